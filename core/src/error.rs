//! What can be wrong with a problem, a setting or a backend.

use logqp_kernels::sys::limits::Shortage;

/// Why a problem, an update or a setting was refused. Indices count from zero.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A vector or a matrix has the wrong size.
    #[error("{what} is {found}, but must be {expected}")]
    Size {
        /// The size in question, such as "the length of lb".
        what: &'static str,
        /// The size that the rest of the problem implies.
        expected: usize,
        /// The size that was given.
        found: usize,
    },
    /// A vector holds NaN, or an infinity where none is allowed.
    #[error("{vector}[{index}] is {value}, which is not allowed there")]
    Value {
        /// The vector's name.
        vector: &'static str,
        /// The position in it.
        index: usize,
        /// The refused value.
        value: f64,
    },
    /// A matrix holds NaN or an infinity.
    #[error("{matrix}[{row}, {column}] is {value}, but must be finite")]
    Entry {
        /// The matrix's name.
        matrix: &'static str,
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
        /// The refused value.
        value: f64,
    },
    /// An index names no row or column.
    #[error("there is no {kind} {index}: the problem has {len}")]
    Index {
        /// "row" or "column".
        kind: &'static str,
        /// The refused index.
        index: usize,
        /// How many the problem has.
        len: usize,
    },
    /// The arrays of a sparse matrix do not describe one.
    #[error("malformed sparse matrix: {0}")]
    Structure(String),
    /// P has entries on both sides of its diagonal, and they differ.
    #[error(
        "P is not symmetric: P[{row}, {column}] is {value} but P[{column}, {row}] is {mirror}; \
         give one triangle, or both with equal entries"
    )]
    Asymmetric {
        /// The entry's row.
        row: usize,
        /// The entry's column.
        column: usize,
        /// The entry.
        value: f64,
        /// The entry across the diagonal.
        mirror: f64,
    },
    /// A lower bound lies above its upper bound.
    #[error("the bounds of {kind} {index} cross: lower {lower} is above upper {upper}")]
    CrossedBounds {
        /// "row" or "column".
        kind: &'static str,
        /// Which row or column.
        index: usize,
        /// Its lower bound.
        lower: f64,
        /// Its upper bound.
        upper: f64,
    },
    /// A setting is unknown or out of range.
    #[error("setting {name}: {reason}")]
    Setting {
        /// The setting's name.
        name: String,
        /// What is wrong with it.
        reason: String,
    },
    /// The process cannot have the memory that the next stage needs.
    #[error(
        "out of memory: {:.0} MB more are needed, and {:.0} MB are available",
        *.needed as f64 / 1e6, *.available as f64 / 1e6
    )]
    OutOfMemory {
        /// The predicted bytes.
        needed: u64,
        /// The bytes that could be had.
        available: u64,
    },
    /// What was asked for has no place for the prices of soft constraints.
    #[error("{0} cannot take soft constraints; give it the problem with slacks in their place")]
    Soft(&'static str),
    /// There is no optimum to differentiate, or no central point to smooth it with.
    #[error("there is no derivative: {0}")]
    NoDerivative(String),
    /// The linear algebra is unavailable or cannot take the problem.
    #[error(transparent)]
    Backend(#[from] BackendError),
}

impl From<Shortage> for Error {
    fn from(Shortage { needed, available }: Shortage) -> Self {
        Self::OutOfMemory { needed, available }
    }
}

/// Why a backend could not do what was asked.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum BackendError {
    /// A pivot was zero, not finite or of the wrong sign. The caller shifts the diagonal and
    /// factors again.
    #[error("a pivot has the wrong sign")]
    BadPivot,
    /// The factor would not fit in the memory or the index range of the backend.
    #[error(
        "the problem is too large for the {backend} backend: its factor needs {:.0} MB, and the \
         limit is {:.0} MB", *.needed as f64 / 1e6, *.limit as f64 / 1e6
    )]
    TooLarge {
        /// The backend's name.
        backend: &'static str,
        /// The predicted bytes.
        needed: u64,
        /// The bytes allowed.
        limit: u64,
    },
    /// The backend was left out of this build.
    #[error("the {feature} backend is not compiled in: turn on the cargo feature `{feature}`")]
    NotCompiled {
        /// The cargo feature that adds it.
        feature: &'static str,
    },
    /// The backend gave up because [`Resources::must_stop`](crate::Resources::must_stop) said so.
    /// The solve then ends with the status of that limit.
    #[error("the backend was stopped")]
    Stopped,
    /// Any other failure, which ends the solve.
    #[error("the backend failed: {0}")]
    Failed(String),
}

pub(crate) fn check_size(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::Size { what, expected, found }) }
}

pub(crate) fn check_finite(vector: &'static str, values: &[f64]) -> Result<(), Error> {
    if crate::linalg::vector::all_finite(values) {
        return Ok(());
    }
    match values.iter().position(|v| !v.is_finite()) {
        Some(index) => Err(Error::Value { vector, index, value: values[index] }),
        None => Ok(()),
    }
}
