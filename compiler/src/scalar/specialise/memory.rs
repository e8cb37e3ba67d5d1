//! Tables in the arena: making them, reading them, and freeing all but those that are still wanted.

use extend_runtime::abi::{KEPT_TABLE_WORDS, Reason, tag};

use super::value::{Source, Value, View};
use super::{Specialiser, Subject};
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{Kind, Opcode, Operand, Register, Statement};
use crate::scalar::emit::{Flow, Writer};
use crate::scalar::types::{Join, TABLE, Type};

/// The most cells of a table or an aggregate, and the most of those inside each other. More are better left to a plan,
/// which has vectors and threads.
const MOST_CELLS: [i64; 2] = [1 << 12, 1 << 16];
/// The same for a kernel that gives one value, and so has no threads of its own.
const MOST_CELLS_ALONE: [i64; 2] = [1 << 10, 1 << 11];
/// The same where no plan would do better: in a recursion that divides, and in what is computed once for a whole range.
const MOST_CELLS_OF_ANY: i64 = 1 << 30;
/// A side up to this long is unrolled inside or around a loop.
const NARROW: i64 = 4;
/// The arena is not compacted for fewer words of garbage than this.
const LEAST_GARBAGE: i64 = 2048;
/// The most bytes that a loop or a call may leave in the arena, where they cannot be freed.
const MOST_UNFREED: i64 = 48 << 20;

/// Gives the cell at a row and column.
pub type Cells<'f, S> = dyn FnMut(&mut S, [Operand; 2]) -> Flow<Value> + 'f;

impl Specialiser<'_, '_> {
    pub(super) fn allocate(&mut self, words: Operand) -> Operand {
        self.e.fresh(Kind::Address, Opcode::Allocate, &[words])
    }

    fn most_cells(&self) -> Option<[i64; 2]> {
        let is_once = self.root.has_tables() && self.frames[self.owner].start.loops.is_empty();
        let is_parallel = matches!(self.root.subject, Subject::Range(_)) && !self.root.has_tables();
        (!self.choices.divides && !is_once).then_some(if is_parallel { MOST_CELLS } else { MOST_CELLS_ALONE })
    }

    /// How many cells there are. It gives up if they are too many.
    pub(super) fn limited(&mut self, size: [Operand; 2]) -> Flow<Operand> {
        let most = self.most_cells().map_or(MOST_CELLS_OF_ANY, |most| most[0]);
        let cells = self.e.multiply(size[0], size[1]);
        let is_few = self.e.less(cells, Operand::Int(most + 1));
        self.require(is_few)?;
        size.into_iter().for_each(|length| self.e.narrow(length, Bounds::new(1, most)));
        Ok(cells)
    }

    /// Goes through all cells in row-major order, by loops or by repeating the code.
    pub(super) fn each_cell(
        &mut self,
        size: [Operand; 2],
        may_unroll: bool,
        visit: &mut dyn FnMut(&mut Self, [Operand; 2]) -> Flow<()>,
    ) -> Flow<()> {
        let (cells, outer) = (self.limited(size)?, self.enclosing_cells);
        if let Some([_, most]) = self.most_cells().filter(|_| !self.fits_tuple(size)) {
            self.enclosing_cells = self.e.multiply(outer, cells);
            let is_few = self.e.less(self.enclosing_cells, Operand::Int(most + 1));
            self.require(is_few).inspect_err(|_| self.enclosing_cells = outer)?;
        }
        let narrow = NARROW.min(self.choices.largest_tuple() / 2);
        let is_narrow = size.map(|length| length.as_int().is_some_and(|length| length <= narrow));
        let unrolls =
            [0, 1].map(|axis| self.fits_tuple(size) && may_unroll || (is_narrow[axis] && !is_narrow[1 - axis]));
        let flow = self.each_index(size[0], unrolls[0], &mut |this, row| {
            this.each_index(size[1], unrolls[1], &mut |this, column| visit(this, [row, column]))
        });
        self.enclosing_cells = outer;
        flow
    }

    pub(super) fn each_index(
        &mut self,
        length: Operand,
        unrolls: bool,
        visit: &mut dyn FnMut(&mut Self, Operand) -> Flow<()>,
    ) -> Flow<()> {
        match length.as_int().filter(|&length| unrolls || length == 1) {
            Some(length) => {
                (0..length).try_for_each(|index| self.spend().and_then(|()| visit(self, Operand::Int(index))))
            }
            None => self.count(Operand::Int(0), length, |this, index| {
                this.counters.insert(index, this.branches);
                visit(this, index)
            }),
        }
    }

    pub(super) fn fits_tuple(&self, size: [Operand; 2]) -> bool {
        matches!(size, [Operand::Int(rows), Operand::Int(columns)] if rows * columns <= self.choices.largest_tuple())
    }

    /// The settled range of some cells: a tuple if it can be one, and otherwise a table.
    pub(super) fn tabulate(&mut self, size: [Operand; 2], may_unroll: bool, cell: &mut Cells<Self>) -> Flow<Value> {
        let Some(columns) = size[1].as_int().filter(|_| may_unroll && self.fits_tuple(size)) else {
            return self.table(size, may_unroll, None, cell).map(Value::from);
        };
        let mut cells = Vec::new();
        self.each_cell(size, true, &mut |this, at| {
            let value = cell(this, at)?;
            this.settle(&value).map(|value| cells.push(value))
        })?;
        Ok(Value::tuple(cells, columns))
    }

    /// A new table of some cells, in row-major order. Unless `wanted` says otherwise, its type is that of the cells.
    pub(super) fn table(
        &mut self,
        size: [Operand; 2],
        may_unroll: bool,
        wanted: Option<&Type>,
        cell: &mut Cells<Self>,
    ) -> Flow<View> {
        let count = self.limited(size)?;
        if self.is_in_table && !self.choices.divides {
            // Large ranges in the cells of another are better left to plans, which have vectors and threads.
            let is_few = self.e.less(count, Operand::Int(MOST_CELLS[0] + 1));
            self.require(is_few)?;
        }
        let (allocation, first) = (self.e.hole(), self.e.register(Kind::Address));
        let (scope, path) = (self.frames[self.owner].scope, self.frames[self.owner].path);
        let (frame, mut stores, mut joined) = (self.begin_frame(scope, path), Vec::new(), Type::Never);
        let outer = std::mem::replace(&mut self.is_in_table, true);
        let flow = self.each_cell(size, may_unroll, &mut |this, at| {
            let value = cell(this, at)?;
            let value = this.settle(&value)?;
            joined = Join { assumes_numbers: this.is_fast(), widens: false }.of(&joined, &this.type_of(&value));
            stores.push((at, value, this.e.hole()));
            Ok(())
        });
        self.is_in_table = outer;
        flow?;
        let cell = wanted.cloned().unwrap_or_else(|| joined.in_memory());
        let view = self.dense(first.into(), size, cell.clone());
        self.fill(allocation, |this| {
            let words = this.e.multiply(count, Operand::Int(cell.width() as i64));
            let address = this.allocate(words);
            this.e.assign(first, address);
            Ok(())
        });
        for (at, value, hole) in stores {
            self.fill(hole, |this| {
                let Source::Memory { first, cell, .. } = &view.source else { unreachable!("it is in memory") };
                let (words, own) = (this.words(&value, cell)?, this.dense(*first, size, cell.clone()));
                this.store_cell(&own, at, &words);
                if cell.has_addresses() {
                    this.e.push(Statement::Pin(frame));
                }
                Ok(())
            });
        }
        Ok(view)
    }

    /// A view of cells that lie in row-major order.
    pub(super) fn dense(&mut self, first: Operand, size: [Operand; 2], cell: Type) -> View {
        let width = Operand::Int(cell.width() as i64);
        View::whole(Source::Memory { first, strides: [self.e.multiply(size[1], width), width], cell }, size)
    }

    pub(super) fn address(&mut self, table: &View, at: [Operand; 2]) -> Operand {
        let Source::Memory { first, strides, .. } = table.source else { unreachable!("it is in memory") };
        (0..2).fold(first, |address, axis| {
            let words = self.e.multiply(at[axis], strides[axis]);
            self.e.offset(address, words)
        })
    }

    pub(super) fn store_cell(&mut self, table: &View, at: [Operand; 2], words: &[Operand]) {
        let address = self.address(table, at);
        self.e.store_words(address, words);
    }

    pub(super) fn load_cell(&mut self, address: Operand, cell: &Type) -> Flow<Value> {
        let words = self.e.load_words(address, &cell.kinds());
        if matches!(cell, Type::Dynamic | Type::Any) {
            // A cell from outside may not have been computed, or may have failed.
            let is_missing = self.e.has_tag_from(words[0], tag::FIRST_MARK);
            self.e.give_up_if(is_missing, Reason::Missing)?;
        }
        self.rebuild(cell, &words)
    }

    /// The cells of a tuple in memory, so that they can be found by an index.
    pub(super) fn spill(&mut self, cells: &[Value], columns: i64) -> Flow<View> {
        let size = [cells.len() as i64 / columns, columns].map(Operand::Int);
        let constant = |this: &mut Self, cell: &Value| match cell {
            Value::Scalar(scalar) if scalar.number.register().or(scalar.is_empty.register()).is_none() => {
                if let Operand::Float(bits) = this.boxed(*scalar) {
                    Some(bits)
                } else {
                    None
                }
            }
            _ => None,
        };
        if let Some(words) = cells.iter().map(|cell| constant(self, cell)).collect::<Option<Vec<u64>>>() {
            let cell = if words.contains(&tag::EMPTY) { Type::Optional } else { Type::Float };
            let first = self.e.pure(Kind::Address, Opcode::Constants(words.into()), &[]);
            return Ok(self.dense(first, size, cell));
        }
        let cells = cells.iter().map(|cell| self.settle(cell)).collect::<Flow<Vec<_>>>()?;
        let join = Join { assumes_numbers: self.is_fast(), widens: false };
        let cell = cells.iter().fold(Type::Never, |all, cell| join.of(&all, &self.type_of(cell))).in_memory();
        let words = cells.iter().map(|value| self.words(value, &cell)).collect::<Flow<Vec<_>>>()?.concat();
        let first = self.allocate(Operand::Int(words.len() as i64));
        self.e.store_words(first, &words);
        Ok(self.dense(first, size, cell))
    }

    /// Frees the arena from `mark` up, but for what these words refer to. Returns the words as they are then.
    ///
    /// Tables that are wanted are moved down, and only once there is more garbage than there is of them. Nothing can be
    /// freed if they have addresses inside, so the kernel then gives up before it has taken much.
    pub(super) fn release(&mut self, mark: Register, types: &[Type], words: &[Operand]) -> Flow<Vec<Operand>> {
        let Some(tables) = Type::tables_in(types) else {
            let (_, bytes) = self.bytes_from(mark);
            let is_modest = self.e.less(bytes, Operand::Int(MOST_UNFREED));
            self.require(is_modest)?;
            return Ok(words.to_vec());
        };
        if tables.is_empty() {
            self.e.push(Statement::Release(mark.into()));
            return Ok(words.to_vec());
        }
        let live = tables.iter().fold(Operand::Int(0), |live, &(at, width)| {
            let cells = self.e.multiply(words[at + 1], words[at + 2]);
            let own = self.e.multiply(cells, Operand::Int(width));
            self.e.add(live, own)
        });
        let ((mark, bytes), enough) = (self.bytes_from(mark), self.e.multiply(live, Operand::Int(2 * 8)));
        let is_due = self.e.less(enough.plus(8 * LEAST_GARBAGE), bytes);
        let kinds: Vec<Kind> = words.iter().map(|&word| self.e.kind(word)).collect();
        self.choose_words(is_due, &kinds, |this, is_due| {
            Ok(if is_due { this.compact(mark, &tables, live, words) } else { words.to_vec() })
        })
    }

    /// The address in `mark`, and how many bytes of the arena are in use above it.
    fn bytes_from(&mut self, mark: Register) -> (Operand, Operand) {
        let (mark, top) = (self.e.read(mark), self.mark());
        let [start, end] = [mark, top.into()].map(|address| self.e.cast(address, Kind::Int));
        (mark, self.e.subtract(end, start))
    }

    fn compact(&mut self, mark: Operand, tables: &[(usize, i64)], live: Operand, words: &[Operand]) -> Vec<Operand> {
        let list = self.allocate(live.plus((tables.len() * KEPT_TABLE_WORDS) as i64));
        let entry =
            |&(at, width): &(usize, i64)| [&words[at..at + KEPT_TABLE_WORDS - 1], &[Operand::Int(width)]].concat();
        self.e.store_words(list, &tables.iter().flat_map(entry).collect::<Vec<_>>());
        let arguments = [mark, list, Operand::Int(tables.len() as i64)];
        let (top, mut moved) = (self.e.fresh(Kind::Address, Opcode::Helper("xt_compact"), &arguments), words.to_vec());
        for (index, &(at, _)) in tables.iter().enumerate() {
            let entry = self.e.offset(list, Operand::Int((index * KEPT_TABLE_WORDS) as i64));
            let table = self.e.load_words(entry, &TABLE);
            moved[at..at + table.len()].copy_from_slice(&table);
        }
        self.e.push(Statement::Release(top));
        moved
    }
}
