//! The explanation for a person.

use super::places::Places;
use super::{Section, Storage, Variable, Verdict, Way};
use crate::diagnostic::counted;
use crate::facts::Scope;

const EDGES: &str = "\
An edge formula goes through its kernel's careful variant, which checks every read and is slower. The same goes for
cells whose references fall outside a range.";

const ON_DEMAND: &str = "\
Whether a range is stored or streamed is settled at run time. It is streamed, a tile at a time, into an aggregate or a
kernel that reads each part about once. It is held while its readers run if they read it many times over. It is stored
if it is small, printed or given to a library function, or once it has had to be computed again. Thunks take over where
few cells are wanted, or a kernel meets a String or an error: `extendc --profile` shows what really happened.";

pub fn write(sections: &[Section], places: &Places) -> String {
    let mut paragraphs: Vec<String> = sections.iter().map(|section| describe(section, places)).collect();
    let variables = || sections.iter().flat_map(|section| &section.variables);
    if variables().flat_map(|variable| &variable.formulas).any(|&(_, is_edge)| is_edge) {
        paragraphs.push(EDGES.to_owned());
    }
    if variables().any(|variable| !matches!(variable.verdict.storage, Storage::Nothing | Storage::Cells)) {
        paragraphs.push(ON_DEMAND.to_owned());
    }
    paragraphs.join("\n\n") + "\n"
}

fn describe(section: &Section, places: &Places) -> String {
    let name = if section.scope == Scope::Globals { "globals".to_owned() } else { format!("{}()", section.name) };
    let title = section.calls.as_ref().map_or(String::new(), |calls| format!(": {}", calls.title));
    let mut lines = vec![format!("{name} at {}{title}", places.location(section.span))];
    lines.extend(section.calls.iter().flat_map(|calls| remarks(calls, places)));
    for variable in &section.variables {
        let (verdict, is_plain) = (&variable.verdict, variable.verdict.detail.is_empty());
        // The heading has said all there is to say of an inlined function's single values.
        if is_plain && verdict.way == Way::Inlined {
            continue;
        }
        lines.push(format!("  {}: {}", variable.name, verdict.title));
        lines.extend(source(variable, places));
        lines.extend(remarks(verdict, places).into_iter().filter(|_| !is_plain));
    }
    lines.join("\n")
}

fn source(variable: &Variable, places: &Places) -> Vec<String> {
    let formulas = variable.formulas.iter().flat_map(|&(span, is_edge)| {
        places.lines(span).enumerate().map(move |(index, (number, text))| match index {
            0 => format!("{number:>9} │ {text}{}", if is_edge { "   (edge)" } else { "" }),
            _ => format!("{number:>9} │     {text}"),
        })
    });
    formulas.collect()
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
        Storage::History => Some("all that it has passed, as there is no telling how far back it reads".to_owned()),
        Storage::Whole => Some("every cell, and a list of which wait for which".to_owned()),
        Storage::Cells => Some("each cell that is computed".to_owned()),
    };
    remarks.extend(kept.map(|kept| ("keeps", kept)));
    remarks.extend(verdict.obstacles.iter().map(|obstacle| {
        ("why", format!("{} at {}: {}", places.quote(obstacle.span), places.location(obstacle.span), obstacle.reason))
    }));
    remarks.into_iter().map(|(label, text)| format!("{label:>9}: {text}")).collect()
}
