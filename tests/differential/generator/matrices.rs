//! Products and transposes of small matrices, whose sizes are constant or known only at run time.
//!
//! No side exceeds 8, so every product is small enough for its bits to be defined.

use super::routines::{CELLS, Routine};
use super::states::literal;
use super::{Generator, size};

const CONSTANT_SIDE: &str = "«1¦2¦2¦2¦3¦3¦4¦8»";
const VARYING_SIDE: &str = "«1 + (b & 3)¦1 + k % 3¦2 + k % 2¦2¦3¦1 + k % 8»";

/// Results, from `LEFT` and `RIGHT`, whose sizes fit a product.
const PRODUCTS: &[(u32, &str)] = &[
    (8, "mmult(LEFT, RIGHT)"),
    (3, "mmult(mmult(LEFT, RIGHT), transpose(RIGHT))"),
    (2, "mmult(transpose(LEFT), mmult(LEFT, RIGHT))"),
    (2, "transpose(mmult(transpose(RIGHT), transpose(LEFT)))"),
    (2, "mmult(LEFT, transpose(LEFT))"),
    (2, "mmult(LEFT[«0¦-1», :], RIGHT«¦[:, 0]¦[:, -1]»)"),
    (1, "mmult(LEFT[:, 0], RIGHT[-1, :])"),
    (1, "($l ? mmult(LEFT, RIGHT) : transpose(LEFT))"),
    (1, "mmult(LEFT, «k == 5¦k > 9¦$t» ? «LEFT¦RIGHT[1:, :]¦$o» : RIGHT)"),
];

impl Generator {
    pub(super) fn matrix_routine(&mut self) -> Routine {
        let call = if self.chance(25) { self.product_of_literals() } else { self.product_in_a_function() };
        Routine { call, reading: CELLS.to_owned() }
    }

    fn product_of_literals(&mut self) -> String {
        let [rows, inner, columns] = [(); 3].map(|()| self.any(&[1, 2, 2, 2, 3]));
        let entry = self.entry_of_a_matrix();
        let [left, right] = [[rows, inner], [inner, columns]].map(|size| literal(size, || entry.to_owned()));
        self.pick(&PRODUCTS[..5]).replace("LEFT", &left).replace("RIGHT", &right)
    }

    fn entry_of_a_matrix(&mut self) -> &'static str {
        let with_holes = "«$x¦$x¦$c¦empty¦($l ? $x : empty)¦($t ? $o : $x)»";
        self.pick(&[(5, "«$x¦$x¦$c¦$i¦0»"), (1, "«$x¦(-0)¦0¦(-1)»"), (2, with_holes)])
    }

    fn product_in_a_function(&mut self) -> String {
        let name = self.global_name("f");
        self.in_a_routine(|this| {
            let side = this.any(&[CONSTANT_SIDE, VARYING_SIDE]);
            let [rows, inner, columns] = [(); 3].map(|()| this.fill(side, 0));
            let (left, right) = (this.matrix(&rows, &inner), this.matrix(&inner, &columns));
            let product = this.pick(PRODUCTS).replace("LEFT", &left).replace("RIGHT", &right);
            let mut result = this.fill(&product, 0);
            if this.chance(30) {
                let held = this.scratch(size("1", "1"), |_| result);
                let size = size(&format!("numRows({held})"), &format!("numCols({held})"));
                result = this.scratch(size, |this| this.fill(&format!("#{held} * $c + (row() == column()) * a"), 0));
            }
            this.define(&format!("{name}(a, b, k)"), &result);
        });
        format!("{name}($x, $i, $n % 12)")
    }

    /// Declares a matrix: a literal, a variable, or a view of one.
    fn matrix(&mut self, rows: &str, columns: &str) -> String {
        let small = |length: &str| length.parse().ok().filter(|&length: &usize| length <= 3);
        if let Some((rows, columns)) = small(rows).zip(small(columns)).filter(|_| self.chance(50)) {
            let entry = self.entry_of_a_matrix();
            return self.scratch(size("1", "1"), |this| literal([rows, columns], || this.fill(entry, 0)));
        }
        let formula = "«¦¦¦row() == column() + 1 ? empty : »a * (row() + $c) + $x / (column() + $k)";
        let (size, view) = choose!(self,
            4 => (size(rows, columns), "IT"),
            1 => (size(columns, rows), "transpose(IT)"),
            1 => (size(rows, &format!("{columns} + 1")), "IT[:, 1:]"),
        );
        view.replace("IT", &self.scratch(size, |this| this.fill(formula, 0)))
    }
}
