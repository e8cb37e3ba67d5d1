//! Functions that take running aggregates of a path of their own, or look for its extreme, and are called for each cell.

use super::Generator;
use super::routines::{NUMBER, Routine};

/// The lengths of a path. The longest cross the nodes of a sum's tree.
const LENGTHS: &str =
    "«1 + $n % 40¦1 + $n % 70¦30¦40¦64¦$e % 50 + 2¦$e % 50 + 2¦$e % 50 + 2¦130 + $k¦$e % 9 ? 65 : 4099»";
const ODD: &str = r#"«¦¦¦¦(row() + b) % 23 == 0 ? «empty¦empty¦0 / 0¦-0¦1 / 0¦-1 / 0¦"text"¦fail("gave up")¦{1, 2}» : ¦row() < 3 ? empty : »"#;
const FIRST_STEPS: &str = "«(row() * 7919 + b) % 101 / 7 - 7¦a * 1.01 ** (row() % 300) * (row() % 3 - 1)¦(row() * b) % 5¦x[(row() + (b & 3)) % p]¦$x»";

/// `LINE` is an earlier path, and `SELF` the one that is being written.
const STEPS: &[(u32, &str)] = &[
    (8, "$G(LINE[GROWING])"),
    (4, "«max¦min»(LINE[GROWING]) - #LINE"),
    (3, "«row() % 3¦#LINE > 0¦row() > 20¦b % 2» ? $G(LINE[GROWING]) : «a¦empty¦$G(LINE[GROWING])»"),
    (2, "«sumproduct¦sumxmy2»(LINE[:[1]], «LINE¦step¦x»[:[1]])"),
    (2, "$G(«x¦transpose(x)»[:«row()¦row() + 1»])"),
    (4, "$G(LINE[«[0]¦[1]¦row()¦-1 - row()»:«¦¦, 0»])"),
    (2, "#LINE + «sum¦max¦avg»(«SELF[:[0]]) / k¦LINE[:[0]])»"),
    (1, "row() ? SELF[[-1]] / 2 + sum(LINE[:[1]]) : a"),
];
const GROWING: &str = "«:[1]¦:[1]¦:[1]¦:[0]¦:row()¦0:row() + 1¦:[1], 0¦:[1], ¦1:[1]¦1:[2]¦2:[2]¦:[2]¦:[-1]¦:k - row()»";
const READINGS: &[(u32, &str)] = &[
    (6, "$G(LINE)"),
    (2, "max(LINE) + avg(LINE) - sum(step)"),
    (2, "«LINE[-1]¦$G(LINE[1:])¦$G(LINE[:k - 1])¦weighed(LINE)»"),
    (5, "match(LINE, «min¦max»(LINE))"),
    (1, "match(«LINE[1:]¦step¦LINE», «min¦max»(LINE[«:-1¦:»]))"),
    (1, "match(LINE, «b % 3 ? min(LINE) : empty¦max(b % 3 ? LINE : empty)»)"),
    (1, "b % 3 ? match(step, min(step)) : min(step)"),
];

impl Generator {
    pub(super) fn path(&mut self) -> Routine {
        let (mut variables, mut line) = (format!("[k, 1] step := {ODD}{FIRST_STEPS};"), "step".to_owned());
        for index in 0..self.random.u32(0..4) {
            let name = format!("path{index}");
            let formula = self.pick(STEPS).replace("GROWING", GROWING).replace("LINE", &line).replace("SELF", &name);
            variables += &format!("\n  [k«¦¦¦¦ + 2», 1] {name} := {formula};");
            line = name;
        }
        let result = self.pick(READINGS).replace("LINE", &line);
        let source = format!("SELF(a, b, k, [p, 1] x) {{\n  {variables}\n  return {result};\n}}");
        let items = if self.chance(60) { "DATA" } else { "ITEMS" };
        self.pattern(&format!("SELF($x, $i, {LENGTHS}, {items})"), NUMBER, &source)
    }
}
