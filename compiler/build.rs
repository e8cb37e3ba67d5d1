//! Builds the two archives of runtime and library that `extendc` carries inside it. The full one adds tables, charts
//! and `solve`, and is linked only into the programs that call them.
//!
//! `EXTEND_ARCHIVE=quick-full` builds them without link-time optimisation, `quick` also leaves out the full one, and
//! `skip` leaves out both, as Clippy does by itself.

use std::env;
use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

type Outcome = Result<(), Box<dyn Error>>;

fn main() -> Outcome {
    let out = PathBuf::from(env::var("OUT_DIR")?);
    println!("cargo::rerun-if-env-changed=EXTEND_ARCHIVE");
    println!("cargo::rerun-if-env-changed=CLIPPY_ARGS");
    let mode = if env::var_os("CLIPPY_ARGS").is_some() { Ok("skip".to_owned()) } else { env::var("EXTEND_ARCHIVE") };
    let profiles = match mode.as_deref() {
        Ok("skip") => [None, None],
        Ok("quick") => [Some("archive-quick"), None],
        Ok("quick-full") => [Some("archive-quick"); 2],
        Ok("") | Err(_) => [Some("archive"); 2],
        Ok(other) => Err(format!("EXTEND_ARCHIVE is `{other}`, but must be `quick`, `quick-full`, `skip` or unset"))?,
    };
    for (feature, profile) in ["natives", "full"].into_iter().zip(profiles) {
        let archive = out.join(format!("{feature}.a"));
        println!("cargo::metadata={feature}={}", archive.display());
        match profile {
            Some(profile) => build_archive(profile, feature, &out, &archive)?,
            None => fs::write(archive, [])?,
        }
    }
    Ok(())
}

fn build_archive(profile: &str, feature: &str, out: &Path, archive: &Path) -> Outcome {
    for input in ["runtime", "scheduler", "stdlib", "Cargo.toml", "Cargo.lock"] {
        println!("cargo::rerun-if-changed=../{input}");
    }
    // Cargo holds the lock on its own folder. This one is beside `debug` and `release`, so that they share it.
    let profile_folder = out.ancestors().find(|folder| folder.ends_with("build")).and_then(Path::parent);
    let folder = profile_folder.and_then(Path::parent).unwrap_or(out).join("runtime");
    let mut cargo = Command::new(env::var("CARGO")?);
    cargo.args(["rustc", "--locked", "--package", "extend-stdlib", "--crate-type", "staticlib", "--profile", profile]);
    cargo.args(["--features", feature, "--target-dir"]).arg(&folder);
    // Programs may be built for other CPUs than this one, so flags meant for the compiler stay out of the archive.
    for variable in ["RUSTC_WORKSPACE_WRAPPER", "RUSTFLAGS", "CARGO_BUILD_TARGET", "CARGO_BUILD_BUILD_DIR"] {
        cargo.env_remove(variable);
    }
    run(cargo.env("CARGO_ENCODED_RUSTFLAGS", ""))?;

    // Symbols stay, for profilers. Debugging data and bitcode would only slow every link.
    let mut objcopy = Command::new("objcopy");
    objcopy.args(["--strip-debug", "--remove-section=.llvmbc", "--remove-section=.llvmcmd"]);
    run(objcopy.arg(folder.join(profile).join("libextend_stdlib.a")).arg(archive))
}

fn run(command: &mut Command) -> Outcome {
    let status = command.status().map_err(|error| format!("cannot run {:?}: {error}", command.get_program()))?;
    if status.success() { Ok(()) } else { Err(format!("{command:?} failed").into()) }
}
