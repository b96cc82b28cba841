//! The dense factor P = LDLᵀ.
//!
//! The variables are taken in reverse, so that a column of P's upper triangle is a column of the lower
//! triangle that is factored. In the coordinates D^½Lᵀx, which are called *whitened*, P is the identity.

use logqp_kernels::dense::{backward_in, eliminate_slice, forward_in};
use logqp_kernels::simd::{Simd, dot};
use logqp_kernels::vectorized;

use crate::Problem;
use crate::linalg::vector::{assign, refill, scrambled};

/// A pivot below this share of its diagonal entry leaves the factor too few digits for an answer without
/// refinement. Below the second share, refinement does not converge.
const SAFE_PIVOT: f64 = 1e-8;
const LEAST_PIVOT: f64 = 1e-14;

/// Overwrites the lower triangle of a square with L and D, given its order and a setting of threads.
pub type DenseLdlt = fn(&mut [f64], usize, usize);

/// The term ½σ(aᵀx)² of one equality row.
#[derive(Debug, Clone, Copy)]
pub(super) struct Penalty {
    pub row: usize,
    pub sigma: f64,
}

#[derive(Default)]
pub(super) struct Hessian {
    pub n: usize,
    pub factor: Vec<f64>,
    /// D^½. While P is being factored, its diagonal.
    root: Vec<f64>,
    /// The least share of its diagonal entry that a pivot has.
    least_pivot: f64,
    /// What was added to P.
    pub penalties: Vec<Penalty>,
    pub ldlt: Option<DenseLdlt>,
}

impl Hessian {
    /// Factors P, and returns whether it is positive definite beyond rounding.
    pub(super) fn factor(&mut self, problem: &Problem, threads: usize) -> bool {
        self.n = problem.ncols();
        self.penalties.clear();
        (0..self.n).all(|j| problem.sign() * problem.p().last_on_diagonal(j) > 0.0) && {
            self.copy(problem);
            self.eliminate_above(LEAST_PIVOT, threads)
        }
    }

    pub(super) fn copy(&mut self, problem: &Problem) {
        let (n, sign) = (self.n, problem.sign());
        refill(&mut self.factor, n * n, 0.0);
        for (j, column) in self.factor.chunks_exact_mut(n).rev().enumerate() {
            let ((rows, values), column) = (problem.p().slices(j), &mut column[n - 1 - j..]);
            if rows.len() == column.len() {
                column
                    .iter_mut()
                    .zip(values.iter().rev())
                    .for_each(|(to, value)| *to = sign * value);
            } else {
                rows.iter()
                    .zip(values)
                    .for_each(|(&i, value)| column[j - i as usize] = sign * value);
            }
        }
    }

    /// Factors what was copied, and returns whether every pivot is above `share` of its diagonal entry.
    pub(super) fn eliminate_above(&mut self, share: f64, threads: usize) -> bool {
        let n = self.n;
        assign(&mut self.root, self.factor.iter().step_by(n + 1).copied());
        match self.ldlt {
            Some(ldlt) => ldlt(&mut self.factor, n, threads),
            None => eliminate_slice(&mut self.factor, n),
        }
        let pivots = self.factor.iter().step_by(n + 1);
        self.least_pivot = 1.0;
        self.root.iter_mut().zip(pivots).all(|(root, &pivot)| {
            let diagonal = std::mem::replace(root, pivot.sqrt()).abs();
            self.least_pivot = self.least_pivot.min(pivot / diagonal);
            pivot > share * diagonal
        })
    }

    pub(super) fn is_nearly_singular(&self) -> bool {
        self.least_pivot <= SAFE_PIVOT
    }

    pub(super) fn eliminate(&mut self, threads: usize) -> bool {
        self.eliminate_above(SAFE_PIVOT, threads)
    }

    /// Whitens normals or costs, which are zero before the entry `from`: v ← D^-½L⁻¹v.
    #[inline(always)]
    pub(super) fn whiten<S: Simd, const R: usize>(
        &self,
        simd: S,
        from: usize,
        mut vectors: [&mut [f64]; R],
    ) {
        let (n, root) = (self.n, &self.root[from..]);
        let block = (&self.factor[from * (n + 1)..], n);
        forward_in(simd, block, n - from, vectors.each_mut().map(|vector| &mut vector[from..]));
        for vector in vectors {
            vector[from..].iter_mut().zip(root).for_each(|(value, root)| *value *= root);
        }
    }

    /// Carries a whitened step back to the variables: v ← L⁻ᵀD^-½v.
    #[inline(always)]
    pub(super) fn unwhiten<S: Simd>(&self, simd: S, vector: &mut [f64]) {
        vector.iter_mut().zip(&self.root).for_each(|(value, root)| *value /= root);
        backward_in(simd, (&self.factor, self.n), self.n, [vector]);
    }

    /// Estimates P's least eigenvalue at a unit diagonal, by two steps of inverse iteration in `v`.
    pub(super) fn least_curvature(&self, problem: &Problem, v: &mut [f64]) -> f64 {
        let diagonal = || (0..self.n).rev().map(|j| problem.p().last_on_diagonal(j).abs());
        v.iter_mut()
            .zip(diagonal())
            .enumerate()
            .for_each(|(j, (v, d))| *v = (scrambled(j) - 0.5) / d.sqrt());
        let mut bending = 0.0;
        for _ in 0..2 {
            v.iter_mut().zip(diagonal()).for_each(|(v, d)| *v *= d);
            vectorized!(simd => {
                self.whiten(simd, 0, [&mut *v]);
                bending = dot(simd, v, v);
                self.unwhiten(simd, v);
            });
        }
        bending / v.iter().zip(diagonal()).map(|(v, d)| d * v * v).sum::<f64>()
    }
}
