//! Values at compile time, and the ways to see one as a Number, a truth or a range.

use std::mem::offset_of;
use std::rc::Rc;

use extend_runtime::abi::{ScalarInput, tag};

use super::Specialiser;
use crate::ir::SlotId;
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{FrameId, Kind, Opcode, Operand};
use crate::scalar::emit::{Flow, Writer};
use crate::scalar::types::{TABLE, Type};

#[derive(Clone)]
pub enum Value {
    Scalar(Scalar),
    /// The bits of a value whose type shows only at run time.
    Dynamic(Operand, Origin),
    Range(Rc<View>),
}

/// A Number or `empty`.
#[derive(Clone, Copy)]
pub struct Scalar {
    pub number: Operand,
    pub is_empty: Operand,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Capture(usize),
    /// It is a constant, or was in a range from outside the kernel.
    Outside,
    /// If it is a Range, it may be in the arena.
    Anywhere,
}

/// A rectangle of a source, perhaps transposed. If it has one cell, it stands for that cell's value, which is no Range.
#[derive(Clone)]
pub struct View {
    pub source: Source,
    /// The corner, in the source.
    pub corner: [Operand; 2],
    pub size: [Operand; 2],
    pub is_transposed: bool,
    /// Where the value is `empty` rather than this range. The other fields then mean nothing.
    pub is_empty: Operand,
}

#[derive(Clone)]
pub enum Source {
    Variable(FrameId, SlotId),
    /// Cells by rows, and how many make a row.
    Tuple(Rc<[Value]>, i64),
    /// A view of memory is never transposed, and its corner is the first cell. The strides are in words.
    Memory {
        first: Operand,
        strides: [Operand; 2],
        cell: Type,
    },
}

pub const ORIGIN: [Operand; 2] = [Operand::Int(0); 2];

impl Value {
    pub const EMPTY: Self = Self::Scalar(Scalar { number: Operand::Int(0), is_empty: Operand::TRUE });

    pub fn number(number: Operand) -> Self {
        Self::Scalar(Scalar { number, is_empty: Operand::FALSE })
    }

    pub fn tuple(mut cells: Vec<Self>, columns: i64) -> Self {
        if cells.len() == 1 {
            return cells.remove(0);
        }
        let size = [cells.len() as i64 / columns, columns].map(Operand::Int);
        View::whole(Source::Tuple(cells.into(), columns), size).into()
    }

    pub fn is_surely_empty(&self) -> bool {
        matches!(self, Self::Scalar(Scalar { is_empty: Operand::TRUE, .. }))
    }

    /// The operand of a value that was made by [`Self::number`].
    pub fn operand(&self) -> Operand {
        let Self::Scalar(scalar) = self else { unreachable!("it was made from an operand") };
        scalar.number
    }
}

impl From<View> for Value {
    fn from(view: View) -> Self {
        Self::Range(Rc::new(view))
    }
}

impl View {
    pub fn whole(source: Source, size: [Operand; 2]) -> Self {
        Self { source, corner: ORIGIN, size, is_transposed: false, is_empty: Operand::FALSE }
    }

    pub fn constant_size(&self) -> Option<[i64; 2]> {
        Some([self.size[0].as_int()?, self.size[1].as_int()?])
    }

    pub fn transposed(&self) -> Self {
        let mut view = Self { size: [self.size[1], self.size[0]], ..self.clone() };
        match &mut view.source {
            Source::Memory { strides, .. } => strides.reverse(),
            _ => view.is_transposed = !view.is_transposed,
        }
        view
    }
}

impl Specialiser<'_, '_> {
    /// The bits of a Number or `empty`.
    pub(super) fn boxed(&mut self, Scalar { number, is_empty }: Scalar) -> Operand {
        let number = self.e.float(number);
        self.e.select(is_empty, Operand::Float(tag::EMPTY), number)
    }

    /// The bits of a value. Of a Range they give only the tag.
    pub(super) fn bits(&mut self, value: &Value) -> Flow<Operand> {
        let view = match value {
            Value::Scalar(scalar) => return Ok(self.boxed(*scalar)),
            Value::Dynamic(word, _) => return Ok(*word),
            Value::Range(view) => view,
        };
        let is_single = self.is_single(view.size);
        let is_lone = self.e.and_not(is_single, view.is_empty);
        let tag = self.e.select(view.is_empty, Operand::Float(tag::EMPTY), Operand::Float(tag::RANGE));
        if is_lone == Operand::FALSE {
            return Ok(tag);
        }
        let word = self.e.variable(tag);
        self.when(is_lone, |this| {
            let cell = this.cell(view, ORIGIN)?;
            let bits = this.bits(&cell)?;
            this.e.assign(word, bits);
            Ok(())
        })?;
        Ok(self.e.read(word))
    }

    pub(super) fn is_single(&mut self, size: [Operand; 2]) -> Operand {
        let [one_row, one_column] = size.map(|length| self.e.same(length, Operand::Int(1)));
        self.e.and(one_row, one_column)
    }

    /// A value as an operand of arithmetic, for which all that is no Number is as good as `empty`.
    pub(super) fn scalar(&mut self, value: &Value) -> Flow<Scalar> {
        if let Value::Scalar(scalar) = value {
            return Ok(*scalar);
        }
        let number = self.bits(value)?;
        let is_empty = self.e.has_tag_from(number, tag::EMPTY);
        Ok(match is_empty {
            Operand::TRUE => Scalar { number: Operand::Int(0), is_empty },
            _ if self.is_fast() => self.rule_out(is_empty).map(|()| Scalar { number, is_empty: Operand::FALSE })?,
            _ => Scalar { number, is_empty },
        })
    }

    /// A value without which the kernel cannot go on unless it is a Number.
    pub(super) fn plain(&mut self, value: &Value) -> Flow<Operand> {
        let Scalar { number, is_empty } = self.scalar(value)?;
        self.forbid(is_empty).map(|()| number)
    }

    /// A value as a condition: whether it is true, unless it is `empty`.
    pub(super) fn condition(&mut self, value: &Value) -> Flow<Scalar> {
        let (number, is_empty) = match value {
            Value::Scalar(scalar) => (scalar.number, scalar.is_empty),
            _ => {
                let bits = self.bits(value)?;
                let is_empty = self.e.has_bits(bits, tag::EMPTY);
                if self.is_fast() {
                    self.rule_out(is_empty)?;
                }
                // The bits of a String or a Range are a NaN, which is true.
                (bits, if self.is_fast() { Operand::FALSE } else { is_empty })
            }
        };
        Ok(Scalar { number: self.e.truth(number), is_empty })
    }

    /// A value as a range. What is no Range is 1 by 1.
    pub(super) fn view(&mut self, value: &Value) -> Flow<Rc<View>> {
        let (word, origin) = match *value {
            Value::Range(ref view) => return Ok(view.clone()),
            Value::Scalar(_) => {
                return Ok(Rc::new(View::whole(Source::Tuple([value.clone()].into(), 1), [Operand::Int(1); 2])));
            }
            Value::Dynamic(word, origin) => (word, origin),
        };
        let words: Vec<Operand> = if let Origin::Capture(capture) = origin {
            let offset = |index: usize| offset_of!(ScalarInput, table) + 8 * index;
            (0..TABLE.len())
                .map(|index| self.e.pure(TABLE[index], Opcode::Input(capture, offset(index)), &[]))
                .collect()
        } else {
            let table = self.table_of(word)?;
            self.e.load_words(table, &TABLE)
        };
        let cell = match origin {
            Origin::Anywhere => Type::Any,
            // One test of the whole range spares one for each cell that is read.
            Origin::Capture(capture) if self.is_fast() && self.root.seems_numeric(self.survey, capture) => {
                let flag = self.e.pure(Kind::Int, Opcode::Input(capture, offset_of!(ScalarInput, is_numeric)), &[]);
                let is_numeric = self.e.truth(flag);
                self.assume(is_numeric).map(|()| Type::Float)?
            }
            _ => Type::Dynamic,
        };
        Ok(Rc::new(self.memory_view(&words, [Bounds::LENGTH; 2], cell)))
    }

    /// The address of the `Table` that the bits of a value stand for.
    fn table_of(&mut self, word: Operand) -> Flow<Operand> {
        let (is_range, bits) = (self.e.has_tag(word, tag::RANGE), self.e.cast(word, Kind::Int));
        if is_range != Operand::FALSE && self.is_fast() {
            self.assume(is_range)?;
            return Ok(self.e.cast(bits.plus(-(tag::RANGE as i64)), Kind::Address));
        }
        let address = if is_range == Operand::FALSE {
            Operand::Null
        } else {
            self.e.cast(bits.plus(-(tag::RANGE as i64)), Kind::Address)
        };
        let (table, is_lone) = (self.e.variable(address), self.e.not(is_range));
        self.when(is_lone, |this| {
            let (zero, one, words) = (Operand::Int(0), Operand::Int(1), Operand::Int(TABLE.len() as i64));
            let own = this.allocate(words.plus(1));
            let cell = this.e.offset(own, words);
            this.e.store_words(own, &[cell, one, one, zero, zero, word]);
            this.e.assign(table, own);
            Ok(())
        })?;
        Ok(self.e.read(table))
    }

    pub(super) fn size(&mut self, value: &Value) -> Flow<[Operand; 2]> {
        let size = if let Value::Dynamic(_, Origin::Capture(capture)) = *value {
            let offset = |axis: usize| offset_of!(ScalarInput, table.size) + 8 * axis;
            [0, 1].map(|axis| self.e.pure(Kind::Int, Opcode::Input(capture, offset(axis)), &[]))
        } else {
            let view = self.view(value)?;
            view.size.map(|length| self.e.select(view.is_empty, Operand::Int(1), length))
        };
        Ok(size.map(|length| self.e.bounded(length, Bounds::LENGTH)))
    }

    /// `present` of the view where it is not `empty`, and otherwise `absent`.
    pub(super) fn if_present(
        &mut self,
        view: &View,
        absent: Value,
        present: impl FnOnce(&mut Self, &View) -> Flow<Value>,
    ) -> Flow<Value> {
        let sure = View { is_empty: Operand::FALSE, ..view.clone() };
        self.branch(view.is_empty, |_| Ok(absent), |this| present(this, &sure))
    }
}
