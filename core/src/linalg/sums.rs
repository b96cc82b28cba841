//! Compensated sums of products, and the matrix products built on them.

use super::matrix::Matrix;

/// A sum that carries its rounding errors along, and so has about twice the digits of a double.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Compensated {
    sum: f64,
    error: f64,
}

impl Compensated {
    /// Adds a·b.
    #[inline(always)]
    pub(crate) fn add(&mut self, a: f64, b: f64) {
        let product = a * b;
        let sum = self.sum + product;
        let taken = sum - self.sum;
        self.error += a.mul_add(b, -product) + ((self.sum - (sum - taken)) + (product - taken));
        self.sum = sum;
    }

    /// Adds `a` times another sum, with all the digits that it holds.
    #[inline(always)]
    pub(crate) fn add_sum(&mut self, a: f64, other: Self) {
        self.add(a, other.sum);
        self.error += a * other.error;
    }

    #[inline(always)]
    pub(crate) fn plus(mut self, term: f64) -> Self {
        self.add(1.0, term);
        self
    }

    #[inline(always)]
    pub(crate) fn value(self) -> f64 {
        self.sum + self.error
    }
}

/// In one sweep over `matrix`, adds its product with `x` to `ax`, and hands each entry of its
/// transpose's product with `y` to `emit`, which may also use `ax`.
#[inline(always)]
pub(crate) fn multiply_both_ways(
    matrix: &Matrix,
    x: &[f64],
    y: &[f64],
    ax: &mut [Compensated],
    mut emit: impl FnMut(usize, Compensated, &mut [Compensated]),
) {
    for (j, &x) in x[..matrix.ncols()].iter().enumerate() {
        let mut sum = Compensated::default();
        for (i, value) in matrix.column(j) {
            sum.add(value, y[i]);
            ax[i].add(value, x);
        }
        emit(j, sum, ax);
    }
}

/// Adds Px to `out`, for the symmetric P that the triangle `upper` states.
#[inline(always)]
pub(crate) fn add_symmetric(upper: &Matrix, x: &[f64], out: &mut [Compensated]) {
    for j in 0..upper.ncols() {
        let mut sum = out[j];
        for (i, value) in upper.column(j) {
            sum.add(value, x[i]);
            out[i].add(value, x[j]);
        }
        // This also takes back the diagonal's second share.
        out[j] = sum;
    }
}
