//! Reads a source that has no syntax error as a flat list of words. Nothing here recurses, however deep the nesting.

use extend_front::syntax::token::{self, Token};
use unicode_width::UnicodeWidthStr;

/// A token. The last word of a source is an empty one, which holds the comments at its end.
pub struct Word<'a> {
    pub text: &'a str,
    pub role: Role,
    pub before: Gap<'a>,
    /// How many brackets are around it. A bracket is outside itself.
    pub depth: usize,
    /// For a bracket, the index of the other of its pair.
    pub partner: usize,
    /// The index of the innermost opener around it, or its own if there is none.
    pub around: usize,
    /// How many [tables](Bracket::Table) are around it.
    pub tables: usize,
}

/// What stands between two words.
#[derive(Default)]
pub struct Gap<'a> {
    pub comments: Vec<Comment<'a>>,
    /// What follows the last comment.
    pub end: Break,
    /// Whether the author put more than one space here.
    pub is_padded: bool,
    /// The spaces that are added to line up a table.
    pub padding: usize,
}

pub struct Comment<'a> {
    pub before: Break,
    pub text: &'a str,
    /// Whether it carries on a comment that is beside code, by standing right under it and alone on its line.
    pub is_continuation: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Break {
    #[default]
    None,
    Line,
    BlankLine,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A name, a constant, or a keyword that is written like one of those.
    Operand,
    /// A keyword that leads something in, such as `return`.
    Lead,
    Prefix,
    /// An operator with two operands, or a separator.
    Joint(Binding),
    /// The `:` of a slice.
    Through,
    Open(Bracket),
    Close(Bracket),
    End,
}

/// How tightly a joint holds its two sides together, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Binding {
    Statement,
    Row,
    Comma,
    /// The `:` of a `case`.
    Label,
    Definition,
    Choice,
    Then,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Power,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bracket {
    /// The braces of a function or of an `extern`.
    Body,
    Cases,
    /// A literal with one row or one column.
    List,
    /// A literal with several rows and columns.
    Table,
    Arguments,
    /// The parentheses after `switch`.
    Subject,
    Group,
    Square,
}

impl Bracket {
    /// Whether it holds statements.
    pub fn is_block(self) -> bool {
        matches!(self, Self::Body | Self::Cases)
    }
}

impl Binding {
    /// Whether a line that breaks at such a joint ends with it. The other joints begin the next line.
    pub fn ends_its_line(self) -> bool {
        self <= Self::Definition || self == Self::Then
    }
}

impl Gap<'_> {
    pub fn is_broken(&self) -> bool {
        self.end != Break::None || self.comments.iter().any(|comment| comment.before != Break::None)
    }

    /// Makes the next word start a line.
    pub fn force(&mut self) {
        self.end = self.end.max(Break::Line);
    }

    /// The break that ends the line of the word before.
    pub fn first_break(&mut self) -> &mut Break {
        self.first_break_where(|_| true)
    }

    /// Puts a blank line below the word before and the comments that are beside it.
    pub fn force_blank_line(&mut self) {
        *self.first_break_where(|comment| !comment.is_continuation) = Break::BlankLine;
    }

    fn first_break_where(&mut self, counts: fn(&Comment) -> bool) -> &mut Break {
        let first = self.comments.iter_mut().find(|comment| comment.before != Break::None && counts(comment));
        first.map_or(&mut self.end, |comment| &mut comment.before)
    }
}

impl Word<'_> {
    /// Whether there is a line end in it, or between it and the word before.
    pub fn leaves_the_line(&self) -> bool {
        let mut texts = self.before.comments.iter().map(|comment| comment.text).chain([self.text]);
        self.before.is_broken() || texts.any(|text| text.contains('\n'))
    }
}

/// The index of the next word that is in no further bracket than this one. After an opener, that is its closer.
pub fn next_beside(words: &[Word], index: usize) -> usize {
    if let Role::Open(_) = words[index].role { words[index].partner } else { index + 1 }
}

/// The indices of the words from `start` to the end of the brackets around it, without those in further brackets.
pub fn siblings<'w>(words: &'w [Word], start: usize) -> impl Iterator<Item = usize> + 'w {
    let indices =
        std::iter::successors(Some(start), |&index| (index + 1 < words.len()).then(|| next_beside(words, index)));
    indices.take_while(move |&index| words[index].depth >= words[start].depth)
}

/// The joints of one binding that stand directly in the brackets that open at `opener`.
pub fn joints(words: &[Word], opener: usize, binding: Binding) -> Vec<usize> {
    let inside = siblings(words, opener + 1).take_while(|&index| index < words[opener].partner);
    inside.filter(|&index| words[index].role == Role::Joint(binding)).collect()
}

/// Gives each statement of a block a line of its own.
pub fn open_up(words: &mut [Word], opener: usize) {
    for end in joints(words, opener, Binding::Statement) {
        words[end + 1].before.force();
    }
    if words[opener].partner > opener + 1 || !words[opener + 1].before.comments.is_empty() {
        words[opener + 1].before.force();
    }
}

pub fn read(text: &str) -> Vec<Word<'_>> {
    let mut reader = Reader::default();
    let mut position = 0;
    for (start, token, end) in token::tokens(text) {
        let role = reader.role(token);
        reader.push(&text[start as usize..end as usize], role, gap(text, position, start as usize));
        position = end as usize;
    }
    reader.push("", Role::End, gap(text, position, text.len()));
    let mut tables = 0;
    for word in &mut reader.words {
        tables -= usize::from(word.role == Role::Close(Bracket::Table));
        word.tables = tables;
        tables += usize::from(word.role == Role::Open(Bracket::Table));
    }
    reader.words
}

fn gap(text: &str, start: usize, end: usize) -> Gap<'_> {
    let break_in = |space: &str| match space.matches('\n').count() {
        0 => Break::None,
        1 => Break::Line,
        _ => Break::BlankLine,
    };
    let column = |offset: usize| text[..offset].rsplit('\n').next().unwrap_or_default().width();
    let (mut comments, mut position, mut is_beside_code) = (Vec::new(), start, start > 0);
    // The start of the last comment, if one right under it would carry it on.
    let mut above = None;
    for place in token::comments(text, start..end) {
        let (before, written) = (break_in(&text[position..place.start]), &text[place.clone()]);
        let ends_its_line =
            text[place.end..].trim_start_matches([' ', '\t']).chars().next().is_none_or(|it| it == '\n');
        let is_remark = ends_its_line && !written.contains('\n');
        let is_continuation =
            is_remark && before == Break::Line && above.is_some_and(|above| column(above) == column(place.start));
        is_beside_code &= before == Break::None;
        above = (is_beside_code && is_remark || is_continuation).then_some(place.start);
        position = place.end;
        comments.push(Comment { before, text: written.trim_end_matches([' ', '\t']), is_continuation });
    }
    Gap { comments, end: break_in(&text[position..end]), is_padded: end - position > 1, padding: 0 }
}

#[derive(Default)]
struct Reader<'a> {
    words: Vec<Word<'a>>,
    open: Vec<Opened>,
    /// How many `?` wait for their `:` in the innermost brackets.
    choices: usize,
}

struct Opened {
    index: usize,
    bracket: Bracket,
    /// How many `?` wait for their `:` outside these brackets.
    choices: usize,
    has_columns: bool,
    has_rows: bool,
}

impl<'a> Reader<'a> {
    fn role(&self, token: Token) -> Role {
        let symbol = match token {
            Token::Symbol(symbol) => symbol,
            Token::Keyword("import" | "global" | "extern" | "return" | "case" | "switch") => return Role::Lead,
            _ => return Role::Operand,
        };
        let (previous, role) = self.words.last().map_or(("", Role::End), |word| (word.text, word.role));
        let follows_value = matches!(role, Role::Operand | Role::Close(_));
        let around = self.open.last().map_or(Bracket::Body, |opened| opened.bracket);
        Role::Joint(match symbol {
            "_" => return Role::Operand,
            "!" | "~" | "#" => return Role::Prefix,
            "-" if !follows_value => return Role::Prefix,
            "[" => return Role::Open(Bracket::Square),
            "(" if previous == "switch" => return Role::Open(Bracket::Subject),
            "(" => return Role::Open(if follows_value { Bracket::Arguments } else { Bracket::Group }),
            "{" if previous == "switch" || role == Role::Close(Bracket::Subject) => return Role::Open(Bracket::Cases),
            "{" => return Role::Open(if follows_value { Bracket::Body } else { Bracket::List }),
            ")" | "]" | "}" => return Role::Close(around),
            ":" if self.choices > 0 => Binding::Choice,
            ":" if around == Bracket::Square => return Role::Through,
            ":" => Binding::Label,
            ";" if around.is_block() => Binding::Statement,
            ";" => Binding::Row,
            "," => Binding::Comma,
            ":=" | "=" => Binding::Definition,
            "?" => Binding::Choice,
            "->" => Binding::Then,
            "||" => Binding::Or,
            "&&" => Binding::And,
            "==" | "!=" | "<" | "<=" | ">" | ">=" => Binding::Comparison,
            "+" | "-" | "|" | "^" => Binding::Sum,
            "**" => Binding::Power,
            _ => Binding::Product,
        })
    }

    fn push(&mut self, text: &'a str, role: Role, before: Gap<'a>) {
        let index = self.words.len();
        let around = self.open.last().map_or(index, |opened| opened.index);
        let mut word = Word { text, role, before, depth: self.open.len(), partner: index, around, tables: 0 };
        match (role, self.open.last_mut()) {
            (Role::Open(bracket), _) => {
                let choices = std::mem::take(&mut self.choices);
                self.open.push(Opened { index, bracket, choices, has_columns: false, has_rows: false });
            }
            (Role::Close(_), Some(opened)) => {
                let bracket = if opened.has_rows && opened.has_columns { Bracket::Table } else { opened.bracket };
                let opener = &mut self.words[opened.index];
                (opener.role, opener.partner) = (Role::Open(bracket), index);
                (word.role, word.partner, word.depth) = (Role::Close(bracket), opened.index, opener.depth);
                self.choices = opened.choices;
                self.open.pop();
            }
            (Role::Joint(Binding::Choice), _) if text == "?" => self.choices += 1,
            (Role::Joint(Binding::Choice), _) => self.choices -= 1,
            (Role::Joint(Binding::Comma), Some(opened)) => opened.has_columns = true,
            (Role::Joint(Binding::Row), Some(opened)) => opened.has_rows = true,
            _ => {}
        }
        self.words.push(word);
    }
}
