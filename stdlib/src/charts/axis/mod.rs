//! Scales, which place values along an axis and give it round ticks. They take any finite numbers, however large, small
//! or close.

pub mod calendar;
pub mod numerals;

use self::calendar::Unit;
use self::numerals::{Decimal, digits_to_tell_apart, is_plain, label_of, power_of_ten};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Real,
    /// Ticks fall on whole numbers only.
    Whole,
    Logarithmic,
    /// Ticks are no finer than the unit.
    Time(Unit),
}

impl Measure {
    pub fn of(numbers: impl Iterator<Item = f64>, is_log: bool) -> Self {
        match is_log {
            true => Self::Logarithmic,
            false if numbers.filter(|x| x.is_finite()).all(|x| x.fract() == 0.0) => Self::Whole,
            false => Self::Real,
        }
    }

    /// The coordinate in which the axis is even.
    pub fn level(self, value: f64) -> f64 {
        if self == Self::Logarithmic { pxfm::f_log10(value) } else { value }
    }

    /// The value at a level.
    pub fn value(self, level: f64) -> f64 {
        if self == Self::Logarithmic { pxfm::f_exp10(level).clamp(f64::from_bits(1), f64::MAX) } else { level }
    }
}

pub struct Tick {
    /// From 0 at the low end of the axis to 1 at the high.
    pub at: f64,
    pub label: String,
}

#[derive(Clone, Copy)]
pub struct Scale {
    pub measure: Measure,
    /// The levels of the two ends.
    low: f64,
    high: f64,
}

impl Scale {
    /// From one value to another. If they cannot be told apart, or there are none, it makes room around them.
    pub fn new(measure: Measure, ends: Option<(f64, f64)>) -> Self {
        let (low, high) = ends.map_or((0.0, 1.0), |(low, high)| (measure.level(low), measure.level(high)));
        let (scale, size) = (Self { measure, low, high }, low.abs().max(high.abs()));
        let (least, room) = match measure {
            Measure::Time(unit) => (1.0, unit.seconds()),
            // The tiniest numbers have too few digits for ticks within a decade.
            Measure::Logarithmic if high < -290.0 => (1.0, 1.0),
            Measure::Logarithmic => (1e-11, 1.0),
            Measure::Whole if size < 1e4 => (0.0, 1.0),
            _ => ((size * 1e-14).max(1e-305), if size < 1e-300 { 1.0 } else { size / 10.0 }),
        };
        if high - low <= least { scale.extended(room, room) } else { scale }
    }

    /// Moves the ends outwards by some levels.
    pub fn extended(self, below: f64, above: f64) -> Self {
        Self { low: (self.low - below).max(f64::MIN), high: (self.high + above).min(f64::MAX), ..self }
    }

    /// Moves the ends outwards by shares of the length.
    pub fn padded(self, below: f64, above: f64) -> Self {
        self.extended(self.high * below - self.low * below, self.high * above - self.low * above)
    }

    /// From 0 at the low end to 1 at the high. NaN stays NaN.
    pub fn fraction(&self, value: f64) -> f64 {
        let level = self.measure.level(value);
        ((level / 2.0 - self.low / 2.0) / (self.high / 2.0 - self.low / 2.0)).clamp(0.0, 1.0)
    }

    /// Round values that divide the axis into at most about `steps` steps.
    pub fn ticks(&self, steps: usize) -> Vec<Tick> {
        self.placed(match self.measure {
            Measure::Real => even_ticks(self.low, self.high, steps, 0.0),
            Measure::Whole => even_ticks(self.low, self.high, steps, 1.0),
            Measure::Logarithmic => self.logarithmic_ticks(steps),
            Measure::Time(finest) => calendar::ticks(self.low, self.high, steps, finest),
        })
    }

    /// Ticks at just these values, which ascend.
    pub fn ticks_at(&self, values: &[f64]) -> Vec<Tick> {
        let digits = digits_to_tell_apart(values.iter().copied());
        self.placed(match self.measure {
            Measure::Time(unit) => calendar::labelled(values, unit),
            _ => values.iter().map(|&value| (value, label_of(value, digits))).collect(),
        })
    }

    /// The fractions of the small ticks that show an axis to be logarithmic.
    pub fn small_ticks(&self) -> Vec<f64> {
        if self.measure != Measure::Logarithmic || self.high - self.low > 9.0 {
            return Vec::new();
        }
        self.multiples(&[1, 2, 3, 4, 5, 6, 7, 8, 9], 1).iter().map(|it| self.fraction(it.value())).collect()
    }

    fn placed(&self, ticks: Vec<(f64, String)>) -> Vec<Tick> {
        ticks.into_iter().map(|(value, label)| Tick { at: self.fraction(value), label }).collect()
    }

    /// The digits times every `stride`th power of ten, as far as they lie on a logarithmic axis.
    fn multiples(&self, digits: &[i64], stride: i32) -> Vec<Decimal> {
        let exponents = (self.low.floor() as i32..=self.high.ceil() as i32).filter(|exponent| exponent % stride == 0);
        let all = exponents.flat_map(|exponent| digits.iter().map(move |&digits| Decimal { digits, exponent }));
        all.filter(|it| (self.low..=self.high).contains(&self.measure.level(it.value()))).collect()
    }

    fn logarithmic_ticks(&self, steps: usize) -> Vec<(f64, String)> {
        let decades = self.high - self.low;
        if decades < 1.0 {
            return even_ticks(self.measure.value(self.low), self.measure.value(self.high), steps, 0.0);
        }
        let has_few_decades = 3.0 * decades <= steps.min(9) as f64;
        let stride = Decimal::round_step((decades / steps as f64).max(1.0)).value() as i32;
        let ticks = self.multiples(if has_few_decades { &[1, 2, 5] } else { &[1] }, stride);
        let are_plain = ticks.iter().all(|tick| is_plain(tick.value()) && tick.exponent <= 6);
        let label = |tick: &Decimal| match tick.digits {
            _ if are_plain => tick.plain(ticks.iter().any(|it| it.exponent >= 4)),
            1 => power_of_ten(tick.exponent),
            _ => tick.scientific(tick.exponent),
        };
        ticks.iter().map(|tick| (tick.value(), label(tick))).collect()
    }
}

fn even_ticks(low: f64, high: f64, steps: usize, least_step: f64) -> Vec<(f64, String)> {
    let step = Decimal::round_step((high / steps as f64 - low / steps as f64).max(least_step));
    let indices = (low / step.value()).floor() as i64..=(high / step.value()).ceil() as i64;
    let ticks = Vec::from_iter(indices.map(|index| step.times(index)).filter(|it| (low..=high).contains(&it.value())));
    let largest = ticks.iter().map(|tick| tick.value().abs()).fold(0.0, f64::max);
    ticks.iter().map(|tick| (tick.value(), tick.label(largest))).collect()
}
