//! Writes free-format QPS that reads back to the same model.

use std::borrow::Cow;
use std::io::{self, Write};

use logqp_core::{INFINITE_BOUND, Problem, Sense};

use crate::Model;
use crate::notes::QPS;

/// Words that some readers take for a header or a marker wherever they stand.
const RESERVED: [&str; 9] =
    ["NAME", "OBJSENSE", "QSECTION", "QCMATRIX", "CSECTION", "'MARKER'", "RHS", "RNG", "BND"];

/// Writes `model` as free-format QPS. A name that the format cannot hold is replaced, and kept
/// in a comment from which this reader restores it.
pub fn write_qps(out: impl Write, model: &Model) -> io::Result<()> {
    model.check_writable()?;
    let (problem, out) = (&model.problem, &mut io::BufWriter::new(out));
    QPS.write_header(out)?;
    let all_rows = model
        .row_names
        .iter()
        .map(|name| ("row", name))
        .chain([("objective", &model.objective_name)]);
    let rows = QPS.legal_names(out, all_rows, replacement)?;
    let columns =
        QPS.legal_names(out, model.column_names.iter().map(|name| ("column", name)), replacement)?;
    let objective = &rows[problem.nrows()];
    writeln!(out, "NAME {}", model.name.replace(char::is_control, " "))?;
    if problem.sense() == Sense::Maximize {
        writeln!(out, "OBJSENSE\n    MAX")?;
    }
    let forms: Vec<RowForm> =
        problem.l().iter().zip(problem.u()).map(|(&l, &u)| RowForm::of(l, u)).collect();
    if let Some(i) = forms.iter().position(|form| form.range >= INFINITE_BOUND) {
        return Err(io::Error::other(format!(
            "the bounds of row '{}' are 1e20 or more apart, which MPS reads as infinite",
            rows[i]
        )));
    }
    writeln!(out, "ROWS\n N  {objective}")?;
    for (form, name) in forms.iter().zip(&rows) {
        writeln!(out, " {}  {name}", form.kind)?;
    }
    writeln!(out, "COLUMNS")?;
    for (j, name) in columns.iter().enumerate() {
        if problem.q()[j] != 0.0 || problem.a().column(j).len() == 0 {
            writeln!(out, "    {name}  {objective}  {:?}", problem.q()[j])?;
        }
        problem
            .a()
            .column(j)
            .try_for_each(|(i, value)| writeln!(out, "    {name}  {}  {value:?}", rows[i]))?;
    }
    write_row_values(out, problem, &forms, &rows)?;
    write_bounds(out, problem, &columns)?;
    if problem.p().nnz() > 0 {
        writeln!(out, "QUADOBJ")?;
        problem.p().transpose().entries().try_for_each(|(i, j, value)| {
            writeln!(out, "    {}  {}  {value:?}", columns[j], columns[i])
        })?;
    }
    writeln!(out, "ENDATA")?;
    out.flush()
}

/// `None` if `name` can stand in a field, and otherwise the nearest that can.
pub(crate) fn replacement(name: &str) -> Option<String> {
    let is_blank = |c: char| c.is_whitespace() || c.is_control();
    let reserved = RESERVED.iter().any(|word| word.eq_ignore_ascii_case(name));
    let legal = name.replace(is_blank, "_").trim_start_matches(['*', '$']).to_owned();
    (reserved || name.is_empty() || legal != name).then(|| legal + "_")
}

/// A row as MPS states it.
struct RowForm {
    kind: char,
    rhs: f64,
    range: f64,
    /// Whether the reader's arithmetic gives both bounds back.
    exact: bool,
}

impl RowForm {
    fn of(l: f64, u: f64) -> Self {
        let form = |kind: char, rhs: f64, range: f64| Self { kind, rhs, range, exact: true };
        match (l.is_finite(), u.is_finite()) {
            (false, false) => form('N', 0.0, 0.0),
            (true, false) => form('G', l, 0.0),
            (false, true) => form('L', u, 0.0),
            _ if l == u => form('E', l, 0.0),
            _ if l + (u - l) == u => form('G', l, u - l),
            _ if u - (u - l) == l => form('L', u, u - l),
            _ => Self { exact: false, ..form('G', l, u - l) },
        }
    }
}

fn write_row_values(
    out: &mut impl Write,
    problem: &Problem,
    forms: &[RowForm],
    rows: &[Cow<'_, str>],
) -> io::Result<()> {
    writeln!(out, "RHS")?;
    let values = forms.iter().map(|form| form.rhs).chain([-problem.constant()]);
    for (value, name) in values.zip(rows).filter(|(value, _)| *value != 0.0) {
        writeln!(out, "    RHS  {name}  {value:?}")?;
    }
    if forms.iter().any(|form| form.range > 0.0) {
        writeln!(out, "RANGES")?;
    }
    for (i, form) in forms.iter().enumerate().filter(|(_, form)| form.range > 0.0) {
        writeln!(out, "    RNG  {}  {:?}", rows[i], form.range)?;
        if !form.exact {
            QPS.write_note(out, "upper", &rows[i], format_args!("{:?}", problem.u()[i]))?;
        }
    }
    Ok(())
}

fn write_bounds(
    out: &mut impl Write,
    problem: &Problem,
    columns: &[Cow<'_, str>],
) -> io::Result<()> {
    writeln!(out, "BOUNDS")?;
    for ((&lb, &ub), name) in problem.lb().iter().zip(problem.ub()).zip(columns) {
        match (lb.is_finite(), ub.is_finite()) {
            _ if lb == ub => writeln!(out, " FX BND  {name}  {lb:?}")?,
            (false, false) => writeln!(out, " FR BND  {name}")?,
            (false, true) => writeln!(out, " MI BND  {name}")?,
            (true, _) if lb != 0.0 => writeln!(out, " LO BND  {name}  {lb:?}")?,
            (true, _) => {}
        }
        if ub.is_finite() && lb != ub {
            writeln!(out, " UP BND  {name}  {ub:?}")?;
        }
    }
    Ok(())
}
