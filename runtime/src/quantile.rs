//! Where a quantile lies among sorted Numbers, and its value there. The library and sliding windows share this.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantile {
    Median,
    /// The fraction is from 0 to 1.
    At(f64),
}

impl Quantile {
    /// The index of the Number at or before it among `count` sorted ones, and its fraction of the way to the next.
    #[inline]
    pub fn place(self, count: usize) -> (usize, f64) {
        let place = (count - 1) as f64 * if let Self::At(fraction) = self { fraction } else { 0.5 };
        (place as usize, place - place as usize as f64)
    }

    /// Its value, given those two Numbers, which are one and the same if the fraction is 0. Neither is NaN.
    #[inline]
    pub fn between(self, (below, above): (f64, f64), fraction: f64) -> f64 {
        // Interpolating from the nearer end keeps the result inside the interval.
        match above - below {
            _ if self == Self::Median => below.midpoint(above),
            _ if below == above => below,
            gap if gap.is_infinite() => below * (1.0 - fraction) + above * fraction,
            gap if fraction < 0.5 => below + gap * fraction,
            gap => above - gap * (1.0 - fraction),
        }
    }
}
