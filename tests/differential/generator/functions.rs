//! Helper functions, each written for the call that needs it.

use super::{Content, Generator, Known, Scope, size};

/// Recursive functions of a Number `a`, an integer `b` and a count `k`: a statement, and the result.
const RECURSIONS: &[(&str, &str)] = &[
    ("", "k <= 0 ? $x : SELF(0.5 * a + $x, $i % $p, k - 1)"),
    ("", "k <= 0 || a * a > 40 ? a + k : SELF(a * a * $c + $x, b + 1, k - 1)"),
    ("next := $x", "k <= 0 ? a : $b ? SELF(next, b, k - 1) : SELF(b, a, k - 2)"),
    ("", "switch { case k <= 0: a + b; case b % 2: SELF(a + $x, 3 * b + 1, k - 1); default: SELF(a, b / 2, k - 1); }"),
    ("", "k <= 0 ? $x : $x + 0.5 * SELF($x, $i, k - 1)"),
    ("", "k <= 1 ? $x : SELF(a + 1, b, k / 2 - 1) - $c * SELF($x, b + 1, k / 3)"),
    ("", "k <= 1 ? $x : SELF(a + $c, b, k - 1) * $c + SELF($x, $i % $p, k - 2)"),
    ("[1, 2] ways := SELF($x, $i % $p, k - 3 - column())", "k <= 0 ? $x : ways[0] * $c + ways[$u % 2]"),
    ("[2, 2 + k % 2] ways := $l ? SELF(a / 2, $i, k - 5) : $x", "k <= 0 ? b : $G(ways) + $G(ways[1, :])"),
    ("[1, 3] ways := $b ? $x : SELF(a + column(), b ^ (1 << column()), k - 4)", "k <= 0 ? $x : $G(ways)"),
    ("[1 + k % 3, 1] ways := b & (1 << row()) ? 0 : SELF($x, b * 2 + row(), k - 3)", "k <= 0 ? 1 + a : sum(ways)"),
];

/// How many of the first recursions take time in proportion to the count, or less.
const LINEAR_RECURSIONS: usize = 6;

impl Generator {
    /// Writes a function in a scope of its own, in which only these names and the globals are known.
    pub(super) fn function<T>(
        &mut self,
        parameters: Vec<Known>,
        extents: Vec<String>,
        write: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.functions_left = self.functions_left.saturating_sub(1);
        let scope = Scope::new([self.globals.clone(), parameters].concat(), extents);
        let caller = std::mem::replace(&mut self.scope, scope);
        let written = write(self);
        self.scope = caller;
        written
    }

    pub(super) fn numbers() -> Vec<Known> {
        vec![Known::single("b", Content::Integers), Known::single("a", Content::Reals)]
    }

    /// How a function declares the parameter `x` that receives this range, and what it then knows of it.
    fn range_parameter(&mut self, argument: &Known) -> (String, Known) {
        let mut size = size("p", "q");
        for (length, given) in size.iter_mut().zip(&argument.size) {
            if given.parse::<u32>().is_ok() && self.chance(if given == "1" { 90 } else { 60 }) {
                length.clone_from(given);
            }
        }
        if argument.size[0] == argument.size[1] && self.chance(50) || self.chance(self.hazards / 4) {
            size[1] = size[0].clone();
        }
        let content = if argument.content == Content::Integers { Content::Integers } else { Content::Reals };
        (format!("[{}, {}] x", size[0], size[1]), Known { name: "x".to_owned(), size, content })
    }

    fn with_range<T>(&mut self, parameter: Known, write: impl FnOnce(&mut Self) -> T) -> T {
        let extents = parameter.size.iter().filter(|length| *length != "1").cloned().collect();
        self.function([Self::numbers(), vec![parameter]].concat(), extents, write)
    }

    /// A call that gives a Number.
    pub(super) fn call(&mut self, depth: u32) -> String {
        if self.functions_left == 0 {
            return self.real(depth);
        }
        if self.chance(40) {
            return self.call_recursively();
        }
        let result = self.pick(&[(3, "$R + $x"), (4, "$A"), (1, "$A * $c + $A"), (1, "$l ? $A : $x")]);
        let call = self.call_giving(result);
        if self.chance(15) { format!("({call} - {})", call.replacen('(', "(1 + ", 1)) } else { call }
    }

    pub(super) fn call_for_a_pair(&mut self) -> String {
        self.call_giving("{$A, $x}")
    }

    fn call_giving(&mut self, result: &str) -> String {
        let name = self.global_name("f");
        let numbers = self.fill("$x, $i", 0);
        let write = |this: &mut Self, heading: String| {
            for _ in 0..this.random.u32(0..3) {
                if this.chance(35) { this.single() } else { this.variable() }
            }
            let result = this.fill(result, 2);
            this.define(&heading, &result);
        };
        let Some(mut range) = self.some_range().filter(|_| self.chance(60)) else {
            let extents = vec![self.any(&["3", "4", "6", "(1 + (b & 3))", "(2 + (b & 7))"]).to_owned()];
            self.function(Self::numbers(), extents, |this| write(this, format!("{name}(a, b)")));
            return format!("{name}({numbers})");
        };
        if range.content != Content::EitherWay && !range.size.contains(&"1".to_owned()) && self.chance(60) {
            let axis = self.random.usize(..2);
            let mut slices = size(":", ":");
            slices[axis] = self.index(axis, &range.size[axis]);
            range.name = self.selection(&range, &slices);
            range.size[axis] = "1".to_owned();
        }
        if range.content == Content::EitherWay || range.size.contains(&"1".to_owned()) && self.chance(40) {
            let vector = Known { name: "x".to_owned(), size: size("(p * q)", "1"), content: Content::EitherWay };
            self.with_range(vector, |this| write(this, format!("{name}(a, b, [p, q] x)")));
            let call = format!("{name}({numbers}, {})", range.name);
            let turned = format!("({call} + {name}({numbers}, transpose({})))", range.name);
            return self.any(&[call, turned]);
        }
        let (declared, parameter) = self.range_parameter(&range);
        self.with_range(parameter, |this| write(this, format!("{name}(a, b, {declared})")));
        format!("{name}({numbers}, {})", range.name)
    }

    fn call_recursively(&mut self) -> String {
        let name = self.global_name("f");
        let parameters = [vec![Known::single("k", Content::Integers)], Self::numbers()].concat();
        // Long enough to use up a kernel's fuel.
        let is_long = self.chance(15);
        self.function(parameters, Vec::new(), |this| {
            let names = if this.chance(15) { vec![name.clone(), this.global_name("f")] } else { vec![name.clone()] };
            for (own, called) in names.iter().zip(names.iter().rev()) {
                let (statement, result) = this.any(if is_long { &RECURSIONS[..LINEAR_RECURSIONS] } else { RECURSIONS });
                let [statement, result] = [statement, result].map(|text| this.fill(&text.replace("SELF", called), 1));
                this.scope.statements.extend(Some(statement).filter(|statement| !statement.is_empty()));
                this.define(&format!("{own}(a, b, k)"), &result);
            }
        });
        let counts = if is_long { ["$t ? 600 + $k : $k"; 2] } else { ["$u % 11", "2 * $k + 3"] };
        let arguments = choose!(self, 3 => format!("$x, $i, {}", counts[0]), 1 => format!("$x, $u, {}", counts[1]));
        self.fill(&format!("{name}({arguments})"), 0)
    }

    /// A function from a range to one of the same size, whose last variable `write` makes.
    fn transformation(&mut self, argument: &Known, write: impl FnOnce(&mut Self, Known)) -> String {
        let name = self.global_name("f");
        let (declared, parameter) = self.range_parameter(argument);
        self.with_range(parameter.clone(), |this| {
            let checked = if this.chance(20) { format!("[{}] ", parameter.size.join(", ")) } else { String::new() };
            write(this, parameter);
            this.define(&format!("{checked}{name}(a, b, {declared})"), &this.latest().name);
        });
        name
    }

    fn oriented_range(&mut self) -> Known {
        let range = self.some_range().filter(|known| known.content != Content::EitherWay);
        range.unwrap_or(Known { name: "{1.5, 2; 3, -4}".to_owned(), size: size("2", "2"), content: Content::Reals })
    }

    pub(super) fn returned_range(&mut self) {
        let argument = self.oriented_range();
        let name = self.transformation(&argument, |this, parameter| {
            if this.chance(40) {
                this.variable();
            }
            choose!(this,
                3 => this.cell_wise(parameter.size),
                1 => this.patchwork(parameter.size, Self::formula),
                3 => this.recurrence(parameter.size),
            )
        });
        let mut call = argument.name;
        for _ in 0..self.any(&[1, 1, 2]) {
            call = format!("{name}({}, {call})", self.fill("$x, $i", 0));
        }
        self.holder(&call, argument.size, Content::Reals);
    }

    /// A range taken through many steps, each a lazy layer over the one before.
    pub(super) fn layers(&mut self) {
        let Known { name: start, size, .. } = &self.oriented_range();
        let argument = Known { name: start.clone(), size: size.clone(), content: Content::Reals };
        let step = self.transformation(&argument, Self::layer);
        let count = self.one_of(&[(3, "$k"), (3, "4 * $k"), (2, "$e"), (1, "60 * $k")], 0);
        let last = if self.chance(70) {
            let after = self.global_name("f");
            let next = choose!(self,
                4 => format!("{after}({step}(0.5, k, x), k - 1)"),
                1 => format!("{step}(0.5, k, {after}(x, k - 1))"),
                1 => format!("{after}({step}(avg(x) / 100, k, x), k - 1)"),
            );
            self.definitions += &format!("{after}(x, k) {{ return k <= 0 ? x : {next}; }}\n");
            format!("{after}({start}, {count})")
        } else {
            let states = self.local_name();
            let formula = format!("row() == 0 ? {start} : {step}(0.5, row(), {states}[[-1], 0])");
            self.scope.statements.push(format!("[{count} + 1, 1] {states} := {formula}"));
            format!("{states}[-1, 0]")
        };
        self.holder(&last, argument.size, Content::Reals);
    }

    fn layer(&mut self, before: Known) {
        // Left in scope, the layer before would be squared now and then, and soon overflow.
        if self.chance(85) {
            self.scope.known.pop();
        }
        self.scope.current = before.clone();
        if !before.size.contains(&"1".to_owned()) && self.chance(40) {
            let next = Known { name: self.local_name(), ..before };
            self.declare(std::slice::from_ref(&next));
            self.scope.current = next.clone();
            self.scope.neighbours =
                ["x[[-1], ]", "x[[1], ]", "x[, [-1]]", "x[, [1]]", "x[[1], [-1]]", "#x"].map(String::from).into();
            let step = self.step();
            self.assign(["1:-1", "1:-1"], &step);
            for edge in [["0", ":"], ["-1", ":"], ["1:-1", "0"], ["1:-1", "-1"]] {
                self.assign(edge, "#x");
            }
            return self.finish([next]);
        }
        self.scope.neighbours = (0..4).map(|_| self.cell_of(&before)).collect();
        self.finish([]);
        self.patchwork(before.size, Self::step);
    }
}
