//! AMPL's protocol for solvers: `stub.nl` comes in, and `stub.sol` goes back.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use logqp_core::{Sense, Solution, Status};

use super::header::Header;
use crate::error::{Fault, Parsed, printable, syntax};
use crate::{FileError, Model, ReadOptions, destination, read};

/// A problem that a modelling tool has handed over.
#[derive(Debug)]
pub struct Stub {
    /// `None` if its bounds leave no value, which makes it infeasible.
    pub model: Option<Model>,
    header: Header,
}

/// AMPL's number for a status. The hundreds mean solved, infeasible, unbounded, a limit and a failure.
fn result_code(status: Status) -> u32 {
    match status {
        Status::Optimal => 0,
        Status::PrimalInfeasible => 200,
        Status::DualInfeasible => 300,
        Status::IterationLimit => 400,
        Status::TimeLimit => 401,
        Status::Interrupted => 402,
        Status::NonConvex => 501,
        _ => 500,
    }
}

impl Stub {
    /// Reads an `.nl` file.
    pub fn read(path: &Path, options: &ReadOptions) -> Result<Self, FileError> {
        let parse = || -> Parsed<Self> {
            let (draft, header) = read::draft(&mut File::open(path)?, options)?;
            let header = header.ok_or_else(|| syntax("this is not an .nl file"))?;
            let model = draft.check_bounds().is_ok().then(|| draft.finish()).transpose()?;
            Ok(Self { model, header })
        };
        let stub = parse().map_err(|fault: Box<Fault>| fault.in_file(path))?;
        stub.model.iter().for_each(|model| read::warn(&path.display().to_string(), model));
        Ok(stub)
    }

    /// Writes the `.sol` file, atomically.
    pub fn answer(&self, path: &Path, message: &str, solution: &Solution) -> Result<(), FileError> {
        destination::write(path, |out| self.write(out, message, solution))
    }

    fn write(&self, out: &mut dyn Write, message: &str, solution: &Solution) -> io::Result<()> {
        let Header { options, tolerance, rows, columns, .. } = &self.header;
        writeln!(out, "{}\n\nOptions", printable(message))?;
        writeln!(out, "{}", options.len() + if tolerance.is_some() { 2 } else { 0 })?;
        options.iter().try_for_each(|option| writeln!(out, "{option}"))?;
        // A certificate or a ray is no point, and the tool would load it as one.
        let has_point = solution.objective.is_finite() && self.model.is_some();
        let [y, x] = [&solution.y[..], &solution.x].map(|part| if has_point { part } else { &[] });
        writeln!(out, "{rows}\n{}\n{columns}\n{}", y.len(), x.len())?;
        tolerance.iter().try_for_each(|tolerance| writeln!(out, "{tolerance:e}"))?;
        // AMPL's dual value is the objective's rate of change with the row's bound.
        let maximized = self.model.iter().any(|model| model.problem.sense() == Sense::Maximize);
        let duals = y.iter().map(|y| if maximized { y + 0.0 } else { 0.0 - y });
        duals.chain(x.iter().copied()).try_for_each(|value| writeln!(out, "{value:e}"))?;
        writeln!(out, "objno 0 {}", result_code(solution.status))
    }
}
