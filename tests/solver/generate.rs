//! Seeded problems whose answer is known by construction. Their data are small whole numbers, so
//! that the answer is exact and dependent rows are exactly dependent.

use std::panic::{AssertUnwindSafe, catch_unwind};

use logqp::{Matrix, Problem, Status};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::check::{INF, dot, objective, p_times, times};

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

fn whole(rng: &mut ChaCha8Rng, most: i32) -> f64 {
    f64::from(rng.random_range(-most..=most))
}

fn sparse_row(rng: &mut ChaCha8Rng, n: usize, density: f64) -> Vec<f64> {
    (0..n).map(|_| if rng.random_bool(density) { whole(rng, 4) } else { 0.0 }).collect()
}

fn from_rows(rows: &[Vec<f64>], n: usize) -> Matrix {
    let entries = rows
        .iter()
        .enumerate()
        .flat_map(|(i, row)| row.iter().enumerate().map(move |(j, &v)| (i, j, v)));
    Matrix::from_triplets(rows.len(), n, entries.filter(|entry| entry.2 != 0.0)).unwrap()
}

/// Dense data, with P = RᵀR.
struct Parts {
    r: Vec<Vec<f64>>,
    a: Vec<Vec<f64>>,
    x: Vec<f64>,
    q: Vec<f64>,
    /// The rows' intervals, then the columns'.
    intervals: Vec<(f64, f64)>,
}

impl Parts {
    /// Some rows are empty, singletons, multiples or sums of others, and P is often singular or 0.
    fn new(rng: &mut ChaCha8Rng) -> Self {
        let (n, m, density) =
            (rng.random_range(1..30), rng.random_range(0..35), rng.random_range(0.1..0.6));
        let mut a: Vec<Vec<f64>> = Vec::new();
        for i in 0..m {
            let row = match rng.random_range(0..8) {
                0 if i > 0 => a[rng.random_range(0..i)].iter().map(|v| -2.0 * v).collect(),
                1 if i > 1 => a[i - 1].iter().zip(&a[i - 2]).map(|(a, b)| a + b).collect(),
                2 => sparse_row(rng, n, 1.0 / n as f64),
                _ => sparse_row(rng, n, density),
            };
            a.push(row);
        }
        let rank = rng.random_range(0..=n) * usize::from(rng.random_bool(0.7));
        let r = (0..rank).map(|_| sparse_row(rng, n, density)).collect();
        Self {
            r,
            a,
            x: (0..n).map(|_| whole(rng, 5)).collect(),
            q: vec![0.0; n],
            intervals: Vec::new(),
        }
    }

    fn activities(&self, x: &[f64]) -> Vec<f64> {
        self.a.iter().map(|row| dot(row, x)).chain(x.iter().copied()).collect()
    }

    /// Aᵀy + z for the stacked (y, z).
    fn combine(&self, multiplier: &[f64]) -> Vec<f64> {
        let (y, z) = multiplier.split_at(self.a.len());
        (0..z.len())
            .map(|j| z[j] + self.a.iter().zip(y).map(|(row, y)| row[j] * y).sum::<f64>())
            .collect()
    }

    /// Chooses bounds and q that make `x` optimal, often degenerately.
    fn make_optimal(&mut self, rng: &mut ChaCha8Rng) {
        let mut multiplier = Vec::new();
        for activity in self.activities(&self.x) {
            let mut room =
                || if rng.random_bool(0.5) { INF } else { f64::from(rng.random_range(1..6)) };
            let (below, above, size) = (activity - room(), activity + room(), whole(rng, 3));
            let (interval, value) = match rng.random_range(0..8) {
                0 => ((activity, activity), size),
                1 | 2 => ((activity, above), -size.abs()),
                3 => ((below, activity), size.abs()),
                _ => ((below, above), 0.0),
            };
            self.intervals.push(interval);
            multiplier.push(value);
        }
        let px = |j: usize| self.r.iter().map(|row| row[j] * dot(row, &self.x)).sum::<f64>();
        self.q =
            self.combine(&multiplier).iter().enumerate().map(|(j, pull)| -px(j) - pull).collect();
    }

    fn build(&self) -> Problem {
        let (n, m) = (self.x.len(), self.a.len());
        let p: Vec<Vec<f64>> = (0..n)
            .map(|i| (0..n).map(|j| self.r.iter().map(|row| row[i] * row[j]).sum()).collect())
            .collect();
        let (lower, upper): (Vec<f64>, Vec<f64>) = self.intervals.iter().copied().unzip();
        let builder = Problem::builder(&self.q[..]).quadratic(from_rows(&p, n)).constant(1.5);
        builder
            .rows(from_rows(&self.a, n), &lower[..m], &upper[..m])
            .bounds(&lower[m..], &upper[m..])
            .build()
            .unwrap()
    }
}

/// A problem and its optimal value.
pub fn optimal(seed: u64) -> (Problem, f64) {
    let rng = &mut rng(seed);
    let mut parts = Parts::new(rng);
    parts.make_optimal(rng);
    let problem = parts.build();
    let value = objective(&problem, &parts.x);
    (problem, value)
}

/// A problem with an optimum, and one more row that contradicts a combination of its constraints.
pub fn infeasible(seed: u64) -> Problem {
    contradicted(seed, false, |_| 0.5)
}

/// The same with constraints that are active at the optimum, which then misses only that row. It does so by
/// what `conflict` makes of the total weight of the rows involved.
pub fn with_conflict(seed: u64, conflict: impl Fn(f64) -> f64) -> Problem {
    contradicted(seed, true, conflict)
}

fn contradicted(seed: u64, only_active: bool, conflict: impl Fn(f64) -> f64) -> Problem {
    let rng = &mut rng(seed);
    let mut parts = Parts::new(rng);
    parts.make_optimal(rng);
    let (mut weights, mut most) = (Vec::new(), 0.0);
    for (&(lower, upper), activity) in parts.intervals.iter().zip(parts.activities(&parts.x)) {
        let weight = whole(rng, 2);
        let bound = if weight > 0.0 { upper } else { lower };
        let counts = if only_active { bound == activity } else { bound.is_finite() };
        weights.push(if counts { weight } else { 0.0 });
        most += if counts { weight * bound } else { 0.0 };
    }
    let total = 1.0 + weights[..parts.a.len()].iter().map(|weight| weight.abs()).sum::<f64>();
    parts.intervals.insert(parts.a.len(), (most + conflict(total), INF));
    parts.a.push(parts.combine(&weights));
    parts.build()
}

/// A feasible problem with a ray.
pub fn unbounded(seed: u64) -> Problem {
    let rng = &mut rng(seed);
    let mut parts = Parts::new(rng);
    let mut ray = sparse_row(rng, parts.x.len(), 0.5);
    ray[0] = 1.0;
    let flattened = parts.a.len() / 2;
    for row in parts.r.iter_mut().chain(&mut parts.a[..flattened]) {
        row[0] -= dot(row, &ray);
    }
    parts.make_optimal(rng);
    for (step, interval) in parts.activities(&ray).into_iter().zip(&mut parts.intervals) {
        *interval =
            (if step < 0.0 { -INF } else { interval.0 }, if step > 0.0 { INF } else { interval.1 });
    }
    parts.q[0] -= dot(&parts.q, &ray) + 1.0;
    parts.build()
}

/// One of the three kinds, with its optimal value or an infinity.
pub fn planted(seed: u64) -> (Problem, f64) {
    match seed % 5 {
        0 => (infeasible(seed), INF),
        1 => (unbounded(seed), -INF),
        _ => optimal(seed),
    }
}

pub fn status_of(value: f64) -> Status {
    match value {
        INF => Status::PrimalInfeasible,
        _ if value == -INF => Status::DualInfeasible,
        _ => Status::Optimal,
    }
}

/// The same problem permuted, its rows and columns scaled by up to 100 either way, and its
/// objective by `cost`.
pub fn in_other_units(problem: &Problem, cost: f64, seed: u64) -> Problem {
    let rng = &mut rng(seed);
    let mut change = |len: usize| -> Vec<(usize, f64)> {
        let mut places: Vec<usize> = (0..len).collect();
        places.shuffle(rng);
        places.into_iter().map(|place| (place, 10f64.powf(rng.random_range(-2.0..2.0)))).collect()
    };
    let (n, m) = (problem.ncols(), problem.nrows());
    let (columns, rows) = (change(n), change(m));
    let moved = |values: &[f64], change: &[(usize, f64)], power: i32, factor: f64| {
        let mut out = vec![0.0; values.len()];
        values
            .iter()
            .zip(change)
            .for_each(|(value, &(place, scale))| out[place] = factor * value * scale.powi(power));
        out
    };
    let p = problem.p().entries().map(|(i, j, value)| {
        let ((i, a), (j, b)) = (columns[i], columns[j]);
        (i.min(j), i.max(j), cost * value * a * b)
    });
    let a = problem
        .a()
        .entries()
        .map(|(i, j, value)| (rows[i].0, columns[j].0, value * rows[i].1 * columns[j].1));
    Problem::builder(moved(problem.q(), &columns, 1, cost))
        .constant(cost * problem.constant())
        .quadratic(Matrix::from_triplets(n, n, p).unwrap())
        .rows(
            Matrix::from_triplets(m, n, a).unwrap(),
            moved(problem.l(), &rows, 1, 1.0),
            moved(problem.u(), &rows, 1, 1.0),
        )
        .bounds(moved(problem.lb(), &columns, -1, 1.0), moved(problem.ub(), &columns, -1, 1.0))
        .build()
        .unwrap()
}

/// A problem under construction, a column or a row at a time.
#[derive(Default)]
pub struct Sheet {
    /// P's upper triangle.
    pub p: Vec<(usize, usize, f64)>,
    pub a: Vec<(usize, usize, f64)>,
    pub q: Vec<f64>,
    pub constant: f64,
    pub bounds: Vec<(f64, f64)>,
    pub rows: Vec<(f64, f64)>,
}

impl From<&Problem> for Sheet {
    fn from(problem: &Problem) -> Self {
        let pairs = |lower: &[f64], upper: &[f64]| {
            lower.iter().copied().zip(upper.iter().copied()).collect()
        };
        Self {
            p: problem.p().entries().collect(),
            a: problem.a().entries().collect(),
            q: problem.q().to_vec(),
            constant: problem.constant(),
            bounds: pairs(problem.lb(), problem.ub()),
            rows: pairs(problem.l(), problem.u()),
        }
    }
}

impl Sheet {
    pub fn column(&mut self, cost: f64, lb: f64, ub: f64) -> usize {
        self.q.push(cost);
        self.bounds.push((lb, ub));
        self.q.len() - 1
    }

    pub fn row(&mut self, entries: impl IntoIterator<Item = (usize, f64)>, l: f64, u: f64) {
        let nonzeros = entries.into_iter().filter(|entry| entry.1 != 0.0);
        self.a.extend(nonzeros.map(|(j, value)| (self.rows.len(), j, value)));
        self.rows.push((l, u));
    }

    /// In the variables x − `origin`.
    pub fn shifted(&self, origin: &[f64]) -> Self {
        let problem = self.build();
        let mut sheet = Self::from(&problem);
        let moves = times(problem.a(), origin).into_iter().chain(origin.iter().copied());
        for (interval, by) in sheet.rows.iter_mut().chain(&mut sheet.bounds).zip(moves) {
            *interval = (interval.0 - by, interval.1 - by);
        }
        sheet.q.iter_mut().zip(p_times(&problem, origin)).for_each(|(q, slope)| *q += slope);
        sheet.constant = objective(&problem, origin);
        sheet
    }

    /// With so many unused columns that presolve takes the problem to be worth rewriting.
    pub fn padded(mut self) -> Self {
        for _ in 0..100 {
            self.column(0.0, 0.0, 0.0);
        }
        self
    }

    pub fn build(&self) -> Problem {
        let (n, m) = (self.q.len(), self.rows.len());
        let [(lb, ub), (l, u)]: [(Vec<f64>, Vec<f64>); 2] =
            [&self.bounds, &self.rows].map(|pairs| pairs.iter().copied().unzip());
        Problem::builder(&self.q[..])
            .quadratic(Matrix::from_triplets(n, n, self.p.iter().copied()).unwrap())
            .rows(Matrix::from_triplets(m, n, self.a.iter().copied()).unwrap(), l, u)
            .bounds(lb, ub)
            .constant(self.constant)
            .build()
            .unwrap()
    }
}

/// How many seeds a property runs on: `usual`, times LOGQP_TEST_SCALE for a longer hunt.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..usual * std::env::var("LOGQP_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// Tries every seed before it fails, and lists those that did. LOGQP_TEST_SEED names one to try alone,
/// and RUST_LOG then shows its solves.
pub fn for_each_seed(seeds: impl Iterator<Item = u64>, mut test: impl FnMut(u64)) {
    if let Ok(seed) = std::env::var("LOGQP_TEST_SEED") {
        #[cfg(feature = "cli")]
        env_logger::try_init().ok();
        return test(seed.parse().unwrap());
    }
    let failed: Vec<u64> =
        seeds.filter(|&seed| catch_unwind(AssertUnwindSafe(|| test(seed))).is_err()).collect();
    assert!(failed.is_empty(), "{} seeds failed: {failed:?}", failed.len());
}
