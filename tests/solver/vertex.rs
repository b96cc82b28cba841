//! The setting `vertex`.

use logqp::{Error, Problem, Solver, Update};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, for_each_seed, seeds};

#[test]
fn an_assignment_with_ties_is_whole() {
    for_each_seed(seeds(40), |seed| {
        let (rng, n, mut sheet) =
            (&mut generate::rng(seed), 2 + seed as usize % 12, Sheet::default());
        (0..n * n).for_each(|_| _ = sheet.column(rng.random_range(0..3).into(), 0.0, INF));
        for i in 0..n {
            sheet.row((0..n).map(|j| (i * n + j, 1.0)), 1.0, 1.0);
            sheet.row((0..n).map(|j| (j * n + i, 1.0)), 1.0, 1.0);
        }
        let problem = sheet.build();
        let value = solve(&problem).objective;
        for mut settings in configurations() {
            settings.vertex = true;
            let mut solver = Solver::new(problem.clone(), settings.clone()).unwrap();
            solver.solve().unwrap();
            solver.update(Update::new().q(problem.q())).unwrap();
            for solution in [&logqp::solve(&problem, &settings).unwrap(), solver.solve().unwrap()] {
                assert_optimal(&problem, solution, value, &format!("seed {seed}"));
                let rounded: Vec<f64> = solution.x.iter().map(|x| x.round()).collect();
                assert_eq!(solution.x, rounded);
            }
        }
    });
}

fn rank(mut rows: Vec<Vec<f64>>) -> usize {
    let mut rank = 0;
    while let Some(row) = rows.pop() {
        if let Some(j) = row.iter().position(|v| v.abs() == norm(&row) && v.abs() > 1e-7) {
            rank += 1;
            for other in &mut rows {
                let ratio = other[j] / row[j];
                other.iter_mut().zip(&row).for_each(|(a, b)| *a -= ratio * b);
            }
        }
    }
    rank
}

#[test]
fn the_tight_sides_span_all_that_any_sides_do() {
    for_each_seed(seeds(600), |seed| {
        let (problem, value) = generate::optimal(seed);
        if problem.p().nnz() > 0 {
            return;
        }
        let solution = logqp::solve(&problem, &settings(|s| s.vertex = true)).unwrap();
        assert_optimal(&problem, &solution, value, &format!("seed {seed}"));
        let (n, sheet) = (problem.ncols(), Sheet::from(&problem));
        let mut normals = vec![vec![0.0; n]; n + problem.nrows()];
        (0..n).for_each(|j| normals[j][j] = 1.0);
        sheet.a.iter().for_each(|&(i, j, value)| normals[n + i][j] = value);
        let [tight, all] = [1e-9, f64::MAX].map(|within| {
            let sides = normals.iter().zip(sheet.bounds.iter().chain(&sheet.rows));
            let near = sides.filter(|(normal, (lower, upper))| {
                (dot(normal, &solution.x) - lower).min(upper - dot(normal, &solution.x)) <= within
            });
            rank(near.map(|side| side.0.clone()).collect())
        });
        assert_eq!(tight, all, "seed {seed}");
    });
}

#[test]
fn a_quadratic_objective_is_refused() {
    let problem = Problem::builder([1.0]).quadratic(matrix(&[[1.0]])).build().unwrap();
    let result = logqp::solve(&problem, &settings(|s| s.vertex = true));
    assert!(matches!(result, Err(Error::Setting { name, .. }) if name == "vertex"));
}
