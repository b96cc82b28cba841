//! HiGHS's solution files, in its raw, sparse and pretty styles.

use super::stored::{StoredSolution, value};
use crate::error::{Parsed, syntax};

pub(super) fn is_solution(text: &str) -> bool {
    matches!(text.lines().next().map(str::trim), Some("Model status" | "Columns"))
}

pub(super) fn parse(text: &str) -> Parsed<StoredSolution> {
    let mut stored = StoredSolution { marginals: true, ..StoredSolution::default() };
    // Whether the present table is of rows, and whether it is of dual values.
    let (mut of_rows, mut dual) = (None, false);
    // In the pretty style, where the primal and the dual value end on a line.
    let mut ends = None;
    for (line, number) in text.lines().zip(1..) {
        let value = |field: &str| value(field).map_err(|fault| fault.at(number));
        match (&line.split_whitespace().collect::<Vec<_>>()[..], of_rows) {
            (["#", "Basis"], _) => break,
            (["#", kind, "solution", "values"], _) => (of_rows, dual) = (None, *kind == "Dual"),
            (["#", kind @ ("Columns" | "Rows"), ..] | [kind @ ("Columns" | "Rows")], _) => {
                of_rows = Some(*kind == "Rows");
            }
            (["Index", "Status", ..], _) => {
                let end = |heading: &str| line.find(heading).map(|at| at + heading.len());
                ends = end("Primal").zip(end("Dual"));
            }
            ([], _) => of_rows = None,
            (["Objective", field] | ["Objective", "value:", field], None) => {
                stored.objective = Some(value(field)?);
            }
            (_, None) => {}
            ([.., name], Some(rows)) if ends.is_some() => {
                let field = |end: usize| line.get(..end).and_then(|part| part.rsplit(' ').next());
                let [primal, multiplier] = <[usize; 2]>::from(ends.unwrap_or_default())
                    .map(|end| value(field(end).unwrap_or_default()));
                stored.push(rows, false, name, primal?);
                stored.push(rows, true, name, multiplier?);
            }
            ([name, field, ..], Some(rows)) => stored.push(rows, dual, name, value(field)?),
            _ => return Err(syntax("expected a name and a value").at(number)),
        }
    }
    Ok(stored)
}

impl StoredSolution {
    fn push(&mut self, row: bool, dual: bool, name: &str, value: f64) {
        match (row, dual) {
            (false, false) => {
                self.x.push(value);
                self.column_names.push(name.into());
            }
            (false, true) => self.z.push(value),
            (true, false) => self.row_names.push(name.into()),
            (true, true) => self.y.push(value),
        }
    }
}
