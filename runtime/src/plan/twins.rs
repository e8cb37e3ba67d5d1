//! Lets one pass compute *twins*: nodes that are planes of one kernel, with the same captures.
//!
//! ```text
//! [n, 1] ax := sumproduct(dx[, :], pull[, :]), ay := sumproduct(dy[, :], pull[, :]);
//! ```
//!
//! The kernel of either gives the cells of both. So the pass of the first hosts the second, which then needs none.

use std::collections::HashMap;

use super::{Cut, Node, NodeId, Plan, Stage};
use crate::cost::Model;

/// Each twin but the first of its kind, after that first one. They are in order.
pub fn pairs(nodes: &[Node], model: &Model) -> Vec<[NodeId; 2]> {
    let (mut firsts, mut pairs) = (HashMap::new(), Vec::new());
    for (id, node) in nodes.iter().enumerate() {
        let Some(stage) = node.stage.as_deref().filter(|it| it.has_twins() && model.fits(node.whole)) else { continue };
        let first = *firsts.entry((std::ptr::from_ref(stage.kernel), &node.sources)).or_insert(id);
        if first != id && nodes[first].stage.as_deref().is_some_and(|other| have_same_captures(stage, other)) {
            pairs.push([first, id]);
        }
    }
    pairs.sort_unstable();
    pairs
}

fn have_same_captures(a: &Stage, b: &Stage) -> bool {
    let capture = |stage: &Stage, index: usize| {
        (stage.captured()[index].value.bits(), stage.captured()[index].size, stage.capture_view(index).copied())
    };
    (0..a.captured().len()).all(|index| capture(a, index) == capture(b, index))
}

/// Gives the second of each pair to the pass of the first, if both have passes over the same cells.
pub fn join(mut pairs: Vec<[NodeId; 2]>, plan: &mut Plan) {
    pairs.retain(|&[first, second]| {
        let steps = &plan.steps;
        let hosts_others = plan.members(second).iter().any(|&member| steps[member].host.is_some());
        let are_maps = [first, second].iter().all(|&id| matches!(steps[id].cut, Cut::Tiles(_)));
        are_maps && steps[first].need == steps[second].need && !hosts_others
    });
    for &[first, second] in &pairs {
        let step = &mut plan.steps[second];
        (step.host, step.cut, step.work) = (Some(first), Cut::None, 0);
    }
    plan.twins = pairs;
}
