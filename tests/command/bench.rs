//! `extendc bench`. The times themselves are not judged.

use serde_json::Value;

use crate::support::Sandbox;

#[test]
fn each_run_gets_the_arguments_and_all_of_the_input() {
    let sandbox = Sandbox::with_program(
        r#"main(args) { log := open("log", "a"); return write(log, args[1] + read(STDIN, 0)) -> close(log); }"#,
    );
    sandbox.write("input", "!");
    let options = ["bench", "--json", "--runs", "3", "--max-threads", "6", "--input", "input", "case.xtnd", "--x"];
    let report: Value = serde_json::from_str(&sandbox.output(&options)).unwrap();
    assert_eq!(sandbox.read("log"), "--x!".repeat(1 + 4 * 3));

    let results = report["results"].as_array().unwrap();
    assert_eq!(Vec::from_iter(results.iter().map(|result| result["threads"].clone())), [1, 2, 4, 6]);
    for result in results {
        assert_eq!(result["median_seconds"], result["seconds"][1]);
        let speedup = results[0]["median_seconds"].as_f64().unwrap() / result["median_seconds"].as_f64().unwrap();
        assert!((result["speedup"].as_f64().unwrap() - speedup).abs() < 1e-9);
        assert_eq!(result["same_output"], true);
    }
}

#[test]
fn output_that_changes_is_an_error() {
    let sandbox = Sandbox::with_program(
        r#"main(args) { return close(write(open("log", "a"), "x")) -> print_endline(read(open("log", "r"), 0)); }"#,
    );
    let finished = sandbox.run(&["bench", "--runs", "1", "--max-threads", "1", "case.xtnd"]);
    assert_eq!(finished.status.code(), Some(1));
    assert!(finished.stdout.starts_with("threads") && finished.stdout.ends_with("1.00×   differs\n"));
    insta::assert_snapshot!(finished.stderr);
}

#[test]
fn a_failing_program_is_not_timed() {
    let said = Sandbox::with_program("main(args) { [0] x; return x; }").failure(1, &["bench", "case.xtnd"]);
    assert!(said.contains("dimension") && said.contains("cannot be timed"), "{said}");
}
