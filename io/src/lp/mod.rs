//! The CPLEX LP reader: sections, constraints and bounds.

mod doubts;
mod expression;
mod tokens;
mod typography;
pub(crate) mod write;

use logqp_core::Sense;

use crate::draft::{Bounds, Draft};
use crate::error::{Parsed, quoted, syntax, unsupported};
use crate::lines::Lines;
use crate::names::{Names, decode};
use crate::number;
use doubts::{Doubts, Sighting};
use tokens::{Relation, Section, Token, Tokens};

/// Whether a file whose first nonblank line is `line` is an LP file.
pub(crate) fn begins(line: &[u8]) -> bool {
    let mut plain = Vec::new();
    typography::plain(line, &mut plain);
    plain.trim_ascii_start().starts_with(b"\\")
        || matches!(tokens::section(&plain), Some((Section::Minimize | Section::Maximize, _)))
}

struct Parser<'a, 'b> {
    tokens: Tokens<'a, 'b>,
    draft: &'a mut Draft,
    labels: Names,
    binaries: Vec<usize>,
    doubts: Doubts,
    in_bounds: bool,
}

/// Reads from the current line to the end of the text.
pub(crate) fn parse(lines: &mut Lines<'_>, draft: &mut Draft) -> Parsed<()> {
    let mut parser = Parser {
        tokens: Tokens::new(lines)?,
        draft,
        labels: Names::default(),
        binaries: Vec::new(),
        doubts: Doubts::default(),
        in_bounds: false,
    };
    let is_empty = parser.objective()?;
    parser.sections(is_empty)?;
    parser.tokens.require_end()?;
    parser.finish();
    Ok(())
}

impl Bounds {
    /// Applies `expression relation value`.
    fn restrict(&mut self, relation: Relation, value: f64) {
        if relation != Relation::AtMost {
            self.lower = number::bound(value);
        }
        if relation != Relation::AtLeast {
            self.upper = number::bound(value);
        }
    }
}

fn reversed(relation: Relation) -> Relation {
    match relation {
        Relation::AtMost => Relation::AtLeast,
        Relation::AtLeast => Relation::AtMost,
        Relation::Equal => Relation::Equal,
    }
}

impl Parser<'_, '_> {
    /// Returns whether it has no term.
    fn objective(&mut self) -> Parsed<bool> {
        self.draft.sense = match self.tokens.token {
            Token::Section(Section::Minimize) => Sense::Minimize,
            Token::Section(Section::Maximize) => Sense::Maximize,
            _ => return self.tokens.unexpected("Minimize or Maximize"),
        };
        self.tokens.advance()?;
        self.draft.objective_name = self.label()?.unwrap_or_else(|| "obj".into());
        let expression = self.expression(None)?;
        self.draft.constant = expression.constant;
        Ok(expression.is_empty)
    }

    /// Whether the first `section`, whose keyword was just passed, has nothing in it and comes out
    /// of turn. The keyword is then a variable of the objective.
    fn is_out_of_turn(&self, section: Section) -> bool {
        match (section, self.tokens.token) {
            (_, Token::Section(Section::Constraints)) => true,
            (Section::Constraints, _) | (Section::Bounds, Token::Section(Section::End)) => false,
            (_, next) => next == Token::Section(Section::Bounds),
        }
    }

    fn sections(&mut self, objective_is_empty: bool) -> Parsed<()> {
        let mut first = true;
        loop {
            let section = match self.tokens.token {
                Token::Section(Section::End) => return Ok(()),
                Token::Section(Section::Minimize | Section::Maximize) => {
                    return Err(unsupported("several objectives"));
                }
                Token::Section(section) => section,
                Token::Finished => return self.tokens.unexpected("End"),
                _ => return self.tokens.unexpected("a sign or a section such as Subject To"),
            };
            let (keyword, line) = (self.tokens.word.clone(), self.tokens.line());
            self.tokens.advance()?;
            if std::mem::take(&mut first) && self.is_out_of_turn(section) {
                if !objective_is_empty || keyword.contains(&b' ') {
                    return Err(syntax(format!(
                        "{} is a keyword at the start of a line; if it is a variable, move it up",
                        quoted(&keyword)
                    ))
                    .at(line));
                }
                let column = self.draft.add_column(&keyword);
                self.draft.q[column] = 1.0;
                self.doubts.see(
                    Sighting { column, line, in_bounds: false, before: b' ', after: [b' '; 2] },
                    self.draft,
                )?;
            }
            self.in_bounds = section == Section::Bounds;
            while !matches!(self.tokens.token, Token::Section(_) | Token::Finished) {
                match section {
                    Section::Constraints => self.constraint()?,
                    Section::Bounds => self.bound()?,
                    Section::Refused(what) => return Err(unsupported(what)),
                    _ => {
                        self.draft.allow_integers("a General or Binary section")?;
                        let column = self.column()?;
                        self.binaries.extend((section == Section::Binary).then_some(column));
                    }
                }
            }
        }
    }

    fn label(&mut self) -> Parsed<Option<String>> {
        let label =
            (self.tokens.token == Token::Label).then(|| decode(&self.tokens.word).into_owned());
        self.tokens.accept(Token::Label).map(|_| label)
    }

    fn relation(&mut self) -> Parsed<Relation> {
        let Token::Relation(relation) = self.tokens.token else {
            return self.tokens.unexpected("a sign or one of <=, >= and =");
        };
        self.tokens.advance().map(|()| relation)
    }

    /// The relation that closes `value first expression`, if one follows.
    fn second_relation(&mut self, first: Relation) -> Parsed<Option<Relation>> {
        match self.tokens.token {
            Token::Relation(second) if second == first && first != Relation::Equal => {
                self.relation().map(Some)
            }
            Token::Relation(_) => {
                Err(syntax("the two relations of a range must point the same way"))
            }
            _ => Ok(None),
        }
    }

    /// A signed number or infinity.
    fn value(&mut self) -> Parsed<f64> {
        let sign = self.sign()?.unwrap_or(1.0);
        let Some(value) = self.magnitude() else { return self.tokens.unexpected("a number") };
        self.tokens.advance().map(|()| sign * value)
    }

    /// A number that ends a statement. A term after it would silently start the next one.
    fn last_value(&mut self) -> Parsed<f64> {
        let value = self.value()?;
        if self.tokens.starts_line || matches!(self.tokens.token, Token::Label | Token::Finished) {
            return Ok(value);
        }
        self.tokens
            .unexpected("the line to end after the right-hand side, which must be one number")
    }

    /// `[name:] expression relation value`, or `[name:] value relation expression [relation value]`.
    fn constraint(&mut self) -> Parsed<()> {
        let (row, line) = (self.draft.row_bounds.len() as u32, self.tokens.line());
        let label = self.label()?;
        if let Some(label) = &label {
            if self.labels.find(label.as_bytes()).is_some() {
                return Err(syntax(format!(
                    "constraint {} is declared twice",
                    quoted(label.as_bytes())
                ))
                .at(line));
            }
            self.labels.push(label.as_bytes());
        }
        let mut bounds = Bounds { lower: f64::NEG_INFINITY, upper: f64::INFINITY, line };
        self.draft.check_room(row as usize)?;
        let first_entry = self.draft.a.len();
        let left = self.expression(Some(row))?;
        let relation = self.relation()?;
        if left.has_columns || left.is_empty {
            bounds.restrict(relation, self.last_value()? - number::finite(left.constant)?);
        } else {
            let middle = self.expression_on_line(row)?;
            bounds.restrict(reversed(relation), left.constant - number::finite(middle.constant)?);
            if let Some(second) = self.second_relation(relation)? {
                bounds.restrict(second, self.last_value()? - middle.constant);
            }
        }
        if !label.as_ref().is_some_and(|label| self.join(label, first_entry, bounds)) {
            self.draft.row_names.push(label.unwrap_or_default());
            self.draft.row_bounds.push(bounds);
        }
        Ok(())
    }

    /// Makes the constraint just read the upper bound of the row before it, if a note says that it
    /// was written so and nobody has edited either since.
    fn join(&mut self, label: &str, first_entry: usize, bounds: Bounds) -> bool {
        let Draft { a, row_names, row_bounds, .. } = &mut *self.draft;
        let Some(last) = row_bounds.last_mut().filter(|_| {
            self.tokens.notes.get("joins", label) == row_names.last().map(String::as_str)
        }) else {
            return false;
        };
        let (earlier, own) = a.split_at(first_entry);
        let before =
            earlier.iter().rev().take_while(|entry| entry.0 as usize + 1 == row_names.len());
        let same = before
            .map(|entry| (entry.1, entry.2))
            .eq(own.iter().rev().map(|entry| (entry.1, entry.2)));
        let joins = same
            && last.upper == f64::INFINITY
            && bounds.lower == f64::NEG_INFINITY
            && last.lower <= bounds.upper;
        if joins {
            last.upper = bounds.upper;
            a.truncate(first_entry);
        }
        joins
    }

    /// `name free`, `name relation value`, or `value relation name [relation value]`.
    fn bound(&mut self) -> Parsed<()> {
        let line = self.tokens.line();
        let leading = self.tokens.token != Token::Name || self.leading_magnitude().is_some();
        let first = if leading { Some((self.value()?, self.relation()?)) } else { None };
        let column = self.column()?;
        let mut bounds = Bounds { line, ..self.draft.column_bounds[column] };
        if let Some((value, relation)) = first {
            bounds.restrict(reversed(relation), value);
            if let Some(second) = self.second_relation(relation)? {
                bounds.restrict(second, self.value()?);
            }
        } else if self.tokens.token == Token::Name && self.tokens.word.eq_ignore_ascii_case(b"free")
        {
            (bounds.lower, bounds.upper) = (f64::NEG_INFINITY, f64::INFINITY);
            self.tokens.advance()?;
        } else {
            bounds.restrict(self.relation()?, self.value()?);
        }
        self.draft.column_bounds[column] = bounds;
        Ok(())
    }

    /// Confines the binary columns, names the constraints that have no label, and voices any doubts.
    fn finish(self) {
        for &column in &self.binaries {
            let bounds = &mut self.draft.column_bounds[column];
            (bounds.lower, bounds.upper) = (bounds.lower.max(0.0), bounds.upper.min(1.0));
        }
        for (i, name) in
            self.draft.row_names.iter_mut().enumerate().filter(|(_, name)| name.is_empty())
        {
            *name = format!("c{}", i + 1);
            while self.labels.find(name.as_bytes()).is_some() {
                name.push('_');
            }
        }
        self.doubts.warn(self.draft);
        self.tokens.notes.apply(self.draft);
    }
}
