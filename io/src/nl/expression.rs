//! Expressions, which come in prefix order with one operator or operand on each line.

use super::Parser;
use super::polynomial::Polynomial;
use crate::error::{FileErrorKind, Parsed, check_memory, fault, quoted, syntax, unsupported};

/// Multiplying out may handle this many terms. The square of a sum of 10,000 variables stays within that, and a
/// small file cannot take hours.
const MOST_WORK: u64 = 1 << 27;
/// Each line allows this many more.
const WORK_PER_LINE: u64 = 4_000;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Operator {
    Sum,
    Difference,
    Product,
    Quotient,
    Power,
    Negation,
    Square,
}

/// An operator that waits for `missing` more operands, with the result so far.
struct Pending {
    operator: Operator,
    missing: usize,
    left: Option<Polynomial>,
}

fn nonlinear(opcode: usize) -> String {
    const FUNCTIONS: [&str; 17] = [
        "tanh", "tan", "sqrt", "sinh", "sin", "log10", "log", "exp", "cosh", "cos", "atanh",
        "atan2", "atan", "asinh", "asin", "acosh", "acos",
    ];
    let name = match opcode {
        4 => "mod",
        6 => "less",
        11..=15 => ["min", "max", "floor", "ceil", "abs"][opcode - 11],
        20..=34 => "a logical operator",
        35 => "if",
        37..=53 => FUNCTIONS[opcode - 37],
        64 => "a piecewise-linear term",
        _ => return format!("expressions with the operator o{opcode}"),
    };
    format!("expressions with {name}")
}

impl Parser<'_, '_> {
    /// Reads one expression, and multiplies it out. The stack is explicit, so any depth will do.
    pub(super) fn expression(&mut self) -> Parsed<Polynomial> {
        let mut stack: Vec<Pending> = Vec::new();
        loop {
            let letter = self.lettered_line()?;
            let mut value = match letter {
                b'n' | b's' | b'l' => Polynomial::number(self.constant(letter)?),
                b'v' => self.variable()?,
                b'o' => match self.operator()? {
                    Pending { missing: 0, .. } => Polynomial::default(),
                    pending => {
                        if stack.len() == stack.capacity() {
                            check_memory((2 * stack.len() * size_of::<Pending>()) as f64)?;
                        }
                        stack.push(pending);
                        continue;
                    }
                },
                b'f' | b'h' => return Err(unsupported("imported functions")),
                _ => return Err(syntax(format!("{} begins no expression", quoted(&[letter])))),
            };
            loop {
                let Some(Pending { operator, missing, left }) = stack.pop() else {
                    value.merge();
                    return Ok(value);
                };
                value = self.apply(operator, left, value)?;
                if missing > 1 {
                    stack.push(Pending { operator, missing: missing - 1, left: Some(value) });
                    break;
                }
            }
        }
    }

    /// A variable, or what a `V` segment has defined under its number.
    pub(super) fn variable(&mut self) -> Parsed<Polynomial> {
        let j = self.count()?;
        if j < self.header.columns {
            return Ok(Polynomial::variable(j as u32));
        }
        self.defined
            .reference(j)
            .ok_or_else(|| syntax(format!("variable {j} has not been defined")))
    }

    fn operator(&mut self) -> Parsed<Pending> {
        let (operator, missing) = match self.count()? {
            0 => (Operator::Sum, 2),
            1 => (Operator::Difference, 2),
            2 => (Operator::Product, 2),
            3 => (Operator::Quotient, 2),
            5 | 76 => (Operator::Power, 2),
            16 => (Operator::Negation, 1),
            77 => (Operator::Square, 1),
            54 => (Operator::Sum, self.line().and_then(|()| self.count())?),
            opcode => return Err(unsupported(&nonlinear(opcode))),
        };
        Ok(Pending { operator, missing, left: None })
    }

    fn apply(
        &mut self,
        operator: Operator,
        left: Option<Polynomial>,
        right: Polynomial,
    ) -> Parsed<Polynomial> {
        // A divisor or an exponent must be a number, which its definitions may yet turn out to be.
        let needs_a_number =
            left.is_some() && matches!(operator, Operator::Quotient | Operator::Power);
        let right = if needs_a_number { self.expand(right)? } else { right };
        let left = match left {
            Some(base) if operator == Operator::Power && ![1.0, 2.0].contains(&right.constant) => {
                Some(self.expand(base)?)
            }
            left => left,
        };
        match (operator, left) {
            (Operator::Negation, _) => self.multiply(right, Polynomial::number(-1.0)),
            (Operator::Square, _) => self.multiply(right.clone(), right),
            (_, None) => Ok(right),
            (Operator::Sum, Some(left)) => left.plus(right),
            (Operator::Difference, Some(left)) => {
                left.plus(self.multiply(right, Polynomial::number(-1.0))?)
            }
            (Operator::Product, Some(left)) => self.multiply(left, right),
            (Operator::Quotient, _) if right.len() > 0 => {
                Err(unsupported("divisions by a variable"))
            }
            (Operator::Quotient, Some(left)) => {
                self.spend(left.len())?;
                Ok(left.map(|value| value / right.constant))
            }
            (Operator::Power, _) if right.len() > 0 => Err(unsupported("variables in an exponent")),
            (Operator::Power, Some(base)) => match right.constant {
                power if base.len() == 0 => Ok(Polynomial::number(base.constant.powf(power))),
                0.0 => Ok(Polynomial::number(1.0)),
                1.0 => Ok(base),
                2.0 => self.multiply(base.clone(), base),
                power => Err(unsupported(&format!("variables to the power {power}"))),
            },
        }
    }

    pub(super) fn multiply(&mut self, mut a: Polynomial, mut b: Polynomial) -> Parsed<Polynomial> {
        if a.len().min(b.len()) > 0 {
            // Only what is written out shows the degree of a product.
            if [&a, &b].iter().any(|factor| self.defined.is_curved(factor, self.header.columns)) {
                (a, b) = (self.expand(a)?, self.expand(b)?);
            }
            a.merge();
            b.merge();
        }
        self.spend(a.len().max(1).saturating_mul(b.len().max(1)))?;
        a.times(b)
    }

    /// Counts work on this many terms against the limits.
    pub(super) fn spend(&mut self, terms: usize) -> Parsed<()> {
        let before = self.work;
        self.work = before.saturating_add(terms as u64);
        if self.work > MOST_WORK + WORK_PER_LINE * self.lines.number {
            return Err(fault(
                FileErrorKind::Limit,
                "the expressions take too long to multiply out",
            ));
        }
        // Once in about a million terms.
        if before >> 20 != self.work >> 20 {
            check_memory(48.0 * terms.max(1 << 20) as f64)?;
            if self.options.must_stop() {
                return Err(fault(FileErrorKind::Stopped, "reading was stopped"));
            }
        }
        Ok(())
    }
}
