//! Ranges whose cells search one column of keys, or aggregate the rows that have a key, in many spellings. Some rows
//! that a cell does not need fail, have an effect or never end.

use super::Generator;

pub const HELPERS: &str = "is_key(a, b) { return a == b; }
only_if(keep, value) { return keep ? value : 0; }
";

/// The key for the integer `AT`. There are few, and some are equal to others with different bits, or to none.
const KEYS: &[(u32, &str)] = &[
    (5, "AT % «2¦3¦5¦13¦70»"),
    (2, "(AT * AT % «7¦11») / 2 - 1"),
    (3, r#"("«¦k¦a rather longer key »" + toString(AT % «3¦7»))"#),
    (2, r#"(AT % 7 == 3 ? «empty¦0 / 0¦-0¦"1"¦{1, 2}» : AT % 4)"#),
    (1, r#"(AT % 3 ? (AT % 2 ? -0 : 0) : AT % 5 ? empty : 0 / 0)"#),
    (1, "AT"),
];

const VALUES: &[(u32, &str)] = &[
    (5, "(row() * 7919 % 101) / 7 - «0¦6¦20»"),
    (2, "1.1 ** (row() % 150) * (row() % 3 - 1)"),
    (1, "row() % 3 ? -0 : «0¦-0¦-1»"),
];
const ODD_VALUES: &str = r#"«empty¦empty¦0 / 0¦1 / 0¦-0¦"text"¦{1, 2}»"#;
const HAZARDS: &str = r#"«fail("gave up")¦fail("gave up")¦forever(0)¦print_endline(row())¦OWN[row()]»"#;

/// Formulas that pick the rows whose `keys` equal `k`, and some that only look as if they did.
const PICKS: &[(u32, &str)] = &[
    (6, "«#keys == k¦k == keys[row()]¦is_key(#keys, k)¦#mask¦!(#keys != k)» ? VALUE : ELSE"),
    (2, "«#keys != k¦!#mask¦#keys != k || row() % 3 != j» ? ELSE : VALUE"),
    (2, "«#keys == k¦#mask¦#mask && #values > 1¦#values > 1 && #mask¦(#keys == k) * (row() % 3 == j)»"),
    (
        3,
        "«#keys == k && row() % 3 == j¦#values < 4 && #keys == k¦#mask && #values¦row() % 3 == j && #mask» ? VALUE : ELSE",
    ),
    (2, "«#keys == k¦#values > 2» ? («row() % 3 == j¦#mask» ? VALUE : ELSE) : ELSE"),
    (3, "«(#keys == k) * VALUE¦VALUE * #mask¦#mask * (#values > 1) * VALUE¦#mask * VALUE * #values¦#chosen * VALUE»"),
    (1, "switch (#keys) { case k: VALUE; «¦default: 0;» }"),
    (1, "only_if(«#keys == k¦#mask», VALUE)"),
    (6, "«(#chosen - avg(chosen)) ** 2¦abs(#chosen - j)¦#chosen > 1¦#mask ? #values - max(chosen) : ELSE»"),
    (5, "#keys == k ? «#values * j¦typeof(k) == \"Number\" ? k * #values : 1¦(k == 1) + #values» : ELSE"),
    (1, "«#keys == k || row() % 3 == j¦#keys != k» ? VALUE : «0¦1¦-0»"),
];

impl Generator {
    /// Writes a function that asks by key, and gives the demand that prints its answers.
    pub(super) fn by_key(&mut self) -> String {
        self.subjects.push("keys");
        let (outer, inner) = (self.global_name("f"), self.global_name("f"));
        let key = self.pick(KEYS);
        let key = self.fill(key, 0);
        let mut values = self.pick(VALUES).to_owned();
        if self.chance(40) {
            values = format!("row() % «5¦11¦29» == «1¦4» ? {ODD_VALUES} : {values}");
        }
        let (keys, values) = (self.at_risk("keys", key.replace("AT", "row()"), 8), self.at_risk("values", values, 20));
        let wanted = key.replace("AT", self.any(&["row()", "row()", "(row() * 3 + 1)"]));
        let call = if self.chance(25) {
            format!("match(keys«¦¦[:2 + row() % n]¦[1:]», «{wanted}¦#wanted»)")
        } else {
            self.define_aggregate(&inner);
            format!(
                "{inner}(keys, «values¦values¦values¦both[:, column()]¦both¦transpose(values)¦stack(values, 1)¦values[1:]¦2», «{wanted}¦#wanted», «1¦column()¦row() % 3»)"
            )
        };
        let source = format!(
            "{outer}(n, m) {{
  [n + 3, 1] keys := {keys}, values := {values};
  [n + 3, 2] both := #values * (column() + 1);
  [4 + m % 29, 1] wanted := {wanted};
  [4 + m % 29, «1¦1¦2»] answers := «¦¦¦join(row(), \"\") -> »{call};
  return «answers¦answers¦{{answers[0, 0], answers[1, 0], answers[2, 0], answers[-1, -1]}}»;
}}\n"
        );
        let source = self.fill(&source, 0);
        self.definitions += &source;
        format!("show({outer}({}, m))", self.any(&["n", "n + m", "3 * n"]))
    }

    /// May put a hazard in one row of a column.
    fn at_risk(&mut self, name: &str, formula: String, percent: u32) -> String {
        let hazard = HAZARDS.replace("OWN", name);
        if self.chance(percent) { format!("row() == «n + 2¦n¦5» ? {hazard} : {formula}") } else { formula }
    }

    fn define_aggregate(&mut self, name: &str) {
        let formula = self
            .pick(PICKS)
            .replace("ELSE", "«0¦empty»")
            .replace("VALUE", "«#values¦#values¦values[row()]¦values[row(), 0]¦1¦(#values / 3 + row())»");
        let source = format!(
            "{name}([n, 1] keys, values, k, j) {{
  [n, 1] own := {formula}, mask := #keys == k, chosen := #mask ? #values : empty;
  return «sum(own)¦sum(own)¦sumsq(own)¦avg(own)¦count(own)¦1 / min(own)¦1 / max(own)¦sumproduct(own, values)¦\
                sumproduct(values, own)¦sum(transpose(own)) + count(own)¦sum(own) + sum(own[-1])»;
}}\n"
        );
        let source = self.fill(&source, 0);
        self.definitions += &source;
    }
}
