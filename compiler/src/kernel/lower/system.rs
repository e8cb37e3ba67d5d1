//! `solve` of a small system, written out, so that each lane solves one of its own.
//!
//! The steps are the library's, run on nodes in the place of doubles. A lane whose system is nearly singular is left to
//! the thunks.

use std::cell::RefCell;
use std::ops::{Add, BitAnd, Div, Mul, Neg, Sub};

use extend_stdlib::householder::{self, Real};

use super::{Lowering, Value};
use crate::ir::{Math, Order, Span};
use crate::kernel::graph::{Arithmetic, Graph, Id, Op};

/// The most cells of a matrix, counted once for each right-hand side. Each takes over a hundred nodes.
const MOST_CELLS: usize = 32;
const WORK_OF_A_CELL: usize = 20;

impl Lowering<'_, '_> {
    pub(super) fn linear_system(&mut self, span: Span, arguments: [Value; 2]) -> Value {
        let [a, b] = arguments.map(|argument| {
            let argument = self.opened(argument);
            self.view(argument)
        });
        let (Some([rows, unknowns]), Some([b_rows, sides])) = (self.constant_size(&a), self.constant_size(&b)) else {
            return self.refuse(span, "it solves a system of no constant size");
        };
        if rows != b_rows || rows < unknowns {
            return self.refuse(span, "it solves a system whose sizes do not fit");
        }
        if rows.saturating_mul(unknowns).saturating_mul(sides) > MOST_CELLS {
            return self.refuse(span, "it solves a large system");
        }
        self.effort.work += rows * unknowns * sides * WORK_OF_A_CELL;
        let [a, b] = [(a, unknowns), (b, sides)].map(|(view, columns)| {
            let cells = self.all_cells(&view, [rows, columns]);
            self.cursor.span = span;
            cells.into_iter().map(|cell| self.plain_float(cell)).collect::<Vec<Id>>()
        });
        let (solution, is_trusted) = solve(self.g, &a, &b, rows);
        self.require(is_trusted);
        let cells = solution.into_iter().map(|cell| self.known(cell)).collect();
        self.tuple(cells, sides)
    }
}

fn solve(graph: &mut Graph, a: &[Id], b: &[Id], rows: usize) -> (Vec<Id>, Id) {
    let graph = &RefCell::new(graph);
    let [a, b] = [a, b].map(|cells| cells.iter().map(|&id| Term { graph, id }).collect::<Vec<_>>());
    let (unknowns, sides) = (a.len() / rows, b.len() / rows);
    let (mut room, mut x) = (vec![a[0]; householder::room_for(rows, unknowns)], vec![a[0]; unknowns * sides]);
    let is_trusted = householder::solve(&a, &b, rows, &mut room, &mut x);
    (x.iter().map(|cell| cell.id).collect(), is_trusted.id)
}

/// A node that is a double or a truth, with the graph that operations on it add to.
#[derive(Clone, Copy)]
struct Term<'t, 'g> {
    graph: &'t RefCell<&'g mut Graph>,
    id: Id,
}

impl Term<'_, '_> {
    fn with(self, op: Op) -> Self {
        Self { id: self.graph.borrow_mut().add(op), ..self }
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $operation:ident),*) => {$(
        impl $operator for Term<'_, '_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.with(Op::Arithmetic(Arithmetic::$operation, self.id, other.id))
            }
        }
    )*};
}

operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);

impl Neg for Term<'_, '_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.with(Op::Negate(self.id))
    }
}

impl BitAnd for Term<'_, '_> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        self.with(Op::And(self.id, other.id))
    }
}

impl Real for Term<'_, '_> {
    type Truth = Self;

    fn constant(self, value: f64) -> Self {
        self.with(Op::Float(value.to_bits()))
    }

    fn abs(self) -> Self {
        self.with(Op::Math(Math::Abs, vec![self.id]))
    }

    fn sqrt(self) -> Self {
        self.with(Op::Math(Math::Sqrt, vec![self.id]))
    }

    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.with(Op::Math(Math::MulAdd, vec![self.id, factor.id, addend.id]))
    }

    fn balancing(self) -> Self {
        self.with(Op::Math(Math::Balancing, vec![self.id]))
    }

    fn is_below(self, other: Self) -> Self {
        self.with(Op::Order(Order::Less, self.id, other.id))
    }

    fn choose(condition: Self, yes: Self, no: Self) -> Self {
        condition.with(Op::Select(condition.id, yes.id, no.id))
    }
}
