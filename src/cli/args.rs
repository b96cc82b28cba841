//! The command line's flags.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, Parser, Subcommand};

use super::Failure;
use crate::io::ReadOptions;
use crate::{Backend, Method, Polish, Sense, Settings};

const EXIT_CODES: &str =
    "Exit codes: 0 optimal; 2 bad usage or input; 3 infeasible or unbounded; 4 no verdict.";

/// Solves convex quadratic programs with a log-domain interior-point method.
#[derive(Debug, Parser)]
#[command(name = "logqp", version, after_help = EXIT_CODES)]
#[command(
    override_usage = "logqp <COMMAND>\n       logqp [OPTIONS] <FILES>...   (the same as `logqp solve`)\n       logqp <STUB> -AMPL [SETTING=VALUE]...   (for modelling tools)"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

/// The error is also how help and the version come back. Without a command's name, they are `solve`'s.
pub fn parse(mut arguments: Vec<OsString>) -> Result<Command, clap::Error> {
    // This is how modelling tools ask for a solver's version.
    if arguments.len() == 2 && arguments[1] == "-v" {
        arguments[1] = "--version".into();
    }
    if let Some(at) = misplaced_command(&arguments) {
        arguments[1..=at].rotate_right(1);
    }
    if let Some(first) = arguments.get(1) {
        let text = first.to_string_lossy();
        let named = Cli::command().find_subcommand(first).is_some()
            || ["help", "-h", "--help", "-V", "--version"].contains(&&*text);
        // A bare word that is no file is more likely a misspelt command, for which clap has advice.
        if !named && (!text.chars().all(char::is_alphabetic) || Path::new(first).exists()) {
            arguments.insert(1, "solve".into());
        }
    }
    Cli::try_parse_from(arguments).map(|cli| cli.command)
}

/// What the help says of the flag for this setting.
pub fn help_of(setting: &str) -> Option<String> {
    let cli = Cli::command();
    let flag =
        cli.find_subcommand("solve")?.get_arguments().find(|flag| flag.get_id() == setting)?;
    let values: Vec<String> =
        flag.get_possible_values().iter().map(|value| value.get_name().into()).collect();
    Some(format!(
        "{}{}{}",
        flag.get_help()?,
        if values.is_empty() { "" } else { ": " },
        values.join(", ")
    ))
}

/// The place of a command's name that follows flags, unless a file has that name.
fn misplaced_command(arguments: &[OsString]) -> Option<usize> {
    let cli = Cli::command();
    let takes_value = |word: &str| {
        let flags = cli.get_subcommands().flat_map(clap::Command::get_arguments);
        flags.filter(|flag| flag.get_action().takes_values()).any(|flag| {
            flag.get_long().is_some_and(|long| word.strip_prefix("--") == Some(long))
                || flag.get_short().is_some_and(|short| word == format!("-{short}"))
        })
    };
    let mut at = 1;
    while let Some(word) = arguments.get(at)?.to_str().filter(|word| word.starts_with('-')) {
        if matches!(word, "-" | "--") {
            return None;
        }
        at += 1 + usize::from(takes_value(word));
    }
    let word = &arguments[at];
    (cli.find_subcommand(word).is_some() && !Path::new(word).exists()).then_some(at)
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Solve a problem, or several and tabulate them
    #[command(after_help = EXIT_CODES, allow_negative_numbers = true, args_override_self = true)]
    Solve(Box<SolveArgs>),
    /// Say why a problem is infeasible, unbounded or non-convex
    #[command(after_help = EXIT_CODES, allow_negative_numbers = true, args_override_self = true)]
    Explain(Box<ExplainArgs>),
    /// Move bounds as little as makes a problem feasible, and solve it
    #[command(after_help = EXIT_CODES, allow_negative_numbers = true, args_override_self = true)]
    Repair(Box<RepairArgs>),
    /// Print a problem's sizes, its coefficient ranges and the backend that would be chosen
    Info {
        /// An MPS, QPS, LP or NL file, or - for standard input
        file: PathBuf,
        #[command(flatten)]
        reading: Reading,
    },
    /// Write a problem as LP or as free-format QPS
    Convert {
        /// An MPS, QPS, LP or NL file, or - for standard input
        input: PathBuf,
        /// LP if it ends in .lp, otherwise QPS; .gz, .bz2 or .xz compresses; - is standard output
        output: PathBuf,
        #[command(flatten)]
        reading: Reading,
    },
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Reading")]
pub struct Reading {
    /// Read integer variables as continuous
    #[arg(long, alias = "relax")]
    relax_integers: bool,
    /// Maximize, whatever the file says
    #[arg(long, conflicts_with = "minimize")]
    maximize: bool,
    /// Minimize, whatever the file says
    #[arg(long)]
    minimize: bool,
    /// Refuse a line longer than this
    #[arg(long, value_name = "SIZE", value_parser = size, default_value_t = ReadOptions::default().max_line_bytes as u64)]
    max_line_bytes: u64,
    /// Refuse more text than this, after decompression
    #[arg(long, value_name = "SIZE", value_parser = size, default_value_t = ReadOptions::default().max_text_bytes)]
    max_text_bytes: u64,
}

#[derive(Debug, Args)]
pub struct SolveArgs {
    /// MPS, QPS, LP or NL files (compressed or not), folders of them, or - for standard input
    #[arg(required = true)]
    pub files: Vec<PathBuf>,
    /// Write the solution to a .json, .csv or .sol file, to - (JSON), or one each into FOLDER/
    #[arg(long, value_name = "FILE")]
    pub solution: Option<PathBuf>,
    /// Start from this solution of logqp's or HiGHS's, matched by name
    #[arg(long, value_name = "FILE")]
    pub warm_start: Option<PathBuf>,
    /// Start from this basis, in MPS's basis format; implies --vertex
    #[arg(long, value_name = "FILE", conflicts_with = "warm_start")]
    pub read_basis: Option<PathBuf>,
    /// Write the optimal basis in that format; implies --vertex
    #[arg(long, value_name = "FILE")]
    pub write_basis: Option<PathBuf>,
    /// Solve this many problems at once; 0 means one a core
    #[arg(short, long, value_name = "N", default_value_t = 1)]
    pub jobs: usize,
    /// Print the table of problems as CSV
    #[arg(long)]
    pub csv: bool,
    /// Print no iterations, summary or progress
    #[arg(short, long)]
    pub quiet: bool,
    #[command(flatten)]
    pub solving: Solving,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Debug, Args)]
pub struct ExplainArgs {
    /// An MPS, QPS, LP or NL file, or - for standard input
    pub file: PathBuf,
    /// Save the conflict as a model, in the format that the name says
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Print no report or progress
    #[arg(short, long)]
    pub quiet: bool,
    #[command(flatten)]
    pub solving: Solving,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Debug, Args)]
pub struct RepairArgs {
    /// An MPS, QPS, LP or NL file, or - for standard input
    pub file: PathBuf,
    /// Save the repaired model, in the format that the name says
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write its solution to a .json, .csv or .sol file, or to - (JSON)
    #[arg(long, value_name = "FILE")]
    pub solution: Option<PathBuf>,
    /// What it costs to move this row's or column's bounds; inf makes them hard [default: 1]
    #[arg(long, value_name = "NAME=WEIGHT", value_parser = weight)]
    pub weight: Vec<(String, f64)>,
    /// Make the variables' bounds hard, so that only rows move
    #[arg(long)]
    pub hard_bounds: bool,
    /// Minimize the sum of the squared changes, which spreads them
    #[arg(long)]
    pub squares: bool,
    /// Print no report or progress
    #[arg(short, long)]
    pub quiet: bool,
    #[command(flatten)]
    pub solving: Solving,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Solving")]
pub struct Solving {
    /// Absolute tolerance on the residuals and the gap [default: 1e-8]
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    eps_abs: Option<f64>,
    /// Relative tolerance on the same [default: 1e-8]
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    eps_rel: Option<f64>,
    /// Stop a problem after this long, reading included
    #[arg(long, value_name = "SECONDS")]
    time_limit: Option<f64>,
    /// Stop a problem after this many factorizations [default: 500; more for the paper's methods]
    #[arg(long, value_name = "N")]
    max_iter: Option<usize>,
    /// The linear algebra
    #[arg(long, default_value_t, value_parser = named::<Backend>(Backend::NAMES))]
    backend: Backend,
    /// The algorithm
    #[arg(long, default_value_t, value_parser = named::<Method>(Method::NAMES))]
    method: Method,
    /// Threads for large factorizations; 0 means one a core
    #[arg(long, value_name = "N", default_value_t)]
    threads: usize,
    /// Refuse a factorization larger than this, such as 4G [default: the available memory]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory_limit: Option<u64>,
    /// Eliminate in the order that this file lists: the n columns from 0, and the rows from n
    #[arg(long, value_name = "FILE")]
    ordering: Option<PathBuf>,
    /// When to finish by solving on the active set
    #[arg(long, default_value_t, value_parser = named::<Polish>(Polish::NAMES))]
    polish: Polish,
    /// Give a basic solution of a linear program, and not a point between several optima
    #[arg(long)]
    vertex: bool,
    /// Report how far each cost and bound can move before the basis changes; implies --vertex
    #[arg(long)]
    ranging: bool,
    /// Stop once the optimum is shown to be worse than this
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    cutoff: Option<f64>,
    /// Do not try the active-set method on a small or dense problem first
    #[arg(long)]
    no_active_set: bool,
    /// Do not simplify the problem first
    #[arg(long)]
    no_presolve: bool,
    /// Do not equilibrate the problem
    #[arg(long)]
    no_scaling: bool,
    /// Do not check that the objective is convex
    #[arg(long)]
    no_convexity_check: bool,
    #[command(flatten)]
    paper: Paper,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "The paper's methods")]
struct Paper {
    /// The start v, one number for each finite bound of an inequality [default: zeros]
    #[arg(long, value_name = "V,V,...", value_delimiter = ',', allow_hyphen_values = true)]
    v0: Option<Vec<f64>>,
    /// The first mu [default: the least-squares one]
    #[arg(long, value_name = "MU")]
    mu0: Option<f64>,
    /// Stop at this mu, and not at the tolerances
    #[arg(long, value_name = "MU")]
    mu_final: Option<f64>,
    /// The step rule's beta, in [0.5, 1)
    #[arg(long, default_value_t = Settings::default().paper.beta)]
    beta: f64,
    /// The short step's bound on the divergence, in (0, 0.5]
    #[arg(long, default_value_t = Settings::default().paper.theta)]
    theta: f64,
    /// The short step's distance from the central path
    #[arg(long, default_value_t = Settings::default().paper.epsilon)]
    epsilon: f64,
}

fn named<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = crate::Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

/// Bytes. As in GNU tools, K, M, G and T (or KiB…) are powers of 1024, and KB, MB… of 1000.
fn size(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_ascii_lowercase();
    let digits = lower.trim_end_matches(char::is_alphabetic);
    let unit = &lower[digits.len()..];
    let power =
        unit.chars().next().and_then(|letter| "kmgt".find(letter)).map_or(0, |place| place + 1);
    let base: Option<f64> = match &unit[power.min(1)..] {
        "" => Some(1024.0),
        "ib" if power > 0 => Some(1024.0),
        "b" => Some(1000.0),
        _ => None,
    };
    let number = digits.trim().parse::<f64>().ok().filter(|number| *number >= 0.0);
    let bytes = number.zip(base).map(|(number, base)| (number * base.powi(power as i32)) as u64);
    bytes.ok_or_else(|| "expected bytes, or a size such as 500M or 4G".into())
}

fn weight(text: &str) -> Result<(String, f64), String> {
    let pair = text
        .rsplit_once('=')
        .and_then(|(name, weight)| Some((name.to_owned(), weight.parse().ok()?)));
    pair.filter(|pair| pair.1 >= 0.0)
        .ok_or_else(|| "expected a name, = and a number of at least 0, or inf".into())
}

impl Reading {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.relax_integers = self.relax_integers;
        options.max_line_bytes = self.max_line_bytes.try_into().unwrap_or(usize::MAX);
        options.max_text_bytes = self.max_text_bytes;
        options.sense =
            self.maximize.then_some(Sense::Maximize).or(self.minimize.then_some(Sense::Minimize));
        options
    }
}

impl Solving {
    pub fn settings(&self) -> Result<Settings, Failure> {
        let mut settings = Settings::default();
        settings.eps_abs = self.eps_abs.unwrap_or(settings.eps_abs);
        settings.eps_rel = self.eps_rel.unwrap_or(settings.eps_rel);
        settings.time_limit = self.time_limit.unwrap_or(settings.time_limit);
        settings.interrupt = Some(super::interrupt::INTERRUPT);
        settings.max_iter = self.max_iter;
        settings.backend = self.backend;
        settings.method = self.method;
        settings.threads = self.threads;
        settings.memory_limit = self.memory_limit;
        if let Some(path) = &self.ordering {
            let text = std::fs::read_to_string(path).map_err(|cause| crate::Error::Setting {
                name: "ordering".into(),
                reason: format!("cannot read {path:?}: {cause}"),
            })?;
            let is_gap = |c: char| c.is_whitespace() || matches!(c, ',' | '\u{feff}');
            let words: Vec<&str> = text.split(is_gap).filter(|word| !word.is_empty()).collect();
            settings.set("ordering", &words.join(","))?;
        }
        settings.polish = self.polish;
        settings.active_set = !self.no_active_set;
        (settings.vertex, settings.ranging, settings.cutoff) =
            (self.vertex, self.ranging, self.cutoff);
        settings.presolve = !self.no_presolve;
        settings.scaling = !self.no_scaling;
        settings.check_convexity = !self.no_convexity_check;
        settings.paper.v0.clone_from(&self.paper.v0);
        settings.paper.mu0 = self.paper.mu0;
        settings.paper.mu_final = self.paper.mu_final;
        settings.paper.beta = self.paper.beta;
        settings.paper.theta = self.paper.theta;
        settings.paper.epsilon = self.paper.epsilon;
        settings.validate()?;
        crate::backends::create(settings.backend)?;
        Ok(settings)
    }
}
