//! Tells the user how each formula will run. Every statement is read off the [`Plan`] that code is generated from.

mod brief;
mod certain;
mod cost;
mod hosts;
mod json;
mod kernels;
mod places;
mod ranks;
mod reach;
mod scalar;
mod survey;
mod text;

use crate::facts::{Facts, Scope};
use crate::ir::{Program, Span};
use crate::kernel::Capture;
use crate::plan::Plan;
pub use brief::brief;
use cost::Cost;
use places::Places;

/// `shown` says for each function whether to explain it.
pub fn text(program: &Program, shown: &[bool], is_for_ranks: bool) -> String {
    let places = Places::of(program);
    let hidden =
        program.functions.iter().zip(shown).filter(|&(function, &is_shown)| !is_shown && program.is_own(function.span));
    text::write(&sections(program, shown, &places), hidden.count(), is_for_ranks, &places)
}

pub fn json(program: &Program, shown: &[bool]) -> String {
    let places = Places::of(program);
    format!("{:#}\n", json::value(&sections(program, shown, &places), &places))
}

/// The IR of every kernel, the library's too.
pub fn kernels(program: &Program) -> String {
    let (plan, places) = (Plan::of(program, &Facts::of(program)), Places::of(program));
    let captures = |captures: &[Capture]| {
        let line = |(index, capture): (usize, &Capture)| {
            let span = match *capture {
                Capture::Slot(scope, slot) => program.slots(scope)[slot].span,
                Capture::Expression(expr) => expr.span,
                Capture::Derived(span) => span,
            };
            format!("  capture {index} = {}\n", places.quote(span))
        };
        captures.iter().enumerate().map(line).collect::<String>()
    };
    let vector = plan.kernels.iter().map(|it| format!("kernel {}\n{}{it}", it.name, captures(&it.captures)));
    let scalar = plan.scalars.iter().map(|kernel| {
        let variants = kernel.variants.iter().enumerate().map(|(index, code)| format!("  variant {index}\n{code}"));
        format!("scalar kernel {}\n{}{}", kernel.name, captures(&kernel.captures), variants.collect::<String>())
    });
    vector.chain(scalar).collect::<Vec<_>>().join("\n")
}

fn sections<'p>(program: &'p Program, shown: &[bool], places: &Places<'p>) -> Vec<Section<'p>> {
    let facts = Facts::of(program);
    let is_shown = |scope: Scope| scope.function().is_none_or(|id| shown[id]);
    survey::sections(program, &facts, &Plan::of(program, &facts), program.main, is_shown, places)
}

/// One of the program's own functions, or its globals.
struct Section<'p> {
    scope: Scope,
    name: &'p str,
    span: Span,
    /// How its calls run, where there is something to say.
    calls: Option<Verdict>,
    variables: Vec<Variable<'p>>,
    /// What a function returns.
    result: Option<Formula>,
}

struct Variable<'p> {
    name: &'p str,
    span: Span,
    verdict: Verdict,
    formulas: Vec<Formula>,
}

struct Formula {
    span: Span,
    /// Whether it is left out of its kernel's fast variant.
    is_edge: bool,
    /// `None` if it is never computed, or counts only as a part of the formulas that call its function.
    cost: Option<Cost>,
}

/// How a variable, or the calls of a function, will be computed.
#[derive(Clone)]
struct Verdict {
    way: Way,
    /// The way in a few words, and then in full.
    title: String,
    detail: String,
    is_parallel: bool,
    is_vectorised: bool,
    storage: Storage,
    /// The variables and functions whose kernels include it, as `function.variable`.
    hosts: Vec<String>,
    obstacles: Vec<Obstacle>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    ParallelLoop,
    Fused,
    Chain,
    IndependentLanes,
    StepByStep,
    Wavefront,
    Quadrant,
    InOrder,
    Graph,
    ScalarLoop,
    ScalarSweep,
    ScalarKernel,
    CellByCell,
    RecursiveKernel,
    Calls,
    Loop,
    Inlined,
    Once,
    Unused,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Storage {
    Nothing,
    /// Stored or streamed, as the runtime sees fit.
    OnDemand,
    /// So many earlier rows, columns or diagonals.
    Window(i64, &'static str),
    /// All that is computed on the way to the cells that are wanted.
    History,
    Whole,
    Cells,
}

/// A reference or call that stands in the way of threads or vectors.
#[derive(Clone)]
struct Obstacle {
    span: Span,
    reason: String,
}

impl Verdict {
    /// For a range whose cells are left to thunks, which threads share.
    fn by_thunks(obstacle: Obstacle) -> Self {
        let detail = "a thunk computes each cell; threads share the cells that have no effect and are ready";
        let verdict = Self::new(Way::CellByCell, "cell by cell", detail);
        Self { is_parallel: true, storage: Storage::Cells, obstacles: vec![obstacle], ..verdict }
    }

    /// One that uses neither threads nor vectors, and keeps nothing.
    fn new(way: Way, title: impl Into<String>, detail: impl Into<String>) -> Self {
        let (title, detail, hosts, obstacles) = (title.into(), detail.into(), Vec::new(), Vec::new());
        Self {
            way,
            title,
            detail,
            is_parallel: false,
            is_vectorised: false,
            storage: Storage::Nothing,
            hosts,
            obstacles,
        }
    }
}
