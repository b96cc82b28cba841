//! The sensitivity report of `--ranging`.

use super::report::{number, price};
use super::say;
use crate::io::{Model, printable};
use crate::{BasisStatus, Solution};

/// Prints nothing for a solution without ranges.
pub fn print(model: &Model, solution: &Solution) {
    let (Some(ranges), Some(columns), Some(rows)) =
        (&solution.ranging, &solution.column_basis, &solution.row_basis)
    else {
        return;
    };
    let problem = &model.problem;
    let line = |name: &str,
                place: BasisStatus,
                [value, multiplier, datum]: [f64; 3],
                [least, most]: [f64; 2]| {
        let room = |room: f64| if room.is_nan() { f64::INFINITY } else { room.max(0.0) };
        let figures =
            [value, price(model, multiplier), datum, room(most - datum), room(datum - least)];
        [printable(name), place.to_string()].into_iter().chain(figures.map(number)).collect()
    };
    let of_column = |(j, name): (usize, &String)| {
        line(name, columns[j], [solution.x[j], solution.z[j], problem.q()[j]], ranges.q[j])
    };
    table(
        ["variable", "reduced cost", "cost"],
        model.column_names.iter().enumerate().map(of_column),
    );
    // A row is shown with the bound that holds it, or else with the nearer one.
    let of_row = |(i, name): (usize, &String)| {
        let (activity, l, u) = (solution.row_activity[i], problem.l()[i], problem.u()[i]);
        let is_upper = rows[i] == BasisStatus::Upper
            || (rows[i] != BasisStatus::Lower && u - activity < activity - l);
        let (bound, range) = if is_upper { (u, ranges.u[i]) } else { (l, ranges.l[i]) };
        line(name, rows[i], [activity, solution.y[i], bound], range)
    };
    table(["row", "price", "bound"], model.row_names.iter().enumerate().map(of_row));
}

fn table([kind, rate, datum]: [&str; 3], lines: impl Iterator<Item = Vec<String>>) {
    let headings =
        [kind, "status", "value", rate, datum, "allowable increase", "allowable decrease"];
    let lines: Vec<Vec<String>> =
        std::iter::once(headings.map(String::from).into()).chain(lines).collect();
    let width =
        |k: usize| lines.iter().map(|line| line[k].chars().count()).max().unwrap_or(0).min(200);
    let widths: Vec<usize> = (0..headings.len()).map(width).collect();
    say!("");
    for line in &lines {
        let cell = |(k, (text, &width)): (usize, (&String, &usize))| {
            if k < 2 { format!("{text:<width$}") } else { format!("{text:>width$}") }
        };
        say!("{}", line.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  "));
    }
}
