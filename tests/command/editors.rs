//! The language server through a real client, and the files in `editors`. `scripts/test` installs the tools.

use std::env;
use std::path::Path;
use std::process::Command;

use crate::support::{EXTENDC, Sandbox, finish, repository};

#[track_caller]
fn assert_succeeds(command: &mut Command) -> String {
    let finished = finish(command);
    assert!(finished.status.success(), "{}\n{}", finished.stdout, finished.stderr);
    finished.stdout + &finished.stderr
}

#[test]
fn neovim_has_every_feature_with_the_lines_that_are_given_for_it() {
    let sandbox = Sandbox::new();
    if !finish(&mut sandbox.command("sh", &["-c", "command -v nvim"])).status.success() {
        return eprintln!("skipped: Neovim is not installed");
    }
    let path = format!("{}:{}", Path::new(EXTENDC).parent().unwrap().display(), env::var("PATH").unwrap());
    sandbox.write(".home/nvim/plugin/extend.lua", include_str!("../../editors/neovim.lua"));
    let mut neovim = sandbox.command("nvim", &["--headless", "-n", "-S"]);
    neovim.arg(repository("tests/command/neovim.lua"));
    for variable in ["XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME"] {
        neovim.env(variable, sandbox.path(".home"));
    }
    assert!(assert_succeeds(neovim.env("PATH", path)).contains("All steps have passed."));
}

#[test]
fn the_grammar_colours_the_examples() {
    if !repository("editors/vscode/node_modules").exists() {
        return eprintln!("skipped: `npm ci` has not been run in editors/vscode");
    }
    assert_succeeds(Sandbox::new().command("node", &[]).arg(repository("editors/vscode/grammar.test.js")));
}
