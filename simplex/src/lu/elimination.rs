//! Gaussian elimination on a basis: first its singletons, and then the nucleus that they leave.

use logqp_kernels::simd::axpy;
use logqp_kernels::vectorized;

use super::markowitz::{Choice, Counts, choose_pivot};
use super::{DROP, VACANT};
use crate::lines::Lines;

#[derive(Debug, Clone, Default)]
pub(super) struct Elimination {
    /// For each step: a column of L by row, a row of U by position, and the pivot with its place.
    pub l: Lines,
    pub u: Lines,
    pub pivots: Vec<f64>,
    pub pivot_rows: Vec<usize>,
    pub pivot_positions: Vec<usize>,
    /// What is left of the basis. In the nucleus, the rows only say where an entry may be.
    columns: Lines,
    rows: Lines,
    /// The entries left in each of them. One that has had its turn has none.
    column_counts: Counts,
    row_counts: Counts,
    singletons: Vec<usize>,
    /// By row: the multiplier of this step, and the last column in which it met an entry.
    multipliers: Vec<f64>,
    met: Vec<usize>,
}

impl Elimination {
    /// Takes steps on the heading's columns among `all`, until no pivot above `least_pivot` is left, or it `must_stop`.
    pub(super) fn run(
        &mut self,
        all: &Lines,
        heading: &[usize],
        least_pivot: f64,
        must_stop: &dyn Fn() -> bool,
    ) {
        let m = heading.len();
        let entries = heading.iter().filter(|&&j| j != VACANT).map(|&j| all.get(j).0.len()).sum();
        self.columns.reset(m, entries);
        for &j in heading {
            if j == VACANT { self.columns.append([]) } else { self.columns.append(all.entries(j)) }
        }
        self.rows.transpose(&self.columns, m);
        self.column_counts.count(&self.columns);
        self.row_counts.count(&self.rows);
        self.l.reset(m, 0);
        self.u.reset(m, entries);
        self.pivots.clear();
        self.pivot_rows.clear();
        self.pivot_positions.clear();
        self.take_column_singletons(least_pivot);
        self.take_row_singletons(least_pivot);
        if self.column_counts.left.iter().any(|&count| count > 0) {
            self.take_nucleus(least_pivot, must_stop);
        }
    }

    fn record(&mut self, i: usize, p: usize, pivot: f64) {
        (self.row_counts.left[i], self.column_counts.left[p]) = (0, 0);
        self.pivots.push(pivot);
        self.pivot_rows.push(i);
        self.pivot_positions.push(p);
    }

    /// A column with one entry gives a row to U, and changes nothing else.
    fn take_column_singletons(&mut self, least_pivot: f64) {
        self.singletons.extend(self.column_counts.singletons());
        while let Some(p) = self.singletons.pop() {
            let entry = self.columns.entries(p).find(|entry| self.row_counts.left[entry.0] > 0);
            let Some((i, pivot)) = entry.filter(|entry| entry.1.abs() > least_pivot) else {
                continue;
            };
            self.record(i, p, pivot);
            let (counts, singletons) = (&mut self.column_counts, &mut self.singletons);
            self.u.append(self.rows.entries(i).filter(|entry| counts.take(entry.0, singletons)));
            self.l.append([]);
        }
    }

    /// A row with one entry gives a column to L in the same way.
    fn take_row_singletons(&mut self, least_pivot: f64) {
        self.singletons.extend(self.row_counts.singletons());
        while let Some(i) = self.singletons.pop() {
            let entry = self.rows.entries(i).find(|entry| self.column_counts.left[entry.0] > 0);
            let Some((p, pivot)) = entry.filter(|entry| entry.1.abs() > least_pivot) else {
                continue;
            };
            self.record(i, p, pivot);
            let (counts, singletons) = (&mut self.row_counts, &mut self.singletons);
            let others = self.columns.entries(p).filter(|entry| counts.take(entry.0, singletons));
            self.l.append(others.map(|(i, value)| (i, value / pivot)));
            self.u.append([]);
        }
    }

    /// Takes the pivots that Markowitz's rule chooses.
    fn take_nucleus(&mut self, least_pivot: f64, must_stop: &dyn Fn() -> bool) {
        let (m, Self { columns, column_counts, row_counts, .. }) = (self.rows.len(), &mut *self);
        for p in (0..m).filter(|&p| column_counts.left[p] > 0) {
            columns.rewrite(p, |i, value| (row_counts.left[i] > 0).then_some((i, value)));
        }
        column_counts.sort();
        row_counts.sort();
        self.multipliers.resize(m, 0.0);
        self.met.resize(m, VACANT);
        while !(self.pivots.len().is_multiple_of(16) && must_stop()) {
            let Self { columns, rows, column_counts, row_counts, .. } = self;
            match choose_pivot([columns, rows], [column_counts, row_counts], least_pivot) {
                Some(Choice::Pivot { row, position, value }) => {
                    self.eliminate(row, position, value)
                }
                Some(Choice::Dependent(p)) => {
                    column_counts.set(p, 0);
                    columns.entries(p).for_each(|(i, _)| row_counts.set(i, row_counts.left[i] - 1));
                }
                Some(Choice::Dense) => return self.finish_densely(least_pivot, must_stop),
                None => break,
            }
        }
    }

    /// Partial pivoting on a full matrix, the shortest columns first.
    fn finish_densely(&mut self, least_pivot: f64, must_stop: &dyn Fn() -> bool) {
        let left =
            |counts: &[u32]| (0..counts.len()).filter(|&k| counts[k] > 0).collect::<Vec<_>>();
        let (mut rows, mut positions) =
            (left(&self.row_counts.left), left(&self.column_counts.left));
        positions.sort_by_key(|&p| self.column_counts.left[p]);
        let (height, mut full) = (rows.len(), vec![0.0; rows.len() * positions.len()]);
        let mut slots = vec![0; self.rows.len()];
        rows.iter().enumerate().for_each(|(slot, &i)| slots[i] = slot);
        for (column, &p) in full.chunks_exact_mut(height).zip(&positions) {
            self.columns.entries(p).for_each(|(i, value)| column[slots[i]] = value);
        }
        for (k, &p) in positions.iter().enumerate().take_while(|_| !must_stop()) {
            let (column, later) = full[k * height..].split_at_mut(height);
            let best = (0..rows.len()).max_by(|&a, &b| column[a].abs().total_cmp(&column[b].abs()));
            let Some(best) = best.filter(|&slot| column[slot].abs() > least_pivot) else {
                continue;
            };
            let (pivot, last) = (column[best], rows.len() - 1);
            self.record(rows.swap_remove(best), p, pivot);
            column[best] = column[last];
            column[..last].iter_mut().for_each(|entry| *entry /= pivot);
            vectorized!(simd => for other in later.chunks_exact_mut(height) {
                other.swap(best, last);
                let value = other[last];
                axpy(simd, &mut other[..last], -value, column);
            });
            let counts = |entry: &(usize, f64)| entry.1.abs() > DROP;
            self.l.append(rows.iter().copied().zip(column.iter().copied()).filter(counts));
            let in_row = later.chunks_exact(height).map(|other| other[last]);
            self.u.append(positions[k + 1..].iter().copied().zip(in_row).filter(counts));
        }
    }

    /// Takes multiples of row `i` off the other rows of column `p`.
    fn eliminate(&mut self, i: usize, p: usize, pivot: f64) {
        let step = self.pivots.len();
        self.column_counts.set(p, 0);
        self.row_counts.set(i, 0);
        self.record(i, p, pivot);
        let Self { l, u, columns, rows, column_counts, row_counts, multipliers, met, .. } = self;
        let others = columns.entries(p).filter(|entry| entry.0 != i);
        l.append(others.map(|(r, value)| (r, value / pivot)));
        for (r, multiplier) in l.entries(step) {
            row_counts.unlink(r);
            (multipliers[r], met[r]) = (multiplier, VACANT);
        }
        u.append(rows.entries(i).filter_map(|(q, _)| {
            let column = Some(q).filter(|&q| column_counts.left[q] > 0)?;
            Some((q, columns.remove(column, i)?))
        }));
        for (q, value) in u.entries(step) {
            let ((indices, values), mut cancels) = (columns.get_mut(q), false);
            for (&r, entry) in indices.iter().zip(values) {
                *entry -= multipliers[r as usize] * value;
                met[r as usize] = q;
                cancels |= entry.abs() <= DROP;
            }
            for (r, multiplier) in l.entries(step).filter(|entry| met[entry.0] != q) {
                columns.push(q, r, -multiplier * value);
                rows.push(r, q, 0.0);
                row_counts.left[r] += 1;
            }
            if cancels {
                columns.rewrite(q, |r, entry| {
                    let is_gone = entry.abs() <= DROP && multipliers[r] != 0.0;
                    row_counts.left[r] -= u32::from(is_gone);
                    (!is_gone).then_some((r, entry))
                });
            }
            column_counts.set(q, columns.get(q).0.len() as u32);
        }
        for (r, _) in l.entries(step) {
            row_counts.link(r, row_counts.left[r] - 1);
            multipliers[r] = 0.0;
        }
    }
}
