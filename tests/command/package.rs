//! The Debian package, made around a small stand-in for the command, since the real one takes minutes to build.

use std::fs;
use std::path::Path;

use crate::support::{Sandbox, finish, output_of, repository};

#[test]
fn the_package_needs_a_cc_and_holds_its_licences_and_the_whole_manual() {
    let sandbox = Sandbox::new();
    if !finish(&mut sandbox.command("sh", &["-c", "dpkg -s dpkg-dev python3"])).status.success() {
        return eprintln!("skipped: the package is built on Debian, with dpkg-dev and python3");
    }
    sandbox.write("stand-in.c", "#include <stdio.h>\nint main(void) { return puts(\"extendc 1.2.3\") < 0; }");
    output_of(&mut sandbox.command("cc", &["stand-in.c", "-o", "stand-in"]));
    let mut script = sandbox.command(repository("scripts/build-deb"), &["stand-in"]);
    let built = finish(script.env("CARGO_TARGET_DIR", sandbox.path("")));
    assert!(built.status.success(), "{}", built.stderr);
    let package = built.stdout.trim();

    let depends = output_of(&mut sandbox.command("dpkg-deb", &["--field", package, "Depends"]));
    assert!(depends.contains(", gcc | clang, libc6-dev"), "{depends}");

    output_of(&mut sandbox.command("dpkg-deb", &["--extract", package, "root"]));
    let notices = sandbox.read("root/usr/share/doc/extendc/copyright");
    for words in
        ["LLVM Exceptions", "Bitstream Vera", "Rust's standard library", "\ninkwell ", "\nmatrixmultiply ", "\npng "]
    {
        assert!(notices.contains(words), "{words}");
    }
    assert!(!notices.contains("\ninsta "), "only the tests use that crate");
    assert_links_lead_somewhere(&sandbox.path("root/usr/share/doc/extendc"));
}

fn assert_links_lead_somewhere(folder: &Path) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            assert_links_lead_somewhere(&path);
        } else if path.extension().is_some_and(|it| it == "md") {
            let text = fs::read_to_string(&path).unwrap();
            let links = text.split('`').step_by(2).flat_map(|prose| prose.split("](").skip(1));
            for file in links.filter_map(|rest| rest.split([')', '#']).next()).filter(|file| !file.contains("://")) {
                assert!(folder.join(file).exists(), "{path:?} links to {file}");
            }
        }
    }
}
