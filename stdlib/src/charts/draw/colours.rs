//! The colours of series, of values and of the frame.

use crate::charts::picture::Colour;

pub const INK: Colour = Colour::hex(0x323232);
pub const FAINT: Colour = Colour::hex(0xE2E2E2);
pub const PAPER: Colour = Colour::hex(0xFFFFFF);

/// The first six are Okabe and Ito's, which those who are colour-blind can tell apart.
pub const DISTINCT: [u32; 20] = [
    0x0072B2, 0xE69F00, 0x009E73, 0xD55E00, 0xCC79A7, 0x56B4E9, 0x222222, 0x7B3FA0, 0x8C564B, 0x9A9A9A, 0xA6C93A,
    0xB0123C, 0x1B2F7A, 0xF0D800, 0x1F5F2A, 0xFF9E8F, 0x5FDCC4, 0xE832C8, 0xB9A7F0, 0x857A12,
];

/// Eight evenly spaced colours of the map viridis.
const VIRIDIS: [u32; 8] = [0x440154, 0x46327F, 0x365C8D, 0x277F8F, 0x1FA288, 0x4AC26D, 0xA0DB39, 0xFEE825];

/// Where there are too many series for a colour each, the colours run from the first to the last.
pub fn of_series(index: usize, count: usize) -> Colour {
    if count <= DISTINCT.len() { Colour::hex(DISTINCT[index]) } else { of_fraction(index as f64 / count as f64) }
}

/// From dark at 0 to light at 1.
pub fn of_fraction(fraction: f64) -> Colour {
    let place = fraction.clamp(0.0, 1.0) * (VIRIDIS.len() - 1) as f64;
    let below = (place as usize).min(VIRIDIS.len() - 2);
    mixed(Colour::hex(VIRIDIS[below]), Colour::hex(VIRIDIS[below + 1]), place - below as f64)
}

/// A share of the way from one colour to another.
pub fn mixed(from: Colour, to: Colour, share: f64) -> Colour {
    Colour(std::array::from_fn(|i| (f64::from(from.0[i]) * (1.0 - share) + f64::from(to.0[i]) * share).round() as u8))
}
