//! `--profile`: what it counts, and the reasons that it gives. Times are sampled, so no test rests on them.

use crate::documented;
use crate::support::{Sandbox, finish};

fn profile(source: &str) -> String {
    let finished = Sandbox::with_program(source).run(&["--threads", "1", "--profile", "case.xtnd"]);
    assert!(finished.status.success(), "{}", finished.stderr);
    finished.stderr
}

/// The rows that count cells, without their times, and the lines about falling back.
fn facts(profile: &str) -> Vec<&str> {
    let is_row = |line: &&str| line.contains("  kernel  ") || line.contains("  thunks  ");
    let rows = profile.lines().filter(is_row).map(|row| row.split_once('%').unwrap().1.trim());
    let rest = profile.lines().skip_while(|line| !line.contains("fell back"));
    let mut facts: Vec<_> = rows.chain(rest.take_while(|line| !line.starts_with("threads"))).collect();
    facts.sort_unstable();
    facts
}

#[test]
fn the_manual_shows_what_is_counted() {
    let (program, expected) = documented("profile");
    // How many cells a kernel computes twice depends on the size of its tiles.
    let lasting = |profile: &str| {
        let facts = facts(profile).into_iter().map(|fact| fact.split("  kernel  ").last().unwrap().to_owned());
        facts.collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!(lasting(&profile(&program).replace("case.xtnd", "example.xtnd")), lasting(&expected));
}

#[test]
fn thunks_are_counted_by_formula() {
    let profile = profile("main(args) {\n[3, 1] s;\ns[:1] = \"a\";\ns[1:] = \"b\";\nreturn s; }");
    let expected = [
        "1  thunks  `s` in `main` at case.xtnd:3:1",
        "2  thunks  `s` in `main` at case.xtnd:4:1",
        "no kernel fell back to thunks",
    ];
    assert_eq!(facts(&profile), expected);
}

#[test]
fn a_built_executable_has_a_profile_only_when_asked() {
    let sandbox = Sandbox::with_program("main(args) { [1000, 1000] x := row(); return print_endline(sum(x)); }");
    sandbox.output(&["build", "case.xtnd", "-o", "built"]);
    let run = |switch| {
        finish(sandbox.command(sandbox.path("built"), &[]).env("EXTEND_PROFILE", switch).env("EXTEND_THREADS", "2"))
    };
    let (with, without) = (run("1"), run("0"));
    assert_eq!((&with.stdout, &*without.stderr), (&without.stdout, ""));
    assert_eq!(facts(&with.stderr)[0], "1,000,000  kernel  `x` in `main` at case.xtnd:1:27");
    assert!(with.stderr.contains(" of 2 busy") && with.stderr.contains("\npeak memory: "), "{}", with.stderr);
}

#[test]
fn an_error_reads_the_same_and_the_profile_follows_it() {
    let sandbox = Sandbox::with_program("main(args) { [4, 1] x := x[(row() + 1) % 4]; return x; }");
    let (plain, profiled) = (sandbox.failure(1, &["case.xtnd"]), sandbox.failure(1, &["--profile", "case.xtnd"]));
    assert!(profiled.strip_prefix(&plain).is_some_and(|rest| rest.starts_with("profile: ")), "{profiled}");
}

#[test]
fn a_cell_that_takes_very_long_is_reported() {
    let profile = profile(
        "down(n) { return n <= 0 ? 0 : down(n - 1); }
         main(args) { [100, 1] x := down(row() == 50 ? 20000000 : 1); return sum(x); }",
    );
    assert!(profile.contains("fell back to thunks: `x`") && profile.contains("went on for so long"), "{profile}");
}

#[test]
fn a_value_with_an_effect_is_reported() {
    let profile = profile(
        "noisy() { return print_endline(1) -> 2; }
         main(args) { [100, 1] x := row() + noisy(); return sum(x); }",
    );
    assert!(
        profile.contains("for 100 of its cells") && profile.contains("uses a value that could not be computed first"),
        "{profile}"
    );
}

#[test]
fn computing_such_a_value_first_brings_the_kernel_back_as_the_hint_says() {
    let profile = profile(
        "noisy() { return print_endline(1) -> 2; }
         main(args) { value := noisy(); [100, 1] x := row() + value; return value -> sum(x); }",
    );
    assert!(profile.contains("100  kernel  `x`") && profile.contains("no kernel fell back"), "{profile}");
}
