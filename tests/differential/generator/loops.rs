//! Tail recursions that carry tuples, matrices and other states.

use super::Generator;
use super::routines::Routine;
use super::states::State;

/// The results of a loop. `AGAIN` is a call that takes one step, and `DONE` what is given at the end.
const LOOPS: &[(u32, &str)] = &[
    (8, "k <= 0 ? DONE : AGAIN"),
    (2, "k > 0 ? AGAIN : DONE"),
    (3, "k <= 0 || READ > «9¦40» ? DONE : AGAIN"),
    (2, "k <= 0 ? DONE : «$l¦READ < $c» ? AGAIN : AGAIN"),
    (1, "switch { case k < 1: DONE; case k % 3 == 0: AGAIN; default: AGAIN; }"),
];

impl Generator {
    pub(super) fn carrying_loop(&mut self) -> Routine {
        let (state, entry) = (self.state(), self.global_name("f"));
        let names: Vec<_> = (0..self.any(&[1, 1, 1, 1, 1, 2])).map(|_| self.global_name("f")).collect();
        let carried: Vec<_> = ["s", "t"][..self.any(&[1, 1, 1, 2])].iter().map(ToString::to_string).collect();
        let gives_the_state = self.chance(70);
        for (own, called) in names.iter().zip(names.iter().rev()) {
            self.in_a_routine(|this| {
                let done = if gives_the_state { "s".to_owned() } else { this.reading_of(&state.reading(), "s") };
                let mut result = this.pick(LOOPS).replace("DONE", &done);
                result = result.replace("READ", &this.reading_of(&state.reading(), "s"));
                while result.contains("AGAIN") {
                    result = result.replacen("AGAIN", &this.next_turn(called, &state, &carried), 1);
                }
                let size = match &state {
                    State::Matrix([rows, columns]) => format!("«[{rows}, {columns}] ¦[p, q] ¦»"),
                    _ => "«¦¦¦[p, q] »".to_owned(),
                };
                let [heading, result] =
                    [format!("{own}(a, b, k, {size}{})", carried.join(", ")), result].map(|text| this.fill(&text, 0));
                this.define(&heading, &result);
            });
        }
        self.in_a_routine(|this| {
            let first: Vec<_> = carried.iter().map(|_| this.first_state(&state)).collect();
            this.define(&format!("{entry}(a, b, k)"), &format!("{}(a, b, k, {})", names[0], first.join(", ")));
        });
        let call = format!("{entry}($x, $i, «$n % 7¦$n % 7¦1 + $n % 13¦$k¦($t ? 150 : $n % 4)»)");
        Routine { call, reading: if gives_the_state { state.reading() } else { "IT".to_owned() } }
    }

    /// The call by which a loop goes round again. If it carries two states, the first takes the place of the second.
    fn next_turn(&mut self, called: &str, state: &State, carried: &[String]) -> String {
        let mut next = self.next_state(state, carried, true);
        if self.chance(20) {
            next = self.scratch(super::size("1", "1"), |_| next);
        }
        let second = if carried.len() == 2 { ", s" } else { "" };
        format!("{called}(«a¦a¦0.5 * a + $c», «b¦b + 1¦(b * 5 + k) % 97», k - 1, {next}{second})")
    }
}
