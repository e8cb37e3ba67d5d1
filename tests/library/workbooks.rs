//! `readTable` and `readXLSX` on workbooks that openpyxl and XlsxWriter wrote: which sheet is read, what its cells
//! become, and what is refused.

use std::fs;

use crate::other_tables::data;
use crate::{Built, assert_error};

/// Its arguments are the function, the path, and perhaps a sheet.
const READER: &str = r#"main(args) {
  index := parseString(args[3]), sheet := isNumber(index) ? index : args[3];
  table := args[1] == "readXLSX" ? readXLSX(args[2], sheet) :
    isEmpty(sheet) ? readTable(args[2]) : readTable(args[2], {"sheet", sheet});
  return print_endline(join(split(toString(table), "\n"), " "));
}"#;
const SALES: &str = r#"{"town", "sold"; "Oban", 12; "Wick", 3.500000}"#;

/// The parts share one program, as it takes longer to build than all of them to run.
#[test]
fn workbooks_are_read_right_or_refused() {
    let program = Built::new(READER);
    the_first_visible_table_is_read_unless_another_is_chosen(&program);
    cells_keep_what_the_sheet_stores(&program);
    formulas_that_were_never_computed_are_noticed(&program);
    read_xlsx_keeps_its_results_and_says_where_they_may_be_wrong(&program);
    other_formats_are_named(&program);
    what_would_unpack_past_the_memory_is_refused(&program);
}

/// The program must print `table`, and give one warning, which holds each of `words`.
#[track_caller]
fn assert_warns(program: &Built, arguments: &[&str], table: &str, words: &[&str]) {
    let finished = program.outcome(arguments);
    assert_eq!(finished.stdout.trim_end(), table, "{finished:#?}");
    let is_one_warning = finished.stderr.starts_with("warning: ") && finished.stderr.lines().count() == 1;
    assert!(is_one_warning && words.iter().all(|words| finished.stderr.contains(words)), "{finished:#?}");
}

fn the_first_visible_table_is_read_unless_another_is_chosen(program: &Built) {
    let book = &data("sheets.xlsx");
    let passed_over = "the sheet `Cover` seems to hold no table, so `Sales` is read";
    assert_warns(program, &["readTable", book], SALES, &[passed_over, "option `sheet`"]);
    let hidden = r#"{"town", "sold"; "Ayr", 1}"#;
    for function in ["readTable", "readXLSX"] {
        for (sheet, table) in [("sales", SALES), ("4", SALES), ("Old", hidden), ("1", hidden)] {
            assert_eq!(program.prints(&[function, book, sheet]), table);
        }
        assert_warns(program, &[function, book, "0"], hidden, &["`Chart` is a chart", "so `Old` is read"]);
        assert_error(&program.outcome(&[function, book, "Chart"]), "has no cells; its sheets are `Chart`, `Old`");
    }
    let absent = program.outcome(&["readTable", book, "Costs"]);
    assert_error(&absent, "it has no sheet `Costs`");
    assert!(absent.stderr.contains("option `sheet`"), "{absent:#?}");
}

fn cells_keep_what_the_sheet_stores(program: &Built) {
    let book = &data("sheets.xlsx");
    let read = |sheet| program.outcome(&["readTable", book, sheet]).stdout;
    assert_eq!(read("Stored"), "{\"code\", \"sold\"; \"1.10\", 1; \"1.1\", 2; \"15E3\", 3; \"20\", 4}\n");
    assert_eq!(read("Ids"), "{\"id\", \"sold\"; \"1234567890123456789\", 1; \"1234567890123456788\", 2}\n");
    assert_eq!(read("Amounts"), "{\"town\", \"paid\"; \"Oban\", \"£4.50\"; \"Wick\", \"£1,200.00\"}\n");
    assert_eq!(program.prints(&["readTable", book, "Gaps"]), r#"{"sold"; 1; empty; empty; 4}"#);
    for function in ["readTable", "readXLSX"] {
        assert_eq!(program.prints(&[function, book, "Times"]), r#"{"lap", "shift"; "00:01:23.450", "36:00:00.250"}"#);
        let rounded = program.outcome(&[function, book, "Rounded"]).stderr;
        assert!(rounded.contains("the column of A2 are too long to be exact"), "{rounded}");
        let moments = r#"{"2024-05-01", "2024-05-01 09:30:00", "2024-05-01 09:30:15.250", "09:30:00"}"#;
        assert_eq!(program.prints(&[function, &data("iso_dates.xlsx"), "0"]), moments);
    }
}

fn formulas_that_were_never_computed_are_noticed(program: &Built) {
    let sheets = [
        ("sheets.xlsx", "Unsaved", "has no saved value", r#"{"sold", "twice"; 1, empty; 2, empty}"#),
        ("formulas.xlsx", "Zeros", "was never computed", r#"{"sold", "twice"; 0, 0; 1, 0}"#),
    ];
    for (book, sheet, fault, table) in sheets {
        let cause = format!("sheet `{sheet}`: the formula in B2 (and 1 more) {fault}");
        let refused = program.outcome(&["readTable", &data(book), sheet]);
        assert_error(&refused, &cause);
        assert!(refused.stderr.contains("open the file in a spreadsheet and save it"), "{refused:#?}");
        assert_warns(program, &["readXLSX", &data(book), sheet], table, &[&cause, "`readTable`"]);
    }
    for function in ["readTable", "readXLSX"] {
        assert_eq!(program.prints(&[function, &data("formulas.xlsx"), "Saved"]), r#"{"sold", "twice"; 0, 0; 1, 2}"#);
    }
}

fn read_xlsx_keeps_its_results_and_says_where_they_may_be_wrong(program: &Built) {
    let sheets = [
        ("Stored", r#"{"code", "sold"; 1.100000, 1; 1.100000, 2; 15000, 3; 20, 4}"#, "`15E3` in column `code`"),
        ("Ids", r#"{"id", "sold"; 1234567890123456768, 1; 1234567890123456768, 2}"#, "`1234567890123456789`"),
        ("Amounts", r#"{"town", "paid"; "Oban", "£4.50"; "Wick", "£1,200.00"}"#, "`£4.50`"),
    ];
    for (sheet, table, cell) in sheets {
        let finished = program.outcome(&["readXLSX", &data("sheets.xlsx"), sheet]);
        assert_eq!(finished.stdout.trim_end(), table);
        let is_warned = |line: &str| line.contains(cell) && line.contains("`readTable`");
        assert!(finished.stderr.lines().any(is_warned), "{finished:#?}");
    }
    assert_eq!(program.prints(&["readXLSX", &data("sheets.xlsx"), "Gaps"]), r#"{"sold"; 1; 4}"#);
}

/// The bytes with each `from` replaced by `to`, which is as long.
fn replaced(mut bytes: Vec<u8>, from: &str, to: &str) -> Vec<u8> {
    while let Some(at) = bytes.windows(from.len()).position(|window| window == from.as_bytes()) {
        bytes[at..at + from.len()].copy_from_slice(to.as_bytes());
    }
    bytes
}

/// Formats are told apart by the names of their parts, so a workbook with parts renamed can stand for each.
fn other_formats_are_named(program: &Built) {
    let book = fs::read(data("book.xlsx")).unwrap();
    let archive = replaced(book.clone(), ".rels", ".else");
    let compound = b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1";
    let encrypted = Vec::from_iter("EncryptedPackage".encode_utf16().flat_map(u16::to_le_bytes));
    let files = [
        (compound.to_vec(), "such as .xls,"),
        ([&compound[..], &encrypted].concat(), "protected by a password"),
        (replaced(book.clone(), "workbook.xml", "workbook.bin"), "a binary .xlsb workbook"),
        (replaced(archive.clone(), "/styles.xml", "content.xml"), "such as .ods,"),
        (replaced(archive.clone(), "styles.xml", "styles.npy"), "a .npz file"),
        (archive, "a ZIP file, and not a workbook"),
        (book[..2000].to_vec(), "not a sound .xlsx workbook"),
    ];
    for (bytes, cause) in files {
        program.write("other", bytes);
        for function in ["readTable", "readXLSX"] {
            assert_error(&program.outcome(&[function, "other", "0"]), cause);
        }
    }
}

fn what_would_unpack_past_the_memory_is_refused(program: &Built) {
    // In a ZIP file's directory, a part's size comes 22 bytes before its name.
    let with_sheet_of = |size: u32| {
        let (mut bytes, name) = (fs::read(data("book.xlsx")).unwrap(), b"xl/worksheets/sheet1.xml");
        let at = bytes.windows(name.len()).rposition(|window| window == name).unwrap() - 22;
        bytes[at..at + 4].copy_from_slice(&size.to_le_bytes());
        bytes
    };
    program.write("vast.xlsx", with_sheet_of(3000 << 20));
    program.write("understated.xlsx", with_sheet_of(10));
    program.write("far.xlsx", fs::read(data("formulas.xlsx")).unwrap());
    for function in ["readTable", "readXLSX"] {
        let read = |book| program.shell(&format!("ulimit -v 250000; EXTEND_THREADS=1 ./program {function} {book}"));
        assert_error(&read("vast.xlsx 0"), "it would unpack to 3000 MB, and the memory is");
        assert_error(&read("understated.xlsx 0"), "not a sound .xlsx workbook");
        assert_error(&read("far.xlsx Far"), "its cells from A1 to XFD2000 would unpack to 281 MB");
    }
}
