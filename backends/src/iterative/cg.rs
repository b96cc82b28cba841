//! Preconditioned conjugate gradients on the Schur complement, for R right-hand sides at once.

use logqp_core::{BackendError, NewtonMatrix, Resources};
use logqp_kernels::sys::pages;

use super::csr::{Loops, each};
use super::forest::Forest;
use super::partial::PartialFactor;
use super::schur::Schur;

/// What stands in for S's inverse.
pub(super) enum Preconditioner<'a> {
    Diagonal,
    Forest(&'a Forest),
    Partial(&'a mut PartialFactor),
}

/// When a solve ends.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a> {
    /// The share of the residual that may be left: in the preconditioner's norm, and of its largest entry.
    pub accuracy: f64,
    pub most_products: usize,
    pub resources: &'a Resources,
}

/// How a solve ended.
#[derive(Debug, Clone, Copy)]
pub(super) struct Outcome {
    pub products: usize,
    /// The largest share of a residual that is left.
    pub left: f64,
    /// Whether it met a direction without positive curvature.
    pub indefinite: bool,
}

/// The method's vectors, each with room for two right-hand sides.
#[derive(Debug, Default)]
pub(super) struct ConjugateGradients {
    pub loops: Loops,
    vectors: [Vec<f64>; 5],
    shares: Vec<Vec<f64>>,
}

impl ConjugateGradients {
    /// Room for `len` unknowns and as many terms, whose products are cut into this many `shares`. Only
    /// what is used of it takes memory.
    pub(super) fn new(loops: Loops, shares: usize, len: usize) -> Self {
        let room = || Vec::with_capacity(2 * len);
        let shares = std::iter::repeat_with(|| Vec::with_capacity(4 * len)).take(shares).collect();
        Self { loops, vectors: [(); _].map(|()| room()), shares }
    }

    /// Solves for K's right-hand sides in `columns`, which stay as they are until `deliver`.
    pub(super) fn solve<const R: usize>(
        &mut self,
        schur: &Schur,
        mut preconditioner: Preconditioner<'_>,
        given: (&NewtonMatrix<'_>, &[f64]),
        goal: Goal<'_>,
    ) -> Result<Outcome, BackendError> {
        let Self { loops, vectors, shares } = self;
        let (unknowns, terms) = (R * schur.d.len(), R * schur.e.len());
        let lens = [unknowns, terms, unknowns, unknowns, unknowns]
            .into_iter()
            .chain(std::iter::repeat(2 * unknowns));
        for (vector, len) in vectors.iter_mut().chain(&mut *shares).zip(lens) {
            // Huge pages spare the scattered reads most of their address translations.
            let more = len.saturating_sub(vector.len());
            pages::populate(&vector.spare_capacity_mut()[..more]);
            vector.resize(vector.len() + more, 0.0);
        }
        let [x, offsets, residual, direction, image] =
            vectors.each_mut().map(|vector| vector.as_chunks_mut::<R>().0);
        let [x, residual, direction, image] =
            [x, residual, direction, image].map(|vector| &mut vector[..schur.d.len()]);
        let offsets = &mut offsets[..schur.e.len()];
        schur.reduce(loops, given, residual, offsets);
        for vector in [&mut *x, direction, image] {
            loops.set(vector, |_, _| [0.0; R]);
        }
        let (inverse, mut step) = (&schur.inverse_diagonal[..], [0.0; R]);
        let (mut first, mut first_peak, mut last) = ([0.0; R], [0.0; R], [f64::INFINITY; R]);
        let mut outcome = Outcome { products: 0, left: 1.0, indefinite: false };
        let by_factor = !matches!(preconditioner, Preconditioner::Diagonal);
        loop {
            // r ← r − α·Sp, and its squared size rᵀM⁻¹r. With a factor, `image` then holds M⁻¹r.
            let product = &*image;
            let [mut size, peak] = loops.totals::<_, R, true>(
                residual,
                #[inline(always)]
                |j, residual| {
                    *residual = each(|r| residual[r] - step[r] * product[j][r]);
                    each(|r| residual[r] * residual[r] * inverse[j])
                },
            );
            let residual = &*residual;
            match &mut preconditioner {
                Preconditioner::Diagonal => {}
                Preconditioner::Forest(forest) => forest.apply(loops, residual, image),
                Preconditioner::Partial(factor) => factor.apply(residual, image)?,
            }
            if by_factor {
                size = loops.sum(image, |j, z| each(|r| z[r] * residual[j][r]));
            }
            if outcome.products == 0 {
                first_peak = peak;
            }
            // A factor removes the heavy terms' huge share of the residual at once, so that is no progress.
            if outcome.products <= usize::from(matches!(preconditioner, Preconditioner::Partial(_)))
            {
                first = each(|r| {
                    size[r].max(f64::EPSILON * f64::EPSILON / goal.accuracy.powi(2) * first[r])
                });
            }
            // Among a million unknowns, one that lags behind would not show in the sum.
            let share = |r: usize| (size[r] / first[r]).abs().max(peak[r] / first_peak[r]);
            let left: [f64; R] = each(|r| if size[r] == 0.0 { 0.0 } else { share(r).sqrt() });
            outcome.left = left.into_iter().max_by(f64::total_cmp).unwrap_or(0.0);

            // x ← x + α·p, and p ← M⁻¹r + β·p.
            let (old, preconditioned) = (&*direction, &*image);
            loops.set(
                x,
                #[inline(always)]
                |j, x| each(|r| x[r] + step[r] * old[j][r]),
            );
            let goes_on = outcome.left > goal.accuracy && outcome.left.is_finite();
            if !goes_on || outcome.products >= goal.most_products {
                return Ok(outcome);
            }
            let beta: [f64; R] = each(|r| if last[r] > 0.0 { size[r] / last[r] } else { 0.0 });
            loops.set(
                direction,
                #[inline(always)]
                |j, p| {
                    let z = if by_factor {
                        preconditioned[j]
                    } else {
                        each(|r| residual[j][r] * inverse[j])
                    };
                    each(|r| z[r] + beta[r] * p[r])
                },
            );
            if goal.resources.must_stop() {
                return Err(BackendError::Stopped);
            }
            let curvature = schur.multiply(loops, direction, shares, image);
            outcome.products += 1;
            // One right-hand side may be done long before the other, and must not go on to underflow.
            let active = left.map(|left| left > f64::EPSILON);
            outcome.indefinite = (0..R).any(|r| active[r] && curvature[r] <= 0.0);
            if outcome.indefinite {
                return Ok(outcome);
            }
            (step, last) = (each(|r| if active[r] { size[r] / curvature[r] } else { 0.0 }), size);
        }
    }

    /// Overwrites the right-hand sides of the last `solve` with its solutions.
    pub(super) fn deliver<const R: usize>(
        &mut self,
        schur: &Schur,
        given: (&NewtonMatrix<'_>, &mut [f64]),
    ) {
        let [x, offsets, ..] = self.vectors.each_mut().map(|vector| vector.as_chunks_mut::<R>().0);
        schur.expand(&mut self.loops, given, &x[..schur.d.len()], &mut offsets[..schur.e.len()]);
    }
}
