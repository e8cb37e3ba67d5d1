//! The processors that `build --cpu` knows.

use extend_runtime::cpu::FEATURES;

use crate::backend::Target;
use crate::codegen;

pub const NATIVE: &str = "native";

/// LLVM's names, by the highest `x86-64-v…` level that each has.
const LEVELS: [&[&str]; 4] = [
    &["x86-64"],
    &["x86-64-v2", "nehalem", "westmere", "sandybridge", "ivybridge"],
    &["x86-64-v3", "haswell", "broadwell", "skylake", "alderlake", "znver1", "znver2", "znver3"],
    &[
        "x86-64-v4",
        "skylake-avx512",
        "cascadelake",
        "icelake-server",
        "sapphirerapids",
        "emeraldrapids",
        "graniterapids",
        "znver4",
        "znver5",
    ],
];

pub fn names() -> impl Iterator<Item = &'static str> {
    [NATIVE].into_iter().chain(LEVELS.into_iter().flatten().copied())
}

/// The target for one of [`names`]. A model is tuned for, but held to the instructions of its level: so the list of
/// features is complete, and the executable can check it when it starts.
pub fn target(name: &str) -> Target {
    let Some((level, _)) = (1..).zip(LEVELS).find(|(_, names)| names.contains(&name)) else { return codegen::host() };
    let features = FEATURES.iter().map(|it| format!("{}{}", if it.level <= level { '+' } else { '-' }, it.name));
    Target { cpu: name.to_owned(), features: features.collect::<Vec<_>>().join(",") }
}
