//! Small members of the families on which a long step is known to cycle or to stall.

use logqp::{Matrix, Problem};

use rand::Rng;

use crate::check::*;
use crate::generate::Sheet;

/// The nearest convex sequence to a concave one is its least-squares line. The multipliers are
/// far larger than the start suggests, so μ must rise before it can fall.
#[test]
fn convex_regression_of_concave_data() {
    let n = 1500;
    let t: Vec<f64> = (0..n).map(|i| i as f64 / (n - 1) as f64).collect();
    let data: Vec<f64> = t.iter().map(|t| t * (1.0 - t)).collect();
    let second_differences =
        (0..n - 2).flat_map(|i| [(i, i, 1.0), (i, i + 1, -2.0), (i, i + 2, 1.0)]);
    let problem = Problem::builder(data.iter().map(|g| -g).collect::<Vec<_>>())
        .quadratic(Matrix::from_triplets(n, n, (0..n).map(|i| (i, i, 1.0))).unwrap())
        .rows(
            Matrix::from_triplets(n - 2, n, second_differences).unwrap(),
            vec![0.0; n - 2],
            vec![INF; n - 2],
        )
        .build()
        .unwrap();
    let mean = data.iter().sum::<f64>() / n as f64;
    let solution = solve(&problem);
    assert_optimal(&problem, &solution, objective(&problem, &vec![mean; n]), "");
    assert!(solution.iterations <= 60, "{}", solution.iterations);
}

/// Many nearly parallel rows: the lowest polynomial above a polynomial is that polynomial.
#[test]
fn semi_infinite_program() {
    let (n, m) = (6, 600);
    let powers = |i: usize| (0..n).map(|k| (i as f64 / (m - 1) as f64).powi(k)).collect::<Vec<_>>();
    let rows: Vec<Vec<f64>> = (0..m).map(powers).collect();
    let (target, cost): (Vec<f64>, Vec<f64>) =
        (1..=n).map(|k| (f64::from(k % 3 - 1), 1.0 / f64::from(k))).unzip();
    let l: Vec<f64> = rows.iter().map(|row| dot(row, &target)).collect();
    let problem = Problem::builder(&cost[..])
        .rows(Matrix::from_rows(&rows).unwrap(), l, vec![INF; m])
        .build()
        .unwrap();
    for settings in configurations() {
        assert_optimal(
            &problem,
            &logqp::solve(&problem, &settings).unwrap(),
            dot(&cost, &target),
            "",
        );
    }
}

/// A cycle of inequalities leaves no interior, and a split free variable no bounded level set.
#[test]
fn no_interior_and_unbounded_level_sets() {
    let a = matrix(&[
        [1.0, -1.0, 0.0, 0.0, 0.0],
        [0.0, 1.0, -1.0, 0.0, 0.0],
        [-1.0, 0.0, 1.0, 0.0, 0.0],
        [1.0, 0.0, 0.0, 1.0, -1.0],
    ]);
    let builder = Problem::builder([1.0, 1.0, 1.0, 1.0, -1.0]).rows(
        a,
        [0.0, 0.0, 0.0, 5.0],
        [INF, INF, INF, 5.0],
    );
    let problem = builder.bounds([1.0, 0.0, 0.0, 0.0, 0.0], [INF; 5]).build().unwrap();
    for settings in configurations() {
        assert_optimal(&problem, &logqp::solve(&problem, &settings).unwrap(), 7.0, "");
    }
}

/// Nearly all of a large budget's shares go to zero, and a few grow ten thousand times while μ hardly
/// falls. Raising μ at each long direction would undo that, again and again.
#[test]
fn a_budget_that_a_few_of_many_take() {
    let (mut sheet, n) = (Sheet::default(), 150_000);
    let mut rng = crate::generate::rng(1);
    for j in 0..n {
        sheet.column((0..12).map(|_| rng.random_range(-0.5..0.5)).sum(), 0.0, INF);
        sheet.p.push((j, j, rng.random_range(0.0..8.0)));
    }
    sheet.row((0..n).map(|j| (j, 1.0)), 1.0, 1.0);
    let share = |price: f64, j: usize| ((price - sheet.q[j]) / sheet.p[j].2).max(0.0);
    let [price, _] = (0..60).fold([-7.0, 7.0], |[low, high], _| {
        let middle = 0.5 * (low + high);
        if (0..n).map(|j| share(middle, j)).sum::<f64>() < 1.0 {
            [middle, high]
        } else {
            [low, middle]
        }
    });
    let x: Vec<f64> = (0..n).map(|j| share(price, j)).collect();
    let problem = sheet.build();
    let solution = solve(&problem);
    assert_optimal(&problem, &solution, objective(&problem, &x), "budget");
    assert!(solution.iterations <= 15, "{}", solution.iterations);
}
