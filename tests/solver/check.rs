//! Checks of answers that share no code with the solver.

use logqp::{Backend, Matrix, Problem, Sense, Settings, Solution, Status};
use rand::seq::IndexedRandom;

pub const INF: f64 = f64::INFINITY;

pub fn matrix<const N: usize>(rows: &[[f64; N]]) -> Matrix {
    Matrix::from_rows(rows).unwrap()
}

/// The backends of this build.
pub fn backends() -> impl Iterator<Item = Backend> {
    [Backend::Dense, Backend::Sparse, Backend::Cholmod]
        .into_iter()
        .filter(|&b| logqp::backends::create(b).is_ok())
}

pub fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

/// Every backend, with and without presolve.
pub fn configurations() -> impl Iterator<Item = Settings> {
    backends().flat_map(|backend| {
        [true, false].map(|presolve| settings(|s| (s.backend, s.presolve) = (backend, presolve)))
    })
}

/// One of those, or the defaults.
pub fn any_configuration(seed: u64) -> Settings {
    let all: Vec<Settings> = configurations().chain([Settings::default()]).collect();
    all.choose(&mut crate::generate::rng(seed ^ 0x5eed)).unwrap().clone()
}

pub fn solve(problem: &Problem) -> Solution {
    logqp::solve(problem, &Settings::default()).unwrap()
}

pub fn norm(v: &[f64]) -> f64 {
    v.iter().fold(0.0, |most, v| v.abs().max(most))
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Carries each rounding error along, since dependent rows can have huge multipliers that cancel.
pub fn times(a: &Matrix, x: &[f64]) -> Vec<f64> {
    let mut out = vec![(0.0, 0.0); a.nrows()];
    for (i, j, value) in a.entries() {
        let ((old, error), term) = (out[i], value * x[j]);
        let sum = old + term;
        let lost = (old - (sum - (sum - old))) + (term - (sum - old)) + value.mul_add(x[j], -term);
        out[i] = (sum, error + lost);
    }
    out.into_iter().map(|(sum, error)| sum + error).collect()
}

pub fn p_times(problem: &Problem, x: &[f64]) -> Vec<f64> {
    let upper = problem.p().entries();
    let lower = upper.clone().filter(|(i, j, _)| i != j).map(|(i, j, value)| (j, i, value));
    times(&Matrix::from_triplets(x.len(), x.len(), upper.chain(lower)).unwrap(), x)
}

pub fn objective(problem: &Problem, x: &[f64]) -> f64 {
    0.5 * dot(x, &p_times(problem, x)) + dot(problem.q(), x) + problem.constant()
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let close =
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * (1.0 + b.abs()));
    assert!(close && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

/// The largest violation of a row or a bound, over 1 plus its own terms.
pub fn worst_row(problem: &Problem, x: &[f64]) -> f64 {
    let mut terms = vec![1.0; problem.nrows()];
    problem.a().entries().for_each(|(i, j, value)| terms[i] += (value * x[j]).abs());
    terms.extend(x.iter().map(|x| 1.0 + x.abs()));
    let activities = times(problem.a(), x).into_iter().chain(x.iter().copied());
    activities
        .zip(intervals(problem))
        .zip(terms)
        .fold(0.0, |most, ((a, (l, u)), terms)| ((l - a).max(a - u) / terms).max(most))
}

fn intervals(problem: &Problem) -> impl Iterator<Item = (f64, f64)> + '_ {
    problem
        .l()
        .iter()
        .chain(problem.lb())
        .copied()
        .zip(problem.u().iter().chain(problem.ub()).copied())
}

/// The bounds' term of the dual objective, and the largest multiplier on an absent bound.
fn support(problem: &Problem, solution: &Solution) -> (f64, f64) {
    let multipliers = [&solution.y[..], &solution.z].concat();
    let (mut bounds, mut stray) = (Vec::new(), 0.0f64);
    for (&w, (lower, upper)) in multipliers.iter().zip(intervals(problem)) {
        let bound = if w > 0.0 { upper } else { lower };
        bounds.push(if bound.is_finite() { bound } else { 0.0 });
        stray = if bound.is_finite() { stray } else { stray.max(w.abs()) };
    }
    (times(&Matrix::from_rows(&[bounds]).unwrap(), &multipliers)[0], stray)
}

/// Asserts the optimality conditions to 1e-7, each row by its own terms, and the objective to 1e-6,
/// both relative.
#[track_caller]
pub fn assert_optimal(problem: &Problem, solution: &Solution, expected: f64, context: &str) {
    assert_eq!(solution.status, Status::Optimal, "{context}");
    let (x, sign) = (&solution.x, if problem.sense() == Sense::Maximize { -1.0 } else { 1.0 });
    let (ax, px, aty) =
        (times(problem.a(), x), p_times(problem, x), times(&problem.a().transpose(), &solution.y));
    let primal = ax
        .iter()
        .chain(x)
        .zip(intervals(problem))
        .fold(0.0, |most, (a, (l, u))| (l - a).max(a - u).max(most));
    assert!(primal <= 1e-7 * (1.0 + norm(&ax).max(norm(x))), "{context}: primal residual {primal}");
    let mut terms = vec![1.0; ax.len()];
    problem.a().entries().for_each(|(i, j, value)| terms[i] += (value * x[j]).abs());
    for (i, (ax, (l, u))) in ax.iter().zip(intervals(problem)).enumerate() {
        assert!(
            (l - ax).max(ax - u) <= 1e-7 * terms[i],
            "{context}: row {i} is {ax}, outside [{l}, {u}]"
        );
    }
    let (support, stray) = support(problem, solution);
    let dual: Vec<f64> =
        (0..x.len()).map(|j| sign * (px[j] + problem.q()[j]) + aty[j] + solution.z[j]).collect();
    let size = 1.0 + norm(&px).max(norm(problem.q())).max(norm(&aty)).max(norm(&solution.z));
    assert!(
        norm(&dual).max(stray) <= 1e-7 * size,
        "{context}: dual residual {}, stray {stray}",
        norm(&dual)
    );
    let mut gradient = vec![0.0; x.len()];
    for (i, j, value) in problem.p().entries() {
        gradient[i] += (value * x[j]).abs();
        gradient[j] += if i == j { 0.0 } else { (value * x[i]).abs() };
    }
    assert!(
        norm(&dual) <= 1e-6 * (1.0 + norm(&gradient).max(norm(problem.q()))),
        "{context}: the multipliers hide a dual residual of {}",
        norm(&dual)
    );
    let terms = [sign * dot(x, &px), sign * dot(x, problem.q()), support];
    assert!(
        terms.iter().sum::<f64>().abs() <= 1e-7 * (1.0 + norm(&terms)),
        "{context}: gap of {terms:?}"
    );
    for value in [solution.objective, objective(problem, x)] {
        assert!(
            (value - expected).abs() <= 1e-6 * (1.0 + expected.abs()),
            "{context}: objective {value}, not {expected}"
        );
    }
}

#[track_caller]
pub fn assert_infeasible(problem: &Problem, solution: &Solution, context: &str) {
    assert_eq!(solution.status, Status::PrimalInfeasible, "{context}");
    let (support, stray) = support(problem, solution);
    let residual: Vec<f64> = times(&problem.a().transpose(), &solution.y)
        .iter()
        .zip(&solution.z)
        .map(|(a, z)| a + z)
        .collect();
    assert!(
        support < 0.0 && norm(&residual).max(stray) <= -1e-6 * support,
        "{context}: {support}, {residual:?}"
    );
}

#[track_caller]
pub fn assert_unbounded(problem: &Problem, solution: &Solution, context: &str) {
    assert_eq!(solution.status, Status::DualInfeasible, "{context}");
    let (x, sign) = (&solution.x, if problem.sense() == Sense::Maximize { -1.0 } else { 1.0 });
    let tolerance = -1e-6 * sign * dot(problem.q(), x);
    assert!(tolerance > 0.0 && norm(&p_times(problem, x)) <= tolerance, "{context}");
    for (&step, (lower, upper)) in times(problem.a(), x).iter().chain(x).zip(intervals(problem)) {
        assert!(
            (step <= tolerance || upper == INF) && (step >= -tolerance || lower == -INF),
            "{context}"
        );
    }
}
