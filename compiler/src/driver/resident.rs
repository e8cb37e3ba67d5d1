//! Loads a compiled program into this process, beside a runtime that is a shared library.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::ffi::{CStr, CString, OsStr, OsString, c_char, c_int, c_void};
use std::path::{Path, PathBuf};
use std::ptr::{NonNull, null};
use std::sync::OnceLock;

use extend_runtime::embedding::{self, Entries};
use object::{Object, ObjectSymbol};

use super::cache::{Cache, Key};
use super::link::{self, Scratch};
use super::{Compilation, Reported};
use crate::backend::{Emit, Target};
use crate::codegen::{self, Code};
use crate::diagnostic::Diagnostic;

static RUNTIME: OnceLock<PathBuf> = OnceLock::new();

/// Says where the runtime is as a shared library, which only the Python package has.
pub fn set_shared_runtime(path: PathBuf) {
    _ = RUNTIME.set(path);
    // An upgrade may yet replace the compiler's file, and what this one makes must not pass for the next one's.
    Key::for_this_compiler();
}

pub(super) fn runtime_path() -> Result<&'static Path, Diagnostic> {
    RUNTIME.get().map(PathBuf::as_path).ok_or_else(|| Diagnostic::error("this extendc has no shared runtime"))
}

/// The functions through which the shared runtime is called.
pub fn entries() -> Result<Entries, Diagnostic> {
    let function = SharedLibrary::open(runtime_path()?)?.symbol(embedding::ENTRIES);
    let function = function.ok_or_else(|| Diagnostic::error("the shared runtime is damaged"))?;
    // SAFETY: the runtime defines the symbol as such a function.
    Ok(unsafe { std::mem::transmute::<NonNull<c_void>, extern "C" fn() -> Entries>(function) }())
}

/// It is never unloaded, as C code may have left threads or handlers behind. Other libraries do not see its symbols.
struct SharedLibrary(NonNull<c_void>);

impl SharedLibrary {
    fn open(path: &Path) -> Result<Self, Diagnostic> {
        let name = c_string(path.as_os_str());
        // SAFETY: the name ends in a zero, and so does the message, which lasts until this thread's next such call.
        unsafe {
            NonNull::new(libc::dlopen(name.as_ptr(), libc::RTLD_NOW | libc::RTLD_LOCAL)).map(Self).ok_or_else(|| {
                Diagnostic::error("cannot load a shared library")
                    .note(CStr::from_ptr(libc::dlerror()).to_string_lossy())
            })
        }
    }

    /// Looks in the libraries that it needs too.
    fn symbol(&self, name: &CStr) -> Option<NonNull<c_void>> {
        // SAFETY: the library is open, and the name ends in a zero.
        NonNull::new(unsafe { libc::dlsym(self.0.as_ptr(), name.as_ptr()) })
    }
}

/// Loads a program's objects, and the shared library of its C functions if it has any.
pub(super) fn load(objects: &[Vec<u8>], c_library: Option<&[u8]>) -> Result<Code, Diagnostic> {
    let mut libraries = vec![SharedLibrary::open(runtime_path()?)?];
    if let Some(image) = c_library {
        libraries.push(SharedLibrary::open(&Scratch::new()?.write("functions.so", image)?)?);
    }
    let files = objects.iter().filter_map(|object| object::File::parse(&**object).ok());
    let undefined = |file: object::File| {
        let symbols = file.symbols().filter(ObjectSymbol::is_undefined);
        Vec::from_iter(symbols.filter_map(|symbol| CString::new(symbol.name_bytes().ok()?).ok()))
    };
    let needed: BTreeSet<CString> = files.flat_map(undefined).collect();
    // What no library has, another of the objects defines.
    let found = needed.iter().filter_map(|name| Some((&**name, libraries.iter().find_map(|it| it.symbol(name))?)));
    Code::new(objects, &Vec::from_iter(found)).map_err(unloadable)
}

pub(super) fn unloadable(reason: String) -> Diagnostic {
    Diagnostic::error(format!("cannot load the compiled program: {reason}"))
}

impl Compilation {
    /// Whether the program cannot be linked for lack of a C compiler, and can run in this process instead.
    pub fn must_run_here(&self) -> bool {
        RUNTIME.get().is_some() && self.extern_files.is_empty() && !link::has_c_compiler()
    }

    /// Runs the program in this process, and ends with it. The `setting` is added to the environment.
    pub fn run_here(
        &self,
        arguments: &[OsString],
        threads: Option<u32>,
        setting: Option<(&str, &str)>,
    ) -> Result<Infallible, Reported> {
        let target = codegen::host();
        let code = load(&self.objects(&target, || self.generate(&target, None, Emit::Object))?, None)?;
        let main = code.address(c"main").map_err(unloadable)?;
        let arguments = Vec::from_iter(arguments.iter().map(|argument| c_string(argument)));
        let pointers = Vec::from_iter(arguments.iter().map(|argument| argument.as_ptr()).chain([null()]));
        // SAFETY: the only other thread is waiting for this one. The symbol is C's `main`, and is given its arguments.
        unsafe {
            threads.inspect(|count| std::env::set_var("EXTEND_THREADS", count.to_string()));
            setting.inspect(|(name, value)| std::env::set_var(name, value));
            // A process that is started has this too, and the runtime leaves alone a signal that is ignored.
            libc::signal(libc::SIGPIPE, libc::SIG_DFL);
            let main = std::mem::transmute::<*const (), extern "C" fn(c_int, *const *const c_char) -> c_int>(main);
            std::process::exit(main(arguments.len() as c_int, pointers.as_ptr()))
        }
    }

    /// The program's objects from the cache, or else from `generate`.
    pub(super) fn objects<E>(
        &self,
        target: &Target,
        generate: impl FnOnce() -> Result<Vec<Vec<u8>>, E>,
    ) -> Result<Vec<Vec<u8>>, E> {
        let key = self.key_of_sources(target).map(|key| key.of_kind("objects"));
        Cache::parts(key, generate)
    }
}

/// The system's paths and arguments hold no zero.
fn c_string(text: &OsStr) -> CString {
    CString::new(text.as_encoded_bytes()).unwrap_or_default()
}
