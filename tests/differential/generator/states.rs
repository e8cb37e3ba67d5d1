//! The values that loops, recursions and histories carry from step to step: how to start one, read it and advance it.

use super::{Content, Generator, Known, Size, size};

#[derive(Clone)]
pub enum State {
    Number(Content),
    /// The fields, and the separator that makes them a row or a column.
    Tuple(Vec<State>, &'static str),
    Matrix([usize; 2]),
    /// A range that keeps a size which is known only at run time.
    Grid,
    /// A row that grows and shrinks.
    List,
    /// A value that is now a Number, now `empty` and now a Range.
    Varying,
}

/// In these tables, `OLD` is the value of the step before and `NEW` a Number that is computed from it.
const LIST_STEPS: &[(u32, &str)] = &[
    (3, "(numCols(OLD) > «4¦11» ? OLD[«1:¦-2:¦:1»] : append(OLD, NEW))"),
    (2, "(numCols(OLD) > 20 ? NEW : append(«OLD, NEW¦NEW, OLD¦OLD, {NEW, $c}»))"),
    (1, "(numCols(OLD) > 9 ? OLD[3:] : transpose(stack(transpose(OLD), NEW)))"),
    (2, "(numCols(OLD) > «1¦2» ? OLD[«1:¦:-1»] : {NEW, NEW, $x, $c})"),
    (1, "(isEmpty(OLD) ? {NEW, $c, $x} : OLD[1:])"),
    (1, "append(OLD[«1:¦-2:»], NEW)"),
];
const VARYING_STEPS: &[(u32, &str)] = &[
    (3, "(isNumber(OLD) ? {OLD, NEW} : isEmpty(OLD) ? NEW : $l ? empty : sum(OLD))"),
    (2, "switch ($n % «3¦4») { case 0: NEW; case 1: {NEW«,¦;» $x}; case 3: OLD; }"),
    (2, "($n % 5 == $k ? empty : NEW)"),
    (2, "($l ? {NEW, $x} : {«$x; NEW¦NEW, $c, $x¦NEW, $c; $x»})"),
    (1, "{NEW, $x, $c}[:$n % 4]"),
    (1, "{NEW, empty, {$x, NEW}, «OLD¦\"text\"»}[$n % 4]"),
];
/// The entries of a matrix by which a state can be multiplied again and again without overflow.
const FACTOR: &str = "«0.1¦0.25¦0.3¦0.45¦0.6¦(-0.35)¦(-0.2)¦0¦($x % 0.5)»";

impl State {
    /// Whether a step can be written as one expression, with no variable of its own.
    pub fn needs_no_variable(&self) -> bool {
        match self {
            State::Tuple(fields, _) => fields.iter().all(State::needs_no_variable),
            other => !matches!(other, State::Grid),
        }
    }

    /// Templates for the Numbers that can be read from a value of this kind.
    pub fn reads(&self, value: &str) -> Vec<(String, Content)> {
        let reals = |reads: &[&str]| reads.iter().map(|read| (read.replace("OLD", value), Content::Reals)).collect();
        match self {
            State::Number(content) => vec![(value.to_owned(), *content)],
            State::Tuple(fields, _) => {
                let reads = fields.iter().enumerate().flat_map(|(at, field)| field.reads(&format!("{value}[{at}]")));
                let are_numbers = fields.iter().all(|field| matches!(field, State::Number(_)));
                let computed = are_numbers.then(|| (format!("{value}[$n % {}]", fields.len()), Content::Reals));
                reads.chain(computed).collect()
            }
            State::Matrix([rows, columns]) => {
                let (last, computed) = (format!("OLD[{}, -1]", rows - 1), format!("OLD[$n % {rows}, $n % {columns}]"));
                reals(&["OLD[0, 0]", "OLD[-1, 0]", &last, &computed, "«avg¦max»(OLD)"])
            }
            State::Grid => reals(&["OLD[0, 0]", "OLD[-1, -1]", "«avg¦min»(OLD)", "OLD[$n % numRows(OLD), 0]"]),
            State::List => reals(&["sum(OLD[«0¦-1»])", "(sum(OLD) / numCols(OLD))", "(count(OLD) * $c)"]),
            State::Varying => reals(&["(sum(OLD) / 2)", "(isNumber(OLD) ? OLD : numCols(OLD) * $c)", "sum(OLD[0, 0])"]),
        }
    }

    /// A template that makes a Number of the state `IT`.
    pub fn reading(&self) -> String {
        format!("«{}»", self.reads("IT").into_iter().map(|(read, _)| read).collect::<Vec<_>>().join("¦"))
    }
}

/// A literal of this size.
pub fn literal([rows, columns]: [usize; 2], mut cell: impl FnMut() -> String) -> String {
    let rows: Vec<_> = (0..rows).map(|_| (0..columns).map(|_| cell()).collect::<Vec<_>>().join(", ")).collect();
    format!("{{{}}}", rows.join("; "))
}

impl Generator {
    pub(super) fn state(&mut self) -> State {
        if self.chance(62) { self.tuple(2) } else { self.compound_state() }
    }

    fn tuple(&mut self, depth: u32) -> State {
        let is_flat = depth == 0 || self.chance(45);
        let fields = (0..self.any(&[2, 2, 2, 3, 3, 4]).min(if is_flat { 4 } else { 3 })).map(|_| match is_flat {
            true => self.number_state(),
            false => choose!(self, 4 => self.number_state(), 2 => self.tuple(depth - 1), 4 => self.compound_state()),
        });
        State::Tuple(fields.collect(), self.any(&[", ", ", ", ", ", "; "]))
    }

    fn number_state(&mut self) -> State {
        State::Number(self.any(&[Content::Reals, Content::Reals, Content::Integers]))
    }

    fn compound_state(&mut self) -> State {
        choose!(self,
            4 => State::Matrix(self.any(&[[2, 2], [2, 2], [2, 1], [3, 1], [1, 3], [2, 3], [3, 3]])),
            2 => State::Grid,
            2 => State::List,
            2 => State::Varying,
        )
    }

    /// Declares a variable that only the expression being written will read.
    pub(super) fn scratch(&mut self, size: Size, formula: impl FnOnce(&mut Self) -> String) -> String {
        let variable = Known { name: self.local_name(), size, content: Content::Reals };
        let reader = std::mem::replace(&mut self.scope.current, variable);
        let formula = formula(self);
        let Known { name, size: [rows, columns], .. } = std::mem::replace(&mut self.scope.current, reader);
        let is_bare = rows == "1" && columns == "1" && self.chance(85);
        let size = if is_bare { String::new() } else { format!("[{rows}, {columns}] ") };
        self.scope.statements.push(format!("{size}{name} := {formula}"));
        name
    }

    pub(super) fn first_state(&mut self, state: &State) -> String {
        match state {
            State::Number(Content::Integers) => self.fill("«$i¦$i¦$k»", 0),
            State::Number(_) => self.fill("«$x¦$x¦$c¦0»", 0),
            State::Tuple(fields, separator) => {
                let fields: Vec<_> = fields.iter().map(|field| self.first_state(field)).collect();
                format!("{{{}}}", fields.join(separator))
            }
            State::Matrix(size) => literal(*size, || self.fill("«$x¦$c¦$k»", 0)),
            State::Grid => {
                let size = ["«1¦2» + $n % «3¦5»", "«1¦1¦2¦1 + $n % 3»"].map(|length| self.fill(length, 0));
                self.scratch(size, |this| this.fill("$x + row() * $c - column()", 0))
            }
            State::List => self.fill("«{$x, $c}¦{$x, $x, $c, $k}¦$x¦rowRange(1, 2 + $n % 6)»", 0),
            State::Varying => self.fill("«$x¦empty¦{$x, $c}»", 0),
        }
    }

    /// The state that follows some earlier ones. Variables may be declared only if those are the same in every cell.
    pub(super) fn next_state(&mut self, state: &State, earlier: &[String], may_declare: bool) -> String {
        let reads: Vec<_> = earlier.iter().flat_map(|old| state.reads(old)).collect();
        Step { earlier: earlier.to_vec(), reads: &reads, may_declare }.of(state, self)
    }
}

/// What one part of a new state is made from.
struct Step<'r> {
    /// The same part of each earlier state.
    earlier: Vec<String>,
    /// The Numbers in any part of them.
    reads: &'r [(String, Content)],
    may_declare: bool,
}

impl Step<'_> {
    fn of(&self, state: &State, generator: &mut Generator) -> String {
        let old = generator.any(&self.earlier);
        let template = match state {
            State::Number(content) => return self.number(*content, &old, generator),
            _ if generator.chance(8) => {
                return format!("({} ? {old} : {})", generator.fill("$l", 0), self.of(state, generator));
            }
            State::Tuple(fields, separator) => return self.tuple(fields, separator, generator),
            State::Matrix(size) => return self.matrix(*size, &old, generator),
            State::Grid => {
                return self.cell_wise(size(&format!("numRows({old})"), &format!("numCols({old})")), &old, generator);
            }
            State::List => generator.pick(LIST_STEPS),
            State::Varying => generator.pick(VARYING_STEPS),
        };
        let own = self.some_read(generator);
        let new = self.number(Content::Reals, &own, generator);
        generator.fill(&template.replace("OLD", &old).replace("NEW", &format!("({new})")), 0)
    }

    fn some_read(&self, generator: &mut Generator) -> String {
        let (read, _) = generator.any(self.reads);
        generator.fill(&read, 0)
    }

    fn number(&self, content: Content, own: &str, generator: &mut Generator) -> String {
        let suitable = self.reads.iter().filter(|read| content == Content::Reals || read.1 == content);
        let (other, _) = generator.any(&suitable.collect::<Vec<_>>());
        generator.scope.neighbours = vec![own.to_owned(), generator.fill(other, 0)];
        let depth = generator.any(&[0, 0, 0, 1]);
        generator.step_of(content, depth)
    }

    fn tuple(&self, fields: &[State], separator: &str, generator: &mut Generator) -> String {
        let written = |generator: &mut Generator| {
            let fields = fields.iter().enumerate().map(|(at, field)| {
                let earlier = self.earlier.iter().map(|old| format!("{old}[{at}]")).collect();
                Step { earlier, ..*self }.of(field, generator)
            });
            fields.collect::<Vec<_>>().join(separator)
        };
        let first = written(generator);
        if generator.chance(82) {
            return format!("{{{first}}}");
        }
        let second = written(generator);
        generator.fill(&format!("($l ? {{{first}}} : {{{second}«¦{separator}$x»}})"), 0)
    }

    fn matrix(&self, [rows, columns]: [usize; 2], old: &str, generator: &mut Generator) -> String {
        let mut factor = |side| literal([side, side], || generator.fill(FACTOR, 0));
        let (left, right) = (factor(rows), factor(columns));
        let product = choose!(generator,
            3 => format!("mmult({left}, {old})"),
            2 => format!("mmult({old}, transpose({right}))"),
            1 => format!("mmult(mmult({left}, {old}), {right})"),
            1 => format!("transpose(mmult(transpose({old}), {left}))"),
        );
        let size = [rows, columns].map(|length| length.to_string());
        let declaring = i32::from(self.may_declare);
        choose!(generator,
            2 => product,
            2 * i32::from(rows * columns <= 4) => literal([rows, columns], || {
                let own = format!("{old}[{}, {}]", generator.random.usize(..rows), generator.random.usize(..columns));
                self.number(Content::Reals, &own, generator)
            }),
            2 * declaring => self.cell_wise(size, old, generator),
            3 * declaring => {
                let held = generator.scratch(super::size("1", "1"), |_| product);
                self.cell_wise(size, &held, generator)
            },
        )
    }

    fn cell_wise(&self, size: Size, old: &str, generator: &mut Generator) -> String {
        generator.scratch(size, |generator| {
            let own = generator.fill(&format!("{old}[«, ¦, ¦, ¦-1 - row(), ¦row() - 1, ¦, 0»]"), 0);
            self.number(Content::Reals, &own, generator)
        })
    }
}
