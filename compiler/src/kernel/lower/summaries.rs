//! Statistics of slices that grow, shrink or slide from cell to cell, as loads from tables that the runtime derives.
//!
//! ```text
//! [n, 1] total := sum(gain[:[1]]), highest := max(price[nmax(0, row() - w):[1]]);
//! ```
//!
//! A loop for each cell would take quadratic time. What counts is how the two ends of the slice move once calls have been
//! inlined, and not how they were written. A sliding sum stays a loop, as its windows share no part of their trees.

use std::rc::Rc;

use extend_runtime::abi::{Aggregate, Derivation, Statistic};

use super::derived::Part;
use super::{Lowering, Scalar, Value, View};
use crate::ir::Span;
use crate::kernel::graph::{Arithmetic, Id, Op};

/// A loop along a line, or over a window, that is known to be no longer than this is as quick as a table.
const LONGEST_LOOP: i64 = 16;
/// The most forms of one end of a slice that are tried.
const MOST_FORMS: usize = 8;

/// A slice of one line of a capture, as a cell of a table.
struct Lookup {
    derivation: Derivation,
    part: Part,
    /// The row and the column in the table.
    at: [Id; 2],
    width: Id,
    /// Whether the cell there is of the slice itself.
    is_exact: Id,
}

impl Lowering<'_, '_> {
    /// An aggregate of views that are of one size, if tables can give it.
    pub(super) fn summarised(&mut self, span: Span, aggregate: Aggregate, views: &[Rc<View>]) -> Option<Value> {
        let is_free_of_order = matches!(aggregate, Aggregate::Count | Aggregate::Min | Aggregate::Max);
        let lookups = self.lookups(views, is_free_of_order)?;
        let (is_absent, zero) = (views[0].is_empty, self.g.exactly(0.0));
        let load = |this: &mut Self, aggregate| this.look_up(span, Statistic::Aggregate(aggregate), zero, &lookups);
        let present = |this: &mut Self| match aggregate {
            Aggregate::Average => {
                let [total, count] = [Aggregate::Sum, Aggregate::Count].map(|part| {
                    let cell = load(this, part);
                    this.plain(cell)
                });
                let number = this.g.arithmetic(Arithmetic::Divide, total, count);
                Value::Scalar(Scalar { number, is_empty: this.g.equal(count, zero) })
            }
            _ => load(this, aggregate),
        };
        let absent = |this: &mut Self| match aggregate {
            Aggregate::Min | Aggregate::Max | Aggregate::Average => this.empty(),
            _ => this.known(zero),
        };
        Some(self.choose(is_absent, absent, present))
    }

    /// `median` of a view, or `quantile` if there is a fraction, if a table can give it.
    pub(super) fn sliding_quantile(&mut self, span: Span, range: &Value, fraction: Option<Value>) -> Option<Value> {
        let Value::Range(view) = range else { return None };
        let lookups = self.lookups(std::slice::from_ref(view), true)?;
        let statistic = if fraction.is_some() { Statistic::Quantile } else { Statistic::Median };
        let fraction = match fraction {
            Some(fraction) => Some(self.plain_float(fraction)).filter(|&it| self.g.is_fixed(it))?,
            None => self.g.exactly(0.0),
        };
        Some(self.choose(view.is_empty, Self::empty, |this| this.look_up(span, statistic, fraction, &lookups)))
    }

    fn look_up(&mut self, span: Span, statistic: Statistic, fraction: Id, lookups: &[Lookup]) -> Value {
        let Lookup { derivation, at, width, is_exact, .. } = lookups[0];
        self.require(is_exact);
        let parts: Vec<Part> = lookups.iter().map(|lookup| lookup.part).collect();
        let table = self.derive(span, derivation, statistic, [width, fraction], &parts);
        self.load(table, at, [false; 2])
    }

    fn lookups(&mut self, views: &[Rc<View>], may_slide: bool) -> Option<Vec<Lookup>> {
        let all: Vec<Lookup> = views.iter().map(|view| self.lookup(view)).collect::<Option<_>>()?;
        let are_alike = all.iter().all(|it| (it.derivation, it.at) == (all[0].derivation, all[0].at));
        (are_alike && (may_slide || all[0].derivation != Derivation::Windows)).then_some(all)
    }

    fn lookup(&mut self, view: &View) -> Option<Lookup> {
        let (zero, one, is_exact) = (self.g.int(0), self.g.int(1), self.g.bool(true));
        let (mut part, whole) = self.part_of(view)?;
        let axis = (0..2).find(|&axis| view.size[1 - (axis ^ usize::from(view.is_transposed))] == one)?;
        let ([start, end], line, length) = (part.edges[axis], part.edges[1 - axis][0], whole[axis]);
        if self.g.as_int(length).is_some_and(|length| length <= LONGEST_LOOP) {
            return None;
        }
        // A table pays only if several cells ask of each line.
        let of_line = self.coordinates(&[line]);
        if self.coordinates(&[start, end]).iter().all(|it| of_line.contains(it)) {
            return None;
        }
        let row = if self.g.is_fixed(line) { zero } else { line };
        if row == line && !self.g.is_fixed(line) {
            part.edges[1 - axis] = [zero, whole[1 - axis]];
        }
        let (derivation, edges, column, width, is_exact) = if self.g.is_fixed(start) {
            (Derivation::Prefixes, [start, length], self.g.linear(-1, &[(end, 1), (start, -1)]), zero, is_exact)
        } else if self.g.is_fixed(end) {
            (Derivation::Suffixes, [zero, end], start, zero, is_exact)
        } else {
            let [from, to] = self.window([start, end])?;
            let clipped = [self.g.greatest(from, zero), self.g.least(to, length)];
            let [starts, ends] = [(start, from, 0), (end, to, 1)]
                .map(|(own, form, side)| if own == form { is_exact } else { self.g.equal(own, clipped[side]) });
            (
                Derivation::Windows,
                [zero, length],
                self.g.offset(to, -1),
                self.g.minus(to, from),
                self.g.and(starts, ends),
            )
        };
        (part.edges[axis], part.is_transposed) = (edges, axis == 0);
        Some(Lookup { derivation, part, at: [row, column], width, is_exact })
    }

    /// The positions and counters that some indices follow.
    fn coordinates(&self, indices: &[Id]) -> Vec<Id> {
        let mut nodes = self.g.reachable(indices, |id| self.g[id].op.is_loop());
        nodes.retain(|&id| matches!(self.g[id].op, Op::Position(_) | Op::Counter(_) | Op::Carried(_)));
        nodes
    }

    /// The ends of a window of one width that moves a cell at a time, which the slice may be once it is clipped.
    fn window(&mut self, ends: [Id; 2]) -> Option<[Id; 2]> {
        let [starts, ends] = ends.map(|end| self.forms(end, 3));
        starts.into_iter().flat_map(|start| ends.iter().map(move |&end| [start, end])).find(|&[start, end]| {
            let (width, terms) = (self.g.minus(end, start), self.g.terms(start).1);
            let moving: Vec<_> = terms.into_iter().filter(|&(atom, _)| !self.g.is_fixed(atom)).collect();
            self.g.is_fixed(width)
                && self.g.as_int(width).is_none_or(|width| width > LONGEST_LOOP)
                && matches!(moving[..], [(atom, 1 | -1)] if matches!(self.g[atom].op, Op::Position(_) | Op::Counter(_)))
        })
    }

    /// What an index is on each side of the choices in it. Those that count from the start of the line come first.
    fn forms(&mut self, index: Id, depth: u32) -> Vec<Id> {
        let is_choice = |atom: Id| !self.g.is_fixed(atom) && matches!(self.g[atom].op, Op::Select(..) | Op::Round(_));
        let Some((atom, times)) = self.g.terms(index).1.into_iter().find(|&(atom, _)| depth > 0 && is_choice(atom))
        else {
            return vec![index];
        };
        let sides = match self.g[atom].op {
            Op::Select(_, yes, no) => vec![no, yes],
            Op::Round(number) => self.whole_forms(number, depth),
            _ => Vec::new(),
        };
        let mut forms = Vec::new();
        for side in sides {
            let form = self.g.linear(0, &[(index, 1), (atom, -times), (side, times)]);
            forms.extend(self.forms(form, depth - 1));
        }
        forms.truncate(MOST_FORMS);
        forms
    }

    /// The same for a double, in so far as the sides are sums of integers. The forms are checked, so no doubt is kept.
    fn whole_forms(&mut self, number: Id, depth: u32) -> Vec<Id> {
        match self.g[number].op {
            Op::Select(_, yes, no) if depth > 0 => [no, yes].map(|side| self.whole_forms(side, depth - 1)).concat(),
            _ => self.apart(|this| this.as_integer(number)).0.into_iter().collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    /// The tables that a formula looks up. If there are any, it has no loop.
    fn tables(formula: &str) -> String {
        let text = format!(
            "f([n, 1] p, [n, n] q, w) {{ [n, n] x := {formula}; return x; }}
             upTo(values, last) {{ return values[:last + 1]; }}"
        );
        let listing = after("folds", &text);
        let tables: Vec<_> =
            lines(&listing, "is derived").iter().map(|line| line.split(": ").last().unwrap()).collect();
        assert_eq!(tables.is_empty(), listing.contains("loop for"), "{listing}");
        tables.join(", ")
    }

    #[test]
    fn a_slice_with_one_fixed_end_is_looked_up() {
        for formula in
            ["sum(p[:[1]])", "sum(upTo(p, row()))", "sum(q[w:[0], column()])", "sum(q[row(), :#p * column()])"]
        {
            assert_eq!(tables(formula), "Prefixes of Aggregate(Sum)", "{formula}");
        }
        assert_eq!(tables("avg(p[[0]:])"), "Suffixes of Aggregate(Sum), Suffixes of Aggregate(Count)");
        assert_eq!(tables("sumproduct(p[:[1]], q[:[1], 0])"), "Prefixes of Aggregate(SumOfProducts)");
    }

    #[test]
    fn so_is_a_window_however_it_is_clipped() {
        for slice in ["[0:w]", "row() - w:row()", "nmax(0, row() - 99):[1]", "nmax(0, row() - w):nmin(n, row() + w)"] {
            assert_eq!(tables(&format!("max(p[{slice}])")), "Windows of Aggregate(Max)", "{slice}");
        }
        assert_eq!(tables("quantile(p[[-w:0]], 0.9)"), "Windows of Quantile");
    }

    #[test]
    fn slices_that_share_nothing_stay_loops() {
        for formula in
            ["sum(p[[0:w]])", "max(p[99 * row():99 * row() + 99])", "sum(q[row(), :row()])", "sum(q[row(), :])"]
        {
            assert_eq!(tables(formula), "", "{formula}");
        }
    }
}
