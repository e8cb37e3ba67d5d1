//! The oracle: the language's one-thread procedure, written as plainly as it can be and sharing no code with the
//! product. It frees nothing and optimises nothing, and it gives up after a number of steps.

mod cells;
mod evaluate;
mod library;
mod names;
mod numeric;
mod sorting;
mod value;

use crate::syntax::Program;
use cells::{Instance, Source};
use value::Value;

/// How deeply evaluations may nest, and a stack that holds as many in an unoptimised build.
const MAX_DEPTH: u32 = 60_000;
const STACK_BYTES: usize = 1 << 30;

/// Why a program did not reach its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// An error of the program, as a word that the first line of the product's message holds.
    Error(&'static str),
    /// The program is not well formed.
    Rejected,
    OutOfSteps,
}

const CIRCULAR: Stop = Stop::Error("circular");
const DIMENSION: Stop = Stop::Error("dimension");
const OVERLAP: Stop = Stop::Error("formula");
const SLICE: Stop = Stop::Error("slice");
const FAILED: Stop = Stop::Error("gave up");

pub struct Outcome {
    pub output: String,
    pub stop: Option<Stop>,
    /// How much had been written when the program first used a function whose bits the language leaves open.
    pub exact_until: Option<usize>,
}

pub fn interpret(program: &Program, arguments: &[String], steps: u64) -> Outcome {
    let run = || {
        let mut interpreter = Interpreter {
            program,
            frames: Vec::new(),
            instances: Vec::new(),
            sources: Vec::new(),
            steps,
            depth: 0,
            output: String::new(),
            exact_until: None,
        };
        let stop = interpreter.run(arguments).err();
        Outcome { output: interpreter.output, stop, exact_until: interpreter.exact_until }
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, run).unwrap().join().unwrap()
    })
}

type Result<T = Value> = std::result::Result<T, Stop>;

#[derive(Clone)]
enum Binding {
    Value(Value),
    /// An index into `instances`.
    Variable(usize),
}

/// Where an expression is evaluated: in which call, and for which cell.
#[derive(Clone, Copy)]
struct Place {
    frame: usize,
    cell: [i64; 2],
}

struct Interpreter<'p> {
    program: &'p Program,
    /// The names of every call so far. The first frame holds the globals.
    frames: Vec<Vec<(&'p str, Binding)>>,
    instances: Vec<Instance<'p>>,
    sources: Vec<Source>,
    steps: u64,
    depth: u32,
    output: String,
    exact_until: Option<usize>,
}

impl Interpreter<'_> {
    fn run(&mut self, arguments: &[String]) -> Result<()> {
        if !names::are_sound(self.program) {
            return Err(Stop::Rejected);
        }
        self.open_frame(Vec::new(), &self.program.globals);
        let words = ["program"].into_iter().chain(arguments.iter().map(String::as_str));
        let arguments = self.table(vec![words.map(Value::from).collect()]);
        let main = self.function("main").ok_or(Stop::Rejected)?;
        let place = self.enter(main, vec![arguments])?;
        let result = self.checked_result(main, place)?;
        self.complete(&result, &mut Vec::new())
    }

    /// Does one step of work, one level deeper.
    fn step<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.spend(1)?;
        if self.depth == MAX_DEPTH {
            return Err(Stop::OutOfSteps);
        }
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        result
    }

    fn spend(&mut self, steps: u64) -> Result<()> {
        self.steps = self.steps.checked_sub(steps).ok_or(Stop::OutOfSteps)?;
        Ok(())
    }

    fn leave_exactness(&mut self) {
        self.exact_until.get_or_insert(self.output.len());
    }
}
