//! Switches that change how a program is run but never what it does. Tests set them in `EXTEND_TUNING`, to reach every
//! path with small programs.

#[derive(Clone, Default)]
pub struct Tuning {
    /// `no-kernels`: thunks compute every cell.
    pub no_kernels: bool,
    /// `tiny`: small ranges are treated as large ones are.
    pub tiny: bool,
    /// `collect`: garbage is collected very often.
    pub collect: bool,
    /// `plans`: each plan is printed to standard error.
    pub plans: bool,
    /// `census=PATH`: each kind of plan that is used is appended to that file, and at the end the counted work.
    pub census: Option<String>,
}

impl Tuning {
    /// Reads words with commas between them. Unknown words are passed over.
    pub fn parse(setting: &str) -> Self {
        let has = |name| setting.split(',').any(|word| word == name);
        let census = setting.split(',').find_map(|word| word.strip_prefix("census=")).map(str::to_owned);
        Self { no_kernels: has("no-kernels"), tiny: has("tiny"), collect: has("collect"), plans: has("plans"), census }
    }
}
