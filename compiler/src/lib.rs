//! The Extend compiler, in layers. A module imports only from the rows below its own.
//!
//! | Modules | Job |
//! |---|---|
//! | `command` | The command line, and what each of its forms does |
//! | `driver` | Runs the passes, and has the files, the cache and the linker |
//! | `codegen`, `explain`, `graph` | What is made of a program: machine code, an account of its plan, a picture |
//! | `plan`, `naming` | Chooses for each range a kernel or thunks; what tells one range of a variable from another |
//! | `scalar` | Compiles what has no vector form to ordinary native code |
//! | `kernel` | Turns formulas into loops over plain doubles |
//! | `facts` | Who calls whom, and which variables depend on each other |
//! | `texts`, `audit` | Which values may hold Strings; what each operation does with an `empty` |
//! | `exports` | Lets each function be called from outside |
//! | `backend`, `math` | What code generation builds on: its target and form, and the elementary functions |
//!
//! Below them all is the front end, the crate `extend_front`, whose modules are named here as if they were this one's.
//!
//! `driver::analyze` lists the passes up to the resolved program, and `driver::back_end` those after it.

mod audit;
mod backend;
mod codegen;
mod command;
mod driver;
mod explain;
mod exports;
mod facts;
mod graph;
mod kernel;
mod math;
mod naming;
mod plan;
mod scalar;
mod texts;

pub use command::main;
pub use driver::{Model, Origin, Recipe, set_shared_runtime};
pub use exports::Export;
use extend_front::{diagnostic, ir, lint, resolve, syntax};
