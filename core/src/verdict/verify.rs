//! Measures a point against the user's own problem. Every `optimal` passes through here.
//!
//! Each row and each column is held to its own terms. Plain sums decide when they pass with room
//! for the worst that rounding can do to them, and compensated sums decide otherwise.

use logqp_kernels::simd::{Simd, wide};
use logqp_kernels::vectorized;

use crate::linalg::lanes::{Lanes, totals};
use crate::linalg::passes::{NOTHING, pass};
use crate::linalg::products::Products;
use crate::linalg::sums::{Compensated, add_symmetric, multiply_both_ways};
use crate::linalg::vector::{larger, norm, parts, refill};
use crate::{Problem, Residuals, Settings};

/// A gap within this share of its terms cannot be told from rounding, even in extended precision.
/// Beyond `SHORT_SUM` terms, the share grows with the root of their number.
const GAP_RESOLUTION: f64 = f64::EPSILON / 512.0;
const SHORT_SUM: f64 = 256.0;
/// Rounding the solution itself to doubles leaves each sum about this share of its terms.
pub(crate) const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Where terms cancel, that rounding excuses up to this many relative tolerances of the largest sum.
/// And however large the multipliers are, a column is allowed no more tolerances of the gradient.
const CANCELLATION: f64 = 90.0;

/// How a point stands against the tolerances.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Quality {
    pub residuals: Residuals,
    /// The largest ratio of a residual to its tolerance: at most 1 at an optimal point.
    pub excess: f64,
    /// The same without the gap.
    pub residual_excess: f64,
    /// The same for the rows alone, with no allowance for the rounding of their sums.
    pub primal_excess: f64,
    /// The largest residual over 1 plus its terms, or the largest sum if that is less.
    pub error: f64,
    /// How much every primal and every dual residual could grow within its tolerance.
    pub room: [f64; 2],
    /// The objective of the minimization.
    pub objective: f64,
    /// The primal objective less the dual one, and the largest of the terms behind that.
    pub signed_gap: f64,
    pub gap_size: f64,
    /// Whether the gap is so near its tolerance that summing it in another way could decide.
    pub gap_is_marginal: bool,
    /// The sum of the magnitudes of all products in the objective.
    pub objective_terms: f64,
}

/// residual / tolerance, finite for a zero tolerance and infinite for NaN.
pub(crate) fn ratio(residual: f64, tolerance: f64) -> f64 {
    if residual.is_finite() && tolerance.is_finite() {
        residual / tolerance.max(1e-100)
    } else {
        f64::INFINITY
    }
}

/// By how much a row with these `terms` may be missed, if no entry of x or Ax exceeds `largest`.
pub(crate) fn row_tolerance(settings: &Settings, terms: f64, largest: f64) -> f64 {
    let excused = (terms * ROUNDING).min((largest + 1.0) * CANCELLATION * settings.eps_rel);
    (terms * settings.eps_rel).min((largest * settings.eps_rel).max(excused))
        + settings.eps_abs
        + 1e-100
}

/// The bounds' term of the dual objective: each multiplier times the bound that its sign names.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Support {
    pub sum: Compensated,
    /// The sum of the terms' magnitudes.
    pub size: f64,
    /// The largest multiplier on an absent bound.
    pub stray: f64,
}

impl Support {
    #[inline(always)]
    pub(crate) fn of(problem: &Problem, y: &[f64], z: &[f64]) -> Self {
        let mut support = Self::default();
        for (multiplier, lower, upper) in
            [(y, &problem.l, &problem.u), (z, &problem.lb, &problem.ub)]
        {
            for ((&multiplier, &lower), &upper) in multiplier.iter().zip(lower).zip(upper) {
                let bound = if multiplier > 0.0 { upper } else { lower };
                if !bound.is_finite() {
                    support.stray = larger(support.stray, multiplier.abs());
                } else if multiplier != 0.0 {
                    support.sum.add(bound, multiplier);
                    support.size += (bound * multiplier).abs();
                }
            }
        }
        support
    }
}

/// Workspace for products with the user's matrices.
#[derive(Debug, Default)]
pub(crate) struct Verifier {
    pub products: Products,
    /// The vectors of [`Sums`], end to end.
    pub space: Vec<f64>,
    /// Px and then Ax, after a compensated measure.
    pub exact: Vec<Compensated>,
}

/// Each pair runs over the columns and then the rows.
struct Sums<'a> {
    /// Px + q + Aᵀy + z, and each row's violation.
    residual: [&'a mut [f64]; 2],
    /// The sums of the magnitudes of each one's terms.
    terms: [&'a mut [f64]; 2],
    ax: &'a mut [f64],
    /// The ∞-norms of Px and of Aᵀy.
    largest: [f64; 2],
    /// The largest of the objective's gradient's terms: of |P||x|, and of q.
    gradient: f64,
}

/// The terms of the gap.
struct Gap {
    xpx: Compensated,
    qx: Compensated,
    support: Support,
    /// The share of its terms by which any sum may be off, and the sum of the terms here.
    doubt: f64,
    terms: f64,
}

impl Verifier {
    pub(crate) fn resize(&mut self, problem: &Problem) {
        let (n, m) = (problem.ncols(), problem.nrows());
        if self.space.len() != 2 * n + 3 * m {
            self.space = vec![0.0; 2 * n + 3 * m];
        }
    }

    /// Makes room for the compensated measure too.
    pub(crate) fn reserve(&mut self, problem: &Problem) {
        self.resize(problem);
        self.exact.reserve((problem.ncols() + problem.nrows()).saturating_sub(self.exact.len()));
    }

    /// After a compensated measure: the columns' residuals, free room for an entry for each row, and Px.
    pub(crate) fn after_measure(
        &mut self,
        problem: &Problem,
    ) -> (&[f64], &mut [f64], &[Compensated]) {
        let (dual, rest) = self.space.split_at_mut(problem.ncols());
        (dual, &mut rest[..problem.nrows()], &self.exact)
    }

    /// A result whose `excess` is above 1, or whose gap is marginal, is always compensated.
    pub(crate) fn measure(
        &mut self,
        problem: &Problem,
        settings: &Settings,
        [x, y, z]: [&[f64]; 3],
    ) -> Quality {
        let (n, m, mut space) = (problem.ncols(), problem.nrows(), &mut self.space[..]);
        let mut take = |len: usize| space.split_off_mut(..len).unwrap_or_default();
        let [residual, terms] = [(); 2].map(|()| [take(n), take(m)]);
        let mut sums = Sums { residual, terms, ax: take(m), largest: [0.0; 2], gradient: 0.0 };
        let gap = sums.add_plainly(problem, &mut self.products, [x, y, z]);
        let quality = vectorized!(simd => sums.judge(simd, problem, settings, [x, z], &gap));
        if quality.excess <= 1.0 && !quality.gap_is_marginal {
            return quality;
        }
        refill(&mut self.exact, n + m, Compensated::default());
        let gap = wide(
            #[inline(always)]
            || sums.add_exactly(problem, &mut self.exact, [x, y, z], &gap),
        );
        for (residual, leeway) in
            sums.residual.iter_mut().flat_map(|part| part.iter_mut()).zip(&problem.leeway)
        {
            *residual -= residual.clamp(-leeway, *leeway);
        }
        vectorized!(simd => sums.judge(simd, problem, settings, [x, z], &gap))
    }
}

impl Sums<'_> {
    fn add_plainly(
        &mut self,
        problem: &Problem,
        products: &mut Products,
        [x, y, z]: [&[f64]; 3],
    ) -> Gap {
        let Self {
            residual: [dual, primal],
            terms: [column_terms, row_terms],
            ax,
            largest,
            gradient,
        } = self;
        products.symmetric_with_terms(&problem.p, (x, [dual, column_terms]));
        let (sign, threads) = (problem.sign(), products.threads);
        let ([xpx, qx, terms], [largest_px, largest_term]) = pass(
            threads,
            x.len(),
            [dual, column_terms],
            #[inline(always)]
            |range, [px, p_terms]| {
                let [x, z, q] = parts([x, z, &problem.q], &range);
                let found = vectorized!(simd => totals(simd, [x, q, px, p_terms], #[inline(always)] |[x, q, px, p_terms]| ([x * px, x * q, x.abs() * (p_terms + q.abs())], [px.abs(), p_terms.max(q.abs())])));
                for (j, (sum, terms)) in px.iter_mut().zip(p_terms).enumerate().take(x.len()) {
                    *sum = sign * (*sum + q[j]) + z[j];
                    *terms += q[j].abs() + z[j].abs();
                }
                found
            },
        );
        let largest_aty =
            products.both_with_terms(&problem.a, (x, [ax, row_terms]), (y, [dual, column_terms]));
        (*largest, *gradient) = ([largest_px, largest_aty], largest_term);
        pass(
            threads,
            y.len(),
            [primal],
            #[inline(always)]
            |range, [primal]| {
                let [ax, l, u] = parts([ax, &problem.l, &problem.u], &range);
                for (i, primal) in primal.iter_mut().enumerate().take(ax.len()) {
                    *primal = larger(0.0, larger(l[i] - ax[i], ax[i] - u[i]));
                }
                NOTHING
            },
        );
        let [xpx, qx] = [xpx, qx].map(|sum| Compensated::default().plus(sign * sum));
        // A sum of k products is off by at most k half-units of its terms.
        let doubt = f64::EPSILON * (x.len() + y.len() + 2) as f64;
        Gap {
            xpx,
            qx,
            support: wide(
                #[inline(always)]
                || Support::of(problem, y, z),
            ),
            doubt,
            terms,
        }
    }

    #[inline(always)]
    fn add_exactly(
        &mut self,
        problem: &Problem,
        exact: &mut [Compensated],
        [x, y, z]: [&[f64]; 3],
        plain: &Gap,
    ) -> Gap {
        let (sign, (px, ax)) = (problem.sign(), exact.split_at_mut(x.len()));
        add_symmetric(&problem.p, x, px);
        let [mut xpx, mut qx] = [Compensated::default(); 2];
        self.largest = [0.0; 2];
        multiply_both_ways(
            &problem.a,
            x,
            y,
            ax,
            #[inline(always)]
            |j, mut sum, _| {
                let [largest_px, largest_aty] = self.largest;
                self.largest = [
                    larger(largest_px, px[j].value().abs()),
                    larger(largest_aty, sum.value().abs()),
                ];
                sum.add_sum(sign, px[j]);
                self.residual[0][j] = sum.plus(sign * problem.q[j]).plus(z[j]).value();
                xpx.add_sum(sign * x[j], px[j]);
                qx.add(sign * x[j], problem.q[j]);
            },
        );
        for (i, ax) in ax.iter().enumerate() {
            // An infinite bound gives NaN here, which `larger` passes over.
            let violation = larger(
                larger(0.0, -ax.plus(-problem.l[i]).value()),
                ax.plus(-problem.u[i]).value(),
            );
            (self.ax[i], self.residual[1][i]) = (ax.value(), violation);
        }
        Gap { xpx, qx, doubt: 0.0, ..*plain }
    }

    #[inline(always)]
    fn judge<S: Simd>(
        &self,
        simd: S,
        problem: &Problem,
        settings: &Settings,
        [x, z]: [&[f64]; 2],
        gap: &Gap,
    ) -> Quality {
        let (eps_abs, eps_rel, doubt) = (settings.eps_abs + 1e-100, settings.eps_rel, gap.doubt);
        let largest =
            [norm(&self.largest).max(norm(&problem.q)).max(norm(z)), norm(self.ax).max(norm(x))];
        let ([mut non_finite], [outside]) = totals(
            simd,
            [x, &problem.lb, &problem.ub],
            #[inline(always)]
            |[x, lb, ub]| ([x * 0.0], [(lb - x).max(x - ub)]),
        );
        let mut found = [[0.0; 5]; 2];
        for kind in 0..2 {
            // A multiplier carries the rounding of the largest column that it balances.
            let least =
                eps_abs + if kind == 0 { largest[0] * eps_rel.min(8.0 * ROUNDING) } else { 0.0 };
            let most = match kind {
                0 => CANCELLATION * (eps_abs.max(eps_rel) + eps_rel * self.gradient),
                _ => f64::INFINITY,
            };

            let sums = [&*self.residual[kind], &*self.terms[kind]];
            let ([not_finite], maxima) = totals(
                simd,
                sums,
                #[inline(always)]
                |[residual, terms]| {
                    let (residual, largest) = (residual.abs(), Lanes::all(simd, largest[kind]));
                    let excused =
                        (terms * ROUNDING).min((largest + 1.0) * (CANCELLATION * eps_rel));
                    let allowed = (terms * eps_rel).min((largest * eps_rel).max(excused)) + least;
                    let allowed = allowed.min(Lanes::all(simd, most));

                    let room = (allowed - residual).max(Lanes::all(simd, 0.0));
                    (
                        [(residual + terms) * 0.0],
                        [
                            residual,
                            (residual + terms * doubt) / allowed,
                            residual / (terms.min(largest) + 1.0),
                            Lanes::all(simd, 1.0) / room,
                            residual / allowed,
                        ],
                    )
                },
            );
            (non_finite, found[kind]) = (non_finite + not_finite, maxima);
        }
        let [
            [dual, dual_excess, dual_error, dual_crowding, _],
            [primal, primal_excess, primal_error, primal_crowding, used_up],
        ] = found;
        let Gap { xpx, qx, support, .. } = *gap;
        let (mut sum, mut objective) = (support.sum, qx.plus(problem.sign() * problem.r));
        sum.add_sum(1.0, xpx);
        sum.add_sum(1.0, qx);
        objective.add_sum(0.5, xpx);
        let gap_size = xpx.value().abs().max(qx.value().abs()).max(support.sum.value().abs());
        let resolution = GAP_RESOLUTION * (x.len() as f64 / SHORT_SUM).max(1.0).sqrt() * gap_size;
        let residuals = Residuals {
            primal: primal.max(outside) + non_finite,
            dual: dual.max(support.stray),
            gap: sum.value().abs() + resolution,
        };
        let residual_excess = ratio(non_finite, 1.0)
            .max(primal_excess.max(dual_excess))
            .max(support.stray.max(outside) / eps_abs);
        let excess = ratio(residuals.gap + doubt * gap.terms, eps_abs + eps_rel * gap_size)
            .max(residual_excess);
        Quality {
            residuals,
            excess,
            residual_excess,
            primal_excess: used_up,
            error: primal_error.max(dual_error),
            room: [1.0 / primal_crowding, 1.0 / dual_crowding],
            objective: objective.value(),
            signed_gap: sum.value(),
            gap_size,
            gap_is_marginal: residuals.gap + resolution > eps_abs + eps_rel * gap_size,
            objective_terms: gap.terms,
        }
    }
}
