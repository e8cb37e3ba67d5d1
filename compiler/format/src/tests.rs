//! Layouts, and the formatter's promises on sources whose white space has been scrambled.

use std::fs;
use std::path::Path;

use extend_front::syntax::token;

fn formatted(text: &str) -> String {
    let bytes = crate::format("case", text.as_bytes()).unwrap_or_else(|malformed| panic!("{malformed:#?}"));
    String::from_utf8(bytes).unwrap()
}

/// The tokens and the comments of a source, as they are spelled.
fn spellings(text: &str) -> Vec<&str> {
    let (mut found, mut position) = (Vec::new(), 0);
    let places = token::tokens(text).map(|(start, _, end)| start as usize..end as usize);
    for place in places.chain(std::iter::once(text.len()..text.len())) {
        found.extend(token::comments(text, position..place.start).map(|comment| text[comment].trim_end()));
        position = place.end;
        found.push(&text[place]);
    }
    found
}

/// Formats a source, and checks that only white space has changed and that no more would.
#[track_caller]
fn checked(text: &str) -> String {
    let once = formatted(text);
    assert!(spellings(text) == spellings(&once), "this:\n{text}\nbecame:\n{once}");
    let twice = formatted(&once);
    let difference = once.lines().zip(twice.lines()).find(|(first, second)| first != second);
    assert!(once == twice, "this:\n{text}\nbecame:\n{once}\nand then changed again: {difference:#?}");
    once
}

/// `layouts.txt` has cases with a line of `=` between them. Each is a source, a line of `-` and its layout, or else a
/// source that stays as it is.
fn cases() -> impl Iterator<Item = (&'static str, &'static str)> {
    include_str!("layouts.txt").split("========\n").map(|case| case.split_once("--------\n").unwrap_or((case, case)))
}

#[test]
fn layouts() {
    for (source, expected) in cases() {
        let layout = checked(source);
        assert!(layout == expected, "expected:\n{expected}\nbut got:\n{layout}");
    }
}

#[test]
fn a_source_without_code_keeps_its_comments() {
    assert_eq!(["", " \n\n", "\n\n// a  \n\n\n", "/* a */"].map(checked), ["", "", "// a\n", "/* a */\n"]);
}

#[test]
fn a_file_keeps_its_encoding_and_its_line_ends() {
    let (messy, neat) = ("global a:=\"é\n𝄞\";//ü\n\n\nglobal b:=1;", "global a := \"é\n𝄞\";  //ü\n\nglobal b := 1;\n");
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        |text| text.into(),
        |text| format!("\u{feff}{text}").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for encode in encodings {
        for end in ["\n", "\r\n", "\r"] {
            let [messy, neat] = [messy, neat].map(|text| encode(&text.replace('\n', end)));
            assert_eq!(crate::format("case", &messy).unwrap(), neat);
        }
    }
}

#[test]
fn what_does_not_parse_is_refused() {
    for bytes in [&b"f(x) { return x }"[..], b"f(x) { return \"x; }", b"/* f", b"global a := 1; // \xff", b"f(x) { }"] {
        assert_eq!(crate::format("case", bytes).unwrap_err().errors.len(), 1);
    }
}

#[test]
fn long_and_deep_expressions_stay_in_proportion() {
    let test = || {
        let nested = |open: &str, close: &str, depth| format!("{}1{}", open.repeat(depth), close.repeat(depth));
        for (expression, can_fit) in [
            (vec!["12.5"; 9_000].join("+"), true),
            (format!("{{{}}}", vec!["1"; 50_000].join(",")), true),
            (format!("{{{}}}", vec!["1,2"; 20_000].join(";")), true),
            (nested("a?1:", "", 3_000), true),
            (nested("(\n", ")", 20_000), true),
            (nested("f(1,", ")", 3_000), false),
            (nested("switch{default:", ";}", 2_000), true),
        ] {
            let source = format!("global x := {expression};");
            let layout = checked(&source);
            assert!(layout.len() < 60 * source.len());
            assert!(!can_fit || layout.lines().all(|line| line.len() <= 120), "{}", &source[..40]);
        }
    };
    std::thread::Builder::new().stack_size(256 << 20).spawn(test).unwrap().join().unwrap();
}

/// `EXTEND_MUTATIONS` sets how many times each program is scrambled.
#[test]
fn scrambled_sources_keep_their_tokens_and_comments_and_settle_at_once() {
    const FILLINGS: [&str; 12] = [
        "\n",
        "\n\n\n",
        "\t  ",
        " /* é */",
        " // a\n",
        "\n// b\n",
        "\n/* c */",
        " /* d\n e */ ",
        " /**/ /**/\n",
        "\n\n// 漢字\n\n",
        " // f  \n   // g\n",
        " /* a rather long comment, which takes up much of the room of a line */ ",
    ];
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let entries =
        ["examples", "tests/conformance", "benches/jobs"].map(|folder| fs::read_dir(root.join(folder)).unwrap());
    let mut paths = Vec::from_iter(entries.into_iter().flatten().map(|entry| entry.unwrap().path()));
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "xtnd"));
    paths.sort();
    let mut sources = Vec::from_iter(paths.iter().map(|path| fs::read_to_string(path).unwrap()));
    sources.extend(cases().map(|(source, _)| source.to_owned()));
    sources.retain(|source| crate::format("case", source.as_bytes()).is_ok());
    assert!(sources.len() > 80);
    let mut random = fastrand::Rng::with_seed(1);
    for source in &sources {
        for _ in 0..std::env::var("EXTEND_MUTATIONS").map_or(6, |count| count.parse().unwrap()) {
            let (rarity, kinds) = ([1, 4, 20, 200][random.usize(..4)], [3, FILLINGS.len()][random.usize(..2)]);
            let (keeps_layout, lengthens) = (random.bool(), random.bool());
            let (mut text, mut position) = (String::new(), 0);
            for (start, token, end) in token::tokens(source) {
                text += if keeps_layout { &source[position..start as usize] } else { " " };
                text += if random.usize(..rarity) == 0 { FILLINGS[random.usize(..kinds)] } else { "" };
                position = end as usize;
                text += &source[start as usize..position];
                if lengthens && matches!(token, token::Token::Name(name) if name != "pure") {
                    text += &"x".repeat(random.usize(..30).pow(2) / 8);
                }
            }
            checked(&text);
        }
    }
}
