//! Chooses the last digits of a solution so that it meets a tight absolute tolerance.
//!
//! With an objective of 1e8, rounding an exact solution to doubles leaves a gap near 1e-8, though
//! both residuals are far smaller. The gap is linear in each entry of x, y and z, so a tiny change
//! to a few of them, which the residuals have room for, removes it. Likewise a large entry of z
//! leaves its last digit in its column's residual, where a finer entry of y can cancel it.

use crate::linalg::vector::{larger, norm};
use crate::verdict::verify::{Quality, Verifier};
use crate::{Problem, Settings, Solution};

/// Only a gap within this share of its terms, or the last bit of their products, is rounding;
/// a larger one is left to be reported.
const ROUNDING_GAP: f64 = 1e-13;
/// The most entries changed. Each may use this share of the room that the residuals have left.
const MOST_CHANGES: usize = 24;
const SHARE_OF_ROOM: f64 = 0.5;

#[derive(Debug, Clone, Copy)]
enum Entry {
    X(usize),
    Y(usize),
    Z(usize),
}

/// The best single change found so far.
struct Search {
    gap: f64,
    left: f64,
    change: Option<(Entry, f64)>,
}

impl Search {
    /// Tries moving `value`, on which the gap has the given `slope`, by at most `reach`.
    fn offer(&mut self, entry: Entry, value: f64, slope: f64, reach: f64) {
        let moved = value + (-self.gap / slope).max(-reach).min(reach);
        let left = (self.gap + (moved - value) * slope).abs();
        if left < self.left && (moved - value).abs() <= reach {
            (self.left, self.change) = (left, Some((entry, moved)));
        }
    }
}

/// `quality` is that of `solution` as `work` last measured it.
pub(crate) fn choose_last_digits(
    problem: &Problem,
    settings: &Settings,
    solution: &mut Solution,
    work: &mut Verifier,
    mut quality: Quality,
) -> Quality {
    for _ in 0..MOST_CHANGES {
        let Quality { residuals, signed_gap, gap_size, objective_terms, .. } = quality;
        let rounding = (ROUNDING_GAP * gap_size).max(f64::EPSILON * objective_terms);
        let [primal_room, dual_room] = quality.room.map(|room| SHARE_OF_ROOM * room);
        if (quality.excess <= 1.0 && !quality.gap_is_marginal)
            || !(primal_room > 0.0 && residuals.gap <= rounding)
        {
            break;
        }
        let (dual, row_size, px) = work.after_measure(problem);
        if dual_room == 0.0 {
            let Some((i, y)) = cancel_rounding(problem, solution, dual, row_size) else { break };
            solution.y[i] = y;
            quality = work.measure(problem, settings, [&solution.x, &solution.y, &solution.z]);
            continue;
        }
        let curvature = norm(problem.p.values());
        measure_rows(problem, None, row_size);
        let mut search = Search { gap: signed_gap, left: 0.99 * signed_gap.abs(), change: None };
        // A multiplier keeps its sign, and with it the bound that it multiplies.
        for (i, &y) in solution.y.iter().enumerate().filter(|(_, y)| **y != 0.0) {
            let reach = (dual_room / row_size[i]).min(y.abs() / 2.0);
            search.offer(Entry::Y(i), y, if y > 0.0 { problem.u[i] } else { problem.l[i] }, reach);
        }
        for (j, (&x, &z)) in solution.x.iter().zip(&solution.z).enumerate() {
            search.offer(
                Entry::Z(j),
                z,
                if z > 0.0 { problem.ub[j] } else { problem.lb[j] },
                dual_room.min(z.abs() / 2.0),
            );
            let reach = (primal_room / norm(problem.a.slices(j).1)).min(dual_room / curvature);
            let slope = problem.sign() * (2.0 * px[j].value() + problem.q[j]);
            search.offer(
                Entry::X(j),
                x,
                slope,
                reach.min(x - problem.lb[j]).min(problem.ub[j] - x),
            );
        }
        match search.change {
            Some((Entry::X(j), value)) => solution.x[j] = value,
            Some((Entry::Y(i), value)) => solution.y[i] = value,
            Some((Entry::Z(j), value)) => solution.z[j] = value,
            None => break,
        }
        quality = work.measure(problem, settings, [&solution.x, &solution.y, &solution.z]);
        if quality.excess <= 1.0 {
            log::debug!("the last digits closed the gap");
        }
    }
    quality
}

/// Each row's largest entry, outside the column `but`.
fn measure_rows(problem: &Problem, but: Option<usize>, row_size: &mut [f64]) {
    row_size.fill(0.0);
    for (i, _, value) in problem.a.entries().filter(|entry| Some(entry.1) != but) {
        row_size[i] = larger(row_size[i], value.abs());
    }
}

/// If the largest `dual` residual is the rounding of its z, the entry of y and its value that lessen
/// it most, counting what they add to other columns.
fn cancel_rounding(
    problem: &Problem,
    solution: &Solution,
    dual: &[f64],
    row_size: &mut [f64],
) -> Option<(usize, f64)> {
    let (j, &residual) = dual.iter().enumerate().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    if residual.abs() > f64::EPSILON * solution.z[j].abs() {
        return None;
    }
    measure_rows(problem, Some(j), row_size);
    let changes = problem.a.column(j).filter_map(|(i, value)| {
        let y = solution.y[i];
        let moved = y - residual / (value + row_size[i].copysign(value));
        let left = (residual + (moved - y) * value).abs().max((moved - y).abs() * row_size[i]);
        (moved * y > 0.0 && left < 0.9 * residual.abs()).then_some((left, i, moved))
    });
    changes.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, i, moved)| (i, moved))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Matrix;
    use crate::verdict::delivery::verify;

    /// The cost 2²⁷ is balanced by z alone, whose last digit is 3e-8. A row adds a third of that.
    #[test]
    fn a_fine_multiplier_cancels_the_last_digit_of_a_coarse_one() {
        let (cost, a) = (134_217_728.0, Matrix::from_rows(&[[1.0]]).unwrap());
        let builder = Problem::builder([cost]).rows(a, [0.0], [0.0]).bounds([0.0], [1.0]);
        let problem = builder.build().unwrap();
        let settings = Settings { eps_abs: 1e-9, eps_rel: 0.0, ..Settings::default() };
        let (x, y, z) = (vec![0.0], vec![1.0 + 1e-8], vec![-cost - 1.0]);
        let (mut solution, mut work) =
            (Solution { x, y, z, ..Solution::default() }, Verifier::default());
        work.resize(&problem);
        assert!(
            work.measure(&problem, &settings, [&solution.x, &solution.y, &solution.z]).excess > 9.0
        );
        assert!(verify(&problem, &settings, &mut solution, &mut work).excess <= 1.0);
        assert_eq!(solution.y, [1.0]);
    }
}
