//! `writeTable`: the format that each ending gives, and what each format cannot hold.

use std::fs;
use std::io::Read;

use crate::{Built, assert_error};

/// Its arguments are the path and the name of a table.
const WRITER: &str = r##"main(args) {
  [1048577, 1] tall := fail("computed");
  [1, 16385] wide := fail("computed");
  [200000, 10] large := 1;
  return writeTable(args[1], switch (args[2]) {
    case "mixed": {"day", "2024-05-01", "2024-05-01 18:00"; "=1+1", 0.5, 123456789012; 0 / 0, -1 / 0, empty};
    case "guarded": {"# a", "'=x", "'tis"; "a b", "c\td", 1.5};
    case "column": {"t n"; empty; 1};
    case "nans": {0 / 0, -(0 / 0), sqrt(-1), empty};
    case "tall": tall;
    case "wide": wide;
    case "large": large;
    case "longest": {1, repeat("é", 32767)};
    case "long": {1, repeat("é", 32768)};
    case "cut": {1; left("é", 1)};
  });
}"##;

/// The parts share one program, as it takes longer to build than all of them to run.
#[test]
fn each_ending_gives_its_format_or_an_error() {
    let program = Built::new(WRITER);
    text_cannot_be_mistaken(&program);
    a_workbook_has_numbers_dates_and_text(&program);
    an_array_has_one_nan_and_warns_of_text(&program);
    what_cannot_be_written_leaves_the_old_file(&program);
}

fn text_cannot_be_mistaken(program: &Built) {
    let files = [
        ("t.csv", "guarded", "\"# a\",''=x,'tis\r\na b,\"c\td\",1.5\r\n"),
        ("t.TSV", "guarded", "\"# a\"\t''=x\t'tis\r\na b\t\"c\td\"\t1.5\r\n"),
        ("t.csv", "column", "\"t n\"\r\n\"\"\r\n1\r\n"),
    ];
    for (path, table, text) in files {
        program.prints(&[path, table]);
        assert_eq!(program.read(path), text);
    }
    assert_eq!(program.prints(&["-", "guarded"]), files[0].2.trim_end());
}

fn a_workbook_has_numbers_dates_and_text(program: &Built) {
    program.prints(&["t.xlsx", "mixed"]);
    let mut package = zip::ZipArchive::new(fs::File::open(program.path("t.xlsx")).unwrap()).unwrap();
    let mut assert_holds = |name: &str, pieces: &[&str]| {
        let mut xml = String::new();
        package.by_name(name).unwrap().read_to_string(&mut xml).unwrap();
        assert!(pieces.iter().all(|piece| xml.contains(piece)) && !xml.contains("<f>"), "{xml}");
    };
    let cells = [
        r#"<c r="B1" s="1"><v>45413.0</v></c><c r="C1" s="2"><v>45413.75</v></c>"#,
        r#"<c r="A2" s="3" t="s"><v>1</v></c><c r="B2"><v>0.5</v></c><c r="C2" s="4"><v>123456789012.0</v></c>"#,
        r#"<col min="3" max="3" width="17."#,
    ];
    assert_holds("xl/worksheets/sheet1.xml", &cells);
    assert_holds("xl/sharedStrings.xml", &["<t>=1+1</t></si><si><t>NaN</t></si><si><t>-Inf</t>"]);
    assert_holds("xl/styles.xml", &[r#""yyyy-mm-dd""#, r#""yyyy-mm-dd hh:mm""#, r#"quotePrefix="1""#]);
    assert_holds("docProps/core.xml", &[">1980-01-01T00:00:00Z</dcterms:created>"]);

    program.prints(&["again.xlsx", "mixed"]);
    assert_eq!(fs::read(program.path("t.xlsx")).unwrap(), fs::read(program.path("again.xlsx")).unwrap());
    program.prints(&["t.xlsx", "longest"]);
}

fn an_array_has_one_nan_and_warns_of_text(program: &Built) {
    program.prints(&["t.npy", "nans"]);
    assert_eq!(fs::read(program.path("t.npy")).unwrap()[128..], [0, 0, 0, 0, 0, 0, 0xF8, 0x7F].repeat(4));
    let warning = "warning: `t.npy`: an array holds only Numbers, so cell [0, 0] (and 3 more) is written as NaN\n";
    assert_eq!(program.outcome(&["t.npy", "mixed"]).stderr, warning);
}

fn what_cannot_be_written_leaves_the_old_file(program: &Built) {
    let refusals = [
        ("t.xls", "tall", "cannot write `out/t.xls`: its ending is not .csv, .tsv, .xlsx or .npy"),
        ("csv", "tall", "its ending is not"),
        ("t.xlsx", "tall", "the table is 1048577 × 1, and a sheet is at most 1048576 × 16384"),
        ("t.xlsx", "wide", "the table is 1 × 16385"),
        ("t.xlsx", "long", "cell [0, 1] is longer than the 32767 characters"),
        ("t.xlsx", "cut", "cell [1, 0] is not UTF-8"),
        ("t.xlsx", "large", "takes about 286 MB, which is more than the memory"),
        ("t.xlsx", "mixed", "File too large"),
        ("t.tsv", "tall", "computed"),
    ];
    for (name, table, cause) in refusals {
        let path = format!("out/{name}");
        program.write(&path, "old");
        let limits = "ulimit -v 250000; ulimit -f 4; EXTEND_THREADS=1";
        assert_error(&program.shell(&format!("{limits} ./program {path} {table}")), cause);
        assert_eq!(program.read(&path), "old");
        fs::remove_file(program.path(&path)).unwrap();
        assert_eq!(fs::read_dir(program.path("out")).unwrap().count(), 0, "a draft is left");
    }
}
