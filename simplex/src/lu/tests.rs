use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

/// [A −I], with up to `length` entries in each of 3m columns. Whole entries make columns depend on each other.
fn columns(rng: &mut ChaCha8Rng, m: usize, length: usize, is_whole: bool) -> Lines {
    let mut columns = Lines::default();
    for _ in 0..3 * m {
        let count = rng.random_range(0..=length.min(m));
        let rows = rand::seq::index::sample(rng, m, count);
        columns.append(rows.iter().map(|i| {
            let sign = if rng.random() { 1.0 } else { -1.0 };
            (i, sign * if is_whole { 1.0 } else { rng.random_range(0.5..2.0) })
        }));
    }
    (0..m).for_each(|i| columns.append([(i, -1.0)]));
    columns
}

/// Both solves must have a small backward error.
fn assert_solves(lu: &mut Lu, columns: &Lines, heading: &[usize], rng: &mut ChaCha8Rng) {
    let given: Vec<f64> = heading.iter().map(|_| rng.random_range(-1.0..1.0)).collect();
    let (mut x, mut y) = (SparseVec::from_dense(&given), SparseVec::from_dense(&given));
    lu.solve(&mut x, 0.0);
    lu.solve_transposed(&mut y);
    let (mut of_x, mut of_y) = (given.clone(), given);
    for (p, &j) in heading.iter().enumerate() {
        for (i, value) in columns.entries(j) {
            of_x[i] -= value * x.get(p as u32);
            of_y[p] -= value * y.get(i as u32);
        }
    }
    for (residuals, found) in [(of_x, x), (of_y, y)] {
        let size = found.iter().fold(1.0, |most, entry| entry.1.abs().max(most));
        assert!(residuals.iter().all(|residual| residual.abs() < 1e-9 * size), "{residuals:?}");
    }
}

#[test]
fn any_heading_becomes_a_basis_whose_factors_follow_exchanges() {
    let (mut lu, mut updates) = (Lu::default(), 0);
    for seed in 0..200 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (m, length) = (rng.random_range(1..150), [2, 3, 6, 40][seed as usize % 4]);
        let columns = columns(rng, m, length, seed % 3 == 0);
        let mut heading = rand::seq::index::sample(rng, 4 * m, m).into_vec();
        heading[0] = VACANT;
        lu.factor(&columns, &mut heading, 1e-6, &|| false);
        assert_solves(&mut lu, &columns, &heading, rng);
        let (mut column, mut row) = (SparseVec::new(m), SparseVec::new(m));
        for turn in 0..60 {
            let j = rng.random_range(0..4 * m);
            lu.find_spike(columns.entries(j), DROP);
            lu.finish_column(&mut column, DROP);
            let largest = column.iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            let Some((position, pivot)) = largest.map(|(p, pivot)| (p as usize, pivot)) else {
                continue;
            };
            if turn % 2 == 0 {
                lu.find_row(position, &mut row);
                let own: f64 = columns.entries(j).map(|(i, value)| value * row.get(i as u32)).sum();
                assert!((own - pivot).abs() < 1e-8 * pivot.abs(), "{seed}");
                lu.solve(&mut row, DROP);
            }
            heading[position] = j;
            match lu.update(position, pivot) {
                true => updates += 1,
                false => lu.factor(&columns, &mut heading, LEAST_PIVOT, &|| false),
            }
            assert_solves(&mut lu, &columns, &heading, rng);
        }
    }
    assert!(updates > 8000, "{updates}");
}

#[test]
fn only_a_column_that_depends_on_the_others_leaves() {
    let (mut columns, m) = (Lines::default(), 30);
    // The arcs of a cycle have the rank m − 1.
    (0..m).for_each(|i| columns.append([(i, 1.0), ((i + 1) % m, -1.0)]));
    (0..m).for_each(|i| columns.append([(i, -1.0)]));
    let (mut lu, mut heading) = (Lu::default(), (0..m).collect::<Vec<_>>());
    lu.factor(&columns, &mut heading, LEAST_PIVOT, &|| false);
    assert_eq!(heading.iter().filter(|&&j| j >= m).count(), 1);
    assert_solves(&mut lu, &columns, &heading, &mut ChaCha8Rng::seed_from_u64(0));
}

#[test]
fn a_factorization_that_is_stopped_leaves_another_basis() {
    for length in [8, 200] {
        let (rng, m) = (&mut ChaCha8Rng::seed_from_u64(1), 200);
        let (columns, mut lu) = (columns(rng, m, length, false), Lu::default());
        let [whole, stopped] = [false, true].map(|stops| {
            let mut heading: Vec<usize> = (0..m).collect();
            lu.factor(&columns, &mut heading, 1e-6, &|| stops);
            assert_solves(&mut lu, &columns, &heading, rng);
            heading.iter().filter(|&&j| j < m).count()
        });
        assert!(stopped + 50 < whole, "{stopped} and {whole}");
    }
}
