//! Short Strings that a scalar kernel has made, most of which are only steps towards another.

use std::cell::{Cell, OnceCell};

use crate::heap::Buffer;
use crate::value::{Value, tag};

const BYTES: usize = 1 << 20;
const LONGEST: usize = 256;

/// They have the layout of any String, but are not on the heap, and last only as long as this does.
#[derive(Default)]
pub struct Scraps {
    memory: OnceCell<Option<Buffer>>,
    used: Cell<usize>,
}

impl Scraps {
    /// The String made of `parts`, unless it is long or there is no room.
    #[inline]
    pub fn add<const N: usize>(&self, parts: [&[u8]; N]) -> Option<Value> {
        let (length, used) = (parts.iter().map(|part| part.len()).sum::<usize>(), self.used.get());
        let end = used + Value::text_bytes(length).next_multiple_of(size_of::<usize>());
        let memory = self.memory.get_or_init(|| Buffer::new(BYTES)).as_ref();
        let memory = memory.filter(|_| length <= LONGEST && end <= BYTES)?;
        self.used.set(end);
        // SAFETY: that part of the buffer is aligned, is large enough, and has not been handed out.
        Some(unsafe { Value::write_text(memory.start::<u8>().add(used), &parts) })
    }

    #[inline]
    pub fn has(&self, value: Value) -> bool {
        let start = self.memory.get().and_then(Option::as_ref).map_or(0, |memory| memory.start::<u8>().addr());
        value.unboxed::<u8>(tag::STRING).is_some_and(|address| address.addr().wrapping_sub(start) < self.used.get())
    }
}
