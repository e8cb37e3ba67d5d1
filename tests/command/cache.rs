//! The cache of compiled programs.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::time::SystemTime;

use crate::HELLO;
use crate::support::{EXTENDC, Sandbox, finish, output_of};

fn entries(sandbox: &Sandbox) -> Vec<PathBuf> {
    fs::read_dir(sandbox.path("cache")).unwrap().map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn a_second_run_needs_no_linker_whatever_its_threads() {
    let sandbox = Sandbox::with_program(HELLO);
    sandbox.output(&["case.xtnd"]);
    assert_eq!(output_of(sandbox.extendc(&["--threads", "3", "case.xtnd"]).env("PATH", "nowhere")), "hello\n");
}

#[test]
fn a_change_of_source_or_import_is_noticed_by_content() {
    let sandbox = Sandbox::new();
    for (own, imported, expected) in [(1, 1, "11\n"), (2, 1, "21\n"), (2, 2, "22\n"), (1, 1, "11\n")] {
        sandbox.write("case.xtnd", format!(r#"import "b.xtnd"; main(args) {{ return print_endline({own}0 + b); }}"#));
        sandbox.write("b.xtnd", format!("global b := {imported};"));
        for name in ["case.xtnd", "b.xtnd"] {
            File::open(sandbox.path(name)).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
        }
        assert_eq!(sandbox.output(&["case.xtnd"]), expected);
    }
    assert_eq!(entries(&sandbox).len(), 3);
}

#[test]
fn another_compiler_or_linker_has_its_own_entry() {
    let sandbox = Sandbox::with_program(HELLO);
    sandbox.output(&["case.xtnd"]);
    output_of(sandbox.extendc(&["case.xtnd"]).env("CC", "cc -s"));
    output_of(&mut sandbox.command("cp", &[EXTENDC, "other"]));
    output_of(&mut sandbox.command(sandbox.path("other"), &["case.xtnd"]));
    assert_eq!(entries(&sandbox).len(), 3);
}

#[test]
fn concurrent_first_runs_all_succeed() {
    let sandbox = Sandbox::with_program(HELLO);
    std::thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| assert_eq!(sandbox.output(&["case.xtnd"]), "hello\n"));
        }
    });
    assert_eq!(entries(&sandbox).len(), 1);
}

#[test]
fn a_damaged_entry_is_replaced() {
    let sandbox = Sandbox::with_program(HELLO);
    sandbox.output(&["case.xtnd"]);
    let entry = entries(&sandbox).remove(0);
    let good = fs::read(&entry).unwrap();
    let mut altered = good.clone();
    altered[4096..8192].fill(0xCC);
    for damaged in [&[][..], &good[..good.len() / 2], &altered] {
        fs::write(&entry, damaged).unwrap();
        assert_eq!(sandbox.output(&["case.xtnd"]), "hello\n");
        assert!(fs::read(&entry).unwrap() != damaged);
    }
}

#[test]
fn a_program_runs_without_a_usable_cache() {
    let sandbox = Sandbox::with_program(HELLO);
    sandbox.output(&["case.xtnd"]);
    fs::set_permissions(&entries(&sandbox)[0], Permissions::from_mode(0o444)).unwrap();
    assert_eq!(sandbox.output(&["case.xtnd"]), "hello\n");
    // No folder can be made below a file, even by root.
    assert_eq!(output_of(sandbox.extendc(&["case.xtnd"]).env("EXTEND_CACHE_DIR", "case.xtnd/cache")), "hello\n");
    let mut homeless = sandbox.extendc(&["case.xtnd"]);
    homeless.env_remove("EXTEND_CACHE_DIR").env_remove("XDG_CACHE_HOME").env_remove("HOME");
    assert_eq!(finish(&mut homeless).stdout, "hello\n");
}

#[test]
fn old_entries_make_room_and_other_files_stay() {
    let sandbox = Sandbox::with_program(HELLO);
    let [old, recent] = ["0", "1"].map(|digit| format!("cache/{}.program", digit.repeat(64)));
    for (age, name) in [&recent, &old, "cache/notes.program"].into_iter().enumerate() {
        sandbox.write(name, "");
        let file = File::create(sandbox.path(name)).unwrap();
        file.set_len(200 << 20).unwrap();
        file.set_modified(SystemTime::now() - std::time::Duration::from_hours(age as u64 + 1)).unwrap();
    }
    sandbox.output(&["case.xtnd"]);
    assert_eq!([&recent, &old, "cache/notes.program"].map(|name| sandbox.path(name).exists()), [true, false, true]);
}
