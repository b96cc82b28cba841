//! `logqp info`.

use super::{Exit, say};
use crate::Sense;
use crate::io::Model;
use crate::io::printable;

pub fn print(model: &Model) -> Exit {
    let problem = &model.problem;
    let [free, fixed, one_sided, boxed] = census(problem.lb(), problem.ub());
    let [free_rows, equalities, inequalities, ranges] = census(problem.l(), problem.u());
    say!("name      {}", printable(&model.name));
    say!("sense     {}", if problem.sense() == Sense::Maximize { "maximize" } else { "minimize" });
    say!(
        "columns   {} ({free} free, {one_sided} with one bound, {boxed} with two, {fixed} fixed)",
        problem.ncols()
    );
    say!(
        "rows      {} ({equalities} equalities, {inequalities} one-sided, {ranges} ranged, {free_rows} free)",
        problem.nrows()
    );
    say!("entries   {} in A, {} in P's triangle", problem.a().nnz(), problem.p().nnz());
    say!("constant  {:?}", problem.constant());
    let (backend, cost) = crate::backends::forecast(problem);
    say!("backend   {backend}");
    if let Some(crate::Analysis { flops, entries, .. }) = cost {
        say!(
            "factor    about {:.1} MB and {flops:.1e} operations, before presolve",
            8e-6 * entries
        );
    }
    say!("\nranges of the finite nonzero magnitudes");
    say!("  A       {}", range(&[problem.a().values()]));
    say!("  P       {}", range(&[problem.p().values()]));
    say!("  q       {}", range(&[problem.q()]));
    say!("  l, u    {}", range(&[problem.l(), problem.u()]));
    say!("  lb, ub  {}", range(&[problem.lb(), problem.ub()]));
    Exit::Success
}

/// How many intervals are free, a single point, one-sided and two-sided.
fn census(lower: &[f64], upper: &[f64]) -> [usize; 4] {
    let mut counts = [0; 4];
    for (lower, upper) in lower.iter().zip(upper) {
        counts[match (lower.is_finite(), upper.is_finite()) {
            (false, false) => 0,
            _ if lower == upper => 1,
            (true, true) => 3,
            _ => 2,
        }] += 1;
    }
    counts
}

fn range(vectors: &[&[f64]]) -> String {
    let sizes = vectors
        .iter()
        .copied()
        .flatten()
        .map(|value| value.abs())
        .filter(|size| size.is_finite() && *size > 0.0);
    let (least, most) = sizes
        .fold((f64::INFINITY, 0.0f64), |(least, most), size| (least.min(size), most.max(size)));
    if most > 0.0 { format!("{least:.1e} to {most:.1e}") } else { "none".into() }
}
