//! Charts, judged by their pixels; and that only the programs that draw carry the code for it.

use std::fs;
use std::io::Cursor;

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

const BLUE: [u8; 3] = [0, 114, 178];
const ORANGE: [u8; 3] = [230, 159, 0];

struct Picture(Vec<u8>);

impl Picture {
    fn of(program: &Built, arguments: [&str; 3]) -> Self {
        program.prints(&arguments);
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

#[test]
fn a_program_without_tables_or_charts_does_not_carry_them() {
    let holds = |source, word: &[u8]| {
        fs::read(Built::new(source).path("program")).unwrap().windows(word.len()).any(|it| it == word)
    };
    assert!(holds(DRAW, b"DejaVu"));
    assert!(!holds(r#"main(args) { return readCSV("t.csv"); }"#, b"DejaVu"));
    assert!(!holds("main(args) { return print_endline(1); }", b"Windows-1252"));
}
