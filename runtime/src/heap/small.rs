//! Small objects, in chunks that each hold one size. A thread allocates by moving along the runs of its own chunk that
//! the last collection left unmarked.

use std::cell::Cell;
use std::ops::Range;

use super::Contents;
use super::system::Mapping;

pub const LARGEST: usize = 4096;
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

/// The runs of free objects that one thread has in hand.
pub struct Cursors {
    /// For each class, the addresses that the thread may hand out next.
    runs: [Cell<(usize, usize)>; CLASSES],
    /// The most objects in a run. Short runs make a stressed heap collect often.
    longest_run: usize,
}

impl Cursors {
    pub(super) fn new(is_stressed: bool) -> Self {
        Self { runs: std::array::from_fn(|_| Cell::default()), longest_run: if is_stressed { 4 } else { CHUNK } }
    }

    #[inline]
    pub(super) fn take(&self, bytes: usize, contents: Contents) -> Option<*mut u8> {
        if bytes > LARGEST {
            return None;
        }
        let class = class_of(bytes, contents);
        let (next, end) = self.runs[class].get();
        (next < end).then(|| {
            self.runs[class].set((next + size_of_class(class), end));
            std::ptr::with_exposed_provenance_mut(next)
        })
    }

    pub(super) fn take_from_next_run(&self, bytes: usize, contents: Contents) -> Option<*mut u8> {
        if bytes > LARGEST {
            return None;
        }
        let (_, end) = self.runs[class_of(bytes, contents)].get();
        (end != 0).then(|| self.take_from(end, bytes, contents))?
    }

    /// Moves to the first free run that begins at `address` or later in the same chunk.
    fn take_from(&self, address: usize, bytes: usize, contents: Contents) -> Option<*mut u8> {
        // SAFETY: the chunk was given to this thread, and a collection would have reset the cursor.
        let header = unsafe { Header::of(address - 1) };
        let objects = ((address - 1) & !(CHUNK - 1)) + FIRST_OBJECT;
        let first = header.find((address - objects) / header.size, false);
        let last = header.find(first, true).min(first + self.longest_run);
        let (start, end) = (objects + first * header.size, objects + last * header.size);
        // SAFETY: these objects are free. Stale pointers left in them would keep garbage alive.
        unsafe { std::ptr::with_exposed_provenance_mut::<u8>(start).write_bytes(0, end - start) };
        self.runs[header.class].set((start, end));
        self.take(bytes, contents)
    }

    pub(super) fn reset(&self) {
        self.runs.iter().for_each(|cursor| cursor.set((0, 0)));
    }
}

pub(super) struct Space {
    /// The addresses of the chunks in each mapping, in order.
    regions: Vec<Range<usize>>,
    /// The region in which an object was last marked, where the next is likely to be too.
    recent: Range<usize>,
    /// The chunks of the newest region that have never been used.
    untouched: Range<usize>,
    mappings: Vec<Mapping>,
    mapped: usize,
    capacity: usize,
    /// For each class, chunks with both live objects and room.
    partial: [Vec<usize>; CLASSES],
    unused: Vec<usize>,
    /// Unused chunks whose memory has gone back to the system.
    released: Vec<usize>,
}

impl Space {
    pub fn new(capacity: usize) -> Self {
        Self {
            regions: Vec::new(),
            recent: 0..0,
            untouched: 0..0,
            mappings: Vec::new(),
            mapped: 0,
            capacity,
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
            if self.untouched.is_empty() {
                self.add_region()?;
            }
            self.untouched.start += CHUNK;
            Some(self.untouched.start - CHUNK)
        })
    }

    fn add_region(&mut self) -> Option<()> {
        let bytes = self.mapped.clamp(2 << 20, 32 << 20);
        let mapping = (self.mapped + bytes <= self.capacity / 8 * 7).then(|| Mapping::anywhere(bytes))??;
        self.untouched = mapping.start.next_multiple_of(CHUNK)..(mapping.start + bytes) & !(CHUNK - 1);
        let place = self.regions.partition_point(|region| region.start < mapping.start);
        self.regions.insert(place, self.untouched.clone());
        self.mappings.push(mapping);
        self.mapped += bytes;
        Some(())
    }

    #[inline]
    fn holds(&mut self, address: usize) -> bool {
        self.recent.contains(&address) || {
            let after = self.regions.partition_point(|region| region.end <= address);
            let region = self.regions.get(after).filter(|region| region.start <= address);
            region.inspect(|&region| self.recent = region.clone()).is_some()
        }
    }

    /// The chunks that hold objects. The world must be stopped.
    fn chunks<'a>(&self) -> impl Iterator<Item = (usize, &'a mut Header)> + use<'a> {
        let untouched = self.untouched.clone();
        let chunks = self.regions.clone().into_iter().flat_map(|region| region.step_by(CHUNK));
        let chunks = chunks.filter(move |chunk| !untouched.contains(chunk));
        // SAFETY: the chunks are mapped, and no other thread is running.
        chunks.map(|chunk| (chunk, unsafe { Header::of(chunk) })).filter(|(_, header)| header.size != 0)
    }

    pub fn clear_marks(&mut self) {
        self.chunks().for_each(|(_, header)| header.marks.fill(0));
    }

    /// Marks the object at an address, and gives its words if they need scanning. `None` if the address is not in this
    /// space.
    #[inline]
    pub fn mark(&mut self, address: usize) -> Option<Option<Range<usize>>> {
        // SAFETY: the address is in a mapped chunk, and no other thread is running.
        self.holds(address).then(|| Self::mark_in(unsafe { Header::of(address) }, address))
    }

    #[inline]
    fn mark_in(header: &mut Header, address: usize) -> Option<Range<usize>> {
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

    /// Whether the object that begins at an address is in this space, and has been marked.
    pub fn is_marked(&mut self, address: usize) -> bool {
        self.holds(address) && {
            // SAFETY: the address is in a mapped chunk, and no other thread is running.
            let header = unsafe { Header::of(address) };
            let index = (address % CHUNK - FIRST_OBJECT) / header.size;
            header.marks[index / 64] & 1 << (index % 64) != 0
        }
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
