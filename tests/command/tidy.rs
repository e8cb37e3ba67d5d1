//! The conventions of the repository, and that its documents still describe it.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Sandbox, repository};

const FOLDERS: [&str; 11] = [
    "benches",
    "compiler",
    "docs",
    "editors",
    "examples",
    "python",
    "runtime",
    "scheduler",
    "scripts",
    "stdlib",
    "tests",
];

/// Every file with this extension, and its text.
pub fn all(extension: &str) -> Vec<(PathBuf, String)> {
    let mut pending = Vec::from_iter(FOLDERS.iter().chain(&["README.md", "CONTRIBUTING.md"]).map(repository));
    let mut found = Vec::new();
    while let Some(path) = pending.pop() {
        let is_generated = path.ends_with("target")
            || path.ends_with("node_modules")
            || path.file_name().unwrap().as_encoded_bytes().starts_with(b".");
        if path.is_dir() && !is_generated {
            pending.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|it| it == extension) {
            found.push((path.clone(), fs::read_to_string(path).unwrap()));
        }
    }
    assert!(!found.is_empty());
    found
}

#[track_caller]
pub fn assert_none(faults: impl IntoIterator<Item = String>) {
    let faults = Vec::from_iter(faults);
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn every_module_says_what_it_is_for() {
    assert_none(all("rs").iter().filter(|(_, text)| !text.starts_with("//! ")).map(|(path, _)| format!("{path:?}")));
}

#[test]
fn only_the_driver_of_the_compiler_touches_files() {
    let modules = all("rs").into_iter().filter(|(path, _)| {
        path.starts_with(repository("compiler"))
            && !path.ends_with("build.rs")
            && !path.starts_with(repository("compiler/src/driver"))
            && !path.iter().any(|part| part == "tests" || part == "tests.rs")
    });
    assert_none(modules.filter(|(_, text)| text.contains("std::fs")).map(|(path, _)| format!("{path:?}")));
}

/// The parts of a page outside its fenced blocks.
fn prose(page: &str) -> impl Iterator<Item = &str> {
    page.split("```").step_by(2)
}

fn has_heading(page: &Path, anchor: &str) -> bool {
    let slug =
        |title: &str| title.to_lowercase().replace(' ', "-").replace(|c: char| !c.is_alphanumeric() && c != '-', "");
    let text = fs::read_to_string(page).unwrap();
    text.lines().filter(|line| line.starts_with('#')).any(|line| slug(line.trim_start_matches(['#', ' '])) == anchor)
}

#[test]
fn links_lead_somewhere() {
    for (page, text) in all("md") {
        let outside_code = prose(&text).flat_map(|part| part.split('`').step_by(2));
        let links = outside_code.flat_map(|part| part.split("](").skip(1)).filter_map(|rest| rest.split(')').next());
        let broken = links.filter(|link| !link.contains("://")).filter(|link| {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            !target.exists() || !(anchor.is_empty() || has_heading(&target, anchor))
        });
        assert_none(broken.map(|link| format!("{page:?}: {link}")));
    }
}

#[test]
fn paths_in_documents_exist() {
    for (page, text) in all("md") {
        let code = prose(&text).flat_map(|part| part.split('`').skip(1).step_by(2)).flat_map(str::split_whitespace);
        let paths = code.filter(|word| word.split_once('/').is_some_and(|(folder, _)| FOLDERS.contains(&folder)));
        let literal = paths.filter(|path| !path.contains(['*', '{', '<']) && !path.contains("NAME"));
        assert_none(literal.filter(|path| !repository(path).exists()).map(|path| format!("{page:?}: {path}")));
    }
}

#[test]
fn the_readme_lists_every_page() {
    let readme = fs::read_to_string(repository("README.md")).unwrap();
    let links = crate::support::files("docs", "md")
        .into_iter()
        .map(|it| format!("(docs/{}", it.file_name().unwrap().display()));
    assert_none(links.filter(|link| !readme.contains(link)));
}

#[test]
fn the_manual_names_every_command_and_flag() {
    let manual = fs::read_to_string(repository("docs/command-line.md")).unwrap();
    let sandbox = Sandbox::new();
    let help = sandbox.output(&["--help"]);
    let commands =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|it| it.split_whitespace().next());
    for command in commands.filter(|&command| command != "help") {
        let help = sandbox.output(&["help", command]);
        let flags = help.split([' ', '\n', '[', ']', ',']).filter(|word| word.starts_with("--"));
        assert_none(flags.chain([command]).filter(|word| !manual.contains(word)).map(str::to_owned));
    }
}
