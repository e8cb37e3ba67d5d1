//! Folds whose turns are in vector lanes.
//!
//! `min` and `max` keep a total in each lane. The terms of a sum go to a buffer, for the runtime to add in their order,
//! unless they are light enough for `leaves.rs`.

use extend_runtime::abi::{BUFFERED_TERMS, FAN_OUT};
use inkwell::values::InstructionOpcode;
use inkwell::{FloatPredicate, IntPredicate};

use super::loops::Total;
use super::nodes::Emitter;
use crate::codegen::builder::{Builder, Odds, Val, Variable};
use crate::kernel::Along;
use crate::kernel::graph::{FoldKind, Id, Level, Op};

/// How many vector registers of turns go at once, where they are not taken a leaf at a time.
const VECTORS: u32 = 2;
/// A loop of fewer turns than this, or than go at once, is over before vectors have paid for their start.
const FEWEST_TURNS: u32 = 12;

/// A loop while its terms come in vectors.
pub struct Turns<'t, 'c> {
    along: &'t Along,
    level: Level,
    /// The sums with their terms, and the other totals with theirs and with a total for each lane.
    sums: Vec<(&'t Total<'c>, Id)>,
    others: Vec<(&'t Total<'c>, Id, Variable<'c>)>,
    /// In which lanes a cell has been no Number.
    has_met_other: Variable<'c>,
}

impl<'t, 'c> Turns<'t, 'c> {
    pub fn sums(&self) -> impl Iterator<Item = &'t Total<'c>> {
        self.sums.iter().map(|&(total, _)| total)
    }
}

impl<'c> Emitter<'_, 'c> {
    /// Computes the totals if it can, and says whether it has. `terms` has one for each total.
    pub fn fold_along(
        &mut self,
        along: &Along,
        level: Level,
        count: Val<'c>,
        totals: &[Total<'c>],
        terms: &[Id],
    ) -> Val<'c> {
        let width = if along.is_by_leaves { 4 } else { VECTORS * self.native };
        let fewest = if along.is_by_leaves { FAN_OUT as u32 } else { width.max(FEWEST_TURNS) };
        self.push_scope();
        let (is_possible, b) = (self.value(along.is_possible), &self.b);
        let is_long = b.compare(IntPredicate::SGE, count, b.int(fewest.into()));
        let strides = along.dense.iter().map(|&(input, axis)| self.layouts.stride(input, axis));
        let are_dense = strides.map(|stride| b.compare(IntPredicate::EQ, stride, b.int(1)));
        let (is_done, start, end) = (b.variable(b.bool(false)), b.block(), b.block());
        b.branch(are_dense.fold(b.and(is_possible, is_long), |all, it| b.and(all, it)), Odds::Even, start, end);
        b.at(start);

        self.hoist(&[terms, &along.watched].concat());
        let has_met_other = self.b.variable(self.b.splat(self.b.bool(false), width));
        let mut turns = Turns { along, level, sums: Vec::new(), others: Vec::new(), has_met_other };
        totals.iter().zip(terms).for_each(|(total, &term)| self.add_total(&mut turns, total, term, count, width));
        if turns.sums.is_empty() {
            self.through_buffers(&turns, self.b.int(0), count, width);
        } else {
            const { assert!(((FAN_OUT * FAN_OUT) as usize).is_multiple_of(BUFFERED_TERMS)) };
            self.count(self.b.int(0), count, BUFFERED_TERMS as i64, &mut |this, first| {
                let after = this.b.add(first, this.b.int(BUFFERED_TERMS as i64));
                let end = this.b.intrinsic("llvm.smin", &[this.b.i64()], &[after, count]);
                match along.is_by_leaves {
                    true => this.leaves_side_by_side(&turns, first, end),
                    false => this.through_buffers(&turns, first, end, width),
                }
                turns.sums().for_each(|total| this.end_parent(total, after));
            });
        }
        turns.others.iter().for_each(|&(total, _, lanes)| self.join_lanes(total, self.b.read(lanes)));
        let b = &self.b;
        b.write(is_done, b.not(b.any(b.read(has_met_other))));
        b.jump(end);
        b.at(end);
        self.close();
        self.b.read(is_done)
    }

    fn add_total<'t>(&mut self, turns: &mut Turns<'t, 'c>, total: &'t Total<'c>, term: Id, count: Val<'c>, width: u32) {
        if total.kind != FoldKind::Sum {
            turns.others.push((total, term, self.b.variable(self.b.splat(self.b.read(total.levels[0]), width))));
        } else if self.g.is_zero_or_one(term) && self.can_emit(term) {
            let (each, b) = (self.value(term), &self.b);
            b.write(total.levels[1], b.op(InstructionOpcode::FMul, each, b.to_float(count)));
        } else {
            turns.sums.push((total, term));
        }
    }

    /// The turns from `first` to `end`, which fit the buffers if there are any sums.
    fn through_buffers(&mut self, turns: &Turns<'_, 'c>, first: Val<'c>, end: Val<'c>, width: u32) {
        // The last vector overlaps the one before, which changes no total. So it may begin in front of a buffer.
        let front = width.next_multiple_of(8);
        let buffer = |_| self.b.offset(self.b.reserve_lines(BUFFERED_TERMS + front as usize), self.b.int(front.into()));
        let (buffers, last): (Vec<Val>, _) =
            (turns.sums().map(buffer).collect(), self.b.sub(end, self.b.int(width.into())));
        self.count(first, end, width.into(), &mut |this, next| {
            let turn = this.b.intrinsic("llvm.smin", &[this.b.i64()], &[next, last]);
            for (term, &buffer) in this.vector_of_turns(turns, turn, width).into_iter().zip(&buffers) {
                this.b.store(this.b.offset(buffer, this.b.sub(turn, first)), term);
            }
        });
        for (total, buffer) in turns.sums().zip(buffers) {
            let (b, parent) = (&self.b, total.levels[1]);
            b.write(parent, b.call_runtime("xt_add_leaves", b.f64(), &[buffer, b.sub(end, first), b.read(parent)]));
        }
    }

    /// So many turns from `turn` on. Gives the terms of each sum, and adds the others to their totals.
    pub fn vector_of_turns(&mut self, turns: &Turns<'_, 'c>, turn: Val<'c>, width: u32) -> Vec<Val<'c>> {
        let &Turns { along, level, has_met_other, .. } = turns;
        let terms = turns.sums.iter().map(|sum| sum.1).chain(turns.others.iter().map(|other| other.1));
        let roots: Vec<Id> = terms.chain(along.watched.iter().copied()).collect();
        (self.width, self.turns) = (width, self.g.find(&Op::Counter(level)).zip(Some(turn)));
        let terms = self.turn(level, Some(self.b.add(turn, self.b.ramp(width, 1))), &[], &roots, |this| {
            for &(total, term, lanes) in &turns.others {
                let term = this.value(term);
                this.b.write(lanes, this.combine(total.kind, this.b.read(lanes), term));
            }
            // All that is no Number is a NaN, and one comparison looks at two cells.
            for pair in along.watched.chunks(2) {
                let (one, other, b) = (this.value(pair[0]), this.value(pair[pair.len() - 1]), &this.b);
                b.write(has_met_other, b.or(b.read(has_met_other), b.compare_floats(FloatPredicate::UNO, one, other)));
            }
            let terms: Vec<Val> = turns.sums.iter().map(|&(_, term)| this.value(term)).collect();
            terms.into_iter().map(|term| this.b.splat(term, width)).collect()
        });
        (self.width, self.turns) = (1, None);
        terms
    }

    fn join_lanes(&self, total: &Total<'c>, mut lanes: Val<'c>) {
        if total.kind == FoldKind::Any {
            lanes = self.b.any(lanes);
        }
        while let half @ 1.. = Builder::width(lanes) / 2 {
            lanes = self.combine(total.kind, self.b.lanes(lanes, 0..half), self.b.lanes(lanes, half..2 * half));
        }
        self.b.write(total.levels[0], lanes);
    }
}
