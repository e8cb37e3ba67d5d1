//! `rand` keeps its series, and looks random from the seeds and indices that people use.

use super::binary;
use crate::math::{rand, two_to};

/// How many standard deviations the counts of a 16 × 16 table are from what chance would give.
fn surprise(cells: impl Iterator<Item = usize>) -> f64 {
    let mut counts = [0.0; 256];
    cells.for_each(|cell| counts[cell] += 1.0);
    let expected = counts.iter().sum::<f64>() / 256.0;
    let chi_squared: f64 = counts.iter().map(|count| (count - expected).powi(2) / expected).sum();
    (chi_squared - 255.0).abs() / 510f64.sqrt()
}

fn mantissa(seed: f64, index: f64) -> usize {
    (binary(rand)(seed, index) * two_to(52)) as usize
}

#[test]
fn the_series_never_changes() {
    let values = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (42.0, 1e9), (-0.5, f64::INFINITY)];
    let expected =
        [0.9992524732915644, 0.29811389338872996, 0.7721013195703066, 0.014418137721942115, 0.6091470895757198];
    assert_eq!(values.map(|(seed, index)| binary(rand)(seed, index)), expected);
}

#[test]
fn zeros_are_alike_and_so_are_nans() {
    for (a, b) in [(0.0, -0.0), (f64::NAN, f64::from_bits(0xFFF8_0000_0000_1234))] {
        assert_eq!(mantissa(a, 5.0), mantissa(b, 5.0));
        assert_eq!(mantissa(5.0, a), mantissa(5.0, b));
    }
}

#[test]
fn neighbours_are_uniform_and_independent() {
    let pairs: [fn(f64) -> [usize; 2]; 7] = [
        |i| [mantissa(0.0, 2.0 * i), mantissa(0.0, 2.0 * i + 1.0)],
        |i| [mantissa(2.0 * i, 0.0), mantissa(2.0 * i + 1.0, 0.0)],
        |i| [mantissa(1.0, i), mantissa(2.0, i)],
        |i| [mantissa(i, 1.0), mantissa(i, 2.0)],
        |i| [mantissa(i, i + 1.0), mantissa(i + 1.0, i)],
        |i| [mantissa(7.0, i + 1.0), mantissa(7.0, -i - 1.0)],
        |i| [mantissa(7.0, two_to(52) + 2.0 * i), mantissa(7.0, two_to(52) + 2.0 * i + 1.0)],
    ];
    for (kind, pair) in pairs.into_iter().enumerate() {
        let drawn = Vec::from_iter((0..20_000).map(f64::from).map(pair));
        for shift in (0..52).step_by(4) {
            let surprise = surprise(drawn.iter().map(|[a, b]| (a >> shift & 15) * 16 + (b >> shift & 15)));
            assert!(surprise < 4.5, "pairs of kind {kind}, from bit {shift}: {surprise}");
        }
    }
}

#[test]
fn each_bit_of_an_argument_flips_each_bit_of_the_result_half_the_time() {
    const TRIALS: u32 = 1024;
    let draws: [fn(f64) -> usize; 2] = [|seed| mantissa(seed, 3.0), |index| mantissa(3.0, index)];
    for (draw, input) in draws.into_iter().flat_map(|draw| (0..64).map(move |input| (draw, input))) {
        let arguments = (0..TRIALS).map(|i| f64::from(i + 2).sqrt());
        let flips = Vec::from_iter(arguments.map(|x| draw(x) ^ draw(f64::from_bits(x.to_bits() ^ 1 << input))));
        for output in 0..52 {
            let count = flips.iter().filter(|&flip| flip >> output & 1 == 1).count() as u32;
            assert!(count.abs_diff(TRIALS / 2) < 100, "bit {input} flips bit {output} {count} times");
        }
    }
}
