//! The program as it was written. Names are still text.

use crate::ir::{self, Axis, BinaryOp, Span, UnaryOp};

#[derive(Debug)]
pub enum Item {
    Import(FileName),
    Globals(Declaration),
    Function(Function),
    Externs(FileName, Vec<Extern>),
    /// Something that could not be parsed, and may have defined any name.
    Unreadable,
}

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct FileName {
    pub path: String,
    pub span: Span,
}

#[derive(Debug)]
pub struct Extern {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub is_pure: bool,
}

#[derive(Debug)]
pub struct Function {
    pub result_shape: Option<Shape>,
    pub name: Name,
    pub parameters: Vec<Parameter>,
    /// `None` if it holds a syntax error.
    pub body: Option<Body>,
}

#[derive(Debug)]
pub struct Body {
    pub statements: Vec<Statement>,
    pub result: Expr,
}

#[derive(Debug)]
pub struct Parameter {
    pub shape: Option<Shape>,
    pub name: Name,
    pub span: Span,
}

/// `[rows, columns]`, or `[columns]` with the one row filled in.
#[derive(Debug)]
pub struct Shape {
    pub dimensions: [Dimension; 2],
    pub span: Span,
}

#[derive(Debug)]
pub enum Dimension {
    /// `_`.
    Any(Span),
    Given(Expr),
}

#[derive(Debug)]
pub enum Statement {
    Declaration(Declaration),
    Assignment(Assignment),
}

#[derive(Debug)]
pub struct Declaration {
    pub shape: Option<Shape>,
    pub variables: Vec<Variable>,
}

#[derive(Debug)]
pub struct Variable {
    pub name: Name,
    pub value: Option<Expr>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Assignment {
    pub name: Name,
    /// With the place of its brackets.
    pub target: Option<(Box<Slices>, Span)>,
    pub value: Expr,
    pub span: Span,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// The levels of expression in this one, itself included.
    pub depth: u32,
}

#[derive(Debug)]
pub enum ExprKind {
    Number(f64),
    Text(String),
    Empty,
    Literal(Vec<Vec<Expr>>),
    Name(String),
    Position(Axis),
    Unary(UnaryOp, Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
    Sequence(Vec<Expr>),
    If(Box<[Expr; 3]>),
    Switch(Option<Box<Expr>>, Vec<Case>),
    Select(Box<Expr>, Box<Slices>),
    Call(Name, Vec<Expr>),
}

#[derive(Clone, Copy, Debug)]
pub enum Operator {
    Strict(BinaryOp),
    And,
    Or,
}

#[derive(Debug)]
pub struct Case {
    /// Empty for `default`.
    pub tests: Vec<Expr>,
    pub value: Expr,
    pub keyword: Span,
}

pub type Slices = ir::Slices<Expr>;
pub type Slice = ir::Slice<Expr>;
pub type Bound = ir::Bound<Expr>;

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Self {
        fn deepest<'a>(children: impl IntoIterator<Item = &'a Expr>) -> u32 {
            children.into_iter().map(|child| child.depth).max().unwrap_or(0)
        }
        use ExprKind::*;
        let inner = match &kind {
            Number(_) | Text(_) | Empty | Name(_) | Position(_) => 0,
            Literal(rows) => deepest(rows.iter().flatten()),
            Unary(_, operand) => operand.depth,
            Binary(_, operands) => deepest(&**operands),
            Sequence(items) | Call(_, items) => deepest(items),
            If(parts) => deepest(&**parts),
            Switch(subject, cases) => {
                let parts = cases.iter().flat_map(|case| case.tests.iter().chain([&case.value]));
                deepest(parts.chain(subject.as_deref()))
            }
            Select(base, slices) => deepest(slices.bounds().map(|bound| &bound.value)).max(base.depth),
        };
        Self { kind, span, depth: inner + 1 }
    }
}
