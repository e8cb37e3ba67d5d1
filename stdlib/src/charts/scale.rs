//! An axis of numbers, with round ticks. It takes any finite numbers, however large, small or close.

pub struct Scale {
    low: f64,
    high: f64,
    step: f64,
}

impl Scale {
    /// From the least of the finite numbers to the greatest.
    pub fn over(numbers: impl Iterator<Item = f64>) -> Self {
        let ends = numbers.filter(|x| x.is_finite()).map(|x| (x, x)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (mut low, mut high) = ends.unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        if high - low <= (size * 1e-12).max(1e-300) {
            let room = if size < 1e-290 { 1.0 } else { size / 10.0 };
            (low, high) = ((low - room).max(f64::MIN), (high + room).min(f64::MAX));
        }
        Self { low, high, step: round_step(high / 7.0 - low / 7.0) }
    }

    /// The same, out to the nearest ticks.
    pub fn widened(self) -> Self {
        let (low, high) = ((self.low / self.step).floor() * self.step, (self.high / self.step).ceil() * self.step);
        Self { low: low.max(f64::MIN), high: high.min(f64::MAX), ..self }
    }

    /// 0 at the low end and 1 at the high.
    pub fn fraction(&self, number: f64) -> f64 {
        ((number / 2.0 - self.low / 2.0) / (self.high / 2.0 - self.low / 2.0)).clamp(0.0, 1.0)
    }

    /// The fraction and the label of each tick.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let (first, last) =
            ((self.low / self.step - 1e-3).ceil() as i64, (self.high / self.step + 1e-3).floor() as i64);
        let place = |x: f64| (x.log10() + 1e-9).floor() as i32;
        let (coarsest, finest) = (place(self.low.abs().max(self.high.abs())), place(self.step));
        let label = |tick: f64| match tick {
            0.0 => "0".to_owned(),
            _ if !(-4..9).contains(&coarsest) => format!("{tick:.*e}", (place(tick.abs()) - finest).max(0) as usize),
            _ => format!("{tick:.*}", (-finest).max(0) as usize),
        };
        (first..=last).map(|index| index as f64 * self.step).map(|tick| (self.fraction(tick), label(tick))).collect()
    }
}

/// The least of 1, 2 and 5 times a power of ten that is no less than `least`.
pub fn round_step(least: f64) -> f64 {
    let power = pxfm::f_exp10(pxfm::f_log10(least).floor());
    [1.0, 2.0, 5.0].into_iter().map(|digit| digit * power).find(|&step| step >= least).unwrap_or(10.0 * power)
}
