//! Values as words, to be sent to another rank.
//!
//! A Number, `empty` and a cell that is left out are their own bits. A String is its tag with its length, and then its
//! bytes. A Range is its tag, its size and its cells, and comes back as a literal, which no program can tell from it.
//! One that both sides have already is its tag with its number in their list of [`Known`] ranges.

use foldhash::HashMap;

use super::failure::{Failure, Outcome};
use super::range::Range;
use super::store::Store;
use super::worker::Worker;
use crate::geometry::Rect;
use crate::heap::{Contents, fallibly};
use crate::ranks::{Reader, push_bytes};
use crate::value::{Block, Kind, Value, tag};

/// The most cells that the ranges in one cell may have for it to be sent, and how deep they may lie.
const MOST_INNER_CELLS: i64 = 1 << 16;
const DEEPEST: u32 = 16;

/// Ranges that two ranks have both come by, in the same order. They are pinned.
#[derive(Default)]
pub struct Known {
    ranges: Vec<Value>,
    /// From 1, by their bits.
    numbers: HashMap<u64, u64>,
}

impl Known {
    /// Adds the value if it is a Range, even if it is here already: on the other rank the two may be different objects.
    pub fn add(&mut self, worker: &Worker, value: Value) {
        if value.kind() == Kind::Range {
            self.ranges.push(worker.pin(value));
            self.numbers.insert(value.bits(), self.ranges.len() as u64);
        }
    }
}

/// Packs a value whole. Any Range in it that is not known must have no cell that is yet to have an effect.
pub fn pack(worker: &Worker, value: Value, known: &mut Known, words: &mut Vec<u64>) -> Outcome<()> {
    let Some(range) = value.as_range() else {
        pack_single(value, words);
        return Ok(());
    };
    if let Some(number) = known.numbers.get(&value.bits()) {
        words.push(tag::RANGE | number);
        return Ok(());
    }
    worker.poll()?;
    fallibly(|| words.try_reserve(range.cells() as usize + 3)).map_err(|_| worker.out_of_memory())?;
    words.extend(heading(&range));
    for (row, column) in positions(range.bounds()) {
        pack(worker, range.cell(worker, row, column)?, known, words)?;
    }
    known.add(worker, value);
    Ok(())
}

/// Packs the value of a cell without computing anything. It is left out if it holds ranges that are lazy or large.
pub fn pack_cell(value: Value, words: &mut Vec<u64>) {
    fn as_computed(value: Value, depth: u32, room: &mut i64, words: &mut Vec<u64>) -> bool {
        let Some(range) = value.as_range() else {
            pack_single(value, words);
            return value.is_known();
        };
        *room -= range.cells();
        words.extend(heading(&range));
        let mut cells = positions(range.bounds()).map(|(row, column)| range.position(row, column));
        (*room >= 0 && depth < DEEPEST)
            && cells.all(|(row, column)| as_computed(range.store.peek(row, column), depth + 1, room, words))
    }
    let start = words.len();
    if !as_computed(value, 0, &mut { MOST_INNER_CELLS }, words) {
        words.truncate(start);
        words.push(tag::UNKNOWN);
    }
}

/// The same for the cells of a block, in row-major order.
pub fn pack_block(block: &Block, words: &mut Vec<u64>) {
    match block.as_slice().filter(|_| block.is_numeric()) {
        Some(cells) => words.extend(cells.iter().map(|cell| cell.bits())),
        None => positions(block.rect()).for_each(|(row, column)| pack_cell(block.get(row, column), words)),
    }
}

fn pack_single(value: Value, words: &mut Vec<u64>) {
    match value.as_text() {
        Some(text) => {
            words.push(tag::STRING | text.len() as u64);
            push_bytes(words, text);
        }
        None => words.push(value.bits()),
    }
}

fn heading(range: &Range) -> [u64; 3] {
    [tag::RANGE, range.rows() as u64, range.columns() as u64]
}

fn positions(rect: Rect) -> impl Iterator<Item = (i64, i64)> {
    rect.rows.indices().flat_map(move |row| rect.columns.indices().map(move |column| (row, column)))
}

/// Makes values from words. All that it makes is pinned.
pub struct Unpacker<'a> {
    worker: &'a Worker,
    pub words: Reader<'a>,
    known: &'a mut Known,
    /// A table often has the same few Strings in many cells.
    texts: HashMap<&'a [u8], Value>,
}

impl<'a> Unpacker<'a> {
    pub fn new(worker: &'a Worker, words: &'a [u64], known: &'a mut Known) -> Self {
        Self { worker, words: Reader(words), known, texts: HashMap::default() }
    }

    /// The next value, which is `UNKNOWN` for a cell that was left out.
    pub fn value(&mut self) -> Outcome<Value> {
        let (worker, word) = (self.worker, self.read(Reader::word)?);
        match (word & tag::MASK, (word & !tag::MASK) as usize) {
            (tag::STRING, length) => {
                let bytes = self.read(|words| words.bytes(length))?;
                if let Some(&text) = self.texts.get(bytes) {
                    return Ok(text);
                }
                let text = worker.pin(worker.new_text(&[bytes])?);
                self.texts.insert(bytes, text);
                Ok(text)
            }
            (tag::RANGE, 0) => {
                worker.poll()?;
                let ((rows, columns), mut filled) = (self.read(|words| words.integer().zip(words.integer()))?, Ok(()));
                let range = Store::literal(worker, rows, columns, |cells| {
                    worker.pin_object(cells.as_ptr());
                    filled = cells.iter_mut().try_for_each(|cell| self.value().map(|value| *cell = value));
                })?;
                self.known.add(worker, range);
                filled.map(|()| range)
            }
            (tag::RANGE, number) => {
                let range = self.known.ranges.get(number - 1).copied();
                self.read(|_| range)
            }
            // SAFETY: these bits refer to no object.
            _ => Ok(unsafe { Value::from_bits(word) }),
        }
    }

    /// The next cells, as a block on the heap.
    pub fn block(&mut self, rect: Rect) -> Outcome<Block<'static>> {
        let has_objects = self.words.0.iter().any(|word| matches!(word & tag::MASK, tag::STRING | tag::RANGE));
        let block =
            self.worker.new_block(rect, false, if has_objects { Contents::Pointers } else { Contents::Plain })?;
        self.worker.pin_object(block.first);
        let mut outcome = Ok(());
        let next = |_, _| {
            let value = outcome.and_then(|()| self.value());
            outcome = value.map(drop);
            value.unwrap_or(Value::UNKNOWN)
        };
        // SAFETY: the block is new and pinned, and every cell is written before it is read.
        let block = unsafe {
            block.fill(next);
            block.assume_written(false).inspected()
        };
        outcome.map(|()| block)
    }

    /// Reads words that are no value.
    pub fn read<R>(&mut self, read: impl FnOnce(&mut Reader<'a>) -> Option<R>) -> Outcome<R> {
        read(&mut self.words).ok_or_else(|| self.worker.fail(|| Failure::new("a message from another rank is damaged")))
    }
}
