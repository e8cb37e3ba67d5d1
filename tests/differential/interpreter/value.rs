//! Values, and the operators that need no cell of a range.

use std::rc::Rc;

#[derive(Clone, PartialEq)]
pub enum Value {
    Number(f64),
    Text(Rc<str>),
    Empty,
    Range(Window),
}

/// A rectangle of one of the interpreter's sources of cells.
#[derive(Clone, Copy, PartialEq)]
pub struct Window {
    pub source: usize,
    pub corner: [i64; 2],
    pub size: [i64; 2],
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Value::Text(text.into())
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Value::Number(f64::from(u8::from(truth)))
    }
}

impl From<i64> for Value {
    fn from(integer: i64) -> Self {
        Value::Number(integer as f64)
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Value::Number(number)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Value::Empty, Into::into)
    }
}

impl Value {
    pub fn number(&self) -> Option<f64> {
        if let Value::Number(number) = self { Some(*number) } else { None }
    }

    pub fn truth(&self) -> Option<bool> {
        (*self != Value::Empty).then(|| self.number() != Some(0.0))
    }

    pub fn size(&self) -> [i64; 2] {
        if let Value::Range(window) = self { window.size } else { [1, 1] }
    }

    /// The places of the cells, in row-major order.
    pub fn places(&self) -> impl Iterator<Item = [i64; 2]> + use<> {
        let [rows, columns] = self.size();
        (0..rows).flat_map(move |row| (0..columns).map(move |column| [row, column]))
    }
}

/// Rust's cast saturates and takes NaN to 0, as the language asks.
pub fn rounded(number: f64) -> i32 {
    number.round_ties_even() as i32
}

pub fn prefix(operator: &str, operand: &Value) -> Value {
    match operator {
        "!" => operand.truth().map(|truth| !truth).into(),
        "-" => operand.number().map(|number| -number).into(),
        _ => operand.number().map(|number| f64::from(!rounded(number))).into(),
    }
}

pub fn infix(operator: &str, left: &Value, right: &Value) -> Value {
    match (left, right) {
        (Value::Number(a), Value::Number(b)) => {
            order(operator, a, b).map_or_else(|| arithmetic(operator, *a, *b).into(), Value::from)
        }
        (Value::Text(a), Value::Text(b)) if operator == "+" => format!("{a}{b}").as_str().into(),
        (Value::Text(a), Value::Text(b)) => order(operator, a, b).into(),
        _ => Value::Empty,
    }
}

fn order<T: PartialOrd>(operator: &str, a: &T, b: &T) -> Option<bool> {
    match operator {
        "<" => Some(a < b),
        ">" => Some(a > b),
        "<=" => Some(a <= b),
        ">=" => Some(a >= b),
        _ => None,
    }
}

fn arithmetic(operator: &str, a: f64, b: f64) -> f64 {
    match operator {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        "%" => a % b,
        "**" if b == 2.0 => a * a,
        "**" => a.powf(b),
        "&" => f64::from(rounded(a) & rounded(b)),
        "|" => f64::from(rounded(a) | rounded(b)),
        "^" => f64::from(rounded(a) ^ rounded(b)),
        "<<" => f64::from(rounded(a) << rounded(b).rem_euclid(32)),
        ">>" => f64::from(rounded(a) >> rounded(b).rem_euclid(32)),
        _ => unreachable!("the parser knows no operator {operator}"),
    }
}
