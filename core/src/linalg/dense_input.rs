//! Matrices from dense arrays.

use logqp_kernels::simd::wide;
use logqp_kernels::sys::limits;
use logqp_kernels::sys::memory::{make_room, take_room};

use super::matrix::{Matrix, check_extent};
use super::vector::{max_of, sum_of};
use crate::error::{Error, check_size};

/// Mirrored entries of P may differ by this share of the root of their two diagonal entries. JᵀWJ
/// formed in single precision is that far from symmetric.
pub(crate) const SYMMETRY_TOLERANCE: f64 = 1e-5;
/// An array with at least this share of nonzeros keeps the zeros between them, so that its
/// columns stay dense vectors.
const DENSE_SHARE: f64 = 0.25;
/// Columns that are transposed at a time: two cache lines of each row.
const STRIP: usize = 16;

/// How a dense array holds a matrix.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// Row after row, as in C and NumPy.
    RowMajor,
    /// Column after column, as in Fortran, Eigen and faer.
    ColumnMajor,
}

impl Matrix {
    /// Builds a matrix from a dense array of `nrows · ncols` values. Zeros are left out, but for
    /// those between the nonzeros of a column in a matrix that is dense as a whole.
    pub fn from_dense(
        nrows: usize,
        ncols: usize,
        values: &[f64],
        order: Order,
    ) -> Result<Self, Error> {
        check_size("the length of a dense array", nrows.saturating_mul(ncols), values.len())?;
        let mut builder = Builder::new(nrows, ncols, values, false)?;
        if order == Order::ColumnMajor || nrows <= 1 {
            (0..ncols).for_each(|j| builder.push(&values[j * nrows..][..nrows]));
        } else {
            let mut strip = vec![0.0; STRIP.min(ncols) * nrows];
            for first in (0..ncols).step_by(STRIP) {
                let width = transpose_strip(values, ncols, first, nrows, &mut strip);
                strip.chunks(nrows).take(width).for_each(|column| builder.push(column));
            }
        }
        Ok(builder.matrix)
    }

    /// The upper triangle of a dense symmetric array, in either order; `None` for an array that is
    /// not plainly that, which [`from_dense`](Self::from_dense) and validation then deal with.
    #[doc(hidden)]
    pub fn from_dense_symmetric(n: usize, values: &[f64]) -> Option<Self> {
        if n.checked_mul(n) != Some(values.len()) {
            return None;
        }
        let mut builder = Builder::new(n, n, values, true).ok()?;
        let mut space = vec![0.0; (STRIP.min(n) + 1) * n];
        let (root, strip) = space.split_at_mut(n);
        root.iter_mut().enumerate().for_each(|(j, root)| *root = values[j * n + j].abs().sqrt());
        wide(
            #[inline(always)]
            || {
                for first in (0..n).step_by(STRIP) {
                    let height = n.min(first + STRIP);
                    transpose_strip(values, n, first, height, strip);
                    for (j, mirror) in (first..height).zip(strip.chunks_mut(height)) {
                        let (mirror, column) = (&mut mirror[..=j], &values[j * n..][..=j]);
                        if sum_of(mirror, column, |a, b| (a - b).abs()) != 0.0 {
                            let allowed = SYMMETRY_TOLERANCE * root[j];
                            mirror.iter_mut().zip(column).for_each(|(a, b)| *a -= b);
                            if max_of(mirror, root, |gap, root| gap.abs() - allowed * root) > 0.0
                                || !super::vector::all_finite(mirror)
                            {
                                return None;
                            }
                            mirror.iter_mut().zip(column).for_each(|(a, b)| *a = b + 0.5 * *a);
                        }
                        builder.push(mirror);
                    }
                }
                Some(builder.matrix)
            },
        )
    }
}

/// Writes the first `height` rows of a strip of a row-major array as columns. Returns its width.
#[inline(always)]
fn transpose_strip(
    values: &[f64],
    ncols: usize,
    first: usize,
    height: usize,
    strip: &mut [f64],
) -> usize {
    let width = STRIP.min(ncols - first);
    for top in (0..height).step_by(STRIP) {
        let rows = top..height.min(top + STRIP);
        for c in 0..width {
            let from = values[top * ncols + first + c..].iter().step_by(ncols);
            strip[c * height..][rows.clone()]
                .iter_mut()
                .zip(from)
                .for_each(|(to, from)| *to = *from);
        }
    }
    width
}

struct Builder {
    matrix: Matrix,
    keeps_zeros: bool,
}

impl Builder {
    fn new(nrows: usize, ncols: usize, values: &[f64], triangle: bool) -> Result<Self, Error> {
        let count = |part: &[f64]| {
            wide(
                #[inline(always)]
                || part.iter().filter(|&&value| value != 0.0).count() as f64,
            )
        };
        // Counting stops as soon as the array is known to be dense.
        let least = DENSE_SHARE * values.len() as f64;
        let (head, tail) = values.split_at(values.len() / 3);
        let early = count(head);
        let nonzeros = if early >= least { early } else { early + count(tail) };
        let keeps_zeros = nonzeros >= least;
        let most = if keeps_zeros { values.len() } else { nonzeros as usize };
        let most = if triangle { most / 2 + ncols } else { most };
        check_extent(nrows, ncols, most)?;
        limits::check(12.0 * most as f64 + 8.0 * (STRIP.min(ncols) * nrows + ncols) as f64)?;
        let mut matrix = Matrix {
            nrows,
            starts: Vec::with_capacity(ncols + 1),
            rows: Default::default(),
            values: Vec::new(),
        };
        matrix.starts.push(0);
        if keeps_zeros {
            take_room(&mut matrix.rows, most);
            take_room(&mut matrix.values, most);
        } else {
            make_room(&mut matrix.rows, most);
            make_room(&mut matrix.values, most);
        }
        Ok(Self { matrix, keeps_zeros })
    }

    /// Appends a column, which has at most `nrows` entries.
    #[inline(always)]
    fn push(&mut self, column: &[f64]) {
        let matrix = &mut self.matrix;
        if !self.keeps_zeros {
            let nonzeros = column.iter().zip(0..).filter(|entry| *entry.0 != 0.0);
            nonzeros.for_each(|(&value, i)| matrix.push(i, value));
        } else if let Some(first) = column.iter().position(|&value| value != 0.0) {
            let end = column.iter().rposition(|&value| value != 0.0).unwrap_or(first) + 1;
            matrix.rows.extend(first as u32..end as u32);
            matrix.values.extend_from_slice(&column[first..end]);
        }
        matrix.end_column();
    }
}
