//! The protocol without MPI: the board under any order of messages, and whole jobs whose ranks are threads.

use std::collections::VecDeque;
use std::sync::Arc;

use super::board::Board;
use super::*;

const SOON: Duration = Duration::from_millis(1);

/// A total that is sensitive to order: it is the list of its terms.
fn in_order(first: &[u64], next: &[u64]) -> Vec<u64> {
    [first, next].concat()
}

fn terms(cells: i64) -> Terms {
    Terms { positions: Interval::new(0, cells), grain: 1, least: 3, most: cells, is_total: cells % 2 == 0 }
}

/// Each cell is its own position, and none can be computed from `obstacle` to the end of its piece.
fn part(piece: Interval, obstacle: i64) -> Part {
    let reached = if piece.has(obstacle) { obstacle } else { piece.end };
    Part { piece, reached, work: reached - piece.start, words: (piece.start as u64..reached as u64).collect() }
}

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % bound
    }
}

#[test]
fn messages_come_back_from_their_words() {
    let (name, piece) = (Name(u128::MAX - 5), Interval::new(7, 19));
    for message in [
        Message::Hello(Greeting { executable: name, complaint: "nine byte".into(), status: 2 }),
        Message::Ask { name, terms: terms(40), seen: 3, part: None },
        Message::Ask { name, terms: terms(41), seen: 3, part: Some(part(piece, 7)) },
        Message::GiveBack { name, piece },
        Message::Lend { name, piece },
        Message::Answer { name, answer: part(piece, 11) },
        Message::Journal(vec![1, 2]),
        Message::Beat,
        Message::End,
        Message::Bye,
    ] {
        assert_eq!(Message::from_words(&message.to_words()), Some(message));
    }
    assert_eq!(Message::from_words(&[3, 1]), None);
}

/// Some ranks never come, some give a piece back and leave, and the others act in any order. Whenever a rank waits,
/// another holds a piece, and the answer is the same.
#[test]
fn the_board_gives_one_answer_in_any_order() {
    for seed in 0..3000 {
        let dice = &mut Dice(seed);
        let (ranks, cells) = (1 + dice.below(7), 1 + dice.below(300) as i64);
        let (name, obstacle, staying) = (Name(1), dice.below(2 * cells as usize) as i64, dice.below(ranks));
        let mut board = Board::new(ranks, in_order);
        // The ranks that can act, each with the piece that it holds.
        let mut able = Vec::from_iter((0..ranks).filter(|&it| it == staying || dice.below(3) > 0).map(|it| (it, None)));
        let answer = 'round: loop {
            assert!(!able.is_empty(), "all ranks are waiting, with seed {seed}");
            let replies = match able.swap_remove(dice.below(able.len())) {
                (rank, Some(piece)) if rank != staying && dice.below(8) == 0 => board.give_back(rank, name, piece),
                (rank, piece) => board.ask(rank, name, terms(cells), 0, piece.map(|it| part(it, obstacle))),
            };
            for reply in replies {
                match reply {
                    (Some(rank), Message::Lend { piece, .. }) => able.push((rank, Some(piece))),
                    (None, Message::Answer { answer, .. }) => break 'round answer,
                    other => panic!("{other:?}"),
                }
            }
        };
        assert_eq!(answer, part(Interval::new(0, cells), obstacle), "seed {seed}");
        assert_eq!(board.ask(0, name, terms(cells), 0, None), [], "the answer is on its way to that rank");
        assert_eq!(board.ask(0, name, terms(cells), 1, None).len(), 1, "that rank wants another");
    }
}

#[test]
fn large_pieces_end_on_the_nodes_of_a_sum_and_are_few() {
    for ranks in [2, 5, 1000] {
        let (mut board, cells, mut handed) = (Board::new(ranks, |_, _| vec![0]), 10_000_000_001, None);
        let terms = Terms { least: cells / ranks as i64 / 64, is_total: true, ..terms(cells) };
        let mut pieces = 0;
        while let [(_, Message::Lend { piece, .. })] = board.ask(0, Name(1), terms, 0, handed.take())[..] {
            assert!(piece.end % 4096 == 0 || piece.end == cells, "{piece:?}");
            (handed, pieces) = (Some(Part { piece, reached: piece.end, work: 0, words: vec![0] }), pieces + 1);
        }
        assert!((7 * ranks..=9 * ranks).contains(&pieces), "{pieces} pieces for {ranks} ranks");
    }
}

type Queue = VecDeque<Vec<u64>>;

/// Queues in memory, one for each pair of ranks, which are looked at in a random order.
struct Wire {
    rank: usize,
    queues: Arc<Mutex<Vec<Vec<Queue>>>>,
    cut_off: Option<usize>,
    dice: Dice,
}

impl Transport for Wire {
    fn send(&mut self, to: usize, words: Vec<u64>) -> Result<(), String> {
        if self.cut_off.is_none_or(|rank| rank != to && rank != self.rank) {
            self.queues.lock()[to][self.rank].push_back(words);
        }
        Ok(())
    }

    fn receive(&mut self) -> Result<Option<(usize, Vec<u64>)>, String> {
        let own = &mut self.queues.lock()[self.rank];
        let (size, first) = (own.len(), self.dice.below(own.len()));
        Ok((first..first + size.div_ceil(2)).find_map(|from| Some((from % size, own[from % size].pop_front()?))))
    }

    fn is_busy(&mut self) -> Result<bool, String> {
        Ok(false)
    }
}

/// Runs a leader and a courier for each rank, and gives what ended the couriers.
fn job(size: usize, cut_off: Option<usize>, lead: impl Fn(&Ranks) + Sync) -> Vec<Result<(), String>> {
    let queues = Arc::new(Mutex::new(vec![vec![VecDeque::new(); size]; size]));
    let run = |rank: usize| {
        let ranks = Ranks::new(rank, size);
        let mut wire = Wire { rank, queues: queues.clone(), cut_off, dice: Dice(rank as u64) };
        std::thread::scope(|scope| {
            scope.spawn(|| {
                lead(&ranks);
                ranks.retire();
            });
            Courier::new(&ranks, &mut wire, in_order).run(5 * SOON, if cut_off.is_some() { 100 } else { u32::MAX })
        })
    };
    let endings = std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..size).map(|rank| scope.spawn(move || run(rank))));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert!(cut_off.is_some() || queues.lock().iter().flatten().all(VecDeque::is_empty), "a message is left over");
    endings
}

/// `None` if `compute` gives up.
fn answer(ranks: &Ranks, name: u128, cells: i64, mut compute: impl FnMut(Interval) -> Option<Part>) -> Option<Part> {
    let mut round = ranks.join(Name(name), terms(cells), Duration::ZERO);
    loop {
        match round.next_turn(SOON) {
            Some(Turn::Answer(answer)) => return Some(answer),
            Some(Turn::Piece(piece)) => round.hand_in(compute(piece)?),
            None => {}
        }
    }
}

#[test]
fn ranks_that_make_different_choices_all_come_to_the_end() {
    for size in [2, 3, 7] {
        let finished = std::sync::Barrier::new(size);
        let endings = job(size, None, |ranks| {
            let (dice, mut records) = (&mut Dice(ranks.rank as u64), VecDeque::new());
            for effect in 0..12 {
                // Each rank comes to rounds of its own choice, in its own order, and to some of them twice.
                for _ in 0..dice.below(6) {
                    let cells = 20 + dice.below(4) as i64;
                    let compute = |piece| (dice.below(10) > 0).then(|| part(piece, 21));
                    let found = answer(ranks, effect << 8 | cells as u128, cells, compute);
                    assert!(found.is_none_or(|found| found == part(Interval::new(0, cells), 21)));
                }
                if ranks.rank == 0 {
                    ranks.write_journal(vec![effect as u64]);
                } else {
                    records.extend(records.is_empty().then(|| ranks.read_journal()).into_iter().flatten());
                    assert_eq!(records.pop_front(), Some(effect as u64));
                }
            }
            finished.wait();
        });
        assert_eq!(endings, vec![Ok(()); size]);
    }
}

#[test]
fn an_obstacle_recalls_an_endless_piece_after_it() {
    let (all_hold_one, finished) = (std::sync::Barrier::new(3), std::sync::Barrier::new(3));
    job(3, None, |ranks| {
        let found = answer(ranks, 1, 100, |piece| {
            all_hold_one.wait();
            while piece.start > 0 && !ranks.is_recalled() {
                std::thread::sleep(SOON);
            }
            Some(part(piece, piece.start + 2))
        });
        assert_eq!(found, Some(part(Interval::new(0, 100), 2)));
        finished.wait();
    });
}

#[test]
fn a_rank_that_is_cut_off_is_missed_and_misses_rank_0() {
    let endings = job(3, Some(2), |_| {});
    assert_eq!(endings[0], Err("rank 0 has heard nothing from rank 2 for 0.5 s".into()));
    assert_eq!(endings[2], Err("rank 2 has heard nothing from rank 0 for 1 s".into()));
}
