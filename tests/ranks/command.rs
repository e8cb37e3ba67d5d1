//! `--ranks`, `build --mpi` and `explain --mpi`.

use crate::support::mpi::Mpi;
use crate::support::{Sandbox, finish, output_of};

#[test]
fn ranks_builds_and_launches_and_leaves_the_arguments_alone() {
    let sandbox =
        Sandbox::with_program(r#"main(args) { return print_endline(args) -> args[1] == "-n" ? 0 : fail("no"); }"#);
    let arguments = ["case.xtnd", "-n", ":", "", "a b", "$HOME;é"];
    for mpi in Mpi::installed() {
        let run = |flags: &[&str], arguments: &[&str]| {
            finish(sandbox.extendc(flags).args(arguments).env("MPICC", mpi.compiler()).envs(Mpi::KEEPING_LOCAL))
        };
        let job = run(&["--ranks", "3", "--threads", "3", "--profile"], &arguments);
        assert_eq!((job.status.code(), job.stdout), (Some(0), sandbox.output(&arguments)), "{}", job.stderr);
        assert!(job.stderr.contains("ranks: 3,") && job.stderr.contains(" of 3 busy"), "{}", job.stderr);
        assert_eq!(job.stderr.matches("profile: ").count(), 1);

        let (job, alone) = (run(&["--ranks", "2"], &["case.xtnd"]), sandbox.run(&["case.xtnd"]));
        assert_eq!((job.status.code(), job.stderr), (Some(1), alone.stderr));
    }
}

#[test]
fn what_is_missing_is_named_with_what_to_install() {
    let sandbox = Sandbox::with_program("main(args) { return print_endline(1); }");
    for (arguments, variable, words) in [
        (&["build", "--mpi", "case.xtnd"][..], "MPICC", "cannot find `absent`"),
        (&["--ranks", "2", "case.xtnd"], "MPICC", "cannot find `absent`"),
        (&["--ranks", "2", "case.xtnd"], "MPIEXEC", "cannot run `absent`"),
    ] {
        let said = finish(sandbox.extendc(arguments).env("MPICC", Mpi::any(0).compiler()).env(variable, "absent"));
        assert_eq!(said.status.code(), Some(1));
        assert!([words, "libopenmpi-dev", "libmpich-dev"].iter().all(|it| said.stderr.contains(it)), "{}", said.stderr);
    }
    assert!(sandbox.failure(2, &["--ranks", "0", "case.xtnd"]).contains("--ranks"));
}

#[test]
fn nothing_else_depends_on_mpi() {
    let sandbox = Sandbox::with_program("main(args) { return print_endline(1); }");
    output_of(sandbox.extendc(&["build", "case.xtnd", "-o", "plain"]).env("MPICC", "absent"));
    for executable in [sandbox.path("plain"), crate::support::EXTENDC.into()] {
        assert!(!output_of(sandbox.command("ldd", &[]).arg(executable)).contains("libmpi"));
    }
}

#[test]
fn explain_says_what_is_shared() {
    let page = std::fs::read_to_string(crate::support::repository("docs/clusters.md")).unwrap();
    let block = |language: &str| page.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0;
    let sandbox = Sandbox::with_program(block("extend"));
    let text = sandbox.output(&["explain", "--mpi", "case.xtnd"]);
    let mut lines = text.lines();
    for excerpt in block("explanation").lines() {
        assert!(lines.any(|line| line == excerpt), "{excerpt} is not in\n{text}");
    }
    assert!(!sandbox.output(&["explain", "case.xtnd"]).contains("rank"));
    let json = sandbox.output(&["explain", "--json", "case.xtnd"]);
    assert!(["shared", "every_rank"].iter().all(|it| json.contains(&format!(r#""ranks": "{it}""#))), "{json}");
}
