//! Goes through the tokens of one item. A bracket that was left open is closed where a statement shows that it must be.

use extend_front::syntax::token::{Token, unescape};

use super::items::Lexeme;
use super::{Call, Definition, DefinitionId, Kind, Occurrence, Outline, Place};

/// How many open brackets a closer may pass over to find its own.
const MOST_UNCLOSED: usize = 16;

/// Which part of which kind of item the scan is in.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    /// The dimensions of a function's result, and its name.
    Head,
    Parameters,
    Body,
    Globals,
    Externs,
}

struct Bracket {
    closer: &'static str,
    /// From the opener on.
    start: usize,
    commas: Vec<usize>,
    /// An index into [`Outline::calls`], if it holds arguments.
    call: Option<usize>,
}

struct Scanner<'a> {
    text: &'a str,
    outline: &'a mut Outline,
    part: Part,
    /// The function or the extern that is being defined.
    function: Option<DefinitionId>,
    /// The brackets that are open, but for the braces of the item itself.
    open: Vec<Bracket>,
    /// The start of the last square brackets, and what stood between their commas.
    square: (usize, Vec<Place>),
    /// The dimensions of the current declaration.
    dimensions: Vec<Place>,
    /// Whether the last token was the item's closing brace.
    is_closed: bool,
}

/// Adds an item to the outline. The next one starts at `limit`.
pub fn item(text: &str, lexemes: &[Lexeme], limit: usize, outline: &mut Outline) {
    let part = match lexemes {
        [Lexeme { token: Token::Keyword("import"), .. }, Lexeme { token: Token::Text(name), place }, ..] => {
            return outline.imports.push((unescape(name), place.clone()));
        }
        [Lexeme { token: Token::Keyword("import"), .. }, ..] => return,
        [Lexeme { token: Token::Keyword("global"), .. }, ..] => Part::Globals,
        [Lexeme { token: Token::Keyword("extern"), .. }, ..] => Part::Externs,
        _ => Part::Head,
    };
    let (first_occurrence, (open, square, dimensions)) = (outline.occurrences.len(), Default::default());
    let mut scanner = Scanner { text, outline, part, function: None, open, square, dimensions, is_closed: false };
    for (index, lexeme) in lexemes.iter().enumerate() {
        let token_at = |index: Option<usize>| Some(lexemes.get(index?)?.token);
        scanner.step(token_at(index.checked_sub(1)), lexeme, token_at(Some(index + 1)));
    }
    scanner.close_down_to(0, limit);
    if let Some(function) = scanner.function.filter(|_| part == Part::Head) {
        let end = if scanner.is_closed { lexemes[lexemes.len() - 1].place.end } else { limit };
        outline.definitions[function].extent = lexemes[0].place.start..end;
        outline.occurrences[first_occurrence..].iter_mut().for_each(|it| it.owner = Some(function));
    }
}

impl Scanner<'_> {
    fn step(&mut self, previous: Option<Token>, Lexeme { token, place }: &Lexeme, next: Option<Token>) {
        let is_called = next == Some(Token::Symbol("("));
        self.is_closed = false;
        match *token {
            Token::Name(_) if self.part == Part::Externs => self.name_in_externs(place, is_called),
            Token::Name(_) => {
                self.define_if_due(previous, place, next);
                self.outline.occurrences.push(Occurrence { place: place.clone(), is_called, owner: None });
            }
            Token::Keyword("row" | "column" | "size" | "typeof" | "if") => {
                self.outline.occurrences.push(Occurrence { place: place.clone(), is_called: true, owner: None });
            }
            Token::Keyword("return") => self.close_down_to(0, place.start),
            Token::Symbol("{") if self.part != Part::Body && self.part != Part::Globals && !self.is_in_square() => {
                self.close_down_to(0, place.start);
                if self.part != Part::Externs {
                    self.part = Part::Body;
                    self.function.into_iter().for_each(|id| self.outline.definitions[id].body = Some(place.start));
                }
            }
            Token::Symbol("(") => self.open(")", previous, place),
            Token::Symbol("[") => self.open("]", None, place),
            Token::Symbol("{") => self.open("}", None, place),
            Token::Symbol(closer @ (")" | "]" | "}")) => self.close(closer, place),
            Token::Symbol(",") => self.open.last_mut().into_iter().for_each(|it| it.commas.push(place.start)),
            Token::Symbol(";") => {
                let braces = self.open.iter().rposition(|bracket| bracket.closer == "}");
                self.close_down_to(braces.map_or(0, |index| index + 1), place.start);
            }
            _ => {}
        }
    }

    fn is_in_square(&self) -> bool {
        self.open.first().into_iter().chain(self.open.last()).any(|bracket| bracket.closer == "]")
    }

    fn name_in_externs(&mut self, place: &Place, is_called: bool) {
        if is_called {
            self.function = Some(self.define(Kind::Extern, place, None, Vec::new()));
            self.outline.occurrences.push(Occurrence { place: place.clone(), is_called, owner: None });
        } else if let Some(function) = self.function.filter(|_| !self.open.is_empty()) {
            self.outline.definitions[function].parameters.push(place.clone());
        }
    }

    fn define_if_due(&mut self, previous: Option<Token>, name: &Place, next: Option<Token>) {
        let symbol = |token: Option<Token<'_>>, symbols: &[&str]| matches!(token, Some(Token::Symbol(it)) if symbols.contains(&it));
        let has_shape = symbol(previous, &["]"]);
        let (start, dimensions) = if has_shape { self.square.clone() } else { (name.start, Vec::new()) };
        match self.part {
            Part::Head if self.open.is_empty() && symbol(next, &["("]) => {
                self.function = Some(self.define(Kind::Function, name, None, dimensions));
                self.part = Part::Parameters;
            }
            // A dimension that has been named before is only compared.
            Part::Parameters
                if self.is_in_square() && self.outline.defined(self.function, &self.text[name.clone()]).is_some() => {}
            Part::Parameters if self.is_in_square() => {
                _ = self.define(Kind::Dimension, name, self.function, Vec::new())
            }
            Part::Parameters if let Some(function) = self.function.filter(|_| !self.open.is_empty()) => {
                self.define(Kind::Parameter, name, self.function, dimensions);
                self.outline.definitions[function].parameters.push(start..name.end);
            }
            Part::Body | Part::Globals => {
                let stands_alone =
                    self.open.is_empty() && symbol(previous, &["{", ";", ","]) && symbol(next, &[",", ";"]);
                if symbol(next, &[":="]) || stands_alone || has_shape && !symbol(next, &["=", "[", "("]) {
                    if !symbol(previous, &[","]) || !self.open.is_empty() {
                        self.dimensions = dimensions;
                    }
                    self.close_down_to(0, start);
                    match (self.part, self.function) {
                        (Part::Globals, _) => _ = self.define(Kind::Global, name, None, self.dimensions.clone()),
                        (_, Some(_)) => _ = self.define(Kind::Variable, name, self.function, self.dimensions.clone()),
                        _ => {}
                    }
                }
            }
            _ => {}
        }
    }

    fn define(
        &mut self,
        kind: Kind,
        name: &Place,
        owner: Option<DefinitionId>,
        dimensions: Vec<Place>,
    ) -> DefinitionId {
        let Outline { definitions, scopes, .. } = &mut *self.outline;
        scopes.entry(owner).or_default().entry(self.text[name.clone()].to_owned()).or_insert(definitions.len());
        let (name, extent) = (name.clone(), name.clone());
        definitions.push(Definition { kind, name, owner, dimensions, parameters: Vec::new(), body: None, extent });
        definitions.len() - 1
    }

    fn open(&mut self, closer: &'static str, previous: Option<Token>, place: &Place) {
        let is_callee =
            matches!(previous, Some(Token::Name(_) | Token::Keyword("row" | "column" | "size" | "typeof" | "if")));
        let Outline { calls, occurrences, .. } = &mut *self.outline;
        let call = (is_callee && !matches!(self.part, Part::Parameters | Part::Externs)).then(|| {
            calls.push(Call { callee: occurrences.len() - 1, arguments: place.end..place.end, commas: Vec::new() });
            calls.len() - 1
        });
        self.open.push(Bracket { closer, start: place.start, commas: Vec::new(), call });
    }

    fn close(&mut self, closer: &str, place: &Place) {
        let mut nearest = self.open.iter().enumerate().rev().take(MOST_UNCLOSED);
        match nearest.find(|(_, bracket)| bracket.closer == closer) {
            Some((index, bracket)) => {
                if closer == "]" {
                    let starts = [&bracket.start].into_iter().chain(&bracket.commas);
                    let ends = bracket.commas.iter().chain([&place.start]);
                    self.square =
                        (bracket.start, starts.zip(ends).take(2).map(|(start, &end)| start + 1..end).collect());
                }
                self.close_down_to(index, place.start);
            }
            None if closer == "}" => {
                self.close_down_to(0, place.start);
                self.is_closed = true;
            }
            None => {}
        }
    }

    /// Closes, at offset `end`, all but the `count` outermost brackets.
    fn close_down_to(&mut self, count: usize, end: usize) {
        for bracket in self.open.drain(count..) {
            if let Some(call) = bracket.call.map(|call| &mut self.outline.calls[call]) {
                (call.arguments.end, call.commas) = (end, bracket.commas);
            }
        }
    }
}
