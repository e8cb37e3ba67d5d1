//! Sums of light terms, whose leaves of 64 are added side by side in registers.
//!
//! Each leaf gives a vector of its next four terms. Four such vectors are transposed, so that each lane has the terms
//! of one leaf, and are then added in order. The loads and products hide behind the latency of those additions.

use extend_runtime::abi::{BUFFERED_TERMS, FAN_OUT};
use inkwell::IntPredicate;
use inkwell::values::InstructionOpcode;

use super::along::Turns;
use super::nodes::Emitter;
use crate::codegen::builder::{Val, Variable};

const LEAF: i64 = FAN_OUT as i64;
const LEAVES: usize = BUFFERED_TERMS / FAN_OUT as usize;
const WIDTH: u32 = 4;

impl<'c> Emitter<'_, 'c> {
    /// The turns from `first` to `end`, which are at most [`LEAVES`] leaves. The loop has at least one whole leaf.
    pub fn leaves_side_by_side(&mut self, turns: &Turns<'_, 'c>, first: Val<'c>, end: Val<'c>) {
        let b = &self.b;
        // The last leaf may be short. It then begins early, and the terms that are not its own are taken as 0.
        let (own, early) = (b.and(b.sub(end, b.int(1)), b.int(-LEAF)), b.sub(end, b.int(LEAF)));
        let start = |leaf: usize| b.add(first, b.int(leaf as i64 * LEAF));
        let is_used: Vec<Val> = (0..LEAVES - 1).map(|leaf| b.compare(IntPredicate::SLT, start(leaf), own)).collect();
        let whole = is_used.iter().enumerate().map(|(leaf, &is_used)| b.select(is_used, start(leaf), early));
        let starts: Vec<Val> = whole.chain([early]).collect();
        let zero = b.splat(b.float(0.0), WIDTH);
        let sums: Vec<[Variable; LEAVES / 4]> =
            turns.sums().map(|_| [(); LEAVES / 4].map(|()| b.variable(zero))).collect();

        self.count(self.b.int(0), self.b.int(LEAF), WIDTH.into(), &mut |this, index| {
            let mut terms: Vec<Vec<Val>> = Vec::new();
            for &start in &starts {
                terms.push(this.vector_of_turns(turns, this.b.add(start, index), WIDTH));
            }
            let b = &this.b;
            let is_own = b.compare(IntPredicate::SGE, b.add(index, b.ramp(WIDTH, 1)), b.sub(own, early));
            terms[LEAVES - 1].iter_mut().for_each(|term| *term = b.select(is_own, *term, zero));
            for (sum, totals) in sums.iter().enumerate() {
                for (&total, four) in totals.iter().zip(terms.chunks(4)) {
                    let columns = this.transposed(std::array::from_fn(|leaf| four[leaf][sum]));
                    b.write(
                        total,
                        columns.into_iter().fold(b.read(total), |all, it| b.op(InstructionOpcode::FAdd, all, it)),
                    );
                }
            }
        });

        let b = &self.b;
        for (total, leaves) in turns.sums().zip(&sums) {
            let parent = (0..LEAVES).fold(b.read(total.levels[1]), |parent, leaf| {
                let sum = b.lanes(b.read(leaves[leaf / 4]), leaf as u32 % 4..leaf as u32 % 4 + 1);
                let sum = is_used.get(leaf).map_or(sum, |&is_used| b.select(is_used, sum, b.float(0.0)));
                b.op(InstructionOpcode::FAdd, parent, sum)
            });
            b.write(total.levels[1], parent);
        }
    }

    fn transposed(&self, [a, b, c, d]: [Val<'c>; 4]) -> [Val<'c>; 4] {
        let both = |one, other, lanes: [[u32; 4]; 2]| lanes.map(|lanes| self.b.interleave(one, other, &lanes));
        let [[ab_even, ab_odd], [cd_even, cd_odd]] =
            [(a, b), (c, d)].map(|(one, other)| both(one, other, [[0, 4, 2, 6], [1, 5, 3, 7]]));
        let [[first, third], [second, fourth]] =
            [(ab_even, cd_even), (ab_odd, cd_odd)].map(|(one, other)| both(one, other, [[0, 1, 4, 5], [2, 3, 6, 7]]));
        [first, second, third, fourth]
    }
}
