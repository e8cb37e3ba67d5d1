//! A worker's use of the heap: allocating, pinning, and standing aside for the collector.

use super::events::Activity;
use super::failure::{Failed, Failure, Outcome};
use super::worker::Worker;
use crate::cost::{self, Work};
use crate::geometry::Rect;
use crate::heap::{Buffer, Contents};
use crate::value::{Block, RawBlock, Value};

impl Worker {
    /// Memory, aligned to 16 bytes, which the caller must initialise.
    #[inline]
    pub(crate) fn allocate(&self, bytes: usize, contents: Contents) -> Outcome<*mut u8> {
        let object = self.mutator.take(bytes, contents).map_or_else(|| self.allocate_slowly(bytes, contents), Ok)?;
        self.count(bytes as Work * cost::BYTE);
        Ok(object)
    }

    #[cold]
    fn allocate_slowly(&self, bytes: usize, contents: Contents) -> Outcome<*mut u8> {
        self.expect_memory(bytes)?;
        self.mutator.allocate(bytes, contents, || _ = self.collect(&mut drop)).ok_or_else(|| self.out_of_memory())
    }

    /// Collects garbage, and gives `dispose` each large object that has died. Returns how many bytes it scanned, or 0
    /// if another thread was collecting already.
    pub(crate) fn collect(&self, dispose: &mut dyn FnMut(Buffer)) -> usize {
        let mut activity = None;
        let interrupt_all = || {
            activity = self.events().begin(Activity::Collecting);
            self.instance().interrupt_all()
        };
        // SAFETY: a thread attaches only after it is listed in the instance, and an interrupted one yields.
        unsafe { self.mutator.collect(interrupt_all, dispose) }
    }

    /// The reference keeps the object alive wherever the collector looks; see `heap`.
    #[inline]
    pub(crate) fn new_object<T>(&self, object: T) -> Outcome<&'static T> {
        let place = self.allocate(size_of::<T>(), Contents::Pointers)?.cast::<T>();
        // SAFETY: the memory is new and large enough.
        unsafe {
            place.write(object);
            Ok(&*place)
        }
    }

    /// A block whose cells are yet to be written.
    pub(crate) fn new_block(&self, rect: Rect, by_columns: bool, contents: Contents) -> Outcome<RawBlock> {
        let bytes = (rect.cells() as usize).saturating_mul(size_of::<Value>());
        Ok(RawBlock::dense(self.allocate(bytes, contents)?.cast(), rect, by_columns))
    }

    /// A whole block from [`Self::new_block`], once its cells have been looked at. Collections skip one of Numbers.
    pub(crate) fn settled(&self, block: Block<'static>) -> Block<'static> {
        let block = block.inspected();
        if block.is_numeric() {
            self.mutator.make_plain(block.raw().first.cast(), block.rect().cells() as usize * size_of::<Value>());
        }
        block
    }

    /// The String made of `parts`.
    pub(crate) fn new_text(&self, parts: &[&[u8]]) -> Outcome<Value> {
        let object = self.allocate(Value::text_bytes(parts.iter().map(|part| part.len()).sum()), Contents::Plain)?;
        // SAFETY: the object is new, and of that size.
        Ok(unsafe { Value::write_text(object, parts) })
    }

    /// Replaces each of some Strings that are not on the heap by an equal one that is, and is new only if need be. The
    /// collector must be able to see their places.
    pub(crate) fn keep_texts(&self, texts: &mut [&mut Value]) -> Outcome<()> {
        self.mutator.share_texts(texts, |bytes| self.new_text(&[bytes]))
    }

    /// Fails if this much memory could never be had, or could not be filled with the work that speculation has left.
    #[inline]
    pub(crate) fn expect_memory(&self, bytes: usize) -> Outcome<()> {
        if bytes > self.model().memory {
            return Err(self.out_of_memory());
        }
        self.afford(bytes as Work * cost::BYTE)
    }

    #[cold]
    pub(crate) fn out_of_memory(&self) -> Failed {
        self.run_out(|| {
            Failure::new("out of memory: the cells that are needed here do not fit")
                .with_hint("each cell that is kept takes 8 bytes; select the part that you need")
        })
    }

    /// Lets a collection run, if one is waiting for this thread.
    #[inline]
    pub(crate) fn yield_to_collector(&self) {
        self.mutator.yield_to_collector();
    }

    /// Runs `body`, and then lets go of all that was pinned during it.
    #[inline]
    pub(crate) fn with_pins<R>(&self, body: impl FnOnce() -> R) -> R {
        self.mutator.with_pins(body)
    }

    #[inline]
    pub(crate) fn pin(&self, value: Value) -> Value {
        self.mutator.pin(value.bits());
        value
    }

    pub(crate) fn pin_object<T>(&self, object: *const T) {
        self.mutator.pin(object.expose_provenance() as u64);
    }

    /// Undoes the latest pin.
    pub(crate) fn unpin(&self) {
        self.mutator.unpin();
    }

    /// Runs something that does not allocate, and uses only objects that are kept alive from outside it.
    pub(crate) fn detached<R>(&self, body: impl FnOnce() -> R) -> R {
        self.mutator.detached(body)
    }

    /// Runs something that uses the heap, on a thread that may be detached.
    pub(crate) fn attached<R>(&self, body: impl FnOnce() -> R) -> R {
        self.mutator.attached(body)
    }
}
