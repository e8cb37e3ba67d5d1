//! Finds the values that may be Strings, or may have Strings in their cells.
//!
//! Only for those does a kernel carry Strings, which takes more code. It leaves a cell to the thunks on meeting any
//! other, so a wrong answer here costs only time.

use extend_stdlib::catalogue::{ForKernels, Native};

use crate::ir::{BinaryOp, Callee, Expr, ExprKind, FunctionId, Intrinsic, Program, SlotId, SlotKind, UnaryOp};

/// Library functions that give Numbers whatever they are given, as all measures do too.
const GIVE_NUMBERS: &[&str] = &[
    "toASCII",
    "match",
    "bsearch",
    "_columnNamed",
    "mmult",
    "solve",
    "correl",
    "cov",
    "npv",
    "irr",
    "xirr",
    "median",
    "quantile",
    "sumif",
    "avgif",
    "countif",
    "rank",
    "argmin",
    "argmax",
    "histogram",
    "readNPY",
    "random",
    "clock",
];
/// Those without effects that make Strings from ranges of Numbers. The rest give Strings only if they are given some.
const MAKE_TEXT: &[&str] = &["fromASCII", "linest"];

/// Which Strings are followed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Followed {
    All,
    /// Those that the program writes or makes. A cell of a file may be a String too, but is no sign of work on text.
    Own,
}

pub struct Texts {
    followed: Followed,
    globals: Vec<bool>,
    /// For each function, its slots and then its result.
    functions: Vec<Vec<bool>>,
}

impl Texts {
    /// `order` lists the functions, with each after those that it calls where there is no cycle.
    pub fn of(program: &Program, order: &[FunctionId], followed: Followed) -> Self {
        // Each round follows a value through at least one more variable or call. Later ones seldom find anything.
        const MOST_ROUNDS: usize = 12;
        let functions = program.functions.iter().map(|function| vec![false; function.slots.len() + 1]).collect();
        let mut texts = Self { followed, globals: vec![false; program.globals.len()], functions };
        texts.functions[program.main][0] = followed == Followed::All;
        for _ in 0..MOST_ROUNDS {
            let before = (texts.globals.clone(), texts.functions.clone());
            let owners = order.iter().chain(order.iter().rev()).map(|&id| Some(id));
            [None].into_iter().chain(owners).for_each(|owner| texts.spread(program, owner));
            if before.0 == texts.globals && before.1 == texts.functions {
                break;
            }
        }
        texts
    }

    /// `owner` is the function that a slot is in, or `None` for a global.
    pub fn in_slot(&self, owner: Option<FunctionId>, slot: SlotId) -> bool {
        owner.map_or(&self.globals, |id| &self.functions[id])[slot]
    }

    pub fn in_value(&self, owner: Option<FunctionId>, expr: &Expr) -> bool {
        let has = |inner: &Expr| self.in_value(owner, inner);
        let is_own = self.followed == Followed::Own;
        match &expr.kind {
            ExprKind::Text(_) | ExprKind::Unary(UnaryOp::TypeOf, _) => true,
            ExprKind::Call(Callee::Extern(_) | Callee::Native(Native { has_effect: true, .. }), _) if is_own => false,
            ExprKind::Call(Callee::Extern(_), _) => true,
            ExprKind::Local(slot) => self.in_slot(owner, *slot),
            ExprKind::Global(slot) => self.globals[*slot],
            ExprKind::Literal(rows) => rows.iter().flatten().any(has),
            ExprKind::Binary(BinaryOp::Add, left, right) if is_own => has(right) || has(left),
            ExprKind::Binary(BinaryOp::Add, left, right) => has(right) && has(left),
            ExprKind::Sequence(steps) => steps.last().is_some_and(has),
            ExprKind::If(_, yes, no) => has(yes) || has(no),
            ExprKind::Switch(switch) => switch.cases.iter().map(|(_, value)| value).chain(&switch.default).any(has),
            ExprKind::Select(base, _) => has(base),
            ExprKind::Call(Callee::Function(id), _) => self.functions[*id].last() == Some(&true),
            ExprKind::Call(Callee::Intrinsic(Intrinsic::Transpose), arguments) => has(&arguments[0]),
            ExprKind::Call(Callee::Native(Native { for_kernels: Some(kind), .. }), _) => {
                matches!(kind, ForKernels::Text(_))
            }
            ExprKind::Call(Callee::Native(native), arguments) if !GIVE_NUMBERS.contains(&native.name) => {
                native.has_effect || MAKE_TEXT.contains(&native.name) || arguments.iter().any(has)
            }
            _ => false,
        }
    }

    /// Marks the variables and the result of one function, and the parameters of those that it calls.
    fn spread(&mut self, program: &Program, owner: Option<FunctionId>) {
        let slots = owner.map_or(&program.globals, |id| &program.functions[id].slots);
        for (index, slot) in slots.iter().enumerate() {
            let has_text = match &slot.kind {
                SlotKind::Given => false,
                SlotKind::Single(value) => self.in_value(owner, value),
                SlotKind::Grid(grid) => grid.formulas.iter().any(|formula| self.in_value(owner, &formula.value)),
            };
            owner.map_or(&mut self.globals, |id| &mut self.functions[id])[index] |= has_text;
            slot.expressions().into_iter().for_each(|expr| self.spread_to_calls(owner, expr));
        }
        if let Some(id) = owner {
            self.spread_to_calls(owner, &program.functions[id].body);
            self.functions[id][slots.len()] |= self.in_value(owner, &program.functions[id].body);
        }
    }

    fn spread_to_calls(&mut self, owner: Option<FunctionId>, expr: &Expr) {
        expr.walk(&mut |inner| {
            if let ExprKind::Call(Callee::Function(id), arguments) = &inner.kind {
                for (slot, argument) in arguments.iter().enumerate() {
                    self.functions[*id][slot] |= self.in_value(owner, argument);
                }
            }
        });
    }
}
