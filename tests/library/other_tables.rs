//! `readXLSX` and the readers of arrays, on files that openpyxl and NumPy wrote.

use std::fs;

use crate::support::{files, repository};
use crate::{Built, assert_error};

pub fn data(name: &str) -> String {
    repository("tests/library/data").join(name).display().to_string()
}

#[test]
fn a_sheet_is_read_by_name_or_index_as_a_csv_file_would_be() {
    let program = Built::new(
        "main(args) { index := parseString(args[2]); return print_endline(readXLSX(args[1], isNumber(index) ? index : args[2])); }",
    );
    let book = &data("book.xlsx");
    for sheet in ["0", "Prices", "prices", "-3"] {
        let table = "{\"name\", \"price\";\n\"Café\", 1.234000;\n\"a \\\"b\\\"\nc\", 2.500000;\n\"007\", empty}";
        let prices = program.outcome(&[book, sheet]);
        assert_eq!(prices.stdout.trim_end(), table);
        let warning = "row 3: `2,5` in column `price` is stored as text, but is made a Number; `readTable`";
        assert!(prices.stderr.contains(warning) && prices.stderr.lines().count() == 1, "{prices:#?}");
    }
    let blank = program.outcome(&[book, "Blank"]);
    assert!(blank.stdout == "empty\n" && blank.stderr.ends_with("sheet `Blank`: it has no rows\n"), "{blank:#?}");

    let report = program.outcome(&[book, "1"]);
    let table = r#"{"day", "paid", "amount"; "2024-05-01", "TRUE", 10; "2024-05-02 09:30:00", "FALSE", "#.to_owned();
    assert_eq!(report.stdout.replace('\n', " "), table + "\"#DIV/0!\"} ");
    let warnings: Vec<_> = report.stderr.lines().map(|line| line.split_once("sheet `Report`, ").unwrap().1).collect();
    let stray = "row 7: `#DIV/0!` in column `amount` is text and not a Number, so sums skip it";
    let causes = Vec::from_iter(warnings.iter().map(|warning| warning.split("; ").next().unwrap()));
    assert_eq!(causes, ["row 2: the title row `Report for May` is dropped", stray]);

    for sheet in ["3", "Costs"] {
        assert_error(&program.outcome(&[book, sheet]), "its sheets are `Prices`, `Report`, `Blank`");
    }
    program.write("cut.xlsx", &fs::read(book).unwrap()[..2000]);
    assert_error(&program.outcome(&["cut.xlsx", "0"]), "cannot read `cut.xlsx`: it is not a sound .xlsx workbook");
}

#[test]
fn arrays_of_every_real_type_and_order_are_read() {
    let program = Built::new(
        r#"main(args) { return print_endline(args[2] == "table" ? readTable(args[1]) : readNPY(args[1])); }"#,
    );
    let signed = files("tests/library/data", "npy").into_iter().map(|path| path.display().to_string());
    let tables: Vec<_> = signed.filter(|path| path.contains("/signed_")).map(|path| program.prints(&[&path])).collect();
    assert_eq!(tables, ["{1, -2, 3;\n4, 5, -6}"; 10]);
    let nans = format!("{{{}}}", ["NaN"; 8].join(";\n"));
    let others = [
        ("unsigned.npy", "{0;\n9223372036854775808}"),
        ("bool.npy", "{1, 0}"),
        ("scalar.npy", "2.500000"),
        ("no_rows.npy", "empty"),
        ("odd_nans.npy", &nans),
    ];
    for (name, table) in others {
        assert_eq!(program.prints(&[&data(name)]), table);
        assert_eq!(program.prints(&[&data(name), "table"]), table);
    }
    let long_ids = program.outcome(&[&data("long_ids.npy"), "table"]);
    assert_eq!(long_ids.stdout, "{\"9007199254740993\", 1152921504606846976;\n\"-7\", 2}\n");
    assert!(long_ids.stderr.contains("a Number cannot hold 9007199254740993 in column 0"), "{long_ids:#?}");
    assert_eq!(program.prints(&[&data("long_ids.npy")]), "{9007199254740992, 1152921504606846976;\n-7, 2}");
    let refused = [
        ("cube.npy", "3 dimensions"),
        ("complex.npy", "`<c16`"),
        ("records.npy", "records"),
        ("book.xlsx", "not a .npy file"),
    ];
    for (name, cause) in refused {
        assert_error(&program.outcome(&[&data(name)]), cause);
    }
    let whole = fs::read(data("signed_f8_little.npy")).unwrap();
    let header = format!("{:117}\n", "{'descr': '=f8', 'fortran_order': False, 'shape': (2L, 3L), }");
    program.write("python_2.npy", [&whole[..10], header.as_bytes(), &whole[128..]].concat());
    assert_eq!(program.prints(&["python_2.npy"]), tables[0]);
    for length in [20, whole.len() - 1] {
        program.write("cut.npy", &whole[..length]);
        assert_error(&program.outcome(&["cut.npy"]), "cut short");
    }
}
