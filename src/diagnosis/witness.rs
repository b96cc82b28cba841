//! Turns one witness into many, without a solve.
//!
//! A witness for a member is a point that satisfies all the others. Moving one variable until that
//! member holds breaks some others, and if it breaks just one, the new point is a witness for it.

use crate::{Problem, Settings};

/// The members that `x`, a witness for `first`, leads to. Member k is the row k of `problem`, as an
/// upper bound. Those that are `known` are not followed, and the ones found become known.
pub(super) fn follow(
    problem: &Problem,
    settings: &Settings,
    x: &[f64],
    first: usize,
    known: &mut [bool],
) {
    let (a, by_rows, bounds) = (problem.a(), problem.a().transpose(), problem.u());
    let mut excess: Vec<f64> = bounds.iter().map(|bound| -bound).collect();
    a.entries().for_each(|(k, j, value)| excess[k] += value * x[j]);
    // The members on the way: each with the next of its columns to try, and the excesses to restore.
    let mut path = vec![(first, 0, Vec::new())];
    known[first] = true;
    while let Some((member, next, _)) = path.last_mut() {
        let Some((j, value)) = by_rows.column(*member).nth(*next) else {
            path.pop().into_iter().flat_map(|step| step.2).for_each(|(k, old)| excess[k] = old);
            continue;
        };
        *next += 1;
        let step = -excess[*member] / value;
        let breaks = |&(k, value): &(usize, f64)| {
            let after = excess[k] + value * step;
            after.is_nan() || after > settings.eps_abs + settings.eps_rel * bounds[k].abs()
        };
        let mut broken = a.column(j).filter(breaks);
        if let (Some((k, _)), None) = (broken.next(), broken.next())
            && !known[k]
        {
            known[k] = true;
            path.push((k, 0, a.column(j).map(|(k, _)| (k, excess[k])).collect()));
            a.column(j).for_each(|(k, value)| excess[k] += value * step);
        }
    }
}
