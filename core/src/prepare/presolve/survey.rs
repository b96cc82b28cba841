//! One sweep over A that finds the rows worth examining. Most problems have few or none, and are
//! then spared the transpose that the rules work on.

use logqp_kernels::simd::wide;
use logqp_kernels::sys::memory;

use super::Presolve;
use crate::linalg::vector::{assign, larger, refill, scrambled, smaller};
use crate::prepare::noise::Sifted;

/// A row is examined if its bound is within this share of an end of its activity's range.
const NEAR: f64 = 1e-9;

/// What the sweep found of each row. It holds while A and the columns' bounds stay the same.
#[derive(Debug, Default)]
pub(super) struct Survey {
    pub current: bool,
    /// Each row's nonzeros, least and greatest activity, and products with the two `probes`.
    rows: [Vec<f64>; 5],
}

/// Column `j`'s entries in two fixed vectors. The ratio of a row's products with them is the same
/// for its multiples.
#[inline(always)]
pub(super) fn probes(j: usize) -> [f64; 2] {
    [1.0 + scrambled(2 * j), 1.0 + scrambled(2 * j + 1)]
}

/// A hash of those two products that multiples share. Dropping the last bits hides their rounding.
#[inline(always)]
pub(super) fn direction_hash(sums: [f64; 2]) -> u64 {
    ((sums[0] / sums[1]).to_bits() >> 9).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(32)
}

impl Survey {
    pub(super) fn probe_sums(&self, i: usize) -> [f64; 2] {
        [self.rows[3][i], self.rows[4][i]]
    }

    /// A large survey takes less time to repeat than its memory is worth.
    pub(super) fn release(&mut self) {
        if memory::is_large(&self.rows[0]) {
            self.rows.iter_mut().for_each(memory::release);
            self.current = false;
        }
    }

    pub(super) fn update(&mut self, problem: &Sifted<'_>) {
        if !std::mem::replace(&mut self.current, true) {
            wide(
                #[inline(always)]
                || self.sweep(problem),
            );
        }
    }

    #[inline(always)]
    fn sweep(&mut self, problem: &Sifted<'_>) {
        self.rows.iter_mut().for_each(|sums| refill(sums, problem.nrows(), 0.0));
        let [count, least, most, first, second] =
            self.rows.each_mut().map(|sums| &mut sums[..problem.nrows()]);
        for j in 0..problem.ncols() {
            let (lb, ub, probes) = (problem.lb[j], problem.ub[j], probes(j));
            let terms = |value: f64| {
                let (a, b) = if value != 0.0 { (value * lb, value * ub) } else { (0.0, 0.0) };
                [
                    f64::from(u8::from(value != 0.0)),
                    smaller(a, b),
                    larger(a, b),
                    value * probes[0],
                    value * probes[1],
                ]
            };
            if let Some(rows) = problem.a.consecutive_rows(j) {
                let values = problem.a.slices(j).1;
                macro_rules! add {
                    ($($sums:ident $k:literal),*) => {
                        $($sums[rows.clone()].iter_mut().zip(values).for_each(|(sum, &value)| *sum += terms(value)[$k]);)*
                    };
                }
                add!(count 0, least 1, most 2, first 3, second 4);
            } else {
                for (i, value) in problem.a.column(j) {
                    let terms = terms(value);
                    count[i] += terms[0];
                    least[i] += terms[1];
                    most[i] += terms[2];
                    first[i] += terms[3];
                    second[i] += terms[4];
                }
            }
        }
    }
}

impl Presolve {
    /// Counts each row's nonzeros, and marks those that may be singletons, forcing or redundant.
    pub(super) fn mark_rows(&mut self, problem: &Sifted<'_>) {
        let [count, least, most, ..] = &self.survey.rows;
        assign(&mut self.row_count, count.iter().map(|&count| count as u32));
        let is_suspect = |i: usize| {
            let (l, u, least, most) = (problem.l[i], problem.u[i], least[i], most[i]);
            let touches =
                |room: f64, bound: f64| room.is_finite() && room <= NEAR * (1.0 + bound.abs());
            count[i] <= 1.0
                || touches(u - least, u)
                || touches(most - l, l)
                || (least >= l && most <= u)
        };
        assign(&mut self.row_pending, (0..problem.nrows()).map(is_suspect));
    }
}
