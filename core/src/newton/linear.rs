//! What every backend shares: recovery from a bad pivot, and iterative refinement.

use std::time::Instant;

use multiversion::multiversion;

use crate::BackendError;
use crate::backend::{Analysis, LinearBackend, NewtonMatrix, Resources};
use crate::numeric::sums::{add_symmetric, multiply_both_ways};
use crate::numeric::vector::{add_scaled, all_finite, dot, norm, refill};
use crate::prepare::scaled::Scaled;

/// After a bad pivot the diagonal is shifted by this, and then by `SHIFT_GROWTH` times more.
const FIRST_SHIFT: f64 = 2e-9;
const SHIFT_GROWTH: f64 = 30.0;
/// A shift that was needed is likely to be needed again, so it fades by this factor a
/// factorization, and is dropped below `LEAST_SHIFT`.
const SHIFT_FADE: f64 = 0.3;
const LEAST_SHIFT: f64 = 6e-11;
/// Inaccurate factors are replaced only while the shift is below this.
const LARGEST_DISTRUSTED_SHIFT: f64 = 1e-6;
/// No residual is asked to be smaller than this share of the terms that make it up.
const ROUNDING: f64 = 1e-14;
/// Refinement gives up after this many steps in a row that do not halve the residual.
const SLOW_STEPS: usize = 2;
/// A shift beyond this leaves nothing of the matrix to refine against.
const LARGEST_SHIFT: f64 = 1e2;
/// The most directions in one refinement.
const KRYLOV_DIMENSION: usize = 12;

/// The residual that a solve may leave in each block of the system.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Accuracy {
    pub dual: f64,
    pub primal: f64,
    /// The most extra solves to spend on it.
    pub solves: usize,
}

impl Accuracy {
    /// As accurate as rounding permits.
    pub(crate) const FULL: Self = Self { dual: 0.0, primal: 0.0, solves: KRYLOV_DIMENSION };
}

/// The work of one solve of the problem.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Effort {
    pub factorizations: usize,
    pub solves: usize,
    pub factor_time: f64,
    pub solve_time: f64,
}

/// The matrix of [`NewtonMatrix`] and its factors.
pub(crate) struct LinearSystem {
    pub backend: Box<dyn LinearBackend>,
    pub analysis: Analysis,
    pub effort: Effort,
    pub factorization_limit: usize,
    /// (h, g), as the equations have them.
    pub diagonal: Vec<f64>,
    /// (h, g), as factored.
    shifted: Vec<f64>,
    /// What the last factorization added to the diagonal.
    shift: f64,
    /// h takes the shift times this, and g the shift over this. Stability depends on the product
    /// alone, so the block that minds less can bear more.
    pub tilt: f64,
    values_changed: bool,
    residual: Vec<f64>,
    weight: Vec<f64>,
    /// Refinement's directions, and their weighted and orthonormal images under the matrix.
    directions: Vec<f64>,
    images: Vec<f64>,
}

impl LinearSystem {
    pub(crate) fn new(backend: Box<dyn LinearBackend>) -> Self {
        Self {
            backend,
            analysis: Analysis::default(),
            effort: Effort::default(),
            factorization_limit: usize::MAX,
            diagonal: Vec::new(),
            shifted: Vec::new(),
            shift: 0.0,
            tilt: 1.0,
            values_changed: true,
            residual: Vec::new(),
            weight: Vec::new(),
            directions: Vec::new(),
            images: Vec::new(),
        }
    }

    pub(crate) fn analyze(
        &mut self,
        problem: &Scaled,
        resources: &Resources,
    ) -> Result<(), BackendError> {
        let order = problem.n + problem.m;
        for vector in [&mut self.diagonal, &mut self.shifted, &mut self.residual, &mut self.weight]
        {
            refill(vector, order, 1.0);
        }
        for vectors in [&mut self.directions, &mut self.images] {
            vectors.clear();
            vectors.reserve(KRYLOV_DIMENSION * order);
        }
        if order > 0 {
            self.analysis =
                self.backend.analyze(&matrix(problem, &self.shifted, true), resources)?;
        }
        Ok(())
    }

    pub(crate) fn note_new_values(&mut self) {
        self.values_changed = true;
    }

    /// What the last factorization added to h and to g.
    pub(crate) fn shifts(&self) -> [f64; 2] {
        [self.shift * self.tilt, self.shift / self.tilt]
    }

    pub(crate) fn forget_shift(&mut self) {
        (self.shift, self.tilt) = (0.0, 1.0);
    }

    /// Treats factors whose solves cannot be refined like a bad pivot. Returns whether another
    /// factorization is worth trying.
    pub(crate) fn distrust_factors(&mut self) -> bool {
        let worth_trying = self.shift < LARGEST_DISTRUSTED_SHIFT;
        if worth_trying {
            self.shift = (SHIFT_GROWTH * self.shift).max(FIRST_SHIFT) / SHIFT_FADE;
        }
        worth_trying
    }

    /// Factors the matrix with `diagonal`. After a bad pivot it tries again with a shifted
    /// diagonal; refinement then undoes the shift.
    pub(crate) fn factor(&mut self, problem: &Scaled) -> Result<(), BackendError> {
        if self.diagonal.is_empty() {
            return Ok(());
        }
        let began = Instant::now();
        self.shift =
            if SHIFT_FADE * self.shift >= LEAST_SHIFT { SHIFT_FADE * self.shift } else { 0.0 };
        let result = loop {
            for (block, shift) in
                [0..problem.n, problem.n..self.diagonal.len()].into_iter().zip(self.shifts())
            {
                for (shifted, diagonal) in
                    self.shifted[block.clone()].iter_mut().zip(&self.diagonal[block])
                {
                    *shifted = diagonal + shift;
                }
            }
            self.effort.factorizations += 1;
            let changed = std::mem::take(&mut self.values_changed);
            let may_retry =
                self.shift < LARGEST_SHIFT && self.effort.factorizations < self.factorization_limit;
            match self.backend.factor(&matrix(problem, &self.shifted, changed)) {
                Err(BackendError::BadPivot) if may_retry => {
                    self.shift = (SHIFT_GROWTH * self.shift).max(FIRST_SHIFT)
                }
                result => break result,
            }
        };
        self.effort.factor_time += began.elapsed().as_secs_f64();
        result
    }

    /// Overwrites each right-hand side in `columns` with its solution, unrefined.
    pub(crate) fn solve(
        &mut self,
        problem: &Scaled,
        columns: &mut [f64],
    ) -> Result<(), BackendError> {
        if columns.is_empty() {
            return Ok(());
        }
        let began = Instant::now();
        let result = self.backend.solve(&matrix(problem, &self.shifted, false), columns);
        self.effort.solves += 1;
        self.effort.solve_time += began.elapsed().as_secs_f64();
        result
    }

    /// Improves `solution` until its residual meets `accuracy`, and returns how many times too
    /// large that residual was before and after.
    ///
    /// This is the generalized conjugate residual method with the factors as preconditioner.
    /// Its first step is classical refinement with an optimal length; the later ones still
    /// converge when a shift has spoiled the factors in a few directions.
    pub(crate) fn refine(
        &mut self,
        problem: &Scaled,
        rhs: &[f64],
        solution: &mut [f64],
        accuracy: Accuracy,
    ) -> Result<(f64, f64), BackendError> {
        let order = rhs.len();
        multiply(problem, &self.diagonal, solution, &mut self.residual);
        let before = weigh_residual(
            problem.n,
            accuracy,
            rhs,
            &self.diagonal,
            solution,
            &mut self.weight,
            &mut self.residual,
        );
        let mut after = before;
        let (mut directions, mut images) =
            (std::mem::take(&mut self.directions), std::mem::take(&mut self.images));
        directions.clear();
        images.clear();
        let mut result = Ok(());
        let mut slow = 0;
        for step in 0..accuracy.solves.min(KRYLOV_DIMENSION) {
            if after <= 1.0 || slow >= SLOW_STEPS {
                break;
            }
            directions.extend(self.residual.iter().zip(&self.weight).map(|(r, w)| r / w));
            images.resize((step + 1) * order, 0.0);
            let (old_directions, direction) = directions.split_at_mut(step * order);
            let (old_images, image) = images.split_at_mut(step * order);
            result = self.solve(problem, direction);
            multiply(problem, &self.diagonal, direction, image);
            image.iter_mut().zip(&self.weight).for_each(|(value, weight)| *value *= weight);
            let old = old_directions.chunks(order).zip(old_images.chunks(order));
            if result.is_err() || !orthonormalize(old, direction, image) {
                break;
            }
            let length = dot(image, &self.residual);
            add_scaled(solution, length, direction);
            add_scaled(&mut self.residual, -length, image);
            let left = norm(&self.residual);
            slow = if left > 0.5 * after { slow + 1 } else { 0 };
            after = left;
        }
        (self.directions, self.images) = (directions, images);
        result.map(|()| (before, after))
    }
}

fn matrix<'a>(problem: &'a Scaled, diagonal: &'a [f64], values_changed: bool) -> NewtonMatrix<'a> {
    let (h, g) = diagonal.split_at(problem.n);
    NewtonMatrix { upper: &problem.p_upper, a: &problem.a, h, g, values_changed }
}

/// out = K·vector.
#[multiversion(targets("x86_64+avx2+fma"))]
fn multiply(problem: &Scaled, diagonal: &[f64], vector: &[f64], out: &mut [f64]) {
    let ((x, y), (h, g)) = (vector.split_at(problem.n), diagonal.split_at(problem.n));
    let (top, bottom) = out.split_at_mut(problem.n);
    for ((bottom, g), y) in bottom.iter_mut().zip(g).zip(y) {
        *bottom = -g * y;
    }
    multiply_both_ways(
        &problem.a,
        x,
        y,
        bottom,
        #[inline(always)]
        |j, sum, _| top[j] = sum + h[j] * x[j],
    );
    add_symmetric(&problem.p_upper, x, top);
}

/// Turns K·solution, given in `residual`, into the residual in units of what each equation is
/// allowed, and returns its largest entry. No equation is asked for more than rounding permits.
#[multiversion(targets("x86_64+avx2+fma"))]
fn weigh_residual(
    n: usize,
    accuracy: Accuracy,
    rhs: &[f64],
    diagonal: &[f64],
    solution: &[f64],
    weight: &mut [f64],
    residual: &mut [f64],
) -> f64 {
    let order = rhs.len();
    let (diagonal, solution, weight, residual) =
        (&diagonal[..order], &solution[..order], &mut weight[..order], &mut residual[..order]);
    let (x, y) = solution.split_at(n);
    let (x, y) = (norm(x), norm(y));
    for (block, allowed) in
        [(0..n, accuracy.dual + ROUNDING * y), (n..order, accuracy.primal + ROUNDING * x)]
    {
        for e in block {
            weight[e] = 1.0
                / (allowed
                    + 1e-100
                    + ROUNDING * (rhs[e].abs() + (diagonal[e] * solution[e]).abs()));
            residual[e] = (rhs[e] - residual[e]) * weight[e];
        }
    }
    if all_finite(residual) { norm(residual) } else { f64::INFINITY }
}

/// Makes `image` a unit vector orthogonal to the old images, doing the same to its `direction`.
#[inline]
fn orthonormalize<'a>(
    old: impl Iterator<Item = (&'a [f64], &'a [f64])>,
    direction: &mut [f64],
    image: &mut [f64],
) -> bool {
    for (old_direction, old_image) in old {
        let overlap = dot(image, old_image);
        add_scaled(image, -overlap, old_image);
        add_scaled(direction, -overlap, old_direction);
    }
    let inverse = 1.0 / dot(image, image).sqrt();
    image.iter_mut().for_each(|value| *value *= inverse);
    direction.iter_mut().for_each(|value| *value *= inverse);
    inverse.is_normal()
}
