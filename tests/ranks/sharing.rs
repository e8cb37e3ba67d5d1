//! Which demands ranks share at the usual thresholds, and that the bits are those of one process.

use crate::support::mpi::Mpi;
use crate::support::{Sandbox, finish, output_of};
use crate::{Built, sent};

#[test]
fn each_kind_of_job_is_shared_and_gives_the_same_bits() {
    let source = include_str!("data/kinds.xtnd");
    let (alone, programs) =
        (Sandbox::with_program(source), Mpi::installed().into_iter().map(|it| Built::new(it, source)));
    let programs = Vec::from_iter(programs);
    let kinds = [
        ("streamed", "price", Some("totals")),
        ("lopsided", "wide", Some("totals")),
        ("paths", "payoff", Some("cells")),
        ("book", "reserves", Some("cells")),
        ("sweep", "outcome", Some("cells")),
        ("solver", "worth", Some("totals")),
        ("bodies", "moved", Some("cells")),
        ("chain", "state", None),
    ];
    for (turn, (kind, variable, what)) in kinds.into_iter().enumerate() {
        let (output, profile) = programs[turn % programs.len()].profiled([2, 3, 5][turn % 3], &[kind]);
        assert_eq!(output, alone.output(&["case.xtnd", kind]), "{kind}");
        assert_eq!(sent(&profile, variable), what, "{kind}: {profile}");
        assert!(profile.contains("computed on every rank") && profile.contains("communicating: "), "{profile}");
        let peak = profile.lines().find_map(|line| line.strip_prefix("peak memory: ")?.strip_suffix(" MiB"));
        assert!(peak.unwrap().parse::<f64>().unwrap() < 100.0, "a fused range was held whole: {profile}");
    }
}

#[test]
fn cells_that_take_several_messages_arrive_whole() {
    let source = "orbit(x, steps) { return steps == 0 ? x : orbit(3.9 * x * (1 - x), steps - 1); }
        main(args) { [2500000, 1] x := orbit(row() / 2500000, 100); return x -> print_endline(exact(sum(x))); }";
    let program = Built::new(Mpi::any(1), source);
    let shared = finish(program.job(3, &[]).env("EXTEND_TUNING", "tiny,census=census"));
    assert_eq!(shared.stdout, output_of(&mut program.job(1, &[])), "{}", shared.stderr);
    assert!(program.sandbox.read("census").contains("cells across ranks"));
}

/// Each pair of ranges has one variable and one list of arguments, and is summed with no effect in between.
#[test]
fn ranges_that_differ_only_by_their_effects_are_told_apart() {
    let source = "
        shifted(n) { by := random(); [n, 1] x := row() + by; return by -> {x, 0}; }
        drawn(n) { [n, 1] draws := random(); return draws; }
        doubled([n, 1] x) { [n, 1] y := 2 * #x; return y; }
        main(args) {
          a := shifted(50), b := shifted(50), c := drawn(50), d := drawn(50), e := doubled(c), f := doubled(d);
          return size(a) -> size(b) -> size(e) -> size(f) -> c -> d
            -> print_endline({sum(a[0]), sum(b[0]), sum(e), sum(f), sum(doubled(c)), sum(doubled(d))});
        }";
    let program = Built::new(Mpi::any(0), source);
    let expected = program.sandbox.output(&["case.xtnd"]);
    for ranks in [2, 3, 5] {
        assert_eq!(output_of(program.job(ranks, &[]).env("EXTEND_TUNING", "tiny")), expected);
    }
}

#[test]
fn ranks_on_one_host_divide_its_cores() {
    let cores = std::thread::available_parallelism().unwrap().get();
    for mpi in Mpi::installed() {
        let program = Built::new(mpi, "main(args) { return 0; }");
        for ranks in [1, 2] {
            let profile = program.profiled(ranks, &[]).1;
            assert!(profile.contains(&format!(" of {} busy", cores.div_ceil(ranks as usize))), "{profile}");
        }
    }
}
