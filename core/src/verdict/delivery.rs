//! Carries points and certificates to the user's problem, and checks them there.

use super::bound::weak_duality;
use super::certificate::{Claim, farkas, ray, room_in_costs, room_in_rows};
use super::rounding::choose_last_digits;
use super::verify::{Quality, Verifier};
use crate::linalg::vector::{larger, refill, smaller, sum_of};
use crate::prepare::prepared::Prepared;
use crate::prepare::presolve::Kind;
use crate::{Phase, Problem, Residuals, Settings, Solution, Status};

/// The way from the scaled problem back to the user's solution.
pub(crate) struct Delivery<'a> {
    pub problem: &'a Problem,
    pub prepared: &'a Prepared,
    pub settings: &'a Settings,
    pub solution: &'a mut Solution,
    pub verifier: &'a mut Verifier,
}

/// What a candidate for a certificate shows.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Finding {
    Nothing,
    /// A margin that the tolerance may cover.
    Slight,
    Proof,
}

impl Delivery<'_> {
    /// Carries a scaled point to the user's problem, into the solution, and measures it there.
    pub(crate) fn point(&mut self, x: &[f64], multiplier: &[f64]) -> Quality {
        self.carry(x, multiplier);
        verify(self.problem, self.settings, self.solution, self.verifier)
    }

    /// The same for a point without a verdict. Its x stays outside its bounds if moving it in
    /// would put the rows off by far more, as many small moves can.
    pub(crate) fn unfinished_point(&mut self, x: &[f64], multiplier: &[f64]) -> Quality {
        self.carry(x, multiplier);
        self.find_bound();
        let Solution { x: free, y, z, .. } = &*self.solution;
        let outside = self.verifier.measure(self.problem, self.settings, [free, y, z]);
        let within = verify(self.problem, self.settings, self.solution, self.verifier);
        if within.excess > 1.0 && within.residuals.primal > 10.0 * outside.residuals.primal {
            self.carry(x, multiplier);
            (self.solution.objective, self.solution.residuals) =
                (self.problem.sign() * outside.objective, outside.residuals);
        }
        within
    }

    /// Gives the solution the bound that its own point proves.
    pub(super) fn find_bound(&mut self) -> f64 {
        self.solution.bound =
            self.problem.sign() * weak_duality(self.problem, self.solution, self.verifier);
        self.solution.bound
    }

    pub(super) fn carry(&mut self, x: &[f64], multiplier: &[f64]) {
        let (Prepared { scaled, presolve, noise, .. }, solution) =
            (self.prepared, &mut *self.solution);
        scaled.unscale_primal(x, &mut solution.x);
        scaled.unscale_dual(multiplier, &mut solution.y, &mut solution.z);
        presolve.undo(
            &noise.view(self.problem),
            Kind::Point,
            &mut solution.x,
            &mut solution.y,
            &mut solution.z,
        );
    }

    /// Carries a screened candidate to the user's problem, into the solution, and checks it there.
    pub(super) fn certificate(&mut self, claim: Claim, candidate: &[f64]) -> Finding {
        let (Prepared { scaled, presolve, noise, .. }, Solution { x, y, z, .. }) =
            (self.prepared, &mut *self.solution);
        let (problem, settings) = (self.problem, self.settings);
        let (found, own) = match claim {
            Claim::Infeasible => {
                scaled.unscale_dual(candidate, y, z);
                presolve.undo(&noise.view(problem), Kind::Farkas, &mut [], y, z);
                (
                    farkas(problem, y, z, self.verifier)
                        .map(|proof| (proof, room_in_rows(problem, settings, y, z))),
                    y,
                )
            }
            Claim::Unbounded => {
                scaled.unscale_primal(candidate, x);
                presolve.undo_ray(x);
                let proof = ray(problem, noise.sure_p(problem), x, self.verifier);
                (proof.map(|proof| (proof, room_in_costs(problem, settings, x))), x)
            }
        };
        // The iteration gets past a far smaller margin by itself.
        let least =
            1e-3 * settings.negligible_violation() * sum_of(own, own, |entry, _| entry.abs());
        match found {
            Some((proof, room)) if proof.outweighs(room) => Finding::Proof,
            Some((proof, room)) if (least..=room).contains(&proof.margin) => Finding::Slight,
            _ => Finding::Nothing,
        }
    }
}

/// Sizes the solution and its verifier for `problem`, with nothing found yet.
pub(crate) fn clear(problem: &Problem, solution: &mut Solution, verifier: &mut Verifier) {
    refill(&mut solution.x, problem.ncols(), 0.0);
    refill(&mut solution.y, problem.nrows(), 0.0);
    refill(&mut solution.z, problem.ncols(), 0.0);
    (solution.status, solution.method) = (Status::Unsolved, Phase::None);
    (solution.polished, solution.non_convexity, solution.bound) =
        (false, None, -problem.sign() * f64::INFINITY);
    (solution.column_basis, solution.row_basis, solution.ranging) = (None, None, None);
    verifier.resize(problem);
}

/// Puts the solution's x within its bounds, measures the point, and records what was found.
pub(crate) fn verify(
    problem: &Problem,
    settings: &Settings,
    solution: &mut Solution,
    verifier: &mut Verifier,
) -> Quality {
    for ((x, &lb), &ub) in solution.x.iter_mut().zip(&problem.lb).zip(&problem.ub) {
        *x = smaller(larger(*x, lb), ub);
    }
    // Postsolve can leave rounding on a bound that does not exist.
    for ((z, &lb), &ub) in solution.z.iter_mut().zip(&problem.lb).zip(&problem.ub) {
        *z = if (if *z > 0.0 { ub } else { lb }).is_finite() { *z } else { 0.0 };
    }
    let quality = verifier.measure(problem, settings, [&solution.x, &solution.y, &solution.z]);
    let quality = choose_last_digits(problem, settings, solution, verifier, quality);
    (solution.objective, solution.residuals) =
        (problem.sign() * quality.objective, quality.residuals);
    quality
}

/// Sets the status, and clears the parts of the solution that have no meaning with it.
pub(crate) fn record_status(solution: &mut Solution, problem: &Problem, status: Status) {
    solution.status = status;
    solution.polished &= status == Status::Optimal;
    let objective = match status {
        Status::PrimalInfeasible => f64::INFINITY,
        Status::DualInfeasible => f64::NEG_INFINITY,
        Status::NonConvex => f64::NAN,
        _ => return,
    };
    solution.objective = problem.sign() * objective;
    solution.residuals = Residuals { primal: f64::NAN, dual: f64::NAN, gap: f64::NAN };
    if status != Status::DualInfeasible {
        solution.x.fill(0.0);
    }
    if status != Status::PrimalInfeasible {
        solution.y.fill(0.0);
        solution.z.fill(0.0);
    }
}
