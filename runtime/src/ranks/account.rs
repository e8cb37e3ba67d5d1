//! What a rank has shared, and what that has cost. The policy learns from it, and the profile shows it.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::abi::SiteId;

#[derive(Clone, Default)]
pub struct Account {
    /// By the site of the variable.
    pub variables: BTreeMap<SiteId, Sharing>,
    pub effort: Effort,
    /// How long the leader has waited in rounds.
    pub waiting: Duration,
    /// How long the courier has been at work on messages.
    pub carrying: Duration,
    /// Beats are left out.
    pub sent: Traffic,
    pub received: Traffic,
}

/// How many rounds the leader has come to, and the work that all ranks, and this one, have counted for their pieces.
#[derive(Clone, Copy, Default)]
pub struct Effort {
    pub rounds: i64,
    pub work: i64,
    pub own_work: i64,
}

#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
}

impl Traffic {
    pub fn add(&mut self, words: &[u64]) {
        self.messages += 1;
        self.bytes += size_of_val(words) as u64;
    }
}

/// The rounds of one variable.
#[derive(Clone, Copy, Default)]
pub struct Sharing {
    pub name: &'static str,
    /// How many answers were partial aggregates, and how many were cells.
    pub totals: u64,
    pub exchanges: u64,
    /// The cells of those answers, and the cells that this rank computed for them.
    pub cells: i64,
    pub own_cells: i64,
    /// What a cell took in the last round, and how many demands since then have been too small at that price.
    pub cell_work: Option<i64>,
    pub refusals: u64,
}
