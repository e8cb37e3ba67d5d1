//! Puts the code of each lazy value where it is needed.
//!
//! ```text
//! f(x, n) { scale := g(x); [n, 1] terms := row() > x ? scale : 1; return sum(terms); }
//! ```
//!
//! Here `scale` is needed at some turns of the sum's loop or at none, so its code goes inside the loop, behind a flag.
//! Without the condition it would go before the loop, with no flag. A value is never computed on a path that does not
//! need it, unless that is sure to be quick and cannot give up, or it is [eager](super::code::Lazy::is_eager).

use std::collections::{BTreeSet, HashMap};

use super::code::{self, Block, Code, FrameId, Kind, Label, Loop, Opcode, Operand, Register, Statement};

/// A value that is needed on several paths is written out on each, so the code can grow without bound.
const MOST_STATEMENTS: usize = 60_000;

type Lazies = BTreeSet<usize>;

pub struct TooLarge;

pub fn place(code: &mut Code) -> Result<(), TooLarge> {
    let mut blocks = std::mem::take(&mut code.blocks);
    let lazies: Vec<Block> =
        code.lazies.iter().map(|lazy| included(std::mem::take(&mut blocks[lazy.block]), &mut blocks)).collect();
    let mut placer = Placer::new(code, lazies);
    for index in 0..placer.code.routines.len() {
        let body = included(std::mem::take(&mut placer.code.routines[index].body), &mut blocks);
        let maybe = (0..placer.lazies.len()).filter(|_| placer.code.keeps_root).collect();
        placer.code.routines[index].body = placer.block(&body, &mut Some(State { maybe, ..State::default() }));
    }
    let is_too_large = placer.size > MOST_STATEMENTS;
    code.lazies.clear();
    if is_too_large { Err(TooLarge) } else { Ok(()) }
}

/// A block with the statements that were written later in their places.
fn included(block: Block, blocks: &mut [Block]) -> Block {
    let mut whole = Block::new();
    for mut statement in block {
        statement.blocks_mut().for_each(|inner| *inner = included(std::mem::take(inner), blocks));
        match statement {
            Statement::Include(id) => whole.extend(included(std::mem::take(&mut blocks[id]), blocks)),
            other => whole.push(other),
        }
    }
    whole
}

/// What is known at a point that control can reach.
#[derive(Clone, Default)]
struct State {
    /// The values that have been computed on every path to here, and on some.
    sure: Lazies,
    maybe: Lazies,
    /// The frames that have begun on every path.
    begun: BTreeSet<FrameId>,
}

fn join(a: Option<State>, b: Option<State>) -> Option<State> {
    match (a, b) {
        (Some(a), Some(b)) => {
            Some(State { sure: &a.sure & &b.sure, maybe: &a.maybe | &b.maybe, begun: &a.begun & &b.begun })
        }
        (a, b) => a.or(b),
    }
}

/// What forcing a value does, itself included.
#[derive(Clone, Default)]
struct Summary {
    certain: Lazies,
    possible: Lazies,
    /// Whether it is quick, and cannot give up.
    is_harmless: bool,
    /// Whether it may jump to a loop around it.
    may_leave: bool,
}

struct Placer<'a> {
    code: &'a mut Code,
    lazies: std::rc::Rc<[Block]>,
    summaries: Vec<Summary>,
    /// For each frame, the frames that last as long as it does because its lazy values begin them.
    inner_frames: HashMap<FrameId, BTreeSet<FrameId>>,
    /// The loops around the current point, with their marks.
    loops: Vec<(Label, Register)>,
    /// Those of them that a frame which begins here is inside, and the same for each frame that has begun.
    around: Vec<Label>,
    around_frame: HashMap<FrameId, Vec<Label>>,
    /// The state after each construct that a `Break` has named.
    exits: HashMap<Label, Option<State>>,
    size: usize,
}

impl<'a> Placer<'a> {
    fn new(code: &'a mut Code, lazies: Vec<Block>) -> Self {
        let (summaries, inner_frames, loops, around, around_frame, exits) = Default::default();
        let lazies = lazies.into();
        let mut placer = Self { code, lazies, summaries, inner_frames, loops, around, around_frame, exits, size: 0 };
        // A frame is younger than the one whose value begins it.
        let mut by_age: Vec<usize> = (0..placer.lazies.len()).collect();
        by_age.sort_by_key(|&index| std::cmp::Reverse(placer.code.lazies[index].frame));
        for index in by_age {
            let begun = placer.begun_in(&placer.lazies[index]);
            placer.inner_frames.entry(placer.code.lazies[index].frame).or_default().extend(begun);
        }
        // A value forces only those that were finished before it.
        for index in 0..placer.lazies.len() {
            let summary = placer.summarise(index);
            placer.summaries.push(summary);
        }
        placer
    }

    fn summarise(&self, index: usize) -> Summary {
        let (block, own) = (&self.lazies[index], Lazies::from([index]));
        let is_harmless = !code::any(block, &mut |statement| match statement {
            Statement::Set(_, opcode, _) => opcode.weight() > 1 || matches!(opcode, Opcode::Load | Opcode::Allocate),
            Statement::Force(other) => !self.summaries[*other].is_harmless,
            other => !matches!(other, Statement::If(..) | Statement::Begin(_)),
        });
        let (certain, possible) = (&self.certain(block, Lazies::new()) | &own, &self.possible(block) | &own);
        Summary { certain, possible, is_harmless, may_leave: self.may_leave(block) }
    }

    fn begun_in(&self, block: &[Statement]) -> BTreeSet<FrameId> {
        let mut frames = BTreeSet::new();
        code::walk(block, &mut |statement| {
            if let Statement::Begin(frame) = statement {
                frames.extend(self.inner_frames.get(frame).into_iter().flatten().chain([frame]));
            }
        });
        frames
    }

    fn possible(&self, block: &[Statement]) -> Lazies {
        let mut all = Lazies::new();
        code::walk(block, &mut |statement| match statement {
            Statement::Force(lazy) if !all.contains(lazy) => all.extend(&self.summaries[*lazy].possible),
            _ => {}
        });
        all
    }

    /// Whether a block may jump to a construct that is not inside it.
    fn may_leave(&self, block: &[Statement]) -> bool {
        let mut own = Vec::new();
        code::any(block, &mut |statement| match statement {
            Statement::Loop(Loop { label, .. }) | Statement::Labelled(label, _) => {
                own.push(*label);
                false
            }
            Statement::Break(label) | Statement::Continue(label) => !own.contains(label),
            Statement::Force(lazy) => self.summaries[*lazy].may_leave,
            other => matches!(other, Statement::Return(_)),
        })
    }

    /// The values that are sure to be forced from the start of a block on, given those that are from its end.
    fn certain(&self, block: &[Statement], after: Lazies) -> Lazies {
        block.iter().rev().fold(after, |after, statement| self.certain_before(statement, after))
    }

    fn certain_before(&self, statement: &Statement, mut after: Lazies) -> Lazies {
        match statement {
            _ if statement.leaves() => after.clear(),
            Statement::Force(lazy) if self.summaries[*lazy].may_leave => after = Lazies::from([*lazy]),
            Statement::Force(lazy) => after.extend(&self.summaries[*lazy].certain),
            Statement::Begin(_) => {
                let frames = self.begun_in(std::slice::from_ref(statement));
                after.retain(|&lazy| !frames.contains(&self.code.lazies[lazy].frame));
            }
            // What follows a path that can only give up is as good as certain.
            Statement::If(_, yes, no) => {
                match [yes, no].map(|arm| matches!(arm[..], [Statement::GiveUpIf(Operand::TRUE, _)])) {
                    [true, _] => after = self.certain(no, after),
                    [_, true] => after = self.certain(yes, after),
                    _ => after = &self.certain(yes, after.clone()) & &self.certain(no, after),
                }
            }
            Statement::Loop(Loop { body, .. }) | Statement::Labelled(_, body) => {
                let frames = self.begun_in(body);
                let goes_on = !self.may_leave(std::slice::from_ref(statement));
                after.retain(|&lazy| goes_on && !frames.contains(&self.code.lazies[lazy].frame));
                after.extend(self.certain(body, Lazies::new()));
                if let Statement::Loop(repeated) = statement {
                    after.extend(self.eager(repeated));
                }
            }
            _ => {}
        }
        after
    }

    /// The eager values that go before a loop.
    fn eager(&self, Loop { counter, body, .. }: &Loop) -> Lazies {
        let (Some(counter), true) = (counter, self.code.may_fork) else { return Lazies::new() };
        let (mut all, inside) = (self.at_some_turn(body, &mut BTreeSet::from([counter.register])), self.begun_in(body));
        all.retain(|&lazy| self.code.lazies[lazy].is_eager && !inside.contains(&self.code.lazies[lazy].frame));
        all
    }

    /// The values that a loop's body forces, if each condition that is `moving` with its counter goes both ways.
    fn at_some_turn(&self, block: &[Statement], moving: &mut BTreeSet<Register>) -> Lazies {
        let mut all = Lazies::new();
        for statement in block {
            let moves = statement.reads().iter().any(|register| moving.contains(register));
            let inner: Vec<Lazies> = statement.blocks().map(|inner| self.at_some_turn(inner, moving)).collect();
            match statement {
                Statement::Force(lazy) => all.extend(&self.summaries[*lazy].certain),
                Statement::If(..) if !moves => all.extend(&inner[0] & &inner[1]),
                _ => all.extend(inner.into_iter().flatten()),
            }
            if moves {
                code::walk(std::slice::from_ref(statement), &mut |it| moving.extend(it.writes()));
            }
        }
        all
    }

    fn block(&mut self, block: &[Statement], state: &mut Option<State>) -> Block {
        let (mut after, mut needed) = (Lazies::new(), Vec::new());
        let is_eager = |&lazy: &usize| self.code.lazies[lazy].is_eager;
        for statement in block.iter().rev() {
            after = self.certain_before(statement, after);
            needed.push(match statement {
                // What is sure to be needed, in a choice or after it, goes before the choice.
                Statement::If(..) => &after & &self.possible(std::slice::from_ref(statement)),
                // A table that is taken only after a recursion's calls does not add to what they need.
                Statement::Set(_, Opcode::Allocate, _) => after.iter().copied().filter(is_eager).collect(),
                // A call that another value may make would be behind a flag from then on.
                Statement::Force(lazy) if !is_eager(lazy) => {
                    after.intersection(&self.summaries[*lazy].possible).copied().filter(is_eager).collect()
                }
                _ => Lazies::new(),
            });
        }
        let mut placed = Block::new();
        for (statement, needed) in block.iter().zip(needed.into_iter().rev()) {
            self.force_early(needed, state, &mut placed);
            self.size += 1;
            if state.is_none() || self.size > MOST_STATEMENTS {
                break;
            }
            self.statement(statement, state, &mut placed);
        }
        placed
    }

    /// Forces those of some values whose frames have begun, which may begin the frames of others.
    fn force_early(&mut self, mut lazies: Lazies, state: &mut Option<State>, placed: &mut Block) {
        let is_ready = |this: &Self, lazy: usize, state: &State| {
            state.begun.contains(&this.code.lazies[lazy].frame) && !this.summaries[lazy].may_leave
        };
        // Eager values go first, so that nothing comes between their calls.
        while let Some(lazy) = state.as_ref().and_then(|state| {
            let ready = lazies.iter().copied().filter(|&lazy| is_ready(self, lazy, state));
            ready.max_by_key(|&lazy| (self.code.lazies[lazy].is_eager, lazy))
        }) {
            lazies.remove(&lazy);
            self.force(lazy, state, placed);
        }
    }

    fn statement(&mut self, statement: &Statement, state: &mut Option<State>, placed: &mut Block) {
        match statement {
            Statement::Force(lazy) => self.force(*lazy, state, placed),
            Statement::Begin(frame) => self.begin(*frame, statement, state, placed),
            Statement::Pin(frame) => self.pin(*frame, placed),
            Statement::If(condition, yes, no) => {
                let mut other = state.clone();
                placed.push(Statement::If(*condition, self.block(yes, state), self.block(no, &mut other)));
                *state = join(state.take(), other);
            }
            Statement::Loop(repeated) => self.repeat(repeated, state, placed),
            Statement::Labelled(label, body) => {
                placed.push(Statement::Labelled(*label, self.block(body, state)));
                *state = join(state.take(), self.exits.remove(label).flatten());
            }
            _ => {
                if let Statement::Break(label) = statement {
                    let joined = join(self.exits.remove(label).flatten(), state.clone());
                    self.exits.insert(*label, joined);
                }
                placed.push(statement.clone());
                state.take_if(|_| statement.leaves());
            }
        }
    }

    fn begin(&mut self, frame: FrameId, statement: &Statement, state: &mut Option<State>, placed: &mut Block) {
        let Some(state) = state else { return };
        if frame != 0 || !self.code.keeps_root {
            let (frames, lazies) = (self.begun_in(std::slice::from_ref(statement)), &self.code.lazies);
            state.begun.retain(|other| !frames.contains(other));
            for set in [&mut state.sure, &mut state.maybe] {
                set.retain(|&lazy| !frames.contains(&lazies[lazy].frame));
            }
            placed.extend(
                lazies.iter().filter(|it| it.frame == frame).map(|it| Statement::copy(it.flag, Operand::FALSE)),
            );
        }
        state.begun.insert(frame);
        self.around_frame.insert(frame, self.around.clone());
    }

    fn pin(&self, frame: FrameId, placed: &mut Block) {
        let is_inside = |label: &Label| self.around_frame.get(&frame).is_none_or(|around| !around.contains(label));
        let marks = self.loops.iter().filter(|(label, _)| is_inside(label));
        placed.extend(marks.map(|&(_, mark)| Statement::Set(mark, Opcode::Top, Vec::new())));
    }

    fn force(&mut self, lazy: usize, state: &mut Option<State>, placed: &mut Block) {
        let Some(before) = state.clone().filter(|state| !state.sure.contains(&lazy)) else { return };
        let (frame, flag, lazies) = (self.code.lazies[lazy].frame, self.code.lazies[lazy].flag, self.lazies.clone());
        let around = self.around_frame.get(&frame).cloned().unwrap_or_default();
        let outer = std::mem::replace(&mut self.around, around);
        let mut block = self.block(&lazies[lazy], state);
        self.around = outer;
        if let Some(after) = state {
            if code::any(&block, &mut |statement| statement.is(&Opcode::Allocate) || !statement.calls().is_empty()) {
                self.pin(frame, &mut block);
            }
            block.push(Statement::copy(flag, Operand::TRUE));
            after.sure.insert(lazy);
            after.maybe.extend(before.maybe.iter().chain([&lazy]));
        }
        // If it has been computed, so has all that computing it is sure to do, so the state holds on both paths.
        if before.maybe.contains(&lazy) && state.is_some() {
            let is_computed = self.code.new_register(Kind::Bool);
            placed.extend([Statement::copy(is_computed, flag), Statement::If(is_computed.into(), Block::new(), block)]);
        } else {
            placed.extend(block);
        }
    }

    fn repeat(&mut self, repeated: &Loop, state: &mut Option<State>, placed: &mut Block) {
        let Loop { label, counter, mark, body } = repeated;
        let (possible, inside) = (self.possible(body), self.begun_in(body));
        let mut early = self.certain(body, Lazies::new());
        early.extend(possible.iter().filter(|&&lazy| self.summaries[lazy].is_harmless));
        early.extend(self.eager(repeated));
        early.retain(|&lazy| !inside.contains(&self.code.lazies[lazy].frame));
        // The mark has been set, so what is forced now must be pinned against this loop too.
        self.loops.push((*label, *mark));
        self.force_early(early, state, placed);
        if let Some(entered) = state {
            entered.maybe.extend(&possible);
            self.around.push(*label);
            let body = self.block(body, state);
            self.around.pop();
            placed.push(Statement::Loop(Loop { label: *label, counter: *counter, mark: *mark, body }));
            *state = join(state.take().filter(|_| counter.is_some()), self.exits.remove(label).flatten());
        }
        self.loops.pop();
    }
}
