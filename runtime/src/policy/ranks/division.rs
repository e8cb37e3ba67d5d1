//! How the work of a target falls into pieces, found by comparing the plans for sample pieces with that for the whole.
//!
//! A range is *divided* if each piece computes just its own part of it. Otherwise it is *common* to the pieces.

use super::target::Target;
use crate::cost::Work;
use crate::geometry::Rect;
use crate::plan::{Node, NodeId, Plan, Stage};

pub struct Division {
    pub is_divided: Vec<bool>,
    /// The common nodes that divided ones read, from the top down, with what those need of them.
    pub common: Vec<(NodeId, Rect)>,
    /// The foreseen work of the divided nodes, and what each piece takes beyond its share of that.
    pub work: Work,
    pub overhead: Work,
    /// Whether any of them is [open](is_open), and how many cells fill their vectors.
    pub is_open: bool,
    pub lanes: i64,
}

/// Whether a kernel has loops whose length is data, so that its work cannot be foreseen.
pub fn is_open(stage: &Stage) -> bool {
    stage.is_scalar() || stage.kernel.has_loops != 0
}

impl Division {
    /// `None` if most of the work is common. A node that `is_wanted_whole` counts as common in any case.
    pub fn of(
        target: &Target,
        nodes: &[Node],
        plan_for: impl Fn(Rect) -> Plan,
        is_wanted_whole: &[bool],
    ) -> Option<Self> {
        let (all, samples) = (target.view().bounds(), target.samples());
        let whole = plan_for(all);
        let pieces = samples.map(|sample| (plan_for(sample), sample.cells() as f64 / all.cells() as f64));
        let (mut is_read, overhead) = (vec![false; nodes.len()], nodes.len() as Work * whole.model.node() / 4);
        let mut division =
            Self { is_divided: is_read.clone(), common: Vec::new(), work: 0, overhead, is_open: false, lanes: 1 };
        target.operands.iter().for_each(|(id, _)| is_read[*id] = true);
        for (id, (step, node)) in whole.steps.iter().zip(nodes).enumerate().rev() {
            let harder = |(piece, part): &&(Plan, f64)| (piece.steps[id].cells as f64 / part) as i64;
            let (piece, part) = pieces.iter().max_by_key(harder)?;
            if is_read[id] && piece.steps[id].is_computed() && !step.is_computed() {
                // A piece needs what the whole does without, such as the part of a running total that comes before it.
                return None;
            }
            let Some(stage) = node.stage.as_deref().filter(|_| is_read[id] && step.is_computed()) else { continue };
            let is_target = target.total.is_none() && target.operands[0].0 == id;
            let is_divided = piece.steps[id].cells as f64 <= step.cells as f64 * (3.0 * part).min(0.75);
            if is_divided && (is_target || !is_wanted_whole[id]) {
                node.sources.iter().flatten().for_each(|&source| is_read[source] = true);
                let excess = (piece.steps[id].work - (step.work as f64 * part) as Work).max(0);
                division.add(id, stage, step.work, excess);
            } else if !is_target && (step.is_kept() || whole.model.fits(step.need)) {
                division.common.push((id, step.need));
            } else {
                return None;
            }
        }
        let least = (whole.work() / 8).max(division.overhead.saturating_mul(whole.model.scaled(4, 0)));
        (division.is_open || division.work >= least.max(1)).then_some(division)
    }

    fn add(&mut self, id: NodeId, stage: &Stage, work: Work, overhead: Work) {
        self.is_divided[id] = true;
        (self.work, self.overhead) = (self.work.saturating_add(work), self.overhead.saturating_add(overhead));
        self.is_open |= is_open(stage);
        self.lanes = self.lanes.max(if stage.is_scalar() { 1 } else { stage.kernel.least_lanes });
    }
}
