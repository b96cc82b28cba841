//! The price of violating a soft constraint.

use crate::error::{Error, check_size};

/// A violation v of a row or a bound worsens the objective by `linear`·v + ½·`quadratic`·v².
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Price {
    /// The constraint holds exactly if it can, and its multiplier would be below this.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub linear: f64,
    /// The larger this is, the more evenly violations are spread.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub quadratic: f64,
}

impl Price {
    /// The price of a constraint that must hold.
    pub const HARD: Self = Self::new(f64::INFINITY, 0.0);

    /// Both must be at least 0. If either is infinite, the constraint is hard.
    pub const fn new(linear: f64, quadratic: f64) -> Self {
        Self { linear, quadratic }
    }

    /// Whether the constraint may be violated.
    pub fn is_soft(self) -> bool {
        self.linear.is_finite() && self.quadratic.is_finite()
    }
}

/// Each list is empty, which leaves all hard, or has a price for each of the `n` variables or the `m` rows.
pub(crate) fn check_prices(
    of_bounds: &[Price],
    of_rows: &[Price],
    n: usize,
    m: usize,
) -> Result<(), Error> {
    for (vector, what, prices, len) in [
        ("bound_prices", "the length of bound_prices", of_bounds, n),
        ("row_prices", "the length of row_prices", of_rows, m),
    ] {
        check_size(what, if prices.is_empty() { 0 } else { len }, prices.len())?;
        for (index, price) in prices.iter().enumerate() {
            if let Some(value) =
                [price.linear, price.quadratic].into_iter().find(|v| v.is_nan() || *v < 0.0)
            {
                return Err(Error::Value { vector, index, value });
            }
        }
    }
    Ok(())
}
