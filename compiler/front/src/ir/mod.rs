//! The resolved program: every name is an index, and every mistake that a compiler can see has been reported.

mod intrinsic;
mod reach;
mod recursion;
mod scope;

use extend_stdlib::catalogue::Native;
pub use intrinsic::{Intrinsic, Math};
pub use scope::Scope;

/// A whole program, with the library functions that it reaches.
#[derive(Clone, Debug)]
pub struct Program {
    pub sources: Vec<Source>,
    pub functions: Vec<Function>,
    /// The global variables. Their formulas name one another with [`ExprKind::Global`].
    pub globals: Vec<Slot>,
    pub externs: Vec<Extern>,
    pub main: FunctionId,
}

/// One decoded source file.
#[derive(Clone, Debug)]
pub struct Source {
    /// The path as messages show it.
    pub name: String,
    pub text: String,
    pub is_library: bool,
}

/// Bytes of one of [`Program::sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub source: u32,
    pub start: u32,
    pub end: u32,
}

/// An index into [`Program::functions`].
pub type FunctionId = usize;
/// An index into [`Function::slots`] or [`Program::globals`].
pub type SlotId = usize;

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    /// The name in the definition.
    pub span: Span,
    /// Parameter `i` is held in slot `i`.
    pub parameters: Vec<Parameter>,
    pub slots: Vec<Slot>,
    pub result_shape: Option<ResultShape>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    /// Rows, then columns.
    pub shape: [Extent; 2],
    /// The parameter with its dimensions.
    pub span: Span,
}

/// What a parameter says about one dimension of its argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Any,
    Exactly(i32),
    /// The first use of a name: the size is stored in that slot.
    Bind(SlotId),
    /// A repeated name, or an earlier parameter's: the size must equal that slot.
    Same(SlotId),
}

#[derive(Clone, Debug)]
pub struct ResultShape {
    /// Rows, then columns; `None` is `_`.
    pub shape: [Option<Expr>; 2],
    pub span: Span,
}

/// A name in a function's scope, or a global.
#[derive(Clone, Debug)]
pub struct Slot {
    pub name: String,
    /// The name in the declaration.
    pub span: Span,
    pub kind: SlotKind,
}

#[derive(Clone, Debug)]
pub enum SlotKind {
    /// A parameter or a dimension name: set by the call.
    Given,
    /// A variable without dimensions that has one formula, with no slices. One with no formula holds `empty`.
    Single(Expr),
    /// Any other variable.
    Grid(Grid),
}

#[derive(Clone, Debug)]
pub struct Grid {
    /// Rows, then columns. Variables declared together each have their own copy.
    pub shape: [Expr; 2],
    /// In source order.
    pub formulas: Vec<Formula>,
}

#[derive(Clone, Debug)]
pub struct Formula {
    /// The cells it is given to; `None` is all of them. Bounds are absolute, and no slice is `Corresponding`.
    pub target: Option<Slices>,
    pub value: Expr,
    /// The whole statement, or `name := value` in a declaration.
    pub span: Span,
}

/// A C function, `extend_<name>`.
#[derive(Clone, Debug)]
pub struct Extern {
    pub name: String,
    pub arity: usize,
    pub is_pure: bool,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Number(f64),
    Text(Vec<u8>),
    Empty,
    /// `{a, b; c}`, by rows, not yet padded. It has at least one element.
    Literal(Vec<Vec<Expr>>),
    Local(SlotId),
    Global(SlotId),
    /// `row()` or `column()`.
    Position(Axis),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    And(Box<Expr>, Box<Expr>),
    Or(Box<Expr>, Box<Expr>),
    /// `a -> b -> c`, flattened: at least two steps.
    Sequence(Vec<Expr>),
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    Switch(Box<Switch>),
    /// `#x` is a selection with two `Corresponding` slices.
    Select(Box<Expr>, Box<Slices>),
    Call(Callee, Vec<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axis {
    Row = 0,
    Column = 1,
}

#[derive(Clone, Debug)]
pub struct Switch {
    pub subject: Option<Expr>,
    /// The tests of each case, and its value.
    pub cases: Vec<(Vec<Expr>, Expr)>,
    pub default: Option<Expr>,
}

/// What stands between the brackets of a selection. The syntax tree uses it too, with its own expressions.
#[derive(Clone, Debug)]
pub enum Slices<E = Expr> {
    /// One slice, which runs along a vector.
    Along(Slice<E>),
    /// Rows, then columns.
    Both([Slice<E>; 2]),
}

#[derive(Clone, Debug)]
pub enum Slice<E = Expr> {
    /// Nothing: the computing cell's own index, or 0 where the dimension has length 1.
    Corresponding,
    Index(Bound<E>),
    Between(Option<Bound<E>>, Option<Bound<E>>),
}

#[derive(Clone, Debug)]
pub struct Bound<E = Expr> {
    /// Written `[k]`.
    pub is_relative: bool,
    pub value: E,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Negate,
    Not,
    Complement,
    Size,
    TypeOf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Bits(BitOp),
    Equal,
    NotEqual,
    Order(Order),
}

impl BinaryOp {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
            Self::Power => "**",
            Self::Bits(BitOp::And) => "&",
            Self::Bits(BitOp::Or) => "|",
            Self::Bits(BitOp::Xor) => "^",
            Self::Bits(BitOp::ShiftLeft) => "<<",
            Self::Bits(BitOp::ShiftRight) => ">>",
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Order(Order::Less) => "<",
            Self::Order(Order::LessOrEqual) => "<=",
            Self::Order(Order::Greater) => ">",
            Self::Order(Order::GreaterOrEqual) => ">=",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BitOp {
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Order {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    Function(FunctionId),
    /// An index into [`Program::externs`].
    Extern(usize),
    Native(&'static Native),
    Intrinsic(Intrinsic),
}

impl Program {
    /// Whether a place is in the user's files, rather than the library.
    pub fn is_own(&self, span: Span) -> bool {
        !self.sources[span.source as usize].is_library
    }
}

impl<E> Slices<E> {
    pub fn as_slice(&self) -> &[Slice<E>] {
        match self {
            Self::Along(slice) => std::slice::from_ref(slice),
            Self::Both(slices) => slices,
        }
    }

    /// Whether every slice is an index.
    pub fn is_one_cell(&self) -> bool {
        self.as_slice().iter().all(|slice| matches!(slice, Slice::Index(_)))
    }

    /// The bounds, in the order in which they are evaluated.
    pub fn bounds(&self) -> impl Iterator<Item = &Bound<E>> {
        self.as_slice()
            .iter()
            .flat_map(|slice| match slice {
                Slice::Corresponding => [None, None],
                Slice::Index(index) => [Some(index), None],
                Slice::Between(start, end) => [start.as_ref(), end.as_ref()],
            })
            .flatten()
    }
}

impl Expr {
    /// Whether it has the same value for every cell of its variable.
    pub fn is_same_for_all_cells(&self) -> bool {
        let mut is_same = true;
        self.walk(&mut |inner| {
            is_same &= match &inner.kind {
                ExprKind::Position(_) => false,
                ExprKind::Select(_, slices) => {
                    !slices.as_slice().iter().any(|slice| matches!(slice, Slice::Corresponding))
                        && !slices.bounds().any(|bound| bound.is_relative)
                }
                _ => true,
            }
        });
        is_same
    }

    /// The expressions directly inside this one, in source order.
    pub fn children(&self) -> Vec<&Expr> {
        use ExprKind::*;
        match &self.kind {
            Number(_) | Text(_) | Empty | Local(_) | Global(_) | Position(_) => Vec::new(),
            Literal(rows) => rows.iter().flatten().collect(),
            Unary(_, operand) => vec![operand],
            Binary(_, left, right) | And(left, right) | Or(left, right) => vec![left, right],
            Sequence(items) | Call(_, items) => items.iter().collect(),
            If(condition, yes, no) => vec![condition, yes, no],
            Switch(switch) => {
                let cases = switch.cases.iter().flat_map(|(tests, value)| tests.iter().chain([value]));
                switch.subject.iter().chain(cases).chain(&switch.default).collect()
            }
            Select(base, slices) => [&**base].into_iter().chain(slices.bounds().map(|bound| &bound.value)).collect(),
        }
    }

    /// The same as [`Self::children`], to be changed.
    pub fn children_mut(&mut self) -> Vec<&mut Expr> {
        use ExprKind::*;
        match &mut self.kind {
            Number(_) | Text(_) | Empty | Local(_) | Global(_) | Position(_) => Vec::new(),
            Literal(rows) => rows.iter_mut().flatten().collect(),
            Unary(_, operand) => vec![operand],
            Binary(_, left, right) | And(left, right) | Or(left, right) => vec![left, right],
            Sequence(items) | Call(_, items) => items.iter_mut().collect(),
            If(condition, yes, no) => vec![condition, yes, no],
            Switch(switch) => {
                let cases = switch.cases.iter_mut().flat_map(|(tests, value)| tests.iter_mut().chain([value]));
                switch.subject.iter_mut().chain(cases).chain(&mut switch.default).collect()
            }
            Select(base, slices) => {
                let slices = match &mut **slices {
                    Slices::Along(slice) => std::slice::from_mut(slice),
                    Slices::Both(slices) => slices,
                };
                let bounds = slices.iter_mut().flat_map(|slice| match slice {
                    Slice::Corresponding => [None, None],
                    Slice::Index(index) => [Some(index), None],
                    Slice::Between(start, end) => [start.as_mut(), end.as_mut()],
                });
                [&mut **base].into_iter().chain(bounds.flatten().map(|bound| &mut bound.value)).collect()
            }
        }
    }

    /// Visits this expression and all inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.children().into_iter().for_each(|child| child.walk(visit));
    }
}

impl Slot {
    /// Every outermost expression of the variable: dimensions, bounds and formulas.
    pub fn expressions(&self) -> Vec<&Expr> {
        match &self.kind {
            SlotKind::Given => Vec::new(),
            SlotKind::Single(value) => vec![value],
            SlotKind::Grid(grid) => {
                let bounds = grid.formulas.iter().flat_map(|formula| &formula.target).flat_map(Slices::bounds);
                let values = grid.formulas.iter().map(|formula| &formula.value);
                grid.shape.iter().chain(bounds.map(|bound| &bound.value)).chain(values).collect()
            }
        }
    }
}

impl Grid {
    /// The rows and columns, where they are written as numbers.
    pub fn constant_shape(&self) -> [Option<i64>; 2] {
        let constant = |size: &Expr| {
            if let ExprKind::Number(size) = size.kind { Some(size.round_ties_even() as i32) } else { None }
        };
        self.shape.each_ref().map(|size| constant(size).map(i64::from).filter(|&size| size >= 1))
    }
}

impl Function {
    pub fn makes_ranges(&self) -> bool {
        self.slots.iter().any(|slot| matches!(slot.kind, SlotKind::Grid(_)))
    }

    /// Every outermost expression of the function.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.slots.iter().flat_map(Slot::expressions).chain(self.result_expressions())
    }

    /// The dimensions of the result, and the result.
    pub fn result_expressions(&self) -> impl Iterator<Item = &Expr> {
        self.result_shape.iter().flat_map(|result| result.shape.iter().flatten()).chain([&self.body])
    }
}
