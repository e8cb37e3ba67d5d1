//! NaN and `empty` where a vector, a run of terms or a thread's share begins or ends.

use crate::Program;

const LENGTH: i64 = 70_000;
const POSITIONS: [i64; 18] = [
    0,
    1,
    7,
    8,
    63,
    64,
    4095,
    4096,
    16_383,
    16_384,
    32_768,
    34_999,
    35_000,
    65_535,
    65_536,
    69_951,
    69_952,
    LENGTH - 1,
];

/// Each aggregate reads a range of its own, which can be fused into it, and then a stored one.
const SOURCE: &str = "
    falling(at, odd) { [LENGTH, 1] v := row() == at ? odd : LENGTH - row(); return v; }
    fused(at, odd) {
      return {sum(falling(at, odd)), sumsq(falling(at, odd)), count(falling(at, odd)), min(falling(at, odd)),
              max(falling(at, odd)), avg(falling(at, odd)), sumproduct(falling(at, odd), falling(-1, 0)),
              sumxmy2(falling(-1, 0), falling(at, odd)), round(stdev(falling(at, odd)), 3)};
    }
    stored(v, plain) {
      return v -> {sum(v), sumsq(v), count(v), min(v), max(v), avg(v), sumproduct(v, plain), sumxmy2(plain, v),
                   round(stdev(v), 3)};
    }
    sorted(at, odd) {
      order := mergesort(falling(at, odd), 0);
      [LENGTH - 1, 1] wrong := #order != row() + 1 + (row() + 1 >= LENGTH - at);
      return {sum(wrong), order[-1]};
    }
    report(at, odd) {
      return print_endline(fused(at, odd)) -> print_endline(stored(falling(at, odd), falling(-1, 0))) ->
        print_endline(sorted(at, odd));
    }
    main(args) {
      positions := {POSITIONS};
      [numCols(positions), 2] reports := report(positions[row()], column() ? empty : 0 / 0);
      return reports;
    }";

fn text(number: f64) -> String {
    if number.fract() == 0.0 { number.to_string() } else { format!("{number:.6}") }
}

fn expected(at: i64) -> String {
    let numbers = (1..=LENGTH).filter(|&number| number != LENGTH - at);
    let (count, sum, squares) = (LENGTH - 1, numbers.clone().sum::<i64>(), numbers.clone().map(|x| x * x).sum::<i64>());
    let mean = sum as f64 / count as f64;
    let deviation = ((squares as f64 - mean * sum as f64) / (count - 1) as f64).sqrt();
    let [mean, deviation] = [mean, (deviation * 1000.0).round() / 1000.0].map(text);
    let (least, most) = (numbers.clone().min().unwrap(), numbers.max().unwrap());
    let with_nan = format!("{{NaN, NaN, {LENGTH}, NaN, NaN, NaN, NaN, NaN, NaN}}\n");
    let with_empty = format!("{{{sum}, {squares}, {count}, {least}, {most}, {mean}, {squares}, 0, {deviation}}}\n");
    format!("{with_nan}{with_nan}{{0, NaN}}\n{with_empty}{with_empty}{{0, empty}}\n")
}

#[test]
fn nan_and_empty_count_wherever_they_stand() {
    let positions = POSITIONS.map(|at| at.to_string()).join(", ");
    let program = Program::new(&SOURCE.replace("LENGTH", &LENGTH.to_string()).replace("POSITIONS", &positions));
    program.prints(&POSITIONS.map(expected).concat());
}
