//! Makes a shared library of the compiler's full archive, for the package to carry. So a function that Python calls
//! runs on the very runtime that an executable has, whatever profile the rest is built with.

use std::error::Error;
use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

/// What generated code and the package call, and the functions of `extend.h`.
const EXPORTS: &str = "{ global: xt_*; getValSR; new_*; clone_value; assert*; local: *; };";

fn main() -> Result<(), Box<dyn Error>> {
    let (out, archive) = (PathBuf::from(env::var("OUT_DIR")?), env::var("DEP_EXTEND_FULL")?);
    let (library, exports) = (out.join("libextend.so"), out.join("exports.map"));
    println!("cargo::rerun-if-changed={archive}");
    if fs::metadata(&archive)?.len() == 0 {
        // `EXTEND_ARCHIVE` or Clippy has left the archive out.
        _ = fs::remove_file(library);
        return Ok(());
    }
    fs::write(&exports, EXPORTS)?;
    let mut linker = Command::new("cc");
    linker.current_dir(out).args(["-shared", "-o"]).arg(library).arg("-Wl,--version-script=exports.map");
    linker.arg("-Wl,-soname,libextend.so,-Bsymbolic,--gc-sections,--no-undefined,-z,noexecstack");
    linker.args(["-Wl,--whole-archive", &archive, "-Wl,--no-whole-archive"]);
    // Generated code finds the C library's maths through this one, whether or not the runtime uses any.
    linker.args(["-Wl,--no-as-needed", "-lm", "-Wl,--as-needed", "-lpthread", "-ldl", "-lrt"]);
    if linker.status()?.success() { Ok(()) } else { Err(format!("{linker:?} failed").into()) }
}
