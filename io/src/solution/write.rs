//! Writes a solution.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use logqp_core::{BasisStatus, Ranging, Solution};
use serde::Serialize;

use super::{VERSION, is_formula};
use crate::notes::SOL;
use crate::{FileError, Model, destination};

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
    method: &'a str,
    polished: bool,
    rungs: Vec<&'a str>,
    backend: &'a str,
    column_names: &'a [String],
    row_names: &'a [String],
    x: &'a [f64],
    y: &'a [f64],
    z: &'a [f64],
    bound: f64,
    row_activity: &'a [f64],
    #[serde(skip_serializing_if = "Option::is_none")]
    shift: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    column_basis: Option<Vec<&'a str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    row_basis: Option<Vec<&'a str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ranging: Option<BTreeMap<&'a str, &'a [[f64; 2]]>>,
}

/// Writes the solution of `model` atomically. The name chooses the format: `.csv`, `.sol`, or else
/// JSON. A further `.gz`, `.bz2` or `.xz` compresses it.
pub fn save_solution(
    path: impl AsRef<Path>,
    model: &Model,
    solution: &Solution,
) -> Result<(), FileError> {
    let path = path.as_ref();
    destination::write(path, |out| {
        check_sizes(model, solution)?;
        match ["csv", "sol"].map(|extension| destination::has_extension(path, extension)) {
            [true, _] => write_csv(out, model, solution),
            [_, true] => write_sol(out, model, solution),
            _ => write_solution(out, model, solution),
        }
    })
}

fn check_sizes(model: &Model, solution: &Solution) -> io::Result<()> {
    model.check_names()?;
    let (n, m) = (model.column_names.len(), model.row_names.len());
    if (solution.x.len(), solution.y.len(), solution.z.len()) != (n, m, n) {
        return Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            "the solution does not have the model's size",
        ));
    }
    Ok(())
}

/// Writes the solution of `model` as JSON.
pub fn write_solution(out: impl Write, model: &Model, solution: &Solution) -> io::Result<()> {
    check_sizes(model, solution)?;
    let mut out = io::BufWriter::new(out);
    let words = |places: &[BasisStatus]| places.iter().map(|place| place.as_str()).collect();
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
        method: solution.method.as_str(),
        polished: solution.polished,
        rungs: solution.rungs.iter().map(|rung| rung.as_str()).collect(),
        backend: solution.backend,
        column_names: &model.column_names,
        row_names: &model.row_names,
        x: &solution.x,
        y: &solution.y,
        z: &solution.z,
        bound: solution.bound,
        row_activity: &solution.row_activity,
        shift: solution.non_convexity.as_ref().map(|found| found.shift),
        column_basis: solution.column_basis.as_deref().map(words),
        row_basis: solution.row_basis.as_deref().map(words),
        ranging: solution.ranging.as_ref().map(|Ranging { q, l, u, lb, ub, .. }| {
            ["q", "l", "u", "lb", "ub"]
                .into_iter()
                .zip([q, l, u, lb, ub].map(Vec::as_slice))
                .collect()
        }),
    };
    serde_json::to_writer_pretty(&mut out, &written)?;
    writeln!(out)?;
    out.flush()
}

/// A name and a value on each line. A certificate is no point, and is left out.
fn write_sol(out: &mut dyn Write, model: &Model, solution: &Solution) -> io::Result<()> {
    SOL.write_header(out)?;
    writeln!(out, "# Status = {}", solution.status)?;
    if !solution.objective.is_finite() {
        return Ok(());
    }
    writeln!(out, "# Objective value = {:?}", solution.objective)?;
    let replacement = |name: &str| {
        if name.starts_with('#') {
            Some(format!("_{}", name.replace(char::is_whitespace, "_")))
        } else {
            crate::mps::write::replacement(name)
        }
    };
    let names =
        SOL.legal_names(out, model.column_names.iter().map(|name| ("column", name)), replacement)?;
    names.iter().zip(&solution.x).try_for_each(|(name, value)| writeln!(out, "{name} {value:?}"))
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
    let formula = is_formula(text);
    if !formula && !text.contains([',', ';', '"', '\n', '\r']) {
        return Cow::Borrowed(text);
    }
    Cow::Owned(format!("\"{}{}\"", if formula { "'" } else { "" }, text.replace('"', "\"\"")))
}
