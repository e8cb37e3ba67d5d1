//! Finds arithmetic and comparisons that can only give `empty`, such as `"Total: " + sum(a)`.

use super::scope::{EMPTY_HINT, Scope};
use super::types::Kinds;
use crate::diagnostic::Diagnostic;
use crate::ir::{BinaryOp, BitOp, Expr, ExprKind, UnaryOp};

pub fn check(scope: &Scope, expr: &Expr) -> Option<Diagnostic> {
    match &expr.kind {
        ExprKind::Unary(UnaryOp::Negate, operand) => prefix(scope, "-", operand),
        ExprKind::Unary(UnaryOp::Complement, operand) => prefix(scope, "~", operand),
        ExprKind::Binary(BinaryOp::Equal | BinaryOp::NotEqual, ..) => None,
        ExprKind::Binary(operator, left, right) => infix(scope, *operator, [left, right]),
        _ => None,
    }
}

/// Whether two values are known to be neither both Numbers nor both Strings.
pub fn never_match([left, right]: [Kinds; 2]) -> bool {
    [Kinds::NUMBER, Kinds::TEXT].iter().all(|&kinds| left.is_never(kinds) || right.is_never(kinds))
}

fn prefix(scope: &Scope, symbol: &str, operand: &Expr) -> Option<Diagnostic> {
    let kinds = Some(scope.kinds(operand)).filter(|kinds| kinds.is_never(Kinds::NUMBER))?;
    let hint = if kinds.may_be(Kinds::RANGE) {
        scope.for_each_cell(operand, &format!("{symbol}{}", scope.corresponding(operand)))
    } else if kinds.may_be(Kinds::TEXT) {
        format!("to read a String as a Number, write `{symbol}toNumber({})`", scope.quote(operand.span))
    } else {
        EMPTY_HINT.to_owned()
    };
    let warning = Diagnostic::warning(format!("`{symbol}` needs a Number, so this gives `empty`"));
    Some(warning.at(operand.span, scope.label(operand)).hint(hint))
}

fn infix(scope: &Scope, operator: BinaryOp, operands: [&Expr; 2]) -> Option<Diagnostic> {
    let kinds = operands.map(|operand| scope.kinds(operand));
    let (needs, accepted, fails) = match operator {
        BinaryOp::Add | BinaryOp::Order(_) => {
            ("two Numbers or two Strings", Kinds::NUMBER | Kinds::TEXT, never_match(kinds))
        }
        _ => ("two Numbers", Kinds::NUMBER, kinds.iter().any(|kinds| kinds.is_never(Kinds::NUMBER))),
    };
    if !fails {
        return None;
    }
    // Where each operand would do by itself, it is the pair that is wrong.
    let is_pair = !kinds.iter().any(|kinds| kinds.is_never(accepted));
    let culprits = operands.into_iter().filter(|operand| is_pair || scope.kinds(operand).is_never(accepted));
    let warning = Diagnostic::warning(format!("`{}` needs {needs}, so this gives `empty`", operator.symbol()));
    let warning = culprits.fold(warning, |warning, operand| warning.at(operand.span, scope.label(operand)));
    Some(warning.hint(remedy(scope, operator, operands)))
}

fn remedy(scope: &Scope, operator: BinaryOp, operands: [&Expr; 2]) -> String {
    let [left, right] = operands.map(|operand| scope.kinds(operand));
    let [first, second] = operands.map(|operand| scope.quote(operand.span));
    // Spells the operation with each operand that is surely of these kinds changed.
    let respelled = |symbol: &str, kinds: Kinds, change: &dyn Fn(&Expr) -> String| {
        let unchanged = |operand| scope.quote(scope.enclosed(operand)).to_owned();
        let spelled = operands.map(|it| if scope.kinds(it).is(kinds) { change(it) } else { unchanged(it) });
        spelled.join(&format!(" {symbol} "))
    };
    let converted = |symbol, kinds, function: &str| {
        respelled(symbol, kinds, &|operand| format!("{function}({})", scope.quote(operand.span)))
    };
    let joined = converted("+", Kinds::NUMBER | Kinds::RANGE, "toString");
    let as_numbers = converted(operator.symbol(), Kinds::TEXT, "toNumber");
    // Nobody writes a String out, or joins one, in order to read it as a Number.
    let has_words = operands.iter().any(|operand| {
        scope.kinds(operand).is(Kinds::TEXT) && matches!(operand.kind, ExprKind::Text(_) | ExprKind::Binary(..))
    });
    let range = operands.into_iter().find(|operand| scope.kinds(operand).is(Kinds::RANGE));
    let is_of_strings = |range| scope.types.of(range).cell().value.is(Kinds::TEXT);
    match (operator, range) {
        _ if left == Kinds::EMPTY || right == Kinds::EMPTY => EMPTY_HINT.to_owned(),
        (BinaryOp::Add, Some(range)) if has_words && !is_of_strings(range) => format!("to join them, write `{joined}`"),
        (_, Some(range)) => {
            scope.for_each_cell(range, &respelled(operator.symbol(), Kinds::RANGE, &|it| scope.corresponding(it)))
        }
        (BinaryOp::Subtract, _) if left.is(Kinds::DATE) && right.is(Kinds::TEXT) => {
            format!("to count the days, write `daysBetween({second}, {first})`")
        }
        (BinaryOp::Subtract, _) if left.is(Kinds::DATE) => {
            format!("for an earlier date, write `addDays({first}, -{})`", scope.quote(scope.enclosed(operands[1])))
        }
        (BinaryOp::Add, _) if left.is(Kinds::DATE) => format!("for a later date, write `addDays({first}, {second})`"),
        (BinaryOp::Order(_), _) if left.is(Kinds::DATE) || right.is(Kinds::DATE) => {
            "compare a date with another, such as \"2024-05-01\", or take its `year(…)`".to_owned()
        }
        (BinaryOp::Add, _) if has_words => format!("to join them, write `{joined}`"),
        (BinaryOp::Add, _) => format!("write `{as_numbers}` to add them, or `{joined}` to join them"),
        (BinaryOp::Bits(BitOp::And), _) => format!("Strings are joined with `+`: write `{joined}`"),
        (BinaryOp::Multiply, _)
            if has_words && left.is(Kinds::TEXT) && !first.contains(|c: char| c.is_ascii_digit()) =>
        {
            format!("to repeat a String, write `repeat({first}, {second})`")
        }
        _ => format!("to read a String as a Number, write `{as_numbers}`"),
    }
}
