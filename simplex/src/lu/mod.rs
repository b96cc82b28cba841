//! The sparse LU factors of a basis, with Forrest and Tomlin's update.
//!
//! Rows and columns of the factors are numbered by their *step* of the elimination. An update retires one step
//! and adds one at the end, so L and U stay triangular as they grow. A retired step has an infinite pivot, which
//! gives it the value zero in every solve.

mod elimination;
mod markowitz;
#[cfg(test)]
mod tests;
mod triangle;

use xingo_sparse::SparseVec;

use crate::lines::Lines;
use elimination::Elimination;
use triangle::{Sweep, Triangle};

/// In the heading: a position that no variable has yet.
pub(crate) const VACANT: usize = usize::MAX;
/// Entries of the tableau below this are rounding.
pub(crate) const DROP: f64 = 1e-14;
/// With a pivot below this, a basis counts as singular.
pub(crate) const LEAST_PIVOT: f64 = 1e-11;
/// A factorization visits each row, so a large basis is updated more often before the next one.
pub(crate) const LEAST_UPDATES: usize = 100;
const ROWS_PER_UPDATE: usize = 5;
/// The factors are worn once they have this many times their entries, or two ways to a pivot differ by this share,
/// or an update has a multiplier this large.
const MOST_GROWTH: usize = 3;
const AGREEMENT: f64 = 1e-8;
const LARGEST_MULTIPLIER: f64 = 1e6;

/// The factors of a basis B, whose columns are numbered by their *position*.
#[derive(Debug, Clone, Default)]
pub struct Lu {
    l: Triangle,
    u: Triangle,
    pivots: Vec<f64>,
    /// The row and the position of each step, and the other way round.
    rows: Vec<usize>,
    positions: Vec<usize>,
    step_of_row: Vec<usize>,
    step_of_position: Vec<usize>,
    /// The entries after the factorization, and now.
    first_entries: usize,
    entries: usize,
    sweep: Sweep,
    /// L⁻¹ times the column that may enter, and U⁻ᵀ times the unit vector of a position.
    spike: Vec<(usize, f64)>,
    eta: Vec<(usize, f64)>,
    /// Keeps the spike during another solve.
    kept_spike: Vec<(usize, f64)>,
    position_of_eta: Option<usize>,
    elimination: Elimination,
}

impl Lu {
    /// Factors the heading, which picks among the `columns` of [A −I]. Rows' own variables take the positions that
    /// are vacant, those of columns that depend on the others, and those that are left when it `must_stop`.
    pub fn factor(
        &mut self,
        columns: &Lines,
        heading: &mut [usize],
        least_pivot: f64,
        must_stop: &dyn Fn() -> bool,
    ) {
        let (m, done) = (heading.len(), &mut self.elimination);
        done.run(columns, heading, least_pivot, must_stop);
        std::mem::swap(&mut self.l.columns, &mut done.l);
        std::mem::swap(&mut self.u.rows, &mut done.u);
        std::mem::swap(&mut self.pivots, &mut done.pivots);
        std::mem::swap(&mut self.rows, &mut done.pivot_rows);
        std::mem::swap(&mut self.positions, &mut done.pivot_positions);
        let rank = self.pivots.len();
        complete(&mut self.rows, &mut self.step_of_row, m);
        complete(&mut self.positions, &mut self.step_of_position, m);
        for step in 0..rank {
            self.l.columns.rewrite(step, |i, value| Some((self.step_of_row[i], value)));
            self.u.rows.rewrite(step, |p, value| {
                Some((self.step_of_position[p], value)).filter(|entry| entry.0 < rank)
            });
        }
        for step in rank..m {
            heading[self.positions[step]] = columns.len() - m + self.rows[step];
            self.pivots.push(-1.0);
            self.l.columns.append([]);
            self.u.rows.append([]);
        }
        self.l.rows.transpose(&self.l.columns, m);
        self.u.columns.transpose(&self.u.rows, m);
        self.entries = m + self.l.rows.nnz() + self.u.columns.nnz();
        (self.first_entries, self.position_of_eta) = (self.entries, None);
        self.sweep.resize(m);
    }

    /// The entries of both factors.
    pub fn entries(&self) -> usize {
        self.entries
    }

    /// Replaces `vector`, which is given by row, by B⁻¹ times it, without the entries up to `drop`.
    pub fn solve(&mut self, vector: &mut SparseVec, drop: f64) {
        std::mem::swap(&mut self.spike, &mut self.kept_spike);
        self.find_spike(vector.iter().map(|(i, value)| (i as usize, value)), drop);
        self.finish_column(vector, drop);
        std::mem::swap(&mut self.spike, &mut self.kept_spike);
    }

    /// The first half of a solve with this column, which is all that an update needs.
    pub fn find_spike(&mut self, column: impl Iterator<Item = (usize, f64)>, drop: f64) {
        let Self { l, sweep, spike, .. } = self;
        column.for_each(|(i, value)| sweep.add(self.step_of_row[i], value));
        spike.clear();
        sweep.solve::<true>(&l.columns, |_| 1.0, drop, |step, value| spike.push((step, value)));
    }

    /// The second half, whose result is by position.
    pub fn finish_column(&mut self, result: &mut SparseVec, drop: f64) {
        let Self { u, sweep, pivots, positions, .. } = self;
        self.spike.iter().for_each(|&(step, value)| sweep.add(step, value));
        result.clear();
        let found = |step: usize, value| result.set(positions[step] as u32, value);
        sweep.solve::<false>(&u.columns, |step| pivots[step], drop, found);
    }

    /// Replaces `vector`, which is given by position, by B⁻ᵀ times it.
    pub fn solve_transposed(&mut self, vector: &mut SparseVec) {
        self.find_eta(vector.iter().map(|(p, value)| (p as usize, value)), 0.0);
        self.finish_row(vector, 0.0);
        self.position_of_eta = None;
    }

    /// Writes a row of B⁻¹.
    pub fn find_row(&mut self, position: usize, result: &mut SparseVec) {
        self.find_eta([(position, 1.0)].into_iter(), DROP);
        self.finish_row(result, DROP);
        self.position_of_eta = Some(position);
    }

    fn find_eta(&mut self, row: impl Iterator<Item = (usize, f64)>, drop: f64) {
        let Self { u, sweep, pivots, eta, .. } = self;
        row.for_each(|(p, value)| sweep.add(self.step_of_position[p], value));
        eta.clear();
        sweep.solve::<true>(&u.rows, |step| pivots[step], drop, |step, v| eta.push((step, v)));
    }

    fn finish_row(&mut self, result: &mut SparseVec, drop: f64) {
        let Self { l, sweep, rows, .. } = self;
        self.eta.iter().for_each(|&(step, value)| sweep.add(step, value));
        result.clear();
        let found =
            |step: usize, v| rows.get(step).into_iter().for_each(|&i| result.set(i as u32, v));
        sweep.solve::<false>(&l.rows, |_| 1.0, drop, found);
    }

    /// The column of the last spike takes `position`, where the tableau has the entry `pivot`. Returns whether the
    /// factors are still good. If not, they must be made anew.
    pub fn update(&mut self, position: usize, pivot: f64) -> bool {
        if self.position_of_eta.take() != Some(position) {
            self.find_eta([(position, 1.0)].into_iter(), DROP);
        }
        let Self { l, u, pivots, spike, eta, .. } = self;
        let (m, old, new) = (self.rows.len(), self.step_of_position[position], pivots.len());
        let in_spike = |step| spike.binary_search_by_key(&step, |entry| entry.0).ok();
        let own_pivot: f64 = eta.iter().filter_map(|e| Some(e.1 * spike[in_spike(e.0)?].1)).sum();
        // The new row of L combines the rows of U so that only the spike's entry is left.
        let scale = std::mem::replace(&mut pivots[old], f64::INFINITY);
        eta.iter_mut().for_each(|entry| entry.1 *= -scale);
        spike.retain(|entry| pivots[entry.0].is_finite());
        self.entries += eta.len() + spike.len();
        let is_good = (own_pivot - pivot).abs() <= AGREEMENT * pivot.abs()
            && (scale * own_pivot).abs() > LEAST_PIVOT
            && eta.iter().all(|entry| entry.1.abs() <= LARGEST_MULTIPLIER)
            && self.entries <= MOST_GROWTH * self.first_entries
            && new - m < LEAST_UPDATES.max(m / ROWS_PER_UPDATE);
        if is_good {
            eta.iter().for_each(|&(step, value)| l.columns.push(step, new, value));
            l.rows.append(eta.iter().copied());
            l.columns.append([]);
            spike.iter().for_each(|&(step, value)| u.rows.push(step, new, value));
            u.columns.append(spike.iter().copied());
            u.rows.append([]);
            pivots.push(scale * own_pivot);
            self.positions.push(position);
            self.step_of_position[position] = new;
            self.sweep.resize(new + 1);
        }
        is_good
    }
}

/// Appends the numbers below `m` that `order` lacks, and writes its inverse into `steps`.
fn complete(order: &mut Vec<usize>, steps: &mut Vec<usize>, m: usize) {
    steps.clear();
    steps.resize(m, VACANT);
    order.iter().enumerate().for_each(|(step, &k)| steps[k] = step);
    for (k, step) in steps.iter_mut().enumerate().filter(|entry| *entry.1 == VACANT) {
        *step = order.len();
        order.push(k);
    }
}
