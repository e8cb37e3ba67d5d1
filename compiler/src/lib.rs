//! The Extend compiler, in layers. A module imports only from the rows below its own.
//!
//! | Modules | Job |
//! |---|---|
//! | `command` | The command line, and what each of its forms does |
//! | `driver` | Runs the passes, and has the files, the cache and the linker |
//! | `codegen`, `explain`, `graph` | What is made of a program: machine code, an account of its plan, a picture |
//! | `plan` | Chooses for each range a kernel or thunks |
//! | `scalar` | Compiles what has no vector form to ordinary native code |
//! | `kernel` | Turns formulas into loops over plain doubles |
//! | `facts` | Who calls whom, and which variables depend on each other |
//! | `texts`, `audit` | Which values may hold Strings; what each operation does with an `empty` |
//! | `resolve`, `lint` | Binds names, and finds the mistakes that show once they are bound |
//! | `syntax` | Turns source text into a tree |
//! | `diagnostic` | Errors and warnings, as data |
//! | `ir` | The resolved program, and places in its source |
//! | `backend`, `math` | What code generation builds on: its target and form, and the elementary functions |
//!
//! `driver::analyze` lists the passes up to the resolved program, and `driver::back_end` those after it.

mod audit;
mod backend;
mod codegen;
mod command;
mod diagnostic;
mod driver;
mod explain;
mod facts;
mod graph;
mod ir;
mod kernel;
mod lint;
mod math;
mod plan;
mod resolve;
mod scalar;
mod syntax;
mod texts;

pub use command::main;
