//! Indices as integers that follow the cell's position, and what can be said of all the values that they take.

use super::edges::WIDEST_EDGE;
use super::{Lowering, Mode, Scalar};
use crate::ir::{Axis, Math, Order};
use crate::kernel::draft::Reach;
use crate::kernel::graph::{Arithmetic, Id, LARGEST_INDEX, Op, Type};

impl Lowering<'_, '_> {
    /// A bound, rounded, and whether it is a Number other than NaN.
    pub(super) fn index(&mut self, bound: Scalar, length: Id) -> (Id, Id) {
        let (number, has_value) = (self.g.numeric(bound.number), self.g.not(bound.is_empty));
        if self.g[number].kind == Type::Int {
            return (number, has_value);
        }
        // Without lanes of cells, it is the turns of a loop that may lie side by side.
        let follows_turns = !self.has_lanes() && self.g[number].varies.deepest_level().is_some();
        if (follows_turns && self.is_sum_of_integers(number) || self.follows_position(number))
            && !self.g.is_fixed(number)
        {
            let (index, is_inexact) = self.apart(|this| this.as_index(number, length));
            if let Some(index) = index {
                let matters = self.g.and(is_inexact, has_value);
                self.doubt(matters);
                return (index, has_value);
            }
        }
        let is_nan = self.g.is_nan(number);
        if self.mode.is_fast() {
            self.doubt(is_nan);
            return (self.g.rounded(number), has_value);
        }
        (self.g.rounded(number), self.g.and_not(has_value, is_nan))
    }

    fn as_index(&mut self, number: Id, length: Id) -> Option<Id> {
        // A try that fails must leave no doubts behind.
        let (index, is_inexact) = self.apart(|this| this.without_wrapping(number, length));
        index.inspect(|_| self.doubt(is_inexact)).or_else(|| self.as_integer(number))
    }

    /// In the fast variant, an index that is data, which is taken not to count from the end. It must be tested.
    pub(super) fn gathered_index(&mut self, bound: Scalar) -> Option<Id> {
        let is_data = matches!(self.g[bound.number].op, Op::Load { .. } | Op::Find { .. }) && self.has_lanes();
        let is_shuffled = matches!(self.g[bound.number].op, Op::Arithmetic(Arithmetic::Remainder, dividend, _)
            if matches!(self.g[dividend].op, Op::ToFloat(it) if self.g[it].span.0 >= 0 && self.g[it].stride.is_some_and(|it| it > 1)));
        let is_gathered = self.mode.is_fast() && self.g[bound.number].stride.is_none() && (is_data || is_shuffled);
        is_gathered.then(|| self.g.add(Op::RoundIndex(bound.number)))
    }

    /// Whether all that varies in a sum is an integer.
    fn is_sum_of_integers(&self, number: Id) -> bool {
        let is_sum = |id: Id| {
            matches!(self.g[id].op, Op::Negate(_) | Op::Arithmetic(Arithmetic::Add | Arithmetic::Subtract, ..))
        };
        let parts = self.g.reachable(&[number], |id| !is_sum(id));
        parts.into_iter().all(|id| is_sum(id) || self.g.is_fixed(id) || matches!(self.g[id].op, Op::ToFloat(_)))
    }

    /// A sum as one of integers, doubting the cell if a term that should be whole is not.
    pub(super) fn as_integer(&mut self, number: Id) -> Option<Id> {
        let small =
            |this: &Self, id: Id| this.g.as_float(id).filter(|times| times.fract() == 0.0 && times.abs() <= 1024.0);
        let integer = match self.g[number].op {
            Op::ToFloat(integer) => integer,
            Op::Float(bits) => Some(f64::from_bits(bits))
                .filter(|value| value.fract() == 0.0 && value.abs() < 4e9)
                .map(|value| self.g.int(value as i64))?,
            Op::Negate(a) => self.multiples(&[(a, -1)])?,
            Op::Arithmetic(Arithmetic::Add, a, b) => self.multiples(&[(a, 1), (b, 1)])?,
            Op::Arithmetic(Arithmetic::Subtract, a, b) => self.multiples(&[(a, 1), (b, -1)])?,
            Op::Arithmetic(Arithmetic::Multiply, a, b) if small(self, a).is_some() => {
                self.multiples(&[(b, small(self, a)? as i64)])?
            }
            Op::Arithmetic(Arithmetic::Multiply, a, b) if small(self, b).is_some() => {
                self.multiples(&[(a, small(self, b)? as i64)])?
            }
            Op::Arithmetic(Arithmetic::Divide, ..) => return None,
            Op::Math(math, _) if !matches!(math, Math::Floor | Math::Ceil | Math::Rint | Math::Abs) => return None,
            // The careful kernel has nobody but the thunks to fall back on, so it does not count on data being whole.
            _ if self.g.is_fixed(number) || self.mode != Mode::Careful => {
                let rounded = self.g.rounded(number);
                let is_whole = self.g.equal(rounded, number);
                self.require(is_whole);
                rounded
            }
            _ => return None,
        };
        Some(integer).filter(|&integer| self.g[integer].span.1.max(-self.g[integer].span.0) < 1 << 48)
    }

    fn multiples(&mut self, parts: &[(Id, i64)]) -> Option<Id> {
        let parts =
            parts.iter().map(|&(part, times)| Some((self.as_integer(part)?, times))).collect::<Option<Vec<_>>>()?;
        Some(self.g.linear(0, &parts))
    }

    /// `(row() + 1) % n` and its like, where `n` is the length: away from the edge, the remainder does nothing.
    fn without_wrapping(&mut self, number: Id, length: Id) -> Option<Id> {
        let Op::Arithmetic(Arithmetic::Remainder, dividend, modulus) = self.g[number].op else { return None };
        if self.mode == Mode::Survey || !self.g.is_fixed(modulus) {
            return None;
        }
        let (mut index, modulus) = (self.as_integer(dividend)?, self.as_integer(modulus)?);
        if modulus != length && !self.extent.contains(&modulus) {
            return None;
        }
        let less = self.g.minus(index, modulus);
        let weight = |this: &Self, id: Id| (this.g.terms(id).1.len(), this.g.terms(id).0.abs());
        let adds_modulus = weight(self, less) < weight(self, index);
        if adds_modulus {
            index = less;
        }
        if !self.mode.is_fast() {
            return self.wrapped(index, modulus, adds_modulus);
        }
        let spans_domain = self.extent.contains(&modulus) || self.g.terms(index).0 != 0;
        (spans_domain && self.assume_for_position(index, modulus)).then_some(index)
    }

    /// The same at the edge, where an index that is close to the cell's own goes round at most once.
    fn wrapped(&mut self, index: Id, modulus: Id, adds_modulus: bool) -> Option<Id> {
        let shift = (0..2).find_map(|axis| {
            let (least, most) = self.g.difference(index, self.home[axis])?;
            (self.extent[axis] == modulus && least == most && least.abs() <= WIDEST_EDGE).then_some(least)
        })?;
        let [zero, distance] = [0, shift.abs()].map(|it| self.g.int(it));
        let goes_round_once = self.g.order(Order::Less, distance, modulus);
        self.require(goes_round_once);
        let (is_beyond, turned) = match shift {
            1.. => (self.g.order(Order::GreaterOrEqual, index, modulus), self.g.minus(index, modulus)),
            ..=0 if adds_modulus => (self.g.order(Order::Less, index, zero), self.g.plus(index, modulus)),
            _ => return Some(index),
        };
        Some(self.g.select(is_beyond, turned, index))
    }

    /// Whether a number is a sum with a multiple of the row or column in it.
    pub(super) fn follows_position(&self, number: Id) -> bool {
        self.mentions(number, Axis::Row) || self.mentions(number, Axis::Column)
    }

    pub(super) fn mentions(&self, number: Id, axis: Axis) -> bool {
        let is_opaque =
            |id: Id| !matches!(self.g[id].op, Op::Linear(..) | Op::ToFloat(_) | Op::Negate(_) | Op::Arithmetic(..));
        self.g.reachable(&[number], is_opaque).into_iter().any(|id| self.g[id].op == Op::Position(axis))
    }

    /// An absolute index, where a negative one counts from the end.
    pub(super) fn counted_from_end(&mut self, index: Id, length: Id) -> Id {
        let zero = self.g.int(0);
        let is_negative = self.g.order(Order::Less, index, zero);
        if self.g.as_bool(is_negative).is_none() && self.follows_position(index) {
            if self.is_above_floor(index) || self.mode.is_fast() {
                return index;
            }
            if self.mode == Mode::Survey {
                self.findings.may_wrap.push(index);
                return index;
            }
        }
        let from_end = self.g.plus(index, length);
        self.g.select(is_negative, from_end, index)
    }

    fn is_above_floor(&mut self, index: Id) -> bool {
        let floor = |axis: usize, this: &mut Self| {
            this.g.difference(index, this.home[axis]).is_some_and(|(least, _)| least + this.guard.floors[axis] >= 0)
        };
        let is_above = floor(0, self) || floor(1, self);
        self.guard.uses += usize::from(is_above);
        is_above
    }

    /// Notes what a condition's having this outcome says of how low the position can be.
    pub(super) fn learn_floors(&mut self, condition: Id, outcome: bool) {
        let (above, below, least) = match (self.g[condition].op.clone(), outcome) {
            (Op::Not(inner), _) => return self.learn_floors(inner, !outcome),
            (Op::And(a, b), true) | (Op::Or(a, b), false) => {
                return [a, b].into_iter().for_each(|part| self.learn_floors(part, outcome));
            }
            (Op::Within(index, _), true) => (index, self.g.int(0), 0),
            (Op::Order(Order::Greater, a, b), true) | (Op::Order(Order::LessOrEqual, a, b), false) => (a, b, 1),
            (Op::Order(Order::GreaterOrEqual, a, b), true) | (Op::Order(Order::Less, a, b), false) => (a, b, 0),
            (Op::Equal(a, b), false) if self.g.as_int(b) == Some(0) => (a, b, 1),
            (Op::Equal(a, b), false) if self.g.as_int(a) == Some(0) => (b, a, 1),
            _ => return,
        };
        if self.g[above].kind != Type::Int
            || matches!(self.g[condition].op, Op::Equal(..) if !self.home.contains(&above))
        {
            return;
        }
        let excess = self.g.minus(above, below);
        for axis in 0..2 {
            if let Some((shift, most)) =
                self.g.difference(excess, self.home[axis]).filter(|_| self.subject.domain.is_long[axis])
            {
                self.guard.floors[axis] = self.guard.floors[axis].max(if shift == most { least - shift } else { 0 });
            }
        }
    }

    /// All the values of an index, if they can be worked out from the captures.
    pub(super) fn reach(&mut self, index: Id) -> Option<Reach> {
        let (constant, terms) = self.g.terms(index);
        let (mut per_position, mut least, mut most) = ([0; 2], Vec::new(), Vec::new());
        for (atom, times) in terms {
            if let Op::Position(axis) = self.g[atom].op {
                per_position[axis as usize] = Some(times).filter(|times| times.abs() <= 1 << 20)?;
            } else if self.g.is_fixed(atom) {
                [&mut least, &mut most].into_iter().for_each(|end| end.push((atom, times)));
            } else {
                let ceiling = *self.nest.ceilings.get(&atom).filter(|&&ceiling| self.g.is_fixed(ceiling))?;
                if times > 0 { &mut most } else { &mut least }.push((self.g.offset(ceiling, -1), times));
            }
        }
        Some(Reach { per_position, start: self.g.linear(constant, &least), end: self.g.linear(constant + 1, &most) })
    }

    pub(super) fn everywhere(&mut self) -> Reach {
        Reach { per_position: [0; 2], start: self.g.int(0), end: self.g.int(LARGEST_INDEX) }
    }

    /// The length of an axis that repeats if it has only one index.
    pub(super) fn stretched(&mut self, length: Id) -> Id {
        let (one, endless) = (self.g.int(1), self.g.int(LARGEST_INDEX));
        let is_single = self.g.equal(length, one);
        self.g.select(is_single, endless, length)
    }

    /// As [`Self::assume`], but only for an index that moves with the cell.
    pub(super) fn assume_for_position(&mut self, index: Id, length: Id) -> bool {
        self.follows_position(index) && self.assume(index, length)
    }

    /// In the fast kernel, narrows the interior to where an index is inside a length, if it can.
    pub(super) fn assume(&mut self, index: Id, length: Id) -> bool {
        let Some(Reach { per_position, start, end }) =
            self.reach(index).filter(|_| self.mode.is_fast() && self.g.is_fixed(length))
        else {
            return false;
        };
        // `times * position` must be from `least` to `most`.
        let (least, most) = (self.g.linear(0, &[(start, -1)]), self.g.minus(length, end));
        let (axis, times) = match per_position {
            [0, 0] => {
                let zero = self.g.int(0);
                let sides = [(least, zero), (zero, most)].map(|(a, b)| self.g.order(Order::LessOrEqual, a, b));
                self.findings.requirements.extend(sides);
                return true;
            }
            [times, 0] => (0, times),
            [0, times] => (1, times),
            _ => return false,
        };
        let (least, most) =
            if times > 0 { (least, most) } else { (self.g.linear(0, &[(most, -1)]), self.g.linear(0, &[(least, -1)])) };
        let (divisor, times) = (self.g.int(times.abs()), times.abs());
        for (side, bound) in [self.g.offset(least, times - 1), self.g.offset(most, times)].into_iter().enumerate() {
            let bound = self.g.quotient(bound, divisor);
            self.findings.interior[axis][side].push(bound);
        }
        true
    }
}
