//! Expressions, from a weighted grammar. `fill` says what each `$` placeholder stands for.
//!
//! A template may also hold choices, which can nest: `«a¦b¦c»` becomes one of the three.

use super::{Content, Generator};

const REALS: &[(u32, &str)] = &[
    (14, "($x + $x)"),
    (8, "($x - $x)"),
    (8, "($x * $c)"),
    (5, "($x * $x)"),
    (4, "($x * $c + $x)"),
    (3, "($x / $c)"),
    (2, "($x / (1 + $x ** 2))"),
    (1, "($x / $x)"),
    (2, "(-$x)"),
    (2, "($x % $c)"),
    (1, "($x % $x)"),
    (2, "nmax($x, $x)"),
    (2, "nmin($x, $x)"),
    (2, "sqrt(fabs($x))"),
    (1, "sqrt($x)"),
    (1, "(ceil($x) + $c * sign($x))"),
    (7, "($b ? $x : $x)"),
    (1, "switch ($i % 4) { case 0: $x; case 1, 3: $x; default: $x; }"),
    (1, "switch ($w) { default: $x; case $k: $x; }"),
    (1, "switch { case $b: $x; case $b, $b: $x; default: $x; }"),
    (1, "{$x, $x, $x}[$u % 3]"),
    (1, "$G({$x, $x; $x, $c})"),
    (1, "($b * $x)"),
    (1, "sum(match({$i, $k, $i % 4, $u % 5}, $k))"),
    (5, "$i"),
    (10, "$a"),
    (12, "$h"),
    (10, "$r"),
];
const REAL_LEAVES: &[(u32, &str)] = &[(12, "$r"), (2, "$c"), (2, "($w * $c + $c)"), (1, "$w"), (1, "$j")];

/// Some of these pass 2^31 or 2^53, or give -0, which a compiler that computes in integers must notice.
const INTEGERS: &[(u32, &str)] = &[
    (8, "($i + $i)"),
    (5, "($i - $i)"),
    (5, "($i * $k)"),
    (3, "($i * $i)"),
    (8, "($i % $p)"),
    (3, "(($i * $L + $i) % $p)"),
    (1, "($i * $L * $L % $p)"),
    (1, "($i * $L)"),
    (1, "($i % -$p)"),
    (1, "($i % ($u + 1))"),
    (1, "(-$i)"),
    (2, "floor($i / $k)"),
    (2, "floor($x)"),
    (2, "($i & $i)"),
    (2, "($i | $i)"),
    (2, "($i ^ $i)"),
    (1, "($i << $k)"),
    (1, "(1 << $i)"),
    (1, "($i >> $i)"),
    (1, "(~$i)"),
    (1, "($x | 0)"),
    (1, "nmax($i, $i)"),
    (1, "nmin($i, $i)"),
    (1, "fabs($i)"),
    (1, "$b"),
    (2, "($b ? $i : $i)"),
    (6, "$j"),
];
const INTEGER_LEAVES: &[(u32, &str)] = &[(6, "$j"), (4, "$u"), (1, "$e"), (1, "$k"), (1, "($w - $k)")];

/// Integers that are not negative.
const NATURALS: &[(u32, &str)] = &[
    (4, "$w"),
    (2, "($w * $k + $w)"),
    (2, "($w * $w + $k)"),
    (2, "($w * $L % $p)"),
    (3, "fabs($j)"),
    (1, "($j & 15)"),
    (1, "floor(fabs($r) * 3)"),
];

/// Counts that differ between neighbouring cells, and hardly depend on data that could spoil them.
const SCATTERED: &[(u32, &str)] = &[
    (3, "(row() + column())"),
    (3, "(row() * «5¦11¦7919» + column() * 19 + $k)"),
    (2, "($w * $w + $w + $k)"),
    (1, "floor($w / $k)"),
    (1, "$u"),
];

const CONDITIONS: &[(u32, &str)] = &[
    (5, "($x < $x)"),
    (3, "($r > $c)"),
    (1, "($x >= $x)"),
    (2, "($i <= $i)"),
    (3, "($i % $k == 0)"),
    (1, "($r == $r)"),
    (1, "($i != $i)"),
    (1, "($i & 1)"),
    (2, "($b && $b)"),
    (2, "($b || $b)"),
    (1, "(!$b)"),
    (1, "isEmpty($r)"),
    (1, "isNaN($x)"),
    (1, "(typeof($r) == \"Number\")"),
    (4, "$l"),
];
const CONDITION_LEAVES: &[(u32, &str)] =
    &[(2, "($w < $k)"), (2, "($w % 2)"), (1, "($w == $w)"), (1, "($w >= $e / 2)"), (2, "($r > $c)"), (1, "($e > 9)")];
const RARELY: &[(u32, &str)] = &[
    (3, "$w == $k"),
    (2, "$w == $e - 1"),
    (2, "$w % 13 == 11"),
    (2, "row() == $k && column() == $k"),
    (1, "$w > 20"),
    (2, "$w >= $e"),
    (1, "$w == 63 || $w == 64"),
    (1, "$r == $k"),
    (1, "$r > 1e6"),
];

const ODDITIES: &[(u32, &str)] = &[
    (8, "($t ? $o : $x)"),
    (2, "($b ? $x : $o)"),
    (1, "($x * 0)"),
    (1, "(1 / ($i * 0) > 0 ? $x : $c)"),
    (1, "(1 / (-$i % $k) > 0 ? $x : $c)"),
    (1, "($x * 1e300 * 1e7)"),
    (1, "($x * 1e-300 * 1e-20)"),
    (1, "($x == $o)"),
    (1, "($x + $o)"),
    (1, "len(toString($i) + \"s\")"),
    (1, "switch ($x) { case $o: $c; case $r: $x; }"),
    (1, "switch ($l ? \"up\" : \"down\") { case \"down\": $x; case \"up\": $x; }"),
    (1, "(($t ? \"b\" : $r) < \"c\" ? $c : $x)"),
    (1, "nth(counting($x), $u % 9)"),
];
const ODD_VALUES: &str = r#"empty empty empty "text" "" {1,2} {row();empty} (0/0) (0/0) (1/0) (-1/0) (-0) (-0) 1e308 5e-324
    2147483648 (-2147483649) 9007199254740992"#;

/// `SELF` is the variable whose formula this is.
const HAZARDS: &[(u32, &str)] = &[
    (8, "($t ? print_endline(row() * 1000 + column()) -> $x : $x)"),
    (2, "(print_endline(exact($r)) -> $x)"),
    (3, "($t ? need_pair($r) : $x)"),
    (2, "($t ? fail(\"gave up at \" + toString($w)) : $x)"),
    (3, "($t ? #SELF : $x)"),
    (1, "($t ? sum(SELF) : $x)"),
    (1, "($t ? SELF[0, 0] : $x)"),
    (1, "($t ? SELF[1:, :] : $x)"),
    (1, "($t ? forever(0) : $x)"),
    (2, "(row() + column() == $k ? need_pair(0) : row() + column() > 6 ? forever($r) : $x)"),
    (1, "($t ? sumproduct($v, $v) : $x)"),
    (1, "($v -> $x)"),
    (1, "($t && need_pair(0) || $x)"),
];
const INEXACT: &[(u32, &str)] = &[
    (3, "exp(-fabs($x))"),
    (3, "log(1 + fabs($x))"),
    (3, "sin($x)"),
    (3, "cos($x)"),
    (2, "(fabs($x) ** $c)"),
    (1, "($x ** $k)"),
    (1, "(random() % 100)"),
    (4, "$F($x)"),
    (1, "normalInv(rand($k, $i))"),
    (1, "round($x, $k)"),
    (1, "gcd($i, $i)"),
    (1, "atan2($x, $x)"),
];

impl Generator {
    fn word(&mut self, words: &str) -> String {
        self.any(&words.split_whitespace().collect::<Vec<_>>()).to_owned()
    }

    pub(super) fn one_of(&mut self, table: &[(u32, &str)], depth: u32) -> String {
        let template = self.pick(table);
        self.fill(template, depth)
    }

    /// Makes the choices of a template, the innermost first.
    fn decide(&mut self, template: &str) -> String {
        let mut text = template.to_owned();
        while let Some((before, after)) = text.split_once('»') {
            let (before, choices) = before.rsplit_once('«').expect("a choice has a beginning");
            text = [before, self.any(&choices.split('¦').collect::<Vec<_>>()), after].concat();
        }
        text
    }

    /// Replaces each placeholder with an expression that nests at most `depth` deep.
    pub(super) fn fill(&mut self, template: &str, depth: u32) -> String {
        let template = self.decide(template);
        let mut pieces = template.split('$');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            text += &match &piece[..1] {
                "x" => self.real(depth),
                "i" => self.integer(depth),
                "u" => self.one_of(NATURALS, 0),
                "n" if self.scope.current.is_single() => self.fill("«$e¦($e + $k)¦($e * $k + $e)»", 0),
                "n" => self.one_of(SCATTERED, 0),
                "b" if depth > 0 => self.one_of(CONDITIONS, depth - 1),
                "b" | "l" => self.one_of(CONDITION_LEAVES, 0),
                "t" => self.one_of(RARELY, 0),
                "c" => self.word("0.1 0.25 0.3 0.5 0.7 0.9 1.1 1.5 2 3 0.618 7.3 (-0.4) (-1.3) 1e-3"),
                "k" => self.word("1 2 2 3 3 4 5"),
                "p" => self.word("2 3 7 8 10 13 16 97 1009 65536 2147483647"),
                "L" => self.word("31 7919 48271 1103515245 4294967297"),
                "o" => self.word(ODD_VALUES),
                "G" => self.word("sum sum sum sum sumsq min max avg count"),
                "V" => self.any_value(depth),
                "N" => self.small_part(),
                "F" => self.word("tan atan tanh asin sinh log2 log10 erf normalCdf"),
                "e" => self.extent(),
                "w" => self.position().to_owned(),
                "s" => self.any(&self.scope.neighbours.clone()),
                "h" => self.call(depth),
                // Of any variable: its name, a cell, a cell that holds an integer, an aggregate.
                "v" => self.some_range().map_or("{1, 2}".to_owned(), |known| known.name),
                "r" => self.some_cell(|_| true),
                "j" => self.some_cell(|known| known.content == Content::Integers),
                "a" => match self.some_range() {
                    Some(known) => self.aggregate(&known),
                    None => self.real(0),
                },
                // Of the latest variable: a cell, a part, an aggregate.
                "R" => self.cell_of(&self.latest()),
                "P" => self.part_of(&self.latest()),
                "A" => self.aggregate(&self.latest()),
                other => panic!("no placeholder ${other}"),
            };
            text += &piece[1..];
        }
        text
    }

    pub(super) fn real(&mut self, depth: u32) -> String {
        if depth == 0 {
            self.one_of(REAL_LEAVES, 0)
        } else if self.chance(self.oddities) {
            self.one_of(ODDITIES, depth - 1)
        } else if self.chance(self.hazards) {
            let template = self.pick(HAZARDS).replace("SELF", &format!("({})", self.scope.current.name));
            self.fill(&template, depth - 1)
        } else if self.chance(self.questions) {
            self.question()
        } else if self.chance(self.inexact) {
            self.one_of(INEXACT, depth - 1)
        } else {
            self.one_of(REALS, depth - 1)
        }
    }

    fn integer(&mut self, depth: u32) -> String {
        if depth == 0 {
            self.one_of(INTEGER_LEAVES, 0)
        } else if self.chance(self.oddities / 2) {
            self.fill("($t ? $o : $i)", depth - 1)
        } else {
            self.one_of(INTEGERS, depth - 1)
        }
    }

    /// `row()` or `column()`, mostly one that varies.
    fn position(&mut self) -> &'static str {
        let weights = self.scope.current.size.each_ref().map(|extent| if extent == "1" { 1 } else { 12 });
        self.pick(&[(weights[0], "row()"), (weights[1], "column()")])
    }

    /// A formula for the current variable.
    pub(super) fn formula(&mut self) -> String {
        let depth = self.any(&[0, 1, 1, 2, 2, 2, 3]);
        let content = self.scope.current.content;
        match content {
            Content::Integers => self.integer(depth),
            Content::Pairs if self.functions_left > 0 && self.chance(50) => self.call_for_a_pair(),
            Content::Pairs => self.fill("{$x, $x}", 1),
            _ if self.scope.known.iter().all(|known| known.is_single()) => self.fill("$x + $i * $c", depth.min(2)),
            _ if self.functions_left > 0 && self.chance(35) => self.one_of(&[(2, "$h"), (1, "$R + $h")], depth),
            _ => self.one_of(&[(2, "$x"), (1, "$a + $x"), (2, "$R + $x"), (1, "$x - $R * $c")], depth),
        }
    }
}
