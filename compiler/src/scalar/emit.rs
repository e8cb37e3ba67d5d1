//! Writes scalar IR, reusing what has been computed already and remembering what conditions have shown.

use std::collections::HashMap;

use extend_runtime::abi::Reason;

use super::bounds::Bounds;
use super::code::{Block, BlockId, Code, Counter, Kind, Label, Loop, Opcode, Operand, Register, Statement};
use crate::ir::Order;

const LONGEST_SHORT_LOOP: i64 = 1 << 16;

/// Control never comes past here, as all paths have given up or jumped.
#[derive(Clone, Copy, Debug)]
pub struct Stop;

pub type Flow<T> = Result<T, Stop>;

/// A stretch of code. All that is known in its ancestors is known in it.
pub type ScopeId = usize;

/// What is known at one point of the code.
#[derive(Clone, Default)]
pub struct Cursor {
    pub scope: ScopeId,
    /// The loops around it, from the outermost.
    pub loops: Vec<Label>,
}

/// A point in the code that is to be written later.
pub struct Hole(BlockId, Cursor);

/// How a value changes as loops turn. It guides the choice of storage, and no result depends on it.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Motion {
    /// The innermost loop that it changes with.
    pub label: Option<Label>,
    /// 1 or -1 if it only rises or only falls in that loop, and otherwise 0.
    pub trend: i64,
}

/// An operation, the kind of its result, and its operands.
type Operation = (Opcode, Kind, Vec<Operand>);

struct Facts {
    bounds: Bounds,
    /// Tighter bounds, each of which holds in a scope.
    narrowed: Vec<(ScopeId, Bounds)>,
    motion: Motion,
    definition: Option<(Opcode, Vec<Operand>)>,
}

pub struct Emitter {
    pub code: Code,
    pub at: Cursor,
    /// The weight of all that has been written. A loop or a call counts as [`Self::HEAVY`].
    pub weight: i64,
    open: Block,
    facts: Vec<Facts>,
    parents: Vec<ScopeId>,
    computed: HashMap<Operation, Vec<(ScopeId, Operand)>>,
    labels: Label,
}

impl Emitter {
    pub const HEAVY: i64 = 100;

    pub fn new() -> Self {
        let (code, at, open, facts, computed) = Default::default();
        Self { code, at, weight: 0, open, facts, parents: vec![0], computed, labels: 0 }
    }

    pub fn kind(&self, operand: Operand) -> Kind {
        self.code.kind(operand)
    }

    pub fn push(&mut self, statement: Statement) {
        self.weight += match &statement {
            Statement::Set(_, opcode, _) => opcode.weight(),
            Statement::Loop(_) | Statement::Call(_) => Self::HEAVY,
            _ => 0,
        };
        self.open.push(statement);
    }

    /// A register that statements of the caller's will set.
    pub fn register(&mut self, kind: Kind) -> Register {
        let motion = Motion { label: self.at.loops.last().copied(), trend: 0 };
        self.facts.push(Facts { bounds: Bounds::ALL, narrowed: Vec::new(), motion, definition: None });
        self.code.new_register(kind)
    }

    /// A register that is set more than once. Its value must be taken with [`Self::read`].
    pub fn variable(&mut self, initial: Operand) -> Register {
        let register = self.register(self.kind(initial));
        self.assign(register, initial);
        register
    }

    pub fn assign(&mut self, register: Register, value: Operand) {
        self.push(Statement::copy(register, value));
    }

    pub fn read(&mut self, variable: Register) -> Operand {
        self.fresh(self.kind(variable.into()), Opcode::Copy, &[variable.into()])
    }

    /// An operation whose result may differ each time that it is done.
    pub fn fresh(&mut self, kind: Kind, opcode: Opcode, operands: &[Operand]) -> Operand {
        let register = self.register(kind);
        self.push(Statement::Set(register, opcode, operands.to_vec()));
        register.into()
    }

    /// An operation whose result depends on its operands alone.
    pub fn pure(&mut self, kind: Kind, opcode: Opcode, operands: &[Operand]) -> Operand {
        self.pure_within(kind, opcode, operands, Bounds::ALL)
    }

    pub fn pure_within(&mut self, kind: Kind, opcode: Opcode, operands: &[Operand], bounds: Bounds) -> Operand {
        if let Some(constant) = bounds.constant() {
            return Operand::Int(constant);
        }
        let key = (opcode, kind, operands.to_vec());
        let mut earlier = self.computed.get(&key).into_iter().flatten().rev();
        if let Some(&(_, result)) = earlier.find(|(scope, _)| self.is_visible(*scope)) {
            return result;
        }
        let (motion, result) = (self.motion_of(&key.0, operands), self.fresh(kind, key.0.clone(), operands));
        let definition = Some((key.0.clone(), key.2.clone()));
        *self.facts.last_mut().expect("it is new") = Facts { bounds, narrowed: Vec::new(), motion, definition };
        self.computed.entry(key).or_default().push((self.at.scope, result));
        result
    }

    pub fn is_visible(&self, scope: ScopeId) -> bool {
        let mut current = self.at.scope;
        while current > scope {
            current = self.parents[current];
        }
        current == scope
    }

    /// The operation that gave a value, if it is a pure one.
    pub fn definition(&self, value: Operand) -> Option<(Opcode, Vec<Operand>)> {
        let Operand::Register(register, 0) = value else { return None };
        self.facts[register.0 as usize].definition.clone()
    }

    pub fn bounds(&self, integer: Operand) -> Bounds {
        let Operand::Register(register, offset) = integer else {
            return integer.as_int().map_or(Bounds::ALL, Bounds::exactly);
        };
        let facts = &self.facts[register.0 as usize];
        let narrowed = facts.narrowed.iter().rev().find(|(scope, _)| self.is_visible(*scope));
        narrowed.map_or(facts.bounds, |narrowed| narrowed.1).shifted(offset)
    }

    /// The same integer, which is known to be within bounds wherever the result is used.
    pub fn bounded(&mut self, integer: Operand, bounds: Bounds) -> Operand {
        let Operand::Register(register, offset) = integer else { return integer };
        let (everywhere, here) =
            (self.facts[register.0 as usize].bounds.shifted(offset), self.bounds(integer).meet(bounds));
        if bounds.covers(everywhere) || here.constant().is_some() {
            return here.constant().map_or(integer, Operand::Int);
        }
        let (motion, copy) = (self.motion(integer), self.fresh(Kind::Int, Opcode::Copy, &[integer]));
        let facts = self.facts.last_mut().expect("it is new");
        (facts.bounds, facts.motion) = (here, motion);
        copy
    }

    pub fn motion(&self, value: Operand) -> Motion {
        value.register().map_or(Motion::default(), |register| self.facts[register.0 as usize].motion)
    }

    fn motion_of(&self, opcode: &Opcode, operands: &[Operand]) -> Motion {
        let label = operands.iter().filter_map(|&operand| self.motion(operand).label).max();
        let moving: Vec<usize> = (0..operands.len()).filter(|&at| self.motion(operands[at]).label == label).collect();
        let sign = match (opcode, &moving[..]) {
            (Opcode::Subtract, [1]) | (Opcode::Negate, _) => -1,
            (Opcode::Add | Opcode::Subtract | Opcode::Multiply, [_]) | (Opcode::Divide, [0]) => 1,
            (Opcode::ToFloat | Opcode::Nearest | Opcode::Rounded | Opcode::Math(_), [0]) if operands.len() == 1 => 1,
            (Opcode::Select, [.., last]) if *last > 0 => 1,
            _ => 0,
        };
        Motion { label, trend: moving.last().map_or(0, |&at| sign * self.motion(operands[at]).trend) }
    }

    /// Notes that an integer is within bounds, for the rest of the current scope.
    pub fn narrow(&mut self, integer: Operand, bounds: Bounds) {
        let Operand::Register(register, offset) = integer else { return };
        // Nothing follows for the register from a sum that may have wrapped round, unless that is now known to be small.
        let (own, before) = (self.bounds(register.into()), self.bounds(integer));
        let after = before.meet(bounds);
        if after != before && (offset == 0 || Bounds::EXACT.covers(after)) {
            let narrowed = own.meet(after.shifted(offset.wrapping_neg()));
            self.facts[register.0 as usize].narrowed.push((self.at.scope, narrowed));
        }
    }

    /// Notes a condition's outcome, for the rest of the current scope.
    pub fn assume(&mut self, condition: Operand, outcome: bool) {
        let Some((opcode, operands)) = self.definition(condition) else { return };
        let key = (opcode.clone(), Kind::Bool, operands.clone());
        self.computed.entry(key).or_default().push((self.at.scope, Operand::Bool(outcome)));
        let (a, b) = (operands[0], operands[operands.len() - 1]);
        let (of_a, of_b) = (self.bounds(a), self.bounds(b));
        match (opcode, outcome) {
            (Opcode::Not, _) => self.assume(a, !outcome),
            (Opcode::And, true) | (Opcode::Or, false) => operands.iter().for_each(|&it| self.assume(it, outcome)),
            _ if self.kind(a) != Kind::Int => {}
            (Opcode::Below, true) if of_b.least >= 0 => self.narrow(a, Bounds::new(0, (of_b.most - 1).max(0))),
            (Opcode::Order(Order::Less), _) => {
                let (low, high, gap) = if outcome { (a, b, 1) } else { (b, a, 0) };
                let (least, most) = (self.bounds(low).least, self.bounds(high).most);
                self.narrow(low, Bounds::new(i64::MIN, most.saturating_sub(gap)));
                self.narrow(high, Bounds::new(least.saturating_add(gap), i64::MAX));
            }
            (Opcode::Equal, true) => self.narrow(a, of_b),
            (Opcode::Equal, false) if of_b.constant() == Some(of_a.least) && of_a.least < of_a.most => {
                self.narrow(a, Bounds::new(of_a.least + 1, of_a.most))
            }
            _ => {}
        }
    }

    /// Notes that an index is inside a length, for the rest of the current scope.
    pub fn assume_below(&mut self, index: Operand, length: Operand) {
        let key = (Opcode::Below, Kind::Bool, vec![index, length]);
        self.computed.entry(key).or_default().push((self.at.scope, Operand::TRUE));
        self.narrow(index, Bounds::new(0, (self.bounds(length).most - 1).max(0)));
    }

    /// A condition's outcome if that is known here, and otherwise the condition.
    fn as_known(&self, condition: Operand) -> Operand {
        let earlier = self
            .definition(condition)
            .and_then(|(opcode, operands)| self.computed.get(&(opcode, Kind::Bool, operands)));
        let mut outcomes = earlier.into_iter().flatten().filter(|(_, outcome)| outcome.register().is_none());
        outcomes.find(|(scope, _)| self.is_visible(*scope)).map_or(condition, |known| known.1)
    }

    pub fn give_up_if(&mut self, condition: Operand, reason: Reason) -> Flow<()> {
        let condition = self.as_known(condition);
        if condition != Operand::FALSE {
            self.push(Statement::GiveUpIf(condition, reason));
            self.assume(condition, false);
        }
        if condition == Operand::TRUE { Err(Stop) } else { Ok(()) }
    }

    /// The current point. What is learned after it is not known there.
    pub fn cursor(&mut self) -> Cursor {
        let here = self.at.clone();
        self.descend();
        here
    }

    fn descend(&mut self) {
        self.parents.push(self.at.scope);
        self.at.scope = self.parents.len() - 1;
    }

    pub fn hole(&mut self) -> Hole {
        let block = self.set_aside(Block::new());
        self.push(Statement::Include(block));
        Hole(block, self.cursor())
    }

    pub fn set_aside(&mut self, block: Block) -> BlockId {
        self.code.blocks.push(block);
        self.code.blocks.len() - 1
    }

    pub fn label(&mut self) -> Label {
        self.labels += 1;
        self.labels
    }

    /// Goes on from the end of a block, which is thus no longer inside any other construct.
    pub fn splice(&mut self, block: Block, end: ScopeId) {
        self.open.extend(block);
        self.at.scope = end;
    }
}

/// What writes through an [`Emitter`], and can so build the constructs that hold blocks.
pub trait Writer: Sized {
    fn emitter(&mut self) -> &mut Emitter;

    /// Writes a block of its own, which is to run at some time after `from`.
    fn block_from<R>(&mut self, from: Cursor, write: impl FnOnce(&mut Self) -> R) -> (Block, R) {
        let e = self.emitter();
        let (at, open) = (std::mem::replace(&mut e.at, from), std::mem::take(&mut e.open));
        e.descend();
        let result = write(self);
        let e = self.emitter();
        e.at = at;
        (std::mem::replace(&mut e.open, open), result)
    }

    fn block<R>(&mut self, write: impl FnOnce(&mut Self) -> R) -> (Block, R) {
        let here = self.emitter().cursor();
        self.block_from(here, write)
    }

    /// It is no matter if the hole gives up, as the code after it has been written already.
    fn fill(&mut self, Hole(id, cursor): Hole, write: impl FnOnce(&mut Self) -> Flow<()>) {
        let block = self.block_from(cursor, write).0;
        self.emitter().code.blocks[id] = block;
    }

    /// Writes statements that cannot stop, to run only where a condition holds.
    fn only_if(&mut self, condition: Operand, write: impl FnOnce(&mut Self)) {
        _ = self.when(condition, |this| {
            write(this);
            Ok(())
        });
    }

    /// Does something only where a condition holds.
    fn when(&mut self, condition: Operand, write: impl FnOnce(&mut Self) -> Flow<()>) -> Flow<()> {
        if let Operand::Bool(holds) = condition {
            return if holds { write(self) } else { Ok(()) };
        }
        let (block, flow) = self.block(|this| {
            this.emitter().assume(condition, true);
            write(this)
        });
        let e = self.emitter();
        e.push(Statement::If(condition, block, Block::new()));
        if flow.is_err() {
            e.assume(condition, false);
        }
        Ok(())
    }

    /// A loop whose body is given its label. `mark` must have been set.
    fn repeat<R>(&mut self, mark: Register, counter: Option<Counter>, body: impl FnOnce(&mut Self, Label) -> R) -> R {
        let (label, mut inside) = (self.emitter().label(), self.emitter().cursor());
        inside.loops.push(label);
        let (body, result) = self.block_from(inside, |this| body(this, label));
        self.emitter().push(Statement::Loop(Loop { label, counter, mark, body }));
        result
    }

    /// The arena's top, in a register that a loop can release from.
    fn mark(&mut self) -> Register {
        self.emitter().fresh(Kind::Address, Opcode::Top, &[]).register().expect("it is new")
    }

    /// A loop over at least one index, which releases the arena after each turn.
    fn count(&mut self, start: Operand, end: Operand, body: impl FnOnce(&mut Self, Operand) -> Flow<()>) -> Flow<()> {
        let mark = self.mark();
        self.count_from(mark, start, end, |this, index| {
            body(this, index)?;
            this.emitter().push(Statement::Release(mark.into()));
            Ok(())
        })
    }

    /// The same, for a body that releases the arena from a mark by itself.
    fn count_from(
        &mut self,
        mark: Register,
        start: Operand,
        end: Operand,
        body: impl FnOnce(&mut Self, Operand) -> Flow<()>,
    ) -> Flow<()> {
        let e = self.emitter();
        let (least, most, register) = (e.bounds(start).least, e.bounds(end).most, e.register(Kind::Int));
        let is_short = most.saturating_sub(least) <= LONGEST_SHORT_LOOP;
        self.repeat(mark, Some(Counter { register, start, end, is_short }), |this, label| {
            let e = this.emitter();
            let facts = &mut e.facts[register.0 as usize];
            facts.bounds = Bounds::new(least, most.saturating_sub(1).max(least));
            facts.motion = Motion { label: Some(label), trend: 1 };
            if least >= 0 {
                e.assume_below(register.into(), end);
            }
            body(this, register.into())
        })
    }

    /// A block whose body is given the label that leaves it.
    fn labelled(&mut self, body: impl FnOnce(&mut Self, Label) -> Flow<()>) {
        let label = self.emitter().label();
        let body = self.block(|this| body(this, label)).0;
        self.emitter().push(Statement::Labelled(label, body));
    }

    fn jump<T>(&mut self, statement: Statement) -> Flow<T> {
        self.emitter().push(statement);
        Err(Stop)
    }
}
