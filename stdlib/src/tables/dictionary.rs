//! The Strings that have been made for one column. A column of categories repeats a few texts, so the threads that
//! parse later pieces find nearly all of them here, and leave nothing to the one thread that can make Strings.

use std::collections::TryReserveError;

use extend_runtime::{Value, fallibly};

use super::notes::Looks;

/// A column with more texts than this is no column of categories, and its dictionary is closed.
const MOST_ENTRIES: usize = 1 << 17;
/// A longer text is prose, which seldom recurs.
const LONGEST_TEXT: usize = 256;
/// A text that is not within so many slots of its own is left out, so that no input can make a search long.
const MOST_PROBES: usize = 16;
/// Slots are small and mostly free, so that a search nearly always ends at the first, as the processor expects.
const SLOTS_FOR_AN_ENTRY: usize = 8;

#[derive(Default)]
pub struct Dictionary {
    /// A power of two of slots, each of which is 0 or 1 more than an index into `entries`.
    slots: Vec<u32>,
    entries: Vec<Entry>,
    /// The texts that are too long for their ends to spell them.
    spellings: Vec<u8>,
    is_closed: bool,
}

struct Entry {
    ends: [u64; 2],
    length: u16,
    looks: Looks,
    /// Where its text starts in `spellings`.
    start: u32,
    string: Value,
}

/// The ends of a text are all of it if it is no longer than this.
const SHORT: usize = 16;

/// The first and the last bytes of a text, which may overlap.
#[inline]
fn ends_of(text: &[u8]) -> [u64; 2] {
    if let Some((first, last)) = text.first_chunk().zip(text.last_chunk()) {
        [u64::from_le_bytes(*first), u64::from_le_bytes(*last)]
    } else if let Some((first, last)) = text.first_chunk().zip(text.last_chunk()) {
        [u32::from_le_bytes(*first).into(), u32::from_le_bytes(*last).into()]
    } else {
        [text.iter().fold(0, |bytes, &byte| bytes << 8 | u64::from(byte)), 0]
    }
}

/// `spelling` is the whole text if that is not short, and otherwise nothing.
#[inline]
fn hash(ends: [u64; 2], length: usize, spelling: &[u8]) -> usize {
    let mix = |hash: u64, word: u64| {
        let product = u128::from(hash ^ word) * 0x9E37_79B9_7F4A_7C15;
        product as u64 ^ (product >> 64) as u64
    };
    let middle = spelling.as_chunks().0.iter().fold(length as u64, |hash, &word| mix(hash, u64::from_le_bytes(word)));
    (mix(mix(middle, ends[0]), ends[1]) >> 32) as usize
}

#[inline]
fn spelling_of(text: &[u8]) -> &[u8] {
    if text.len() > SHORT { text } else { &[] }
}

impl Dictionary {
    /// Whether it has more than a header.
    #[inline]
    pub fn is_of_texts(&self) -> bool {
        self.entries.len() > 1
    }

    #[inline(always)]
    pub fn find(&self, text: &[u8]) -> Option<(Value, Looks)> {
        let mask = self.slots.len().checked_sub(1).filter(|_| text.len() <= LONGEST_TEXT)?;
        let (ends, spelling) = (ends_of(text), spelling_of(text));
        let first = hash(ends, text.len(), spelling);
        for slot in first..first + MOST_PROBES {
            let entry = self.entries.get((self.slots[slot & mask] as usize).wrapping_sub(1))?;
            let is_alike =
                (entry.ends[0] == ends[0]) & (entry.ends[1] == ends[1]) & (entry.length as usize == text.len());
            if is_alike && (spelling.is_empty() || self.spellings[entry.start as usize..].starts_with(spelling)) {
                return Some((entry.string, entry.looks));
            }
        }
        None
    }

    /// Remembers the String of a text that was not found, if that is worth it.
    pub fn add(&mut self, text: &[u8], string: Value, looks: Looks) {
        if self.is_closed || text.len() > LONGEST_TEXT {
            return;
        }
        let spelling = spelling_of(text);
        if self.entries.len() == MOST_ENTRIES || self.make_room(spelling.len()).is_err() {
            return *self = Self { is_closed: true, ..Self::default() };
        }
        let (length, start) = (text.len() as u16, self.spellings.len() as u32);
        self.spellings.extend_from_slice(spelling);
        self.entries.push(Entry { ends: ends_of(text), length, looks, start, string });
        self.place(self.entries.len() - 1);
    }

    fn place(&mut self, index: usize) {
        let (Entry { ends, length, start, .. }, mask) = (&self.entries[index], self.slots.len() - 1);
        let spelling =
            if *length as usize > SHORT { &self.spellings[*start as usize..][..*length as usize] } else { &[] };
        let first = hash(*ends, *length as usize, spelling);
        if let Some(slot) = (first..first + MOST_PROBES).find(|slot| self.slots[slot & mask] == 0) {
            self.slots[slot & mask] = index as u32 + 1;
        }
    }

    /// Makes room for one more entry, with a spelling of this length.
    fn make_room(&mut self, length: usize) -> Result<(), TryReserveError> {
        let slots = ((self.entries.len() + 1) * SLOTS_FOR_AN_ENTRY).next_power_of_two();
        fallibly(|| self.spellings.try_reserve(length).and(self.entries.try_reserve(1)))?;
        if slots > self.slots.len() {
            self.slots.clear();
            fallibly(|| self.slots.try_reserve_exact(slots))?;
            self.slots.resize(slots, 0);
            (0..self.entries.len()).for_each(|index| self.place(index));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::notes::Sort;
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
            dictionary.add(text, Value::number(index as f64), Looks(Sort::Word, None));
        }
        for (index, text) in texts.iter().enumerate() {
            assert_eq!(dictionary.find(text).and_then(|(value, _)| value.as_number()), Some(index as f64));
        }
    }
}
