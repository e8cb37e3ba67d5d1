//! Planning: a pure function from a demand, the shapes of the ranges behind it and counted work, to a [`Plan`].
//!
//! ```text
//! [1000000, 1] x := row() / 7, y := #x * #x;       x [0:1000000, 0:1]: fused
//! return sum(y);                                    y [0:1000000, 0:1]: fused
//!                                                   reduce: 62 tiles of 16384 × 1 in 21 tasks
//! ```
//!
//! The needed rectangle is passed down from each range to those that its kernel reads. A range is *fused* into its
//! reader's tiles if that computes little twice, *temporary* if not, and *stored* if it keeps being asked for. Nothing
//! here touches a cell, a thread or a clock, and whoever runs the plan has nothing left to decide.

mod bytes;
mod cell;
mod checkpoints;
mod in_place;
mod keeping;
mod print;
mod reads;
mod relay;
mod schedule;
mod scopes;
mod skew;
mod stage;
mod steps;
pub mod strips;
mod summary;
#[cfg(test)]
mod tests;
mod tiling;
mod twins;

pub use bytes::{BYTES_IN_CELL, ByteRun};
pub use cell::{Misses, Response, for_cell, is_worth_a_plan, least_depth};
pub use checkpoints::Route;
pub use in_place::saved_inputs;
pub use relay::BLOCK_INPUTS;
pub use schedule::Area;
pub use scopes::{DEMAND, Scope, owned};
pub use skew::{Place, Skew};
use smallvec::SmallVec;
pub use stage::{Footprint, Stage};
pub use steps::plan;
pub use summary::{Measure, Summary};
pub use tiling::Tasks;

use crate::cost::{Model, Risk, Share, Work};
use crate::geometry::{Rect, View};

/// An index into the nodes of a request, and the steps of its plan.
pub type NodeId = usize;

/// Cells in a cache line.
pub const LINE: i64 = 8;

/// What is known of one range that a demand leads to. Each node comes after all that it reads.
pub struct Node {
    pub name: &'static str,
    pub whole: Rect,
    /// The first of its kernel's planes that belongs to this range.
    pub plane: usize,
    /// `None` if only thunks can compute the range, or if it is complete.
    pub stage: Option<Box<Stage>>,
    /// For each of the stage's captures, the node that it is a view of.
    pub sources: SmallVec<[Option<NodeId>; 6]>,
    /// The captures that are views of this range itself, as those of a worklist's kernel are.
    pub own_captures: SmallVec<[usize; 1]>,
    /// The cells that are in a block already, and which way they lie.
    pub stored: Rect,
    pub is_stored_by_columns: bool,
    /// How many cells earlier plans have computed, and how many their readers copied into another layout.
    pub computed: i64,
    pub copied: i64,
    /// Whether earlier ranges of the same variable have had to be computed again, so that this one is likely to be.
    pub is_likely_reread: bool,
    /// The steps and lanes that earlier sweeps have left for later ones to go on from.
    pub checkpoints: Vec<Area>,
}

pub struct Request {
    pub demand: Demand,
    /// Whether some capture is missing that a later plan may have.
    pub is_provisional: bool,
    /// The work that an enclosing speculation has left, if it has a limit.
    pub work_left: Option<Work>,
}

pub enum Demand {
    /// Store a rectangle of a node. The program is sure to compute the part of it that is `needed`.
    Store { node: NodeId, rect: Rect, needed: Rect },
    /// Store the whole of several nodes, which the program may never need.
    StoreAll { nodes: SmallVec<[NodeId; 2]> },
    /// Keep the whole of a node for later plans, but not in its store unless that is due anyway.
    Lend { node: NodeId },
    /// Aggregate the cells of one view, or of two of one size, from a row-major position on. If that is done by key,
    /// each thread takes a long run of tiles at once.
    Reduce { operands: SmallVec<[(NodeId, View); 2]>, start: i64, ignores_order: bool, is_by_key: bool },
}

pub struct Plan {
    pub model: Model,
    /// One for each node.
    pub steps: Vec<Step>,
    pub reduction: Option<Reduction>,
    /// The runs of nodes that are tried in bytes before their passes, in order.
    pub byte_runs: Vec<ByteRun>,
    /// The members of all scopes, scope after scope, and beside each the scope that it is in.
    members: Vec<NodeId>,
    scopes: Vec<Scope>,
    /// Beside each member of a skewed pass, its place in that.
    places: Vec<Place>,
    /// Each node whose pass computes a twin, with that twin, in order.
    twins: Vec<[NodeId; 2]>,
    /// What the rival is owed before the plan may run.
    pub share: Share,
}

/// What is done with one node.
#[derive(Clone, Copy)]
pub struct Step {
    pub keeping: Keeping,
    /// The cells that its readers may read.
    pub need: Rect,
    /// For a node that is kept but has no pass of its own, the scope that computes it.
    pub host: Option<Scope>,
    /// Whether it is stored because earlier plans have spent as much on it as that will take.
    pub is_paid_for: bool,
    pub route: Route,
    /// How many cells its kernel computes on the way to its need.
    pub cells: i64,
    /// The work of that, and what thunks would take over the same cells.
    pub work: Work,
    pub worth: Work,
    pub cut: Cut,
    /// Either `Sure` or `Guess`.
    pub risk: Risk,
    /// How much work its loops may take before the rest is [dear](Risk::Dear).
    pub cheap_turns: Work,
    /// How many turns the loops of one vector of cells may take.
    pub fuel: i64,
    /// For a long sweep to a few cells, what thunks may spend on those cells first. If they finish, plan again.
    pub shortcut: Option<Work>,
    /// A stored block is published only if it has no more `UNKNOWN` cells than this.
    pub most_holes: i64,
    /// If the cells are to be laid out anew for their readers: whether by columns.
    pub lay_out: Option<bool>,
    /// The node's count of copied cells after this plan.
    pub copied: i64,
    /// The last node whose pass reads it, after which a temporary is freed.
    pub last_use: NodeId,
    /// For a running summary, whether each tile hands the aggregates of its blocks on to the next.
    pub is_relayed: bool,
    /// The temporary that its pass writes over.
    pub replaces: Option<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keeping {
    /// Nothing is computed. Readers have what is stored already, and leave their other cells to the thunks.
    AsItIs,
    /// Thunks compute it before the plan runs, with at most this much work.
    ByThunks(Work),
    /// It is computed a tile at a time, by whoever reads it.
    Fused,
    /// It is kept whole until its last reader has run.
    Temporary,
    /// It is kept whole, and left in its store.
    Stored,
}

/// How the pass over a node is shared among threads.
#[derive(Clone, Copy)]
pub enum Cut {
    /// The node has no pass of its own.
    None,
    Tiles(Tasks),
    /// Tall tiles, each of which is gone through a slice at a time.
    Skewed(Tasks, Skew),
    /// A recurrence in strips of this many lanes.
    Strips(i64),
    /// A recurrence whose steps are each cut into this many parts.
    Lockstep(i64),
    Worklist,
}

/// How the cells of a [`Demand::Reduce`] come to the aggregate.
#[derive(Clone, Copy)]
pub enum Reduction {
    /// A tile at a time, in row-major order.
    Tiles(Tasks),
    /// Straight from the sweep of its one operand, in whatever order that makes them.
    Sweep,
}

impl Node {
    /// Its first plane, and the cells that all of its planes make.
    pub fn planes(&self) -> (usize, Rect) {
        (self.plane, self.whole)
    }

    /// The most that planning for this node could save, which is negative for a small one. It is charged twice its
    /// overhead, as that is spent on one thread, and grows in a large plan that no longer fits the cache.
    pub fn greatest_saving(&self, model: &Model) -> Work {
        let saving = |stage: &Stage| stage.domain().cells().saturating_mul(stage.thunk_cost()) - 2 * model.node();
        self.stage.as_deref().map_or(0, saving)
    }
}

impl Plan {
    /// The work of all its kernels, apart from loops whose length is data.
    pub fn work(&self) -> Work {
        self.total(|_, step| step.work)
    }

    /// The part of that which is sure to be needed.
    pub fn sure_work(&self) -> Work {
        self.total(|_, step| if step.risk == Risk::Sure { step.work } else { 0 })
    }

    /// The nodes that are computed for each tile of a scope, in order.
    pub fn members(&self, scope: Scope) -> &[NodeId] {
        &self.members[self.indices(scope)]
    }

    /// The places of those nodes, if the scope is a skewed pass.
    pub fn places(&self, scope: Scope) -> &[Place] {
        &self.places[self.indices(scope)]
    }

    /// The nodes that a node's pass hosts as other planes of its own kernel.
    pub fn twins(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        let later = &self.twins[self.twins.partition_point(|pair| pair[0] < id)..];
        later.iter().take_while(move |pair| pair[0] == id).map(|pair| pair[1])
    }

    fn indices(&self, scope: Scope) -> std::ops::Range<usize> {
        self.scopes.partition_point(|&it| it < scope)..self.scopes.partition_point(|&it| it <= scope)
    }

    pub fn total(&self, of: impl Fn(NodeId, &Step) -> Work) -> Work {
        self.steps.iter().enumerate().fold(0, |total, (id, step)| total.saturating_add(of(id, step)))
    }
}

impl Step {
    /// Whether a kernel computes the node.
    pub fn is_computed(&self) -> bool {
        matches!(self.keeping, Keeping::Fused | Keeping::Temporary | Keeping::Stored)
    }

    /// Whether the node is kept whole, for readers that come after its pass.
    pub fn is_kept(&self) -> bool {
        matches!(self.keeping, Keeping::Temporary | Keeping::Stored)
    }
}
