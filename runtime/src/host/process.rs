//! A program as a process of its own: its arguments, its environment and its exit status.

use std::ffi::{CStr, c_char, c_int};

use extend_scheduler::MAX_THREADS;

use super::{cpu, instance, report, signals};
use crate::abi::ProgramDef;
use crate::cost::Tuning;
use crate::eval::{Duties, Failure, Settings};
use crate::files::descriptors;

/// Runs a program, and returns its exit status. It may be called again, and on several threads at once.
///
/// # Safety
/// `count` and `arguments` are those of C's `main`.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_main(program: &'static ProgramDef, count: c_int, arguments: *const *const c_char) -> c_int {
    // SAFETY: the caller's promise is passed on.
    unsafe { run(program, count, arguments, |settings| settings) }
}

/// The same for a program that has the probes of an audit, and no kernels.
///
/// # Safety
/// As for [`xt_main`].
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_main_audited(
    program: &'static ProgramDef,
    count: c_int,
    arguments: *const *const c_char,
) -> c_int {
    let audited = |settings: Settings| {
        let tuning = Tuning { no_kernels: true, ..settings.tuning };
        Settings { threads: 1, at_once: 1, tuning, is_audited: true, ..settings }
    };
    // SAFETY: the caller's promise is passed on.
    unsafe { run(program, count, arguments, audited) }
}

/// # Safety
/// As for [`xt_main`].
unsafe fn run(
    program: &'static ProgramDef,
    count: c_int,
    arguments: *const *const c_char,
    adjust: fn(Settings) -> Settings,
) -> c_int {
    // SAFETY: the caller's promise is passed on.
    let (arguments, duties) = unsafe { begin(count, arguments) };
    match check(program, |cores| cores) {
        Ok(settings) => run_and_report(program, adjust(settings), &arguments, duties),
        Err((failure, status)) => {
            report::print(program, &failure);
            status
        }
    }
}

/// Sets the process up, and gives its arguments and the list that a stop carries out.
///
/// # Safety
/// As for [`xt_main`].
pub unsafe fn begin(count: c_int, arguments: *const *const c_char) -> (Vec<&'static [u8]>, &'static Duties) {
    // SAFETY: the caller has promised that many strings.
    let arguments = (0..count as usize).map(|i| unsafe { CStr::from_ptr(*arguments.add(i)) }.to_bytes()).collect();
    descriptors::hold_closed_streams();
    (arguments, signals::install())
}

/// Why a program cannot start, and the exit status for that.
pub type Refusal = (Box<Failure>, c_int);

/// How the program is to run, given how many of the cores are this process's.
pub fn check(program: &ProgramDef, own_cores: impl Fn(usize) -> usize) -> Result<Settings, Refusal> {
    match cpu::shortfall(program.cpu_features.as_str()) {
        Some(failure) => Err((failure.into(), 1)),
        None => settings_with_cores(program, None, own_cores).map_err(|message| (Failure::new(message).into(), 2)),
    }
}

/// Runs the program, shows any error, and returns the exit status.
pub fn run_and_report(program: &'static ProgramDef, settings: Settings, arguments: &[&[u8]], duties: &Duties) -> c_int {
    configure_malloc();
    let shows_progress = switch("EXTEND_PROGRESS") != Some(false);
    let report = |failure: &Failure| report::print(program, failure);
    let outcome = instance::run(program, settings, shows_progress, arguments, duties, report);
    let loss = flush_standard_output().filter(|_| outcome.is_ok());
    signals::yield_to_a_stop();
    (loss.inspect(report).is_some() || outcome.is_err()).into()
}

/// Flushes what C code has printed, and gives the error if some of that is lost. The library sees to its own output.
fn flush_standard_output() -> Option<Failure> {
    let stream = signals::standard_output().as_ptr();
    // SAFETY: the stream is open.
    let has_failed = unsafe { libc::fflush(stream) != 0 || libc::ferror(stream) != 0 };
    (has_failed && !descriptors::has_lost_its_reader(libc::STDOUT_FILENO))
        .then(|| Failure::new("cannot write to standard output: some of what C code printed is lost"))
}

/// A variable of the environment that is off if it is `0`.
fn switch(name: &str) -> Option<bool> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(|value| value != "0")
}

/// The settings that the environment asks for. A number of `threads` counts for more than that does.
pub fn settings(program: &ProgramDef, threads: Option<usize>) -> Result<Settings, String> {
    settings_with_cores(program, threads, |cores| cores)
}

fn settings_with_cores(
    program: &ProgramDef,
    threads: Option<usize>,
    own_cores: impl Fn(usize) -> usize,
) -> Result<Settings, String> {
    let tuning = Tuning::parse(&std::env::var("EXTEND_TUNING").unwrap_or_default());
    let cores = || own_cores(std::thread::available_parallelism().map_or(1, usize::from)).min(MAX_THREADS);
    let asked = match std::env::var_os("EXTEND_THREADS").filter(|text| !text.is_empty()) {
        _ if threads.is_some() => threads,
        Some(text) => {
            let text = text.to_string_lossy();
            let count = text.trim().parse().ok().filter(|count| (1..=MAX_THREADS).contains(count));
            Some(count.ok_or(format!("EXTEND_THREADS must be a whole number from 1 to {MAX_THREADS}, not `{text}`"))?)
        }
        None => Some(program.default_threads).filter(|&count| count > 0),
    };
    let threads = asked.unwrap_or_else(cores);
    // More threads at once than there are cores would only get in each other's way.
    let at_once = if threads == 1 || asked.is_none() || tuning.tiny { threads } else { threads.min(cores()) };
    Ok(Settings {
        threads,
        at_once,
        tuning,
        is_profiled: switch("EXTEND_PROFILE") == Some(true),
        is_audited: false,
        ranks: None,
    })
}

/// Has `malloc` keep freed buffers for reuse, and not reserve address space for each thread.
pub fn configure_malloc() {
    // SAFETY: these only change settings.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 12 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 32 << 20);
        libc::mallopt(libc::M_ARENA_MAX, 4);
    }
}
