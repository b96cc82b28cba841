//! logqp's errors as Python's.

use logqp::io::{FileError, FileErrorKind};
use logqp::{BackendError, Error};
use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};

pub(crate) fn exception(error: Error) -> PyErr {
    match error {
        Error::Backend(BackendError::TooLarge { .. }) | Error::OutOfMemory { .. } => {
            PyMemoryError::new_err(error.to_string())
        }
        Error::Backend(BackendError::Failed(_)) => PyRuntimeError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

pub(crate) fn file_exception(error: FileError) -> PyErr {
    match error.kind {
        FileErrorKind::Io(kind) => std::io::Error::new(kind, error.to_string()).into(),
        _ => PyValueError::new_err(error.to_string()),
    }
}
