//! `--warm-start`: fits a stored solution to a model that may have changed since.

use std::collections::HashMap;
use std::path::Path;

use super::Failure;
use crate::Sense;
use crate::io::Model;

pub struct Start {
    /// x, y and z in the model's order, with zero for what the file does not have.
    pub point: [Vec<f64>; 3],
    /// A line that says how much was matched.
    pub report: String,
}

pub fn load(path: &Path, model: &Model) -> Result<Start, Failure> {
    let mut stored = crate::io::load_solution(path)?;
    if stored.marginals && model.problem.sense() == Sense::Minimize {
        stored.y.iter_mut().chain(&mut stored.z).for_each(|value| *value = -*value);
    }
    let arrange = |what: &str,
                   values: &[f64],
                   from: &[String],
                   to: &[String]|
     -> Result<(Vec<f64>, usize, bool), Failure> {
        let finite = |value: &f64| if value.is_finite() { *value } else { 0.0 };
        let by_name: HashMap<&String, f64> = from.iter().zip(values.iter().map(finite)).collect();
        let matched = to.iter().filter(|name| by_name.contains_key(name)).count();
        if matched == 0 && values.len() == to.len() {
            return Ok((values.iter().map(finite).collect(), to.len(), false));
        }
        if from.len() != values.len()
            && values.len() != to.len()
            && (what == "x" || !values.is_empty())
        {
            return Err(format!(
                "{}: {what} has {} entries, but the problem needs {}",
                path.display(),
                values.len(),
                to.len()
            )
            .into());
        }
        Ok((
            to.iter().map(|name| by_name.get(name).copied().unwrap_or(0.0)).collect(),
            matched,
            true,
        ))
    };
    let (x, columns, by_name) = arrange("x", &stored.x, &stored.column_names, &model.column_names)?;
    let (y, rows, _) = arrange("y", &stored.y, &stored.row_names, &model.row_names)?;
    let (z, ..) = arrange("z", &stored.z, &stored.column_names, &model.column_names)?;
    if columns == 0 && !x.is_empty() {
        log::warn!("{}: none of its names is a column of this problem", path.display());
    }
    let report = format!(
        "warm start: matched {columns} of {} columns and {rows} of {} rows by {}",
        x.len(),
        y.len(),
        if by_name { "name" } else { "position" }
    );
    Ok(Start { point: [x, y, z], report })
}
