//! Makes Python's objects of what a call has left. An array of Numbers takes over the memory that it comes in.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use extend_runtime::embedding::{Ending, Item, Items, Numbers};
use numpy::npyffi::{_PyArray_GET_ITEM_DATA, NPY_ARRAY_WRITEABLE, NpyTypes, get_type_object, npy_intp};
use numpy::{PY_ARRAY_API, PyArrayDescr, PyArrayDescrMethods, dtype};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyString};

use crate::errors::run_error;
use crate::session::Answer;

pub fn of(py: Python, Answer { ending, words, raised }: Answer) -> PyResult<Bound<PyAny>> {
    let mut reader = Reader { py, items: Items(&words), inner_ranges: Vec::new() };
    match (raised, ending) {
        (Some(exception), _) => Err(exception),
        (None, Ending::Returned) => reader.value(false),
        (None, Ending::Stopped) => Err(PyKeyboardInterrupt::new_err("Python is shutting down")),
        (None, Ending::Failed) => Err(run_error(match reader.items.next() {
            Some(Item::Text(message)) => message,
            _ => b"error: out of memory",
        })),
    }
}

/// Memory from `malloc`, which an array has for its base.
#[pyclass(frozen, module = "extendc._native")]
struct Memory(*mut c_void);

// SAFETY: the pointer is only ever freed, and any thread may do that.
unsafe impl Send for Memory {}
// SAFETY: as for `Send`.
unsafe impl Sync for Memory {}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: the runtime has left the allocation to this side, and each is read from its parcel once.
        unsafe { libc::free(self.0) };
    }
}

struct Reader<'a, 'py> {
    py: Python<'py>,
    items: Items<'a>,
    /// The ranges that have ended, for a parcel that has one in several places.
    inner_ranges: Vec<Bound<'py, PyAny>>,
}

impl<'py> Reader<'_, 'py> {
    fn value(&mut self, is_inner: bool) -> PyResult<Bound<'py, PyAny>> {
        let range = match self.items.next().expect("a parcel has all its cells") {
            Item::Empty => return Ok(self.py.None().into_bound(self.py)),
            Item::Number(number) => return Ok(PyFloat::new(self.py, number).into_any()),
            Item::Text(bytes) => return self.text(bytes),
            Item::Again(index) => return Ok(self.inner_ranges[index].clone()),
            Item::Numbers(numbers) => self.numbers(numbers)?,
            Item::Cells { rows, columns } => self.objects([rows, columns])?,
        };
        self.inner_ranges.extend(is_inner.then(|| range.clone()));
        Ok(range)
    }

    /// Bytes that are not UTF-8 are escaped as in a file's name, so that they can be passed back.
    fn text(&self, bytes: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        let escaped = |_| {
            PyString::from_encoded_object(&pyo3::types::PyBytes::new(self.py, bytes), None, Some(c"surrogateescape"))
        };
        PyString::from_bytes(self.py, bytes).or_else(escaped).map(Bound::into_any)
    }

    fn numbers(&self, Numbers { first, size, strides, allocation }: Numbers) -> PyResult<Bound<'py, PyAny>> {
        let memory = Bound::new(self.py, Memory(allocation))?;
        let strides = strides.map(|stride| stride * size_of::<f64>() as isize);
        // SAFETY: the doubles lie in that memory, and the array takes over the reference to it.
        unsafe {
            let array = new_array(dtype::<f64>(self.py), size, Some((first.cast(), strides)))?;
            if PY_ARRAY_API.PyArray_SetBaseObject(self.py, array.as_ptr().cast(), memory.into_ptr()) != 0 {
                return Err(PyErr::fetch(self.py));
            }
            Ok(array)
        }
    }

    fn objects(&mut self, size: [usize; 2]) -> PyResult<Bound<'py, PyAny>> {
        // SAFETY: NumPy allocates the cells itself.
        let array = unsafe { new_array(PyArrayDescr::object(self.py), size, None) }?;
        // SAFETY: the pointer is that of an array.
        let cells: *mut *mut pyo3::ffi::PyObject =
            unsafe { (*_PyArray_GET_ITEM_DATA(array.as_ptr().cast())).data }.cast();
        for index in 0..size[0] * size[1] {
            let object = self.value(true)?;
            // SAFETY: a new array of objects is dense, lies by rows, and holds null pointers.
            unsafe { cells.add(index).write(object.into_ptr()) };
        }
        Ok(array)
    }
}

impl Drop for Reader<'_, '_> {
    /// Frees the arrays that an exception has left unread.
    fn drop(&mut self) {
        for item in &mut self.items {
            if let Item::Numbers(numbers) = item {
                drop(Memory(numbers.allocation));
            }
        }
    }
}

/// An array with one dimension if it is one row or one column, and otherwise with two.
///
/// # Safety
/// If the first cell and the strides in bytes are given, the cells are there for as long as the array is.
unsafe fn new_array<'py>(
    kind: Bound<'py, PyArrayDescr>,
    size: [usize; 2],
    cells: Option<(*mut c_void, [npy_intp; 2])>,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, mut shape) = (kind.py(), size.map(|length| length as npy_intp));
    let (skipped, dimensions): (usize, c_int) = match size {
        [1, _] => (1, 1),
        [_, 1] => (0, 1),
        _ => (0, 2),
    };
    let (first, mut strides) = cells.unzip();
    let strides = strides.as_mut().map_or(null_mut(), |strides| strides[skipped..].as_mut_ptr());
    let (first, flags) = first.map_or((null_mut(), 0), |first| (first, NPY_ARRAY_WRITEABLE));
    // SAFETY: the shape and the strides have that many dimensions, and the caller has promised the cells.
    unsafe {
        let (class, kind, shape) =
            (get_type_object(py, NpyTypes::PyArray_Type), kind.into_dtype_ptr(), &mut shape[skipped..]);
        let array = PY_ARRAY_API.PyArray_NewFromDescr(
            py,
            class,
            kind,
            dimensions,
            shape.as_mut_ptr(),
            strides,
            first,
            flags,
            null_mut(),
        );
        Bound::from_owned_ptr_or_err(py, array)
    }
}
