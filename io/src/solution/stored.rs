//! What the readers of solution files fill in.

use serde::{Deserialize, Deserializer};

use crate::error::Parsed;
use crate::number;

/// A solution read from a file. Only `x` must be there; what is absent is empty, and an entry that
/// is no finite number is NaN.
#[derive(Debug, Clone, PartialEq, Default, Deserialize)]
#[non_exhaustive]
pub struct StoredSolution {
    /// The status's name.
    #[serde(default)]
    pub status: String,
    /// The objective, if it was finite.
    pub objective: Option<f64>,
    /// The variables.
    #[serde(deserialize_with = "numbers")]
    pub x: Vec<f64>,
    /// The rows' multipliers.
    #[serde(default, deserialize_with = "numbers")]
    pub y: Vec<f64>,
    /// The bounds' multipliers.
    #[serde(default, deserialize_with = "numbers")]
    pub z: Vec<f64>,
    /// The names that go with `x` and `z`.
    #[serde(default)]
    pub column_names: Vec<String>,
    /// The names that go with `y`.
    #[serde(default)]
    pub row_names: Vec<String>,
    /// Whether `y` and `z` are the objective's rates of change, as HiGHS writes them. When minimizing,
    /// logqp's multipliers are their negatives.
    #[serde(skip)]
    pub marginals: bool,
}

fn numbers<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<f64>, D::Error> {
    let entries = Option::<Vec<Option<f64>>>::deserialize(from)?.unwrap_or_default();
    Ok(entries.into_iter().map(|entry| entry.unwrap_or(f64::NAN)).collect())
}

pub(super) fn value(field: &str) -> Parsed<f64> {
    let field = field.trim().replace('\u{2212}', "-");
    if field.is_empty() || field.eq_ignore_ascii_case("nan") {
        Ok(f64::NAN)
    } else {
        number::require(field.as_bytes())
    }
}
