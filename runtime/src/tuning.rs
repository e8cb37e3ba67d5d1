//! Switches that change how a program is run but never what it does, read from `EXTEND_TUNING`. Tests use them to
//! reach every path with small programs.

use std::collections::BTreeSet;
use std::io::Write;
use std::sync::OnceLock;

use parking_lot::Mutex;

#[derive(Default)]
pub struct Tuning {
    /// `no-kernels`: thunks only.
    pub no_kernels: bool,
    /// `tiny`: small ranges are treated as large ones are.
    pub tiny: bool,
    /// `collect`: collect garbage very often.
    pub collect: bool,
    /// `census=PATH`: append to that file each kind of plan that is used.
    census: Option<String>,
}

#[inline]
pub fn tuning() -> &'static Tuning {
    static TUNING: OnceLock<Tuning> = OnceLock::new();
    TUNING.get_or_init(|| {
        let setting = std::env::var("EXTEND_TUNING").unwrap_or_default();
        let has = |name| setting.split(',').any(|word| word == name);
        let census = setting.split(',').find_map(|word| word.strip_prefix("census=")).map(str::to_owned);
        Tuning { no_kernels: has("no-kernels"), tiny: has("tiny"), collect: has("collect"), census }
    })
}

/// A threshold, and what it is lowered to by `tiny`.
#[inline]
pub fn threshold<T>(usual: T, tiny: T) -> T {
    if tuning().tiny { tiny } else { usual }
}

/// Notes that a kind of plan was used.
#[inline]
pub fn census(kind: &'static str) {
    static SEEN: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    if let Some(path) = &tuning().census
        && SEEN.lock().insert(kind)
        && let Ok(mut file) = std::fs::File::options().append(true).create(true).open(path)
    {
        let _ = file.write_all(format!("{kind}\n").as_bytes());
    }
}
