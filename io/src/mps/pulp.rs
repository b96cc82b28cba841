//! PuLP's comment `*SENSE:Maximize`.
//!
//! PuLP 3 writes the costs as they are, and PuLP 4 negates them. Only their numbers tell the two
//! apart: 3 has `1.000000000000e+00` and `e-01` where 4 has `1.000000000000e0` and `e-1`.

use crate::draft::Draft;

/// The digits that PuLP writes after the point.
const DECIMALS: usize = 12;

pub(super) struct Comment {
    line: u64,
    /// Whether the costs are negated, once a number has shown it.
    negated: Option<bool>,
}

impl Comment {
    pub(super) fn on(line: u64) -> Self {
        Self { line, negated: None }
    }

    /// Looks at the last field of a data line.
    #[cold]
    pub(super) fn see(&mut self, words: &[&[u8]]) {
        let number = words.last().map(|word| word.strip_prefix(b"-").unwrap_or(word));
        if let (None, Some([_, b'.', rest @ ..])) = (self.negated, number) {
            self.negated = match rest.get(DECIMALS..) {
                Some([b'e', b'0'..=b'9', ..] | [b'e', b'-', _]) => Some(true),
                Some([b'e', b'+', ..] | [b'e', b'-', b'0', _]) => Some(false),
                _ => None,
            };
        }
    }

    /// Gives the costs their signs back, and says what the comment decided.
    pub(super) fn apply(self, draft: &mut Draft) {
        let rule = match (self.negated == Some(true), draft.forced_sense) {
            (false, Some(_)) | (true, Some(logqp_core::Sense::Minimize)) => return,
            (true, Some(_)) => {
                "PuLP 4 negates the costs, so --minimize is what maximizes the model"
            }
            (true, None) => {
                draft
                    .q
                    .iter_mut()
                    .chain([&mut draft.constant])
                    .for_each(|cost| *cost = 0.0 - *cost);
                "maximized with the costs negated, as PuLP 4 means it; --minimize or --maximize takes \
                 the costs as written"
            }
            (false, None) => {
                "maximized with the costs as written; --minimize or --maximize overrides that"
            }
        };
        draft.warnings.add(self.line, rule, || "the comment *SENSE:Maximize".into());
    }
}
