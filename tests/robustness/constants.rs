//! Fuzzing of `parseString`.

use crate::Program;
use fastrand::Rng;
use std::fs;

/// For each line: what it reads as, and whether that text reads as itself again.
const SOURCE: &str = r#"
    flat(x) { return join(split(toLiteral(x), "\n"), " "); }
    each(file) { line := readline(file); return isEmpty(line) ? 0 : report(flat(parseString(line))) -> each(file); }
    report(text) { return print_endline(flat(parseString(text)) == text ? text : "unstable: " + text); }
    main(args) { return each(open("lines", "r")); }"#;

const ATOMS: [&str; 12] = [
    "0",
    "-7",
    "2.500000",
    "123456789012",
    "NaN",
    "Inf",
    "-Inf",
    "empty",
    r#""""#,
    r#""a, b; {c}""#,
    r#""\"\\""#,
    "\"é\"",
];
const SPLINTERS: [&[u8]; 16] =
    [b"{", b"}", b",", b";", b"\"", b"\\", b"-", b".", b"e", b"1e999", b" ", b"\t", b"\0", b"\xff", b"\xc3", b"{}"];

fn constant(random: &mut Rng, depth: u32) -> String {
    let (rows, columns) = (random.usize(1..4), random.usize(1..4));
    if depth == 0 || rows * columns == 1 {
        return random.choice(ATOMS).unwrap().to_owned();
    }
    let mut cell = || {
        let depth = random.u32(..depth);
        constant(random, depth)
    };
    let rows: Vec<_> = (0..rows).map(|_| (0..columns).map(|_| cell()).collect::<Vec<_>>().join(", ")).collect();
    format!("{{{}}}", rows.join("; "))
}

#[test]
fn constants_read_back_as_they_were_written() {
    let mut random = Rng::with_seed(1);
    let lines: String = (0..3000).map(|_| constant(&mut random, 3) + "\n").collect();
    let program = Program::new(SOURCE);
    fs::write(program.folder.path("lines"), &lines).unwrap();
    program.prints(&lines);
}

#[test]
fn damaged_constants_read_as_something_or_as_empty() {
    const LINES: usize = 30_000;
    let mut random = Rng::with_seed(2);
    let mut lines = Vec::new();
    for _ in 0..LINES {
        let mut line = constant(&mut random, 2).into_bytes();
        for _ in 0..random.u32(1..4) {
            let start = random.usize(..=line.len());
            let end = line.len().min(start + random.choice([0, 0, 1, 1, 3, 1000]).unwrap());
            let splinter = if random.bool() { random.choice(SPLINTERS).unwrap() } else { b"" };
            line.splice(start..end, splinter.iter().copied());
        }
        lines.extend(line.into_iter().chain([b'\n']));
    }
    let program = Program::new(SOURCE);
    fs::write(program.folder.path("lines"), lines).unwrap();
    for run in program.runs(&[]) {
        assert!(run.status.success(), "{}: {}", run.status, run.stderr);
        assert_eq!(run.stdout.lines().find(|line| line.starts_with("unstable")), None);
        assert_eq!(run.stdout.lines().count(), LINES);
        let refused = run.stdout.lines().filter(|line| *line == "empty").count();
        assert!((LINES / 10..LINES * 9 / 10).contains(&refused), "{refused} lines were refused");
    }
}
