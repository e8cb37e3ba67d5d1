//! Answers demand for rectangles of cells with kernels.
//!
//! A demand becomes a [plan](plan::Plan): the lazy ranges that it leads to, whatever calls made them, each with the
//! rectangle that is needed of it. Making the plan may run thunks, as speculation. Running it touches nothing but
//! blocks of memory, so it needs no locks, and neither waits for a cell nor fails.
//!
//! Nothing here is ever required: whatever is left `UNKNOWN` is computed by thunks, in order, when it is needed.

mod descent;
mod function;
mod graph;
mod history;
mod inputs;
mod layers;
mod observe;
mod pass;
mod plan;
mod policy;
mod runner;
mod scratch;
mod stage;
mod stream;
mod sweep;
mod tiling;
mod trial;

pub use history::History;
pub use layers::on_declare;
pub use policy::{on_miss, prepare};
pub use stream::{stream, stream_pair};
