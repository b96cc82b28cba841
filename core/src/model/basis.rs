//! The optimal basis of a linear program, and the ranges over which it stays optimal.

use logqp_simplex::Place;

use crate::model::settings::named_enum;

named_enum! {
    /// Where a column or a row stands in a basis. Exactly as many are basic as there are rows.
    BasisStatus {
        /// Its value follows from the others, and its multiplier is zero.
        #[default]
        Basic = "basic",
        /// It lies on its lower bound.
        Lower = "lower",
        /// It lies on its upper bound.
        Upper = "upper",
        /// It is free, not basic, and zero.
        Zero = "zero",
    }
}

impl BasisStatus {
    pub(crate) fn of(place: Place) -> Self {
        match place {
            Place::Basic => Self::Basic,
            Place::Lower => Self::Lower,
            Place::Upper => Self::Upper,
            Place::Zero => Self::Zero,
        }
    }

    pub(crate) fn place(self) -> Place {
        match self {
            Self::Basic => Place::Basic,
            Self::Lower => Place::Lower,
            Self::Upper => Place::Upper,
            Self::Zero => Place::Zero,
        }
    }
}

/// The least and the largest value that each cost and each bound may take, alone, while the basis stays
/// optimal. Bounds that are equal move together.
#[derive(Debug, Clone, PartialEq, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Ranging {
    /// Of each cost.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub q: Vec<[f64; 2]>,
    /// Of each row's lower bound.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub l: Vec<[f64; 2]>,
    /// Of each row's upper bound.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub u: Vec<[f64; 2]>,
    /// Of each variable's lower bound.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub lb: Vec<[f64; 2]>,
    /// Of each variable's upper bound.
    #[cfg_attr(feature = "serde", serde(with = "crate::model::stored"))]
    pub ub: Vec<[f64; 2]>,
}
