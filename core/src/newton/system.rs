//! The log-domain Newton system, which every method shares.
//!
//! Each side has the slack s = ±(activity − bound), a multiplier λ and the weight w = eᵛ. With
//! k = √μ, the paper linearizes s = k/w and λ = kw to
//!
//! ```text
//!     s⁺ = (t/2 − u)/w,      λ⁺ = w(t/2 + u),      where t = 2k and u = k·d,
//! ```
//!
//! and asks that (s⁺, λ⁺) be feasible. The solution is affine in t, which may also differ from
//! side to side. It is solved for as an increment from the current point, so its error shrinks
//! with the residuals. The proximal terms ρ and δ are centred on that point too.

use std::ops::Range;

use super::linear::{Accuracy, LinearSystem};
use super::point::Point;
use super::sides::{Block, Sides};
use crate::BackendError;
use crate::numeric::passes::{NOTHING, Totals, clear};
use crate::numeric::vector::{add_scaled, larger, max_of, parts, smaller};
use crate::prepare::scaled::Scaled;

/// The weights stay within this and its inverse, so that their squares remain ordinary numbers.
const LARGEST_W: f64 = 1e40;

/// The proximal weights on the variables and on the equalities' multipliers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Proximal {
    pub rho: f64,
    pub delta: f64,
}

/// A block's part of the vectors over the sides.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub t: &'a [f64],
    pub u: &'a [f64],
    pub dt: &'a [f64],
    pub du: &'a [f64],
}

pub(crate) struct Newton {
    pub linear: LinearSystem,
    pub sides: Sides,
    /// The weight of a term ½‖x‖² that draws x towards the origin.
    pub pull: f64,
    /// The weights, negative for an upper bound.
    pub w: Vec<f64>,
    pub t: Vec<f64>,
    pub u: Vec<f64>,
    /// A change in t, and the change in u that it causes. After `solve_affine` they are the
    /// derivatives in k, so `du` is the paper's d₀.
    pub dt: Vec<f64>,
    pub du: Vec<f64>,
    /// Two right-hand sides and their solutions: the step (Δx, Δy), then its derivative in k or
    /// a correction to it.
    rhs: Vec<f64>,
    pub step: Vec<f64>,
    /// w·s at the point from which the step starts.
    ws: Vec<f64>,
}

/// Gives `w` the magnitude `size`, even NaN, brought into the allowed range.
#[inline(always)]
pub(crate) fn set_weight(w: &mut f64, size: f64) {
    *w = smaller(LARGEST_W, larger(1.0 / LARGEST_W, size.abs())).copysign(*w);
}

impl Newton {
    pub(crate) fn new(linear: LinearSystem) -> Self {
        let [w, t, u, dt, du, rhs, step, ws] = [const { Vec::new() }; 8];
        Self { linear, sides: Sides::default(), pull: 0.0, w, t, u, dt, du, rhs, step, ws }
    }

    /// Lists the sides of `problem`, with w = 1, and leaves `room` for that many.
    pub(crate) fn load(&mut self, problem: &Scaled, room: usize) {
        self.sides.load(problem, room, &mut self.w);
        let Self { w, t, u, dt, du, ws, .. } = self;
        for vector in [t, u, dt, du, ws] {
            clear(problem.threads, vector, room.max(w.len()));
            vector.truncate(w.len());
        }
        clear(problem.threads, &mut self.rhs, 2 * (problem.n + problem.m));
        clear(problem.threads, &mut self.step, 2 * (problem.n + problem.m));
    }

    /// The paper's m.
    pub(crate) fn len(&self) -> usize {
        self.w.len()
    }

    /// The slack and the multiplier of a side of the entity `e` at `point`.
    #[inline]
    pub(crate) fn side_at(&self, (side, e): (usize, usize), point: &Point) -> (f64, f64) {
        let sign = self.w[side].signum();
        (
            sign * (point.activity[e] - self.sides.bound[side]),
            larger(0.0, -sign * point.multiplier[e]),
        )
    }

    /// Totals of `look` over the sides.
    #[inline]
    pub(crate) fn survey<const S: usize, const M: usize>(
        &self,
        look: impl Fn(&Range<usize>, View<'_>) -> Totals<S, M> + Sync,
    ) -> Totals<S, M> {
        let vectors = [&self.t[..], &self.u, &self.dt, &self.du];
        self.sides.pass(
            0,
            [],
            #[inline(always)]
            |block, []| {
                let [t, u, dt, du] = parts(vectors, &block.sides);
                look(&block.sides, View { t, u, dt, du })
            },
        )
    }

    /// Factors the Newton matrix at `w`.
    pub(crate) fn factor(
        &mut self,
        problem: &Scaled,
        proximal: Proximal,
    ) -> Result<(), BackendError> {
        self.sides.pass(
            1,
            [&mut self.linear.diagonal],
            #[inline(always)]
            |block, [diagonal]| {
                if block.of_rows {
                    diagonal.fill(0.0);
                } else {
                    let curvature = &problem.p_diagonal[block.entities.clone()];
                    diagonal
                        .iter_mut()
                        .zip(curvature)
                        .for_each(|(h, p)| *h = p + (proximal.rho + self.pull));
                }
                let w = &self.w[block.sides.clone()];
                for (e, s) in block.runs() {
                    diagonal[e].iter_mut().zip(&w[s]).for_each(|(sum, w)| *sum += w * w);
                }
                if block.of_rows {
                    diagonal
                        .iter_mut()
                        .for_each(|g| *g = if *g > 0.0 { 1.0 / *g } else { proximal.delta });
                }
                NOTHING
            },
        );
        self.linear.factor(problem)
    }

    /// Solves for the step from `point` with the present `t`, and sets `u`.
    pub(crate) fn solve(&mut self, problem: &Scaled, point: &Point) -> Result<(), BackendError> {
        self.load_residuals(problem, point, None);
        self.linear.solve(problem, &mut self.step[..problem.n + problem.m])?;
        self.recover_step();
        Ok(())
    }

    /// Solves for the step at t = 2k and for its derivative in k together, and sets `u` and `du`.
    /// The direction at any other K is then d(K) = d₀ + d₁/K with d₁ = u − k·d₀.
    pub(crate) fn solve_affine(
        &mut self,
        problem: &Scaled,
        point: &Point,
        k: f64,
    ) -> Result<(), BackendError> {
        self.load_residuals(problem, point, Some(2.0 * k));
        self.load_change(
            #[inline(always)]
            |_, _, _, dt| dt.fill(2.0),
        );
        self.linear.solve(problem, &mut self.step)?;
        self.recover_step();
        self.recover_change(|_, _| NOTHING);
        Ok(())
    }

    /// Solves for the effect `du` of the change that `choose(sides, t, u, dt)` writes to `dt`.
    /// Returns the totals of `look` over the result.
    #[inline]
    pub(crate) fn solve_change<const S: usize, const M: usize>(
        &mut self,
        problem: &Scaled,
        accuracy: Option<Accuracy>,
        choose: impl Fn(&Range<usize>, &[f64], &[f64], &mut [f64]) + Sync,
        look: impl Fn(&Range<usize>, View<'_>) -> Totals<S, M> + Sync,
    ) -> Result<Totals<S, M>, BackendError> {
        let order = problem.n + problem.m;
        self.load_change(choose);
        self.linear.solve(problem, &mut self.step[order..])?;
        if let Some(accuracy) = accuracy {
            self.linear.refine(problem, &self.rhs[order..], &mut self.step[order..], accuracy)?;
        }
        Ok(self.recover_change(look))
    }

    /// Adds `length` times the change last solved for to `t`, `u` and the step. Returns the totals
    /// of `look` over the result.
    #[inline]
    pub(crate) fn apply_change<const S: usize, const M: usize>(
        &mut self,
        length: f64,
        look: impl Fn(&Range<usize>, View<'_>) -> Totals<S, M> + Sync,
    ) -> Totals<S, M> {
        let (step, change) = halves(&mut self.step);
        self.sides.pass(
            1,
            [step, &mut self.t, &mut self.u],
            #[inline(always)]
            |block, [step, t, u]| {
                let [dt, du] = parts([&self.dt, &self.du], &block.sides);
                add_scaled(step, length, &change[block.entities.clone()]);
                add_scaled(t, length, dt);
                add_scaled(u, length, du);
                look(&block.sides, View { t, u, dt, du })
            },
        )
    }

    /// Moves the step of `solve_affine` by `change` in k. It may be refined afterwards.
    pub(crate) fn move_k(&mut self, change: f64) {
        if change != 0.0 {
            let (rhs, derivative) = halves(&mut self.rhs);
            self.sides.pass(
                1,
                [rhs],
                #[inline(always)]
                |block, [rhs]| {
                    add_scaled(rhs, change, &derivative[block.entities.clone()]);
                    NOTHING
                },
            );
            self.apply_change(change, |_, _| NOTHING);
        }
    }

    /// Refines the step, and returns whether it had to.
    pub(crate) fn refine(
        &mut self,
        problem: &Scaled,
        accuracy: Accuracy,
    ) -> Result<bool, BackendError> {
        let order = problem.n + problem.m;
        let refined =
            self.linear.refine(problem, &self.rhs[..order], &mut self.step[..order], accuracy)?.0
                > 1.0;
        if refined {
            self.recover_step();
        }
        Ok(refined)
    }

    /// Refines the derivative that `solve_affine` found.
    pub(crate) fn refine_derivative(
        &mut self,
        problem: &Scaled,
        accuracy: Accuracy,
    ) -> Result<(), BackendError> {
        let order = problem.n + problem.m;
        self.linear.refine(problem, &self.rhs[order..], &mut self.step[order..], accuracy)?;
        self.recover_change(|_, _| NOTHING);
        Ok(())
    }

    /// ‖u‖∞, or infinity if an entry is not finite.
    pub(crate) fn u_norm(&self) -> f64 {
        let ([poison], [norm]) = self.survey(
            #[inline(always)]
            |_, View { u, .. }| {
                (
                    [crate::numeric::vector::sum_of(u, u, |u, _| u * 0.0)],
                    [max_of(u, u, |u, _| u.abs())],
                )
            },
        );
        if poison == 0.0 { norm } else { f64::INFINITY }
    }

    /// The least K with ‖d(K)‖∞ ≤ `bound` after `solve_affine` at `k`, or infinity if there is
    /// none. This is the paper's O(m) line search: each side confines 1/K to an interval.
    pub(crate) fn smallest_k(&self, k: f64, bound: f64) -> f64 {
        // With d₁ made positive, a side needs (−bound − d₀)/d₁ ≤ 1/K ≤ (bound − d₀)/d₁.
        let oriented = |d0: f64, u: f64| {
            let d1 = u - k * d0;
            (if d1 < 0.0 { -d0 } else { d0 }, d1.abs())
        };
        let (_, [least_k, least_inverse]) = self.survey(
            #[inline(always)]
            |_, View { u, du, .. }| {
                let least_k = max_of(
                    du,
                    u,
                    #[inline(always)]
                    |d0, u| {
                        let (d0, d1) = oriented(d0, u);
                        d1 / larger(0.0, bound - d0)
                    },
                );
                let least_inverse = max_of(
                    du,
                    u,
                    #[inline(always)]
                    |d0, u| {
                        let (d0, d1) = oriented(d0, u);
                        (-bound - d0) / d1
                    },
                );
                ([], [least_k, least_inverse])
            },
        );
        if least_k * least_inverse <= 1.0 { least_k } else { f64::INFINITY }
    }

    /// Takes the step, x and y by the shares `lengths`. The multipliers of the inequalities become
    /// w(t/2 + u), without its negative entries.
    pub(crate) fn advance(&mut self, problem: &Scaled, point: &mut Point, lengths: [f64; 2]) {
        self.sides.pass(
            2,
            [&mut point.activity, &mut point.multiplier],
            #[inline(always)]
            |block, [activity, multiplier]| {
                let [step, lower, upper] =
                    parts([&self.step, &problem.lower, &problem.upper], &block.entities);
                let [w, t, u] = parts([&self.w, &self.t, &self.u], &block.sides);
                // A row's activity is about to be computed anew, so it can hold the system's own y.
                if block.of_rows {
                    activity.copy_from_slice(multiplier);
                }
                add_scaled(activity, lengths[usize::from(block.of_rows)], step);
                multiplier.fill(0.0);
                for (e, s) in block.runs() {
                    let [w, t, u] = parts([w, t, u], &s);
                    for (i, multiplier) in multiplier[e].iter_mut().enumerate().take(s.len()) {
                        *multiplier -= w[i] * larger(0.0, 0.5 * t[i] + u[i]);
                    }
                }
                if block.of_rows {
                    // A huge w magnifies the rounding in u. Where the signs agree, the system's y
                    // is the same number without that error.
                    for (((y, &solved), lower), upper) in
                        multiplier.iter_mut().zip(&*activity).zip(lower).zip(upper)
                    {
                        *y = if (lower == upper) | (*y * solved > 0.0) { solved } else { *y };
                    }
                }
                NOTHING
            },
        );
        point.evaluate(problem, &mut self.linear.products, true);
    }

    /// The first right-hand side: the residuals of `point` for the target `t`, which is first set
    /// to `level` if there is one.
    fn load_residuals(&mut self, problem: &Scaled, point: &Point, level: Option<f64>) {
        self.sides.pass(
            2,
            [&mut self.rhs, &mut self.step, &mut self.t, &mut self.ws],
            #[inline(always)]
            |block, [rhs, step, t, ws]| {
                if let Some(level) = level {
                    t.fill(level);
                }
                let [activity, y, g, lower, upper] = parts(
                    [
                        &point.activity,
                        &point.multiplier,
                        &self.linear.diagonal,
                        &problem.lower,
                        &problem.upper,
                    ],
                    &block.entities,
                );
                let [w, bound] = parts([&self.w, &self.sides.bound], &block.sides);
                if block.of_rows {
                    rhs.copy_from_slice(y);
                } else {
                    rhs.iter_mut()
                        .zip(&point.gradient[block.entities.clone()])
                        .for_each(|(rhs, gradient)| *rhs = -gradient);
                    if self.pull > 0.0 {
                        add_scaled(rhs, -self.pull, activity);
                    }
                }
                for (e, s) in block.runs() {
                    let ([w, bound, t], activity) =
                        (parts([w, bound, t], &s), &activity[e.clone()][..s.len()]);
                    let (rhs, ws) = (&mut rhs[e][..s.len()], &mut ws[s.clone()][..s.len()]);
                    for i in 0..s.len() {
                        ws[i] = w[i] * (activity[i] - bound[i]);
                        rhs[i] += w[i] * (t[i] - ws[i]);
                    }
                }
                if block.of_rows {
                    for (i, rhs) in rhs[..g.len()].iter_mut().enumerate() {
                        *rhs =
                            if lower[i] == upper[i] { lower[i] - activity[i] } else { g[i] * *rhs };
                    }
                }
                step.copy_from_slice(rhs);
                NOTHING
            },
        );
    }

    /// The second right-hand side: the effect of the change `dt`.
    #[inline]
    fn load_change(&mut self, choose: impl Fn(&Range<usize>, &[f64], &[f64], &mut [f64]) + Sync) {
        self.sides.pass(
            2,
            [halves(&mut self.rhs).1, halves(&mut self.step).1, &mut self.dt],
            #[inline(always)]
            |block, [rhs, step, dt]| {
                let [w, t, u] = parts([&self.w, &self.t, &self.u], &block.sides);
                choose(&block.sides, t, u, dt);
                rhs.fill(0.0);
                for (e, s) in block.runs() {
                    for ((rhs, w), dt) in rhs[e].iter_mut().zip(&w[s.clone()]).zip(&dt[s]) {
                        *rhs += w * dt;
                    }
                }
                if block.of_rows && !w.is_empty() {
                    let g = &self.linear.diagonal[block.entities.clone()];
                    rhs.iter_mut().zip(g).for_each(|(rhs, g)| *rhs *= g);
                }
                step.copy_from_slice(rhs);
                NOTHING
            },
        );
    }

    /// u = t/2 − w·s⁺.
    fn recover_step(&mut self) {
        self.sides.pass(
            0,
            [&mut self.u],
            #[inline(always)]
            |block, [u]| {
                let [w, t, ws] = parts([&self.w, &self.t, &self.ws], &block.sides);
                u.iter_mut().zip(t).zip(ws).for_each(|((u, t), ws)| *u = 0.5 * t - ws);
                subtract_slack_change(block, w, [&self.linear.diagonal, &self.rhs, &self.step], u);
                NOTHING
            },
        );
    }

    /// du = dt/2 − w·Δs.
    #[inline]
    fn recover_change<const S: usize, const M: usize>(
        &mut self,
        look: impl Fn(&Range<usize>, View<'_>) -> Totals<S, M> + Sync,
    ) -> Totals<S, M> {
        let order = self.linear.diagonal.len();
        self.sides.pass(
            0,
            [&mut self.du],
            #[inline(always)]
            |block, [du]| {
                let [w, t, u, dt] = parts([&self.w, &self.t, &self.u, &self.dt], &block.sides);
                du.iter_mut().zip(dt).for_each(|(du, dt)| *du = 0.5 * dt);
                subtract_slack_change(
                    block,
                    w,
                    [&self.linear.diagonal, &self.rhs[order..], &self.step[order..]],
                    du,
                );
                look(&block.sides, View { t, u, dt, du })
            },
        )
    }
}

fn halves(vector: &mut [f64]) -> (&mut [f64], &mut [f64]) {
    vector.split_at_mut(vector.len() / 2)
}

/// Subtracts from `out` each side's w·Δs under a solution of the system, given as its diagonal,
/// right-hand side and solution. A row's own equation gives its change of activity, which saves a
/// product with A and keeps an active slack accurate.
#[inline(always)]
fn subtract_slack_change(block: &Block<'_>, w: &[f64], system: [&[f64]; 3], out: &mut [f64]) {
    let system = parts(system, &block.entities);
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
