//! Lazy evaluation by thunks: cells, the stores and frames that hold them, speculation, and waiting.
//!
//! This layer is always right, and is all that a program needs. It tells a [`Planner`] of each new range and of each
//! cell that it is about to compute, in case there is a quicker way, and tells a [`Listener`] what it is doing.

mod cell;
mod derived;
mod duties;
mod embedder;
mod events;
mod failure;
mod formulas;
mod frame;
mod instance;
mod links;
mod memory;
mod pages;
pub mod parcel;
mod planner;
mod range;
mod resources;
mod select;
mod speculation;
mod store;
mod targets;
mod variable;
mod waits;
mod worker;

pub use cell::{Cell, Claim, Owner};
pub use derived::Derivation;
pub use duties::{Action, Duties, Duty, Stage};
pub use embedder::Embedder;
pub use events::{Activity, Begun, Event, Events, Goal, Listener, Setback, Task};
pub use failure::{Failed, Failure, Outcome, Path, Step};
pub use frame::{Binding, Captures, Expression, Frame, Grouping};
pub use instance::{Instance, Settings};
pub use links::{Checkpoint, Links};
pub use planner::{History, Planner};
pub use range::Range;
pub use resources::Resource;
pub use select::{Selection, select, select_cell};
pub use speculation::{Allowance, Ending};
pub use store::Store;
pub use variable::describe;
pub use waits::wait;
pub use worker::Worker;
