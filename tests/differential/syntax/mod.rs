//! The tester's own picture of a program, which owes nothing to the compiler's.

mod parse;
mod print;

pub use parse::parse;

#[derive(Clone, Default)]
pub struct Program {
    pub globals: Vec<Variable>,
    pub functions: Vec<Function>,
}

#[derive(Clone)]
pub struct Function {
    pub name: String,
    pub parameters: Vec<Parameter>,
    pub result_size: Option<Size>,
    pub variables: Vec<Variable>,
    pub result: Expr,
}

#[derive(Clone)]
pub struct Parameter {
    pub name: String,
    pub size: Option<Size>,
}

/// Rows and columns. A `_` is the name `_`.
pub type Size = [Expr; 2];

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub size: Option<Size>,
    pub formulas: Vec<Formula>,
}

#[derive(Clone)]
pub struct Formula {
    /// None, one or two.
    pub slices: Vec<Slice>,
    pub value: Expr,
}

#[derive(Clone)]
pub enum Expr {
    Number(f64),
    Text(String),
    Empty,
    Name(String),
    Prefix(&'static str, Box<Expr>),
    Infix(&'static str, Box<[Expr; 2]>),
    If(Box<[Expr; 3]>),
    Switch {
        subject: Option<Box<Expr>>,
        cases: Vec<(Vec<Expr>, Expr)>,
        default: Option<Box<Expr>>,
    },
    /// `row`, `column`, `size` and `typeof` too.
    Call(String, Vec<Expr>),
    Literal(Vec<Vec<Expr>>),
    Select(Box<Expr>, Vec<Slice>),
}

#[derive(Clone)]
pub enum Slice {
    Corresponding,
    Index(Bound),
    Span(Option<Bound>, Option<Bound>),
}

#[derive(Clone)]
pub struct Bound {
    pub is_relative: bool,
    pub value: Expr,
}

impl Slice {
    fn bounds(&mut self) -> Vec<&mut Expr> {
        match self {
            Slice::Corresponding => Vec::new(),
            Slice::Index(index) => vec![&mut index.value],
            Slice::Span(start, end) => start.iter_mut().chain(end).map(|bound| &mut bound.value).collect(),
        }
    }
}

impl Expr {
    pub fn children(&mut self) -> Vec<&mut Expr> {
        match self {
            Expr::Number(_) | Expr::Text(_) | Expr::Empty | Expr::Name(_) => Vec::new(),
            Expr::Prefix(_, operand) => vec![operand],
            Expr::Infix(_, operands) => operands.iter_mut().collect(),
            Expr::If(parts) => parts.iter_mut().collect(),
            Expr::Switch { subject, cases, default } => {
                let cases = cases.iter_mut().flat_map(|(tests, value)| tests.iter_mut().chain([value]));
                subject.as_deref_mut().into_iter().chain(cases).chain(default.as_deref_mut()).collect()
            }
            Expr::Call(_, arguments) => arguments.iter_mut().collect(),
            Expr::Literal(rows) => rows.iter_mut().flatten().collect(),
            Expr::Select(range, slices) => {
                [&mut **range].into_iter().chain(slices.iter_mut().flat_map(Slice::bounds)).collect()
            }
        }
    }

    /// Visits this expression, then what has become its children.
    pub fn walk(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        visit(self);
        self.children().into_iter().for_each(|child| child.walk(visit));
    }
}

impl Variable {
    pub fn expressions(&mut self) -> impl Iterator<Item = &mut Expr> {
        let formulas = self
            .formulas
            .iter_mut()
            .flat_map(|Formula { slices, value }| [value].into_iter().chain(slices.iter_mut().flat_map(Slice::bounds)));
        formulas.chain(self.size.iter_mut().flatten())
    }
}

impl Function {
    pub fn expressions(&mut self) -> impl Iterator<Item = &mut Expr> {
        let variables = self.variables.iter_mut().rev().flat_map(Variable::expressions);
        [&mut self.result].into_iter().chain(variables).chain(self.result_size.iter_mut().flatten())
    }
}

impl Program {
    /// Every expression that is no part of another, roughly from the result back to the inputs.
    pub fn expressions(&mut self) -> impl Iterator<Item = &mut Expr> {
        let globals = self.globals.iter_mut().flat_map(Variable::expressions);
        self.functions.iter_mut().rev().flat_map(Function::expressions).chain(globals)
    }
}
