//! The command line, and its help.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

/// The most threads that a program may be given.
const THREAD_LIMIT: u32 = 1024;

const EXAMPLES: &str = "\
Examples:
  extendc loan.xtnd 250000 0.04       Compile and run, with two arguments for the program
  extendc --threads 4 loan.xtnd       Run on four threads
  extendc -e 'sum({1, 2; 3, 4})'      Print the value of an expression
  extendc build loan.xtnd -o loan     Make a stand-alone executable
  extendc check loan.xtnd             Report mistakes, and run nothing

Environment:
  EXTEND_THREADS      The number of threads, unless --threads is given
  EXTEND_CACHE_DIR    Where compiled programs are kept [default: ~/.cache/extendc]
  CC                  The C compiler that links programs [default: cc]
  NO_COLOR            Turns colour off

Exit status: 0 for success, 1 for a compile or runtime error, 2 for wrong usage.";

/// Compiles and runs Extend, the lazy language whose functions are small spreadsheets
#[derive(Parser)]
#[command(name = "extendc", version, after_help = EXAMPLES)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, arg_required_else_help = true)]
#[command(
    override_usage = "extendc [run] [--threads N] FILE [ARGS]...\n       extendc -e EXPRESSION\n       extendc COMMAND ..."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub action: Option<Action>,
    #[command(flatten)]
    pub run: Run,
}

#[derive(Subcommand)]
pub enum Action {
    /// Compile a program, or take it from the cache, and run it (the default)
    Run(Run),
    /// Make a stand-alone executable, or show the generated code
    Build(Build),
    /// Report errors and likely mistakes without running anything
    Check {
        /// The program
        #[arg(value_hint = ValueHint::FilePath)]
        file: PathBuf,
    },
}

#[derive(Args)]
pub struct Run {
    /// Run on this many threads [default: EXTEND_THREADS, else one for each core]
    #[arg(long, value_name = "N", value_parser = thread_count)]
    pub threads: Option<u32>,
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
    /// Where to write [default: FILE's name without .xtnd; standard output for llvm and asm]
    #[arg(short, long, value_name = "OUT", value_hint = ValueHint::FilePath)]
    pub output: Option<PathBuf>,
    /// The threads it runs on unless EXTEND_THREADS is set [default: one for each core]
    #[arg(long, value_name = "N", value_parser = thread_count)]
    pub threads: Option<u32>,
    /// Write the generated code in place of an executable
    #[arg(long, value_name = "FORM")]
    pub emit: Option<CodeForm>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum CodeForm {
    Llvm,
    Asm,
    Obj,
}

fn thread_count(text: &str) -> Result<u32, String> {
    let count = text.parse().ok().filter(|count| (1..=THREAD_LIMIT).contains(count));
    count.ok_or_else(|| format!("the number of threads is a whole number from 1 to {THREAD_LIMIT}"))
}
