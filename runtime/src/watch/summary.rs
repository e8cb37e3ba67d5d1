//! Writes a profile for the user.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;

use super::profile::{Profile, Samples, Subject};
use super::threads::{Chore, Records};
use crate::abi::{ProgramDef, SiteId};
use crate::eval::Setback;
use crate::render::harmless;

const MOST_ROWS: usize = 30;
/// Thunks are quicker than a kernel for a few cells, so that is no news.
const FEW_CELLS: i64 = 1000;

const LEGEND: &str =
    "a kernel is a compiled loop over many cells; thunks compute one at a time, many times more slowly";

/// What kept a kernel from its cells, and what the user can do about it.
struct Reason {
    happened: &'static str,
    hint: &'static str,
}

const SETBACKS: [(Setback, Reason); 5] = [
    (
        Setback::Capture,
        Reason {
            happened: "its formula uses a value that could not be computed first, as it has an effect, fails or takes long",
            hint: "give that value a name, and compute it before the range: `return value -> …;`",
        },
    ),
    (
        Setback::Input,
        Reason {
            happened: "it reads a range whose cells had not been computed yet",
            hint: "if all of that range is needed, compute it first: `return other -> …;`",
        },
    ),
    (
        Setback::OutOfFuel,
        Reason {
            happened: "a loop or a recursion in one cell went on for so long that the kernel gave that cell up",
            hint: "if no cell should take millions of steps, check the condition that ends the recursion",
        },
    ),
    (
        Setback::LeftCells,
        Reason {
            happened: "some cells met a String, a Range, an effect, an error, or a cell that had not been computed yet",
            hint: "a few such cells cost little; if they are many, keep text and printing in a range of their own",
        },
    ),
    (
        Setback::Abandoned,
        Reason {
            happened: "some calls were too large or too deep for the kernel, or met a value that is no Number",
            hint: "that is usual for the outer calls of a large recursion; otherwise check that only Numbers are passed",
        },
    ),
];

const FEW_AT_A_TIME: Reason = Reason {
    happened: "its cells were needed a few at a time, or only a few of them were needed at all",
    hint: "if nearly all are needed in the end, compute the whole range first: `return range -> …;`",
};

struct Row {
    samples: u64,
    cells: Option<i64>,
    by: &'static str,
    what: String,
}

/// `more` are lines to add at the end.
pub fn print(program: &ProgramDef, profile: &Profile, records: &Records, more: Vec<String>) {
    let (seconds, samples) = (profile.seconds(), profile.samples.lock());
    let mut lines = vec![format!("profile: {seconds:.3} s, sampled {} times", grouped(samples.count as i64))];
    lines.extend(table(program, profile, records, &samples, seconds));
    lines.push(LEGEND.to_owned());
    lines.extend(fallbacks(program, profile, records));
    lines.push(threads(&samples));
    lines.extend(peak_kilobytes().map(|peak| format!("peak memory: {:.1} MiB", peak / 1024.0)));
    lines.extend(more);
    let text: String = (lines.join("\n") + "\n").chars().map(harmless).collect();
    // If standard error fails, there is nobody left to tell.
    _ = std::io::stderr().write_all(text.as_bytes());
}

fn subjects(profile: &Profile) -> impl Iterator<Item = (SiteId, Subject)> {
    profile.sites.iter().enumerate().filter_map(|(id, site)| Some((id, *site.subject.get()?)))
}

/// What is at a site, such as "`x` in `f`".
pub fn title(program: &ProgramDef, name: &str, id: SiteId) -> String {
    match (name, program.sites[id].function.as_str()) {
        (_, function) if !program.is_own(id) => {
            format!("the library's `{}`", if function.is_empty() { name } else { function })
        }
        ("", function) => format!("calls of `{function}`"),
        (_, "") => format!("`{name}`"),
        (_, function) => format!("`{name}` in `{function}`"),
    }
}

pub fn title_and_place(program: &ProgramDef, name: &str, id: SiteId) -> String {
    title(program, name, id) + &if program.is_own(id) { format!(" at {}", program.location(id)) } else { String::new() }
}

fn table(program: &ProgramDef, profile: &Profile, records: &Records, samples: &Samples, seconds: f64) -> Vec<String> {
    let computed = subjects(profile).map(|(id, subject)| {
        let (by, name) = match subject {
            Subject::Kernel(kernel) => ("kernel", &kernel.name),
            Subject::Formula(variable) => ("thunks", &variable.name),
        };
        Row {
            samples: samples.found[id],
            cells: Some(records.cells_at(id)),
            by,
            what: title_and_place(program, name.as_str(), id),
        }
    });
    let chores = Chore::ALL.map(|chore| {
        let what = match chore {
            Chore::Other => "all else: function bodies, single values, planning, keeping track of cells",
            Chore::Tiles => "between kernels: adding up and copying their results",
            Chore::Collecting => "freeing memory that is no longer needed",
        };
        Row { samples: samples.found[records.index(chore)], cells: None, by: "", what: what.to_owned() }
    });
    let mut rows: Vec<Row> = computed.chain(chores).filter(|row| row.cells > Some(0) || row.samples > 0).collect();
    rows.sort_by_key(|row| std::cmp::Reverse((row.samples, row.cells)));
    if rows.len() > MOST_ROWS + 1 {
        let rest = rows.split_off(MOST_ROWS);
        let (samples, cells) =
            (rest.iter().map(|row| row.samples).sum(), rest.iter().filter_map(|row| row.cells).sum());
        rows.push(Row { samples, cells: Some(cells), by: "", what: format!("{} more", rest.len()) });
    }
    let total = rows.iter().map(|row| row.samples).sum();
    let lines = rows.iter().map(|Row { samples: found, cells, by, what }| {
        let time = seconds * ratio(*found, samples.count);
        let cells = cells.map(grouped).unwrap_or_default();
        format!("{time:9.3} {:>5} {cells:>15}  {by:6}  {what}", share(*found, total))
    });
    [format!("{:>9} {:>5} {:>15}  {:6}  what", "seconds", "share", "cells", "by")].into_iter().chain(lines).collect()
}

fn fallbacks(program: &ProgramDef, profile: &Profile, records: &Records) -> Vec<String> {
    // For the site of each kernel, its name and the cells of its variables that thunks computed.
    let mut kernels = BTreeMap::<SiteId, (&str, i64)>::new();
    for (id, subject) in subjects(profile) {
        let (kernel, cells) = match subject {
            Subject::Kernel(kernel) => (Some(kernel), 0),
            Subject::Formula(variable) => (variable.kernel, records.cells_at(id)),
        };
        kernel.inspect(|kernel| kernels.entry(kernel.site).or_insert((kernel.name.as_str(), 0)).1 += cells);
    }
    let mut lines = Vec::new();
    for (id, (name, cells)) in kernels {
        let setbacks = profile.sites[id].setbacks.load(Relaxed);
        let had = SETBACKS.iter().filter(|(setback, _)| setbacks & 1 << *setback as u8 != 0);
        let mut reasons: Vec<&Reason> = had.map(|(_, reason)| reason).collect();
        if reasons.is_empty() && cells >= FEW_CELLS {
            reasons.push(&FEW_AT_A_TIME);
        }
        let is_function = name.is_empty();
        if !reasons.is_empty() && (cells > 0 || is_function) {
            let count = if is_function { String::new() } else { format!(", for {} of its cells", grouped(cells)) };
            lines.push(format!("fell back to thunks: {}{count}", title_and_place(program, name, id)));
            lines.extend(reasons.iter().map(|Reason { happened, hint }| format!("  {happened}\n  hint: {hint}")));
        }
    }
    if lines.is_empty() { vec!["no kernel fell back to thunks".to_owned()] } else { lines }
}

fn threads(samples: &Samples) -> String {
    let each: Vec<String> = samples.busy.iter().map(|&busy| share(busy, samples.count)).collect();
    let average = ratio(samples.busy.iter().sum(), samples.count);
    format!("threads: {average:.1} of {} busy on average ({})", each.len(), each.join(" "))
}

/// `getrusage` would also count the compiler, which this process may have been.
fn peak_kilobytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?.parse().ok()
}

fn ratio(part: u64, whole: u64) -> f64 {
    part as f64 / whole.max(1) as f64
}

pub fn share(part: u64, whole: u64) -> String {
    format!("{:.0}%", 100.0 * ratio(part, whole))
}

/// With commas between the thousands.
pub fn grouped(number: i64) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", grouped(number / 1000), number % 1000) }
}
