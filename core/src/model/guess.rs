//! Where a solve starts, and how it stands to those before and after it.

use crate::Problem;
use crate::linalg::vector::{assign, norm};

/// How a solver is used.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub enum Usage {
    /// For one solve.
    #[default]
    Once,
    /// For updates and re-solves. The Newton matrix keeps a place for what presolve removes.
    Repeated,
    /// The same, with each result independent of the solves before it.
    Independent,
}

impl Usage {
    pub(crate) fn expects_updates(self) -> bool {
        self != Self::Once
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Start<'a> {
    Cold,
    /// Where the last solve ended.
    Last(&'a Guess),
    /// A point that the user gave.
    Given(&'a Guess),
}

impl<'a> Start<'a> {
    pub(crate) fn guess(self) -> Option<&'a Guess> {
        match self {
            Self::Cold => None,
            Self::Last(guess) | Self::Given(guess) => Some(guess),
        }
    }
}

/// A point in the user's terms.
#[derive(Debug, Clone, Default)]
pub(crate) struct Guess {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub z: Vec<f64>,
}

impl Guess {
    pub(crate) fn reserve(&mut self, problem: &Problem) {
        let (n, m) = (problem.ncols(), problem.nrows());
        for (vector, len) in [(&mut self.x, n), (&mut self.y, m), (&mut self.z, n)] {
            vector.reserve(len.saturating_sub(vector.len()));
        }
    }

    pub(crate) fn set(&mut self, x: &[f64], y: &[f64], z: &[f64]) {
        assign(&mut self.x, x.iter().copied());
        assign(&mut self.y, y.iter().copied());
        assign(&mut self.z, z.iter().copied());
    }

    /// Gives each row from `first` on that cuts the point off a multiplier as large as the costs call for.
    /// With none, the start would take too small a μ for the way that it has to go.
    pub(crate) fn press_on_cuts(&mut self, problem: &Problem, first: usize) {
        let mut rows = vec![(0.0, 0.0); problem.nrows().saturating_sub(first)];
        for (i, j, value) in problem.a.entries().filter(|entry| entry.0 >= first) {
            let (activity, size) = &mut rows[i - first];
            (*activity, *size) = (*activity + value * self.x[j], value.abs().max(*size));
        }
        let cost = norm(&problem.q).max(norm(&self.z));
        for (i, (activity, size)) in (first..).zip(rows) {
            let (excess, pressure) =
                (activity - activity.clamp(problem.l[i], problem.u[i]), cost / size);
            if excess != 0.0 && pressure.is_finite() {
                self.y[i] = pressure.copysign(excess);
            }
        }
    }
}
