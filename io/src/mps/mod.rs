//! The MPS and QPS reader: sections, and the choice between fixed and free format.
//!
//! A data line is cut at blanks, and by the fixed columns only if that makes no sense and every
//! line so far has kept to them. Once a name with a space has shown up, the columns come first.
//! A record changes nothing until all of it has been understood.

mod bounds;
mod fields;
mod pulp;
mod quadratic;
mod rows;
pub(crate) mod write;

use logqp_core::Sense;

use crate::draft::Draft;
use crate::error::{Parsed, quoted, syntax, unsupported};
use crate::lines::Lines;
use crate::names::decode;
use crate::notes::{Notes, QPS};
use fields::{Fields, keyword};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Section {
    Name,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    /// `full` if it lists both triangles.
    Quadratic {
        full: bool,
    },
    /// A section that is refused as soon as it has any content.
    Refused(&'static str),
    End,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Layout {
    Undecided,
    Fixed,
    Free,
}

/// The first of several RHS, RANGES or BOUNDS sets, which is the one that counts, and whether the
/// records now belong to another.
#[derive(Default)]
struct FirstSet(Option<Vec<u8>>, bool);

impl FirstSet {
    /// Whether a record of `set` counts. One that names no set continues the last that was named.
    fn admits(&mut self, set: Option<&[u8]>, line: u64, draft: &mut Draft) -> bool {
        let Some(set) = set else { return !self.1 };
        let admitted = self.0.get_or_insert_with(|| set.to_vec()) == set;
        self.1 = !admitted;
        if !admitted {
            draft.warnings.add(
                line,
                "ignored, since only the first set of a section is used",
                || format!("set {}", quoted(set)),
            );
        }
        admitted
    }
}

struct Parser<'a> {
    draft: &'a mut Draft,
    line: u64,
    section: Section,
    layout: Layout,
    rows: rows::Rows,
    bounds: bounds::Given,
    quadratic: quadratic::Entries,
    notes: Notes,
    /// A comment that says to maximize, while no OBJSENSE has overruled it.
    comment: Option<pulp::Comment>,
    /// The column that was last named.
    column: usize,
}

/// Reads from the current line to the end of the text.
pub(crate) fn parse(lines: &mut Lines<'_>, draft: &mut Draft) -> Parsed<()> {
    let mut parser = Parser {
        draft,
        line: 0,
        section: Section::Name,
        layout: Layout::Undecided,
        rows: rows::Rows::default(),
        bounds: bounds::Given::default(),
        quadratic: quadratic::Entries::default(),
        notes: Notes::default(),
        comment: None,
        column: 0,
    };
    loop {
        parser.line = lines.number;
        parser.draft.check_room(parser.rows.names.len() + parser.quadratic.len() / 4)?;
        parser.take_line(lines.current())?;
        if !lines.advance()? {
            break;
        }
    }
    if parser.section != Section::End {
        return Err(syntax("the file ends without ENDATA, so it may be truncated"));
    }
    parser.finish_rows()?;
    parser.finish_bounds();
    parser.finish_quadratic()?;
    parser.notes.apply(parser.draft);
    parser.comment.into_iter().for_each(|comment| comment.apply(parser.draft));
    Ok(())
}

impl Parser<'_> {
    #[inline]
    fn take_line(&mut self, line: &[u8]) -> Parsed<()> {
        if line.first() == Some(&b'*') {
            return self.take_comment(line);
        }
        let free = Fields::free(line);
        let words = free.words();
        match words {
            [] | [b"*", ..] => return Ok(()),
            [first, ..] if first[0] == b'*' && self.section == Section::Name => return Ok(()),
            _ => {}
        }
        let may_be_header = line[0] > b' '
            || words.len() == 1
            || matches!(self.section, Section::Name | Section::Sense);
        if may_be_header && self.take_header(line, words)? {
            return Ok(());
        }
        let fixed = if self.layout == Layout::Free { None } else { Fields::fixed(line) };
        if self.layout == Layout::Undecided
            && fixed.is_none()
            && free.before_comments().next().is_none()
        {
            self.layout = Layout::Free;
        }
        if self.layout != Layout::Free
            && line.starts_with(&[b' '; 14])
            && self.continue_column(&free, fixed.as_ref())
        {
            return Ok(());
        }
        let spaced = fixed.as_ref().map(Fields::words).filter(|fixed| fixed.len() != words.len());
        let result = match spaced {
            None => self.take_record(words, true),
            Some(spaced) => self.take_either(words, spaced),
        };
        result.or_else(|fault| {
            let taken = words[0][0] == b'*'
                || free
                    .before_comments()
                    .any(|words| words.is_empty() || self.take_record(words, true).is_ok());
            if taken { Ok(()) } else { Err(fault) }
        })
    }

    /// PuLP states the sense in a comment before the sections. OBJSENSE, which comes later, wins.
    fn take_comment(&mut self, line: &[u8]) -> Parsed<()> {
        if let Some(colon) = line.iter().take(12).position(|&byte| byte == b':')
            && self.section == Section::Name
            && line[1..colon].trim_ascii().eq_ignore_ascii_case(b"SENSE")
            && self.set_sense(line[colon + 1..].trim_ascii()).is_ok()
        {
            self.comment =
                (self.draft.sense == Sense::Maximize).then(|| pulp::Comment::on(self.line));
        }
        self.notes.take(&QPS, line)
    }

    /// In fixed format, a blank first name repeats that of the record before. Returns whether the
    /// line was such a record.
    #[cold]
    fn continue_column(&mut self, free: &Fields<'_>, fixed: Option<&Fields<'_>>) -> bool {
        let previous = match self.section {
            Section::Columns => (self.column < self.draft.columns.len()).then_some(self.column),
            Section::Quadratic { .. } => self.quadratic.last_first(),
            _ => None,
        };
        let Some(name) = previous.map(|column| self.draft.columns.get(column).to_vec()) else {
            return false;
        };
        let mut readings = fixed.map(Fields::words).into_iter().chain(free.before_comments());
        readings.any(|words| {
            matches!(words.len(), 2 | 4)
                && self.take_record(&[&[&name[..]], words].concat(), false).is_ok()
        })
    }

    /// Takes a line that reads differently in the two formats. A reading that knows all its
    /// columns wins over one that would introduce a new column.
    #[cold]
    fn take_either(&mut self, free: &[&[u8]], fixed: &[&[u8]]) -> Parsed<()> {
        let readings = if self.layout == Layout::Fixed { [fixed, free] } else { [free, fixed] };
        let commented = free.iter().any(|word| word[0] == b'$');
        for may_add_columns in [false, true] {
            for words in readings {
                let is_fixed = words.len() == fixed.len();
                if !(is_fixed && commented) && self.take_record(words, may_add_columns).is_ok() {
                    self.layout = if is_fixed { Layout::Fixed } else { self.layout };
                    return Ok(());
                }
            }
        }
        self.take_record(readings[0], true)
    }

    #[inline]
    fn take_record(&mut self, words: &[&[u8]], may_add_columns: bool) -> Parsed<()> {
        if let Some(comment) = &mut self.comment {
            comment.see(words);
        }
        match (self.section, words) {
            (Section::Columns, _) => self.take_coefficients(words),
            (Section::Rows, _) => self.take_row(words),
            (Section::Rhs | Section::Ranges, _) => self.take_row_values(words),
            (Section::Bounds, _) => self.take_bound(words, may_add_columns),
            (Section::Quadratic { full }, _) => self.take_quadratic(words, full, may_add_columns),
            (Section::Sense, [word]) => self.set_sense(word),
            (Section::ObjectiveName, [word]) => self.rows.choose_objective(word, self.line),
            (Section::Refused(what), _) => Err(unsupported(what)),
            (Section::End, _) => {
                self.draft.warnings.add(self.line, "ignored", || "text after ENDATA".into());
                Ok(())
            }
            _ => Err(syntax(format!(
                "expected a section such as NAME or ROWS, or an LP file's Minimize, but found {}",
                quoted(&words.join(&b' '))
            ))),
        }
    }

    /// Starts a section, if the line is a header. Data may start in the first column too, and
    /// names may look like keywords, so a header must also have the right number of words.
    fn take_header(&mut self, line: &[u8], words: &[&[u8]]) -> Parsed<bool> {
        let rest = line.trim_ascii()[words[0].len().min(line.trim_ascii().len())..].trim_ascii();
        let (short, alone) = (words.len() <= 2, words.len() == 1 || words[1][0] == b'$');
        let before_data = matches!(
            self.section,
            Section::Name | Section::Sense | Section::ObjectiveName | Section::End
        );
        if self.section == Section::ObjectiveName
            && line[0] <= b' '
            && !self.rows.objective_is_chosen()
        {
            return Ok(false);
        }
        self.section = match keyword(words[0], &mut [0; 12]) {
            b"NAME" if before_data => {
                if self.section != Section::End {
                    self.draft.name = decode(rest).into_owned();
                }
                Section::Name
            }
            b"OBJSENSE" | b"OBJSENS" if short => {
                words.get(1).map(|word| self.set_sense(word)).transpose()?;
                Section::Sense
            }
            b"OBJNAME" if short || before_data => {
                (!rest.is_empty())
                    .then(|| self.rows.choose_objective(rest, self.line))
                    .transpose()?;
                Section::ObjectiveName
            }
            b"ROWS" if alone && self.draft.columns.len() > 0 => {
                return Err(syntax("ROWS comes after COLUMNS, or the file holds a second problem"));
            }
            b"ROWS" if alone => Section::Rows,
            b"COLUMNS" if alone => Section::Columns,
            b"RHS" if alone => Section::Rhs,
            b"RANGES" if alone => Section::Ranges,
            b"BOUNDS" if alone => Section::Bounds,
            b"QUADOBJ" | b"QUADS" | b"HESSIAN" | b"QUADRATIC" if alone => {
                Section::Quadratic { full: false }
            }
            b"QMATRIX" if alone => Section::Quadratic { full: true },
            b"QSECTION" if short || self.rows.names.find(rest).is_some() => {
                if self.rows.names.find(rest).is_some_and(|row| !self.rows.is_objective(row)) {
                    return Err(unsupported("quadratic constraints (QSECTION on a row)"));
                }
                if !alone && self.rows.names.find(rest).is_none() {
                    return Err(syntax(format!("unknown row {}", quoted(rest))));
                }
                Section::Quadratic { full: false }
            }
            b"QCMATRIX" if short => return Err(unsupported("quadratic constraints (QCMATRIX)")),
            b"CSECTION" if words.len() != 3 || self.rows.names.find(words[1]).is_none() => {
                return Err(unsupported("conic constraints (CSECTION)"));
            }
            b"SOS" | b"SETS" if alone => Section::Refused("SOS constraints"),
            b"INDICATORS" if alone => Section::Refused("indicator constraints"),
            b"GENCONS" | b"PWLOBJ" if alone => {
                Section::Refused("general constraints and piecewise-linear objectives")
            }
            b"LAZYCONS" | b"USERCUTS" if alone => {
                Section::Refused("lazy constraints and user cuts")
            }
            b"ENDATA" if alone => Section::End,
            _ if words.len() == 1 && line[0] > b' ' && !before_data => {
                return Err(syntax(format!("unknown section {}", quoted(words[0]))));
            }
            _ => return Ok(false),
        };
        Ok(true)
    }

    fn set_sense(&mut self, word: &[u8]) -> Parsed<()> {
        self.draft.sense = match keyword(word, &mut [0; 12]) {
            b"MAX" | b"MAXIMIZE" | b"MAXIMISE" => Sense::Maximize,
            b"MIN" | b"MINIMIZE" | b"MINIMISE" => Sense::Minimize,
            _ => return Err(syntax(format!("OBJSENSE must be MIN or MAX, not {}", quoted(word)))),
        };
        self.comment = None;
        Ok(())
    }

    /// Fails on a column that is unknown, unless the record may introduce it.
    fn require_column(&self, name: &[u8], may_add_columns: bool) -> Parsed<()> {
        if may_add_columns || self.draft.columns.find(name).is_some() {
            return Ok(());
        }
        Err(syntax(format!("unknown column {}", quoted(name))))
    }

    /// The column of this name, which is added if COLUMNS did not have it.
    #[inline]
    fn late_column(&mut self, name: &[u8]) -> usize {
        self.column = self.draft.columns.find_near(name, self.column).unwrap_or_else(|| {
            self.draft.warnings.add(self.line, "not in COLUMNS, so it is added here", || {
                format!("column {}", quoted(name))
            });
            self.draft.add_column(name)
        });
        self.column
    }
}
