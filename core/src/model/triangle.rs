//! Takes P as a full matrix or as either triangle.

use logqp_kernels::sys::limits;

use crate::Matrix;
use crate::error::{Error, check_size};
use crate::linalg::dense_input::SYMMETRY_TOLERANCE;

/// The upper triangle of a full `p` that is valid and exactly symmetric, found in one sweep.
pub(super) fn mirrored_triangle(p: &Matrix, n: usize) -> Option<Matrix> {
    let has_lower = || (0..n).any(|j| p.slices(j).0.last().is_some_and(|&i| i as usize > j));
    if (p.nrows(), p.ncols()) != (n, n)
        || !has_lower()
        || limits::check(8.0 * p.nnz() as f64).is_err()
    {
        return None;
    }
    // In each finished column, the next entry below the diagonal that awaits its mirror image.
    let (mut upper, mut next) = (Matrix::default(), Vec::with_capacity(n));
    upper.restart(n, n, p.nnz().midpoint(n));
    for j in 0..n {
        let before = upper.nnz();
        for (i, value) in p.column(j).take_while(|entry| entry.0 <= j) {
            if let Some(at) = next.get_mut(i) {
                (*at < p.span(i).end && p.rows[*at] as usize == j && p.values[*at] == value)
                    .then_some(())?;
                *at += 1;
            }
            upper.push(i as u32, value);
        }
        next.push(p.span(j).start + upper.nnz() - before);
        upper.end_column();
    }
    ((0..n).all(|j| next[j] == p.span(j).end) && upper.check_finite("P").is_ok()).then_some(upper)
}

/// Which part of a given P states the matrix.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Triangle {
    /// Nothing is stored below the diagonal.
    Upper,
    /// Only zeros are.
    UpperWithZeros,
    Lower,
    Both,
}

impl Triangle {
    /// Validates `p`. A full matrix must be symmetric but for rounding, which is averaged out.
    pub(crate) fn of(p: &Matrix, n: usize) -> Result<Self, Error> {
        check_size("the number of rows of P", n, p.nrows())?;
        check_size("the number of columns of P", n, p.ncols())?;
        p.check_finite("P")?;
        if (0..n).all(|j| p.slices(j).0.last().is_none_or(|&i| i as usize <= j)) {
            return Ok(Self::Upper);
        }
        if !p.entries().any(|(i, j, value)| i > j && value != 0.0) {
            let only_lower = p.entries().all(|(i, j, _)| i >= j);
            return Ok(if only_lower { Self::Lower } else { Self::UpperWithZeros });
        }
        if !p.entries().any(|(i, j, value)| i < j && value != 0.0) {
            return Ok(Self::Lower);
        }
        for (row, column, value) in p.entries() {
            let mirror = p.get(column, row);
            if mirror != value {
                let diagonal = p.get(row, row).abs().sqrt() * p.get(column, column).abs().sqrt();
                if (value - mirror).abs() > SYMMETRY_TOLERANCE * diagonal.max(value.abs()) {
                    return Err(Error::Asymmetric { row, column, value, mirror });
                }
            }
        }
        Ok(Self::Both)
    }

    /// This part's entries, placed in the upper triangle.
    pub(crate) fn upper_entries(
        self,
        p: &Matrix,
    ) -> impl Iterator<Item = (usize, usize, f64)> + Clone + '_ {
        p.entries().filter_map(move |(i, j, value)| match self {
            Self::Lower => (i >= j).then_some((j, i, value)),
            Self::Both if i < j => Some((i, j, value + 0.5 * (p.get(j, i) - value))),
            Self::Both if i > j => {
                (value != 0.0 && p.position(j, i).is_none()).then_some((j, i, 0.5 * value))
            }
            _ => (i <= j).then_some((i, j, value)),
        })
    }
}
