//! Sums of products, plain or compensated, and the matrix products built on them.

use crate::Matrix;

/// An accumulator of products.
pub(crate) trait Sum: Copy + Default {
    fn product(a: f64, b: f64) -> Self;
    fn add(&mut self, a: f64, b: f64);
    /// Adds `a` times another sum, with all the digits that it holds.
    fn add_sum(&mut self, a: f64, other: Self);
    fn value(self) -> f64;

    #[inline(always)]
    fn plus(mut self, term: f64) -> Self {
        self.add(1.0, term);
        self
    }
}

impl Sum for f64 {
    #[inline(always)]
    fn product(a: f64, b: f64) -> Self {
        a * b
    }

    #[inline(always)]
    fn add(&mut self, a: f64, b: f64) {
        *self += a * b;
    }

    #[inline(always)]
    fn add_sum(&mut self, a: f64, other: Self) {
        *self += a * other;
    }

    #[inline(always)]
    fn value(self) -> f64 {
        self
    }
}

/// A sum that carries its rounding errors along, and so has about twice the digits of a double.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Compensated {
    sum: f64,
    error: f64,
}

impl Sum for Compensated {
    #[inline(always)]
    fn product(a: f64, b: f64) -> Self {
        Self { sum: a * b, error: a.mul_add(b, -(a * b)) }
    }

    #[inline(always)]
    fn add(&mut self, a: f64, b: f64) {
        let product = a * b;
        let sum = self.sum + product;
        let taken = sum - self.sum;
        self.error += a.mul_add(b, -product) + ((self.sum - (sum - taken)) + (product - taken));
        self.sum = sum;
    }

    #[inline(always)]
    fn add_sum(&mut self, a: f64, other: Self) {
        self.add(a, other.sum);
        self.error += a * other.error;
    }

    #[inline(always)]
    fn value(self) -> f64 {
        self.sum + self.error
    }
}

/// In one sweep over `matrix`, adds its product with `x` to `ax`, and hands each entry of its
/// transpose's product with `y` to `emit`, which may also use `ax`.
#[inline(always)]
pub(crate) fn multiply_both_ways<S: Sum>(
    matrix: &Matrix,
    x: &[f64],
    y: &[f64],
    ax: &mut [S],
    mut emit: impl FnMut(usize, S, &mut [S]),
) {
    let (y, ax) = (&y[..matrix.nrows], &mut ax[..matrix.nrows]);
    for (j, (span, &x)) in matrix.starts.windows(2).zip(x).enumerate() {
        let mut sum = S::default();
        for p in span[0] as usize..span[1] as usize {
            // SAFETY: a Matrix's column starts lie within its entries and its row indices are
            // below `nrows`, the length of `y` and `ax`.
            unsafe {
                let i = *matrix.rows.get_unchecked(p) as usize;
                let value = *matrix.values.get_unchecked(p);
                sum.add(value, *y.get_unchecked(i));
                ax.get_unchecked_mut(i).add(value, x);
            }
        }
        emit(j, sum, ax);
    }
}

/// Adds (U + Uᵀ)x to `out`, for a strictly upper triangular U.
#[inline(always)]
pub(crate) fn add_symmetric<S: Sum>(upper: &Matrix, x: &[f64], out: &mut [S]) {
    if upper.nnz() > 0 {
        multiply_both_ways(upper, x, x, out, |j, sum, out| out[j].add_sum(1.0, sum));
    }
}

/// Sets `out` to Px, for the symmetric P whose upper triangle and diagonal `upper` holds.
#[inline(always)]
pub(crate) fn multiply_symmetric<S: Sum>(upper: &Matrix, x: &[f64], out: &mut [S]) {
    out.fill(S::default());
    for j in 0..upper.ncols() {
        for (i, value) in upper.column(j) {
            out[i].add(value, x[j]);
            if i != j {
                out[j].add(value, x[i]);
            }
        }
    }
}
