//! Rows and columns that join or leave a problem.

use logqp_kernels::sys::limits;

use crate::error::{Error, check_size};
use crate::linalg::matrix::check_extent;
use crate::{Matrix, Price, Problem, Settings};

/// A change of a problem's size.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs)]
pub enum Resize<'a> {
    AddRows {
        a: &'a Matrix,
        l: &'a [f64],
        u: &'a [f64],
    },
    /// `p` holds the new columns of P, or else only its block among the new variables.
    AddColumns {
        q: &'a [f64],
        a: &'a Matrix,
        lb: &'a [f64],
        ub: &'a [f64],
        p: Option<&'a Matrix>,
    },
    RemoveRows(&'a [usize]),
    RemoveColumns(&'a [usize]),
}

/// The new number of each old row or column, if it stays, and how many there are in all.
pub(crate) struct Numbering {
    pub places: Vec<Option<usize>>,
    len: usize,
}

impl Numbering {
    fn new(kind: &'static str, len: usize, removed: &[usize], added: usize) -> Result<Self, Error> {
        let mut places = vec![Some(0); len];
        for &index in removed {
            *places.get_mut(index).ok_or(Error::Index { kind, index, len })? = None;
        }
        let kept = places.iter_mut().flatten().zip(0..).map(|(place, new)| *place = new).count();
        Ok(Self { places, len: kept + added })
    }

    pub(crate) fn is_identity(&self) -> bool {
        self.len == self.places.len() && !self.places.contains(&None)
    }

    /// The entries of `old` that stay, and then `new`.
    fn join<T: Copy>(&self, old: &[T], new: &[T]) -> Vec<T> {
        let kept = old.iter().zip(&self.places).filter(|entry| entry.1.is_some());
        let mut all = Vec::with_capacity(self.len);
        all.extend(kept.map(|entry| *entry.0));
        all.extend_from_slice(new);
        all
    }

    /// The entries that stay, and `filler` for the new ones.
    pub(crate) fn carry<T: Copy>(&self, old: &[T], filler: T) -> Vec<T> {
        let mut all = self.join(old, &[]);
        all.resize(self.len, filler);
        all
    }

    fn carry_prices(&self, old: &[Price]) -> Vec<Price> {
        if old.is_empty() { Vec::new() } else { self.carry(old, Price::HARD) }
    }
}

/// The entries of `old` that stay, with the block `new` at this `corner` of them.
fn rebuild(
    old: &Matrix,
    [rows, columns]: [&Numbering; 2],
    new: &Matrix,
    corner: (usize, usize),
) -> Result<Matrix, Error> {
    check_extent(rows.len, columns.len, old.nnz() + new.nnz())?;
    limits::check(12.0 * (old.nnz() + new.nnz()) as f64)?;
    let mut matrix = Matrix::default();
    matrix.restart(rows.len, columns.len, old.nnz() + new.nnz());
    let mut kept = (0..old.ncols()).filter(|&j| columns.places[j].is_some());
    for j in 0..columns.len {
        if let Some(j) = kept.next() {
            old.column(j).for_each(|(i, value)| {
                rows.places[i].into_iter().for_each(|i| matrix.push(i as u32, value))
            });
        }
        if (corner.1..corner.1 + new.ncols()).contains(&j) {
            new.column(j - corner.1)
                .for_each(|(i, value)| matrix.push((corner.0 + i) as u32, value));
        }
        matrix.end_column();
    }
    Ok(matrix)
}

/// The entries that `k` new columns add to the upper triangle of a P of order `n`.
fn new_curvature(p: &Matrix, n: usize, k: usize) -> Result<Matrix, Error> {
    let above = if p.nrows() == k { 0 } else { n };
    check_size("the number of rows of P", above + k, p.nrows())?;
    check_size("the number of columns of P", k, p.ncols())?;
    p.check_finite("P")?;
    let own = p.entries().filter_map(|(i, j, value)| Some((i.checked_sub(above)?, j, value)));
    let block =
        Problem::builder(vec![0.0; k]).quadratic(Matrix::from_triplets(k, k, own)?).build()?;
    let coupling = p.entries().filter(|entry| entry.0 < above);
    Matrix::from_triplets(
        n + k,
        k,
        coupling.chain(block.p.entries().map(|(i, j, value)| (n + i, j, value))),
    )
}

impl Resize<'_> {
    /// The changed problem, with the numbering of its rows and of its columns. An error counts the new
    /// rows or columns from zero.
    pub(crate) fn applied_to(
        self,
        old: &Problem,
        settings: &Settings,
    ) -> Result<(Problem, [Numbering; 2]), Error> {
        let (n, m, none) = (old.ncols(), old.nrows(), Matrix::default());
        let (mut added, mut curvature, mut corner) =
            (Problem::builder([]), Matrix::default(), (0, 0));
        let (mut removed, mut new_a): ([&[usize]; 2], _) = ([&[]; 2], &none);
        match self {
            Self::AddRows { a, l, u } => {
                check_size("the number of columns of A", n, a.ncols())?;
                added = added.rows(Matrix::zeros(a.nrows(), 0), l, u);
                (new_a, corner) = (a, (m, 0));
            }
            Self::AddColumns { q, a, lb, ub, p } => {
                check_size("the number of rows of A", m, a.nrows())?;
                check_size("the number of columns of A", q.len(), a.ncols())?;
                curvature =
                    p.map(|p| new_curvature(p, n, q.len())).transpose()?.unwrap_or_default();
                (added, new_a, corner) = (Problem::builder(q).bounds(lb, ub), a, (0, n));
            }
            Self::RemoveRows(rows) => removed[0] = rows,
            Self::RemoveColumns(columns) => removed[1] = columns,
        }
        new_a.check_finite("A")?;
        let added = added.build_for(settings)?;
        let rows = Numbering::new("row", m, removed[0], added.nrows())?;
        let columns = Numbering::new("column", n, removed[1], added.ncols())?;

        let problem = Problem::builder(columns.join(&old.q, &added.q))
            .quadratic(rebuild(&old.p, [&columns; 2], &curvature, corner)?)
            .rows(
                rebuild(&old.a, [&rows, &columns], new_a, corner)?,
                rows.join(&old.l, &added.l),
                rows.join(&old.u, &added.u),
            )
            .bounds(columns.join(&old.lb, &added.lb), columns.join(&old.ub, &added.ub))
            .row_prices(rows.carry_prices(&old.row_prices))
            .bound_prices(columns.carry_prices(&old.bound_prices))
            .constant(old.r)
            .sense(old.sense)
            .build_for(settings)?;
        Ok((problem, [rows, columns]))
    }
}
