//! The spellings of a date that `readTable` knows, and the ISO form that it gives them.

use std::borrow::Cow;

use jiff::civil::Date;

use crate::text::amounts::count_digits;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// As in Excel, a year of two digits is in the hundred years from this one on.
pub const EARLIEST_SHORT_YEAR: i16 = 1930;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    DayFirst,
    MonthFirst,
}

/// A field that is a real date in at least one order.
pub struct Spelled<'a> {
    /// By [`Order`]. They are the same if the spelling leaves no doubt.
    pub dates: [Option<Date>; 2],
    pub has_short_year: bool,
    text: &'a [u8],
    time: Option<Time<'a>>,
}

struct Time<'a> {
    hour: i16,
    /// From the colon to the last digit.
    minutes: &'a [u8],
    zone: &'a [u8],
}

pub fn read(text: &[u8]) -> Option<Spelled<'_>> {
    let text = text.trim_ascii();
    let mut rest = Rest(text);
    if rest.name(&WEEKDAYS).is_some() {
        rest.gap();
    }
    let start = rest;
    let forms = [Rest::year_first, Rest::year_last, Rest::day_and_name, Rest::name_and_day];
    let (year, orders) = forms.iter().find_map(|form| {
        rest = start;
        form(&mut rest)
    })?;
    let has_short_year = year.digits == 2;
    let year = match year.digits {
        2 => EARLIEST_SHORT_YEAR + (year.value - EARLIEST_SHORT_YEAR).rem_euclid(100),
        4 if year.value > 0 => year.value,
        _ => return None,
    };
    let dates = orders.map(|(month, day)| Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok());
    let time = if rest.0.is_empty() { None } else { Some(rest.time()?) };
    (dates != [None, None]).then_some(Spelled { dates, has_short_year, text, time })
}

impl<'a> Spelled<'a> {
    /// The date and its time in ISO form, if it is a date in that order. A space parts the two, as in a workbook.
    pub fn in_iso(&self, order: Order) -> Option<Cow<'a, [u8]>> {
        let date = self.dates[order as usize]?;
        let pair = |number: i16| [b'0' + (number / 10) as u8, b'0' + (number % 10) as u8];
        let [[y0, y1], [y2, y3], [m0, m1], [d0, d1]] =
            [date.year() / 100, date.year() % 100, date.month().into(), date.day().into()].map(pair);
        let day = [y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1];
        let Some(Time { hour, minutes, zone }) = self.time else {
            return Some(if self.text == day { self.text.into() } else { day.to_vec().into() });
        };
        Some([&day[..], b" ", &pair(hour), minutes, zone].concat().into())
    }
}

#[derive(Clone, Copy)]
struct Numeral {
    value: i16,
    digits: usize,
}

/// A year, and the month and day in each [`Order`].
type Parts = (Numeral, [(i16, i16); 2]);

/// The text that is still to be read.
#[derive(Clone, Copy)]
struct Rest<'a>(&'a [u8]);

impl<'a> Rest<'a> {
    /// Reads `2024-01-31`, `2024/1/31`, `2024-Jan-31` or `2024年1月31日`.
    fn year_first(&mut self) -> Option<Parts> {
        let year = self.numeral(4).filter(|year| year.digits == 4)?;
        let (after_month, after_day) = match self.one_of(&["-", "/", ".", "年"])? {
            "年" => ("月", "日"),
            between => (between, ""),
        };
        let month = self.name(&MONTHS).or_else(|| Some(self.numeral(2)?.value))?;
        self.one_of(&[after_month])?;
        let day = self.numeral(2)?.value;
        self.one_of(&[after_day]).map(|_| (year, [(month, day); 2]))
    }

    /// Reads `31/01/2024`, `1/31/24` or `31.1.2024`.
    fn year_last(&mut self) -> Option<Parts> {
        let (first, between) = (self.numeral(2)?, self.one_of(&["/", "-", ". ", "."])?);
        let (second, _, year) = (self.numeral(2)?, self.one_of(&[between])?, self.numeral(4)?);
        let is_version = year.digits == 2 && between != "/" && first.digits + second.digits < 4;
        (!is_version).then_some((year, [(second.value, first.value), (first.value, second.value)]))
    }

    /// Reads `31 January 2024`, `31-Jan-24` or `31JAN2024`.
    fn day_and_name(&mut self) -> Option<Parts> {
        let day = self.day()?;
        let month = self.name(&MONTHS)?;
        self.gap();
        Some((self.numeral(4)?, [(month, day); 2]))
    }

    /// Reads `January 31st, 2024` or `Jan. 31 2024`.
    fn name_and_day(&mut self) -> Option<Parts> {
        let month = self.name(&MONTHS)?;
        self.gap();
        let day = self.day()?;
        Some((self.numeral(4)?, [(month, day); 2]))
    }

    fn day(&mut self) -> Option<i16> {
        let day = self.numeral(2)?.value;
        self.one_of(&["st", "nd", "rd", "th"]);
        self.gap();
        Some(day)
    }

    /// Reads all that is left, such as ` 9:30 PM` or `T21:30:00.5+01:00`.
    fn time(&mut self) -> Option<Time<'a>> {
        self.one_of(&["T", ", ", " "])?;
        self.0 = self.0.trim_ascii_start();
        let hour = self.numeral(2)?.value;
        let start = self.0;
        let sixtieths = |rest: &mut Self| rest.numeral(2).filter(|part| part.digits == 2 && part.value <= 60);
        self.one_of(&[":"]).and_then(|_| sixtieths(self))?;
        if self.one_of(&[":"]).is_some() && sixtieths(self).map(|_| self.one_of(&[".", ","]))?.is_some() {
            self.0 = &self.0[count_digits(self.0)..];
        }
        let minutes = &start[..start.len() - self.0.len()];
        let hour = match self.one_of(&[" AM", "AM", " PM", "PM", "\u{202f}AM", "\u{202f}PM"]) {
            Some(half) if (1..=12).contains(&hour) => hour % 12 + if half.ends_with("PM") { 12 } else { 0 },
            None if hour <= 24 => hour,
            _ => return None,
        };
        let is_zone = match self.0.trim_ascii_start() {
            [b'+' | b'-', offset @ ..] => {
                (2..=5).contains(&offset.len()) && offset.iter().all(|&byte| byte.is_ascii_digit() || byte == b':')
            }
            b"AM" | b"PM" => false,
            name => name.len() <= 4 && name.iter().all(u8::is_ascii_uppercase),
        };
        is_zone.then_some(Time { hour, minutes, zone: self.0 })
    }

    fn numeral(&mut self, most_digits: usize) -> Option<Numeral> {
        let digits = Some(count_digits(self.0)).filter(|digits| (1..=most_digits).contains(digits))?;
        let value = self.0.split_off(..digits)?.iter().fold(0, |value, digit| 10 * value + i16::from(digit - b'0'));
        Some(Numeral { value, digits })
    }

    /// Reads one of `names`, or at least its first three letters, and counts from 1.
    fn name(&mut self, names: &[&str]) -> Option<i16> {
        let (word, rest) = self.0.split_at(self.0.iter().take_while(|byte| byte.is_ascii_alphabetic()).count());
        let starts_so = |name: &&str| name.as_bytes().get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
        let index = (word.len() >= 3).then(|| names.iter().position(starts_so))??;
        self.0 = rest;
        Some(index as i16 + 1)
    }

    fn one_of<'t>(&mut self, tokens: &[&'t str]) -> Option<&'t str> {
        let is_next =
            |token: &&&str| self.0.get(..token.len()).is_some_and(|it| it.eq_ignore_ascii_case(token.as_bytes()));
        let token = tokens.iter().find(is_next)?;
        self.0 = &self.0[token.len()..];
        Some(token)
    }

    /// Passes over the punctuation beside a name, if there is any.
    fn gap(&mut self) {
        self.one_of(&[", ", ". ", ",", ".", "-", "/", " "]);
        self.0 = self.0.trim_ascii_start();
    }
}
