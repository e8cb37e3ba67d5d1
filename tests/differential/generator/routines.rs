//! Routines, and the places from which they are called.
//!
//! A routine is a small algorithm of the kind that a compiler would rather run strictly and with known types: a loop,
//! a recursion, a local table. The modules named in `Generator::routine` write them. This one calls them, from formulas
//! and directly, and prints what they give.

use super::{Content, Generator, Known, Size, size};

/// `show_nested` prints every bit of ranges within ranges. `weighed` changes if any two cells change places.
pub const HELPERS: &str = r#"show_nested(x) { return x -> print_endline(nested_digits(x)); }
nested_digits([m, n] x) {
  [m, n] each := isNumber(#x) ? exact(#x) : typeof(#x) == "Range" ? nested_digits(#x) : #x;
  return each;
}
weighed([m, n] x) { [m, n] each := #x * (1 + row() + 0.37 * column()); return sum(each); }
"#;

/// The reading of a routine that gives a Number.
pub const NUMBER: &str = "IT";
/// The readings of one that gives a range of Numbers, of any size.
pub const CELLS: &str = "«weighed(IT)¦weighed(IT)¦$G(IT)¦IT[0, 0]¦IT[-1, -1]¦sum(IT[-1, :])»";

/// The formulas of the column from which routines are given slices.
const DATA: &[(u32, &str)] = &[
    (4, "(row() * $L + $k) % «13¦97¦1009» / «7¦8¦10» - $c"),
    (3, "(row() * row() + $k * row()) % «5¦7¦11» - «0¦2»"),
    (1, "row() * $c + $c"),
    (2, "$x + row() * 7 % 11"),
];
const ODD_DATA: &str = r#"«empty¦empty¦0 / 0¦-0¦-0¦"text"¦toString(row() % 3)¦1 / 0¦$o»"#;

/// Slices of that column, most of whose lengths differ from cell to cell. `FROM` is a position.
const SLICES: &[(u32, &str)] = &[
    (8, "DATA[FROM:FROM + 1 + $n % «3¦6¦9¦17»]"),
    (3, "DATA[FROM:FROM + 2 + $n % 7]"),
    (2, "DATA[FROM:FROM + «1¦2¦3¦4¦8»]"),
    (2, "DATA[FROM:FROM + $n % 7]"),
    (2, "DATA[:1 + $n % 12]"),
    (1, "DATA[-1 - $n % 12:]"),
    (1, "DATA[FROM + 14:FROM + 15 + $n % 11]"),
];

/// How to use a routine. Both parts are templates.
pub struct Routine {
    /// Here `DATA` is a column, `ITEMS` and `MORE` are two slices of it, and `FROM` is a position.
    pub call: String,
    /// This makes a Number of the result, `IT`.
    pub reading: String,
}

/// A routine written out: its call, its reading, and the source of its functions, `SELF` and `OTHER`. The placeholders
/// in a function may read `a`, a real, and `b`, an integer.
pub type Pattern = [&'static str; 3];

impl Generator {
    /// Writes a routine and its callers, and gives the demands that print their results.
    pub(super) fn routine_in_use(&mut self) -> Vec<String> {
        let functions_left = std::mem::take(&mut self.functions_left);
        let demands = choose!(self,
            10 => self.history_in_the_case(),
            25 => vec![self.solver()],
            65 => self.callers(),
        );
        self.functions_left = functions_left;
        demands
    }

    fn routine(&mut self) -> Routine {
        let (subject, routine) = choose!(self,
            17 => ("a loop that carries a state", self.carrying_loop()),
            7 => ("a history of states in a function", self.history_in_a_function()),
            11 => ("small matrices", self.matrix_routine()),
            16 => ("a recursion", self.recursion()),
            10 => ("divide and conquer", self.division()),
            24 => ("local ranges", self.local_ranges()),
            22 => ("a path", self.path()),
            15 => ("library calls", self.library_routine()),
            25 => ("a tempting guess", self.guess()),
        );
        self.subjects.push(subject);
        routine
    }

    /// Writes a function that has the parameters `a`, `b` and `k`, the last of which is a count.
    pub(super) fn in_a_routine<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let parameters = [vec![Known::single("k", Content::Integers)], Self::numbers()].concat();
        self.function(parameters, vec!["(b & 15)".to_owned(), "k".to_owned()], write)
    }

    pub(super) fn one_pattern(&mut self, patterns: &[Pattern]) -> Routine {
        let [call, reading, source] = self.any(patterns);
        self.pattern(call, reading, source)
    }

    pub(super) fn pattern(&mut self, call: &str, reading: &str, source: &str) -> Routine {
        let (own, other) = (self.global_name("f"), self.global_name("f"));
        let named = |text: &str| text.replace("SELF", &own).replace("OTHER", &other);
        let source = self.function(Self::numbers(), vec!["(b & 15)".to_owned()], |this| this.fill(&named(source), 0));
        self.definitions.extend(source.lines().flat_map(|line| [line.strip_prefix("        ").unwrap_or(line), "\n"]));
        Routine { call: named(call), reading: reading.to_owned() }
    }

    fn callers(&mut self) -> Vec<String> {
        let routine = self.routine();
        let data =
            if routine.call.contains("ITEMS") || routine.call.contains("DATA") { self.data() } else { String::new() };
        let mut demands = Vec::new();
        if self.chance(88) {
            demands.push(self.calling_range(&routine, &data));
        }
        if demands.is_empty() || self.chance(55) {
            let call = self.call_of(&routine.call, &data);
            let value = if self.chance(60) { call } else { self.reading_of(&routine.reading, &call) };
            demands.push(format!("show_nested({value})"));
        }
        self.random.shuffle(&mut demands);
        demands
    }

    /// Declares a column that is a little longer than any range that reads it.
    fn data(&mut self) -> String {
        let length = format!("({} + 20)", self.scope.extents.join(" + "));
        let data = Known { name: self.local_name(), size: size(&length, "1"), content: Content::Reals };
        self.scope.current = data.clone();
        let mut formula = self.pick(DATA).to_owned();
        while self.chance(28) {
            formula = format!("row() % «7¦11¦13¦29» == $k ? {ODD_DATA} : {formula}");
        }
        let formula = self.fill(&formula, 0);
        self.scope.statements.push(format!("[{length}, 1] {} := {formula}", data.name));
        self.finish([]);
        data.name
    }

    fn call_of(&mut self, call: &str, data: &str) -> String {
        let [items, more] = [(); 2].map(|()| {
            let slice = self.pick(SLICES);
            self.on_data(slice, data)
        });
        self.on_data(&call.replace("ITEMS", &items).replace("MORE", &more), data)
    }

    fn on_data(&mut self, template: &str, data: &str) -> String {
        let from = self.fill(if self.scope.current.is_single() { "$k" } else { "«$w¦$w¦(row() + column())»" }, 0);
        self.fill(&template.replace("DATA", data).replace("FROM", &from), 0)
    }

    pub(super) fn reading_of(&mut self, reading: &str, value: &str) -> String {
        self.fill(reading, 0).replace("IT", value)
    }

    fn size_of_a_caller(&mut self) -> Size {
        let (long, narrow) = (self.extent(), self.random.u32(2..5).to_string());
        choose!(self,
            8 => size(&long, "1"),
            2 => size("1", &long),
            4 => size(&long, &narrow),
            1 => size(&narrow, &long),
            2 => size(&long, &format!("ceil({} / 6)", self.extent())),
            2 => size(&long, &self.extent()),
        )
    }

    /// Declares a range whose formula calls the routine, and gives the demand that prints it.
    fn calling_range(&mut self, routine: &Routine, data: &str) -> String {
        let caller = Known { name: self.local_name(), size: self.size_of_a_caller(), content: Content::Reals };
        let Known { name, size: [rows, columns], .. } = &caller;
        self.scope.current = caller.clone();
        self.declare(std::slice::from_ref(&caller));
        if self.chance(22) {
            self.calling_recurrence(routine, data);
        } else if routine.reading != NUMBER && self.chance(25) {
            let (results, call) = (self.local_name(), self.call_of(&routine.call, data));
            let reading = self.reading_of(&routine.reading, &format!("{results}[, ]"));
            self.scope.statements.push(format!("[{rows}, {columns}] {results} := {call}"));
            self.scope.statements.push(format!("{name} = {reading}"));
            if self.chance(60) {
                self.finish([caller]);
                return format!("show_nested({results})");
            }
        } else {
            let call = self.call_of(&routine.call, data);
            let number = self.reading_of(&routine.reading, &call);
            let formula = self.one_of(&[(8, "IT"), (1, "IT * $c + $x"), (1, "$l ? IT : $x")], 0).replace("IT", &number);
            self.scope.statements.push(format!("{name} = {formula}"));
        }
        self.finish([caller]);
        self.demand_for_the_latest()
    }

    /// Makes the current variable a recurrence, each step of which hands the one before to the routine.
    fn calling_recurrence(&mut self, routine: &Routine, data: &str) {
        let Known { name, size, .. } = self.scope.current.clone();
        let turned = |along: &'static str, across| if size[0] == "1" { [across, along] } else { [along, across] };
        let (start, rest, offset) = self.any(&[("0", "1:", "[-1]"), ("0", "1:", "[-1]"), ("-1", ":-1", "[1]")]);
        let before = format!("{name}[{}]", turned(offset, "").join(", "));
        let call = self.call_of(&routine.call.replacen("$x", &format!("({before} % 2.5)"), 1), data);
        let number = self.reading_of(&routine.reading, &call);
        let step = self.fill(&format!("«0.5 * {before} + {number}¦sum({number}) - {before} / 3¦{number} + $c»"), 0);
        let first = self.real(0);
        self.assign(turned(start, ":"), &first);
        self.assign(turned(rest, ":"), &step);
    }

    pub(super) fn demand_for_the_latest(&mut self) -> String {
        let demands = [(12, "show(LAST)"), (2, "show(sum(LAST)) -> show(LAST)"), (1, "show($A)"), (1, "show($P)")];
        let demand = self.pick(&demands).replace("LAST", &self.latest().name);
        self.fill(&demand, 0)
    }
}
