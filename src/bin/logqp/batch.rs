//! `logqp solve` on several problems: progress, and one table.

use std::io::Write;
use std::path::{Path, PathBuf};

use logqp::io::csv_text;
use logqp::{Settings, Solution, Status};

use crate::args::SolveArgs;
use crate::interrupt::{catch_interrupts, check_interrupt};
use crate::report::printable;
use crate::{Exit, Failure, complain, say};

/// The shift of the geometric mean, in seconds, which keeps tiny times from dominating it.
const SHIFT: f64 = 0.01;
/// The seconds charged for a problem without a verdict when there is no time limit.
const DEFAULT_PENALTY: f64 = 100.0;
const EXTENSIONS: [&str; 4] = [".qps", ".mps", ".sif", ".lp"];
const HEADINGS: [&str; 7] =
    ["problem", "columns", "rows", "status", "objective", "iterations", "seconds"];

struct Row {
    name: String,
    /// The columns, the rows, and the solution without its vectors; `None` after an error.
    result: Option<(usize, usize, Solution)>,
}

pub fn run(args: &SolveArgs, settings: &Settings) -> Result<Exit, Failure> {
    let files =
        args.files.iter().map(|place| problems_in(place)).collect::<Result<Vec<_>, _>>()?.concat();
    catch_interrupts();
    let mut rows = Vec::new();
    for file in files.iter().take_while(|_| check_interrupt().is_continue()) {
        let result = solve(file, args, settings).inspect_err(|failure| complain(failure)).ok();
        let row = Row { name: problem_name(file).0, result };
        if !args.quiet {
            writeln!(
                std::io::stderr(),
                "[{}/{}] {}: {}",
                rows.len() + 1,
                files.len(),
                printable(&row.name),
                row.status()
            )
            .unwrap_or_default();
        }
        rows.push(row);
    }
    let totals = totals(&rows, settings.time_limit);
    if args.csv {
        say!("{}", HEADINGS.join(","));
        rows.iter().for_each(|row| say!("{},{}", csv_text(&row.name), row.cells().join(",")));
        writeln!(std::io::stderr(), "{totals}").unwrap_or_default();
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

/// The file itself, or a folder's problem files in order.
fn problems_in(place: &Path) -> Result<Vec<PathBuf>, Failure> {
    if !place.is_dir() {
        return Ok(vec![place.to_owned()]);
    }
    let listing = place
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>());
    let mut files = listing.map_err(|error| format!("{}: {error}", place.display()))?;
    files.retain(|file| !file.is_dir() && problem_name(file).1);
    files.sort();
    if files.is_empty() {
        return Err(format!(
            "{}: the folder has no {} file",
            place.display(),
            EXTENSIONS.join(" or ")
        )
        .into());
    }
    Ok(files)
}

/// The file's name without its extensions, and whether those are a problem file's.
fn problem_name(file: &Path) -> (String, bool) {
    let name = file.file_name().unwrap_or(file.as_os_str()).to_string_lossy();
    let lower = name.to_ascii_lowercase();
    let unzipped = lower.strip_suffix(".gz").unwrap_or(&lower);
    let stem = EXTENSIONS.iter().find_map(|extension| unzipped.strip_suffix(extension));
    (name[..stem.unwrap_or(unzipped).len()].to_owned(), stem.is_some())
}

fn solve(
    file: &Path,
    args: &SolveArgs,
    settings: &Settings,
) -> Result<(usize, usize, Solution), Failure> {
    let problem = args.reading.read(file)?.problem;
    let solved = logqp::solve_with(&problem, settings, |_| check_interrupt());
    let mut solution = solved.map_err(|error| format!("{}: {error}", file.display()))?;
    (solution.x, solution.y, solution.z) = Default::default();
    Ok((problem.ncols(), problem.nrows(), solution))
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
