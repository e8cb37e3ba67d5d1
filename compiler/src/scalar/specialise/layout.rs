//! Values as words, for wherever they must outlast the code that made them.
//!
//! A value is first *settled*: all its cells are computed, so that it no longer refers to any frame. That is the one
//! place where the kernel is stricter than the language.

use std::mem::offset_of;
use std::rc::Rc;

use extend_runtime::abi::{ScalarInput, tag};

use super::Specialiser;
use super::choices::Path;
use super::value::{ORIGIN, Origin, Scalar, Source, Value, View};
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{Kind, Opcode, Operand};
use crate::scalar::emit::{Flow, Writer};
use crate::scalar::types::{TABLE, Type};

/// A range in memory is taken into registers only if it has at most this many cells.
const LARGEST_LOADED: i64 = 16;

impl Specialiser<'_, '_> {
    pub(super) fn settle(&mut self, value: &Value) -> Flow<Value> {
        let Value::Range(view) = value else { return Ok(value.clone()) };
        self.if_present(view, Value::EMPTY, |this, view| {
            if this.is_single(view.size) == Operand::TRUE {
                return this.cell(view, ORIGIN).and_then(|cell| this.settle(&cell));
            }
            let stored = this.stored_view(view)?;
            let view = stored.as_ref().unwrap_or(view);
            let cells = view.constant_size().map_or(i64::MAX, |[rows, columns]| rows * columns);
            match view.source {
                Source::Memory { .. } if cells > LARGEST_LOADED.min(this.choices.largest_tuple()) => {
                    Ok(view.clone().into())
                }
                Source::Tuple(ref all, columns) if !this.fits_tuple(view.size) => {
                    let table = this.spill(all, columns)?;
                    this.seen_through(&table, view).map(Value::from)
                }
                _ => this.tabulate(view.size, this.may_unroll(view), &mut |this, at| this.cell(view, at)),
            }
        })
    }

    /// The type of a settled value.
    pub(super) fn type_of(&self, value: &Value) -> Type {
        match value {
            Value::Scalar(Scalar { is_empty: Operand::TRUE, .. }) => Type::Empty,
            Value::Scalar(Scalar { number, is_empty: Operand::FALSE }) => match self.e.kind(*number) {
                Kind::Bool => Type::Int(Bounds::new(0, 1)),
                Kind::Int => Type::Int(self.e.bounds(*number).meet(Bounds::EXACT)),
                _ => Type::Float,
            },
            Value::Scalar(_) => Type::Optional,
            Value::Dynamic(_, Origin::Capture(capture)) => Type::Captured(*capture),
            Value::Dynamic(_, Origin::Outside) => Type::Dynamic,
            Value::Dynamic(_, Origin::Anywhere) => Type::Any,
            Value::Range(view) => {
                let may_be_empty = view.is_empty != Operand::FALSE;
                match (&view.source, view.constant_size()) {
                    (Source::Tuple(cells, _), Some(size)) => {
                        Type::Tuple { size, cells: cells.iter().map(|cell| self.type_of(cell)).collect(), may_be_empty }
                    }
                    (Source::Memory { cell, .. }, _) => {
                        let size = view.size.map(|length| self.e.bounds(length).meet(Bounds::LENGTH));
                        Type::Table { size, cell: Box::new(cell.clone()), may_be_empty }
                    }
                    _ => unreachable!("the value is settled"),
                }
            }
        }
    }

    /// The words of a value for a place whose type is one of the choices, with that type.
    pub(super) fn fit(&mut self, path: Path, value: &Value) -> Flow<(Type, Vec<Operand>)> {
        let value = self.settle(value)?;
        let wanted = self.choices.widen(path, &self.type_of(&value), self.is_fast());
        self.words(&value, &wanted).map(|words| (wanted, words))
    }

    /// The words of a settled value, as one of a type that has been joined with its own.
    pub(super) fn words(&mut self, value: &Value, wanted: &Type) -> Flow<Vec<Operand>> {
        Ok(match (wanted, value) {
            (Type::Never, _) => return self.give_up(),
            (Type::Empty | Type::Captured(_), _) => Vec::new(),
            (Type::Int(bounds), _) => {
                let integer = self.e.cast(value.operand(), Kind::Int);
                let fits = self.e.is_within(integer, *bounds);
                self.require(fits)?;
                bounds.constant().map_or(vec![integer], |_| Vec::new())
            }
            (Type::Float | Type::Optional | Type::Dynamic | Type::Any, Value::Scalar(scalar)) => {
                vec![self.boxed(*scalar)]
            }
            (Type::Float | Type::Optional, _) => {
                let bits = self.bits(value)?;
                let is_other = self.e.has_tag_from(bits, if *wanted == Type::Float { tag::EMPTY } else { tag::STRING });
                self.rule_out(is_other).map(|()| vec![bits])?
            }
            (Type::Dynamic | Type::Any, Value::Dynamic(word, _)) => vec![*word],
            (Type::Dynamic | Type::Any, Value::Range(view)) => vec![self.export(view)?],
            (Type::Tuple { may_be_empty: true, .. } | Type::Table { may_be_empty: true, .. }, _) => {
                let is_empty = match value {
                    Value::Scalar(scalar) => scalar.is_empty,
                    Value::Dynamic(word, _) => self.e.has_bits(*word, tag::EMPTY),
                    Value::Range(view) => view.is_empty,
                };
                let kinds = wanted.kinds();
                self.choose_words(is_empty, &kinds, |this, is_empty| {
                    let zeros = kinds[..kinds.len() - 1].iter().map(|&kind| Operand::zero(kind));
                    let words = if is_empty { zeros.collect() } else { this.range_words(value, wanted)? };
                    Ok([words, vec![Operand::Int(is_empty.into())]].concat())
                })?
            }
            _ => self.range_words(value, wanted)?,
        })
    }

    fn range_words(&mut self, value: &Value, wanted: &Type) -> Flow<Vec<Operand>> {
        let view = self.view(value)?;
        let view = View { is_empty: Operand::FALSE, ..View::clone(&view) };
        match wanted {
            Type::Tuple { size, cells, .. } => {
                for (actual, wanted) in view.size.into_iter().zip(size) {
                    let fits = self.e.same(actual, Operand::Int(*wanted));
                    self.assume(fits)?;
                }
                let mut words = Vec::new();
                for (cell, index) in cells.iter().zip(0..) {
                    let value = self.cell(&view, [index / size[1], index % size[1]].map(Operand::Int))?;
                    words.extend(self.words(&value, cell)?);
                }
                Ok(words)
            }
            Type::Table { cell, .. } => self.table_words(&view, cell),
            _ => unreachable!("it is the type of a range"),
        }
    }

    /// The words of a table whose cells are of a type, which is a copy unless the view is one already.
    fn table_words(&mut self, view: &View, wanted: &Type) -> Flow<Vec<Operand>> {
        let is_alike = |cell: &Type| cell == wanted || (cell.is_boxed() && wanted.is_boxed() && *wanted != Type::Float);
        let table = match &view.source {
            Source::Memory { cell, .. } if is_alike(cell) => view.clone(),
            _ => self.table(view.size, self.may_unroll(view), Some(wanted), &mut |this, at| this.cell(view, at))?,
        };
        let Source::Memory { first, strides, .. } = table.source else { unreachable!("it is in memory") };
        Ok([&[first], &table.size[..], &strides].concat())
    }

    /// The bits of a settled range, which lead to a `Table` in the arena.
    fn export(&mut self, view: &View) -> Flow<Operand> {
        let is_single = self.is_single(view.size);
        let is_lone = self.e.or(view.is_empty, is_single);
        let words = self.choose_words(is_lone, &[Kind::Float], |this, is_lone| {
            if is_lone {
                return Ok(vec![this.bits(&view.clone().into())?]);
            }
            let words = this.table_words(&View { is_empty: Operand::FALSE, ..view.clone() }, &Type::Any)?;
            let table = this.allocate(Operand::Int(TABLE.len() as i64));
            this.e.store_words(table, &words);
            let bits = this.e.cast(table, Kind::Int).plus(tag::RANGE as i64);
            Ok(vec![this.e.cast(bits, Kind::Float)])
        })?;
        Ok(words[0])
    }

    /// The value that some words are.
    pub(super) fn rebuild(&mut self, of: &Type, words: &[Operand]) -> Flow<Value> {
        let is_empty = |this: &mut Self, may_be_empty: bool| {
            if may_be_empty { this.e.truth(words[words.len() - 1]) } else { Operand::FALSE }
        };
        Ok(match of {
            Type::Never => return self.give_up(),
            Type::Empty => Value::EMPTY,
            Type::Int(bounds) => {
                Value::number(bounds.constant().map_or_else(|| self.e.bounded(words[0], *bounds), Operand::Int))
            }
            Type::Float => Value::number(words[0]),
            Type::Optional => {
                Value::Scalar(Scalar { number: words[0], is_empty: self.e.has_bits(words[0], tag::EMPTY) })
            }
            Type::Captured(capture) => self.captured(*capture),
            Type::Dynamic => Value::Dynamic(words[0], Origin::Outside),
            Type::Any => Value::Dynamic(words[0], Origin::Anywhere),
            Type::Tuple { size, cells, may_be_empty } => {
                let mut rest = words;
                let mut next = |cell: &Type| {
                    let own = rest.split_off(..cell.width()).expect("there is a word for each");
                    self.rebuild(cell, own)
                };
                let cells = cells.iter().map(&mut next).collect::<Flow<Rc<[Value]>>>()?;
                let view = View::whole(Source::Tuple(cells, size[1]), size.map(Operand::Int));
                View { is_empty: is_empty(self, *may_be_empty), ..view }.into()
            }
            Type::Table { size, cell, may_be_empty } => {
                let view = self.memory_view(words, *size, Type::clone(cell));
                View { is_empty: is_empty(self, *may_be_empty), ..view }.into()
            }
        })
    }

    pub(super) fn captured(&mut self, capture: usize) -> Value {
        let word = self.e.pure(Kind::Float, Opcode::Input(capture, offset_of!(ScalarInput, value)), &[]);
        Value::Dynamic(word, Origin::Capture(capture))
    }

    /// The view that the words of a table are.
    pub(super) fn memory_view(&mut self, words: &[Operand], size: [Bounds; 2], cell: Type) -> View {
        let size = [0, 1].map(|axis| self.e.bounded(words[1 + axis], size[axis]));
        View::whole(Source::Memory { first: words[0], strides: [words[3], words[4]], cell }, size)
    }

    /// Computes all the cells of a value, and of the ranges in it.
    pub(super) fn complete(&mut self, value: &Value) -> Flow<()> {
        match value {
            Value::Scalar(_) => Ok(()),
            Value::Dynamic(word, _) => {
                let is_range = self.e.has_tag(*word, tag::RANGE);
                self.when(is_range, |this| {
                    let view = this.view(value)?;
                    this.each_cell(view.size, false, &mut |this, at| {
                        let cell = this.cell(&view, at)?;
                        this.forbid_range(&cell)
                    })
                })
            }
            Value::Range(view) => self
                .if_present(view, Value::EMPTY, |this, view| {
                    this.each_cell(view.size, this.may_unroll(view), &mut |this, at| {
                        let cell = this.cell(view, at)?;
                        this.complete(&cell)
                    })?;
                    Ok(Value::EMPTY)
                })
                .map(drop),
        }
    }

    pub(super) fn forbid_range(&mut self, value: &Value) -> Flow<()> {
        if let Value::Scalar(_) = value {
            return Ok(());
        }
        let bits = self.bits(value)?;
        let is_range = self.e.has_tag(bits, tag::RANGE);
        self.forbid(is_range)
    }

    /// The value that a view is. One that has a single cell is that cell's value, so the cell is needed at once.
    pub(super) fn value_of_view(&mut self, view: View) -> Flow<Value> {
        if view.constant_size() == Some([1, 1]) {
            return self.cell(&view, ORIGIN);
        }
        let is_single = self.is_single(view.size);
        self.when(is_single, |this| {
            let cell = this.unmeasured(|this| this.cell(&view, ORIGIN))?;
            this.forbid_range(&cell)
        })?;
        Ok(view.into())
    }
}
