//! `extendc bench`: times a program at several thread counts, and checks that its output stays the same.

use std::iter::successors;
use std::path::Path;
use std::thread::available_parallelism;

use serde_json::json;

use super::arguments::Bench;
use crate::diagnostic::{Diagnostic, counted};
use crate::driver::{self, Input, Reported, Warnings};

/// The runs at one thread count.
struct Series {
    threads: u32,
    /// In ascending order.
    seconds: Vec<f64>,
    has_same_output: bool,
}

pub fn bench(options: &Bench) -> Result<(), Reported> {
    let file = Path::new(&options.program[0]);
    let executable = driver::analyze(Input::File(file), Warnings::Essential)?.executable()?;
    let measure = |threads| executable.measure(&options.program, threads, options.input.as_deref());

    let most = options.max_threads.unwrap_or_else(|| available_parallelism().map_or(1, |cores| cores.get() as u32));
    let counts = successors(Some(1), |&count| (count < most).then(|| most.min(2 * count)));
    let mut all: Vec<_> =
        counts.map(|threads| Series { threads, seconds: Vec::new(), has_same_output: true }).collect();
    // The first run warms the system's caches. The others take turns, so that a busy spell slows all counts alike.
    let expected = measure(1)?.output;
    for _ in 0..options.runs {
        for series in &mut all {
            let run = measure(series.threads)?;
            series.seconds.push(run.seconds);
            series.has_same_output &= run.output == expected;
        }
    }
    all.iter_mut().for_each(|series| series.seconds.sort_by(f64::total_cmp));

    let report = if options.json { as_json(file, &all) } else { as_table(&all) };
    driver::write_standard_output(report.as_bytes())?;
    let Some(different) = all.iter().find(|series| !series.has_same_output) else { return Ok(()) };
    let threads = counted(different.threads as usize, "thread");
    let error = Diagnostic::error(format!("the output on {threads} differs from that of the first run"));
    Err(error.hint("does the program print the time, or read a file that it changes?").into())
}

impl Series {
    fn median(&self) -> f64 {
        let count = self.seconds.len();
        (self.seconds[(count - 1) / 2] + self.seconds[count / 2]) / 2.0
    }

    /// From the quickest run to the slowest, as a part of the median.
    fn spread(&self) -> f64 {
        (self.seconds[self.seconds.len() - 1] - self.seconds[0]) / self.median()
    }
}

fn as_table(all: &[Series]) -> String {
    let mut table = "threads        median   spread   speed-up   output\n".to_owned();
    for series in all {
        let median = series.median();
        let time = if median < 1.0 { format!("{:.1} ms", 1e3 * median) } else { format!("{median:.3} s") };
        let (spread, speedup) = (100.0 * series.spread(), all[0].median() / median);
        let output = if series.has_same_output { "same" } else { "differs" };
        table += &format!("{:7} {time:>13} {spread:7.1}% {speedup:9.2}×   {output}\n", series.threads);
    }
    table
}

fn as_json(file: &Path, all: &[Series]) -> String {
    let result = |series: &Series| {
        json!({
            "threads": series.threads,
            "seconds": series.seconds,
            "median_seconds": series.median(),
            "spread": series.spread(),
            "speedup": all[0].median() / series.median(),
            "same_output": series.has_same_output,
        })
    };
    format!("{:#}\n", json!({ "program": file.to_string_lossy(), "results": Vec::from_iter(all.iter().map(result)) }))
}
