//! Chooses the last digits of a solution so that its gap meets a tight absolute tolerance.
//!
//! With an objective of 1e8, rounding an exact solution to doubles leaves a gap near 1e-8, though
//! both residuals are far smaller. The gap is linear in each entry of x, y and z, so a tiny change
//! to a few of them, which the residuals have room for, removes it.

use crate::numeric::vector::{larger, norm};
use crate::verdict::verify::{Quality, Verifier};
use crate::{Problem, Settings, Solution};

/// Only a gap within this share of its terms is rounding; a larger one is left to be reported.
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
pub(crate) fn close_gap(
    problem: &Problem,
    settings: &Settings,
    solution: &mut Solution,
    work: &mut Verifier,
    mut quality: Quality,
) -> Quality {
    for _ in 0..MOST_CHANGES {
        let Quality { residuals, signed_gap, gap_size, .. } = quality;
        let [primal_room, dual_room] = quality.room.map(|room| SHARE_OF_ROOM * room);
        if quality.excess <= 1.0
            || !(primal_room.min(dual_room) > 0.0 && residuals.gap <= ROUNDING_GAP * gap_size)
        {
            break;
        }
        let (curvature, (row_size, px)) = (norm(problem.p.values()), work.spare(problem));
        row_size.fill(0.0);
        problem
            .a
            .entries()
            .for_each(|(i, _, value)| row_size[i] = larger(row_size[i], value.abs()));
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
