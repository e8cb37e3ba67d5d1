//! Turns a program into constraints on types: one or two for each expression.

use std::collections::HashMap;

use extend_stdlib::types::Gives;

use super::kinds::{Kinds, Type};
use super::solver::{Node, Rule, Solver};
use super::{Library, guards};
use crate::ir::{
    BinaryOp, Bound, Callee, Expr, ExprKind, Extent, FunctionId, Program, Slice, Slices, Slot, SlotKind, UnaryOp,
};
use crate::lint::constant::Constants;

/// Gives the node of each expression, and the constraints between them.
pub fn gather(program: &Program, library: &Library) -> (HashMap<*const Expr, Node>, Solver) {
    let mut solver = Solver::default();
    let mut nodes_for = |count| (0..count).map(|_| solver.node(Type::default())).collect::<Vec<_>>();
    let (globals, results) = (nodes_for(program.globals.len()), nodes_for(program.functions.len()));
    let locals = program.functions.iter().map(|function| nodes_for(function.slots.len())).collect();
    let mut gatherer =
        Gatherer { program, library, solver, nodes: HashMap::new(), globals, results, locals, function: None };
    for (index, global) in program.globals.iter().enumerate() {
        gatherer.variable(global, gatherer.globals[index]);
    }
    for (id, is_called) in program.reachable_functions().into_iter().enumerate() {
        if program.is_own(program.functions[id].span) {
            gatherer.function(id, is_called);
        }
    }
    let arguments = Type::of(Kinds::OTHER_TEXT).in_range(Kinds::UNSIZED);
    gatherer.solver.widen(gatherer.locals[program.main][0], arguments);
    (gatherer.nodes, gatherer.solver)
}

struct Gatherer<'a> {
    program: &'a Program,
    library: &'a Library<'a>,
    solver: Solver,
    nodes: HashMap<*const Expr, Node>,
    globals: Vec<Node>,
    results: Vec<Node>,
    /// The nodes of each function's slots.
    locals: Vec<Vec<Node>>,
    /// The function that is being read, unless the globals are.
    function: Option<FunctionId>,
}

impl<'a> Gatherer<'a> {
    fn function(&mut self, id: FunctionId, is_called: bool) {
        self.function = Some(id);
        let function = &self.program.functions[id];
        let takes_anything = !is_called || id != self.program.main && guards::tests_for_lone_cell(function);
        for (index, parameter) in function.parameters.iter().enumerate() {
            if takes_anything {
                self.solver.widen(self.locals[id][index], Type::ANY);
            }
            for extent in parameter.shape {
                if let Extent::Bind(slot) = extent {
                    self.solver.widen(self.locals[id][slot], Type::of(Kinds::WHOLE));
                }
            }
        }
        for (index, slot) in function.slots.iter().enumerate() {
            self.variable(slot, self.locals[id][index]);
        }
        function.result_expressions().for_each(|root| self.visit(root));
        // A caller may well count on one cell, as from a product of a row and a column.
        self.solver.constrain(self.results[id], [self.node(&function.body); 2], |body, _| body.or_lone_cell());
    }

    fn variable(&mut self, slot: &'a Slot, node: Node) {
        slot.expressions().into_iter().for_each(|root| self.visit(root));
        match &slot.kind {
            SlotKind::Given => {}
            SlotKind::Single(value) => self.solver.include(node, self.node(value)),
            SlotKind::Grid(grid) => {
                let rule: Rule = match self.constants().grid_size(grid) {
                    [Some(1), Some(1)] => |cell, _| cell,
                    [Some(2..), _] | [_, Some(2..)] => |cell, _| cell.in_range(Kinds::SEVERAL),
                    _ => |cell, _| cell.in_range(Kinds::UNSIZED),
                };
                let cell = self.solver.node(Type::of(Kinds::EMPTY.when(grid.formulas.is_empty())));
                grid.formulas.iter().for_each(|formula| self.solver.include(cell, self.node(&formula.value)));
                self.solver.constrain(node, [cell; 2], rule);
            }
        }
    }

    fn slots(&self) -> &'a [Slot] {
        self.function.map_or(&[], |id| &self.program.functions[id].slots)
    }

    fn constants(&self) -> Constants<'a> {
        Constants::new(self.program, self.slots())
    }

    /// The node of an expression that has been visited.
    fn node(&self, expr: &Expr) -> Node {
        self.nodes[&std::ptr::from_ref(expr)]
    }

    fn visit(&mut self, expr: &'a Expr) {
        expr.children().into_iter().for_each(|child| self.visit(child));
        let node = self.constrain(expr);
        self.nodes.insert(expr, node);
        for (mut tested, mut expected) in guards::tested(self.program, expr) {
            // A test of one cell speaks for all the cells of its range.
            while let ExprKind::Select(base, _) = &tested.kind {
                (tested, expected) = (base, expected.in_range(Kinds::NONE));
            }
            if matches!(tested.kind, ExprKind::Local(_) | ExprKind::Global(_)) {
                self.solver.widen(self.node(tested), expected);
            }
        }
    }

    /// Makes the node of an expression whose children have theirs. A name has that of its variable.
    fn constrain(&mut self, expr: &'a Expr) -> Node {
        match &expr.kind {
            ExprKind::Number(number) => self.known(Kinds::of_number(*number)),
            ExprKind::Text(text) => self.known(Kinds::of_text(text)),
            ExprKind::Empty => self.known(Kinds::EMPTY),
            ExprKind::Local(slot) => self.locals[self.function.expect("only a function has locals")][*slot],
            ExprKind::Global(slot) => self.globals[*slot],
            ExprKind::Literal(rows) => match (self.any_of(rows.iter().flatten()), rows.iter().flatten().nth(1)) {
                (cell, None) => cell,
                (cell, Some(_)) => self.solver.derive([cell; 2], |cell, _| cell.in_range(Kinds::SEVERAL)),
            },
            ExprKind::Unary(UnaryOp::Size, _) => self.solver.node(Type::of(Kinds::WHOLE).in_range(Kinds::SEVERAL)),
            ExprKind::Unary(UnaryOp::TypeOf, _) => self.known(Kinds::OTHER_TEXT),
            ExprKind::Unary(UnaryOp::Negate, operand) => self.solver.derive([self.node(operand); 2], arithmetic),
            ExprKind::Binary(BinaryOp::Equal | BinaryOp::NotEqual | BinaryOp::Order(_) | BinaryOp::Bits(_), ..)
            | ExprKind::Unary(UnaryOp::Not | UnaryOp::Complement, _)
            | ExprKind::Position(_)
            | ExprKind::And(..)
            | ExprKind::Or(..) => self.known(Kinds::WHOLE),
            ExprKind::Binary(operator, left, right) => {
                let rule = match operator {
                    BinaryOp::Add => addition,
                    BinaryOp::Divide => division,
                    _ => arithmetic,
                };
                self.solver.derive([self.node(left), self.node(right)], rule)
            }
            ExprKind::Sequence(steps) => self.any_of(steps.last()),
            ExprKind::If(_, yes, no) => self.any_of([&**yes, &**no]),
            ExprKind::Switch(switch) => self.any_of(switch.cases.iter().map(|(_, value)| value).chain(&switch.default)),
            ExprKind::Select(base, slices) => self.solver.derive([self.node(base); 2], self.selection(base, slices)),
            ExprKind::Call(callee, arguments) => match (self.library.find(*callee), *callee) {
                (Some(types), _) => self.library_result(types.gives, arguments),
                (None, Callee::Function(id)) if self.program.is_own(self.program.functions[id].span) => {
                    for (index, argument) in arguments.iter().enumerate() {
                        self.solver.include(self.locals[id][index], self.node(argument));
                    }
                    self.results[id]
                }
                (None, _) => self.solver.node(Type::ANY),
            },
        }
    }

    fn known(&mut self, kinds: Kinds) -> Node {
        self.solver.node(Type::of(kinds))
    }

    fn any_of(&mut self, choices: impl IntoIterator<Item = &'a Expr>) -> Node {
        let node = self.known(Kinds::NONE);
        choices.into_iter().for_each(|choice| self.solver.include(node, self.node(choice)));
        node
    }

    fn selection(&self, base: &'a Expr, slices: &Slices) -> Rule {
        if !slices.as_slice().iter().any(|slice| matches!(slice, Slice::Between(..))) {
            return |base, _| base.cell();
        }
        // A whole row or column is meant as a range. A parameter's may not be, for the caller decides its shape.
        let is_parameter =
            matches!(base.kind, ExprKind::Local(slot) if matches!(self.slots()[slot].kind, SlotKind::Given));
        let lengths = self.constants().declared_size(base);
        let runs_to_the_end = |(slice, length): (&Slice, Option<i64>)| match slice {
            Slice::Between(None, None) => length != Some(1),
            Slice::Between(Some(Bound { is_relative: false, value }), None) => {
                matches!(value.kind, ExprKind::Number(0.0 | 1.0)) && length.is_none_or(|length| length > 2)
            }
            _ => false,
        };
        match slices {
            Slices::Both(both) if !is_parameter && both.iter().zip(lengths).any(runs_to_the_end) => {
                |base, _| base.stretch()
            }
            _ => |base, _| base.part(),
        }
    }

    fn library_result(&mut self, gives: Gives, arguments: &'a [Expr]) -> Node {
        let (input, rule): (Node, Rule) = match gives {
            Gives::Anything => return self.solver.node(Type::ANY),
            Gives::Nothing => return self.known(Kinds::NONE),
            Gives::Whole => return self.known(Kinds::WHOLE),
            Gives::Fraction => return self.known(Kinds::FRACTION),
            Gives::Number => return self.known(Kinds::OTHER_NUMBER),
            Gives::Text => return self.known(Kinds::OTHER_TEXT),
            Gives::Date => return self.known(Kinds::DATE),
            Gives::Matrix => {
                return self.solver.node(Type::of(Kinds::OTHER_NUMBER).in_range(Kinds::UNSIZED).or_lone_cell());
            }
            Gives::NumberLikeFirst => (self.node(&arguments[0]), number_like),
            Gives::OneOfTheArguments => return self.any_of(arguments),
            Gives::RangeOf(cell) => (self.library_result(*cell, arguments), |cell, _| cell.in_range(Kinds::UNSIZED)),
            Gives::Rearranged(index) => (self.node(&arguments[index]), |range, _| range.stretch()),
            Gives::PartOf(index) => (self.node(&arguments[index]), |range, _| range.part()),
            Gives::Joined => (self.any_of(arguments), |parts, _| parts.cell().in_range(Kinds::SEVERAL)),
        };
        self.solver.derive([input; 2], rule)
    }
}

/// An aggregate gives a Number even of cells that are none, so this never gives nothing.
fn number_like(argument: Type, _: Type) -> Type {
    Type::of(Kinds::WHOLE | argument.cell().or_lone_cell().value.only(Kinds::NUMBER))
}

fn arithmetic(left: Type, right: Type) -> Type {
    let (left, right) = (left.or_lone_cell().value, right.or_lone_cell().value);
    let both = |kinds| left.may_be(kinds) && right.may_be(kinds);
    let either = |kinds| both(Kinds::NUMBER) && (left | right).may_be(kinds);
    Type::of(
        Kinds::WHOLE.when(both(Kinds::WHOLE))
            | Kinds::FRACTION.when(either(Kinds::FRACTION))
            | Kinds::OTHER_NUMBER.when(either(Kinds::OTHER_NUMBER)),
    )
}

fn addition(left: Type, right: Type) -> Type {
    let joins = [left, right].iter().all(|operand| operand.or_lone_cell().value.may_be(Kinds::TEXT));
    arithmetic(left, right) | Type::of(Kinds::OTHER_TEXT.when(joins))
}

/// Whole Numbers may divide evenly or not.
fn division(left: Type, right: Type) -> Type {
    let kinds = arithmetic(left, right).value;
    Type::of(kinds.without(Kinds::WHOLE) | Kinds::OTHER_NUMBER.when(kinds.may_be(Kinds::WHOLE)))
}
