//! The files that the command reads and writes. `-` is a standard stream.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::args::Reading;
use super::{Failure, interrupt, output};
use crate::io::{self, FileError, FileErrorKind, Model, ReadOptions};
use crate::{Settings, Solution, Status};

const EXTENSIONS: [&str; 5] = [".qps", ".mps", ".sif", ".lp", ".nl"];
const COMPRESSIONS: [&str; 3] = [".gz", ".bz2", ".xz"];

pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub fn is_folder(path: &Path) -> bool {
    path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator)
}

pub fn read(path: &Path, options: &ReadOptions) -> Result<Model, FileError> {
    if is_standard(path) {
        io::read_from(std::io::stdin().lock(), "standard input", options)
    } else {
        io::read(path, options)
    }
}

/// Reads within the time limit, and returns the settings with the time that is left. If a limit
/// ends the reading, the inner error is its status.
pub fn read_in_time(
    path: &Path,
    reading: &Reading,
    settings: &Settings,
) -> Result<Result<(Model, Settings), Status>, Failure> {
    let began = Instant::now();
    let options = within_limits(reading.options(), settings, began);
    let result = if path.is_file() && !is_standard(path) {
        Some(read(path, &options))
    } else {
        read_stream(path, &options)?
    };
    match result {
        Some(Ok(model)) => Ok(Ok((model, with_time_left(settings, began)))),
        Some(Err(error)) if error.kind != FileErrorKind::Stopped => Err(error.into()),
        _ => Ok(Err(limit_reached())),
    }
}

/// Options that end the reading at the limits of `settings`.
pub fn within_limits(mut options: ReadOptions, settings: &Settings, began: Instant) -> ReadOptions {
    (options.interrupt, options.settings) = (settings.interrupt, settings.clone());
    options.deadline = Duration::try_from_secs_f64(settings.time_limit)
        .ok()
        .and_then(|limit| began.checked_add(limit));
    options
}

pub fn with_time_left(settings: &Settings, began: Instant) -> Settings {
    let mut settings = settings.clone();
    settings.time_limit = (settings.time_limit - began.elapsed().as_secs_f64()).max(0.0);
    settings
}

/// The status of a reading that was stopped.
pub fn limit_reached() -> Status {
    if interrupt::INTERRUPT.is_set() { Status::Interrupted } else { Status::TimeLimit }
}

/// A pipe can block for ever, so another thread waits on it. `None` if a limit came first.
fn read_stream(
    path: &Path,
    options: &ReadOptions,
) -> Result<Option<Result<Model, FileError>>, Failure> {
    let ((sender, receiver), own) = (mpsc::channel(), (path.to_owned(), options.clone()));
    std::thread::Builder::new().spawn(move || sender.send(read(&own.0, &own.1)).ok())?;
    loop {
        match receiver.recv_timeout(Duration::from_millis(100)) {
            Err(RecvTimeoutError::Timeout) if options.must_stop() => return Ok(None),
            Err(RecvTimeoutError::Timeout) => {}
            received => return Ok(Some(received?)),
        }
    }
}

/// Refuses, before any work is spent, a path that cannot or must not be written.
pub fn check_output(path: &Path, problem: &Path) -> Result<(), Failure> {
    if is_standard(path) {
        output::reserve_for_data();
        return Ok(());
    }
    if is_same_file(path, if is_standard(problem) { Path::new("/dev/stdin") } else { problem }) {
        return Err(format!("cannot write to {}: it is the problem file", path.display()).into());
    }
    io::check_destination(path).map_err(|error| format!("cannot write to {error}").into())
}

/// The same for a solution, which must not replace any model, as `--solution *.lp` would.
pub fn check_solution(path: &Path, problem: &Path) -> Result<(), Failure> {
    check_output(path, problem)?;
    let is_model = || match problem_name(path).1 {
        true => io::load_solution(path).is_err(),
        false => {
            let mut options = ReadOptions::default();
            options.relax_integers = true;
            io::read(path, &options).is_ok()
        }
    };
    let exists = path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0);
    if !is_standard(path) && exists && is_model() {
        return Err(format!("cannot write a solution to {}: it is a model", path.display()).into());
    }
    Ok(())
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    #[cfg(unix)]
    let identity = |path: &Path| {
        path.metadata().ok().map(|file| {
            (std::os::unix::fs::MetadataExt::dev(&file), std::os::unix::fs::MetadataExt::ino(&file))
        })
    };
    #[cfg(not(unix))]
    let identity = |path: &Path| path.canonicalize().ok();
    one.is_file() && identity(one) == identity(other)
}

/// A reader that has left is no failure.
fn unless_closed(result: Result<(), FileError>) -> Result<(), Failure> {
    result.or_else(|error| {
        if error.kind == FileErrorKind::Io(ErrorKind::BrokenPipe) {
            Ok(())
        } else {
            Err(error.into())
        }
    })
}

pub fn save_model(path: &Path, model: &Model) -> Result<(), Failure> {
    if is_standard(path) {
        output::data(|out| io::write_qps(out, model));
        return Ok(());
    }
    unless_closed(io::save(path, model))
}

pub fn save_solution(path: &Path, model: &Model, solution: &Solution) -> Result<(), Failure> {
    if is_standard(path) {
        output::data(|out| io::write_solution(out, model, solution));
        return Ok(());
    }
    unless_closed(io::save_solution(path, model, solution))
}

/// A checked path in `folder` for the solution of each problem. No two are the same.
pub fn solutions_in(folder: &Path, problems: &[PathBuf]) -> Result<Vec<PathBuf>, Failure> {
    std::fs::create_dir_all(folder)
        .map_err(|error| format!("cannot write to {}: {error}", folder.display()))?;
    let mut taken = std::collections::HashSet::new();
    let path = |problem: &PathBuf| {
        let name = if is_standard(problem) { "stdin".into() } else { problem_name(problem).0 };
        let mut names =
            (1..).map(|k| if k == 1 { format!("{name}.json") } else { format!("{name}-{k}.json") });
        let path =
            folder.join(names.find(|name| taken.insert(name.to_lowercase())).unwrap_or_default());
        check_solution(&path, problem).map(|()| path)
    };
    problems.iter().map(path).collect()
}

/// The file itself, or a folder's problem files in order.
pub fn problems_in(place: &Path) -> Result<Vec<PathBuf>, Failure> {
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
pub fn problem_name(file: &Path) -> (String, bool) {
    let name = file.file_name().unwrap_or(file.as_os_str()).to_string_lossy();
    let lower = name.to_ascii_lowercase();
    let plain = COMPRESSIONS
        .iter()
        .find_map(|compression| lower.strip_suffix(compression))
        .unwrap_or(&lower);
    let stem = EXTENSIONS.iter().find_map(|extension| plain.strip_suffix(extension));
    (name[..stem.unwrap_or(plain).len()].to_owned(), stem.is_some())
}
