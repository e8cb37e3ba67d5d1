//! What the compiler tells the user, as data, and how that is rendered.

use std::io::{self, IsTerminal};

use codespan_reporting::diagnostic as report;
use codespan_reporting::files::SimpleFiles;
use codespan_reporting::term::termcolor::{BufferedStandardStream, ColorChoice};
use codespan_reporting::term::{self, Config};

use crate::ir::{Source, Span};

/// How many diagnostics one run shows.
pub const SHOWN_LIMIT: usize = 20;

/// One error or warning.
#[derive(Debug)]
pub struct Diagnostic {
    is_error: bool,
    title: String,
    /// The first is the place of the mistake; the others explain it.
    labels: Vec<(Span, String)>,
    notes: Vec<String>,
}

impl Diagnostic {
    pub fn error(title: impl Into<String>) -> Self {
        Self { is_error: true, title: title.into(), labels: Vec::new(), notes: Vec::new() }
    }

    pub fn warning(title: impl Into<String>) -> Self {
        Self { is_error: false, ..Self::error(title) }
    }

    pub fn at(mut self, span: Span, label: impl Into<String>) -> Self {
        self.labels.push((span, label.into()));
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn hint(self, hint: impl AsRef<str>) -> Self {
        self.note(format!("hint: {}", hint.as_ref()))
    }

    pub fn maybe_hint(self, hint: Option<impl AsRef<str>>) -> Self {
        hint.into_iter().fold(self, Self::hint)
    }

    pub fn is_error(&self) -> bool {
        self.is_error
    }

    fn place(&self) -> Option<(u32, u32)> {
        self.labels.first().map(|(span, _)| (span.source, span.start))
    }

    fn to_report(&self) -> report::Diagnostic<usize> {
        let labels = self.labels.iter().enumerate().map(|(index, (span, message))| {
            let style = if index == 0 { report::LabelStyle::Primary } else { report::LabelStyle::Secondary };
            report::Label::new(style, span.source as usize, span.start as usize..span.end as usize)
                .with_message(message)
        });
        report::Diagnostic::new(if self.is_error { report::Severity::Error } else { report::Severity::Warning })
            .with_message(&self.title)
            .with_labels_iter(labels)
            .with_notes(self.notes.clone())
    }
}

/// Writes diagnostics to standard error: errors before warnings, each kind in source order.
pub fn print(mut diagnostics: Vec<Diagnostic>, sources: &[Source]) {
    if diagnostics.is_empty() {
        return;
    }
    diagnostics.sort_by_key(|diagnostic| (!diagnostic.is_error, diagnostic.place()));
    let hidden = diagnostics.len().saturating_sub(SHOWN_LIMIT);
    let summary = report::Diagnostic::note().with_message(format!("{} not shown", counted(hidden, "more message")));
    let reports = diagnostics.iter().take(SHOWN_LIMIT).map(Diagnostic::to_report);

    let mut files = SimpleFiles::new();
    for source in sources {
        // A terminal would obey control characters. One byte for another keeps every span in place.
        files.add(&source.name, source.text.replace(|c: char| c.is_ascii_control() && !matches!(c, '\n' | '\t'), "?"));
    }
    // `Auto` heeds `NO_COLOR` and `TERM`, but does not ask whether the stream is a terminal.
    let colors = if io::stderr().is_terminal() { ColorChoice::Auto } else { ColorChoice::Never };
    let mut stream = BufferedStandardStream::stderr(colors);
    for report in reports.chain((hidden > 0).then_some(summary)) {
        if term::emit_to_write_style(&mut stream, &Config::default(), &files, &report).is_err() {
            return;
        }
    }
}

/// "1 argument", "2 arguments".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The candidate that `name` is most likely a slip for. Of equally near ones, the first in the alphabet.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = (name.len() + 1) / 3;
    let folded = name.to_ascii_lowercase();
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(name.len()) <= allowed && candidate.len() <= 100)
        .map(|candidate| (strsim::osa_distance(&folded, &candidate.to_ascii_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, candidate)| candidate)
}

/// The system's reason for a failure, without its error number.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().to_owned()
}
