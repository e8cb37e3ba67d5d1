//! `readCSV`: tables as people save them give what a clean file gives, and nothing is misread in silence.

use std::fmt::Write;

use crate::support::Finished;
use crate::{Built, assert_error};

/// Prints the table on one line, with Numbers in full.
const SHOW: &str = r#"
    main(args) {
      table := readCSV(args[1]);
      [numRows(table), numCols(table)] shown := isNumber(#table) ? exact(#table) : toLiteral(#table);
      return print_endline(joinRange(shown, "; ", " "));
    }"#;

const CLEAN: &str = "name,price,stock\nCafé,1234.5,3\nTea,0.5,-12000\n";
const TABLE: &str = r#""name" "price" "stock"; "Café" 1234.5 3; "Tea" 0.5 -12000"#;

fn read(program: &Built, contents: impl AsRef<[u8]>) -> Finished {
    program.write("t.csv", contents);
    program.outcome(&["t.csv"])
}

/// `warning` is the start of the only warning, after the path; or nothing, if there must be none.
#[track_caller]
fn assert_reads(program: &Built, contents: impl AsRef<[u8]>, table: &str, warning: &str) {
    let Finished { stdout, stderr, .. } = read(program, &contents);
    let file = String::from_utf8_lossy(contents.as_ref());
    assert_eq!(stdout.trim_end(), table, "{file:?}\n{stderr}");
    assert_eq!(stderr.lines().count(), usize::from(!warning.is_empty()), "{file:?}\n{stderr}");
    assert!(warning.is_empty() || stderr.starts_with(&format!("warning: `t.csv`, {warning}")), "{file:?}\n{stderr}");
}

fn utf_16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn windows_1252(text: &str) -> Vec<u8> {
    text.chars().map(|c| if c == '€' { 0x80 } else { c as u8 }).collect()
}

#[test]
fn every_saved_form_gives_the_clean_table() {
    let program = Built::new(SHOW);
    let texts = [
        CLEAN.to_owned(),
        CLEAN.trim_end().to_owned(),
        format!("\u{feff}{CLEAN}"),
        format!("\u{feff}{}", CLEAN.replace("name", "\"name\"")),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replacen('\n', "\r\n", 1),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "|"),
        format!("sep=;\n{}", CLEAN.replace(',', ";")),
        format!("\u{feff}sep=:\r\n{}", CLEAN.replace(',', ":")),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', "\t").replace('.', ","),
        CLEAN.replace("1234.5", "\"1234,5\"").replace("0.5", "\"0,5\""),
        CLEAN.replace("1234.5", "\"1,234.5\"").replace("-12000", "\"-12,000\""),
        "name;price;stock\nCafé;1.234,5;3\nTea;0,5;-12.000\n".into(),
        "name;price;stock\nCafé;1 234,5;3\nTea;,5;−12\u{a0}000\n".into(),
        "name;price;stock\nCafé;1'234.5;3\nTea;0.5;-12\u{202f}000\n".into(),
        CLEAN.replace(',', " , ").replace('\n', " \n  "),
        "\"name\", \"price\" ,\"stock\"\n\"Café\", \"1234.5\",\" 3 \"\n\"Tea\",\"0.5\", \"-12000\"\n".into(),
        format!("\n \n{}", CLEAN.replace('\n', "\n\n,,\n \t\n\"\",,\n")),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replacen('\n', ",,\n", 1),
        CLEAN.replace("3\n", "3,\n"),
        CLEAN.replace("0.5", ".5").replace("1234.5", "1.2345E+03").replace(",3", ",+3."),
    ];
    let marked = format!("\u{feff}{}", CLEAN.replace(',', "\t"));
    let encoded = [utf_16(&marked, u16::to_le_bytes), utf_16(&marked, u16::to_be_bytes)];
    for contents in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_reads(&program, contents, TABLE, "");
    }
    program.write("t.csv", CLEAN);
    for script in ["./program - < t.csv", "cat t.csv | ./program -", "cat t.csv | ./program /dev/stdin"] {
        assert_eq!(program.shell(script).stdout.trim_end(), TABLE);
    }

    for title in
        ["Price list\n", "Price list,,\n,,\n", "# Exported on Monday, at noon\n# By the shop\n", "Prices\n\nMay\n"]
    {
        assert_reads(&program, format!("\n{title}{CLEAN}"), TABLE, "line 2: the title row");
    }
    let european = format!("Prices, May\n{}", CLEAN.replace(',', ";").replace('.', ","));
    assert_reads(&program, european, TABLE, "line 1: the title row `Prices, May`");
    assert_reads(&program, windows_1252(CLEAN), TABLE, "line 2: the file is not UTF-8");
    assert_reads(&program, windows_1252("a,b\n€,1\n"), r#""a" "b"; "€" 1"#, "line 2: the file is not UTF-8");
    assert_reads(&program, utf_16(CLEAN, u16::to_le_bytes), TABLE, "line 1: there is no byte-order mark");
}

#[test]
fn fields_and_shapes_are_read_as_written() {
    let program = Built::new(SHOW);
    let quiet = [
        ("7", "7"),
        ("1\n2.5\n\n-3\n", "1; 2.5; -3"),
        ("price\n\"1,234\"\n5\n", r#""price"; 1234; 5"#),
        ("name\nSmith, J\nDoe\nRoe\n", r#""name"; "Smith, J"; "Doe"; "Roe""#),
        ("1,5\n2,25\n", "1 5; 2 25"),
        ("1,5;2,5\n3,5;4\n", "1.5 2.5; 3.5 4"),
        ("a,b\n", r#""a" "b""#),
        (",total\nx,1\ny,2\n", r#"empty "total"; "x" 1; "y" 2"#),
        ("#,name\n1,x\n", r##""#" "name"; 1 "x""##),
        ("a,\n1,\n2,3\n", r#""a" empty; 1 empty; 2 3"#),
        ("a,b,c\n,\"\",2\n", r#""a" "b" "c"; empty empty 2"#),
        ("a,b\n007,0\n015,-0.25\n", r#""a" "b"; "007" 0; "015" -0.25"#),
        ("\"a\",\"b\"\n\"1.10\",\"2\"\n", r#""a" "b"; 1.1 2"#),
        ("\"\",\"b\"\n\"1\",2\n", r#"empty "b"; 1 2"#),
        ("full name\nAnn Lee\n", r#""full name"; "Ann Lee""#),
        ("a,b\n\"x\r\ny\",\"say \"\"hi\"\", ok\"\n", "\"a\" \"b\"; \"x\r\ny\" \"say \\\"hi\\\", ok\""),
        ("a,b\n5\" nail,\" x \"\n", r#""a" "b"; "5\" nail" " x ""#),
        ("id,tags\n1,a;b;c\n2,d;e;f\n", r#""id" "tags"; 1 "a;b;c"; 2 "d;e;f""#),
        ("a,b,c\nNaN,-inf,Nan\n", r#""a" "b" "c"; NaN -Inf "Nan""#),
        (
            "a,b,c\n2024-01-31,31.01.2024,192.168.100.200\n",
            r#""a" "b" "c"; "2024-01-31" "31.01.2024" "192.168.100.200""#,
        ),
        ("a,b\n0.1000000000000000055,10000000000000000000\n", r#""a" "b"; 0.1 1e19"#),
        ("a,b\n1.234,\"1,23,456\"\n", r#""a" "b"; 1.234 123456"#),
        ("a;b\n1,234;2\n", r#""a" "b"; 1.234 2"#),
        ("a;b\n1.234;2.5\n", r#""a" "b"; 1.234 2.5"#),
        ("a\tb\n1,234\t2.5\n", r#""a" "b"; 1234 2.5"#),
        ("a\tb\n1,234\t2,5\n", r#""a" "b"; 1.234 2.5"#),
    ];
    for (contents, table) in quiet {
        assert_reads(&program, contents, table, "");
    }
    for blank in ["", "\n \n"].map(|contents| read(&program, contents)) {
        assert_eq!((&*blank.stdout, &*blank.stderr), ("empty\n", "warning: `t.csv`: it has no rows\n"));
    }
    let with_a_warning = [
        ("a,b\r\n1,2\r\nn/a,3\r\n4,5\r\n", r#""a" "b"; 1 2; "n/a" 3; 4 5"#, "line 3: `n/a` in column `a` is text"),
        ("a,b\nx,$5\ny,$6\n", r#""a" "b"; "x" "$5"; "y" "$6""#, "line 2: `$5` (and 1 more) in column `b` is text"),
        ("a,b\n1,2\n3\n", r#""a" "b"; 1 2; 3 empty"#, "line 3: this row has too few fields"),
        ("a,b\nx,1\nTotal,1\n", r#""a" "b"; "x" 1; "Total" 1"#, "line 3: the last row is a `Total` row"),
        ("price\n1,5\n2\n", r#""price"; 1.5; 2"#, "line 2: the file is read as one column"),
        ("Report\n\nprice\n1\n", r#""price"; 1"#, "line 1: the title row `Report`"),
        ("a;b\n1,5;2.5\n", r#""a" "b"; 1.5 2.5"#, "line 2: `2.5` has another decimal mark"),
    ];
    for (contents, table, warning) in with_a_warning {
        assert_reads(&program, contents, table, warning);
    }
}

#[test]
fn what_may_be_misread_gets_a_warning_that_names_read_table() {
    let program = Built::new(SHOW);
    let cases: [(&[u8], &str, &str); 12] = [
        (b"a\nfree\n12%\n(3)\n", r#""a"; "free"; "12%"; "(3)""#, "line 2: `free` (and 2 more) in column `a` is text"),
        (b"a\n05.5\n", r#""a"; "05.5""#, "line 2: `05.5` in column `a` is text"),
        (b"a\n7300000000000000101\n", r#""a"; 7.3e18"#, "line 2: `7300000000000000101` in column `a` has more digits"),
        (b"a\n31E770002\n", r#""a"; Inf"#, "line 2: `31E770002` in column `a` is too large"),
        (b"a\n1.5e999\n1234567890\n", r#""a"; Inf; 1234567890"#, "line 2: `1.5e999` in column `a` is too large"),
        (b"a\n15E3\n", r#""a"; 15000"#, "line 2: `15E3` in column `a` is read as a number with an exponent"),
        (b"a\nv\nw\nx\ny\nz\n1\n", r#""a"; "v"; "w"; "x"; "y"; "z"; 1"#, "line 7: `1` in column `a` is made a Number"),
        (b"a\n1 200\n", r#""a"; 1200"#, "line 2: `1 200` in column `a` is read as one number"),
        (b"a,b\n\"1.10\",2\n", r#""a" "b"; 1.1 2"#, "line 2: `1.10` in column `a` is in quotes"),
        (b"a   b\n1   2\n", r#""a   b"; "1   2""#, "line 1: the columns seem to be parted by spaces"),
        (b"To:;x\na;b\ny;NA\n", r#""To:" "x"; "a" "b"; "y" "NA""#, "line 1: this row is taken for the header"),
        (b"a\n\xe9\n", r#""a"; "é""#, "line 2: the file is not UTF-8"),
    ];
    for (contents, table, warning) in cases {
        assert_reads(&program, contents, table, warning);
        assert!(read(&program, contents).stderr.contains("`readTable`"), "{warning}");
    }
    let refused = read(&program, "Shop;North\nDay;Till;Sum\n1;A;2\n");
    assert_error(&refused, "line 2: this row has 3 fields");
    assert!(refused.stderr.contains("`readTable`"));
}

#[test]
fn what_is_ambiguous_or_broken_is_refused_with_its_line_and_cause() {
    let program = Built::new(SHOW);
    let cases: [(&[u8], &str); 13] = [
        (b"a;b\n1;2\n1.234;5\n", ", line 3: `1.234` is ambiguous"),
        (b"a\tb\n1,234\t5\n", ", line 2: `1,234` is ambiguous"),
        (b"a;b\n1,5;1\n2.5;1\n1,234;1\n", ", line 4: `1,234` is ambiguous"),
        (b"a,b;c\nd,e;f\n", ", line 1: the separator could be `,` or `;`"),
        (b"a,b\n1,2\n3,4,5\n", ", line 3: this row has 3 fields, but the first row has 2"),
        (b"a,b\r1,2\r\"x,4\r5,6\r", ", line 3: a quote opens here and is never closed"),
        (b"\"a,b\n1,2\n", ", line 1: a quote opens here"),
        (b"a,b\n\"x\" y,2\n", ", line 2: the quoted field that starts here has more text"),
        (b"a,b\n\xc3\xa9,1\n\xe9,2\n", ", line 3: `\u{fffd}` is not UTF-8"),
        (b"a,b\n\xc3\xa9\xe9,2\n", ", line 2: `é\u{fffd}` is not UTF-8"),
        (b"\xff\xfea\0\n\0b", ", line 2: this is not valid UTF-16"),
        (b"a,b\n1,2\0\n", ", line 2: it holds a zero byte"),
        (b"PK\x03\x04", ": it is a workbook"),
    ];
    for (contents, cause) in cases {
        assert_error(&read(&program, contents), &format!("cannot read `t.csv`{cause}"));
    }
    assert_error(&program.outcome(&["absent.csv"]), "cannot open `absent.csv`: No such file");
    assert_error(&program.outcome(&["."]), "`.`: Is a directory");
}

#[test]
fn numbers_of_every_length_are_rounded_correctly() {
    let program = Built::new(r#"main(args) { return writeCSV("-", readCSV(args[1])); }"#);
    let mut random = fastrand::Rng::with_seed(1);
    let mut digits = |count| (0..count).map(|_| random.digit(10)).collect::<String>();
    let mut fields = Vec::new();
    for (whole, decimals) in (0..20).flat_map(|whole| (0..20).map(move |decimals| (whole, decimals))) {
        for (start, end) in [("1", ""), ("-9", ""), ("7", "e-5")] {
            fields.push(format!("{start}{}.{}{end}", digits(whole), digits(decimals)));
        }
        fields.extend([format!("0.{}", digits(decimals)), format!("-3{}", digits(whole))]);
    }
    let expected: Vec<f64> = fields.iter().map(|field| field.parse().unwrap()).collect();
    for mark in [".", ","] {
        let finished = read(&program, format!("sep=;\n{}", fields.join("\n").replace('.', mark)));
        let numbers: Vec<f64> = finished.stdout.lines().map(|line| line.parse().unwrap()).collect();
        assert!(numbers == expected, "with `{mark}`: {}", finished.stderr);
    }
}

#[test]
fn a_file_of_many_pieces_is_read_as_one() {
    const ROWS: usize = 60_000;
    let program = Built::new(
        r#"main(args) {
          table := readCSV(args[1]);
          [numRows(table) - 1, 1] wrong := #(field(table, "i")) != row();
          return print_endline(join({numRows(table), sum(wrong), sum(field(table, "x")), len(table[-1, 1])}, " "));
        }"#,
    );
    // Most line ends are inside quotes, where they look like rows, so most cuts fall there.
    let note = "\"1;2;3\r\n\"\"\r\n4;5;6\r\n\"";
    let mut text = "i;note;x\r\n".to_owned();
    for row in 0..ROWS {
        write!(text, "{row};{note};{}\r\n{}", if row % 2 == 0 { "1.000" } else { "" }, ";;\r\n".repeat(row % 3))
            .unwrap();
    }
    // Only the last row shows that the points above part thousands.
    let last = |x: &str| format!("{text}{ROWS};{note};{x}\r\n");
    assert_reads(&program, last("0,5"), "60002 0 30000000.500000 17", "");
    assert_reads(&program, last("0.5"), "60002 0 30000.500000 17", "");
    let line = text.lines().count() + 1;
    assert_error(&read(&program, last("0,5;1")), &format!("line {line}: this row has 4 fields"));
    let unclosed = format!("i,x\n1,\"2\n{}", "3,4\n".repeat(500_000));
    assert_error(&read(&program, unclosed), "line 2: a quote opens here");
}

/// Later pieces find the texts of earlier ones in a dictionary, which the column of names outgrows.
#[test]
fn texts_that_recur_across_pieces_are_read_as_written() {
    let program = Built::new(r#"main(args) { return print_endline(joinRange(readCSV(args[1]), "\n", "|")); }"#);
    let towns =
        [("Café", "Café"), ("\"a\"\"b\"", "a\"b"), ("a\"\"b", "a\"\"b"), (" 007 ", "007"), ("\" 007\"", " 007")];
    let (mut file, mut table) = ("name,town,note\n".to_owned(), "name|town|note\n".to_owned());
    for row in 0..150_000 {
        let ((written, town), note) = (towns[row % 5], format!("the same {:03} at both ends", row % 701));
        writeln!(file, "n{row},{written},{note}").unwrap();
        writeln!(table, "n{row}|{town}|{note}").unwrap();
    }
    for contents in [file.clone().into_bytes(), windows_1252(&file)] {
        assert!(read(&program, contents).stdout == table);
    }
}

#[test]
fn a_number_takes_about_eight_bytes() {
    let program = Built::new("main(args) { return print_endline(sum(readCSV(args[1]))); }");
    program.write("t.csv", "a,b,c,d\n");
    let finished = program.shell("yes 1.5,100000.25,,3 | head -2000000 >> t.csv; ./program t.csv");
    assert_eq!(finished.stdout, "200009500000\n");
    assert!(
        program.shell("ulimit -d 100000; EXTEND_THREADS=2 ./program t.csv").status.success(),
        "64 MB of cells fit in 100"
    );
}
