//! A problem with its names.

use logqp_core::Problem;

use crate::Warning;

/// A problem as a file states it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Model {
    /// The problem.
    pub problem: Problem,
    /// The problem's name, which may be empty.
    pub name: String,
    /// The objective's name.
    pub objective_name: String,
    /// A name for each row.
    pub row_names: Vec<String>,
    /// A name for each column.
    pub column_names: Vec<String>,
    /// What the reader warned of. Each was also logged.
    pub warnings: Vec<Warning>,
}

impl Model {
    /// Names the rows `r0`, `r1`, … and the columns `x0`, `x1`, ….
    pub fn new(problem: Problem) -> Self {
        Self {
            name: String::new(),
            objective_name: "obj".into(),
            row_names: (0..problem.nrows()).map(|i| format!("r{i}")).collect(),
            column_names: (0..problem.ncols()).map(|j| format!("x{j}")).collect(),
            warnings: Vec::new(),
            problem,
        }
    }

    /// Fails if a problem file cannot hold the model.
    pub(crate) fn check_writable(&self) -> std::io::Result<()> {
        if self.problem.is_soft() {
            return Err(std::io::Error::new(
                std::io::ErrorKind::InvalidInput,
                logqp_core::Error::Soft("a file"),
            ));
        }
        self.check_names()
    }

    /// Fails if the names no longer fit the problem.
    pub(crate) fn check_names(&self) -> std::io::Result<()> {
        if (self.row_names.len(), self.column_names.len())
            == (self.problem.nrows(), self.problem.ncols())
        {
            return Ok(());
        }
        Err(std::io::Error::new(
            std::io::ErrorKind::InvalidInput,
            "the model needs one name for each row and column",
        ))
    }
}
