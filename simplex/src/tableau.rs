//! The tableau B⁻¹N as a dense matrix, which takes the place of LU factors where A has few zeros.
//!
//! A step is then one pass over it. It also holds B⁻¹, since the column of a row's own variable is −B⁻¹eᵢ.

use logqp_kernels::simd::{axpy, dot};
use logqp_kernels::vectorized;
use xingo_sparse::SparseVec;

use crate::form::Form;
use crate::lu::{DROP, LEAST_UPDATES, VACANT};

/// Where a variable stands in the tableau.
#[derive(Debug, Clone, Copy)]
enum Line {
    Row(usize),
    Column(usize),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Tableau {
    /// A row for each position of the basis, with an entry for each nonbasic variable.
    entries: Vec<f64>,
    nonbasic: Vec<usize>,
    lines: Vec<Line>,
    spare_row: Vec<f64>,
    /// The exchanges since it was formed, whose rounding adds up.
    updates: usize,
}

impl Tableau {
    fn row(&self, position: usize) -> &[f64] {
        &self.entries[position * self.nonbasic.len()..][..self.nonbasic.len()]
    }

    fn find_lines(&mut self, heading: &[usize]) {
        self.lines.resize(self.nonbasic.len() + heading.len(), Line::Row(0));
        heading.iter().enumerate().for_each(|(p, &j)| self.lines[j] = Line::Row(p));
        self.nonbasic.iter().enumerate().for_each(|(s, &j)| self.lines[j] = Line::Column(s));
        self.spare_row.resize(self.nonbasic.len(), 0.0);
    }

    /// Starts from the basis of the rows' own variables, and brings in each column of the heading by Gauss–Jordan
    /// elimination. A position that is vacant, or whose column finds no pivot, keeps such a variable.
    pub(crate) fn form(&mut self, form: &Form, heading: &mut [usize], least_pivot: f64) {
        let (n, wanted) = (form.n, heading.to_vec());
        let is_row = |j: usize| j >= n && j != VACANT;
        let mut leaves = vec![true; form.m];
        wanted.iter().filter(|&&j| is_row(j)).for_each(|&j| leaves[j - n] = false);
        let mut open: Vec<usize> = (0..form.m).filter(|&p| !is_row(wanted[p])).collect();
        open.iter().zip((0..form.m).filter(|&i| leaves[i])).for_each(|(&p, i)| heading[p] = n + i);
        self.entries.clear();
        self.nonbasic.clear();
        self.nonbasic.extend(0..n);
        self.append_rows(form, heading, 0);
        for (position, &j) in wanted.iter().enumerate().filter(|entry| *entry.1 < n) {
            let size = |p: usize| self.entries[p * n + j].abs();
            let best = open.iter().copied().max_by(|&a, &b| size(a).total_cmp(&size(b)));
            let Some(best) = best.filter(|&p| size(p) > least_pivot) else { continue };
            (0..n).for_each(|s| self.entries.swap(position * n + s, best * n + s));
            heading.swap(position, best);
            self.exchange(position, j, std::mem::replace(&mut heading[position], j));
            open.retain(|&p| p != position);
        }
        self.find_lines(heading);
        self.updates = 0;
    }

    /// Adds the rows of A from `first` on, whose own variables end the heading.
    fn append_rows(&mut self, form: &Form, heading: &[usize], first: usize) {
        let n = form.n;
        self.find_lines(heading);
        self.entries.resize(form.m * n, 0.0);
        let (old, new) = self.entries.split_at_mut(first * n);
        vectorized!(simd => for j in 0..n {
            for (i, value) in form.columns.entries(j).rev().take_while(|entry| entry.0 >= first) {
                let Line::Row(position) = self.lines[n + i] else { continue };
                let row = &mut new[(position - first) * n..][..n];
                match self.lines[j] {
                    Line::Row(p) => axpy(simd, row, value, &old[p * n..]),
                    Line::Column(s) => row[s] -= value,
                }
            }
        });
    }

    /// Goes over to a form with other rows. `renumber` gives each old variable's new number if it stays, as the
    /// nonbasic ones must, and `units` were the old ones. New rows come last, and join the heading.
    pub(crate) fn change_rows(
        &mut self,
        form: &Form,
        heading: &mut Vec<usize>,
        units: &[f64],
        renumber: &[Option<usize>],
    ) {
        let n = form.n;
        let mut kept = 0;
        for (j, growth) in self.nonbasic.iter_mut().zip(&mut self.spare_row) {
            let new = renumber[*j].unwrap_or_default();
            (*growth, *j) = (form.unit[new] / units[*j], new);
        }
        for position in 0..heading.len() {
            let Some(new) = renumber[heading[position]] else { continue };
            let shrinkage = units[heading[position]] / form.unit[new];
            self.entries.copy_within(position * n..(position + 1) * n, kept * n);
            let row = self.entries[kept * n..].iter_mut().zip(&self.spare_row);
            row.for_each(|(entry, growth)| *entry *= shrinkage * growth);
            (heading[kept], kept) = (new, kept + 1);
        }
        self.entries.truncate(kept * n);
        heading.truncate(kept);
        heading.extend(n + kept..form.len());
        self.append_rows(form, heading, kept);
    }

    /// The Jordan exchange. Returns whether the tableau is still fresh enough to go on with.
    pub(crate) fn exchange(&mut self, position: usize, entering: usize, leaving: usize) -> bool {
        let (Line::Column(s), n) = (self.lines[entering], self.nonbasic.len()) else {
            return false;
        };
        let (row, pivot_row) = (&mut self.entries[position * n..][..n], &mut self.spare_row);
        let inverse = 1.0 / std::mem::replace(&mut row[s], 1.0);
        pivot_row.iter_mut().zip(&*row).for_each(|(to, entry)| *to = entry * inverse);
        vectorized!(simd => for row in self.entries.chunks_exact_mut(n) {
            let factor = row[s];
            if factor.abs() > DROP {
                axpy(simd, row, -factor, pivot_row);
            }
            row[s] = -factor * inverse;
        });
        self.entries[position * n..][..n].copy_from_slice(pivot_row);
        self.lines.swap(entering, leaving);
        (self.nonbasic[s], self.updates) = (leaving, self.updates + 1);
        self.updates < LEAST_UPDATES + 2 * n.min(self.lines.len() - n)
    }

    /// Replaces `vector`, which is given by row, by B⁻¹ times it.
    pub(crate) fn solve(&mut self, vector: &mut SparseVec, spare: &mut SparseVec) {
        let n = self.nonbasic.len();
        std::mem::swap(vector, spare);
        vector.clear();
        self.spare_row.fill(0.0);
        for (i, value) in spare.iter() {
            match self.lines[n + i as usize] {
                Line::Row(position) => vector.set(position as u32, -value),
                Line::Column(s) => self.spare_row[s] = value,
            }
        }
        vectorized!(simd => for position in 0..self.lines.len() - n {
            vector.add(position as u32, -dot(simd, self.row(position), &self.spare_row));
        });
    }

    /// Replaces `vector`, which is given by position, by B⁻ᵀ times it.
    pub(crate) fn solve_transposed(&mut self, vector: &mut SparseVec, spare: &mut SparseVec) {
        let n = self.nonbasic.len();
        std::mem::swap(vector, spare);
        vector.clear();
        self.spare_row.fill(0.0);
        vectorized!(simd => for (position, value) in spare.iter() {
            axpy(simd, &mut self.spare_row, value, &self.entries[position as usize * n..]);
        });
        for (i, line) in (0..).zip(&self.lines[n..]) {
            match *line {
                Line::Row(position) => vector.set(i, -spare.get(position as u32)),
                Line::Column(s) => vector.set(i, -self.spare_row[s]),
            }
        }
    }

    /// Adds `weight` times a nonbasic variable's column to `column`.
    pub(crate) fn add_column(&self, j: usize, weight: f64, column: &mut SparseVec) {
        let Line::Column(s) = self.lines[j] else { return };
        let entries = (0..).zip(self.entries.iter().skip(s).step_by(self.nonbasic.len()));
        entries
            .filter(|entry| entry.1.abs() > DROP)
            .for_each(|(p, entry)| column.add(p, weight * entry));
    }

    pub(crate) fn write_row(&self, position: usize, row: &mut SparseVec) {
        let entries = self.nonbasic.iter().zip(self.row(position));
        entries
            .filter(|entry| entry.1.abs() > DROP)
            .for_each(|(&j, &entry)| row.set(j as u32, entry));
    }

    /// The squared length of a position's edge in the dual, which is its steepest-edge weight.
    pub(crate) fn row_weight(&self, position: usize) -> f64 {
        1.0 + vectorized!(simd => dot(simd, self.row(position), self.row(position)))
    }
}
