//! Makes a kernel: surveys the formulas, chooses a schedule, and lowers the careful and the fast variant.

use extend_runtime::abi::{ReadAxis, ReadDef, Schedule, Sweep, limit};

use super::domain::{Domain, Group};
use super::graph::{Arithmetic, Graph, Id, Op, Type, Varies};
use super::lower::{Findings, Lowering, Mode, Read, Subject, Tables};
use super::{Cell, Kernel, Recursion, Refusal, Variant, schedule};
use crate::facts::{Components, Facts, Scope};
use crate::ir::{FunctionId, Math, Program, Span};

/// How many steps are computed at once where they load the same cells, as the rows of a matrix product do.
const JAMMED_STEPS: i64 = 4;

fn tables<'p>(schedule: Schedule) -> Tables<'p> {
    Tables { graph: Graph::new(schedule), captures: Vec::new(), inputs: Vec::new(), fused: Vec::new() }
}

struct Lowered {
    cells: Vec<Cell>,
    findings: Findings,
    extent: [Id; 2],
    has_lanes: bool,
}

fn lower<'p>(
    subject: Subject<'p, '_>,
    tables: &mut Tables<'p>,
    mode: Mode,
    steps: i64,
    span: Span,
) -> Result<Lowered, Refusal> {
    let mut lowering = Lowering::new(subject, tables, mode);
    let mut cells = lowering.cells(0);
    // The later steps are in the interior too, so they need nothing that the first does not.
    let findings = lowering.findings.clone();
    cells.extend((1..steps).flat_map(|step| lowering.cells(step)));
    if lowering.is_too_large() {
        return Err(Refusal { span, reason: "the formula is too large" });
    }
    let is_hopeless = |cell: &Cell| lowering.g.as_bool(cell.is_unknown) == Some(true);
    let planes = &cells[..subject.domain.planes()];
    if if mode == Mode::Fast { planes.iter().any(is_hopeless) } else { planes.iter().all(is_hopeless) } {
        return Err(findings.refusal.unwrap_or(Refusal { span, reason: "every cell fails" }));
    }
    if !lowering.extent.iter().all(|&length| lowering.g.is_fixed(length)) {
        return Err(Refusal { span, reason: "its dimensions read other cells" });
    }
    Ok(Lowered { cells, findings, extent: lowering.extent, has_lanes: lowering.has_lanes() })
}

pub fn for_variables<'p>(
    program: &'p Program,
    facts: &Facts,
    scope: Scope,
    formulas: &Components,
    users: &[usize],
    group: &Group,
) -> Result<Kernel<'p>, Refusal> {
    let (domain, first) = (Domain::of(program, scope, group), &program.slots(scope)[group.members[0]]);
    let subject = Subject { program, facts, scope, formulas, users, group, domain: &domain, has_near_lanes: false };
    let (mut schedule, mut has_near_lanes) = (schedule::free(&domain), false);
    let mut dependences = Vec::new();
    if formulas.is_cyclic(group.members[0]) {
        // In the survey, every earlier cell must seem to be there.
        let lenient = Schedule { sweep: Sweep::Lockstep, window: Schedule::WHOLE_HISTORY, ..schedule };
        let survey = lower(subject, &mut tables(lenient), Mode::Survey, 1, first.span)?;
        schedule = schedule::choose(&domain, &survey.findings.dependences)?;
        has_near_lanes = schedule::has_near_lanes(&schedule, &survey.findings.dependences);
        dependences = survey.findings.dependences;
    }
    let (mut tables, subject) = (tables(schedule), Subject { has_near_lanes, ..subject });
    let careful = lower(subject, &mut tables, Mode::Careful, 1, first.span)?;
    let mut fast = match lower(subject, &mut tables, Mode::Fast, 1, first.span) {
        _ if schedule.sweep == Sweep::Graph => None,
        // Where only the edges can be computed, a kernel is not worth having.
        Err(refusal) if careful.findings.refusal.is_some() && domain.planes() == 1 => return Err(refusal),
        fast => fast.ok(),
    };
    if domain.is_long == [true; 2]
        && schedule.sweep == Sweep::Free
        && fast.as_ref().is_some_and(|fast| shares_loads(&tables.graph, &fast.cells))
    {
        fast = lower(subject, &mut tables, Mode::Fast, JAMMED_STEPS, first.span).ok().or(fast);
    }

    let graph = &mut tables.graph;
    let vital_captures = distinct(&fast.as_ref().unwrap_or(&careful).findings.certain_captures);
    let mut limits = common_limits(graph, &careful, fast.as_ref());
    let has_loops = needed(graph, &careful.cells).into_iter().any(|id| matches!(graph[id].op, Op::Repeat { .. }));
    let refusal = fast.as_ref().map_or(careful.findings.refusal, |fast| fast.findings.refusal);
    let mut variant = |lowered: Lowered, is_fast: bool| Variant {
        reads: reads(graph, &lowered.findings.reads, &mut limits),
        vectors: if !lowered.has_lanes {
            0
        } else if is_fast || schedule.sweep == Sweep::Graph {
            vectors_at_once(graph, &lowered.cells)
        } else {
            1
        },
        steps: lowered.cells.iter().map(|cell| cell.step + 1).max().unwrap_or(1),
        cells: lowered.cells,
        origins: lowered.findings.origins,
    };
    let (careful, fast) = (variant(careful, false), fast.map(|fast| variant(fast, true)));
    let roots = [&careful].into_iter().chain(&fast).flat_map(|variant| Cell::roots(&variant.cells));
    limits.extend(invariants(graph, &roots.collect::<Vec<_>>()));
    let name = format!("{}.{}", program.scope_name(scope), first.name);
    let kernel = Kernel::new(scope, name, domain, tables, limits, careful);
    Ok(Kernel { vital_captures, fast, has_loops, refusal, dependences, ..kernel })
}

/// A kernel for a function that calls itself. Parameters are taken to be integers until a call shows otherwise.
pub fn for_function<'p>(program: &'p Program, facts: &Facts, id: FunctionId) -> Result<Kernel<'p>, Refusal> {
    let (function, scope, domain) = (&program.functions[id], Scope::Function(id), Domain::default());
    let group = Group { members: Vec::new(), all: Vec::new() };
    let subject = Subject {
        program,
        facts,
        scope,
        formulas: facts.names(scope),
        users: &[],
        group: &group,
        domain: &domain,
        has_near_lanes: false,
    };
    let mut parameters: Vec<_> =
        function.changing_parameters(id).into_iter().map(|changes| changes.then_some(Type::Int)).collect();
    loop {
        let mut tables = tables(schedule::free(&domain));
        let mut lowering = Lowering::new(subject, &mut tables, Mode::Careful);
        let (entry, result) = lowering.recursive(id, &parameters);
        let findings = lowering.findings;
        if let Some(refusal) = findings.refusal {
            return Err(refusal);
        }
        if !findings.not_integers.is_empty() {
            findings.not_integers.iter().for_each(|&slot| parameters[slot] = Some(Type::Float));
            continue;
        }
        let mut limits = vec![tables.graph.int(1); limit::COMMON];
        limits.extend(invariants(&tables.graph, &Cell::roots(&[result])));
        let careful =
            Variant { cells: vec![entry], reads: Vec::new(), vectors: 0, steps: 1, origins: findings.origins };
        let recursion = Some(Recursion { parameters: parameters.into_iter().flatten().collect(), result });
        let kernel = Kernel::new(scope, function.name.clone(), domain, tables, limits, careful);
        return Ok(Kernel { recursion, has_loops: true, ..kernel });
    }
}

impl<'p> Kernel<'p> {
    /// With only what every kernel has.
    fn new(scope: Scope, name: String, domain: Domain, tables: Tables<'p>, limits: Vec<Id>, careful: Variant) -> Self {
        let Tables { graph, captures, inputs, fused } = tables;
        Self {
            scope,
            name,
            domain,
            graph,
            captures,
            vital_captures: Vec::new(),
            inputs,
            limits,
            careful,
            fast: None,
            recursion: None,
            has_loops: false,
            fused,
            refusal: None,
            dependences: Vec::new(),
        }
    }
}

impl Cell {
    pub fn roots(cells: &[Self]) -> Vec<Id> {
        cells.iter().flat_map(|cell| [cell.number, cell.is_empty, cell.is_unknown]).collect()
    }
}

/// The nodes that are computed for each cell.
fn needed(graph: &Graph, cells: &[Cell]) -> Vec<Id> {
    let mut nodes = graph.reachable(&Cell::roots(cells), |_| false);
    nodes.retain(|&id| !graph[id].varies.is_within(Varies::CALL));
    nodes
}

/// The outermost nodes that can be worked out once, when the kernel is set up.
fn invariants(graph: &Graph, roots: &[Id]) -> Vec<Id> {
    let mut nodes = graph.reachable(roots, |id| graph.is_fixed(id));
    nodes.retain(|&id| graph.is_fixed(id) && !graph.operands(&graph[id].op).is_empty());
    nodes
}

fn weight(graph: &Graph, cells: &[Cell]) -> i64 {
    let weight = |id: Id| match graph[id].op {
        Op::Math(Math::Scalar(..), _) => 200,
        Op::Math(Math::Erf | Math::NormalCdf | Math::NormalInv, _) => 70,
        Op::Math(Math::Log2 | Math::Log10 | Math::Tanh | Math::Atan, _) => 50,
        Op::Math(Math::Exp | Math::Log | Math::Sin | Math::Cos | Math::Rand, _)
        | Op::Arithmetic(Arithmetic::Power, ..) => 30,
        Op::Math(Math::Sqrt, _) | Op::Arithmetic(Arithmetic::Divide | Arithmetic::Remainder, ..) => 8,
        _ => 1,
    };
    needed(graph, cells).into_iter().map(weight).sum()
}

/// Whether an inner loop loads vectors that are the same at every step.
fn shares_loads(graph: &Graph, cells: &[Cell]) -> bool {
    let is_shared = |id: Id| {
        let varies = graph[id].varies;
        matches!(graph[id].op, Op::Load { .. })
            && varies.has(Varies::level(0))
            && varies.has(Varies::LANE)
            && !varies.has(Varies::STEP)
    };
    weight(graph, cells) < 40 && needed(graph, cells).into_iter().any(is_shared)
}

/// Several vectors at once hide the latency of each one's chain of operations, as long as they fit the registers.
fn vectors_at_once(graph: &Graph, cells: &[Cell]) -> u32 {
    let has_loops = needed(graph, cells).into_iter().any(|id| matches!(graph[id].op, Op::Repeat { .. }));
    let is_straight = needed(graph, cells).into_iter().all(|id| graph[id].varies.is_within(Varies::outside(0)));
    match weight(graph, cells) {
        _ if graph.schedule.sweep == Sweep::Serial => 1,
        ..100 if has_loops => 4,
        60..300 if is_straight => 4,
        ..600 => 2,
        _ => 1,
    }
}

fn common_limits(graph: &mut Graph, careful: &Lowered, fast: Option<&Lowered>) -> Vec<Id> {
    let zero = graph.int(0);
    let mut limits = vec![zero; limit::COMMON];
    limits[limit::DOMAIN..][..2].copy_from_slice(&careful.extent);
    if let Some(Lowered { findings, .. }) = fast {
        let is_possible =
            findings.requirements.iter().fold(graph.bool(true), |all, &requirement| graph.and(all, requirement));
        for (axis, [starts, ends]) in findings.interior.iter().enumerate() {
            let start = distinct(starts).into_iter().fold(zero, |latest, start| graph.greatest(latest, start));
            let end = distinct(ends).into_iter().fold(careful.extent[axis], |earliest, end| graph.least(earliest, end));
            limits[limit::INTERIOR + 2 * axis..][..2].copy_from_slice(&[start, graph.select(is_possible, end, zero)]);
        }
    }
    let usual = fast.unwrap_or(careful);
    let steps = usual.cells.iter().map(|cell| cell.step + 1).max().unwrap_or(1);
    let straight = weight(graph, &usual.cells) / steps * if usual.has_lanes { 1 } else { 8 };
    let loops: Vec<(Id, i64)> =
        usual.findings.inner_loops.iter().map(|&(turns, operations)| (turns, operations as i64)).collect();
    limits[limit::COST] = graph.linear(straight + 1, &loops);
    limits[limit::FAN_IN] = loops.iter().fold(graph.int(1), |most, &(turns, _)| graph.greatest(most, turns));
    limits
}

fn distinct<T: Clone + Ord>(ids: &[T]) -> Vec<T> {
    let mut ids = ids.to_vec();
    ids.sort_unstable();
    ids.dedup();
    ids
}

/// Joins the reads that move alike, and adds their bounds to the limits.
fn reads(graph: &mut Graph, all: &[Read], limits: &mut Vec<Id>) -> Vec<ReadDef> {
    let kind = |read: &Read| (read.input, read.axes.map(|axis| axis.per_position), read.is_certain, read.is_checked);
    let mut joined: Vec<Read> = Vec::new();
    for read in all {
        let Some(other) = joined.iter_mut().find(|other| kind(other) == kind(read)) else {
            joined.push(*read);
            continue;
        };
        for (all, one) in other.axes.iter_mut().zip(read.axes) {
            (all.start, all.end) = (graph.least(all.start, one.start), graph.greatest(all.end, one.end));
        }
    }
    let mut limit = |id: Id| {
        limits.push(id);
        limits.len() - 1
    };
    let define = |read: Read| ReadDef {
        input: read.input,
        axes: read.axes.map(|axis| ReadAxis {
            per_row: axis.per_position[0],
            per_column: axis.per_position[1],
            start: limit(axis.start),
            end: limit(axis.end),
        }),
        is_certain: read.is_certain.into(),
        is_checked: read.is_checked.into(),
    };
    joined.into_iter().map(define).collect()
}
