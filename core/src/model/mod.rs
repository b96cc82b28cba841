//! What the user states and gets back: problems, updates, settings and solutions.

pub(crate) mod derivative;
pub(crate) mod guess;
pub(crate) mod problem;
pub(crate) mod resize;
pub(crate) mod settings;
pub(crate) mod solution;
pub(crate) mod update;
