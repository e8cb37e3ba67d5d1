//! Tells the user how each formula will run. Every statement is read off the [`Plan`] that code is generated from.

mod hosts;
mod json;
mod kernels;
mod places;
mod reach;
mod scalar;
mod survey;
mod text;

use crate::facts::{Facts, Scope};
use crate::ir::{Program, Span};
use crate::kernel::Capture;
use crate::plan::Plan;
use places::Places;

pub fn text(program: &Program) -> String {
    text::write(&sections(program), &Places::of(program))
}

pub fn json(program: &Program) -> String {
    format!("{:#}\n", json::value(&sections(program), &Places::of(program)))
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

fn sections(program: &Program) -> Vec<Section<'_>> {
    let facts = Facts::of(program);
    survey::sections(program, &facts, &Plan::of(program, &facts))
}

/// One of the program's own functions, or its globals.
struct Section<'p> {
    scope: Scope,
    name: &'p str,
    span: Span,
    /// How its calls run, where there is something to say.
    calls: Option<Verdict>,
    variables: Vec<Variable<'p>>,
}

struct Variable<'p> {
    name: &'p str,
    span: Span,
    verdict: Verdict,
    /// Each formula, and whether it is left out of its kernel's fast variant.
    formulas: Vec<(Span, bool)>,
}

/// How a variable, or the calls of a function, will be computed.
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
struct Obstacle {
    span: Span,
    reason: String,
}

impl Verdict {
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
