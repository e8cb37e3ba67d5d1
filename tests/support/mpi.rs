//! The implementations of MPI on this machine, and how tests build and start programs with each.

use std::process::Command;

use super::{Finished, Sandbox, finish};

/// What lets Open MPI start as root and with more ranks than cores, and add nothing to an error.
const SETTINGS: [(&str, &str); 5] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("OMPI_MCA_orte_execute_quiet", "1"),
];

/// An implementation, by the suffix of its commands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mpi(pub &'static str);

impl Mpi {
    pub const MPICH: Self = Self(".mpich");
    pub const OPEN_MPI: Self = Self(".openmpi");

    /// What keeps a job from looking for a network, which also makes it start sooner.
    pub const KEEPING_LOCAL: [(&str, &str); 4] = [
        ("OMPI_MCA_pml", "ob1"),
        ("OMPI_MCA_btl", "^tcp,ofi,openib,uct"),
        ("OMPI_MCA_oob_tcp_if_include", "lo"),
        ("UCX_TLS", "self,posix"),
    ];

    /// Debian's two, as `scripts/test` installs them, or else whichever `mpicc` there is.
    pub fn installed() -> Vec<Self> {
        let is_there = |mpi: &Self| {
            let path = std::env::var_os("PATH").unwrap_or_default();
            std::env::split_paths(&path).any(|folder| folder.join(mpi.compiler()).exists())
        };
        let mut found = Vec::from_iter([Self::MPICH, Self::OPEN_MPI].into_iter().filter(is_there));
        found.extend(Some(Self("")).filter(|plain| found.is_empty() && is_there(plain)));
        assert!(!found.is_empty(), "these tests need Open MPI or MPICH, which `scripts/test` installs");
        found
    }

    /// One of those that are installed. Different numbers may give different ones.
    pub fn any(number: usize) -> Self {
        let installed = Self::installed();
        installed[number % installed.len()]
    }

    pub fn compiler(self) -> String {
        format!("mpicc{}", self.0)
    }

    /// Builds a program of the sandbox.
    pub fn build(self, sandbox: &Sandbox, source: &str, output: &str) -> Finished {
        finish(sandbox.extendc(&["build", "--mpi", source, "-o", output]).env("MPICC", self.compiler()))
    }

    /// The launcher, with these arguments.
    pub fn launcher(self, sandbox: &Sandbox, arguments: &[&str]) -> Command {
        let mut command = sandbox.command(format!("mpiexec{}", self.0), arguments);
        command.envs(SETTINGS).envs(Self::KEEPING_LOCAL);
        command
    }

    /// A command that runs an executable of the sandbox on some ranks.
    pub fn job(self, sandbox: &Sandbox, ranks: u32, executable: &str) -> Command {
        self.launcher(sandbox, &["-n", &ranks.to_string(), &format!("./{executable}")])
    }
}
