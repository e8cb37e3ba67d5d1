//! What becomes of each variable when a program runs on several ranks.

use super::{Verdict, Way};

pub const LEGEND: &str = "\
Ranks share a range once enough of it is needed to take a few milliseconds. For an aggregate they send each other partial
results, and otherwise the cells, if those take longer to compute than to send. Everything else is computed on every rank,
and effects happen on rank 0. To see what really was shared, run the program with `extendc --ranks N --profile`.";

#[derive(Clone, Copy)]
pub enum Placement {
    /// Each rank computes some of its cells.
    Shared,
    /// Each rank computes the cells that its own part of a reader needs.
    WithReaders,
    Everywhere,
    /// Every rank goes through it, and is given the results of its effects.
    Effects,
}

impl Placement {
    /// `None` for what is never computed.
    pub fn of(verdict: &Verdict) -> Option<Self> {
        Some(match verdict.way {
            Way::Unused => return None,
            Way::Fused | Way::Inlined => Self::WithReaders,
            Way::ParallelLoop | Way::IndependentLanes | Way::ScalarLoop => Self::Shared,
            Way::CellByCell if verdict.obstacles.iter().any(|it| it.reason.contains("effect")) => Self::Effects,
            Way::CellByCell if verdict.is_parallel => Self::Shared,
            Way::RecursiveKernel if verdict.detail.contains("cells") => Self::Shared,
            _ => Self::Everywhere,
        })
    }

    pub fn words(self) -> &'static str {
        match self {
            Self::Shared => "shared, if it is large",
            Self::WithReaders => "computed wherever its readers are, and never sent",
            Self::Everywhere => "computed on every rank, apart from any large range that it reads",
            Self::Effects => "computed on every rank, with its effects on rank 0 alone",
        }
    }

    pub fn key(self) -> &'static str {
        match self {
            Self::Shared => "shared",
            Self::WithReaders => "with_readers",
            Self::Everywhere => "every_rank",
            Self::Effects => "effects_on_rank_0",
        }
    }
}
