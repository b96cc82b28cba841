//! The sparse matrix in which problems are stated.

use std::ops::{Deref, Range};

use logqp_kernels::simd::wide;
use logqp_kernels::sys::memory::make_room;
use logqp_kernels::sys::threads;
use logqp_kernels::sys::{limits, pages};

use crate::error::{Error, check_size};
use crate::linalg::indices::Indices;
use crate::linalg::vector::{all_finite, assign, refill};

/// Indices are 32 bits wide, and the ordering libraries take them signed.
const MAX_INDEX: usize = i32::MAX as usize;

pub(crate) fn check_extent(nrows: usize, ncols: usize, entries: usize) -> Result<(), Error> {
    if nrows.max(ncols).max(entries) > MAX_INDEX {
        return Err(Error::Structure(format!("more than {MAX_INDEX} rows, columns or entries")));
    }
    Ok(())
}

fn outside(row: impl std::fmt::Display, column: usize, nrows: usize, ncols: usize) -> Error {
    Error::Structure(format!(
        "entry ({row}, {column}) lies outside a matrix of {nrows} rows and {ncols} columns"
    ))
}

/// A column's `rows` as a range, if there are several and they follow one another.
#[inline(always)]
pub(crate) fn consecutive(rows: &[u32]) -> Option<Range<usize>> {
    (rows.len() >= 8 && (rows[rows.len() - 1] - rows[0]) as usize == rows.len() - 1)
        .then(|| rows[0] as usize..rows[0] as usize + rows.len())
}

/// A matrix in compressed sparse column form, each column sorted and free of duplicates.
///
/// The constructors take entries in any order and add duplicates. Stored zeros are kept, so that
/// they can reserve room for a later update.
#[derive(Debug, Clone, PartialEq)]
pub struct Matrix {
    pub(crate) nrows: usize,
    pub(crate) starts: Vec<u32>,
    pub(crate) rows: Indices,
    pub(crate) values: Vec<f64>,
}

impl Default for Matrix {
    fn default() -> Self {
        Self::zeros(0, 0)
    }
}

impl Matrix {
    /// A matrix without entries.
    pub fn zeros(nrows: usize, ncols: usize) -> Self {
        Self { nrows, starts: vec![0; ncols + 1], rows: Indices::default(), values: Vec::new() }
    }

    /// The identity matrix of order `n`.
    ///
    /// # Panics
    /// If `n` does not fit in 32 bits.
    pub fn identity(n: usize) -> Self {
        assert!(u32::try_from(n).is_ok(), "a matrix cannot have {n} rows");
        let mut matrix = Self::zeros(n, 0);
        for j in 0..n as u32 {
            matrix.push(j, 1.0);
            matrix.end_column();
        }
        matrix
    }

    /// Replaces the values by the sums of `entries`, and allocates nothing. Returns false if one of them that is not
    /// zero has no place in the pattern.
    #[doc(hidden)]
    pub fn refill(&mut self, mut entries: impl Iterator<Item = (usize, usize, f64)>) -> bool {
        self.values.fill(0.0);
        let mut next = 0;
        entries.all(|(i, j, value)| {
            if i >= self.nrows || j >= self.ncols() {
                return false;
            }
            let is_next = self.span(j).contains(&next) && self.rows[next] as usize == i;
            let Some(place) = is_next.then_some(next).or_else(|| self.position(i, j)) else {
                return value == 0.0;
            };
            (self.values[place], next) = (self.values[place] + value, place + 1);
            true
        })
    }

    /// Builds a matrix from raw CSC arrays: column `j` holds the entries
    /// `col_ptr[j]..col_ptr[j + 1]` of `row_index` and `values`.
    pub fn from_csc(
        nrows: usize,
        ncols: usize,
        col_ptr: &[usize],
        row_index: &[usize],
        values: &[f64],
    ) -> Result<Self, Error> {
        Self::from_csc_with(nrows, ncols, col_ptr, row_index, values)
    }

    /// [`from_csc`](Self::from_csc) for any type of index, such as the `i32` of Eigen and SciPy.
    pub fn from_csc_with<I>(
        nrows: usize,
        ncols: usize,
        col_ptr: &[I],
        row_index: &[I],
        values: &[f64],
    ) -> Result<Self, Error>
    where
        I: Copy + TryInto<u32> + std::fmt::Display,
    {
        // An index that is negative or too large stays out of every range.
        let narrow = |&index: &I| index.try_into().unwrap_or(u32::MAX);
        check_size("the length of col_ptr", ncols.saturating_add(1), col_ptr.len())?;
        check_extent(nrows, ncols, values.len())?;
        limits::check(12.0 * row_index.len() as f64 + 4.0 * ncols as f64)?;
        let starts: Vec<u32> = col_ptr.iter().map(narrow).collect();
        if starts[0] != 0 {
            return Err(Error::Structure(format!("col_ptr starts at {}, not 0", col_ptr[0])));
        }
        if let Some(j) = starts.windows(2).position(|w| w[0] > w[1]) {
            return Err(Error::Structure(format!("col_ptr decreases after column {j}")));
        }
        check_size("the length of row_index", starts[ncols] as usize, row_index.len())?;
        check_size("the length of values", starts[ncols] as usize, values.len())?;
        let mut matrix = Self { nrows, starts, rows: Indices::default(), values: Vec::new() };
        assign(&mut matrix.rows, row_index.iter().map(narrow));
        assign(&mut matrix.values, values.iter().copied());
        if matrix.rows.iter().fold(0, |most, &i| most.max(i)) as usize >= nrows
            && let Some(p) = matrix.rows.iter().position(|&i| i as usize >= nrows)
        {
            let column = matrix.starts.partition_point(|&start| start as usize <= p) - 1;
            return Err(outside(row_index[p], column, nrows, ncols));
        }
        matrix.sort_and_merge();
        Ok(matrix)
    }

    /// Builds a matrix from `(row, column, value)` entries.
    pub fn from_triplets<I>(nrows: usize, ncols: usize, entries: I) -> Result<Self, Error>
    where
        I: IntoIterator<Item = (usize, usize, f64)>,
        I::IntoIter: Clone,
    {
        check_extent(nrows, ncols, 0)?;
        limits::check(4.0 * ncols as f64)?;
        let entries = entries.into_iter();
        let mut matrix = Self::zeros(nrows, ncols);
        let mut count = 0;
        for (i, j, _) in entries.clone() {
            if i >= nrows || j >= ncols {
                return Err(outside(i, j, nrows, ncols));
            }
            count += 1;
            check_extent(0, 0, count)?;
            matrix.starts[j + 1] += 1;
        }
        limits::check(12.0 * count as f64)?;
        matrix.make_room();
        for (i, j, value) in entries {
            matrix.place(i, j, value);
        }
        // The kernels index without checks, so an iterator that changed its mind must not pass.
        if matrix.rows.iter().any(|&i| i as usize >= nrows)
            || !matrix.starts.is_sorted()
            || matrix.starts[ncols] as usize != count
        {
            return Err(Error::Structure("the entries changed while they were read".into()));
        }
        matrix.sort_and_merge();
        Ok(matrix)
    }

    /// Builds a matrix from dense rows, leaving out the zeros.
    pub fn from_rows<R: AsRef<[f64]>>(rows: &[R]) -> Result<Self, Error> {
        let ncols = rows.first().map_or(0, |row| row.as_ref().len());
        for row in rows {
            check_size("the length of a dense row", ncols, row.as_ref().len())?;
        }
        let entries = rows.iter().enumerate().flat_map(|(i, row)| {
            row.as_ref().iter().enumerate().map(move |(j, &value)| (i, j, value))
        });
        Self::from_triplets(rows.len(), ncols, entries.filter(|entry| entry.2 != 0.0))
    }

    /// Builds a matrix from a `sprs` matrix or view, in either storage order.
    pub fn from_sprs<I, P, Ps, Is, Ds>(
        matrix: &sprs::CsMatBase<f64, I, Ps, Is, Ds, P>,
    ) -> Result<Self, Error>
    where
        I: sprs::SpIndex,
        P: sprs::SpIndex,
        Ps: Deref<Target = [P]>,
        Is: Deref<Target = [I]>,
        Ds: Deref<Target = [f64]>,
    {
        let entries: Vec<_> = matrix.iter().map(|(&v, (i, j))| (i.index(), j.index(), v)).collect();
        Self::from_triplets(matrix.rows(), matrix.cols(), entries.iter().copied())
    }

    /// The number of rows.
    #[inline]
    pub fn nrows(&self) -> usize {
        self.nrows
    }

    /// The number of columns.
    #[inline]
    pub fn ncols(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of stored entries.
    #[inline]
    pub fn nnz(&self) -> usize {
        self.values.len()
    }

    /// The stored values, in the order of [`entries`](Self::entries).
    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The `(row, value)` entries of column `j`, by rising row. Panics if there is no such column.
    #[inline]
    pub fn column(&self, j: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        let span = self.span(j);
        self.rows[span.clone()].iter().zip(&self.values[span]).map(|(&i, &v)| (i as usize, v))
    }

    /// The `(row, column, value)` entries, column by column.
    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone + '_ {
        (0..self.ncols()).flat_map(|j| self.column(j).map(move |(i, v)| (i, j, v)))
    }

    /// The transposed matrix.
    pub fn transpose(&self) -> Self {
        let mut out = Self::default();
        self.transpose_into(&mut out);
        out
    }

    /// Writes the transposed matrix into `out`, reusing its storage.
    pub fn transpose_into(&self, out: &mut Self) {
        out.nrows = self.ncols();
        refill(&mut out.starts, self.nrows + 1, 0);
        for &i in self.rows.iter() {
            out.starts[i as usize + 1] += 1;
        }
        out.make_room();
        for j in 0..self.ncols() {
            self.column(j).for_each(|(i, value)| out.place(j, i, value));
        }
    }

    #[inline]
    pub(crate) fn span(&self, j: usize) -> Range<usize> {
        self.starts[j] as usize..self.starts[j + 1] as usize
    }

    /// The rows and the values of column `j`.
    #[doc(hidden)]
    #[inline(always)]
    pub fn slices(&self, j: usize) -> (&[u32], &[f64]) {
        (&self.rows[self.span(j)], &self.values[self.span(j)])
    }

    /// The rows of column `j`, if there are several and they follow one another.
    #[doc(hidden)]
    #[inline(always)]
    pub fn consecutive_rows(&self, j: usize) -> Option<Range<usize>> {
        consecutive(&self.rows[self.span(j)])
    }

    /// The diagonal entry of column `j` in an upper triangle.
    #[doc(hidden)]
    #[inline(always)]
    pub fn last_on_diagonal(&self, j: usize) -> f64 {
        let (rows, values) = self.slices(j);
        if rows.last() == Some(&(j as u32)) { values[values.len() - 1] } else { 0.0 }
    }

    /// Becomes `other`, keeping its storage.
    pub(crate) fn copy_from(&mut self, other: &Self, threads: usize) {
        let Self { nrows, starts, rows, values } = self;
        let pattern = || {
            *nrows = other.nrows;
            assign(starts, other.starts.iter().copied());
            rows.copy_from(&other.rows);
        };
        threads::beside(threads, || assign(values, other.values.iter().copied()), pattern);
    }

    /// Becomes `sign` times the triangle `upper` without its diagonal.
    pub(crate) fn copy_above_diagonal(&mut self, upper: &Self, sign: f64) {
        self.restart(upper.nrows, upper.ncols(), upper.nnz());
        for j in 0..upper.ncols() {
            let (rows, values) = upper.slices(j);
            let above = rows.len() - usize::from(rows.last() == Some(&(j as u32)));
            if above > 0 {
                self.rows.extend_from_slice(&rows[..above]);
                self.values.extend(values[..above].iter().map(|value| sign * value));
            }
            self.end_column();
        }
    }

    /// Where entry `(i, j)` is stored, if it is.
    pub(crate) fn position(&self, i: usize, j: usize) -> Option<usize> {
        let span = self.span(j);
        if let Some(rows) = self.consecutive_rows(j) {
            return rows.contains(&i).then(|| span.start + i - rows.start);
        }
        self.rows[span.clone()].binary_search(&(i as u32)).ok().map(|p| span.start + p)
    }

    pub(crate) fn get(&self, i: usize, j: usize) -> f64 {
        self.position(i, j).map_or(0.0, |p| self.values[p])
    }

    pub(crate) fn check_finite(&self, matrix: &'static str) -> Result<(), Error> {
        if wide(
            #[inline(always)]
            || all_finite(&self.values),
        ) {
            return Ok(());
        }
        match self.entries().find(|entry| !entry.2.is_finite()) {
            Some((row, column, value)) => Err(Error::Entry { matrix, row, column, value }),
            None => Ok(()),
        }
    }

    /// Empties the matrix, to be filled again by `push` and `end_column`.
    pub(crate) fn restart(&mut self, nrows: usize, ncols: usize, entries: usize) {
        self.nrows = nrows;
        make_room(&mut self.starts, ncols + 1);
        self.starts.push(0);
        self.rows.restart(entries);
        make_room(&mut self.values, entries);
    }

    /// Maps the room that `restart` made, if most of it is about to be filled.
    pub(crate) fn take_pages(&mut self) {
        pages::populate(self.rows.spare_capacity_mut());
        pages::populate(self.values.spare_capacity_mut());
    }

    #[inline]
    pub(crate) fn push(&mut self, row: u32, value: f64) {
        assert!((row as usize) < self.nrows);
        self.rows.push(row);
        self.values.push(value);
    }

    #[inline]
    pub(crate) fn end_column(&mut self) {
        self.starts.push(self.rows.len() as u32);
    }

    /// Turns the count of column `j`, held in `starts[j + 1]`, into the cursor that `place` moves.
    fn make_room(&mut self) {
        let mut total = 0;
        for start in &mut self.starts[1..] {
            total += std::mem::replace(start, total);
        }
        refill(&mut self.rows, total as usize, 0);
        refill(&mut self.values, total as usize, 0.0);
    }

    #[inline]
    fn place(&mut self, i: usize, j: usize, value: f64) {
        let p = self.starts[j + 1] as usize;
        self.starts[j + 1] += 1;
        (self.rows[p], self.values[p]) = (i as u32, value);
    }

    fn sort_and_merge(&mut self) {
        let mut column: Vec<(u32, f64)> = Vec::new();
        let (mut from, mut kept) = (0, 0);
        for j in 0..self.ncols() {
            let to = self.starts[j + 1] as usize;
            if from == kept
                && self.rows[from..to].windows(2).fold(true, |rises, w| rises & (w[0] < w[1]))
            {
                kept = to;
            } else {
                column.clear();
                column.extend((from..to).map(|p| (self.rows[p], self.values[p])));
                column.sort_by_key(|entry| entry.0);
                for same in column.chunk_by(|a, b| a.0 == b.0) {
                    self.rows[kept] = same[0].0;
                    self.values[kept] = same.iter().map(|entry| entry.1).sum();
                    kept += 1;
                }
            }
            self.starts[j + 1] = kept as u32;
            from = to;
        }
        self.rows.truncate(kept);
        self.values.truncate(kept);
    }
}
