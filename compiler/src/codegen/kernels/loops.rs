//! The inner loops of a kernel.

use extend_runtime::abi::FAN_OUT;
use inkwell::IntPredicate;
use inkwell::values::InstructionOpcode;

use super::nodes::Emitter;
use crate::codegen::builder::{Builder, Odds, Val, Variable};
use crate::kernel::graph::{FoldKind, Id, Level, Op, Varies};
use crate::kernel::{Core, Loop, Outcome};

/// How many turns of a sparse loop are tested at once.
const SIEVE: u32 = 16;

/// One of the results of a counted loop.
pub struct Total<'c> {
    id: Id,
    pub kind: FoldKind,
    term: Id,
    /// From the innermost level of a sum's tree outwards; other kinds use only the first.
    pub levels: [Variable<'c>; 3],
}

impl<'c> Emitter<'_, 'c> {
    pub fn combine(&self, kind: FoldKind, total: Val<'c>, term: Val<'c>) -> Val<'c> {
        let b = &self.b;
        let width = Builder::width(total).max(Builder::width(term));
        let extreme = |name| {
            b.intrinsic(name, &[Builder::widened(b.f64(), width)], &[b.splat(total, width), b.splat(term, width)])
        };
        match kind {
            FoldKind::Sum => b.op(InstructionOpcode::FAdd, total, term),
            FoldKind::Min => extreme("llvm.minimum"),
            FoldKind::Max => extreme("llvm.maximum"),
            FoldKind::Any => b.or(total, term),
            FoldKind::Last => b.splat(term, width),
        }
    }

    /// The values that a loop at this level carries for `roots`, with their variables and their next values.
    fn start_carried(&mut self, level: Level, roots: &[Id]) -> Vec<(Id, Variable<'c>, Id)> {
        let mut carried = Vec::new();
        for id in self.g.reachable(roots, |id| !self.g[id].varies.has(Varies::level(level))) {
            if let Op::Carried(index) = self.g[id].op
                && self.g.carried[index].level == level
            {
                let initial = self.value(self.g.carried[index].initial);
                carried.push((id, self.b.variable(self.b.splat(initial, self.width)), self.g.carried[index].next));
            }
        }
        carried
    }

    /// One turn of a loop. `then` may use what `roots` are in it.
    pub fn turn<R>(
        &mut self,
        level: Level,
        counter: Option<Val<'c>>,
        carried: &[(Id, Variable<'c>, Id)],
        roots: &[Id],
        then: impl FnOnce(&mut Self) -> R,
    ) -> R {
        self.push_scope();
        if let Some((id, counter)) = self.g.find(&Op::Counter(level)).zip(counter) {
            self.bind(id, counter);
        }
        carried.iter().for_each(|&(id, variable, _)| self.bind(id, self.b.read(variable)));
        let all: Vec<Id> = roots.iter().copied().chain(carried.iter().map(|carried| carried.2)).collect();
        self.open(Varies::outside(level + 1), &all);
        for &(_, variable, next) in carried {
            let next = self.value(next);
            self.b.write(variable, self.b.splat(next, self.width));
        }
        let result = then(self);
        self.close();
        self.close();
        result
    }

    /// Emits a fold, with the others that share its loop.
    pub fn folds(&mut self, id: Id) -> Val<'c> {
        let g = self.g;
        let Op::Fold { level, count, .. } = g[id].op else { unreachable!("it is a fold") };
        let (Loop { sieve, core, along, results: all }, results) = self.loop_for(id);
        let member = |id: Id| if let Op::Fold { kind, term, .. } = g[id].op { Some((id, kind, term)) } else { None };
        let members: Vec<_> = results.into_iter().filter_map(member).collect();
        let terms: Vec<Id> = members.iter().map(|member| member.2).collect();
        let bounds = core.iter().flat_map(|core| core.turns).chain([count]);
        self.hoist(&bounds.chain(terms.iter().copied()).collect::<Vec<_>>());

        let count = self.value(count);
        if self.kernel.recursion.is_some() {
            self.burn(count);
        }
        let neutral = |this: &Self, id: Id, kind: FoldKind| {
            let neutral = if kind == FoldKind::Any { this.b.bool(false) } else { this.b.float(kind.start()) };
            this.b.splat(neutral, if this.stride(id) == Some(0) { 1 } else { this.width })
        };
        let total = |&(id, kind, term): &(Id, FoldKind, Id)| Total {
            id,
            kind,
            term,
            levels: [(); 3].map(|()| self.b.variable(neutral(self, id, kind))),
        };
        let (totals, done): (Vec<Total>, _) = (members.iter().map(total).collect(), self.b.block());
        if let Some(along) = along {
            let copy = |total: &Total| all.iter().position(|&id| id == total.id).map(|index| along.terms[index]);
            let is_done =
                self.fold_along(along, level, count, &totals, &totals.iter().filter_map(copy).collect::<Vec<_>>());
            self.b.leave_if(is_done, Odds::Even, done);
            for &Total { id, kind, levels, .. } in &totals {
                levels.into_iter().for_each(|level| self.b.write(level, neutral(self, id, kind)));
            }
        }
        let carried = self.start_carried(level, &terms);
        let mut turn = |this: &mut Self, counter| {
            this.turn(level, Some(counter), &carried, &terms, |this| {
                for total in &totals {
                    let term = this.value(total.term);
                    this.b.write(total.levels[0], this.combine(total.kind, this.b.read(total.levels[0]), term));
                }
            });
        };
        let (zero, leaf) = (self.b.int(0), FAN_OUT as i64);
        self.count(zero, count, leaf, &mut |this, start| {
            let after = this.b.add(start, this.b.int(leaf));
            let end = this.b.intrinsic("llvm.smin", &[this.b.i64()], &[after, count]);
            match (sieve, core) {
                (Some(sieve), _) => this.sieved(level, *sieve, start, end, &mut turn),
                (_, Some(core)) => this.around_core(core, start, end, &mut turn),
                _ => this.count(start, end, 1, &mut turn),
            }
            totals.iter().filter(|total| total.kind == FoldKind::Sum).for_each(|total| this.end_leaf(total, after));
        });
        self.b.jump(done);
        self.b.at(done);
        for Total { id, kind, levels, .. } in &totals {
            let [first, second, third] = levels.map(|level| self.b.read(level));
            self.bind(*id, if *kind == FoldKind::Sum { self.combine(*kind, third, second) } else { first });
        }
        self.value(id)
    }

    /// Adds a leaf of a sum's tree to its parent.
    fn end_leaf(&self, total: &Total<'c>, after: Val<'c>) {
        let (b, [leaf, parent, _]) = (&self.b, total.levels);
        b.write(parent, self.combine(FoldKind::Sum, b.read(parent), b.read(leaf)));
        b.write(leaf, b.splat(b.float(0.0), Builder::width(b.read(leaf))));
        self.end_parent(total, after);
    }

    /// Adds the parent of some leaves to its own, if `after` is where it ends.
    pub fn end_parent(&self, total: &Total<'c>, after: Val<'c>) {
        let (b, [_, parent, root]) = (&self.b, total.levels);
        let zero = b.splat(b.float(0.0), Builder::width(b.read(parent)));
        let is_whole = b.compare(IntPredicate::EQ, b.and(after, b.int((FAN_OUT * FAN_OUT) as i64 - 1)), b.int(0));
        b.unless(is_whole, Odds::Rarely, after, || {
            b.write(root, self.combine(FoldKind::Sum, b.read(root), b.read(parent)));
            b.write(parent, zero);
            after
        });
    }

    pub fn count(&mut self, start: Val<'c>, end: Val<'c>, stride: i64, body: &mut dyn FnMut(&mut Self, Val<'c>)) {
        let (index, top, done) = (self.b.variable(start), self.b.block(), self.b.block());
        self.b.branch(self.b.compare(IntPredicate::SLT, start, end), Odds::Even, top, done);
        self.b.at(top);
        let current = self.b.read(index);
        body(self, current);
        let next = self.b.add(current, self.b.int(stride));
        self.b.write(index, next);
        self.b.branch(self.b.compare(IntPredicate::SLT, next, end), Odds::Even, top, done);
        self.b.at(done);
    }

    /// Runs the turns that are in a core by a loop of their own, and the others one by one.
    fn around_core(&mut self, core: &Core, start: Val<'c>, end: Val<'c>, body: &mut dyn FnMut(&mut Self, Val<'c>)) {
        let [first, after] = core.turns.map(|bound| self.value(bound));
        let (b, index) = (&self.b, self.b.variable(start));
        let after = b.intrinsic("llvm.smin", &[b.i64()], &[after, end]);
        let [top, inside, outside, next, done] = [(); 5].map(|()| b.block());
        b.jump(top);
        b.at(top);
        let current = b.read(index);
        let is_inside =
            b.and(b.compare(IntPredicate::SGE, current, first), b.compare(IntPredicate::SLT, current, after));
        b.branch(is_inside, Odds::Even, inside, outside);

        b.at(inside);
        self.push_scope();
        core.conditions.iter().for_each(|&condition| self.bind(condition, self.b.bool(true)));
        self.count(current, after, 1, body);
        self.close();
        self.b.write(index, after);
        self.b.jump(next);

        self.b.at(outside);
        body(self, current);
        let b = &self.b;
        b.write(index, b.add(current, b.int(1)));
        b.jump(next);
        b.at(next);
        b.branch(b.compare(IntPredicate::SLT, b.read(index), end), Odds::Even, top, done);
        b.at(done);
    }

    /// Tests many turns at once in a vector, and runs only those that matter: a branch for each would be mispredicted.
    fn sieved(
        &mut self,
        level: Level,
        (condition, idle): Outcome,
        start: Val<'c>,
        end: Val<'c>,
        body: &mut dyn FnMut(&mut Self, Val<'c>),
    ) {
        self.count(start, end, SIEVE.into(), &mut |this, first| {
            let counters = this.b.add(first, this.b.ramp(SIEVE, 1));
            let outcomes = this.turn(level, Some(counters), &[], &[condition], |this| this.value(condition));
            let b = &this.b;
            let matter =
                b.and(if idle { b.not(outcomes) } else { outcomes }, b.compare(IntPredicate::SLT, counters, end));
            let all = b.mask_bits(matter);
            let (left, top, done) = (b.variable(all), b.block(), b.block());
            b.branch(b.compare(IntPredicate::NE, all, b.int(0)), Odds::Even, top, done);
            b.at(top);
            let bits = b.read(left);
            let rest = b.and(bits, b.sub(bits, b.int(1)));
            b.write(left, rest);
            let counter = b.add(first, b.intrinsic("llvm.cttz", &[b.i64()], &[bits, b.bool(true)]));
            body(this, counter);
            this.b.branch(this.b.compare(IntPredicate::NE, rest, this.b.int(0)), Odds::Even, top, done);
            this.b.at(done);
        });
    }

    /// Emits a tail recursion, with all the results that are needed of it.
    pub fn repeat(&mut self, id: Id) -> Val<'c> {
        let Op::Repeat { level, running, .. } = self.g[id].op else { unreachable!("it is a repeat") };
        let result = |id: Id| if let Op::Repeat { result, .. } = self.g[id].op { Some((id, result)) } else { None };
        let results: Vec<(Id, Id)> = self.loop_for(id).1.into_iter().filter_map(result).collect();
        let roots: Vec<Id> = results.iter().map(|result| result.1).chain([running]).collect();
        self.hoist(&roots);
        let carried = self.start_carried(level, &roots);
        let variable = |id: Id| carried.iter().find(|carried| carried.0 == id).expect("a result is carried").1;
        let (top, done) = (self.b.block(), self.b.block());
        self.b.branch(self.b.any(self.b.read(variable(running))), Odds::Even, top, done);
        self.b.at(top);
        self.burn(self.b.int(1));
        self.turn(level, None, &carried, &[], |_| ());
        self.b.branch(self.b.any(self.b.read(variable(running))), Odds::Even, top, done);
        self.b.at(done);
        results.into_iter().for_each(|(id, result)| self.bind(id, self.b.read(variable(result))));
        self.value(id)
    }
}
