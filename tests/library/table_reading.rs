//! `readTable` on text: each column gets one type, and each doubt gets a message with the option that settles it.

use std::fmt::Write;
use std::sync::LazyLock;

use crate::support::{Finished, Sandbox, files, finish, repository};
use crate::{Built, assert_error};

/// Prints the table on one line, with Numbers in full. The options are its second argument.
const SHOW: &str = r#"
    main(args) {
      table := readTable(args[1], parseString(args[2]));
      [numRows(table), numCols(table)] shown := isNumber(#table) ? exact(#table) : toLiteral(#table);
      return print_endline(joinRange(shown, "; ", " "));
    }"#;

/// The program is built once, and each test gets a copy.
fn program() -> Built {
    static EXECUTABLE: LazyLock<Vec<u8>> = LazyLock::new(|| std::fs::read(Built::new(SHOW).path("program")).unwrap());
    let sandbox = Sandbox::new();
    sandbox.write("copy", &*EXECUTABLE);
    // A file that this process has had open for writing could be busy in a child that another test is starting.
    assert!(finish(&mut sandbox.command("install", &["copy", "program"])).status.success());
    Built(sandbox)
}

fn read(program: &Built, contents: impl AsRef<[u8]>, options: &str) -> Finished {
    program.write("t", contents);
    program.outcome(&["t", options])
}

/// `warning` is what the only warning holds, with `…` for what is left out; or nothing, if there must be none.
#[track_caller]
fn assert_reads(program: &Built, contents: impl AsRef<[u8]>, options: &str, table: &str, warning: &str) {
    let Finished { stdout, stderr, .. } = read(program, &contents, options);
    let file = String::from_utf8_lossy(&contents.as_ref()[..contents.as_ref().len().min(400)]);
    assert_eq!(stdout.trim_end(), table, "{file:?} {options}\n{stderr}");
    assert_eq!(stderr.lines().count(), usize::from(!warning.is_empty()), "{file:?} {options}\n{stderr}");
    assert!(warning.split('…').all(|part| stderr.contains(part)), "{file:?} {options}\n{stderr}");
}

#[track_caller]
fn assert_quiet(cases: &[(&str, &str)]) {
    let program = program();
    for (contents, table) in cases {
        assert_reads(&program, contents, "", table, "");
    }
}

/// Each program in `tests/library/tables` prints what its `.out` holds, or fails with the words in its `.err`.
#[test]
fn whole_programs_read_their_files() {
    let sandbox = Sandbox::new();
    std::os::unix::fs::symlink(repository("tests/library/tables/files"), sandbox.path("files")).unwrap();
    for case in files("tests/library/tables", "xtnd") {
        let finished = sandbox.run(&[case.to_str().unwrap()]);
        assert_eq!(finished.stdout, std::fs::read_to_string(case.with_extension("out")).unwrap(), "{finished:#?}");
        match std::fs::read_to_string(case.with_extension("err")) {
            Ok(words) => assert_error(&finished, words.trim()),
            Err(_) => assert!(finished.status.success(), "{finished:#?}"),
        }
    }
}

#[test]
fn a_column_has_one_type() {
    assert_quiet(&[
        ("a,b\n$5,12%\n\"($1,200.50)\",1.1%\n3-,１２\n", r#""a" "b"; 5 0.12; -1200.5 0.011; -3 12"#),
        ("a;b\n1.200,50 €;7,5 %\n-3 €;1.000\n", r#""a" "b"; 1200.5 0.075; -3 1000"#),
        ("a,b\nNA,n/a\nnull,-\n.,#N/A\n1,NaN\n", r#""a" "b"; empty empty; empty empty; empty empty; 1 NaN"#),
        ("land,n\nNA,1\nZA,2\n-,3\n", r#""land" "n"; "NA" 1; "ZA" 2; "-" 3"#),
        ("zip,rain\n56789,05.5\n01234,12\n", r#""zip" "rain"; "56789" 5.5; "01234" 12"#),
        ("code\nA7\n31E770002\n15E3\nB2\nC3\n", r#""code"; "A7"; "31E770002"; "15E3"; "B2"; "C3""#),
        ("n\n9007199254740992\n9007199254740994\n", r#""n"; 9007199254740992; 9007199254740994"#),
        ("v;n\n1.5.1;1,5\n1.10;1.234\nbeta;1\nx;2\n", r#""v" "n"; "1.5.1" 1.5; "1.10" 1234; "beta" 1; "x" 2"#),
        ("'=a,b\n'-5,'tis\n''@x,' +1\n", r#""=a" "b"; "-5" "'tis"; "'@x" " +1""#),
        ("\"a\",\"b\"\n\"1\",\"x\"\n", r#""a" "b"; 1 "x""#),
    ]);
}

#[test]
fn the_first_row_is_a_header_unless_it_is_like_the_rest() {
    assert_quiet(&[
        ("7", "7"),
        ("a,b\n", r#""a" "b""#),
        ("tea,£4,31/01/2024\nmilk,£5,01/02/2024\n", r#""tea" 4 "2024-01-31"; "milk" 5 "2024-02-01""#),
        ("007,5\n123,6\n", r#""007" 5; "123" 6"#),
        ("NA\n1\n", "empty; 1"),
        ("name,2023,2024\nx,1,a\n", r#""name" 2023 2024; "x" 1 "a""#),
        ("size,10%,01,01/02/2024\nA,1,2,3\n", r#""size" "10%" "01" "01/02/2024"; "A" 1 2 3"#),
    ]);
    let program = program();
    assert_reads(&program, "5%,6%\n1,2\n", r#"{"header", 1}"#, r#""5%" "6%"; 1 2"#, "");
    assert_reads(&program, "Title\n1,2\n3,4\n", r#"{"header", 0}"#, "1 2; 3 4", "the title row `Title`");
    assert_reads(&program, "x\n1\n2\n3\n", r#"{"header", 0}"#, r#""x"; 1; 2; 3"#, "line 1: `x` in column 0 is text");
}

#[test]
fn dates_become_iso() {
    let spellings = [
        ["2024-01-31", "2024-02-03"],
        ["2024/1/31", "2024.02.03"],
        ["31/01/2024", "03/02/2024"],
        ["1/31/2024", "2/3/2024"],
        ["31.1.2024", "3. 2. 2024"],
        ["31-01-2024", "2024-02-03"],
        ["31 Jan 2024", "3rd February 2024"],
        ["31-JAN-2024", "03Feb2024"],
        ["\"Jan 31, 2024\"", "\"Sat, Feb. 3 2024\""],
        ["2024-Jan-31", "2024年2月3日"],
    ];
    let program = program();
    for [first, second] in spellings {
        let table = r#""d" "n"; "2024-01-31" 1; empty 2; "2024-02-03" 3"#;
        assert_reads(&program, format!("d,n\n{first},1\nNA,2\n{second},3\n"), "", table, "");
    }
    let times = "d\n1/31/2024 12:05 AM\n2/1/2024 9:30:15 PM\n2024-02-02T09:30:00.5+01:00\n";
    let table = r#""d"; "2024-01-31 00:05"; "2024-02-01 21:30:15"; "2024-02-02 09:30:00.5+01:00""#;
    assert_reads(&program, times, "", table, "");
    assert_reads(&program, "d\n03/03/2024\n", "", r#""d"; "2024-03-03""#, "");
    assert_reads(&program, "d\n3 Jan 2024 9:30PM PM\n", "", r#""d"; "3 Jan 2024 9:30PM PM""#, "");
    assert_reads(&program, "d\n1.2.10\n1.3.11\n", "", r#""d"; "1.2.10"; "1.3.11""#, "");
    assert_reads(&program, "d\n03/06/2024\n", r#"{"dates", "mdy"}"#, r#""d"; "2024-03-06""#, "");
    let misfit = "line 3: `13/06/2024` in column `d` is no date…`dates`";
    assert_reads(
        &program,
        "d\n03/06/2024\n13/06/2024\n",
        r#"{"dates", "mdy"}"#,
        r#""d"; "2024-03-06"; "13/06/2024""#,
        misfit,
    );
}

#[test]
fn columns_may_be_parted_by_spaces() {
    assert_quiet(&[
        ("t n\n1 200\n2 350\n", r#""t" "n"; 1 200; 2 350"#),
        ("# x, y\n1.5e0 2\r\n# a break\r\n\r\n-3 4\r\n", "1.5 2; -3 4"),
        ("name age\n\"Ann Lee\" 30\nBob 4\n", r#""name" "age"; "Ann Lee" 30; "Bob" 4"#),
        ("a     b\n---   ---\n1,5   1.200\n", r#""a" "b"; 1.5 1200"#),
        ("name   town\nAnn    Oban\nBob    Wick\n", r#""name" "town"; "Ann" "Oban"; "Bob" "Wick""#),
        (
            "town       shire  unit price\nSt Andrews               4.5\nÅre        Z              12\nOban       A, B\n",
            r#""town" "shire" "unit price"; "St Andrews" empty 4.5; "Åre" "Z" 12; "Oban" "A, B" empty"#,
        ),
        ("when              n\n31 Jan 2024 9:30  1\n", r#""when" "n"; "2024-01-31 09:30" 1"#),
        ("   a  b\nx  1  2\ny  3  4\n", r#"empty "a" "b"; "x" 1 2; "y" 3 4"#),
        ("full name\nAnn Lee\nBob Ray\n", r#""full name"; "Ann Lee"; "Bob Ray""#),
        ("address\n12 High St\n4 Low Rd\n", r#""address"; "12 High St"; "4 Low Rd""#),
        ("unit price\n5 €\n6 €\n", r#""unit price"; 5; 6"#),
        ("sum\n1 200\n2 350\n7\n", r#""sum"; 1200; 2350; 7"#),
        ("phone\n0131 496 0000\n", r#""phone"; "0131 496 0000""#),
        ("a, b\n1,  2\n3,  4\n", r#""a" "b"; 1 2; 3 4"#),
    ]);
}

#[test]
fn lines_that_are_too_long_to_be_judged_whole_are_read_whole() {
    let row = |first: usize| Vec::from_iter((first..first + 25_000).map(|cell| cell.to_string())).join(" ");
    let rows = [1, 100_000, 7].map(row);
    assert_quiet(&[(&rows.join("\n"), &rows.join("; "))]);
}

#[test]
fn what_stands_above_the_table_is_passed_over() {
    const TABLE: &str = r#""day" "sum"; "2024-06-23" 1.5; "2024-06-24" 2"#;
    let program = program();
    let commas = "day,sum\n2024-06-23,1.5\n2024-06-24,2\n";
    let spaces = "day         sum\n2024-06-23  1.5\n2024-06-24    2\n";
    for table in [commas, spaces] {
        assert_reads(&program, format!("# On Monday, at \"noon\n#\n#a;b;c\n{table}"), "", TABLE, "");
    }
    let preambles = [
        ("Takings\n\n", commas),
        ("Takings for May, June, and July\n", commas),
        ("Shop,North\nTill,A\n", commas),
        ("Shop:,3\n", commas),
        ("Shop,North\n\n", commas),
        ("Shop: North\nTill = 3\n", commas),
        ("Shop: North\nTill = 3\n", spaces),
        ("A log, kept since 1990\n\n  40 Observations\n  B0   0.67   0.1\n\n", spaces),
    ];
    for (preamble, table) in preambles {
        let (contents, lines) = (format!("{preamble}{table}"), preamble.lines().count());
        assert_reads(&program, &contents, "", TABLE, &format!("line 1: the title row…`skip`…here {lines}"));
        assert_reads(&program, &contents, &format!("{{\"skip\", {lines}}}"), TABLE, "");
    }
    let wide = r#""a" "b" "c"; "x" 1 2"#;
    for details in ["Shop;North\nTill;3\nFrom;01.06.2024\nTo;30.06.2024\n", "Shop;North;\nTill;3;\n"] {
        assert_reads(&program, format!("{details}a;b;c\nx;1;2\n"), "", wide, "the title row `Shop`");
    }
    let labelled = "Model:  y = mu\n\nData:  y   x\n       1   2\n       3   4\n";
    assert_reads(&program, labelled, "", r#""y" "x"; 1 2; 3 4"#, "the title row");
    assert_reads(&program, "Shop: North\nv\n1\n3\n", "", r#""v"; 1; 3"#, "the title row");
    assert_reads(&program, "Mean: 2\n\nData: Y\n------\n  1\n  3\n", "", r#""Y"; 1; 3"#, "the title row");
    assert_quiet(&[
        ("#,name\n1,x\n", r##""#" "name"; 1 "x""##),
        ("# of items,price\n1,2\n", r##""# of items" "price"; 1 2"##),
        ("#f00,1\n#0f0,2\n", r##""#f00" 1; "#0f0" 2"##),
        ("a,b,\nx,1,\ny,2,z\n", r#""a" "b" empty; "x" 1 empty; "y" 2 "z""#),
    ]);
}

#[test]
fn a_blank_row_in_a_lone_column_is_a_missing_value() {
    assert_quiet(&[
        ("\nv\n\n1\r\n \r\n\r\n3\n\n\n", r#""v"; empty; 1; empty; empty; 3"#),
        ("v\n1\n\"\"\n", r#""v"; 1; empty"#),
        ("a 0\nb\n\"\"\nt  n\nt  n\n", r#""a 0"; "b"; empty; "t  n"; "t  n""#),
        ("v\nNA\n\nNA\n1\n", r#""v"; empty; empty; empty; 1"#),
        ("a,b\n1,2\n\n,\n3,4\n", r#""a" "b"; 1 2; 3 4"#),
    ]);
}

#[test]
fn each_warning_names_an_option_that_settles_it() {
    let cases = [
        ("n\n1\n2\nabout 3\n4\n", r#"1; 2; "about 3"; 4"#, "line 4: `about 3` in column `n` is text", "numbers", "n"),
        ("n\n1\n#DIV/0!\n#REF!\n", r##"1; "#DIV/0!"; "#REF!""##, "`#DIV/0!` (and 1 more)", "numbers", "n"),
        ("n\n1\nfew\n", r#""1"; "few""#, "line 3: `few` in column `n` is no number", "text", "N"),
        ("n\n9007199254740993\n", r#""9007199254740993""#, "more than a Number can hold", "text", "n"),
        ("n\n1.5e999\n1.5\n2.5\n3.5\n", r#""1.5e999"; "1.5"; "2.5"; "3.5""#, "more than a Number", "text", "n"),
        ("n\n12 kg\n7 kg\n", r#""12 kg"; "7 kg""#, "`12 kg` (and 1 more)", "text", "n"),
        ("n\n$1\n€2\n", "1; 2", "line 3: `€2` in column `n` is in another currency", "numbers", "n"),
        ("n\n15E3\n12\n", "15000; 12", "may be a code", "numbers", "n"),
        ("n\n555 123 456\n", "555123456", "may be a code", "numbers", "n"),
        ("n\n1,5\n2\n", "1.5; 2", "read as one column", "separator", ""),
        ("n\n31/1/29\n1/2/30\n", r#""2029-01-31"; "1930-02-01""#, "`31/1/29`", "dates", "dmy"),
        ("n\n31.1.2024\nsoon\n1.2.2024\n", r#""31.1.2024"; "soon"; "1.2.2024""#, "`soon`", "text", "n"),
    ];
    let program = program();
    for (contents, cells, warning, option, value) in cases {
        let table = format!("\"n\"; {cells}");
        assert_reads(&program, contents, "", &table, &format!("{warning}…`{option}`"));
        assert_reads(&program, contents, &format!("{{{option:?}, {value:?}}}"), &table, "");
    }
    assert_reads(&program, "a b\n1 2\n3\n4 5\n", "", r#""a" "b"; 1 2; 3 empty; 4 5"#, "line 3: …too few…`separator`");
    assert_reads(&program, "1 200\n2 350\n", "", "1 200; 2 350", "could be one number…`separator`");
    assert_reads(&program, "1 200\n2 350\n", r#"{"separator", " "}"#, "1 200; 2 350", "");
    assert_reads(&program, "1 200\n2 350\n", r#"{"separator", ""; "numbers", 0}"#, "1200; 2350", "");
}

#[test]
fn each_error_names_an_option_that_settles_it() {
    let cases = [
        ("d\n03/06/2024\n", "line 2: in column `d`, nothing tells", "dates", r#""dmy""#, r#""d"; "2024-06-03""#),
        ("d\n13/6/2024\n6/13/2024\n", "line 3: in column `d`", "text", r#""d""#, r#""d"; "13/6/2024"; "6/13/2024""#),
        ("a;b\n1.234;5\n", "line 2: `1.234` is ambiguous", "decimal", r#"",""#, r#""a" "b"; 1234 5"#),
        ("a,b;c\nd,e;f\n", "line 1: the separator could be", "separator", r#"";""#, r#""a,b" "c"; "d,e" "f""#),
        ("1,2\n3,4,5\n", "line 2: this row has 3 fields", "skip", "1", "3 4 5"),
        ("# a\na b\n1 2\n3 4\n5 6 7\n", "line 5: this row has 3 fields", "skip", "4", "5 6 7"),
    ];
    let program = program();
    for (contents, cause, option, value, table) in cases {
        let refused = read(&program, contents, "");
        assert_error(&refused, &format!("cannot read `t`, {cause}"));
        assert!(refused.stderr.contains(&format!("`{option}`")), "{refused:#?}");
        assert_reads(&program, contents, &format!("{{{option:?}, {value}}}"), table, "");
    }
}

#[test]
fn options_are_checked() {
    let program = program();
    let file = "a:b:2024\n1:007:3\n";
    for text in [r#"{"A", 2024}"#, r#""a", 2"#] {
        let options = format!(r#"{{"separator", ":"; "header", 1; "text", {text}; "numbers", "b"; "sheet", empty}}"#);
        assert_reads(&program, file, &options, r#""a" "b" 2024; "1" 7 "3""#, "");
    }
    let mistakes = [
        (r#"{"sep", ";"}"#, "no option `sep`; it has `sheet`, `skip`, `header`, `separator`"),
        (r#""skip""#, "options are rows of a name and a value"),
        (r#"{"skip", 1, "header", 0}"#, "`skip` is given more than one value"),
        (r#"{"skip", -1}"#, "`skip` must be a whole number of lines, but is `-1`"),
        (r#"{"header", 2}"#, "`header` must be 1"),
        (r#"{"separator", "::"}"#, "`separator` must be one ASCII character"),
        (r#"{"decimal", ";"}"#, "`decimal` must be"),
        (r#"{"encoding", "morse"}"#, "`encoding` must be a name"),
        (r#"{"dates", "ymd"}"#, "`dates` must be"),
        (r#"{"separator", ":"; "text", "c"}"#, "`text` names `c`, but the headers are `a`, `b`, `2024`"),
        (r#"{"separator", ":"; "text", "a"; "numbers", "A"}"#, "both name `A`"),
    ];
    for (options, words) in mistakes {
        assert_error(&read(&program, file, options), words);
    }
    assert_reads(&program, file, r#"{"skip", 9}"#, "empty", "it has no rows…`skip`");
    assert_error(&read(&program, b"\x93NUMPY", r#"{"skip", 1}"#), "the options `skip` and `text` do not apply");
}

#[test]
fn legacy_encodings_are_guessed_aloud() {
    let cases: [(&str, &[u8], &str); 5] = [
        ("windows-1252", b"Caf\xe9 cr\xe8me", "Café crème"),
        ("windows-1251", b"\xcc\xee\xf1\xea\xe2\xe0 \xe8 \xd2\xe2\xe5\xf0\xfc", "Москва и Тверь"),
        ("Shift_JIS", b"\x93\x8c\x8b\x9e\x82\xcc\x83\x7c\x83\x58\x83\x67", "東京のポスト"),
        ("GBK", b"\xb1\xb1\xbe\xa9\xca\xd0\xb5\xc4\xb5\xd8\xd6\xb7", "北京市的地址"),
        (
            "EUC-KR",
            b"\xb4\xeb\xc7\xd1\xb9\xce\xb1\xb9\xc0\xc7 \xbc\xf6\xb5\xb5\xb4\xc2 \xbc\xad\xbf\xef",
            "대한민국의 수도는 서울",
        ),
    ];
    let program = program();
    for (name, bytes, text) in cases {
        let (contents, table) = ([b"a|b\n1|", bytes, b"\n"].concat(), format!(r#""a" "b"; 1 "{text}""#));
        assert_reads(
            &program,
            &contents,
            "",
            &table,
            &format!("line 2: …guessed to be {name}, as in `{text}`…`encoding`"),
        );
        assert_reads(&program, &contents, &format!("{{\"encoding\", {name:?}}}"), &table, "");
    }
    assert_reads(&program, b"a,b\n\xa34.50,\xa31\n", "", r#""a" "b"; 4.5 1"#, "windows-1252");
    assert_reads(&program, b"item,price\nJos\xe9,\xa34.50\n", "", r#""item" "price"; "José" 4.5"#, "windows-1252");
    let utf_16 = Vec::from_iter("\u{feff}a   b\né   1\n".encode_utf16().flat_map(u16::to_be_bytes));
    assert_reads(&program, utf_16, "", r#""a" "b"; "é" 1"#, "");
    assert_error(&read(&program, b"a\n\xc3\xa9\nb\xe9\n", ""), "line 3: `b\u{fffd}` is not UTF-8, though");
    assert_error(&read(&program, b"a\nb\xe9\n", r#"{"encoding", "utf8"}"#), "line 2: this is not valid UTF-8");
}

#[test]
fn gzip_is_unpacked_unless_it_would_not_fit() {
    let program = program();
    let twice = program.shell("(echo a b | gzip; echo 1 2 | gzip) > t.dat; ./program t.dat; ./program - < t.dat");
    assert_eq!(twice.stdout, "\"a\" \"b\"; 1 2\n".repeat(2), "{twice:#?}");
    assert_error(&program.shell("seq 1000 | gzip | head -c 900 | ./program -"), "gzipped, but is damaged or cut short");
    assert_error(&program.shell("echo 1 | gzip | gzip | ./program -"), "it is gzipped twice");
    let vast = "yes 1 | head -c 4000000 | gzip > part; for i in $(seq 100); do cat part; done > t.gz";
    let refused = program.shell(&format!("{vast}; ulimit -d 200000; EXTEND_THREADS=2 ./program t.gz"));
    assert_error(&refused, "cannot read `t.gz`: it unpacks to more than");
}

/// The types that the first rows suggest are overturned by the last.
#[test]
fn the_last_row_of_a_long_file_has_its_say() {
    const ROWS: usize = 40_000;
    let program = Built::new(
        "main(args) { t := readTable(args[1]); return print_endline(join({numRows(t), t[1, :], t[-2, :]}, \" \")); }",
    );
    let mut text = "day;id;sum;town\r\n".to_owned();
    for row in 0..ROWS {
        write!(text, "01/02/2024;{};1.000;Oban\r\n", row % 7).unwrap();
    }
    let rows = |row: &str| format!("{} {row} {row}", ROWS + 2).replacen("@", "0", 1).replace("@", "1");
    let day_first = [text.as_bytes(), b"13/02/2024;007;0,5;Caf\xe9\r\n"].concat();
    assert_reads(&program, day_first, "", &rows(r#"{"2024-02-01", "@", 1000, "Oban"}"#), "line 40002: the file is not");
    let month_first = format!("{text}02/13/2024;7;0.5;3\r\n");
    assert_reads(&program, month_first, "", &rows(r#"{"2024-01-02", @, 1, "Oban"}"#), "");
    // Wherever the pieces are cut, no line end may count twice.
    let gaps = format!("v\r\n{}", "1\r\n\r\n".repeat(4 * ROWS));
    assert_reads(&program, gaps, "", &format!("{} 1 empty", 8 * ROWS), "");
}
