//! `extendc build`: stand-alone executables, and generated code.

use std::fs;

use crate::HELLO;
use crate::support::{Sandbox, finish, output_of};

#[test]
fn an_executable_stands_alone() {
    let sandbox = Sandbox::with_program(HELLO);
    sandbox.output(&["build", "case.xtnd"]);
    fs::remove_file(sandbox.path("case.xtnd")).unwrap();
    assert_eq!(output_of(sandbox.command(sandbox.path("case"), &[]).env_clear()), "hello\n");
    assert!(!output_of(&mut sandbox.command("ldd", &["case"])).contains("LLVM"));
    assert!(fs::metadata(sandbox.path("case")).unwrap().len() < 4 << 20);
}

#[test]
fn generated_code_is_shown() {
    let sandbox = Sandbox::with_program(HELLO);
    assert!(sandbox.output(&["build", "case.xtnd", "--emit", "llvm"]).contains("@main("));
    sandbox.output(&["build", "case.xtnd", "--emit", "asm", "-o", "case.s"]);
    assert!(sandbox.read("case.s").contains("\nmain:"));
    sandbox.output(&["build", "case.xtnd", "--emit", "obj"]);
    assert!(output_of(&mut sandbox.command("nm", &["case.o"])).contains(" T main\n"));
}

#[test]
fn no_source_and_no_earlier_output_is_lost() {
    let sandbox = Sandbox::with_program(r#"import "hello";"#);
    sandbox.write("hello", HELLO);
    for arguments in
        [&["build", "hello"][..], &["build", "case.xtnd", "-o", "./hello"], &["graph", "hello", "-o", "hello"]]
    {
        assert!(sandbox.failure(1, arguments).contains("is one of the program's files"));
    }
    sandbox.write("case.xtnd", "main(args) {");
    sandbox.failure(1, &["build", "case.xtnd", "-o", "hello"]);
    assert_eq!(sandbox.read("hello"), HELLO);
}

#[test]
fn failures_outside_the_program_say_what_to_do() {
    let sandbox = Sandbox::with_program(HELLO);
    let with = |name, value| finish(sandbox.extendc(&["build", "case.xtnd"]).env(name, value)).stderr;
    let unwritable = sandbox.failure(1, &["build", "case.xtnd", "-o", "nowhere/case"]);
    insta::assert_snapshot!([with("PATH", "nowhere"), with("TMPDIR", "nowhere"), unwritable].concat());
}

#[test]
fn a_named_cpu_limits_the_instructions_but_not_the_answer() {
    let sandbox = Sandbox::with_program(
        "main([1, n] args) { [100000, 1] x := exp(row() / 1e5) * sin(row() * n); return print_endline(exact(sum(x))); }",
    );
    let expected = sandbox.output(&["case.xtnd"]);
    for (cpu, has_avx) in [("x86-64", false), ("x86-64-v3", true), ("znver3", true)] {
        let assembly = sandbox.output(&["build", "case.xtnd", "--cpu", cpu, "--emit", "asm"]);
        assert_eq!((assembly.contains("\tvmul"), assembly.contains("%zmm")), (has_avx, false), "{cpu}");
        sandbox.output(&["build", "case.xtnd", "--cpu", cpu]);
        let finished = finish(&mut sandbox.command(sandbox.path("case"), &[]));
        if has_avx && !is_x86_feature_detected!("avx2") {
            assert!(finished.error().contains("this cpu lacks"), "{finished:#?}");
        } else {
            assert_eq!(finished.stdout, expected, "{cpu}");
        }
    }
    assert!(sandbox.failure(2, &["build", "case.xtnd", "--cpu", "haswel"]).contains("'haswell'"));
}

/// The executable is made to ask for more than any machine has: no processor with `tbm` has `gfni`.
#[test]
fn an_executable_checks_its_cpu_before_it_runs() {
    let sandbox = Sandbox::with_program(HELLO);
    sandbox.output(&["build", "case.xtnd", "--cpu", "x86-64"]);
    let mut image = fs::read(sandbox.path("case")).unwrap();
    let features = b"-gfni,-sse4a,-tbm";
    let start = image.windows(features.len()).position(|window| window == features).unwrap();
    image[start..][..features.len()].copy_from_slice(b"+gfni,+sse4a,+tbm");
    sandbox.write("patched", image);
    let finished = finish(&mut sandbox.command("sh", &["-c", "cat patched > case && ./case"]));
    assert_eq!((finished.status.code(), &*finished.stdout), (Some(1), ""));
    assert!(finished.stderr.contains("this CPU lacks") && finished.stderr.contains("--cpu x86-64"), "{finished:#?}");
}
