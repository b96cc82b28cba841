//! Between the sides and the linear system: eliminating s and λ into a right-hand side, and
//! recovering them from its solution. Each function works on one block.

use super::point::Point;
use super::sides::{Block, bound};
use crate::linalg::vector::parts;
use crate::prepare::scaled::Scaled;

/// The sides' weights, and the compliance g that they give to each row with sides.
#[derive(Clone, Copy)]
pub(super) struct Elimination<'a> {
    w: &'a [f64],
    compliance: &'a [f64],
}

impl<'a> Elimination<'a> {
    #[inline(always)]
    pub(super) fn new(w: &'a [f64], compliance: &'a [f64]) -> Self {
        Self { w, compliance }
    }

    /// The residuals of `point` for the target `t`.
    #[inline(always)]
    pub(super) fn load_residuals(
        self,
        block: &Block<'_>,
        (problem, point): (&Scaled, &Point),
        t: &[f64],
        rhs: &mut [f64],
    ) {
        let [activity, y, g, lower, upper] = parts(
            [&point.activity, &point.multiplier, self.compliance, &problem.lower, &problem.upper],
            &block.entities,
        );
        let w = &self.w[block.sides.clone()];
        if block.of_rows && w.is_empty() {
            // Every row here has a bound, so these are equalities.
            return rhs
                .iter_mut()
                .zip(lower)
                .zip(activity)
                .for_each(|((rhs, b), ax)| *rhs = b - ax);
        } else if block.of_rows {
            rhs.copy_from_slice(y);
        } else {
            let gradient = &point.gradient[block.entities.clone()];
            rhs.iter_mut().zip(gradient).for_each(|(rhs, gradient)| *rhs = -gradient);
        }
        for (e, s) in block.runs() {
            let e = e.start..e.start + s.len();
            let ([w, t], [activity, lower, upper]) =
                (parts([w, t], &s), parts([activity, lower, upper], &e));
            let rhs = &mut rhs[e.start..][..s.len()];
            for i in 0..s.len() {
                rhs[i] += w[i] * (t[i] - w[i] * (activity[i] - bound(w[i], lower[i], upper[i])));
            }
        }
        if block.of_rows {
            for (i, rhs) in rhs[..g.len()].iter_mut().enumerate() {
                *rhs = if lower[i] == upper[i] { lower[i] - activity[i] } else { g[i] * *rhs };
            }
        }
    }

    /// The effect of the change `dt`. It is also `kept`, if there is room, where recovery will need
    /// it or `keep_all` says so.
    #[inline(always)]
    pub(super) fn load_change(
        self,
        block: &Block<'_>,
        dt: &[f64],
        [rhs, kept]: [&mut [f64]; 2],
        keep_all: bool,
    ) {
        let w = &self.w[block.sides.clone()];
        rhs.fill(0.0);
        for (e, s) in block.runs() {
            for ((rhs, w), dt) in rhs[e].iter_mut().zip(&w[s.clone()]).zip(&dt[s]) {
                *rhs += w * dt;
            }
        }
        let inequalities = block.of_rows && !w.is_empty();
        if inequalities {
            rhs.iter_mut()
                .zip(&self.compliance[block.entities.clone()])
                .for_each(|(rhs, g)| *rhs *= g);
        }
        if (inequalities || keep_all) && !kept.is_empty() {
            kept.copy_from_slice(rhs);
        }
    }

    /// u = t/2 − w·s⁺, from the `point` before the step, a right-hand side and its solution.
    #[inline(always)]
    pub(super) fn recover_step(
        self,
        block: &Block<'_>,
        (problem, point): (&Scaled, &Point),
        t: &[f64],
        solved: [&[f64]; 2],
        u: &mut [f64],
    ) {
        let w = &self.w[block.sides.clone()];
        let entities = parts([&point.activity, &problem.lower, &problem.upper], &block.entities);
        for (e, s) in block.runs() {
            let ([w, t], [activity, lower, upper]) =
                (parts([w, t], &s), parts(entities, &(e.start..e.start + s.len())));
            let u = &mut u[s.start..][..s.len()];
            for i in 0..s.len() {
                u[i] = 0.5 * t[i] - w[i] * (activity[i] - bound(w[i], lower[i], upper[i]));
            }
        }
        self.subtract_slack_change(block, solved, u);
    }

    /// du = dt/2 − w·Δs.
    #[inline(always)]
    pub(super) fn recover_change(
        self,
        block: &Block<'_>,
        dt: &[f64],
        solved: [&[f64]; 2],
        du: &mut [f64],
    ) {
        du.iter_mut().zip(dt).for_each(|(du, dt)| *du = 0.5 * dt);
        self.subtract_slack_change(block, solved, du);
    }

    /// A row's own equation gives its change of activity, which saves a product with A and keeps an
    /// active slack accurate.
    #[inline(always)]
    fn subtract_slack_change(self, block: &Block<'_>, [rhs, step]: [&[f64]; 2], out: &mut [f64]) {
        let (system, w) =
            (parts([self.compliance, rhs, step], &block.entities), &self.w[block.sides.clone()]);
        for (e, s) in block.runs() {
            let ([g, rhs, step], w, out) =
                (parts(system, &e), &w[s.clone()][..e.len()], &mut out[s][..e.len()]);
            if block.of_rows {
                (0..e.len()).for_each(|i| out[i] -= w[i] * (rhs[i] + g[i] * step[i]));
            } else {
                (0..e.len()).for_each(|i| out[i] -= w[i] * step[i]);
            }
        }
    }
}
