//! Numbers to so many significant figures, with or without an exponent, and with commas between their thousands.

/// The decimal figures of a finite Number's size, of which the first is worth `10 ** exponent`.
pub struct Figures {
    digits: String,
    pub exponent: i32,
}

impl Figures {
    /// So many figures, which must be at least one, or else the fewest that tell the Number from all others.
    pub fn of(number: f64, count: Option<usize>) -> Self {
        let size = number.abs();
        let text = count.map_or_else(|| format!("{size:e}"), |count| format!("{size:.*e}", count - 1));
        let (digits, exponent) = text.split_once('e').expect("Rust has written an exponent");
        Self { digits: digits.replace('.', ""), exponent: exponent.parse().expect("Rust has written it") }
    }

    pub fn without_trailing_zeros(mut self) -> Self {
        self.digits.truncate(self.digits.trim_end_matches('0').len().max(1));
        self
    }

    /// The figures as a whole number, and the power of ten that it counts in. There must be no more than 19.
    pub fn as_whole(&self) -> (u64, i32) {
        (self.digits.parse().expect("19 figures fit"), self.exponent + 1 - self.digits.len() as i32)
    }

    /// As in `1.5e-07`.
    pub fn scientific(&self) -> String {
        let (first, rest) = self.digits.split_at(1);
        format!("{first}{}{rest}e{:+03}", if rest.is_empty() { "" } else { "." }, self.exponent)
    }

    /// As in `0.00015` or `1500`.
    pub fn positional(&self) -> String {
        let digits = &self.digits;
        match usize::try_from(self.exponent + 1) {
            Ok(0) | Err(_) => format!("0.{}{digits}", "0".repeat((-1 - self.exponent) as usize)),
            Ok(whole) if whole >= digits.len() => format!("{digits:0<whole$}"),
            Ok(whole) => format!("{}.{}", &digits[..whole], &digits[whole..]),
        }
    }

    /// Has an exponent only if the Number is below 0.0001, or would have more than `most` figures before its point.
    pub fn general(self, most: usize) -> String {
        let short = self.without_trailing_zeros();
        if (-4..most as i32).contains(&short.exponent) { short.positional() } else { short.scientific() }
    }
}

/// Puts commas between the thousands, and leading zeros until the whole is at least so long.
pub fn with_commas(digits: &str, least: usize) -> String {
    let (whole, rest) = digits.as_bytes().split_at(digits.bytes().take_while(u8::is_ascii_digit).count());
    let mut backwards: Vec<u8> = rest.iter().rev().copied().collect();
    for (place, &digit) in whole.iter().rev().chain(std::iter::repeat(&b'0')).enumerate() {
        if place >= whole.len() && backwards.len() >= least {
            break;
        }
        backwards.extend((place > 0 && place % 3 == 0).then_some(b','));
        backwards.push(digit);
    }
    backwards.reverse();
    String::from_utf8(backwards).expect("commas go only between ASCII digits")
}

/// Every integer of this many figures that a Number holds is shown whole.
pub const MOST_WHOLE: usize = 16;

/// A Number as `print` shows it: to seven figures, or to its units if those come later.
pub fn for_people(number: f64) -> String {
    const FIGURES: usize = 7;
    let (size, sign) = (number.abs(), if number < 0.0 { "-" } else { "" });
    match super::numerals::name_of(number) {
        Some(name) => name.to_owned(),
        None if (1e6..1e16).contains(&size) => format!("{sign}{size:.0}"),
        None => format!("{sign}{}", Figures::of(size, Some(FIGURES)).general(MOST_WHOLE)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_zero_is_shown_as_zero() {
        let cases = [
            (6.62607015e-34, "6.62607e-34"),
            (-5e-324, "-4.940656e-324"),
            (-0.0, "0"),
            (0.0001, "0.0001"),
            (0.00009, "9e-05"),
            (2.0 / 3.0, "0.6666667"),
            (0.1 + 0.2, "0.3"),
            (999999.97, "1000000"),
            (-12345678.9, "-12345679"),
            (9007199254740992.0, "9007199254740992"),
            (6.02214076e23, "6.022141e+23"),
            (f64::NEG_INFINITY, "-Inf"),
        ];
        for (number, shown) in cases {
            assert_eq!(for_people(number), shown);
        }
    }
}
