//! Ranges that could never be computed whole, and ways to read a little of them.

use super::{Content, Generator, Known, Size, size};

/// Recurrences that start afresh now and then, so that a cell far from any edge needs few others. Each is the condition
/// for a fresh start, and what a step reads.
const RESTARTING: &[(&str, &[&str])] = &[
    ("row() % 50 == 0", &["SELF[[-1], ]"]),
    ("column() % 700 == 0", &["SELF[, [-1]]"]),
    ("row() % 16 == 0 || column() % 16 == 0", &["SELF[[-1], ]", "SELF[, [-1]]", "SELF[[-1], [-1]]"]),
    ("row() % 8 == 0", &["SELF[[-1], ]", "sum(SELF[[-1], [-1]])", "sum(SELF[[-1], [1]])"]),
    ("row() % 8 == 0", &["SELF[[-1], floor(column() / 2)]", "SELF[[-1], -1 - column()]"]),
    ("row() == 0 || column() == 0", &["SELF[floor(row() / 2), ]", "SELF[floor(row() / 3), floor(column() / 2)]"]),
];

impl Generator {
    pub(super) fn vast(&mut self) {
        let window = size(&self.extent(), &self.extent());
        // The second is rounded to the longest that a side can be.
        let long = self.any(&["2000000000", "2000000000", "9000000000"]);
        let huge = self.any(&[["1000000", "1000000"], [long, &window[1]], [&window[0], long]]);
        let huge = size(huge[0], huge[1]);
        let is_quick_anywhere = choose!(self,
            3 => { self.cell_wise(huge.clone()); true },
            3 => { self.restarting_recurrence(huge.clone()); true },
            4 => { self.recurrence_towards(huge.clone(), [1, 1]); false },
        );
        let mut vast = self.scope.known.pop().expect("a variable was declared");
        self.scope.known.retain(|known| known.size.iter().all(|length| !length.ends_with("000000")));
        while vast.content != Content::Pairs && self.chance(30) {
            vast = self.stencil_over(&vast);
        }
        let corner = huge.each_ref().map(|length| match length.as_str() {
            "1000000" if is_quick_anywhere => self.any(&["0", "77", "999000"]),
            "2000000000" | "9000000000" if is_quick_anywhere => self.any(&["0", "77", "999000", "1999000000"]),
            _ => "0",
        });
        if is_quick_anywhere && vast.content != Content::Pairs && self.chance(40) {
            return self.samples_of(&vast, window);
        }
        let [rows, columns] = [0, 1].map(|axis| format!("{0}:{0} + {1}", corner[axis], window[axis]));
        self.holder(&format!("{}[{rows}, {columns}]", vast.name), window, vast.content);
    }

    fn restarting_recurrence(&mut self, size: Size) {
        let (is_start, neighbours) = self.any(RESTARTING);
        self.recurrence_from(size, is_start, neighbours);
    }

    fn stencil_over(&mut self, below: &Known) -> Known {
        let layer = self.new_variable(below.size.clone());
        let reads = ["#BELOW", "sum(BELOW[[-1], ])", "sum(BELOW[, [1]])", "sum(BELOW[[0]:[2], ])"];
        (self.scope.current, self.scope.neighbours) =
            (layer.clone(), reads.map(|read| read.replace("BELOW", &below.name)).into());
        let ([rows, columns], step) = (&layer.size, self.step());
        self.scope.statements.push(format!("[{rows}, {columns}] {} := {step}", layer.name));
        self.finish([]);
        layer
    }

    /// A small range that reads cells which lie far apart.
    fn samples_of(&mut self, vast: &Known, size: Size) {
        let samples = self.new_variable(size);
        self.scope.current = samples.clone();
        let indices = [0, 1].map(|axis| {
            let places = [(2, "HERE * $p % LENGTH"), (2, "HERE * 1009"), (1, "$u * $L % LENGTH"), (1, "-1 - HERE")];
            if vast.size[axis].ends_with("000000") {
                self.along(&places, axis, &vast.size[axis])
            } else {
                String::new()
            }
        });
        let ([rows, columns], read) = (&samples.size, self.selection(vast, &indices));
        let formula = self.one_of(&[(3, "READ + $x"), (1, "$t ? READ : $x")], 1).replace("READ", &read);
        self.scope.statements.push(format!("[{rows}, {columns}] {} := {formula}", samples.name));
        self.finish([samples]);
    }
}
