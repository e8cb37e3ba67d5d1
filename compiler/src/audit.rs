//! What `--audit` needs to know of each operator and library function: what it does with an `empty` or a NaN.

use extend_runtime::abi::Role;

use crate::ir::{BinaryOp, Callee, Expr, ExprKind, Intrinsic, Order, Program, UnaryOp};

/// The description of one operation, which becomes a `ProbeDef`.
#[derive(Clone, Copy)]
pub struct Probe<'p> {
    pub role: Role,
    pub name: &'p str,
    /// The arguments of an aggregate in which it skips all but Numbers.
    pub numeric_arguments: &'static [usize],
    pub hint: &'static str,
}

impl<'p> Probe<'p> {
    pub fn new(role: Role, name: &'p str) -> Self {
        Self { role, name, numeric_arguments: &[], hint: "" }
    }

    pub fn of_order(order: Order) -> Self {
        Self::new(Role::Order, BinaryOp::Order(order).symbol())
    }
}

/// The probe for arithmetic, for `typeof` or for a call of the library.
pub fn probe<'p>(program: &'p Program, expr: &Expr) -> Option<Probe<'p>> {
    let operator = |name| Some(Probe::new(Role::Operator, name));
    match expr.kind {
        ExprKind::Unary(UnaryOp::Negate, _) => operator("-"),
        ExprKind::Unary(UnaryOp::Complement, _) => operator("~"),
        ExprKind::Unary(UnaryOp::TypeOf, _) => Some(Probe::new(Role::Test, "typeof")),
        ExprKind::Binary(BinaryOp::Equal | BinaryOp::NotEqual | BinaryOp::Order(_), ..) => None,
        ExprKind::Binary(op, ..) => operator(op.symbol()),
        ExprKind::Call(Callee::Intrinsic(math @ Intrinsic::Math(_)), _) => operator(math.name()),
        ExprKind::Call(Callee::Intrinsic(intrinsic), _) => of_library(intrinsic.name(), false),
        ExprKind::Call(Callee::Native(native), _) => of_library(native.name, native.has_effect),
        ExprKind::Call(Callee::Function(id), _) if !program.is_own(program.functions[id].span) => {
            of_library(&program.functions[id].name, false)
        }
        _ => None,
    }
}

/// A function that is not named here is taken to write its arguments out if it has an effect.
fn of_library(name: &str, has_effect: bool) -> Option<Probe<'_>> {
    let (role, numeric_arguments): (Role, &[usize]) = match name {
        // Its result is always `empty`.
        "close" => return None,
        "isEmpty" | "isNumber" | "isNaN" | "type" => (Role::Test, &[]),
        "count" => (Role::Count, &[0]),
        "countif" => (Role::CountOfKey, &[]),
        "filter" => (Role::Filter, &[]),
        "sumif" | "avgif" => (Role::AggregateOfKey, &[]),
        "sum" | "sumsq" | "min" | "max" | "avg" | "median" | "quantile" | "stdev" | "argmin" | "argmax" | "rank"
        | "histogram" | "irr" | "xirr" => (Role::Aggregate, &[0]),
        "sumproduct" | "sumxmy2" | "cov" | "correl" | "linest" | "mmult" => (Role::Aggregate, &[0, 1]),
        "npv" | "groupBy" => (Role::Aggregate, &[1]),
        "pivot" => (Role::Aggregate, &[2]),
        "solve" => (Role::Aggregate, &[]),
        "toString" | "toLiteral" | "join" | "concatRow" | "concatCol" | "joinRange" | "fixed" | "exact" | "format" => {
            (Role::Text, &[])
        }
        "parseFloat" => (Role::ParseFloat, &[]),
        "open" | "fileExists" | "random" | "clock" => (Role::Function, &[]),
        _ if has_effect && !name.starts_with("read") => (Role::Output, &[]),
        _ => (Role::Function, &[]),
    };
    let hint = match name {
        "lookup" | "match" | "bsearch" => "keys are compared by `==`, so case, spaces and types must agree",
        "bar_chart" | "line_chart" | "heatmap" => "the first argument is a handle, as from `open(\"a.png\", \"wb\")`",
        "write" | "printf" => "the first argument is a handle, such as `STDOUT` or one from `open`",
        _ => "",
    };
    Some(Probe { role, name, numeric_arguments, hint })
}
