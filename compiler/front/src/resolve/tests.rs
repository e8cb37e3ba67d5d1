//! Checks the lists that speak of the library against the names that it has.

use std::collections::BTreeMap;

use extend_stdlib::catalogue::PRELUDE;
use extend_stdlib::types;

use super::foreign::COUNTERPARTS;
use super::namespace::{Namespace, Side};
use crate::syntax::{self, Form};

/// The number of parameters of each public function of the library.
fn library() -> BTreeMap<String, usize> {
    let prelude = syntax::parse(0, PRELUDE, Form::File, &mut Vec::new());
    let namespace = Namespace::new(&[], &prelude, &mut Vec::new());
    let arity = |name| namespace.find(name, Side::Program).unwrap().0.arity().unwrap();
    namespace.names(true).map(|name| (name.to_owned(), arity(name))).collect()
}

#[test]
fn every_library_function_has_its_types() {
    let library = library();
    assert_eq!(types::all().map(|(name, _)| name).find(|name| !library.contains_key(*name)), None);
    for (name, arity) in library {
        let listed: Vec<_> = types::all().filter(|it| it.0 == name).map(|(_, types)| types.takes.len()).collect();
        assert_eq!(listed, [arity], "`{name}` needs one row in stdlib/src/types.rs, with a type for each parameter");
    }
}

#[test]
fn hints_for_foreign_functions_name_only_what_exists() {
    let library = library();
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    for (_, hint) in COUNTERPARTS {
        let called = hint.match_indices('(').filter_map(|(end, _)| hint[..end].rsplit(|c| !is_word(c)).next());
        for name in called.chain(hint.chars().all(is_word).then_some(*hint)) {
            let is_built_in = ["", "if", "row", "column", "size", "typeof"].contains(&name);
            assert!(is_built_in || library.contains_key(name), "`{name}` in: {hint}");
        }
    }
}

#[test]
fn no_foreign_function_has_two_hints() {
    let mut names: Vec<_> = COUNTERPARTS.iter().flat_map(|(names, _)| names.split(' ')).collect();
    names.sort_unstable();
    assert_eq!(names.windows(2).find(|pair| pair[0] == pair[1]), None);
}
