//! The start and end of a program.

use std::ffi::{CStr, c_char, c_int};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;

use extend_scheduler::{Host, MAX_THREADS};

use crate::abi::ProgramDef;
use crate::cell::Cell;
use crate::failure::{Failure, Outcome};
use crate::heap::{self, world};
use crate::native::EXIT_HOOKS;
use crate::range::Store;
use crate::tuning::threshold;
use crate::value::Value;
use crate::variable::Frame;
use crate::worker::Worker;
use crate::{cpu, report, watch};

static PROGRAM: OnceLock<&ProgramDef> = OnceLock::new();

pub fn program() -> &'static ProgramDef {
    PROGRAM.get().expect("the program has started")
}

pub fn globals() -> Frame {
    Frame::from_ptr(program().globals.load(Relaxed)).expect("the program has started")
}

/// Runs a program, and returns its exit status.
///
/// # Safety
/// `count` and `arguments` are those of C's `main`.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_main(program: &'static ProgramDef, count: c_int, arguments: *const *const c_char) -> c_int {
    PROGRAM.get_or_init(|| program);
    // SAFETY: as promised.
    let arguments: Vec<&[u8]> =
        (0..count as usize).map(|i| unsafe { CStr::from_ptr(*arguments.add(i)) }.to_bytes()).collect();
    if let Some(failure) = cpu::shortfall(program.cpu_features.as_str()) {
        report::print(&failure);
        return 1;
    }
    if let Err(message) = configure_threads(program) {
        report::print(&Failure::new(message));
        return 2;
    }
    heap::configure_malloc();
    watch::start();
    let run = |worker: &Worker| {
        let mut failure = worker.attached(|| run(worker, &arguments)).err().and_then(|_| worker.failure.take());
        for hook in std::mem::take(&mut *EXIT_HOOKS.lock()) {
            failure = failure.or(hook().err().map(Failure::new));
        }
        failure
    };
    let failure =
        Worker::start(run).unwrap_or_else(|| Some(Failure::new("out of memory: there is no room for a stack")));
    watch::terminal::take();
    failure.iter().for_each(report::print);
    watch::finish();
    failure.is_some().into()
}

fn run(worker: &Worker, arguments: &[&[u8]]) -> Outcome<()> {
    let globals = Cell::allocate(worker, program().global_count)?;
    worker.pin_object(globals);
    program().globals.store(globals, Relaxed);
    let arguments = arguments.iter().map(|text| Value::text(worker, &[text]).map(|value| worker.pin(value)));
    let arguments = arguments.collect::<Outcome<Vec<Value>>>()?;
    let arguments = Store::literal(worker, 1, arguments.len() as i64, |cells| cells.copy_from_slice(&arguments))?;
    (program().main)(worker, arguments).checked().map(drop)
}

fn configure_threads(program: &ProgramDef) -> Result<(), String> {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let asked = match std::env::var_os("EXTEND_THREADS").filter(|text| !text.is_empty()) {
        Some(text) => {
            let text = text.to_string_lossy();
            let count = text.trim().parse().ok().filter(|count| (1..=MAX_THREADS).contains(count));
            Some(count.ok_or(format!("EXTEND_THREADS must be a whole number from 1 to {MAX_THREADS}, not `{text}`"))?)
        }
        None => Some(program.default_threads).filter(|&count| count > 0),
    };
    let threads = asked.unwrap_or_else(cores);
    // More threads at once than there are cores would only get in each other's way.
    let at_once = if threads == 1 || asked.is_none() { threads } else { threshold(cores(), threads) };
    let host = Host {
        run_thread: |body| _ = Worker::start(|_| body()),
        interrupt: world::interrupt,
        block: |wait| world::current_worker().detached(wait),
    };
    extend_scheduler::configure(threads, at_once, host);
    Ok(())
}
