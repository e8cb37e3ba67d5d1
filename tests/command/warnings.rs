//! A snapshot of every warning, and code that looks suspect but must raise none.

use crate::snapshots;
use crate::support::{Sandbox, files};

fn warnings(sandbox: &Sandbox) -> String {
    sandbox.failure(0, &["check", "case.xtnd"])
}

snapshots! { warnings:
    overlap => "
        main(args) {
          [1, 5] v;
          v[0, :3] = 1;
          v[2:] = 2;
          return v;
        }",
    overlap_at_any_size => "
        main([1, n] args) {
          [n, n] edges, seeded := 1;
          edges[0, :] = 1;
          edges[:, -1] = 2;
          seeded[0, 0] = 0;
          return edges -> seeded;
        }",
    unused_variables => "
        global spare := 1;
        main(args) {
          [9, 1] chain := chain[[-1]];
          return 0;
        }",
    unused_effect => r#"
        greet() { return print_endline("hello"); }
        main(args) {
          done := greet();
          return 0;
        }"#,
    selections_outside => "
        main(args) {
          [3, 2] x := 1;
          pair := {1, 2};
          return x[3, 0] + x[:, 1:3] + pair[-3] + size(x)[2];
        }",
    one_slice_of_a_table => "main(args) { [3, 2] x := 1; return x[0]; }",
}

#[test]
fn what_cannot_be_proved_raises_no_warning() {
    let source = "
        main([1, n] args) {
          [n, 1] ends, parts, other;
          ends[0] = 1; ends[-1] = 2; ends[1:-1] = 3;
          parts[:-3] = 1; parts[2:] = 2;
          other[:n] = 1; other[n:] = 2;
          [2] small; small[:2] = 1; small[2:] = 2; small[5] = 3;
          [1, 1] lone := {1, 2, 3};
          [n, 1] maybe_lone := lone;
          _kept := 1;
          return {ends, parts, other, small[-2], small[0:2], small[[5]], lone[2], maybe_lone[0, 2]};
        }";
    assert_eq!(warnings(&Sandbox::with_program(source)), "");
}

#[test]
fn the_workloads_raise_no_warning() {
    for path in files("benches/workloads", "xtnd") {
        Sandbox::new().output(&["check", path.to_str().unwrap()]);
    }
}

#[test]
fn run_warns_only_of_overlaps_and_does_so_each_time() {
    let sandbox = Sandbox::with_program("main(args) { [2] unused := 1; unused[0] = 2; return 0; }");
    let said = sandbox.failure(0, &["case.xtnd"]);
    assert!(said.starts_with("warning: two formulas") && !said.contains("never used"), "{said}");
    assert_eq!(sandbox.failure(0, &["case.xtnd"]), said);
}
