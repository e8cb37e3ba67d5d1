//! Variables whose cells read one another.

use super::selections::POSITIONS;
use super::{Content, Generator, Known, Size, size};

/// Steps that mostly stay finite however often they are taken. `$s` is a cell of the step before.
const REAL_STEPS: &[(u32, &str)] = &[
    (5, "0.9 * $s + $x"),
    (2, "$s + $x"),
    (4, "0.5 * $s + 0.4 * $s + $x"),
    (2, "0.25 * ($s + $s + $s - $s) + $c"),
    (3, "nmax($s, $s + $x)"),
    (1, "nmin($s + $c, $s) + $x"),
    (2, "$b ? $s : 0.7 * $s + $x"),
    (2, "$s > $x ? $s * 0.5 : $s + $c"),
    (1, "$t ? $x : $s + 1"),
    (1, "($s * $s + $x) % 7.5"),
    (1, "sqrt(fabs($s)) + $x"),
    (1, "$s"),
];
const INTEGER_STEPS: &[(u32, &str)] = &[
    (4, "($s * $L + $i) % $p"),
    (3, "($s + $s + $i) % $p"),
    (2, "$s + $i"),
    (2, "nmax($s, $s + $i)"),
    (1, "($s << 1) ^ ($s >> 2) ^ $i"),
    (1, "$s % 2 ? 3 * $s + 1 : $s / 2 + $k"),
    (1, "$s * 3 - $i"),
];

/// Which cell of the line before is read.
const ACROSS: &[(u32, &str)] = &[
    (3, "HERE - 1"),
    (2, "(HERE + 1) % LENGTH"),
    (1, "LENGTH - 1 - HERE"),
    (2, "[HERE > 0 ? -1 : 0]"),
    (2, "[-nmin($u % 5, HERE)]"),
    (2, "$u % LENGTH"),
    (1, "0"),
    (1, "-1"),
];

/// The direction in which a recurrence advances along each axis: 1, -1, or 0 for none.
type Heading = [i32; 2];

impl Generator {
    pub(super) fn step(&mut self) -> String {
        let depth = self.any(&[0, 1, 1, 2]);
        self.step_of(self.scope.current.content, depth)
    }

    pub(super) fn step_of(&mut self, content: Content, depth: u32) -> String {
        self.one_of(if content == Content::Integers { INTEGER_STEPS } else { REAL_STEPS }, depth)
    }

    pub(super) fn recurrence(&mut self, size: Size) {
        let signs = [0, 1].map(|_| if self.chance(70) { 1 } else { -1 });
        self.recurrence_towards(size, signs);
    }

    /// One to three variables that advance together, along one axis or as a wavefront.
    pub(super) fn recurrence_towards(&mut self, size: Size, mut heading: Heading) {
        match size.iter().position(|length| length == "1") {
            Some(axis) => heading[axis] = 0,
            None if self.chance(50) => heading[self.random.usize(..2)] = 0,
            None => {}
        }
        let lag = self.any(&[1, 1, 1, 2, 3]);
        let first = self.new_variable(size);
        let mut group = vec![first.clone()];
        while group.len() < 3 && self.chance(30) {
            group.push(Known { name: self.local_name(), ..first.clone() });
        }
        self.declare(&group);
        for (index, member) in group.iter().enumerate() {
            self.scope.current = member.clone();
            let same_cell: Vec<_> = group[..index].iter().map(|earlier| format!("#{}", earlier.name)).collect();
            if index > 0 && self.chance(40) {
                self.scope.neighbours = same_cell;
                let step = self.step();
                self.scope.statements.push(format!("{} = {step}", member.name));
            } else {
                self.scope.neighbours = (0..4).map(|_| self.neighbour(&group, heading, lag)).chain(same_cell).collect();
                self.start_and_steps(heading, lag);
            }
        }
        self.random.shuffle(&mut group);
        self.finish(group);
    }

    fn start_and_steps(&mut self, heading: Heading, lag: i32) {
        let mut step = self.step();
        if !heading.contains(&0) && self.chance(70) {
            step = self.fill(&format!("({step}) / 2 + ($s - $s) % 8"), 0);
        }
        let start = self.fill(if self.scope.current.content == Content::Integers { "$i" } else { "$x" }, 1);
        let Known { name, size, .. } = self.scope.current.clone();
        if self.chance(30) {
            let at_an_edge = [0, 1].map(|axis| match heading[axis] {
                1 => Some(format!("{} < {lag}", POSITIONS[axis])),
                -1 => Some(format!("{} >= {} - {lag}", POSITIONS[axis], size[axis])),
                _ => None,
            });
            let at_an_edge = at_an_edge.into_iter().flatten().collect::<Vec<_>>().join(" || ");
            return self.scope.statements.push(format!("{name} = {at_an_edge} ? {start} : {step}"));
        }
        let [(top, rows), (left, columns)] = heading.map(|sign| match (sign, lag) {
            (1, 1) => (Some("0".to_owned()), "1:".to_owned()),
            (1, _) => (Some(format!(":{lag}")), format!("{lag}:")),
            (-1, _) => (Some(format!("-{lag}:")), format!(":-{lag}")),
            _ => (None, ":".to_owned()),
        });
        if let Some(top) = top {
            self.assign([&top, ":"], &start);
        }
        if let Some(left) = left {
            self.assign([&rows, &left], &start);
        }
        self.assign([&rows, &columns], &step);
    }

    /// A read of cells that come earlier in a recurrence.
    fn neighbour(&mut self, group: &[Known], heading: Heading, lag: i32) -> String {
        let known = self.any(group);
        if !heading.contains(&0) && self.chance(75) {
            let back = self.any(&[[1, 0], [0, 1], [1, 0], [0, 1], [1, 1], [lag, 0], [1, lag]]);
            return format!("{}[[{}], [{}]]", known.name, -heading[0] * back[0], -heading[1] * back[1]);
        }
        let axis = if heading[0] == 0 || heading[1] != 0 && self.chance(50) { 1 } else { 0 };
        let (here, sign, other) = (POSITIONS[axis], heading[axis], 1 - axis);
        let back = -sign * if self.chance(self.hazards / 5) { -1 } else { self.random.i32(1..=lag) };
        let mut slices = [String::new(), String::new()];
        let mut needs_aggregate = false;
        let mut several = |slice: &str| {
            needs_aggregate = true;
            slice.to_owned()
        };
        let is_vast = known.size.iter().any(|length| length.ends_with("000000"));
        slices[axis] = choose!(self,
            24 => format!("[{back}]"),
            4 => format!("{here} + {back}"),
            2 => self.fill(&format!("[{} * (1 + $u % {lag})]", -sign), 0),
            1 => if sign == 1 { format!("floor({here} / 2)") } else { "-1".to_owned() },
            1 => several(if sign == 1 { ":[0]" } else { "[1]:" }),
            1 => several(if sign == 1 { "[-2]:[0]" } else { "[1]:[3]" }),
        );
        if known.size[other] != "1" && self.chance(50) {
            slices[other] = if heading[other] != 0 {
                choose!(self, 6 => format!("[{}]", -heading[other]), 1 => several(&format!("[{}]", heading[other])))
            } else {
                let far = i32::from(!is_vast);
                choose!(self,
                    8 * far => self.along(ACROSS, other, &known.size[other]),
                    3 => several(self.any(&["[-1]", "[1]", "[-1]:[2]"])),
                    far => several(":"),
                    1 => self.any(&["[-1]", "[1]"]).to_owned(),
                )
            };
        }
        let read = self.selection(&known, &slices);
        if needs_aggregate { format!("{}({read})", self.any(&["sum", "sum", "0.1 * sum", "max"])) } else { read }
    }

    /// Each line is a state of a few fields, each field with a formula of its own.
    pub(super) fn state_in_a_narrow_range(&mut self) {
        let (fields, length) = (self.random.usize(2..5), self.extent());
        let (is_upright, is_forward) = (self.chance(75), self.chance(75));
        let turned = |[along, across]: [String; 2]| if is_upright { [along, across] } else { [across, along] };
        let variable = self.new_variable(turned(size(&length, &fields.to_string())));
        self.declare(std::slice::from_ref(&variable));
        self.scope.current = variable.clone();
        let (start, rest, before) = if is_forward { ("0", "1:", "[-1]") } else { ("-1", ":-1", "[1]") };
        let read = |line: &str, field: usize| {
            format!("{}[{}]", variable.name, turned(size(line, &field.to_string())).join(", "))
        };
        let formula = self.formula();
        self.assign(turned(size(start, ":")).each_ref().map(String::as_str), &formula);
        let mut order: Vec<_> = (0..fields).collect();
        self.random.shuffle(&mut order);
        self.scope.neighbours = order.iter().map(|&field| read(before, field)).collect();
        for field in order {
            let step = self.step();
            self.assign(turned(size(rest, &field.to_string())).each_ref().map(String::as_str), &step);
            self.scope.neighbours.push(read("", field));
        }
        self.finish([variable]);
    }

    /// Orders that no single loop follows.
    pub(super) fn irregular_recurrence(&mut self, size: Size) {
        let orders: [(&str, &[&str]); 10] = [
            ("row() == floor(ROWS / 2)", &["SELF[[row() < ROWS / 2 - 0.5 ? 1 : -1], ]"]),
            ("2 * row() + 2 >= ROWS", &["SELF[2 * row() + 1, ]", "SELF[2 * row() + 2, ]"]),
            ("row() == 0", &["SELF[$u % row(), ]", "SELF[row() & (row() - 1), column() - 1]"]),
            ("row() == 0 || column() == 0", &["SELF[, [-1 - $u % column()]]", "SELF[[-1], $u % COLUMNS]"]),
            ("column() < 9", &["SELF[, [-9]]", "SELF[, floor(column() / 2)]", "sum(SELF[[-1], [$u % 3]])"]),
            // Shuffles of the rows, some of which close rings.
            ("row() == 0", &["SELF[(row() * 2 + 1) % ROWS > row() ? 0 : (row() * 2 + 1) % ROWS, $u % COLUMNS]"]),
            ("row() % 4 != 1", &["SELF[(row() * 8) % (ROWS + 3 - (ROWS + 3) % 4), ]", "SELF[(row() * 4) % ROWS, 0]"]),
            ("row() % 3 == 0", &["SELF[$u % ROWS, $u % COLUMNS]", "SELF[(row() * 5 + $k) % ROWS, ]"]),
            ("row() <= column()", &["SELF[[-1], ]", "sum(SELF[, [1]])", "sum(SELF[column(), row()])"]),
            ("column() == (row() % 2 ? COLUMNS - 1 : 0)", &["SELF[, [row() % 2 ? 1 : -1]]", "sum(SELF[[-1], ])"]),
        ];
        let (is_start, neighbours) = self.any(&orders);
        self.recurrence_from(size, is_start, neighbours);
    }

    /// A recurrence of one formula: a condition for being a start, and otherwise a step that reads some of these.
    pub(super) fn recurrence_from(&mut self, size: Size, is_start: &str, neighbours: &[&str]) {
        let variable = self.new_variable(size);
        self.scope.current = variable.clone();
        let Known { name, size: [rows, columns], .. } = &variable;
        let spelled = |text: &str| text.replace("SELF", name).replace("ROWS", rows).replace("COLUMNS", columns);
        self.scope.neighbours = neighbours.iter().map(|neighbour| self.fill(&spelled(neighbour), 0)).collect();
        let (start, step) = (self.formula(), self.step());
        self.scope.statements.push(format!("[{rows}, {columns}] {name} := {} ? {start} : {step}", spelled(is_start)));
        self.finish([variable]);
    }
}
