//! Recursions that are no tail calls: on integers, on fractions, and giving tuples.
//!
//! In the tables, each `CALL` is a recursive call of its own.

use super::routines::{NUMBER, Pattern, Routine};
use super::{Generator, size};

/// These go negative, give -0, outgrow 2^53 and divide by zero. Code that computes in integers must notice each.
const INTEGER_ARGUMENTS: &str = "a, «b - $k¦b - k¦-b¦b * $L¦b * b - $k¦-b % $k¦3 * b + 1¦b >> 1¦floor(b / (k - 3))¦$i»";
const INTEGER_RESULTS: &[(u32, &str)] = &[
    (3, "CALL «+¦-» b"),
    (3, "CALL * «b¦k¦$L¦-k¦(k - 3)»«¦ + 1¦ + b»"),
    (3, "(CALL * $L + b) % «$p¦-$p¦1009»"),
    (2, "(b - CALL) % «$k¦k¦(k - 4)¦97»"),
    (1, "-CALL"),
    (1, "«floor(b / CALL)¦b / CALL¦CALL / (b % 5)»"),
    (1, "(CALL «^¦|¦<<» b) + k"),
    (4, "CALL «+¦+¦-» CALL"),
    (2, "CALL * CALL«¦ % 1009¦ % 2147483647» + k"),
    (1, "«nmax¦nmin»(CALL, CALL + b)"),
    (1, "CALL % «2¦3» == 0 ? CALL + k : b"),
    (1, "1 / CALL < 0 ? CALL - 1 : k * b"),
];
const FRACTION_ARGUMENTS: &str = "«a / 2¦a + $c¦a * $c - k¦$x¦1 - a», «b¦b + 1»";
const FRACTION_RESULTS: &[(u32, &str)] = &[
    (3, "$x + $c * CALL"),
    (2, "a + «1¦k¦b» / ($k + CALL)"),
    (1, "sqrt(fabs(CALL) + k)"),
    (1, "$b ? CALL * $c : a - CALL"),
    (3, "CALL * $c «+¦-» CALL"),
    (1, "«nmax¦nmin»(CALL, 0.5 * (CALL + a))"),
    (1, "«sum¦avg¦max»({CALL, $x, CALL})"),
];

/// Results that name `LATER`, a variable which holds a call. To compute it where it is not named would never end.
const DEFERRED_RESULTS: &[(u32, &str)] = &[
    (3, "LATER * $c + «LATER¦b¦$x»"),
    (2, "LATER > $x ? LATER - k : $x"),
    (2, "$l ? LATER + b : $x"),
    (1, "(k % 3 && LATER > 1) + $x"),
];

const CLASSICS: &[Pattern] = &[
    ["SELF($n % 11 - «0¦2¦0.5»)", NUMBER, "SELF(n) { return n < 2 ? n : SELF(n - 1) «+¦+¦-» SELF(n - 2); }"],
    ["SELF($n % «25¦30¦180»)", NUMBER, "SELF(n) { return n <= 1 ? «1¦-1¦3» : «n¦-n» * SELF(n - 1); }"],
    [
        "SELF($n % 3, $n % 4)",
        NUMBER,
        "SELF(m, n) { return m == 0 ? n + 1 : n == 0 ? SELF(m - 1, 1) : SELF(m - 1, SELF(m, n - 1)); }",
    ],
    [
        "SELF($i - $k, $n % 70)",
        NUMBER,
        "SELF(x, n) { half := SELF(x, floor(n / 2)); return n == 0 ? 1 : half * half * (n % 2 ? x : 1)«¦ % $p»; }",
    ],
    [
        "SELF($n * 31 - «0¦200», $n % 23 - «0¦9»)",
        "IT[«0¦1¦2¦$n % 3»]",
        "SELF(x, y) { r := SELF(y, x % y); return y == 0 ? {x, 1, 0} : {r[0], r[2], r[1] - floor(x / y) * r[2]}; }",
    ],
    [
        "SELF($n % 9)",
        NUMBER,
        "SELF(n) { return n == 0 ? 1 : n - OTHER(SELF(n - 1)); }
        OTHER(n) { return n == 0 ? 0 : n - SELF(OTHER(n - 1)); }",
    ],
];

impl Generator {
    pub(super) fn recursion(&mut self) -> Routine {
        choose!(self,
            6 => self.recursion_on_numbers(),
            2 => self.recursion_on_states(),
            2 => self.one_pattern(CLASSICS),
        )
    }

    fn recursion_on_numbers(&mut self) -> Routine {
        let names: Vec<_> = (0..self.any(&[1, 1, 1, 2, 2, 3])).map(|_| self.global_name("f")).collect();
        let (arguments, results, base) = choose!(self,
            3 => (INTEGER_ARGUMENTS, INTEGER_RESULTS, "«b¦b¦b + k¦$k¦b % $k¦-b¦b * 0»"),
            2 => (FRACTION_ARGUMENTS, FRACTION_RESULTS, "«a¦$x»"),
        );
        let mut branches = false;
        for (own, called) in names.iter().zip(names.iter().cycle().skip(1)) {
            let call = format!("«{called}¦{called}¦{own}»({arguments}, k - «1¦1¦2»)");
            self.in_a_routine(|this| {
                let result = if this.chance(30) { this.deferred(&call) } else { this.pick(results).to_owned() };
                branches |= result.matches("CALL").count() > 1;
                let result = this.fill(&format!("k <= 0 ? {base} : {}", result.replace("CALL", &call)), 0);
                this.define(&format!("{own}(a, b, k)"), &result);
            });
        }
        let count = if branches { "«$n % 7¦1 + $n % 5»" } else { "«$n % 9¦1 + $n % 25¦($t ? 700 : $n % 6)»" };
        Routine { call: format!("{}($x, «$i¦$n - 7¦$n + 1», {count})", names[0]), reading: NUMBER.to_owned() }
    }

    /// Puts a call into a variable, and gives a result that names it under a condition or inside a formula.
    fn deferred(&mut self, call: &str) -> String {
        let later = self.scratch(size("1", "1"), |this| this.fill(call, 0));
        if self.chance(60) {
            return self.pick(DEFERRED_RESULTS).replace("LATER", &later);
        }
        let formula = format!("«column() == 1¦column() < k - 1¦1» ? {later} * $c + column() : $x");
        let size = size("1", self.any(&["2", "3", "1 + k % 3"]));
        let ways = self.scratch(size, |this| this.fill(&formula, 0));
        format!("«$G({ways})¦{ways}[-1]¦{ways}[0] - {ways}[-1] / 2»")
    }

    fn recursion_on_states(&mut self) -> Routine {
        let (name, state, calls) = (self.global_name("f"), self.state(), self.any(&[1, 1, 2]));
        self.in_a_routine(|this| {
            let earlier = (1..=calls).map(|back| {
                let call = format!("{name}({FRACTION_ARGUMENTS}, k - {back})");
                this.scratch(size("1", "1"), |this| this.fill(&call, 0))
            });
            let earlier: Vec<_> = earlier.collect();
            let (first, next) = (this.first_state(&state), this.next_state(&state, &earlier, true));
            this.define(&format!("{name}(a, b, k)"), &format!("k <= 0 ? {first} : {next}"));
        });
        Routine { call: format!("{name}($x, $i, $n % {})", if calls == 1 { 10 } else { 6 }), reading: state.reading() }
    }
}
