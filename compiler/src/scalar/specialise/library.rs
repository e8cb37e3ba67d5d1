//! The library's native functions, and pure functions in C.
//!
//! Those that read only some cells, and small matrix products, are written out. The others are given a copy of their
//! cells in the arena, and call the library's own code, so that they have its bits and take nothing from the heap.

use extend_runtime::abi::{SMALL_PRODUCT, SOLVING_ROOM, tag};

use super::value::{Origin, Scalar, Source, Value, View};
use super::{Place, Specialiser};
use crate::ir::{Expr, Math, Order};
use crate::kernel::network::{self, MOST_SORTED};
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{Kind, Opcode, Operand, Statement};
use crate::scalar::emit::{Flow, Writer};
use crate::scalar::types::Type;

/// A search of up to this many cells is written out.
const LONGEST_UNROLLED_SEARCH: i64 = 8;
/// A matrix product of up to this many multiplications is.
const LARGEST_UNROLLED_PRODUCT: i64 = 216;
/// The most multiplications of a call that cannot be stopped half way.
const MOST_MULTIPLICATIONS: i64 = 1 << 20;

impl<'p> Specialiser<'p, '_> {
    pub(super) fn library(&mut self, name: &str, arguments: &'p [Expr], place: Place) -> Flow<Value> {
        let function: fn(&mut Self, &Value, &Value) -> Flow<Value> = match name {
            "match" => Self::first_match_of,
            "bsearch" => Self::bisect,
            "mmult" => Self::multiply,
            "solve" => Self::solve,
            "median" => |this, x, _| this.median(x),
            "quantile" => |this, x, p| this.plain(p).and_then(|p| this.quantile("xt_scalar_quantile", x, p)),
            "mergesort" => Self::sort,
            "correl" => |this, a, b| this.pairs(a, b).and_then(|it| this.optional("xt_scalar_correlation", &it)),
            "cov" => |this, a, b| this.pairs(a, b).and_then(|it| this.optional("xt_scalar_covariance", &it)),
            "npv" => Self::present_value,
            "irr" => |this, flows, _| this.internal_rate(flows),
            "linest" => Self::fit_line,
            "_misfit" => return self.give_up(),
            "sort" | "sortBy" | "rank" | "histogram" | "_kept" | "unique" | "groupBy" | "pivot" | "xirr" => {
                return self.refuse("that library function works on whole ranges");
            }
            "lookup" | "sumif" | "avgif" | "countif" => return self.refuse("that library function keeps an index"),
            "fail" => return self.refuse("it fails"),
            _ => return self.refuse("that library function takes a String apart, or makes one of a range"),
        };
        let values = self.values(arguments, place)?;
        function(self, &values[0], &values[values.len() - 1])
    }

    /// A value as a range. It gives up on one that may be `empty` in place of a range.
    fn range(&mut self, value: &Value) -> Flow<View> {
        let view = self.view(value)?;
        self.forbid(view.is_empty).map(|()| View { is_empty: Operand::FALSE, ..View::clone(&view) })
    }

    /// The same, for a function that gives `empty` if this argument is `empty` or a String.
    fn matrix(&mut self, value: &Value) -> Flow<View> {
        let bits = self.bits(value)?;
        let [is_empty, is_string] = [tag::EMPTY, tag::STRING].map(|tag| self.e.has_tag(bits, tag));
        let is_other = self.e.or(is_empty, is_string);
        self.forbid(is_other).and_then(|()| self.range(value))
    }

    fn first_match_of(&mut self, vector: &Value, wanted: &Value) -> Flow<Value> {
        let view = self.range(vector)?;
        let (length, found) = (self.vector_length(&view)?, self.e.variable(Operand::Int(-1)));
        let unrolls = self.may_unroll(&view) && length.as_int().is_some_and(|it| it <= LONGEST_UNROLLED_SEARCH);
        self.labelled(|this, done| {
            this.each_index(length, unrolls, &mut |this, index| {
                let cell = this.element(&view, index)?;
                let is_equal = this.equal(&cell, wanted)?;
                this.when(is_equal, |this| {
                    this.e.assign(found, index);
                    this.jump(Statement::Break(done))
                })
            })
        });
        let index = self.e.read(found);
        let is_empty = self.e.less(index, Operand::Int(0));
        let number = self.e.greatest(index, Operand::Int(0));
        Ok(Value::Scalar(Scalar { number: self.e.bounded(number, Bounds::INDEX), is_empty }))
    }

    fn bisect(&mut self, sorted: &Value, wanted: &Value) -> Flow<Value> {
        let (view, wanted) = (self.range(sorted)?, self.plain(wanted)?);
        let (length, is_nan) = (self.vector_length(&view)?, self.e.is_nan(wanted));
        self.forbid(is_nan)?;
        let (low, high, mark) = (self.e.variable(Operand::Int(0)), self.e.variable(length), self.mark());
        let indices = Bounds::new(0, Bounds::LENGTH.most);
        self.repeat(mark, None, |this, label| {
            let [from, to] = [low, high].map(|register| this.e.read(register)).map(|it| this.e.bounded(it, indices));
            let is_found = this.e.order(Order::GreaterOrEqual, from, to);
            this.when(is_found, |this| this.jump(Statement::Break(label)))?;
            let both = this.e.add(from, to);
            let middle = this.e.quotient(both, Operand::Int(2));
            // What is no Number sorts after all Numbers, as a NaN does.
            let cell = this.element(&view, middle).and_then(|cell| this.bits(&cell));
            let Ok(cell) = cell else { return Ok(()) };
            let is_before = this.e.order(Order::Less, cell, wanted);
            let halves = [this.e.select(is_before, middle.plus(1), from), this.e.select(is_before, to, middle)];
            this.assign_all(&[low, high], &halves);
            this.e.push(Statement::Release(mark.into()));
            Ok(())
        })?;
        let index = self.e.read(low);
        let (index, is_inside) = (self.e.bounded(index, indices), self.e.less(index, length));
        let is_there = self.choose_words(is_inside, &[Kind::Bool], |this, is_inside| {
            if !is_inside {
                return Ok(vec![Operand::FALSE]);
            }
            let cell = this.element(&view, index)?;
            Ok(vec![this.equal(&cell, &Value::number(wanted))?])
        })?;
        Ok(Value::Scalar(Scalar { number: index, is_empty: self.e.not(is_there[0]) }))
    }

    fn multiply(&mut self, a: &Value, b: &Value) -> Flow<Value> {
        let (a, b) = (self.matrix(a)?, self.matrix(b)?);
        let inner = self.check_length(a.size[1], &Value::number(b.size[0]))?;
        let size = [a.size[0], b.size[1]];
        let mut settled =
            |view: &View, size| self.settle(&View { size, ..view.clone() }.into()).and_then(|it| self.range(&it));
        let (a, b) = (settled(&a, [size[0], inner])?, settled(&b, [inner, size[1]])?);
        let cells = self.limited(size)?;
        let products = self.e.multiply(cells, inner);
        let is_small = self.e.less(products, Operand::Int(SMALL_PRODUCT as i64 + 1));
        let unrolls =
            products.as_int().is_some_and(|it| it <= LARGEST_UNROLLED_PRODUCT.min(self.choices.largest_tuple().pow(2)));
        let by_cells = |this: &mut Self| {
            this.tabulate(size, unrolls, &mut |this, [row, column]| {
                let sum = this.e.variable(Operand::float(0.0));
                this.each_index(inner, unrolls, &mut |this, k| {
                    let (left, right) = (this.cell(&a, [row, k])?, this.cell(&b, [k, column])?);
                    let (left, right, before) = (this.scalar(&left)?, this.scalar(&right)?, this.e.read(sum));
                    if this.is_fast() && (this.vanishes(left, right)? || this.vanishes(right, left)?) {
                        return Ok(());
                    }
                    let (term, is_skipped) = (
                        this.e.arithmetic(Opcode::Multiply, left.number, right.number),
                        this.e.or(left.is_empty, right.is_empty),
                    );
                    let after = this.e.arithmetic(Opcode::Add, before, term);
                    let after = this.e.select(is_skipped, before, after);
                    this.e.assign(sum, after);
                    Ok(())
                })?;
                Ok(Value::number(this.e.read(sum)))
            })
        };
        self.branch(is_small, by_cells, |this| {
            this.on_matrices("xt_scalar_multiply", [&a, &b], size, products, Operand::Int(0))
        })
    }

    /// Whether a term can be left out since one factor is written as 0. The other is then taken to be finite, and the
    /// sign of their product does not matter, as a sum that begins at 0 is never -0.
    fn vanishes(&mut self, zero: Scalar, other: Scalar) -> Flow<bool> {
        if zero.number != Operand::Int(0) {
            return Ok(false);
        }
        if self.e.kind(other.number) == Kind::Float {
            let size = self.e.math(Math::Abs, &[other.number]);
            let is_finite = self.e.order(Order::Less, size, Operand::float(f64::INFINITY));
            let is_harmless = self.e.or(is_finite, other.is_empty);
            self.assume(is_harmless)?;
        }
        Ok(true)
    }

    fn solve(&mut self, a: &Value, b: &Value) -> Flow<Value> {
        let (a, b) = (self.matrix(a)?, self.matrix(b)?);
        self.check_length(a.size[0], &Value::number(b.size[0]))?;
        let is_wide = self.e.less(a.size[0], a.size[1]);
        self.forbid(is_wide)?;
        let (cells, across) = (self.limited(a.size)?, self.e.add(a.size[1], b.size[1]));
        let products = self.e.multiply(cells, across);
        let room = self.e.multiply(cells, Operand::Int(SOLVING_ROOM as i64));
        self.on_matrices("xt_scalar_solve", [&a, &b], [a.size[1], b.size[1]], products, room)
    }

    /// Calls a function that takes two matrices and the room for a third, and says whether it has filled that. It may
    /// use `spare` more words after those.
    fn on_matrices(
        &mut self,
        helper: &'static str,
        [a, b]: [&View; 2],
        size: [Operand; 2],
        products: Operand,
        spare: Operand,
    ) -> Flow<Value> {
        let is_brief = self.e.less(products, Operand::Int(MOST_MULTIPLICATIONS));
        self.require(is_brief)?;
        let (left, right, cells) = (self.copy_of(a)?, self.copy_of(b)?, self.limited(size)?);
        let words = self.e.add(cells, spare);
        let result = self.allocate(words);
        self.e.push(Statement::Burn(products));
        self.helper_that_may_fail(helper, &[left, right, result, a.size[0], a.size[1], b.size[1]])?;
        let table = self.dense(result, size, Type::Float);
        self.value_of_view(table)
    }

    fn helper_that_may_fail(&mut self, helper: &'static str, arguments: &[Operand]) -> Flow<()> {
        let is_done = self.e.fresh(Kind::Int, Opcode::Helper(helper), arguments);
        let is_done = self.e.truth(is_done);
        self.require(is_done)
    }

    /// The address of a new copy of a view's cells, by rows. Of a cell that is a Range it has only the tag.
    fn copy_of(&mut self, view: &View) -> Flow<Operand> {
        let copy = self.table(view.size, self.may_unroll(view), Some(&Type::Dynamic), &mut |this, at| {
            let cell = this.cell(view, at)?;
            Ok(Value::Dynamic(this.bits(&cell)?, Origin::Outside))
        })?;
        let Source::Memory { first, .. } = copy.source else { unreachable!("it is in memory") };
        Ok(first)
    }

    /// How many cells a view has. The fuel for sorting them is paid.
    fn charged_cells(&mut self, view: &View) -> Flow<Operand> {
        let cells = self.limited(view.size)?;
        let fuel = self.e.multiply(cells, Operand::Int(8));
        self.e.push(Statement::Burn(fuel));
        Ok(cells)
    }

    /// A result of a helper that is a Number or `empty`.
    pub(super) fn optional(&mut self, helper: &'static str, arguments: &[Operand]) -> Flow<Value> {
        let word = self.e.fresh(Kind::Float, Opcode::Helper(helper), arguments);
        let is_number = self.e.has_bits(word, tag::EMPTY);
        let is_number = self.e.not(is_number);
        self.or_empty(is_number, |_| Ok(Value::number(word)))
    }

    /// The median of a few cells is found by comparisons, which ignore NaNs and the sign of a zero. So the library
    /// is asked after all if either could matter, or if a cell is no Number or is huge.
    fn median(&mut self, x: &Value) -> Flow<Value> {
        let by_library = |this: &mut Self, x: &Value| this.quantile("xt_scalar_median", x, Operand::float(0.5));
        let view = self.view(x)?;
        let is_few = |&[rows, columns]: &[i64; 2]| (2..=MOST_SORTED as i64).contains(&(rows * columns));
        if view.constant_size().filter(is_few).is_none() || !self.may_unroll(&view) || !self.is_fast() {
            return by_library(self, x);
        }
        self.if_present(&view, Value::EMPTY, |this, view| {
            let mut cells = Vec::new();
            this.each_cell(view.size, true, &mut |this, at| {
                let cell = this.cell(view, at)?;
                this.bits(&cell).map(|bits| cells.push(bits))
            })?;
            let (mut sorted, mut total) = (cells.clone(), Operand::float(0.0));
            for [low, high] in network::exchanges(cells.len()) {
                let (a, b) = (sorted[low], sorted[high]);
                [sorted[low], sorted[high]] = [Order::Less, Order::Greater].map(|order| {
                    let is_first = this.e.order(order, a, b);
                    this.e.select(is_first, a, b)
                });
            }
            for &cell in &cells {
                let size = this.e.math(Math::Abs, &[cell]);
                total = this.e.arithmetic(Opcode::Add, total, size);
            }
            let both = this.e.arithmetic(Opcode::Add, sorted[(cells.len() - 1) / 2], sorted[cells.len() / 2]);
            let is_modest = this.e.order(Order::Less, total, Operand::float(f64::MAX / 2.0));
            let is_nonzero = this.e.truth(both);
            let is_right = this.e.and(is_modest, is_nonzero);
            let again = Value::tuple(cells.iter().map(|&bits| Value::Dynamic(bits, Origin::Outside)).collect(), 1);
            let halved =
                |this: &mut Self| Ok(Value::number(this.e.arithmetic(Opcode::Multiply, both, Operand::float(0.5))));
            this.branch(is_right, halved, |this| by_library(this, &again))
        })
    }

    fn quantile(&mut self, helper: &'static str, x: &Value, p: Operand) -> Flow<Value> {
        let view = self.view(x)?;
        self.if_present(&view, Value::EMPTY, |this, view| {
            let arguments = [this.copy_of(view)?, this.charged_cells(view)?, this.e.float(p)];
            this.optional(helper, &arguments)
        })
    }

    fn sort(&mut self, rows: &Value, column: &Value) -> Flow<Value> {
        let (view, column) = (self.range(rows)?, self.plain(column)?);
        let column = self.e.nearest(column);
        let is_inside = self.e.below(column, view.size[1]);
        self.require(is_inside)?;
        let (copy, cells) = (self.copy_of(&view)?, self.charged_cells(&view)?);
        // The room after the result is for the keys.
        let keys = self.e.multiply(view.size[0], Operand::Int(2));
        let room = self.e.add(cells, keys);
        let sorted = self.allocate(room);
        self.helper_that_may_fail("xt_scalar_sort", &[copy, sorted, view.size[0], view.size[1], column])?;
        let table = self.dense(sorted, view.size, Type::Dynamic);
        self.value_of_view(table)
    }

    /// Copies of two ranges of one size, and how many cells each has.
    fn pairs(&mut self, a: &Value, b: &Value) -> Flow<[Operand; 3]> {
        let (a, b) = (self.range(a)?, self.range(b)?);
        (0..2).try_for_each(|axis| self.check_length(a.size[axis], &Value::number(b.size[axis])).map(drop))?;
        Ok([self.copy_of(&a)?, self.copy_of(&b)?, self.charged_cells(&a)?])
    }

    fn present_value(&mut self, rate: &Value, flows: &Value) -> Flow<Value> {
        let (rate, flows) = (self.plain(rate)?, self.range(flows)?);
        let arguments = [self.copy_of(&flows)?, self.charged_cells(&flows)?, self.e.float(rate)];
        self.optional("xt_scalar_present_value", &arguments)
    }

    fn internal_rate(&mut self, flows: &Value) -> Flow<Value> {
        let flows = self.range(flows)?;
        let arguments = [self.copy_of(&flows)?, self.charged_cells(&flows)?];
        self.optional("xt_scalar_internal_rate", &arguments)
    }

    fn fit_line(&mut self, ys: &Value, xs: &Value) -> Flow<Value> {
        let ([ys, xs, count], line) = (self.pairs(ys, xs)?, self.allocate(Operand::Int(2)));
        self.helper_that_may_fail("xt_scalar_fit_line", &[ys, xs, count, line])?;
        let titles = [self.text(b"Intercept estimate"), self.text(b"Slope estimate")];
        let estimates = self.e.load_words(line, &[Kind::Float; 2]).into_iter().map(Value::number);
        Ok(Value::tuple(titles.into_iter().chain(estimates).collect(), 2))
    }

    /// A pure C function, on values that are not Ranges. Its result must be a Number or `empty`.
    pub(super) fn call_c(&mut self, id: usize, arguments: &'p [Expr], place: Place) -> Flow<Value> {
        let values = self.values(arguments, place)?;
        if values.iter().any(|value| matches!(value, Value::Range(_))) {
            return self.refuse("it gives a range to C");
        }
        values.iter().try_for_each(|value| self.forbid_range(value))?;
        let words = values.iter().map(|value| self.bits(value)).collect::<Flow<Vec<_>>>()?;
        let (list, count) = (self.allocate(Operand::Int(words.len() as i64)), Operand::Int(words.len() as i64));
        self.e.store_words(list, &words);
        let function = self.e.pure(Kind::Address, Opcode::Extern(id), &[]);
        let word = self.e.fresh(Kind::Float, Opcode::Helper("xt_scalar_extern"), &[function, list, count]);
        let has_failed = self.e.has_tag_from(word, tag::STRING);
        self.forbid(has_failed).map(|()| Value::Dynamic(word, Origin::Outside))
    }
}
