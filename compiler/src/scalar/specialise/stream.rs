//! Recurrences along one axis that are read in order, and so need no table.
//!
//! ```text
//! [n, 1] alive;  alive[0] = 1;  alive[1:] = alive[[-1]] * 0.99;  return sumproduct(alive, pay);
//! ```
//!
//! A *stream* keeps its last few steps in registers, and counts the steps that it has made. A reader first has it go on
//! to the index that it wants, so here the sum's loop makes one step in each turn, and a reader that stops early stops
//! the recurrence too. A reader that wants a step which has been forgotten begins again from the first.
//!
//! A costly range of tuples is a stream too, if it is read as in `distance(p[[1]], p[[0]])`. Its steps do not need each
//! other, so it skips to the one that is wanted.

use super::choices::Offsets;
use super::recurrence::{Past, Recurrence};
use super::value::{ORIGIN, Source, Value};
use super::{Key, Specialiser};
use crate::ir::SlotId;
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{Kind, Label, Operand, Register, Statement};
use crate::scalar::emit::{Flow, Writer};
use crate::scalar::types::Type;

const LONGEST_WINDOW: i64 = 4;
/// Each place that reads a stream has a copy of its formulas.
const MOST_READERS: usize = 3;

#[derive(Clone)]
pub struct Stream {
    /// How many steps have been made.
    made: Register,
    /// The part of the arena that holds the tables in its cells.
    memory: [Register; 2],
    /// The type of each cell of a step.
    types: Vec<Type>,
    /// The words of the last steps, from the latest back.
    window: Vec<Vec<Register>>,
    /// For each place that reads it, the outermost loop around that, and the index.
    readers: Vec<(Option<Label>, Operand)>,
}

impl Stream {
    /// Where a cell is among those of a step, and among their words.
    fn place(&self, recurrence: &Recurrence, member: usize, plane: i64) -> (usize, std::ops::Range<usize>) {
        let index = ((0..member).map(|earlier| recurrence.planes(earlier)).sum::<i64>() + plane) as usize;
        let start = self.types[..index].iter().map(Type::width).sum();
        (index, start..start + self.types[index].width())
    }
}

impl Specialiser<'_, '_> {
    /// Whether a stream can serve one more reader without going over its steps again and again.
    pub(super) fn may_stream(&mut self, recurrence: &Recurrence, at: [Operand; 2]) -> bool {
        let long = recurrence.axes[0];
        if recurrence.narrow.is_none() || at[1 - long].as_int().is_none() || self.choices.is_stored(recurrence.path) {
            return false;
        }
        let (loops, motion) = (self.loops_within(recurrence.frame), self.e.motion(at[long]));
        let is_in_order = motion.label.is_none_or(|label| {
            !loops.contains(&label) || (label == loops[0] && motion.trend == recurrence.signs[long])
        });
        let stream = self.recurrences.streams.get(&(recurrence.frame, recurrence.members[0]));
        let readers = stream.map_or(&[][..], |stream| &stream.readers);
        let alongside = readers.iter().filter(|reader| reader.0.is_some() && reader.0 == loops.first().copied());
        let apart = alongside.map(|reader| at[long].distance(reader.1).map_or(i64::MAX, i64::abs)).max().unwrap_or(0);
        let is_possible = is_in_order && readers.len() < MOST_READERS && apart < LONGEST_WINDOW;
        if is_possible {
            self.choices.keep_steps(recurrence.path, apart + 1);
        }
        is_possible
    }

    fn stream(&mut self, recurrence: &Recurrence) -> Flow<Stream> {
        let key = (recurrence.frame, recurrence.members[0]);
        self.lazily_all(recurrence.frame, Key::Stream(key.1), |this| {
            let of =
                |member| vec![this.choices.type_at(recurrence.type_path(member)); recurrence.planes(member) as usize];
            let types: Vec<Type> = (0..recurrence.members.len()).flat_map(of).collect();
            let zeros: Vec<Operand> = types.iter().flat_map(Type::kinds).map(Operand::zero).collect();
            let steps = 0..this.choices.window(recurrence.path);
            let window = steps.map(|_| zeros.iter().map(|&zero| this.e.variable(zero)).collect()).collect();
            let (made, memory) = (this.e.variable(Operand::Int(0)), [(); 2].map(|()| this.e.variable(Operand::Null)));
            this.recurrences.streams.insert(key, Stream { made, memory, types, window, readers: Vec::new() });
            Ok(Vec::new())
        })?;
        Ok(self.recurrences.streams[&key].clone())
    }

    pub(super) fn streamed_cell(&mut self, recurrence: &Recurrence, slot: SlotId, at: [Operand; 2]) -> Flow<Value> {
        let (stream, long) = (self.stream(recurrence)?, recurrence.axes[0]);
        let reader = (self.loops_within(recurrence.frame).first().copied(), at[long]);
        self.recurrences
            .streams
            .entry((recurrence.frame, recurrence.members[0]))
            .and_modify(|it| it.readers.push(reader));
        let wanted = self.oriented(recurrence, long, at[long]);
        let is_every_turn =
            self.counters.get(&wanted) == Some(&self.branches) && self.loops_within(recurrence.frame).len() == 1;
        let is_every_turn = is_every_turn && self.is_recurrence(recurrence.frame, slot);
        if self.is_fast() && is_every_turn && stream.window.len() == 1 && !stream.types.iter().any(Type::has_addresses)
        {
            self.keep_in_step(recurrence, &stream, wanted)?;
        } else {
            self.advance(recurrence, &stream, wanted)?;
        }

        let made = self.e.read(stream.made);
        let behind = self.e.subtract(made.plus(-1), wanted);
        let mut words: Vec<Operand> = stream.window[0].iter().map(|&register| self.e.read(register)).collect();
        for (earlier, distance) in stream.window.iter().zip(0..).skip(1) {
            let is_it = self.e.same(behind, Operand::Int(distance));
            for (word, &register) in words.iter_mut().zip(earlier) {
                let older = self.e.read(register);
                *word = self.e.select(is_it, older, *word);
            }
        }
        let mut found = None;
        for (member, &other) in recurrence.members.iter().enumerate() {
            for plane in 0..recurrence.planes(member) {
                let place = [0, 1].map(|axis| if axis == long { at[long] } else { Operand::Int(plane) });
                let (index, own) = stream.place(recurrence, member, plane);
                let of = &stream.types[index];
                if (other, place) == (slot, at) {
                    found = Some((of, own));
                } else if !of.has_addresses() && *of != Type::Never {
                    let value = self.rebuild(of, &words[own])?;
                    self.remember(recurrence.frame, other, place, &value);
                }
            }
        }
        let Some((of, own)) = found else { return self.give_up() };
        let value = self.rebuild(of, &words[own])?;
        self.copied(&value)
    }

    /// A value in memory of its own, since the stream may move its tables at the next step.
    fn copied(&mut self, value: &Value) -> Flow<Value> {
        let Value::Range(view) = value else { return Ok(value.clone()) };
        if !self.type_of(value).has_addresses() {
            return Ok(value.clone());
        }
        self.if_present(view, Value::EMPTY, |this, view| {
            let cell = &mut |this: &mut Self, at| this.cell(view, at).and_then(|cell| this.copied(&cell));
            this.tabulate(view.size, matches!(view.source, Source::Tuple(..)), cell)
        })
    }

    /// Makes one step, for a reader that seems to come at each turn of a loop from the first index on.
    fn keep_in_step(&mut self, recurrence: &Recurrence, stream: &Stream, wanted: Operand) -> Flow<()> {
        let made = self.e.read(stream.made);
        let [is_next, is_first] = [made, Operand::Int(0)].map(|step| self.e.same(wanted, step));
        let follows = self.e.or(is_next, is_first);
        self.assume(follows)?;
        self.stream_step(recurrence, stream, wanted, None)?;
        self.e.assign(stream.made, wanted.plus(1));
        Ok(())
    }

    /// Makes steps until the one that is `wanted` is in the window.
    fn advance(&mut self, recurrence: &Recurrence, stream: &Stream, wanted: Operand) -> Flow<()> {
        let made = self.e.read(stream.made);
        let is_forgotten = self.e.less(wanted.plus(stream.window.len() as i64), made);
        self.only_if(is_forgotten, |this| this.e.assign(stream.made, Operand::Int(0)));
        let mut made = self.e.read(stream.made);
        if !self.is_recurrence(recurrence.frame, recurrence.members[0]) {
            made = self.e.greatest(made, wanted.plus(1 - stream.window.len() as i64));
        }
        let (made, end_step) = (self.e.bounded(made, Bounds::new(0, Bounds::LENGTH.most)), wanted.plus(1));
        let is_behind = self.e.less(made, end_step);
        // The reader goes on although a step gives up, as there may be no step to make.
        _ = self.when(is_behind, |this| this.make_steps(recurrence, stream, made, end_step));
        // With one step in the window, that is the one which is wanted.
        let made = if stream.window.len() == 1 { end_step } else { self.e.greatest(made, end_step) };
        self.e.assign(stream.made, made);
        Ok(())
    }

    /// No choice may come between the loop and its mark, as a lazy value that was placed there would be freed.
    fn make_steps(&mut self, recurrence: &Recurrence, stream: &Stream, first: Operand, after: Operand) -> Flow<()> {
        let (has_tables, top) = (stream.types.iter().any(Type::has_addresses), self.mark());
        let [start, end] = stream.memory;
        if has_tables {
            // The stream's old tables can be freed only if nothing lies above them.
            let [top_bits, end_bits] = [top.into(), self.e.read(end)].map(|address| self.e.cast(address, Kind::Int));
            let (is_on_top, old) = (self.e.same(top_bits, end_bits), self.e.read(start));
            let new = self.e.select(is_on_top, old, top.into());
            self.e.assign(start, new);
        }
        let (mark, outer) = (if has_tables { start } else { top }, self.frames[recurrence.frame].start.loops.clone());
        self.count_from(mark, first, after, |this, step| {
            // Each step is made once, however many loops are around its reader.
            this.e.at.loops = outer.into_iter().chain(this.e.at.loops.last().copied()).collect();
            this.stream_step(recurrence, stream, step, Some(mark))
        })?;
        if has_tables {
            let top = self.mark();
            self.e.assign(end, top.into());
            self.e.push(Statement::Pin(recurrence.frame));
        }
        Ok(())
    }

    /// `mark` is that of the stream's own loop. Without one, the reader's loop frees what the step has used.
    fn stream_step(
        &mut self,
        recurrence: &Recurrence,
        stream: &Stream,
        made: Operand,
        mark: Option<Register>,
    ) -> Flow<()> {
        let (long, mut position) = (recurrence.axes[0], ORIGIN);
        position[long] = self.oriented(recurrence, long, made);
        let zeros = stream.types.iter().flat_map(Type::kinds).map(Operand::zero);
        let newest: Vec<Register> = zeros.map(|zero| self.e.variable(zero)).collect();
        self.step(recurrence, position, Past::Window(stream.clone()), &mut |this, member, at, value| {
            let (_, words) = this.fit(recurrence.type_path(member), value)?;
            let (_, own) = stream.place(recurrence, member, at[1 - long].as_int().expect("the side is unrolled"));
            this.assign_all(&newest[own], &words);
            Ok(())
        })?;
        let kept = newest.iter().chain(stream.window[..stream.window.len() - 1].iter().flatten());
        let words: Vec<Operand> = kept.map(|&register| self.e.read(register)).collect();
        let types: Vec<Type> = stream.window.iter().flat_map(|_| stream.types.clone()).collect();
        let words = mark.map_or(Ok(words.clone()), |mark| self.release(mark, &types, &words))?;
        self.assign_all(&stream.window.concat(), &words);
        Ok(())
    }

    /// A cell that a stream reads of its own earlier steps.
    pub(super) fn recent_cell(
        &mut self,
        recurrence: &Recurrence,
        stream: &Stream,
        member: usize,
        at: [Operand; 2],
        offsets: Offsets,
    ) -> Flow<Value> {
        let long = recurrence.axes[0];
        let near = offsets[long].filter(|offset| (1..=LONGEST_WINDOW).contains(&offset.abs()));
        let Some((offset, plane)) = near.zip(at[1 - long].as_int()) else {
            self.choices.store(recurrence.path);
            return self.give_up();
        };
        if self.choices.offsets(recurrence.path).iter().any(|other| other[long].is_some_and(|it| it * offset < 0)) {
            self.choices.store(recurrence.path);
        }
        self.choices.keep_steps(recurrence.path, offset.abs());
        let Some(step) = stream.window.get((-offset * recurrence.signs[long] - 1) as usize) else {
            return self.give_up();
        };
        let (index, own) = stream.place(recurrence, member, plane);
        let words: Vec<Operand> = step[own].iter().map(|&register| self.e.read(register)).collect();
        self.rebuild(&stream.types[index], &words)
    }
}
