//! The part of the library that generated programs use.

use super::cells::Source;
use super::value::{self, Value};
use super::{DIMENSION, FAILED, Interpreter, Place, Result, numeric};

/// Terms are added in runs of this many, then the sums of the runs likewise.
const FAN_OUT: usize = 64;

/// Functions that the interpreter does not compute, by their number of arguments. It only reads those, so as to know
/// that the program ends.
const OPAQUE: [&str; 4] = [
    "",
    "tan atan tanh asin sinh log2 log10 erf normalCdf normalInv irr weekday month",
    "rand round gcd atan2 correl linest solve cov npv mod roundHalfUp charAt daysBetween",
    "joinRange pmt",
];

fn position_in(lists: &[&str], name: &str) -> Option<usize> {
    lists.iter().position(|names| names.split(' ').any(|known| known == name))
}

pub fn arity(name: &str) -> Option<usize> {
    let computed = [
        "row column col random",
        "size typeof type numRows numCols isNumber isEmpty isNaN isInfinite sign sqrt floor ceil fabs abs exp log sin \
         cos sum sumsq count min max avg transpose flatten toString exact parseFloat len print_endline fail \
         median stdev normalize toUpper trim reverse",
        "nmax nmin sumproduct sumxmy2 append stack rowRange colRange match printf quantile mmult mergesort bsearch \
         left right repeat join",
    ];
    position_in(&computed, name).or_else(|| position_in(&OPAQUE, name))
}

fn tree_sum(terms: Vec<f64>) -> f64 {
    let sums: Vec<f64> = terms.chunks(FAN_OUT).map(|run| run.iter().fold(0.0, |sum, term| sum + term)).collect();
    if sums.len() == 1 { sums[0] } else { tree_sum(sums) }
}

pub fn aggregate(name: &str, cells: &[Value]) -> Option<f64> {
    let numbers = cells.iter().filter_map(Value::number);
    let total = |term: fn(f64) -> f64| tree_sum(cells.iter().map(|cell| cell.number().map_or(0.0, term)).collect());
    match name {
        "sum" => Some(total(|x| x)),
        "sumsq" => Some(total(|x| x * x)),
        "count" => Some(numbers.count() as f64),
        "avg" => Some(numbers.count()).filter(|&count| count > 0).map(|count| total(|x| x) / count as f64),
        _ if numbers.clone().any(f64::is_nan) => Some(f64::NAN),
        "min" => numbers.min_by(f64::total_cmp),
        _ => numbers.max_by(f64::total_cmp),
    }
}

fn of_a_number(name: &str, x: f64) -> Value {
    match name {
        "isNaN" => x.is_nan().into(),
        "isInfinite" => (i64::from(x == f64::INFINITY) - i64::from(x == f64::NEG_INFINITY)).into(),
        "sign" => x.partial_cmp(&0.0).map(|order| order as i64).into(),
        "sqrt" => x.sqrt().into(),
        "floor" => x.floor().into(),
        "ceil" => x.ceil().into(),
        "fabs" | "abs" => x.abs().into(),
        "exp" => x.exp().into(),
        "log" => x.ln().into(),
        "sin" => x.sin().into(),
        "cos" => x.cos().into(),
        "exact" if x.is_finite() => ryu::Buffer::new().format(x).trim_end_matches(".0").into(),
        "exact" => number_text(x).as_str().into(),
        _ => unreachable!("{name} is in the library but has no meaning"),
    }
}

/// Generated Strings are ASCII.
fn of_a_text(name: &str, arguments: &[Value]) -> Option<Value> {
    let Value::Text(text) = &arguments[0] else { return None };
    let count = || arguments[1].number().filter(|count| !count.is_nan()).map(|it| value::rounded(it).max(0) as usize);
    let made = match name {
        "toUpper" => text.to_uppercase(),
        "trim" => text.trim().to_owned(),
        "reverse" => text.chars().rev().collect(),
        "left" => text.chars().take(count()?).collect(),
        "right" => text.chars().skip(text.len().saturating_sub(count()?)).collect(),
        _ => text.repeat(count()?),
    };
    Some(made.as_str().into())
}

fn number_text(x: f64) -> String {
    if x.is_infinite() {
        x.to_string().replace('i', "I")
    } else if (x - x.round()).abs() < 1e-7 {
        format!("{:.0}", x.round() + 0.0)
    } else {
        format!("{x:.6}")
    }
}

impl Interpreter<'_> {
    pub(super) fn library(&mut self, name: &str, arguments: &[Value], place: Place) -> Result {
        if matches!(name, "exp" | "log" | "sin" | "cos" | "random") {
            self.leave_exactness();
        }
        Ok(match (name, arguments) {
            ("row", []) => place.cell[0].into(),
            ("column" | "col", []) => place.cell[1].into(),
            ("random", []) => ((self.steps % (1 << 31)) as i64).into(),
            ("size", [x]) => self.table(vec![x.size().map(Value::from).to_vec()]),
            ("numRows", [x]) => x.size()[0].into(),
            ("numCols", [x]) => x.size()[1].into(),
            ("isNumber", [x]) => x.number().is_some().into(),
            ("isEmpty", [x]) => (*x == Value::Empty).into(),
            ("typeof" | "type", [x]) => Value::from(match x {
                Value::Number(_) => "Number",
                Value::Text(_) => "String",
                Value::Empty => "Empty",
                Value::Range(_) => "Range",
            }),
            ("nmax" | "nmin", [a, b]) => {
                let first_wins = value::infix(if name == "nmax" { ">" } else { "<" }, a, b).truth();
                first_wins.map(|first_wins| if first_wins { a } else { b }.clone()).into()
            }
            ("sum" | "sumsq" | "count" | "avg" | "min" | "max", [x]) => aggregate(name, &self.cells(x)?).into(),
            ("sumproduct", [a, b]) => self.sum_of_pairs(a, b, |a, b| a * b)?,
            ("sumxmy2", [a, b]) => self.sum_of_pairs(a, b, |a, b| (a - b) * (a - b))?,
            ("transpose", [x]) => self.range(Source::Transposed(x.clone()), [x.size()[1], x.size()[0]])?,
            ("flatten", [x]) => self.range(Source::Flattened(x.clone()), [1, x.size()[0] * x.size()[1]])?,
            ("append" | "stack", [a, b]) => {
                let axis = usize::from(name == "append");
                let mut size = [0, 1].map(|axis| a.size()[axis].max(b.size()[axis]));
                size[axis] = a.size()[axis] + b.size()[axis];
                self.range(Source::Joined(axis, a.clone(), b.clone()), size)?
            }
            ("rowRange" | "colRange", [Value::Number(start), Value::Number(end)]) => {
                let length = (end - start).ceil() as i64;
                self.range(Source::CountingFrom(*start), if name == "rowRange" { [1, length] } else { [length, 1] })?
            }
            ("match", [vector, wanted]) if vector.size().contains(&1) => self.first_index(vector, wanted)?.into(),
            ("bsearch", [vector, wanted]) if vector.size().contains(&1) => self.bisect(vector, wanted)?.into(),
            ("match" | "bsearch", _) => return Err(DIMENSION),
            ("mergesort", [rows, Value::Number(column)]) => self.sorted_rows(rows, *column)?,
            ("median", [x]) => numeric::median(&self.cells(x)?).into(),
            ("quantile", [x, Value::Number(share @ 0.0..=1.0)]) => numeric::quantile(&self.cells(x)?, *share).into(),
            ("stdev", [x]) => numeric::stdev(&self.cells(x)?).into(),
            ("normalize", [x]) => self.normalize(x)?,
            ("mmult", [a, b]) => self.matrix_product(a, b)?,
            ("toString", [x]) => self.text(x)?.as_str().into(),
            ("parseFloat", [Value::Text(text)]) => text.parse().unwrap_or(0.0).into(),
            ("len", [Value::Text(text)]) => (text.len() as i64).into(),
            ("parseFloat" | "len", _) => Value::Empty,
            ("join", [x @ Value::Number(_), Value::Text(_)]) => self.text(x)?.as_str().into(),
            ("toUpper" | "trim" | "reverse" | "left" | "right" | "repeat", _) => of_a_text(name, arguments).into(),
            ("print_endline", [x]) => self.write(x, "\n")?,
            ("printf", [_, x]) => self.write(x, "")?,
            ("fail", _) => return Err(FAILED),
            _ if position_in(&OPAQUE, name).is_some() => {
                self.leave_exactness();
                arguments.iter().try_for_each(|argument| self.cells(argument).map(drop))?;
                Value::Number(0.5)
            }
            (_, [Value::Number(x)]) => of_a_number(name, *x),
            _ => Value::Empty,
        })
    }

    fn sum_of_pairs(&mut self, a: &Value, b: &Value, term: fn(f64, f64) -> f64) -> Result {
        if a.size() != b.size() {
            return Err(DIMENSION);
        }
        let pairs = self.cells(a)?.into_iter().zip(self.cells(b)?);
        Ok(tree_sum(pairs.map(|(a, b)| a.number().zip(b.number()).map_or(0.0, |(a, b)| term(a, b))).collect()).into())
    }

    fn first_index(&mut self, vector: &Value, wanted: &Value) -> Result<Option<i64>> {
        for at in vector.places() {
            let cell = self.cell(vector, at)?;
            if self.equal(&cell, wanted, &mut Vec::new())? {
                return Ok(Some(at[0] + at[1]));
            }
        }
        Ok(None)
    }

    fn write(&mut self, value: &Value, end: &str) -> Result {
        let text = self.text(value)?;
        self.output.extend([&text, end]);
        Ok(Value::Number(1.0))
    }

    fn text(&mut self, value: &Value) -> Result<String> {
        self.complete(value, &mut Vec::new())?;
        if let Value::Text(text) = value { Ok(text.to_string()) } else { self.literal(value) }
    }

    fn literal(&mut self, value: &Value) -> Result<String> {
        Ok(match value {
            Value::Number(number) => number_text(*number),
            Value::Text(text) => format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")),
            Value::Empty => "empty".to_owned(),
            Value::Range(window) => {
                let cells = self.cells(value)?.iter().map(|cell| self.literal(cell)).collect::<Result<Vec<_>>>()?;
                let rows: Vec<_> = cells.chunks(window.size[1] as usize).map(|row| row.join(", ")).collect();
                format!("{{{}}}", rows.join(";\n"))
            }
        })
    }
}
