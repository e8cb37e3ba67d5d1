//! The Extend compiler. `driver::analyze` lists the passes up to the resolved program, and `backend` those after it.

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
mod syntax;

pub use command::main;
