//! The stable sort of rows. What is sorted is one word for each row: the top of its key, with the row's number in
//! place of the rest. Words differ, so the order is stable and the same however the work is shared.

use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use crate::support::{given, parallel, room_for};

/// These are the keys of NaN and of values that are not Numbers. They lie above infinity's, and differ in their top halves.
const NAN: u64 = 0xFFFD << 48;
const STRING: u64 = 0xFFFE << 48;
const OTHER: u64 = 0xFFFF << 48;

/// Fewer items than this are not worth sharing between threads.
const LEAST_SHARED: usize = 1 << 15;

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

pub fn sort_rows(call: &Call, rows: Value, column: Value) -> Outcome<Value> {
    let (height, width) = rows.size();
    let column = i64::from(given!(column.rounded()));
    let column = if column < 0 { column + width as i64 } else { column };
    let column = given!(usize::try_from(column).ok().filter(|&column| column < width));
    let (cells, down, across) = call.cells(rows)?.strided();
    let deciding = |row: usize| cells[row * down + column * across];

    let row_bits = height.next_power_of_two().ilog2();
    let row_of = |word: u64| (word & ((1 << row_bits) - 1)) as usize;
    let mut words = room_for(call, height)?;
    words.resize(height, 0);
    let strings = call.detached(|| sort_by_keys(&mut words, row_bits, |row| key(deciding(row))));

    let mut texts = room_for(call, strings.len())?;
    texts.extend(words[strings.clone()].iter().map(|&word| (call.text(deciding(row_of(word))), word)));
    call.detached(|| sort(&mut texts));
    words[strings].iter_mut().zip(texts).for_each(|(word, (_, sorted))| *word = sorted);

    call.range(height, width, |sorted| {
        parallel::fill_rows(sorted, width, |row, sorted| {
            let first = row_of(words[row]) * down;
            sorted.iter_mut().enumerate().for_each(|(column, cell)| *cell = cells[first + column * across]);
        });
        Ok(())
    })
}

/// Fills `words` so that their low bits are the rows in order of key. The result says which words are Strings.
fn sort_by_keys(words: &mut [u64], row_bits: u32, key_of: impl Fn(usize) -> u64 + Sync) -> std::ops::Range<usize> {
    let low = (1 << row_bits) - 1;
    let bits_left_out = parallel::map(words.chunks_mut(LEAST_SHARED).enumerate(), |(part, words)| {
        words.iter_mut().zip(part * LEAST_SHARED..).fold(0, |left_out, (word, row)| {
            let key = key_of(row);
            *word = key & !low | row as u64;
            left_out | key & low
        })
    });
    sort(words);
    let strings = words.partition_point(|&word| word < STRING)..words.partition_point(|&word| word < OTHER);
    if bits_left_out.iter().any(|&bits| bits != 0) {
        // A row's number takes under half a word, so the rest of the key fits beside it.
        for tied in words.chunk_by_mut(|a, b| a & !low == b & !low).filter(|tied| tied.len() > 1) {
            tied.iter_mut().for_each(|word| *word = (key_of((*word & low) as usize) & low) << row_bits | *word & low);
            sort(tied);
        }
    }
    strings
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
