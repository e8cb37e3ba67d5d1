//! What must still be done if a run is stopped from outside: output to flush, drafts to remove, a profile to show.
//!
//! An instance only keeps the list up to date. Whoever started it decides what a stop is, and carries the list out.

use std::collections::BTreeMap;
use std::ptr::NonNull;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::files::descriptors;

unsafe extern "C" {
    fn flockfile(stream: *mut libc::FILE);
}

/// Duties are carried out in this order, so that one which may never finish does not hold up the others.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// Files, which wait for nothing but the disk.
    Files,
    /// Pipes and terminals, which wait for a reader.
    Pipes,
    /// What is said about the run, after its own output.
    Reports,
}

pub type Action = Arc<dyn Fn() + Send + Sync>;

#[derive(Clone, Default)]
pub struct Duties(Arc<Shared>);

#[derive(Default)]
struct Shared {
    /// Held during work that a stop must wait for. It is taken before `actions`.
    gate: Mutex<()>,
    actions: Mutex<BTreeMap<u64, (Stage, Action)>>,
}

/// An entry of the list, which stays there until this is dropped. Once a stop has begun, dropping it never returns.
pub struct Duty {
    duties: Duties,
    number: u64,
}

impl Duties {
    pub fn add(&self, stage: Stage, action: impl Fn() + Send + Sync + 'static) -> Duty {
        let mut actions = self.0.actions.lock();
        let number = actions.last_key_value().map_or(0, |(last, _)| last + 1);
        actions.insert(number, (stage, Arc::new(action)));
        Duty { duties: self.clone(), number }
    }

    /// Has one of C's streams flushed. It then stays locked, so that the output ends with a whole write.
    ///
    /// # Safety
    /// The stream stays open until the duty is dropped.
    pub unsafe fn add_stream(&self, stream: NonNull<libc::FILE>) -> Duty {
        // SAFETY: the stream is open.
        let is_file = descriptors::is_file(unsafe { libc::fileno(stream.as_ptr()) });
        let address = stream.as_ptr().expose_provenance();
        self.add(if is_file { Stage::Files } else { Stage::Pipes }, move || {
            let stream = std::ptr::with_exposed_provenance_mut(address);
            // SAFETY: an action runs only after `seize`, when its duty can no longer be dropped.
            unsafe {
                flockfile(stream);
                libc::fflush(stream);
            }
        })
    }

    /// Runs work that a stop must not cut in two. It may wait for the disk, but not for another process.
    pub fn uninterrupted<R>(&self, work: impl FnOnce() -> R) -> R {
        let _gate = self.0.gate.lock();
        work()
    }

    /// Begins a stop, and gives its actions. From now on, any thread that would change the list waits for ever.
    pub(crate) fn seize(&self) -> Vec<(Stage, Action)> {
        std::mem::forget(self.0.gate.lock());
        let actions = self.0.actions.lock();
        let all = actions.values().cloned().collect();
        std::mem::forget(actions);
        all
    }
}

impl Drop for Duty {
    fn drop(&mut self) {
        self.duties.0.actions.lock().remove(&self.number);
    }
}
