//! What a compiled Extend program runs on: values, lazy ranges, their memory, and the plans that compute them in bulk.
//!
//! One thread, the *leader*, follows the language's one-thread procedure. All other work is *speculation*: it may fill
//! in cells, but gives up without trace where it would fail or have an effect. `docs/glossary.md` defines the terms.
//!
//! A module imports only from the rows below its own. `eval` calls upwards through three interfaces, `Planner`,
//! `Listener` and `Embedder`, and in no other way.
//!
//! | Module | Job |
//! |---|---|
//! | `host` | Runs a program, and is what generated code, the library and C call |
//! | `audit` | Follows each `empty` and NaN from where it was made, for `--audit` |
//! | `policy`, `watch` | Decides how each demand is answered; listens to events, for the profile and the progress line |
//! | `exec` | Runs plans |
//! | `plan`, `eval` | Makes plans, as a pure function; computes cells one at a time, by thunks |
//! | `cost`, `heap`, `keys`, `ranks` | Prices and the budget; memory and the collector; hash tables, and aggregates by key; messages between processes |
//! | `abi` | The layouts that generated code shares with the runtime |
//! | `value` | Values, and blocks of them |
//! | `files`, `geometry`, `quantile`, `render` | Descriptors and drafts; rectangles; where a quantile lies; messages with their source lines |

pub mod abi;
mod audit;
mod cost;
mod eval;
mod exec;
pub mod files;
mod geometry;
mod heap;
mod host;
mod keys;
mod plan;
mod policy;
pub mod quantile;
mod ranks;
pub mod render;
mod value;
mod watch;

pub use eval::{Failed, Outcome, Worker};
pub use heap::fallibly;
pub use host::{cpu, embedding, native};
pub use value::{Kind, Value};
