//! Checks the invariants of the scalar IR:
//!
//! - Each operation has as many operands as it takes, of the kinds that it takes, and its register has its kind.
//! - Only an integer register has a constant added to it.
//! - A call and a return fit the routine's parameters and results.
//! - `Break` names a construct around it, and `Continue` a loop around it that has no counter.
//! - Once lazy values have been placed, no statement that stands for them is left.

use super::code::{Code, Kind, Label, Loop, Opcode, Operand, Routine, Statement};

pub fn verify(code: &Code, is_placed: bool) -> Result<(), String> {
    code.routines.iter().try_for_each(|routine| {
        let mut verifier = Verifier { code, routine, is_placed, enclosing: Vec::new() };
        verifier.block(&routine.body).map_err(|fault| format!("{fault}, in {}", routine.name))
    })
}

struct Verifier<'a> {
    code: &'a Code,
    routine: &'a Routine,
    is_placed: bool,
    /// Each construct around the statement, and whether `Continue` may name it.
    enclosing: Vec<(Label, bool)>,
}

fn expect(holds: bool, fault: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault()) }
}

impl Verifier<'_> {
    fn block(&mut self, block: &[Statement]) -> Result<(), String> {
        block.iter().try_for_each(|statement| self.statement(statement))
    }

    fn kinds(&self, operands: &[Operand]) -> Result<Vec<Kind>, String> {
        let has_offset = |operand: &Operand| matches!(operand, Operand::Register(_, offset) if *offset != 0);
        let is_sound = |operand: &Operand| !has_offset(operand) || self.code.kind(*operand) == Kind::Int;
        expect(operands.iter().all(is_sound), || format!("a constant is added to no integer in {operands:?}"))?;
        Ok(operands.iter().map(|&operand| self.code.kind(operand)).collect())
    }

    fn are(&self, operands: &[Operand], kinds: &[Kind]) -> Result<(), String> {
        expect(self.kinds(operands)? == kinds, || format!("{operands:?} are not {kinds:?}"))
    }

    fn within(&mut self, label: Label, may_continue: bool, body: &[Statement]) -> Result<(), String> {
        self.enclosing.push((label, may_continue));
        self.block(body)?;
        self.enclosing.pop();
        Ok(())
    }

    fn statement(&mut self, statement: &Statement) -> Result<(), String> {
        let kinds_of =
            |registers: &[_]| registers.iter().map(|&it| self.code.kind(Operand::from(it))).collect::<Vec<_>>();
        match statement {
            Statement::Set(register, opcode, operands) => {
                let fits = is_well_typed(opcode, &self.kinds(operands)?, self.code.kind((*register).into()));
                expect(fits, || format!("{register:?} = {opcode:?} {operands:?} has wrong kinds"))
            }
            Statement::Store([address, value]) => {
                expect(self.kinds(&[*value])? != [Kind::Bool], || format!("the truth {value:?} is stored"))?;
                self.are(&[*address], &[Kind::Address])
            }
            Statement::If(condition, yes, no) => {
                self.are(&[*condition], &[Kind::Bool]).and_then(|()| self.block(yes)).and_then(|()| self.block(no))
            }
            Statement::Loop(Loop { label, counter, body, .. }) => {
                counter.map_or(Ok(()), |it| self.are(&[it.register.into(), it.start, it.end], &[Kind::Int; 3]))?;
                self.within(*label, counter.is_none(), body)
            }
            Statement::Labelled(label, body) => self.within(*label, false, body),
            Statement::Break(label) => {
                expect(self.enclosing.iter().any(|it| it.0 == *label), || format!("break {label} is outside it"))
            }
            Statement::Continue(label) => {
                expect(self.enclosing.contains(&(*label, true)), || format!("continue {label} has no such loop"))
            }
            Statement::GiveUpIf(condition, _) => self.are(&[*condition], &[Kind::Bool]),
            Statement::Call(_) | Statement::Both(_) => statement.calls().iter().try_for_each(|call| {
                let callee = &self.code.routines[call.routine];
                expect(kinds_of(&call.results) == callee.results, || format!("wrong results of {}", callee.name))?;
                self.are(&call.arguments, &kinds_of(&callee.parameters))
            }),
            Statement::Return(results) => self.are(results, &self.routine.results),
            Statement::Release(mark) => self.are(&[*mark], &[Kind::Address]),
            Statement::Burn(fuel) => self.are(&[*fuel], &[Kind::Int]),
            _ if self.is_placed => Err("a lazy value has not been placed".to_owned()),
            Statement::Include(block) => self.block(&self.code.blocks[*block]),
            // A lazy value is checked where it has been placed.
            Statement::Begin(_) | Statement::Force(_) | Statement::Pin(_) => Ok(()),
        }
    }
}

fn is_well_typed(opcode: &Opcode, operands: &[Kind], result: Kind) -> bool {
    use Kind::{Address, Bool, Float, Int};
    let is = |taken: &[Kind], given: Kind| operands == taken && result == given;
    match opcode {
        Opcode::Copy => operands == [result],
        Opcode::Add | Opcode::Subtract | Opcode::Multiply | Opcode::Divide => {
            is(&[Int; 2], Int) || is(&[Float; 2], Float)
        }
        Opcode::Remainder | Opcode::Bits(_) | Opcode::Mask | Opcode::Greatest => is(&[Int; 2], Int),
        Opcode::Negate => is(&[Float], Float),
        Opcode::Math(_) => is(&[Float], Float) || is(&[Float; 2], Float),
        Opcode::Order(_) | Opcode::Equal => is(&[Int; 2], Bool) || is(&[Float; 2], Bool),
        Opcode::Below => is(&[Int; 2], Bool),
        Opcode::Not => is(&[Bool], Bool),
        Opcode::And | Opcode::Or => is(&[Bool; 2], Bool),
        Opcode::Select => operands == [Bool, result, result],
        Opcode::ToFloat => is(&[Int], Float),
        Opcode::Nearest | Opcode::Rounded => is(&[Float], Int),
        Opcode::Cast => matches!((operands, result), ([Bool | Float | Address], Int) | ([Int], Float | Address)),
        Opcode::Offset => is(&[Address, Int], Address),
        Opcode::Load => operands == [Address] && result != Bool,
        Opcode::Setting(_) | Opcode::Input(..) => operands.is_empty() && result != Bool,
        Opcode::Text(_) => is(&[], Float),
        Opcode::Field(_) | Opcode::Constants(_) | Opcode::Extern(_) | Opcode::Top => is(&[], Address),
        Opcode::Allocate => is(&[Int], Address),
        Opcode::Helper(_) => !operands.contains(&Bool) && result != Bool,
    }
}
