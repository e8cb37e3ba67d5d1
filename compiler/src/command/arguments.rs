//! The command line, and its help.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::{PathBufValueParser, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use clap_complete::Shell;
use extend_runtime::abi::MAX_THREADS;

use super::cpu;

/// Terms with their meanings, for the help and the man page.
type Glossary = &'static [(&'static str, &'static str)];

pub const EXAMPLES: Glossary = &[
    ("extendc loan.xtnd 250000 0.04", "Compile and run, with two arguments for the program"),
    ("extendc --threads 4 loan.xtnd", "Run on four threads"),
    ("extendc -e 'sum({1, 2; 3, 4})'", "Print the value of an expression"),
    ("extendc check loan.xtnd", "Report mistakes, and run nothing"),
    ("extendc fmt loan.xtnd", "Tidy the layout of a file"),
    ("extendc --audit loan.xtnd", "Run, then see where each `empty` and NaN came from"),
    ("extendc --show balance loan.xtnd", "Print a variable of `main`"),
    ("extendc build loan.xtnd -o loan", "Make a stand-alone executable"),
    ("extendc explain loan.xtnd", "See what runs in parallel, and why the rest does not"),
    ("extendc --profile loan.xtnd", "Run, then see where the time went"),
    ("extendc --ranks 8 loan.xtnd", "Run on eight processes, with MPI"),
    ("extendc graph loan.xtnd -o loan.svg", "Draw what depends on what"),
    ("extendc bench loan.xtnd 250000 0.04", "See what more threads gain"),
];

pub const ENVIRONMENT: Glossary = &[
    ("EXTEND_THREADS", "The number of threads, unless --threads is given to `run`"),
    ("EXTEND_PROFILE", "1 does what --profile does, for a built executable too"),
    ("EXTEND_PROGRESS", "0 turns off the progress line that a long run shows on a terminal"),
    ("EXTEND_CACHE_DIR", "Where compiled programs are kept [default: ~/.cache/extendc]"),
    ("EXTEND_PATIENCE", "The seconds of silence after which a rank counts as lost [default: 30]"),
    ("MPICC", "The compiler that links programs for MPI [default: mpicc]"),
    ("MPIEXEC", "The launcher of --ranks [default: the mpiexec that goes with MPICC]"),
    ("CC", "The C compiler that links programs [default: cc]"),
    ("NO_COLOR", "Turns colour off"),
];

pub const EXIT_STATUS: Glossary = &[("0", "Success"), ("1", "A compile or runtime error"), ("2", "Wrong usage")];

const USAGE: &str = "\
extendc [run] [--threads N] [--ranks N] [--profile] [--audit] [--show NAME] FILE [ARGS]...
       extendc -e EXPRESSION
       extendc COMMAND ...";

/// Compiles and runs Extend, the lazy language whose functions are small spreadsheets
#[derive(Parser)]
#[command(name = "extendc", version, after_help = glossaries(), override_usage = USAGE)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, arg_required_else_help = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub action: Option<Action>,
    #[command(flatten)]
    pub run: Run,
    /// Print the folder that holds extend.h, for compiling C functions
    #[arg(long, exclusive = true)]
    pub include_dir: bool,
}

#[derive(Subcommand)]
pub enum Action {
    /// Compile a program, or take it from the cache, and run it (the default)
    #[command(
        override_usage = "extendc run [--threads N] [--ranks N] [--profile] [--audit] [--show NAME] FILE [ARGS]..."
    )]
    Run(Run),
    /// Make a stand-alone executable, or show the generated code
    Build(Build),
    /// Report errors and likely mistakes without running anything
    Check {
        /// The program
        #[arg(value_hint = ValueHint::FilePath)]
        file: PathBuf,
    },
    /// Show how each formula will run, what it will cost, and what keeps it from running in parallel
    Explain {
        /// The program
        #[arg(value_hint = ValueHint::FilePath)]
        file: PathBuf,
        /// Print JSON in place of text
        #[arg(long)]
        json: bool,
        /// Also say which ranges are shared among the ranks of an MPI job
        #[arg(long)]
        mpi: bool,
        /// Include the functions that `main` cannot reach
        #[arg(long)]
        all: bool,
    },
    /// Show which variables read which, as DOT or as a picture
    Graph {
        /// The program
        #[arg(value_hint = ValueHint::FilePath)]
        file: PathBuf,
        /// Where to write: a picture if the name ends in .svg, DOT if in .dot or .gv [default: DOT to standard output]
        #[arg(short, long, value_name = "OUT", value_hint = ValueHint::FilePath)]
        #[arg(value_parser = PathBufValueParser::new().try_map(graph_output))]
        output: Option<PathBuf>,
        /// Include the functions that `main` cannot reach
        #[arg(long)]
        all: bool,
    },
    /// Time a program on 1, 2, 4 ... threads, and check that its output is the same
    Bench(Bench),
    /// Lay out source files in the standard way, in place
    Fmt {
        /// Change nothing, but name each file that is not formatted, and then fail
        #[arg(long)]
        check: bool,
        /// Files, folders to search for .xtnd files, or - for standard input and output
        #[arg(value_name = "PATH", required = true, value_hint = ValueHint::AnyPath)]
        paths: Vec<PathBuf>,
    },
    /// Serve an editor, by the Language Server Protocol
    Lsp {
        /// Talk on standard input and output, which is the only way
        #[arg(long)]
        stdio: bool,
    },
    /// Print the script that lets a shell complete extendc's arguments
    Completions {
        /// The shell
        shell: Shell,
    },
    /// Print the man page
    Man,
}

#[derive(Args)]
pub struct Run {
    /// Run on this many threads [default: EXTEND_THREADS, else one for each core]
    #[arg(long, value_name = "N", value_parser = thread_count)]
    pub threads: Option<u32>,
    /// Run on this many processes, with MPI
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000), conflicts_with = "audit")]
    pub ranks: Option<u32>,
    /// Afterwards, show on standard error where the time went
    #[arg(long)]
    pub profile: bool,
    /// Afterwards, show on standard error where each `empty` and NaN came from, and what aggregates skipped (slow)
    #[arg(long)]
    pub audit: bool,
    /// Print this variable of `main`, or this global, in place of running `main` to its end
    #[arg(long, value_name = "NAME", conflicts_with = "expression")]
    pub show: Option<String>,
    /// Print the value of an expression, in place of running a file
    #[arg(short, long, allow_hyphen_values = true)]
    pub expression: Option<String>,
    /// The program, then its arguments: all that follows FILE is the program's
    #[arg(value_name = "FILE", required_unless_present = "expression", trailing_var_arg = true)]
    #[arg(value_hint = ValueHint::FilePath)]
    pub program: Vec<OsString>,
}

#[derive(Args)]
pub struct Build {
    /// The program
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// Where to write [default: FILE's name without .xtnd; standard output for llvm, asm and kernels]
    #[arg(short, long, value_name = "OUT", value_hint = ValueHint::FilePath)]
    pub output: Option<PathBuf>,
    /// The threads it runs on unless EXTEND_THREADS is set [default: one for each core]
    #[arg(long, value_name = "N", value_parser = thread_count)]
    pub threads: Option<u32>,
    /// The processor to build for
    #[arg(long, value_name = "NAME", default_value = cpu::NATIVE, value_parser = PossibleValuesParser::new(cpu::names()))]
    pub cpu: String,
    /// Make an executable for mpirun or srun, with mpicc
    #[arg(long, conflicts_with = "emit")]
    pub mpi: bool,
    /// Write the generated code in place of an executable
    #[arg(long, value_name = "FORM")]
    pub emit: Option<CodeForm>,
}

#[derive(Args)]
#[command(override_usage = "extendc bench [OPTIONS] FILE [ARGS]...")]
pub struct Bench {
    /// The timed runs at each thread count
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub runs: u32,
    /// The highest thread count [default: one for each core]
    #[arg(long, value_name = "N", value_parser = thread_count)]
    pub max_threads: Option<u32>,
    /// The file that each run gets as its standard input [default: nothing]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    pub input: Option<PathBuf>,
    /// Print JSON in place of a table
    #[arg(long)]
    pub json: bool,
    /// The program, then its arguments: all that follows FILE is the program's
    #[arg(value_name = "FILE", required = true, trailing_var_arg = true, value_hint = ValueHint::FilePath)]
    pub program: Vec<OsString>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum CodeForm {
    /// LLVM IR, after optimisation
    Llvm,
    /// Assembly
    Asm,
    /// An object file, without the runtime
    Obj,
    /// The kernel IR, which is not stable
    Kernels,
}

fn thread_count(text: &str) -> Result<u32, String> {
    let count = text.parse().ok().filter(|count| (1..=MAX_THREADS as u32).contains(count));
    count.ok_or_else(|| format!("the number of threads is a whole number from 1 to {MAX_THREADS}"))
}

fn graph_output(path: PathBuf) -> Result<PathBuf, &'static str> {
    let is_known =
        path.extension().is_none_or(|it| ["svg", "dot", "gv"].iter().any(|known| it.eq_ignore_ascii_case(known)));
    if is_known { Ok(path) } else { Err("a graph is written as .svg, .dot or .gv") }
}

fn glossaries() -> String {
    let section = |(title, entries): (&str, Glossary)| {
        let width = entries.iter().map(|(term, _)| term.len()).max().unwrap_or(0);
        let lines = entries.iter().map(|(term, meaning)| format!("\n  {term:width$}  {meaning}"));
        format!("{title}:{}", lines.collect::<String>())
    };
    [("Examples", EXAMPLES), ("Environment", ENVIRONMENT), ("Exit status", EXIT_STATUS)].map(section).join("\n\n")
}
