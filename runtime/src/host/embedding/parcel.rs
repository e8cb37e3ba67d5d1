//! A *parcel* is a value as a run of words, which belongs to no heap.
//!
//! A Number and `empty` are one word each, as they are everywhere. A String or a range begins with its tag. So
//! `{1, "a"; empty, 2}` is five items: `Cells` of 2 by 2, and then each cell in turn.

use std::ffi::c_void;

use crate::heap::fallibly;
use crate::ranks::{Reader, push_bytes};
use crate::value::{Value, tag};

/// How deep ranges may lie inside one another in a parcel. Both sides recurse that far.
pub const DEEPEST: usize = 1000;

const CELLS: u64 = tag::RANGE;
const NUMBERS: u64 = tag::RANGE | 1;
const AGAIN: u64 = tag::RANGE | 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Item<'a> {
    Empty,
    /// It may be any NaN.
    Number(f64),
    Text(&'a [u8]),
    /// A range whose cells are the next values, row after row.
    Cells {
        rows: usize,
        columns: usize,
    },
    Numbers(Numbers),
    /// The same range as an earlier one. Ranges count from 0, in the order in which they end.
    Again(usize),
}

/// A range of doubles that lie outside the parcel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Numbers {
    pub first: *mut f64,
    /// Rows, then columns.
    pub size: [usize; 2],
    /// How many doubles it is to the next row, and to the next column. Either may be zero or negative.
    pub strides: [isize; 2],
    /// In a result, the memory from `malloc` that they lie in. In an argument it is null.
    pub allocation: *mut c_void,
}

/// The system has refused the memory for a parcel.
#[derive(Clone, Copy, Debug)]
pub struct NoRoom;

/// A parcel that is being written.
#[derive(Default)]
pub struct Parcel(Vec<u64>);

impl Parcel {
    #[inline]
    pub fn push(&mut self, item: Item) -> Result<(), NoRoom> {
        match item {
            Item::Empty => self.extend(&[tag::EMPTY]),
            Item::Number(number) => self.extend(&[Value::number(number).bits()]),
            Item::Text(bytes) => {
                self.reserve(1 + bytes.len().div_ceil(8))?;
                self.0.push(tag::STRING | bytes.len() as u64);
                push_bytes(&mut self.0, bytes);
                Ok(())
            }
            Item::Cells { rows, columns } => self.extend(&[CELLS, rows as u64, columns as u64]),
            Item::Numbers(numbers) => self.extend(&numbers.words()),
            Item::Again(index) => self.extend(&[AGAIN, index as u64]),
        }
    }

    /// Puts other numbers in the place of those that were pushed when the parcel had this many words.
    pub(super) fn replace(&mut self, position: usize, numbers: Numbers) {
        let words = numbers.words();
        self.0[position..][..words.len()].copy_from_slice(&words);
    }

    pub fn words(&self) -> &[u64] {
        &self.0
    }

    pub(super) fn into_words(self) -> Vec<u64> {
        self.0
    }

    /// Makes room for this many more words, of which a value takes at least one.
    #[inline]
    pub fn reserve(&mut self, words: usize) -> Result<(), NoRoom> {
        const LEAST: usize = 32;
        if self.0.capacity() - self.0.len() >= words {
            return Ok(());
        }
        fallibly(|| self.0.try_reserve(words.max(LEAST))).map_err(|_| NoRoom)
    }

    #[inline]
    fn extend(&mut self, words: &[u64]) -> Result<(), NoRoom> {
        self.reserve(words.len()).map(|()| self.0.extend_from_slice(words))
    }
}

impl Numbers {
    fn words(&self) -> [u64; 7] {
        let Self { first, size: [rows, columns], strides: [down, across], allocation } = *self;
        let [first, allocation] = [first.expose_provenance(), allocation.expose_provenance()].map(|it| it as u64);
        [NUMBERS, first, rows as u64, columns as u64, down as u64, across as u64, allocation]
    }
}

/// The items in the words of a parcel.
pub struct Items<'a>(pub &'a [u64]);

impl<'a> Items<'a> {
    fn take<const COUNT: usize>(&mut self) -> Option<[usize; COUNT]> {
        let (words, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(words.map(|word| word as usize))
    }
}

impl<'a> Iterator for Items<'a> {
    type Item = Item<'a>;

    #[inline]
    fn next(&mut self) -> Option<Item<'a>> {
        Some(match *self.0.split_off_first()? {
            word @ ..tag::EMPTY => Item::Number(f64::from_bits(word)),
            tag::EMPTY => Item::Empty,
            CELLS => self.take().map(|[rows, columns]| Item::Cells { rows, columns })?,
            NUMBERS => {
                let [first, rows, columns, down, across, allocation] = self.take()?;
                Item::Numbers(Numbers {
                    first: std::ptr::with_exposed_provenance_mut(first),
                    size: [rows, columns],
                    strides: [down as isize, across as isize],
                    allocation: std::ptr::with_exposed_provenance_mut(allocation),
                })
            }
            AGAIN => self.take().map(|[index]| Item::Again(index))?,
            word => {
                let mut words = Reader(self.0);
                let text = words.bytes((word & !tag::MASK) as usize)?;
                self.0 = words.0;
                Item::Text(text)
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_item_is_read_as_it_was_written() {
        let numbers =
            Numbers { first: std::ptr::dangling_mut(), size: [2, 3], strides: [-3, 0], allocation: Default::default() };
        let items = [
            Item::Cells { rows: 7, columns: 1 },
            Item::Empty,
            Item::Number(f64::NEG_INFINITY),
            Item::Text(b""),
            Item::Text(b"8 bytes."),
            Item::Text(b"nine\0byte"),
            Item::Numbers(numbers),
            Item::Again(0),
        ];
        let mut parcel = Parcel::default();
        items.iter().for_each(|&item| parcel.push(item).unwrap());
        assert_eq!(Vec::from_iter(Items(parcel.words())), items);
    }

    #[test]
    fn a_nan_cannot_pass_for_a_tag() {
        let mut parcel = Parcel::default();
        parcel.push(Item::Number(f64::from_bits(NUMBERS))).unwrap();
        assert_eq!(parcel.words(), [f64::NAN.to_bits()]);
    }
}
