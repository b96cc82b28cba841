//! Each setting's meaning, default and range.

use std::fmt::Display;
use std::str::FromStr;

use logqp_kernels::simd::{self, InstructionSet};
use logqp_kernels::sys::clock;

use crate::model::problem::Crossing;
use crate::{Error, Interrupt};

/// The paper's damped steps crawl on some problems; this many of them end a solve.
pub(crate) const DAMPED_STEP_LIMIT: usize = 2_000;

/// Defines an enum whose variants have names, for files, flags and bindings.
macro_rules! named_enum {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* #[cfg_attr(feature = "serde", serde(rename = $word))] $variant,)*
        }

        impl $name {
            /// Every value's name.
            pub const NAMES: &'static [&'static str] = &[$($word),*];

            /// The name used in files, flags and bindings.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::Error;

            fn from_str(word: &str) -> Result<Self, Self::Err> {
                match word {
                    $($word => Ok(Self::$variant),)*
                    _ => Err($crate::Error::Setting {
                        name: stringify!($name).to_lowercase(),
                        reason: format!("'{word}' is not one of {}", Self::NAMES.join(", ")),
                    }),
                }
            }
        }
    };
}
pub(crate) use named_enum;

named_enum! {
    /// The algorithm. All but the first are the paper's own, run without presolve or scaling.
    Method {
        /// The accelerated log-domain long step.
        #[default]
        Accelerated = "accelerated",
        /// The paper's `longstep`.
        LongStep = "longstep",
        /// The paper's `shortstep`, after centering its start.
        ShortStep = "shortstep",
        /// `longstep` with the primal barrier update s ← s(1 − d/α).
        PrimalBarrier = "primal-barrier",
        /// `longstep` with the dual barrier update λ ← λ(1 + d/α).
        DualBarrier = "dual-barrier",
    }
}

named_enum! {
    /// Which built-in linear algebra to use. Each needs the cargo feature of its name.
    Backend {
        /// Picks from the problem's structure, among those compiled in.
        #[default]
        Auto = "auto",
        /// Dense Cholesky.
        Dense = "dense",
        /// Sparse LDLᵀ in pure Rust.
        Sparse = "sparse",
        /// SuiteSparse's CHOLMOD.
        Cholmod = "cholmod",
        /// Conjugate gradients, for problems whose factor is too large.
        Iterative = "iterative",
        /// MUMPS, which spreads the factor over MPI ranks.
        Mumps = "mumps",
    }
}

named_enum! {
    /// When to finish by solving on the active set.
    Polish {
        /// Where that costs little, and where the iteration falls short of the tolerance.
        #[default]
        Auto = "auto",
        /// After every solve, with more iterations if it needs them.
        On = "on",
        /// Never.
        Off = "off",
    }
}

/// How to solve. Start from `Settings::default()` and assign fields.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(remote = "Self", default = "Settings::default", deny_unknown_fields)
)]
#[non_exhaustive]
pub struct Settings {
    /// Absolute tolerance on the primal residual, the dual residual and the gap. Default 1e-8.
    pub eps_abs: f64,
    /// Tolerance on the same, relative to the terms that make them up. Default 1e-8.
    pub eps_rel: f64,
    /// The most factorizations in one solve. By default 500 for the accelerated method, 2,000
    /// for the paper's long steps, and 1,000,000 for its short step.
    pub max_iter: Option<usize>,
    /// The most seconds in one solve, checked in set-up and between factorizations or products. Default infinite.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub time_limit: f64,
    /// Ends a solve as `Interrupted`, wherever the time limit would. serde does not store it.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub interrupt: Option<Interrupt>,
    /// The algorithm.
    pub method: Method,
    /// The linear algebra, unless the solver is given a backend of its own.
    pub backend: Backend,
    /// Threads for large factorizations; 0, the default, means one a core.
    pub threads: usize,
    /// The most bytes for the factorization. By default, what the machine has available.
    pub memory_limit: Option<u64>,
    /// The order in which the factorization eliminates the n variables, numbered from 0, and the rows,
    /// numbered from n. By default the backend finds one. Only `sparse` and `mumps` take it, and `Auto`
    /// then means `sparse`.
    pub ordering: Option<Vec<usize>>,
    /// Whether to simplify the problem first. Default true.
    pub presolve: bool,
    /// Whether to equilibrate the problem. Default true.
    pub scaling: bool,
    /// Whether to refuse an indefinite P. Default true. Without the check, `optimal` on a
    /// non-convex problem means a stationary point only.
    pub check_convexity: bool,
    /// When to finish by solving on the active set.
    pub polish: Polish,
    /// Whether a small or dense problem may be solved by the active-set method, before any iteration.
    /// Default true.
    pub active_set: bool,
    /// Whether a linear program's answer is a vertex, with its basis. Default false. It is refused if P is not
    /// zero.
    pub vertex: bool,
    /// Whether it also has the ranges of its costs and bounds. Default false. It implies `vertex`.
    pub ranging: bool,
    /// Ends a solve as `Cutoff` once its bound shows that the optimum is worse than this. Default none.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub cutoff: Option<f64>,
    /// Whether each solve starts from the last one, if that was optimal or was stopped. Default false.
    pub warm_start: bool,
    /// Whether bounds that cross by more than the tolerance give `PrimalInfeasible`, with a certificate of
    /// zeros. Default false, which makes them an error.
    pub allow_crossed_bounds: bool,
    /// The parameters of the paper's methods.
    pub paper: PaperSettings,
}

/// The parameters of the paper's methods, under the paper's names.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default, deny_unknown_fields)
)]
#[non_exhaustive]
pub struct PaperSettings {
    /// The start v₀, by default zero. It has an entry for each finite bound of an inequality:
    /// the rows in order, then the columns, a lower bound before an upper one.
    pub v0: Option<Vec<f64>>,
    /// The first μ, by default the least-squares one.
    pub mu0: Option<f64>,
    /// The μ at which to stop. By default the method goes on until the tolerances are met.
    pub mu_final: Option<f64>,
    /// β in the step rule α = max(1, ‖d‖∞²/2β), in [½, 1). Default ½.
    pub beta: f64,
    /// The short step's bound θ on the divergence, in (0, ½]. Default ½.
    pub theta: f64,
    /// The short step's distance ε from the central path, in (0, q⁻¹(θ)). Default ¼.
    pub epsilon: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            eps_abs: 1e-8,
            eps_rel: 1e-8,
            max_iter: None,
            time_limit: f64::INFINITY,
            interrupt: None,
            method: Method::default(),
            backend: Backend::default(),
            threads: 0,
            memory_limit: None,
            ordering: None,
            presolve: true,
            scaling: true,
            check_convexity: true,
            polish: Polish::default(),
            active_set: true,
            vertex: false,
            ranging: false,
            cutoff: None,
            warm_start: false,
            allow_crossed_bounds: false,
            paper: PaperSettings::default(),
        }
    }
}

impl Default for PaperSettings {
    fn default() -> Self {
        Self { v0: None, mu0: None, mu_final: None, beta: 0.5, theta: 0.5, epsilon: 0.25 }
    }
}

impl Settings {
    /// Sets a field by its name from text, as the bindings do. The paper's parameters go by their
    /// bare names, and lists as numbers between commas. Ranges are left to [`validate`](Self::validate).
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), Error> {
        match name {
            "eps_abs" => self.eps_abs = parse(name, value)?,
            "eps_rel" => self.eps_rel = parse(name, value)?,
            "max_iter" => self.max_iter = Some(parse(name, value)?),
            "time_limit" => self.time_limit = parse(name, value)?,
            "method" => self.method = value.parse()?,
            "backend" => self.backend = value.parse()?,
            "threads" => self.threads = parse(name, value)?,
            "memory_limit" => self.memory_limit = Some(parse(name, value)?),
            "presolve" => self.presolve = switch(name, value)?,
            "scaling" => self.scaling = switch(name, value)?,
            "check_convexity" => self.check_convexity = switch(name, value)?,
            "polish" if matches!(value, "true" | "1") => self.polish = Polish::On,
            "polish" if matches!(value, "false" | "0") => self.polish = Polish::Off,
            "polish" => self.polish = value.parse()?,
            "active_set" => self.active_set = switch(name, value)?,
            "vertex" => self.vertex = switch(name, value)?,
            "ranging" => self.ranging = switch(name, value)?,
            "cutoff" if value == "none" => self.cutoff = None,
            "cutoff" => self.cutoff = Some(parse(name, value)?),
            "warm_start" => self.warm_start = switch(name, value)?,
            "allow_crossed_bounds" => self.allow_crossed_bounds = switch(name, value)?,
            "ordering" => self.ordering = Some(list(name, value)?),
            "v0" => self.paper.v0 = Some(list(name, value)?),
            "mu0" => self.paper.mu0 = Some(parse(name, value)?),
            "mu_final" => self.paper.mu_final = Some(parse(name, value)?),
            "beta" => self.paper.beta = parse(name, value)?,
            "theta" => self.paper.theta = parse(name, value)?,
            "epsilon" => self.paper.epsilon = parse(name, value)?,
            _ => {
                return Err(refusal(name, format!("there is no such setting{}", suggestion(name))));
            }
        }
        Ok(())
    }

    /// The names that [`set`](Self::set) takes.
    #[doc(hidden)]
    pub const NAMES: &[&str] = NAMES;

    /// Checks that every setting is in range.
    pub fn validate(&self) -> Result<(), Error> {
        let require = |name: &str, value: f64, holds: bool, range: &str| {
            if holds { Ok(()) } else { Err(refusal(name, format!("{value} is not {range}"))) }
        };
        for (name, eps) in [("eps_abs", self.eps_abs), ("eps_rel", self.eps_rel)] {
            require(name, eps, eps.is_finite() && eps >= 0.0, "finite and at least 0")?;
        }
        require("time_limit", self.time_limit, self.time_limit >= 0.0, "at least 0")?;
        self.cutoff
            .map(|cutoff| require("cutoff", cutoff, !cutoff.is_nan(), "a number"))
            .transpose()?;
        let honoured = clock::RUNS || self.time_limit == f64::INFINITY;
        require("time_limit", self.time_limit, honoured, "possible on a platform without a clock")?;
        if let Some(name) = InstructionSet::refused() {
            let known =
                simd::NAMES.into_iter().filter(|name| InstructionSet::named(name).is_some());
            let known = known.collect::<Vec<_>>().join(", ");
            return Err(refusal(
                "LOGQP_SIMD",
                format!("{name:?} is not among this processor's: {known}"),
            ));
        }
        if let Some(ordering) = &self.ordering {
            if !matches!(self.backend, Backend::Auto | Backend::Sparse | Backend::Mumps) {
                return Err(refusal(
                    "ordering",
                    format!("the {} backend takes none", self.backend),
                ));
            }
            let mut seen = vec![false; ordering.len()];
            let is_wrong =
                |e: &&usize| seen.get_mut(**e).is_none_or(|seen| std::mem::replace(seen, true));
            if let Some(e) = ordering.iter().find(is_wrong) {
                let reason = format!("{e} is repeated, or not below the length {}", ordering.len());
                return Err(refusal("ordering", reason));
            }
        }
        let PaperSettings { ref v0, mu0, mu_final, beta, theta, epsilon } = self.paper;
        for (name, mu) in [("mu0", mu0), ("mu_final", mu_final)] {
            let mu = mu.unwrap_or(1.0);
            require(name, mu, mu.is_finite() && mu > 0.0, "finite and positive")?;
        }
        require("beta", beta, (0.5..1.0).contains(&beta), "in [0.5, 1)")?;
        require("theta", theta, theta > 0.0 && theta <= 0.5, "in (0, 0.5]")?;
        let inside = epsilon > 0.0 && epsilon < q_inverse(theta);
        require("epsilon", epsilon, inside, "in (0, acosh(1 + theta/2))")?;
        v0.iter().flatten().try_for_each(|&v| require("v0", v, v.abs() <= 100.0, "in [-100, 100]"))
    }

    pub(crate) fn wants_basis(&self) -> bool {
        self.vertex || self.ranging
    }

    /// These settings for a problem that stands in for the user's. Its answer is no result by itself.
    #[doc(hidden)]
    pub fn for_related_problem(&self) -> Self {
        Self { vertex: false, ranging: false, cutoff: None, ..self.clone() }
    }

    pub(crate) fn check_ordering(&self, entities: usize) -> Result<(), Error> {
        let len = self.ordering.as_ref().map_or(entities, Vec::len);
        crate::error::check_size("the length of the ordering", entities, len)
    }

    /// How far validation lets bounds cross.
    #[doc(hidden)]
    pub fn crossing(&self) -> Crossing {
        let absolute = if self.allow_crossed_bounds { f64::INFINITY } else { self.eps_abs };
        Crossing { absolute, relative: self.eps_rel }
    }

    /// A conflict this small is left in the row where it turns up, with no search for the least violation.
    pub(crate) fn negligible_violation(&self) -> f64 {
        0.05 * self.eps_abs
    }

    /// An entry of A is noise if its term stays below this share of its row.
    pub(crate) fn noise_share(&self) -> f64 {
        (0.5 * self.eps_abs).max(1e-4 * self.eps_rel).min(1e-11)
    }

    /// A cost or a bound this small is within a hundred tolerances of zero, or of the default ones.
    pub(crate) fn near_zero(&self) -> f64 {
        (100.0 * self.eps_abs).clamp(1e-12, 1e-6)
    }

    pub(crate) fn iteration_limit(&self) -> usize {
        self.max_iter.unwrap_or(match self.method {
            Method::Accelerated => 500,
            Method::ShortStep => 1_000_000,
            _ => DAMPED_STEP_LIMIT,
        })
    }
}

/// The nonnegative inverse of the paper's q(t) = 2(cosh t − 1) = 4 sinh²(t/2).
pub(crate) fn q_inverse(q: f64) -> f64 {
    2.0 * (q.sqrt() / 2.0).asinh()
}

fn refusal(name: &str, reason: String) -> Error {
    Error::Setting { name: name.into(), reason }
}

fn switch(name: &str, value: &str) -> Result<bool, Error> {
    match value {
        "0" | "1" => Ok(value == "1"),
        _ => parse(name, value),
    }
}

/// The names that [`Settings::set`] takes.
const NAMES: &[&str] = &[
    "eps_abs",
    "eps_rel",
    "max_iter",
    "time_limit",
    "method",
    "backend",
    "threads",
    "memory_limit",
    "ordering",
    "presolve",
    "scaling",
    "check_convexity",
    "polish",
    "active_set",
    "vertex",
    "ranging",
    "cutoff",
    "warm_start",
    "allow_crossed_bounds",
    "v0",
    "mu0",
    "mu_final",
    "beta",
    "theta",
    "epsilon",
];

/// Points to the setting that `typed` was most likely meant to be, or else lists them all.
fn suggestion(typed: &str) -> String {
    let typed = typed.to_lowercase();
    let distance = |name: &str| {
        let mut row: Vec<usize> = (0..=name.len()).collect();
        for (i, a) in typed.bytes().enumerate() {
            let mut diagonal = std::mem::replace(&mut row[0], i + 1);
            for (j, b) in name.bytes().enumerate() {
                let best = (diagonal + usize::from(a != b)).min(row[j] + 1).min(row[j + 1] + 1);
                diagonal = std::mem::replace(&mut row[j + 1], best);
            }
        }
        let extends = typed.len() > 3 && (typed.contains(name) || name.contains(&typed));
        if extends { 1 } else { row[name.len()] }
    };
    match NAMES
        .iter()
        .min_by_key(|name| distance(name))
        .filter(|name| distance(name) <= 1 + typed.len() / 4)
    {
        Some(name) => format!("; did you mean {name}?"),
        None => format!("; the settings are {}", NAMES.join(", ")),
    }
}

fn parse<T: FromStr<Err: Display>>(name: &str, value: &str) -> Result<T, Error> {
    value.parse().map_err(|cause| refusal(name, format!("cannot read '{value}': {cause}")))
}

fn list<T: FromStr<Err: Display>>(name: &str, value: &str) -> Result<Vec<T>, Error> {
    value.split(',').map(|entry| parse(name, entry.trim())).collect()
}
