//! Histories: recurrences whose cells hold tuples or small matrices, such as the states of a Kalman filter.

use super::routines::{CELLS, NUMBER, Routine};
use super::states::State;
use super::{Content, Generator, Known, size};

/// The orders in which another range reads a history.
const ORDERS: &[(u32, &str)] = &[
    (6, "HERE"),
    (2, "-1 - HERE"),
    (2, "(HERE * 7 + $k) % LENGTH"),
    (1, "floor(HERE / 2)"),
    (1, "HERE - 1"),
    (1, "-1"),
];

struct History {
    variable: Known,
    /// The axis along which it advances.
    axis: usize,
    /// The index of the state that depends on all the others.
    end: &'static str,
    state: State,
}

impl Generator {
    /// Declares a history among the case's own variables, and gives the demands that print it.
    pub(super) fn history_in_the_case(&mut self) -> Vec<String> {
        self.subjects.push("a history of states in the case");
        let length = self.extent();
        let history = self.history(&length);
        let mut demands = Vec::new();
        if self.chance(70) {
            self.reader_of(&history);
            demands.push(self.demand_for_the_latest());
        }
        if demands.is_empty() || self.chance(30) {
            let (whole, last) = (history.variable.name.clone(), history.last());
            let read = self.reading_of(&history.state.reading(), &last);
            demands.push(format!("show_nested({})", choose!(self, 3 => read, 2 => last, 1 => whole)));
        }
        self.random.shuffle(&mut demands);
        demands
    }

    pub(super) fn history_in_a_function(&mut self) -> Routine {
        let name = self.global_name("f");
        let reading = self.in_a_routine(|this| {
            let history = this.history("k");
            let (result, reading) = choose!(this,
                3 => (this.reading_of(&history.state.reading(), &history.last()), NUMBER.to_owned()),
                2 => (history.last(), history.state.reading()),
                3 => (this.reader_of(&history), CELLS.to_owned()),
            );
            this.define(&format!("{name}(a, b, k)"), &result);
            reading
        });
        Routine { call: format!("{name}($x, $i, «1 + $n % 6¦2 + $n % 11¦$k¦12»)"), reading }
    }

    fn history(&mut self, steps: &str) -> History {
        let (state, window, axis) = (self.state(), self.any(&[1, 1, 1, 2, 2, 3]), usize::from(self.chance(20)));
        let mut size = size("1", "1");
        // A history of one step is that step's state, which shifts the meaning of every index.
        size[axis] = if self.chance(85) { format!("({steps} + {window})") } else { steps.to_owned() };
        let variable = Known { name: self.local_name(), size, content: Content::Reals };
        let (name, is_forward) = (&variable.name, self.chance(70));
        let first = self.first_state(&state);
        self.declare(std::slice::from_ref(&variable));
        self.scope.current = variable.clone();
        let offsets = (1..=window).map(|back| if is_forward { -back } else { back });
        let earlier: Vec<_> = offsets.map(|offset| format!("{name}[[{offset}]]")).collect();
        let next = match state.needs_no_variable() && self.chance(45) {
            true => self.next_state(&state, &earlier, false),
            false => self.update(&state, &earlier),
        };
        let (here, length) = (super::selections::POSITIONS[axis], &variable.size[axis]);
        self.scope.statements.extend(match (self.random.u32(..4), is_forward) {
            (0, true) => vec![format!("{name} = {here} < {window} ? {first} : {next}")],
            (0, false) => vec![format!("{name} = {here} >= {length} - {window} ? {first} : {next}")],
            (_, true) => vec![format!("{name}[:{window}] = {first}"), format!("{name}[{window}:] = {next}")],
            (_, false) => vec![format!("{name}[-{window}:] = {first}"), format!("{name}[:-{window}] = {next}")],
        });
        self.finish([]);
        History { variable, axis, end: if is_forward { "-1" } else { "0" }, state }
    }

    /// Writes a function that makes a state from the ones before, and gives its call.
    fn update(&mut self, state: &State, earlier: &[String]) -> String {
        let name = self.global_name("f");
        let parameters: Vec<_> = (0..earlier.len()).map(|back| format!("s{back}")).collect();
        self.in_a_routine(|this| {
            let next = this.next_state(state, &parameters, true);
            this.define(&format!("{name}(a, b, k, {})", parameters.join(", ")), &next);
        });
        self.fill(&format!("{name}($x, $i, $n, {})", earlier.join(", ")), 0)
    }

    /// Declares a range that takes a Number from each state, and gives its name.
    fn reader_of(&mut self, history: &History) -> String {
        let History { variable, axis, state, .. } = history;
        let name = self.scratch(variable.size.clone(), |this| {
            let index = this.along(ORDERS, *axis, &variable.size[*axis]);
            let cell =
                if this.chance(35) { format!("(#{})", variable.name) } else { format!("{}[{index}]", variable.name) };
            let [first, second] = [(); 2].map(|()| this.reading_of(&state.reading(), &cell));
            if this.chance(50) { first } else { format!("{first} + 0.5 * {second}") }
        });
        self.finish([Known { name: name.clone(), ..variable.clone() }]);
        name
    }
}

impl History {
    fn last(&self) -> String {
        format!("{}[{}]", self.variable.name, self.end)
    }
}
