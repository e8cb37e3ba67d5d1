//! Charts, judged by their pixels and their texts; and that only the programs that draw carry the code for it.

use std::fs;
use std::io::Cursor;
use std::process::Command;

use crate::support::{Sandbox, output_of};
use crate::{Built, assert_error};

const DRAW: &str = r#"
    main(args) {
      h := open("chart.png", "wb");
      labels := parseString(args[2]);
      values := parseString(args[3]);
      return switch (args[1]) {
        case "bar": bar_chart(h, labels, values);
        case "line": line_chart(h, labels, values);
        case "heat": heatmap(h, values);
      };
    }"#;

/// Takes the path, the table and the options.
const CHART: &str = r#"
    main(args) {
      table := parseString(args[2]);
      return args[3] == empty ? chart(args[1], table) : chart(args[1], table, parseString(args[3]));
    }"#;

const KINDS: [&str; 6] = ["line", "bar", "scatter", "histogram", "band", "heatmap"];
const BLUE: [u8; 3] = [0, 114, 178];
const ORANGE: [u8; 3] = [230, 159, 0];

struct Picture(Vec<u8>);

impl Picture {
    fn of(program: &Built, arguments: [&str; 3]) -> Self {
        program.prints(&arguments);
        Self::last_of(program)
    }

    fn last_of(program: &Built) -> Self {
        let file = Cursor::new(fs::read(program.path("chart.png")).unwrap());
        let mut reader = png::Decoder::new(file).read_info().unwrap();
        assert_eq!(reader.info().size(), (960, 600));
        let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
        reader.next_frame(&mut pixels).unwrap();
        Self(pixels)
    }

    /// How many pixels have a colour, and their mean x and y.
    fn patch(&self, colour: [u8; 3]) -> [f64; 3] {
        let places =
            self.0.chunks(3).enumerate().filter(|(_, pixel)| *pixel == colour).map(|(at, _)| [1, at % 960, at / 960]);
        let [count, x, y] = places.fold([0.0; 3], |sums, place| [0, 1, 2].map(|i| sums[i] + place[i] as f64));
        [count, x / count, y / count]
    }

    /// Whether there is dark ink in the columns that hold the labels of the left axis.
    fn has_labels(&self) -> bool {
        self.0.chunks(960 * 3).any(|row| row[24 * 3..30 * 3].iter().any(|&level| level < 128))
    }
}

#[test]
fn charts_show_their_values() {
    let program = Built::new(DRAW);
    let bars = Picture::of(&program, ["bar", r#"{"a", "b"}"#, "{1, empty; 0, 3}"]);
    let ([blue, blue_x, _], [orange, orange_x, _]) = (bars.patch(BLUE), bars.patch(ORANGE));
    assert!((orange / blue - 3.0).abs() < 0.1 && blue_x < 480.0 && orange_x > 480.0 && bars.has_labels());

    let lines = Picture::of(&program, ["line", "{1, 2, 3}", "{9, 8, 9; 1, 2, 1}"]);
    assert!(lines.patch(BLUE)[2] < 200.0 && lines.patch(ORANGE)[2] > 400.0 && lines.has_labels());
    let [row, column] = ["{1, 5, 2}", "{1; 5; 2}"].map(|values| Picture::of(&program, ["line", "{1; 2; 3}", values]).0);
    assert!(row == column, "a column is one series");

    let [near, nearer] = ["{1e-6, 1.2e-6}", "{1e-6, 1.1e-6}"].map(|it| Picture::of(&program, ["line", it, "{1, 2}"]).0);
    assert!(near != nearer, "tiny labels keep their digits");

    let heat = Picture::of(&program, ["heat", "", "{0, 5; 5, 10}"]);
    let ([_, low_x, low_y], [_, high_x, high_y]) = (heat.patch([68, 1, 84]), heat.patch([254, 232, 37]));
    assert!(low_x < 300.0 && low_y < 200.0 && high_x > 600.0 && high_y > 400.0 && heat.has_labels());

    assert_error(&program.outcome(&["bar", "{1, 2, 3}", "{1, 2}"]), "dimensions do not fit: 1 × 3 and 1 × 2");
    for values in ["7", "{0, 0}", "{NaN, Inf, \"a\"}", "{-1.7e308, 1.7e308}", "{5e-324, 0}", "{1, 1.0000000000000002}"]
    {
        for kind in ["bar", "line", "heat"] {
            assert!(Picture::of(&program, [kind, "", values]).has_labels(), "{kind} of {values}");
        }
    }
}

/// The texts of the last SVG, as they are written in it, with `|` around each.
fn texts(program: &Built) -> String {
    let svg = program.read("chart.svg");
    let texts = svg.lines().filter_map(|line| Some(line.strip_suffix("</text>")?.split_once('>')?.1));
    format!("|{}|", Vec::from_iter(texts).join("|"))
}

#[test]
fn a_table_is_drawn_with_its_names() {
    let program = Built::new(CHART);
    let shows = |table: &str, options: &str, parts: &[&str]| {
        program.prints(&["chart.svg", table, options]);
        let texts = texts(&program);
        parts.iter().for_each(|part| assert!(texts.contains(part), "{table} lacks {part}: {texts}"));
    };
    let [bar, histogram, band, heatmap] =
        ["bar", "histogram", "band", "heatmap"].map(|it| format!(r#"{{"kind", "{it}"}}"#));
    shows(r#"{"t", "v"; 0, 1; 10, 2}"#, r#"{"title", "Speed"}"#, &["|Speed|t|v|", "|0|1|2|3|4|5|6|7|8|9|10|"]);
    shows(r#"{"t", "v"; 1, 1; 9, 1000}"#, r#"{"x", "Time"; "y", ""; "log", 1}"#, &["|Time|1|10|100|1000|"]);
    shows(r#"{"d", "a", "b"; "2024-01-20", 1, 2; "2024-06-10", 2, 3}"#, "", &["|Feb 2024|Mar 2024|", "|a|b|"]);
    shows(r#"{"East", 1; "West", 2}"#, &bar, &["|0|1|2|East|West|"]);
    shows(r#"{empty, 1, 2; "East", 5, 6; "West", 7, 8}"#, &bar, &["|East|West|1|2|"]);
    shows(r#"{"Region", 2023, 2024; "East", 5, 6}"#, &bar, &["|Region|", "|East|2023|2024|"]);
    shows("{5, 9, 7}", "", &["|9.0|0|1|2|"]);
    shows(r#"{"Roll"; 1; 3; 3}"#, &histogram, &["|Roll|Count|0|1|2|1|2|3|"]);
    shows(r#"{"Year", "Roll"; 2023, 1; 2024, 3; 2025, 3}"#, &histogram, &["|Roll|Count|0|1|2|1|2|3|"]);
    shows(r#"{"a", "b"; 2, 1; 1, 3; 2, 3}"#, &histogram, &["|1|2|3|a|b|"]);
    shows(r#"{"t", "mid", "high", "low"; 0, 2, 3, 1; 1, 3, 5, 1}"#, &band, &["|mid|low – high|"]);
    shows(r#"{"", "a", "b"; "p", 1.5, 2; "q", 3, empty}"#, &heatmap, &["|p|q|a|b|", "|1.5|3|2|"]);
    shows("{11, 12; 13, 14}", &heatmap, &["|0|1|0|1|", "|11|13|12|14|"]);

    let markup = "{\"</text><script>\", \"a&b\u{1}\u{FFFF}]]>\"; 1, 2}";
    shows(markup, "", &["|&lt;/text&gt;&lt;script&gt;|a&amp;b ]]&gt;|"]);

    // The dots of x = 0, 1 and 10 have their mean well left of the middle.
    let dots = Picture::of(&program, ["chart.png", "{0, 1; 1, 1; 10, 1}", r#"{"kind", "scatter"}"#]);
    assert!((370.0..410.0).contains(&dots.patch(BLUE)[1]));
    program.prints(&["small.PNG", "{1, 2}", r#"{"width", 300; "height", 200}"#]);
    let file = Cursor::new(fs::read(program.path("small.PNG")).unwrap());
    assert_eq!(png::Decoder::new(file).read_info().unwrap().info().size(), (300, 200));

    for (table, options, words) in [
        (r#"{"t", "v"; 1, 2; 2, "n/a"; 3, "?"}"#, "", "the column `v` has a gap for `n/a` in row 2 (and 1 more)"),
        (r#"{1, "a", 5; 2, "b", 6}"#, "", "column 1 is left out"),
        ("{1, 5; 2, 0}", r#"{"log", "y"}"#, "column 1 has a gap in row 1, since a logarithmic scale"),
        (r#"{1, 5; 2, 6; "Total", 11}"#, "", "x is spaced evenly and not to scale, since it holds `Total`"),
        ("{1, 5; 1, 6}", &bar, "bars hide each other"),
        ("{1, 5; 2, 6}", r#"{"title", "売上"}"#, "the font has no `売`"),
    ] {
        let finished = program.outcome(&["chart.png", table, options]);
        assert!(finished.status.success() && finished.stderr.contains(words), "{table}: {finished:#?}");
        assert!(Picture::last_of(&program).patch(BLUE)[0] > 0.0);
    }
}

#[test]
fn a_chart_that_fails_says_why_and_leaves_the_older_file() {
    let (program, table) = (Built::new(CHART), r#"{"t", "v"; "a", 1; "b", 2}"#);
    program.write("chart.svg", "older");
    for (table, options, words) in [
        (
            table,
            r#"{"colour", "red"}"#,
            "no option `colour`; it has `kind`, `title`, `x`, `y`, `log`, `width`, `height`",
        ),
        (table, r#""bar""#, "options are rows of a name and a value"),
        (table, r#"{"kind", "bar", "title", "Sales"}"#, "the option `kind` is given more than one value"),
        (table, r#"{"width", 1e9}"#, "`width` must be a number of pixels from 100 to 10000, but is `1000000000`"),
        (table, r#"{"height", NaN}"#, "`height` must be a number of pixels"),
        (table, r#"{"title", {1, 2}}"#, "`title` must be a String"),
        (table, r#"{"log", "z"}"#, "`log` must be"),
        (table, r#"{"log", "x"}"#, "x cannot be logarithmic"),
        (table, r#"{"kind", "band"}"#, "a band needs two series"),
        (r#"{"t", "v"}"#, "", "it has no rows below its header"),
        (r#"{"t", "v"; 1, "a"; 2, NaN}"#, "", "it has no finite Number beyond its first column"),
        ("{1, -1; 2, 0}", r#"{"log", 1}"#, "it has no Number above 0"),
        ("empty", "", "there is nothing to chart"),
    ] {
        assert_error(&program.outcome(&["chart.svg", table, options]), words);
        assert_eq!(program.read("chart.svg"), "older");
    }
    assert_error(&program.outcome(&["chart.jpg", table]), "cannot write `chart.jpg`: its ending is not .png or .svg");
    assert_error(&program.outcome(&["nowhere/chart.png", table]), "cannot write `nowhere/chart.png`");
    assert!(!program.path("chart.jpg").exists());
}

#[test]
fn a_chart_has_the_same_bytes_on_any_threads_and_processor() {
    let sandbox = Sandbox::with_program(
        r#"main(args) {
          [40, 4] table := column() == 0 ? row() + 1 : exp(9 * rand(column(), row()));
          options := {"kind", args[1]; "title", "Größe"; "log", "y"; "width", 480; "height", 300};
          return chart("chart.png", table, options) -> chart("chart.svg", table, options);
        }"#,
    );
    sandbox.output(&["build", "--cpu", "x86-64", "case.xtnd"]);
    let files = |command: &mut Command| {
        output_of(command);
        ["chart.png", "chart.svg"].map(|name| fs::read(sandbox.path(name)).unwrap())
    };
    let has_emulator = Command::new("qemu-x86_64").arg("--version").output().is_ok();
    for kind in KINDS {
        let on = |threads| files(sandbox.command(sandbox.path("case"), &[kind]).env("EXTEND_THREADS", threads));
        let expected = on("1");
        assert!(on("4") == expected, "{kind}");
        if has_emulator {
            assert!(
                files(&mut sandbox.command("qemu-x86_64", &["-cpu", "qemu64", "case", kind])) == expected,
                "{kind}"
            );
        }
    }
}

#[test]
fn a_program_without_tables_or_charts_does_not_carry_them() {
    let holds = |source, word: &[u8]| {
        fs::read(Built::new(source).path("program")).unwrap().windows(word.len()).any(|it| it == word)
    };
    assert!(holds(DRAW, b"DejaVu"));
    assert!(!holds(r#"main(args) { return readCSV("t.csv"); }"#, b"DejaVu"));
    assert!(!holds("main(args) { return print_endline(1); }", b"Windows-1252"));
}
