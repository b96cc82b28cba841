//! What a solve reports.

use crate::model::settings::named_enum;
use crate::{BasisStatus, Ranging};

named_enum! {
    /// How a solve ended. The first three are verdicts, each checked on the user's own problem.
    Status {
        /// The residuals and the gap are within the tolerances.
        Optimal = "optimal",
        /// No point meets the tolerance: `y` and `z` hold a Farkas certificate.
        PrimalInfeasible = "primal_infeasible",
        /// `x` holds a ray along which the objective improves without end. A problem that can also
        /// be proved infeasible is reported as that.
        DualInfeasible = "dual_infeasible",
        /// P curves the wrong way along a direction that the equalities allow.
        NonConvex = "non_convex",
        /// The limit on factorizations was reached.
        IterationLimit = "iteration_limit",
        /// The time limit was reached.
        TimeLimit = "time_limit",
        /// The callback asked to stop.
        Interrupted = "interrupted",
        /// The iterates stopped improving, usually because doubles cannot reach the tolerance.
        Stalled = "stalled",
        /// The Newton system could not be factored or solved.
        NumericalError = "numerical_error",
        /// One of the paper's methods reached `mu_final` with a point outside the tolerances.
        MuReached = "mu_reached",
        /// One of the paper's methods found no central path: the problem lacks a strict interior,
        /// bounded level sets, or a positive definite W + AᵀA.
        OutsideAssumptions = "outside_assumptions",
        /// No solve has finished.
        #[default]
        Unsolved = "unsolved",
        /// The bound has passed the setting `cutoff`.
        Cutoff = "cutoff",
    }
}

named_enum! {
    /// The part of the solver that produced a result.
    Phase {
        /// None did, as with a non-convex problem or a solve that was stopped during set-up.
        #[default]
        None = "none",
        /// Presolve, with nothing left to iterate on.
        Presolve = "presolve",
        /// The active-set method that a small or dense problem gets first.
        ActiveSet = "active_set",
        /// The log-domain step: the accelerated one, or one of the paper's.
        LogDomain = "log_domain",
        /// The safeguard that takes over from it. It also solves problems without inequalities.
        Safeguard = "safeguard",
        /// An exact solve on the active set, after the iteration.
        Polish = "polish",
        /// Simplex steps from a basis, with no iteration.
        Simplex = "simplex",
    }
}

named_enum! {
    /// One of the things that a solve may try. The manual's page on the method tells them in order.
    Rung {
        /// Simplex steps from a basis that was kept or given.
        Simplex = "simplex",
        /// The active-set method, on a small or dense problem.
        ActiveSet = "active_set",
        /// The convexity check, presolve and scaling.
        #[default]
        SetUp = "set_up",
        /// One of the paper's methods.
        Paper = "paper",
        /// The iteration from a warm start, or from where a limit stopped the last solve.
        Resume = "resume",
        /// The check of a guess, which becomes the start.
        WarmStart = "warm_start",
        /// The accelerated log-domain step, from a cold start.
        LogDomain = "log_domain",
        /// The safeguard, from where that step stalled.
        Safeguard = "safeguard",
        /// The safeguard, from a start of its own, with twice the digits where that is cheap.
        Restart = "restart",
        /// More steps, to determine x along a direction of little curvature.
        Flat = "flat",
        /// An exact solve on the active set.
        Polish = "polish",
        /// For an indefinite P: a solve with a penalty on the equalities. Its own rungs follow.
        Convexify = "convexify",
        /// A solve with the origin moved to the problem. Its own rungs follow.
        Origin = "origin",
        /// Solves for the least violation of the rows or the costs. Their own rungs follow.
        LeastViolation = "least_violation",
        /// A solve without presolve, and with all the noise. Its own rungs follow.
        AsGiven = "as_given",
        /// The move from the optimum to a basis.
        Crossover = "crossover",
        /// The ranges of that basis.
        Ranging = "ranging",
        /// Exact solves on the active set of a warm start, and on corrections of it.
        WarmPolish = "warm_polish",
    }
}

impl Status {
    /// Whether the status is a proven claim about the problem.
    pub fn is_verdict(self) -> bool {
        matches!(self, Self::Optimal | Self::PrimalInfeasible | Self::DualInfeasible)
    }
}

/// How far a point is from optimal, in absolute terms and the user's units.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Residuals {
    /// The largest violation of a row or a bound.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub primal: f64,
    /// ‖Px + q + Aᵀy + z‖∞.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub dual: f64,
    /// The distance between the primal and the dual objective.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub gap: f64,
}

/// serde would try to borrow a field that is spelled `&str`.
type Name = &'static str;

/// The result of a solve. Without a verdict it holds the best point seen.
///
/// The multipliers satisfy Px + q + Aᵀy + z = 0, and are positive at an upper bound and negative
/// at a lower one. When maximizing they keep those signs, and Px + q = Aᵀy + z.
#[derive(Debug, Clone, PartialEq, Default)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(remote = "Self", default = "Solution::default")
)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended.
    pub status: Status,
    /// The objective with its constant, in the problem's own sense; infinite with a certificate.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub objective: f64,
    /// The variables, or the ray when dual infeasible.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub x: Vec<f64>,
    /// The rows' multipliers, or their part of the Farkas certificate.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub y: Vec<f64>,
    /// The bounds' multipliers, or their part of the Farkas certificate.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub z: Vec<f64>,
    /// The point's residuals; NaN with a certificate.
    pub residuals: Residuals,
    /// Numeric factorizations of the Newton matrix, with the start's, retries and the polish.
    pub iterations: usize,
    /// Seconds for this solve, with any validation and set-up done for it.
    pub time: f64,
    /// Seconds of `time` spent in the backend's factorizations.
    pub factor_time: f64,
    /// Seconds of `time` spent in the backend's solves.
    pub solve_time: f64,
    /// The method that produced the point or the certificate.
    pub method: Phase,
    /// Whether the point is exact on its active set, to rounding and not only to the tolerance.
    pub polished: bool,
    /// What the solve tried, in order.
    pub rungs: Vec<Rung>,
    /// The name of the backend that ran.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub backend: Name,
    /// Where one of the paper's methods ended.
    pub path: Option<PathPoint>,
    /// How far P is from semidefinite, with the status `NonConvex`.
    pub non_convexity: Option<NonConvexity>,
    /// A value that the optimum is no better than, whatever the status. It is infinite if none is known.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub bound: f64,
    /// Ax.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub row_activity: Vec<f64>,
    /// By how much each soft row lies above its upper bound, or below its lower one if negative. It is empty if
    /// the problem has no soft constraint.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub row_violation: Vec<f64>,
    /// The same for each variable's bounds.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub bound_violation: Vec<f64>,
    /// With the setting `vertex`: where each column stands in the optimal basis. `None` if none was found.
    pub column_basis: Option<Vec<BasisStatus>>,
    /// The same for each row.
    pub row_basis: Option<Vec<BasisStatus>>,
    /// With the setting `ranging`: the ranges of that basis. `None` if a limit stopped their search.
    pub ranging: Option<Ranging>,
    /// The pushes of the crossover, and the simplex steps.
    pub pivots: usize,
}

impl Solution {
    /// Becomes `other`, in the room that its vectors have.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        fn copied<T: Clone>(room: &mut Vec<T>, from: &[T]) -> Vec<T> {
            from.clone_into(room);
            std::mem::take(room)
        }
        *self = Self {
            x: copied(&mut self.x, &other.x),
            y: copied(&mut self.y, &other.y),
            z: copied(&mut self.z, &other.z),
            rungs: copied(&mut self.rungs, &other.rungs),
            row_activity: copied(&mut self.row_activity, &other.row_activity),
            row_violation: copied(&mut self.row_violation, &other.row_violation),
            bound_violation: copied(&mut self.bound_violation, &other.bound_violation),
            path: other.path.clone(),
            non_convexity: other.non_convexity.clone(),
            column_basis: other.column_basis.clone(),
            row_basis: other.row_basis.clone(),
            ranging: other.ranging.clone(),
            ..*other
        };
    }
}

/// How a P fails to be semidefinite. It displays as a sentence for the user.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct NonConvexity {
    /// The eigenvalue of P that has the wrong sign by the most, to within a few percent.
    pub eigenvalue: f64,
    /// Added to each diagonal entry of P, this makes the problem convex.
    pub shift: f64,
    /// A direction along which the curvature has the wrong sign, with 1 as its largest magnitude.
    pub direction: Vec<f64>,
}

impl std::fmt::Display for NonConvexity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (kind, end) =
            if self.shift > 0.0 { ("positive", "smallest") } else { ("negative", "largest") };
        write!(
            f,
            "the problem is non-convex: P must be {kind} semidefinite, but its {end} eigenvalue is \
             about {:.2e}. If that comes from rounding, add {:.1e} to each entry of its diagonal",
            self.eigenvalue, self.shift
        )
    }
}

/// The pair (v, μ) that the paper's algorithms return.
#[derive(Debug, Clone, PartialEq, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct PathPoint {
    /// The log-domain point, ordered as `PaperSettings::v0`.
    pub v: Vec<f64>,
    /// The centering parameter.
    pub mu: f64,
    /// Updates of v, which the paper counts as iterations.
    pub updates: usize,
    /// How many of the updates centered the short step's start.
    pub centering_updates: usize,
}

/// The paper's Newton direction d(v, μ) and its point x(v, μ).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Direction {
    /// d(v, μ), ordered as `PaperSettings::v0`.
    pub d: Vec<f64>,
    /// x(v, μ).
    pub x: Vec<f64>,
}

/// The state of a solve after an iteration, as the callback sees it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Factorizations so far.
    pub iterations: usize,
    /// The objective at the current point.
    pub objective: f64,
    /// The residuals of the presolved problem.
    pub residuals: Residuals,
    /// The centering parameter μ.
    pub mu: f64,
    /// ‖d‖∞ of the last Newton direction.
    pub direction_norm: f64,
    /// Seconds so far.
    pub time: f64,
    /// Products with the Newton matrix so far, if the backend iterates.
    pub products: usize,
}
