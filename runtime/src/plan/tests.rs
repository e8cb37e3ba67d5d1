//! Plans for made-up kernels, compared as text.

use smallvec::{SmallVec, smallvec};

use super::*;
use crate::abi::{
    ByteDef, Captured, InputDef, KernelCall, KernelDef, List, Operand, ReadAxis, ReadDef, Schedule, Sweep, limit,
};
use crate::cost::{self, RIVAL_RATE};
use crate::value::Value;

const MODEL: Model = Model { threads: 2, memory: 16 << 30, cache: 1 << 20, is_tiny: false };
const MAP: Schedule = Schedule {
    sweep: Sweep::Free,
    lane_axis: 1,
    lane_sign: 1,
    cross_sign: 1,
    skew: 0,
    window: 0,
    halo: 0,
    is_dense: 1,
};
/// Each row reads the one above, anywhere.
const ROWS: Schedule = Schedule { sweep: Sweep::Lockstep, window: 1, is_dense: 0, ..MAP };

/// A range of this name has a kernel that can compute in bytes.
const AUTOMATON: &str = "generation";

/// A range of this name has a kernel with a plane for another.
const TWIN: &str = "twin";

/// The limits after the common ones, for reads to use as their offsets.
const OFFSETS: [i64; 5] = [-1, 0, 1, 2, 1 << 30];

/// The first three captures of a made-up kernel are its rows, its columns and its cost.
unsafe extern "C" fn set_up(call: &KernelCall, limits: *mut i64) -> u64 {
    // SAFETY: `range` gives every kernel those captures, and room for these limits.
    let (captured, limits) = unsafe {
        (
            std::slice::from_raw_parts(call.captured, 3),
            std::slice::from_raw_parts_mut(limits, limit::COMMON + OFFSETS.len()),
        )
    };
    for (limit, captured) in limits[limit::DOMAIN..=limit::COST].iter_mut().zip(captured) {
        *limit = captured.value.as_number().unwrap() as i64;
    }
    (limits[limit::INTERIOR + 1], limits[limit::INTERIOR + 3]) = (limits[limit::DOMAIN], limits[limit::DOMAIN + 1]);
    limits[limit::COMMON..].copy_from_slice(&OFFSETS);
    0
}

extern "C" fn never_run(_: *const KernelCall, _: i64, _: i64, _: i64, _: i64) -> u64 {
    unreachable!("planning runs no kernel")
}

/// How a cell reads an input.
#[derive(Clone, Copy)]
enum Read {
    Corresponding,
    /// The corresponding cell, under a condition.
    Perhaps,
    Neighbours,
    /// One cell that data chooses.
    Anywhere,
}

fn list<T: 'static>(items: impl IntoIterator<Item = T>) -> List<T> {
    (&*Vec::from_iter(items).leak()).into()
}

fn input(name: &'static str, whole: Rect) -> Node {
    let (sources, own_captures, stored) = Default::default();
    let is_stored_by_columns = false;
    Node {
        name,
        whole,
        plane: 0,
        stage: None,
        sources,
        own_captures,
        stored,
        is_stored_by_columns,
        computed: 0,
        copied: 0,
        is_likely_reread: false,
        checkpoints: Vec::new(),
    }
}

/// Adds a range with a kernel, which reads earlier nodes.
fn range(
    nodes: &mut Vec<Node>,
    name: &'static str,
    whole: Rect,
    schedule: Schedule,
    cost: i64,
    reads: &[(NodeId, Read)],
) {
    let offset = |offset| limit::COMMON + OFFSETS.iter().position(|&it| it == offset).unwrap();
    let read = |(input, &(_, read)): (usize, &(NodeId, Read))| {
        let (slope, start, end) = match read {
            Read::Corresponding | Read::Perhaps => (1, 0, 1),
            Read::Neighbours => (1, -1, 2),
            Read::Anywhere => (0, 0, 1 << 30),
        };
        let axis = |per_row, per_column| ReadAxis { per_row, per_column, start: offset(start), end: offset(end) };
        let is_certain = matches!(read, Read::Corresponding | Read::Neighbours).into();
        ReadDef { input, axes: [axis(slope, 0), axis(0, slope)], is_certain, is_checked: 1 }
    };
    let kernel = Box::leak(Box::new(KernelDef {
        name: list([]),
        site: 0,
        captures: list((0..3 + reads.len()).map(Operand::Given)),
        derived: List::from(&[][..]),
        vital_captures: list([]),
        inputs: list((0..reads.len()).map(|index| InputDef { capture: 3 + index, repeats: [0; 2], is_dense: [0, 1] })),
        set_up: Some(set_up),
        scalar: None,
        bytes: (name == AUTOMATON).then_some(&ByteDef { largest: 14, lanes: 32, fast: never_run, careful: never_run }),
        limit_count: limit::COMMON + OFFSETS.len(),
        careful: Some(never_run),
        edge: None,
        careful_reads: list(reads.iter().enumerate().map(read)),
        fast: (name == AUTOMATON).then_some(never_run),
        fast_reads: list(reads.iter().enumerate().map(read).filter(|_| name == AUTOMATON)),
        least_lanes: 8,
        least_steps: 1,
        schedule,
        planes: if name == TWIN { 2 } else { 1 },
        mirrors: 0,
        is_split: [0; 2],
        has_loops: 0,
        captures_cells: crate::abi::CapturesCells::None,
    }));
    let size = |rect: Rect| [rect.rows.len(), rect.columns.len()];
    let numbers =
        [size(whole)[0], size(whole)[1], cost].map(|it| Captured { value: Value::number(it as f64), size: [1; 2] });
    let ranges = reads.iter().map(|&(id, _)| Captured { value: Value::UNKNOWN, size: size(nodes[id].whole) });
    let sources: SmallVec<_> = [None; 3].into_iter().chain(reads.iter().map(|&(id, _)| Some(id))).collect();
    let views = sources.iter().map(|source: &Option<NodeId>| source.map(|id| View::of(nodes[id].whole))).collect();
    let stage = Some(Stage::new(kernel, numbers.into_iter().chain(ranges).collect(), views));
    nodes.push(Node { stage, sources, ..input(name, whole) });
}

fn planned(nodes: &[Node], demand: Demand) -> Plan {
    plan(nodes, &Request { demand, is_provisional: false, work_left: None }, &MODEL)
}

fn sum_of_last(nodes: &[Node]) -> Plan {
    let operands = smallvec![(nodes.len() - 1, View::of(nodes[nodes.len() - 1].whole))];
    planned(nodes, Demand::Reduce { operands, start: 0, ignores_order: false, is_by_key: false })
}

fn part_of_last(nodes: &[Node], rect: Rect) -> Plan {
    planned(nodes, Demand::Store { node: nodes.len() - 1, rect, needed: rect })
}

#[track_caller]
fn assert_plan(plan: &Plan, nodes: &[Node], lines: &[&str]) {
    assert_eq!(plan.text(nodes).lines().collect::<Vec<_>>(), lines);
}

#[test]
fn a_pipeline_into_a_sum_stores_nothing() {
    let (mut nodes, whole) = (Vec::new(), Rect::sized(1000, 1000));
    range(&mut nodes, "x", whole, MAP, 10, &[]);
    range(&mut nodes, "y", whole, MAP, 10, &[(0, Read::Corresponding)]);
    let plan = sum_of_last(&nodes);
    let lines = ["x [0:1000, 0:1000]: fused", "y [0:1000, 0:1000]: fused", "reduce: 63 tiles of 16 × 1000 in 32 tasks"];
    assert_plan(&plan, &nodes, &lines);
    assert_eq!((plan.work(), plan.sure_work()), (20_000_000, 20_000_000));
    assert!((plan.share.work() - plan.work() / MODEL.threads / RIVAL_RATE).abs() < 2);
}

#[test]
fn a_cell_whose_cone_is_most_of_a_chain_is_stored_with_all_its_range() {
    let stored = |side| {
        let (mut nodes, whole) = (Vec::new(), Rect::sized(side, side));
        range(&mut nodes, "start", whole, MAP, 10, &[]);
        (0..100).for_each(|below| range(&mut nodes, "next", whole, MAP, 10, &[(below, Read::Neighbours)]));
        part_of_last(&nodes, Rect::at(0, 0)).steps[100].need.cells()
    };
    assert_eq!([50, 1000].map(stored), [2500, 1]);
}

/// A first range and so many layers of stencils, which also read that first one in some way.
fn plates(whole: Rect, layers: usize, read: Read) -> Vec<Node> {
    let mut nodes = Vec::new();
    range(&mut nodes, "start", whole, MAP, 10, &[]);
    (0..layers).for_each(|below| range(&mut nodes, "next", whole, MAP, 10, &[(below, Read::Neighbours), (0, read)]));
    nodes
}

#[test]
fn a_long_chain_of_stencils_takes_turns_in_two_buffers() {
    let (mut nodes, whole) = (Vec::new(), Rect::sized(1000, 1000));
    range(&mut nodes, "start", whole, MAP, 10, &[]);
    (0..4).for_each(|below| range(&mut nodes, "next", whole, MAP, 10, &[(below, Read::Neighbours)]));
    let plan = part_of_last(&nodes, whole);
    let top =
        "next [0:1000, 0:1000]: stored, 2 tiles of 500 × 1000 in 2 tasks, skewed in slices of 32 through 2 buffers";
    assert_eq!(plan.text(&nodes).lines().last(), Some(top));
    let places = plan.places(4).iter().map(|place| (place.lead, place.tail, place.buffer));
    assert_eq!(Vec::from_iter(places), [(4, 2, 0), (3, 1, 1), (2, 0, 0), (1, -1, 1)]);
}

#[test]
fn a_range_that_all_layers_read_keeps_its_buffer_or_stays_out_of_the_tiles() {
    let whole = Rect::sized(1000, 1000);
    let near = part_of_last(&plates(whole, 6, Read::Corresponding), whole);
    assert_eq!(Vec::from_iter(near.places(6).iter().map(|place| place.buffer)), [0, 1, 2, 1, 2, 1]);
    assert_eq!((near.places(6)[0].lead, near.places(6)[0].tail), (6, 0));
    let far = part_of_last(&plates(whole, 6, Read::Anywhere), whole);
    assert_eq!((far.steps[0].keeping, far.members(6)), (Keeping::Temporary, &[1, 2, 3, 4, 5][..]));
}

#[test]
fn a_short_chain_or_a_low_range_is_not_skewed() {
    let is_skewed = |(rows, layers)| {
        let whole = Rect::sized(rows, 1000);
        matches!(part_of_last(&plates(whole, layers, Read::Corresponding), whole).steps[layers].cut, Cut::Skewed(..))
    };
    assert_eq!([(1000, 4), (1000, 3), (100, 4)].map(is_skewed), [true, false, false]);
}

#[test]
fn a_run_of_automata_is_tried_in_bytes_between_two_passes() {
    let planned = |layers: usize| {
        let (mut nodes, whole) = (Vec::new(), Rect::sized(1000, 1000));
        range(&mut nodes, "start", whole, MAP, 10, &[]);
        (0..layers).for_each(|below| range(&mut nodes, AUTOMATON, whole, MAP, 10, &[(below, Read::Neighbours)]));
        range(&mut nodes, "last", whole, MAP, 10, &[(layers, Read::Corresponding)]);
        let plan = part_of_last(&nodes, whole);
        (Vec::from_iter(plan.byte_runs.iter().map(ByteRun::to_string)), [0, layers].map(|id| plan.steps[id].keeping))
    };
    let run = "bytes up to 14: 1 packed, 8 computed, 1 unpacked, in 2 buffers and 2 parts";
    assert_eq!(planned(8), (vec![run.to_owned()], [Keeping::Temporary; 2]));
    assert_eq!(planned(4), (vec![], [Keeping::Fused; 2]));
}

#[test]
fn a_layer_that_is_read_after_its_run_keeps_its_buffer_to_be_unpacked() {
    let (mut nodes, whole) = (Vec::new(), Rect::sized(1000, 1000));
    range(&mut nodes, "start", whole, MAP, 10, &[]);
    (0..8).for_each(|below| range(&mut nodes, AUTOMATON, whole, MAP, 10, &[(below, Read::Neighbours)]));
    range(&mut nodes, "both", whole, MAP, 10, &[(3, Read::Corresponding), (8, Read::Corresponding)]);
    let run = &part_of_last(&nodes, whole).byte_runs[0];
    assert_eq!(run.outputs, [3, 8]);
    assert_eq!(Vec::from_iter((0..9).filter_map(|id| run.buffer(id))), [0, 1, 0, 1, 0, 2, 0, 2, 0]);
}

#[test]
fn one_pass_computes_twins_unless_their_captures_differ() {
    let host = |cost: f64| {
        let (mut nodes, whole) = (Vec::new(), Rect::sized(100, 100));
        range(&mut nodes, "table", whole, MAP, 10, &[]);
        range(&mut nodes, TWIN, whole, MAP, 5000, &[(0, Read::Anywhere)]);
        let first = nodes[1].stage.as_deref().unwrap();
        let mut captured = SmallVec::<[Captured; 6]>::from_slice(first.captured());
        captured[2].value = Value::number(cost);
        let stage =
            Some(Stage::new(first.kernel, captured, (0..4).map(|it| first.capture_view(it).copied()).collect()));
        nodes.push(Node { stage, plane: 1, sources: nodes[1].sources.clone(), ..input(TWIN, whole) });
        range(&mut nodes, "both", whole, MAP, 10, &[(1, Read::Corresponding), (2, Read::Corresponding)]);
        let plan = sum_of_last(&nodes);
        (plan.steps[2].host, plan.twins(1).collect::<Vec<_>>())
    };
    assert_eq!([5000.0, 6000.0].map(host), [(Some(1), vec![2]), (None, vec![])]);
}

#[test]
fn a_temporary_is_written_over_if_it_is_read_only_in_place() {
    let replaced = |read| {
        let (mut nodes, whole) = (Vec::new(), Rect::sized(1000, 1000));
        range(&mut nodes, "start", whole, MAP, 10, &[]);
        range(&mut nodes, "other", whole, MAP, 10, &[(0, Read::Anywhere)]);
        range(&mut nodes, "next", whole, MAP, 10, &[(0, read), (1, Read::Anywhere)]);
        range(&mut nodes, "last", whole, MAP, 10, &[(2, Read::Anywhere)]);
        part_of_last(&nodes, whole).steps[2].replaces
    };
    assert_eq!([Read::Corresponding, Read::Neighbours, Read::Anywhere].map(replaced), [Some(0), None, None]);
}

#[test]
fn only_the_cone_of_the_demand_is_computed() {
    let (mut nodes, whole) = (Vec::new(), Rect::sized(1_000_000, 1_000_000));
    range(&mut nodes, "start", whole, MAP, 10, &[]);
    range(&mut nodes, "next", whole, MAP, 10, &[(0, Read::Neighbours)]);
    let plan = part_of_last(&nodes, Rect::sized(10, 10).shifted(100, 0));
    assert_plan(
        &plan,
        &nodes,
        &["start [99:111, 0:11]: fused", "next [100:110, 0:10]: stored, 1 tiles of 10 × 10 in 1 tasks"],
    );
}

#[test]
fn a_table_that_is_read_anywhere_is_held_unless_little_of_it_is_read() {
    for (side, keeping) in [(1000, Keeping::Temporary), (100_000, Keeping::AsItIs)] {
        let mut nodes = Vec::new();
        range(&mut nodes, "table", Rect::sized(side, side), MAP, 10, &[]);
        range(&mut nodes, "picked", Rect::sized(1000, 1000), MAP, 10, &[(0, Read::Anywhere)]);
        let plan = sum_of_last(&nodes);
        assert_eq!(
            (plan.steps[0].keeping, plan.steps[0].risk, plan.steps[0].last_use),
            (keeping, Risk::Guess, NodeId::MAX)
        );
    }
}

#[test]
fn a_range_is_stored_once_computing_it_again_has_cost_as_much() {
    let (mut nodes, rows) = (Vec::new(), Rect::sized(10, 1000));
    range(&mut nodes, "x", Rect::sized(1000, 1000), MAP, 10, &[]);
    for (computed, need) in [(999_999, rows), (1_000_000, nodes[0].whole)] {
        nodes[0].computed = computed;
        assert_eq!(part_of_last(&nodes, rows).steps[0].need, need);
    }
    assert_eq!(part_of_last(&nodes, rows).share.work(), 0, "what is paid for is not raced");
}

#[test]
fn fields_that_read_each_other_are_computed_in_one_pass() {
    let (mut nodes, whole) =
        (vec![input("e", Rect::sized(2000, 800)), input("h", Rect::sized(2000, 800))], Rect::sized(2000, 800));
    nodes.iter_mut().for_each(|node| node.stored = whole);
    for e in (0..160).step_by(2) {
        range(&mut nodes, "e", whole, MAP, 10, &[(e, Read::Corresponding), (e + 1, Read::Neighbours)]);
        range(&mut nodes, "h", whole, MAP, 10, &[(e + 1, Read::Corresponding), (e + 2, Read::Neighbours)]);
    }
    let plan = part_of_last(&nodes, whole);
    let count = |holds: fn(&Step) -> bool| plan.steps.iter().filter(|step| holds(step)).count();
    let (passes, hosted) = (count(|step| !matches!(step.cut, Cut::None)), count(|step| step.host.is_some()));
    assert!(passes <= 8 && hosted > 0 && count(Step::is_kept) == passes + hosted, "{}", plan.text(&nodes));
}

#[test]
fn a_range_that_is_likely_to_be_read_again_is_stored_as_it_is_summed() {
    let mut nodes = Vec::new();
    range(&mut nodes, "residual", Rect::sized(1000, 1000), MAP, 10, &[]);
    nodes[0].is_likely_reread = true;
    let lines = ["residual [0:1000, 0:1000]: stored, hosted", "reduce: 63 tiles of 16 × 1000 in 21 tasks"];
    assert_plan(&sum_of_last(&nodes), &nodes, &lines);
}

#[test]
fn a_sweep_goes_on_from_the_last_checkpoint_before_its_need() {
    let (mut nodes, row) = (Vec::new(), |row| Rect::sized(1, 1000).shifted(row, 0));
    range(&mut nodes, "pot", Rect::sized(500, 1000), ROWS, 10, &[]);
    nodes[0].checkpoints = [300, 200, 100].map(|at| ROWS.area(row(at))).into();
    let Step { route, cells, .. } = part_of_last(&nodes, row(250)).steps[0];
    assert_eq!((route.resumes, route.saves, cells), (Some(1), true, 51_000));
    assert!(!part_of_last(&nodes, row(499)).steps[0].route.saves, "no step comes after the last");
}

#[test]
fn a_few_very_costly_cells_are_stored_at_once() {
    let keeping = |cost| {
        let mut nodes = Vec::new();
        range(&mut nodes, "x", Rect::sized(40, 100), MAP, cost, &[]);
        sum_of_last(&nodes).steps[0].keeping
    };
    assert!(keeping(10) == Keeping::Fused && keeping(100_000) == Keeping::Stored);
}

#[test]
fn a_costly_input_that_may_not_be_read_is_raced_harder() {
    let share = |read, cost| {
        let (mut nodes, whole) = (Vec::new(), Rect::sized(1000, 1000));
        range(&mut nodes, "input", whole, MAP, cost, &[]);
        range(&mut nodes, "reader", whole, MAP, 10, &[(0, read)]);
        let plan = sum_of_last(&nodes);
        plan.work() / MODEL.threads / plan.share.work()
    };
    assert_eq!([share(Read::Corresponding, 100_000), share(Read::Perhaps, 10)], [RIVAL_RATE; 2]);
    assert_eq!(share(Read::Perhaps, 100_000), 4);
}

#[test]
fn an_input_without_a_kernel_gets_less_if_it_may_not_be_read() {
    let allowance = |read| {
        let (mut nodes, whole) = (vec![input("words", Rect::sized(100, 100))], Rect::sized(100, 100));
        range(&mut nodes, "reader", whole, MAP, 10, &[(0, read)]);
        let Keeping::ByThunks(most) = sum_of_last(&nodes).steps[0].keeping else { panic!("thunks must compute it") };
        (most - MODEL.moment()) / whole.cells() / cost::CELL
    };
    assert_eq!([allowance(Read::Corresponding), allowance(Read::Perhaps)], [64, 8]);
}

#[test]
fn a_sweep_to_one_cell_is_a_guess_shared_in_lockstep() {
    let mut nodes = Vec::new();
    range(&mut nodes, "best", Rect::sized(1000, 100_000), ROWS, 10, &[]);
    let plan = part_of_last(&nodes, Rect::at(999, 5));
    assert_plan(&plan, &nodes, &["best [999:1000, 5:6]: stored, 2 parts in lockstep over 100000000 cells, a guess"]);
    assert_eq!(plan.sure_work(), 0);
}

#[test]
fn a_long_sweep_inside_a_plan_lets_thunks_go_first() {
    let mut nodes = Vec::new();
    range(&mut nodes, "vast", Rect::sized(100, 100_000_000), ROWS, 10, &[]);
    range(&mut nodes, "corner", Rect::sized(100, 10), MAP, 10, &[(0, Read::Corresponding)]);
    assert!(sum_of_last(&nodes).text(&nodes).lines().next().unwrap().ends_with("a guess, thunks first"));
}

#[test]
fn a_table_is_laid_out_anew_once_its_readers_have_copied_it_twice() {
    let (mut nodes, whole) = (vec![input("table", Rect::sized(1000, 1000))], Rect::sized(1000, 1000));
    (nodes[0].stored, nodes[0].is_stored_by_columns) = (whole, true);
    range(&mut nodes, "reader", whole, MAP, 10, &[(0, Read::Corresponding)]);
    let first = sum_of_last(&nodes).steps[0];
    nodes[0].copied = first.copied;
    assert_eq!([first.lay_out, sum_of_last(&nodes).steps[0].lay_out], [None, Some(false)]);
}

#[test]
fn one_cell_is_left_to_its_thunk_unless_it_is_far_or_one_of_many() {
    let (whole, cell) = (Rect::sized(1000, 1000), Rect::at(500, 500));
    let first =
        Misses { whole, stored: Rect::default(), count: 0, paused: 0, depth: 0, is_costly: false, looks_up: false };
    let Response::Wait(count) = for_cell(&MAP, first, cell, &MODEL) else { panic!("one cell is worth no plan") };
    assert_eq!(for_cell(&MAP, Misses { count, ..first }, cell, &MODEL), Response::Store(whole));
    assert_eq!(for_cell(&MAP, Misses { count, is_costly: true, ..first }, cell, &MODEL), Response::Never);
    assert_eq!(for_cell(&MAP, Misses { depth: 100, ..first }, cell, &MODEL), Response::Store(cell));
    assert_eq!(for_cell(&ROWS, first, cell, &MODEL), Response::Store(cell));
    assert_eq!(for_cell(&ROWS, first, Rect::at(2, 2), &MODEL), Response::Thunk);

    // Thunks were left to go 60 rows down before a sweep stored the row that they had come to.
    let later = Misses {
        whole: Rect::sized(9000, 1000),
        stored: Rect::sized(1, 1000).shifted(8000, 0),
        count: 70,
        paused: 68,
        ..first
    };
    assert_eq!(for_cell(&ROWS, later, Rect::at(8060, 7), &MODEL), Response::Thunk);
    assert!(matches!(for_cell(&ROWS, later, Rect::at(8100, 7), &MODEL), Response::Store(_)));
}
