//! The `logqp` command.

mod args;
mod batch;
mod heap;
mod info;
mod interrupt;
mod report;
mod solve;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use logqp::Status;

use args::{Cli, Command, SolveArgs};

/// Any failure; the command prints it and exits with [`Exit::BadInput`].
type Failure = Box<dyn std::error::Error>;

/// The exit codes.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Exit {
    Success = 0,
    BadInput = 2,
    NoOptimum = 3,
    NoVerdict = 4,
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

/// Prints a line. A closed pipe must not cost the solve or its solution file, so it is no error.
macro_rules! say {
    ($($format:tt)*) => {{
        use std::io::Write;
        writeln!(std::io::stdout(), $($format)*).unwrap_or_default()
    }};
}
pub(crate) use say;

fn main() -> ExitCode {
    heap::tune();
    let cli = Cli::parse();
    env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("warn"))
        .format(|out, record| match record.level() {
            log::Level::Warn => writeln!(out, "warning: {}", record.args()),
            level => writeln!(out, "{}: {}", level.as_str().to_lowercase(), record.args()),
        })
        .init();
    let result = match cli.command {
        Command::Solve(args) => solve_files(&args),
        Command::Info { file, reading } => reading.read(&file).map(|model| info::print(&model)),
        Command::Convert { input, output, reading } => reading.read(&input).and_then(|model| {
            if output.as_os_str() == "-" {
                logqp::io::write_qps(std::io::stdout().lock(), &model)?;
            } else {
                logqp::io::save_qps(&output, &model)?;
            }
            Ok(Exit::Success)
        }),
    };
    let exit = result.unwrap_or_else(|failure| {
        complain(&failure);
        Exit::BadInput
    });
    ExitCode::from(exit as u8)
}

fn solve_files(args: &SolveArgs) -> Result<Exit, Failure> {
    let settings = args.solving.settings()?;
    match &args.files[..] {
        [file] if !file.is_dir() && !args.csv => solve::run(file, args, &settings),
        _ if args.solution.is_some() || args.warm_start.is_some() => {
            Err("--solution and --warm-start take one problem file, without --csv".into())
        }
        _ => batch::run(args, &settings),
    }
}

fn complain(failure: &dyn std::fmt::Display) {
    writeln!(std::io::stderr(), "error: {failure}").unwrap_or_default();
}
