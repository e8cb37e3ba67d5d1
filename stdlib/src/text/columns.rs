//! What `print` writes: a range as aligned columns, of which a terminal gets only as many as it can show.

use extend_runtime::native::{Call, Cells};
use extend_runtime::{Kind, Outcome, Value};
use unicode_width::UnicodeWidthStr;

use super::figures::for_people;
use crate::support::{make_room, room_for};

const GAP: usize = 2;
const LEFT_OUT: &str = "…";
/// A terminal gets all the rows of a range that has up to so many, and otherwise so many from each end.
const MOST_ROWS: usize = 60;
const END_ROWS: usize = 10;
/// It gets only the size of a range in a cell, if that has more cells than this.
const MOST_NESTED: usize = 12;

/// Takes each line, with its line end.
pub type Lines<'a> = &'a mut dyn FnMut(&[u8]) -> Outcome<()>;

/// `terminal` is the width of the terminal, if the lines go to one.
pub fn show(call: &Call, value: Value, terminal: Option<usize>, write: Lines) -> Outcome<()> {
    // What is computed must not depend on where the output goes.
    call.complete(value)?;
    if let Some(text) = call.text(value) {
        return write(text).and_then(|()| write(b"\n"));
    }
    let sheet = Sheet { call, cells: call.cells(value)?, is_brief: terminal.is_some() };
    let (height, width) = (sheet.cells.rows(), sheet.cells.columns());
    let rows = Shown::of(height, terminal.filter(|_| height > MOST_ROWS).map(|_| END_ROWS));
    let measured = Shown::of(width, terminal.map(|room| room / GAP + 1));
    let mut columns = room_for(call, measured.indices().count())?;
    for index in measured.indices().flatten() {
        columns.push(sheet.measure(index, rows)?);
    }
    let ends = terminal.and_then(|room| ends_that_fit(&columns, room));
    let shown = Shown::of(columns.len(), ends);
    for row in rows.indices() {
        let mut line = String::new();
        for column in shown.indices().map(|index| index.map(|index| &columns[index])) {
            match (row, column) {
                (Some(row), Some(column)) => column.place(&sheet.text(row, column.index)?, &mut line),
                (None, Some(column)) => column.place(&Text::Words(LEFT_OUT.into()), &mut line),
                (_, None) => line += LEFT_OUT,
            }
            line.extend([' '; GAP]);
        }
        write((line.trim_end_matches(' ').to_owned() + "\n").as_bytes())?;
    }
    if rows.is_cut() || shown.is_cut() {
        write(format!("({height} × {width})\n").as_bytes())?;
    }
    Ok(())
}

/// The rows or columns that are shown: all, or so many at each end.
#[derive(Clone, Copy)]
struct Shown {
    length: usize,
    ends: usize,
}

impl Shown {
    fn of(length: usize, ends: Option<usize>) -> Self {
        Self { length, ends: ends.filter(|ends| 2 * ends < length).unwrap_or(length) }
    }

    fn is_cut(self) -> bool {
        self.ends < self.length
    }

    /// `None` stands for those that are left out.
    fn indices(self) -> impl Iterator<Item = Option<usize>> {
        let last = if self.is_cut() { self.length - self.ends..self.length } else { 0..0 };
        (0..self.ends).map(Some).chain(self.is_cut().then_some(None)).chain(last.map(Some))
    }
}

/// How many columns from each end fit a width, unless all do.
fn ends_that_fit(columns: &[Column], room: usize) -> Option<usize> {
    let width = |columns: &[Column]| columns.iter().map(|column| column.width() + GAP).sum::<usize>();
    let fits = |&ends: &usize| width(&columns[..ends]) + width(&columns[columns.len() - ends..]) < room;
    (width(columns) > room + GAP).then(|| (1..=columns.len() / 2).take_while(fits).last().unwrap_or(1))
}

enum Text {
    /// With the index at which its units end.
    Number(String, usize),
    Words(String),
}

/// Numbers are aligned at their points. Words go to the right if there is a Number among them, and else to the left.
#[derive(Default)]
struct Column {
    index: usize,
    /// The most that a Number has before its point, and from there on.
    whole: usize,
    fraction: usize,
    words: usize,
}

impl Column {
    fn width(&self) -> usize {
        self.words.max(self.whole + self.fraction)
    }

    fn place(&self, text: &Text, line: &mut String) {
        let (text, before) = match text {
            Text::Number(text, point) => (text, self.width() - self.fraction - point),
            Text::Words(text) if self.whole > 0 => (text, self.width() - text.width()),
            Text::Words(text) => (text, 0),
        };
        line.extend(std::iter::repeat_n(' ', before));
        *line += text;
        line.extend(std::iter::repeat_n(' ', self.width() - before - text.width()));
    }
}

struct Sheet<'a> {
    call: &'a Call<'a>,
    cells: Cells<'a>,
    is_brief: bool,
}

impl Sheet<'_> {
    fn measure(&self, index: usize, rows: Shown) -> Outcome<Column> {
        let mut column = Column { index, words: usize::from(rows.is_cut()), ..Column::default() };
        for row in rows.indices().flatten() {
            match self.text(row, index)? {
                Text::Number(text, point) => {
                    (column.whole, column.fraction) =
                        (column.whole.max(point), column.fraction.max(text.len() - point));
                }
                Text::Words(text) => column.words = column.words.max(text.width()),
            }
        }
        Ok(column)
    }

    fn text(&self, row: usize, column: usize) -> Outcome<Text> {
        let (cell, mut bytes) = (self.cells.get(row, column), Vec::new());
        self.push(cell, &mut bytes)?;
        let text = String::from_utf8(bytes).expect("only text has been pushed");
        let point = text.find(['.', 'e']).unwrap_or(text.len());
        Ok(if cell.kind() == Kind::Number { Text::Number(text, point) } else { Text::Words(text) })
    }

    /// Writes a value on one line.
    fn push(&self, value: Value, bytes: &mut Vec<u8>) -> Outcome<()> {
        let (call, (rows, columns)) = (self.call, value.size());
        let add =
            |bytes: &mut Vec<u8>, text: &str| make_room(call, bytes, text.len()).map(|()| bytes.extend(text.bytes()));
        call.poll()?;
        if let Some(number) = value.as_number() {
            add(bytes, &for_people(number))
        } else if let Some(text) = call.text(value) {
            let text = String::from_utf8_lossy(text);
            text.split_inclusive(char::is_control).try_for_each(|part| match part.char_indices().next_back() {
                Some((at, last)) if last.is_control() => add(bytes, &format!("{}{}", &part[..at], last.escape_debug())),
                _ => add(bytes, part),
            })
        } else if value.kind() != Kind::Range {
            add(bytes, "empty")
        } else if self.is_brief && rows * columns > MOST_NESTED {
            add(bytes, &format!("({rows} × {columns})"))
        } else {
            let cells = call.cells(value)?;
            for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
                add(
                    bytes,
                    if column > 0 {
                        ", "
                    } else if row > 0 {
                        "; "
                    } else {
                        "("
                    },
                )?;
                self.push(cells.get(row, column), bytes)?;
            }
            add(bytes, ")")
        }
    }
}
