//! The Newton system, reduced to a positive definite one that is never formed.
//!
//! A column with at most one entry in A and none in U, such as a slack, is eliminated into its row's g.
//! Then either the rows or the remaining columns are eliminated, which leaves the Schur complement
//!
//! ```text
//!     S = diag(d) + U + Uᵀ + Bᵀ·diag(e)·B        on the columns:  d = h, e = 1/g, B = A
//!                                                on the rows:     d = g, e = 1/h, B = Aᵀ, if U = 0
//! ```
//!
//! Each row of B, with its weight in e, is called a *term* of S. With v for S's unknowns and w for the
//! terms' own, the system before that elimination is
//!
//! ```text
//!     (diag(d) + U + Uᵀ)·v + Bᵀw = f,        Bv − w/e = c.
//! ```

use logqp_core::NewtonMatrix;

use super::csr::{Csr, Loops, each};

const NONE: u32 = u32::MAX;
/// Scaled data have weights near 1. A term that is heavier than this is *stiff*, as an equality is, or a
/// free column without curvature. It hides all other terms from the diagonal.
pub(super) const STIFF: f64 = 1e3;

#[derive(Debug, Default)]
pub(super) struct Schur {
    /// The columns that are not eliminated into g, and each column's place among them, or `NONE`.
    columns: Vec<u32>,
    place: Vec<u32>,
    /// The other columns.
    singletons: Vec<u32>,
    /// B, Bᵀ and U + Uᵀ.
    pub b: Csr,
    pub transposed: Csr,
    coupling: Csr,
    on_rows: bool,
    pub d: Vec<f64>,
    pub e: Vec<f64>,
    /// The inverse of S's diagonal.
    pub inverse_diagonal: Vec<f64>,
}

impl Schur {
    pub(super) fn new(matrix: &NewtonMatrix<'_>) -> Self {
        let (n, NewtonMatrix { a, upper, .. }) = (matrix.h.len(), matrix);
        let mut place: Vec<u32> =
            (0..n).map(|j| if a.column(j).len() > 1 { 0 } else { NONE }).collect();
        upper.entries().for_each(|(i, j, _)| (place[i], place[j]) = (0, 0));
        let (columns, singletons): (Vec<u32>, _) =
            (0..n as u32).partition(|&j| place[j as usize] == 0);
        columns.iter().zip(0..).for_each(|(&j, p)| place[j as usize] = p);
        let longest = columns.len().max(matrix.g.len());
        let [d, e, inverse_diagonal] = [(); 3].map(|()| Vec::with_capacity(longest));
        Self { columns, place, singletons, d, e, inverse_diagonal, ..Self::default() }
    }

    /// The most unknowns or terms that S can have.
    pub(super) fn longest(&self, matrix: &NewtonMatrix<'_>) -> usize {
        self.columns.len().max(matrix.g.len())
    }

    /// Goes back to the columns, where each solve begins.
    pub(super) fn restart(&mut self) {
        if std::mem::take(&mut self.on_rows) {
            std::mem::swap(&mut self.b, &mut self.transposed);
        }
    }

    pub(super) fn is_coupled(&self) -> bool {
        !self.coupling.is_empty()
    }

    /// Copies the values of A and U.
    pub(super) fn load(&mut self, matrix: &NewtonMatrix<'_>) {
        let Self { columns, place, b, transposed, coupling, .. } = self;
        let (n, m) = (columns.len(), matrix.g.len());
        let entries = columns.iter().zip(0..).flat_map(|(&j, p)| {
            matrix.a.column(j as usize).map(move |(i, value)| (i as u32, p, value))
        });
        let (by_row, by_column) = if self.on_rows { (transposed, b) } else { (b, transposed) };
        by_row.load(m, entries.clone());
        by_column.load(n, entries.map(|(i, j, value)| (j, i, value)));
        let upper = matrix.upper.entries().map(|(i, j, value)| (place[i], place[j], value));
        coupling.load(n, upper.clone().chain(upper.map(|(i, j, value)| (j, i, value))));
    }

    /// The entries of the columns that are eliminated into g: each one's column, row and value.
    fn lone_entries<'a>(
        &'a self,
        matrix: &'a NewtonMatrix<'_>,
    ) -> impl Iterator<Item = (usize, usize, f64)> {
        let columns = self.singletons.iter().map(|&j| j as usize);
        columns.filter_map(|j| matrix.a.column(j).next().map(|(i, a)| (j, i, a)))
    }

    /// Takes h and g, and chooses the side if it `may_turn`. Returns whether S's diagonal is positive.
    ///
    /// An unknown is *loose* as far as the terms, and not d, make up its diagonal. S is well conditioned
    /// where the terms outnumber the loose unknowns, so the side with fewer of those is chosen. A few stiff
    /// terms do not count, since the preconditioner will factor them.
    pub(super) fn weigh(
        &mut self,
        matrix: &NewtonMatrix<'_>,
        loops: &mut Loops,
        may_turn: bool,
    ) -> bool {
        let (mut h, mut g) = (std::mem::take(&mut self.d), std::mem::take(&mut self.e));
        h.clear();
        h.extend(self.columns.iter().map(|&j| matrix.h[j as usize]));
        g.clear();
        g.extend_from_slice(matrix.g);
        for (j, i, a) in self.lone_entries(matrix) {
            g[i] += a * a / matrix.h[j];
        }
        (self.d, self.e) = if self.on_rows { (g, h) } else { (h, g) };
        // The other side's diagonal needs 1/d where this side's needs e.
        self.inverse_diagonal.clear();
        self.inverse_diagonal.extend(self.d.iter().map(|d| 1.0 / d));
        if has_few_stiff(&self.inverse_diagonal) {
            drop_stiff(&mut self.inverse_diagonal);
        }
        let Self { b, e, inverse_diagonal, .. } = self;
        let [on_the_other] = loops.sum(e, |t, e| {
            let terms = b.weighted_square(t, inverse_diagonal);
            let loose = terms / (terms + *e);
            *e = 1.0 / *e;
            [loose]
        });
        let mut inverse = std::mem::take(&mut self.inverse_diagonal);
        let mut on_this = self.find_diagonal(&self.e, loops, &mut inverse);
        if has_few_stiff(&self.e) {
            on_this = self.find_diagonal(&self.without_stiff(), loops, &mut Vec::new());
        }
        if may_turn && on_this > on_the_other && !self.is_coupled() {
            self.on_rows = !self.on_rows;
            std::mem::swap(&mut self.b, &mut self.transposed);
            std::mem::swap(&mut self.d, &mut self.e);
            self.d.iter_mut().chain(&mut self.e).for_each(|entry| *entry = 1.0 / *entry);
            self.find_diagonal(&self.e, loops, &mut inverse);
        }
        self.inverse_diagonal = inverse;
        let Self { e, inverse_diagonal, .. } = &*self;
        let positive = |value: &f64| (f64::MIN_POSITIVE..f64::INFINITY).contains(value);
        inverse_diagonal.iter().chain(e).all(positive)
            && self.singletons.iter().all(|&j| positive(&matrix.h[j as usize]))
    }

    /// Sets `out` to the inverse of S's diagonal if its terms had these `weights`, and returns the number of
    /// loose unknowns.
    pub(super) fn find_diagonal(
        &self,
        weights: &[f64],
        loops: &mut Loops,
        out: &mut Vec<f64>,
    ) -> f64 {
        out.resize(self.d.len(), 0.0);
        loops.sum(
            out,
            #[inline(always)]
            |j, inverse| {
                let terms = self.transposed.weighted_square(j, weights);
                *inverse = 1.0 / (self.d[j] + terms);
                [terms * *inverse]
            },
        )[0]
    }

    /// The terms' weights, with zeros for the stiff ones.
    pub(super) fn without_stiff(&self) -> Vec<f64> {
        let mut weights = self.e.clone();
        drop_stiff(&mut weights);
        weights
    }

    /// Sets `out` to S·v, and returns vᵀSv, if the terms had these `weights`. `shares` is room for each
    /// thread's part of the terms.
    #[inline]
    pub(super) fn multiply<const R: usize>(
        &self,
        loops: &mut Loops,
        (weights, v): (&[f64], &[[f64; R]]),
        shares: &mut [Vec<f64>],
        out: &mut [[f64; R]],
    ) -> [f64; R] {
        let shares = if weights.is_empty() { &mut [] } else { shares };
        self.b.gram(weights, v, shares);
        let (shares, coupled) = (&*shares, self.is_coupled());
        loops.sum(
            out,
            #[inline(always)]
            |j, out| {
                let (d, v_j) = (self.d[j], v[j]);
                let mut sum = if coupled { self.coupling.times(j, v) } else { [0.0; R] };
                for share in shares {
                    let terms = share.as_chunks::<R>().0[2 * j + 1];
                    sum = each(|r| sum[r] + terms[r]);
                }
                *out = each(|r| d * v_j[r] + sum[r]);
                each(|r| v_j[r] * out[r])
            },
        )
    }

    /// Splits K's right-hand sides in `columns` into f and c.
    pub(super) fn split<const R: usize>(
        &self,
        loops: &mut Loops,
        (matrix, columns): (&NewtonMatrix<'_>, &[f64]),
        f: &mut [[f64; R]],
        c: &mut [[f64; R]],
    ) {
        let (n, order, sign) = (matrix.h.len(), matrix.order(), self.sign());
        let (of_columns, of_rows) = if self.on_rows { (c, f) } else { (f, c) };
        loops.set(
            of_columns,
            #[inline(always)]
            |p, _| each(|r| sign * columns[r * order + self.columns[p] as usize]),
        );
        loops.set(
            of_rows,
            #[inline(always)]
            |i, _| each(|r| columns[r * order + n + i]),
        );
        for (j, i, a) in self.lone_entries(matrix) {
            let ratio = a / matrix.h[j];
            of_rows[i] = each(|r| of_rows[i][r] - ratio * columns[r * order + j]);
        }
    }

    /// Eliminates the terms that have `weights`: c becomes e·c, and f becomes S's right-hand side f + Bᵀe·c.
    pub(super) fn eliminate<const R: usize>(
        &self,
        loops: &mut Loops,
        weights: &[f64],
        f: &mut [[f64; R]],
        c: &mut [[f64; R]],
    ) {
        loops.set(
            c,
            #[inline(always)]
            |t, c| each(|r| weights[t] * c[r]),
        );
        loops.set(
            f,
            #[inline(always)]
            |j, f| {
                let sum = self.transposed.times(j, c);
                each(|r| f[r] + sum[r])
            },
        );
    }

    /// Undoes `eliminate`: replaces e·c by w = e·(Bv − c).
    pub(super) fn substitute<const R: usize>(
        &self,
        loops: &mut Loops,
        (weights, v): (&[f64], &[[f64; R]]),
        w: &mut [[f64; R]],
    ) {
        loops.set(
            w,
            #[inline(always)]
            |t, c| {
                let sum = self.b.times(t, v);
                each(|r| weights[t] * sum[r] - c[r])
            },
        );
    }

    /// Undoes `split`: overwrites K's right-hand sides in `columns` with its solutions.
    pub(super) fn join<const R: usize>(
        &self,
        loops: &mut Loops,
        (matrix, columns): (&NewtonMatrix<'_>, &mut [f64]),
        v: &[[f64; R]],
        w: &[[f64; R]],
    ) {
        let (of_columns, of_rows) = if self.on_rows { (w, v) } else { (v, w) };
        for (r, column) in columns.chunks_mut(matrix.order()).enumerate() {
            let (x, y) = column.split_at_mut(matrix.h.len());
            loops.set(y, |i, _| self.sign() * of_rows[i][r]);
            loops.set(
                x,
                #[inline(always)]
                |j, given| match self.place[j] {
                    NONE => {
                        let entry = matrix.a.column(j).next();
                        (given - entry.map_or(0.0, |(i, a)| a * y[i])) / matrix.h[j]
                    }
                    place => of_columns[place as usize][r],
                },
            );
        }
    }

    /// On the rows, S's unknown is −y.
    fn sign(&self) -> f64 {
        if self.on_rows { -1.0 } else { 1.0 }
    }
}

/// Whether some of these terms are stiff, and so few that even a dense factor of them costs little.
pub(super) fn has_few_stiff(weights: &[f64]) -> bool {
    (1..=weights.len().isqrt()).contains(&weights.iter().filter(|&&weight| weight > STIFF).count())
}

fn drop_stiff(weights: &mut [f64]) {
    weights.iter_mut().filter(|weight| **weight > STIFF).for_each(|weight| *weight = 0.0);
}
