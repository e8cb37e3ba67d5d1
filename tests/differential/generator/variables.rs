//! Variables that do not refer to themselves: cell-wise ones, patchworks and views.

use super::{Content, Generator, Known, Size, size};

/// Ways to cut one axis among formulas.
const CUTS: &[(u32, &str)] = &[
    (6, ":"),
    (3, "0;1:"),
    (2, ":-1;-1"),
    (3, "0;1:-1;-1"),
    (2, ":2;2:"),
    (1, ":-3;-3:"),
    (2, ":LENGTH / 2;LENGTH / 2:"),
    (1, "0;1;2;3:"),
];
/// Cuts that leave holes, overlap, reach outside or cannot be made.
const BAD_CUTS: &[(u32, &str)] = &[
    (3, "1:"),
    (2, "1:-1"),
    (2, ":2;3:"),
    (2, ":3;2:"),
    (1, ":;-1"),
    (1, ":;20"),
    (1, "-200:4;4:1e12"),
    (1, ":$u;$u:"),
    (1, ":$r;$r:"),
    (1, "5:2;:"),
];

impl Generator {
    pub(super) fn extent(&mut self) -> String {
        if self.scope.extents.is_empty() { self.fill("$k", 0) } else { self.any(&self.scope.extents.clone()) }
    }

    pub(super) fn new_size(&mut self) -> Size {
        if let Some(known) = self.some_range().filter(|_| self.chance(55)) {
            let [rows, columns] = &known.size;
            return choose!(self,
                10 => size(rows, columns),
                1 => size(columns, rows),
                1 => size(rows, "1"),
                1 => size("1", columns),
            );
        }
        let (long, narrow) = (self.extent(), self.random.u32(2..9).to_string());
        choose!(self,
            8 => size(&long, &self.extent()),
            6 => size(&long, "1"),
            3 => size("1", &long),
            3 => size(&long, &narrow),
            1 => size(&narrow, &long),
            1 => size(&format!("({long} + 1)"), &self.extent()),
            1 => size(&narrow, self.any(&["1", "2", "3"])),
        )
    }

    pub(super) fn new_variable(&mut self, size: Size) -> Known {
        let content = if self.chance(30) { Content::Integers } else { Content::Reals };
        Known { name: self.local_name(), size, content }
    }

    pub(super) fn declare(&mut self, variables: &[Known]) {
        let [rows, columns] = &variables[0].size;
        let names: Vec<_> = variables.iter().map(|variable| variable.name.as_str()).collect();
        self.scope.statements.push(format!("[{rows}, {columns}] {}", names.join(", ")));
    }

    /// Makes variables readable, now that they have their formulas.
    pub(super) fn finish(&mut self, variables: impl IntoIterator<Item = Known>) {
        self.scope.known.extend(variables);
        self.scope.current = Known::single("0", Content::Reals);
    }

    /// Gives a part of the current variable a formula.
    pub(super) fn assign(&mut self, [rows, columns]: [&str; 2], formula: &str) {
        let Known { name, size, .. } = self.scope.current.clone();
        // Where the compiler can see that one slice will not do, it refuses the whole program.
        let is_constant = size.iter().all(|length| !length.contains(char::is_alphabetic));
        let slices = if size[1] == "1" && columns == ":" && self.chance(50) {
            rows.to_owned()
        } else if size[0] == "1" && rows == ":" && self.chance(50) || !is_constant && self.chance(self.hazards / 20) {
            columns.to_owned()
        } else {
            format!("{rows}, {columns}")
        };
        self.scope.statements.push(format!("{name}[{slices}] = {formula}"));
    }

    /// A single cell that holds a value, which is often a range.
    pub(super) fn holder(&mut self, value: &str, size: Size, content: Content) {
        let name = self.local_name();
        self.scope.statements.push(format!("{name} := {value}"));
        self.finish([Known { name, size, content }]);
    }

    pub(super) fn variable(&mut self) {
        let size = self.new_size();
        let calls = if self.functions_left > 0 { 5 } else { 0 };
        choose!(self,
            10 => self.cell_wise(size),
            4 => self.patchwork(size, Self::formula),
            12 => self.recurrence(size),
            3 => self.state_in_a_narrow_range(),
            5 => self.irregular_recurrence(size),
            5 => self.system(),
            3 => self.view(),
            2 => self.single(),
            3 => self.vast(),
            16 => self.statistic(),
            10 => self.texts(),
            calls => self.returned_range(),
            calls => self.layers(),
        )
    }

    pub(super) fn cell_wise(&mut self, size: Size) {
        let mut variable = self.new_variable(size);
        if self.chance(5) {
            variable.content = Content::Pairs;
        }
        self.scope.current = variable.clone();
        let formula = self.formula();
        let [rows, columns] = &variable.size;
        let rows =
            if self.chance(self.hazards / 8) { format!("{rows} - {}", self.fill("$k / 2", 0)) } else { rows.clone() };
        self.scope.statements.push(format!("[{rows}, {columns}] {} := {formula}", variable.name));
        self.finish([variable]);
    }

    pub(super) fn single(&mut self) {
        let (template, content) =
            self.any(&[("$x", Content::Reals), ("$a", Content::Reals), ("$i", Content::Integers)]);
        let value = self.fill(template, 2);
        self.holder(&value, size("1", "1"), content);
    }

    pub(super) fn patchwork(&mut self, size: Size, formula: fn(&mut Self) -> String) {
        let variable = self.new_variable(size);
        self.declare(std::slice::from_ref(&variable));
        let cut = |this: &mut Self, axis: usize| match variable.size[axis].as_str() {
            "1" => ":".to_owned(),
            length => {
                let table = if this.chance(this.strays) { BAD_CUTS } else { CUTS };
                this.along(table, axis, length)
            }
        };
        let bands = cut(self, 0);
        let divided = self.random.usize(..bands.split(';').count());
        let divisions = cut(self, 1);
        self.scope.current = variable.clone();
        for (band, rows) in bands.split(';').enumerate() {
            for columns in if band == divided { &divisions } else { ":" }.split(';') {
                let formula = formula(self);
                self.assign([rows, columns], &formula);
            }
        }
        self.finish([variable]);
    }

    fn view(&mut self) {
        let Some(known) = self.some_range().filter(|known| known.content != Content::EitherWay) else {
            return self.single();
        };
        let Known { name, size: [rows, columns], content } = &known;
        let (value, size) = choose!(self,
            4 => (format!("transpose({name})"), Some(size(columns, rows))),
            1 => (format!("{name}[:, -1]"), Some(size(rows, "1"))),
            1 => (format!("{name}[0, :]"), Some(size("1", columns))),
            1 => (format!("flatten({name})"), Some(size("1", &format!("({rows} * {columns})")))),
            1 => (format!("colRange(2, {rows} + 2)"), Some(size(rows, "1"))),
            1 => (self.fill("{$j, $k, $j; $k, $j, $j}", 0), Some(size("2", "3"))),
            5 => (self.part_of(&known), None),
            2 => (self.fill(&format!("append({name}, $v)"), 0), None),
            1 => (self.fill(&format!("stack($v, {name})"), 0), None),
            2 => (self.fill(&format!("$l ? {name} : $v"), 0), None),
        );
        let measured = [0, 1].map(|axis| {
            let forms = [["numRows(v@)", "numCols(v@)"][axis], ["size(v@)[0]", "size(v@)[1]"][axis]];
            self.any(&forms).replace('@', &(self.names + 1).to_string())
        });
        self.holder(&value, size.unwrap_or(measured), *content);
    }
}
