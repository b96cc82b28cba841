//! What may be claimed, and when to stop: measures, certificates and the best point.

pub(crate) mod best;
pub(crate) mod certificate;
pub(crate) mod delivery;
pub(crate) mod estimate;

pub(crate) mod bound;
pub(crate) mod monitor;
pub(crate) mod rounding;
pub(crate) mod screen;
pub(crate) mod verify;
