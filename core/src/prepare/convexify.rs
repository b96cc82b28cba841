//! Makes a problem convex whose P is semidefinite only where the equalities hold.
//!
//! A fixed variable's part of P becomes a cost. For the equalities Ex = b, the term ½ρ‖Ex − b‖² changes no
//! answer, and P + ρEᵀE is semidefinite if ρ is large enough.

use logqp_kernels::sys::limits;

use super::convexity::Convexity;
use crate::linalg::sums::{Compensated, add_symmetric};
use crate::linalg::vector::assign;
use crate::model::update::Changed;
use crate::{Error, LinearBackend, Matrix, Problem, Resources, Solution};

/// A longer row gets no penalty, since that would make P dense.
const LONGEST_ROW: usize = 3000;
/// ρ starts at this many times the entries that may make P indefinite, and grows by the same factor.
const GROWTH: f64 = 8.0;
/// Beyond this many times the least of those entries, rounding in P + ρEᵀE could hide their curvature.
const LARGEST_PENALTY: f64 = 1e8;
/// P may fall short of semidefinite by this share of each column.
const ALLOWANCE: f64 = 1e-7;

pub(crate) struct Convexified {
    pub problem: Problem,
    /// Each row's ρ, or zero.
    weights: Vec<f64>,
    /// How many times larger P's entries have become.
    pub growth: f64,
    /// If not, only the barrier outweighs the negative curvature, which scaling can magnify without limit.
    pub is_convex: bool,
}

/// `None` if no penalty makes the problem convex. If it is not `checked`, any stationary point will do, and the
/// problem stays as it is.
pub(crate) fn find(
    given: &Problem,
    checked: bool,
    backend: &mut dyn LinearBackend,
    resources: &Resources,
) -> Result<Option<Convexified>, Error> {
    let (n, sign, is_free) = (given.ncols(), given.sign(), |j: usize| given.lb[j] < given.ub[j]);

    let (mut size, mut lack) = (vec![0.0f64; n], vec![0.0; n]);
    for (i, j, value) in given.p.entries().filter(|&(i, j, _)| is_free(i) && is_free(j)) {
        (size[i], size[j]) = (size[i].max(value.abs()), size[j].max(value.abs()));
        lack[i] += if i == j { -sign * value } else { value.abs() };
        lack[j] += if i == j { 0.0 } else { value.abs() };
    }
    // Negative curvature needs columns that are not diagonally dominant.
    let suspects = || (0..n).filter(|&j| lack[j] > 0.0).map(|j| size[j]);
    let (largest, most) = (
        suspects().fold(0.0, f64::max),
        LARGEST_PENALTY * suspects().fold(f64::INFINITY, f64::min),
    );
    let (shares, mut trial) =
        (shares_of_rows(given)?, Problem::builder(vec![0.0; n]).sense(given.sense).build()?);
    let parts = list_entries(given, &shares, &mut trial.p);
    let first =
        if shares.iter().all(|&share| share == 0.0) { 0.0 } else { most.min(GROWTH * largest) };
    let larger = |&rho: &f64| Some(GROWTH * rho).filter(|&next| next <= most && next > 0.0);
    let mut check = Convexity::strict();
    for rho in std::iter::successors(Some(first), larger).take_while(|_| !resources.must_stop()) {
        let values = || parts.iter().map(|part| part.own + sign * rho * part.penalty);
        assign(&mut trial.p.values, values());
        (0..n).for_each(|j| {
            trial.p.values[trial.p.starts[j + 1] as usize - 1] += sign * ALLOWANCE * size[j]
        });
        check.note(Changed { pattern: false, ..Changed::ALL });
        if check.check(&trial, backend, resources, true)? {
            let weights = shares.iter().map(|share| rho * share).collect();
            assign(&mut trial.p.values, values());
            return Ok(Some(Convexified::new(
                given,
                trial.p,
                weights,
                1.0 + rho / largest.max(f64::MIN_POSITIVE),
            )));
        }
    }
    Ok((!checked).then(|| Convexified {
        problem: given.clone(),
        weights: vec![0.0; given.nrows()],
        growth: 1.0,
        is_convex: false,
    }))
}

/// Each row's weight in the penalty, which gives an equality the length 1.
fn shares_of_rows(given: &Problem) -> Result<Vec<f64>, Error> {
    let (n, m) = (given.ncols(), given.nrows());
    let entries = || {
        given.a.entries().filter(|&(i, j, _)| given.l[i] == given.u[i] && given.lb[j] < given.ub[j])
    };
    let mut rows = vec![(0usize, 0.0); m];
    entries().for_each(|(i, _, value)| rows[i] = (rows[i].0 + 1, rows[i].1 + value * value));
    let share = |&(len, square): &(usize, f64)| {
        if len <= LONGEST_ROW && square.is_normal() { 1.0 / square } else { 0.0 }
    };
    let shares: Vec<f64> = rows.iter().map(share).collect();
    let products = rows.iter().filter(|row| share(row) > 0.0).map(|row| (row.0 as f64).powi(2));
    limits::check(
        32.0 * (products.sum::<f64>().min((n as f64).powi(2)) + (given.p.nnz() + n) as f64),
    )?;
    Ok(shares)
}

/// An entry of P, and that of EᵀE in the same place.
#[derive(Clone, Copy, Default)]
struct Parts {
    own: f64,
    penalty: f64,
}

/// Gives `pattern` the upper triangles of both on the variables that are not fixed, and the whole diagonal.
fn list_entries(given: &Problem, shares: &[f64], pattern: &mut Matrix) -> Vec<Parts> {
    let (n, by_row, is_free) =
        (given.ncols(), given.a.transpose(), |j: usize| given.lb[j] < given.ub[j]);
    let (mut column, mut rows, mut parts) = (vec![None::<Parts>; n], Vec::new(), Vec::new());
    pattern.restart(n, n, given.p.nnz() + n);
    for j in 0..n {
        let mut add = |i: usize, own: f64, penalty: f64| {
            let sum = column[i].get_or_insert_with(|| {
                rows.push(i);
                Parts::default()
            });
            (sum.own, sum.penalty) = (sum.own + own, sum.penalty + penalty);
        };
        given.p.column(j).for_each(|(i, value)| add(i, value, 0.0));
        for (row, value) in given.a.column(j).filter(|entry| shares[entry.0] > 0.0) {
            let above = by_row.column(row).take_while(|entry| entry.0 <= j);
            above.for_each(|(i, other)| add(i, 0.0, shares[row] * value * other));
        }
        add(j, 0.0, 0.0);
        rows.sort_unstable();
        for i in rows.drain(..) {
            let sum = column[i].take().filter(|_| is_free(i) && is_free(j));
            if sum.is_some() || i == j {
                pattern.push(i as u32, 0.0);
                parts.push(sum.unwrap_or_default());
            }
        }
        pattern.end_column();
    }
    parts
}

impl Convexified {
    fn new(given: &Problem, p: Matrix, weights: Vec<f64>, growth: f64) -> Self {
        let (sign, is_fixed) = (given.sign(), |j: usize| given.lb[j] == given.ub[j]);
        let fixed: Vec<f64> =
            (0..given.ncols()).map(|j| if is_fixed(j) { given.lb[j] } else { 0.0 }).collect();
        let (mut problem, mut px) =
            (Problem { p, ..given.clone() }, vec![Compensated::default(); fixed.len()]);
        add_symmetric(&given.p, &fixed, &mut px);
        let mut b: Vec<f64> = weights
            .iter()
            .zip(&given.l)
            .map(|(&rho, &l)| if rho > 0.0 { l } else { 0.0 })
            .collect();
        given.a.entries().for_each(|(i, j, value)| b[i] -= value * fixed[j]);
        problem.r += 0.5 * sign * weights.iter().zip(&b).map(|(rho, b)| rho * b * b).sum::<f64>();
        for (j, px) in px.into_iter().enumerate() {
            problem.r += 0.5 * fixed[j] * px.value();
            if !is_fixed(j) {
                let drawn: f64 =
                    given.a.column(j).map(|(i, value)| weights[i] * value * b[i]).sum();
                problem.q[j] += px.value() - sign * drawn;
            }
        }
        Self { problem, weights, growth, is_convex: true }
    }

    /// Gives a point's multipliers what the penalty and the fixed variables took from them.
    pub(crate) fn restore(&self, given: &Problem, Solution { x, y, z, .. }: &mut Solution) {
        let mut sums = vec![Compensated::default(); x.len() + y.len()];
        let (px, ax) = sums.split_at_mut(x.len());
        add_symmetric(&given.p, x, px);
        given.a.entries().for_each(|(i, j, value)| ax[i].add(value, x[j]));
        for i in (0..y.len()).filter(|&i| self.weights[i] > 0.0) {
            y[i] += self.weights[i] * ax[i].plus(-given.l[i]).value();
        }
        for j in (0..x.len()).filter(|&j| given.lb[j] == given.ub[j]) {
            let of_rows: f64 = given.a.column(j).map(|(i, value)| value * y[i]).sum();
            z[j] = -(given.sign() * px[j].plus(given.q[j]).value() + of_rows);
        }
    }
}
