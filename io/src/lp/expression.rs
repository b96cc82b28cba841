//! Linear and quadratic expressions of an LP file. Repeated terms add up, as in algebra.

use super::Parser;
use super::doubts::Sighting;
use super::tokens::Token;
use crate::error::{Parsed, syntax, unsupported};
use crate::number;

/// What is left of an expression once its terms are in the draft.
pub(super) struct Expression {
    pub constant: f64,
    pub has_columns: bool,
    pub is_empty: bool,
}

impl Parser<'_, '_> {
    /// The product of a run of signs, if there is one.
    pub(super) fn sign(&mut self) -> Parsed<Option<f64>> {
        let mut sign = None;
        while let Token::Symbol(symbol @ (b'+' | b'-')) = self.tokens.token {
            *sign.get_or_insert(1.0) *= if symbol == b'-' { -1.0 } else { 1.0 };
            self.tokens.advance()?;
        }
        Ok(sign)
    }

    /// The current token as a number or a spelled infinity.
    pub(super) fn magnitude(&self) -> Option<f64> {
        let spells = |word: &[u8]| self.tokens.word.eq_ignore_ascii_case(word);
        match self.tokens.token {
            Token::Number(value) => Some(value),
            Token::Name if spells(b"inf") || spells(b"infinity") => Some(f64::INFINITY),
            _ => None,
        }
    }

    /// The same where a column may stand too. `inf` is then a column, unless it starts a range.
    pub(super) fn leading_magnitude(&self) -> Option<f64> {
        self.magnitude().filter(|_| self.tokens.token != Token::Name || self.tokens.opens_a_range())
    }

    /// Reads a column's name, and adds the column if it is new.
    pub(super) fn column(&mut self) -> Parsed<usize> {
        let name = &self.tokens.word;
        if self.tokens.token != Token::Name {
            return self.tokens.unexpected("a variable");
        }
        if name.eq_ignore_ascii_case(b"nan") {
            return Err(syntax("'nan' is not a number"));
        }
        let column = self.draft.columns.find(name).unwrap_or_else(|| self.draft.add_column(name));
        let ((before, after), line) = (self.tokens.surroundings(), self.tokens.line());
        self.doubts
            .see(Sighting { column, line, in_bounds: self.in_bounds, before, after }, self.draft)?;
        self.draft.check_room(self.draft.row_bounds.len())?;
        self.tokens.advance().map(|()| column)
    }

    /// A term's number, with an optional `*` after it.
    fn coefficient(&mut self, may_be_infinite: bool) -> Parsed<Option<f64>> {
        let value = self
            .leading_magnitude()
            .filter(|_| may_be_infinite || self.tokens.token != Token::Name);
        let Some(value) = value else { return Ok(None) };
        self.tokens.advance()?;
        if self.tokens.accept(Token::Symbol(b'*'))? && self.tokens.token != Token::Name {
            return self.tokens.unexpected("a variable");
        }
        Ok(Some(value))
    }

    /// Reads terms into `row`, or into the objective.
    pub(super) fn expression(&mut self, row: Option<u32>) -> Parsed<Expression> {
        self.terms(row, false)
    }

    /// The same for the middle of a constraint, which may be its end: a sign that starts a line
    /// could then belong to the next constraint, so a second relation must follow.
    pub(super) fn expression_on_line(&mut self, row: u32) -> Parsed<Expression> {
        self.terms(Some(row), true)
    }

    fn terms(&mut self, row: Option<u32>, may_end_statement: bool) -> Parsed<Expression> {
        let mut expression = Expression { constant: 0.0, has_columns: false, is_empty: true };
        let mut wrapped = false;
        loop {
            let starts_line = self.tokens.starts_line;
            let sign = self.sign()?;
            let begins_term =
                matches!(self.tokens.token, Token::Name | Token::Number(_) | Token::Symbol(b'['));
            if sign.is_none() && !(expression.is_empty && begins_term) {
                if may_end_statement
                    && (expression.is_empty
                        || (wrapped && !matches!(self.tokens.token, Token::Relation(_))))
                {
                    return self.tokens.unexpected("an expression and a relation");
                }
                return Ok(expression);
            }
            wrapped |= starts_line && !expression.is_empty;
            expression.is_empty = false;
            self.term(sign.unwrap_or(1.0), row, &mut expression)?;
        }
    }

    fn term(&mut self, sign: f64, row: Option<u32>, expression: &mut Expression) -> Parsed<()> {
        if self.tokens.token == Token::Symbol(b'[') {
            return if row.is_some() {
                Err(unsupported("quadratic constraints"))
            } else {
                self.quadratic(sign)
            };
        }
        let (line, coefficient) =
            (self.tokens.line(), self.coefficient(row.is_some() && !expression.has_columns)?);
        if let Some(value) = coefficient.filter(|_| self.tokens.token != Token::Name) {
            self.doubts.see_constant(value, line);
            expression.constant += sign * value;
            return Ok(());
        }
        let value = number::finite(sign * coefficient.unwrap_or(1.0))?;
        let column = self.column()?;
        if matches!(self.tokens.token, Token::Symbol(b'^' | b'*')) {
            return Err(if row.is_some() {
                unsupported("quadratic constraints")
            } else {
                syntax("quadratic terms must stand inside [ ... ] / 2")
            });
        }
        match row {
            Some(row) => self.draft.a.push((row, column as u32, value)),
            None => self.draft.q[column] += value,
        }
        expression.has_columns = true;
        Ok(())
    }

    /// `[ a x ^ 2 + b x * y ] / 2`, which is ½xᵀPx with P = [a, b/2; b/2, 0].
    fn quadratic(&mut self, outer_sign: f64) -> Parsed<()> {
        self.tokens.advance()?;
        let mut first = true;
        while !self.tokens.accept(Token::Symbol(b']'))? {
            let Some(sign) = self.sign()?.or(std::mem::take(&mut first).then_some(1.0)) else {
                return self.tokens.unexpected("a sign or ]");
            };
            let value =
                number::finite(outer_sign * sign * self.coefficient(false)?.unwrap_or(1.0))?;
            let i = self.column()? as u32;
            let j = if self.tokens.accept(Token::Symbol(b'*'))? {
                self.column()? as u32
            } else if self.tokens.accept(Token::Symbol(b'^'))?
                && self.tokens.accept(Token::Number(2.0))?
            {
                i
            } else {
                return self.tokens.unexpected("'^ 2' or '* variable'");
            };
            self.draft.p.push((i.min(j), i.max(j), if i == j { value } else { value / 2.0 }));
        }
        if self.tokens.accept(Token::Symbol(b'/'))? && self.tokens.accept(Token::Number(2.0))? {
            return Ok(());
        }
        self.tokens.unexpected("'/ 2' after the objective's quadratic terms")
    }
}
