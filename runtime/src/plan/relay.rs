//! Finds the running summaries that need no pass of their own over the blocks of their line.
//!
//! ```text
//! [n, 1] total := sum(gain[:[1]]), fall := max(total[:[1]]) - #total;
//! return max(fall);
//! ```
//!
//! A pass for the blocks of `gain` and one for those of `total` would compute `gain` three times in all. But the tiles of
//! `max(fall)` go along the line from its start, so each can work out its own blocks and *relay* them to the next.

use super::reads::Reader;
use super::{DEMAND, Demand, Node, Summary};
use crate::abi::BLOCK;

/// The inputs of a running summary that are aggregates of blocks.
pub const BLOCK_INPUTS: [usize; 2] = [2, 3];

/// Whether a node that is fused into these readers can be relayed. Only a few tiles are looked at, so the pass checks.
pub(super) fn suits(node: &Node, readers: &[Reader], demand: &Demand) -> bool {
    let summary = node.stage.as_ref().and_then(|stage| stage.summary());
    let [Reader { scope: DEMAND, corner, samples: [typical, next], .. }] = readers else { return false };
    matches!(demand, Demand::Reduce { is_by_key: false, .. })
        && matches!(summary, Some(Summary::Running { is_backward: false, .. }))
        && node.whole.rows.len() == 1
        && node.source_of(BLOCK_INPUTS[0]).is_some()
        && corner.columns.start < BLOCK
        && (typical.columns.start + 1..=typical.columns.end).contains(&next.columns.start)
}
