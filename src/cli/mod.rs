//! The `logqp` command. It lives in the library so that the Python package can install it too.

mod ampl;
mod args;
mod batch;
mod diagnose;
mod files;
mod heap;
mod info;
mod interrupt;
mod output;
mod ranging;
#[cfg(feature = "mumps")]
mod ranks;
mod report;
mod solve;
mod start;

use std::ffi::OsString;
use std::io::Write;

use crate::Status;
use crate::io::printable;
use args::{Command, SolveArgs};
use output::{complain, say};

/// Any failure; the command prints it and exits with [`Exit::BadInput`].
type Failure = Box<dyn std::error::Error + Send + Sync>;

/// The exit codes.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Exit {
    Success = 0,
    BadInput = 2,
    NoOptimum = 3,
    NoVerdict = 4,
    /// The shell's code for a command that a closed pipe ended.
    Abandoned = 141,
}

impl From<Status> for Exit {
    fn from(status: Status) -> Self {
        match status {
            Status::Optimal => Self::Success,
            Status::NonConvex => Self::BadInput,
            Status::PrimalInfeasible | Status::DualInfeasible => Self::NoOptimum,
            _ => Self::NoVerdict,
        }
    }
}

/// Runs the command and returns its exit code. It takes over the process's signals, log and heap.
pub fn run(arguments: Vec<OsString>) -> u8 {
    #[cfg(feature = "mumps")]
    if ranks::are_asked(&arguments) {
        return ranks::run(|| lead(arguments));
    }
    heap::tune();
    lead(arguments)
}

/// The whole command, as the one process that reads and writes.
fn lead(arguments: Vec<OsString>) -> u8 {
    let mut logger =
        env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("warn"));
    logger.format(|out, record| {
        let level = if record.level() == log::Level::Warn {
            "warning".into()
        } else {
            record.level().as_str().to_lowercase()
        };
        output::erase_bar();
        writeln!(out, "{level}: {}", printable(&record.args().to_string()))
    });
    // A host that already has a logger keeps it.
    logger.try_init().ok();
    let result = match ampl::is_asked(&arguments) {
        true => ampl::run(&arguments),
        false => args::parse(arguments).map_or_else(explain_usage, perform),
    };
    output::erase_bar();
    let exit = result.and_then(|exit| output::finish().map(|()| exit)).unwrap_or_else(|failure| {
        complain(&failure);
        Exit::BadInput
    });
    exit as u8
}

/// Prints the help, the version, or what is wrong with the arguments.
fn explain_usage(message: clap::Error) -> Result<Exit, Failure> {
    message.print().unwrap_or_default();
    Ok(if message.use_stderr() { Exit::BadInput } else { Exit::Success })
}

fn perform(command: Command) -> Result<Exit, Failure> {
    match command {
        Command::Solve(args) => solve_files(&args),
        Command::Explain(args) => diagnose::explain(&args),
        Command::Repair(args) => diagnose::repair(&args),
        Command::Info { file, reading } => files::read(&file, &reading.options())
            .map(|model| info::print(&model))
            .map_err(Failure::from),
        Command::Convert { input, output, reading } => files::check_output(&output, &input)
            .and_then(|()| {
                files::save_model(&output, &files::read(&input, &reading.options())?)
                    .map(|()| Exit::Success)
            }),
    }
}

fn solve_files(args: &SolveArgs) -> Result<Exit, Failure> {
    let mut settings = args.solving.settings()?;
    let names_a_basis = args.read_basis.is_some() || args.write_basis.is_some();
    settings.vertex |= names_a_basis;
    let to_folder = args.solution.as_deref().is_some_and(files::is_folder);
    match &args.files[..] {
        [file] if !file.is_dir() && !args.csv => solve::run(file, args, &settings),
        _ if args.warm_start.is_some() => {
            Err("--warm-start takes one problem file, without --csv".into())
        }
        _ if names_a_basis => Err("a basis file goes with one problem file, without --csv".into()),
        _ if settings.ranging && !to_folder => {
            Err("--ranging on several problems needs --solution FOLDER/".into())
        }
        _ if args.solution.is_some() && !to_folder => {
            Err("--solution FILE takes one problem file, without --csv; for several, give FOLDER/"
                .into())
        }
        _ => batch::run(args, &settings),
    }
}
