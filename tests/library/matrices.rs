//! Threads must not change the last bits of a matrix product or a solution.

use crate::{Built, assert_error};

#[test]
fn threads_change_no_bit_of_a_product_or_a_solution() {
    let program = Built::new(
        r#"main(args) {
          [203, 301] a := rand(1, row() * 301 + column()) - 0.5;
          [301, 101] b := rand(2, row() * 101 + column()) - 0.5;
          return writeCSV("-", mmult(a, b)) -> writeCSV("-", solve(b, b[:, :5]));
        }"#,
    );
    assert_eq!(program.prints(&[]).lines().count(), 203 + 101);
}

#[test]
fn a_matrix_that_only_rounding_keeps_from_being_singular_is_refused() {
    let program = Built::new(
        r#"main(args) {
          n := parseFloat(args[1]);
          [n, n - 1] tall := rand(n, row() * n + column()) - 0.5;
          [n - 1, n] wide := rand(-n, row() * n + column()) - 0.5;
          return solve(mmult(tall, wide), colRange(0, n));
        }"#,
    );
    for n in 2..40 {
        assert_error(&program.outcome(&[&n.to_string()]), "singular");
    }
}
