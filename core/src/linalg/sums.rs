//! Matrix products with compensated sums.

pub(crate) use logqp_kernels::compensated::Compensated;

use super::matrix::Matrix;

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
