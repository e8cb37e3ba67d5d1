//! Selections of cells and of parts, and aggregates over them.
//!
//! In the tables, `HERE` is the computing cell's position along the axis, and `LENGTH` the range's.

use super::{Content, Generator, Known};

pub const POSITIONS: [&str; 2] = ["row()", "column()"];

/// Where the range is as long as the variable that reads it.
const IN_STEP: &[(u32, &str)] = &[(24, ""), (2, "[0]")];
const ALONG: &[(u32, &str)] = &[
    (5, "HERE"),
    (2, "HERE - 1"),
    (2, "LENGTH - 1 - HERE"),
    (1, "-1 - HERE"),
    (1, "-HERE"),
    (2, "(HERE + $k) % LENGTH"),
    (1, "floor(HERE / $k)"),
    (1, "HERE / 2"),
    (1, "nmax(HERE - $k, 0)"),
    (1, "nmin(HERE + 1, LENGTH - 1)"),
];
const ANYWHERE: &[(u32, &str)] =
    &[(3, "0"), (3, "-1"), (4, "$w % LENGTH"), (3, "$u % LENGTH"), (1, "$j % LENGTH"), (1, "floor(LENGTH / 2)")];
const STRAYING: &[(u32, &str)] = &[
    (6, "[-1]"),
    (6, "[1]"),
    (2, "[-$k]"),
    (2, "[$k]"),
    (2, "HERE + 1"),
    (2, "HERE - $k"),
    (2, "2 * HERE"),
    (1, "LENGTH - HERE"),
    (1, "HERE + 0.5"),
    (1, "[0.5]"),
    (1, "[-1.5]"),
    (2, "[$j % 3]"),
    (1, "[-$u]"),
    (1, "$j"),
    (1, "$r"),
    (1, "$k"),
    (1, "row() + column()"),
    (1, "row() - column()"),
    (1, "HERE * $L"),
    (1, "($t ? $o : HERE)"),
    (1, "[$t ? $o : 0]"),
    (1, ""),
];

const FIXED_SPANS: &[(u32, &str)] = &[
    (14, ":"),
    (2, "1:"),
    (2, ":-1"),
    (1, "1:-1"),
    (1, ":$k"),
    (1, "-$k:"),
    (1, "LENGTH / 2:"),
    (1, ":ceil(LENGTH / 3)"),
];
const MOVING_SPANS: &[(u32, &str)] = &[
    (3, ":[1]"),
    (1, ":HERE"),
    (1, ":HERE + 1"),
    (2, "[0]:"),
    (4, "[-1]:[2]"),
    (1, "[-1:2]"),
    (2, "[0]:[$k]"),
    (1, "[-$k]:[1]"),
    (1, "HERE - 1:HERE + 2"),
    (2, "nmax(HERE - $k, 0):HERE + 1"),
    (1, "[0]:[1 + $u % 4]"),
    (1, "2 * HERE:2 * HERE + 2"),
];

impl Generator {
    pub(super) fn latest(&self) -> Known {
        self.scope.known.last().cloned().unwrap_or(Known::single("1.5", Content::Reals))
    }

    /// One of the names in scope, a recent one more often.
    pub(super) fn some(&mut self, suits: impl Fn(&Known) -> bool) -> Option<Known> {
        let suitable: Vec<_> = self.scope.known.iter().filter(|known| suits(known)).cloned().collect();
        let last = suitable.len().checked_sub(1)?;
        Some(suitable[self.random.usize(..=last).max(self.random.usize(..=last))].clone())
    }

    pub(super) fn some_range(&mut self) -> Option<Known> {
        self.some(|known| !known.is_single() && known.content != Content::Pairs)
    }

    pub(super) fn some_cell(&mut self, suits: impl Fn(&Known) -> bool) -> String {
        match self.some(suits) {
            Some(known) => self.cell_of(&known),
            None => self.fill("($w + $k)", 0),
        }
    }

    pub(super) fn along(&mut self, table: &[(u32, &str)], axis: usize, length: &str) -> String {
        let template = self.pick(table).replace("HERE", POSITIONS[axis]).replace("LENGTH", length);
        self.fill(&template, 0)
    }

    pub(super) fn index(&mut self, axis: usize, length: &str) -> String {
        let reader = self.scope.current.size.clone();
        if length == "1" {
            self.any(&["", "", "", "0", "-1"]).to_owned()
        } else if reader != ["1", "1"] && self.chance(self.strays) {
            self.along(STRAYING, axis, length)
        } else if length == reader[axis] {
            let table = if self.chance(72) { IN_STEP } else { ALONG };
            self.along(table, axis, length)
        } else if length == reader[1 - axis] && self.chance(80) {
            self.along(ALONG, 1 - axis, length)
        } else {
            self.along(ANYWHERE, axis, length)
        }
    }

    fn span(&mut self, axis: usize, length: &str) -> String {
        if length == "1" {
            return self.any(&[":", "0", ""]).to_owned();
        }
        let moves = self.scope.current.size[axis] == length && self.chance(60) || self.chance(self.strays / 2);
        self.along(if moves { MOVING_SPANS } else { FIXED_SPANS }, axis, length)
    }

    /// Writes a selection, with one slice or as `#` where that means the same.
    pub(super) fn selection(&mut self, known: &Known, [rows, columns]: &[String; 2]) -> String {
        let name = &known.name;
        if known.content == Content::EitherWay {
            format!("{name}[{}]", if rows.is_empty() { "row()" } else { rows })
        } else if rows.is_empty() && columns.is_empty() {
            format!("(#{name})")
        } else if known.size[1] == "1" && !rows.is_empty() && self.chance(60) {
            format!("{name}[{rows}]")
        } else if known.size[0] == "1" && !columns.is_empty() && self.chance(60) {
            format!("{name}[{columns}]")
        } else {
            format!("{name}[{rows}, {columns}]")
        }
    }

    pub(super) fn cell_of(&mut self, known: &Known) -> String {
        if known.is_single() {
            return known.name.clone();
        }
        let indices = [0, 1].map(|axis| self.index(axis, &known.size[axis]));
        let cell = self.selection(known, &indices);
        let cell = if known.content == Content::Pairs { self.fill(&format!("{cell}[$u % 2]"), 0) } else { cell };
        if self.chance(self.strays) {
            return self.any(&["sum(CELL)", "(isEmpty(CELL) ? 1 : CELL)"]).replace("CELL", &cell);
        }
        cell
    }

    fn slices(&mut self, known: &Known) -> [String; 2] {
        let is_table = known.size.iter().all(|length| length != "1");
        let single_axis = (is_table && self.chance(60)).then(|| self.random.usize(..2));
        [0, 1].map(|axis| {
            let length = &known.size[axis];
            if single_axis == Some(axis) { self.index(axis, length) } else { self.span(axis, length) }
        })
    }

    pub(super) fn part_of(&mut self, known: &Known) -> String {
        let slices = self.slices(known);
        let part = self.selection(known, &slices);
        choose!(self,
            16 => part,
            4 => known.name.clone(),
            2 => format!("transpose({part})"),
            1 => format!("transpose({})[{}, {}]", known.name, slices[1], slices[0]),
            1 => format!("{part}[{}]", self.any(&["1:", ":, :", ":-1, :", ":, 1:", "-1, :"])),
            1 => format!("flatten({part})"),
        )
    }

    pub(super) fn aggregate(&mut self, known: &Known) -> String {
        if self.chance(75) {
            return format!("{}({})", self.fill("$G", 0), self.part_of(known));
        }
        let function = self.any(&["sumproduct", "sumproduct", "sumxmy2"]);
        let is_oriented = |other: &Known| other.content != Content::EitherWay;
        let crossing = self.some(|other| other.size[0] == known.size[1] && other.size[0] != "1" && is_oriented(other));
        if let Some(other) = crossing.filter(|_| is_oriented(known)) {
            let (row, column) = (self.index(0, &known.size[0]), self.index(1, &other.size[1]));
            return format!("{function}({}[{row}, :], transpose({}[:, {column}]))", known.name, other.name);
        }
        let other = self.some(|other| other.size == known.size && is_oriented(other) && is_oriented(known));
        let other = other.unwrap_or(known.clone());
        if self.chance(25) {
            return format!("{function}({}, {})", known.name, other.name);
        }
        let slices = self.slices(known);
        format!("{function}({}, {})", self.selection(known, &slices), self.selection(&other, &slices))
    }
}
