//! Long chains of running totals, whose tiles hand their blocks on. Thunks would take minutes over these.

use crate::Program;
use crate::support::finish;

const SOURCE: &str = "\
gains(n, odd) {
  [n, 1] gain := row() % 30011 == 30010 ? odd : (row() * 7919 % 10007 - 5003) / 63 * 1.01 ** (row() % 200);
  return gain;
}

deepestFall([n, 1] gain) {
  [n, 1] total := sum(gain[:[1]]), fall := max(total[:[1]]) - #total;
  return exact(sumsq(fall));
}

// The slices end before, at and after the cell's own row.
shifted([n, 1] gain) {
  [n, 1] mean := avg(gain[:[0]]), change := mean[[2]] - mean[[-3]] + count(gain[5:[1]]);
  return exact(sum(change));
}

// These tiles do not go along the line from its start, or skip much of it.
outOfStep([n, 1] gain) {
  [n, 1] total := sumproduct(gain[:[1]], gain[:[1]]), backwards := total[n - 1 - row()],
    leaping := total[row() + (row() > 50000) * 9000];
  return exact(sum(backwards) + avg(leaping) + sum(total[20000:]) + sum(total));
}

each(odd) { return {deepestFall(gains(70000, odd)), shifted(gains(70000, odd)), outOfStep(gains(70000, odd))}; }

main(args) { return print_endline(each(1)) -> print_endline(each(empty)) -> print_endline(each(toString(1))); }
";

/// These come from a pass of its own for the blocks of each total.
const EXPECTED: &str = r#"{"551633563614.3516", "2449545152.0750923", "196143477744562.7"}
{"551965448867.8894", "2449495187.0749464", "196143477594655"}
{"551965448867.8894", "2449495187.0749464", "196143477594655"}
"#;

#[test]
fn relayed_totals_have_the_same_bits_at_any_number_of_threads() {
    let program = Program::new(SOURCE);
    for threads in [1, 2, 8] {
        program.folder.write("census", "");
        let run = finish(program.capped(threads).env("EXTEND_TUNING", "census=census"));
        assert_eq!(run.stdout, EXPECTED, "on {threads} threads: {}", run.stderr);
        // With more threads, the column is too short for each to have a tile that repays its first block.
        assert!(threads > 2 || program.folder.read("census").contains("relayed summary"));
    }
}
