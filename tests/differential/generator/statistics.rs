//! Running and sliding statistics, which kernels look up in tables, and columns that have Strings among their cells.

use super::{Content, Generator, Known};

/// `HERE` is the cell's own index along the slice, and `LENGTH` that of the line.
const SLICES: &[(u32, &str)] = &[
    (6, "«¦¦0¦$k¦$e / 3»:«[1]¦[1]¦[0]¦[-2]¦HERE + 1¦HERE - $k¦-HERE¦$j¦nmin(LENGTH, HERE + 3)¦2 * HERE»"),
    (5, "«[0]¦[0]¦[1]¦[-1]¦HERE¦-1 - HERE¦$j¦nmax(0, HERE - 2)»:«¦¦¦-1¦LENGTH - $k¦$e»"),
    (6, "«[0:WIDTH]¦[-WIDTH:«0¦1»]¦HERE - WIDTH:HERE¦HERE:HERE + WIDTH¦LENGTH - HERE - WIDTH:LENGTH - HERE»"),
    (5, "nmax(«0¦0¦0¦1», HERE - WIDTH):«[1]¦HERE¦nmin(LENGTH, HERE + WIDTH)¦nmin(LENGTH - 1, HERE + 2)»"),
    (1, "(HERE < WIDTH ? 0 : HERE - WIDTH):[1]"),
];
const WIDTHS: &str = "«17¦20¦$e¦$e¦($e % 7)¦($e % 7 + 1)¦($e / 4)¦floor($e / 3)»";
const STATISTICS: &[(u32, &str)] = &[
    (8, "$G(SLICE)"),
    (6, "«min¦max¦count»(SLICE)"),
    (2, "«sumproduct¦sumxmy2»(SLICE, «SLICE¦OTHER»)"),
    (3, "median(SLICE)"),
    (2, "quantile(SLICE, «0¦0.1¦0.5¦0.75¦1¦2¦$e / 100»)"),
];

const WORDS: &str = r#"«"a"¦"b"¦"ab"¦""¦"north"¦("nor" + toString("th"))¦toString($e)¦"7"»"#;
/// `WORD` is a String, and `CELL` a cell of the latest range that may hold some.
const FIRST_TEXTS: &[(u32, &str)] = &[
    (3, "$b ? WORD : «WORD¦$x¦empty¦$b ? WORD : $i»"),
    (3, "{WORD; WORD; WORD; «WORD¦empty¦3¦{1, 2}»}[$n % «4¦5»]"),
    (2, "toString($n % «3¦12»)"),
    (1, "$n % 9 ? $x : WORD"),
];
const LATER_TEXTS: &[(u32, &str)] = &[
    (4, "CELL «==¦!=¦<¦>=» «WORD¦CELL¦$i»"),
    (4, "CELL «==¦!=¦<¦>» «WORD¦CELL» ? «CELL¦WORD¦$x» : «CELL¦WORD¦$x¦empty»"),
    (3, "switch (CELL) { case WORD, «WORD¦empty¦3»: «$x¦WORD»; case CELL: $i; default: «CELL¦$c»; }"),
    (2, "«nmax¦nmin»(CELL, «CELL¦WORD»)"),
    (2, "«isNumber(CELL)¦CELL + «CELL¦1¦WORD»¦!CELL¦(CELL ? 1 : 2)¦-CELL¦match({WORD, 1, CELL}, CELL)»"),
    (7, "match(TEXTS[«:, 0¦:, 0¦0, :¦1:, -1¦:[1], 0¦1:[0], 0¦0, :[1]¦:, :»], «CELL¦CELL¦WORD¦$i»)"),
    (2, "$G(TEXTS[«:[1], 0¦[0:3], ¦, [0]:¦:, :»])"),
    (3, "$b ? SELF[«[-1], ¦, [-1]¦[-1], [-1]»] : CELL"),
];

impl Generator {
    pub(super) fn statistic(&mut self) {
        let Some(source) = self.some_range().filter(|known| known.content != Content::EitherWay) else {
            return self.single();
        };
        let axis = if source.size.iter().any(|side| side == "1") { source.size[0] == "1" } else { self.chance(50) };
        let (axis, variable) =
            (usize::from(axis), Known { name: self.local_name(), content: Content::Reals, ..source.clone() });
        self.scope.current = variable.clone();
        let (width, slice) = (self.fill(WIDTHS, 0), self.pick(SLICES));
        let slice = slice.replace("HERE", ["row()", "column()"][axis]).replace("LENGTH", &source.size[axis]);
        let (slice, line) = (self.fill(&slice.replace("WIDTH", &width), 0), self.fill("«¦¦¦0¦-1¦$k»", 0));
        let slices = match axis {
            _ if source.size[1 - axis] == "1" && self.chance(60) => slice,
            0 => format!("{slice}, {line}"),
            _ => format!("{line}, {slice}"),
        };
        let statistic = self.pick(STATISTICS).replace("SLICE", &format!("{}[{slices}]", source.name));
        let statistic = statistic.replace("OTHER", &format!("$v[{slices}]"));
        let formula = self.fill(&format!("«¦¦¦$r - ¦$b ? $x : »{statistic}"), 1);
        self.with_formula(variable, &formula);
    }

    pub(super) fn texts(&mut self) {
        let (size, mut texts) = (self.new_size(), None::<String>);
        for _ in 0..self.random.u32(2..4) {
            let variable = Known { name: self.local_name(), size: size.clone(), content: Content::Reals };
            self.scope.current = variable.clone();
            let template = self.pick(if texts.is_some() { LATER_TEXTS } else { FIRST_TEXTS }).replace("WORD", WORDS);
            let template = template.replace("CELL", "«#TEXTS¦#TEXTS¦TEXTS[[-1], ]¦TEXTS[$n % 7, 0]»");
            let template = template.replace("TEXTS", texts.get_or_insert(variable.name.clone()));
            let formula = self.fill(&template.replace("SELF", &variable.name), 1);
            self.with_formula(variable, &formula);
        }
    }

    fn with_formula(&mut self, variable: Known, formula: &str) {
        let Known { name, size: [rows, columns], .. } = &variable;
        self.scope.statements.push(format!("[{rows}, {columns}] {name} := {formula}"));
        self.finish([variable]);
    }
}
