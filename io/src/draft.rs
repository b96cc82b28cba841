//! What the parsers collect, and its conversion to a checked model.

use logqp_core::{Error, Matrix, Problem, Sense, Settings};

use crate::error::{FileErrorKind, Parsed, check_memory, fault, quoted};
use crate::names::Names;
use crate::{Model, Warning};

/// Warnings of one kind beyond this many are dropped: a file may have millions.
const WARNINGS_OF_A_KIND: usize = 10;

/// A row, a column and a value.
pub(crate) type Entry = (u32, u32, f64);

/// A row's or a column's bounds, with the line that last set them.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Bounds {
    pub lower: f64,
    pub upper: f64,
    pub line: u64,
}

#[derive(Default)]
pub(crate) struct Draft {
    pub name: String,
    pub objective_name: String,
    pub sense: Sense,
    pub constant: f64,
    pub columns: Names,
    pub q: Vec<f64>,
    pub column_bounds: Vec<Bounds>,
    pub row_names: Vec<String>,
    pub row_bounds: Vec<Bounds>,
    pub a: Vec<Entry>,
    /// The upper triangle of P.
    pub p: Vec<Entry>,
    pub relax_integers: bool,
    pub settings: Settings,
    /// The sense that the user asks for, whatever the file says.
    pub forced_sense: Option<Sense>,
    pub warnings: Warnings,
    /// The size at which to ask for memory again.
    pub granted: usize,
}

#[derive(Default)]
pub(crate) struct Warnings {
    kept: Vec<Warning>,
    counts: Vec<(&'static str, usize)>,
}

impl Warnings {
    /// Records that `rule` was applied to the `subject` on `line`.
    #[cold]
    pub(crate) fn add(&mut self, line: u64, rule: &'static str, subject: impl FnOnce() -> String) {
        let kind = self.counts.iter().position(|count| count.0 == rule).unwrap_or_else(|| {
            self.counts.push((rule, 0));
            self.counts.len() - 1
        });
        self.counts[kind].1 += 1;
        let more = match self.counts[kind].1 {
            ..WARNINGS_OF_A_KIND => "",
            WARNINGS_OF_A_KIND => " (further warnings of this kind are not shown)",
            _ => return,
        };
        self.kept.push(Warning { line, message: format!("{}: {rule}{more}", subject()) });
    }
}

impl Draft {
    /// Fails unless there is memory for the draft to grow on, and for the parser's own `rows`.
    #[inline]
    pub(crate) fn check_room(&mut self, rows: usize) -> Parsed<()> {
        let size = 16 * (self.a.len() + self.p.len()) + 160 * (self.q.len() + rows);
        if size >= self.granted {
            // Each vector may double before the next look.
            self.granted = size + size / 8 + (1 << 16);
            check_memory(1.5 * size as f64)?;
        }
        Ok(())
    }

    /// Adds a column with no cost and the bounds [0, ∞).
    pub(crate) fn add_column(&mut self, name: &[u8]) -> usize {
        self.q.push(0.0);
        self.column_bounds.push(Bounds { lower: 0.0, upper: f64::INFINITY, line: 0 });
        self.columns.push(name)
    }

    /// Passes `what`, which marks integer variables, only if they are to be relaxed.
    pub(crate) fn allow_integers(&self, what: &str) -> Parsed<()> {
        if self.relax_integers {
            return Ok(());
        }
        let message = format!(
            "integer variables ({what}) are not supported; to solve the continuous relaxation, pass --relax-integers or set relax_integers"
        );
        Err(fault(FileErrorKind::Unsupported, message))
    }

    /// Fails if the bounds of a row or a column leave it no value.
    pub(crate) fn check_bounds(&self) -> Parsed<()> {
        let empty = |b: &Bounds| {
            self.settings.crossing().is_exceeded(b.lower, b.upper)
                || !(b.lower < f64::INFINITY && b.upper > f64::NEG_INFINITY)
        };
        let row = self.row_bounds.iter().position(empty);
        let row = row.map(|i| ("row", self.row_names[i].as_bytes(), self.row_bounds[i]));
        let column = self.column_bounds.iter().position(empty);
        let column = column.map(|j| ("column", self.columns.get(j), self.column_bounds[j]));
        let Some((kind, name, Bounds { lower, upper, line })) = row.or(column) else {
            return Ok(());
        };
        let message = format!(
            "the bounds of {kind} {} cross or leave no finite value: lower {lower}, upper {upper}",
            quoted(name)
        );
        Err(fault(FileErrorKind::Invalid, message).at(line))
    }

    pub(crate) fn finish(self) -> Parsed<Model> {
        let (n, m) = (self.q.len(), self.row_bounds.len());
        check_memory(100.0 * (n + m) as f64)?;
        self.check_bounds()?;
        let column_names = self.columns.to_strings();
        // A model keeps no zeros, whether they were written or are sums that cancel.
        let matrix = |rows: usize, entries: Vec<Entry>| {
            let summed = Matrix::from_triplets(
                rows,
                n,
                entries.iter().map(|&(i, j, value)| (i as usize, j as usize, value)),
            )?;
            if !summed.values().contains(&0.0) {
                return Ok(summed);
            }
            Matrix::from_triplets(rows, n, summed.entries().filter(|entry| entry.2 != 0.0))
        };
        let ends = |bounds: &[Bounds]| -> (Vec<f64>, Vec<f64>) {
            bounds.iter().map(|b| (b.lower, b.upper)).unzip()
        };
        let ((l, u), (lb, ub)) = (ends(&self.row_bounds), ends(&self.column_bounds));
        let build = || -> Result<Problem, Error> {
            let builder =
                Problem::builder(self.q).constant(self.constant).sense(self.sense).bounds(lb, ub);
            builder
                .quadratic(matrix(n, self.p)?)
                .rows(matrix(m, self.a)?, l, u)
                .build_for(&self.settings)
        };
        let problem = build()?;
        let mut warnings = self.warnings.kept;
        warnings.sort_by_key(|warning| warning.line);
        Ok(Model {
            problem,
            name: self.name,
            objective_name: self.objective_name,
            row_names: self.row_names,
            column_names,
            warnings,
        })
    }
}
