//! Shows a message with its marked source lines. Compile errors and runtime errors both come through here.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal};
use std::ops::Range;

use codespan_reporting::diagnostic::Diagnostic;
use codespan_reporting::files::{Error, Files, SimpleFile};
use codespan_reporting::term::termcolor::{BufferedStandardStream, ColorChoice, WriteColor};
use codespan_reporting::term::{self, Config};

/// A line of more bytes than this is shown only around its marks.
const LONG_LINE: usize = 200;
/// The bytes of a long line that are kept on each side of a mark.
const CONTEXT: usize = 40;

/// A message whose labels name their sources by index.
pub type Message = Diagnostic<usize>;

/// Standard error, in colour if it is a terminal and `NO_COLOR` is not set.
pub fn standard_error() -> impl WriteColor {
    // `Auto` heeds `NO_COLOR` and `TERM`, but does not ask what the stream is.
    BufferedStandardStream::stderr(if io::stderr().is_terminal() { ColorChoice::Auto } else { ColorChoice::Never })
}

/// Writes a message. `source` gives the name and the text for an index.
pub fn write<'a>(
    stream: &mut dyn WriteColor,
    mut message: Message,
    source: impl Fn(usize) -> (&'a str, &'a str),
) -> Result<(), Error> {
    let mut marks = BTreeMap::<usize, Vec<usize>>::new();
    for label in &message.labels {
        marks.entry(label.file_id).or_default().extend([label.range.start, label.range.end]);
    }
    let excerpts = Excerpts(marks.into_iter().map(|(id, marks)| (id, Excerpt::new(source(id), &marks))).collect());
    for label in &mut message.labels {
        let places = &excerpts.0[&label.file_id].places;
        label.range = places[&label.range.start].offset..places[&label.range.end].offset;
    }
    for text in message.notes.iter_mut().chain([&mut message.message]) {
        *text = text.chars().map(harmless).collect();
    }
    term::emit_to_write_style(stream, &Config::default(), &excerpts, &message)?;
    Ok(stream.flush()?)
}

/// A terminal would obey a control character.
pub fn harmless(character: char) -> char {
    if character.is_control() && !matches!(character, '\n' | '\t') { char::REPLACEMENT_CHARACTER } else { character }
}

/// A source as it is shown: with the same lines, but long ones shortened.
struct Excerpt {
    file: SimpleFile<String, String>,
    /// Where each marked offset of the source has gone.
    places: BTreeMap<usize, Place>,
}

struct Place {
    offset: usize,
    /// In the source, from 1.
    column: usize,
}

impl Excerpt {
    fn new((name, source): (&str, &str), marks: &[usize]) -> Self {
        let (mut text, mut places, mut start) = (String::new(), BTreeMap::new(), 0);
        for line in source.split('\n') {
            let marks: Vec<_> = marks.iter().filter(|mark| (start..=start + line.len()).contains(mark)).collect();
            let mut was_kept = true;
            for (column, (index, character)) in (1..).zip(line.char_indices().chain([(line.len(), '\n')])) {
                let offset = start + index;
                if marks.contains(&&offset) {
                    places.insert(offset, Place { offset: text.len(), column });
                }
                let is_near = marks.iter().any(|mark| mark.abs_diff(offset) <= CONTEXT);
                let is_kept = line.len() <= LONG_LINE || character == '\n' || is_near;
                text.extend(if is_kept { Some(harmless(character)) } else { was_kept.then_some('…') });
                was_kept = is_kept;
            }
            start += line.len() + 1;
        }
        Self { file: SimpleFile::new(name.chars().map(harmless).collect(), text), places }
    }
}

struct Excerpts(BTreeMap<usize, Excerpt>);

impl Excerpts {
    fn get(&self, id: usize) -> Result<&Excerpt, Error> {
        self.0.get(&id).ok_or(Error::FileMissing)
    }
}

impl<'a> Files<'a> for Excerpts {
    type FileId = usize;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, id: usize) -> Result<&'a str, Error> {
        Ok(self.get(id)?.file.name())
    }

    fn source(&'a self, id: usize) -> Result<&'a str, Error> {
        Ok(self.get(id)?.file.source())
    }

    fn line_index(&self, id: usize, offset: usize) -> Result<usize, Error> {
        self.get(id)?.file.line_index((), offset)
    }

    fn line_range(&self, id: usize, line: usize) -> Result<Range<usize>, Error> {
        self.get(id)?.file.line_range((), line)
    }

    fn column_number(&self, id: usize, _: usize, offset: usize) -> Result<usize, Error> {
        Ok(self.get(id)?.places.values().find(|place| place.offset == offset).map_or(1, |place| place.column))
    }
}
