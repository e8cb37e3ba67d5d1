//! What is said when the C files of a program do not give what it declares.

use crate::support::{Sandbox, output_of};

#[test]
fn a_missing_symbol_is_reported_at_its_declaration_for_each_kind_of_file() {
    let sandbox = Sandbox::new();
    sandbox.write("lib.c", "void extend_twice(void) {} void plain(void) {} static void extend_hidden(void) {}");
    output_of(
        &mut sandbox.command("sh", &["-c", "cc -c -fPIC lib.c && ar rcs lib.a lib.o && cc -shared lib.o -o lib.so"]),
    );
    let messages = ["lib.c", "lib.o", "lib.a", "lib.so"].map(|file| {
        let source =
            format!("extern \"{file}\" {{\n  twice(x); twic(x); plain(x); hidden(x);\n}} main(args) {{ return 0; }}");
        sandbox.write("case.xtnd", source);
        sandbox.failure(1, &["check", "case.xtnd"]).replace(file, "FILE")
    });
    assert!(messages.iter().all(|said| *said == messages[0]), "{messages:#?}");
    insta::assert_snapshot!(messages[0]);
}

#[test]
fn the_c_compilers_own_messages_are_passed_on() {
    let sandbox = Sandbox::with_program(r#"extern "lib.c" { } main(args) { return 0; }"#);
    sandbox.write("lib.c", "int broken = ;");
    let said = sandbox.failure(1, &["case.xtnd"]);
    assert!(said.starts_with("error: cannot compile `lib.c`") && said.contains("lib.c:1:14"), "{said}");

    sandbox.write("lib.c", "void absent(void); __attribute__((constructor)) void start(void) { absent(); }");
    let said = sandbox.failure(1, &["case.xtnd"]);
    assert!(said.starts_with("error: cannot link the program") && said.contains("absent"), "{said}");
}

#[test]
fn a_change_in_a_header_that_c_source_includes_is_noticed() {
    let sandbox = Sandbox::with_program(r#"extern "lib.c" { } main(args) { return 0; }"#);
    let source =
        "#include <stdio.h>\n#include \"word.h\"\n__attribute__((constructor)) void start(void) { puts(WORD); }";
    sandbox.write("lib.c", source);
    for word in ["one", "two"] {
        sandbox.write("word.h", format!("#define WORD \"{word}\""));
        assert_eq!(sandbox.output(&["case.xtnd"]).trim(), word);
    }
}
