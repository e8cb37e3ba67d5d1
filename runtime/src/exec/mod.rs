//! Runs plans, and recursive kernels.
//!
//! Running touches nothing but blocks of memory, so it needs no locks, and neither waits for a cell nor fails. Nothing
//! here is ever required: whatever is left `UNKNOWN` is computed by thunks, in order, when it is needed. Each schedule
//! opens with an example: `map.rs`, `reduce.rs`, `sweep/mod.rs`, `worklist.rs`, `recursion.rs` and
//! `scalar/mod.rs`.

mod grouping;
mod inputs;
mod map;
mod members;
mod output;
mod pass;
mod recursion;
mod reduce;
mod relay;
mod room;
mod run;
mod runner;
mod scalar;
mod scratch;
mod summary;
mod sweep;
mod tally;
mod texts;
mod worklist;

pub use inputs::present;
pub use pass::Watchdog;
pub use recursion::{CallTree, Descent};
pub use run::{Holdings, Run};
pub use scalar::{Charge, Imported, Machine, Scraps, Workspace, export};
pub use scratch::Tile;
pub use summary::{running_aggregates, sliding_aggregates};
pub use tally::Tally;

/// Frees the memory that this thread has kept for its next plan.
pub fn release_spares() {
    scratch::release_spares();
    scalar::release_arena();
}
