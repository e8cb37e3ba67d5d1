//! What the text of a program says of its ranges and its recursion. It guides choices, and no result depends on it.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use super::wholes::{self, Wholes};
use crate::facts::{Facts, Scope};
use crate::ir::{Bound, Callee, Expr, ExprKind, Extent, FunctionId, Intrinsic, Program, Slice, Slices, SlotId};
use crate::ir::{SlotKind, UnaryOp};
use crate::kernel::{Capture, shapes};

/// How deeply ranges are nested in a value: 0 for what is no Range or is not known, 2 for a range of ranges.
type Depth = u8;
const DEEPEST: Depth = 3;
/// Chains of variables and calls are followed this far.
const LONGEST_CHAIN: usize = 40;

/// A variable, or else the result, of a scope whose arguments have some depths.
type Question = (Scope, Option<SlotId>, Vec<Depth>);

pub struct Survey<'p, 'a> {
    pub program: &'p Program,
    pub facts: &'a Facts,
    /// For each function, whether it or anything that it calls has an effect, has ranges, or is recursive.
    traits: Vec<Traits>,
    /// For each function, the shape that each call from outside its cycle gives to each parameter.
    given_shapes: Vec<Option<Vec<Option<[i64; 2]>>>>,
    /// The parameters that some call seems to give a range of ranges.
    given_nested: HashSet<(FunctionId, SlotId)>,
    pub wholes: Wholes,
    depths: RefCell<HashMap<Question, Depth>>,
}

#[derive(Clone, Copy, Default)]
pub struct Traits {
    pub has_effect: bool,
    pub has_ranges: bool,
    pub recurses: bool,
}

impl<'p, 'a> Survey<'p, 'a> {
    pub fn of(program: &'p Program, facts: &'a Facts) -> Self {
        let count = program.functions.len();
        let (traits, given_shapes) = (vec![Traits::default(); count], vec![None; count]);
        let (given_nested, depths, wholes) = (HashSet::new(), RefCell::default(), wholes::seeming_wholes(program));
        let mut survey = Self { program, facts, traits, given_shapes, given_nested, wholes, depths };
        for id in facts.calls.bottom_up().filter(|&id| facts.calls.group(id)[0] == id) {
            let group = facts.calls.group(id).iter().map(|&member| &program.functions[member]);
            let mut traits = survey.traits_of(group.clone().flat_map(|function| function.expressions()));
            traits.has_ranges |= group.clone().any(|function| function.makes_ranges());
            traits.recurses |= facts.calls.is_cyclic(id);
            facts.calls.group(id).iter().for_each(|&member| survey.traits[member] = traits);
        }
        program.scopes().for_each(|scope| survey.note_calls(scope));
        survey
    }

    pub fn traits(&self, function: FunctionId) -> Traits {
        self.traits[function]
    }

    pub fn traits_of<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> Traits {
        let mut all = Traits::default();
        for expr in exprs {
            expr.walk(&mut |inner| match &inner.kind {
                ExprKind::Call(Callee::Function(id), _) => {
                    let Traits { has_effect, has_ranges, recurses } = self.traits[*id];
                    all.has_effect |= has_effect;
                    all.has_ranges |= has_ranges;
                    all.recurses |= recurses;
                }
                ExprKind::Call(Callee::Native(native), _) => {
                    all.has_effect |= native.has_effect;
                    all.has_ranges |= gives_range(native.name);
                }
                ExprKind::Call(Callee::Extern(id), _) => all.has_effect |= !self.program.externs[*id].is_pure,
                ExprKind::Literal(_) => all.has_ranges = true,
                ExprKind::Select(_, slices) => all.has_ranges |= has_span(slices),
                _ => {}
            });
        }
        all
    }

    /// How many calls in an expression lead back to a function.
    pub fn calls_back(&self, expr: &Expr, function: FunctionId) -> usize {
        let mut count = 0;
        expr.walk(&mut |inner| {
            let is_back = |callee| self.facts.calls.are_together(callee, function);
            count += usize::from(matches!(inner.kind, ExprKind::Call(Callee::Function(callee), _) if is_back(callee)));
        });
        count
    }

    /// Whether a function seems to divide and conquer: some function of its cycle has two calls that lead back.
    pub fn divides(&self, function: FunctionId) -> bool {
        let calls = &self.facts.calls;
        calls.group(function).iter().any(|&member| {
            let definition = &self.program.functions[member];
            let count: usize = definition.expressions().map(|expr| self.calls_back(expr, function)).sum();
            count >= 2 && !(calls.group(function).len() == 1 && definition.is_tail_recursive(member))
        })
    }

    /// Whether a scope is that of a function without effects which divides and conquers.
    pub fn has_recursion_in_variables(&self, scope: Scope) -> bool {
        matches!(scope, Scope::Function(id) if self.facts.calls.is_cyclic(id) && self.divides(id) && !self.traits[id].has_effect)
    }

    /// In a function that divides and conquers, whether each variable leads to one of the calls that are made once.
    pub fn leading_back(&self, scope: Scope) -> Vec<bool> {
        let (slots, names) = (self.program.slots(scope), self.facts.names(scope));
        let mut leads_back = vec![false; slots.len()];
        if let Scope::Function(id) = scope
            && self.has_recursion_in_variables(scope)
        {
            for slot in names.bottom_up() {
                let is_call = matches!(&slots[slot].kind, SlotKind::Single(value) if self.calls_back(value, id) > 0);
                let leads = is_call || names.successors[slot].iter().any(|&named| leads_back[named]);
                names.group(slot).iter().for_each(|&member| leads_back[member] |= leads);
            }
        }
        leads_back
    }

    /// Whether a capture of a kernel in some scope seems to be a range of ranges.
    pub fn captures_nested_ranges(&self, scope: Scope, capture: &Capture) -> bool {
        match *capture {
            Capture::Slot(Scope::Function(id), slot) if self.given_nested.contains(&(id, slot)) => true,
            Capture::Slot(owner, slot) => self.holds_ranges(owner, slot),
            Capture::Expression(expr) => self.gives_nested_ranges(scope, expr),
            Capture::Derived(_) => false,
        }
    }

    /// The rows and columns that every call from outside gives to a parameter, where they are written as numbers.
    pub fn given_shape(&self, function: FunctionId, parameter: usize) -> Option<[i64; 2]> {
        self.given_shapes[function].as_ref()?[parameter]
    }

    pub fn narrow_sides(&self, function: FunctionId, parameter: usize) -> [Option<i64>; 2] {
        shapes::narrow_sides(self.program, self.facts, function, parameter)
    }

    fn note_calls(&mut self, scope: Scope) {
        let (program, facts) = (self.program, self.facts);
        let results = if let Scope::Function(id) = scope { Some(&program.functions[id].body) } else { None };
        for expr in program.slots(scope).iter().flat_map(|slot| slot.expressions()).chain(results) {
            expr.walk(&mut |inner| {
                let ExprKind::Call(Callee::Function(callee), arguments) = &inner.kind else { return };
                for (parameter, argument) in arguments.iter().enumerate() {
                    if self.gives_nested_ranges(scope, argument) {
                        self.given_nested.insert((*callee, parameter));
                    }
                }
                if matches!(scope, Scope::Function(caller) if facts.calls.are_together(caller, *callee)) {
                    return;
                }
                let shapes: Vec<_> =
                    arguments.iter().map(|argument| written_shape(program, scope, argument, 4)).collect();
                let all = self.given_shapes[*callee].get_or_insert_with(|| shapes.clone());
                all.iter_mut().zip(shapes).for_each(|(all, shape)| *all = all.filter(|_| *all == shape));
            });
        }
    }

    /// Whether a variable seems to be a range whose cells are ranges.
    pub fn holds_ranges(&self, scope: Scope, slot: SlotId) -> bool {
        self.slot_depth(scope, Some(slot), &[], 0) >= 2
    }

    /// Whether a variable seems to have cells that are `empty`: a formula says so, or is a search that may fail.
    pub fn has_blanks(&self, scope: Scope, slot: SlotId) -> bool {
        self.program.grid(scope, slot).is_some_and(|grid| grid.formulas.iter().any(|it| may_be_blank(&it.value)))
    }

    /// Whether a function seems to give a range, or to pass one on to itself in place of the one that it was given.
    pub fn recurses_on_ranges(&self, id: FunctionId) -> bool {
        let function = &self.program.functions[id];
        let mut parameters = function.parameters.iter().zip(function.changing_parameters(id));
        self.slot_depth(Scope::Function(id), None, &[], 0) > 0
            || parameters.any(|(parameter, changes)| changes && parameter.shape != [Extent::Any; 2])
    }

    pub fn gives_nested_ranges(&self, scope: Scope, expr: &Expr) -> bool {
        self.depth(scope, expr, &[], 0) >= 2
    }

    fn slot_depth(&self, scope: Scope, slot: Option<SlotId>, arguments: &[Depth], chain: usize) -> Depth {
        let (key, depths) = ((scope, slot, arguments.to_vec()), || self.depths.borrow_mut());
        if let Some(&depth) = depths().get(&key).or((chain > LONGEST_CHAIN).then_some(&0)) {
            return depth;
        }
        // What leads back to itself is judged by its other formulas.
        depths().insert(key.clone(), 0);
        let of = |expr: &Expr| self.depth(scope, expr, arguments, chain + 1);
        let depth = match (slot.map(|slot| (slot, &self.program.slots(scope)[slot].kind)), scope) {
            (Some((_, SlotKind::Single(value))), _) => of(value),
            (Some((_, SlotKind::Grid(grid))), _) => {
                let cells = grid.formulas.iter().map(|formula| of(&formula.value)).max().unwrap_or(0);
                cells + Depth::from(grid.constant_shape() != [Some(1); 2])
            }
            (Some((slot, SlotKind::Given)), Scope::Function(id)) => {
                let parameter = self.program.functions[id].parameters.get(slot);
                let has_shape = parameter.is_some_and(|parameter| parameter.shape != [Extent::Any; 2]);
                arguments.get(slot).copied().unwrap_or(0).max(has_shape.into())
            }
            (None, Scope::Function(id)) => of(&self.program.functions[id].body),
            (_, Scope::Globals) => 0,
        };
        depths().insert(key, depth.min(DEEPEST));
        depth.min(DEEPEST)
    }

    fn depth(&self, scope: Scope, expr: &Expr, arguments: &[Depth], chain: usize) -> Depth {
        let of = |expr: &Expr| self.depth(scope, expr, arguments, chain);
        match &expr.kind {
            ExprKind::Literal(rows) => {
                let cells = rows.iter().flatten();
                (cells.clone().map(of).max().unwrap_or(0) + Depth::from(cells.count() > 1)).min(DEEPEST)
            }
            ExprKind::Local(slot) => self.slot_depth(scope, Some(*slot), arguments, chain),
            ExprKind::Global(slot) => self.slot_depth(Scope::Globals, Some(*slot), &[], chain),
            ExprKind::Unary(UnaryOp::Size, _) => 1,
            ExprKind::Sequence(steps) => steps.last().map_or(0, of),
            ExprKind::If(_, yes, no) => of(yes).max(of(no)),
            ExprKind::Switch(switch) => {
                switch.cases.iter().map(|(_, value)| value).chain(&switch.default).map(of).max().unwrap_or(0)
            }
            ExprKind::Select(base, slices) if has_span(slices) => of(base).max(1),
            ExprKind::Select(base, _) => of(base).saturating_sub(1),
            ExprKind::Call(Callee::Function(id), given) => {
                self.slot_depth(Scope::Function(*id), None, &given.iter().map(of).collect::<Vec<_>>(), chain)
            }
            ExprKind::Call(Callee::Intrinsic(Intrinsic::Transpose), given) => of(&given[0]),
            // A row times a column is a Number.
            ExprKind::Call(Callee::Native(native), given) => {
                Depth::from(gives_range(native.name) && !given.iter().any(|it| matches!(it.kind, ExprKind::Select(..))))
            }
            _ => 0,
        }
    }

    /// Whether a recurrence seems to go down or right (1), or up or left (-1), along an axis.
    pub fn direction(&self, scope: Scope, members: &[SlotId], axis: usize) -> i64 {
        let on_axis = |slices: &'p Slices| slices.as_slice().get(axis).unwrap_or(&slices.as_slice()[0]);
        let (mut by_reads, mut by_targets) = (0, 0);
        for formula in members.iter().filter_map(|&slot| self.program.grid(scope, slot)).flat_map(|it| &it.formulas) {
            formula.value.walk(&mut |expr| {
                if let ExprKind::Select(base, slices) = &expr.kind
                    && base.slot_in(scope).is_some_and(|slot| members.contains(&slot))
                    && let Slice::Index(Bound { is_relative: true, value }) = on_axis(slices)
                {
                    by_reads -= written_number(value).map_or(0, |offset| (offset as i64).signum());
                }
            });
            // The formula for one index is where the recurrence begins.
            if let Some(Slice::Index(index)) = formula.target.as_ref().map(on_axis) {
                by_targets += if written_number(&index.value).is_some_and(|index| index >= 0.0) { 1 } else { -1 };
            }
        }
        if (by_reads, by_targets) < (0, 0) { -1 } else { 1 }
    }
}

fn may_be_blank(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Empty => true,
        ExprKind::If(_, yes, no) => may_be_blank(yes) || may_be_blank(no),
        ExprKind::Call(Callee::Native(native), _) => ["match", "bsearch"].contains(&native.name),
        _ => false,
    }
}

fn gives_range(native: &str) -> bool {
    ["mmult", "solve", "mergesort", "linest"].contains(&native)
}

fn has_span(slices: &Slices) -> bool {
    slices.as_slice().iter().any(|slice| matches!(slice, Slice::Between(..)))
}

fn written_number(expr: &Expr) -> Option<f64> {
    match &expr.kind {
        ExprKind::Number(number) => Some(*number),
        ExprKind::Unary(UnaryOp::Negate, inner) => written_number(inner).map(|number| -number),
        _ => None,
    }
}

/// The size of a literal or a variable, through at most `names` names.
pub fn written_shape(program: &Program, scope: Scope, expr: &Expr, names: usize) -> Option<[i64; 2]> {
    let (scope, slot) = match expr.kind {
        ExprKind::Literal(ref rows) => {
            return Some([rows.len(), rows.iter().map(Vec::len).max()?].map(|it| it as i64)).filter(|it| *it != [1, 1]);
        }
        ExprKind::Local(slot) => (scope, slot),
        ExprKind::Global(slot) => (Scope::Globals, slot),
        _ => return None,
    };
    match &program.slots(scope)[slot].kind {
        SlotKind::Single(value) => written_shape(program, scope, value, names.checked_sub(1)?),
        SlotKind::Grid(grid) => {
            let [rows, columns] = grid.constant_shape();
            Some([rows?, columns?]).filter(|shape| *shape != [1, 1])
        }
        SlotKind::Given => None,
    }
}
