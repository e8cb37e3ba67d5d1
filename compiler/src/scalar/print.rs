//! The scalar IR as text, for those who work on the compiler.

use std::fmt::{self, Debug, Display, Formatter};

use super::code::{Call, Code, Counter, Loop, Operand, Register, Statement};

impl Debug for Register {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "%{}", self.0)
    }
}

impl Debug for Operand {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match *self {
            Self::Register(register, 0) => write!(f, "{register:?}"),
            Self::Register(register, offset) => write!(f, "{register:?}{offset:+}"),
            Self::Bool(value) => write!(f, "{value}"),
            Self::Int(value) => write!(f, "{value}"),
            Self::Float(bits) if f64::from_bits(bits).is_nan() => write!(f, "{bits:#x}"),
            Self::Float(bits) => write!(f, "{:?}", f64::from_bits(bits)),
            Self::Null => write!(f, "null"),
        }
    }
}

impl Display for Code {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        for routine in &self.routines {
            writeln!(f, "  routine {} {:?} -> {:?}", routine.name, routine.parameters, routine.results)?;
            self.write_block(f, &routine.body, 2)?;
        }
        self.lazies.iter().enumerate().try_for_each(|(index, lazy)| {
            writeln!(f, "  lazy {index} of frame {}", lazy.frame)?;
            self.write_block(f, &self.blocks[lazy.block], 2)
        })
    }
}

impl Code {
    fn write_block(&self, f: &mut Formatter, block: &[Statement], depth: usize) -> fmt::Result {
        let indent = "  ".repeat(depth);
        for statement in block {
            if let Statement::Include(included) = statement {
                self.write_block(f, &self.blocks[*included], depth)?;
                continue;
            }
            writeln!(f, "{indent}{}", self.line(statement))?;
            for (index, inner) in statement.blocks().enumerate().filter(|(_, inner)| !inner.is_empty()) {
                if index > 0 {
                    writeln!(f, "{indent}else")?;
                }
                self.write_block(f, inner, depth + 1)?;
            }
        }
        Ok(())
    }

    fn line(&self, statement: &Statement) -> String {
        let call = |Call { routine, arguments, results }: &Call| {
            format!("{results:?} = call {} {arguments:?}", self.routines[*routine].name)
        };
        match statement {
            Statement::Set(register, opcode, operands) => {
                format!("{register:?}: {:?} = {opcode:?} {operands:?}", self.kind((*register).into()))
            }
            Statement::Store([address, value]) => format!("store {value:?} at {address:?}"),
            Statement::If(condition, ..) => format!("if {condition:?}"),
            Statement::Loop(Loop { label, counter: Some(Counter { register, start, end, .. }), .. }) => {
                format!("loop {label}, with {register:?} from {start:?} to {end:?}")
            }
            Statement::Loop(Loop { label, .. }) => format!("loop {label}"),
            Statement::Labelled(label, _) => format!("block {label}"),
            Statement::Break(label) => format!("break {label}"),
            Statement::Continue(label) => format!("continue {label}"),
            Statement::GiveUpIf(condition, reason) => format!("give up if {condition:?}: {reason:?}"),
            Statement::Call(only) => call(only),
            Statement::Both([first, second]) => format!("both {} and {}", call(first), call(second)),
            Statement::Return(results) => format!("return {results:?}"),
            Statement::Release(mark) => format!("release from {mark:?}"),
            Statement::Burn(fuel) => format!("burn {fuel:?}"),
            Statement::Include(block) => format!("include {block}"),
            Statement::Begin(frame) => format!("begin frame {frame}"),
            Statement::Force(lazy) => format!("force lazy {lazy}"),
            Statement::Pin(frame) => format!("pin for frame {frame}"),
        }
    }
}
