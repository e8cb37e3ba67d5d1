//! Tiles that are skewed in time, so that a chain of stencils computes almost no cell twice.
//!
//! ```text
//! relax([m, n] plate) { [m, n] next := plate[[-1], ] + plate[[1], ]; return next; }
//! ```
//!
//! A tile that fits the cache is low, and each layer that is fused into it computes two more rows than the one above.
//! A skewed tile is as tall as a thread's share of the range, and is gone through a *slice* of a few steps at a time.
//! Each member runs ahead of its readers by as many steps as they look forward, so only the ends of the tile overlap
//! others. A member writes over the steps of an earlier one that nothing will read again, so this chain has two buffers.

use std::fmt;

use super::tiling::Tiling;
use super::{Area, Node, NodeId, Stage};
use crate::abi::{ReadAxis, Sweep};
use crate::cost::Model;
use crate::geometry::{Interval, Rect};

/// A read may be this many steps from its cell.
const FURTHEST_READ: i64 = 8;
/// A shorter chain of stencils, or a lower tile, computes about as much twice either way.
const FEWEST_STENCILS: usize = 4;
const LOWEST_TILE: i64 = 64;
/// Beyond this the overlap is slight, and more tiles balance the threads better.
const TALLEST_TILE: i64 = 1024;
/// The widest tile is one of which this many steps fill the cache.
const STEPS_IN_CACHE: i64 = 64;
/// Getting a slice ready takes as long as a few hundred cells, so one has at least this many.
const SMALLEST_SLICE: i64 = 4096;
/// The slices of a buffer. When they are used up, the steps that are still needed are moved to its start.
const SLICES_IN_BUFFER: i64 = 8;

/// How the tiles of a pass are gone through.
#[derive(Clone, Copy)]
pub struct Skew {
    /// The steps of a slice.
    pub slice: i64,
    pub buffers: usize,
    /// How many steps a buffer has room for.
    pub room: i64,
    /// The least `tail` and the greatest `lead` of the members.
    pub span: Interval,
}

/// Where a member is, when the pass's own node has been computed up to some step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    /// The member has been computed up to this many steps further.
    pub lead: i64,
    /// Its readers still need it from this many steps further on.
    pub tail: i64,
    pub buffer: usize,
}

/// Whether a kernel can be given any few steps of a tile whose lanes lie along this axis.
pub fn can_be_sliced(stage: &Stage, lane_axis: usize) -> bool {
    let (kernel, schedule) = (stage.kernel, stage.schedule());
    (schedule.sweep, schedule.lane_axis, kernel.is_split, kernel.least_steps) == (Sweep::Free, lane_axis, [0, 0], 1)
        && !stage.is_scalar()
        && stage.summary().is_none()
}

/// The steps of a source that a node reads at step 0, if those are near and move with its own.
pub fn offsets(node: &Node, source: NodeId) -> Option<Interval> {
    let stage = node.stage.as_deref().filter(|stage| stage.summary().is_none())?;
    let (kernel, axis, mut all) = (stage.kernel, 1 - stage.schedule().lane_axis, None::<Interval>);
    let reads = kernel.careful_reads.iter().chain(kernel.fast_reads.iter());
    for read in reads.filter(|read| node.source_of(read.input) == Some(source)) {
        let (view, ReadAxis { per_row, per_column, start, end }) = (stage.input_view(read.input)?, read.axes[axis]);
        let steps =
            Interval::new(stage.limit(start), stage.limit(end)).shifted(<[i64; 2]>::from(view.position(0, 0))[axis]);
        let follows = [per_row, per_column] == [[1, 0], [0, 1]][axis] && !stage.repeated_axes(read.input)[axis];
        let is_near = !steps.is_empty() && Interval::new(-FURTHEST_READ, FURTHEST_READ + 1).covers(steps);
        (follows && is_near && !view.is_transposed).then_some(())?;
        all = Some(all.map_or(steps, |all| Interval::new(all.start.min(steps.start), all.end.max(steps.end))));
    }
    all
}

/// For each node, how many stencils the longest chain has that could be sliced with it.
pub fn chain_lengths(nodes: &[Node], model: &Model) -> Vec<usize> {
    let mut lengths = vec![0; nodes.len()];
    let least_cells = model.scaled(LOWEST_TILE * LOWEST_TILE, 1);
    for (id, node) in nodes.iter().enumerate().filter(|(_, node)| node.whole.cells() >= least_cells) {
        let is_fit = |stage: &&Stage| can_be_sliced(stage, stage.schedule().lane_axis) && !stage.is_costly();
        let Some(stage) = node.stage.as_deref().filter(is_fit) else { continue };
        let through = |&source: &NodeId| {
            let below = nodes[source].stage.as_deref().filter(|_| !nodes[source].stored.covers(nodes[source].whole))?;
            let steps = offsets(node, source).filter(|_| can_be_sliced(below, stage.schedule().lane_axis))?;
            Some(lengths[source] + usize::from(steps.len() > 1))
        };
        lengths[id] = node.sources.iter().flatten().filter_map(through).max().unwrap_or(0);
    }
    lengths
}

/// Tall tiles for a rectangle of a node that heads a chain of so many stencils, if those would pay.
pub fn tiling(stage: &Stage, rect: Rect, stencils: usize, model: &Model) -> Option<Tiling> {
    if stencils < model.scaled(FEWEST_STENCILS, 2) {
        return None;
    }
    let Area { lanes, cross } = stage.schedule().area(rect);
    let across = lanes.piece_count(model.scaled(cells_in_cache(model) / STEPS_IN_CACHE, 24));
    let fewest = across * cross.piece_count(model.scaled(TALLEST_TILE, 20));
    let threads = model.scaled(model.threads, 1);
    let tiles = Interval::new(0, Interval::new(0, fewest).piece_count(threads) * threads);
    let (steps, width) = (cross.piece_count(tiles.piece_count(across)), lanes.piece_count(across));
    let size = stage.schedule().rect(Area { lanes: Interval::new(0, width), cross: Interval::new(0, steps) });
    (steps >= model.scaled(LOWEST_TILE, 4)).then(|| Tiling::skewed(rect, size.rows.len(), size.columns.len()))
}

fn cells_in_cache(model: &Model) -> i64 {
    (model.cache / size_of::<f64>()) as i64
}

/// Gives each member of a node's pass its place, for tiles of this many lanes.
pub fn arrange(
    nodes: &[Node],
    id: NodeId,
    members: &[NodeId],
    places: &mut [Place],
    lanes: i64,
    model: &Model,
) -> Skew {
    let mut last_readers: Vec<Option<usize>> = vec![None; members.len()];
    for reader in (0..=members.len()).rev() {
        let node = &nodes[members.get(reader).copied().unwrap_or(id)];
        let ahead = places.get(reader).map_or(0, |place| place.lead);
        for &source in node.sources.iter().flatten() {
            let (Ok(index), Some(steps)) = (members.binary_search(&source), offsets(node, source)) else { continue };
            let (place, tail, lead) = (&mut places[index], ahead + steps.start, ahead + steps.end - 1);
            (place.tail, place.lead) = match last_readers[index] {
                Some(_) => (place.tail.min(tail), place.lead.max(lead)),
                None => (tail, lead),
            };
            last_readers[index].get_or_insert(reader);
        }
    }
    // This holds the latest member of each buffer.
    let mut latest: Vec<usize> = Vec::new();
    for index in 0..members.len() {
        let is_past = |&old: &usize| last_readers[old] < Some(index) && places[index].lead <= places[old].tail;
        let buffer = latest.iter().position(is_past).unwrap_or(latest.len());
        latest.resize(latest.len().max(buffer + 1), index);
        (latest[buffer], places[index].buffer) = (index, buffer);
    }
    let (tails, leads) = (places.iter().map(|place| place.tail), places.iter().map(|place| place.lead));
    let span = Interval::new(tails.min().unwrap_or(0), leads.max().unwrap_or(0));
    // A quarter of the cache, and one more slice, are left for the ranges that come from outside.
    let cells = (cells_in_cache(model) * 3 / 4 / (latest.len() as i64 + 1)).max(SMALLEST_SLICE);
    let slice = model.scaled((cells / lanes).max(1), 2);
    Skew { slice, buffers: latest.len(), room: span.len() + model.scaled(SLICES_IN_BUFFER, 2) * slice, span }
}

impl fmt::Display for Skew {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "skewed in slices of {} through {} buffers", self.slice, self.buffers)
    }
}
