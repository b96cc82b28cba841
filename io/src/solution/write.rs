//! Solution files: JSON, which can be read back, and CSV for spreadsheets.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use logqp_core::Solution;
use serde::{Deserialize, Serialize};

use crate::error::{FileErrorKind, Parsed, fault, syntax};
use crate::{FileError, Model, atomic};

/// The version of both formats. Later versions may add fields, and must read this one.
const VERSION: u32 = 1;

/// JSON has no infinity or NaN, so those become `null`.
#[derive(Serialize)]
struct Written<'a> {
    version: u32,
    name: &'a str,
    status: &'a str,
    objective: f64,
    iterations: usize,
    time: f64,
    primal_residual: f64,
    dual_residual: f64,
    gap: f64,
    backend: &'a str,
    column_names: &'a [String],
    row_names: &'a [String],
    x: &'a [f64],
    y: &'a [f64],
    z: &'a [f64],
}

/// A solution read from a JSON file. Only `x` must be there; what is absent is empty.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct StoredSolution {
    /// The status's name.
    #[serde(default)]
    pub status: String,
    /// The objective, if it was finite.
    pub objective: Option<f64>,
    /// The variables.
    pub x: Vec<f64>,
    /// The rows' multipliers.
    #[serde(default)]
    pub y: Vec<f64>,
    /// The bounds' multipliers.
    #[serde(default)]
    pub z: Vec<f64>,
    /// The names that go with `x` and `z`.
    #[serde(default)]
    pub column_names: Vec<String>,
    /// The names that go with `y`.
    #[serde(default)]
    pub row_names: Vec<String>,
}

/// Writes the solution of `model` atomically: as CSV if the name ends in `.csv`, otherwise as JSON.
pub fn save_solution(
    path: impl AsRef<Path>,
    model: &Model,
    solution: &Solution,
) -> Result<(), FileError> {
    let path = path.as_ref();
    atomic::write(path, |out| {
        model.check_names()?;
        let (n, m) = (model.column_names.len(), model.row_names.len());
        if (solution.x.len(), solution.y.len(), solution.z.len()) != (n, m, n) {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "the solution does not have the model's size",
            ));
        }
        if atomic::has_extension(path, "csv") {
            write_csv(out, model, solution)
        } else {
            write_json(out, model, solution)
        }
    })
}

fn write_json(out: &mut dyn Write, model: &Model, solution: &Solution) -> io::Result<()> {
    let written = Written {
        version: VERSION,
        name: &model.name,
        status: solution.status.as_str(),
        objective: solution.objective,
        iterations: solution.iterations,
        time: solution.time,
        primal_residual: solution.residuals.primal,
        dual_residual: solution.residuals.dual,
        gap: solution.residuals.gap,
        backend: solution.backend,
        column_names: &model.column_names,
        row_names: &model.row_names,
        x: &solution.x,
        y: &solution.y,
        z: &solution.z,
    };
    serde_json::to_writer_pretty(&mut *out, &written)?;
    writeln!(out)
}

fn write_csv(out: &mut dyn Write, model: &Model, solution: &Solution) -> io::Result<()> {
    writeln!(out, "kind,name,value,multiplier\nversion,,{VERSION},\nstatus,{},,", solution.status)?;
    writeln!(out, "objective,{},{:?},", csv_text(&model.objective_name), solution.objective)?;
    for (j, name) in model.column_names.iter().enumerate() {
        writeln!(out, "column,{},{:?},{:?}", csv_text(name), solution.x[j], solution.z[j])?;
    }
    let mut activity = vec![0.0; solution.y.len()];
    model.problem.a().entries().for_each(|(i, j, value)| activity[i] += value * solution.x[j]);
    for (i, name) in model.row_names.iter().enumerate() {
        writeln!(out, "row,{},{:?},{:?}", csv_text(name), activity[i], solution.y[i])?;
    }
    Ok(())
}

/// `text` as a CSV field. An apostrophe goes before what a spreadsheet would run as a formula.
pub fn csv_text(text: &str) -> Cow<'_, str> {
    let formula = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']);
    if !formula && !text.contains([',', ';', '"', '\n', '\r']) {
        return Cow::Borrowed(text);
    }
    Cow::Owned(format!("\"{}{}\"", if formula { "'" } else { "" }, text.replace('"', "\"\"")))
}

/// Reads a JSON solution, as for a warm start.
pub fn load_solution(path: impl AsRef<Path>) -> Result<StoredSolution, FileError> {
    parse_json(path.as_ref()).map_err(|fault| fault.in_file(path))
}

fn parse_json(path: &Path) -> Parsed<StoredSolution> {
    #[derive(Deserialize)]
    struct Versioned {
        version: Option<u32>,
    }
    let bytes = std::fs::read(path)?;
    let text = encoding_rs::UTF_8.decode(&bytes).0;
    let explain = |error: serde_json::Error| {
        syntax(format!("not a JSON solution: {error}")).at(error.line() as u64)
    };
    match serde_json::from_str::<Versioned>(&text).map_err(explain)?.version {
        Some(version) if version > VERSION => Err(fault(
            FileErrorKind::Unsupported,
            format!("format version {version} needs a later logqp"),
        )),
        _ => serde_json::from_str(&text).map_err(explain),
    }
}
