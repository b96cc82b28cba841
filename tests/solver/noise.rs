//! Numbers that stand for zero, and small numbers that do not.

use logqp::{Problem, Solver, Status, Update};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, Sheet, seeds};

#[test]
fn a_right_angle_pins_nothing() {
    let problem = Problem::builder([0.0; 2])
        .quadratic(matrix(&[[1.0, 0.0], [0.0, 1.0]]))
        .rows(matrix(&[[1.0, std::f64::consts::FRAC_PI_2.cos()]]), [1.0], [1.0])
        .bounds([-1.0; 2], [1.0; 2])
        .build()
        .unwrap();
    for settings in configurations().chain([settings(|_| ())]) {
        let solution = logqp::solve(&problem, &settings).unwrap();
        assert_optimal(&problem, &solution, 0.5, "");
        assert_close(&solution.x, &[1.0, 0.0], 1e-6);
    }
}

/// Minimize `cost`·y with x + `entry`·y ≥ 1.5, x ≤ 1 and 0 ≤ y ≤ `most`.
fn with_small_entry(entry: f64, cost: f64, most: f64) -> Problem {
    let builder = Problem::builder([0.0, cost]).rows(matrix(&[[1.0, entry]]), [1.5], [INF]);
    builder.bounds([0.0; 2], [1.0, most]).build().unwrap()
}

#[test]
fn a_small_entry_counts_if_its_variable_can_be_large() {
    for (entry, cost, most) in
        [(1e-9, 1.0, INF), (1e-12, 1.0, INF), (1e-12, 1.0, 1e12), (1e-15, 1e-15, 1e15)]
    {
        let problem = with_small_entry(entry, cost, most);
        assert_optimal(&problem, &solve(&problem), 0.5 * cost / entry, &format!("{entry}"));
    }
    for problem in [with_small_entry(1e-12, 1.0, 1e3), with_small_entry(1e-17, 1.0, INF)] {
        assert_infeasible(&problem, &solve(&problem), "");
    }
}

#[test]
fn an_update_can_make_a_small_entry_count() {
    let mut solver = Solver::new(with_small_entry(1e-12, 0.0, 1.0), settings(|_| ())).unwrap();
    for (most, status) in [(1e12, Status::Optimal), (1.0, Status::PrimalInfeasible)].repeat(2) {
        solver.update(Update::new().ub(&[1.0, most])).unwrap();
        assert_eq!(solver.solve().unwrap().status, status, "{most}");
    }
}

#[test]
fn slight_curvature_ends_a_ray() {
    let problem = Problem::builder([1.0, -1.0]).quadratic(matrix(&[[1.0, 0.0], [0.0, 1e-16]]));
    let problem = problem.build().unwrap();
    for settings in configurations() {
        assert_optimal(&problem, &logqp::solve(&problem, &settings).unwrap(), -0.5e16, "");
    }
}

/// Transport between two Gaussians on a line. The cheapest plan keeps the mass in order.
#[test]
fn the_tails_of_a_gaussian_set_no_scale() {
    for width in [0.02, 0.05, 0.1] {
        let (n, mut sheet) = (12, Sheet::default());
        let [mut supply, mut demand] = [0.2, 0.7].map(|centre| {
            let mass = (0..n).map(|i| (-((i as f64 / n as f64 - centre) / width).powi(2)).exp());
            mass.clone().map(|own| own / mass.clone().sum::<f64>()).collect::<Vec<_>>()
        });
        let cost = |i: usize, j: usize| (i as f64 - j as f64).powi(2);
        (0..n * n).for_each(|k| _ = sheet.column(cost(k / n, k % n), 0.0, INF));
        for i in 0..n {
            sheet.row((0..n).map(|j| (i * n + j, 1.0)), supply[i], supply[i]);
            sheet.row((0..n).map(|j| (j * n + i, 1.0)), demand[i], demand[i]);
        }
        let (mut i, mut j, mut value) = (0, 0, 0.0);
        while i < n && j < n {
            let moved = supply[i].min(demand[j]);
            (supply[i], demand[j]) = (supply[i] - moved, demand[j] - moved);
            value += moved * cost(i, j);
            *if supply[i] == 0.0 { &mut i } else { &mut j } += 1;
        }
        let problem = sheet.build();
        assert_optimal(&problem, &solve(&problem), value, &format!("width {width}"));
    }
}

/// The dual of a classifier whose every point has both labels, so that each weight is at its bound.
#[test]
fn a_low_rank_cost_in_raw_units() {
    for seed in seeds(10) {
        let (rng, most, mut sheet) = (&mut generate::rng(seed), 1e4, Sheet::default());
        let points: Vec<[f64; 2]> =
            (0..10).map(|_| [(); 2].map(|()| rng.random_range(50..150).into())).collect();
        let label = |k: usize| if k.is_multiple_of(2) { 1.0 } else { -1.0 };
        for j in 0..20 {
            sheet.column(-1.0, 0.0, most);
            let entry = |i: usize| label(i) * label(j) * dot(&points[i / 2], &points[j / 2]);
            sheet.p.extend((0..=j).map(|i| (i, j, entry(i))));
        }
        sheet.row((0..20).map(|j| (j, label(j))), 0.0, 0.0);
        let solution = solve(&sheet.build());
        assert_eq!(solution.status, Status::Optimal, "seed {seed}");
        assert_close(&[solution.objective], &[-20.0 * most], 1e-7);
    }
}
