//! Seeded generators for the kinds of problem that users bring. Each takes the number of
//! variables, which it meets to within a stage or a row of the grid.

use logqp::{Error, Matrix, Problem};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const INF: f64 = f64::INFINITY;

pub type Family = fn(usize) -> Result<Problem, Error>;

/// Each family, with the sizes at which it is measured.
pub const FAMILIES: [(&str, Family, &[usize]); 6] = [
    ("grid", grid, &[10_000, 100_000, 1_000_000]),
    ("mpc", mpc, &[10_000, 100_000, 1_000_000]),
    ("portfolio", portfolio, &[3_000, 30_000, 300_000]),
    ("lasso", lasso, &[3_000, 30_000, 300_000]),
    ("svm", svm, &[1_500]),
    ("labels", labels, &[20_000, 200_000, 2_000_000]),
];

/// A problem under construction, a column or a row at a time.
struct Sheet {
    rng: ChaCha8Rng,
    p: Vec<(usize, usize, f64)>,
    a: Vec<(usize, usize, f64)>,
    q: Vec<f64>,
    bounds: (Vec<f64>, Vec<f64>),
    rhs: Vec<f64>,
}

impl Sheet {
    fn new() -> Self {
        Self {
            rng: ChaCha8Rng::seed_from_u64(1),
            p: Vec::new(),
            a: Vec::new(),
            q: Vec::new(),
            bounds: Default::default(),
            rhs: Vec::new(),
        }
    }

    fn normal(&mut self) -> f64 {
        self.rng.sample(StandardNormal)
    }

    fn column(&mut self, curvature: f64, cost: f64, lower: f64, upper: f64) -> usize {
        let j = self.q.len();
        self.p.extend((curvature != 0.0).then_some((j, j, curvature)));
        self.q.push(cost);
        self.bounds.extend([(lower, upper)]);
        j
    }

    fn equality(&mut self, entries: impl IntoIterator<Item = (usize, f64)>, rhs: f64) {
        self.a.extend(entries.into_iter().map(|(j, value)| (self.rhs.len(), j, value)));
        self.rhs.push(rhs);
    }

    fn finish(self) -> Result<Problem, Error> {
        let (n, m) = (self.q.len(), self.rhs.len());
        let (p, a) = (
            Matrix::from_triplets(n, n, self.p.iter().copied())?,
            Matrix::from_triplets(m, n, self.a.iter().copied())?,
        );
        Problem::builder(self.q)
            .quadratic(p)
            .rows(a, &self.rhs[..], &self.rhs[..])
            .bounds(self.bounds.0, self.bounds.1)
            .build()
    }
}

/// Heats a square towards a target temperature: Poisson's equation, with a bounded source and a
/// capped state at each node.
fn grid(variables: usize) -> Result<Problem, Error> {
    let (mut sheet, side) = (Sheet::new(), (variables as f64 / 2.0).sqrt().ceil() as usize);
    let (h, tilt) = (1.0 / (side + 1) as f64, sheet.normal() / 10.0);
    for node in 0..side * side {
        let (i, j) = (node / side, node % side);
        let (s, t) = ((i + 1) as f64 * h, (j + 1) as f64 * h);
        let target = 16.0 * s * (1.0 - s) * t * (1.0 - t) * (1.0 + tilt * s);
        let state = sheet.column(h * h, -h * h * target, -INF, 0.7);
        let source = sheet.column(1e-4 * h * h, 0.0, 0.0, 20.0);
        let neighbours = [
            (i > 0, node.wrapping_sub(side)),
            (i + 1 < side, node + side),
            (j > 0, node.wrapping_sub(1)),
            (j + 1 < side, node + 1),
        ];
        let neighbours =
            neighbours.into_iter().filter(|entry| entry.0).map(|entry| (2 * entry.1, -1.0));
        sheet.equality(neighbours.chain([(state, 4.0), (source, -h * h)]), 0.0);
    }
    sheet.finish()
}

/// A stable system of 8 states and 2 inputs that tracks a moving reference, within bounds.
fn mpc(variables: usize) -> Result<Problem, Error> {
    const STATES: usize = 8;
    const STAGE: usize = 10;
    let mut sheet = Sheet::new();
    let mut entry = |i: usize, j: usize| {
        if j < STATES { 0.8 * f64::from(i == j) + 0.04 * sheet.normal() } else { sheet.normal() }
    };
    let dynamics: [[f64; STAGE]; STATES] =
        std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j)));
    for t in 0..variables.div_ceil(STAGE) {
        for j in 0..STAGE {
            let reference = 3.0 * (t as f64 / 20.0 + j as f64).sin();
            if j < STATES {
                sheet.column(1.0, -reference, -2.0, 2.0)
            } else {
                sheet.column(0.1, 0.0, -0.2, 0.2)
            };
        }
        for (i, row) in dynamics.iter().enumerate() {
            let from = |j: usize| {
                if j < STATES { (STAGE * t + j).checked_sub(STAGE) } else { Some(STAGE * t + j) }
            };
            sheet.equality(
                (0..STAGE).filter_map(|j| Some((from(j)?, -row[j]))).chain([(STAGE * t + i, 1.0)]),
                0.0,
            );
        }
    }
    sheet.finish()
}

/// Long-only weights under a risk model with 50 factors, each asset exposed to about 10.
fn portfolio(variables: usize) -> Result<Problem, Error> {
    const FACTORS: usize = 50;
    let (mut sheet, assets) = (Sheet::new(), variables - FACTORS);
    for _ in 0..assets {
        let (risk, gain) = (sheet.rng.random_range(1.0..7.0), sheet.normal());
        sheet.column(risk, -gain, 0.0, 20.0 / assets as f64);
    }
    for _ in 0..FACTORS {
        let exposures: Vec<(usize, f64)> = (0..assets)
            .map(|j| (j, sheet.normal(), sheet.rng.random_bool(0.2)))
            .filter_map(|(j, value, exposed)| exposed.then_some((j, value)))
            .collect();
        let factor = sheet.column(2.0, 0.0, -INF, INF);
        sheet.equality(exposures.into_iter().chain([(factor, -1.0)]), 0.0);
    }
    sheet.equality((0..assets).map(|j| (j, 1.0)), 1.0);
    sheet.finish()
}

/// ½‖Fx − b‖² + λ‖x‖₁ over 500 features, split by sign, with 10 entries in each observation.
fn lasso(variables: usize) -> Result<Problem, Error> {
    const FEATURES: usize = 500;
    let (mut sheet, observations) = (Sheet::new(), variables - 2 * FEATURES);
    let truth: Vec<f64> =
        (0..FEATURES).map(|j| if j % 5 == 0 { sheet.normal() } else { 0.0 }).collect();
    for _ in 0..2 * FEATURES {
        sheet.column(0.0, observations as f64 / 200.0, 0.0, INF);
    }
    for _ in 0..observations {
        let row: [(usize, f64); 10] =
            std::array::from_fn(|_| (sheet.rng.random_range(0..FEATURES), sheet.normal()));
        let b = row.iter().map(|&(j, value)| value * truth[j]).sum::<f64>() + 0.1 * sheet.normal();
        let residual = sheet.column(1.0, 0.0, -INF, INF);
        sheet.equality(
            row.into_iter()
                .flat_map(|(j, value)| [(2 * j, value), (2 * j + 1, -value)])
                .chain([(residual, -1.0)]),
            b,
        );
    }
    sheet.finish()
}

/// The dual of a support vector machine with a Gaussian kernel: P is one dense block.
fn svm(points: usize) -> Result<Problem, Error> {
    let mut sheet = Sheet::new();
    let x: Vec<[f64; 8]> = (0..points).map(|_| std::array::from_fn(|_| sheet.normal())).collect();
    let labels: Vec<f64> =
        x.iter().map(|x| (x[0] * x[1] + 0.3 * sheet.normal()).signum()).collect();
    for j in 0..points {
        sheet.column(1.0, -1.0, 0.0, 10.0);
        let kernel = |i: usize| {
            (-x[i].iter().zip(&x[j]).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / 8.0).exp()
        };
        sheet.p.extend((0..j).map(|i| (i, j, labels[i] * labels[j] * kernel(i))));
    }
    sheet.equality(labels.into_iter().enumerate(), 0.0);
    sheet.finish()
}

/// Spreads noisy labels over a random graph with ten edges for each node. It has no small separator.
fn labels(nodes: usize) -> Result<Problem, Error> {
    let (mut sheet, mut degrees) = (Sheet::new(), vec![0.0; nodes]);
    for j in (0..nodes).flat_map(|j| [j; 10]) {
        let i = (j + sheet.rng.random_range(1..nodes)) % nodes;
        (degrees[i], degrees[j]) = (degrees[i] + 1.0, degrees[j] + 1.0);
        sheet.p.push((i.min(j), i.max(j), -1.0));
    }
    for degree in degrees {
        let trust = if sheet.rng.random_bool(0.1) { 10.0 } else { 0.1 };
        let label = 0.2 + 4.0 * sheet.normal();
        sheet.column(degree + trust, -trust * label, 0.0, 1.0);
    }
    sheet.finish()
}
