//! Library functions on short ranges inside a formula, where a compiler may put code of its own in their place.

use super::routines::{CELLS, NUMBER, Routine};
use super::{Generator, size};

/// In these tables, `ITEMS` and `MORE` are columns. These calls give Numbers.
const NUMBERS: &[(u32, &str)] = &[
    (5, "median(«ITEMS¦ITEMS¦transpose(ITEMS)¦append(ITEMS, MORE)»)"),
    (5, "quantile(ITEMS, «0¦0.1¦0.25¦0.5¦0.75¦0.9¦1¦$n % 11 / 10¦$n % 7 / 5»)"),
    (4, "stdev(«ITEMS¦ITEMS¦stack(ITEMS, $x)¦append(ITEMS, MORE)»)"),
    (3, "(sum(match(ITEMS, «ITEMS[-1]¦max(ITEMS)¦MORE[0]¦$o»)) + $c)"),
    (3, "(sum(match(ITEMS, «min¦max¦avg»(ITEMS))) + $c)"),
    (3, "(sum(bsearch(«mergesort(ITEMS, 0)¦mergesort(ITEMS, 0)¦ITEMS», «ITEMS[0]¦ITEMS[-1]¦MORE[0]¦$o»)) + $c)"),
    (2, "($c + (ITEMS «==¦!=» «ITEMS¦MORE¦mergesort(ITEMS, 0)¦transpose(flatten(ITEMS))¦transpose(ITEMS)»))"),
    (1, "($c + ({ITEMS, $k} == {ITEMS, $k}))"),
    (2, "(sum(«len¦parseFloat»($n % 3 ? «\"2.5\"¦\"\"» : «$o¦ITEMS¦\"-17\"»)) + sum(ITEMS))"),
    (2, "(len(typeof(«ITEMS¦ITEMS[1:]¦ITEMS[-1]»)) + $c * size(«ITEMS¦flatten(ITEMS)¦stack(ITEMS, MORE)»)[$n % 2])"),
];
/// These give ranges.
const RANGES: &[(u32, &str)] = &[
    (4, "mergesort(ITEMS, «0¦0¦-1»)"),
    (3, "mergesort(append(ITEMS, «MORE¦colRange(2, 2 + numRows(ITEMS))»), «0¦0¦1¦-1¦$n % 3»)"),
    (3, "normalize(«ITEMS¦transpose(ITEMS)¦append(ITEMS, MORE)»)"),
    (2, "flatten(«ITEMS¦append(ITEMS, MORE)¦transpose(append(ITEMS, MORE))»)"),
    (2, "«append¦stack»(ITEMS, «MORE¦$x¦transpose(MORE)»)"),
    (1, "{median(ITEMS), stdev(ITEMS); size(MORE)[0], quantile(MORE, 0.3)}"),
    (1, "mmult(transpose(ITEMS), «ITEMS¦append(ITEMS, ITEMS)»)"),
];
/// These are beyond the interpreter, so they are compared only among the configurations.
const INEXACT: &[(u32, &str)] = &[
    (1, "«correl¦cov»(ITEMS, mergesort(ITEMS, 0))"),
    (1, "{npv(«$c / 10¦$o¦-1», ITEMS), irr(«ITEMS¦stack(-9, MORE)»), pmt(«$x¦0¦$o», $n % 5, sum(MORE))}"),
    (1, "{mod(sum(ITEMS), «$c¦$n % 5 - 2¦$o»), roundHalfUp(«$x¦$o», $n % 5 - 2), charAt(typeof(MORE[1]), $n % 9 - 2)}"),
    (
        1,
        "{«weekday¦month»($n % 3 ? \"2024-02-29\" : «$o¦ITEMS»), daysBetween(\"1999-12-31\", $n % 2 ? $o : \"2001-03-01\")}",
    ),
    (1, "linest(ITEMS, «mergesort(ITEMS, 0)¦colRange(0, numRows(ITEMS))»)[1, :]"),
    (1, "solve({9 + sum(ITEMS[0]) % 2, $c; $c, -11}, {sum(ITEMS); $x})"),
];

const LITERAL_CELL: &str = "«$x¦$x¦$x¦$i¦$c¦($n % 5 - 2)¦($n % 7 == 3 ? $o : $x)»";
const LOCAL_FORMULA: &str =
    "«¦¦(row() + b) % 7 == 3 ? $o : »«a * ((row() * 5 + b) % 7)¦(row() * b + k) % 5 * $c¦$x - row()»";

impl Generator {
    pub(super) fn library_routine(&mut self) -> Routine {
        let (table, reading) = choose!(self, 12 => (NUMBERS, NUMBER), 8 => (RANGES, CELLS), 3 => (INEXACT, CELLS));
        let template = self.pick(table);
        let call = if self.chance(45) { template.to_owned() } else { self.on_local_columns(template) };
        Routine { call, reading: reading.to_owned() }
    }

    /// Puts the call into a function, whose columns are literals or variables of its own.
    fn on_local_columns(&mut self, template: &str) -> String {
        let name = self.global_name("f");
        self.in_a_routine(|this| {
            let [items, more] = [(); 2].map(|()| this.local_column());
            let result = this.fill(&template.replace("ITEMS", &items).replace("MORE", &more), 0);
            this.define(&format!("{name}(a, b, k)"), &result);
        });
        format!("{name}($x, $i, 1 + $n % «4¦9¦20»)")
    }

    fn local_column(&mut self) -> String {
        if self.chance(35) {
            let literal = super::states::literal([self.random.usize(2..6), 1], || LITERAL_CELL.to_owned());
            return self.scratch(size("1", "1"), |this| this.fill(&literal, 0));
        }
        let size = size(self.any(&["k", "k", "k + 1", "3", "5", "8"]), "1");
        self.scratch(size, |this| this.fill(LOCAL_FORMULA, 0))
    }
}
