//! Tree to text, for programs that the shrinker has changed.

use super::{Bound, Expr, Function, Program, Size, Slice, Variable};
use std::fmt::{Display, Formatter, Result};

fn listed(items: &[impl Display]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

fn sized(size: &Option<Size>, name: &str) -> String {
    size.as_ref().map_or(name.to_owned(), |size| format!("[{}] {name}", listed(size)))
}

fn operand(expression: &Expr) -> String {
    match expression {
        Expr::Prefix(..) | Expr::Infix(..) | Expr::If(_) | Expr::Switch { .. } => format!("({expression})"),
        _ => expression.to_string(),
    }
}

impl Display for Program {
    fn fmt(&self, out: &mut Formatter) -> Result {
        self.globals.iter().try_for_each(|global| writeln!(out, "global {global}"))?;
        self.functions.iter().try_for_each(|function| writeln!(out, "{function}"))
    }
}

impl Display for Function {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let parameters: Vec<_> = self.parameters.iter().map(|each| sized(&each.size, &each.name)).collect();
        writeln!(out, "{}({}) {{", sized(&self.result_size, &self.name), listed(&parameters))?;
        self.variables.iter().try_for_each(|variable| writeln!(out, "  {variable}"))?;
        write!(out, "  return {};\n}}", self.result)
    }
}

impl Display for Variable {
    fn fmt(&self, out: &mut Formatter) -> Result {
        write!(out, "{}", sized(&self.size, &self.name))?;
        for (index, formula) in self.formulas.iter().enumerate() {
            match (index, formula.slices.as_slice()) {
                (0, []) => write!(out, " := {}", formula.value)?,
                (_, []) => write!(out, ";\n  {} = {}", self.name, formula.value)?,
                (_, slices) => write!(out, ";\n  {}[{}] = {}", self.name, listed(slices), formula.value)?,
            }
        }
        write!(out, ";")
    }
}

impl Display for Expr {
    fn fmt(&self, out: &mut Formatter) -> Result {
        match self {
            Expr::Number(number) if number.fract() == 0.0 && *number < 1e15 => write!(out, "{number}"),
            Expr::Number(number) => write!(out, "{number:?}"),
            Expr::Text(text) => write!(out, "\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")),
            Expr::Empty => write!(out, "empty"),
            Expr::Name(name) => write!(out, "{name}"),
            Expr::Prefix(operator, value) => write!(out, "{operator}{}", operand(value)),
            Expr::Infix(operator, sides) => write!(out, "{} {operator} {}", operand(&sides[0]), operand(&sides[1])),
            Expr::If(parts) => write!(out, "{} ? {} : {}", operand(&parts[0]), operand(&parts[1]), parts[2]),
            Expr::Switch { subject, cases, default } => {
                write!(out, "switch ({}) {{ ", listed(subject.as_slice()))?;
                cases.iter().try_for_each(|(tests, value)| write!(out, "case {}: {value}; ", listed(tests)))?;
                default.iter().try_for_each(|value| write!(out, "default: {value}; "))?;
                write!(out, "}}")
            }
            Expr::Call(name, arguments) => write!(out, "{name}({})", listed(arguments)),
            Expr::Literal(rows) => {
                write!(out, "{{{}}}", rows.iter().map(|row| listed(row)).collect::<Vec<_>>().join("; "))
            }
            Expr::Select(range, slices) => write!(out, "{}[{}]", operand(range), listed(slices)),
        }
    }
}

impl Display for Slice {
    fn fmt(&self, out: &mut Formatter) -> Result {
        match self {
            Slice::Corresponding => Ok(()),
            Slice::Index(index) => write!(out, "{index}"),
            Slice::Span(start, end) => write!(out, "{}:{}", listed(start.as_slice()), listed(end.as_slice())),
        }
    }
}

impl Display for Bound {
    fn fmt(&self, out: &mut Formatter) -> Result {
        if self.is_relative { write!(out, "[{}]", self.value) } else { write!(out, "{}", self.value) }
    }
}
