//! Objects and libraries as other build systems make them: with a SONAME, with libraries of their own, or with `-flto`.

use crate::support::{Sandbox, finish, output_of};

/// A sandbox in which a script has built `NAME.c`, whose function `NAME()` gives its own name.
fn built(names: &[&str], script: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for name in names {
        let source =
            format!("void *new_string(char *); void *extend_{name}(void) {{ return new_string(\"{name}\"); }}");
        sandbox.write(&format!("{name}.c"), source);
    }
    let finished = finish(&mut sandbox.command("sh", &["-ec", script]));
    assert!(finished.status.success(), "{}", finished.stderr);
    sandbox
}

/// Writes a program that prints what the function of each file gives.
fn call_each(sandbox: &Sandbox, files: &[(&str, &str)]) {
    let externs = String::from_iter(files.iter().map(|(file, name)| format!("extern \"{file}\" {{ {name}(); }}\n")));
    let calls = String::from_iter(files.iter().map(|(_, name)| format!("write(STDOUT, {name}()) -> ")));
    sandbox.write("case.xtnd", format!("{externs} main(args) {{ return {calls} 0; }}"));
}

#[test]
fn the_shared_library_that_is_named_is_the_one_that_is_loaded() {
    let sandbox = built(
        &["a", "b", "c", "d"],
        "mkdir one two three
         shared='cc -shared -fPIC'
         $shared a.c -Wl,-soname,libsame.so.1 -o one/lib.so
         $shared b.c -Wl,-soname,libsame.so.1 -o two/lib.so
         $shared c.c -Wl,-soname,libc1.so.1 -o three/libc1.so.1; ln -s libc1.so.1 three/libc1.so
         echo 'int needed(void) { return 1; }' | $shared -xc - -o three/libneeded.so
         echo 'int needed(void); int needs(void) { return needed(); }' >> d.c
         $shared d.c -Lthree -lneeded -o three/d.so",
    );
    call_each(
        &sandbox,
        &[("one/lib.so", "a"), ("one/../two/lib.so", "b"), ("three/libc1.so", "c"), ("three/d.so", "d")],
    );
    sandbox.output(&["build", "case.xtnd"]);
    // A library that is installed under its SONAME is needed only under that.
    std::fs::remove_file(sandbox.path("three/libc1.so")).unwrap();
    assert_eq!(output_of(sandbox.command(sandbox.path("case"), &[]).current_dir("/")), "abcd");
}

#[test]
fn what_was_built_with_flto_has_its_symbols() {
    let sandbox = built(&["a", "b", "c"], "cc -O2 -flto -c a.c b.c; ar rcs b.a b.o");
    call_each(&sandbox, &[("a.o", "a"), ("b.a", "b"), ("c.c", "c")]);
    assert_eq!(output_of(sandbox.extendc(&["case.xtnd"]).env("CC", "cc -flto")), "abc");
    call_each(&sandbox, &[("a.o", "absent")]);
    assert!(sandbox.failure(1, &["check", "case.xtnd"]).contains("`a.o` does not define the symbol `extend_absent`"));
}

#[test]
fn what_cannot_be_read_is_not_said_to_lack_its_symbols() {
    let sandbox = built(&["a"], "cc -c a.c; ar rcS a.a a.o");
    sandbox.write("clang.o", b"BC\xC0\xDE from some other version");
    for (file, words) in [("a.a", "run `ranlib a.a`"), ("clang.o", "name that same clang in `CC`")] {
        call_each(&sandbox, &[(file, "a")]);
        let said = sandbox.failure(1, &["check", "case.xtnd"]);
        assert!(said.contains(words), "{said}");
    }
}
