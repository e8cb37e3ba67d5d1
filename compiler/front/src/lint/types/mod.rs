//! Infers what each expression of a program may give, through variables, cells and calls.
//!
//! ```text
//! twice(x) { return x * 2; }                  // `x` is a String, as that is all that any call passes.
//! main(args) { return twice(args[1]); }       // `args` is a range of Strings, so a cell of it is a String.
//! ```
//!
//! A type errs only by allowing too much. A variable has one type for all of its cells, and a parameter one for all calls.
//! The library is not looked into: `extend_stdlib::types` says what its functions give.

mod constraints;
mod guards;
mod kinds;
mod solver;

use std::collections::HashMap;

use extend_stdlib::types::{self as library, Types};
pub use kinds::{Kinds, Type};

use crate::ir::{Callee, Expr, Program};

/// The types of the expressions in a program's own files.
pub struct Inferred<'a> {
    library: Library<'a>,
    /// Expressions are told apart by their addresses, which the borrow of the program keeps fixed.
    nodes: HashMap<*const Expr, solver::Node>,
    types: Vec<Type>,
}

impl<'a> Inferred<'a> {
    pub fn new(program: &'a Program) -> Self {
        let library = Library { program, types: library::all().collect() };
        let (nodes, solver) = constraints::gather(program, &library);
        Self { library, nodes, types: solver.solve() }
    }

    pub fn of(&self, expr: &Expr) -> Type {
        self.nodes.get(&std::ptr::from_ref(expr)).map_or(Type::ANY, |&node| self.types[node])
    }

    /// What the callee takes and gives, if it is a public function of the library.
    pub fn of_library(&self, callee: Callee) -> Option<Types> {
        self.library.find(callee)
    }
}

struct Library<'a> {
    program: &'a Program,
    types: HashMap<&'static str, Types>,
}

impl Library<'_> {
    fn find(&self, callee: Callee) -> Option<Types> {
        let name = match callee {
            Callee::Native(native) => native.name,
            Callee::Intrinsic(intrinsic) => intrinsic.name(),
            Callee::Function(id) if !self.program.is_own(self.program.functions[id].span) => {
                &self.program.functions[id].name
            }
            Callee::Function(_) | Callee::Extern(_) => return None,
        };
        self.types.get(name).copied()
    }
}
