//! What the compiler tells the user, as data.

use std::io;

use codespan_reporting::diagnostic::{Label, LabelStyle, Severity};
use codespan_reporting::files::Error;
use codespan_reporting::term::termcolor::{NoColor, WriteColor};
use extend_runtime::render::{self, Message};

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

    pub fn title(&self) -> &str {
        &self.title
    }

    pub fn labels(&self) -> &[(Span, String)] {
        &self.labels
    }

    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn place(&self) -> Option<(u32, u32)> {
        self.labels.first().map(|(span, _)| (span.source, span.start))
    }

    fn message(&self) -> Message {
        let labels = self.labels.iter().enumerate().map(|(index, (span, message))| {
            let style = if index == 0 { LabelStyle::Primary } else { LabelStyle::Secondary };
            Label::new(style, span.source as usize, span.start as usize..span.end as usize).with_message(message)
        });
        Message::new(if self.is_error { Severity::Error } else { Severity::Warning })
            .with_message(&self.title)
            .with_labels_iter(labels)
            .with_notes(self.notes.clone())
    }
}

/// Writes diagnostics to standard error. If that fails, there is nobody left to tell.
pub fn print(diagnostics: Vec<Diagnostic>, sources: &[Source]) {
    _ = write(&mut render::standard_error(), diagnostics, sources);
}

/// The diagnostics as they would be printed, without colours.
pub fn text(diagnostics: Vec<Diagnostic>, sources: &[Source]) -> String {
    let mut stream = NoColor::new(Vec::new());
    _ = write(&mut stream, diagnostics, sources);
    String::from_utf8_lossy(stream.get_ref()).into_owned()
}

/// Writes errors before warnings, each kind in source order.
pub fn write(stream: &mut dyn WriteColor, mut diagnostics: Vec<Diagnostic>, sources: &[Source]) -> Result<(), Error> {
    diagnostics.sort_by_key(|diagnostic| (!diagnostic.is_error, diagnostic.place()));
    let hidden = diagnostics.len().saturating_sub(SHOWN_LIMIT);
    let summary = Message::note().with_message(format!("{} not shown", counted(hidden, "more message")));
    let mut messages =
        diagnostics.iter().take(SHOWN_LIMIT).map(Diagnostic::message).chain((hidden > 0).then_some(summary));
    messages.try_for_each(|message| render::write(stream, message, |id| (&sources[id].name, &sources[id].text)))
}

/// "1 argument", "2 arguments".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The candidate that `name` is most likely a slip for. Of equally near ones, the first in the alphabet.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = name.len() / 3;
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
