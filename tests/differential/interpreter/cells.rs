//! Variables and ranges: sizes, cells on demand, completing and comparing.

use super::value::{Value, Window, rounded};
use super::{Binding, CIRCULAR, DIMENSION, Interpreter, OVERLAP, Place, Result, SLICE};
use crate::syntax::{Bound, Expr, Slice, Variable};
use std::collections::BTreeMap;
use std::ops::Range;

/// Where the cells of a range come from.
#[derive(Clone)]
pub enum Source {
    /// An index into `instances`.
    Variable(usize),
    Table(std::rc::Rc<[Vec<Value>]>),
    Transposed(Value),
    Flattened(Value),
    /// Two values, one after the other along an axis.
    Joined(usize, Value, Value),
    CountingFrom(f64),
}

#[derive(Default)]
enum Lazy<T> {
    #[default]
    Fresh,
    Busy,
    Known(T),
}

/// The rows and columns to which a formula applies.
type Region = [Range<i64>; 2];

/// A variable in one call.
pub struct Instance<'p> {
    variable: &'p Variable,
    frame: usize,
    whole: Lazy<Window>,
    regions: Lazy<Vec<Region>>,
    cells: BTreeMap<[i64; 2], Lazy<Value>>,
}

impl<'p> Interpreter<'p> {
    pub(super) fn open_frame(&mut self, given: Vec<(&'p str, Value)>, variables: &'p [Variable]) -> usize {
        let frame = self.frames.len();
        let mut names: Vec<_> = given.into_iter().map(|(name, value)| (name, Binding::Value(value))).collect();
        for variable in variables {
            names.push((&variable.name, Binding::Variable(self.instances.len())));
            let cells = BTreeMap::new();
            self.instances.push(Instance { variable, frame, whole: Lazy::Fresh, regions: Lazy::Fresh, cells });
        }
        self.frames.push(names);
        frame
    }

    /// Computes a part of a variable unless it is known. To need it meanwhile is a circular reference.
    fn once<T: Clone>(
        &mut self,
        instance: usize,
        part: impl for<'i> Fn(&'i mut Instance<'p>) -> &'i mut Lazy<T>,
        compute: impl FnOnce(&mut Self, &'p Variable, Place) -> Result<T>,
    ) -> Result<T> {
        match part(&mut self.instances[instance]) {
            Lazy::Known(known) => return Ok(known.clone()),
            Lazy::Busy => return Err(CIRCULAR),
            fresh => *fresh = Lazy::Busy,
        }
        let Instance { variable, frame, .. } = self.instances[instance];
        let known = compute(self, variable, Place { frame, cell: [0, 0] })?;
        *part(&mut self.instances[instance]) = Lazy::Known(known.clone());
        Ok(known)
    }

    pub(super) fn variable(&mut self, instance: usize) -> Result {
        let whole = self.whole(instance)?;
        self.window(whole)
    }

    fn whole(&mut self, instance: usize) -> Result<Window> {
        let measure = |this: &mut Self, variable: &'p Variable, place| {
            let size = match &variable.size {
                Some([rows, columns]) => [this.dimension(rows, place)?, this.dimension(columns, place)?],
                None => [1, 1],
            };
            Ok(this.add_source(Source::Variable(instance), size))
        };
        self.once(instance, |instance| &mut instance.whole, measure)
    }

    pub(super) fn dimension(&mut self, expression: &'p Expr, place: Place) -> Result<i64> {
        self.finite_integer(expression, place)?.filter(|&length| length >= 1).ok_or(DIMENSION)
    }

    fn finite_integer(&mut self, expression: &'p Expr, place: Place) -> Result<Option<i64>> {
        let number = self.evaluate(expression, place)?.number();
        Ok(number.filter(|number| number.is_finite()).map(|number| rounded(number).into()))
    }

    fn region(&mut self, slices: &'p [Slice], size: [i64; 2], place: Place) -> Result<Region> {
        if slices.len() == 1 && size[0] > 1 && size[1] > 1 {
            return Err(SLICE);
        }
        let mut region = size.map(|length| 0..length);
        for (index, slice) in slices.iter().enumerate() {
            let axis = if slices.len() == 2 { index } else { usize::from(size[0] == 1) };
            let mut position = |bound: &'p Bound| {
                let index = self.finite_integer(&bound.value, place)?.ok_or(SLICE)?;
                Ok(if index < 0 { size[axis] + index } else { index })
            };
            region[axis] = match slice {
                Slice::Index(index) => position(index).map(|index| index..index + 1)?,
                Slice::Span(start, end) => {
                    start.as_ref().map_or(Ok(0), &mut position)?..end.as_ref().map_or(Ok(size[axis]), &mut position)?
                }
                Slice::Corresponding => return Err(super::Stop::Rejected),
            };
        }
        Ok(region)
    }

    fn variable_cell(&mut self, instance: usize, cell: [i64; 2]) -> Result {
        let lay_out = |this: &mut Self, variable: &'p Variable, place| {
            let size = this.whole(instance)?.size;
            variable.formulas.iter().map(|formula| this.region(&formula.slices, size, place)).collect()
        };
        let compute = |this: &mut Self, variable: &'p Variable, place| {
            let regions: Vec<Region> = this.once(instance, |instance| &mut instance.regions, lay_out)?;
            let holds_cell = |[rows, columns]: &Region| rows.contains(&cell[0]) && columns.contains(&cell[1]);
            let mut formulas = variable.formulas.iter().zip(&regions).filter(|(_, region)| holds_cell(region));
            match (formulas.next(), formulas.next()) {
                (None, _) => Ok(Value::Empty),
                (Some((formula, _)), None) => this.evaluate(&formula.value, Place { cell, ..place }),
                _ => Err(OVERLAP),
            }
        };
        self.once(instance, |instance| instance.cells.entry(cell).or_default(), compute)
    }

    fn add_source(&mut self, source: Source, size: [i64; 2]) -> Window {
        self.sources.push(source);
        Window { source: self.sources.len() - 1, corner: [0, 0], size }
    }

    pub(super) fn range(&mut self, source: Source, size: [i64; 2]) -> Result {
        let window = self.add_source(source, size);
        self.window(window)
    }

    pub(super) fn table(&mut self, rows: Vec<Vec<Value>>) -> Value {
        match [rows.len(), rows.iter().map(Vec::len).max().unwrap_or(0)].map(|length| length as i64) {
            [1, 1] => rows[0][0].clone(),
            size => Value::Range(self.add_source(Source::Table(rows.into()), size)),
        }
    }

    /// A window as a value: a range only if it has two cells or more.
    pub(super) fn window(&mut self, window: Window) -> Result {
        match window.size {
            [1, 1] => self.cell(&Value::Range(window), [0, 0]),
            [rows, columns] if rows < 1 || columns < 1 => Ok(Value::Empty),
            _ => Ok(Value::Range(window)),
        }
    }

    /// One cell of a value, or `empty` beyond its end.
    pub(super) fn cell(&mut self, value: &Value, at: [i64; 2]) -> Result {
        if at[0] >= value.size()[0] || at[1] >= value.size()[1] {
            return Ok(Value::Empty);
        }
        let Value::Range(window) = value else { return Ok(value.clone()) };
        let mut at = [window.corner[0] + at[0], window.corner[1] + at[1]];
        self.step(|this| match this.sources[window.source].clone() {
            Source::Variable(instance) => this.variable_cell(instance, at),
            Source::Table(rows) => Ok(rows[at[0] as usize].get(at[1] as usize).cloned().into()),
            Source::Transposed(inner) => this.cell(&inner, [at[1], at[0]]),
            Source::Flattened(inner) => this.cell(&inner, [at[1] / inner.size()[1], at[1] % inner.size()[1]]),
            Source::Joined(axis, first, _) if at[axis] < first.size()[axis] => this.cell(&first, at),
            Source::Joined(axis, first, second) => {
                at[axis] -= first.size()[axis];
                this.cell(&second, at)
            }
            Source::CountingFrom(start) => Ok(Value::Number(start + (at[0] + at[1]) as f64)),
        })
    }

    pub(super) fn cells(&mut self, value: &Value) -> Result<Vec<Value>> {
        value.places().map(|at| self.cell(value, at)).collect()
    }

    /// Works inside some ranges, none of which may be among those that enclose it.
    fn inside<const N: usize, T>(
        &mut self,
        ranges: [Window; N],
        enclosing: &mut Vec<[Window; N]>,
        work: impl FnOnce(&mut Self, &mut Vec<[Window; N]>) -> Result<T>,
    ) -> Result<T> {
        self.spend(enclosing.len() as u64)?;
        if enclosing.iter().any(|outer| outer.iter().zip(&ranges).any(|(outer, range)| outer == range)) {
            return Err(CIRCULAR);
        }
        enclosing.push(ranges);
        let result = self.step(|this| work(this, enclosing));
        enclosing.pop();
        result
    }

    pub(super) fn complete(&mut self, value: &Value, enclosing: &mut Vec<[Window; 1]>) -> Result<()> {
        let Value::Range(window) = value else { return Ok(()) };
        self.inside([*window], enclosing, |this, enclosing| {
            value.places().try_for_each(|at| this.cell(value, at).and_then(|cell| this.complete(&cell, enclosing)))
        })
    }

    pub(super) fn equal(&mut self, a: &Value, b: &Value, enclosing: &mut Vec<[Window; 2]>) -> Result<bool> {
        let (Value::Range(first), Value::Range(second)) = (a, b) else { return Ok(a == b) };
        if first.size != second.size {
            return Ok(false);
        }
        self.inside([*first, *second], enclosing, |this, enclosing| {
            for at in a.places() {
                let cells = (this.cell(a, at)?, this.cell(b, at)?);
                if !this.equal(&cells.0, &cells.1, enclosing)? {
                    return Ok(false);
                }
            }
            Ok(true)
        })
    }
}
