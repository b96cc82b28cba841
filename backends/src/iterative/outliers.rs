//! Finds the few terms of the Schur complement that neither its diagonal nor a forest can stand for.

use super::csr::Loops;
use super::schur::{STIFF, Schur};

/// A term of at most this many entries is left to the forest.
const SHORT: usize = 12;
/// A longer one is a hub if it alone gives S, at a unit diagonal, an eigenvalue above this.
const HUB: f64 = 3.0;
/// Hubs are worth a factor if one gives an eigenvalue above this.
const LARGE_HUB: f64 = 30.0;

/// The stiff terms and then the hubs among the others, and the number of the stiff ones.
pub(super) fn find(
    schur: &Schur,
    loops: &mut Loops,
    most_stiff: usize,
    most_hubs: usize,
) -> (Vec<usize>, usize) {
    let mut terms = stiff_terms(schur, most_stiff);
    let stiff = terms.len();
    let hubs = if stiff == schur.e.len() {
        Vec::new()
    } else if stiff > 0 {
        let (light, mut inverse) = (schur.without_stiff(), Vec::new());
        schur.find_diagonal(&light, loops, &mut inverse);
        hubs(schur, &light, &inverse)
    } else {
        hubs(schur, &schur.e, &schur.inverse_diagonal)
    };
    terms.extend(hubs.into_iter().take(most_hubs));
    (terms, stiff)
}

/// The stiff terms, unless there are more than `most`, or they are the edges of a graph, which suit the forest.
/// If `most` allows it, the other terms go with them, since those then have no forest.
fn stiff_terms(schur: &Schur, most: usize) -> Vec<usize> {
    let terms = 0..schur.e.len();
    let stiff: Vec<usize> = terms.clone().filter(|&t| schur.e[t] > STIFF).take(most + 1).collect();
    if stiff.len() > most || stiff.iter().all(|&t| schur.b.len_of(t) <= 2) {
        Vec::new()
    } else if terms.len() <= most {
        terms.collect()
    } else {
        stiff
    }
}

/// The terms that are far too long for the diagonal to stand for them, such as the columns of the commonest
/// words in a text, the worst first. `inverse` is that of the diagonal which goes with the `weights`.
fn hubs(schur: &Schur, weights: &[f64], inverse: &[f64]) -> Vec<usize> {
    let eigenvalue = |t: usize| match schur.b.len_of(t) > SHORT {
        true => weights[t] * schur.b.weighted_square(t, inverse),
        false => 0.0,
    };
    let hubs = rank(schur, eigenvalue, HUB);
    if hubs.first().is_some_and(|&t| eigenvalue(t) >= LARGE_HUB) { hubs } else { Vec::new() }
}

/// The terms whose `weight` is above `least`, the heaviest first.
pub(super) fn rank(schur: &Schur, weight: impl Fn(usize) -> f64, least: f64) -> Vec<usize> {
    let weighted = (0..schur.e.len()).map(|t| (weight(t), t));
    let mut ranked: Vec<(f64, usize)> = weighted.filter(|term| term.0 > least).collect();
    ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    ranked.into_iter().map(|term| term.1).collect()
}
