//! The net under presolve and scaling: a solve that they may have spoiled is repeated without them.

use logqp_kernels::sys::clock::Instant;

use super::set_up::{Preparation, Stage};
use super::{Engine, lend};
use crate::linalg::vector::norm;
use crate::verdict::limits::{Callback, Limits};
use crate::{Method, Problem, Settings, Solution, Status};

/// The problem as given, with its own scaling and then with none.
const RETRIES: [Preparation; 2] = [Preparation::Literal, Preparation::Unscaled];

/// An optimum this far out rests on entries that are mere rounding, and overturns no verdict.
const BY_ROUNDING: f64 = 1e17;

impl Engine {
    /// Whether the point would pass at the default tolerances, and tighter ones are all that it misses.
    fn lacks_only_digits(&mut self, problem: &Problem) -> bool {
        let (usual, Solution { x, y, z, .. }) = (Settings::default(), &self.solution);
        (self.settings.eps_abs < usual.eps_abs || self.settings.eps_rel < usual.eps_rel)
            && self.verifier.measure(problem, &usual, [x, y, z]).excess <= 1.0
    }

    /// Solves again if the last run ended without a verdict, or with one that noise may have decided.
    /// The first result stays unless another run ends with a verdict or is stopped.
    pub(super) fn retry(
        &mut self,
        problem: &Problem,
        mut callback: Option<Callback<'_>>,
        began: Instant,
    ) {
        let wanted = match self.solution.status {
            Status::Stalled | Status::NumericalError => !self.lacks_only_digits(problem),
            status => self.prepared.noise.casts_doubt_on(status),
        };
        if !wanted || self.settings.method != Method::Accelerated {
            return;
        }
        let mut first = self.solution.clone();
        let reduced = self.prepared.noise.found() || self.prepared.presolve.has_reduced();
        let differs = [reduced, self.settings.scaling && !first.status.is_verdict()];
        for (preparation, _) in RETRIES.into_iter().zip(differs).filter(|retry| retry.1) {
            let linear = &mut self.workspace.newton.linear;
            let limits = Limits { settings: &self.settings, callback: None, began };
            if limits.check(linear.effort.factorizations).is_err() {
                break;
            }
            log::info!("{} at first, so solving again: {preparation}", first.status);
            linear.return_to_doubles();
            self.prepared.switch_to(preparation);
            let result = self.attempt(problem, lend(&mut callback), began, false);
            self.prepared.switch_to(Preparation::Full);
            match (result, self.solution.status) {
                (Ok(()), Status::Optimal)
                    if first.status.is_verdict() && norm(&self.solution.x) > BY_ROUNDING => {}
                (Ok(()), status) if status.is_verdict() => return,
                (Ok(()), status @ (Status::TimeLimit | Status::Interrupted)) => {
                    // A verdict that could not be confirmed is not reported.
                    if first.status.is_verdict() {
                        return;
                    }
                    first.status = status;
                    break;
                }
                (Ok(()), _) => {}
                (Err(error), _) => log::info!("that failed: {error}"),
            }
        }
        (self.solution, self.prepared.stage) = (first, Stage::Stale);
    }
}
