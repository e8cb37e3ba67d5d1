//! The error function, and the normal distribution function Φ with its inverse.

use super::coefficients::{ERF, ERF_TAIL, NORMAL_TAIL};
use super::{Float, Lanes, Long, exp, log};

pub fn erf<L: Lanes>(x: Float<L>) -> Float<L> {
    const TAIL_START: f64 = 0.875;
    const ERFC_AT_TAIL_START: f64 = 0.21592493894014034;
    // Beyond this the result is 1.
    let size = x.abs().at_most(6.0);
    let centre = size.mul_add((size * size).long_polynomial(&ERF), size);
    let beyond = size - TAIL_START;
    let tail = exp(beyond * beyond.long_polynomial(&ERF_TAIL)).mul_add(-ERFC_AT_TAIL_START, 1.0);
    centre.only(size.below(TAIL_START), tail).flip_sign(x.bits())
}

/// Within 4 ULP, however far into the lower tail.
pub fn normal_cdf<L: Lanes>(x: Float<L>) -> Float<L> {
    // Beyond this the result is 0 or 1.
    let size = x.abs().at_most(40.0);
    let inverse = Long::exactly(x.constant(1.0)).over(Long::sum(size, x.constant(4.0)));
    let scaled = inverse.low.mul_add(-8.0, inverse.high.mul_add(-8.0, 1.0)).long_polynomial(&NORMAL_TAIL);
    // The tail magnifies the rounding of the exponent, so what was rounded away goes back in by the derivative.
    let exponent = Long::product(size * -0.5, size);
    let ratio = scaled.mul_add(inverse.high, scaled * exponent.low.mul_add(inverse.high, inverse.low));
    // Both sides stay on their own side of a half.
    let tail = (exp(exponent.high) * ratio).at_most(0.5).except(x.equals(0.0), 0.5);
    tail.except(x.above(0.0), -tail + 1.0)
}

/// Wichura's algorithm AS 241 (Applied Statistics 37, 1988), which is within 8 ULP.
pub fn normal_inverse<L: Lanes>(p: Float<L>) -> Float<L> {
    let offset = p - 0.5;
    let is_central = offset.abs().below(0.425);
    let depth = (-log(p.except(p.above(0.5), -p + 1.0))).sqrt();
    let (centre, tail) = (CENTRE.at(offset.mul_add(-offset, 0.180625)), TAIL.at(depth - 1.6));
    let distance = (centre[0] * offset.abs()).only(is_central, tail[0]) / centre[1].only(is_central, tail[1]);
    let distance = distance.unless_rare(depth.above(5.0) & depth.below(f64::INFINITY), || {
        let [above, below] = FAR_TAIL.at(depth - 5.0);
        above / below
    });
    distance.except(depth.equals(f64::INFINITY), depth).flip_sign(offset.bits())
}

/// One polynomial over another, lowest powers first.
struct Ratio([f64; 8], [f64; 8]);

impl Ratio {
    /// The numerator and the denominator.
    fn at<L: Lanes>(&self, x: Float<L>) -> [Float<L>; 2] {
        [x.polynomial(&self.0), x.polynomial(&self.1)]
    }
}

const CENTRE: Ratio = Ratio(
    [
        3.3871328727963665,
        133.14166789178438,
        1971.5909503065513,
        13731.69376550946,
        45921.95393154987,
        67265.7709270087,
        33430.57558358813,
        2509.0809287301227,
    ],
    [
        1.0,
        42.31333070160091,
        687.1870074920579,
        5394.196021424751,
        21213.794301586597,
        39307.89580009271,
        28729.085735721943,
        5226.495278852854,
    ],
);
const TAIL: Ratio = Ratio(
    [
        1.4234371107496835,
        4.630337846156546,
        5.769497221460691,
        3.6478483247632045,
        1.2704582524523684,
        0.2417807251774506,
        0.022723844989269184,
        0.0007745450142783414,
    ],
    [
        1.0,
        2.053191626637759,
        1.6763848301838038,
        0.6897673349851,
        0.14810397642748008,
        0.015198666563616457,
        0.0005475938084995345,
        1.0507500716444169e-09,
    ],
);
const FAR_TAIL: Ratio = Ratio(
    [
        6.657904643501103,
        5.463784911164114,
        1.7848265399172913,
        0.29656057182850487,
        0.026532189526576124,
        0.0012426609473880784,
        2.7115555687434876e-05,
        2.0103343992922881e-07,
    ],
    [
        1.0,
        0.599832206555888,
        0.1369298809227358,
        0.014875361290850615,
        0.0007868691311456133,
        1.8463183175100548e-05,
        1.421511758316446e-07,
        2.0442631033899397e-15,
    ],
);
