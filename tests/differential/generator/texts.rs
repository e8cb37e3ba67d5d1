//! Ranges whose cells make Strings, and what is then done with those. Some cells are given other values, or fail.

use super::Generator;

const WORD: &str = "«#words¦words[AT % n]¦words[[1]]»";

/// In these tables, `AT` is an integer that differs from cell to cell.
const LEAVES: &[(u32, &str)] = &[
    (4, r#"«"a"¦" Ab "¦""¦"north-east"¦"7"»"#),
    (5, "toString(«AT¦AT % 5¦AT % 40 - 20¦AT / 4¦AT * 1e17»)"),
    (3, r#"{"x", " Yy", "", "zzz "}[AT % «4¦4¦5»]"#),
    (3, WORD),
    (2, r#"(AT % «3¦11» == 1 ? «empty¦2.5¦0 / 0¦{1, "b"}¦toString({1, AT})» : "k")"#),
    (1, "typeof(AT % 2 ? n : empty)"),
];

/// Each `TEXT` is another such expression.
const STEPS: &[(u32, &str)] = &[
    (6, "(TEXT + TEXT)"),
    (4, "«left¦right»(TEXT, «2¦AT % 5 - 1¦1.5¦empty»)"),
    (4, "«toUpper¦trim¦reverse¦toString»(TEXT)"),
    (2, "repeat(TEXT, «2¦AT % 3¦(AT % 7 == 2) * 90»)"),
    (2, "(«AT % 3¦TEXT < TEXT¦TEXT == TEXT¦len(TEXT) > 2» ? TEXT : «TEXT¦TEXT¦AT»)"),
    (2, "LOOP(TEXT, «AT % 4¦AT % 40»)"),
    (1, "LOCAL(TEXT, «3¦1 + AT % 5¦40»)"),
    (1, r#"(AT == «5¦n¦n + 1» ? «fail("gave up")¦forever(0)¦toString(print_endline(AT))» : TEXT)"#),
];

const USES: &[(u32, &str)] = &[
    (5, "made"),
    (2, "{made[-1, -1], made[0, 0], made[1, 0], sum(lengths)}"),
    (2, "append(made, lengths)"),
    (2, "{sum(match(made[:, 0], made[-1, 0])), sum(same), made[1:, :]}"),
];

impl Generator {
    /// Writes a function that makes Strings, and gives the demand that prints what it returns.
    pub(super) fn with_texts(&mut self) -> String {
        self.subjects.push("Strings that are made");
        let [outer, looping, local] = [(); 3].map(|()| self.global_name("f"));
        let [made, words, turn] = [3, 1, 1].map(|depth| self.text(depth));
        let first = words.replace(WORD, "toString(AT)");
        let source = format!(
            "{looping}(s, k) {{ return k < 1 ? s : {looping}(«s + toString(k)¦right(s + \"-\", 9)¦reverse(s)», k - 1); }}
{local}(s, k) {{
  [k, 1] parts := «s + toString(row())¦row() ? parts[[-1]] + \"+\" : s»;
  return «parts[-1] + parts[0]¦parts[len(s) % k]¦toString(match(parts, parts[-1]))»;
}}
{outer}(n) {{
  [n, 1] words := {first};
  [n + 1, «1¦1¦3¦40»] made := {made}, lengths := «len(#made)¦len(#made + {turn})», same := #made == made[[-1], ];
  return {};
}}\n",
            self.pick(USES)
        );
        let source = source.replace("LOOP", &looping).replace("LOCAL", &local);
        let source = source.replace("AT", "(row() + 2 * column())");
        let source = self.fill(&source, 0);
        self.definitions += &source;
        format!("show({outer}({}))", self.any(&["n + 1", "n + m", "3 * n"]))
    }

    fn text(&mut self, depth: u32) -> String {
        if depth == 0 || self.chance(15) {
            return self.pick(LEAVES).to_owned();
        }
        let step = self.pick(STEPS);
        let mut pieces = step.split("TEXT");
        let first = pieces.next().unwrap_or_default().to_owned();
        pieces.fold(first, |text, piece| text + &self.text(depth - 1) + piece)
    }
}
