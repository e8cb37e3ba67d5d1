//! Tells whoever watches the run what a plan is about to do, and what its kernels lack.

use super::plan::{Keeping, Node, Plan};
use crate::tuning::threshold;
use crate::watch::{self, Setback, Task};

/// A plan of fewer operations is over before anybody could see it.
const VISIBLE_WORK: i64 = 1 << 20;

impl Plan {
    /// For a plan that is settled. The task is to last until it has run.
    pub(super) fn observe(&self) -> Option<Task> {
        let is_lacking = |source: &Node| {
            source.keeping == Keeping::AsItIs && !source.need.is_empty() && !source.block.rect.covers(source.need)
        };
        let (mut work, mut last) = (0i64, None);
        for node in self.nodes.iter().filter(|node| node.keeping != Keeping::AsItIs) {
            let Some(stage) = &node.stage else { continue };
            if node.sources.iter().flatten().any(|&source| is_lacking(&self.nodes[source])) {
                watch::note(stage.kernel, Setback::Input);
            }
            work = work.saturating_add(stage.reach(node.need).cells().saturating_mul(stage.cost()));
            last = node.store.variable;
        }
        Task::of_kernels(last.filter(|_| work >= threshold(VISIBLE_WORK, 1))?, work)
    }
}
