//! Shows the findings of an audit on standard error.

use std::io::Write;

use codespan_reporting::diagnostic::Label;

use super::ledger::{Finding, Ledger};
use crate::abi::ProgramDef;
use crate::render::{self, Message};

pub fn print(program: &ProgramDef, ledger: Ledger) {
    let findings = ledger.into_findings();
    let source = |id: usize| (program.sources[id].name.as_str(), program.sources[id].text.as_str());
    let mut stream = render::standard_error();
    // If standard error fails, there is nobody left to tell.
    findings.iter().for_each(|finding| _ = render::write(&mut stream, message(program, finding), source));
    _ = match findings.len() {
        0 => writeln!(stream, "audit: no findings"),
        1 => writeln!(stream, "audit: 1 finding"),
        count => writeln!(stream, "audit: {count} findings"),
    };
    _ = stream.flush();
}

fn message(program: &ProgramDef, finding: &Finding) -> Message {
    let Finding { site, times, first, cell, fate, .. } = finding;
    let mut notes = vec![match (times, cell) {
        (1, None) => "once".to_owned(),
        (1, Some(cell)) => format!("once, in {cell}"),
        (_, None) => format!("{times} times; the first is shown"),
        (_, Some(cell)) => format!("{times} times, first in {cell}"),
    }];
    for end in [fate.aggregate, fate.output].into_iter().flatten() {
        notes.push(format!("it reached `{}` at {}", program.sites[end].callee.as_str(), program.location(end)));
    }
    if !finding.is_harmful() {
        notes.push("it reached no output and no aggregate".to_owned());
    }
    notes.extend(first.hint.iter().map(|hint| format!("hint: {hint}")));
    let place = &program.sites[*site];
    let label = Label::primary(place.source, place.start..place.end).with_message(&first.values);
    let message = if finding.is_harmful() { Message::warning() } else { Message::note() };
    message.with_message(&first.title).with_label(label).with_notes(notes)
}
