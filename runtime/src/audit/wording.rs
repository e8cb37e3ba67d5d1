//! Puts the first occurrence of a finding into words, while its values are still alive.

use super::ledger::Account;
use crate::abi::{ProbeDef, Role, SiteId, slices};
use crate::eval::{Selection, Worker};
use crate::value::{Kind, Value};

/// How many characters of a String are shown.
const LONGEST_TEXT: usize = 40;

/// An operation that has given an `empty` or a NaN.
pub fn operation(probe: &ProbeDef, name: &str, operands: &[Value], result: Value) -> Account {
    let (given, result) = (listed(operands), if result.kind() == Kind::Empty { "`empty`" } else { "NaN" });
    let has = |kind| operands.iter().any(|operand| operand.kind() == kind);
    let (title, values) = match probe.role {
        Role::Condition => ("an `empty` condition chose neither way".to_owned(), "this is `empty`".to_owned()),
        Role::Switch if operands.is_empty() => ("a `switch` found no case".to_owned(), "no case is true".to_owned()),
        Role::Switch => ("a `switch` found no case".to_owned(), format!("no case is {given}")),
        Role::Output => (format!("`{name}` wrote nothing"), format!("given {given}")),
        _ => (format!("`{name}` gave {result}"), format!("given {given}")),
    };
    let hint = match probe.role {
        _ if !probe.hint.is_empty() => Some(probe.hint.as_str()),
        Role::Switch => Some("add a `default`"),
        Role::ParseFloat if has(Kind::Number) => Some("this is a Number already"),
        Role::Operator | Role::Order if has(Kind::Range) => {
            Some("this takes single values; in the formula of a range, `#a` is the corresponding cell of `a`")
        }
        Role::Operator if name == "+" && has(Kind::String) && has(Kind::Number) => {
            Some("`+` takes two Numbers or two Strings; convert one side with `toString` or `toNumber`")
        }
        Role::Operator | Role::Order if has(Kind::String) && !has(Kind::Empty) => {
            Some("`toNumber` reads a Number from text")
        }
        _ if has(Kind::Empty) => Some("to put another value in place of `empty`, write `x == empty ? 0 : x`"),
        _ => None,
    };
    Account { title, values, hint: hint.map(str::to_owned) }
}

pub fn selection(selection: &Selection) -> Account {
    let &Selection { base, form, position, bounds } = selection;
    let (rows, columns) = base.size();
    let is_along = form & slices::ALONG != 0;
    let slice = |axis: usize| {
        let form = form >> (axis as u64 * slices::COLUMN_SHIFT);
        let direction = if is_along { usize::from(rows == 1) } else { axis };
        let own = position[direction];
        let bound = |value: Value, present: u64, relative: u64| match value.as_number() {
            _ if form & present == 0 => String::new(),
            Some(offset) if form & relative != 0 => number(own as f64 + offset),
            _ => described(value),
        };
        let start = bound(bounds[2 * axis], slices::HAS_START, slices::START_IS_RELATIVE);
        match form & slices::IS_BETWEEN {
            0 if start.is_empty() => if [rows, columns][direction] == 1 { 0 } else { own }.to_string(),
            0 => start,
            _ => format!("{start}:{}", bound(bounds[2 * axis + 1], slices::HAS_END, slices::END_IS_RELATIVE)),
        }
    };
    let slices = if is_along { slice(0) } else { format!("{}, {}", slice(0), slice(1)) };
    let is_relative = form & ((slices::START_IS_RELATIVE | slices::END_IS_RELATIVE) * (1 | 1 << slices::COLUMN_SHIFT));
    let (title, hint) = if bounds.iter().any(|bound| bound.rounded().is_none()) {
        ("a selection with a bound that is no Number gave `empty`", "`match` finds the index of a value")
    } else if is_along && rows > 1 && columns > 1 {
        ("one slice of a table gave `empty`", "give two slices, as in `[rows, columns]`; `:` means all")
    } else if is_relative != 0 {
        ("a selection outside its range gave `empty`", "give the cells at the edge a formula of their own")
    } else {
        (
            "a selection outside its range gave `empty`",
            "indices start at 0, a slice stops before its end, and all of it must be inside",
        )
    };
    let values = format!("[{slices}] of {}", described(base));
    Account { title: title.to_owned(), values, hint: Some(hint.to_owned()) }
}

pub fn skipped_cells(name: &str, skipped: u64, cells: u64, (first, row, column): (Value, i64, i64)) -> Account {
    let values = match (skipped, cells) {
        (_, 1) => format!("skipped {}", described(first)),
        (1, _) => format!("skipped 1 of {cells} cells: {} at [{row}, {column}]", described(first)),
        _ => format!("skipped {skipped} of {cells} cells, first {} at [{row}, {column}]", described(first)),
    };
    let hint = match first.kind() {
        Kind::String => Some("leave out a header with `[1:]`; `toNumber` and `daysBetween` make Numbers of text"),
        Kind::Range => Some("in the formula of a range, `#a` is one cell of `a`, and `a` is all of it"),
        Kind::Empty | Kind::Number => None,
    };
    Account { title: format!("`{name}` skipped cells that are not Numbers"), values, hint: hint.map(str::to_owned) }
}

pub fn ignored_text(text: Value, result: Value) -> Account {
    Account {
        title: "`parseFloat` ignored text".to_owned(),
        values: format!("read {} as {}", described(text), described(result)),
        hint: Some("`toNumber` reads amounts such as \"$1,234.50\", and gives `empty` for other text".to_owned()),
    }
}

/// The cell whose formula holds a site, or has called the function that does.
pub fn cell(worker: &Worker, site: SiteId) -> Option<String> {
    let (variable, row, column) = worker.cell_in_hand.get()?;
    let sites = &worker.instance().program.sites;
    let (place, function) = (&sites[site], sites[site].function.as_str());
    let mut formulas = variable.formulas.iter().map(|formula| &sites[formula.site]);
    let is_inside = formulas.any(|it| it.source == place.source && it.start <= place.start && place.end <= it.end);
    let is_called = !function.is_empty() && function != sites[variable.site].function.as_str();
    (is_inside || is_called).then(|| format!("`{}[{row}, {column}]`", variable.name.as_str()))
}

fn listed(values: &[Value]) -> String {
    match Vec::from_iter(values.iter().map(|&value| described(value))).split_last() {
        Some((last, [])) => last.clone(),
        Some((last, earlier)) => format!("{} and {last}", earlier.join(", ")),
        None => "nothing".to_owned(),
    }
}

fn described(value: Value) -> String {
    match (value.as_number(), value.as_text(), value.size()) {
        (Some(it), ..) => number(it),
        (_, Some(bytes), _) => {
            let text = String::from_utf8_lossy(&bytes[..bytes.len().min(4 * LONGEST_TEXT + 4)]);
            let mut characters = text.chars();
            let shown: String = characters.by_ref().take(LONGEST_TEXT).collect();
            format!("{shown:?}{}", characters.next().map_or("", |_| "…"))
        }
        (.., (1, 1)) => "empty".to_owned(),
        (.., (rows, columns)) => format!("a {rows} × {columns} range"),
    }
}

fn number(number: f64) -> String {
    let is_plain = number == 0.0 || (1e-5..1e16).contains(&number.abs());
    if is_plain { number.to_string() } else { format!("{number:e}").replace("inf", "Inf") }
}
