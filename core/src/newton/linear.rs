//! What every backend shares: recovery from a bad pivot, and iterative refinement.

use logqp_kernels::sys::clock::Instant;
use logqp_kernels::sys::memory::make_room;
use logqp_kernels::vectorized;

use crate::BackendError;
use crate::backend::{Analysis, LinearBackend, NewtonMatrix, Resources, Solves};
use crate::budget::{Budget, Stop};
use crate::linalg::lanes::totals;
use crate::linalg::passes::{NOTHING, copy, fit, inner, pass};
use crate::linalg::products::Products;
use crate::linalg::vector::{add_scaled, norm, parts, refill};
use crate::prepare::scaled::Scaled;

/// After a bad pivot the diagonal is shifted by this, and then by `SHIFT_GROWTH` times more.
/// Factors with twice the digits start from its square.
const FIRST_SHIFT: f64 = 2e-9;
const SHIFT_GROWTH: f64 = 30.0;
/// A shift that was needed is likely to be needed again, so it only fades, by this factor a
/// factorization.
const SHIFT_FADE: f64 = 0.5;
/// No residual is asked to be smaller than this share of the terms that make it up.
const ROUNDING: f64 = 1e-14;
/// Refinement gives up after this many steps in a row that do not halve the residual.
const SLOW_STEPS: usize = 2;
/// A shift beyond this leaves nothing of the matrix to refine against.
const LARGEST_SHIFT: f64 = 1e2;
/// Twice the digits are affordable if a factorization takes at most this many operations, and the
/// second number more for each row and column.
const CHEAP_FLOPS: f64 = 1e7;
const CHEAP_FLOPS_PER_ROW: f64 = 200.0;
/// The share of its residual that an iterative solve leaves, unless a driver allows more.
const FULL_ACCURACY: f64 = 1e-10;
/// The most directions in one refinement.
pub(crate) const KRYLOV_DIMENSION: usize = 6;

/// The residual that a solve may leave in each block of the system.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Accuracy {
    pub dual: f64,
    pub primal: f64,
}

impl Accuracy {
    /// As accurate as rounding permits.
    pub(crate) const FULL: Self = Self { dual: 0.0, primal: 0.0 };
}

/// The work of one solve of the problem.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Effort {
    /// The products with the matrix in its solves, if they iterate.
    pub products: usize,
    pub factor_time: f64,
    pub solve_time: f64,
}

/// Makes a backend that works with twice the digits of a double.
pub type MakePrecise = fn() -> Box<dyn LinearBackend>;

/// The matrix of [`NewtonMatrix`] and its factors.
pub(crate) struct LinearSystem {
    pub backend: Box<dyn LinearBackend>,
    pub make_precise: Option<MakePrecise>,
    /// The backend in use while it exists.
    precise: Option<Box<dyn LinearBackend>>,
    pub analysis: Analysis,
    resources: Resources,
    pub effort: Effort,

    pub products: Products,
    /// (h, g), as the equations have them.
    pub diagonal: Vec<f64>,
    /// (h, g) as factored, if there is a shift.
    shifted: Vec<f64>,
    /// What the last factorization added to the diagonal.
    shift: f64,
    /// h takes the shift times this, and g the shift over this. Stability depends on the product
    /// alone, so the block that minds less can bear more.
    pub shift_ratio: f64,
    values_changed: bool,
    /// Whether the backend has factored since the last `restart`.
    factored: bool,
    residual: Vec<f64>,
    weight: Vec<f64>,
    /// (U + Uᵀ)x.
    coupling: Vec<f64>,
    /// Refinement's directions, and their weighted and orthonormal images under the matrix.
    directions: Vec<f64>,
    images: Vec<f64>,
}

impl LinearSystem {
    pub(crate) fn new(backend: Box<dyn LinearBackend>) -> Self {
        let [diagonal, shifted, residual, weight, coupling, directions, images] =
            [const { Vec::new() }; 7];
        Self {
            backend,
            make_precise: None,
            precise: None,
            analysis: Analysis::default(),
            resources: Resources::default(),
            effort: Effort::default(),

            products: Products::default(),
            diagonal,
            shifted,
            shift: 0.0,
            shift_ratio: 1.0,
            values_changed: true,
            factored: false,
            residual,
            weight,
            coupling,
            directions,
            images,
        }
    }

    pub(crate) fn analyze(
        &mut self,
        problem: &Scaled,
        ordering: Option<&[u32]>,
        resources: &Resources,
    ) -> Result<(), BackendError> {
        refill(&mut self.diagonal, problem.n + problem.m, 1.0);
        (self.resources, self.precise, self.analysis) = (*resources, None, Analysis::default());
        if !self.diagonal.is_empty() {
            self.analysis = self.backend.analyze(
                &NewtonMatrix { ordering, ..matrix(problem, &self.diagonal, true) },
                resources,
            )?;
        }
        Ok(())
    }

    /// Sizes the workspace. What a solve may never need takes no memory until it is used.
    pub(crate) fn reserve(&mut self, problem: &Scaled) {
        let order = problem.n + problem.m;
        fit(&mut self.residual, order);
        self.coupling.resize(if problem.p_upper.nnz() > 0 { problem.n } else { 0 }, 0.0);
        let Self { shifted, weight, directions, images, .. } = self;
        for (vector, count) in
            [(shifted, 1), (weight, 1), (directions, KRYLOV_DIMENSION), (images, KRYLOV_DIMENSION)]
        {
            make_room(vector, count * order);
        }
    }

    pub(crate) fn note_new_values(&mut self) {
        self.values_changed = true;
    }

    pub(crate) fn is_precise(&self) -> bool {
        self.precise.is_some()
    }

    pub(crate) fn is_factored(&self) -> bool {
        self.factored
    }

    pub(crate) fn is_shifted(&self) -> bool {
        self.shift > 0.0
    }

    pub(crate) fn is_cheap(&self) -> bool {
        self.analysis.flops <= CHEAP_FLOPS + CHEAP_FLOPS_PER_ROW * self.diagonal.len() as f64
    }

    /// Goes over to factors with twice the digits, if there are such and they are affordable.
    pub(crate) fn double_the_digits(&mut self, problem: &Scaled) {
        let Some(make) = self.make_precise.filter(|_| !self.is_precise() && self.is_cheap()) else {
            return;
        };
        let mut precise = make();
        if precise.analyze(&matrix(problem, &self.diagonal, true), &self.resources).is_ok() {
            log::debug!("going on with twice the digits");
            self.precise = Some(precise);
            self.forget_shift();
        }
    }

    pub(crate) fn solves(&self) -> Solves {
        self.backend.solves(&self.analysis, self.diagonal.len())
    }

    /// Lets iterative solves leave this share of their residual, until the next `factor`.
    pub(crate) fn allow_error(&mut self, share: f64) {
        self.backend.set_accuracy(share);
    }

    /// Makes ready for a new problem, or new data.
    pub(crate) fn restart(&mut self, resources: &Resources) {
        self.backend.restart(resources);
        (self.resources, self.factored) = (*resources, false);
        self.return_to_doubles();
    }

    pub(crate) fn return_to_doubles(&mut self) {
        self.precise = None;
        self.forget_shift();
    }

    pub(crate) fn forget_shift(&mut self) {
        (self.shift, self.shift_ratio) = (0.0, 1.0);
    }

    /// Makes the next factorization start with `shift`.
    pub(crate) fn begin_with_shift(&mut self, shift: f64) {
        (self.shift, self.shift_ratio) = (shift / SHIFT_FADE, 1.0);
    }

    fn first_shift(&self) -> f64 {
        if self.is_precise() { FIRST_SHIFT * FIRST_SHIFT } else { FIRST_SHIFT }
    }

    /// Factors the matrix with `diagonal`. After a bad pivot it tries again with a shifted
    /// diagonal; refinement then undoes the shift.
    pub(crate) fn factor(&mut self, problem: &Scaled, budget: &Budget<'_>) -> Result<(), Stop> {
        if self.diagonal.is_empty() {
            return Ok(());
        }
        self.allow_error(FULL_ACCURACY);
        let (began, first_shift, faded) =
            (Instant::now(), self.first_shift(), SHIFT_FADE * self.shift);
        self.shift = if SHIFT_GROWTH * faded >= first_shift { faded } else { 0.0 };
        let result = loop {
            if self.shift > 0.0 {
                let (on_h, on_g) = (self.shift * self.shift_ratio, self.shift / self.shift_ratio);
                let (h, g) = self.diagonal.split_at(problem.n);
                self.shifted.clear();
                self.shifted.extend(h.iter().map(|h| h + on_h));
                self.shifted.extend(g.iter().map(|g| g + on_g));
            } else {
                self.shifted.clear();
            }
            if let Err(stop) = budget.draw() {
                break Err(stop);
            }
            let changed = self.is_precise() || std::mem::take(&mut self.values_changed);
            let may_retry = self.shift < LARGEST_SHIFT;
            let (backend, matrix) = self.as_factored(problem, changed);
            match backend.factor(&matrix) {
                Err(BackendError::BadPivot) if may_retry => {
                    self.shift = (SHIFT_GROWTH * self.shift).max(first_shift);
                }
                result => break result.map_err(Stop::from),
            }
        };
        self.factored = result.is_ok();
        self.effort.factor_time += began.elapsed().as_secs_f64();
        result
    }

    fn as_factored<'a>(
        &'a mut self,
        problem: &'a Scaled,
        changed: bool,
    ) -> (&'a mut dyn LinearBackend, NewtonMatrix<'a>) {
        let diagonal = if self.shifted.is_empty() { &self.diagonal } else { &self.shifted };
        (
            &mut **self.precise.as_mut().unwrap_or(&mut self.backend),
            matrix(problem, diagonal, changed),
        )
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
        let (began, (backend, matrix)) = (Instant::now(), self.as_factored(problem, false));
        let result = backend.solve(&matrix, columns);
        self.effort.products += backend.products().unwrap_or(0);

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
        // A residual in doubles has nothing to tell factors with twice the digits.
        if self.is_precise() {
            return Ok((0.0, 0.0));
        }
        let [mut residual, mut directions, mut images] =
            [&mut self.residual, &mut self.directions, &mut self.images].map(std::mem::take);
        let before = self.weigh_residual(problem, accuracy, rhs, solution, &mut residual);
        let (order, threads) = (rhs.len(), problem.threads);
        let (mut after, mut result, mut slow) = (before, Ok(()), 0);
        for step in 0..KRYLOV_DIMENSION {
            if after <= 1.0 || slow >= SLOW_STEPS || before == f64::INFINITY {
                break;
            }
            directions.resize(directions.len().max((step + 1) * order), 0.0);
            images.resize(directions.len(), 0.0);
            let (old_directions, direction) =
                directions[..(step + 1) * order].split_at_mut(step * order);
            let (old_images, image) = images[..(step + 1) * order].split_at_mut(step * order);
            copy(threads, direction, &residual);
            combine(threads, direction, &self.weight, |value, weight| value / weight);
            result = self.solve(problem, direction);
            self.multiply(problem, direction, image);
            combine(threads, image, &self.weight, |value, weight| value * weight);
            for (old_direction, old_image) in
                old_directions.chunks(order).zip(old_images.chunks(order))
            {
                let overlap = inner(threads, image, old_image);
                combine(threads, image, old_image, |new, old| new - overlap * old);
                combine(threads, direction, old_direction, |new, old| new - overlap * old);
            }
            let inverse = 1.0 / inner(threads, image, image).sqrt();
            let length = inverse * inner(threads, image, &residual);
            if result.is_err() || !inverse.is_normal() {
                break;
            }
            let (_, [left]) = pass(
                threads,
                order,
                [direction, image, solution, &mut residual],
                #[inline(always)]
                |_, [direction, image, solution, residual]| {
                    direction.iter_mut().for_each(|value| *value *= inverse);
                    image.iter_mut().for_each(|value| *value *= inverse);
                    add_scaled(solution, length, direction);
                    add_scaled(residual, -length, image);
                    ([], [norm(residual)])
                },
            );
            slow = if left > 0.5 * after { slow + 1 } else { 0 };
            after = left;
        }
        [self.residual, self.directions, self.images] = [residual, directions, images];
        result.map(|()| (before, after))
    }

    /// out = K·vector. Returns the ∞-norms of the vector's two blocks.
    fn multiply(&mut self, problem: &Scaled, vector: &[f64], out: &mut [f64]) -> [f64; 2] {
        let ((x, y), (top, bottom)) = (vector.split_at(problem.n), out.split_at_mut(problem.n));
        self.products.both(&problem.a, (x, bottom), (y, top));
        if !self.coupling.is_empty() {
            self.products.symmetric::<false>(&problem.p_upper, (x, &mut self.coupling));
        }
        let (h, g) = self.diagonal.split_at(problem.n);
        [(top, x, h, 1.0, &self.coupling[..]), (bottom, y, g, -1.0, &[])].map(
            |(out, vector, diagonal, sign, coupling)| {
                let (_, [size]) = pass(
                    problem.threads,
                    vector.len(),
                    [out],
                    #[inline(always)]
                    |range, [out]| {
                        let [vector, diagonal] = parts([vector, diagonal], &range);
                        out.iter_mut()
                            .zip(vector)
                            .zip(diagonal)
                            .for_each(|((out, v), d)| *out += sign * d * v);
                        add_scaled(out, 1.0, coupling.get(range).unwrap_or_default());
                        ([], [norm(vector)])
                    },
                );
                size
            },
        )
    }

    /// The largest residual of `solution`, in units of what each equation is allowed. If that is
    /// above 1, all are left in `residual`. No equation is asked for more than rounding permits.
    fn weigh_residual(
        &mut self,
        problem: &Scaled,
        accuracy: Accuracy,
        rhs: &[f64],
        solution: &[f64],
        residual: &mut [f64],
    ) -> f64 {
        let ([x, y], n) = (self.multiply(problem, solution, residual), problem.n);
        let allowed =
            [accuracy.dual + ROUNDING * y + 1e-100, accuracy.primal + ROUNDING * x + 1e-100];
        // Most solutions pass, and then nothing needs to be written.
        let mut found = ([0.0], [0.0]);
        for (part, allowed) in [0..n, n..rhs.len()].into_iter().zip(allowed) {
            let vectors = parts([rhs, &self.diagonal, solution, residual], &part);
            let ([non_finite], [largest]) = pass(problem.threads, part.len(), [], |range, []| {
                vectorized!(simd => totals(simd, parts(vectors, &range), #[inline(always)] |[rhs, diagonal, solution, image]| {
                    let excess = (rhs - image).abs() / ((rhs.abs() + (diagonal * solution).abs()) * ROUNDING + allowed);
                    ([excess * 0.0], [excess])
                }))
            });
            found = ([found.0[0] + non_finite], [largest.max(found.1[0])]);
        }
        let largest = if found.0[0] == 0.0 { found.1[0] } else { f64::INFINITY };
        if largest <= 1.0 {
            return largest;
        }
        self.weight.resize(rhs.len(), 0.0);
        pass(
            problem.threads,
            rhs.len(),
            [&mut self.weight, residual],
            #[inline(always)]
            |range, [weight, residual]| {
                let [rhs, diagonal, solution] = parts([rhs, &self.diagonal, solution], &range);
                let (weight, residual) = (&mut weight[..rhs.len()], &mut residual[..rhs.len()]);
                let columns = n.saturating_sub(range.start);
                for e in 0..rhs.len() {
                    let allowed = if e < columns { allowed[0] } else { allowed[1] };
                    weight[e] = 1.0
                        / (allowed + ROUNDING * (rhs[e].abs() + (diagonal[e] * solution[e]).abs()));
                    residual[e] = (rhs[e] - residual[e]) * weight[e];
                }
                NOTHING
            },
        );
        largest
    }
}

fn matrix<'a>(problem: &'a Scaled, diagonal: &'a [f64], values_changed: bool) -> NewtonMatrix<'a> {
    let (h, g) = diagonal.split_at(problem.n);
    NewtonMatrix { upper: &problem.p_upper, a: &problem.a, h, g, values_changed, ordering: None }
}

/// a[i] = join(a[i], b[i]).
fn combine(threads: usize, a: &mut [f64], b: &[f64], join: impl Fn(f64, f64) -> f64 + Sync) {
    pass(
        threads,
        b.len(),
        [a],
        #[inline(always)]
        |range, [a]| {
            a.iter_mut().zip(&b[range]).for_each(|(a, &b)| *a = join(*a, b));
            NOTHING
        },
    );
}
