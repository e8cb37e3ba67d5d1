//! Programs for MPI: links them with the user's own `mpicc`, and starts them with the `mpiexec` that goes with it.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use super::link::{self, Scratch};
use super::{Compilation, Executable};
use crate::diagnostic::{Diagnostic, reason};

const SHIM: &str = include_str!("../../../runtime/shim/ranks.c");

const INSTALL: &str = "on Debian or Ubuntu, run `sudo apt-get install libopenmpi-dev openmpi-bin` or \
    `sudo apt-get install libmpich-dev mpich`; on a cluster, load its MPI module";

/// What makes Open MPI start any number of ranks, let each use several cores, leave the reporting of an error to the
/// program, and not wait long for a host that is cut off. Its versions 4 and 5 have different names for these.
const OPEN_MPI_SETTINGS: [(&str, &str); 8] = [
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("OMPI_MCA_orte_execute_quiet", "1"),
    ("OMPI_MCA_oob_tcp_keepalive_time", "15"),
    ("OMPI_MCA_oob_tcp_keepalive_intvl", "1"),
    ("OMPI_MCA_oob_tcp_keepalive_probes", "10"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    ("PRTE_MCA_hwloc_default_binding_policy", "none"),
];

/// Whoever runs `extendc` as root runs the program as root, with ranks as without.
const OPEN_MPI_AS_ROOT: [(&str, &str); 2] = [("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")];

impl Compilation {
    /// Has the program linked for MPI.
    pub fn for_ranks(&mut self) {
        self.is_for_ranks = true;
        self.variant += &format!("ranks {:?} {:?};", env::var_os("MPICC"), located(mpicc().get_program().as_ref()));
        // A pure function may read what another of its file has set up, which it would find on rank 0 only.
        let externs = &mut self.program.externs;
        let has_effect = |name: &str| externs.iter().any(|it| it.name == name && !it.is_pure);
        let with_effects = self.extern_files.iter().filter(|file| file.functions.iter().any(|it| has_effect(&it.text)));
        let paths = Vec::from_iter(with_effects.map(|file| fs::canonicalize(&file.path).ok()));
        for file in self.extern_files.iter().filter(|file| paths.contains(&fs::canonicalize(&file.path).ok())) {
            let declared = externs.iter_mut().filter(|it| file.functions.iter().any(|name| name.text == it.name));
            declared.for_each(|function| function.is_pure = false);
        }
    }
}

/// The command in a variable of the environment, which may carry flags.
fn command(variable: &str, default: impl FnOnce() -> OsString) -> Command {
    let setting = env::var(variable).unwrap_or_default();
    let mut words = setting.split_whitespace();
    let mut command = Command::new(words.next().map_or_else(default, OsString::from));
    command.args(words);
    command
}

fn mpicc() -> Command {
    command("MPICC", || "mpicc".into())
}

/// By default it is named like the `mpicc`: `mpiexec.mpich` for `mpicc.mpich`, and from the same folder.
fn mpiexec() -> Command {
    command("MPIEXEC", || {
        let compiler = PathBuf::from(mpicc().get_program());
        let suffix = compiler.file_name().and_then(|name| name.to_str()?.strip_prefix("mpicc")).unwrap_or_default();
        compiler.with_file_name(format!("mpiexec{suffix}")).into()
    })
}

/// The file that a command leads to, which changes when another MPI is loaded.
fn located(program: &Path) -> Option<PathBuf> {
    let folders =
        env::split_paths(&env::var_os("PATH").unwrap_or_default()).chain([PathBuf::new()]).collect::<Vec<_>>();
    folders.iter().find_map(|folder| fs::canonicalize(folder.join(program)).ok())
}

/// The command that links a program for MPI. It has the shim as its first object.
pub fn linker(scratch: &Scratch) -> Result<Command, Diagnostic> {
    let mut linker = mpicc();
    if located(linker.get_program().as_ref()).is_none() {
        let name = linker.get_program().display();
        return Err(Diagnostic::error(format!("cannot find `{name}`, which builds programs for MPI"))
            .hint(format!("{INSTALL}; or name its compiler in `MPICC`")));
    }
    let object = scratch.path("ranks.o");
    let mut compiler = mpicc();
    compiler.stdin(Stdio::null()).args(["-O2", "-fPIC", "-c"]).arg(scratch.write("ranks.c", SHIM.as_bytes())?);
    link::run(compiler.arg("-o").arg(&object), "cannot compile the calls of MPI").map_err(|it| it.hint(INSTALL))?;
    linker.stdin(Stdio::null()).arg(object).arg("-Wl,--wrap=xt_main");
    Ok(linker)
}

impl Executable {
    /// Becomes the launcher of a job. The first of the `arguments` is the program's name.
    pub fn launch_ranks(&self, ranks: u32, arguments: &[OsString], settings: &[(&str, String)]) -> Diagnostic {
        let Some(path) = &self.path else {
            return Diagnostic::error("cannot put the compiled program in the cache, from which the ranks start it")
                .hint("set `EXTEND_CACHE_DIR` to a folder that all hosts can read, or use `extendc build --mpi`");
        };
        let mut launcher = mpiexec();
        let unset =
            OPEN_MPI_SETTINGS.into_iter().chain(OPEN_MPI_AS_ROOT).filter(|(name, _)| env::var_os(name).is_none());
        launcher.envs(unset).args(["-n", &ranks.to_string(), "env"]);
        // Not every launcher passes the environment on to other hosts. And a launcher would take some arguments, such as
        // `:`, for its own, so they go by way of the environment too, in hexadecimal.
        let own = env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"EXTEND_"));
        let given = settings.iter().map(|(name, value)| (name.into(), value.into()));
        let digits = |it: &OsString| String::from_iter(it.as_encoded_bytes().iter().map(|byte| format!("{byte:02x}")));
        let arguments = ("EXTEND_ARGUMENTS".into(), Vec::from_iter(arguments.iter().map(digits)).join(",").into());
        for (name, value) in own.chain(given).chain([arguments]) {
            launcher.arg(OsString::from_iter([name, "=".into(), value]));
        }
        // `env` would take a path with `=` in it for one more setting.
        let error = launcher.args(["sh", "-c", r#"exec "$0""#]).arg(path).exec();
        let name = launcher.get_program().display();
        Diagnostic::error(format!("cannot run `{name}`, which starts programs for MPI: {}", reason(&error)))
            .hint(format!("{INSTALL}; or name its launcher in `MPIEXEC`"))
    }
}
