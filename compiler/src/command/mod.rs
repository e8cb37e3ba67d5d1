//! What each form of the `extendc` command does.

mod arguments;
mod bench;
mod cpu;
mod editing;
mod manual;

use std::convert::Infallible;
use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::backend::Emit;
use crate::diagnostic::{Diagnostic, nearest, reason};
use crate::driver::{self, Input, Reported, Warnings};
use crate::ir::Program;
use crate::{explain, graph};
use arguments::{Action, Arguments, Build, CodeForm, Run};

/// Runs the `extendc` command with these arguments, the first of which is its name.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let mut words = Vec::from_iter(arguments);
    if editing::names_a_program(&words) {
        words.insert(1, "run".into());
    }
    let Arguments { action, run, include_dir } = match Arguments::try_parse_from(words) {
        Ok(arguments) => arguments,
        Err(said) if said.use_stderr() || io::stdout().is_terminal() => said.exit(),
        // Left to itself, clap would not say that the help or the version could not be written.
        Err(help) => return status(driver::write_standard_output(help.to_string().as_bytes()).map_err(Reported::from)),
    };
    let action = action.unwrap_or(Action::Run(run));
    let outcome = driver::on_large_stack(&|| if include_dir { print_include_folder() } else { perform(&action) });
    status(outcome.map_err(Reported::from).flatten())
}

fn status(outcome: Result<(), Reported>) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(Reported) => ExitCode::FAILURE,
    }
}

fn perform(action: &Action) -> Result<(), Reported> {
    match action {
        Action::Run(options) => run(options).map(|never| match never {}),
        Action::Build(options) => build(options),
        Action::Check { file } => driver::analyze(Input::File(file), Warnings::All)?.check_externs(),
        Action::Explain { file, json, mpi, all } => {
            let mut compilation = driver::analyze(Input::File(file), Warnings::Essential)?;
            if *mpi {
                compilation.for_ranks();
            }
            let program = compilation.program;
            let shown = shown_functions(&program, *all);
            let text = if *json { explain::json(&program, &shown) } else { explain::text(&program, &shown, *mpi) };
            Ok(driver::write_standard_output(text.as_bytes())?)
        }
        Action::Graph { file, output, all } => draw_graph(file, output.as_deref().unwrap_or(Path::new("-")), *all),
        Action::Bench(options) => bench::bench(options),
        Action::Fmt { check, paths } => editing::format(paths, *check),
        Action::Lsp { .. } => editing::serve(),
        Action::Completions { shell } => Ok(driver::write_standard_output(&manual::completions(*shell))?),
        Action::Man => {
            let page = manual::man_page().map_err(|error| Diagnostic::error(reason(&error)))?;
            Ok(driver::write_standard_output(&page)?)
        }
    }
}

fn print_include_folder() -> Result<(), Reported> {
    let folder = driver::include_folder()?;
    Ok(driver::write_standard_output(&[folder.as_os_str().as_encoded_bytes(), b"\n"].concat())?)
}

/// Becomes the program, so that signals and the exit status are its own.
fn run(options: &Run) -> Result<Infallible, Reported> {
    let mut arguments = options.program.clone();
    let input = match &options.expression {
        Some(text) => {
            arguments.insert(0, "extendc".into());
            Input::Expression(text)
        }
        None => Input::File(program_file(&options.program[0])?),
    };
    let mut compilation = driver::analyze(input, Warnings::Essential)?;
    if let Some(name) = &options.show {
        compilation.show(name)?;
    } else if options.expression.is_some() && io::stdout().is_terminal() {
        compilation.print_for_people();
    }
    if options.audit {
        compilation.audit();
    }
    let profile = options.profile.then_some(("EXTEND_PROFILE", "1"));
    if let Some(ranks) = options.ranks {
        compilation.for_ranks();
        let threads = options.threads.map(|count| ("EXTEND_THREADS", count.to_string()));
        let settings = Vec::from_iter(threads.into_iter().chain(profile.map(|(name, value)| (name, value.into()))));
        return Err(compilation.executable()?.launch_ranks(ranks, &arguments, &settings).into());
    }
    if compilation.must_run_here() {
        return compilation.run_here(&arguments, options.threads, profile);
    }
    let executable = compilation.executable()?;
    Ok(executable.launch(&arguments, options.threads, |command| Err(command.envs(profile).exec()))?)
}

fn build(options: &Build) -> Result<(), Reported> {
    let mut compilation = driver::analyze(Input::File(&options.file), Warnings::Essential)?;
    if options.mpi {
        compilation.for_ranks();
    }
    let stem = PathBuf::from(options.file.file_stem().unwrap_or_default());
    let (emit, default_output) = match options.emit {
        None => (None, stem),
        Some(CodeForm::Obj) => (Some(Emit::SingleObject), stem.with_added_extension("o")),
        Some(CodeForm::Llvm) => (Some(Emit::Llvm), "-".into()),
        Some(CodeForm::Asm) => (Some(Emit::Asm), "-".into()),
        Some(CodeForm::Kernels) => (None, "-".into()),
    };
    let output = options.output.as_ref().unwrap_or(&default_output);
    compilation.protect_inputs(output)?;
    let target = cpu::target(&options.cpu);
    let (contents, mode) = match emit {
        None if options.emit.is_some() => (explain::kernels(&compilation.program).into_bytes(), 0o666),
        None => (compilation.link(&target, options.threads)?, 0o777),
        Some(emit) => (compilation.generate(&target, options.threads, emit)?.concat(), 0o666),
    };
    Ok(driver::write_file(output, &contents, mode)?)
}

fn shown_functions(program: &Program, all: bool) -> Vec<bool> {
    if all { vec![true; program.functions.len()] } else { program.reachable_functions() }
}

fn draw_graph(file: &Path, output: &Path, all: bool) -> Result<(), Reported> {
    let compilation = driver::analyze(Input::File(file), Warnings::Essential)?;
    compilation.protect_inputs(output)?;
    let sheets = graph::sheets(&compilation.program, &shown_functions(&compilation.program, all));
    let is_picture = output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
    let text = if is_picture { graph::svg(&sheets)? } else { graph::dot(&sheets) };
    Ok(driver::write_file(output, text.as_bytes(), 0o666)?)
}

/// A first word that is no file may be a command that was mistyped, or put after a flag.
fn program_file(word: &OsStr) -> Result<&Path, Diagnostic> {
    let command = Arguments::command();
    let near = word.to_str().and_then(|word| nearest(word, command.get_subcommands().map(clap::Command::get_name)));
    match near {
        Some(name) if !driver::exists(word.as_ref()) => {
            let error = Diagnostic::error(format!("there is no file `{}`", word.display()));
            Err(error.hint(format!("for the command, write `extendc {name} …`")))
        }
        _ => Ok(word.as_ref()),
    }
}
