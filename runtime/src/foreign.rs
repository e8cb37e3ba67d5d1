//! Calls to C functions, and the functions of `include/extend.h` that they call back.
//!
//! Nothing unwinds through C. When a callback fails, the call is marked as failed, C is given harmless values until it
//! returns, and its result is ignored.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_long};
use std::sync::Once;

use bumpalo::Bump;

use crate::abi::ExternDef;
use crate::failure::{Failed, Failure, Outcome};
use crate::native::{self, Call};
use crate::value::{Kind, Value};
use crate::worker::Worker;
use crate::{report, stack};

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

/// One call in progress.
struct Context<'a> {
    worker: &'a Worker,
    call: &'a Call<'a>,
    def: &'a ExternDef,
    /// Holds all that C is given.
    arena: Bump,
    has_failed: Cell<bool>,
    /// What C is given after a failure. No pointer in a value is null, so code that skips a type check survives.
    harmless: Cell<CValue>,
}

thread_local! {
    /// The innermost call on this thread. Calls nest when a cell that C asks for calls C.
    static CONTEXT: Cell<*const Context<'static>> = const { Cell::new(std::ptr::null()) };
}

/// # Safety
/// `arguments` points to `def.arity` values, and `def.address` is a C function that takes as many.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_call_extern(worker: &Worker, def: &ExternDef, arguments: *const Value) -> Value {
    // SAFETY: as promised.
    unsafe { native::run(worker, arguments, def.arity, |call, arguments| call_c(worker, call, def, arguments)) }
}

fn call_c(worker: &Worker, call: &Call, def: &ExternDef, arguments: &[Value]) -> Outcome<Value> {
    // C cannot be stopped when a guess runs out of time, so even a pure function is never called on a guess.
    if def.is_pure == 0 || worker.deadline().is_some() {
        call.effect()?;
    }
    if def.is_pure == 0 {
        crate::terminal::take();
    }
    static FIRST_CALL: Once = Once::new();
    FIRST_CALL.call_once(|| call.at_exit(flush_c_output));
    call.poll()?;
    while stack::pointer() < worker.stack.limit() + STACK_FOR_C && worker.stack.grow() {}

    let no_text = CText { bytes: c"".as_ptr(), length: 0 };
    let no_range = CRange { value: Value::EMPTY, unused: 0, rows: 0, columns: 0 };
    let harmless = Cell::new(CValue { flags: EMPTY, number: 0.0, string: &no_text, range: &no_range });
    let context = Context { worker, call, def, arena: Bump::new(), has_failed: Cell::new(false), harmless };
    if arguments.len() > MOST_ARGUMENTS {
        return Err(context.error(&format!("has more than {MOST_ARGUMENTS} parameters")));
    }
    let pointers = arguments
        .iter()
        .map(|&argument| context.export(argument))
        .collect::<Outcome<smallvec::SmallVec<[_; IN_REGISTERS]>>>()?;
    let outer = CONTEXT.replace(std::ptr::from_ref(&context).cast());
    // SAFETY: the caller of `xt_call_extern` has promised this.
    let result = worker.detached(|| unsafe { invoke(def.address, &pointers) });
    CONTEXT.set(outer);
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
    // SAFETY: as promised.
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

/// A program may print only from C, and that output too must be out before an error, or be an error if it is lost.
fn flush_c_output() -> Result<(), String> {
    unsafe extern "C" {
        static stdout: *mut libc::FILE;
    }
    // SAFETY: C's standard output is never closed.
    let error = (unsafe { libc::fflush(stdout) } != 0).then(std::io::Error::last_os_error);
    match error.filter(|error| error.kind() != std::io::ErrorKind::BrokenPipe) {
        Some(error) => Err(format!("cannot write to standard output: {error}")),
        None => Ok(()),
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

/// Runs the body of a function that C has called, and gives C its value.
fn callback(body: impl FnOnce(&Context) -> Outcome<Value>) -> *mut CValue {
    // SAFETY: the pointer is set only while the context is alive.
    let Some(context) = (unsafe { CONTEXT.get().as_ref() }) else {
        report::print(&Failure::new("C code used extend.h outside a call from Extend, or on a thread of its own"));
        std::process::exit(1);
    };
    if !context.has_failed.get()
        && let Ok(value) = body(context).and_then(|value| context.export(value))
    {
        return value;
    }
    context.has_failed.set(true);
    context.harmless.as_ptr()
}

/// A [`callback`] that uses the heap.
fn attached_callback(body: impl FnOnce(&Context) -> Outcome<Value>) -> *mut CValue {
    callback(|context| context.attached(|| body(context)))
}

#[unsafe(export_name = "getValSR")]
extern "C" fn cell(range: Option<&CRange>, row: c_int, column: c_int) -> *mut CValue {
    attached_callback(|context| {
        context.call.poll()?;
        // A negative index becomes a huge one, which is outside.
        let value = context.call.cell(context.required(range, "getValSR")?.value, row as usize, column as usize)?;
        Ok(if value.is_number() { value } else { context.worker.pin(value) })
    })
}

#[unsafe(no_mangle)]
extern "C" fn new_val() -> *mut CValue {
    callback(|_| Ok(Value::EMPTY))
}

#[unsafe(no_mangle)]
extern "C" fn new_number(number: f64) -> *mut CValue {
    callback(|_| Ok(Value::number(number)))
}

/// # Safety
/// `text` is null or ends in a zero.
#[unsafe(no_mangle)]
unsafe extern "C" fn new_string(text: *const c_char) -> *mut CValue {
    // SAFETY: as promised.
    let text = (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) });
    attached_callback(|context| context.call.string(context.required(text, "new_string")?.to_bytes()))
}

/// # Safety
/// `cells` is null or points to `rows * columns` pointers.
#[unsafe(no_mangle)]
unsafe extern "C" fn new_subrange(rows: c_int, columns: c_int, cells: *const Option<&CValue>) -> *mut CValue {
    attached_callback(|context| {
        context.call.range(rows.max(0) as usize, columns.max(0) as usize, |range| {
            for (index, cell) in range.iter_mut().enumerate() {
                // SAFETY: as promised.
                let given = if cells.is_null() { None } else { unsafe { *cells.add(index) } };
                *cell = context.import(context.required(given, "new_subrange")?)?;
            }
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn clone_value(value: Option<&CValue>) -> *mut CValue {
    attached_callback(|context| context.import(context.required(value, "clone_value")?))
}

/// Exports each test of a value's type.
macro_rules! type_tests {
    ($($name:literal: $flags:pat,)*) => {$(
        const _: () = {
            #[unsafe(export_name = $name)]
            extern "C" fn test(value: Option<&CValue>) -> c_int {
                value.is_some_and(|value| matches!(value.flags, $flags)).into()
            }
        };
    )*};
}

type_tests! {
    "assertSingle": EMPTY | NUMBER | STRING,
    "assertSingleNumber": NUMBER,
    "assertSingleString": STRING,
    "assertText": STRING,
    "assertEmpty": EMPTY,
}
