//! `writeCSV` and `writeNPY`: what they write, and that they write all of it or nothing.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

use crate::other_tables::data;
use crate::support::{process, repository};
use crate::{Built, assert_error};

#[test]
fn csv_is_rfc_4180_and_text_stays_text() {
    let program = Built::new(
        r#"main(args) {
          return writeCSV("-", {0.1, -2, 1e300, 0 / 0; "a,b", "say \"hi\"", "x\ny", " z"; empty, "", {1, 2}, "plain"}) ->
            writeCSV("-", {"=1+1", "+x", "-x", "@x", " =x", "\tx", "a=b"}) -> writeCSV("-", {1; empty});
        }"#,
    );
    let lines = [
        "0.1,-2,1e300,NaN",
        "\"a,b\",\"say \"\"hi\"\"\",\"x\ny\",\" z\"",
        ",\"\",\"{1, 2}\",plain",
        "'=1+1,'+x,'-x,'@x,' =x,\"'\tx\",a=b",
        "1",
        "\"\"",
    ];
    assert_eq!(program.prints(&[]), lines.join("\r\n"));
}

#[test]
fn what_is_written_reads_back_the_same() {
    let program = Built::new(
        r#"main(args) {
          [70000, 9] x := (rand(1, row() * 9 + column()) - 0.5) * 10 ** (row() % 40 - 20);
          return print_endline({readCSV(writeCSV("x.csv", x)) == x, readNPY(writeNPY("x.npy", transpose(x))) == transpose(x)}) ->
            print_endline(readNPY(writeNPY("mixed.npy", {1, "a", empty}))) -> writeNPY("small.npy", {1, -2, 3; 4, 5, -6}) ->
            writeNPY("nans.npy", readNPY(args[1]));
        }"#,
    );
    assert_eq!(program.prints(&[&data("odd_nans.npy")]), "{1, 1}\n{1, NaN, NaN}");
    assert_eq!(fs::read(program.path("nans.npy")).unwrap()[128..], [0, 0, 0, 0, 0, 0, 0xF8, 0x7F].repeat(8));
    let [ours, numpys] = [program.path("small.npy"), repository("tests/library/data/signed_f8_little.npy")]
        .map(|path| fs::read(path).unwrap());
    assert_eq!(ours.last_chunk::<48>(), numpys.last_chunk());
}

#[test]
fn a_file_is_written_whole_or_not_at_all() {
    let program = Built::new(
        r#"main(args) {
          [parseFloat(args[2]), 4] x := row() == 5 && args[3] == "fail" ? fail("stop") : row() / 7;
          return writeCSV(args[1], x);
        }"#,
    );
    program.write("out/t.csv", "old");
    let entries = || fs::read_dir(program.path("out")).unwrap().count();
    let assert_untouched = || assert_eq!((entries(), &*program.read("out/t.csv")), (1, "old"));

    assert_error(&program.outcome(&["out/t.csv", "9", "fail"]), "stop");
    assert_untouched();
    assert_error(
        &program.shell("ulimit -f 16; ./program out/t.csv 100000"),
        "cannot write `out/t.csv`: File too large",
    );
    assert_untouched();
    assert_error(&program.outcome(&["absent/t.csv", "1"]), "cannot write `absent/t.csv`: No such file");

    let mut child = program.program(&["out/t.csv", "3000000"]).spawn().unwrap();
    while entries() == 1 {
        assert!(child.try_wait().unwrap().is_none(), "it ended before a draft was seen");
        std::thread::sleep(Duration::from_millis(1));
    }
    // SAFETY: the process is this test's own child, and has not been waited for.
    unsafe { libc::kill(child.id() as i32, libc::SIGTERM) };
    assert_eq!(process::wait(child, Duration::from_secs(60)).0.signal(), Some(libc::SIGTERM));
    assert_untouched();

    fs::set_permissions(program.path("out/t.csv"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("out/t.csv", program.path("link.csv")).unwrap();
    program.prints(&["link.csv", "1"]);
    assert_eq!(program.read("out/t.csv"), "0,0,0,0\r\n");
    assert_eq!(fs::metadata(program.path("out/t.csv")).unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(program.shell("mkfifo pipe; ./program pipe 1 & cat pipe").stdout, "0,0,0,0\r\n");
}
