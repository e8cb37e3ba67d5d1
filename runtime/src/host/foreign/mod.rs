//! Calls to C functions, which see values as `include/extend.h` describes them.
//!
//! Nothing unwinds through C. When a callback fails, the call is marked as failed, C is given harmless values until it
//! returns, and its result is ignored.

mod callbacks;
mod stray;

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_long};

use bumpalo::Bump;

use super::native::{self, Call};
use crate::abi::ExternDef;
use crate::eval::{Failed, Outcome, Worker};
use crate::value::{Kind, Value};

const EMPTY: c_char = 0;
const NUMBER: c_char = 1;
const STRING: c_char = 2;
const RANGE: c_char = 3;

/// How many arguments go in registers.
const IN_REGISTERS: usize = 6;
const MOST_ARGUMENTS: usize = 64;
/// What C code expects of a stack.
const STACK_FOR_C: usize = 7 << 20;

#[derive(Clone, Copy)]
#[repr(C)]
struct CValue {
    flags: c_char,
    number: f64,
    string: *const CText,
    range: *const CRange,
}

#[repr(C)]
struct CText {
    bytes: *const c_char,
    length: c_long,
}

#[repr(C)]
struct CRange {
    value: Value,
    /// Keeps the sizes where objects that were compiled for the 2016 runtime look for them.
    unused: usize,
    rows: c_int,
    columns: c_int,
}

/// `empty`, with no null pointer in it, so that code which skips a check of the type survives.
const HARMLESS: CValue = CValue {
    flags: EMPTY,
    number: 0.0,
    string: &CText { bytes: c"".as_ptr(), length: 0 },
    range: &CRange { value: Value::EMPTY, unused: 0, rows: 0, columns: 0 },
};

/// One call in progress.
struct Context<'a> {
    worker: &'a Worker,
    call: &'a Call<'a>,
    def: &'a ExternDef,
    /// Holds all that C is given.
    arena: Bump,
    has_failed: Cell<bool>,
    /// What C is given after a failure.
    harmless: Cell<CValue>,
}

thread_local! {
    /// The innermost call on this thread. Calls nest when a cell that C asks for calls C.
    static CONTEXT: Cell<*const Context<'static>> = const { Cell::new(std::ptr::null()) };
}

/// # Safety
/// `arguments` points to `def.arity` values, and `def.address` is a C function that takes as many.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xt_call_extern(worker: &Worker, def: &ExternDef, arguments: *const Value) -> Value {
    let body = |call: &Call, arguments: &[Value]| match def.is_pure {
        0 => call.perform(arguments, |call| call_c(worker, call, def, arguments)),
        _ => call_c(worker, call, def, arguments),
    };
    // SAFETY: the caller has promised this.
    unsafe { native::run(worker, arguments, def.arity, body) }
}

fn call_c(worker: &Worker, call: &Call, def: &ExternDef, arguments: &[Value]) -> Outcome<Value> {
    // C cannot be stopped when a guess runs out of work, so even a pure function is never called on a guess.
    if worker.work_left().is_some() {
        call.effect()?;
    }
    if def.is_pure == 0 {
        call.terminal().take();
    }
    call.poll()?;
    worker.make_stack_room(STACK_FOR_C);

    let harmless = Cell::new(HARMLESS);
    let context = Context { worker, call, def, arena: Bump::new(), has_failed: Cell::new(false), harmless };
    if arguments.len() > MOST_ARGUMENTS {
        return Err(context.error(&format!("has more than {MOST_ARGUMENTS} parameters")));
    }
    let pointers = arguments
        .iter()
        .map(|&argument| context.export(argument))
        .collect::<Outcome<smallvec::SmallVec<[_; IN_REGISTERS]>>>()?;
    let outer = CONTEXT.replace(std::ptr::from_ref(&context).cast());
    let mut result = std::ptr::null_mut();
    // SAFETY: the caller of `xt_call_extern` has promised this.
    let mut run = || result = unsafe { invoke(def.address, &pointers) };
    worker.detached(|| match (def.is_pure == 0).then(|| worker.embedder()).flatten() {
        Some(embedder) => embedder.call_c(&mut run),
        None => run(),
    });
    CONTEXT.set(outer);
    if !worker.is_speculating() {
        stray::check().map_err(|message| call.error(message))?;
    }
    if context.has_failed.get() {
        return Err(Failed);
    }
    // SAFETY: the header asks for a value or null.
    context.import(unsafe { result.as_ref() }.ok_or_else(|| context.error("returned a null pointer"))?)
}

/// # Safety
/// `address` is a C function of that many pointers. On x86-64 the caller clears the stack, so more do no harm.
unsafe fn invoke(address: *const (), arguments: &[*mut CValue]) -> *mut CValue {
    type P = *mut CValue;
    /// A large structure is passed on the stack, just as further arguments are.
    #[repr(C)]
    struct Further([P; MOST_ARGUMENTS - IN_REGISTERS]);
    let nth = |index: usize| arguments.get(index).copied().unwrap_or_default();
    let [a, b, c, d, e, f] = std::array::from_fn(nth);
    // SAFETY: the caller has promised this.
    unsafe {
        if arguments.len() <= IN_REGISTERS {
            return std::mem::transmute::<*const (), extern "C" fn(P, P, P, P, P, P) -> P>(address)(a, b, c, d, e, f);
        }
        let further = Further(std::array::from_fn(|index| nth(IN_REGISTERS + index)));
        std::mem::transmute::<*const (), extern "C" fn(P, P, P, P, P, P, Further) -> P>(address)(
            a, b, c, d, e, f, further,
        )
    }
}

/// To be called when a program ends. It may have printed only from C, and that output too must be out before an error,
/// or be an error if it is lost.
pub fn finish() -> Result<(), String> {
    unsafe extern "C" {
        static stdout: *mut libc::FILE;
    }
    // SAFETY: C's standard output is never closed.
    let error = (unsafe { libc::fflush(stdout) } != 0).then(std::io::Error::last_os_error);
    match error.filter(|error| error.kind() != std::io::ErrorKind::BrokenPipe) {
        Some(error) => Err(format!("cannot write to standard output: {error}")),
        None => stray::check(),
    }
}

impl Context<'_> {
    fn error(&self, complaint: &str) -> Failed {
        self.call.error(format!("the C function `extend_{}` {complaint}", String::from_utf8_lossy(&self.def.name)))
    }

    fn keep<T>(&self, object: T) -> Outcome<*mut T> {
        self.arena.try_alloc(object).map(std::ptr::from_mut).map_err(|_| self.attached(|| self.worker.out_of_memory()))
    }

    fn attached<R>(&self, body: impl FnOnce() -> R) -> R {
        self.worker.attached(body)
    }

    /// The value as C sees it. A String or a Range must be kept alive for the call.
    fn export(&self, value: Value) -> Outcome<*mut CValue> {
        let blank = CValue { flags: EMPTY, number: 0.0, ..self.harmless.get() };
        self.keep(if let Some(number) = value.as_number() {
            CValue { flags: NUMBER, number, ..blank }
        } else if let Some(text) = value.as_text() {
            let string = self.keep(CText { bytes: text.as_ptr().cast(), length: text.len() as c_long })?;
            CValue { flags: STRING, string, ..blank }
        } else if value.kind() == Kind::Range {
            let (rows, columns) = value.size();
            let range = self.keep(CRange { value, unused: 0, rows: rows as c_int, columns: columns as c_int })?;
            CValue { flags: RANGE, range, ..blank }
        } else {
            blank
        })
    }

    /// What a value now says, for C may have set its fields by hand. A String is copied.
    fn import(&self, value: &CValue) -> Outcome<Value> {
        // SAFETY: the header asks that the field named by `flags` be sound.
        let imported = unsafe {
            match value.flags {
                EMPTY => Some(Ok(Value::EMPTY)),
                NUMBER => Some(Ok(Value::number(value.number))),
                STRING => {
                    value.string.as_ref().filter(|text| !text.bytes.is_null() && text.length >= 0).map(|text| {
                        self.call.string(std::slice::from_raw_parts(text.bytes.cast(), text.length as usize))
                    })
                }
                RANGE => value.range.as_ref().map(|range| Ok(range.value)),
                _ => None,
            }
        };
        imported.unwrap_or_else(|| Err(self.error("made a value whose `flags` do not fit its contents")))
    }

    fn required<T>(&self, argument: Option<T>, function: &str) -> Outcome<T> {
        argument.ok_or_else(|| self.error(&format!("passed a null pointer to `{function}`")))
    }
}
