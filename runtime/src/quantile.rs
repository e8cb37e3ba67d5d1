//! Where a quantile lies among sorted Numbers, and its value there. The library and sliding windows share this.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantile {
    Median,
    /// The fraction is from 0 to 1.
    At(f64),
}

impl Quantile {
    /// Its value among `count` Numbers, of which there is at least one and none is NaN. Given an index in their order,
    /// `pair` finds the Number there, and the one after it if that is wanted or else the same again.
    #[inline]
    pub fn of(self, count: usize, pair: impl FnOnce(usize, bool) -> (f64, f64)) -> f64 {
        let place = (count - 1) as f64 * if let Self::At(fraction) = self { fraction } else { 0.5 };
        let fraction = place - place as usize as f64;
        let (below, above) = pair(place as usize, fraction != 0.0);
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
