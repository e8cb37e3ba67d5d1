//! One thread's use of the heap, and the stopping of all threads for a collection.
//!
//! A thread is *attached* while it may change the heap, and *detached* while it waits or runs a kernel. The collector
//! raises a flag, interrupts everyone, and waits until all are detached. A thread that attaches announces it first and
//! reads the flag second, both sequentially consistent, so either it sees the flag or the collector sees it.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use extend_scheduler::{Patience, ThreadId};

use super::small::Cursors;
use super::stack::{self, Stack};
use super::texts::Record;
use super::{Buffer, Contents, Heap};
use crate::value::Value;

/// The value of [`Mutator::detached_at`] while the thread is attached.
const ATTACHED: usize = 0;

pub struct Mutator {
    heap: Arc<Heap>,
    pub stack: Stack,
    /// The stack pointer at which the thread detached.
    detached_at: AtomicUsize,
    /// Words that refer to objects on behalf of places where the collector does not look.
    pins: RefCell<Vec<u64>>,
    pub(super) cursors: Cursors,
    texts: Record,
}

impl Mutator {
    /// A detached thread whose stack may grow to `deepest` bytes. `None` if there is no memory for the stack.
    pub fn new(heap: Arc<Heap>, thread: ThreadId, deepest: usize) -> Option<Self> {
        // In a small container, the system would end the program before a deeper stack was full.
        let stack = Stack::new(thread, deepest.min(heap.capacity / 4 * 3))?;
        let (detached_at, cursors) = (AtomicUsize::new(stack.top()), Cursors::new(heap.is_stressed));
        let texts = Record::new(heap.is_stressed);
        Some(Self { heap, stack, detached_at, pins: RefCell::default(), cursors, texts })
    }

    /// Memory from the run of free objects that this thread has in hand.
    #[inline]
    pub fn take(&self, bytes: usize, contents: Contents) -> Option<*mut u8> {
        self.cursors.take(bytes, contents)
    }

    /// Memory from anywhere, or `None` if there is none. `collect` must call [`Self::collect`].
    pub fn allocate(&self, bytes: usize, contents: Contents, collect: impl Fn()) -> Option<*mut u8> {
        self.heap.allocate(&self.cursors, bytes, contents, collect)
    }

    /// Notes that an object of so many bytes points to no other, and never will.
    pub fn make_plain(&self, object: *const u8, bytes: usize) {
        if bytes > super::small::LARGEST {
            self.heap.spaces.lock().large.make_plain(object);
        }
    }

    /// Replaces each String by an equal one that has been shared lately, or else by the one that `make` gives.
    pub fn share_texts<E>(&self, texts: &mut [&mut Value], make: impl Fn(&[u8]) -> Result<Value, E>) -> Result<(), E> {
        self.heap.texts.share(&self.texts, texts, make)
    }

    /// Stops the world and collects, or waits for the thread that is already doing so. See [`Heap::collect`].
    ///
    /// # Safety
    /// `interrupt_all` gives every thread that has been attached to this heap, and makes each of them detach soon.
    pub unsafe fn collect<'a>(
        &self,
        interrupt_all: impl FnOnce() -> Vec<&'a Self>,
        dispose: &mut dyn FnMut(Buffer),
    ) -> usize {
        let is_collector = !self.heap.is_stopping.swap(true, SeqCst);
        self.detached(|| {
            let mut scanned = 0;
            if is_collector {
                let mutators = interrupt_all();
                // A thread that attaches now detaches again at once, at the same place.
                mutators.iter().for_each(|mutator| Patience::until(|| mutator.detached_at.load(SeqCst) != ATTACHED));
                scanned = self.heap.collect(&mutators, dispose);
                self.heap.is_stopping.store(false, SeqCst);
            }
            scanned
        })
    }

    /// Lets a collection run, if one is waiting for this thread.
    #[inline]
    pub fn yield_to_collector(&self) {
        if self.is_stopping() {
            self.detached(|| ());
        }
    }

    #[inline]
    fn is_stopping(&self) -> bool {
        self.heap.is_stopping.load(SeqCst)
    }

    /// Runs something that does not allocate, and uses only objects that are kept alive from outside it.
    pub fn detached<R>(&self, body: impl FnOnce() -> R) -> R {
        if self.detached_at.load(SeqCst) != ATTACHED {
            return body();
        }
        let (mut body, mut result) = (Some(body), None);
        stack::with_registers_saved(&mut |pointer| {
            self.detached_at.store(pointer, SeqCst);
            result = body.take().map(|body| body());
            self.attach(pointer);
        });
        result.expect("the body has run")
    }

    /// Runs something that uses the heap, on a thread that may be detached.
    pub fn attached<R>(&self, body: impl FnOnce() -> R) -> R {
        let pointer = self.detached_at.load(SeqCst);
        if pointer == ATTACHED {
            return body();
        }
        self.attach(pointer);
        let result = body();
        self.detached_at.store(pointer, SeqCst);
        result
    }

    fn attach(&self, pointer: usize) {
        loop {
            self.detached_at.store(ATTACHED, SeqCst);
            if !self.is_stopping() {
                return;
            }
            self.detached_at.store(pointer, SeqCst);
            Patience::until(|| !self.is_stopping());
        }
    }

    /// Runs `body`, and then lets go of all that was [pinned](Self::pin) during it.
    #[inline]
    pub fn with_pins<R>(&self, body: impl FnOnce() -> R) -> R {
        let outer = self.pins.borrow().len();
        let result = body();
        self.pins.borrow_mut().truncate(outer);
        result
    }

    /// Keeps alive whatever object a word points into.
    #[inline]
    pub fn pin(&self, word: u64) {
        self.pins.borrow_mut().push(word);
    }

    /// Undoes the latest [`Self::pin`].
    pub fn unpin(&self) {
        self.pins.borrow_mut().pop();
    }

    /// The stack and the pins of a thread that is stopped.
    pub(super) fn roots(&self) -> [std::ops::Range<usize>; 2] {
        let mut pointer = ATTACHED;
        Patience::until(|| {
            pointer = self.detached_at.load(SeqCst);
            pointer != ATTACHED
        });
        // SAFETY: a detached thread leaves its pins alone.
        let pins = unsafe { &*self.pins.as_ptr() }.as_ptr_range();
        [pointer..self.stack.top(), pins.start.expose_provenance()..pins.end.expose_provenance()]
    }
}
