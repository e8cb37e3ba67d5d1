//! Large objects, and buffers that the collector need not know of. Both come from `malloc`.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::Range;
use std::ptr::NonNull;

use super::{Contents, capacity, fallibly, prefer_huge_pages, reserve};

/// Uninitialised memory, aligned to a cache line, and freed on drop.
pub struct Buffer {
    start: NonNull<u8>,
    layout: Layout,
}

// SAFETY: a buffer owns its memory, and only gives out raw pointers to it.
unsafe impl Send for Buffer {}
// SAFETY: as above.
unsafe impl Sync for Buffer {}

impl Buffer {
    pub fn new(bytes: usize) -> Option<Self> {
        // Asking for the capacity takes a while, so small requests do without.
        if (bytes > 1 << 24 && bytes > capacity()) || !reserve::allows_growth() {
            return None;
        }
        // The buffer is aligned by hand, since `malloc` does not reuse a freed aligned block for a request of the same size.
        let layout = Layout::from_size_align(bytes + 64, 16).ok()?;
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { System.alloc(layout) })?;
        prefer_huge_pages(start.addr().get(), bytes);
        Some(Self { start, layout })
    }

    pub fn start<T>(&self) -> *mut T {
        self.start.as_ptr().map_addr(|address| address.next_multiple_of(64)).cast()
    }

    pub fn bytes(&self) -> usize {
        self.layout.size() - 64
    }

    /// Leaves the memory to whoever calls `free` on this address.
    pub fn into_allocation(self) -> *mut libc::c_void {
        std::mem::ManuallyDrop::new(self).start.as_ptr().cast()
    }

    pub fn addresses(&self) -> Range<usize> {
        let start = self.start::<u8>().expose_provenance();
        start..start + self.bytes()
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: it was allocated with this layout.
        unsafe { System.dealloc(self.start.as_ptr(), self.layout) };
    }
}

struct Object {
    memory: Buffer,
    contents: Contents,
    is_marked: bool,
}

pub(super) struct Space {
    /// In order of address during a collection.
    objects: Vec<Object>,
    bytes: usize,
    capacity: usize,
}

impl Space {
    pub fn new(capacity: usize) -> Self {
        Self { objects: Vec::new(), bytes: 0, capacity }
    }

    pub fn take(&mut self, bytes: usize, contents: Contents) -> Option<*mut u8> {
        if self.bytes + bytes > self.capacity || fallibly(|| self.objects.try_reserve(1)).is_err() {
            return None;
        }
        let memory = Buffer::new(bytes.next_multiple_of(size_of::<u64>()))?;
        let start = memory.start();
        self.bytes += memory.bytes();
        self.objects.push(Object { memory, contents, is_marked: false });
        Some(start)
    }

    /// Spares collections the scanning of an object, which is likely to be among the newest.
    pub fn make_plain(&mut self, start: *const u8) {
        if let Some(object) = self.objects.iter_mut().rfind(|object| object.memory.start::<u8>().cast_const() == start)
        {
            object.contents = Contents::Plain;
        }
    }

    pub fn clear_marks(&mut self) {
        // A stable sort would need memory, of which there may be none.
        self.objects.sort_unstable_by_key(|object| object.memory.start);
        self.objects.iter_mut().for_each(|object| object.is_marked = false);
    }

    /// Marks the object at an address, if there is one. Returns its words if they need scanning.
    #[inline]
    pub fn mark(&mut self, address: usize) -> Option<Range<usize>> {
        // Most words that come here are small integers.
        self.objects.first().filter(|lowest| lowest.memory.start.addr().get() <= address)?;
        let after = self.objects.partition_point(|object| object.memory.start.addr().get() <= address);
        let object = &mut self.objects[after.checked_sub(1)?];
        let addresses = object.memory.addresses();
        let is_new = address <= addresses.end && !std::mem::replace(&mut object.is_marked, true);
        (is_new && object.contents == Contents::Pointers).then_some(addresses)
    }

    pub fn sweep(&mut self, dispose: &mut dyn FnMut(Buffer)) {
        self.objects.extract_if(.., |object| !object.is_marked).for_each(|object| dispose(object.memory));
        self.bytes = self.objects.iter().map(|object| object.memory.bytes()).sum();
    }
}
