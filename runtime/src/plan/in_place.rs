//! Finds the passes that can write over the temporary which they read.
//!
//! ```text
//! [n, n] shorter := nmin(#length, length[, town] + length[town, ]);
//! ```
//!
//! A cell reads `length` at its own place, and in one row and one column. If those two are copied first, and no later
//! pass reads `length`, then `shorter` can take its memory. That halves what must stay in the cache.

use super::{Cut, Keeping, Node, NodeId, Plan, Stage};
use crate::abi::Sweep;
use crate::geometry::{Rect, View};

/// What is copied first may be one part in this many of the cells.
const THIN: i64 = 16;

/// The temporary whose memory a node can take. The rest of the plan is made.
pub(super) fn source(id: NodeId, nodes: &[Node], plan: &Plan) -> Option<NodeId> {
    let (node, step) = (&nodes[id], &plan.steps[id]);
    let is_large = step.need.cells() > plan.model.scaled((plan.model.cache / size_of::<f64>()) as i64, 1);
    let is_plain =
        |stage: &&Stage| !stage.is_scalar() && stage.kernel.is_split == [0, 0] && stage.kernel.least_steps == 1;
    let stage = node.stage.as_deref().filter(is_plain).filter(|stage| stage.summary().is_none())?;
    if !is_large || step.keeping != Keeping::Temporary || !matches!(step.cut, Cut::Tiles(_)) {
        return None;
    }
    let is_free = |&source: &NodeId| {
        let (own, members) = (&plan.steps[source], plan.members(id));
        let may_read = |&member: &NodeId| {
            let is_map = nodes[member].stage.as_ref().is_some_and(|it| it.schedule().sweep == Sweep::Free);
            member == source || !is_map || nodes[member].sources.contains(&Some(source))
        };
        (own.keeping, own.last_use, own.need) == (Keeping::Temporary, id, step.need) && !members.iter().any(may_read)
    };
    let is_read_safely = |&source: &NodeId| {
        let copied = saved_inputs(node, stage, source, step.need).map(|(_, rect)| rect.cells());
        copied.fold(0, i64::saturating_add) <= step.need.cells() / plan.model.scaled(THIN, 1)
    };
    node.sources.iter().flatten().copied().find(|source| is_free(source) && is_read_safely(source))
}

/// The inputs that read a source other than at a cell's own place, with what they read of it for all of `need`.
pub fn saved_inputs(node: &Node, stage: &Stage, source: NodeId, need: Rect) -> impl Iterator<Item = (usize, Rect)> {
    let footprint = stage.footprint(need, |_| true);
    let is_own_place = |input: usize| {
        let is_unmoved = |view: &View| !view.is_transposed && view.position(0, 0) == (0, 0);
        stage.input_view(input).is_some_and(is_unmoved) && stage.reads_only_own_place(input)
    };
    let is_saved = |&(input, _): &(usize, Rect)| node.source_of(input) == Some(source) && !is_own_place(input);
    Vec::from_iter(stage.in_stores(&footprint).filter(is_saved)).into_iter()
}
