//! The structure of the crates: imports run one way, and clocks and the state of the process stay in a few files.
//!
//! Sources are read as Rust tokens, so comments and strings do not count, and the insides of macros do.

use std::collections::BTreeMap;
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use crate::support::repository;
use crate::tidy::{all, assert_none};

/// Only these files of the runtime and the scheduler read a clock.
const CLOCK_READERS: [&str; 6] = [
    "runtime/src/ranks/courier.rs",
    "runtime/src/ranks/mod.rs",
    "runtime/src/watch/profile.rs",
    "runtime/src/watch/progress.rs",
    "scheduler/src/job.rs",
    "scheduler/src/wait.rs",
];

/// Only these files may have a `static` or end the process, each for the reason beside it.
const PROCESS_OWNERS: &[(&str, &str)] = &[
    ("runtime/src/host/allocator.rs", "the allocator belongs to the process"),
    ("runtime/src/host/foreign/stray.rs", "C code on a thread of its own belongs to no instance"),
    ("runtime/src/host/signals.rs", "signal handlers belong to the process"),
    ("runtime/src/heap/cgroup.rs", "the limits of control groups belong to the process"),
    ("runtime/src/heap/reserve.rs", "it is the whole process that runs out of memory"),
    ("stdlib/src/io/stream.rs", "it has the buffer of C's standard output"),
];

#[test]
fn the_compiler_imports_downwards() {
    assert_none(faults_of_layers(&sources("compiler")));
}

#[test]
fn the_front_end_imports_downwards() {
    assert_none(faults_of_layers(&sources("compiler/front")));
}

#[test]
fn the_formatter_imports_downwards() {
    assert_none(faults_of_layers(&sources("compiler/format")));
}

#[test]
fn the_server_imports_downwards() {
    assert_none(faults_of_layers(&sources("compiler/server")));
}

#[test]
fn the_runtime_imports_downwards() {
    assert_none(faults_of_layers(&sources("runtime")));
}

#[test]
fn the_scheduler_imports_downwards() {
    assert_none(faults_of_layers(&sources("scheduler")));
}

#[test]
fn the_library_imports_downwards() {
    assert_none(faults_of_layers(&sources("stdlib")));
}

#[test]
fn the_python_package_imports_downwards() {
    assert_none(faults_of_layers(&sources("python")));
}

#[test]
fn few_files_read_a_clock() {
    let found = ["runtime", "scheduler"].into_iter().flat_map(|name| clock_readings(&sources(name)));
    assert_confined(found.collect(), &CLOCK_READERS);
}

#[test]
fn few_files_have_statics_or_end_the_process() {
    let found = ["runtime", "scheduler", "stdlib"].into_iter().flat_map(|name| uses_of_the_process(&sources(name)));
    assert_confined(found.collect(), &Vec::from_iter(PROCESS_OWNERS.iter().map(|&(file, _reason)| file)));
}

/// Asserts that every finding is in one of the files, and that each of the files still has one.
#[track_caller]
fn assert_confined(findings: Vec<String>, files: &[&str]) {
    let is_in = |finding: &str, file: &str| finding.split(':').next() == Some(file);
    let strays = findings.iter().filter(|finding| !files.iter().any(|file| is_in(finding, file))).cloned();
    let stale = files.iter().filter(|file| !findings.iter().any(|finding| is_in(finding, file)));
    assert_none(strays.chain(stale.map(|file| format!("{file} is on the list, but has no need to be"))));
}

/// A file of a crate.
struct Source {
    /// The path from the root of the repository.
    path: String,
    text: String,
}

/// Reads the library of a crate. A grammar counts, since its imports and actions become Rust.
fn sources(name: &str) -> Vec<Source> {
    let folder = repository(name).join("src");
    let files = all("rs").into_iter().chain(all("lalrpop"));
    let files = files.filter(|(path, _)| path.starts_with(&folder) && *path != folder.join("main.rs"));
    let relative = |path: &Path| path.strip_prefix(repository("")).unwrap().display().to_string();
    files.map(|(path, text)| Source { path: relative(&path), text }).collect()
}

impl Source {
    /// Gives the path of the file's module, which is empty for `lib.rs`.
    fn module(&self) -> Vec<String> {
        let inner = self.path.split_once("/src/").unwrap().1.rsplit_once('.').unwrap().0;
        inner.split('/').filter(|&part| part != "mod" && inner != "lib").map(str::to_owned).collect()
    }

    fn tokens(&self) -> Vec<TokenTree> {
        Vec::from_iter(self.text.parse::<TokenStream>().unwrap_or_else(|error| panic!("{}: {error}", self.path)))
    }

    /// Calls `visit` at each token, with the module that it is in, the token before it, and the tokens from it to the
    /// end of its brackets. `visit` answers how many tokens to pass over unseen.
    fn walk(&self, mut visit: impl FnMut(&[String], Option<&TokenTree>, &[TokenTree]) -> usize) {
        walk(&self.tokens(), &self.module(), &mut visit);
    }

    fn finding(&self, token: &TokenTree, what: impl std::fmt::Display) -> String {
        format!("{}:{}: {what}", self.path, token.span().start().line)
    }
}

fn walk(
    tokens: &[TokenTree],
    module: &[String],
    visit: &mut impl FnMut(&[String], Option<&TokenTree>, &[TokenTree]) -> usize,
) {
    let mut at = 0;
    while at < tokens.len() {
        let skipped = visit(module, tokens[..at].last(), &tokens[at..]);
        if let (0, TokenTree::Group(group)) = (skipped, &tokens[at]) {
            let inner = match &tokens[..at] {
                [.., keyword, name] if is(keyword, "mod") => &[module, &[name.to_string()]].concat(),
                _ => module,
            };
            walk(&Vec::from_iter(group.stream()), inner, visit);
        }
        at += skipped.max(1);
    }
}

/// Tells whether a token is this word or this mark of punctuation.
fn is(token: &TokenTree, text: &str) -> bool {
    match token {
        TokenTree::Ident(word) => word == text,
        TokenTree::Punct(mark) => text.chars().eq([mark.as_char()]),
        TokenTree::Group(_) | TokenTree::Literal(_) => false,
    }
}

fn is_any(token: &TokenTree, texts: &[&str]) -> bool {
    texts.iter().any(|text| is(token, text))
}

fn is_group(token: &TokenTree, delimiter: Delimiter) -> bool {
    matches!(token, TokenTree::Group(group) if group.delimiter() == delimiter)
}

/// A path with its groups multiplied out: `a::{b, c as d}` is two of these.
struct Import {
    segments: Vec<String>,
    alias: Option<String>,
}

/// Reads the path or tree of paths that `tokens` begin with. A macro's variable ends a path with the segment `$`.
fn imports(tokens: &[TokenTree]) -> Vec<Import> {
    match tokens {
        [] => Vec::new(),
        [TokenTree::Group(group), ..] => {
            Vec::from_iter(group.stream()).split(|token| is(token, ",")).flat_map(imports).collect()
        }
        [first, a, b, rest @ ..] if is(a, ":") && is(b, ":") => {
            let mut found = imports(rest);
            found.iter_mut().for_each(|import| import.segments.insert(0, first.to_string()));
            found
        }
        [last, keyword, alias, ..] if is(keyword, "as") => {
            vec![Import { segments: vec![last.to_string()], alias: Some(alias.to_string()) }]
        }
        [last, ..] => vec![Import { segments: vec![last.to_string()], alias: None }],
    }
}

/// Gives the path from the crate's root that `segments` spell in `module`.
fn absolute(module: &[String], segments: &[String]) -> Vec<String> {
    let mut path = module.to_vec();
    for segment in segments {
        match segment.as_str() {
            "crate" => path.clear(),
            "super" => _ = path.pop(),
            "self" => {}
            _ => path.push(segment.clone()),
        }
    }
    path
}

/// What a crate's `lib.rs` says of it.
#[derive(Default)]
struct Layers {
    /// Each module that the table names, with its row counted from the top.
    rows: Vec<(String, usize)>,
    /// The top-level modules.
    modules: Vec<String>,
    /// For each name that `lib.rs` imports or re-exports, the first segment of its path.
    origins: BTreeMap<String, String>,
}

impl Layers {
    fn of(root: &Source) -> Self {
        let mut layers = Self::default();
        let docs = root.text.lines().map_while(|line| line.strip_prefix("//!")).map(str::trim);
        let table = docs.skip_while(|line| !line.starts_with('|')).map_while(|line| line.split('|').nth(1));
        for (row, cell) in table.skip(2).enumerate() {
            layers.rows.extend(cell.split('`').skip(1).step_by(2).map(|name| (name.to_owned(), row)));
        }
        let tokens = root.tokens();
        for (at, token) in tokens.iter().enumerate() {
            if is(token, "mod") {
                layers.modules.push(tokens[at + 1].to_string());
            } else if is(token, "use") {
                for import in imports(&tokens[at + 1..]) {
                    let path = absolute(&[], &import.segments);
                    layers.origins.extend(import.alias.or(path.last().cloned()).zip(path.first().cloned()));
                }
            }
        }
        layers
    }

    fn row(&self, module: &str) -> Option<usize> {
        self.rows.iter().find(|(name, _)| name == module).map(|&(_, row)| row)
    }

    fn faults_of_table(&self) -> Vec<String> {
        let count = |module| self.rows.iter().filter(|(name, _)| name == module).count();
        let miscounted = self.modules.iter().filter(|&module| count(module) != 1);
        let unknown = self.rows.iter().filter(|(name, _)| !self.modules.contains(name));
        let faults = miscounted.map(|module| format!("the table names `{module}` {} times", count(module)));
        faults.chain(unknown.map(|(name, _)| format!("the table names `{name}`, which is no module"))).collect()
    }

    /// Says why the top-level module `from` may not use a path that begins with `name` at the crate's root.
    fn objection(&self, from: &str, name: &str) -> Option<String> {
        let may_use = |to: &str| to == from || self.row(to) > self.row(from);
        let module = if self.row(name).is_some() { name } else { self.origins.get(name).map_or(name, String::as_str) };
        if name == "$" {
            let may_use_all = self.modules.iter().all(|module| may_use(module));
            (!may_use_all).then(|| format!("a macro in `{from}` can name any module, and not all are below it"))
        } else if self.row(module).is_none() && self.origins.contains_key(name) {
            // The name is another crate's, and so below every row.
            None
        } else if self.row(module).is_none() {
            Some(format!("`crate::{name}` leads to no one module"))
        } else {
            (!may_use(module)).then(|| format!("`{from}` imports `{module}`, which is not below it"))
        }
    }
}

/// Checks a crate's table of layers, and then every path in the crate against it.
fn faults_of_layers(sources: &[Source]) -> Vec<String> {
    let root = sources.iter().find(|source| source.module().is_empty()).unwrap();
    let layers = Layers::of(root);
    let mut faults = Vec::from_iter(layers.faults_of_table().iter().map(|fault| format!("{}: {fault}", root.path)));
    if !faults.is_empty() {
        return faults;
    }
    for source in sources {
        if source.module().first().is_some_and(|top| layers.row(top).is_none()) {
            faults.push(format!("{}: the file is in no layer", source.path));
            continue;
        }
        source.walk(|module, _, tokens| {
            // The `crate` of `pub(crate)` has no token after it, and is no path.
            let (Some(from), [first, second, ..]) = (module.first(), tokens) else { return 0 };
            if !is_any(first, &["crate", "super"]) || !is_any(second, &[":", "as"]) {
                return 0;
            }
            for import in imports(tokens) {
                let path = absolute(module, &import.segments);
                let objection = layers.objection(from, path.first().map_or("self", String::as_str));
                faults.extend(objection.map(|objection| source.finding(first, objection)));
            }
            // A later `super` of this path begins no path of its own.
            let is_in_path = |token: &&TokenTree| is_any(token, &["crate", "super", ":"]);
            let length = tokens.iter().take_while(is_in_path).count();
            length + usize::from(tokens.get(length).is_some_and(|token| is_group(token, Delimiter::Brace)))
        });
    }
    faults
}

/// Finds each mention of a clock outside `#[cfg(test)]`.
fn clock_readings(sources: &[Source]) -> Vec<String> {
    let (mut found, mut test_modules) = (Vec::new(), Vec::new());
    for source in sources {
        source.walk(|module, _, tokens| match tokens {
            [hash, attribute, ..] if is(hash, "#") && attribute.to_string().replace(' ', "") == "[cfg(test)]" => {
                let is_end = |token: &TokenTree| is_any(token, &[";", ","]) || is_group(token, Delimiter::Brace);
                let item = tokens.split_inclusive(is_end).next().unwrap();
                if let [.., keyword, name, _] = item
                    && is(keyword, "mod")
                {
                    test_modules.push([module, &[name.to_string()]].concat());
                }
                item.len()
            }
            [word, ..] if is_any(word, &["Instant", "SystemTime", "elapsed", "clock_gettime"]) => {
                found.push((module.to_vec(), source.finding(word, word)));
                0
            }
            _ => 0,
        });
    }
    found.retain(|(module, _)| !test_modules.iter().any(|tests| module.starts_with(tests)));
    found.into_iter().map(|(_, finding)| finding).collect()
}

/// Finds each `static` outside `thread_local!` and `extern` blocks, and each call that ends the process.
fn uses_of_the_process(sources: &[Source]) -> Vec<String> {
    let mut found = Vec::new();
    for source in sources {
        source.walk(|_, before, tokens| {
            let follows = |texts| before.is_some_and(|token| is_any(token, texts));
            match tokens {
                [word, bang, _, ..] if is(word, "thread_local") && is(bang, "!") => return 3,
                [word, block, ..] if is(word, "extern") && is_group(block, Delimiter::Brace) => return 2,
                [word, TokenTree::Literal(_), block, ..] if is(word, "extern") && is_group(block, Delimiter::Brace) => {
                    return 3;
                }
                [word, ..] if is(word, "static") && !follows(&["'"]) => found.push(source.finding(word, word)),
                [word, arguments, ..]
                    if is_any(word, &["exit", "_exit", "abort"])
                        && is_group(arguments, Delimiter::Parenthesis)
                        && !follows(&["fn", "."]) =>
                {
                    found.push(source.finding(word, word));
                }
                _ => {}
            }
            0
        });
    }
    found
}

/// Tests of the checks themselves, on a small crate.
mod checker {
    use super::*;

    const ROOT: &str = "//! | Modules | Job |\n//! |---|---|\n//! | `top` | Uses `low` |\n//! | `mid`, `peer` | |\n\
        //! | `low` | |\nmod low; mod mid; mod peer; #[cfg(test)] mod top;\n\
        pub use low::Low; pub use {self::top::{High, Tall as Alias}}; struct Loose; use other::outer;";

    fn small_crate(root: &str, file: &str, text: &str) -> [Source; 2] {
        [("lib.rs", root), (file, text)].map(|(file, text)| Source { path: format!("x/src/{file}"), text: text.into() })
    }

    #[test]
    fn catches_an_upward_import_in_each_spelling() {
        for (file, text) in [
            ("mid.rs", "use crate::top;"),
            ("mid.rs", "use crate::{\n    low::{A, B},\n    top::C,\n};"),
            ("mid.rs", "use {std::fs, crate::{low, {top as other}}};"),
            ("mid.rs", "fn f() { println!(\"{}\", crate::top::f::<u8>()) }"),
            ("mid.rs", "struct S { field: crate::top::T }"),
            ("mid.rs", "macro_rules! m { () => { $crate::top::f() } }"),
            ("mid.rs", "use super::top::A;"),
            ("mid/mod.rs", "use self::super::top::A;"),
            ("mid/inner.rs", "use super::super::top::A;"),
            ("mid/inner.rs", "use super::{A, super::top};"),
            ("mid.rs", "#[cfg(test)] mod tests { use super::super::top; }"),
            ("mid/tests.rs", "use crate::top;"),
            ("mid.rs", "use crate::High;"),
            ("mid.rs", "use super::{Alias, Low};"),
        ] {
            let faults = faults_of_layers(&small_crate(ROOT, file, text));
            assert_eq!(faults, [format!("x/src/{file}:1: `mid` imports `top`, which is not below it")], "{text}");
        }
    }

    #[test]
    fn refuses_a_path_to_the_same_row_or_to_no_one_module() {
        for text in [
            "use crate::peer;",
            "use crate::Loose;",
            "use crate::*;",
            "use super::*;",
            "use crate as root;",
            "use crate::{self as root};",
            "macro_rules! m { ($module:ident) => { crate::$module::f() } }",
        ] {
            assert_eq!(faults_of_layers(&small_crate(ROOT, "mid.rs", text)).len(), 1, "{text}");
        }
    }

    #[test]
    fn allows_paths_that_stay_inside_or_lead_down() {
        for (file, text) in [
            ("mid.rs", "use crate::{Low, low::top, mid::A, outer}; pub(crate) struct S; pub(super) struct T;"),
            ("mid.rs", "mod tests { use super::*; use super::top; }"),
            ("mid/a/b.rs", "use super::super::top;"),
            ("mid.rs", "/// [`crate::top`]\nconst S: &str = r#\"crate::top\"#; /* crate::top */ // crate::top"),
            ("top.rs", "macro_rules! m { ($module:ident) => { crate::$module::f() } }"),
        ] {
            assert_none(faults_of_layers(&small_crate(ROOT, file, text)));
        }
    }

    #[test]
    fn wants_each_module_in_the_table_once() {
        for (row, fault) in [
            ("`mid`", "`peer` 0 times"),
            ("`mid`, `peer`, `low`", "`low` 2 times"),
            ("`mid`, `peer`, `gone`", "`gone`, which is no module"),
        ] {
            let faults = faults_of_layers(&small_crate(&ROOT.replace("`mid`, `peer`", row), "mid.rs", ""));
            assert_eq!(faults, [format!("x/src/lib.rs: the table names {fault}")]);
        }
    }

    #[test]
    fn finds_clocks_outside_tests() {
        let text = "#[cfg(test)] use std::time::Instant;\n#[cfg(test)] mod tests { fn f() { Instant::now(); } }\n\
            fn f() { start.elapsed(); } // SystemTime";
        assert_eq!(clock_readings(&small_crate(ROOT, "mid.rs", text)), ["x/src/mid.rs:3: elapsed"]);
        assert_none(clock_readings(&small_crate(ROOT, "top/inner.rs", text)));
    }

    #[test]
    fn finds_statics_and_exits() {
        let text = "thread_local! { static A: u8 = 0; } unsafe extern \"C\" { static B: &'static u8; fn abort(); }\n\
            extern \"C\" fn exit(a: &'static u8) { static C: u8 = 0; job.abort();\nlibc::_exit(1) }";
        let found = uses_of_the_process(&small_crate(ROOT, "mid.rs", text));
        assert_eq!(found, ["x/src/mid.rs:2: static", "x/src/mid.rs:3: _exit"]);
    }
}
