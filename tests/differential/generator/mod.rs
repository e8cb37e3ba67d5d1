//! Seeded random programs, aimed at what an optimiser can get wrong.
//!
//! A case is a function of two sizes, with the helpers and globals that it needs. Its names hold its seed, so that
//! many cases fit one compiled program. Sizes are tracked as source text: that is enough to keep most selections
//! inside their ranges, and so most results Numbers, while the rest go over the edges.

/// One of several arms, each with a weight.
macro_rules! choose {
    ($generator:expr, $($weight:expr => $arm:expr),+ $(,)?) => {{
        let mut ticket = $generator.random.i32(0..0 $(+ $weight)+);
        $(if { ticket -= $weight; ticket < 0 } { $arm } else)+ { unreachable!() }
    }};
}

mod divisions;
mod formulas;
mod functions;
mod guesses;
mod histories;
mod keys;
mod library_calls;
mod local_ranges;
mod loops;
mod matrices;
mod paths;
mod recurrences;
mod recursions;
mod routines;
mod selections;
mod solvers;
mod states;
mod statistics;
mod systems;
mod texts;
mod values;
mod variables;
mod vast;

use fastrand::Rng;

/// `show` prints every bit of a value.
const COMMON: &str = r#"show(x) { return x -> print_endline(digits(x)); }
digits([m, n] x) { [m, n] each := isNumber(#x) ? exact(#x) : #x; return each; }
need_pair([1, 2] p) { return 0; }
forever(x) { return forever(x + 1); }
counting(x) { [1, 2] node := column() ? counting(x + 1) : x; return node; }
nth(list, k) { return k <= 0 ? list[0] : nth(list[1], k - 1); }
"#;

/// The last step of a case. `LAST` is its last variable.
const DEMANDS: &[(u32, &str)] = &[
    (8, "show(LAST)"),
    (8, "print_endline(exact($A))"),
    (4, "print_endline(exact(sum(LAST)))"),
    (4, "print_endline(exact($G(LAST)))"),
    (3, "show({min($P), max(LAST)})"),
    (6, "print_endline(exact($R))"),
    (3, "print_endline(exact(LAST[-1, -1]))"),
    (1, "print_endline(exact(LAST[0, 0]))"),
    (5, "show($P)"),
    (1, "print_endline(LAST)"),
    (1, "LAST -> show($R)"),
    (2, "show($v)"),
    (3, "show($x)"),
    (1, "show({$a, $r, LAST == $v})"),
    (1, "show({match(LAST[:, 0], LAST[-1, 0]), $A})"),
];

/// Demands by the library, which meets cells in whatever layout a plan has left them.
const LIBRARY_DEMANDS: &[(u32, &str)] = &[
    (2, "show(mergesort($P, 0))"),
    (2, "show({median($P), stdev($P), quantile(LAST, 0.3)})"),
    (2, "show(mmult(LAST[:, :1], LAST[:1, :])[-1, :])"),
    (2, "show(mmult(LAST[-1, :], transpose(LAST)))"),
    (1, "show(normalize($P))"),
    (1, "show(correl(LAST[0, :], LAST[-1, :]))"),
    (1, "LAST[:, 0] -> show(bsearch(LAST[:, 0], $x))"),
    (1, "print_endline(joinRange($P, \"|\", \" \"))"),
];

pub struct Case {
    pub seed: u64,
    source: String,
    /// Two pairs of sizes to try it with.
    pub sizes: [[u32; 2]; 2],
    /// Sizes at which ranges are split, fused and folded with no threshold lowered.
    pub large_sizes: [u32; 2],
    /// The kinds of routine that it has.
    pub subjects: Vec<&'static str>,
}

/// A whole program. Its arguments are the seed of one of the cases, and two sizes.
pub fn program<'c>(cases: impl IntoIterator<Item = &'c Case>) -> String {
    let (mut source, mut calls) = (
        [COMMON, guesses::HELPERS, keys::HELPERS, routines::HELPERS, systems::HELPERS, values::HELPERS].concat(),
        String::new(),
    );
    for Case { seed, source: definitions, .. } in cases {
        source += definitions;
        calls += &format!("    case \"{seed}\": case{seed}(parseFloat(args[2]), parseFloat(args[3]));\n");
    }
    format!("{source}main(args) {{\n  return switch (args[1]) {{\n{calls}  }};\n}}\n")
}

pub fn case(seed: u64) -> Case {
    let mut random = Rng::with_seed(seed);
    let mut seasoning = |cases: u32, percent| if random.u32(0..100) < cases { percent } else { 0 };
    let mut generator = Generator {
        oddities: seasoning(30, 16),
        hazards: seasoning(25, 28),
        strays: seasoning(45, 15),
        inexact: seasoning(6, 25),
        questions: seasoning(20, 35),
        functions_left: random.u32(0..5),
        random,
        seed,
        names: 0,
        definitions: String::new(),
        globals: Vec::new(),
        subjects: Vec::new(),
        scope: Scope::new(Vec::new(), Vec::new()),
    };
    generator.entry();
    let (sizes, large_sizes) = ([generator.sizes(), generator.sizes()], generator.large_sizes());
    Case { seed, sizes, large_sizes, source: generator.definitions, subjects: generator.subjects }
}

/// Rows and columns, as source text.
type Size = [String; 2];

fn size(rows: &str, columns: &str) -> Size {
    [rows.to_owned(), columns.to_owned()]
}

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Reals,
    Integers,
    /// Each cell is a row of two Numbers.
    Pairs,
    /// Reals, in a vector that may lie either way. Its size is written as a column's.
    EitherWay,
}

/// A name that formulas can read.
#[derive(Clone)]
struct Known {
    name: String,
    size: Size,
    content: Content,
}

impl Known {
    fn single(name: &str, content: Content) -> Self {
        Known { name: name.to_owned(), size: size("1", "1"), content }
    }

    fn is_single(&self) -> bool {
        self.size == ["1", "1"]
    }
}

/// The function being written.
struct Scope {
    known: Vec<Known>,
    /// Lengths that are known only at run time.
    extents: Vec<String>,
    statements: Vec<String>,
    /// The variable whose formula is being written.
    current: Known,
    /// What that formula reads of the step before, if it is a step of a recurrence.
    neighbours: Vec<String>,
}

impl Scope {
    fn new(known: Vec<Known>, extents: Vec<String>) -> Self {
        let current = Known::single("0", Content::Reals);
        Scope { known, extents, statements: Vec::new(), current, neighbours: Vec::new() }
    }
}

struct Generator {
    random: Rng,
    seed: u64,
    /// In how many places of a hundred this case has: values that are no ordinary Numbers; effects, errors and
    /// cycles; indices and formulas that stray over edges; functions that are right only to within an ULP; values whose type varies.
    oddities: u32,
    hazards: u32,
    strays: u32,
    inexact: u32,
    questions: u32,
    functions_left: u32,
    names: u32,
    definitions: String,
    globals: Vec<Known>,
    subjects: Vec<&'static str>,
    scope: Scope,
}

impl Generator {
    fn chance(&mut self, percent: u32) -> bool {
        self.random.u32(0..100) < percent
    }

    fn any<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())].clone()
    }

    fn pick<'t>(&mut self, table: &[(u32, &'t str)]) -> &'t str {
        let tickets: Vec<_> = table.iter().flat_map(|&(weight, item)| (0..weight).map(move |_| item)).collect();
        self.any(&tickets)
    }

    fn local_name(&mut self) -> String {
        self.names += 1;
        format!("v{}", self.names)
    }

    fn global_name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}_{}", self.seed, self.names)
    }

    fn sizes(&mut self) -> [u32; 2] {
        let mut side = || {
            choose!(self,
                2 => 1,
                6 => self.random.u32(2..9),
                9 => self.random.u32(9..36),
                2 => self.any(&[8, 16, 17, 31, 32, 33, 63, 64, 65, 128, 129]),
                4 => self.random.u32(36..110),
            )
        };
        let mut sizes = [side(), side()];
        if self.chance(3) {
            sizes = [self.random.u32(500..9000), self.random.u32(1..4)];
            self.random.shuffle(&mut sizes);
        }
        sizes
    }

    fn large_sizes(&mut self) -> [u32; 2] {
        let mut sizes = choose!(self,
            2 => [self.random.u32(150..700), self.random.u32(150..700)],
            1 => [self.random.u32(1000..1400), self.random.u32(1000..1400)],
            1 => [self.random.u32(2000..20_000), self.random.u32(8..70)],
            1 => [self.random.u32(50_000..1_200_000), self.random.u32(1..3)],
        );
        self.random.shuffle(&mut sizes);
        sizes
    }

    fn entry(&mut self) {
        while self.chance(12) {
            self.global();
        }
        let mut extents = vec!["n".to_owned(), "m".to_owned()];
        if self.chance(20) {
            extents = (0..2).map(|_| self.random.u32(5..70).to_string()).collect();
        }
        self.scope = Scope::new(self.globals.clone(), extents);
        for _ in 0..self.random.u32(1..3) {
            let size = self.new_size();
            self.cell_wise(size);
        }
        let routines = if self.chance(50) { self.any(&[1, 1, 2, 2, 3]) } else { 0 };
        let mut demands: Vec<_> = (0..routines).flat_map(|_| self.routine_in_use()).collect();
        // Routines take the place of most other variables, so that the case is no slower to compile.
        let variables = if routines == 0 { self.random.u32(1..4) } else { u32::from(self.chance(25)) };
        (0..variables).for_each(|_| self.variable());
        if variables > 0 {
            let at = self.random.usize(..=demands.len());
            demands.splice(at..at, self.demands());
        }
        if self.chance(25) {
            let at = self.random.usize(..=demands.len());
            demands.insert(at, self.by_key());
        }
        if self.chance(20) {
            let at = self.random.usize(..=demands.len());
            demands.insert(at, self.with_texts());
        }
        self.define(&format!("case{}(n, m)", self.seed), &demands.join(" ->\n    "));
    }

    fn demands(&mut self) -> Vec<String> {
        let last = self.scope.known.last().expect("variables were declared").name.clone();
        let mut demands: Vec<_> = (0..self.any(&[1, 1, 1, 2, 2, 3, 4]))
            .map(|_| {
                let demand = self.pick(DEMANDS).replace("LAST", &last);
                self.fill(&demand, 2)
            })
            .collect();
        if self.chance(8) {
            let demand = self.pick(LIBRARY_DEMANDS).replace("LAST", &last);
            demands.push(self.fill(&demand, 1));
        }
        demands
    }

    fn global(&mut self) {
        let extents = vec![self.random.u32(2..40).to_string()];
        self.scope = Scope::new(self.globals.clone(), extents);
        let size = if self.chance(40) { size("1", "1") } else { self.new_size() };
        self.scope.current = Known { name: self.global_name("g"), size, content: Content::Reals };
        let formula = self.real(2);
        let Known { name, size: [rows, columns], .. } = &self.scope.current;
        self.definitions += &format!("global [{rows}, {columns}] {name} := {formula};\n");
        self.globals.push(self.scope.current.clone());
    }

    /// Writes out the function whose statements the scope holds.
    fn define(&mut self, heading: &str, result: &str) {
        if self.chance(15) {
            self.random.shuffle(&mut self.scope.statements);
        }
        let body: String = self.scope.statements.drain(..).map(|statement| format!("  {statement};\n")).collect();
        self.definitions += &format!("{heading} {{\n{body}  return {result};\n}}\n");
    }
}
