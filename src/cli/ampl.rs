//! `logqp stub -AMPL`: the way in which AMPL, Pyomo and JuMP call a solver.

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::solve::without_point;
use super::{Exit, Failure, args, files, interrupt, report, say};
use crate::io::{ReadOptions, Stub};
use crate::{Method, Progress, Settings, Solution, Status};

const VERSION: &str = concat!("logqp ", env!("CARGO_PKG_VERSION"));

/// The options that are no settings, or that have no flag.
const OWN_OPTIONS: [(&str, &str); 10] = [
    ("outlev", "1 or more prints the iterations [default: 0]"),
    ("relax_integers", "1 reads integer variables as continuous [default: 0]"),
    ("version", "Print the version; it takes no value"),
    (
        "wantsol",
        "Without -AMPL, a sum of: 1 write the .sol file, 2 print x, 4 print the duals, 8 print no message",
    ),
    ("vertex", "Give a basic solution [default: 1 for a linear program]"),
    ("active_set", "Try the active-set method on a small or dense problem first [default: 1]"),
    ("presolve", "Simplify the problem first [default: 1]"),
    ("scaling", "Equilibrate the problem [default: 1]"),
    ("check_convexity", "Check that the objective is convex [default: 1]"),
    ("ordering", "The order of elimination, as numbers between commas"),
];

/// Whether the arguments are those of this protocol.
pub fn is_asked(arguments: &[OsString]) -> bool {
    let is_own =
        |word: &OsString| word == "-AMPL" || word.to_string_lossy().starts_with("wantsol=");
    arguments.iter().skip(2).any(is_own) || arguments.get(1).is_some_and(|first| first == "-=")
}

/// The bits of `wantsol`.
const WRITES: u32 = 1;
const PRINTS_X: u32 = 2;
const PRINTS_DUALS: u32 = 4;
const IS_SILENT: u32 = 8;

#[derive(Default)]
struct Options {
    settings: Settings,
    reading: ReadOptions,
    verbose: bool,
    wantsol: u32,
    names_vertex: bool,
}

impl Options {
    /// Takes `name=value` and `name value` pairs.
    fn set(&mut self, text: &str) -> Result<(), Failure> {
        let separates = |c: char| c.is_whitespace() || matches!(c, '=' | '"' | '\'');
        let mut words = text.split(separates).filter(|word| !word.is_empty());
        while let Some(name) = words.next() {
            if name == "version" {
                say!("{VERSION}");
                continue;
            }
            let value = words
                .next()
                .ok_or_else(|| format!("the option {name} needs a value"))?
                .to_ascii_lowercase();
            let up_to = |most: u32| {
                let count = value.parse().ok().or(value.parse::<bool>().ok().map(u32::from));
                count.filter(|&count| count <= most).ok_or_else(|| {
                    format!("the option {name} must be from 0 to {most}, not {value}")
                })
            };
            match name {
                "outlev" => self.verbose = up_to(99)? > 0,
                "relax_integers" => self.reading.relax_integers = up_to(1)? > 0,
                "wantsol" => self.wantsol = up_to(15)?,
                _ => self.settings.set(name, &value)?,
            }
            self.names_vertex |= name == "vertex";
        }
        Ok(())
    }
}

fn list_options() {
    let mut lines: Vec<(&str, String)> = OWN_OPTIONS.map(|(name, text)| (name, text.into())).into();
    let others =
        Settings::NAMES.iter().filter(|name| OWN_OPTIONS.iter().all(|own| own.0 != **name));
    lines.extend(
        others
            .filter(|name| !["warm_start", "ranging"].contains(name))
            .filter_map(|&name| Some((name, args::help_of(name)?))),
    );
    lines.sort();
    lines.iter().for_each(|(name, text)| say!("{name:<21}{text}"));
}

fn with_suffix(stub: &Path, suffix: &str) -> PathBuf {
    let mut name = stub.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Once there is a `.sol` file the command has succeeded, whatever status that holds.
pub fn run(arguments: &[OsString]) -> Result<Exit, Failure> {
    if arguments[1] == "-=" {
        list_options();
        return Ok(Exit::Success);
    }
    let (began, mut options) = (Instant::now(), Options::default());
    options.set(&std::env::var_os("logqp_options").unwrap_or_default().to_string_lossy())?;
    let given = arguments[2..].iter().filter(|&word| word != "-AMPL");
    options.set(&given.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" "))?;
    options.settings.validate()?;
    if options.settings.ranging {
        return Err("a .sol file has no place for ranges; use `logqp solve --ranging`".into());
    }
    options.settings.interrupt = Some(interrupt::INTERRUPT);
    if arguments.iter().any(|word| word == "-AMPL") {
        options.wantsol = WRITES | if options.verbose { 0 } else { IS_SILENT };
    }

    let mut name = PathBuf::from(&arguments[1]);
    if name.extension().is_some_and(|extension| extension == "nl") {
        name.set_extension("");
    }
    let (input, output) = (with_suffix(&name, ".nl"), with_suffix(&name, ".sol"));
    files::check_output(&output, &input)?;
    interrupt::catch();
    let stub = Stub::read(
        &input,
        &files::within_limits(options.reading.clone(), &options.settings, began),
    )?;
    options.settings = files::with_time_left(&options.settings, began);
    let solution = solve(&stub, &options)?;
    let detail = match (&solution.non_convexity, &stub.model) {
        (Some(found), _) => format!("; {found}"),
        (_, None) if stub.is_stopped => ", while reading".into(),
        (_, None) => "; a lower bound is above its upper bound".into(),
        _ if solution.objective.is_finite() => {
            format!("; objective {}", report::number(solution.objective))
        }
        _ => String::new(),
    };
    let message = format!("{VERSION}: {}{detail}", solution.status);
    if options.wantsol & WRITES != 0 {
        stub.answer(&output, &message, &solution)?;
    }
    if options.wantsol & IS_SILENT == 0 {
        say!("{message}");
    }
    for model in stub.model.iter().filter(|_| solution.objective.is_finite()) {
        let duals: Vec<f64> = solution.y.iter().map(|&y| report::price(model, y)).collect();
        for (bit, names, values) in
            [(PRINTS_X, &model.column_names, &solution.x), (PRINTS_DUALS, &model.row_names, &duals)]
        {
            let lines = names.iter().zip(values).filter(|_| options.wantsol & bit != 0);
            lines.for_each(|(name, &value)| say!("{name:<10} {}", report::number(value)));
        }
    }
    Ok(Exit::Success)
}

fn solve(stub: &Stub, options: &Options) -> Result<Solution, Failure> {
    let Some(model) = &stub.model else {
        return Ok(without_point(if stub.is_stopped {
            files::limit_reached()
        } else {
            Status::PrimalInfeasible
        }));
    };
    let mut settings = options.settings.clone();
    let is_linear = model.problem.is_linear();
    settings.vertex |= !options.names_vertex && is_linear && settings.method == Method::Accelerated;
    if options.verbose {
        report::heading(model, None);
    }
    let callback = |progress: &Progress| {
        if options.verbose {
            report::iteration(progress);
        }
        ControlFlow::Continue(())
    };
    Ok(crate::solve_with(&model.problem, &settings, callback)?)
}
