//! Random programs on several ranks of an MPI job, held against thunks in one process.
//!
//! Starting a job takes far longer than one of these programs does. So a job goes through those of a pack in turn, and
//! if one of them ends it with an error, the next job begins after that one.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use crate::campaign::Trial;
use crate::generator::{self, Case};
use crate::product::{Configuration, first_difference};
use crate::setting;
use crate::support::mpi::Mpi;
use crate::support::{Finished, Sandbox, process};

const RANKS: [u32; 3] = [2, 3, 5];
/// These take turns. Their number has no factor in common with that of the sizes of a job.
const CONFIGURATIONS: [Configuration; 4] = [(1, "tiny"), (2, "tiny"), (2, "tiny,no-kernels"), (1, "tiny,collect")];

/// It is given three arguments for each case, and prints the heading before each.
const MAIN: &str = r#"
    eachCase(args, i) {
      return i >= numCols(args) ? 0
        : print_endline("next case") -> oneCase({0, args[i], args[i + 1], args[i + 2]}) -> eachCase(args, i + 3);
    }
    main(args) { return eachCase(args, 1); }"#;
const HEADING: &str = "next case\n";

#[derive(Default)]
pub struct Findings {
    /// How many programs and batches of them there were, and how many batches had each trait.
    pub counts: BTreeMap<&'static str, usize>,
    pub failures: Vec<String>,
}

pub fn campaign(first_seed: u64, count: usize) -> Findings {
    let largest = |case: Case| Some((Trial::all(&case).into_iter().rfind(|trial| !trial.is_large())?, case));
    let cases = Mutex::new((first_seed..).map(generator::case).filter_map(largest).take(count).zip(0..));
    let next_pack = || Vec::from_iter(cases.lock().unwrap().by_ref().take(setting("PACK", 10)));
    let findings = Mutex::new(Findings::default());
    let job = || {
        for pack in std::iter::repeat_with(next_pack).take_while(|pack| !pack.is_empty()) {
            let mpi = Mpi::any(pack[0].1 / pack.len());
            test(&Vec::from_iter(pack.into_iter().map(|(case, _)| case)), mpi, &findings);
        }
    };
    std::thread::scope(|scope| (0..setting("JOBS", 2)).for_each(|_| _ = scope.spawn(job)));
    findings.into_inner().unwrap()
}

fn test(mut pack: &[(Trial, Case)], mpi: Mpi, findings: &Mutex<Findings>) {
    let source = generator::program(pack.iter().map(|(_, case)| case)).replace("main(args)", "oneCase(args)") + MAIN;
    let sandbox = Sandbox::with_program(&source);
    let built = mpi.build(&sandbox, "case.xtnd", "program");
    assert!(built.status.success(), "{}", built.stderr);
    while let [(_, Case { seed, .. }), ..] = pack {
        let arguments = Vec::from_iter(pack.iter().flat_map(|(trial, _)| trial.arguments.clone()));
        let run = |ranks: u32, (threads, tuning): Configuration| {
            let mut job = mpi.job(&sandbox, ranks, "program");
            job.args(&arguments).env("EXTEND_THREADS", threads.to_string());
            job.env("EXTEND_TUNING", format!("{tuning},census=census"));
            process::run(&mut job, Duration::from_secs(setting("PATIENCE", 120)))
        };
        sandbox.write("census", "");
        let alone = run(1, (1, "no-kernels"));
        for (ranks, turn) in RANKS.into_iter().zip(*seed as usize..) {
            let configuration @ (threads, tuning) = CONFIGURATIONS[turn % CONFIGURATIONS.len()];
            if let Some(detail) = difference(&alone, &run(ranks, configuration)) {
                let path = format!("{}/ranks-{seed}.xtnd", env!("CARGO_TARGET_TMPDIR"));
                std::fs::write(&path, &source).unwrap();
                let way = format!("{ranks} ranks of {mpi:?} with EXTEND_THREADS={threads} EXTEND_TUNING={tuning}");
                let failure = format!("{path} {}\n  on {way}: {detail}", arguments.join(" "));
                println!("{failure}");
                findings.lock().unwrap().failures.push(failure);
            }
        }
        let (census, programs) = (sandbox.read("census"), alone.stdout.matches(HEADING).count());
        assert!(programs > 0, "{alone:?}");
        let kinds = ["aggregate across ranks", "cells across ranks", "part from another rank"];
        let traits = kinds.into_iter().filter(|kind| census.contains(kind)).chain(["batches"]);
        let traits = traits.chain((!alone.status.success()).then_some("ends in an error"));
        for (name, count) in traits.map(|name| (name, 1)).chain([("programs", programs)]) {
            *findings.lock().unwrap().counts.entry(name).or_default() += count;
        }
        pack = &pack[programs..];
    }
}

fn difference(alone: &Finished, job: &Finished) -> Option<String> {
    if job.status != alone.status || !matches!(job.status.code(), Some(0 | 1)) || job.stderr != alone.stderr {
        return Some(format!("expected {}\n{}got {}\n{}", alone.status, alone.stderr, job.status, job.stderr));
    }
    (job.stdout != alone.stdout).then(|| first_difference(&alone.stdout, &job.stdout))
}
