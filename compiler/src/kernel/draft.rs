//! What the early passes take and give: the variables to compile, and their formulas as a graph with notes.

use std::collections::BTreeMap;

use extend_runtime::abi::{InputDef, Schedule};

use super::domain::{Domain, Group};
use super::graph::{Graph, Id};
use super::{Capture, Cell, Origins, Recursion, Refusal, Rewrite};
use crate::facts::{Components, Facts, Scope};
use crate::ir::{Program, SlotId, Span};

/// What a kernel is made from.
#[derive(Clone, Copy)]
pub struct Subject<'p, 'a> {
    pub program: &'p Program,
    pub facts: &'a Facts,
    pub scope: Scope,
    pub formulas: &'a Components,
    /// For each slot, how many variables or results name it.
    pub users: &'a [usize],
    pub group: &'a Group,
    pub domain: &'a Domain,
}

/// The other ranges whose formulas a kernel may include, and on what condition. It reads the rest from memory.
#[derive(Default)]
pub struct Fusion(pub BTreeMap<SlotId, Fuse>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fuse {
    Always,
    /// Where each of its cells is read by one cell of the kernel.
    IfReadOnce,
    /// The same, unless the kernel goes one cell at a time.
    IfReadOnceInLanes,
}

/// Formulas that have been lowered.
pub struct Draft<'p> {
    pub tables: Tables<'p>,
    pub careful: Body,
    pub fast: Option<Body>,
    pub recursion: Option<Recursion>,
}

/// What the variants of a kernel share.
pub struct Tables<'p> {
    pub graph: Graph,
    pub imports: Imports<'p>,
}

/// What a kernel takes from its scope.
#[derive(Default)]
pub struct Imports<'p> {
    pub captures: Vec<Capture<'p>>,
    pub derived: Vec<Derived>,
    pub inputs: Vec<InputDef>,
    /// The variables whose formulas it includes.
    pub fused: Vec<SlotId>,
}

/// A rewrite whose limits have no place yet.
pub struct Derived {
    pub rewrite: Rewrite,
    pub limits: Vec<Id>,
}

impl Tables<'_> {
    pub fn new(schedule: Schedule) -> Self {
        Self { graph: Graph::new(schedule), imports: Imports::default() }
    }
}

/// One variant of a draft.
pub struct Body {
    pub cells: Vec<Cell>,
    /// The rows and columns of the domain.
    pub extent: [Id; 2],
    /// Whether it computes several cells at once.
    pub has_lanes: bool,
    pub findings: Findings,
}

/// What lowering records beside the graph, since it comes from the source and the graph does not show it.
#[derive(Clone, Default)]
pub struct Findings {
    pub reads: Vec<Read>,
    /// Only a survey records these.
    pub own_reads: Vec<OwnRead>,
    /// In a survey, the indices that were taken not to be negative.
    pub may_wrap: Vec<Id>,
    /// For each axis, what the interior must start at or after, and end at or before.
    pub interior: [[Vec<Id>; 2]; 2],
    /// What must hold for there to be an interior at all.
    pub requirements: Vec<Id>,
    /// The captures that are used whatever the conditions say.
    pub certain_captures: Vec<usize>,
    pub refusal: Option<Refusal>,
    /// Whether some condition was found to hold only at the edges, or only away from them.
    pub has_edge_conditions: bool,
    /// Parameters that were taken to be integers, and are not.
    pub not_integers: Vec<usize>,
    pub origins: Origins,
}

/// A load, for the runtime to get its cells ready.
#[derive(Clone, Copy, Debug)]
pub struct Read {
    pub input: usize,
    pub axes: [Reach; 2],
    pub is_certain: bool,
    pub is_checked: bool,
}

/// The values of an index: multiples of the row and column, plus something from `start` up to `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reach {
    pub per_position: [i64; 2],
    pub start: Id,
    pub end: Id,
}

/// A place where a cell reads another cell of the same kernel.
#[derive(Clone, Copy)]
pub struct OwnRead {
    pub at: [Id; 2],
    /// A condition that holds wherever it is read, with the bounds of the loops that it is in.
    pub guard: Id,
    /// Whether the formula reads it whatever its conditions say.
    pub is_certain: bool,
    pub span: Span,
}

impl Draft<'_> {
    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        [&self.careful].into_iter().chain(&self.fast)
    }

    /// Every node that the draft names.
    pub fn roots(&self) -> Vec<Id> {
        let mut roots: Vec<Id> = self.recursion.iter().flat_map(|recursion| Cell::roots(&[recursion.result])).collect();
        for Body { cells, extent, findings, .. } in self.bodies() {
            roots.extend(Cell::roots(cells).into_iter().chain(*extent));
            roots.extend(findings.reads.iter().flat_map(|read| read.axes).flat_map(|axis| [axis.start, axis.end]));
            roots.extend(findings.own_reads.iter().flat_map(|read| read.at));
            roots.extend(findings.interior.iter().flatten().flatten().chain(&findings.requirements));
        }
        roots
    }
}
