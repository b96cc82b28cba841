//! Measures a point against the user's own problem. Every `optimal` passes through here.

use multiversion::multiversion;

use crate::numeric::sums::{Compensated, Sum, multiply_both_ways, multiply_symmetric};
use crate::numeric::vector::{all_finite, larger, norm, refill};
use crate::{Problem, Residuals, Settings};

/// A gap within this share of its terms cannot be told from rounding, even in extended precision.
const GAP_RESOLUTION: f64 = f64::EPSILON / 512.0;

/// A point's residuals, and the sizes that relative tolerances refer to.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Quality {
    pub residuals: Residuals,
    pub sizes: Residuals,
    /// The objective of the minimization.
    pub objective: f64,
    /// The primal objective less the dual one.
    pub signed_gap: f64,
}

impl Quality {
    /// The largest ratio of a residual to its tolerance: at most 1 at an optimal point.
    pub(crate) fn excess(&self, settings: &Settings) -> f64 {
        let (r, size) = (self.residuals, self.sizes);
        [(r.primal, size.primal), (r.dual, size.dual), (r.gap, size.gap)]
            .map(|(residual, size)| ratio(residual, settings.eps_abs + settings.eps_rel * size))
            .into_iter()
            .fold(0.0, f64::max)
    }
}

/// residual / tolerance, finite for a zero tolerance and infinite for NaN.
pub(crate) fn ratio(residual: f64, tolerance: f64) -> f64 {
    if residual.is_finite() && tolerance.is_finite() {
        residual / tolerance.max(1e-100)
    } else {
        f64::INFINITY
    }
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
                if bound.is_finite() {
                    support.sum.add(bound, multiplier);
                    support.size += (bound * multiplier).abs();
                } else {
                    support.stray = larger(support.stray, multiplier.abs());
                }
            }
        }
        support
    }
}

/// Workspace for products with the user's matrices, all compensated.
#[derive(Debug, Default)]
pub(crate) struct Verifier {
    pub ax: Vec<Compensated>,
    pub px: Vec<Compensated>,
    /// Px + q + Aᵀy + z.
    stationarity: Vec<f64>,
}

impl Verifier {
    pub(crate) fn resize(&mut self, problem: &Problem) {
        refill(&mut self.ax, problem.nrows(), Compensated::default());
        refill(&mut self.px, problem.ncols(), Compensated::default());
        refill(&mut self.stationarity, problem.ncols(), 0.0);
    }

    pub(crate) fn measure(
        &mut self,
        problem: &Problem,
        x: &[f64],
        y: &[f64],
        z: &[f64],
    ) -> Quality {
        measure(self, problem, x, y, z)
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn measure(work: &mut Verifier, problem: &Problem, x: &[f64], y: &[f64], z: &[f64]) -> Quality {
    let (sign, Verifier { ax, px, stationarity }) = (problem.sign(), work);
    multiply_symmetric(&problem.p, x, px);
    ax.fill(Compensated::default());
    let (mut xpx, mut qx) = (Compensated::default(), Compensated::default());
    let mut dual_size = norm(&problem.q).max(norm(z));
    multiply_both_ways(
        &problem.a,
        x,
        y,
        ax,
        #[inline(always)]
        |j, mut sum, _| {
            dual_size = larger(dual_size, larger(sum.value().abs(), px[j].value().abs()));
            sum.add_sum(sign, px[j]);
            stationarity[j] = sum.plus(sign * problem.q[j]).plus(z[j]).value();
            xpx.add_sum(sign * x[j], px[j]);
            qx.add(sign * x[j], problem.q[j]);
        },
    );
    let (mut primal, mut primal_size) = (0.0, norm(x));
    for ((&x, &lb), &ub) in x.iter().zip(&problem.lb).zip(&problem.ub) {
        primal = larger(primal, larger(lb - x, x - ub));
    }
    for ((ax, &l), &u) in ax.iter().zip(&problem.l).zip(&problem.u) {
        // An infinite bound gives NaN here, which `larger` passes over.
        primal = larger(larger(primal, -ax.plus(-l).value()), ax.plus(-u).value());
        primal_size = larger(primal_size, ax.value().abs());
    }
    let support = Support::of(problem, y, z);
    let (mut gap, mut objective) = (support.sum, qx.plus(sign * problem.r));
    gap.add_sum(1.0, xpx);
    gap.add_sum(1.0, qx);
    objective.add_sum(0.5, xpx);
    let gap_size = xpx.value().abs().max(qx.value().abs()).max(support.sum.value().abs());
    let finite = all_finite(x) && all_finite(stationarity) && all_finite(y);
    Quality {
        residuals: Residuals {
            primal: if finite { primal } else { f64::NAN },
            dual: norm(stationarity).max(support.stray),
            gap: gap.value().abs() + GAP_RESOLUTION * gap_size,
        },
        sizes: Residuals { primal: primal_size, dual: dual_size, gap: gap_size },
        objective: objective.value(),
        signed_gap: gap.value(),
    }
}
