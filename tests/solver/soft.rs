//! Soft constraints.

use logqp::{
    Error, Matrix, Price, Problem, ProblemBuilder, Rung, Sense, Settings, Solver, Status, Update,
};
use rand::Rng;

use crate::check::*;
use crate::generate::{self, for_each_seed, seeds};

/// Minimize ½‖x − (4, −4)‖², with x₀ ≤ 1 as a row and x₁ ≥ −1 as a bound.
fn drawn_out(sign: f64) -> ProblemBuilder {
    let p = matrix(&[[sign, 0.0], [0.0, sign]]);
    let builder = Problem::builder([-4.0 * sign, 4.0 * sign]).quadratic(p).constant(16.0 * sign);
    let sense = if sign > 0.0 { Sense::Minimize } else { Sense::Maximize };
    builder.rows(matrix(&[[1.0, 0.0]]), [-INF], [1.0]).bounds([-INF, -1.0], [INF; 2]).sense(sense)
}

#[test]
fn a_violation_grows_until_its_price_matches_its_gain() {
    for sign in [1.0, -1.0] {
        // The hard constraints have the multiplier 3.
        for (linear, quadratic, violation) in
            [(1.0, 0.0, 2.0), (0.0, 2.0, 1.0), (1.0, 3.0, 0.5), (5.0, 1.0, 0.0), (0.0, 0.0, 3.0)]
        {
            let price = Price::new(linear, quadratic);
            let problem = drawn_out(sign)
                .row_prices([price])
                .bound_prices([Price::HARD, price])
                .build()
                .unwrap();
            let found = solve(&problem);
            assert_close(&found.x, &[1.0 + violation, -1.0 - violation], 1e-9);
            assert_close(
                &[found.row_violation, found.bound_violation].concat(),
                &[violation, 0.0, -violation],
                1e-9,
            );
            assert_close(
                &[found.y, found.z].concat(),
                &[3.0 - violation, 0.0, violation - 3.0],
                1e-9,
            );
            let value = (3.0 - violation).powi(2)
                + 2.0 * linear * violation
                + quadratic * violation * violation;
            assert_close(&[found.objective], &[sign * value], 1e-9);
        }
    }
}

#[test]
fn a_high_linear_price_keeps_the_answer_and_any_price_ends_a_conflict() {
    for_each_seed(seeds(200), |seed| {
        let (rng, (problem, value)) = (&mut generate::rng(seed), generate::optimal(seed));
        let mut prices = |len: usize| -> Vec<Price> {
            (0..len)
                .map(|_| {
                    [Price::HARD, Price::new(4.0, 0.0), Price::new(9.0, 2.0)]
                        [rng.random_range(0..3)]
                })
                .collect()
        };
        let (of_rows, of_bounds) = (prices(problem.nrows()), prices(problem.ncols()));
        let soft = Update::new()
            .row_prices(&of_rows)
            .bound_prices(&of_bounds)
            .applied_to(&problem)
            .unwrap();
        let found = logqp::solve(&soft, &any_configuration(seed)).unwrap();
        assert_optimal(&problem, &found, value, &format!("seed {seed}"));
        let conflict = generate::infeasible(seed);
        let prices = vec![Price::new(0.0, 1.0); conflict.nrows()];
        let found = solve(&Update::new().row_prices(&prices).applied_to(&conflict).unwrap());
        assert!(
            found.status == Status::DualInfeasible
                || (found.status == Status::Optimal && norm(&found.row_violation) > 0.0)
        );
    });
}

#[test]
fn a_solver_follows_updates_of_data_prices_and_size() {
    let warm = settings(|s| (s.warm_start, s.active_set) = (true, false));
    let mut solver = Solver::new(drawn_out(1.0).build().unwrap(), warm).unwrap();
    let mut expect = |change: &dyn Fn(&mut Solver) -> Result<(), Error>, x: [f64; 2]| {
        change(&mut solver).unwrap();
        let fresh = solve(solver.problem());
        let found = solver.solve().unwrap();
        assert_close(&[&found.x[..], &fresh.x].concat(), &[x, x].concat(), 1e-9);
        found.rungs.contains(&Rung::WarmStart)
    };
    let (one, two) = (Price::new(1.0, 0.0), Price::new(0.0, 2.0));
    expect(&|_| Ok(()), [1.0, -1.0]);
    assert!(expect(&|solver| solver.update(Update::new().row_prices(&[one])), [3.0, -1.0]));
    assert!(expect(&|solver| solver.update(Update::new().row_prices(&[two])), [2.0, -1.0]));
    assert!(expect(&|solver| solver.update(Update::new().u(&[2.5])), [3.0, -1.0]));
    expect(&|solver| solver.update(Update::new().a_values(&[2.0])), [14.0 / 9.0, -1.0]);
    expect(&|solver| solver.update(Update::new().bound_prices(&[one; 2])), [14.0 / 9.0, -3.0]);
    expect(
        &|solver| solver.add_rows(&Matrix::identity(2), &[-2.0; 2], &[INF; 2]),
        [14.0 / 9.0, -2.0],
    );
    expect(&|solver| solver.warm_start(&[9.0; 2], &[1.0; 3], &[0.0; 2]), [14.0 / 9.0, -2.0]);
    expect(&|solver| solver.update(Update::new().row_prices(&[]).bound_prices(&[])), [1.25, -1.0]);
}

#[test]
fn derivatives_see_a_soft_constraint_give_way() {
    let price = Price::new(1.0, 3.0);
    let problem = drawn_out(1.0).row_prices([price]).bound_prices([price; 2]).build().unwrap();
    let mut solver = Solver::new(problem, Settings::default()).unwrap();
    solver.solve().unwrap();
    let rates = solver.jvp(Update::new().q(&[1.0, 0.0]).lb(&[0.0, 1.0]), 0.0).unwrap();
    assert_close(&[rates.x, rates.y, rates.z].concat(), &[-0.25, 0.75, -0.75, 0.0, -0.75], 1e-8);
    let found = solver.vjp(&[1.0, 2.0], &[], &[], 0.0).unwrap();
    assert_close(
        &[&found.q[..], &found.u, &found.lb].concat(),
        &[-0.25, -0.5, 0.75, 0.0, 1.5],
        1e-8,
    );
    assert_close(&[found.a_entry(0, 0)], &[-0.25 * 2.5 - 0.75 * 1.5], 1e-8);
}

#[test]
fn what_has_no_place_for_prices_refuses_them() {
    let problem = drawn_out(1.0).row_prices([Price::new(1.0, 0.0)]).build().unwrap();
    assert!(matches!(logqp::explain(&problem, &Settings::default()), Err(Error::Soft(_))));
    assert_close(&[solve(&problem.with_slacks()).objective], &[solve(&problem).objective], 1e-12);
    assert!(matches!(
        logqp::solve(&problem, &settings(|s| s.vertex = true)),
        Err(Error::Setting { .. })
    ));
    assert!(matches!(
        drawn_out(1.0).row_prices([Price::new(-1.0, 0.0)]).build(),
        Err(Error::Value { .. })
    ));
    assert!(matches!(drawn_out(1.0).bound_prices([Price::HARD]).build(), Err(Error::Size { .. })));
}
