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

use logqp_kernels::sys::memory::sparse_zeros;
use logqp_kernels::vectorized;

use super::elimination::Elimination;
use super::linear::{Accuracy, LinearSystem};
use super::point::Point;
use super::sides::{Sides, bound};
use crate::BackendError;
use crate::budget::{Budget, Stop};
use crate::linalg::lanes::{Lanes, totals};
use crate::linalg::passes::{NOTHING, Totals, clear};
use crate::linalg::vector::{add_scaled, larger, norm, parts, smaller, sum_of};
use crate::prepare::scaled::Scaled;

/// The weights stay within this and its inverse, so that their squares remain ordinary numbers.
const LARGEST_W: f64 = 1e40;

/// The proximal weights on the variables and on the rows' multipliers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Proximal {
    pub rho: f64,
    pub delta: f64,
    /// Whether δ holds the inequalities' multipliers as well as the equalities'. Where rows leave no
    /// interior, theirs would grow as fast as the residual falls, and spoil the factors.
    pub on_all_rows: bool,
}

/// A block's part of the vectors over the sides.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub t: &'a [f64],
    pub u: &'a [f64],
    pub dt: &'a [f64],
    pub du: &'a [f64],
}

impl View<'_> {
    /// Zero if every entry of u is finite, and ‖u‖∞.
    #[inline(always)]
    pub(crate) fn u_norm(self) -> Totals<1, 1> {
        ([sum_of(self.u, self.u, |u, _| u * 0.0)], [norm(self.u)])
    }

    /// The paper's O(m) line search after `solve_affine` at `k`: each side confines 1/K to an
    /// interval in which |d(K)| ≤ `bound`. The totals are for [`smallest_k`].
    #[inline(always)]
    pub(crate) fn search(self, k: f64, bound: f64) -> Totals<0, 2> {
        // With d₁ made positive, a side needs (−bound − d₀)/d₁ ≤ 1/K ≤ (bound − d₀)/d₁.
        vectorized!(simd => totals(simd, [self.du, self.u], #[inline(always)] |[d0, u]| {
            let (zero, d1) = (Lanes::all(simd, 0.0), u - d0 * k);
            let (d0, d1) = (d1.if_below(zero, zero - d0, d0), d1.abs());
            ([], [d1 / zero.max(zero + bound - d0), (zero - bound - d0) / d1])
        }))
    }
}

/// The least K with ‖d(K)‖∞ within the bound of [`View::search`], or infinity if there is none.
pub(crate) fn smallest_k((_, [least_k, least_inverse]): Totals<0, 2>) -> f64 {
    if least_k * least_inverse <= 1.0 { least_k } else { f64::INFINITY }
}

pub(crate) struct Newton {
    pub linear: LinearSystem,
    pub sides: Sides,

    /// The weights, negative for an upper bound.
    pub w: Vec<f64>,
    /// For each row with sides, the inverse of their w² together. It is that row's g without δ.
    pub compliance: Vec<f64>,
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
}

/// Gives `w` the magnitude `size`, even NaN, brought into the allowed range.
#[inline(always)]
pub(crate) fn set_weight(w: &mut f64, size: f64) {
    *w = smaller(LARGEST_W, larger(1.0 / LARGEST_W, size.abs())).copysign(*w);
}

impl Newton {
    pub(crate) fn new(linear: LinearSystem) -> Self {
        let [w, compliance, t, u, dt, du, rhs, step] = [const { Vec::new() }; 8];
        Self { linear, sides: Sides::default(), w, compliance, t, u, dt, du, rhs, step }
    }

    /// Lists the sides of `problem`, with w = 1, and leaves `room` for that many.
    pub(crate) fn load(&mut self, problem: &Scaled, room: usize) {
        self.sides.load(problem, room, &mut self.w);

        let Self { w, t, u, dt, du, .. } = self;
        for vector in [t, u, dt, du] {
            if vector.capacity() < room && room > w.len() {
                *vector = sparse_zeros(room);
                vector.truncate(w.len());
            } else {
                clear(problem.threads, vector, w.len());
            }
        }
        match problem.n + problem.m {
            order if order > self.compliance.len() => self.compliance = sparse_zeros(order),
            order => self.compliance.truncate(order),
        }
        clear(problem.threads, &mut self.rhs, 2 * (problem.n + problem.m));
        clear(problem.threads, &mut self.step, 2 * (problem.n + problem.m));
    }

    /// The linear system, and the vectors besides it that each iteration writes.
    pub(crate) fn split(&mut self) -> (&mut LinearSystem, [&[f64]; 6]) {
        (&mut self.linear, [&self.t, &self.u, &self.dt, &self.du, &self.rhs, &self.step])
    }

    /// The paper's m.
    pub(crate) fn len(&self) -> usize {
        self.w.len()
    }

    /// The slack and the multiplier of a side of the entity `e` at `point`.
    #[inline]
    pub(crate) fn side_at(
        &self,
        (side, e): (usize, usize),
        problem: &Scaled,
        point: &Point,
    ) -> (f64, f64) {
        let sign = self.w[side].signum();
        (
            sign * (point.activity[e] - bound(sign, problem.lower[e], problem.upper[e])),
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
        budget: &Budget<'_>,
    ) -> Result<(), Stop> {
        let added = if proximal.on_all_rows { proximal.delta } else { 0.0 };
        self.sides.pass(
            2,
            [&mut self.linear.diagonal, &mut self.compliance],
            #[inline(always)]
            |block, [diagonal, compliance]| {
                if block.of_rows && block.sides.is_empty() {
                    diagonal.fill(proximal.delta);
                    return NOTHING;
                } else if block.of_rows {
                    diagonal.fill(0.0);
                } else {
                    let curvature = &problem.p_diagonal[block.entities.clone()];
                    diagonal.iter_mut().zip(curvature).for_each(|(h, p)| *h = p + proximal.rho);
                }
                let w = &self.w[block.sides.clone()];
                for (e, s) in block.runs() {
                    diagonal[e].iter_mut().zip(&w[s]).for_each(|(sum, w)| *sum += w * w);
                }
                if block.of_rows {
                    for (g, compliance) in diagonal.iter_mut().zip(compliance) {
                        *compliance = if *g > 0.0 { 1.0 / *g } else { 0.0 };
                        *g = if *g > 0.0 { *compliance + added } else { proximal.delta };
                    }
                }
                NOTHING
            },
        );
        self.linear.factor(problem, budget)
    }

    /// Solves for the step from `point` with the present `t`, and sets `u`.
    pub(crate) fn solve(&mut self, problem: &Scaled, point: &Point) -> Result<(), BackendError> {
        let state = Elimination::new(&self.w, &self.compliance);
        self.sides.pass(
            2,
            [&mut self.rhs, &mut self.step],
            #[inline(always)]
            |block, [rhs, step]| {
                state.load_residuals(block, (problem, point), &self.t[block.sides.clone()], rhs);
                step.copy_from_slice(rhs);
                NOTHING
            },
        );
        self.linear.solve(problem, &mut self.step[..problem.n + problem.m])?;
        self.recover_step(problem, point);
        Ok(())
    }

    /// Solves for the step at t = 2k and for its derivative in k together, and sets `u` and `du`.
    /// The direction at any other K is then d(K) = d₀ + d₁/K with d₁ = u − k·d₀.
    /// Returns the totals of `look` over the result.
    #[inline]
    pub(crate) fn solve_affine<const S: usize, const M: usize>(
        &mut self,
        problem: &Scaled,
        point: &Point,
        k: f64,
        look: impl Fn(View<'_>) -> Totals<S, M> + Sync,
    ) -> Result<Totals<S, M>, BackendError> {
        let state = Elimination::new(&self.w, &self.compliance);
        let ((rhs, kept), (step, change)) = (halves(&mut self.rhs), halves(&mut self.step));
        let outputs = [rhs, kept, step, change, &mut self.t, &mut self.dt];
        self.sides.pass(
            4,
            outputs,
            #[inline(always)]
            |block, [rhs, kept, step, change, t, dt]| {
                t.fill(2.0 * k);
                dt.fill(2.0);
                state.load_residuals(block, (problem, point), t, rhs);
                step.copy_from_slice(rhs);
                state.load_change(block, dt, [change, kept], false);
                NOTHING
            },
        );
        self.linear.solve(problem, &mut self.step)?;
        let state = Elimination::new(&self.w, &self.compliance);
        let order = problem.n + problem.m;
        Ok(self.sides.pass(
            0,
            [&mut self.u, &mut self.du],
            #[inline(always)]
            |block, [u, du]| {
                let [t, dt] = parts([&self.t, &self.dt], &block.sides);
                state.recover_step(block, (problem, point), t, [&self.rhs, &self.step], u);
                state.recover_change(block, dt, [&self.rhs[order..], &self.step[order..]], du);
                look(View { t, u, dt, du })
            },
        ))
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
        let state = Elimination::new(&self.w, &self.compliance);
        let outputs = [halves(&mut self.step).1, halves(&mut self.rhs).1, &mut self.dt];
        self.sides.pass(
            2,
            outputs,
            #[inline(always)]
            |block, [change, kept, dt]| {
                let [t, u] = parts([&self.t, &self.u], &block.sides);
                choose(&block.sides, t, u, dt);
                state.load_change(block, dt, [change, kept], accuracy.is_some());
                NOTHING
            },
        );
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
    /// Returns the totals of `look` over the result.
    #[inline]
    pub(crate) fn move_k<const S: usize, const M: usize>(
        &mut self,
        change: f64,
        look: impl Fn(View<'_>) -> Totals<S, M> + Sync,
    ) -> Totals<S, M> {
        if change == 0.0 {
            return self.survey(
                #[inline(always)]
                |_, view| look(view),
            );
        }
        let (step, derivative) = halves(&mut self.step);
        let outputs = [step, &mut self.rhs, &mut self.t, &mut self.u];
        self.sides.pass(
            2,
            outputs,
            #[inline(always)]
            |block, [step, rhs, t, u]| {
                let [w, dt, du] = parts([&self.w, &self.dt, &self.du], &block.sides);
                let g = &self.compliance[block.entities.clone()];
                for (e, s) in block.runs() {
                    if block.of_rows {
                        let terms = w[s].iter().zip(&g[e.clone()]);
                        rhs[e]
                            .iter_mut()
                            .zip(terms)
                            .for_each(|(rhs, (w, g))| *rhs += 2.0 * change * w * g);
                    } else {
                        add_scaled(&mut rhs[e], 2.0 * change, &w[s]);
                    }
                }
                add_scaled(step, change, &derivative[block.entities.clone()]);
                t.iter_mut().for_each(|t| *t += 2.0 * change);
                add_scaled(u, change, du);
                look(View { t, u, dt, du })
            },
        )
    }

    /// Refines the step from `point`, and returns how many times too large its residual was. Up to 1, it is
    /// left as it is.
    pub(crate) fn refine(
        &mut self,
        problem: &Scaled,
        point: &Point,
        accuracy: Accuracy,
    ) -> Result<f64, BackendError> {
        let order = problem.n + problem.m;
        let (excess, _) =
            self.linear.refine(problem, &self.rhs[..order], &mut self.step[..order], accuracy)?;
        if excess > 1.0 {
            self.recover_step(problem, point);
        }
        Ok(excess)
    }

    /// Refines the derivative that `solve_affine` found.
    pub(crate) fn refine_derivative(
        &mut self,
        problem: &Scaled,
        accuracy: Accuracy,
    ) -> Result<(), BackendError> {
        let order = problem.n + problem.m;
        let state = Elimination::new(&self.w, &self.compliance);
        self.sides.pass(1, [&mut self.rhs[order..]], |block, [rhs]| {
            state.load_change(block, &self.dt[block.sides.clone()], [rhs, &mut []], false);
            NOTHING
        });
        self.linear.refine(problem, &self.rhs[order..], &mut self.step[order..], accuracy)?;
        self.recover_change(|_, _| NOTHING);
        Ok(())
    }

    /// ‖u‖∞, or infinity if an entry is not finite.
    pub(crate) fn u_norm(&self) -> f64 {
        let ([non_finite], [norm]) = self.survey(
            #[inline(always)]
            |_, view| view.u_norm(),
        );
        if non_finite == 0.0 { norm } else { f64::INFINITY }
    }

    /// Takes the step, x and y by the shares `lengths`. The multipliers of the inequalities become
    /// w(t/2 + u), without its negative entries.
    pub(crate) fn advance(&mut self, problem: &Scaled, point: &mut Point, lengths: [f64; 2]) {
        self.advance_and(problem, point, lengths, |_, _| ());
    }

    /// The same, after which `reweigh(u, w)` may change the weights.
    #[inline]
    pub(crate) fn advance_and(
        &mut self,
        problem: &Scaled,
        point: &mut Point,
        lengths: [f64; 2],
        reweigh: impl Fn(&[f64], &mut [f64]) + Sync,
    ) {
        self.sides.pass(
            2,
            [&mut point.activity, &mut point.multiplier, &mut self.w],
            #[inline(always)]
            |block, [activity, multiplier, w]| {
                let [step, lower, upper] =
                    parts([&self.step, &problem.lower, &problem.upper], &block.entities);
                let [t, u] = parts([&self.t, &self.u], &block.sides);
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
                reweigh(u, w);
                NOTHING
            },
        );
        point.evaluate(problem, &mut self.linear.products, true);
    }

    fn recover_step(&mut self, problem: &Scaled, point: &Point) {
        let state = Elimination::new(&self.w, &self.compliance);
        self.sides.pass(
            0,
            [&mut self.u],
            #[inline(always)]
            |block, [u]| {
                state.recover_step(
                    block,
                    (problem, point),
                    &self.t[block.sides.clone()],
                    [&self.rhs, &self.step],
                    u,
                );
                NOTHING
            },
        );
    }

    #[inline]
    fn recover_change<const S: usize, const M: usize>(
        &mut self,
        look: impl Fn(&Range<usize>, View<'_>) -> Totals<S, M> + Sync,
    ) -> Totals<S, M> {
        let state = Elimination::new(&self.w, &self.compliance);
        let order = self.compliance.len();
        self.sides.pass(
            0,
            [&mut self.du],
            #[inline(always)]
            |block, [du]| {
                let [t, u, dt] = parts([&self.t, &self.u, &self.dt], &block.sides);
                state.recover_change(block, dt, [&self.rhs[order..], &self.step[order..]], du);
                look(&block.sides, View { t, u, dt, du })
            },
        )
    }
}

fn halves(vector: &mut [f64]) -> (&mut [f64], &mut [f64]) {
    vector.split_at_mut(vector.len() / 2)
}
