//! `logqp stub -AMPL`: the way in which AMPL, Pyomo and JuMP call a solver.

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::solve::without_point;
use super::{Exit, Failure, files, interrupt, report, say};
use crate::io::{ReadOptions, Stub};
use crate::{Settings, Status};

/// Whether the arguments are those of this protocol.
pub fn is_asked(arguments: &[OsString]) -> bool {
    arguments.iter().skip(2).any(|argument| argument == "-AMPL")
}

#[derive(Default)]
struct Options {
    settings: Settings,
    reading: ReadOptions,
    verbose: bool,
}

impl Options {
    /// Takes `name=value` and `name value` pairs.
    fn set(&mut self, text: &str) -> Result<(), Failure> {
        let separates = |c: char| c.is_whitespace() || matches!(c, '=' | '"' | '\'');
        let mut words = text.split(separates).filter(|word| !word.is_empty());
        while let Some(name) = words.next() {
            let value = words.next().ok_or_else(|| format!("the option {name} needs a value"))?;
            let switch = || match value.to_ascii_lowercase().as_str() {
                "0" | "false" => Ok(false),
                "1" | "true" => Ok(true),
                _ => Err(format!("the option {name} must be 0 or 1, not {value}")),
            };
            match name {
                "outlev" => self.verbose = switch()?,
                "relax_integers" => self.reading.relax_integers = switch()?,
                _ => self.settings.set(name, &value.to_ascii_lowercase())?,
            }
        }
        Ok(())
    }
}

fn with_suffix(stub: &Path, suffix: &str) -> PathBuf {
    let mut name = stub.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Once there is a `.sol` file the command has succeeded, whatever status that holds.
pub fn run(arguments: &[OsString]) -> Result<Exit, Failure> {
    let mut options = Options::default();
    options.set(&std::env::var_os("logqp_options").unwrap_or_default().to_string_lossy())?;
    let given = arguments[2..].iter().filter(|&word| word != "-AMPL");
    options.set(&given.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" "))?;
    let Options { mut settings, reading, verbose } = options;
    settings.validate()?;

    let mut name = PathBuf::from(&arguments[1]);
    if name.extension().is_some_and(|extension| extension == "nl") {
        name.set_extension("");
    }
    let (input, output) = (with_suffix(&name, ".nl"), with_suffix(&name, ".sol"));
    files::check_output(&output, &input)?;
    let stub = Stub::read(&input, &reading)?;
    interrupt::catch();
    settings.interrupt = Some(interrupt::INTERRUPT);
    let solution = match &stub.model {
        None => without_point(Status::PrimalInfeasible),
        Some(model) => {
            if verbose {
                report::heading(model, None);
            }
            crate::solve_with(&model.problem, &settings, |progress| {
                if verbose {
                    report::iteration(progress);
                }
                ControlFlow::Continue(())
            })?
        }
    };
    let detail = match (&solution.non_convexity, &stub.model) {
        (Some(found), _) => format!("; {found}"),
        (_, None) => "; a lower bound is above its upper bound".into(),
        _ if solution.objective.is_finite() => {
            format!("; objective {}", report::number(solution.objective))
        }
        _ => String::new(),
    };
    let message = format!("logqp {}: {}{detail}", env!("CARGO_PKG_VERSION"), solution.status);
    stub.answer(&output, &message, &solution)?;
    if verbose {
        say!("{message}");
    }
    Ok(Exit::Success)
}
