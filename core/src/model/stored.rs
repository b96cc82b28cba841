//! How problems, settings and solutions go through serde.
//!
//! Each is stored as its `data` beside a `version`. In a text format such as JSON, a number that is not finite
//! is the string "inf", "-inf" or "NaN". What is read is validated as if it had been built.

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Backend, Matrix, Price, Problem, Sense, Settings, Solution};

const VERSION: u32 = 1;

#[derive(Clone, Copy)]
pub(crate) struct Number(f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        if to.is_human_readable() && !self.0.is_finite() {
            to.collect_str(&self.0)
        } else {
            to.serialize_f64(self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "a number, or \"inf\", \"-inf\" or \"NaN\"")]
        enum Text {
            Number(f64),
            Word(String),
        }
        if !from.is_human_readable() {
            return f64::deserialize(from).map(Self);
        }
        match Text::deserialize(from)? {
            Text::Number(value) => Ok(Self(value)),
            Text::Word(word) => word.parse().map(Self).map_err(D::Error::custom),
        }
    }
}

/// A value that is stored in another form.
pub(crate) trait Storable {
    type Stored: Serialize + DeserializeOwned;
    fn store(&self) -> Self::Stored;
    fn restore(stored: Self::Stored) -> Self;
}

impl Storable for f64 {
    type Stored = Number;
    fn store(&self) -> Number {
        Number(*self)
    }
    fn restore(stored: Number) -> Self {
        stored.0
    }
}

impl Storable for [f64; 2] {
    type Stored = [Number; 2];
    fn store(&self) -> Self::Stored {
        self.map(Number)
    }
    fn restore(stored: Self::Stored) -> Self {
        stored.map(f64::restore)
    }
}

impl<T: Storable> Storable for Vec<T> {
    type Stored = Vec<T::Stored>;
    fn store(&self) -> Self::Stored {
        self.iter().map(T::store).collect()
    }
    fn restore(stored: Self::Stored) -> Self {
        stored.into_iter().map(T::restore).collect()
    }
}

impl<T: Storable> Storable for Option<T> {
    type Stored = Option<T::Stored>;
    fn store(&self) -> Self::Stored {
        self.as_ref().map(T::store)
    }
    fn restore(stored: Self::Stored) -> Self {
        stored.map(T::restore)
    }
}

/// The name of a backend. One of the user's own is read as "custom".
impl Storable for &'static str {
    type Stored = String;
    fn store(&self) -> String {
        self.to_string()
    }
    fn restore(stored: String) -> Self {
        Backend::NAMES.iter().chain(&[""]).find(|name| **name == stored).unwrap_or(&"custom")
    }
}

pub(crate) fn serialize<T: Storable, S: Serializer>(value: &T, to: S) -> Result<S::Ok, S::Error> {
    value.store().serialize(to)
}

pub(crate) fn deserialize<'de, T: Storable, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
    T::Stored::deserialize(from).map(T::restore)
}

/// Implements serde's traits, with `data` stored by the functions of the type `$with`.
macro_rules! versioned {
    ($type:ty, $with:literal, $check:expr) => {
        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                #[derive(Serialize)]
                struct Stored<'a> {
                    version: u32,
                    #[serde(with = $with)]
                    data: &'a $type,
                }
                Stored { version: VERSION, data: self }.serialize(to)
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                #[derive(Deserialize)]
                struct Stored {
                    version: u32,
                    #[serde(with = $with)]
                    data: $type,
                }
                match Stored::deserialize(from)? {
                    Stored { version: VERSION, data } => {
                        $check(&data).map(|()| data).map_err(D::Error::custom)
                    }
                    Stored { version, .. } => Err(D::Error::custom(format!(
                        "version {version} is not {VERSION}, which this release reads"
                    ))),
                }
            }
        }
    };
}

versioned!(Settings, "Settings", Settings::validate);
versioned!(Solution, "Solution", |_| Ok::<(), crate::Error>(()));
versioned!(Problem, "Parts", |_| Ok::<(), crate::Error>(()));

#[derive(Serialize, Deserialize)]
struct Parts {
    p: Matrix,
    q: Vec<f64>,
    constant: f64,
    a: Matrix,
    l: Vec<Number>,
    u: Vec<Number>,
    lb: Vec<Number>,
    ub: Vec<Number>,
    maximize: bool,
    row_prices: Vec<Price>,
    bound_prices: Vec<Price>,
}

impl Parts {
    fn serialize<S: Serializer>(problem: &Problem, to: S) -> Result<S::Ok, S::Error> {
        let Problem { p, q, r, a, l, u, lb, ub, sense, row_prices, bound_prices, .. } =
            problem.clone();
        let ([l, u, lb, ub], maximize) =
            ([l, u, lb, ub].map(|bounds| bounds.store()), sense == Sense::Maximize);
        Serialize::serialize(
            &Self { p, q, constant: r, a, l, u, lb, ub, maximize, row_prices, bound_prices },
            to,
        )
    }

    fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Problem, D::Error> {
        let parts: Self = Deserialize::deserialize(from)?;
        let [l, u, lb, ub] = [parts.l, parts.u, parts.lb, parts.ub].map(Vec::<f64>::restore);
        // A solve refuses bounds that cross, unless its own settings allow them.
        let settings = Settings { allow_crossed_bounds: true, ..Settings::default() };
        Problem::builder(parts.q)
            .quadratic(parts.p)
            .constant(parts.constant)
            .rows(parts.a, l, u)
            .bounds(lb, ub)
            .sense(if parts.maximize { Sense::Maximize } else { Sense::Minimize })
            .row_prices(parts.row_prices)
            .bound_prices(parts.bound_prices)
            .build_for(&settings)
            .map_err(D::Error::custom)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Csc {
    nrows: usize,
    ncols: usize,
    col_ptr: Vec<u32>,
    row_index: Vec<u32>,
    values: Vec<f64>,
}

impl Serialize for Matrix {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let (col_ptr, row_index, values) =
            (self.starts.clone(), self.rows.to_vec(), self.values.clone());
        Csc { nrows: self.nrows(), ncols: self.ncols(), col_ptr, row_index, values }.serialize(to)
    }
}

impl<'de> Deserialize<'de> for Matrix {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let Csc { nrows, ncols, col_ptr, row_index, values } = Csc::deserialize(from)?;
        Self::from_csc_with(nrows, ncols, &col_ptr, &row_index, &values).map_err(D::Error::custom)
    }
}
