//! Lines up the columns of a literal, if it has a line for each row and its author has padded any cell.
//!
//! ```text
//! {"Oban", 8140;         {"Oban",  8140;
//!  "Ayr",  46260}    →    "Ayr",  46260}
//! ```

use crate::spacing::width;
use crate::words::{Binding, Bracket, Role, Word, joints};

/// A wider cell would push the rest of its table out of sight.
const WIDEST_CELL: usize = 60;

struct Cell {
    /// The index of its first word.
    start: usize,
    width: usize,
    is_number: bool,
}

pub fn align(words: &mut [Word]) {
    for opener in 0..words.len() {
        if words[opener].role == Role::Open(Bracket::Table)
            && let Some(rows) = rows_to_align(words, opener)
        {
            pad(words, &rows);
        }
    }
}

fn rows_to_align(words: &[Word], opener: usize) -> Option<Vec<Vec<Cell>>> {
    let (row_ends, commas) = (joints(words, opener, Binding::Row), joints(words, opener, Binding::Comma));
    let is_wanted = row_ends.iter().all(|&end| words[end + 1].before.is_broken())
        && commas.iter().any(|&comma| words[comma + 1].before.is_padded);
    if !is_wanted {
        return None;
    }
    let mut ends = [row_ends, commas, vec![words[opener].partner]].concat();
    ends.sort_unstable();
    let (mut rows, mut row, mut start) = (Vec::new(), Vec::new(), opener + 1);
    for end in ends {
        let cell = &words[start..end];
        let is_plain = |word: &Word| !word.leaves_the_line() && word.before.comments.is_empty();
        let unbroken = &cell[usize::from(row.is_empty())..];
        let is_last = end == words[opener].partner;
        if cell[0].text.contains('\n') || !unbroken.iter().all(is_plain) || !(is_last || is_plain(&words[end])) {
            return None;
        }
        let is_number = match cell {
            [number] | [Word { role: Role::Prefix, .. }, number] => {
                number.text.starts_with(|first: char| first.is_ascii_digit() || first == '.')
            }
            _ => false,
        };
        row.push(Cell { start, width: Some(width(cell)).filter(|&width| width <= WIDEST_CELL)?, is_number });
        if words[end].role != Role::Joint(Binding::Comma) {
            rows.push(std::mem::take(&mut row));
        }
        start = end + 1;
    }
    Some(rows)
}

/// A column that has a number goes to the right, unless it is the first. All padding thus follows a comma, which is
/// where the next run looks for it.
fn pad(words: &mut [Word], rows: &[Vec<Cell>]) {
    let mut columns = vec![(0, false); rows.iter().map(Vec::len).max().unwrap_or(0)];
    for row in rows {
        for (cell, (width, has_number)) in row.iter().zip(&mut columns) {
            (*width, *has_number) = (cell.width.max(*width), cell.is_number || *has_number);
        }
    }
    for row in rows {
        let mut owed = 0;
        for (index, (cell, &(width, has_number))) in row.iter().zip(&columns).enumerate() {
            let spare = width - cell.width;
            let leading = if has_number && index > 0 { spare } else { 0 };
            words[cell.start].before.padding = owed + leading;
            owed = spare - leading;
        }
    }
}
