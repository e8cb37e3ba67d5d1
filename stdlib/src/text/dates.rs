//! Dates, which are Strings such as `2024-05-01`. A time may follow, and is carried along unread.

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};
use jiff::civil::Date;
use jiff::{SignedDuration, Span};

use crate::support::given;

const LENGTH: usize = "2024-05-01".len();
const HOURS_IN_A_DAY: i64 = 24;

/// The date that a value spells, and the time that follows it.
fn split(value: &Value) -> Option<(Date, &[u8])> {
    split_text(value.as_text()?)
}

pub fn split_text(text: &[u8]) -> Option<(Date, &[u8])> {
    let (&[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1], time) = text.split_first_chunk::<LENGTH>()? else {
        return None;
    };
    let is_time = matches!(
        time,
        [] | [b' ' | b'T', b'0'..=b'9', b':', b'0'..=b'9', ..] | [b' ' | b'T', b'0'..=b'9', b'0'..=b'9', b':', ..]
    );
    let number = |digits: &[u8]| {
        digits.iter().try_fold(0, |number, digit| digit.is_ascii_digit().then(|| number * 10 + i32::from(digit - b'0')))
    };
    let date = civil(number(&[y0, y1, y2, y3])?, number(&[m0, m1])?, number(&[d0, d1])?)?;
    is_time.then_some((date, time))
}

fn civil(year: i32, month: i32, day: i32) -> Option<Date> {
    Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok().filter(has_four_digits)
}

/// Only such years sort as Strings. The calendar itself ends with 9999.
fn has_four_digits(date: &Date) -> bool {
    date.year() >= 1
}

fn spell(call: &Call, date: Date, time: &[u8]) -> Outcome<Value> {
    let pair = |number: i16| [b'0' + (number / 10) as u8, b'0' + (number % 10) as u8];
    let [[y0, y1], [y2, y3], [m0, m1], [d0, d1]] =
        [date.year() / 100, date.year() % 100, date.month().into(), date.day().into()].map(pair);
    let digits = [y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1];
    if time.is_empty() { call.string(&digits) } else { call.string(&[&digits, time].concat()) }
}

pub fn date(call: &Call, year: Value, month: Value, day: Value) -> Outcome<Value> {
    spell(call, given!(civil(given!(year.rounded()), given!(month.rounded()), given!(day.rounded()))), b"")
}

pub fn year(date: Value) -> Option<f64> {
    Some(split(&date)?.0.year().into())
}

pub fn month(date: Value) -> Option<f64> {
    Some(split(&date)?.0.month().into())
}

pub fn day(date: Value) -> Option<f64> {
    Some(split(&date)?.0.day().into())
}

pub fn weekday(date: Value) -> Option<f64> {
    Some(split(&date)?.0.weekday().to_monday_one_offset().into())
}

/// Counts from a fixed day, which is of use only for differences.
pub fn day_number(date: Value) -> Option<f64> {
    Some((split(&date)?.0.duration_since(Date::ZERO).as_hours() / HOURS_IN_A_DAY) as f64)
}

pub fn days_between(from: Value, to: Value) -> Option<f64> {
    Some(day_number(to)? - day_number(from)?)
}

pub fn add_days(call: &Call, date: Value, days: Value) -> Outcome<Value> {
    let ((date, time), days) = (given!(split(&date)), given!(days.rounded()));
    let later = date.checked_add(SignedDuration::from_hours(i64::from(days) * HOURS_IN_A_DAY));
    spell(call, given!(later.ok().filter(has_four_digits)), time)
}

pub fn add_months(call: &Call, date: Value, months: Value) -> Outcome<Value> {
    let ((date, time), months) = (given!(split(&date)), given!(months.rounded()));
    let later = Span::new().try_months(months).and_then(|months| date.checked_add(months));
    spell(call, given!(later.ok().filter(has_four_digits)), time)
}
