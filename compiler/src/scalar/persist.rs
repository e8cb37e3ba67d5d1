//! Gives a first value to each register that some path may read before it is set.
//!
//! Such a register holds a lazy value that is behind a flag. In a kernel that keeps its root frame from one call to the
//! next, those of the first routine are all that it must keep, so they are loaded at its start and stored at its end.

use std::collections::{BTreeSet, HashMap};
use std::mem::offset_of;

use extend_runtime::abi::ScalarCall;

use super::code::{self, Block, Code, Kind, Label, Loop, Opcode, Operand, Register, Routine, Statement};

pub fn initialise(code: &mut Code) {
    for index in 0..code.routines.len() {
        let exposed = exposed(&code.routines[index], code.registers.len());
        let (mut start, end) = if index == 0 && code.keeps_root {
            saving(code, &exposed)
        } else {
            (exposed.iter().map(|&it| Statement::copy(it, Operand::zero(code.kind(it.into())))).collect(), Block::new())
        };
        let body = &mut code.routines[index].body;
        code::rewrite(body, &mut |block| {
            if let Some(Statement::Return(_)) = block.last() {
                block.splice(block.len() - 1..block.len() - 1, end.clone());
            }
        });
        start.append(body);
        *body = start;
    }
}

/// The statements that load some registers from the kernel's state, which begins as zeros, and those that store them.
fn saving(code: &mut Code, registers: &BTreeSet<Register>) -> (Block, Block) {
    code.state_words = registers.len();
    let state = code.new_register(Kind::Address);
    let (mut loads, mut stores) =
        (vec![Statement::Set(state, Opcode::Setting(offset_of!(ScalarCall, state)), Vec::new())], Block::new());
    for (&register, index) in registers.iter().zip(0..) {
        let address = code.new_register(Kind::Address);
        let find = Statement::Set(address, Opcode::Offset, vec![state.into(), Operand::Int(index)]);
        let is_truth = code.kind(register.into()) == Kind::Bool;
        let word = if is_truth { code.new_register(Kind::Int) } else { register };
        loads.extend([find.clone(), Statement::Set(word, Opcode::Load, vec![address.into()])]);
        loads.extend(is_truth.then(|| Statement::Set(register, Opcode::Equal, vec![word.into(), Operand::Int(1)])));
        stores.extend(is_truth.then(|| Statement::Set(word, Opcode::Cast, vec![register.into()])));
        stores.extend([find, Statement::Store([address.into(), word.into()])]);
    }
    (loads, stores)
}

/// The registers that have been set on every path to a point, as bits. `None` where control cannot come.
type Assigned = Option<Vec<u64>>;

fn meet(a: Assigned, b: Assigned) -> Assigned {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.iter().zip(b).map(|(a, b)| a & b).collect()),
        (a, b) => a.or(b),
    }
}

fn exposed(routine: &Routine, registers: usize) -> BTreeSet<Register> {
    let (mut search, mut assigned) = (Search::default(), Some(vec![0; registers.div_ceil(64)]));
    set(&mut assigned, &routine.parameters);
    search.block(&routine.body, &mut assigned);
    search.exposed
}

fn set(assigned: &mut Assigned, registers: &[Register]) {
    if let Some(bits) = assigned {
        registers.iter().for_each(|register| bits[register.0 as usize / 64] |= 1 << (register.0 % 64));
    }
}

#[derive(Default)]
struct Search {
    exposed: BTreeSet<Register>,
    exits: HashMap<Label, Assigned>,
}

impl Search {
    fn block(&mut self, block: &[Statement], assigned: &mut Assigned) {
        for statement in block {
            let Some(bits) = assigned else { return };
            let is_unset = |register: &Register| bits[register.0 as usize / 64] & 1 << (register.0 % 64) == 0;
            self.exposed.extend(statement.reads().into_iter().filter(is_unset));
            set(assigned, &statement.writes());
            match statement {
                Statement::If(_, yes, no) => {
                    let mut other = assigned.clone();
                    self.block(yes, assigned);
                    self.block(no, &mut other);
                    *assigned = meet(assigned.take(), other);
                }
                Statement::Loop(Loop { label, body, .. }) | Statement::Labelled(label, body) => {
                    self.block(body, assigned);
                    let falls_out = !matches!(statement, Statement::Loop(Loop { counter: None, .. }));
                    *assigned = meet(assigned.take().filter(|_| falls_out), self.exits.remove(label).flatten());
                }
                Statement::Break(label) => {
                    let all = meet(self.exits.remove(label).flatten(), assigned.take());
                    self.exits.insert(*label, all);
                }
                _ => _ = assigned.take_if(|_| statement.leaves()),
            }
        }
    }
}
