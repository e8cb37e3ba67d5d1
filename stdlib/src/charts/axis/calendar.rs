//! Ticks for an axis of dates and times, which counts seconds from the start of 1970.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, date};

use crate::text::dates::split_text;

const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);
const MINUTE: i64 = 60;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;
const MEAN_MONTH: i64 = 2_629_746;
/// The first Monday of 1970, from which weeks are counted.
const MONDAY: i64 = 4 * DAY;
const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// Reads a date and the time after it, if any. A time zone is ignored.
pub fn moment_of(text: &[u8]) -> Option<f64> {
    let (day, time) = split_text(text)?;
    let time = String::from_utf8_lossy(time.get(1..).unwrap_or_default()).to_ascii_lowercase();
    let clock = time.split(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').next()?;
    let mut parts = clock.split(':').map(|part| part.parse().ok().filter(|number| (0.0..61.0).contains(number)));
    let [hour, minute, second] = [(); 3].map(|()| parts.next().flatten().unwrap_or(0.0));
    let hour: f64 = match time[clock.len()..].trim() {
        "am" => hour % 12.0,
        "pm" => hour % 12.0 + 12.0,
        _ => hour,
    };
    Some(midnight(day) as f64 + hour * HOUR as f64 + minute * MINUTE as f64 + second)
}

fn midnight(day: Date) -> i64 {
    day.duration_since(EPOCH.date()).as_secs()
}

/// The calendar has no year before 1 or after 9999.
fn civil(moment: i64) -> Option<DateTime> {
    EPOCH.checked_add(SignedDuration::from_secs(moment)).ok().filter(|time| time.year() >= 1)
}

/// The least part of a date that a label shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unit {
    Second,
    Minute,
    Day,
    Month,
    Year,
}

impl Unit {
    /// The largest unit at whose start all the moments lie.
    pub fn shared_by(moments: impl Iterator<Item = f64>) -> Self {
        let unit = |time: DateTime| match (time.month(), time.day(), time.hour(), time.minute(), time.second()) {
            (1, 1, 0, 0, 0) => Self::Year,
            (_, 1, 0, 0, 0) => Self::Month,
            (_, _, 0, 0, 0) => Self::Day,
            (.., 0) => Self::Minute,
            _ => Self::Second,
        };
        moments.filter(|it| it.is_finite()).filter_map(|it| civil(it as i64)).map(unit).min().unwrap_or(Self::Year)
    }

    pub fn seconds(self) -> f64 {
        [1, MINUTE, DAY, MEAN_MONTH, 12 * MEAN_MONTH][self as usize] as f64
    }
}

/// Labels the moments, which ascend. A time has its date on a second line, unless all are on the day of the first.
pub fn labelled(moments: &[f64], unit: Unit) -> Vec<(f64, String)> {
    let times = Vec::from_iter(moments.iter().filter_map(|&moment| Some((moment, civil(moment.floor() as i64)?))));
    let is_one_day = times.iter().all(|(_, time)| time.date() == times[0].1.date());
    let label = |(index, &(moment, time)): (usize, &(f64, DateTime))| {
        let day = if index == 0 || !is_one_day { format!("\n{}", time.date()) } else { String::new() };
        let label = match unit {
            Unit::Year => time.year().to_string(),
            Unit::Month => format!("{} {}", MONTHS[time.month() as usize - 1], time.year()),
            Unit::Day => time.date().to_string(),
            Unit::Minute => format!("{:02}:{:02}{day}", time.hour(), time.minute()),
            Unit::Second => format!("{}{day}", time.time()),
        };
        (moment, label)
    };
    times.iter().enumerate().map(label).collect()
}

/// Round moments between two, at most `steps` steps apart and no finer than `finest`.
pub fn ticks(low: f64, high: f64, steps: usize, finest: Unit) -> Vec<(f64, String)> {
    const COUNTS: [(Unit, &[i64]); 5] = [
        (Unit::Second, &[1, 2, 5, 10, 15, 30]),
        (Unit::Minute, &[1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720]),
        (Unit::Day, &[1, 2, 4, 7, 14]),
        (Unit::Month, &[1, 2, 3, 6]),
        (Unit::Year, &[1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000]),
    ];
    let mut choices = COUNTS.iter().flat_map(|&(unit, counts)| counts.iter().map(move |&count| (unit, count)));
    let suits =
        |&(unit, count): &(Unit, i64)| unit >= finest && unit.seconds() * count as f64 * steps as f64 >= high - low;
    let (unit, count) = choices.find(suits).unwrap_or((Unit::Year, 5000));
    let step = unit.seconds() as i64 * count;
    let moment = |index: i64| {
        if unit < Unit::Month {
            return Some(MONDAY + index * step);
        }
        let month = index * (step / MEAN_MONTH);
        Date::new((month / 12).try_into().ok()?, (month % 12 + 1) as i8, 1).ok().map(midnight)
    };
    let origin = if unit < Unit::Month { MONDAY } else { midnight(Date::ZERO) };
    let indices = (low as i64 - origin) / step - 1..=(high as i64 - origin) / step + 1;
    let moments = indices.filter_map(moment).map(|it| it as f64).filter(|it| (low..=high).contains(it));
    labelled(&Vec::from_iter(moments), unit)
}
