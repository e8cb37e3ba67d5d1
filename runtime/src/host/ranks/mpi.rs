//! MPI as a [`Transport`]. Its implementations share no ABI, so the calls are in a *shim*, `runtime/shim/ranks.c`, which
//! the user's own `mpicc` compiles.

use std::collections::{HashMap, VecDeque};
use std::ffi::{CStr, c_char, c_int, c_void};

use crate::ranks::Transport;

/// A longer message goes in fragments. Its length then fits an `int`, and it is never long in coming.
const FRAGMENT: usize = 1 << 20;
/// The tags of the last fragment of a message, and of any other.
const LAST: c_int = 0;
const MORE: c_int = 1;

/// The functions of the shim, as `ranks.c` describes them. Each that gives an `int` gives MPI's code for an error, or 0.
#[repr(C)]
pub struct Shim {
    start: extern "C" fn(&mut Place) -> c_int,
    probe: extern "C" fn(&mut Envelope) -> c_int,
    send: unsafe extern "C" fn(&Envelope, *const u64, &mut *mut c_void) -> c_int,
    receive: unsafe extern "C" fn(&Envelope, *mut u64, &mut *mut c_void) -> c_int,
    test: unsafe extern "C" fn(&mut *mut c_void) -> c_int,
    describe: extern "C" fn(c_int) -> *const c_char,
    finish: extern "C" fn() -> c_int,
    abort_job: extern "C" fn() -> c_int,
}

/// Where a rank is in its job.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Place {
    pub rank: c_int,
    pub size: c_int,
    /// How many ranks may run on this one's cores, itself included, and how many of those come before it.
    sharers: c_int,
    earlier_sharers: c_int,
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Envelope {
    /// The other rank.
    rank: c_int,
    tag: c_int,
    words: c_int,
}

/// A fragment that MPI is sending or receiving. Its words stay where they are until that is done.
struct Transfer {
    envelope: Envelope,
    words: Vec<u64>,
    /// Null once it is done.
    request: *mut c_void,
}

pub struct Mpi {
    shim: &'static Shim,
    sending: VecDeque<Transfer>,
    /// By sender, so that one who is slow holds up no other.
    receiving: HashMap<c_int, Arrival>,
}

#[derive(Default)]
struct Arrival {
    fragments: VecDeque<Transfer>,
    /// The fragments before those.
    words: Vec<u64>,
}

impl Place {
    /// How many of the cores that this rank may use are its own.
    pub fn share_of(&self, cores: usize) -> usize {
        let (sharers, earlier) = (self.sharers.max(1) as usize, self.earlier_sharers as usize);
        (cores / sharers + usize::from(earlier < cores % sharers)).max(1)
    }
}

impl Shim {
    fn check(&self, code: c_int) -> Result<(), String> {
        // SAFETY: the shim gives a C string, which lasts until it is next asked.
        let reason = || unsafe { CStr::from_ptr((self.describe)(code)) }.to_string_lossy();
        if code == 0 { Ok(()) } else { Err(format!("MPI has failed: {}", reason())) }
    }

    /// Takes the first of some transfers, if it is done.
    fn take_done(&self, transfers: &mut VecDeque<Transfer>) -> Result<Option<Transfer>, String> {
        let Some(first) = transfers.front_mut() else { return Ok(None) };
        // SAFETY: the request is the shim's own, and is not done, or it would have been taken.
        self.check(unsafe { (self.test)(&mut first.request) })?;
        Ok(transfers.pop_front_if(|first| first.request.is_null()))
    }
}

impl Mpi {
    /// Only the calling thread may use MPI from then on.
    pub fn start(shim: &'static Shim) -> Result<(Self, Place), String> {
        let mut place = Place::default();
        shim.check((shim.start)(&mut place))?;
        Ok((Self { shim, sending: VecDeque::new(), receiving: HashMap::new() }, place))
    }

    /// The job has its result by now, so a failure here is of no account.
    pub fn finish(self) {
        (self.shim.finish)();
    }

    /// Has the launcher end every rank, with status 1.
    pub fn abort_job(&self) {
        (self.shim.abort_job)();
    }

    fn send_fragment(&mut self, to: usize, tag: c_int, words: Vec<u64>) -> Result<(), String> {
        let envelope = Envelope { rank: to as c_int, tag, words: words.len() as c_int };
        let transfer = self.sending.push_back_mut(Transfer { envelope, words, request: std::ptr::null_mut() });
        // SAFETY: there are that many words, and they are kept until the request is done.
        self.shim.check(unsafe { (self.shim.send)(&envelope, transfer.words.as_ptr(), &mut transfer.request) })
    }

    /// Begins to receive a fragment, if one has been sent. Says whether one had.
    fn accept(&mut self) -> Result<bool, String> {
        let mut envelope = Envelope::default();
        self.shim.check((self.shim.probe)(&mut envelope))?;
        if envelope.rank >= 0 {
            let transfer =
                Transfer { envelope, words: vec![0; envelope.words as usize], request: std::ptr::null_mut() };
            let transfer = self.receiving.entry(envelope.rank).or_default().fragments.push_back_mut(transfer);
            // SAFETY: there is room for that many words, which is kept until the request is done.
            let code = unsafe { (self.shim.receive)(&envelope, transfer.words.as_mut_ptr(), &mut transfer.request) };
            self.shim.check(code)?;
        }
        Ok(envelope.rank >= 0)
    }

    fn take_message(&mut self) -> Result<Option<(usize, Vec<u64>)>, String> {
        for (&from, arrival) in &mut self.receiving {
            let Some(Transfer { envelope, words, .. }) = self.shim.take_done(&mut arrival.fragments)? else { continue };
            if arrival.words.is_empty() {
                arrival.words = words
            } else {
                arrival.words.extend(words)
            }
            let message = if envelope.tag == LAST { std::mem::take(&mut arrival.words) } else { Vec::new() };
            if arrival.words.is_empty() && arrival.fragments.is_empty() {
                self.receiving.remove(&from);
            }
            return Ok(Some((from as usize, message)));
        }
        Ok(None)
    }
}

impl Transport for Mpi {
    fn send(&mut self, to: usize, words: Vec<u64>) -> Result<(), String> {
        if words.len() <= FRAGMENT {
            return self.send_fragment(to, LAST, words);
        }
        let last = words.len().div_ceil(FRAGMENT) - 1;
        let mut fragments = words.chunks(FRAGMENT).enumerate();
        fragments.try_for_each(|(index, words)| {
            self.send_fragment(to, if index == last { LAST } else { MORE }, words.into())
        })
    }

    fn receive(&mut self) -> Result<Option<(usize, Vec<u64>)>, String> {
        loop {
            if let Some(message) = self.take_message()? {
                return Ok(Some(message));
            }
            // A probe may only bring a message in, for the next to find.
            if !self.accept()? && !self.accept()? {
                return Ok(None);
            }
        }
    }

    fn is_busy(&mut self) -> Result<bool, String> {
        while self.shim.take_done(&mut self.sending)?.is_some() {}
        Ok(!self.sending.is_empty() || !self.receiving.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_on_one_host_divide_its_cores() {
        let shares = |cores, sharers| {
            Vec::from_iter(
                (0..sharers)
                    .map(|earlier_sharers| Place { sharers, earlier_sharers, ..Place::default() }.share_of(cores)),
            )
        };
        assert_eq!(shares(8, 1), [8]);
        assert_eq!(shares(8, 3), [3, 3, 2]);
        assert_eq!(shares(2, 5), [1; 5]);
    }
}
