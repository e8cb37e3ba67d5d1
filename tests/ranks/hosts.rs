//! A job on three hosts, which are network namespaces of the test's own.

use std::fs;
use std::io::Write;

use crate::support::mpi::Mpi;
use crate::support::{Finished, finish, repository};
use crate::{Built, sent};

const PROGRAM: &str = r#"
    orbit(x, steps) { return steps == 0 ? x : orbit(3.9 * x * (1 - x), steps - 1); }
    round(n, k) { [n, 1] x := orbit(row() / (n + k), 1000); return exact(sum(x)) + " " + exact(median(x)); }
    endlessly(k) { return writeCSV("tables/out.csv", {k, round(100000, k)}) -> endlessly(k + 1); }
    main(args) { return print_endline(round(300000, 0)) -> args[1] == "cut" ? close(open("cut", "w")) -> endlessly(1) : 0; }"#;

/// The processes have a namespace too, so none outlives the test.
const NAMESPACES: [&str; 9] =
    ["--user", "--map-root-user", "--net", "--mount", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"];

/// The reason, if the system does not let the test make its hosts.
fn across_hosts(program: &Built, argument: &str, variable: (&str, &str)) -> Result<Finished, String> {
    let Built { sandbox, mpi } = program;
    let in_namespaces = |words: &[&str]| {
        let mut command = sandbox.command("unshare", &NAMESPACES);
        command.arg("sh").arg(repository("tests/ranks/data/hosts.sh")).args(words);
        command
    };
    match in_namespaces(&["true"]).output() {
        Ok(trial) if trial.status.success() => {}
        Ok(trial) => return Err(String::from_utf8_lossy(&trial.stderr).into_owned()),
        Err(error) => return Err(format!("cannot run `unshare`: {error}")),
    }
    let (hosts, enter) = ("10.77.0.1,10.77.0.2,10.77.0.3", sandbox.path("enter").display().to_string());
    let mut job = in_namespaces(&[&format!("mpiexec{}", mpi.0)]);
    match *mpi {
        Mpi::MPICH => job.args(["-launcher", "rsh", "-launcher-exec", &enter, "-iface", "eth0", "-hosts", hosts]),
        Mpi::OPEN_MPI => job.args(["--allow-run-as-root", "--mca", "plm_rsh_agent", &enter, "--host", hosts]),
        _ => return Err("the launcher is not one that this test knows".into()),
    };
    job.envs([("UCX_TLS", "tcp,self"), ("OMPI_MCA_pml", "ob1"), ("OMPI_MCA_btl", "tcp,self"), variable]);
    Ok(finish(job.args(["-n", "3", "./program", argument])))
}

#[test]
fn a_job_runs_across_hosts_and_ends_when_a_link_is_cut() {
    for mpi in Mpi::installed() {
        let program = Built::new(mpi, PROGRAM);
        let job = match across_hosts(&program, "once", ("EXTEND_PROFILE", "1")) {
            Ok(job) => job,
            // This goes round the harness, which would hide it.
            Err(reason) => return writeln!(std::io::stderr(), "skipped, as it cannot make hosts: {reason}").unwrap(),
        };
        assert_eq!(job.stdout, program.sandbox.output(&["case.xtnd"]), "{}", job.stderr);
        assert!(job.status.success() && sent(&job.stderr, "x") == Some("both"), "{}", job.stderr);

        program.sandbox.write("tables/out.csv", "0,old\n");
        let job = across_hosts(&program, "cut", ("EXTEND_PATIENCE", "2")).unwrap();
        assert!(job.status.code().is_some_and(|status| status != 0), "{job:?}");
        assert!(job.stderr.contains("error: rank 0 has heard nothing from rank 2 for 2 s"), "{}", job.stderr);
        assert_eq!(fs::read_dir(program.sandbox.path("tables")).unwrap().count(), 1);
        assert!(program.sandbox.read("tables/out.csv").ends_with('\n'));
    }
}
