//! The bounds on wasted work, checked by what a run has counted. `runtime/src/cost/budget.rs` and
//! `runtime/src/policy/rival.rs` argue them.

/// The most that one attempt may cost, as a multiple of what thunks alone take.
const RIVALS_BOUND: i64 = 4 * 256;
/// The same under the `tiny` tuning, which gives the rival a larger share.
const TINY_RIVALS_BOUND: i64 = 4 * 4;
/// The work of small attempts that no rival races, in a whole run: about 10 ms, or 0.1 ms under `tiny`.
const SLACK: i64 = 400_000_000;
const TINY_SLACK: i64 = SLACK / 100;
/// The rival looks for an error only if its share is a moment. The careful kernel may take three times its estimate.
const SLACK_BEFORE_AN_ERROR: i64 = 3 * 256 * 8_000_000;

/// What the leader had counted when a run ended.
#[derive(Clone, Copy, Debug)]
pub struct Counted {
    work: i64,
    wasted: i64,
    spared: i64,
    largest_losses: i64,
}

impl Counted {
    /// Reads the last line of a census.
    pub fn parse(line: &str) -> Option<Self> {
        let field = |name: &str| line.split(' ').find_map(|it| it.strip_prefix(name)?.strip_prefix('=')?.parse().ok());
        let (work, wasted) = (field("work")?, field("wasted")?);
        Some(Self { work, wasted, spared: field("spared")?, largest_losses: field("largest_losses")? })
    }

    /// Says what is wrong if the losses that were booked are more than the budget allows.
    pub fn breach_of_budget(&self) -> Option<String> {
        let allowed = self.work / 16 + self.spared / 4 + 4 * self.largest_losses;
        (self.wasted > allowed).then(|| format!("the budget allows {allowed}, in {self:?}"))
    }

    /// Says what is wrong if a run on one thread has done far more than the run by thunks alone. This does not rest on
    /// the runtime's own view of what was wasted.
    pub fn excess_over(&self, by_thunks: &Self, is_tiny: bool, has_failed: bool) -> Option<String> {
        let slack = if has_failed { SLACK_BEFORE_AN_ERROR } else { SLACK };
        let (factor, slack) = if is_tiny { (TINY_RIVALS_BOUND, TINY_SLACK) } else { (RIVALS_BOUND, slack) };
        (self.work > factor * by_thunks.work + slack).then(|| format!("{self:?}, against {by_thunks:?} by thunks"))
    }

    /// How a run on one thread compares with thunks alone, for the statistics of a campaign.
    pub fn traits(&self, by_thunks: &Self) -> impl Iterator<Item = String> + use<> {
        let (work, by_thunks) = ((self.work - SLACK / 10) as f64, by_thunks.work as f64);
        let exceeded = [1.25, 2.0, 4.0, 16.0].into_iter().filter(move |factor| work > factor * by_thunks);
        exceeded.map(|factor| format!("work: a millisecond more than {factor} times that of thunks"))
    }
}

#[test]
fn waste_beyond_either_bound_is_noticed() {
    let counted = |line| Counted::parse(line).unwrap();
    let by_thunks = counted("work=1000000 wasted=0 spared=0 largest_losses=0");
    let within = counted("work=1600000 wasted=140000 spared=0 largest_losses=10000");
    assert!(within.breach_of_budget().is_none() && within.excess_over(&by_thunks, true, false).is_none());
    assert!(Counted { wasted: 140_001, ..within }.breach_of_budget().is_some());
    assert!(Counted { work: 21_000_000, ..within }.excess_over(&by_thunks, true, false).is_some());
}
