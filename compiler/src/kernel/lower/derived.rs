//! Captures that the runtime derives from parts of other captures, and searches of the hash tables among them.
//!
//! ```text
//! [n, 1] cost := price[match(code, #ordered)];
//! ```
//!
//! `code` is the same for every cell, so the runtime indexes it once, and each cell makes one probe.

use extend_runtime::abi::{Aggregate, Derivation, Statistic};

use super::{Lowering, ROOT, Scalar, Source, Value, View};
use crate::ir::{Axis, Order, SlotId, Span};
use crate::kernel::Capture;
use crate::kernel::draft::Derived;
use crate::kernel::graph::{Id, Op};

/// A rectangle of something that can be captured.
#[derive(Clone, Copy)]
pub struct Part {
    pub owner: Owner,
    /// The start and the end of its rows, and of its columns.
    pub edges: [[Id; 2]; 2],
    pub is_transposed: bool,
}

#[derive(Clone, Copy)]
pub enum Owner {
    Capture(usize),
    Variable(SlotId),
}

impl Lowering<'_, '_> {
    /// What a view shows, with the size of all that it is a view of, if that is there before the kernel runs.
    pub(super) fn part_of(&mut self, view: &View) -> Option<(Part, [Id; 2])> {
        let (owner, size) = match view.source {
            // A function's kernel is given its inputs without a plan.
            _ if self.subject.domain.members.is_empty() => return None,
            Source::Input(capture) => {
                (Owner::Capture(capture), [Axis::Row, Axis::Column].map(|it| self.g.add(Op::CapturedSize(capture, it))))
            }
            Source::Variable(ROOT, slot) if !self.subject.group.all.contains(&slot) => {
                (Owner::Variable(slot), self.size_of(ROOT, slot))
            }
            _ => return None,
        };
        let edges = [0, 1].map(|axis| {
            let length = view.size[axis ^ usize::from(view.is_transposed)];
            [view.corner[axis], self.g.plus(view.corner[axis], length)]
        });
        size.iter()
            .all(|&it| self.g.is_fixed(it))
            .then_some((Part { owner, edges, is_transposed: view.is_transposed }, size))
    }

    /// The capture of a table, given the width of its windows and the fraction of its quantile. All are fixed.
    pub(super) fn derive(
        &mut self,
        span: Span,
        derivation: Derivation,
        statistic: Statistic,
        parameters: [Id; 2],
        parts: &[Part],
    ) -> usize {
        let (mut sources, mut limits) = (Vec::new(), parameters.to_vec());
        for part in parts {
            let capture = match part.owner {
                Owner::Capture(capture) => capture,
                Owner::Variable(slot) => self.captured_slot(slot),
            };
            sources.push((capture, part.is_transposed));
            limits.extend(part.edges.as_flattened());
        }
        let is_same = |it: &&Derived| {
            (it.rewrite.derivation, it.rewrite.statistic, &it.rewrite.sources, &it.limits)
                == (derivation, statistic, &sources, &limits)
        };
        let capture = self.imports.derived.iter().find(is_same).map(|it| it.rewrite.capture).unwrap_or_else(|| {
            let capture = self.imports.captures.len();
            let rewrite = crate::kernel::Rewrite { span, capture, derivation, statistic, sources, first_limit: 0 };
            self.imports.captures.push(Capture::Derived(span));
            self.imports.derived.push(Derived { rewrite, limits });
            capture
        });
        self.findings.origins.rewritten.extend(derivation.saves_work().then_some((span, derivation, statistic)));
        self.use_capture(capture);
        capture
    }

    /// A range that is the same for every cell.
    fn fixed_part(&mut self, value: &Value) -> Option<Part> {
        let view = self.view(value.clone());
        let (part, _) = self.part_of(&view)?;
        part.edges.as_flattened().iter().all(|&edge| self.g.is_fixed(edge)).then(|| {
            self.doubt(view.is_empty);
            part
        })
    }

    /// `match`, by an index, if the vector is the same for every cell or differs only in where it ends.
    pub(super) fn indexed_match(&mut self, span: Span, vector: &Value, wanted: Value) -> Option<Value> {
        if let Some(part) = self.fixed_part(vector) {
            return Some(self.find(span, Derivation::Index, Aggregate::Count, &[part], wanted));
        }
        let view = self.view(vector.clone());
        let ((mut part, whole), one) = (self.part_of(&view)?, self.g.int(1));
        let axis = (0..2).find(|&axis| view.size[1 - (axis ^ usize::from(view.is_transposed))] == one)?;
        part.edges[axis][1] = whole[axis];
        part.edges.as_flattened().iter().all(|&edge| self.g.is_fixed(edge)).then_some(())?;
        self.doubt(view.is_empty);
        let found = self.find(span, Derivation::Index, Aggregate::Count, &[part], wanted);
        let (found, length) = (self.scalar(found), view.size[axis ^ usize::from(view.is_transposed)]);
        let is_beyond = self.g.order(Order::GreaterOrEqual, found.number, length);
        Some(Value::Scalar(Scalar { is_empty: self.g.or(found.is_empty, is_beyond), ..found }))
    }

    /// `lookup`, in vectors that lie the same way.
    pub(super) fn lookup_by_key(&mut self, span: Span, [keys, values, key]: [Value; 3]) -> Option<Value> {
        let found = self.indexed_match(span, &keys, key)?;
        let (found, keys, values) = (self.scalar(found), self.view(keys), self.view(values));
        self.doubt(values.is_empty);
        for axis in 0..2 {
            let fits = self.g.equal(keys.size[axis], values.size[axis]);
            self.require(fits);
        }
        let (index, zero, one) = (self.g.rounded(found.number), self.g.int(0), self.g.int(1));
        let is_column = self.g.equal(values.size[1], one);
        let at = [self.g.select(is_column, index, zero), self.g.select(is_column, zero, index)];
        Some(self.choose(found.is_empty, Self::empty, |this| {
            this.conditionally(|this| this.cell_of(&values, at, [false; 2]))
        }))
    }

    /// `sumif` or `avgif`, if the keys and the values are the same for every cell.
    pub(super) fn aggregate_by_key(&mut self, span: Span, aggregate: Aggregate, all: [Value; 3]) -> Option<Value> {
        let [keys, key, values] = all;
        let parts = [self.fixed_part(&keys)?, self.fixed_part(&values)?];
        Some(self.find(span, Derivation::Groups, aggregate, &parts, key))
    }

    /// `countif`, likewise.
    pub(super) fn count_by_key(&mut self, span: Span, [keys, key]: [Value; 2]) -> Option<Value> {
        let part = self.fixed_part(&keys)?;
        Some(self.find(span, Derivation::Groups, Aggregate::Count, &[part], key))
    }

    fn find(&mut self, span: Span, derivation: Derivation, aggregate: Aggregate, parts: &[Part], key: Value) -> Value {
        if matches!(key, Value::Range(_)) {
            return self.refuse(span, "its key has several cells");
        }
        let (key, zero) = (self.mixed(key), self.g.int(0));
        let table = self.derive(span, derivation, Statistic::Aggregate(aggregate), [zero; 2], parts);
        let (input, key) = (self.whole_input(table), self.bits_of(key));
        let found = self.g.add(Op::Find { input, key });
        self.unbox(found, false)
    }
}
