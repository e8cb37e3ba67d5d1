//! The scalar IR: routines of structured statements on typed registers.
//!
//! A register may be set more than once. Control flow is `If`, loops, and jumps to the end or the start of an enclosing
//! construct, so every pass is a walk over a tree.

use std::sync::Arc;

use extend_runtime::abi::Reason;

use crate::ir::{BitOp, Math, Order};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Register(pub u32);

/// Names a loop or a labelled block. An inner one has a greater label than those around it.
pub type Label = u32;
/// One call that has been inlined, or one step of a recurrence: what lazy values belong to.
pub type FrameId = usize;
/// An index into [`Code::blocks`].
pub type BlockId = usize;
/// An index into [`Code::routines`].
pub type RoutineId = usize;
pub type Block = Vec<Statement>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Bool,
    /// 64 bits, on which arithmetic wraps round.
    Int,
    Float,
    Address,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operand {
    /// A register plus a constant, which is 0 unless the register is an integer.
    Register(Register, i64),
    Bool(bool),
    Int(i64),
    /// The bits of a double.
    Float(u64),
    Null,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Opcode {
    Copy,
    Add,
    Subtract,
    Multiply,
    /// On integers, these two are unsigned, and the divisor is never 0.
    Divide,
    Remainder,
    Negate,
    Math(Math),
    /// On the low 32 bits of two integers.
    Bits(BitOp),
    /// The bits that two integers have in common.
    Mask,
    Greatest,
    Order(Order),
    Equal,
    /// `0 <= a < b`, where `b` is not negative.
    Below,
    Not,
    And,
    Or,
    Select,
    ToFloat,
    /// The nearest integer, halves to even, and the least integer for a NaN or what is too large.
    Nearest,
    /// The language's "rounded", with 0 for NaN.
    Rounded,
    /// The same bits as another kind. A truth becomes 0 or 1.
    Cast,
    /// An address plus a number of words.
    Offset,
    Load,
    /// The field of the `ScalarCall` at this offset, which does not change during the call.
    Setting(usize),
    /// The address of the field of the `ScalarCall` at this offset.
    Field(usize),
    /// For a capture, the field of its `ScalarInput` at an offset.
    Input(usize, usize),
    Text(Arc<[u8]>),
    /// The address of these words.
    Constants(Arc<[u64]>),
    /// The address of the runtime's definition of a C function.
    Extern(usize),
    /// The arena's first free word.
    Top,
    /// Takes a number of words from the arena.
    Allocate,
    /// Calls a function of the runtime or the library, which is first given the `ScalarCall`.
    Helper(&'static str),
}

#[derive(Clone)]
pub enum Statement {
    Set(Register, Opcode, Vec<Operand>),
    /// An address, and its new contents.
    Store([Operand; 2]),
    If(Operand, Block, Block),
    Loop(Loop),
    /// A block whose end `Break` can jump to.
    Labelled(Label, Block),
    Break(Label),
    Continue(Label),
    /// Where the condition holds, the kernel stops and leaves the cell to something slower.
    GiveUpIf(Operand, Reason),
    Call(Call),
    /// Two calls that do not depend on each other, and that two threads may share.
    Both([Call; 2]),
    Return(Vec<Operand>),
    /// Frees all of the arena from an address up.
    Release(Operand),
    Burn(Operand),

    // The rest exist only until lazy values have been placed.
    /// Statements that were written later than those around them.
    Include(BlockId),
    /// From here on, none of the frame's lazy values has been computed.
    Begin(FrameId),
    /// Computes one of [`Code::lazies`], unless that has been done since its frame began.
    Force(usize),
    /// What is in the arena now must last as long as the frame, so loops inside the frame may not release it.
    Pin(FrameId),
}

#[derive(Clone)]
pub struct Loop {
    pub label: Label,
    /// Without one, the loop goes on until a `Break`.
    pub counter: Option<Counter>,
    /// The register that holds the address from which the loop's body releases the arena.
    pub mark: Register,
    pub body: Block,
}

/// A register that goes from `start` up to `end`, which is greater.
#[derive(Clone, Copy)]
pub struct Counter {
    pub register: Register,
    pub start: Operand,
    pub end: Operand,
    /// Whether the turns are sure to be few enough for the runtime to wait until their end.
    pub is_short: bool,
}

#[derive(Clone)]
pub struct Call {
    pub routine: RoutineId,
    pub arguments: Vec<Operand>,
    pub results: Vec<Register>,
}

#[derive(Clone, Default)]
pub struct Routine {
    pub name: String,
    pub parameters: Vec<Register>,
    pub results: Vec<Kind>,
    /// Where each table begins among the results, and the width of its cells. `None` if they have other addresses.
    pub result_tables: Option<Vec<(usize, i64)>>,
    pub body: Block,
    /// For a copy that is inlined wherever it is called, the routine that it is a copy of.
    pub copy_of: Option<RoutineId>,
}

/// A variable, a cell or a table that is computed when it is first needed.
#[derive(Clone)]
pub struct Lazy {
    pub frame: FrameId,
    pub block: BlockId,
    /// Whether it has been computed, where that is not known before the program runs.
    pub flag: Register,
    /// Whether it leads to a call by which a recursion divides. Such values are computed together, so that threads can
    /// share their calls, and before a loop even if only some of its turns need them.
    pub is_eager: bool,
}

/// One variant of a scalar kernel. The runtime calls its first routine.
#[derive(Clone, Default)]
pub struct Code {
    pub registers: Vec<Kind>,
    pub routines: Vec<Routine>,
    pub blocks: Vec<Block>,
    pub lazies: Vec<Lazy>,
    /// Whether the first frame lasts from one call of the kernel to the next.
    pub keeps_root: bool,
    /// Whether other threads may be free to take a call.
    pub may_fork: bool,
    /// How many words the first routine keeps from one call to the next.
    pub state_words: usize,
}

impl Code {
    pub fn kind(&self, operand: Operand) -> Kind {
        match operand {
            Operand::Register(register, _) => self.registers[register.0 as usize],
            Operand::Bool(_) => Kind::Bool,
            Operand::Int(_) => Kind::Int,
            Operand::Float(_) => Kind::Float,
            Operand::Null => Kind::Address,
        }
    }

    pub fn new_register(&mut self, kind: Kind) -> Register {
        self.registers.push(kind);
        Register(self.registers.len() as u32 - 1)
    }

    pub fn uses_arena(&self) -> bool {
        self.routines.iter().any(|routine| any(&routine.body, &mut |statement| statement.is(&Opcode::Allocate)))
    }
}

impl From<Register> for Operand {
    fn from(register: Register) -> Self {
        Self::Register(register, 0)
    }
}

impl Operand {
    pub const TRUE: Self = Self::Bool(true);
    pub const FALSE: Self = Self::Bool(false);

    pub fn float(value: f64) -> Self {
        Self::Float(if value.is_nan() { f64::NAN } else { value }.to_bits())
    }

    pub fn zero(kind: Kind) -> Self {
        match kind {
            Kind::Bool => Self::FALSE,
            Kind::Int => Self::Int(0),
            Kind::Float => Self::Float(0),
            Kind::Address => Self::Null,
        }
    }

    pub fn register(self) -> Option<Register> {
        if let Self::Register(register, _) = self { Some(register) } else { None }
    }

    pub fn as_int(self) -> Option<i64> {
        if let Self::Int(value) = self { Some(value) } else { None }
    }

    /// An integer plus a constant.
    pub fn plus(self, more: i64) -> Self {
        match self {
            Self::Register(register, offset) => Self::Register(register, offset.wrapping_add(more)),
            Self::Int(value) => Self::Int(value.wrapping_add(more)),
            _ => unreachable!("only integers are added to"),
        }
    }

    /// How much greater one integer is than another, if that is a constant.
    pub fn distance(self, from: Self) -> Option<i64> {
        match (self, from) {
            (Self::Register(a, x), Self::Register(b, y)) if a == b => x.checked_sub(y),
            (Self::Int(x), Self::Int(y)) => x.checked_sub(y),
            _ => None,
        }
    }
}

impl Opcode {
    /// Whether leaving it out changes nothing but its register.
    pub fn is_removable(&self) -> bool {
        !matches!(self, Self::Helper(_))
    }

    /// About how many instructions it takes.
    pub fn weight(&self) -> i64 {
        match self {
            Self::Copy | Self::Cast | Self::Not | Self::Setting(_) | Self::Field(_) | Self::Input(..) | Self::Top => 0,
            Self::Math(Math::Abs | Math::Floor | Math::Ceil | Math::Rint) => 1,
            Self::Divide | Self::Remainder | Self::Rounded | Self::Math(Math::Sqrt) => 6,
            Self::Math(Math::Remainder) => 12,
            Self::Math(_) => 50,
            Self::Helper(_) => 100,
            _ => 1,
        }
    }
}

impl Statement {
    pub fn copy(register: Register, value: impl Into<Operand>) -> Self {
        Self::Set(register, Opcode::Copy, vec![value.into()])
    }

    pub fn is(&self, wanted: &Opcode) -> bool {
        matches!(self, Self::Set(_, opcode, _) if opcode == wanted)
    }

    /// Whether control never comes to the statement after it.
    pub fn leaves(&self) -> bool {
        matches!(self, Self::Break(_) | Self::Continue(_) | Self::Return(_) | Self::GiveUpIf(Operand::TRUE, _))
    }

    pub fn calls(&self) -> &[Call] {
        match self {
            Self::Call(call) => std::slice::from_ref(call),
            Self::Both(calls) => calls,
            _ => &[],
        }
    }

    pub fn calls_mut(&mut self) -> &mut [Call] {
        match self {
            Self::Call(call) => std::slice::from_mut(call),
            Self::Both(calls) => calls,
            _ => &mut [],
        }
    }

    /// The registers that it reads, apart from those of the blocks inside it.
    pub fn reads(&self) -> Vec<Register> {
        let operands = match self {
            Self::Set(_, _, operands) | Self::Return(operands) => operands.clone(),
            Self::Store(operands) => operands.to_vec(),
            Self::If(operand, ..) | Self::GiveUpIf(operand, _) | Self::Release(operand) | Self::Burn(operand) => {
                vec![*operand]
            }
            Self::Loop(Loop { counter: Some(counter), .. }) => vec![counter.start, counter.end],
            _ => self.calls().iter().flat_map(|call| call.arguments.clone()).collect(),
        };
        operands.into_iter().filter_map(Operand::register).collect()
    }

    /// The registers that it sets, apart from those of the blocks inside it.
    pub fn writes(&self) -> Vec<Register> {
        match self {
            Self::Set(register, ..) | Self::Loop(Loop { counter: Some(Counter { register, .. }), .. }) => {
                vec![*register]
            }
            _ => self.calls().iter().flat_map(|call| call.results.clone()).collect(),
        }
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        let blocks = match self {
            Self::If(_, yes, no) => [Some(yes), Some(no)],
            Self::Loop(Loop { body, .. }) | Self::Labelled(_, body) => [Some(body), None],
            _ => [None, None],
        };
        blocks.into_iter().flatten()
    }

    pub fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        let blocks = match self {
            Self::If(_, yes, no) => [Some(yes), Some(no)],
            Self::Loop(Loop { body, .. }) | Self::Labelled(_, body) => [Some(body), None],
            _ => [None, None],
        };
        blocks.into_iter().flatten()
    }
}

/// Visits each statement of a block, and then those inside it.
pub fn walk<'a>(block: &'a [Statement], visit: &mut impl FnMut(&'a Statement)) {
    for statement in block {
        visit(statement);
        statement.blocks().for_each(|inner| walk(inner, visit));
    }
}

pub fn any(block: &[Statement], test: &mut impl FnMut(&Statement) -> bool) -> bool {
    block.iter().any(|statement| test(statement) || statement.blocks().any(|inner| any(inner, test)))
}

/// Lets `edit` change a block, once it has changed each of those inside it.
pub fn rewrite(block: &mut Block, edit: &mut impl FnMut(&mut Block)) {
    block.iter_mut().flat_map(Statement::blocks_mut).for_each(|inner| rewrite(inner, edit));
    edit(block);
}
