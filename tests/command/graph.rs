//! `extendc graph`.

use crate::snapshots;
use crate::support::{Sandbox, files};

const LOAN: &str = r#"
        global rate := 0.04, spare := rate * 2;
        payment(loan) { return loan * rate; }
        main([1, months] args) {
          [months, 1] balance, interest := #balance * rate;
          balance[0] = 1000;
          balance[1:] = balance[[-1]] + interest[[-1]] - payment(1000);
          [len("</g>&\""), months + 1] unused := spare;
          return balance;
        }"#;

fn dot(sandbox: &Sandbox) -> String {
    sandbox.output(&["graph", "case.xtnd"])
}

snapshots! { dot:
    recurrences_are_marked_and_what_is_not_needed_is_grey => LOAN,
}

#[test]
fn a_picture_has_every_box_and_arrow_and_keeps_text_as_text() {
    let sandbox = Sandbox::with_program(LOAN);
    sandbox.output(&["graph", "case.xtnd", "-o", "graph.svg"]);
    let picture = sandbox.read("graph.svg");
    assert!(picture.starts_with("<svg ") && picture.contains(r#">len("&lt;/g&gt;&amp;\"") × (months + 1)</text>"#));
    assert_eq!(picture.matches("<g ").count(), picture.matches("</g>").count());
    assert_eq!(picture.matches("fill=\"none\"").count(), dot(&sandbox).matches(" -> ").count());
    for name in ["rate", "spare", "loan", "args", "months", "balance", "interest", "unused", "return"] {
        assert!(picture.contains(&format!(">{name}</text>")), "{name}");
    }
}

#[test]
fn every_workload_can_be_drawn() {
    let sandbox = Sandbox::new();
    for path in files("benches/workloads", "xtnd") {
        sandbox.output(&["graph", path.to_str().unwrap(), "-o", "graph.svg"]);
        assert!(!sandbox.read("graph.svg").contains("NaN"));
    }
}

#[test]
fn a_vast_function_is_written_but_not_drawn() {
    let chain: String = (0..1000).map(|index| format!("v{} := v{index};", index + 1)).collect();
    let sandbox = Sandbox::with_program(format!("main(v0) {{ {chain} return v1000; }}"));
    assert_eq!(dot(&sandbox).matches(" -> ").count(), 1001);
    insta::assert_snapshot!(sandbox.failure(1, &["graph", "case.xtnd", "-o", "graph.svg"]));
}
