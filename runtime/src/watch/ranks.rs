//! The part of a profile that says what the ranks shared, and what that cost rank 0.

use super::summary::{grouped, share, title_and_place};
use crate::abi::ProgramDef;
use crate::ranks::{Ranks, Traffic};

pub fn lines(program: &ProgramDef, ranks: &Ranks) -> Vec<String> {
    let account = ranks.account.lock().clone();
    let mut shared = Vec::from_iter(account.variables.iter().filter(|(_, it)| it.totals + it.exchanges > 0));
    shared.sort_by_key(|(_, it)| std::cmp::Reverse(it.cells));
    let mut lines = vec![format!("ranks: {}, of which the figures above are for rank 0", ranks.size)];
    if !shared.is_empty() {
        lines.push(format!("{:>9} {:>5} {:>15}  {:6}  shared among the ranks", "rounds", "here", "cells", "sent"));
    }
    lines.extend(shared.iter().map(|&(&site, it)| {
        let sent = match (it.totals, it.exchanges) {
            (_, 0) => "totals",
            (0, _) => "cells",
            _ => "both",
        };
        let (rounds, here) = (grouped((it.totals + it.exchanges) as i64), share(it.own_cells as u64, it.cells as u64));
        format!(
            "{rounds:>9} {here:>5} {:>15}  {sent:6}  {}",
            grouped(it.cells),
            title_and_place(program, it.name, site)
        )
    }));
    lines.push(match shared.len() {
        0 => "nothing was large enough to share, so everything was computed on every rank".to_owned(),
        _ => "all that is neither listed here nor fused into it was computed on every rank".to_owned(),
    });
    let traffic =
        |Traffic { messages, bytes }| format!("{} ({} bytes)", grouped(messages as i64), grouped(bytes as i64));
    lines.push(format!(
        "communicating: {:.3} s waiting for other ranks, and {:.3} s carrying messages meanwhile",
        account.waiting.as_secs_f64(),
        account.carrying.as_secs_f64(),
    ));
    lines.push(format!("messages: sent {}, received {}", traffic(account.sent), traffic(account.received)));
    lines
}
