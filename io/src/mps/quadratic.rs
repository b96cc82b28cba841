//! The sections that hold P: QUADOBJ and QSECTION with one triangle, QMATRIX with both.

use super::Parser;
use crate::error::{Parsed, quoted, syntax};
use crate::number;

/// Mirrored entries that differ by less than this share are the same number, rounded twice.
const MIRROR_TOLERANCE: f64 = 1e-10;

#[derive(Debug, Clone, Copy)]
struct Entry {
    /// The two columns, the smaller first.
    pair: (u32, u32),
    /// Whether the file had them the other way round.
    swapped: bool,
    full: bool,
    value: f64,
    line: u64,
}

#[derive(Default)]
pub(super) struct Entries(Vec<Entry>);

impl Entries {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The column that the last entry named first.
    pub(super) fn last_first(&self) -> Option<usize> {
        self.0.last().map(|last| if last.swapped { last.pair.1 } else { last.pair.0 } as usize)
    }
}

impl Parser<'_> {
    pub(super) fn take_quadratic(
        &mut self,
        words: &[&[u8]],
        full: bool,
        may_add_columns: bool,
    ) -> Parsed<()> {
        if words.len() != 3 && words.len() != 5 {
            return Err(syntax("expected two columns and a number"));
        }
        let mut values = [0.0; 2];
        self.require_column(words[0], may_add_columns)?;
        for (value, pair) in values.iter_mut().zip(words[1..].chunks_exact(2)) {
            self.require_column(pair[0], may_add_columns)?;
            *value = number::finite(number::require(pair[1])?)?;
        }
        let i = self.late_column(words[0]) as u32;
        for (value, pair) in values.into_iter().zip(words[1..].chunks_exact(2)) {
            let j = self.late_column(pair[0]) as u32;
            self.quadratic.0.push(Entry {
                pair: (i.min(j), i.max(j)),
                swapped: i > j,
                full,
                value,
                line: self.line,
            });
        }
        self.column = i as usize;
        Ok(())
    }

    /// Brings the entries of each pair of columns together, and keeps one value for the pair.
    pub(super) fn finish_quadratic(&mut self) -> Parsed<()> {
        let (entries, draft) = (&mut self.quadratic.0, &mut *self.draft);
        entries.sort_by_key(|entry| entry.pair);
        for same in entries.chunk_by(|a, b| a.pair == b.pair) {
            let Entry { pair: (i, j), line, full, .. } = same[same.len() - 1];
            let place = || {
                format!(
                    "columns {} and {}",
                    quoted(draft.columns.get(i as usize)),
                    quoted(draft.columns.get(j as usize))
                )
            };
            let mut halves: [Option<f64>; 2] = [None; 2];
            for entry in same {
                let half = &mut halves[usize::from(entry.swapped)];
                if half.is_some() {
                    draft.warnings.add(entry.line, "the values are added", || {
                        format!("duplicate quadratic entry for {}", place())
                    });
                }
                *half.get_or_insert(0.0) += entry.value;
            }
            let [upper, lower] = halves.map(|half| half.unwrap_or(0.0));
            let both = halves.iter().all(Option::is_some);
            if i != j && (full || both) && (upper - lower).abs() > MIRROR_TOLERANCE * upper.abs() {
                let rule = if full {
                    "QMATRIX must list both, equal"
                } else {
                    "list one of them, or both equal"
                };
                return Err(syntax(format!(
                    "the quadratic entries for {} are not symmetric ({upper} and {lower}): {rule}",
                    place()
                ))
                .at(line));
            }
            if both && !full {
                draft.warnings.add(line, "the entry is taken once", || {
                    format!("both halves are given for {}", place())
                });
            }
            draft.p.push((i, j, halves[0].unwrap_or(lower)));
        }
        Ok(())
    }
}
