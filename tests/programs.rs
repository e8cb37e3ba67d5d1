//! Runs whole programs, each as a test of its own, and judges what they print.
//!
//! - `tests/conformance` and `tests/programs`: standard output must be `NAME.out`. With a `NAME.err` the status must be
//!   1 and the first error must hold those words; without one it must be 0.
//! - `ranks`: each conformance case must end on several ranks of an MPI job as it does in one process. With
//!   `EXTEND_ALL_RANKS` set, so must each of `tests/programs`, and all of them at every size of job.
//! - `benches/workloads`, `variations` and `jobs`: the answer must be that of the C peer, at the small size.
//! - The README and `docs`: an `extend` block with an `output` or `error` block after it must print just that. With an
//!   `audit` block it is run with `--audit`, and that block is all of its standard error.

mod support;

use std::fs;
use std::path::Path;

use libtest_mimic::{Arguments, Trial};
use support::mpi::Mpi;
use support::{Finished, Sandbox, files, finish, output_of, repository};

const THREAD_COUNTS: [&str; 3] = ["1", "2", "8"];
const TUNINGS: [(&str, &str); 4] = [("2", "no-kernels"), ("1", "tiny"), ("8", "tiny"), ("2", "tiny,collect")];
const RANKS: [u32; 3] = [2, 3, 5];

fn main() {
    let mut trials = Vec::new();
    let is_thorough = std::env::var_os("EXTEND_ALL_RANKS").is_some();
    for folder in ["conformance"].into_iter().chain(is_thorough.then_some("programs")) {
        for (number, path) in files(&format!("tests/{folder}"), "xtnd").into_iter().enumerate() {
            let sizes = if is_thorough { &RANKS } else { &RANKS[number % RANKS.len()..][..1] };
            let name = format!("ranks::{folder}::{}", stem(&path));
            trials.push(trial(name, move || judge_on_ranks(&path, Mpi::any(number), sizes)));
        }
    }
    for folder in ["conformance", "programs"] {
        for path in files(&format!("tests/{folder}"), "xtnd") {
            trials.push(trial(format!("{folder}::{}", stem(&path)), move || judge_case(&path)));
        }
    }
    for folder in ["workloads", "variations", "jobs"] {
        let sizes = fs::read_to_string(repository(format!("benches/{folder}/sizes.txt"))).unwrap();
        for line in sizes.lines().filter(|line| !line.starts_with('#')) {
            let fields: Vec<_> = line.split('|').map(|field| field.trim().to_owned()).collect();
            let name = format!("{folder}::{}", fields[0]);
            trials.push(trial(name, move || judge_workload(folder, &fields[0], &fields[1])));
        }
    }
    for page in files("docs", "md").into_iter().chain([repository("README.md")]) {
        let blocks = blocks(&fs::read_to_string(&page).unwrap());
        for (index, program) in blocks.iter().enumerate().filter(|(_, block)| block.language == "extend") {
            let results =
                blocks[index + 1..].iter().take_while(|it| ["output", "error", "audit"].contains(&&*it.language));
            let (source, results) = (program.text.clone(), Vec::from_iter(results.cloned()));
            if !results.is_empty() {
                let name = format!("docs::{}::line_{}", stem(&page), program.line);
                trials.push(trial(name, move || judge_example(&source, &results)));
            }
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn trial(name: String, judge: impl FnOnce() + Send + 'static) -> Trial {
    Trial::test(name, || {
        judge();
        Ok(())
    })
}

fn stem(path: &Path) -> &str {
    path.file_stem().unwrap().to_str().unwrap()
}

/// Runs a program through `run` and through `build`, at each thread count. All must end alike.
fn run_every_way(path: &Path, arguments: &[&str]) -> Finished {
    let sandbox = Sandbox::with_program(fs::read(path).unwrap());
    let built = sandbox.run(&["build", "case.xtnd", "-o", "built"]);
    let run = |threads| finish(sandbox.extendc(&["--threads", threads, "case.xtnd"]).args(arguments));
    let first = run(THREAD_COUNTS[0]);
    let compare = |way: &str, other: &Finished, warnings: &str| {
        assert_eq!((other.status, &other.stdout), (first.status, &first.stdout), "{way}: {}", other.stderr);
        assert_eq!(format!("{warnings}{}", other.stderr), first.stderr, "{way}");
    };
    for threads in &THREAD_COUNTS[1..] {
        compare(&format!("run on {threads} threads"), &run(threads), "");
    }
    if !built.status.success() {
        compare("build", &built, "");
        return first;
    }
    for threads in THREAD_COUNTS {
        let finished = finish(sandbox.command(sandbox.path("built"), arguments).env("EXTEND_THREADS", threads));
        compare(&format!("built, on {threads} threads"), &finished, &built.stderr);
    }
    for (threads, tuning) in TUNINGS {
        let mut command = sandbox.command(sandbox.path("built"), arguments);
        let finished = finish(command.env("EXTEND_THREADS", threads).env("EXTEND_TUNING", tuning));
        compare(&format!("built, on {threads} threads with {tuning}"), &finished, &built.stderr);
    }
    first
}

fn judge_case(path: &Path) {
    let finished = run_every_way(path, &[]);
    let words = fs::read_to_string(path.with_extension("err")).ok();
    assert_eq!(finished.status.code(), Some(words.is_some().into()), "{}", finished.stderr);
    assert!(finished.error().contains(words.unwrap_or_default().trim()), "{}", finished.stderr);
    let expected = fs::read(path.with_extension("out")).unwrap();
    assert_eq!(finished.stdout, String::from_utf8_lossy(&expected));
}

fn judge_on_ranks(path: &Path, mpi: Mpi, sizes: &[u32]) {
    let sandbox = Sandbox::with_program(fs::read(path).unwrap());
    let (alone, built) = (sandbox.run(&["case.xtnd"]), mpi.build(&sandbox, "case.xtnd", "built"));
    if !built.status.success() {
        return assert_eq!(built.stderr, alone.stderr);
    }
    for &ranks in sizes {
        let threads = if ranks == 3 { "2" } else { "1" };
        let job = finish(mpi.job(&sandbox, ranks, "built").env("EXTEND_THREADS", threads).env("EXTEND_TUNING", "tiny"));
        assert_eq!((job.status, &job.stdout), (alone.status, &alone.stdout), "{ranks} ranks: {}", job.stderr);
        assert_eq!(format!("{}{}", built.stderr, job.stderr), alone.stderr, "{ranks} ranks");
    }
}

fn judge_workload(folder: &str, name: &str, sizes: &str) {
    let located =
        |word: &str| if word.contains('/') { repository(word).display().to_string() } else { word.to_owned() };
    let sizes: Vec<_> = sizes.split_whitespace().map(located).collect();
    let sizes: Vec<_> = sizes.iter().map(String::as_str).collect();
    let sandbox = Sandbox::new();
    let peer = repository(format!("benches/{folder}/peers/{name}.c"));
    let flags = ["-O1", "-ffp-contract=off", "-fopenmp", "-o", "peer", "-I"];
    output_of(sandbox.command("cc", &flags).arg(repository("benches/workloads/peers")).arg(peer).arg("-lm"));
    let expected: f64 = output_of(&mut sandbox.command(sandbox.path("peer"), &sizes)).trim().parse().unwrap();

    let finished = run_every_way(&repository(format!("benches/{folder}/{name}.xtnd")), &sizes);
    assert!(finished.status.success(), "{}", finished.stderr);
    let answer: f64 = finished.stdout.trim().parse().unwrap();
    // Both print six decimals, and they may add in different orders.
    assert!((answer - expected).abs() <= 2e-6 + 1e-9 * expected.abs(), "{answer}, but C gives {expected}");
}

fn judge_example(source: &str, results: &[Block]) {
    let sandbox = Sandbox::new();
    sandbox.write("example.xtnd", source);
    let expected = |language| results.iter().find(|block| block.language == language).map(|block| &*block.text);
    let audit = expected("audit");
    let finished = sandbox.run(&[if audit.is_some() { "--audit" } else { "run" }, "example.xtnd"]);
    assert_eq!(finished.stderr.trim_end(), audit.or(expected("error")).unwrap_or_default().trim_end());
    assert_eq!(finished.stdout.trim_end(), expected("output").unwrap_or_default().trim_end());
    assert_eq!(finished.status.success(), finished.error().is_empty());
}

/// A fenced block of a Markdown page.
#[derive(Clone)]
struct Block {
    line: usize,
    language: String,
    text: String,
}

fn blocks(page: &str) -> Vec<Block> {
    let mut blocks = Vec::new();
    let mut lines = (1..).zip(page.lines());
    while let Some((line, language)) = lines.find_map(|(number, text)| Some((number, text.strip_prefix("```")?))) {
        let body = lines.by_ref().take_while(|(_, text)| *text != "```").flat_map(|(_, text)| [text, "\n"]);
        blocks.push(Block { line, language: language.to_owned(), text: body.collect() });
    }
    blocks
}
