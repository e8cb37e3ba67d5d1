//! The Strings that have been made for one column. A column of categories repeats a few texts, so the threads that
//! parse later pieces find nearly all of them here, and leave nothing to the one thread that can make Strings.

use extend_runtime::Value;

/// A column with more texts than this is no column of categories, and its dictionary is closed.
const MOST_ENTRIES: usize = 1 << 17;
/// A longer text is prose, which seldom recurs.
const LONGEST_TEXT: usize = 256;
/// A text that is not within so many slots of its own is left out, so that no input can make a search long.
const MOST_PROBES: usize = 16;

#[derive(Default)]
pub struct Dictionary {
    /// A power of two of slots, of which at most half are taken.
    slots: Vec<Option<Entry>>,
    /// The texts that are too long for a [`Summary`] to spell.
    spellings: Vec<u8>,
    entries: usize,
}

#[derive(Clone, Copy)]
struct Entry {
    summary: Summary,
    /// Where its text starts in `spellings`.
    start: u32,
    string: Value,
}

/// The first and the last bytes of a text, which may overlap, and its length.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Summary {
    ends: [u64; 2],
    length: std::num::NonZeroU16,
    hash: u32,
}

impl Summary {
    /// A summary is all of a text that is no longer than this.
    const WHOLE: usize = 16;

    #[inline]
    fn of(text: &[u8]) -> Option<Self> {
        let ends = if let Some((first, last)) = text.first_chunk().zip(text.last_chunk()) {
            [*first, *last].map(u64::from_le_bytes)
        } else if let Some((first, last)) = text.first_chunk().zip(text.last_chunk()) {
            [*first, *last].map(|end| u32::from_le_bytes(end).into())
        } else {
            [text.iter().fold(0, |bytes, &byte| bytes << 8 | u64::from(byte)), 0]
        };
        let length = (text.len() <= LONGEST_TEXT).then(|| std::num::NonZeroU16::new(text.len() as u16))??;
        let mix = |hash: u64, word: u64| {
            let product = u128::from(hash ^ word) * 0x9E37_79B9_7F4A_7C15;
            product as u64 ^ (product >> 64) as u64
        };
        let words = if text.len() > Self::WHOLE { text.as_chunks().0 } else { &[] };
        let hash = words.iter().map(|&word| u64::from_le_bytes(word)).chain(ends).fold(text.len() as u64, mix);
        Some(Self { ends, length, hash: (hash >> 32) as u32 })
    }
}

impl Dictionary {
    #[inline]
    pub fn find(&self, text: &[u8]) -> Option<Value> {
        if self.slots.is_empty() {
            return None;
        }
        let summary = Summary::of(text)?;
        let is_spelled =
            |entry: &Entry| text.len() <= Summary::WHOLE || self.spellings[entry.start as usize..].starts_with(text);
        let mut entries = self.probes(summary).map_while(|slot| self.slots[slot].as_ref());
        entries.find(|entry| entry.summary == summary && is_spelled(entry)).map(|entry| entry.string)
    }

    /// Remembers the String of a text that was not found, if it is worth it and there is room.
    pub fn add(&mut self, text: &[u8], string: Value) {
        if self.entries == MOST_ENTRIES {
            return (self.slots, self.spellings) = Default::default();
        }
        let Some(summary) = Summary::of(text) else { return };
        let (start, spelling) = (self.spellings.len() as u32, if text.len() > Summary::WHOLE { text } else { &[] });
        let has_room = extend_runtime::fallibly(|| self.spellings.try_reserve(spelling.len())).is_ok();
        if has_room && (2 * self.entries < self.slots.len() || self.grow()) {
            self.spellings.extend_from_slice(spelling);
            self.entries += 1;
            self.place(Entry { summary, start, string });
        }
    }

    #[inline]
    fn probes(&self, summary: Summary) -> impl Iterator<Item = usize> + use<> {
        let mask = self.slots.len() - 1;
        (0..MOST_PROBES).map(move |step| (summary.hash as usize + step) & mask)
    }

    fn place(&mut self, entry: Entry) {
        if let Some(slot) = self.probes(entry.summary).find(|&slot| self.slots[slot].is_none()) {
            self.slots[slot] = Some(entry);
        }
    }

    /// Says whether there was the memory.
    fn grow(&mut self) -> bool {
        let (mut slots, count) = (Vec::new(), (4 * self.slots.len()).max(4));
        if extend_runtime::fallibly(|| slots.try_reserve_exact(count)).is_err() {
            return false;
        }
        slots.resize(count, None);
        std::mem::replace(&mut self.slots, slots).into_iter().flatten().for_each(|entry| self.place(entry));
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_that_differ_in_one_byte_or_in_length_are_told_apart() {
        let mut texts = Vec::new();
        for length in 1..40 {
            texts.push(vec![0; length]);
            texts.extend((0..length).map(|at| Vec::from_iter((0..length).map(|index| u8::from(index == at)))));
        }
        let mut dictionary = Dictionary::default();
        for (index, text) in texts.iter().enumerate() {
            assert!(dictionary.find(text).is_none());
            dictionary.add(text, Value::number(index as f64));
        }
        for (index, text) in texts.iter().enumerate() {
            assert_eq!(dictionary.find(text).and_then(Value::as_number), Some(index as f64));
        }
    }
}
