//! How far each cost and each bound can move, alone, before the basis stops being optimal.

use crate::ratio_test::Blocker;
use crate::{Place, Simplex};

/// Entries of the tableau below this are taken for rounding.
const LEAST_RATE: f64 = 1e-11;

/// The least and the largest value that each number may take, in the user's units.
#[derive(Debug, Clone, Default)]
pub struct Ranges {
    /// Of each column's cost in the minimization.
    pub cost: Vec<[f64; 2]>,
    /// Of each variable's lower bound. Bounds that are equal move together.
    pub lower: Vec<[f64; 2]>,
    /// Of each variable's upper bound.
    pub upper: Vec<[f64; 2]>,
}

impl Simplex {
    /// The ranges of an optimal basis, or `None` if it must stop first.
    pub fn ranges(&mut self, must_stop: &dyn Fn() -> bool) -> Option<Ranges> {
        let (n, inf) = (self.form.n, f64::INFINITY);
        let mut ranges = Ranges { cost: vec![[0.0; 2]; n], ..Ranges::default() };
        let mut position = vec![0; self.form.len()];
        self.basis.heading.iter().enumerate().for_each(|(p, &j)| position[j] = p);
        for j in 0..self.form.len() {
            (j % 16 != 0 || !must_stop()).then_some(())?;
            let (place, x, lower, upper) =
                (self.basis.place[j], self.x[j], self.lower[j], self.upper[j]);
            if j < n {
                let [fall, rise] = self.room_of_cost(j, position[j]);
                ranges.cost[j] =
                    [self.cost[j] - fall, self.cost[j] + rise].map(|c| c / self.form.dual_scale(j));
            }
            let [fall, rise] = self.room_of_value(j);
            let (of_lower, of_upper) = match place {
                _ if lower == upper => ([lower - fall, lower + rise], [lower - fall, lower + rise]),
                Place::Lower => ([x - fall, upper.min(x + rise)], [x, inf]),
                Place::Upper => ([-inf, x], [lower.max(x - fall), x + rise]),
                Place::Basic | Place::Zero => ([-inf, x.max(lower)], [x.min(upper), inf]),
            };
            ranges.lower.push(of_lower.map(|bound| bound * self.form.unit[j]));
            ranges.upper.push(of_upper.map(|bound| bound * self.form.unit[j]));
        }
        Some(ranges)
    }

    /// By how much a cost may fall and rise, before a reduced cost changes its sign.
    fn room_of_cost(&mut self, j: usize, position: usize) -> [f64; 2] {
        match self.basis.place[j] {
            Place::Basic => {
                self.basis.find_row(&self.form, position);
                [-1.0, 1.0].map(|way| {
                    self.list_dual_blockers(way, LEAST_RATE);
                    self.first_ratio()
                })
            }
            _ if self.lower[j] == self.upper[j] => [f64::INFINITY; 2],
            Place::Lower => [self.d[j].max(0.0), f64::INFINITY],
            Place::Upper => [f64::INFINITY, (-self.d[j]).max(0.0)],
            Place::Zero => [0.0; 2],
        }
    }

    /// By how much a nonbasic variable may fall and rise, before a basic one meets its bound.
    fn room_of_value(&mut self, j: usize) -> [f64; 2] {
        if self.basis.place[j] == Place::Basic {
            return [0.0; 2];
        }
        self.basis.find_column(&self.form, j);
        [-1.0, 1.0].map(|way| {
            self.list_primal_blockers(way, LEAST_RATE);
            self.first_ratio()
        })
    }

    fn first_ratio(&self) -> f64 {
        self.blockers.iter().map(Blocker::ratio).fold(f64::INFINITY, f64::min)
    }
}
