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

impl Preconditioner<'_> {
    /// The terms that are not eliminated, and the weights of all terms with zeros for those.
    fn terms<'a>(&'a self, schur: &'a Schur) -> (&'a [usize], &'a [f64]) {
        match self {
            Self::Partial(factor) => (&factor.kept, &factor.light),
            _ => (&[], &schur.e),
        }
    }

    /// Sets `out` to S·p, and returns pᵀSp. `p` holds v, and then the w of the terms that are not eliminated.
    fn multiply<const R: usize>(
        &self,
        schur: &Schur,
        (loops, shares): (&mut Loops, &mut [Vec<f64>]),
        p: &[[f64; R]],
        out: &mut [[f64; R]],
    ) -> [f64; R] {
        let ((v, w), out) = (p.split_at(schur.d.len()), &mut out[..schur.d.len()]);
        let curvature = schur.multiply(loops, (self.terms(schur).1, v), shares, out);
        match self {
            Self::Partial(factor) => factor.add_product(loops, w, (out, curvature)),
            _ => curvature,
        }
    }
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
pub(crate) struct Outcome {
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

    /// Makes the vectors long enough for R right-hand sides, with this many terms `kept` among the unknowns.
    fn fit<const R: usize>(&mut self, schur: &Schur, kept: usize) {
        let (unknowns, all) = (schur.d.len(), schur.d.len() + kept);
        let lens = [all, schur.e.len(), unknowns, all, all].into_iter();
        let lens = lens.chain(std::iter::repeat(2 * unknowns));
        for (vector, len) in self.vectors.iter_mut().chain(&mut self.shares).zip(lens) {
            let more = (R * len).saturating_sub(vector.len());
            vector.reserve_exact(more);
            // Huge pages spare the scattered reads most of their address translations.
            pages::populate(&vector.spare_capacity_mut()[..more]);
            vector.resize(vector.len() + more, 0.0);
        }
    }

    /// Solves for K's right-hand sides in `columns`, which stay as they are until `deliver`.
    pub(super) fn solve<const R: usize>(
        &mut self,
        schur: &Schur,
        preconditioner: &mut Preconditioner<'_>,
        given: (&NewtonMatrix<'_>, &[f64]),
        goal: Goal<'_>,
    ) -> Result<Outcome, BackendError> {
        let (unknowns, kept) = (schur.d.len(), preconditioner.terms(schur).0.len());
        self.fit::<R>(schur, kept);
        let Self { loops, vectors, shares } = self;
        let [x, c, residual, direction, image] =
            vectors.each_mut().map(|vector| vector.as_chunks_mut::<R>().0);
        let [x, direction, image] = [x, direction, image].map(|v| &mut v[..unknowns + kept]);
        let (residual, c) = (&mut residual[..unknowns], &mut c[..schur.e.len()]);
        schur.split(loops, given, residual, c);
        for vector in [&mut *x, direction, image] {
            loops.set(vector, |_, _| [0.0; R]);
        }
        let (inverse, mut step) = (&schur.inverse_diagonal[..], [0.0; R]);
        let (mut first, mut last) = (None, [f64::INFINITY; R]);
        let mut outcome = Outcome { products: 0, left: 1.0, indefinite: false };
        // A whole first step goes to a point that meets the equations of the factored terms.
        if let Preconditioner::Partial(factor) = preconditioner
            && factor.kept.iter().any(|&t| c[t] != [0.0; R])
        {
            factor.apply(loops, [&[], c], direction)?;
            preconditioner.multiply(schur, (loops, shares), direction, image);
            (outcome.products, step) = (1, [1.0; R]);
        }
        schur.eliminate(loops, preconditioner.terms(schur).1, residual, c);
        let by_factor = !matches!(preconditioner, Preconditioner::Diagonal);
        loop {
            // r ← r − α·Sp, and its squared size rᵀM⁻¹r. With a factor, `image` then holds M⁻¹r.
            let product = &*image;
            let [size, peak] = loops.totals::<_, R, true>(
                residual,
                #[inline(always)]
                |j, residual| {
                    *residual = each(|r| residual[r] - step[r] * product[j][r]);
                    each(|r| residual[r] * residual[r] * inverse[j])
                },
            );
            let residual = &*residual;
            let [size, peak] = match preconditioner {
                Preconditioner::Diagonal => [size, peak],
                Preconditioner::Forest(forest) => [forest.apply(loops, residual, image), peak],
                Preconditioner::Partial(factor) => factor.apply(loops, [residual, &[]], image)?,
            };
            // Among a million unknowns, one that lags behind would not show in the sum.
            let [first, first_peak] = *first.get_or_insert([size, peak]);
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
                // Nothing above holds w to account where e is huge, so it takes up what it can of r.
                loops.set(&mut x[unknowns..], |i, w| each(|r| w[r] + image[unknowns + i][r]));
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
            let curvature = preconditioner.multiply(schur, (loops, shares), direction, image);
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
        preconditioner: &Preconditioner<'_>,
        given: (&NewtonMatrix<'_>, &mut [f64]),
    ) {
        let [x, w, ..] = self.vectors.each_mut().map(|vector| vector.as_chunks_mut::<R>().0);
        let ((v, of_kept), w) = (x.split_at(schur.d.len()), &mut w[..schur.e.len()]);
        let (kept, weights) = preconditioner.terms(schur);
        schur.substitute(&mut self.loops, (weights, v), w);
        kept.iter().zip(of_kept).for_each(|(&t, &value)| w[t] = value);
        schur.join(&mut self.loops, given, v, w);
    }
}
