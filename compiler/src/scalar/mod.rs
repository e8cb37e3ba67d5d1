//! Scalar kernels: any formula without effects, as ordinary native code.
//!
//! They take what has no vector form: tuples and small matrices, any recursion, local ranges of any size, and library
//! calls. Fixed shapes are in registers and other local ranges in an arena, so there are no atomics, and only
//! Strings come from the heap.
//! Like any kernel, one is speculative: it gives up where it cannot vouch for a value, and leaves that to the thunks.
//!
//! Each kernel has a *fast* variant, which gives up where a selection is outside or a cell is no Number, and a *careful*
//! one for those cells. Each is made by `specialise`, then `place`, and then the [`PASSES`].

mod bounds;
pub mod code;
mod constants;
mod emit;
mod fork;
mod guards;
mod leaves;
mod meter;
mod numbers;
mod persist;
mod place;
mod print;
mod specialise;
mod survey;
#[cfg(test)]
mod tests;
mod tidy;
mod types;
mod unroll;
mod verify;
mod wholes;

use extend_runtime::abi::Schedule;

use self::code::{Code, Statement};
use self::place::TooLarge;
use self::specialise::{Mode, Specialised};
pub use self::specialise::{Root, Subject};
pub use self::survey::Survey;
use crate::facts::Scope;
use crate::ir::SlotId;
use crate::kernel::{Capture, Domain, Origins, Refusal};

pub struct ScalarKernel<'p> {
    pub scope: Scope,
    pub subject: Subject,
    /// A name for profilers.
    pub name: String,
    pub domain: Domain,
    pub schedule: Schedule,
    pub captures: Vec<Capture<'p>>,
    /// The captures whose cells it may read, and those without which its usual cells cannot be computed.
    pub read_captures: Vec<usize>,
    pub vital_captures: Vec<usize>,
    /// The fast variant and then the careful one, or whichever of them is of any use.
    pub variants: Vec<Code>,
    /// About how many instructions a cell takes.
    pub weight: i64,
    /// Whether it keeps a table or a recursion's result, which a second thread should not compute again.
    pub is_heavy: bool,
    pub makes_texts: bool,
    /// The variables of its own scope whose formulas it includes.
    pub fused: Vec<SlotId>,
    /// Each thing for which it leaves a cell to the thunks.
    pub refusals: Vec<Refusal>,
    /// Why it is not a vector kernel.
    pub vector_refusal: Option<Refusal>,
    pub origins: Origins,
}

/// The most statements of a variant that LLVM optimises fully.
const MOST_OPTIMISED: usize = 6000;

type Pass = fn(&mut Code);

/// The passes that follow specialising and placing, in order.
const PASSES: [(&str, Pass); 8] = [
    // Unused flags and values would keep calls apart, and would be weighed and kept.
    ("tidy", tidy::tidy),
    ("fork", fork::pair_calls),
    ("constants", constants::drop_constant_parameters),
    // Guards are then tested once for each leaf.
    ("leaves", leaves::cut_into_leaves),
    ("guards", guards::hoist_guards),
    // Fuel is burnt for what is left in each loop.
    ("meter", meter::meter),
    // This must see every read.
    ("initialise", persist::initialise),
    // The copies share their registers with the routines, so no pass may follow that tells registers apart.
    ("unroll", unroll::unroll_recursion),
];

pub fn compile<'p>(survey: &Survey<'p, '_>, mut root: Root<'p>) -> Result<ScalarKernel<'p>, Refusal> {
    let (program, span) = (survey.program, root.span(survey.program));
    let (mut variants, mut refusals, mut origins, mut is_heavy) = (Vec::new(), Vec::new(), Origins::default(), false);
    let mut makes_texts = false;
    for mode in [Mode::Fast, Mode::Careful] {
        let variant = specialise::specialise(survey, &root, mode).and_then(|mut variant| {
            let too_large = |TooLarge| Refusal { span, reason: "the formula is too large" };
            finish(&mut variant.code).map(|()| variant).map_err(too_large)
        });
        let Specialised { code, root: grown, findings } = match variant {
            Err(_) if !variants.is_empty() => break,
            variant => variant?,
        };
        root = grown;
        variants.extend(findings.has_result.then_some(code));
        (refusals, is_heavy) = (findings.refusals, is_heavy || findings.is_heavy);
        makes_texts |= findings.makes_texts;
        origins.functions.extend(findings.origins.functions);
        origins.running.extend(findings.origins.running);
        origins.formulas.extend(findings.origins.formulas);
        if !findings.has_assumed {
            break;
        }
    }
    let Some(usual) = variants.first() else {
        return Err(refusals.first().copied().unwrap_or(Refusal { span, reason: "every cell fails" }));
    };
    let ((domain, schedule), Root { scope, subject, captures, read, vital, fused, .. }) = (root.layout(program), root);
    let name = match subject {
        Subject::Range(slot) | Subject::Cell(slot) => {
            format!("{}.{}", program.scope_name(scope), program.slots(scope)[slot].name)
        }
        Subject::Call(function) => program.functions[function].name.clone(),
    };
    let weight = meter::cell_weight(usual, long_axes(&domain));
    let (read_captures, vital_captures) = (read, vital);
    Ok(ScalarKernel {
        scope,
        subject,
        name,
        domain,
        schedule,
        captures,
        read_captures,
        vital_captures,
        variants,
        weight,
        is_heavy,
        makes_texts,
        fused,
        refusals,
        origins,
        vector_refusal: None,
    })
}

/// How many loops over its cells a kernel has.
fn long_axes(domain: &Domain) -> usize {
    domain.is_long.iter().filter(|&&is_long| is_long).count()
}

fn finish(code: &mut Code) -> Result<(), TooLarge> {
    let check = |code: &Code, pass: &str| {
        if cfg!(debug_assertions)
            && let Err(fault) = verify::verify(code, pass != "specialise")
        {
            panic!("after the pass `{pass}`, {fault}\n{code}");
        }
    };
    check(code, "specialise");
    place::place(code)?;
    check(code, "place");
    for (name, pass) in PASSES {
        pass(code);
        check(code, name);
    }
    Ok(())
}

impl ScalarKernel<'_> {
    /// Whether threads can share the calls of its recursion.
    pub fn forks(&self) -> bool {
        self.count(|statement| matches!(statement, Statement::Both(_))) > 0
    }

    /// Whether a variant is the usual one, and small enough for all of LLVM's passes to be quick.
    pub fn is_worth_optimising(&self, variant: usize) -> bool {
        variant == 0 && self.count(|_| true) <= MOST_OPTIMISED
    }

    /// Whether a cell has a loop or a recursion of its own.
    pub fn has_loops(&self) -> bool {
        self.count(|statement| matches!(statement, Statement::Loop(_) | Statement::Call(_))) > long_axes(&self.domain)
    }

    fn count(&self, is_wanted: impl Fn(&Statement) -> bool) -> usize {
        let mut count = 0;
        for routine in &self.variants[0].routines {
            code::walk(&routine.body, &mut |statement| count += usize::from(is_wanted(statement)));
        }
        count
    }
}
