//! A sheet's dates and times as Strings: `2024-05-01`, `2024-05-01 09:30:00` or `09:30:00`, with milliseconds if there
//! are any. A workbook stores them as a count of days, or less often as text in ISO 8601.

use calamine::ExcelDateTime;
use jiff::civil::{DateTime, Time};
use jiff::{SignedDuration, Unit};

const MILLISECONDS_IN_A_DAY: f64 = 86_400_000.0;

/// `None` for a count that no spreadsheet shows as a date.
pub fn from_days(moment: &ExcelDateTime) -> Option<String> {
    /// The day after 9999-12-31.
    const END_OF_TIME: f64 = 2_958_466.0;
    let days = Some(moment.as_f64()).filter(|days| (0.0..END_OF_TIME).contains(days))?;
    if moment.is_duration() || days < 1.0 {
        return Some(clock((days * MILLISECONDS_IN_A_DAY).round() as u64));
    }
    // This is not jiff's calendar, because Excel's has a 29 February in 1900.
    let (year, month, day, hour, minute, second, millisecond) = moment.to_ymd_hms_milli();
    let seconds = (u64::from(hour) * 60 + u64::from(minute)) * 60 + u64::from(second);
    Some(with_time(format!("{year:04}-{month:02}-{day:02}"), seconds * 1000 + u64::from(millisecond)))
}

/// `None` for text that is no date, time or duration, or that has a zone other than UTC.
pub fn from_iso(text: &str) -> Option<String> {
    let text = text.trim();
    if text.starts_with('P') {
        let duration: SignedDuration = text.parse().ok()?;
        return Some(clock(duration.round(Unit::Millisecond).ok()?.as_millis().try_into().ok()?));
    }
    let text = text.strip_suffix('Z').or_else(|| text.strip_suffix("+00:00")).unwrap_or(text);
    // The parsers would pass over a zone.
    if text.split_once(':').is_some_and(|(_, rest)| rest.contains(['+', '-', '['])) {
        return None;
    }
    // Excel writes more decimals than the nine that the parsers take.
    let text = text.find('.').and_then(|point| text.get(..point + 10)).unwrap_or(text);
    let milliseconds = |time: Time| (time.duration_since(Time::MIN).as_micros() as u64 + 500) / 1000;
    let Ok(moment) = text.parse::<DateTime>() else { return text.parse().ok().map(milliseconds).map(clock) };
    let moment = moment.round(Unit::Millisecond).ok()?;
    // Some programs put a lone time on the day before the calendar starts.
    if matches!((moment.year(), moment.month(), moment.day()), (1899, 12, 30 | 31)) {
        return Some(clock(milliseconds(moment.time())));
    }
    Some(with_time(moment.date().to_string(), milliseconds(moment.time())))
}

fn with_time(date: String, milliseconds: u64) -> String {
    if milliseconds == 0 { date } else { format!("{date} {}", clock(milliseconds)) }
}

/// The hours of a duration go past 24.
fn clock(milliseconds: u64) -> String {
    let seconds = milliseconds / 1000;
    let whole = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    match milliseconds % 1000 {
        0 => whole,
        fraction => format!("{whole}.{fraction:03}"),
    }
}

#[cfg(test)]
mod tests {
    use calamine::ExcelDateTimeType::{DateTime, TimeDelta};

    use super::*;

    #[test]
    fn a_count_of_days_keeps_its_milliseconds() {
        let second = 1.0 / 86_400.0;
        let moments = [
            (83.45 * second, DateTime, Some("00:01:23.450")),
            (0.5, DateTime, Some("12:00:00")),
            (1.5 + 0.25 * second, TimeDelta, Some("36:00:00.250")),
            (45_413.0, DateTime, Some("2024-05-01")),
            (45_413.5 + 0.007 * second, DateTime, Some("2024-05-01 12:00:00.007")),
            (-1.0, DateTime, None),
            (3e6, DateTime, None),
        ];
        for (days, kind, text) in moments {
            assert_eq!(from_days(&ExcelDateTime::new(days, kind, false)).as_deref(), text);
        }
    }

    #[test]
    fn iso_text_takes_the_same_forms() {
        let moments = [
            ("2024-05-01", Some("2024-05-01")),
            ("2024-05-01T00:00:00.000Z", Some("2024-05-01")),
            ("2024-05-01T09:30", Some("2024-05-01 09:30:00")),
            ("2024-05-01T09:30:00.25+00:00", Some("2024-05-01 09:30:00.250")),
            ("2024-12-31T23:59:59.99999999997", Some("2025-01-01")),
            ("09:29:59.99999999999705", Some("09:30:00")),
            ("T09:30:00.5", Some("09:30:00.500")),
            ("1899-12-30T09:30:00", Some("09:30:00")),
            ("PT36H0M1.5S", Some("36:00:01.500")),
            ("2024-05-01T09:30:00-05:00", None),
            ("2023-02-29", None),
            ("soon", None),
        ];
        for (stored, text) in moments {
            assert_eq!(from_iso(stored).as_deref(), text, "{stored}");
        }
    }
}
