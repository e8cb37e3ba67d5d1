//! The optional instructions that generated code may use, and the check that this processor has them.

use crate::eval::Failure;

/// A set of instructions that LLVM uses unasked when the target has it.
pub struct Feature {
    /// LLVM's name for it.
    pub name: &'static str,
    /// The first `x86-64-v…` level that has it, or [`BEYOND_LEVELS`].
    pub level: u8,
    is_present: fn() -> bool,
}

pub const BEYOND_LEVELS: u8 = 5;

/// Lists features by level, under LLVM's name and, where that differs, Rust's.
macro_rules! features {
    ($($level:expr => $($name:tt $(as $detected:tt)?),*;)*) => {
        &[$($(Feature { name: $name, level: $level, is_present: features!(@test $($detected)? $name) },)*)*]
    };
    (@test $name:tt $($_unused:tt)?) => { || std::arch::is_x86_feature_detected!($name) };
}

pub const FEATURES: &[Feature] = features! {
    2 => "cx16" as "cmpxchg16b", "popcnt", "sse3", "ssse3", "sse4.1", "sse4.2";
    3 => "avx", "avx2", "bmi" as "bmi1", "bmi2", "f16c", "fma", "lzcnt", "movbe";
    4 => "avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl";
    BEYOND_LEVELS => "avx512bf16", "avx512bitalg", "avx512fp16", "avx512ifma", "avx512vbmi", "avx512vbmi2", "avx512vnni",
        "avx512vpopcntdq", "avxifma", "avxneconvert", "avxvnni", "avxvnniint8", "avxvnniint16", "gfni", "sse4a", "tbm";
};

/// The error if this processor lacks something in LLVM's list of a target's features, such as `+avx2,-avx512f`.
pub(crate) fn shortfall(target: &str) -> Option<Failure> {
    shortfall_of(target, |feature| (feature.is_present)())
}

fn shortfall_of(target: &str, is_present: impl Fn(&Feature) -> bool) -> Option<Failure> {
    let absent = || FEATURES.iter().filter(|feature| !is_present(feature));
    let is_used = |name| target.split(',').any(|item| item.strip_prefix('+') == Some(name));
    let missing: Vec<_> = absent().map(|feature| feature.name).filter(|&name| is_used(name)).collect();
    if missing.is_empty() {
        return None;
    }
    let best = match absent().map(|feature| feature.level).min() {
        Some(level @ 3..) => format!("x86-64-v{}", level - 1),
        _ => "x86-64".to_owned(),
    };
    let message = format!("this program was built for instructions that this CPU lacks: {}", missing.join(", "));
    Some(Failure::new(message).with_hint(format!("build it again with `extendc build --cpu {best}`")))
}

#[cfg(test)]
mod tests {
    use super::shortfall_of;

    #[test]
    fn only_what_is_used_and_absent_is_named_with_a_level_that_would_do() {
        let target = "+sse4.2,+avx2,+fma,-avx512f,+rdrnd";
        assert!(shortfall_of(target, |feature| feature.level <= 3).is_none());
        let failure = shortfall_of(target, |feature| feature.level <= 2).unwrap();
        assert_eq!(failure.message, "this program was built for instructions that this CPU lacks: avx2, fma");
        assert_eq!(failure.hint.unwrap(), "build it again with `extendc build --cpu x86-64-v2`");
        assert!(shortfall_of(target, |_| false).unwrap().hint.unwrap().ends_with("x86-64`"));
    }
}
