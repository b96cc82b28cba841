//! What the derivatives of a solution return.

use crate::Matrix;

/// The changes of x, y and z along a change of the data.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Tangent {
    /// The variables' change.
    pub x: Vec<f64>,
    /// The change of the rows' multipliers.
    pub y: Vec<f64>,
    /// The change of the bounds' multipliers.
    pub z: Vec<f64>,
}

/// A loss's gradients with respect to the data. Those of P and A have rank two, so they are formed
/// only where they are asked for.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Gradients {
    /// With respect to the linear cost.
    pub q: Vec<f64>,
    /// With respect to the rows' lower bounds. Of an equality's two bounds, the one that its
    /// multiplier presses on has the whole gradient.
    pub l: Vec<f64>,
    /// With respect to the rows' upper bounds.
    pub u: Vec<f64>,
    /// With respect to the variables' lower bounds.
    pub lb: Vec<f64>,
    /// With respect to the variables' upper bounds.
    pub ub: Vec<f64>,
    /// The point that was differentiated, with y negated when maximizing.
    #[doc(hidden)]
    pub point: [Vec<f64>; 2],
}

impl Gradients {
    /// With respect to P's entry (i, j), when all of the symmetric P is given.
    ///
    /// # Panics
    /// If the entry is outside P.
    pub fn p_entry(&self, i: usize, j: usize) -> f64 {
        0.5 * (self.q[i] * self.point[0][j] + self.q[j] * self.point[0][i])
    }

    /// With respect to A's entry (i, j).
    ///
    /// # Panics
    /// If the entry is outside A.
    pub fn a_entry(&self, i: usize, j: usize) -> f64 {
        self.point[1][i] * self.q[j] - (self.l[i] + self.u[i]) * self.point[0][j]
    }

    /// With respect to the stored entries of `given`, which is P in the form that the caller keeps.
    /// An entry of a triangle stands for two. `None` if `given` has another size.
    pub fn p(&self, given: &Matrix) -> Option<Matrix> {
        let side =
            |above: bool| given.entries().filter(move |&(i, j, _)| i != j && (i < j) == above);
        let nonzero = [true, false].map(|above| side(above).any(|entry| entry.2 != 0.0));
        let stored = [true, false].map(|above| side(above).next().is_some());
        // The pattern tells where all of the values off the diagonal are zero.
        let shares =
            match <(bool, bool)>::from(if nonzero.contains(&true) { nonzero } else { stored }) {
                (true, false) => [2.0, 0.0],
                (false, true) => [0.0, 2.0],
                _ => [1.0, 1.0],
            };
        let share = |i: usize, j: usize| if i == j { 1.0 } else { shares[usize::from(i > j)] };
        filled(given, [self.q.len(); 2], |i, j| share(i, j) * self.p_entry(i, j))
    }

    /// With respect to the stored entries of `given`, which is A. `None` if it has another size.
    pub fn a(&self, given: &Matrix) -> Option<Matrix> {
        filled(given, [self.l.len(), self.q.len()], |i, j| self.a_entry(i, j))
    }
}

fn filled(
    pattern: &Matrix,
    shape: [usize; 2],
    entry: impl Fn(usize, usize) -> f64,
) -> Option<Matrix> {
    ([pattern.nrows(), pattern.ncols()] == shape).then(|| {
        let mut matrix = pattern.clone();
        matrix
            .values
            .iter_mut()
            .zip(pattern.entries())
            .for_each(|(value, (i, j, _))| *value = entry(i, j));
        matrix
    })
}
