//! The thread that carries a rank's messages, and on rank 0 keeps the board.
//!
//! What is for all ranks goes down a tree, in which each courier passes it on to a few others. All else goes straight to
//! rank 0 or comes straight from it. The courier polls, since MPI's own way to wait is to spin. It sleeps for a small
//! part of the time since it last had something to do, so a delay is always small beside the work before it.

use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::Ranks;
use super::board::{AddTotals, Board, Reply};
use super::message::Message;

/// How many ranks each one passes messages on to.
const BRANCHES: usize = 4;
const SHORTEST_SLEEP: Duration = Duration::from_micros(10);
const LONGEST_SLEEP: Duration = Duration::from_millis(2);

/// Carries lists of words between ranks. No method waits, and messages from one rank to another keep their order. An
/// error is a message for the user.
pub trait Transport {
    fn send(&mut self, to: usize, words: Vec<u64>) -> Result<(), String>;
    /// A message that has come, with its sender. It has no words if it only says that a long one is getting through.
    fn receive(&mut self) -> Result<Option<(usize, Vec<u64>)>, String>;
    /// Gets on with the messages that are partly sent or received, and says whether any still are.
    fn is_busy(&mut self) -> Result<bool, String>;
}

pub struct Courier<'a> {
    ranks: &'a Ranks,
    transport: &'a mut dyn Transport,
    board: Board,
    /// For each rank that this one expects to hear from, for how many beats it has not.
    silences: Vec<Option<u32>>,
    has_ended: bool,
    /// Whether anything but beats has come or gone since the last sleep.
    has_worked: bool,
}

impl<'a> Courier<'a> {
    pub fn new(ranks: &'a Ranks, transport: &'a mut dyn Transport, add_totals: AddTotals) -> Self {
        let is_heard = |other: usize| if ranks.rank == 0 { other != 0 } else { other == parent(ranks.rank) };
        let silences = (0..ranks.size).map(|other| is_heard(other).then_some(0)).collect();
        let board = Board::new(ranks.size, add_totals);
        Self { ranks, transport, board, silences, has_ended: false, has_worked: false }
    }

    /// Runs until the job is over, and no message is on its way to this rank or from it. It gives up on a rank that
    /// has been silent for more than `patience` beats.
    pub fn run(mut self, beat: Duration, patience: u32) -> Result<(), String> {
        let (mut last_work, mut last_beat) = (Instant::now(), Instant::now());
        loop {
            let began = Instant::now();
            let is_expecting = self.ranks.is_expecting.swap(false, SeqCst);
            self.send_own()?;
            while let Some((from, words)) = self.transport.receive()? {
                self.receive(from, &words)?;
            }
            // Silence is counted in beats of this thread's own, so a job that was suspended has not been silent.
            if began - last_beat >= beat {
                last_beat = began;
                self.beat(beat, patience)?;
            }
            let is_busy = self.transport.is_busy()?;
            if self.has_ended && !is_busy && self.silences.iter().all(Option::is_none) {
                return Ok(());
            }
            if std::mem::take(&mut self.has_worked) || is_busy || is_expecting {
                last_work = Instant::now();
                self.ranks.account.lock().carrying += last_work - began;
            }
            std::thread::park_timeout((last_work.elapsed() / 16).clamp(SHORTEST_SLEEP, LONGEST_SLEEP));
        }
    }

    /// Sends what the leader has left.
    fn send_own(&mut self) -> Result<(), String> {
        let (messages, records) = std::mem::take(&mut *self.ranks.outbox.lock());
        if !records.is_empty() {
            // A program that prints without pause is no reason to poll without pause.
            let has_worked = self.has_worked;
            self.pass_on(&Message::Journal(records))?;
            self.has_worked = has_worked;
        }
        for message in messages {
            match self.ranks.rank {
                _ if self.has_ended => {}
                0 => self.act(0, message)?,
                _ => self.send(0, &message)?,
            }
        }
        Ok(())
    }

    fn receive(&mut self, from: usize, words: &[u64]) -> Result<(), String> {
        self.silences[from] = self.silences[from].and(Some(0));
        if words.is_empty() {
            return Ok(());
        }
        let message = Message::from_words(words).ok_or_else(|| format!("rank {from} has sent a damaged message"))?;
        if message != Message::Beat {
            self.ranks.account.lock().received.add(words);
            self.has_worked = true;
        }
        self.act(from, message)
    }

    fn act(&mut self, from: usize, message: Message) -> Result<(), String> {
        let ranks = self.ranks;
        match message {
            Message::Hello(greeting) => {
                ranks.inbox.lock().greetings.insert(from, greeting);
                ranks.arrival.notify_one();
            }
            Message::Ask { .. } | Message::GiveBack { .. } | Message::Lend { .. } if self.has_ended => {}
            Message::Ask { name, terms, seen, part } => {
                let replies = self.board.ask(from, name, terms, seen, part);
                self.reply(replies)?;
            }
            Message::GiveBack { name, piece } => {
                let replies = self.board.give_back(from, name, piece);
                self.reply(replies)?;
            }
            Message::Lend { name, piece } => match &mut *ranks.inbox.lock() {
                inbox if inbox.wanted == Some(name) => {
                    inbox.pieces.push(piece);
                    ranks.arrival.notify_one();
                }
                // The leader has left the round since it asked.
                _ => ranks.post(Message::GiveBack { name, piece }),
            },
            Message::Beat if ranks.rank == 0 => {}
            Message::Bye => {
                self.silences[from] = None;
                if ranks.rank == 0 {
                    self.send(from, &Message::Bye)?;
                }
            }
            for_all => {
                self.pass_on(&for_all)?;
                self.take(for_all)?;
            }
        }
        Ok(())
    }

    /// Acts on this rank's own copy of a message for all.
    fn take(&mut self, message: Message) -> Result<(), String> {
        match message {
            Message::Answer { name, answer } => self.ranks.deliver(name, answer),
            Message::Journal(records) => {
                self.ranks.inbox.lock().add_records(records);
                self.ranks.arrival.notify_one();
            }
            Message::End if self.ranks.rank == 0 => self.has_ended = true,
            Message::End => {
                self.silences[parent(self.ranks.rank)] = None;
                (self.silences[0], self.has_ended) = (Some(0), true);
                self.send(0, &Message::Bye)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn reply(&mut self, replies: Vec<Reply>) -> Result<(), String> {
        replies.into_iter().try_for_each(|(to, message)| match to {
            None | Some(0) => self.act(0, message),
            Some(rank) => self.send(rank, &message),
        })
    }

    fn pass_on(&mut self, message: &Message) -> Result<(), String> {
        let first = BRANCHES * self.ranks.rank + 1;
        (first..self.ranks.size.min(first + BRANCHES)).try_for_each(|rank| self.send(rank, message))
    }

    fn send(&mut self, to: usize, message: &Message) -> Result<(), String> {
        let words = message.to_words();
        if *message != Message::Beat {
            self.ranks.account.lock().sent.add(&words);
            self.has_worked = true;
        }
        self.transport.send(to, words)
    }

    fn beat(&mut self, beat: Duration, patience: u32) -> Result<(), String> {
        // Rank 0 hears from all, so it is left to report a loss if it can.
        let patience = if self.ranks.rank == 0 { patience } else { patience.saturating_mul(2) };
        self.silences.iter_mut().flatten().for_each(|silence| *silence += 1);
        if let Some(lost) = self.silences.iter().position(|&silence| silence > Some(patience)) {
            let (own, seconds) = (self.ranks.rank, (beat * patience).as_secs_f64());
            return Err(format!("rank {own} has heard nothing from rank {lost} for {seconds} s"));
        }
        match self.ranks.rank {
            _ if self.has_ended => Ok(()),
            0 => self.pass_on(&Message::Beat),
            _ => self.send(0, &Message::Beat),
        }
    }
}

/// The rank that passes messages on to this one.
fn parent(rank: usize) -> usize {
    (rank - 1) / BRANCHES
}
