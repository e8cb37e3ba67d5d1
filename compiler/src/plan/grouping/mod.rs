//! Finds the ranges that pick out the rows of one key, so that the runtime can aggregate them for all keys at once.
//!
//! ```text
//! takings([n, 1] branch, [n, 1] amount, name) {
//!   [n, 1] own := #branch % 100 == name ? #amount * 2 : 0;
//!   return sum(own);
//! }
//! ```
//!
//! `own` gets two *siblings*, variables of its size that no formula names: the keys `#branch % 100`, and the values
//! `1 ? #amount * 2 : 0`. Neither depends on `name`, so one pass over them serves every call with the same `n`, `branch`
//! and `amount`. `picks.rs` takes formulas apart, and `askers.rs` finds the ranges that make such calls.

mod askers;
mod picks;
mod sources;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use extend_runtime::abi::Elsewhere;

use self::picks::Picker;
use self::sources::Sources;
use crate::facts::{Facts, Scope};
use crate::ir::{Expr, ExprKind, Formula, FunctionId, Grid, Program, Slot, SlotId, SlotKind};
use crate::scalar::Survey;

/// A range that is sure to have fewer cells than this is gone through as quickly as a table is found.
const FEWEST_ROWS: i64 = 32;

#[derive(Default)]
pub struct Groupings {
    variables: BTreeMap<(Scope, SlotId), Grouping>,
    /// The ranges whose cells ask about the same rows, each for a key of its own.
    pub askers: BTreeSet<(Scope, SlotId)>,
}

/// A variable whose cell is its row's value if the row has the wanted keys.
pub struct Grouping {
    pub keys: Vec<Column>,
    /// `None` if the values depend on what is wanted. The runtime then keeps a list of each key's rows.
    pub values: Option<Column>,
    /// What each key must equal, and then what else the other rows evaluate that is the same for them all.
    pub wanted: Vec<Expr>,
    pub elsewhere: Elsewhere,
    /// The parameters and dimension names that decide the keys and the values.
    pub depends: BTreeSet<SlotId>,
    /// Those that decide what is wanted, and nothing else.
    asked: BTreeSet<SlotId>,
}

/// The keys or the values.
pub struct Column {
    formula: Expr,
    /// A range that begins with these cells, if it is large enough: the one that the formula merely reads, or a sibling.
    pub range: Option<Expr>,
}

impl Groupings {
    pub fn of(program: &Program, facts: &Facts) -> Self {
        let (survey, mut groupings) = (Survey::of(program, facts), Self::default());
        for (id, function) in program.functions.iter().enumerate().filter(|(_, it)| it.makes_ranges()) {
            let whole = used_whole(function.expressions());
            let found = whole.into_iter().filter_map(|slot| Some((slot, grouping(&survey, id, slot)?)));
            groupings.variables.extend(found.map(|(slot, grouping)| ((Scope::Function(id), slot), grouping)));
        }
        if !groupings.variables.is_empty() {
            groupings.askers = askers::find(program, facts, &groupings.variables);
        }
        groupings
    }

    /// The grouping of a variable whose aggregates can be answered from one pass for all keys.
    pub fn of_variable(&self, scope: Scope, slot: SlotId) -> Option<&Grouping> {
        self.variables.get(&(scope, slot))
    }

    /// A copy of the program with the siblings, or `None` if it needs none. They have their variable's name and places,
    /// so that a profile counts them with it.
    pub fn add_siblings(&mut self, program: &Program) -> Option<Program> {
        let mut copy: Option<Program> = None;
        for (&(scope, own), grouping) in &mut self.variables {
            let (Scope::Function(id), Some(grid)) = (scope, program.grid(scope, own)) else { continue };
            for column in grouping.keys.iter_mut().chain(&mut grouping.values).filter(|it| it.range.is_none()) {
                let slots = &mut copy.get_or_insert_with(|| program.clone()).functions[id].slots;
                let formula = Formula { target: None, value: column.formula.clone(), span: grid.formulas[0].span };
                let kind = SlotKind::Grid(Grid { shape: grid.shape.clone(), formulas: vec![formula] });
                column.range = Some(Expr { kind: ExprKind::Local(slots.len()), span: slots[own].span });
                slots.push(Slot { name: slots[own].name.clone(), span: slots[own].span, kind });
            }
        }
        copy
    }

    /// The ranges of a scope that the runtime may go through in place of its grouped variables.
    pub fn ranges(&self, scope: Scope) -> impl Iterator<Item = &Expr> {
        let groupings = self.variables.range((scope, 0)..=(scope, SlotId::MAX)).map(|(_, grouping)| grouping);
        groupings.flat_map(|it| it.keys.iter().chain(&it.values)).filter_map(|column| column.range.as_ref())
    }
}

/// The slots that are named other than to select from them, and so may come to an aggregate.
fn used_whole<'p>(exprs: impl Iterator<Item = &'p Expr>) -> BTreeSet<SlotId> {
    let mut uses = BTreeMap::<SlotId, i64>::new();
    for expr in exprs {
        expr.walk(&mut |inner| match &inner.kind {
            ExprKind::Local(slot) => *uses.entry(*slot).or_default() += 1,
            ExprKind::Select(base, _) if let ExprKind::Local(slot) = base.kind => *uses.entry(slot).or_default() -= 1,
            _ => {}
        });
    }
    uses.into_iter().filter(|&(_, count)| count > 0).map(|(slot, _)| slot).collect()
}

fn grouping(survey: &Survey, function: FunctionId, own: SlotId) -> Option<Grouping> {
    let scope = Scope::Function(function);
    let grid = survey.program.grid(scope, own).filter(|_| !survey.facts.names(scope).is_cyclic(own))?;
    let formula = picks::only_formula(grid).filter(|formula| survey.calls_back(formula, function) == 0)?;
    if matches!(grid.constant_shape(), [Some(rows), Some(columns)] if rows * columns < FEWEST_ROWS) {
        return None;
    }
    let sources = Sources { program: survey.program, facts: survey.facts, scope };
    let picker = Picker::new(sources, grid);
    let pick = picker.pick(formula)?;
    // A variable with an effect may have another value in the next call, whatever the arguments.
    let decided_by = |exprs: Vec<&Expr>| {
        let slots = sources.slots(exprs.iter().copied());
        let formulas = slots.iter().flat_map(|&slot| survey.program.slots(scope)[slot].expressions());
        (!survey.traits_of(formulas.chain(exprs)).has_effect).then(|| sources.given(slots))
    };
    let mut depends = decided_by(pick.keys.iter().map(|(key, _)| key).chain(&grid.shape).collect())?;
    let wanted: Vec<Expr> = pick.keys.iter().map(|(_, wanted)| wanted.clone()).collect();
    let mut asked = &sources.given(sources.slots(&wanted)) - &depends;
    let is_listable =
        pick.beside.iter().all(Expr::is_same_for_all_cells) && pick.elsewhere != Elsewhere::ZeroTimesValue;
    let of_values = decided_by(vec![&pick.value]).filter(|it| it.is_disjoint(&asked) || !is_listable);
    let column = |formula: Expr| Column { range: picker.merely_read(&formula).cloned(), formula };
    let mut vouched = pick.vouched;
    let values = match of_values {
        Some(of_values) => {
            asked = &asked - &of_values;
            depends.extend(of_values);
            Some(column(pick.value))
        }
        None if is_listable => {
            vouched.extend(pick.beside);
            None
        }
        None => return None,
    };
    let keys = pick.keys.into_iter().map(|(key, _)| column(key)).collect();
    let wanted = wanted.into_iter().chain(vouched).collect();
    (!asked.is_empty()).then_some(Grouping { keys, values, wanted, elsewhere: pick.elsewhere, depends, asked })
}
