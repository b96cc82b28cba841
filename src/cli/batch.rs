//! `logqp solve` on several problems: progress, and one table.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::PoisonError;

use logqp_kernels::sys::threads;

use super::args::SolveArgs;
use super::{Exit, Failure, complain, files, interrupt, output, say, solve};
use crate::io::{csv_text, printable};
use crate::{Settings, Solution, Status};

/// The shift of the geometric mean, in seconds, which keeps tiny times from dominating it.
const SHIFT: f64 = 0.01;
/// The seconds charged for a problem without a verdict when there is no time limit.
const DEFAULT_PENALTY: f64 = 100.0;

const HEADINGS: [&str; 7] =
    ["problem", "columns", "rows", "status", "objective", "iterations", "seconds"];

struct Row {
    name: String,
    /// The columns, the rows, and the solution without its vectors; `None` after an error.
    result: Option<(usize, usize, Solution)>,
}

pub fn run(args: &SolveArgs, settings: &Settings) -> Result<Exit, Failure> {
    let files = args
        .files
        .iter()
        .map(|place| files::problems_in(place))
        .collect::<Result<Vec<_>, _>>()?
        .concat();
    let destinations =
        args.solution.as_deref().map(|folder| files::solutions_in(folder, &files)).transpose()?;
    interrupt::catch();
    let rows = solve_all(&files, &destinations.unwrap_or_default(), args, settings);
    let totals = totals(&rows, settings.time_limit);
    if args.csv {
        say!("{}", HEADINGS.join(","));
        rows.iter()
            .for_each(|row| say!("{},{}", csv_text(&printable(&row.name)), row.cells().join(",")));
        output::remark(format_args!("{totals}"));
    } else {
        print_table(&rows);
        say!("\n{totals}");
    }
    let exits = rows
        .iter()
        .map(|row| row.solution().map_or(Exit::BadInput, |solution| solution.status.into()));
    let exits: Vec<Exit> =
        exits.chain((rows.len() < files.len()).then_some(Exit::NoVerdict)).collect();
    Ok([Exit::BadInput, Exit::NoVerdict, Exit::NoOptimum]
        .into_iter()
        .find(|exit| exits.contains(exit))
        .unwrap_or(Exit::Success))
}

/// The rows of the problems that were begun, in the files' order.
fn solve_all(
    files: &[PathBuf],
    destinations: &[PathBuf],
    args: &SolveArgs,
    settings: &Settings,
) -> Vec<Row> {
    let (jobs, mut settings) = (threads::count(args.jobs).min(files.len()), settings.clone());
    if settings.threads == 0 && jobs > 1 {
        settings.threads = (threads::count(0) / jobs).max(1);
    }
    let (queue, rows) = (Mutex::new(files.iter().enumerate()), Mutex::new(Vec::new()));
    let next = || queue.lock().ok()?.next().filter(|_| !interrupt::INTERRUPT.is_set());
    let work = || {
        while let Some((k, file)) = next() {
            let result = solve_one(file, destinations.get(k), args, &settings)
                .inspect_err(|failure| complain(failure));
            let row = Row { name: files::problem_name(file).0, result: result.ok() };
            let (label, mut rows) = (
                format!("{}: {}", printable(&row.name), row.status()),
                rows.lock().unwrap_or_else(PoisonError::into_inner),
            );
            rows.push((k, row));
            if !args.quiet && !output::bar(rows.len(), files.len(), &label) {
                output::remark(format_args!("[{}/{}] {label}", rows.len(), files.len()));
            }
        }
    };
    if !args.quiet {
        output::bar(0, files.len(), "");
    }
    let solving = if jobs > 1 { jobs * threads::count(settings.threads) } else { 1 };
    let _pool = threads::reserve(solving.min(jobs.max(threads::count(0))).saturating_sub(1));
    // A helper that waits within one solve is offered other jobs, and must not begin a second solve.
    thread_local!(static SOLVING: Cell<bool> = const { Cell::new(false) });
    let help = || {
        if !SOLVING.replace(true) {
            work();
            SOLVING.set(false);
        }
    };
    threads::with_helpers(jobs.saturating_sub(1), &help, work);
    let mut rows = rows.into_inner().unwrap_or_else(PoisonError::into_inner);
    rows.sort_by_key(|row| row.0);
    rows.into_iter().map(|row| row.1).collect()
}

fn solve_one(
    file: &Path,
    destination: Option<&PathBuf>,
    args: &SolveArgs,
    settings: &Settings,
) -> Result<(usize, usize, Solution), Failure> {
    let (model, settings) = match files::read_in_time(file, &args.reading, settings)? {
        Ok(read) => read,
        Err(status) => {
            solve::stopped_reading(status, destination.map(PathBuf::as_path), true)?;
            return Ok((0, 0, solve::without_point(status)));
        }
    };
    let mut solution = crate::solve(&model.problem, &settings)
        .map_err(|error| format!("{}: {error}", file.display()))?;
    destination.map(|path| files::save_solution(path, &model, &solution)).transpose()?;
    (solution.x, solution.y, solution.z) = Default::default();
    Ok((model.problem.ncols(), model.problem.nrows(), solution))
}

impl Row {
    fn solution(&self) -> Option<&Solution> {
        self.result.as_ref().map(|result| &result.2)
    }

    fn status(&self) -> &'static str {
        self.solution().map_or("error", |solution| solution.status.as_str())
    }

    /// The cells after the name.
    fn cells(&self) -> [String; 6] {
        let Some((columns, rows, solution)) = &self.result else {
            return ["", "", self.status(), "", "", ""].map(String::from);
        };
        let objective = if solution.objective.is_finite() {
            format!("{:.9e}", solution.objective)
        } else {
            String::new()
        };
        [
            columns.to_string(),
            rows.to_string(),
            self.status().into(),
            objective,
            solution.iterations.to_string(),
            format!("{:.6}", solution.time),
        ]
    }
}

fn print_table(rows: &[Row]) {
    let width = rows.iter().map(|row| row.name.chars().count()).fold(HEADINGS[0].len(), usize::max);
    let print =
        |name: &str, [columns, rows, status, objective, iterations, seconds]: [String; 6]| {
            say!(
                "{name:<width$} {columns:>8} {rows:>8}  {status:<19} {objective:>17} {iterations:>10} {seconds:>11}"
            );
        };
    let [name, rest @ ..] = HEADINGS;
    print(name, rest.map(String::from));
    rows.iter().for_each(|row| print(&printable(&row.name), row.cells()));
}

fn totals(rows: &[Row], time_limit: f64) -> String {
    let penalty = if time_limit.is_finite() { time_limit } else { DEFAULT_PENALTY };
    let solved: Vec<&Solution> = rows
        .iter()
        .filter_map(Row::solution)
        .filter(|solution| solution.status.is_verdict())
        .collect();
    let optimal = solved.iter().filter(|solution| solution.status == Status::Optimal).count();
    let missed = rows.len() - solved.len();
    let logs = solved.iter().map(|solution| (solution.time + SHIFT).ln()).sum::<f64>()
        + missed as f64 * (penalty + SHIFT).ln();
    let mean = (logs / rows.len().max(1) as f64).exp() - SHIFT;
    format!(
        "solved {} of {} ({optimal} optimal); shifted geometric mean time {:.2} ms (shift {} ms, a miss counts {penalty} s)",
        solved.len(),
        rows.len(),
        1e3 * mean,
        1e3 * SHIFT
    )
}
