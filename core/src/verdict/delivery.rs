//! Carries points and certificates to the user's problem, and checks them there.

use super::certificate::{Claim, proves_infeasible, proves_unbounded};
use super::limits::Stop;
use super::rounding::close_gap;
use super::verify::{Quality, Verifier};
use crate::prepare::presolve::{Kind, Presolve};
use crate::prepare::scaled::Scaled;
use crate::{Problem, Residuals, Settings, Solution, Status};

/// The way from the scaled problem back to the user's solution.
pub(crate) struct Delivery<'a> {
    pub problem: &'a Problem,
    pub presolve: &'a Presolve,
    pub scaled: &'a Scaled,
    pub settings: &'a Settings,
    pub solution: &'a mut Solution,
    pub verifier: &'a mut Verifier,
}

impl Delivery<'_> {
    /// Carries a scaled point to the user's problem, into the solution, and measures it there.
    pub(crate) fn point(&mut self, x: &[f64], multiplier: &[f64]) -> Quality {
        let solution = &mut *self.solution;
        self.scaled.unscale_primal(x, &mut solution.x);
        self.scaled.unscale_dual(multiplier, &mut solution.y, &mut solution.z);
        self.presolve.undo(
            self.problem,
            Kind::Point,
            &mut solution.x,
            &mut solution.y,
            &mut solution.z,
        );
        for ((x, &lb), &ub) in solution.x.iter_mut().zip(&self.problem.lb).zip(&self.problem.ub) {
            *x = x.clamp(lb, ub);
        }
        let verifier = &mut *self.verifier;
        let mut quality = verifier.measure(self.problem, &solution.x, &solution.y, &solution.z);
        if quality.excess(self.settings) > 1.0 {
            quality = close_gap(
                self.problem,
                &self.presolve.by_row,
                self.settings,
                solution,
                verifier,
                quality,
            );
        }
        (solution.objective, solution.residuals) =
            (self.problem.sign() * quality.objective, quality.residuals);
        quality
    }

    /// Carries the screened candidate to the user's problem, and stops the solve if it holds there.
    pub(crate) fn proof(&mut self, claim: Claim, candidate: &[f64]) -> Result<(), Stop> {
        let (Solution { x, y, z, .. }, verifier) = (&mut *self.solution, &mut *self.verifier);
        let (holds, status) = match claim {
            Claim::Infeasible => {
                self.scaled.unscale_dual(candidate, y, z);
                self.presolve.undo(self.problem, Kind::Farkas, &mut [], y, z);
                (proves_infeasible(self.problem, self.settings, y, z), Status::PrimalInfeasible)
            }
            Claim::Unbounded => {
                self.scaled.unscale_primal(candidate, x);
                (proves_unbounded(self.problem, x, verifier), Status::DualInfeasible)
            }
        };
        if holds { Err(Stop::With(status)) } else { Ok(()) }
    }
}

/// Sets the status, and clears the parts of the solution that have no meaning with it.
pub(crate) fn record_status(solution: &mut Solution, problem: &Problem, status: Status) {
    solution.status = status;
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
