//! Finds the runs of layers that can be computed in bytes.
//!
//! ```text
//! generation([m, n] board) { [m, n] next := sum(board[[-1]:[2], [-1]:[2]]) == 3; return next; }
//! ```
//!
//! If the cells below a run of such layers are small whole Numbers, they are packed into bytes once, and only the cells
//! that are read after the run are unpacked. That is known only when the plan runs, so the same layers are also planned
//! as doubles. The nodes at the two ends of a run have passes of their own, which lets it stand in for all between.

use std::ops::Range;

use super::{Demand, Keeping, Node, NodeId, Plan, Stage};
use crate::cost::{Model, Work};
use crate::geometry::Interval;

/// Packing and unpacking take about as long as this many layers save.
const FEWEST_LAYERS: usize = 6;
/// An operation on bytes is this many times cheaper than one on doubles.
pub const BYTES_IN_CELL: Work = 8;

/// Consecutive nodes that are computed in bytes, one after another.
pub struct ByteRun {
    pub nodes: Range<NodeId>,
    pub lane_axis: usize,
    /// The greatest cell that all of the kernels can take.
    pub largest: i64,
    /// The nodes that are packed, those that are computed, and those of the latter that are unpacked.
    pub inputs: Vec<NodeId>,
    pub layers: Vec<NodeId>,
    pub outputs: Vec<NodeId>,
    /// The buffer of each input and layer, in the order of the nodes.
    buffers: Vec<(NodeId, usize)>,
    /// The bytes of each buffer.
    pub sizes: Vec<i64>,
    /// How many threads share each layer.
    pub parts: i64,
}

impl ByteRun {
    /// `None` if the node has no cells in the run.
    pub fn buffer(&self, id: NodeId) -> Option<usize> {
        Some(self.buffers[self.buffers.binary_search_by_key(&id, |it| it.0).ok()?].1)
    }

    /// The lanes that each step has room for in a buffer. Long steps begin at a cache line.
    pub fn padded(lanes: Interval) -> Interval {
        if lanes.len() < 256 { lanes } else { Interval::new(lanes.start & -64, (lanes.end + 63) & -64) }
    }
}

/// If a node's kernel can take its inputs as bytes, the axis of its lanes.
fn lane_axis(node: &Node, model: &Model) -> Option<usize> {
    let stage = node.stage.as_deref()?;
    let (bytes, schedule, interior) = (stage.kernel.bytes?, stage.schedule(), stage.interior());
    let lies_alike = |input: usize| {
        stage.input_view(input).is_some_and(|view| !view.is_transposed)
            && node.source_of(input).is_some()
            && !stage.repeated_axes(input)[schedule.lane_axis]
    };
    let is_mostly_fast =
        schedule.area(interior).lanes.len() >= bytes.lanes && interior.cells() >= node.whole.cells() / 2;
    let is_fit = model.scaled(is_mostly_fast, true) && model.fits(node.whole) && !node.stored.covers(node.whole);
    (is_fit && (0..stage.kernel.inputs.len()).all(lies_alike)).then_some(schedule.lane_axis)
}

/// The runs of consecutive nodes that are worth trying in bytes.
pub fn candidates(nodes: &[Node], model: &Model) -> Vec<Range<NodeId>> {
    let (mut runs, mut start) = (Vec::new(), 0);
    while start < nodes.len() {
        let axis = lane_axis(&nodes[start], model);
        let length = nodes[start..].iter().take_while(|node| axis.is_some() && lane_axis(node, model) == axis).count();
        if length >= model.scaled(FEWEST_LAYERS, 2) {
            runs.push(start..start + length);
        }
        start += length.max(1);
    }
    runs
}

/// The nodes that are read across the start or the end of one of these runs. Some may come twice.
pub fn ends(nodes: &[Node], runs: &[Range<NodeId>], demand: &Demand) -> Vec<NodeId> {
    if runs.is_empty() {
        return Vec::new();
    }
    let run_of = |id: NodeId| runs.get(runs.partition_point(|run| run.end <= id)).filter(|run| run.contains(&id));
    let crossing = |(id, node): (NodeId, &'_ Node)| {
        Vec::from_iter(node.sources.iter().flatten().copied().filter(|&source| run_of(source) != run_of(id)))
    };
    let operands = if let Demand::Reduce { operands, .. } = demand { &operands[..] } else { &[] };
    let operands = operands.iter().map(|operand| operand.0).filter(|&id| run_of(id).is_some());
    nodes.iter().enumerate().flat_map(crossing).chain(operands).collect()
}

/// How a run is computed, once the rest of the plan is made. `None` if too few of its nodes are needed.
pub fn arrange(nodes: &[Node], run: Range<NodeId>, plan: &Plan) -> Option<ByteRun> {
    let (steps, model) = (&plan.steps, &plan.model);
    let layers: Vec<NodeId> = run.clone().filter(|&id| steps[id].is_computed()).collect();
    let stages: Vec<&Stage> = layers.iter().filter_map(|&id| nodes[id].stage.as_deref()).collect();
    let schedule = stages.first().filter(|_| layers.len() >= model.scaled(FEWEST_LAYERS, 2))?.schedule();
    let sources = |id: NodeId| nodes[id].sources.iter().flatten().copied().filter(|&it| !steps[it].need.is_empty());
    let mut inputs: Vec<NodeId> = layers.iter().flat_map(|&id| sources(id)).collect();
    inputs.retain(|id| layers.binary_search(id).is_err());
    inputs.sort_unstable();
    inputs.dedup();
    if !inputs.iter().all(|&id| model.fits(steps[id].need)) {
        return None;
    }
    let is_output = |id: NodeId| steps[id].keeping == Keeping::Stored || steps[id].last_use >= run.end;

    let mut buffers: Vec<(NodeId, usize)> = inputs.iter().chain(&layers).map(|&id| (id, 0)).collect();
    buffers.sort_unstable();
    let index = |buffers: &[(NodeId, usize)], id: NodeId| buffers.partition_point(|it| it.0 < id);
    let mut last_readers = vec![0; buffers.len()];
    for &id in &layers {
        sources(id).for_each(|source| last_readers[index(&buffers, source)] = id);
    }
    // This holds, for each buffer, its size and the last layer that reads what it has now.
    let mut used: Vec<(i64, NodeId)> = Vec::new();
    for (id, is_layer) in inputs.iter().map(|&id| (id, false)).chain(layers.iter().map(|&id| (id, true))) {
        let (area, index) = (schedule.area(steps[id].need), index(&buffers, id));
        let buffer = used.iter().position(|it| is_layer && it.1 < id).unwrap_or(used.len());
        used.resize(used.len().max(buffer + 1), (0, 0));
        let until = if is_layer && is_output(id) { NodeId::MAX } else { last_readers[index] };
        used[buffer] = (used[buffer].0.max(area.cross.len() * ByteRun::padded(area.lanes).len()), until);
        buffers[index].1 = buffer;
    }
    let work = layers.iter().zip(&stages).map(|(&id, stage)| steps[id].cells.saturating_mul(stage.cost()));
    let work = work.fold(0, Work::saturating_add) / layers.len() as Work / BYTES_IN_CELL;
    Some(ByteRun {
        lane_axis: schedule.lane_axis,
        largest: stages.iter().filter_map(|stage| stage.kernel.bytes).map(|bytes| bytes.largest).min()?,
        outputs: layers.iter().copied().filter(|&id| is_output(id)).collect(),
        nodes: run,
        inputs,
        layers,
        buffers,
        sizes: used.into_iter().map(|it| it.0).collect(),
        parts: model.threads_in_step(work).max(1),
    })
}
