//! The sizes and indices that can be read off the source.

use crate::ir::{BinaryOp, Expr, ExprKind, Grid, Program, Slot, SlotKind, UnaryOp};

/// How many steps one question may take. This also ends the walk around a circular definition.
const FUEL: u32 = 64;

/// Rows, then columns, where known.
pub type Size = [Option<i64>; 2];

/// Answers questions about the expressions of one function.
pub struct Constants<'a> {
    globals: &'a [Slot],
    locals: &'a [Slot],
}

impl<'a> Constants<'a> {
    pub fn new(program: &'a Program, locals: &'a [Slot]) -> Self {
        Self { globals: &program.globals, locals }
    }

    /// The value of an expression, rounded as an index is.
    pub fn integer(&self, expr: &Expr) -> Option<i64> {
        let number = self.number(expr, &mut { FUEL }).filter(|number| number.is_finite())?;
        Some((number.round_ties_even() as i32).into())
    }

    pub fn grid_size(&self, grid: &Grid) -> Size {
        grid.shape.each_ref().map(|size| self.integer(size).filter(|&size| size >= 1))
    }

    /// The size of an expression's value, if that is sure to be a Range.
    pub fn range_size(&self, expr: &'a Expr) -> Option<Size> {
        // What is 1 × 1 is the value of its cell, which may be a range of any size.
        Some(self.declared_size(expr)).filter(|size| size.iter().any(|&length| length > Some(1)))
    }

    /// The size of the variable or the literal that an expression stands for.
    pub fn declared_size(&self, expr: &'a Expr) -> Size {
        let expr = self.origin(expr);
        match (&expr.kind, self.definition(expr)) {
            (_, Some(SlotKind::Grid(grid))) => self.grid_size(grid),
            (ExprKind::Literal(rows), _) => [Some(rows.len() as i64), rows.iter().map(|row| row.len() as i64).max()],
            (ExprKind::Unary(UnaryOp::Size, _), _) => [Some(1), Some(2)],
            _ => [None; 2],
        }
    }

    /// The formula that a name stands for, through any other names. Any other expression stands for itself.
    pub fn origin(&self, mut expr: &'a Expr) -> &'a Expr {
        for _ in 0..FUEL {
            let Some(SlotKind::Single(value)) = self.definition(expr) else { break };
            expr = value;
        }
        expr
    }

    fn definition(&self, expr: &Expr) -> Option<&'a SlotKind> {
        match expr.kind {
            ExprKind::Local(slot) => Some(&self.locals[slot].kind),
            ExprKind::Global(slot) => Some(&self.globals[slot].kind),
            _ => None,
        }
    }

    fn number(&self, expr: &Expr, fuel: &mut u32) -> Option<f64> {
        *fuel = fuel.checked_sub(1)?;
        match (&expr.kind, self.definition(expr)) {
            (_, Some(SlotKind::Single(value))) => self.number(value, fuel),
            (ExprKind::Number(number), _) => Some(*number),
            (ExprKind::Unary(UnaryOp::Negate, operand), _) => Some(-self.number(operand, fuel)?),
            (ExprKind::Binary(operator, left, right), _) => {
                let (left, right) = (self.number(left, fuel)?, self.number(right, fuel)?);
                match operator {
                    BinaryOp::Add => Some(left + right),
                    BinaryOp::Subtract => Some(left - right),
                    BinaryOp::Multiply => Some(left * right),
                    BinaryOp::Divide => Some(left / right),
                    _ => None,
                }
            }
            _ => None,
        }
    }
}
