//! Turns spans into lines, columns and quotations.

use extend_runtime::render::harmless;

use crate::ir::{Program, Span};

/// The most characters of one line of source that are shown.
const LONGEST_LINE: usize = 110;
const LONGEST_QUOTE: usize = 60;

pub struct Places<'p> {
    program: &'p Program,
    /// For each source, the offset at which each line starts.
    line_starts: Vec<Vec<usize>>,
}

impl<'p> Places<'p> {
    pub fn of(program: &'p Program) -> Self {
        let starts = |text: &str| [0].into_iter().chain(text.match_indices('\n').map(|(end, _)| end + 1)).collect();
        Self { program, line_starts: program.sources.iter().map(|source| starts(&source.text)).collect() }
    }

    pub fn file(&self, span: Span) -> &'p str {
        &self.program.sources[span.source as usize].name
    }

    pub fn source(&self, span: Span) -> &'p str {
        &self.program.sources[span.source as usize].text[span.start as usize..span.end as usize]
    }

    pub fn line(&self, span: Span) -> usize {
        self.line_starts[span.source as usize].partition_point(|&start| start <= span.start as usize)
    }

    pub fn column(&self, span: Span) -> usize {
        let start = self.line_starts[span.source as usize][self.line(span) - 1] as u32;
        self.source(Span { start, end: span.start, ..span }).chars().count() + 1
    }

    /// `file:line:column`.
    pub fn location(&self, span: Span) -> String {
        format!("{}:{}:{}", shortened(self.file(span), usize::MAX), self.line(span), self.column(span))
    }

    /// The source on one line, in backquotes.
    pub fn quote(&self, span: Span) -> String {
        let words: Vec<_> = self.source(span).split_whitespace().collect();
        format!("`{}`", shortened(&words.join(" "), LONGEST_QUOTE))
    }

    /// The lines of the source, with their numbers.
    pub fn lines(&self, span: Span) -> impl Iterator<Item = (usize, String)> {
        (self.line(span)..).zip(self.source(span).lines().map(|line| shortened(line.trim(), LONGEST_LINE)))
    }
}

fn shortened(text: &str, most: usize) -> String {
    text.chars().take(most).map(harmless).chain(text.chars().nth(most).map(|_| '…')).collect()
}
