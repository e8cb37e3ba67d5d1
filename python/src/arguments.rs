//! Makes a parcel of a call's arguments.
//!
//! This knows only the types that must be quick or may be many: numbers, text, lists and arrays of doubles.
//! `extendc._convert` turns all others into those, or into columns.

use extend_runtime::embedding::{DEEPEST, Item, Numbers, Parcel};
use numpy::npyffi::_PyArray_GET_ITEM_DATA;
use numpy::{PyArray1, PyArrayDescrMethods, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods, dtype};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBytes, PyFloat, PyInt, PyList, PyString, PyTuple};

use crate::errors::no_room;

/// The one row that a model's `main` is given: the number of a function, and then its arguments.
pub struct Arguments<'py> {
    parcel: Parcel,
    /// The arrays that the parcel points to.
    arrays: Vec<Bound<'py, PyUntypedArray>>,
    depth: usize,
}

/// A column of a table, as `extendc._convert` gives it.
#[derive(FromPyObject)]
enum Column<'py> {
    /// The numbers, and which of them are missing.
    Numbers(Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<bool>>),
    Objects(Bound<'py, PyList>),
}

impl<'py> Arguments<'py> {
    pub fn new(function: usize, count: usize) -> PyResult<Self> {
        let mut arguments = Self { parcel: Parcel::default(), arrays: Vec::new(), depth: 0 };
        arguments.begin_cells(1, 1 + count)?;
        arguments.add(Item::Number(function as f64)).map(|()| arguments)
    }

    pub fn parcel(&self) -> &Parcel {
        &self.parcel
    }

    pub fn push(&mut self, object: &Bound<'py, PyAny>) -> PyResult<()> {
        if let Ok(number) = object.cast::<PyFloat>() {
            self.add(Item::Number(number.value()))
        } else if object.is_instance_of::<PyInt>() {
            self.add(Item::Number(object.extract()?))
        } else if object.is_none() {
            self.add(Item::Empty)
        } else if let Ok(text) = object.cast::<PyString>() {
            match text.to_str() {
                Ok(text) => self.add(Item::Text(text.as_bytes())),
                Err(_) => self.push(&text.call_method1("encode", ("utf-8", "surrogateescape"))?),
            }
        } else if let Ok(bytes) = object.cast::<PyBytes>() {
            self.add(Item::Text(bytes.as_bytes()))
        } else if self.depth == DEEPEST {
            Err(PyValueError::new_err(format!("it contains itself, or is nested more than {DEEPEST} deep")))
        } else {
            self.depth += 1;
            self.push_other(object).map(|()| self.depth -= 1)
        }
    }

    fn push_other(&mut self, object: &Bound<'py, PyAny>) -> PyResult<()> {
        static SIMPLIFY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        if let Some(array) = object.cast_exact::<PyUntypedArray>().ok().filter(|array| is_readable(array)) {
            return self.push_array(array);
        }
        if let Some(items) = items(object) {
            return self.push_items(&items);
        }
        let simpler = SIMPLIFY.import(object.py(), "extendc._convert", "simplify")?.call1((object,))?;
        match simpler.cast::<PyTuple>() {
            Ok(table) => table.extract().and_then(|(header, rows, columns)| self.push_table(header, rows, columns)),
            Err(_) => self.push(&simpler),
        }
    }

    fn push_array(&mut self, array: &Bound<'py, PyUntypedArray>) -> PyResult<()> {
        let size = [0, 1].map(|axis| array.shape().get(axis).copied().unwrap_or(1));
        if array.is_empty() {
            return self.add(Item::Empty);
        }
        check_size(size)?;
        // NumPy gives any stride at all to a side of one cell. These are the ones that the runtime would give it.
        let stride = |axis: usize, usual: usize| match size[axis] {
            1 => usual as isize,
            _ => array.strides()[axis] / size_of::<f64>() as isize,
        };
        let strides = [stride(0, size[1]), stride(1, 1)];
        // SAFETY: the pointer is that of an array, which is borrowed.
        let first = unsafe { (*_PyArray_GET_ITEM_DATA(array.as_array_ptr())).data }.cast();
        self.arrays.push(array.clone());
        self.add(Item::Numbers(Numbers { first, size, strides, allocation: std::ptr::null_mut() }))
    }

    /// A list of rows, of which the short ones are padded as in a literal, or else a column.
    fn push_items(&mut self, items: &Bound<'py, PyTuple>) -> PyResult<()> {
        let Some(rows) = items.iter().map(|item| row(&item)).collect::<PyResult<Option<Vec<_>>>>()? else {
            self.begin_cells(items.len(), 1)?;
            return items.iter().try_for_each(|item| self.push(&item));
        };
        let width = rows.iter().map(|row| row.len()).max().unwrap_or(0);
        self.begin_cells(rows.len(), width)?;
        for row in rows {
            row.iter().try_for_each(|item| self.push(&item))?;
            (row.len()..width).try_for_each(|_| self.add(Item::Empty))?;
        }
        Ok(())
    }

    fn push_table(
        &mut self,
        header: Option<Vec<Bound<'py, PyAny>>>,
        rows: usize,
        columns: Vec<Column<'py>>,
    ) -> PyResult<()> {
        self.begin_cells(usize::from(header.is_some()) + rows, columns.len())?;
        header.iter().flatten().try_for_each(|name| self.push(name))?;
        for row in 0..rows {
            for column in &columns {
                match column {
                    Column::Objects(objects) => self.push(&objects.get_item(row)?)?,
                    Column::Numbers(numbers, are_missing) => {
                        let number = numbers.get_owned(row).filter(|_| are_missing.get_owned(row) == Some(false));
                        self.add(number.map_or(Item::Empty, Item::Number))?;
                    }
                }
            }
        }
        Ok(())
    }

    fn begin_cells(&mut self, rows: usize, columns: usize) -> PyResult<()> {
        check_size([rows, columns])?;
        self.add(Item::Cells { rows, columns })?;
        self.parcel.reserve(rows * columns).map_err(no_room)
    }

    fn add(&mut self, item: Item) -> PyResult<()> {
        self.parcel.push(item).map_err(no_room)
    }
}

/// Whether the runtime can read an array where it is.
fn is_readable(array: &Bound<PyUntypedArray>) -> bool {
    array.ndim() <= 2 && array.is_aligned() && array.dtype().is_equiv_to(&dtype::<f64>(array.py()))
}

/// The items of a list or a tuple, as they are now. Converting one may run code that changes a list.
fn items<'py>(object: &Bound<'py, PyAny>) -> Option<Bound<'py, PyTuple>> {
    object.cast::<PyList>().map(|list| list.to_tuple()).or_else(|_| object.cast::<PyTuple>().cloned()).ok()
}

/// The cells of an item of a list, if it can be a row.
fn row<'py>(item: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyTuple>>> {
    match item.cast::<PyUntypedArray>() {
        Ok(array) if array.ndim() == 1 => {
            Ok(Some(PyTuple::new(item.py(), item.try_iter()?.collect::<PyResult<Vec<_>>>()?)?))
        }
        _ => Ok(items(item)),
    }
}

fn check_size([rows, columns]: [usize; 2]) -> PyResult<()> {
    if i32::try_from(rows.max(columns)).is_err() {
        let message = format!("a range cannot be {rows} × {columns}, as a side has at most {} cells", i32::MAX);
        return Err(PyValueError::new_err(message));
    }
    Ok(())
}
