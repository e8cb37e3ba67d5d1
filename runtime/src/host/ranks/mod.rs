//! A program as one of the ranks of an MPI job: how it joins the others, and how the job ends.
//!
//! Rank 0 is the program as the user sees it. It alone has effects (`effects.rs`), shows an error or a profile, and has
//! an exit status other than 0. The others run until it ends. One whose own run ends sooner, as for lack of memory, just
//! takes no more pieces.

pub mod effects;
mod mpi;

use std::ffi::{c_char, c_int};
use std::sync::{Arc, OnceLock, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use mpi::{Mpi, Place, Shim};
use twox_hash::XxHash3_128;

use super::process::{self, Refusal};
use super::{instance, report, signals};
use crate::abi::ProgramDef;
use crate::eval::{Duties, Failure, Settings};
use crate::exec::Tally;
use crate::ranks::{Courier, Greeting, Name, Ranks, Reader, push_bytes};

const BEAT: Duration = Duration::from_secs(1);
/// For how many seconds a rank may be silent, unless `EXTEND_PATIENCE` says otherwise.
const PATIENCE: u32 = 30;

/// A rank that has joined its job.
struct Member {
    ranks: Arc<Ranks>,
    place: Place,
    courier: JoinHandle<()>,
    /// The exit status, which rank 0 sets before it ends the job.
    status: Arc<OnceLock<c_int>>,
}

/// Runs a program as a rank, and returns its exit status. The shim calls it in place of `xt_main`.
///
/// # Safety
/// `count` and `arguments` are those of C's `main`.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_main_on_ranks(
    program: &'static ProgramDef,
    count: c_int,
    arguments: *const *const c_char,
    shim: &'static Shim,
) -> c_int {
    // SAFETY: the caller's promise is passed on.
    let (arguments, duties) = unsafe { process::begin(count, arguments) };
    let given = given_arguments();
    let arguments = given.as_ref().map_or(arguments, |given| given.iter().map(Vec::as_slice).collect());
    let patience = patience();
    let Member { ranks, place, courier, status: last_status } =
        match join(program, shim, *patience.as_ref().unwrap_or(&PATIENCE)) {
            Ok(joined) => joined,
            Err(message) => {
                report::print(program, &Failure::new(message));
                return 1;
            }
        };
    let settings = patience.map_err(|message| (Failure::new(message).into(), 2));
    let settings = settings.and_then(|_| process::check(program, |cores| place.share_of(cores)));
    let settings = settings.map(|it| Settings { ranks: (ranks.size > 1).then(|| ranks.clone()), ..it });
    let greetings = ranks.greet(greeting(&settings));
    let status = match (ranks.rank, settings, refusal(&greetings)) {
        (0, Err((failure, status)), _) | (0, _, Some((failure, status))) => {
            report::print(program, &failure);
            status
        }
        (0, Ok(settings), None) => {
            ranks.write_journal(packed(&arguments));
            process::run_and_report(program, settings, &arguments, duties)
        }
        (_, settings, _) => {
            settings.into_iter().for_each(|settings| follow(program, &ranks, settings));
            0
        }
    };
    _ = last_status.set(status);
    ranks.retire();
    _ = courier.join();
    status
}

/// The arguments from `extendc --ranks`, in hexadecimal with commas between, which no launcher takes for its own.
fn given_arguments() -> Option<Vec<Vec<u8>>> {
    let byte = |digits: &[u8]| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
    std::env::var("EXTEND_ARGUMENTS").ok()?.split(',').map(|it| it.as_bytes().chunks(2).map(byte).collect()).collect()
}

fn patience() -> Result<u32, String> {
    let Some(text) = std::env::var_os("EXTEND_PATIENCE").filter(|text| !text.is_empty()) else { return Ok(PATIENCE) };
    let seconds = text.to_string_lossy().trim().parse().ok().filter(|&seconds| seconds >= 2);
    seconds.ok_or(format!("EXTEND_PATIENCE must be a whole number of seconds from 2 up, not `{}`", text.display()))
}

/// Starts the courier, which makes every call of MPI, and ends the process of any rank but 0 when the job is over.
fn join(program: &'static ProgramDef, shim: &'static Shim, patience: u32) -> Result<Member, String> {
    let (joined, joining) = mpsc::channel();
    let status = Arc::new(OnceLock::new());
    let last_status = status.clone();
    let carry = move || {
        let (mut mpi, place) = match Mpi::start(shim) {
            Ok(started) => started,
            Err(message) => return joined.send(Err(message)).unwrap_or(()),
        };
        let ranks = Arc::new(Ranks::new(place.rank as usize, place.size as usize));
        _ = joined.send(Ok((ranks.clone(), place)));
        if let Err(message) = Courier::new(&ranks, &mut mpi, Tally::add_words).run(BEAT, patience) {
            let hint = "a rank has died, or the network has failed; if it is only slow, raise EXTEND_PATIENCE";
            signals::abandon(1, || {
                report::print(program, &Failure::new(message).with_hint(hint));
                mpi.abort_job();
            });
        }
        // The work is done, so an MPI that cannot shut down must not keep the job from ending.
        _ = std::thread::Builder::new().spawn(move || {
            std::thread::sleep(BEAT * patience);
            signals::abandon(last_status.get().copied().unwrap_or(0), || {})
        });
        mpi.finish();
        if ranks.rank != 0 {
            signals::abandon(0, || {});
        }
    };
    let cannot_start = |error: &dyn std::fmt::Display| format!("cannot start the thread for MPI: {error}");
    let courier = std::thread::Builder::new().spawn(carry).map_err(|error| cannot_start(&error))?;
    let (ranks, place) = joining.recv().map_err(|error| cannot_start(&error))??;
    Ok(Member { ranks, place, courier, status })
}

fn greeting(settings: &Result<Settings, Refusal>) -> Greeting {
    let image = std::fs::read("/proc/self/exe");
    let (complaint, status) = match (settings, &image) {
        (Err((failure, status)), _) => (failure.message.clone(), *status as u8),
        (_, Err(error)) => (format!("cannot read its own executable, to compare it with the others: {error}"), 1),
        _ => (String::new(), 0),
    };
    Greeting { executable: Name(XxHash3_128::oneshot(&image.unwrap_or_default())), complaint, status }
}

/// Why the job must not start, given the greetings of all ranks.
fn refusal(greetings: &[Greeting]) -> Option<Refusal> {
    greetings.iter().enumerate().find_map(|(rank, Greeting { executable, complaint, status })| {
        if *status != 0 {
            return Some((Failure::new(format!("on rank {rank}: {complaint}")).into(), (*status).into()));
        }
        let failure = || Failure::new(format!("rank {rank} has a different executable from rank 0"));
        let hint = "build the program once, and start that same file on every host";
        (*executable != greetings[0].executable).then(|| (failure().with_hint(hint).into(), 1))
    })
}

/// The arguments are the first record of the journal, so that all ranks have those of rank 0.
fn packed(arguments: &[&[u8]]) -> Vec<u64> {
    let mut words = vec![arguments.len() as u64];
    for argument in arguments {
        words.push(argument.len() as u64);
        push_bytes(&mut words, argument);
    }
    words
}

/// Runs the program on a rank other than 0, once that has said to start.
fn follow(program: &'static ProgramDef, ranks: &Ranks, settings: Settings) {
    let records = ranks.read_journal();
    let mut words = Reader(&records);
    let count = words.word().unwrap_or(0);
    let arguments = (0..count).map(|_| words.word().and_then(|length| words.bytes(length as usize)));
    let Some(arguments) = arguments.collect::<Option<Vec<&[u8]>>>() else { return };
    ranks.unread_journal(words.0.to_vec());
    process::configure_malloc();
    let settings = Settings { is_profiled: false, ..settings };
    _ = instance::run(program, settings, false, &arguments, &Duties::default(), |_| {});
}
