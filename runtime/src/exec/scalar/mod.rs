//! Runs scalar kernels, which compute one cell after another with all that each needs.
//!
//! ```text
//! steps(a, b) { return b == 0 ? 0 : 1 + steps(b, a % b); }
//! [n, n] counts := steps(row() + 1, column() + 1);
//! ```
//!
//! A plan cuts `counts` into tiles like any other range. Within a tile the kernel's fast variant goes on until it gives
//! up on a cell. That cell goes to the careful variant, and is left `UNKNOWN` if this gives up too.
//!
//! A kernel that keeps something from cell to cell is planned as a sweep. Its state is lost when a variant gives up, so
//! the next variant then takes over for good.

mod cells;
mod fork;
mod image;
mod import;
mod machine;
mod scraps;
mod tables;
mod texts;

pub use cells::compute_cells;
pub use import::{Imported, export};
pub use machine::{Charge, Machine, Workspace, release_arena};
pub use scraps::Scraps;
