//! Expressions and calls.

use super::value::{self, Value, Window, rounded};
use super::{Binding, DIMENSION, Interpreter, Place, Result};
use crate::syntax::{Bound, Expr, Function, Slice};

impl<'p> Interpreter<'p> {
    pub(super) fn evaluate(&mut self, expression: &'p Expr, place: Place) -> Result {
        self.step(|this| this.evaluate_to_the_end(expression, place))
    }

    /// Goes round again for whatever is in tail position.
    fn evaluate_to_the_end(&mut self, mut expression: &'p Expr, mut place: Place) -> Result {
        loop {
            self.spend(1)?;
            expression = match expression {
                Expr::Number(number) => return Ok(Value::Number(*number)),
                Expr::Text(text) => return Ok(text.as_str().into()),
                Expr::Empty => return Ok(Value::Empty),
                Expr::Name(name) => return self.named(name, place.frame),
                Expr::Prefix(operator, operand) => return Ok(value::prefix(operator, &self.evaluate(operand, place)?)),
                Expr::Infix("->", sides) => {
                    let first = self.evaluate(&sides[0], place)?;
                    self.complete(&first, &mut Vec::new())?;
                    &sides[1]
                }
                Expr::Infix(operator, sides) => return self.infix(operator, sides, place),
                Expr::If(parts) => match self.evaluate(&parts[0], place)?.truth() {
                    Some(truth) => &parts[if truth { 1 } else { 2 }],
                    None => &Expr::Empty,
                },
                Expr::Switch { subject, cases, default } => {
                    self.case_taken(subject.as_deref(), cases, place)?.or(default.as_deref()).unwrap_or(&Expr::Empty)
                }
                Expr::Literal(rows) => {
                    let rows = rows.iter().map(|row| self.evaluate_all(row, place)).collect::<Result<_>>()?;
                    return Ok(self.table(rows));
                }
                Expr::Select(range, slices) => return self.select(range, slices, place),
                Expr::Call(name, arguments) => {
                    let arguments = self.evaluate_all(arguments, place)?;
                    let Some(function) = self.function(name) else { return self.library(name, &arguments, place) };
                    place = self.enter(function, arguments)?;
                    if function.result_size.is_some() {
                        return self.checked_result(function, place);
                    }
                    &function.result
                }
            };
        }
    }

    fn evaluate_all(&mut self, expressions: &'p [Expr], place: Place) -> Result<Vec<Value>> {
        expressions.iter().map(|expression| self.evaluate(expression, place)).collect()
    }

    fn named(&mut self, name: &str, frame: usize) -> Result {
        let mut visible = self.frames[frame].iter().chain(&self.frames[0]);
        match visible.find(|(known, _)| *known == name).expect("names were checked").1.clone() {
            Binding::Value(value) => Ok(value),
            Binding::Variable(instance) => self.variable(instance),
        }
    }

    fn infix(&mut self, operator: &str, [left, right]: &'p [Expr; 2], place: Place) -> Result {
        let left = self.evaluate(left, place)?;
        if operator == "&&" || operator == "||" {
            let goes_on = left.truth() == Some(operator == "&&");
            return Ok(if goes_on { self.evaluate(right, place)? } else { left }.truth().into());
        }
        let right = self.evaluate(right, place)?;
        if operator == "==" || operator == "!=" {
            return Ok((self.equal(&left, &right, &mut Vec::new())? == (operator == "==")).into());
        }
        if operator == "**" && right.number() != Some(2.0) {
            self.leave_exactness();
        }
        let result = value::infix(operator, &left, &right);
        if let Value::Text(text) = &result {
            self.spend(text.len() as u64)?;
        }
        Ok(result)
    }

    fn case_taken(
        &mut self,
        subject: Option<&'p Expr>,
        cases: &'p [(Vec<Expr>, Expr)],
        place: Place,
    ) -> Result<Option<&'p Expr>> {
        let subject = subject.map(|subject| self.evaluate(subject, place)).transpose()?;
        for (tests, value) in cases {
            for test in tests {
                let test = self.evaluate(test, place)?;
                let matches = match &subject {
                    Some(subject) => Some(self.equal(subject, &test, &mut Vec::new())?),
                    None => test.truth(),
                };
                match matches {
                    Some(true) => return Ok(Some(value)),
                    Some(false) => {}
                    None => return Ok(Some(&Expr::Empty)),
                }
            }
        }
        Ok(None)
    }

    fn select(&mut self, range: &'p Expr, slices: &'p [Slice], place: Place) -> Result {
        let value = self.evaluate(range, place)?;
        let size = value.size();
        let mut spans = [Some((0, 1)); 2];
        for (index, slice) in slices.iter().enumerate() {
            let axis = if slices.len() == 2 { index } else { usize::from(size[0] == 1) };
            spans[axis] = self.span(slice, size[axis], axis, place)?;
        }
        let [Some((top, bottom)), Some((left, right))] = spans else { return Ok(Value::Empty) };
        if slices.len() == 1 && size[0] > 1 && size[1] > 1 {
            return Ok(Value::Empty);
        }
        let Value::Range(Window { source, corner, .. }) = value else { return Ok(value) };
        self.window(Window { source, corner: [corner[0] + top, corner[1] + left], size: [bottom - top, right - left] })
    }

    /// The indices that a slice selects, if there are some and all are inside.
    fn span(&mut self, slice: &'p Slice, length: i64, axis: usize, place: Place) -> Result<Option<(i64, i64)>> {
        let mut position = |bound: &'p Bound| -> Result<Option<i64>> {
            let number = self.evaluate(&bound.value, place)?.number().filter(|number| !number.is_nan());
            Ok(number.map(|number| match i64::from(rounded(number)) {
                offset if bound.is_relative => place.cell[axis] + offset,
                index if index < 0 => length + index,
                index => index,
            }))
        };
        let span = match slice {
            Slice::Corresponding if length == 1 => Some((0, 1)),
            Slice::Corresponding => Some((place.cell[axis], place.cell[axis] + 1)),
            Slice::Index(index) => position(index)?.map(|index| (index, index + 1)),
            Slice::Span(start, end) => {
                let start = start.as_ref().map_or(Ok(Some(0)), &mut position)?;
                start.zip(end.as_ref().map_or(Ok(Some(length)), &mut position)?)
            }
        };
        Ok(span.filter(|&(start, end)| 0 <= start && start < end && end <= length))
    }

    pub(super) fn function(&self, name: &str) -> Option<&'p Function> {
        self.program.functions.iter().find(|function| function.name == name)
    }

    /// Checks the arguments of a call and makes its frame.
    pub(super) fn enter(&mut self, function: &'p Function, arguments: Vec<Value>) -> Result<Place> {
        let mut names: Vec<(&str, Value)> = Vec::new();
        for (parameter, argument) in function.parameters.iter().zip(arguments) {
            for (dimension, length) in parameter.size.iter().flatten().zip(argument.size().map(Value::from)) {
                let wanted = match dimension {
                    Expr::Number(number) => Some(Value::Number(*number)),
                    Expr::Name(name) if name != "_" => {
                        names.push((name, length.clone()));
                        names.iter().find(|(known, _)| known == name).map(|(_, first)| first.clone())
                    }
                    _ => None,
                };
                if wanted.is_some_and(|wanted| wanted != length) {
                    return Err(DIMENSION);
                }
            }
            names.push((&parameter.name, argument));
        }
        Ok(Place { frame: self.open_frame(names, &function.variables), cell: [0, 0] })
    }

    pub(super) fn checked_result(&mut self, function: &'p Function, place: Place) -> Result {
        let result = self.evaluate(&function.result, place)?;
        for (dimension, length) in function.result_size.iter().flatten().zip(result.size()) {
            if !matches!(dimension, Expr::Name(name) if name == "_") && self.dimension(dimension, place)? != length {
                return Err(DIMENSION);
            }
        }
        Ok(result)
    }
}
