//! A call of one of a program's functions, from its arguments to its result.

use extendc::Export;
use pyo3::exceptions::{PyIndexError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};

use crate::arguments::Arguments;
use crate::program::Program;
use crate::results;

#[pyclass(frozen, subclass, module = "extendc._native")]
pub struct Function {
    program: Py<Program>,
    number: usize,
}

#[pymethods]
impl Function {
    #[new]
    fn new(program: Py<Program>, number: usize) -> PyResult<Self> {
        if number >= program.get().exports().len() {
            return Err(PyIndexError::new_err("the program has no function of that number"));
        }
        Ok(Self { program, number })
    }

    #[pyo3(signature = (*args, **kwargs))]
    fn __call__<'py>(
        &self,
        args: &Bound<'py, PyTuple>,
        kwargs: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, program) = (args.py(), self.program.get());
        let export = &program.exports()[self.number];
        let mut arguments = Arguments::new(self.number, export.parameters.len())?;
        for (parameter, value) in export.parameters.iter().zip(bind(export, args, kwargs)?) {
            arguments.push(&value).map_err(|error| naming_argument(py, error, export, parameter))?;
        }
        // SAFETY: `arguments` keeps each of its arrays.
        results::of(py, program.with_session(py, |session| unsafe { session.call(py, arguments.parcel()) })?)
    }
}

/// The argument for each parameter, by Python's rules.
fn bind<'py>(
    Export { name, parameters, .. }: &Export,
    args: &Bound<'py, PyTuple>,
    kwargs: Option<&Bound<'py, PyDict>>,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let mistake = |what: String| PyTypeError::new_err(format!("{name}({}) {what}", parameters.join(", ")));
    if args.len() > parameters.len() {
        let plural = if parameters.len() == 1 { "" } else { "s" };
        return Err(mistake(format!("takes {} argument{plural}, but was given {}", parameters.len(), args.len())));
    }
    let mut values = Vec::from_iter(args.iter().map(Some));
    values.resize(parameters.len(), None);
    for (keyword, value) in kwargs.into_iter().flatten() {
        let keyword = keyword.cast::<PyString>()?.to_str()?;
        let position = |name: &str| parameters.iter().position(|parameter| parameter == name);
        // A parameter such as `lambda` can be written only as `lambda_`.
        let index = position(keyword).or_else(|| position(keyword.strip_suffix('_')?));
        let index = index.ok_or_else(|| mistake(format!("has no parameter '{keyword}'")))?;
        if values[index].replace(value).is_some() {
            return Err(mistake(format!("was given two values for '{keyword}'")));
        }
    }
    let given = |(value, parameter): (Option<_>, _)| value.ok_or_else(|| mistake(format!("is missing '{parameter}'")));
    values.into_iter().zip(parameters).map(given).collect()
}

/// Says which argument could not be converted.
fn naming_argument(py: Python, error: PyErr, export: &Export, parameter: &str) -> PyErr {
    let (kind, value) = (error.get_type(py), error.value(py));
    if !value.is_exact_instance_of::<PyTypeError>() && !value.is_exact_instance_of::<PyValueError>() {
        return error;
    }
    PyErr::from_type(kind, format!("argument '{parameter}' of {}(): {value}", export.name))
}
