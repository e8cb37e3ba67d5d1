//! The library chooses its instructions when a program runs. That must not change a bit of any result.

use std::process::Command;

use crate::support::{Sandbox, output_of};

const PROGRAM: &str = r#"
    main(args) {
      [9, 9] hilbert := 1 / (row() + column() + 1);
      [20, 600] wide := rand(1, row() * 600 + column()) - 0.5;
      [9, 9] tiny := 1e-200;
      [9, 9] negative := -1e-200;
      [200, 1] x := (rand(2, row()) - 0.5) * 2;
      [200, 7] functions := {tan(x[0]), asin(x[0]), acos(x[0]), sinh(x[0]), cosh(x[0]), atan2(x[0], 0.3), sin(1e9 * x[0])}[0, column()];
      gram := mmult(wide, transpose(wide));
      return show(mmult(hilbert, hilbert)) -> show(gram) -> show(mmult(wide, transpose(wide[0, :]))) ->
        show(mmult(wide[:1, :20], wide)) -> show(1 / mmult(tiny, negative)[0, 0]) -> show(solve(gram, wide[:, :2])) ->
        show(solve(hilbert[:4, :4], x[:4, :])) -> show({sum(wide), stdev(wide), correl(wide[0, :], wide[1, :])}) ->
        show(functions);
    }
    show(x) { return writeCSV("-", x); }"#;

#[test]
fn a_processor_without_fused_multiply_adds_gives_the_same_bits() {
    if Command::new("qemu-x86_64").arg("--version").output().is_err() {
        return eprintln!("skipped: another processor takes qemu-x86_64, from the package qemu-user");
    }
    let sandbox = Sandbox::with_program(PROGRAM);
    sandbox.output(&["build", "--cpu", "x86-64", "case.xtnd"]);
    let expected = output_of(&mut sandbox.command(sandbox.path("case"), &[]));
    for features in ["qemu64", "max,-fma,-avx2", "max,-avx2"] {
        assert!(output_of(&mut sandbox.command("qemu-x86_64", &["-cpu", features, "case"])) == expected, "{features}");
    }
}
