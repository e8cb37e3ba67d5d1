//! Errors, ranks that must not start, and ranks that die.

use std::fs;

use crate::Built;
use crate::support::mpi::Mpi;
use crate::support::{Sandbox, finish};

/// The first argument is the row that fails first. Later ones fail too, or never end.
const FAILING: &str = r#"
    spin(x) { return x < 0 ? x : spin(x + 1); }
    orbit(x, steps) { return steps == 0 ? x : orbit(3.9 * x * (1 - x), steps - 1); }
    main(args) {
      first := parseFloat(args[1]);
      [20000, 1] x := switch {
        case row() == 5000: print_endline("on the way");
        case row() == first || row() > first && row() % 7 == 0: fail("row " + toString(row()));
        case row() > first && row() % 7 == 1: spin(0);
        default: orbit(row() / 20000, 1000);
      };
      return print_endline("before") -> print_endline(sum(x));
    }"#;

#[test]
fn the_first_error_is_reported_once() {
    for (turn, mpi) in Mpi::installed().into_iter().enumerate() {
        let program = Built::new(mpi, FAILING);
        for (ranks, first, tuning) in [(2, "19000", ""), (3, "700", "no-kernels"), (5, ["9000", "3"][turn % 2], "")] {
            let alone = program.sandbox.run(&["case.xtnd", first]);
            let job = finish(program.job(ranks, &[first]).env("EXTEND_TUNING", tuning));
            assert_eq!(alone.error(), format!("error: row {first}"));
            assert_eq!((job.status.code(), job.stdout, job.stderr), (Some(1), alone.stdout, alone.stderr));
        }
    }
}

#[test]
fn a_job_whose_ranks_cannot_all_run_the_same_program_is_refused() {
    for mpi in Mpi::installed() {
        let program = Built::new(mpi, "main(args) { return print_endline(1); }");
        program.sandbox.write("other.xtnd", "main(args) { return print_endline(2); }");
        assert!(mpi.build(&program.sandbox, "other.xtnd", "other").status.success());
        for (last, status, error) in [
            (&["./other"][..], 1, "error: rank 2 has a different executable from rank 0"),
            (
                &["env", "EXTEND_THREADS=none", "./program"],
                2,
                "error: on rank 2: extend_threads must be a whole number",
            ),
        ] {
            let job = finish(mpi.launcher(&program.sandbox, &["-n", "2", "./program", ":", "-n", "1"]).args(last));
            assert_eq!((job.status.code(), &*job.stdout), (Some(status), ""), "{}", job.stderr);
            assert!(job.error().starts_with(error) && job.stderr.matches("error").count() == 1, "{}", job.stderr);
        }
    }
}

/// Each rank leaves its process's number in a file. Rank 0 sends one of them a signal when it has begun the table.
const SIGNALLING: &str = r#"
    #define _GNU_SOURCE
    #include <dirent.h>
    #include <pthread.h>
    #include <signal.h>
    #include <stdio.h>
    #include <stdlib.h>
    #include <string.h>
    #include <unistd.h>
    #include "extend.h"
    static int victim, sign;
    __attribute__((constructor)) static void leave_number(void) {
        FILE *file = getenv("IS_VICTIM") ? fopen("victim", "w") : NULL;
        if (file) fprintf(file, "%d", getpid()), fclose(file);
    }
    static int has_draft(void) {
        char link[64], target[4096];
        for (int descriptor = 0; descriptor < 256; descriptor++) {
            snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
            ssize_t length = readlink(link, target, sizeof target);
            if (length > 0 && memmem(target, length, "/tables/", 8)) return 1;
        }
        return 0;
    }
    static void *strike(void *unused) {
        while (!has_draft()) usleep(200);
        kill(victim, sign);
        return unused;
    }
    value_p extend_arm(value_p signal) {
        pthread_t thread;
        FILE *file = fopen("victim", "r");
        sign = signal->numericVal;
        if (file && fscanf(file, "%d", &victim) == 1 && victim > 1) pthread_create(&thread, NULL, strike, NULL);
        return new_val();
    }"#;

const WRITING: &str = r#"
    extern "signalling.c" { arm(signal); }
    again(table) { return writeCSV("tables/out.csv", table) -> again(table); }
    main(args) {
      [300000, 4] table := row() / 7 + column();
      return arm(parseFloat(args[1])) -> again(table);
    }"#;

#[test]
fn a_rank_that_dies_or_falls_silent_ends_the_job_and_leaves_no_half_written_file() {
    for mpi in Mpi::installed() {
        let sandbox = Sandbox::with_program(WRITING);
        sandbox.write("signalling.c", SIGNALLING);
        let program = Built::in_sandbox(mpi, sandbox);
        let (victim, other) = (["-n", "1", "env", "IS_VICTIM=1", "./program"], ["-n", "1", "./program"]);
        for (first, second, signal) in [
            (&other[..], &victim[..], libc::SIGKILL),
            (&victim, &other, libc::SIGKILL),
            (&other, &victim, libc::SIGSTOP),
        ] {
            program.sandbox.write("tables/out.csv", "old\n");
            let (number, mut job) = (signal.to_string(), mpi.launcher(&program.sandbox, first));
            job.args([&number, ":"]).args(second).env("EXTEND_PATIENCE", "2").env_remove("OMPI_MCA_orte_execute_quiet");
            let job = finish(&mut job);
            assert!(job.status.code().is_some_and(|status| status != 0), "{job:?}");
            let said = job.stdout + &job.stderr;
            let words = if signal == libc::SIGKILL { "signal 9" } else { "has heard nothing from rank 1 for 2 s" };
            assert!(said.contains(words), "{said}");
            assert_eq!(fs::read_dir(program.sandbox.path("tables")).unwrap().count(), 1);
            assert!([1, 300_000].contains(&program.sandbox.read("tables/out.csv").lines().count()));
        }
    }
}
