//! The crossover from an optimal point to a basis, after Megiddo, and Schork and Gondzio.
//!
//! The point is made complementary, and a first basis is chosen among the variables between their bounds. The
//! dual push then takes each basic variable's reduced cost to zero, and the primal push takes each nonbasic
//! variable to a bound. A push that is blocked exchanges two variables. Every push keeps the point optimal.

use crate::ratio_test::harris;
use crate::{End, Limits, Place, Simplex};

/// The first basis has no pivot below this. What it leaves out, a push can bring in.
const FIRST_PIVOT: f64 = 1e-4;
/// A push ignores smaller entries of the tableau. Simplex steps mend what that leaves.
const PUSH_PIVOT: f64 = 1e-6;
/// The first factorization chooses among the rows that no column has taken, unless there are this many for each
/// column. Its fill would reach all those rows, which takes minutes on a large problem.
const TALL: usize = 4;

impl Simplex {
    /// Finds an optimal basis from an optimal point in the user's terms.
    pub fn cross_over(&mut self, x: &[f64], y: &[f64], z: &[f64], limits: Limits<'_>) -> End {
        self.make_complementary(x, y, z);
        self.choose_first_basis(limits);
        if self.push_duals(limits).is_none() {
            return End::Stopped;
        }
        let dual_pushes = self.steps;
        if self.push_primals(limits).is_none() {
            return End::Stopped;
        }
        log::debug!("{dual_pushes} dual and {} primal pushes", self.steps - dual_pushes);
        self.optimize(limits)
    }

    /// Puts each variable on a bound, or else clears its reduced cost and gives it the place `Zero`.
    fn make_complementary(&mut self, x: &[f64], y: &[f64], z: &[f64]) {
        let (form, n) = (&self.form, self.form.n);
        self.x.fill(0.0);
        for j in 0..n {
            let value = x[j] / form.unit[j];
            self.x[j] = value;
            form.columns.entries(j).for_each(|(i, entry)| self.x[n + i] += entry * value);
        }
        z.iter()
            .chain(y)
            .enumerate()
            .for_each(|(j, multiplier)| self.d[j] = -multiplier * form.dual_scale(j));
        let typical = |values: &[f64]| {
            let mean =
                values.iter().map(|value| value.abs().sqrt()).sum::<f64>() / values.len() as f64;
            (mean * mean).max(1e-3)
        };
        let slack_per_cost = typical(&self.x) / typical(&self.d);
        for j in 0..form.len() {
            let (lower, upper, x, d) = (self.lower[j], self.upper[j], self.x[j], self.d[j]);
            let is_near =
                |slack: f64, d: f64| slack <= self.primal_tolerance[j].max(d * slack_per_cost);
            (self.basis.place[j], self.x[j], self.d[j]) = if lower == upper {
                (Place::Lower, lower, d)
            } else if is_near(upper - x, -d) && upper - x < x - lower {
                (Place::Upper, upper, d.min(0.0))
            } else if is_near(x - lower, d) {
                (Place::Lower, lower, d.max(0.0))
            } else {
                (Place::Zero, x, 0.0)
            };
            if self.d[j].abs() <= self.dual_tolerance[j] {
                self.d[j] = 0.0;
            }
        }
    }

    /// Rows with a slack keep their own variables. Columns between their bounds are matched to the other rows,
    /// the furthest from a bound first, and then columns without a reduced cost.
    fn choose_first_basis(&mut self, limits: Limits<'_>) {
        let Self { form, basis, x, d, lower, upper, .. } = self;
        let (n, m, place) = (form.n, form.m, &basis.place);
        let mut is_taken: Vec<bool> =
            place[n..].iter().map(|&place| place == Place::Zero).collect();
        let mut heading: Vec<usize> = (n..n + m).filter(|&j| is_taken[j - n]).collect();
        let room = |j: usize| (x[j] - lower[j]).min(upper[j] - x[j]);
        let mut inside: Vec<(f64, usize)> =
            (0..n).filter(|&j| place[j] == Place::Zero).map(|j| (room(j), j)).collect();
        if heading.len() + inside.len() > m {
            inside.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        }
        let mut finds_a_row = |j: usize, wants: &dyn Fn(usize) -> bool| {
            let open = form.columns.entries(j).filter(|&(i, _)| !is_taken[i] && wants(i));
            let best = open.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            best.inspect(|&(i, _)| is_taken[i] = true).is_some()
        };
        let (matched, unmatched): (Vec<usize>, Vec<usize>) =
            inside.iter().map(|entry| entry.1).partition(|&j| finds_a_row(j, &|_| true));
        heading.extend(matched.into_iter().chain(unmatched));
        let idle =
            (0..n).filter(|&j| place[j] != Place::Zero && d[j] == 0.0 && lower[j] < upper[j]);
        heading.extend(idle.filter(|&j| finds_a_row(j, &|i| d[n + i] != 0.0)));
        if m.saturating_sub(heading.len()) > TALL * heading.iter().filter(|&&j| j < n).count() {
            heading.extend((n..n + m).filter(|&j| !is_taken[j - n]));
        }
        heading.truncate(m);
        let places = basis.place.clone();
        basis.heading = heading;
        basis.factor(form, FIRST_PIVOT, limits.must_stop);
        for (place, before) in basis.place.iter_mut().zip(places) {
            *place = if *place == Place::Basic { *place } else { before };
        }
    }

    /// `None` if a limit was reached.
    fn push_duals(&mut self, limits: Limits<'_>) -> Option<()> {
        for position in 0..self.form.m {
            let pushed = self.basis.heading[position];
            let (way, distance) = (self.d[pushed].signum(), self.d[pushed].abs());
            if distance == 0.0 {
                continue;
            }
            (!self.is_over(limits)).then_some(())?;
            self.basis.find_row(&self.form, position);
            self.list_dual_blockers(way, PUSH_PIVOT);
            let blocker = harris(&self.blockers, distance);
            self.take_dual_step(
                position,
                way * blocker.map_or(distance, |blocker| blocker.ratio()),
            );
            if let Some(blocker) = blocker {
                self.d[blocker.index] = 0.0;
                self.basis.find_pivot(&self.form, position, blocker.index);
                let place = if way > 0.0 { Place::Lower } else { Place::Upper };
                self.basis.exchange(&self.form, position, blocker.index, place);
            }
        }
        Some(())
    }

    /// The rows' own variables and other short columns go first, which keeps the basis sparse for longer.
    fn push_primals(&mut self, limits: Limits<'_>) -> Option<()> {
        let mut order: Vec<usize> =
            (0..self.form.len()).rev().filter(|&j| self.basis.place[j] == Place::Zero).collect();
        order.sort_by_key(|&j| self.form.columns.get(j).0.len());
        for pushed in order {
            (!self.is_over(limits)).then_some(())?;
            self.basis.find_column(&self.form, pushed);
            let (below, above) =
                (self.x[pushed] - self.lower[pushed], self.upper[pushed] - self.x[pushed]);
            let mut block = |way: f64, distance: f64| {
                self.list_primal_blockers(way, PUSH_PIVOT);
                let blocker = harris(&self.blockers, distance);
                (way, blocker.map_or(distance, |blocker| blocker.ratio()), blocker)
            };
            // A free variable goes whichever way is blocked first. If neither is, it moves along a line of optima.
            let (way, distance, blocker) = match (below, above) {
                _ if above < below => block(1.0, above),
                _ if below.is_finite() => block(-1.0, below),
                _ => std::cmp::min_by(block(1.0, above), block(-1.0, below), |a, b| {
                    a.1.total_cmp(&b.1)
                }),
            };
            self.take_primal_step(
                pushed,
                if distance.is_finite() { way * distance } else { -self.x[pushed] },
            );
            match blocker {
                Some(blocker) => {
                    let (leaving, place) = (
                        self.basis.heading[blocker.index],
                        self.blocking_bound(blocker.index, way),
                    );
                    self.basis.exchange(&self.form, blocker.index, pushed, place);
                    self.put_in_place(leaving);
                }
                None => self.put_in_place(pushed),
            }
        }
        Some(())
    }
}
