//! The protocol by which several processes, the *ranks*, run one program. It knows nothing of cells, nor of MPI.
//!
//! Every rank runs the whole program. They do not keep in step, and need not make the same choices: which of them comes
//! to a demand at all depends on its budget, its rival and its helpers. Two things pass between them.
//!
//! - **Rounds.** A rank that comes to a large demand asks the *board*, on rank 0, for a *piece* of it, by a *name* that
//!   stands for its values. The board lends pieces to whichever ranks ask, joins the parts that they hand in, and sends
//!   the answer to all. A rank that comes late finds the answer there, and one that never comes is not missed.
//! - **The journal.** Rank 0 alone has effects, and writes down their results. The others read them in the same order.
//!
//! Each rank has a thread that does nothing but carry those messages, the *courier*. It waits for nothing.
//!
//! # Why no program deadlocks
//!
//! Only a rank's leader ever waits for another rank, and only in two places.
//!
//! 1. *In a round*, when the board has no piece left to lend. Every piece that the answer lacks is then with a rank that
//!    is computing it, since one that is given back is lent again at once. A rank that holds a piece waits for no rank:
//!    it is speculating, so it has no effects, and it begins no round until the piece is over.
//! 2. *For the journal*, on a rank other than 0, which then holds no piece. Rank 0 never waits there.
//!
//! So each chain of waits leads through rank 0 at most, to a rank that is computing. Nothing in this depends on which
//! ranks come to which rounds, or in what order.
//!
//! Nor does a rank wait on endless work that one thread would not do. Pieces are lent in order. One that meets an error
//! or an effect cuts the answer short there, so that only earlier pieces are waited for, and the answer *recalls* the
//! later ones. The job ends when rank 0 does, whatever the others are doing.
//!
//! What is left is a rank or a link that fails. Couriers send a beat every second, and give up on a long silence.

mod account;
mod board;
mod courier;
mod inbox;
mod message;
#[cfg(test)]
mod tests;
mod words;

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{OnceLock, Weak};
use std::thread::Thread;
use std::time::{Duration, Instant};

pub use account::{Account, Effort, Traffic};
pub use courier::{Courier, Transport};
use extend_scheduler::Host;
use inbox::Inbox;
use message::Message;
pub use message::{Greeting, Name, Part, Terms};
use parking_lot::{Condvar, Mutex};
pub use words::{Reader, push_bytes};

use crate::geometry::Interval;

/// One rank's end of the protocol, which its leader and its courier share.
pub struct Ranks {
    pub rank: usize,
    pub size: usize,
    pub account: Mutex<Account>,
    inbox: Mutex<Inbox>,
    arrival: Condvar,
    /// Messages for rank 0 that the courier has yet to take, and on rank 0 the newest records of the journal.
    outbox: Mutex<(Vec<Message>, Vec<u64>)>,
    courier: Thread,
    /// Whether the leader has begun to wait since the courier last looked, so that a message is likely to come soon.
    is_expecting: AtomicBool,
    /// Whether the round in hand has its answer, so that the piece in hand is of no use.
    is_recalled: AtomicBool,
    leader: OnceLock<Weak<dyn Host>>,
    effects: AtomicU64,
}

/// What the board has for a rank.
pub enum Turn {
    Piece(Interval),
    Answer(Part),
}

/// A rank's part in one round. Whatever it still holds when this is dropped is given back.
pub struct Round<'a> {
    ranks: &'a Ranks,
    name: Name,
    terms: Terms,
    held: Option<Interval>,
}

impl Ranks {
    /// To be called on the thread that is to be the courier.
    pub fn new(rank: usize, size: usize) -> Self {
        Self {
            rank,
            size,
            account: Mutex::default(),
            inbox: Mutex::default(),
            arrival: Condvar::new(),
            outbox: Mutex::default(),
            courier: std::thread::current(),
            is_expecting: false.into(),
            is_recalled: false.into(),
            leader: OnceLock::new(),
            effects: 0.into(),
        }
    }

    /// Introduces this rank to rank 0. There it waits for all the greetings, and gives them in the order of the ranks.
    pub fn greet(&self, greeting: Greeting) -> Vec<Greeting> {
        self.post(Message::Hello(greeting));
        let mut inbox = self.inbox.lock();
        self.arrival.wait_while(&mut inbox, |inbox| self.rank == 0 && inbox.greetings.len() < self.size);
        std::mem::take(&mut inbox.greetings).into_values().collect()
    }

    /// Names the program whose leader is to be interrupted when its piece is recalled.
    pub fn serve(&self, program: Weak<dyn Host>) {
        _ = self.leader.set(program);
    }

    /// Comes to a round. The first rank to ask for a piece sets its terms. This one gives the others a `head_start`.
    pub fn join(&self, name: Name, terms: Terms, head_start: Duration) -> Round<'_> {
        let mut inbox = self.inbox.lock();
        inbox.wanted = Some(name);
        if !head_start.is_zero() {
            self.expect();
            self.arrival.wait_while_for(&mut inbox, |inbox| !inbox.has_answer(name), head_start);
        }
        drop(inbox);
        let round = Round { ranks: self, name, terms, held: None };
        round.ask(None);
        round
    }

    pub fn is_recalled(&self) -> bool {
        self.is_recalled.load(SeqCst)
    }

    /// How many effects the program has had. At any point of the one-thread procedure it is the same on all ranks.
    pub fn effects(&self) -> u64 {
        self.effects.load(Relaxed)
    }

    pub fn count_effect(&self) {
        self.effects.store(self.effects() + 1, Relaxed);
    }

    /// Adds a record to the journal, on rank 0. The courier is not woken, so that many records go in one message.
    pub fn write_journal(&self, record: Vec<u64>) {
        match &mut self.outbox.lock().1 {
            journal if journal.is_empty() => *journal = record,
            journal => journal.extend(record),
        }
    }

    /// Waits for the next records of the journal, on any other rank.
    pub fn read_journal(&self) -> Vec<u64> {
        let mut inbox = self.inbox.lock();
        loop {
            match inbox.journal.pop_front() {
                Some(records) => return records,
                None => self.expect(),
            }
            self.arrival.wait(&mut inbox);
        }
    }

    /// Puts back what was not needed of the records that were last read.
    pub fn unread_journal(&self, records: Vec<u64>) {
        self.inbox.lock().journal.push_front(records);
    }

    /// To be called when this rank's program is over. On rank 0 that ends the job. Any other rank goes on passing
    /// messages along, but keeps none.
    pub fn retire(&self) {
        self.inbox.lock().close();
        if self.rank == 0 {
            self.post(Message::End);
        }
    }

    fn post(&self, message: Message) {
        self.outbox.lock().0.push(message);
        self.expect();
    }

    fn expect(&self) {
        self.is_expecting.store(true, SeqCst);
        self.courier.unpark();
    }

    /// Takes an answer from the courier.
    fn deliver(&self, name: Name, answer: Part) {
        let mut inbox = self.inbox.lock();
        inbox.add_answer(name, answer);
        if inbox.wanted == Some(name) {
            self.is_recalled.store(true, SeqCst);
            self.leader.get().and_then(Weak::upgrade).inspect(|program| program.interrupt(0));
            self.arrival.notify_one();
        }
    }
}

impl Round<'_> {
    /// Asks for a piece, unless the answer is here.
    fn ask(&self, part: Option<Part>) {
        let (name, terms, inbox) = (self.name, self.terms, self.ranks.inbox.lock());
        match part {
            _ if !inbox.has_answer(name) => self.ranks.post(Message::Ask { name, terms, seen: inbox.seen, part }),
            // The answer may be that of an earlier round of the same name, so the board may still count on the piece.
            Some(Part { piece, .. }) => self.ranks.post(Message::GiveBack { name, piece }),
            None => {}
        }
    }

    /// What the board has for this rank, if that comes in the time. A piece must be handed in before the next call.
    pub fn next_turn(&mut self, time: Duration) -> Option<Turn> {
        let (began, mut inbox) = (Instant::now(), self.ranks.inbox.lock());
        let is_idle = |inbox: &mut Inbox| inbox.pieces.is_empty() && !inbox.has_answer(self.name);
        self.ranks.arrival.wait_while_for(&mut inbox, is_idle, time);
        let turn = inbox.take_answer(self.name).map(Turn::Answer).or_else(|| {
            self.held = inbox.pieces.pop();
            self.held.map(Turn::Piece)
        });
        drop(inbox);
        self.ranks.account.lock().waiting += began.elapsed();
        turn
    }

    /// Hands in what has been computed of the piece in hand, and asks for another.
    pub fn hand_in(&mut self, part: Part) {
        self.held = None;
        self.ask(Some(part));
    }
}

impl Drop for Round<'_> {
    fn drop(&mut self) {
        let mut inbox = self.ranks.inbox.lock();
        inbox.wanted = None;
        self.ranks.is_recalled.store(false, SeqCst);
        for piece in inbox.pieces.drain(..).chain(self.held) {
            self.ranks.post(Message::GiveBack { name: self.name, piece });
        }
    }
}
