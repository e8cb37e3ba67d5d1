//! What `extendc fmt` does to files. The layout itself is tested in `compiler/format`.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

use crate::support::{EXTENDC, Sandbox, finish, output_of, repository};

const MESSY: &str = "main(args){return print_endline( args[1] );}";
const NEAT: &str = "main(args) { return print_endline(args[1]); }\n";
const BROKEN: &str = "main(args){return 1 +;}";

#[test]
fn the_examples_and_the_prelude_are_formatted() {
    output_of(Sandbox::new().extendc(&["fmt", "--check"]).args(["examples", "stdlib"].map(repository)));
}

#[test]
fn a_folder_is_searched_and_a_broken_file_is_left_alone() {
    let sandbox = Sandbox::new();
    let (taken, passed_over) = (["a.xtnd", "z/deep/c.xtnd"], ["notes.txt", ".hidden/d.xtnd", "target/e.xtnd"]);
    taken.iter().chain(&passed_over).for_each(|name| sandbox.write(name, MESSY));
    sandbox.write("b.xtnd", BROKEN);
    symlink("..", sandbox.path("z/up")).unwrap();

    let said = sandbox.failure(1, &["fmt", "missing.xtnd", "."]);
    assert!(said.contains("cannot read `missing.xtnd`") && said.contains("b.xtnd:1:22"), "{said}");
    assert_eq!(taken.map(|name| sandbox.read(name)), [NEAT; 2]);
    assert_eq!(passed_over.map(|name| sandbox.read(name)), [MESSY; 3]);
    assert_eq!(sandbox.read("b.xtnd"), BROKEN);
}

#[test]
fn a_check_names_what_would_change_and_changes_nothing() {
    let sandbox = Sandbox::with_program(MESSY);
    sandbox.write("neat.xtnd", NEAT);
    assert_eq!(
        sandbox.failure(1, &["fmt", "--check", "neat.xtnd", "case.xtnd"]).trim(),
        "error: `case.xtnd` is not formatted"
    );
    assert_eq!(sandbox.read("case.xtnd"), MESSY);
    assert_eq!(sandbox.output(&["fmt", "--check", "neat.xtnd"]), "");
}

#[test]
fn standard_input_goes_to_standard_output() {
    let piped = |source, flags: &str| {
        let script = format!("cat case.xtnd | \"$0\" fmt {flags} -");
        let sandbox = Sandbox::with_program(source);
        let finished = finish(&mut sandbox.command("sh", &["-c", &script, EXTENDC]));
        (finished.status.code().unwrap(), finished.stdout)
    };
    let outcomes = [(MESSY, ""), (NEAT, ""), (BROKEN, ""), (MESSY, "--check"), (NEAT, "--check")];
    let expected = [(0, NEAT), (0, NEAT), (1, ""), (1, ""), (0, "")];
    assert_eq!(
        outcomes.map(|(source, flags)| piped(source, flags)),
        expected.map(|(status, text)| (status, text.to_owned()))
    );
}

#[test]
fn a_file_is_replaced_whole_through_its_link_and_keeps_its_mode() {
    let sandbox = Sandbox::with_program(MESSY);
    let path = sandbox.path("case.xtnd");
    fs::set_permissions(&path, Permissions::from_mode(0o766)).unwrap();
    symlink("case.xtnd", sandbox.path("link.xtnd")).unwrap();
    let reader = File::open(&path).unwrap();

    sandbox.output(&["fmt", "link.xtnd"]);
    let formatted = fs::metadata(&path).unwrap();
    assert_eq!((sandbox.read("case.xtnd").as_str(), formatted.mode() & 0o7777), (NEAT, 0o766));
    assert!(sandbox.path("link.xtnd").is_symlink());
    assert_eq!(std::io::read_to_string(reader).unwrap(), MESSY, "the old file was written over in place");
    assert_eq!(fs::read_dir(sandbox.path("")).unwrap().count(), 2);

    sandbox.output(&["fmt", "case.xtnd"]);
    assert_eq!(fs::metadata(&path).unwrap().ino(), formatted.ino(), "a file that needs no change was written");
}

#[test]
fn a_pipe_is_refused() {
    let sandbox = Sandbox::new();
    output_of(&mut sandbox.command("mkfifo", &["pipe.xtnd"]));
    assert!(sandbox.failure(1, &["fmt", "pipe.xtnd"]).contains("not a regular file"));
}

#[test]
fn a_program_that_is_named_like_a_newer_command_still_runs() {
    let sandbox = Sandbox::with_program(MESSY);
    for name in ["fmt", "lsp"] {
        sandbox.write(name, NEAT);
        assert_eq!(sandbox.output(&[name, "--check"]), "--check\n");
    }
    assert!(sandbox.failure(1, &["lsp", "--stdio"]).contains("the language server has stopped"));
    sandbox.write("fmt", "#!/bin/sh\nextendc fmt .");
    sandbox.output(&["fmt", "case.xtnd"]);
    assert_eq!(sandbox.read("case.xtnd"), NEAT);
}
