//! The work of the library's functions, and the sizes of what they give.

use extend_runtime::abi::{Aggregate, Derivation, Elsewhere, Statistic};

use super::growth::Growth;
use super::ledger::Pass;
use super::polynomial::Polynomial;
use super::state::{Depths, Place, Value, depths_below};
use super::{Estimator, Rewrite};
use crate::ir::{Intrinsic, Math, Span};

impl<'a> Estimator<'_, 'a> {
    /// `result` is a value of which nothing is known yet, as in the other functions here.
    pub(super) fn intrinsic(
        &mut self,
        span: Span,
        intrinsic: Intrinsic,
        arguments: &[Value],
        result: Value,
        at: &Place<'a>,
    ) -> Value {
        let first = &arguments[0];
        match intrinsic {
            Intrinsic::Math(Math::Abs | Math::Floor | Math::Ceil | Math::Rint) => result.scalar(first.number.clone()),
            Intrinsic::Math(_) | Intrinsic::IsNumber => result.scalar(None),
            Intrinsic::Length(axis) => result.scalar(Some(self.shape(first)[axis as usize].clone())),
            Intrinsic::Transpose => {
                let [rows, columns] = self.shape(first);
                first.clone().sized([columns, rows])
            }
            Intrinsic::Aggregate(kind) => {
                if at.engine.is_some() || !self.shared_by_thunks(kind, first, &result, at) {
                    self.statistic(span, arguments, &result, at);
                }
                result.scalar(None)
            }
        }
    }

    /// The functions of the prelude whose recursion has a known depth. The others are followed.
    pub(super) fn prelude(&mut self, name: &str, arguments: &[Value], result: Value, at: &Place<'a>) -> Option<Value> {
        match name {
            "bracket" | "interpolate" => self.bisection(arguments, at),
            "gcd" | "lcm" => {}
            _ => return None,
        }
        Some(result.scalar(None))
    }

    pub(super) fn native(
        &mut self,
        span: Span,
        name: &str,
        arguments: &[Value],
        result: Value,
        at: &Place<'a>,
    ) -> Value {
        let shape = |this: &Self, index: usize| this.shape(&arguments[index]);
        let one = || Polynomial::constant(1.0);
        match (name, arguments) {
            ("match" | "countif", [keys, _]) | ("lookup", [keys, _, _]) => {
                let rewrite = if name == "countif" { Rewrite::Grouped } else { Rewrite::Index };
                self.search(span, rewrite, &[keys], &result, at);
                if let [_, values, _] = arguments {
                    self.read(values, &Growth::constant(), at);
                    return result;
                }
            }
            ("sumif" | "avgif", [keys, _, values]) if self.is_table(values) => {
                self.passes([keys, values], &result, true, at)
            }
            ("sumif" | "avgif", [keys, _, values]) => self.search(span, Rewrite::Grouped, &[keys, values], &result, at),
            ("bsearch", _) => self.bisection(arguments, at),
            ("median" | "quantile", _) => self.statistic(span, &arguments[..1], &result, at),
            ("mergesort" | "sort" | "sortBy" | "rank", [rows, ..]) => {
                let count =
                    if matches!(name, "sort" | "rank") { self.cells(rows, at) } else { at.growth(&shape(self, 0)[0]) };
                self.charge(count.times(&count.logarithm()), Depths::MAX, None, at);
                self.passes(&arguments[..if name == "sortBy" { 2 } else { 1 }], &result, false, at);
                return result.sized(shape(self, 0));
            }
            ("mmult" | "solve", [a, b]) => {
                let ([rows, inner], [_, columns]) = (shape(self, 0), shape(self, 1));
                let others = if name == "solve" { inner.plus(&columns) } else { columns.clone() };
                self.charge(self.cells(a, at).times(&at.growth(&others)), Depths::MAX, None, at);
                [a, b].into_iter().for_each(|matrix| self.read_all(matrix, at));
                return result.sized([if name == "solve" { inner } else { rows }, columns]);
            }
            ("histogram", [x, edges]) => {
                self.charge(self.cells(x, at).times(&self.cells(edges, at).logarithm()), Depths::MAX, None, at);
                self.passes(arguments, &result, false, at);
                let [rows, columns] = shape(self, 1);
                return result.sized([rows.plus(&columns), one()]);
            }
            ("_kept", [rows, keep]) => {
                self.passes([keep], &result, false, at);
                return result.sized([self.shape(rows)[0].clone(), one()]);
            }
            ("unique" | "groupBy" | "pivot", _) => {
                self.passes(arguments, &result, false, at);
                let [rows, columns] = shape(self, 0);
                let is_vector = name == "unique" && (rows == one() || columns == one());
                return if is_vector { result.clone().sized([self.shape(&result)[0].clone(), one()]) } else { result };
            }
            ("correl" | "cov" | "linest" | "npv" | "irr" | "xirr", _) => self.passes(arguments, &result, false, at),
            ("readTable" | "readCSV" | "readXLSX" | "readNPY", _) => {
                self.charge(self.cells(&result, at), Depths::MAX, None, at);
                return result;
            }
            ("split" | "splitToRange" | "toASCII" | "parseString" | "fromString", _) => return result,
            ("_misfit" | "_columnNamed", _) => {}
            // The rest go through any range that they are given. The lengths of Strings are not counted.
            _ => self.passes(arguments.iter().filter(|it| it.shape.is_some()), &result, false, at),
        }
        result.scalar(None)
    }

    fn is_table(&self, value: &Value) -> bool {
        let is_known_long = |length: &Polynomial| length.as_constant() != Some(1.0);
        value.shape.as_ref().is_some_and(|shape| shape.iter().all(is_known_long) && shape[1].as_constant().is_some())
    }

    /// Counts a pass over each range, for each call.
    fn passes<'v>(
        &mut self,
        ranges: impl IntoIterator<Item = &'v Value>,
        call: &Value,
        is_search: bool,
        at: &Place<'a>,
    ) {
        ranges.into_iter().for_each(|range| self.pass(range, call, Depths::MAX, is_search, at));
    }

    /// Counts a pass over a range, for each turn of the levels at these depths.
    fn pass(&mut self, range: &Value, call: &Value, depths: Depths, is_search: bool, at: &Place<'a>) {
        let cells = self.cells(range, at);
        let pass =
            Pass { span: call.label.1, extent: range.extent.clone().unwrap_or_else(|| cells.clone()), is_search };
        self.read(range, &cells, at);
        self.charge(cells, depths, Some(pass), at);
    }

    fn bisection(&mut self, arguments: &[Value], at: &Place<'a>) {
        self.charge(self.cells(&arguments[0], at).logarithm(), Depths::MAX, None, at);
        arguments.iter().for_each(|argument| self.read(argument, &Growth::constant(), at));
    }

    /// The table that the kernel reads in place of making the call at `span`.
    fn table(&self, span: Span, at: &Place) -> Option<(Derivation, Statistic)> {
        let rewritten = at.engine?.kernel.rewritten.iter().find(|(rewritten, ..)| *rewritten == span);
        rewritten.map(|&(_, derivation, statistic)| (derivation, statistic))
    }

    fn note(&mut self, call: &Value, rewrite: Rewrite, at: &Place) {
        // A function of the library, such as `stdev`, may make other passes that are not rewritten.
        if at.is_counted && at.entry.is_none() {
            self.ledger.rewrites.push((call.label.1, rewrite));
        }
    }

    /// An aggregate, a median or a quantile.
    fn statistic(&mut self, span: Span, ranges: &[Value], call: &Value, at: &Place<'a>) {
        let range = &ranges[0];
        if at.engine.is_some_and(|engine| engine.kernel.running.contains(&span)) {
            self.charge(Growth::constant(), Depths::MAX, None, at);
            ranges.iter().for_each(|range| self.read_all(range, at));
            return self.note(call, Rewrite::Running, at);
        }
        if let (Some((derivation, statistic)), Some(engine)) = (self.table(span, at), at.engine) {
            let cells = self.cells(range, at);
            let each =
                if matches!(statistic, Statistic::Aggregate(_)) { Growth::constant() } else { cells.logarithm() };
            let work = each.times(range.extent.as_ref().unwrap_or(&cells));
            self.charge(work, depths_below(engine.depth), None, at);
            ranges.iter().for_each(|range| self.read_all(range, at));
            return self.note(
                call,
                if derivation == Derivation::Windows { Rewrite::Sliding } else { Rewrite::Running },
                at,
            );
        }
        self.passes(ranges, call, false, at);
    }

    /// Counts an aggregate that thunks ask for, if the runtime answers many of them from one table.
    fn shared_by_thunks(&mut self, kind: Aggregate, range: &Value, call: &Value, at: &Place<'a>) -> bool {
        let is_free_of_order = matches!(kind, Aggregate::Count | Aggregate::Min | Aggregate::Max);
        let (rewrite, changes) = match (range.grouped_by, range.motion) {
            (Some((changes, elsewhere)), _)
                if kind.is_sum() || matches!(elsewhere, Elsewhere::Empty | Elsewhere::Zero) =>
            {
                (Rewrite::Grouped, changes)
            }
            (_, Some(motion)) if motion.keeps_start || motion.keeps_end => (Rewrite::Running, motion.range_changes),
            (_, Some(motion)) if is_free_of_order => (Rewrite::Sliding, motion.range_changes),
            _ => return false,
        };
        let cells = self.cells(range, at);
        if kind.arity() == 2 || cells.is_constant() || !at.repeats_apart_from(changes) {
            return false;
        }
        // The cells of a grouped range are never computed.
        if rewrite != Rewrite::Grouped {
            self.read_all(range, at);
        }
        self.charge(range.extent.clone().unwrap_or(cells), changes, None, at);
        self.note(call, rewrite, at);
        true
    }

    /// A search of keys, which a table can serve for as long as `ranges` stay the same.
    fn search(&mut self, span: Span, rewrite: Rewrite, ranges: &[&Value], call: &Value, at: &Place<'a>) {
        // Slices that begin at the same cell share one index.
        let growing = ranges[0].motion.filter(|it| it.keeps_start && rewrite == Rewrite::Index);
        let changes = ranges.iter().fold(0, |depths, range| depths | range.identity());
        let changes = growing.map_or(changes, |motion| motion.range_changes);
        let is_repeated = at.repeats_apart_from(changes);
        let depths = match at.engine {
            None => Some(changes),
            Some(engine) => self.table(span, at).map(|_| depths_below(engine.depth) & changes),
        };
        if depths.is_some() && is_repeated && !self.cells(ranges[0], at).is_constant() {
            self.note(call, rewrite, at);
        }
        let is_wasteful = depths.is_none() && is_repeated;
        ranges.iter().for_each(|range| self.pass(range, call, depths.unwrap_or(Depths::MAX), is_wasteful, at));
    }
}
