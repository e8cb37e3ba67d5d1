//! The rule of `readTable`: each column has one type, which all of its cells decide together.

use super::cell::Type;
use super::dates::{EARLIEST_SHORT_YEAR, Order};
use super::layout::Layout;
use super::notes::{ColumnNotes, Notes, Sightings, Sort};
use super::options::{ColumnName, Options};
use super::review::Review;
use super::source::Remark;
use crate::support::{excerpt, listing};

const WORDS: [Sort; 2] = [Sort::Word, Sort::Unread];
const CODES: [Sort; 2] = [Sort::Padded, Sort::Inexact];
const STORED: [Sort; 2] = [Sort::Stored, Sort::StoredNotFinite];

/// A column's [`Type`], before its decimal mark or the order of its dates is known.
#[derive(Clone, Copy, PartialEq)]
enum Content {
    Numbers,
    Dates,
    Text,
}

pub struct Rule<'a> {
    options: &'a Options,
    is_sheet: bool,
    /// For each column, what the options `text` and `numbers` say of it.
    stated: Vec<Option<Content>>,
}

/// The cells of a column that are not missing, and have not failed.
struct Census {
    numbers: Sightings,
    codes: Sightings,
    dates: Sightings,
    words: Sightings,
}

impl Census {
    fn of(column: &ColumnNotes) -> Self {
        let numbers = column.of(&Sort::NUMBERS) + column.of(&STORED);
        Self { numbers, codes: column.of(&CODES), dates: column.of(&Sort::DATES), words: column.of(&WORDS) }
    }

    fn all(&self) -> usize {
        (self.numbers + self.codes + self.dates + self.words).count
    }

    /// Nine in ten are nearly all. So are all but one, where there are at least three.
    fn is_nearly_all(&self, count: usize) -> bool {
        let others = self.all() - count;
        10 * others <= self.all() || (others == 1 && count >= 3)
    }
}

impl<'a> Rule<'a> {
    pub fn new(options: &'a Options, layout: &Layout, width: usize) -> Result<Self, Remark> {
        let mut stated = vec![None; width];
        let lists = [("text", &options.text, Content::Text), ("numbers", &options.numbers, Content::Numbers)];
        for (option, names, content) in lists {
            for name in names {
                let columns = columns_named(&layout.names[..width], name);
                if columns.is_empty() {
                    let (name, headers) = (excerpt(&name.text), listing(&layout.names[..width]));
                    return Err(Remark::new(format!(
                        "the option `{option}` names {name}, but the headers are {headers}"
                    )));
                }
                if columns.into_iter().any(|column| stated[column].replace(content).is_some_and(|was| was != content)) {
                    return Err(Remark::new(format!(
                        "the options `text` and `numbers` both name {}",
                        excerpt(&name.text)
                    )));
                }
            }
        }
        Ok(Self { options, is_sheet: layout.conventions.is_sheet, stated })
    }

    /// The first row is a header unless it has values in it, and each of its cells is like those below.
    pub fn has_header(&self, first_row: &Notes, below: &Notes) -> bool {
        let has_words = first_row.columns.iter().any(|cell| cell.of(&WORDS).count > 0);
        let has_values = first_row.columns.iter().map(Census::of).any(|cell| cell.all() > cell.words.count);
        let is_alike = |(cell, column): (&ColumnNotes, &ColumnNotes)| {
            let (own, others) = (Census::of(cell), Census::of(column));
            let is_dressed = |notes: &ColumnNotes| notes.of(&Sort::CURRENCIES).count > 0 || notes.has(Sort::Decorated);
            if own.all() == 0 || (others.all() == 0 && !has_words) {
                true
            } else if own.words.count > 0 {
                self.content(column) == Content::Text
            } else if own.dates.count > 0 {
                others.dates.count > 0
            } else if own.codes.count > 0 {
                others.codes.count > 0 || (!has_words && column.of(&[Sort::Unmarked]).count == others.all())
            } else {
                (others.numbers + others.codes).count > 0 && (!has_words || !is_dressed(cell) || is_dressed(column))
            }
        };
        let is_data = || (has_values || !has_words) && first_row.columns.iter().zip(&below.columns).all(is_alike);
        self.options.header.unwrap_or_else(|| !is_data())
    }

    fn content(&self, column: &ColumnNotes) -> Content {
        let census = Census::of(column);
        let is_stored_as_text = self.is_sheet && !column.has(Sort::Stored) && column.of(&Sort::NUMBERS).count > 0;
        if census.dates.count > 0 && census.is_nearly_all(census.dates.count) {
            Content::Dates
        } else if census.codes.count == 0 && !is_stored_as_text && census.is_nearly_all(census.numbers.count) {
            Content::Numbers
        } else {
            Content::Text
        }
    }

    fn contents(&self, notes: &Notes) -> Vec<Content> {
        let each = notes.columns.iter().zip(&self.stated);
        each.map(|(column, stated)| stated.unwrap_or_else(|| self.content(column))).collect()
    }

    pub fn types(&self, review: &Review) -> Result<Vec<Type>, Remark> {
        let contents = self.contents(review.notes);
        let numbers = review.together(|index| contents[index] == Content::Numbers);
        let type_of = |(index, column)| match contents[index] {
            Content::Numbers => {
                self.options.decimal.map_or_else(|| review.mark(column, &numbers), Ok).map(Type::Numbers)
            }
            Content::Dates => self.options.dates.map_or_else(|| order(review, index, column), Ok).map(Type::Dates),
            Content::Text => Ok(Type::Text),
        };
        review.notes.columns.iter().enumerate().map(type_of).collect()
    }

    pub fn warn(&self, review: &Review, types: &[Type], warnings: &mut Vec<Remark>) {
        let numbers = review.together(|index| matches!(types[index], Type::Numbers(_)));
        review.warn_of_rows_and_marks(&numbers, warnings);
        review.warn_of_columns(warnings, |index, column| {
            let about = |cells, what: &str, hint: &str| Some(review.about(index, cells, what)?.hint(hint));
            let remarks = match (self.stated[index], types[index]) {
                (Some(Content::Text), _) => [None, None],
                (Some(_), _) => [self.doubt_stated_numbers(column, about), None],
                (None, Type::Text) => [self.doubt_text(column, about), None],
                (None, Type::Dates(order)) => self.doubt_dates(column, order, about),
                (None, _) => doubt_numbers(column, about),
            };
            remarks.into_iter().flatten().collect()
        });
    }

    fn doubt_stated_numbers(&self, column: &ColumnNotes, about: impl About) -> Option<Remark> {
        let census = Census::of(column);
        let is_unread = (census.numbers + census.codes).count == 0;
        let hint = "the option `numbers` cannot make it one; `decimal` may, and `text` says that it is text";
        about(census.words + census.dates, "is no number", hint).filter(|_| is_unread)
    }

    /// Tells of a column of text that looks much like one of Numbers or of dates.
    fn doubt_text(&self, column: &ColumnNotes, about: impl About) -> Option<Remark> {
        const SETTLES: &str = "the option `numbers` or `text` settles it";
        let (census, unread) = (Census::of(column), column.of(&[Sort::Unread]));
        let (numbers, is_most) = ((census.numbers + census.codes).count, |count| 2 * count > census.all());
        if column.has(Sort::Padded) {
            None
        } else if column.has(Sort::Inexact) && is_most(numbers) {
            about(column.of(&[Sort::Inexact]), "is more than a Number can hold, so the column is text", SETTLES)
        } else if numbers == census.all() {
            about(census.numbers, "is stored as text and stays text, so sums skip it", SETTLES)
        } else if numbers > 0 && 2 * numbers >= census.all() {
            about(census.words + census.dates, "is no number, so the whole column is text, and sums skip it", SETTLES)
        } else if is_most(unread.count) {
            let hint = match self.options.decimal {
                Some(_) => "the option `decimal` may be wrong, or else `text` says that it is text",
                None => "the option `text` says that it is meant to be",
            };
            about(unread, "is not a number alone, so the column is text, and sums skip it", hint)
        } else if is_most(census.dates.count) {
            let others = census.numbers + census.codes + census.words;
            about(others, "is no date, so the column's dates stay as written", "the option `text` says that it is text")
        } else {
            None
        }
    }

    fn doubt_dates(&self, column: &ColumnNotes, order: Order, about: impl About) -> [Option<Remark>; 2] {
        let census = Census::of(column);
        let misfits =
            column.of(&[Sort::only(if order == Order::DayFirst { Order::MonthFirst } else { Order::DayFirst })]);
        let strays = census.numbers + census.codes + census.words + column.of(&[Sort::Failed]) + misfits;
        let hint = match misfits.count {
            0 => "the option `text` leaves the whole column as written",
            _ => "the option `dates` may be wrong",
        };
        let century = format!("is taken to end in its year, and that to be from {EARLIEST_SHORT_YEAR} on");
        let short =
            about(column.of(&[Sort::ShortYear]), &century, "the option `dates` confirms it, and `text` forbids it");
        [about(strays, "is no date, and stays as written", hint), short.filter(|_| self.options.dates.is_none())]
    }
}

/// Makes a warning about some cells of one column, if there are any, from what to say of them and a hint.
trait About: Fn(Sightings, &str, &str) -> Option<Remark> {}

impl<F: Fn(Sightings, &str, &str) -> Option<Remark>> About for F {}

fn doubt_numbers(column: &ColumnNotes, about: impl About) -> [Option<Remark>; 2] {
    const SETTLES: &str = "the option `numbers` accepts that, and `text` makes the whole column text";
    let census = Census::of(column);
    let mut currencies = Sort::CURRENCIES.map(|currency| column.of(&[currency]));
    currencies.sort_by_key(|cells| cells.first().unwrap_or(usize::MAX));
    let spaced = Some(column.of(&[Sort::Spaced])).filter(|cells| cells.count == census.all());
    let doubt = about(currencies[1], "is in another currency than a cell above, and loses its sign", SETTLES)
        .or_else(|| about(column.of(&[Sort::BareExponent]), "is read with an exponent, but may be a code", SETTLES))
        .or_else(|| about(spaced?, "is read as one number, but may be a code", SETTLES));
    let strays = census.words + census.dates + column.of(&[Sort::Failed]);
    [about(strays, "is text and not a Number, so sums skip it", SETTLES), doubt]
}

/// The order that a column's own dates show.
fn order(review: &Review, index: usize, column: &ColumnNotes) -> Result<Order, Remark> {
    const HINT: &str = "add the option `{\"dates\", \"dmy\"}` or `{\"dates\", \"mdy\"}`, or name the column in `text`";
    let [day, month, either] = [Sort::DayFirst, Sort::MonthFirst, Sort::EitherFirst].map(|it| column.of(&[it]).first());
    let (shown, name) = (|at| excerpt(&review.field(at)), review.column_name(index));
    let (at, cause) = match (day, month, either) {
        (None, Some(_), _) => return Ok(Order::MonthFirst),
        (Some(_), None, _) | (None, None, None) => return Ok(Order::DayFirst),
        (Some(day), Some(month), _) => {
            (day.max(month), format!("{} has its day first, and {} its month", shown(day), shown(month)))
        }
        (None, None, Some(at)) => (at, format!("nothing tells the day from the month in dates such as {}", shown(at))),
    };
    Err(Remark::at(at, format!("in column {name}, {cause}, so the option `dates` is needed")).hint(HINT))
}

/// As `field` does, this ignores case and outer spaces unless a header matches exactly.
fn columns_named(headers: &[Vec<u8>], name: &ColumnName) -> Vec<usize> {
    let folded = |text: &[u8]| String::from_utf8_lossy(text).trim().to_lowercase();
    let those =
        |is_named: &dyn Fn(usize) -> bool| Vec::from_iter((0..headers.len()).filter(|&column| is_named(column)));
    let ways: [&dyn Fn(usize) -> bool; 3] =
        [&|column| headers[column] == name.text, &|column| folded(&headers[column]) == folded(&name.text), &|column| {
            name.index == Some(column)
        }];
    ways.into_iter().map(those).find(|columns| !columns.is_empty()).unwrap_or_default()
}
