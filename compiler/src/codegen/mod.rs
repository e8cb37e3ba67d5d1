//! Turns a program into LLVM IR, and that into machine code. Nothing outside this module knows of LLVM.

mod builder;
mod data;
mod kernels;
mod loader;
mod machine;
mod masks;
mod math;
mod scalar;
mod thunks;

use inkwell::context::Context;

use crate::backend::{Emit, Target};
use crate::facts::Facts;
use crate::ir::Program;
use crate::plan::Plan;

pub use loader::Code;
pub use machine::host;

/// The symbol of the program's definition for the runtime.
pub const PROGRAM: &std::ffi::CStr = c"xt_program";

/// Kernels are compiled on at most this many threads.
const MOST_PARTS: usize = 8;
/// Lowering and LLVM both recurse as deeply as a formula is nested.
const STACK: usize = 64 << 20;

/// All that code is generated from.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub program: &'a Program,
    pub facts: &'a Facts,
    pub plan: &'a Plan<'a>,
    pub target: &'a Target,
    pub default_threads: usize,
    /// Whether the code gets the probes of `--audit`. The plan then has no kernels.
    pub is_audited: bool,
}

pub fn generate(job: Job, emit: Emit) -> Result<Vec<Vec<u8>>, String> {
    let kernels = &job.plan.kernels;
    let scalars = job.plan.scalars.iter().enumerate();
    let variants: Vec<_> =
        scalars.flat_map(|(index, kernel)| (0..kernel.variants.len()).map(move |it| (index, it))).collect();
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let parts =
        if emit == Emit::Object && cores > 1 { (kernels.len() + variants.len()).min(cores).min(MOST_PARTS) } else { 0 };
    // Part 0 has the thunks, and the kernels too if there is no other part.
    let compile = |part: usize| {
        let context = Context::create();
        let (module, optimised) = (context.create_module("program"), context.create_module("scalar"));
        let native = machine::lanes(job.target);
        if part == 0 {
            thunks::build(&context, &module, job, native);
        }
        let is_own = |piece: usize| part == if parts == 0 { 0 } else { 1 + piece % parts };
        for (index, kernel) in kernels.iter().enumerate().filter(|(index, _)| is_own(*index)) {
            kernels::define(&context, &module, kernel, index, native);
        }
        for (_, &(index, variant)) in (kernels.len()..).zip(&variants).filter(|(piece, _)| is_own(*piece)) {
            let kernel = &job.plan.scalars[index];
            let home = if kernel.is_worth_optimising(variant) { &optimised } else { &module };
            scalar::define(&context, home, job.program, kernel, index, variant);
        }
        machine::compile(module, optimised, job.target, emit)
    };
    std::thread::scope(|scope| {
        let spawn = |part| {
            std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, move || compile(part)).map_err(|_| part)
        };
        let others: Vec<_> = (1..=parts).map(spawn).collect();
        let finish = |other: Result<std::thread::ScopedJoinHandle<_>, usize>| match other {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(part) => compile(part),
        };
        [compile(0)].into_iter().chain(others.into_iter().map(finish)).collect()
    })
}
