//! Writes CPLEX LP that reads back to the same model, in the forms that other readers share.

use std::borrow::Cow;
use std::io::{self, Write};

use logqp_core::Sense;

use super::tokens::section;
use crate::Model;
use crate::notes::LP;

/// Terms on one line. Some readers stop at a few hundred characters.
const TERMS_PER_LINE: usize = 5;

/// `None` if every reader takes `name` as it is, and otherwise the nearest that they do.
fn replacement(name: &str) -> Option<String> {
    let allowed = |c: char| {
        c.is_ascii_alphanumeric()
            || "_.,()#@!$%&?{}~|'".contains(c)
            || (c.is_alphabetic() && c > 'º')
    };
    let mut legal: String = name
        .chars()
        .take(200)
        .map(|c| match c {
            '[' => '(',
            ']' => ')',
            _ if allowed(c) => c,
            _ => '_',
        })
        .collect();
    if legal.matches('(').count() != legal.matches(')').count() || legal.ends_with(',') {
        legal = legal.replace(['(', ')', ','], "_");
    }
    let lower = legal.to_ascii_lowercase();
    let reserved = section(lower.as_bytes()).is_some()
        || ["free", "subject", "such", "lazy", "user"].contains(&lower.as_str())
        || ["inf", "nan"].iter().any(|number| lower.starts_with(number));
    if reserved || !legal.starts_with(|c: char| c.is_alphabetic() || c == '_') {
        legal.insert(0, '_');
    }
    (legal != name).then_some(legal)
}

/// Every digit, without the ".0" of a whole number.
fn number(value: f64) -> String {
    let text = format!("{value:?}");
    text.strip_suffix(".0").map_or_else(|| text.clone(), String::from)
}

fn write_terms<'a>(
    out: &mut impl Write,
    terms: impl Iterator<Item = (f64, Cow<'a, str>)>,
) -> io::Result<()> {
    for (count, (value, name)) in terms.enumerate() {
        let start = if count > 0 && count % TERMS_PER_LINE == 0 { "\n   " } else { "" };
        let sign = if value.is_sign_negative() {
            "- "
        } else if count > 0 {
            "+ "
        } else {
            ""
        };
        match value.abs() {
            1.0 => write!(out, "{start} {sign}{name}")?,
            size => write!(out, "{start} {sign}{} {name}", number(size))?,
        }
    }
    Ok(())
}

/// Writes `model` as CPLEX LP. A row with two bounds becomes two constraints, and a name that the
/// format cannot hold is replaced. Comments tell this reader how to undo both.
pub fn write_lp(out: impl Write, model: &Model) -> io::Result<()> {
    model.check_writable()?;
    let (problem, out) = (&model.problem, &mut io::BufWriter::new(out));
    let is_ranged = |i: usize| {
        problem.l()[i] < problem.u()[i] && problem.l()[i].is_finite() && problem.u()[i].is_finite()
    };
    LP.write_header(out)?;
    if !model.name.is_empty() {
        LP.write_note(out, "name", "-", serde_json::Value::from(model.name.as_str()))?;
    }
    let upper_names: Vec<String> = (0..problem.nrows())
        .filter(|&i| is_ranged(i))
        .map(|i| format!("{}_upper", model.row_names[i]))
        .collect();
    let all_rows = model
        .row_names
        .iter()
        .map(|name| ("row", name))
        .chain([("objective", &model.objective_name)]);
    let rows = LP.legal_names(
        out,
        all_rows.chain(upper_names.iter().map(|name| ("", name))),
        replacement,
    )?;
    let columns =
        LP.legal_names(out, model.column_names.iter().map(|name| ("column", name)), replacement)?;
    let named = |(j, value): (usize, f64)| (value, Cow::Borrowed(&*columns[j]));

    // Every column stands in the objective, which keeps their order.
    let sense = if problem.sense() == Sense::Maximize { "Maximize" } else { "Minimize" };
    write!(out, "{sense}\n {}:", rows[problem.nrows()])?;
    write_terms(out, problem.q().iter().copied().enumerate().map(named))?;
    if problem.p().nnz() > 0 {
        write!(out, "\n    + [")?;
        let product = |(i, j, value): (usize, usize, f64)| {
            if i == j {
                vec![(value, format!("{} ^2", columns[j]).into())]
            } else {
                twice(value, format!("{} * {}", columns[i], columns[j]))
            }
        };
        write_terms(out, problem.p().entries().flat_map(product))?;
        write!(out, " ] / 2")?;
    }
    if problem.constant() != 0.0 {
        write!(
            out,
            "\n    {} {}",
            if problem.constant() < 0.0 { '-' } else { '+' },
            number(problem.constant().abs())
        )?;
    }

    writeln!(out, "\nSubject To")?;
    let (by_row, mut upper_names) = (problem.a().transpose(), rows[problem.nrows() + 1..].iter());
    for (i, (&l, &u)) in problem.l().iter().zip(problem.u()).enumerate() {
        let constraint = |out: &mut io::BufWriter<_>, name: &str, relation: &str, bound: f64| {
            write!(out, " {name}:")?;
            let filler = (by_row.column(i).len() == 0 && !columns.is_empty()).then_some((0, 0.0));
            write_terms(out, by_row.column(i).chain(filler).map(named))?;
            writeln!(out, " {relation} {}", number(bound.max(-1e30)))
        };
        match (l == u, l.is_finite() || !u.is_finite()) {
            (true, _) => constraint(out, &rows[i], "=", l)?,
            (false, true) => constraint(out, &rows[i], ">=", l)?,
            (false, false) => constraint(out, &rows[i], "<=", u)?,
        }
        if let Some(name) = is_ranged(i).then(|| upper_names.next()).flatten() {
            LP.write_note(out, "joins", name, &rows[i])?;
            constraint(out, name, "<=", u)?;
        }
    }

    writeln!(out, "Bounds")?;
    for ((&lb, &ub), name) in problem.lb().iter().zip(problem.ub()).zip(&columns) {
        match (lb.is_finite(), ub.is_finite()) {
            _ if lb == ub => writeln!(out, " {name} = {}", number(lb))?,
            (false, false) => writeln!(out, " {name} free")?,
            (true, false) if lb == 0.0 => {}
            (true, false) => writeln!(out, " {name} >= {}", number(lb))?,
            (_, true) => writeln!(out, " {} <= {name} <= {}", number(lb), number(ub))?,
        }
    }
    writeln!(out, "End")?;
    out.flush()
}

/// A term with twice `value`, or two with `value` where doubling would overflow.
fn twice<'a>(value: f64, product: String) -> Vec<(f64, Cow<'a, str>)> {
    if (2.0 * value).is_finite() {
        vec![(2.0 * value, product.into())]
    } else {
        vec![(value, product.into()); 2]
    }
}
