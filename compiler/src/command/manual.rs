//! The man page and the shell completions, both made from the definition of the command line.

use std::io;

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::arguments::{Arguments, ENVIRONMENT, EXAMPLES, EXIT_STATUS};

pub fn completions(shell: Shell) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "extendc", &mut script);
    script
}

/// One page for the command and all its subcommands.
pub fn man_page() -> io::Result<Vec<u8>> {
    let mut command = Arguments::command().disable_help_subcommand(true);
    command.build();
    let mut page = Vec::new();
    let man = Man::new(command.clone());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    let mut synopsis = Roff::new();
    synopsis.control("SH", ["SYNOPSIS"]);
    for line in usage(&command).lines() {
        synopsis.text([roman(line.trim())]).control("br", []);
    }
    synopsis.to_writer(&mut page)?;
    man.render_options_section(&mut page)?;

    for subcommand in command.get_subcommands() {
        let about = subcommand.get_long_about().or(subcommand.get_about()).map(ToString::to_string);
        let mut heading = Roff::new();
        heading.control("SH", [format!("EXTENDC {}", subcommand.get_name().to_uppercase()).as_str()]);
        heading.text([bold(usage(subcommand))]).control("PP", []).text([roman(about.unwrap_or_default())]);
        heading.to_writer(&mut page)?;
        let mut options = Vec::new();
        Man::new(subcommand.clone()).render_options_section(&mut options)?;
        page.extend(String::from_utf8_lossy(&options).replace(".SH OPTIONS\n", "").bytes());
    }

    let mut end = Roff::new();
    for (title, entries) in [("EXAMPLES", EXAMPLES), ("ENVIRONMENT", ENVIRONMENT), ("EXIT STATUS", EXIT_STATUS)] {
        end.control("SH", [title]);
        for (term, meaning) in entries {
            end.control("TP", []).text([bold(*term)]).text([roman(*meaning)]);
        }
    }
    end.to_writer(&mut page)?;
    Ok(page)
}

fn usage(command: &clap::Command) -> String {
    command.clone().render_usage().to_string().replace("Usage: ", "")
}
