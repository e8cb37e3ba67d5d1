//! What the writers write, `readTable` reads back: random tables, and the files that the first release wrote.

use std::fs;

use fastrand::Rng;

use crate::Built;
use crate::other_tables::data;

/// Writes the table of each line `WRITER PATH LITERAL`, and prints the lines whose table reads back otherwise.
const CHECKER: &str = r#"
same(a, b) {
  [numRows(a), numCols(a)] differs := !(a[row(), column()] == b[row(), column()] || isNaN(a[row(), column()]) && isNaN(b[row(), column()]));
  return size(a) == size(b) && sum(differs) == 0;
}
check(line) {
  words := split(line, " "), writer := words[0], path := words[1];
  table := parseString(right(line, len(line) - len(writer) - len(path) - 2));
  written := switch (writer) {
    case "writeTable": writeTable(path, table);
    case "writeCSV": writeCSV(path, table);
    case "writeNPY": writeNPY(path, table);
  };
  back := readTable(written);
  return isEmpty(table) || !same(table, back) ? print_endline(line + "\nreads back as\n" + toString(back)) -> 0 : 1;
}
main(args) {
  lines := split(read(open("tables", "r"), 0), fromASCII(30));
  [numRows(lines), 1] passed := check(lines[row()]);
  return print_endline(sum(passed));
}"#;

const WORDS: [&str; 8] = ["Oban", "New York", "Café", "東京", "a b c", "O'Neil", "x", "Isle of Skye"];
/// Text that a careless writer or reader would change.
#[rustfmt::skip]
const AWKWARD: [&str; 26] = [
    "a,b", "a;b", "a|b", "a\tb", "say \"hi\"", "\"", "two\nlines", "two\r\nlines", "back\\slash", "<&>", "_x0041_", "bell\x07", "😀",
    "=1+1", "+44 20", "-5 to 0", "@home", "'tis", "'", "# note", "#1", "sep=;", "t  n", "TRUE", "12 apples", "May",
];
/// Text that only some writers keep: a sheet's cell is read without its outer spaces, and `writeCSV` leaves a String
/// as it is if it only looks guarded.
const PADDED: [&str; 3] = [" left", "right ", "\tx"];
const GUARDED: [&str; 2] = ["'=1+1", "''-x"];

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Text,
    PlainCsv,
    Workbook,
    Array,
}

const TARGETS: [(&str, &str, Format); 6] = [
    ("writeTable", "csv", Format::Text),
    ("writeTable", "tsv", Format::Text),
    ("writeTable", "xlsx", Format::Workbook),
    ("writeTable", "npy", Format::Array),
    ("writeCSV", "csv", Format::PlainCsv),
    ("writeNPY", "npy", Format::Array),
];

/// Makes cells as the literals that `parseString` reads.
struct Generator {
    random: Rng,
    format: Format,
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

impl Generator {
    fn table(&mut self) -> String {
        let (rows, columns) = (self.random.usize(2..12), self.random.usize(1..6));
        let has_header = self.format != Format::Array && self.random.u8(..6) > 0;
        let mut table = vec![Vec::new(); rows + usize::from(has_header)];
        for column in 0..columns {
            let kind = self.random.u8(..if has_header { 10 } else { 5 });
            let mut cells = table.iter_mut();
            if has_header {
                cells.next().unwrap().push(quoted(&format!("{} {column}", self.word())));
            }
            // Blank rows of several cells are dropped, and a sheet does not know of blank rows at its end.
            let may_have_gaps = self.format != Format::Array && (column > 0 || columns == 1);
            for (row, cells) in cells.enumerate() {
                let is_last_of_sheet = row == rows - 1 && self.format == Format::Workbook;
                let is_gap = may_have_gaps && row > 0 && !is_last_of_sheet && self.random.u8(..5) == 0;
                cells.push(if is_gap { "empty".into() } else { self.cell(kind, row == 0) });
            }
        }
        format!("{{{}}}", Vec::from_iter(table.iter().map(|row| row.join(", "))).join("; "))
    }

    /// The first cell of a column shows its kind.
    fn cell(&mut self, kind: u8, is_first: bool) -> String {
        let random = &mut self.random;
        match kind {
            0 => random.i32(-2100..2100).to_string(),
            // With three decimals, a point could be taken for a mark of thousands.
            1 => format!("{}.{:03}", random.u16(1..1000), random.u16(..1000)),
            2 => format!("{:e}", (random.f64() - 0.5) * 10f64.powi(random.i32(-300..300))),
            3 => format!("{:e}", (random.i64(..) >> random.u8(..20)) as f64),
            4 if is_first => "0.5".into(),
            4 => random.choice(["NaN", "Inf", "-Inf", "0", "5e-324", "1.7976931348623157e308"]).unwrap().into(),
            5 => quoted(&self.date()),
            6 => {
                let time = format!("{:02}:{:02}:{:02}", random.u8(..24), random.u8(..60), random.u8(1..60));
                let fraction = if random.bool() { format!(".{:03}", random.u16(1..1000)) } else { String::new() };
                quoted(&format!("{} {time}{fraction}", self.date()))
            }
            7 => quoted(&format!("{:05}", random.u32(..if is_first { 9_999 } else { 99_999 }))),
            _ if is_first => quoted(self.word()),
            _ => quoted(self.any_text()),
        }
    }

    fn date(&mut self) -> String {
        format!("{}-{:02}-{:02}", self.random.u16(1850..2200), self.random.u8(1..=12), self.random.u8(1..=28))
    }

    fn word(&mut self) -> &'static str {
        self.random.choice(WORDS).unwrap()
    }

    fn any_text(&mut self) -> &'static str {
        let padded = PADDED.iter().filter(|_| self.format != Format::Workbook);
        let guarded = GUARDED.iter().filter(|_| self.format != Format::PlainCsv);
        let texts = Vec::from_iter(WORDS.iter().chain(&AWKWARD).chain(padded).chain(guarded));
        self.random.choice(texts).unwrap()
    }
}

#[test]
fn random_tables_read_back_as_they_were_written() {
    let count: usize = std::env::var("EXTEND_TABLES").map_or(300, |count| count.parse().unwrap());
    let lines = (0..count).map(|seed| {
        let (writer, ending, format) = TARGETS[seed % TARGETS.len()];
        format!("{writer} {seed}.{ending} {}", Generator { random: Rng::with_seed(seed as u64), format }.table())
    });
    let program = Built::new(CHECKER);
    program.write("tables", Vec::from_iter(lines).join("\x1e"));
    let finished = program.shell("./program");
    assert!(finished.stdout == format!("{count}\n"), "{}{}", finished.stdout, finished.stderr);
}

#[test]
fn the_files_of_the_first_release_open_whole_and_are_written_alike() {
    let old = |name: &str| data(&format!("first_release/{name}"));
    let writer = Built::new(&fs::read_to_string(old("write.xtnd")).unwrap());
    writer.prints(&[]);
    for name in ["table.csv", "column.csv", "array.npy"] {
        assert_eq!(fs::read(writer.path(name)).unwrap(), fs::read(old(name)).unwrap(), "{name}");
    }
    let reader = Built::new(
        r#"main(args) {
          table := {"name", "day", "amount", "code";
            "Café, \"Bleu\"", "2024-02-29", 1.234, "007";
            "=1+1", "2024-03-01", -1e300, "010";
            "two\nlines", empty, 0.1 + 0.2, "123";
            " 'tis #1", "2024-03-03", 1 / 0, empty};
          array := readTable(args[3]);
          return print_endline({readTable(args[1]) == table, readTable(args[2]) == {"sold"; 1; empty; 3},
            array[:, :2] == {1, -0.5; 1e300, 1 / 0}, isNaN(array[0, 2]), array[1, 2] == 6,
            toString(readNPY(args[3])) == toString(array)});
        }"#,
    );
    assert_eq!(reader.prints(&[&old("table.csv"), &old("column.csv"), &old("array.npy")]), "{1, 1, 1, 1, 1, 1}");
}
