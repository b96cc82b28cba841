//! AMPL's `.nl` format, in text or binary: a header, and then segments that each begin with a letter. See David Gay,
//! *Writing .nl Files*.

mod definitions;
mod expression;
pub(crate) mod fields;
pub(crate) mod header;
mod polynomial;
pub(crate) mod stub;

use std::collections::HashSet;

use logqp_core::Sense;

use crate::draft::{Bounds, Draft};
use crate::error::{Parsed, check_memory, quoted, syntax, unsupported};
use crate::lines::Lines;
use crate::{ReadOptions, number};
use definitions::Definitions;
use header::Header;
use polynomial::Polynomial;

/// Whether a file whose first nonblank line is `line` is an `.nl` file, in text or binary.
pub(crate) fn begins(line: &[u8]) -> bool {
    matches!(line, [b'g' | b'b', b'0'..=b'9', ..])
}

struct Parser<'a, 'b> {
    lines: &'a mut Lines<'b>,
    /// Where the unread part of the current line begins.
    at: usize,
    draft: &'a mut Draft,
    options: &'a ReadOptions,
    header: Header,
    /// The letter and the index of each segment so far.
    seen: HashSet<(u8, usize)>,
    defined: Definitions,
    /// The rows' constant terms. The bounds that they move may come later.
    constants: Vec<(usize, f64)>,
    /// The objectives so far, and the entries as the header counts them.
    objectives: usize,
    entries: [usize; 2],
    costs: Vec<(usize, f64)>,
    /// The terms that expressions have handled.
    work: u64,
}

/// Reads from the current line to the end of the text.
pub(crate) fn parse(
    lines: &mut Lines<'_>,
    draft: &mut Draft,
    options: &ReadOptions,
) -> Parsed<Header> {
    let mut parser = begin(lines, draft, options)?;
    while let Some(letter) = parser.next_segment()? {
        parser.segment(letter)?;
    }
    parser.finish()
}

/// Reads the header, from the current line on.
fn begin<'a, 'b>(
    lines: &'a mut Lines<'b>,
    draft: &'a mut Draft,
    options: &'a ReadOptions,
) -> Parsed<Parser<'a, 'b>> {
    let (header, seen, defined, constants, costs) = Default::default();
    let (at, objectives, entries, work) = Default::default();
    let mut parser = Parser {
        lines,
        at,
        draft,
        options,
        header,
        seen,
        defined,
        constants,
        objectives,
        entries,
        costs,
        work,
    };
    parser.header = parser.header()?;
    Ok(parser)
}

impl Parser<'_, '_> {
    fn segment(&mut self, letter: u8) -> Parsed<()> {
        let index = match letter {
            b'C' | b'J' => self.index("row", self.header.rows)?,
            b'O' | b'G' => self.index("objective", self.header.objectives)?,
            b'V' => self.count()?,
            _ => 0,
        };
        if letter != b'S' && !self.seen.insert((letter, index)) {
            return Err(syntax(format!("this {} segment was given before", quoted(&[letter]))));
        }
        match letter {
            b'C' => self.constraint(index),
            b'O' => self.objective(index),
            b'V' => self.definition(index),
            b'J' | b'G' => self.coefficients(letter == b'G', index),
            b'r' | b'b' => self.all_bounds(letter == b'b'),
            b'S' => self.suffix(),
            // Starting values, and the lengths of A's columns.
            b'x' | b'd' | b'k' => {
                self.count().and_then(|count| self.skip(count, if letter == b'k' { 4 } else { 12 }))
            }
            b'F' => Err(unsupported("imported functions")),
            b'L' => Err(unsupported("logical constraints")),
            _ => Err(syntax(format!("{} begins no segment", quoted(&[letter])))),
        }
    }

    fn constraint(&mut self, i: usize) -> Parsed<()> {
        let (line, body) =
            (self.lines.number, self.expression().and_then(|body| self.expand(body))?);
        if !body.quadratic.is_empty() {
            return Err(unsupported("quadratic constraints").at(line));
        }
        self.draft.a.extend(body.linear.iter().map(|&(j, _, value)| (i as u32, j, value)));
        self.constants.push((i, number::finite(body.constant)?));
        Ok(())
    }

    fn objective(&mut self, index: usize) -> Parsed<()> {
        let (line, maximize, terms) = (
            self.lines.number,
            self.index("sense", 2)?,
            self.expression().and_then(|terms| self.expand(terms))?,
        );
        self.objectives += 1;
        if index > 0 {
            let rule = "only the first objective is used";
            self.draft.warnings.add(line, rule, || format!("objective {index}"));
            return Ok(());
        }
        self.draft.sense = if maximize == 1 { Sense::Maximize } else { Sense::Minimize };
        self.draft.constant = terms.constant;
        self.costs.extend(terms.linear.iter().map(|&(j, _, value)| (j as usize, value)));
        self.draft.p = terms.quadratic;
        self.draft.p.iter_mut().filter(|entry| entry.0 == entry.1).for_each(|entry| entry.2 *= 2.0);
        Ok(())
    }

    /// A common expression: linear terms, and then the rest.
    fn definition(&mut self, index: usize) -> Parsed<()> {
        if index < self.header.columns {
            return Err(syntax(format!("{index} is a variable, and cannot be defined")));
        }
        let mut sum = Polynomial::default();
        let (count, _where_it_is_used) = (self.count()?, self.count()?);
        for _ in 0..count {
            self.line()?;
            let (variable, factor) = (self.variable()?, number::finite(self.number()?)?);
            sum = sum.plus(self.multiply(variable, Polynomial::number(factor))?)?;
        }
        sum = sum.plus(self.expression()?)?;
        sum.merge();
        self.defined.add(index, sum, self.header.columns);
        Ok(())
    }

    fn coefficients(&mut self, of_objective: bool, index: usize) -> Parsed<()> {
        for _ in 0..self.count()? {
            self.line()?;
            let j = self.index("variable", self.header.columns)?;
            let value = number::finite(self.number()?)?;
            self.entries[usize::from(of_objective)] += 1;
            match (of_objective, index) {
                (true, 0) => self.costs.push((j, value)),
                (true, _) => {}
                (false, i) => self.draft.a.push((i as u32, j as u32, value)),
            }
        }
        Ok(())
    }

    fn all_bounds(&mut self, of_columns: bool) -> Parsed<()> {
        for place in 0..if of_columns { self.header.columns } else { self.header.rows } {
            self.line()?;
            let (lower, upper) = match self.digit()? {
                0 => (self.number()?, self.number()?),
                1 => (f64::NEG_INFINITY, self.number()?),
                2 => (self.number()?, f64::INFINITY),
                3 => (f64::NEG_INFINITY, f64::INFINITY),
                4 => [self.number()?; 2].into(),
                5 => return Err(unsupported("complementarity constraints")),
                kind => return Err(syntax(format!("{kind} is no kind of bound"))),
            };
            let (lower, upper) = (number::bound(lower), number::bound(upper));
            let bounds = Bounds { lower, upper, line: self.lines.number };
            if of_columns {
                self.draft.add_column(format!("x{place}").as_bytes());
                self.draft.column_bounds[place] = bounds;
            } else {
                self.draft.row_names.push(format!("r{place}"));
                self.draft.row_bounds.push(bounds);
            }
        }
        Ok(())
    }

    /// Suffixes are hints, except those that declare special ordered sets.
    fn suffix(&mut self) -> Parsed<()> {
        let (kind, count) = (self.count()?, self.count()?);
        if matches!(&self.name()?[..], b"sos" | b"sosno") && count > 0 {
            return Err(unsupported("SOS constraints"));
        }
        // Each is an index, and an integer or a real value.
        self.skip(count, if kind & 4 == 0 { 8 } else { 12 })
    }

    fn finish(self) -> Parsed<Header> {
        let Self { draft, header, .. } = self;
        if (draft.q.len(), draft.row_bounds.len()) != (header.columns, header.rows)
            || self.objectives < header.objectives
            || self.entries.iter().zip(header.entries).any(|(&found, announced)| found < announced)
        {
            return Err(truncated());
        }
        check_memory(16.0 * draft.p.len() as f64)?;
        self.costs.into_iter().for_each(|(j, cost)| draft.q[j] += cost);
        for (i, constant) in self.constants {
            draft.row_bounds[i].lower -= constant;
            draft.row_bounds[i].upper -= constant;
        }
        draft.objective_name = "obj".into();
        Ok(header)
    }
}

fn truncated() -> Box<crate::error::Fault> {
    syntax("the file is truncated: it lacks some of what its header announces")
}
