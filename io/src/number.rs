//! Numbers as model files spell them.

// A bound, right-hand side or range is infinite from the same size up as in any problem.
pub(crate) use logqp_core::internal::widen as bound;

use crate::error::{Parsed, quoted, syntax};

/// Reads a whole word as a number: decimal, with an E or D exponent, or a spelled infinity.
#[inline]
pub(crate) fn parse(word: &[u8]) -> Option<f64> {
    match fast_float2::parse::<f64, _>(word) {
        Ok(value) => (!value.is_nan()).then_some(value),
        Err(_) => parse_fortran(word),
    }
}

#[cold]
fn parse_fortran(word: &[u8]) -> Option<f64> {
    let at = word.iter().position(|byte| byte.eq_ignore_ascii_case(&b'd'))?;
    fast_float2::parse([&word[..at], b"e", &word[at + 1..]].concat()).ok()
}

#[inline]
pub(crate) fn require(word: &[u8]) -> Parsed<f64> {
    parse(word).ok_or_else(|| {
        let hint = if word.contains(&b',') {
            " (use a decimal point, and no thousands separator)"
        } else {
            ""
        };
        syntax(format!("{} is not a number{hint}", quoted(word)))
    })
}

/// A coefficient must be finite.
#[inline]
pub(crate) fn finite(value: f64) -> Parsed<f64> {
    if value.is_finite() { Ok(value) } else { Err(syntax("a coefficient is infinite")) }
}
