//! Named expressions, which `V` segments define.
//!
//! Each one stays a variable of its own, numbered after the columns, until a row or the objective is complete.
//! Then they are replaced from the last to the first, so each is multiplied out once, however often it occurs.

use std::collections::{BTreeMap, HashMap};

use super::Parser;
use super::polynomial::Polynomial;
use crate::error::Parsed;

#[derive(Default)]
pub(super) struct Definitions {
    /// The variable that stands for each of the file's numbers.
    variables: HashMap<usize, u32>,
    /// In the order of the file: each one's body, and whether that may be quadratic.
    bodies: Vec<(Polynomial, bool)>,
}

impl Definitions {
    pub(super) fn add(&mut self, index: usize, body: Polynomial, columns: usize) {
        let is_curved = self.is_curved(&body, columns);
        self.variables.insert(index, (columns + self.bodies.len()) as u32);
        self.bodies.push((body, is_curved));
    }

    pub(super) fn reference(&self, index: usize) -> Option<Polynomial> {
        self.variables.get(&index).copied().map(Polynomial::variable)
    }

    /// Whether the polynomial may be quadratic once it is multiplied out.
    pub(super) fn is_curved(&self, polynomial: &Polynomial, columns: usize) -> bool {
        let is_curved =
            |j: u32| (j as usize).checked_sub(columns).is_some_and(|k| self.bodies[k].1);
        !polynomial.quadratic.is_empty() || polynomial.linear.iter().any(|term| is_curved(term.0))
    }
}

impl Parser<'_, '_> {
    /// The polynomial in the columns alone.
    pub(super) fn expand(&mut self, mut polynomial: Polynomial) -> Parsed<Polynomial> {
        let columns = self.header.columns;
        polynomial.merge();
        let terms = polynomial.linear.iter().chain(&polynomial.quadratic);
        match terms
            .map(|term| term.1 as usize)
            .filter(|&j| j >= columns)
            .take(2)
            .collect::<Vec<_>>()[..]
        {
            [] => return Ok(polynomial),
            // Its body is then no larger than the result, so it is kept multiplied out for the next row.
            [only] => {
                let body = std::mem::take(&mut self.defined.bodies[only - columns].0);
                self.defined.bodies[only - columns].0 = self.substitute(body)?;
            }
            _ => {}
        }
        self.substitute(polynomial)
    }

    fn substitute(&mut self, mut terms: Polynomial) -> Parsed<Polynomial> {
        let columns = self.header.columns as u32;
        // What each defined variable is multiplied by: a polynomial in itself and the variables before it.
        let (mut factors, mut result) = (BTreeMap::<u32, Polynomial>::new(), Polynomial::default());
        loop {
            for (j, _, value) in terms.linear.extract_if(.., |term| term.0 >= columns) {
                factors.entry(j).or_default().constant += value;
            }
            for (i, j, value) in terms.quadratic.extract_if(.., |term| term.1 >= columns) {
                factors.entry(j).or_default().linear.push((i, i, value));
            }
            result = result.plus(terms)?;
            let Some((variable, mut factor)) = factors.pop_last() else {
                result.merge();
                return Ok(result);
            };
            factor.merge();
            terms = Polynomial::default();
            if factor.len() > 0 || factor.constant != 0.0 {
                let body = self.defined.bodies[(variable - columns) as usize].0.clone();
                if let Some((_, _, square)) = factor.linear.pop_if(|term| term.0 == variable) {
                    factor = factor.plus(body.clone().map(|value| square * value))?;
                    factor.merge();
                }
                self.spend(body.len().max(1).saturating_mul(factor.len().max(1)))?;
                terms = body.times(factor)?;
            }
        }
    }
}
