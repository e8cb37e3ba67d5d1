//! The stable order of rows. What is sorted is one word for each row: the top of its key, with the row's number in
//! place of the rest. Words differ, so the order is stable and the same however the work is shared.

use std::cmp::Reverse;

use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use crate::support::{filled, parallel, room_for};

/// These are the keys of NaN and of values that are not Numbers. They lie above infinity's, and differ in their top halves.
const NAN: u64 = 0xFFFD << 48;
const STRING: u64 = 0xFFFE << 48;
const OTHER: u64 = 0xFFFF << 48;

/// Fewer items than this are not worth sharing between threads.
const LEAST_SHARED: usize = 1 << 15;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// Numbers, NaN, Strings, and then all else.
    Ascending,
    /// Strings, NaN, Numbers, and then all else.
    Descending,
}

impl Direction {
    #[inline]
    fn apply(self, key: u64) -> u64 {
        if self == Self::Descending && key != OTHER { OTHER - key } else { key }
    }
}

/// Gives an integer that sorts as the value does, except that all Strings have the same one.
#[inline]
pub fn key(value: Value) -> u64 {
    const ZERO: u64 = 1 << 63;
    match value.as_number() {
        Some(number) if number.is_nan() => NAN,
        Some(number) if number < 0.0 => ZERO - number.abs().to_bits(),
        Some(number) => ZERO + number.abs().to_bits(),
        None if value.kind() == Kind::String => STRING,
        None => OTHER,
    }
}

/// Rows in order.
pub struct Order {
    words: Vec<u64>,
    /// The bits of a word that hold its row.
    low: u64,
}

impl Order {
    /// Orders `count` rows by one cell of each.
    pub fn of(call: &Call, count: usize, direction: Direction, cell: impl Fn(usize) -> Value + Sync) -> Outcome<Self> {
        let mut order = Self { words: filled(call, count, 0)?, low: count.next_power_of_two() as u64 - 1 };
        call.detached(|| order.sort_by_keys(|row| direction.apply(key(cell(row)))));

        let (low, string) = (order.low, direction.apply(STRING));
        let [start, end] = [string, string + low + 1].map(|bound| order.words.partition_point(|&word| word < bound));
        let (words, text) = (&mut order.words[start..end], |word| call.text(cell((word & low) as usize)));
        match direction {
            Direction::Ascending => sort_strings(call, words, text, |text| text)?,
            Direction::Descending => sort_strings(call, words, text, Reverse)?,
        }
        Ok(order)
    }

    /// Orders rows by their first column, those that tie by their second, and so on. Each has its own direction.
    pub fn by_columns(
        call: &Call,
        count: usize,
        directions: &[Direction],
        cell: impl Fn(usize, usize) -> Value + Sync,
    ) -> Outcome<Self> {
        // Each sort is stable, so the column that matters most goes last.
        let last = directions.len() - 1;
        let mut order = Self::of(call, count, directions[last], |row| cell(row, last))?;
        for column in (0..last).rev() {
            call.poll()?;
            let mut next = Self::of(call, count, directions[column], |place| cell(order.row(place), column))?;
            parallel::fill_rows(&mut next.words, 1, |_, word| word[0] = order.words[(word[0] & order.low) as usize]);
            order = next;
        }
        Ok(order)
    }

    /// The row that comes at a place.
    #[inline]
    pub fn row(&self, place: usize) -> usize {
        (self.words[place] & self.low) as usize
    }

    fn sort_by_keys(&mut self, key_of: impl Fn(usize) -> u64 + Sync) {
        let (words, low, row_bits) = (&mut self.words[..], self.low, self.low.count_ones());
        let bits_left_out = parallel::map(words.chunks_mut(LEAST_SHARED).enumerate(), |(part, words)| {
            words.iter_mut().zip(part * LEAST_SHARED..).fold(0, |left_out, (word, row)| {
                let key = key_of(row);
                *word = key & !low | row as u64;
                left_out | key & low
            })
        });
        sort(words);
        if bits_left_out.iter().all(|&bits| bits == 0) {
            return;
        }
        // A row's number takes under half a word, so the rest of the key fits beside it.
        for tied in words.chunk_by_mut(|a, b| a & !low == b & !low).filter(|tied| tied.len() > 1) {
            let top = tied[0] & !low;
            tied.iter_mut().for_each(|word| *word = (key_of((*word & low) as usize) & low) << row_bits | *word & low);
            sort(tied);
            tied.iter_mut().for_each(|word| *word = top | *word & low);
        }
    }
}

/// A String's first bytes, which settle most comparisons without a visit to memory, and then the rest.
type Spelling<'a> = (u128, Option<&'a [u8]>);

fn spelling(text: &[u8]) -> Spelling<'_> {
    const HEAD: usize = size_of::<u128>() - 1;
    let (head, rest) = text.split_at(text.len().min(HEAD));
    // The length comes last, to tell a zero byte from the end of the text.
    let mut bytes = [0; HEAD + 1];
    bytes[..head.len()].copy_from_slice(head);
    bytes[HEAD] = head.len() as u8;
    (u128::from_be_bytes(bytes), (!rest.is_empty()).then_some(rest))
}

fn sort_strings<'a, K: Ord + Send>(
    call: &Call,
    words: &mut [u64],
    text: impl Fn(u64) -> Option<&'a [u8]>,
    directed: impl Fn(Spelling<'a>) -> K,
) -> Outcome<()> {
    let mut texts = room_for(call, words.len())?;
    texts.extend(words.iter().map(|&word| (directed(spelling(text(word).unwrap_or_default())), word)));
    call.detached(|| sort(&mut texts));
    words.iter_mut().zip(texts).for_each(|(word, (_, sorted))| *word = sorted);
    Ok(())
}

/// Sorts in place: halves the items at their median until every thread has a part, and sorts the parts.
fn sort<T: Ord + Send>(items: &mut [T]) {
    if items.len() < LEAST_SHARED || items.is_sorted() {
        return items.sort_unstable();
    }
    let mut parts = vec![items];
    while parts.len() < extend_scheduler::threads() && parts[0].len() >= LEAST_SHARED {
        let halves = parallel::map(parts, |part| {
            let (below, _, above) = part.select_nth_unstable(part.len() / 2);
            [below, above]
        });
        parts = halves.into_iter().flatten().collect();
    }
    parallel::map(parts, <[T]>::sort_unstable);
}
