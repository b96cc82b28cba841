//! What runs when the accelerated step makes no progress: the paper's own long step.
//!
//! Its damped Newton steps converge from any v, provided that the problem has a strict interior
//! and bounded level sets. Moving each bound outwards by a multiple of μ gives it both.

use super::paper::alpha;
use super::{Workspace, step};
use crate::Status;
use crate::newton::linear::Accuracy;
use crate::newton::point::Point;
use crate::newton::system::{Newton, Proximal, Relaxation};
use crate::prepare::scaled::Scaled;
use crate::verdict::limits::Stop;
use crate::verdict::monitor::Monitor;

/// The accelerated step takes over again once k has fallen by this factor.
const HANDOVER: f64 = 10.0;
/// The most steps. On an infeasible problem there is no central point to converge to.
const MOST_STEPS: usize = 40;
const BETA: f64 = 0.5;
const PROXIMAL: Proximal = Proximal { rho: 1e-10, delta: 1e-10 };

/// Follows the central path from the anchor, and returns the k that it reached.
pub(super) fn run(work: &mut Workspace, monitor: &mut Monitor<'_>) -> Result<f64, Stop> {
    let (problem, Workspace { newton, point, anchor }) = (monitor.scaled, work);
    let mut k = anchor.restore(newton, point, problem);
    newton.linear.forget_shift();
    let rate = Relaxation::rate(&newton.w, k, 1.0);
    let handover = k / HANDOVER;
    log::debug!("falling back on the paper's long step at k = {k:.1e}");
    for _ in 0..MOST_STEPS {
        monitor.limits.check(newton.linear.effort.factorizations)?;
        newton.relaxation = rate.at(k);
        newton.factor(problem, PROXIMAL)?;
        newton.solve_affine(problem, point, k)?;
        let next = newton.smallest_k(k, 1.0).min(k).max(k / 2.0);
        newton.move_k(next - k);
        newton.refine(problem, Accuracy::FULL)?;
        k = next;
        let d_norm = step::direction_norm(&newton.u, k);
        if !d_norm.is_finite() {
            break;
        }
        newton.advance(problem, point);
        let done = monitor.assess(point);
        monitor.report(newton.linear.effort.factorizations, k, d_norm)?;
        if done {
            return Err(Stop::With(Status::Optimal));
        }
        monitor.seek_certificate(point, newton)?;
        let length = 1.0 / (k * alpha(d_norm, BETA));
        newton.w.iter_mut().zip(&newton.u).for_each(|(w, u)| *w *= (length * u).exp());
        if k <= handover {
            break;
        }
    }
    Ok(k)
}

/// The well-centered iterate with the least k so far, from which the fallback starts.
#[derive(Debug, Default)]
pub(super) struct Anchor {
    w: Vec<f64>,
    activity: Vec<f64>,
    multiplier: Vec<f64>,
    pub k: f64,
}

impl Anchor {
    pub(super) fn reserve(&mut self, entities: usize) {
        for (vector, len) in [
            (&mut self.w, 2 * entities),
            (&mut self.activity, entities),
            (&mut self.multiplier, entities),
        ] {
            vector.clear();
            vector.reserve(len);
        }
    }

    pub(super) fn save(&mut self, newton: &Newton, point: &Point, k: f64) {
        self.w.clone_from(&newton.w);
        self.activity.clone_from(&point.activity);
        self.multiplier.clone_from(&point.multiplier);
        self.k = k;
    }

    fn restore(&self, newton: &mut Newton, point: &mut Point, problem: &Scaled) -> f64 {
        newton.w.copy_from_slice(&self.w);
        point.activity.copy_from_slice(&self.activity);
        point.multiplier.copy_from_slice(&self.multiplier);
        point.evaluate(problem);
        self.k
    }
}
