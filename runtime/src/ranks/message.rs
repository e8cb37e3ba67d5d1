//! What ranks say to each other, and how it is written as words.

use super::words::{Reader, push_bytes};
use crate::geometry::Interval;

/// Stands for the values of a demand: demands with one name have the same values, on whichever ranks they are made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name(pub u128);

/// How a demand is to be cut into pieces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Terms {
    /// The row-major positions that are wanted.
    pub positions: Interval,
    /// Cuts fall on multiples of this.
    pub grain: i64,
    /// About the fewest and the most positions that a piece should have.
    pub least: i64,
    pub most: i64,
    /// Whether the parts are partial aggregates, to be added. If not, they are cells, to be put end to end.
    pub is_total: bool,
}

/// What has been computed of a piece. An *answer* is the same for a whole demand.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub piece: Interval,
    /// The first position that is not included. If that is inside the piece, the part is *short*.
    pub reached: i64,
    /// The work that was counted for it.
    pub work: i64,
    pub words: Vec<u64>,
}

/// What a rank says of itself before the program starts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Greeting {
    /// A hash of its executable.
    pub executable: Name,
    /// Why it cannot run the program, if it cannot, and the exit status for that. Otherwise the status is 0.
    pub complaint: String,
    pub status: u8,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// To rank 0, first of all.
    Hello(Greeting),
    /// To the board: wants a piece. The rank has had `seen` answers, and may hand in a part.
    Ask { name: Name, terms: Terms, seen: u64, part: Option<Part> },
    /// To the board: a piece that the rank will not compute after all.
    GiveBack { name: Name, piece: Interval },
    /// From the board, to one rank.
    Lend { name: Name, piece: Interval },
    /// From the board, to all.
    Answer { name: Name, answer: Part },
    /// From rank 0, to all: whole records.
    Journal(Vec<u64>),
    /// From each rank to rank 0, and from there to all.
    Beat,
    /// From rank 0, to all.
    End,
    /// The last that a rank sends to rank 0, and the last that rank 0 sends back.
    Bye,
}

impl Name {
    pub fn words(self) -> [u64; 2] {
        [self.0 as u64, (self.0 >> 64) as u64]
    }
}

impl Message {
    pub fn to_words(&self) -> Vec<u64> {
        let head = |kind: u64, name: &Name, Interval { start, end }: Interval| {
            [[kind].as_slice(), &name.words(), &[start as u64, end as u64]].concat()
        };
        let with_part = |mut words: Vec<u64>, part: Option<&Part>| {
            if let Some(Part { piece, reached, work, words: own }) = part {
                words.extend([piece.start, piece.end, *reached, *work].map(i64::cast_unsigned));
                words.extend(own);
            }
            words
        };
        match self {
            Self::Hello(Greeting { executable, complaint, status }) => {
                let mut words =
                    [[0].as_slice(), &executable.words(), &[(*status).into(), complaint.len() as u64]].concat();
                push_bytes(&mut words, complaint.as_bytes());
                words
            }
            Self::Ask { name, terms, seen, part } => {
                let mut words = head(1, name, terms.positions);
                words.extend([terms.grain as u64, terms.least as u64, terms.most as u64, terms.is_total.into(), *seen]);
                with_part(words, part.as_ref())
            }
            Self::GiveBack { name, piece } => head(2, name, *piece),
            Self::Lend { name, piece } => head(3, name, *piece),
            Self::Answer { name, answer } => with_part([[4].as_slice(), &name.words()].concat(), Some(answer)),
            Self::Journal(records) => [&[5], records.as_slice()].concat(),
            Self::Beat => vec![6],
            Self::End => vec![7],
            Self::Bye => vec![8],
        }
    }

    /// `None` if the words are no message.
    pub fn from_words(words: &[u64]) -> Option<Self> {
        let words = &mut Reader(words);
        Some(match words.word()? {
            0 => {
                let (executable, status, length) = (name(words)?, words.word()? as u8, words.word()? as usize);
                let complaint = String::from_utf8_lossy(words.bytes(length)?).into_owned();
                Self::Hello(Greeting { executable, complaint, status })
            }
            1 => Self::Ask { name: name(words)?, terms: terms(words)?, seen: words.word()?, part: part(words) },
            2 => Self::GiveBack { name: name(words)?, piece: interval(words)? },
            3 => Self::Lend { name: name(words)?, piece: interval(words)? },
            4 => Self::Answer { name: name(words)?, answer: part(words)? },
            5 => Self::Journal(words.0.to_vec()),
            6 => Self::Beat,
            7 => Self::End,
            8 => Self::Bye,
            _ => return None,
        })
    }
}

fn name(words: &mut Reader) -> Option<Name> {
    Some(Name(u128::from(words.word()?) | u128::from(words.word()?) << 64))
}

fn interval(words: &mut Reader) -> Option<Interval> {
    Some(Interval::new(words.integer()?, words.integer()?))
}

fn terms(words: &mut Reader) -> Option<Terms> {
    let (positions, grain, least, most) = (interval(words)?, words.integer()?, words.integer()?, words.integer()?);
    Some(Terms { positions, grain, least, most, is_total: words.word()? != 0 })
}

/// A part takes all the words that are left.
fn part(words: &mut Reader) -> Option<Part> {
    Some(Part { piece: interval(words)?, reached: words.integer()?, work: words.integer()?, words: words.0.to_vec() })
}
