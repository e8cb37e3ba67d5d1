//! Runs plans, and recursive kernels.
//!
//! Running touches nothing but blocks of memory, so it needs no locks, and neither waits for a cell nor fails. Nothing
//! here is ever required: whatever is left `UNKNOWN` is computed by thunks, in order, when it is needed. Each schedule
//! opens with an example: `map.rs`, `reduce.rs`, `sweep/mod.rs`, `worklist.rs` and `recursion.rs`.

mod inputs;
mod map;
mod pass;
mod recursion;
mod reduce;
mod run;
mod runner;
mod scratch;
mod sweep;
mod tally;
mod worklist;

pub use inputs::present;
pub use recursion::{CallTree, Descent};
pub use run::Run;
pub use scratch::release_spares;
pub use tally::Tally;
