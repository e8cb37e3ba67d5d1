//! Finds the least types that meet a set of constraints, with a worklist.
//!
//! A type only grows, and has a few dozen bits. A constraint has at most two inputs, and is looked at again only when one
//! of them has grown. So the time is linear in the number of constraints, however they form cycles.

use super::kinds::Type;

/// An index of a type that is being inferred.
pub type Node = usize;

/// How a type follows from two others. Given larger types, it must not give a smaller one.
pub type Rule = fn(Type, Type) -> Type;

struct Constraint {
    inputs: [Node; 2],
    rule: Rule,
    output: Node,
}

#[derive(Default)]
pub struct Solver {
    types: Vec<Type>,
    constraints: Vec<Constraint>,
    /// For each node, the constraints of which it is an input.
    readers: Vec<Vec<usize>>,
}

impl Solver {
    pub fn node(&mut self, least: Type) -> Node {
        self.types.push(least);
        self.readers.push(Vec::new());
        self.types.len() - 1
    }

    pub fn widen(&mut self, node: Node, more: Type) {
        self.types[node] = self.types[node] | more;
    }

    /// Makes `output` include all that `input` does.
    pub fn include(&mut self, output: Node, input: Node) {
        self.constrain(output, [input; 2], |same, _| same);
    }

    /// Makes `output` include what the rule gives for the inputs.
    pub fn constrain(&mut self, output: Node, inputs: [Node; 2], rule: Rule) {
        self.readers[inputs[0]].push(self.constraints.len());
        if inputs[1] != inputs[0] {
            self.readers[inputs[1]].push(self.constraints.len());
        }
        self.constraints.push(Constraint { inputs, rule, output });
    }

    /// Makes a node for what the rule gives.
    pub fn derive(&mut self, inputs: [Node; 2], rule: Rule) -> Node {
        let output = self.node(Type::default());
        self.constrain(output, inputs, rule);
        output
    }

    /// Gives the type of each node.
    pub fn solve(mut self) -> Vec<Type> {
        let mut pending: Vec<usize> = (0..self.constraints.len()).rev().collect();
        while let Some(index) = pending.pop() {
            let Constraint { inputs: [first, second], rule, output } = self.constraints[index];
            let grown = self.types[output] | rule(self.types[first], self.types[second]);
            if std::mem::replace(&mut self.types[output], grown) != grown {
                pending.extend(&self.readers[output]);
            }
        }
        self.types
    }
}
