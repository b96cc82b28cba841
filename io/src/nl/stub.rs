//! AMPL's protocol for solvers: `stub.nl` comes in, and `stub.sol` goes back.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use logqp_core::{BasisStatus, Problem, Sense, Settings, Solution, Status};

use super::fields::Encoding;
use super::header::Header;
use crate::draft::Draft;
use crate::error::{Fault, Parsed, printable, syntax};
use crate::lines::Lines;
use crate::{FileError, FileErrorKind, Model, ReadOptions, destination, read};

/// The kinds of suffixes: integers on the variables, integers on the rows, and real numbers on the variables.
const OF_COLUMNS: u32 = 0;
const OF_ROWS: u32 = 1;
const REAL_OF_COLUMNS: u32 = 4;

/// A problem that a modelling tool has handed over.
#[derive(Debug)]
pub struct Stub {
    /// `None` if its bounds leave no value, which makes it infeasible, or if its reading was stopped.
    pub model: Option<Model>,
    /// Whether a limit stopped the reading.
    pub is_stopped: bool,
    header: Header,
    settings: Settings,
}

/// The number that AMPL's MP library has for a status. The hundreds mean solved, infeasible, unbounded, a limit
/// and a failure.
fn result_code(status: Status, is_feasible: bool) -> u32 {
    let limit = if is_feasible { 400 } else { 470 };
    match status {
        Status::Optimal => 0,
        Status::PrimalInfeasible => 200,
        Status::DualInfeasible => 300,
        Status::Interrupted => limit + 1,
        Status::TimeLimit => limit + 2,
        Status::IterationLimit => limit + 3,
        Status::Cutoff => 475,
        Status::NonConvex => 501,
        _ => 500,
    }
}

impl Stub {
    /// Reads an `.nl` file.
    pub fn read(path: &Path, options: &ReadOptions) -> Result<Self, FileError> {
        let settings = options.settings.clone();
        let whole = || -> Parsed<Self> {
            let (draft, header) = read::draft(&mut File::open(path)?, options)?;
            let header = header.ok_or_else(|| syntax("this is not an .nl file"))?;
            let model = draft.check_bounds().is_ok().then(|| draft.finish()).transpose()?;
            Ok(Self { model, is_stopped: false, header, settings: settings.clone() })
        };
        // Even an answer without a point repeats the header.
        let header_alone = || -> Parsed<Self> {
            let (usual, mut draft) =
                (ReadOptions::default(), Draft { relax_integers: true, ..Draft::default() });
            let mut lines = Lines::open(File::open(path)?, &usual)?;
            lines.advance()?;
            super::begins(lines.current())
                .then_some(())
                .ok_or_else(|| syntax("this is not an .nl file"))?;
            let header = super::begin(&mut lines, &mut draft, &usual)?.header;
            Ok(Self { model: None, is_stopped: true, header, settings: settings.clone() })
        };
        let in_file = |fault: Box<Fault>| fault.in_file(path);
        let stub = match whole().map_err(in_file) {
            Err(error) if error.kind == FileErrorKind::Stopped => {
                header_alone().map_err(in_file)?
            }
            read => read?,
        };
        stub.model.iter().for_each(|model| read::warn(&path.display().to_string(), model));
        Ok(stub)
    }

    /// Writes the `.sol` file, atomically.
    pub fn answer(&self, path: &Path, message: &str, solution: &Solution) -> Result<(), FileError> {
        destination::write(path, |out| self.write(out, message, solution))
    }

    fn is_feasible(&self, problem: &Problem, solution: &Solution) -> bool {
        let values = solution.x.iter().chain(&solution.row_activity);
        let bounds =
            problem.lb().iter().chain(problem.l()).zip(problem.ub().iter().chain(problem.u()));
        let Settings { eps_abs, eps_rel, .. } = self.settings;
        values.zip(bounds).all(|(value, (lower, upper))| {
            (lower - value).max(value - upper) <= eps_abs + eps_rel * value.abs()
        })
    }

    fn write(&self, out: &mut dyn Write, message: &str, solution: &Solution) -> io::Result<()> {
        let Header { options, tolerance, rows, columns, .. } = &self.header;
        writeln!(out, "{}\n\nOptions", printable(message))?;
        writeln!(out, "{}", options.len() + if tolerance.is_some() { 2 } else { 0 })?;
        options.iter().try_for_each(|option| writeln!(out, "{option}"))?;
        // A certificate or a ray is no point, and the tool would load it as one.
        let problem = self
            .model
            .as_ref()
            .map(|model| &model.problem)
            .filter(|_| solution.objective.is_finite());
        let code = result_code(
            solution.status,
            problem.is_some_and(|problem| self.is_feasible(problem, solution)),
        );
        let [y, x] =
            [&solution.y[..], &solution.x].map(|part| if problem.is_some() { part } else { &[] });
        writeln!(out, "{rows}\n{}\n{columns}\n{}", y.len(), x.len())?;
        tolerance.iter().try_for_each(|tolerance| writeln!(out, "{tolerance:e}"))?;
        let duals = problem.into_iter().flat_map(|problem| y.iter().map(|&y| marginal(problem, y)));
        duals.chain(x.iter().copied()).try_for_each(|value| writeln!(out, "{value:e}"))?;
        writeln!(out, "objno 0 {code}")?;
        problem
            .filter(|_| code == 0)
            .map_or(Ok(()), |problem| self.write_suffixes(out, problem, solution))
    }

    fn write_suffixes(
        &self,
        out: &mut dyn Write,
        problem: &Problem,
        solution: &Solution,
    ) -> io::Result<()> {
        let rates = |part: fn(f64) -> f64| {
            solution.z.iter().map(move |&z| format!("{:e}", marginal(problem, part(z))))
        };
        // Only AMPL writes binary files, and it computes `rc` itself.
        if self.header.encoding == Encoding::Text {
            write_suffix(out, REAL_OF_COLUMNS, "rc", rates(|z| z))?;
        }
        write_suffix(out, REAL_OF_COLUMNS, "lower_bound_duals", rates(|z| z.min(0.0)))?;
        write_suffix(out, REAL_OF_COLUMNS, "upper_bound_duals", rates(|z| z.max(0.0)))?;
        for (kind, places, lower, upper) in [
            (OF_COLUMNS, &solution.column_basis, problem.lb(), problem.ub()),
            (OF_ROWS, &solution.row_basis, problem.l(), problem.u()),
        ] {
            // These stand for bas, equ, low, upp and btw in AMPL's table.
            let code = |(k, place): (usize, &BasisStatus)| match place {
                BasisStatus::Basic => 1,
                _ if lower[k] == upper[k] => 5,
                BasisStatus::Lower => 3,
                BasisStatus::Upper => 4,
                _ => 6,
            };
            write_suffix(
                out,
                kind,
                "sstatus",
                places.as_deref().unwrap_or_default().iter().enumerate().map(code),
            )?;
        }
        Ok(())
    }
}

/// AMPL's dual value is the objective's rate of change with the bound.
fn marginal(problem: &Problem, multiplier: f64) -> f64 {
    if problem.sense() == Sense::Maximize { multiplier + 0.0 } else { 0.0 - multiplier }
}

fn write_suffix(
    out: &mut dyn Write,
    kind: u32,
    name: &str,
    values: impl ExactSizeIterator<Item: std::fmt::Display>,
) -> io::Result<()> {
    if values.len() > 0 {
        writeln!(out, "suffix {kind} {} {} 0 0\n{name}", values.len(), name.len() + 1)?;
    }
    values.enumerate().try_for_each(|(index, value)| writeln!(out, "{index} {value}"))
}
