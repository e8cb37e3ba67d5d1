//! Puts a kernel's schedule into words, and finds what holds it back.

use extend_runtime::abi::{Schedule, Sweep};

use super::{Obstacle, Storage, Verdict, Way};
use crate::ir::{Callee, Expr, ExprKind, Intrinsic, Math, Program};
use crate::kernel::graph::Op;
use crate::kernel::{Cell, Dependence, Kernel, Offset};

const AXES: [&str; 2] = ["row", "column"];

/// For a kernel that computes variables.
pub fn verdict(program: &Program, kernel: &Kernel) -> Verdict {
    let schedule = kernel.graph.schedule;
    let usual = kernel.fast.as_ref().unwrap_or(&kernel.careful);
    let (is_vectorised, has_turns_in_lanes) = (usual.vectors > 0, usual.loops.iter().any(|it| it.along.is_some()));
    let (lane, step) = (AXES[schedule.lane_axis], AXES[1 - schedule.lane_axis]);
    let direction = [["upwards", "downwards"], ["leftwards", "rightwards"]][1 - schedule.lane_axis]
        [usize::from(schedule.cross_sign > 0)];
    let verdict = match schedule.sweep {
        Sweep::Free => Verdict::new(
            Way::ParallelLoop,
            "parallel vector loop",
            "threads take a block each, and compute several cells with each instruction",
        ),
        Sweep::Graph => Verdict::new(
            Way::Graph,
            "batches of the cells that are ready",
            "threads and vectors try many cells, and set aside those that must wait; if few are wanted, thunks do it",
        ),
        Sweep::Serial => Verdict::new(
            Way::InOrder,
            if is_vectorised { "in order, on one thread" } else { "one cell at a time, in order" },
            format!(
                "one loop goes {direction}, along each {step} in turn{}",
                if is_vectorised { ", a vector at a time where no cell of it reads another" } else { "" }
            ),
        ),
        Sweep::Quadrant => Verdict::new(
            Way::Quadrant,
            "parallel strips, a cell at a time",
            format!("each thread takes a strip of {lane}s {direction}, just behind the one before"),
        ),
        Sweep::Strips | Sweep::Lockstep if !is_vectorised => {
            Verdict::new(Way::Chain, "sequential chain", format!("one loop goes {direction}, a {step} at a time"))
        }
        Sweep::Strips if schedule.skew != 0 => Verdict::new(
            Way::Wavefront,
            "wavefront",
            format!(
                "vectors lie along the diagonals; each thread takes a strip of {lane}s, just behind the one before"
            ),
        ),
        Sweep::Strips if schedule.halo == 0 => Verdict::new(
            Way::IndependentLanes,
            format!("independent {lane}s in vector lanes"),
            format!("each {lane} is a chain that goes {direction}; threads and vectors take many side by side"),
        ),
        Sweep::Strips | Sweep::Lockstep => Verdict::new(
            Way::StepByStep,
            format!("{step} by {step}, with parallel {lane}s"),
            format!(
                "it goes {direction}, with vectors along each {step}; {}",
                if schedule.sweep == Sweep::Lockstep {
                    format!("threads share a long {step}, and meet after it")
                } else {
                    format!("each thread takes a strip of {lane}s, just behind the one before")
                }
            ),
        ),
    };
    let storage = match schedule {
        Schedule { sweep: Sweep::Free, .. } => Storage::OnDemand,
        Schedule { sweep: Sweep::Graph, .. } => Storage::Whole,
        Schedule { window: Schedule::WHOLE_HISTORY, .. } => Storage::History,
        Schedule { window, skew, .. } => Storage::Window(window, if skew == 0 { step } else { "diagonal" }),
    };
    let is_parallel = !matches!(verdict.way, Way::Chain | Way::InOrder);
    let mut obstacles: Vec<Obstacle> = kernel.dependences.iter().map(self_reference).collect();
    obstacles.extend(kernel.refusal.map(|refusal| Obstacle {
        span: refusal.span,
        reason: format!("{}, so thunks compute the cells that need it", refusal.reason),
    }));
    if is_vectorised {
        obstacles.extend(scalar_calls(program, kernel));
    }
    obstacles.retain(|obstacle| program.is_own(obstacle.span));
    obstacles.sort_by_key(|obstacle| (obstacle.span.source, obstacle.span.start));
    obstacles.dedup_by(|a, b| (a.span, &a.reason) == (b.span, &b.reason));
    let mut verdict = verdict;
    if has_turns_in_lanes {
        verdict.detail += "; a long aggregate takes several terms with each instruction";
    }
    Verdict { is_parallel, is_vectorised: is_vectorised || has_turns_in_lanes, storage, obstacles, ..verdict }
}

fn self_reference(dependence: &Dependence) -> Obstacle {
    let part = |axis: usize| {
        let side = |sign: i64| [["up", "down"], ["left", "right"]][axis][usize::from(sign > 0)];
        Some(match dependence.offsets[axis] {
            Offset::Exactly(0) => return None,
            Offset::Exactly(offset) => format!("{} {}", offset.abs(), side(offset)),
            // The sign of such an offset is a guess, which a kernel checks.
            Offset::Leaning(_) | Offset::UpTo(_) => format!("a varying number of {}s away", AXES[axis]),
            Offset::Anywhere => format!("in whichever {} its index names", AXES[axis]),
        })
    };
    let parts: Vec<String> = (0..2).filter_map(part).collect();
    let place = if parts.is_empty() { "in the same place".to_owned() } else { parts.join(" and ") };
    Obstacle { span: dependence.span, reason: format!("it waits for the cell {place}") }
}

/// The calls of library functions that a vector kernel makes for one lane after another.
fn scalar_calls(program: &Program, kernel: &Kernel) -> Vec<Obstacle> {
    let (graph, variant) = (&kernel.graph, kernel.fast.as_ref().unwrap_or(&kernel.careful));
    let nodes = graph.reachable(&Cell::roots(&variant.cells), |id| graph[id].stride == Some(0));
    let is_made = |math: Math| {
        nodes.iter().any(|&id| graph[id].stride != Some(0) && matches!(graph[id].op, Op::Math(made, _) if made == math))
    };
    let slots = kernel.domain.members.iter().map(|member| member.slot).chain(kernel.fused.iter().copied());
    let own = slots.flat_map(|slot| program.slots(kernel.scope)[slot].expressions());
    let inlined = variant.origins.functions.iter().flat_map(|&id| program.functions[id].expressions());
    let mut obstacles = Vec::new();
    let mut look = |expr: &Expr| {
        if let ExprKind::Call(Callee::Intrinsic(Intrinsic::Math(math @ Math::Scalar(..))), _) = expr.kind
            && is_made(math)
        {
            let reason =
                "this function takes one Number at a time, while the rest of the formula stays in vectors".to_owned();
            obstacles.push(Obstacle { span: expr.span, reason });
        }
    };
    own.chain(inlined).for_each(|expr| expr.walk(&mut look));
    obstacles
}
