//! Which variables share a kernel, and the shape of the space that it goes through.

use super::Refusal;
use crate::facts::{Components, Scope};
use crate::ir::{Axis, Grid, Program, SlotId};

/// A side up to this long is unrolled, with a plane for each index.
const NARROW: i64 = 8;
const LARGEST_GROUP: usize = 64;

/// Variables whose formulas lead back to each other, or twins, or else one variable.
#[derive(Clone)]
pub struct Group {
    /// Those that the kernel keeps: enough to break every cycle.
    pub members: Vec<SlotId>,
    /// All in the cycles. Those that are not members are inlined.
    pub all: Vec<SlotId>,
}

#[derive(Clone, Default)]
pub struct Domain {
    /// Whether the kernel goes along each axis. If not, every member is narrow there.
    pub is_long: [bool; 2],
    /// The axis on which some member has several planes.
    pub split: Option<Axis>,
    pub members: Vec<Member>,
}

#[derive(Clone, Copy)]
pub struct Member {
    pub slot: SlotId,
    pub first_plane: usize,
    pub planes: usize,
    /// The long axes of the domain on which it has only one index. Its plane repeats its cells along those.
    pub repeats: [bool; 2],
}

impl Components {
    /// For each slot, the ranges of its own scope that its formulas name.
    pub fn of_formulas(program: &Program, scope: Scope) -> Self {
        let named = |slot| {
            let mut named = Vec::new();
            for formula in program.grid(scope, slot).iter().flat_map(|grid| &grid.formulas) {
                formula.value.walk(&mut |expr| {
                    named.extend(expr.slot_in(scope).filter(|&slot| program.grid(scope, slot).is_some()))
                });
            }
            named.sort_unstable();
            named.dedup();
            named
        };
        Self::new((0..program.slots(scope).len()).map(named).collect())
    }
}

impl Group {
    /// The group whose kernel computes a variable. One that would be inlined in its cycle is a group of its own.
    pub fn of(program: &Program, scope: Scope, graph: &Components, slot: SlotId) -> Result<Self, Refusal> {
        let all = graph.group(slot).to_vec();
        if all.len() > LARGEST_GROUP {
            return Err(Refusal {
                span: program.slots(scope)[slot].span,
                reason: "too many variables depend on each other",
            });
        }
        let mut members = Vec::new();
        loop {
            let edges = |&from: &SlotId| {
                let inside = graph.successors[from].iter().filter_map(|to| all.binary_search(to).ok());
                inside.filter(|_| !members.contains(&from)).collect()
            };
            let rest = Components::new(all.iter().map(edges).collect());
            // A variable that reads itself must be kept, and one with several formulas is likely to be the table.
            let merit = |&index: &usize| {
                let formulas = program.grid(scope, all[index]).map_or(0, |grid| grid.formulas.len());
                (rest.successors[index].contains(&index), formulas, rest.successors[index].len())
            };
            let Some(index) = (0..all.len()).filter(|&index| rest.is_cyclic(index)).max_by_key(merit) else { break };
            members.push(all[index]);
        }
        members.sort_unstable();
        Ok(if members.contains(&slot) { Self { members, all } } else { Self { members: vec![slot], all: vec![slot] } })
    }
}

impl Domain {
    pub fn of(program: &Program, scope: Scope, group: &Group) -> Self {
        let shapes: Vec<_> =
            group.members.iter().filter_map(|&slot| program.grid(scope, slot)).map(Grid::constant_shape).collect();
        let widest =
            |axis: usize| shapes.iter().try_fold(1, |widest, shape| Some(shape[axis]?.max(widest))).unwrap_or(i64::MAX);
        let narrow = if widest(0) < widest(1) { Axis::Row } else { Axis::Column };
        let narrow = Some(narrow).filter(|&axis| widest(axis as usize) <= NARROW);
        let (is_long, mut members) = ([Axis::Row, Axis::Column].map(|axis| narrow != Some(axis)), Vec::<Member>::new());
        for (&slot, shape) in group.members.iter().zip(&shapes) {
            let first_plane = members.last().map_or(0, |last| last.first_plane + last.planes);
            members.push(Member {
                slot,
                first_plane,
                planes: narrow.and_then(|axis| shape[axis as usize]).unwrap_or(1) as usize,
                repeats: shape.map(|side| side == Some(1) && is_long == [true; 2]),
            });
        }
        let split = narrow.filter(|&axis| widest(axis as usize) > 1);
        Self { is_long, split, members }
    }

    pub fn planes(&self) -> usize {
        self.members.iter().map(|member| member.planes).sum::<usize>().max(1)
    }

    pub fn member(&self, slot: SlotId) -> Option<Member> {
        self.members.iter().copied().find(|member| member.slot == slot)
    }

    /// The one long axis, if there is only one.
    pub fn only_axis(&self) -> Option<usize> {
        (self.is_long[0] != self.is_long[1]).then_some(usize::from(self.is_long[1]))
    }
}
