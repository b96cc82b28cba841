//! Names that are legal in an LP file, but most likely not what its author meant.

use hashbrown::HashMap;

use crate::draft::Draft;
use crate::error::{Parsed, quoted, syntax};
use crate::names::decode;

/// How a column has appeared so far.
#[derive(Debug, Clone, Copy, Default)]
struct Uses {
    first_line: u64,
    /// Somewhere other than in Bounds.
    in_model: bool,
    /// Somewhere with no hyphen stuck to its start or its end.
    unjoined: [bool; 2],
}

/// Two words with a bare hyphen between: a column, and a column or the number that is shown.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
struct Joint(usize, Result<usize, String>);

#[derive(Default)]
pub(super) struct Doubts {
    uses: Vec<Uses>,
    /// The line on which each joint first stands.
    joints: HashMap<Joint, u64>,
    /// The column that the next word is joined to.
    open: Option<usize>,
    /// Whether a plus is stuck between two words anywhere, as in a file that spares its blanks.
    compact: bool,
}

/// One appearance of a column. The bytes are those next to its name, and the one after that.
pub(super) struct Sighting {
    pub column: usize,
    pub line: u64,
    pub in_bounds: bool,
    pub before: u8,
    pub after: [u8; 2],
}

impl Doubts {
    pub(super) fn see(
        &mut self,
        Sighting { column, line, in_bounds, before, after }: Sighting,
        draft: &mut Draft,
    ) -> Parsed<()> {
        if column == self.uses.len() {
            self.uses.push(Uses { first_line: line, ..Uses::default() });
            check_new_name(column, line, draft)?;
        }
        let left = self.open.take().filter(|_| before == b'-');
        let joins = after[0] == b'-' && (after[1].is_ascii_alphanumeric() || after[1] >= 0x80);
        if let Some(left) = left {
            self.joints.entry(Joint(left, Ok(column))).or_insert(line);
        }
        let uses = &mut self.uses[column];
        uses.in_model |= !in_bounds;
        uses.unjoined = [uses.unjoined[0] || left.is_none(), uses.unjoined[1] || !joins];
        self.open = joins.then_some(column);
        self.compact |= after[0] == b'+';
        Ok(())
    }

    /// A number with no column after it.
    pub(super) fn see_constant(&mut self, value: f64, line: u64) {
        if let Some(left) = self.open.take() {
            self.joints.entry(Joint(left, Err(value.to_string()))).or_insert(line);
        }
    }

    pub(super) fn warn(self, draft: &mut Draft) {
        let Draft { columns, warnings, .. } = draft;
        let mut joints: Vec<_> = self.joints.into_iter().collect();
        joints.sort_by_key(|(Joint(left, right), line)| (*line, *left, right.clone()));
        for (Joint(left, right), line) in joints {
            // A word that never stands without its hyphen is a part of a name.
            let words = [
                columns.get(left),
                right.as_ref().map_or_else(String::as_bytes, |&right| columns.get(right)),
            ];
            let parts = [
                !self.uses[left].unjoined[1],
                right.as_ref().map_or(true, |&right| !self.uses[right].unjoined[0]),
            ];
            let telling = |k: usize| {
                parts[k] && words[k].len() >= 3 && words[k].iter().all(u8::is_ascii_alphabetic)
            };
            let both =
                parts == [true; 2] && (right.is_err() || words.iter().any(|word| word.len() > 1));
            if both || (!self.compact && (telling(0) || telling(1))) {
                let rule = "read as a difference, since a name cannot hold a hyphen; write _ in a name, or blanks around a minus";
                warnings.add(line, rule, || quoted(&words.join(&b'-')));
            }
        }
        for (j, uses) in self.uses.iter().enumerate() {
            let name = columns.get(j);
            if !uses.in_model {
                warnings.add(
                    uses.first_line,
                    "it is bounded but appears nowhere else, so its name may be mistyped",
                    || format!("variable {}", quoted(name)),
                );
            }
            let stem = match name.iter().rposition(|byte| b"/;,".contains(byte)) {
                Some(at)
                    if at + 1 == name.len()
                        || (name[at] == b'/'
                            && crate::number::parse(&name[at + 1..]).is_some()) =>
                {
                    &name[..at]
                }
                _ => continue,
            };
            if columns.find(stem).is_some() {
                warnings.add(
                    uses.first_line,
                    "read as one name, and so as another variable than its first part",
                    || quoted(name),
                );
            }
        }
    }
}

fn check_new_name(column: usize, line: u64, draft: &mut Draft) -> Parsed<()> {
    let name = draft.columns.get(column);
    let count = |wanted: u8| name.iter().filter(|&&byte| byte == wanted).count();
    let (opens, balanced) = (name[0] == b'(', count(b'(') == count(b')'));
    if opens && !balanced {
        return Err(syntax(format!(
            "{}: parentheses do not group terms in an LP file, so multiply them out",
            quoted(name)
        )));
    }
    if opens || !balanced {
        draft.warnings.add(
            line,
            "read as one name, since parentheses do not group terms in an LP file",
            || quoted(name),
        );
    }
    if !name.is_ascii()
        && decode(name).contains(['²', '³', '≠', '√', '÷', '±', '⁄', '∕', '∑', '½', '（', '）'])
    {
        draft.warnings.add(
            line,
            "read as one name, with the mathematical sign as a letter",
            || quoted(name),
        );
    }
    Ok(())
}
