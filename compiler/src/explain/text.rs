//! The explanation for a person.

use super::cost::{Cost, Excess, Rewrite};
use super::places::Places;
use super::ranks::{self, Placement};
use super::{Formula, Section, Storage, Variable, Verdict, Way};
use crate::diagnostic::counted;
use crate::facts::Scope;

const TERMS: &str = "\
A kernel is a compiled loop over many cells. A vector kernel computes several with each instruction, and a scalar one a
cell at a time. A thunk computes one cell, many times more slowly. Only ranges with much `work` are worth changing.";

const EDGES: &str = "\
A formula marked (edge) runs more slowly, because each of its reads is checked. So does a cell that reads outside a
range. That matters only if such cells are a large part of their range.";

const ON_DEMAND: &str = "\
Whether a range is kept in memory is settled at run time. It is streamed, which means computed a block at a time and
never kept whole, if an aggregate or a kernel reads each part about once. It is held while its readers run if they read
it many times over. It is stored if it is small, printed or given to a library function, or once it has had to be
computed again. Thunks take over where few cells are needed, or a kernel meets a value that it cannot handle. To see what
really happened, run the program with `extendc --profile`.";

const EXCESS_HINT: &str = "\
hint: with ten times the data, that takes a hundred times as long or more; where you can, compute a cell from the one
before it, or use `lookup`, `sumif`, `groupBy` or `sort` in place of a pass for each cell";

/// What to do about a range that is computed cell by cell, by words of the reason.
const REMEDIES: [(&[&str], &str); 3] = [
    (&["an effect"], "compute the values in a range without effects, and then print or write that"),
    (&["String", "library function"], "put that part in a range of its own, so that the rest can have a kernel"),
    (&["hold ranges", "holds a Range"], "give each part of the cell a column or a variable of its own"),
];

/// `hidden` is how many functions are left out.
pub fn write(sections: &[Section], hidden: usize, is_for_ranks: bool, places: &Places) -> String {
    let warnings = warnings(sections, places);
    let mut paragraphs = Vec::from_iter((!warnings.is_empty()).then(|| warnings.join("\n") + "\n" + EXCESS_HINT));
    paragraphs.extend(sections.iter().map(|section| describe(section, is_for_ranks, places)));
    if hidden > 0 {
        paragraphs.push(format!(
            "This leaves out {} that `main` cannot reach. `--all` shows every function.",
            counted(hidden, "function")
        ));
    }
    let variables = || sections.iter().flat_map(|section| &section.variables);
    if variables().any(|variable| !variable.verdict.detail.is_empty()) {
        paragraphs.push(TERMS.to_owned());
    }
    if variables().flat_map(|variable| &variable.formulas).any(|formula| formula.is_edge) {
        paragraphs.push(EDGES.to_owned());
    }
    if variables().any(|variable| !matches!(variable.verdict.storage, Storage::Nothing | Storage::Cells)) {
        paragraphs.push(ON_DEMAND.to_owned());
    }
    paragraphs.extend(is_for_ranks.then(|| ranks::LEGEND.to_owned()));
    paragraphs.join("\n\n") + "\n"
}

fn excess(formula: &Formula) -> Option<&Excess> {
    formula.cost.as_ref()?.excess.as_ref()
}

fn degree_in_words(degree: usize) -> &'static str {
    match degree {
        2 => "quadratic",
        3 => "cubic",
        _ => "worse than cubic",
    }
}

/// A line for each pass that makes a formula quadratic or worse. Of the formulas that lead to one pass, it names the one
/// that holds it, or else the first.
fn warnings(sections: &[Section], places: &Places) -> Vec<String> {
    let mut culprits: Vec<(String, &Formula, &Cost, &Excess)> = Vec::new();
    for section in sections {
        let variables = section
            .variables
            .iter()
            .flat_map(|variable| variable.formulas.iter().map(|it| (format!("`{}`", variable.name), it)));
        let result = section.result.iter().map(|result| (format!("the result of `{}`", section.name), result));
        for (name, formula) in variables.chain(result) {
            let Some((cost, excess)) = formula.cost.as_ref().zip(excess(formula)) else { continue };
            let (outer, inner) = (formula.span, excess.span);
            let holds_it = outer.source == inner.source && (outer.start..outer.end).contains(&inner.start);
            match culprits.iter_mut().find(|(.., other)| other.span == inner) {
                None => culprits.push((name, formula, cost, excess)),
                Some(culprit) if holds_it => *culprit = (name, formula, cost, excess),
                Some(_) => {}
            }
        }
    }
    let line = |(name, formula, cost, excess): (String, &Formula, &Cost, &Excess)| {
        format!(
            "{}: {name} at {} takes {} steps",
            degree_in_words(excess.degree),
            places.location(formula.span),
            cost.work
        )
    };
    culprits.into_iter().map(line).collect()
}

/// A name, with the degree of its formulas if that is quadratic or worse, and then how it is computed.
fn heading(name: &str, formulas: &[Formula], title: &str) -> String {
    let degree = formulas.iter().filter_map(excess).map(|excess| excess.degree).max();
    format!("  {name}: {}{title}", degree.map_or(String::new(), |degree| format!("{}; ", degree_in_words(degree))))
}

fn describe(section: &Section, is_for_ranks: bool, places: &Places) -> String {
    let on_ranks = |verdict| Placement::of(verdict).filter(|_| is_for_ranks).map(|it| labelled("ranks", it.words()));
    let name = if section.scope == Scope::Globals { "globals".to_owned() } else { format!("{}()", section.name) };
    let title = section.calls.as_ref().map_or(String::new(), |calls| format!(": {}", calls.title));
    let mut lines = vec![format!("{name} at {}{title}", places.location(section.span))];
    lines.extend(section.calls.iter().flat_map(|calls| remarks(calls, places)));
    lines.extend(section.calls.iter().filter(|calls| calls.way == Way::RecursiveKernel).filter_map(on_ranks));
    for variable in &section.variables {
        let (verdict, is_plain) = (&variable.verdict, variable.verdict.detail.is_empty());
        // The heading has said all there is to say of an inlined function's single values.
        if is_plain && verdict.way == Way::Inlined {
            continue;
        }
        lines.push(heading(variable.name, &variable.formulas, &verdict.title));
        lines.extend(variable.formulas.iter().flat_map(|formula| source(formula, places)));
        lines.extend(remarks(verdict, places).into_iter().filter(|_| !is_plain));
        lines.extend(on_ranks(verdict).filter(|_| !is_plain));
    }
    if let Some(result) = section.result.as_ref().filter(|it| it.cost.as_ref().is_some_and(|cost| !cost.is_constant)) {
        lines.push(heading("return", std::slice::from_ref(result), "one value"));
        lines.extend(source(result, places));
    }
    lines.join("\n")
}

/// The title of a variable's verdict, and then its remarks and its costs, without its source.
pub fn in_brief(variable: &Variable, places: &Places) -> Vec<String> {
    let costs = variable.formulas.iter().flat_map(|formula| &formula.cost).filter(|cost| !cost.is_constant);
    let lines = remarks(&variable.verdict, places).into_iter().chain(costs.flat_map(|cost| work(cost, places)));
    [variable.verdict.title.clone()].into_iter().chain(lines.map(|line| line.trim_start().to_owned())).collect()
}

/// A formula's lines, and its cost unless that is constant.
fn source(formula: &Formula, places: &Places) -> Vec<String> {
    let lines = places.lines(formula.span).enumerate().map(|(index, (number, text))| match index {
        0 => format!("{number:>9} │ {text}{}", if formula.is_edge { "   (edge)" } else { "" }),
        _ => format!("{number:>9} │     {text}"),
    });
    lines.chain(formula.cost.iter().filter(|cost| !cost.is_constant).flat_map(|cost| work(cost, places))).collect()
}

fn work(cost: &Cost, places: &Places) -> Vec<String> {
    let cause = cost.excess.as_ref().map_or(String::new(), |Excess { span, cells, repeats, .. }| {
        format!(
            ", as {} at {} goes through up to {cells} cells, {repeats} times",
            places.quote(*span),
            places.location(*span)
        )
    });
    let rewrites = cost.rewrites.iter().map(|&(span, rewrite)| {
        let how = match rewrite {
            Rewrite::Running => "is a running aggregate: one pass gives it for every cell",
            Rewrite::Sliding => "is a sliding window: each cell takes over the work of its neighbour",
            Rewrite::Index => "uses an index: the keys are hashed once for all its searches",
            Rewrite::Grouped => "is grouped: one pass over the rows gives it for every key",
        };
        labelled("rewrite", &format!("{} {how}", places.quote(span)))
    });
    [labelled("work", &format!("{}{cause}", cost.work))].into_iter().chain(rewrites).collect()
}

fn labelled(label: &str, text: &str) -> String {
    format!("{label:>9}: {text}")
}

fn remarks(verdict: &Verdict, places: &Places) -> Vec<String> {
    let mut remarks = Vec::from_iter((!verdict.detail.is_empty()).then(|| ("runs", verdict.detail.clone())));
    if !matches!(verdict.way, Way::Fused | Way::Inlined) && !verdict.hosts.is_empty() {
        remarks.push(("also", format!("computed in place by `{}`", verdict.hosts.join("`, `"))));
    }
    let kept = match verdict.storage {
        Storage::Nothing => (verdict.way == Way::Fused).then(|| "nothing".to_owned()),
        Storage::OnDemand => Some("stored or streamed, as its readers need".to_owned()),
        Storage::Window(length, unit) => {
            Some(format!("a window of {}, and the cells that its readers need", counted(length as usize, unit)))
        }
        Storage::History => Some("every cell so far, since a formula may read any distance back".to_owned()),
        Storage::Whole => Some("every cell, and a list of which wait for which".to_owned()),
        Storage::Cells => Some("each cell that is computed".to_owned()),
    };
    remarks.extend(kept.map(|kept| ("keeps", kept)));
    remarks.extend(verdict.obstacles.iter().map(|obstacle| {
        ("why", format!("{} at {}: {}", places.quote(obstacle.span), places.location(obstacle.span), obstacle.reason))
    }));
    let is_reason = |words: &&str| verdict.obstacles.iter().any(|obstacle| obstacle.reason.contains(words));
    let remedy = REMEDIES.iter().find(|(words, _)| verdict.way == Way::CellByCell && words.iter().any(is_reason));
    remarks.extend(remedy.map(|(_, remedy)| ("hint", (*remedy).to_owned())));
    remarks.into_iter().map(|(label, text)| labelled(label, &text)).collect()
}
