//! Small objects, in chunks that each hold one size. A thread allocates by moving along the runs of its own chunk that
//! the last collection left unmarked.

use std::cell::Cell;
use std::ops::Range;

use super::{Contents, map_at};
use crate::tuning::tuning;

pub const LARGEST: usize = 4096;
/// Far from where Linux puts executables, heaps and mappings.
const BASE: usize = 0x2000_0000_0000;
const CHUNK: usize = 64 << 10;
const FIRST_OBJECT: usize = size_of::<Header>().next_multiple_of(64);

/// Multiples of 16 up to 256, then four sizes to each doubling.
const SIZES: usize = 32;
const CLASSES: usize = 2 * SIZES;

#[inline]
fn class_of(bytes: usize, contents: Contents) -> usize {
    let last = bytes.max(1) - 1;
    let size = if last < 256 {
        last / 16
    } else {
        let shift = last.ilog2() as usize - 2;
        16 + 4 * (shift - 6) + (last >> shift) - 4
    };
    2 * size + contents as usize
}

#[inline]
fn size_of_class(class: usize) -> usize {
    let size = class / 2;
    if size < 16 { 16 * (size + 1) } else { (5 + size % 4) << (size / 4 + 2) }
}

#[repr(C)]
struct Header {
    /// The size of each object; 0 in an unused chunk.
    size: usize,
    class: usize,
    marks: [u64; CHUNK / 16 / 64],
}

impl Header {
    /// # Safety
    /// The address is in a mapped chunk that nobody else is using.
    unsafe fn of<'a>(address: usize) -> &'a mut Self {
        // SAFETY: as promised; any bits are a valid header.
        unsafe { &mut *std::ptr::with_exposed_provenance_mut(address & !(CHUNK - 1)) }
    }

    fn capacity(&self) -> usize {
        (CHUNK - FIRST_OBJECT) / self.size
    }

    fn marked(&self) -> usize {
        self.marks.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The first object from `index` on whose mark is `wanted`, or the capacity.
    fn find(&self, mut index: usize, wanted: bool) -> usize {
        let capacity = self.capacity();
        while index < capacity {
            let word = if wanted { self.marks[index / 64] } else { !self.marks[index / 64] } >> (index % 64);
            if word != 0 {
                return capacity.min(index + word.trailing_zeros() as usize);
            }
            index = (index + 1).next_multiple_of(64);
        }
        capacity
    }
}

/// For each class, the addresses that one thread may hand out next.
pub struct Cursors([Cell<(usize, usize)>; CLASSES]);

impl Default for Cursors {
    fn default() -> Self {
        Self(std::array::from_fn(|_| Cell::default()))
    }
}

impl Cursors {
    #[inline]
    pub(super) fn take(&self, bytes: usize, contents: Contents) -> Option<*mut u8> {
        if bytes > LARGEST {
            return None;
        }
        let class = class_of(bytes, contents);
        let (next, end) = self.0[class].get();
        (next < end).then(|| {
            self.0[class].set((next + size_of_class(class), end));
            std::ptr::with_exposed_provenance_mut(next)
        })
    }

    pub(super) fn take_from_next_run(&self, bytes: usize, contents: Contents) -> Option<*mut u8> {
        if bytes > LARGEST {
            return None;
        }
        let (_, end) = self.0[class_of(bytes, contents)].get();
        (end != 0).then(|| self.take_from(end, bytes, contents))?
    }

    /// Moves to the first free run that begins at `address` or later in the same chunk.
    fn take_from(&self, address: usize, bytes: usize, contents: Contents) -> Option<*mut u8> {
        // SAFETY: the chunk was given to this thread, and a collection would have reset the cursor.
        let header = unsafe { Header::of(address - 1) };
        let objects = ((address - 1) & !(CHUNK - 1)) + FIRST_OBJECT;
        let first = header.find((address - objects) / header.size, false);
        let last = header.find(first, true).min(if tuning().collect { first + 4 } else { usize::MAX });
        let (start, end) = (objects + first * header.size, objects + last * header.size);
        // SAFETY: these objects are free. Stale pointers left in them would keep garbage alive.
        unsafe { std::ptr::with_exposed_provenance_mut::<u8>(start).write_bytes(0, end - start) };
        self.0[header.class].set((start, end));
        self.take(bytes, contents)
    }

    pub(super) fn reset(&self) {
        self.0.iter().for_each(|cursor| cursor.set((0, 0)));
    }
}

pub(super) struct Space {
    /// Chunks below this have been used.
    used: usize,
    mapped: usize,
    /// For each class, chunks with both live objects and room.
    partial: [Vec<usize>; CLASSES],
    unused: Vec<usize>,
    /// Unused chunks whose memory has gone back to the system.
    released: Vec<usize>,
}

impl Space {
    pub const fn new() -> Self {
        Self {
            used: BASE,
            mapped: BASE,
            partial: [const { Vec::new() }; CLASSES],
            unused: Vec::new(),
            released: Vec::new(),
        }
    }

    /// Gives a thread another chunk. Returns an object from it, and how many bytes of it were free.
    pub fn refill(&mut self, cursors: &Cursors, bytes: usize, contents: Contents) -> Option<(*mut u8, usize)> {
        let class = class_of(bytes, contents);
        let chunk = self.partial[class].pop().or_else(|| self.unused_chunk())?;
        // SAFETY: the chunk is mapped, and has just been taken off its list.
        let header = unsafe { Header::of(chunk) };
        (header.size, header.class) = (size_of_class(class), class);
        let free = (header.capacity() - header.marked()) * header.size;
        Some((cursors.take_from(chunk + FIRST_OBJECT, bytes, contents)?, free))
    }

    fn unused_chunk(&mut self) -> Option<usize> {
        self.unused.pop().or_else(|| self.released.pop()).or_else(|| {
            if self.used == self.mapped {
                let more = (self.mapped - BASE).clamp(2 << 20, 32 << 20);
                if self.mapped - BASE + more > super::capacity() / 8 * 7 || !map_at(self.mapped, more) {
                    return None;
                }
                self.mapped += more;
            }
            self.used += CHUNK;
            Some(self.used - CHUNK)
        })
    }

    #[inline]
    pub fn holds(&self, address: usize) -> bool {
        (BASE..self.used).contains(&address)
    }

    /// The chunks that hold objects. For use while the world is stopped.
    fn chunks<'a>(&self) -> impl Iterator<Item = (usize, &'a mut Header)> + use<'a> {
        // SAFETY: used chunks are mapped, and no other thread is running.
        let chunks = (BASE..self.used).step_by(CHUNK).map(|chunk| (chunk, unsafe { Header::of(chunk) }));
        chunks.filter(|(_, header)| header.size != 0)
    }

    pub fn clear_marks(&mut self) {
        self.chunks().for_each(|(_, header)| header.marks.fill(0));
    }

    /// Marks the object at an address that this space [holds](Self::holds). Returns its words if they need scanning.
    #[inline]
    pub fn mark(&mut self, address: usize) -> Option<Range<usize>> {
        // SAFETY: used chunks are mapped, and no other thread is running.
        let header = unsafe { Header::of(address) };
        let offset = (address % CHUNK).checked_sub(FIRST_OBJECT)?;
        let index = (offset as u32).checked_div(header.size as u32)? as usize;
        let start = address - offset + index * header.size;
        let (word, bit) = (&mut header.marks[index / 64], 1 << (index % 64));
        if *word & bit != 0 || FIRST_OBJECT + (index + 1) * header.size > CHUNK {
            return None;
        }
        *word |= bit;
        (header.class % 2 == Contents::Pointers as usize).then_some(start..start + header.size)
    }

    /// Stops allocating in chunks that hold objects.
    pub fn forget_room(&mut self) {
        self.partial.iter_mut().for_each(Vec::clear);
    }

    /// Lists the chunks that have room, and keeps only about `spare` bytes of empty ones.
    pub fn sweep(&mut self, spare: usize) {
        self.forget_room();
        for (chunk, header) in self.chunks() {
            match header.marked() {
                0 => {
                    header.size = 0;
                    self.unused.push(chunk);
                }
                marked if marked < header.capacity() => self.partial[header.class].push(chunk),
                _ => {}
            }
        }
        for chunk in self.unused.drain(self.unused.len().min(2 * spare / CHUNK)..) {
            // SAFETY: the chunk holds no object, and reads as unused when zeroed.
            unsafe { libc::madvise(std::ptr::without_provenance_mut(chunk), CHUNK, libc::MADV_DONTNEED) };
            self.released.push(chunk);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_size_has_the_smallest_class_that_fits() {
        for bytes in 1..=LARGEST {
            let class = class_of(bytes, Contents::Pointers);
            assert!(class < CLASSES && size_of_class(class) >= bytes && size_of_class(class).is_multiple_of(16));
            assert!(class < 2 || size_of_class(class - 2) < bytes);
        }
    }
}
