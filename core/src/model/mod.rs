//! What the user states and gets back: problems, updates, settings and solutions.

pub(crate) mod basis;
pub(crate) mod derivative;
pub(crate) mod elastic;
pub(crate) mod guess;
pub(crate) mod interrupt;
pub(crate) mod price;
pub(crate) mod problem;
pub(crate) mod resize;
pub(crate) mod settings;
pub(crate) mod solution;
#[cfg(feature = "serde")]
pub(crate) mod stored;
pub(crate) mod triangle;
pub(crate) mod update;
