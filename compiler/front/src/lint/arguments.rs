//! Finds calls of the library with an argument that is surely of the wrong type, such as `len(5)`.

use extend_stdlib::types::Takes;

use super::operands::never_match;
use super::scope::{EMPTY_HINT, Scope, noun};
use super::types::Kinds;
use crate::diagnostic::Diagnostic;
use crate::ir::{Expr, ExprKind};

/// Warns of the first argument that is wrong.
pub fn check<'a>(scope: &Scope<'a>, expr: &'a Expr) -> Option<Diagnostic> {
    let ExprKind::Call(callee, arguments) = &expr.kind else { return None };
    let takes = scope.types.of_library(*callee)?.takes;
    let call = Call { scope, expr, arguments };
    let wrong = arguments.iter().zip(takes).find_map(|(argument, &takes)| match takes {
        Takes::Numbers => call.without_numbers(argument),
        Takes::Numeral => call.wrong_type(argument, takes).or_else(|| call.read_in_part(argument)),
        _ => call.wrong_type(argument, takes),
    });
    wrong.or_else(|| call.incomparable().filter(|_| takes == [Takes::Comparable; 2]))
}

struct Call<'s, 'a> {
    scope: &'s Scope<'a>,
    expr: &'a Expr,
    arguments: &'a [Expr],
}

impl<'a> Call<'_, 'a> {
    /// The name as it was written, since a function may have several.
    fn name(&self) -> &'a str {
        self.scope.source(self.expr.span).split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default()
    }

    /// Spells the call with something else for one argument.
    fn with(&self, argument: &Expr, replacement: &str) -> String {
        // An argument that was left out ends where the call does.
        let written = self.arguments.iter().filter(|it| it.span.end < self.expr.span.end);
        let spelled =
            written.map(|it| if std::ptr::eq(it, argument) { replacement } else { self.scope.quote(it.span) });
        format!("{}({})", self.name(), spelled.collect::<Vec<_>>().join(", "))
    }

    fn wrong_type(&self, argument: &Expr, takes: Takes) -> Option<Diagnostic> {
        let (accepted, needs) = match takes {
            Takes::Anything | Takes::Numbers => return None,
            Takes::Number => (Kinds::NUMBER, "a Number"),
            Takes::NumberOrEmpty => (Kinds::NUMBER | Kinds::EMPTY, "a Number"),
            Takes::NumberOrText | Takes::Comparable => (Kinds::NUMBER | Kinds::TEXT, "a Number or a String"),
            Takes::Text | Takes::Numeral => (Kinds::TEXT, "a String"),
            Takes::Date => (Kinds::DATE | Kinds::OTHER_TEXT, "a date"),
            Takes::Path => (Kinds::TEXT, "the name of a file"),
            Takes::Handle(_) => (Kinds::NUMBER, "the handle of an open file"),
            Takes::Table => (Kinds::RANGE, "a table"),
        };
        self.scope.kinds(argument).is_never(accepted).then(|| {
            Diagnostic::warning(format!("`{}` needs {needs} here, so it only gives `empty`", self.name()))
                .at(argument.span, self.scope.label(argument))
                .hint(self.remedy(argument, takes))
        })
    }

    fn remedy(&self, argument: &Expr, takes: Takes) -> String {
        let (name, kinds, text) = (self.name(), self.scope.kinds(argument), self.scope.quote(argument.span));
        let converted = |function: &str| self.with(argument, &format!("{function}({text})"));
        match takes {
            Takes::Handle(mode) if kinds.is(Kinds::TEXT) && name != "close" => {
                let opened = self.with(argument, &format!("open({text}, \"{mode}\")"));
                let standard = if mode == "r" { "STDIN" } else { "STDOUT" };
                format!("open the file first, as in `{opened}`, or give `{standard}`")
            }
            Takes::Handle(_) => {
                "a handle is what `open(path, mode)` gives, or `STDIN`, `STDOUT` or `STDERR`".to_owned()
            }
            Takes::Path => format!("the name is a String, as in `{}`", self.with(argument, "\"name\"")),
            Takes::Table => format!("the table comes first, as in `{name}(readTable(\"sales.csv\"), \"price\")`"),
            _ if kinds == Kinds::EMPTY && takes == Takes::Comparable => {
                format!("`{}({{a, b}})` skips what is `empty`", name.trim_start_matches('n'))
            }
            _ if kinds == Kinds::EMPTY => EMPTY_HINT.to_owned(),
            _ if kinds.is(Kinds::RANGE) && name == "len" => {
                format!("the size of a range is `numRows({text})` by `numCols({text})`")
            }
            _ if kinds.is(Kinds::RANGE) => {
                self.scope.for_each_cell(argument, &self.with(argument, &self.scope.corresponding(argument)))
            }
            Takes::Date => "a date is written \"2024-05-01\", or made by `date(2024, 5, 1)`".to_owned(),
            Takes::Numeral => format!("`toNumber({text})` takes a Number as well as a String"),
            Takes::Text => format!("to make a String of it, write `{}`", converted("toString")),
            _ => format!("to read a String as a Number, write `{}`", converted("toNumber")),
        }
    }

    /// Finds a range that has no Number for the function to work on. One that is all `empty` may be meant.
    fn without_numbers(&self, argument: &Expr) -> Option<Diagnostic> {
        let cells = self.scope.types.of(argument).cell().value;
        if cells == Kinds::EMPTY || !cells.is_never(Kinds::NUMBER) {
            return None;
        }
        let (name, text) = (self.name(), self.scope.quote(argument.span));
        let is_range = self.scope.kinds(argument).may_be(Kinds::RANGE);
        let hint = match name {
            _ if cells.may_be(Kinds::RANGE) => {
                "to make one range of several, write `stack(a, b)`, not `{a, b}`".to_owned()
            }
            "count" => format!("the size of a range is `numRows({text})` by `numCols({text})`"),
            "min" if cells.is(Kinds::DATE) => format!("the earliest date is `sort({text})[0]`"),
            "max" if cells.is(Kinds::DATE) => format!("the latest date is `sort({text}, -1)[0]`"),
            _ if cells.is(Kinds::DATE) => "`daysBetween(from, to)` makes a Number of two dates".to_owned(),
            _ if is_range => {
                self.scope.for_each_cell(argument, &format!("toNumber({})", self.scope.corresponding(argument)))
            }
            _ => "give the Numbers themselves; `field(table, name)` is the column under a header".to_owned(),
        };
        let label = if is_range { format!("each cell of this is {}", noun(cells)) } else { self.scope.label(argument) };
        let warning = Diagnostic::warning(format!("`{name}` works on Numbers, and there is none here"));
        Some(warning.at(argument.span, label).hint(hint))
    }

    /// Finds a String in the source that has more to it than `parseFloat` reads.
    fn read_in_part(&self, argument: &'a Expr) -> Option<Diagnostic> {
        self.scope.kinds(argument).is(Kinds::FORMATTED).then(|| {
            let label = match &self.scope.constants.origin(argument).kind {
                ExprKind::Text(text) => format!("this is read as {}", leading_number(text)),
                _ => "this has more in it than a plain number".to_owned(),
            };
            let text = self.scope.quote(argument.span);
            Diagnostic::warning(format!("`{}` stops at the first character that is no part of a number", self.name()))
                .at(argument.span, label)
                .hint(format!(
                    "`toNumber({text})` reads all of an amount such as 1,234.50, $5 or 12%, or gives `empty`"
                ))
        })
    }

    fn incomparable(&self) -> Option<Diagnostic> {
        let [left, right] = self.arguments else { return None };
        never_match([left, right].map(|argument| self.scope.kinds(argument))).then(|| {
            let text = if self.scope.kinds(left).is(Kinds::TEXT) { left } else { right };
            Diagnostic::warning(format!("`{}` needs two Numbers or two Strings, so it only gives `empty`", self.name()))
                .at(left.span, self.scope.label(left))
                .at(right.span, self.scope.label(right))
                .hint(self.remedy(text, Takes::Number))
        })
    }
}

/// The longest start of a text that is a number, or else 0.
fn leading_number(text: &[u8]) -> &str {
    // The limit keeps the search short. A longer number has more digits than a Number holds.
    const LONGEST: usize = 64;
    let text = text.trim_ascii_start();
    let mut starts = (1..=text.len().min(LONGEST)).rev().filter_map(|length| str::from_utf8(&text[..length]).ok());
    starts.find(|start| start.ends_with(|c: char| c.is_ascii_digit()) && start.parse::<f64>().is_ok()).unwrap_or("0")
}
