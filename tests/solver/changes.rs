//! Changes to a problem that keep its answer.

use rand::Rng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::check::INF;
use crate::generate::{self, Sheet};

/// A problem, and its optimal value if it has one.
pub struct Case {
    pub sheet: Sheet,
    pub value: f64,
}

pub type Change = (&'static str, fn(&mut Case, &mut ChaCha8Rng));

/// These write the same problem in another form, and round nothing.
pub const FORMS: [Change; 6] = [
    ("repeated rows", repeat_rows),
    ("equalities as two rows", split_equalities),
    ("free variables split", split_free_variables),
    ("bounds as rows", bounds_as_rows),
    ("shifted origin", shift_origin),
    ("units of rows and columns", mixed_units),
];

/// These put something else for what is zero or absent. Far bounds would make noise count, so a case
/// gets one of them.
pub const STAND_INS: [Change; 7] = [
    ("far bounds", far_bounds),
    ("noise in costs and bounds", |case, rng| dust(case, rng, &[1e-17, 1e-20, 1e-100])),
    ("noise in A", |case, rng| specks(case, rng, &[1e-16, 1e-17, 1e-30])),
    ("noise in P", |case, rng| blur_curvature(case, rng, &[1e-17, 1e-30])),
    ("noise everywhere", |case, rng| noise(case, rng, &[1e-17])),
    ("subnormal numbers", |case, rng| noise(case, rng, &[1e-310, 1e-320])),
    ("last digits", last_digits),
];

/// These come last, so that they act on the noise too.
pub const UNITS: [Change; 3] = [
    ("order", reorder),
    ("one unit for all variables", common_unit),
    ("scaled objective", scale_objective),
];

fn row_of(sheet: &Sheet, i: usize) -> Vec<(usize, f64)> {
    sheet.a.iter().filter(|entry| entry.0 == i).map(|entry| (entry.1, entry.2)).collect()
}

fn repeat_rows(Case { sheet, .. }: &mut Case, rng: &mut ChaCha8Rng) {
    for i in 0..sheet.rows.len() {
        if let Some(&by) = [1.0, -1.0, 3.0].get(rng.random_range(0..6)) {
            let ends = [by * sheet.rows[i].0, by * sheet.rows[i].1];
            let entries = row_of(sheet, i).into_iter().map(|(j, value)| (j, by * value));
            sheet.row(entries, ends[0].min(ends[1]), ends[0].max(ends[1]));
        }
    }
}

fn split_equalities(Case { sheet, .. }: &mut Case, _: &mut ChaCha8Rng) {
    for i in 0..sheet.rows.len() {
        let (l, u) = sheet.rows[i];
        if l == u {
            sheet.rows[i].0 = -INF;
            sheet.row(row_of(sheet, i).into_iter().map(|(j, value)| (j, -value)), -INF, -l);
        }
    }
}

fn split_free_variables(Case { sheet, .. }: &mut Case, _: &mut ChaCha8Rng) {
    for j in 0..sheet.q.len() {
        if sheet.bounds[j] != (-INF, INF) {
            continue;
        }
        sheet.bounds[j].0 = 0.0;
        let k = sheet.column(-sheet.q[j], 0.0, INF);
        for (i, _, value) in sheet.a.clone().into_iter().filter(|entry| entry.1 == j) {
            sheet.a.push((i, k, -value));
        }
        for (a, b, value) in sheet.p.clone().into_iter().filter(|e| e.0 == j || e.1 == j) {
            sheet.p.push((a + b - j, k, -value));
            sheet.p.extend((a == b).then_some((k, k, value)));
        }
    }
}

fn bounds_as_rows(Case { sheet, .. }: &mut Case, _: &mut ChaCha8Rng) {
    for j in 0..sheet.q.len() {
        let (lb, ub) = std::mem::replace(&mut sheet.bounds[j], (-INF, INF));
        sheet.row([(j, 1.0)], lb, ub);
    }
}

fn shift_origin(Case { sheet, .. }: &mut Case, rng: &mut ChaCha8Rng) {
    let most = 10i32.pow(rng.random_range(1..3));
    let shift: Vec<f64> = sheet.q.iter().map(|_| rng.random_range(-most..=most).into()).collect();
    *sheet = sheet.shifted(&shift);
}

/// A problem that is unbounded stays as it is.
fn far_bounds(Case { sheet, value }: &mut Case, rng: &mut ChaCha8Rng) {
    let far = if *value == -INF { INF } else { 1e19 };
    for interval in sheet.rows.iter_mut().chain(&mut sheet.bounds) {
        if rng.random_bool(0.7) {
            *interval = (interval.0.max(-far), interval.1.min(far));
        }
    }
}

fn noise_of(rng: &mut ChaCha8Rng, sizes: &[f64]) -> impl FnMut() -> f64 + use<> {
    let mut own = generate::rng(rng.random());
    let size = sizes[rng.random_range(0..sizes.len())];
    move || size * own.random_range(-1.0..1.0)
}

/// An objective that is zero throughout stays so, since noise alone would be one in a tiny unit.
fn dust(Case { sheet, .. }: &mut Case, rng: &mut ChaCha8Rng, sizes: &[f64]) {
    let mut noise = noise_of(rng, sizes);
    if sheet.q.iter().any(|&q| q != 0.0) || !sheet.p.is_empty() {
        sheet.q.iter_mut().for_each(|q| *q += noise());
    }
    for interval in sheet.rows.iter_mut().chain(&mut sheet.bounds) {
        let by = noise();
        *interval = (interval.0 + by, interval.1 + by);
    }
}

/// Likewise an empty row stays empty.
fn specks(Case { sheet, .. }: &mut Case, rng: &mut ChaCha8Rng, sizes: &[f64]) {
    let mut largest = vec![0.0f64; sheet.rows.len()];
    sheet.a.iter().for_each(|&(i, _, value)| largest[i] = largest[i].max(value.abs()));
    let mut noise = noise_of(rng, sizes);
    for k in 0..sheet.a.len() {
        let i = sheet.a[k].0;
        sheet.a.push((i, rng.random_range(0..sheet.q.len()), largest[i].min(1.0) * noise()));
    }
}

/// A positive diagonal, however small, could rightly end a ray.
fn blur_curvature(Case { sheet, value }: &mut Case, rng: &mut ChaCha8Rng, sizes: &[f64]) {
    let largest = sheet.p.iter().fold(0.0, |most, entry| entry.2.max(most));
    let mut share = noise_of(rng, sizes);
    let mut noise = || largest.min(1.0) * share();
    for j in 0..if largest > 0.0 { sheet.q.len() } else { 0 } {
        sheet.p.extend((0..j).map(|i| (i, j, noise())));
        sheet.p.push((j, j, if *value == -INF { -noise().abs() } else { noise() }));
    }
}

fn noise(case: &mut Case, rng: &mut ChaCha8Rng, sizes: &[f64]) {
    [dust, specks, blur_curvature].iter().for_each(|add| add(case, rng, sizes));
}

/// Every number moves by its last bit or so. An equality stays one.
fn last_digits(Case { sheet, .. }: &mut Case, rng: &mut ChaCha8Rng) {
    let mut noise = noise_of(rng, &[f64::EPSILON]);
    let entries = sheet.a.iter_mut().chain(&mut sheet.p).map(|entry| &mut entry.2);
    entries.chain(&mut sheet.q).for_each(|value| *value *= 1.0 + noise());
    for interval in sheet.rows.iter_mut().chain(&mut sheet.bounds) {
        let by = 1.0 + noise();
        *interval = (interval.0 * by, interval.1 * by);
    }
}

fn reorder(Case { sheet, .. }: &mut Case, rng: &mut ChaCha8Rng) {
    let [rows, columns] = [sheet.rows.len(), sheet.q.len()].map(|len| {
        let mut places: Vec<usize> = (0..len).collect();
        places.shuffle(rng);
        places
    });
    fn moved<T: Copy>(values: &mut [T], places: &[usize]) {
        let old = values.to_vec();
        old.into_iter().zip(places).for_each(|(value, &place)| values[place] = value);
    }
    moved(&mut sheet.q, &columns);
    moved(&mut sheet.bounds, &columns);
    moved(&mut sheet.rows, &rows);
    sheet.a.iter_mut().for_each(|(i, j, _)| (*i, *j) = (rows[*i], columns[*j]));
    for (i, j, _) in &mut sheet.p {
        (*i, *j) = (columns[*i].min(columns[*j]), columns[*i].max(columns[*j]));
    }
}

/// Each row is multiplied by its factor, and each variable divided by its own.
fn rescale(sheet: &mut Sheet, rows: &[f64], columns: &[f64]) {
    sheet.a.iter_mut().for_each(|(i, j, value)| *value *= rows[*i] * columns[*j]);
    sheet.p.iter_mut().for_each(|(i, j, value)| *value *= columns[*i] * columns[*j]);
    sheet.q.iter_mut().zip(columns).for_each(|(q, by)| *q *= by);
    let factors = rows.iter().copied().chain(columns.iter().map(|by| 1.0 / by));
    for (interval, by) in sheet.rows.iter_mut().chain(&mut sheet.bounds).zip(factors) {
        let scaled = |end: f64| if end.abs() < 1e19 { end * by } else { end };
        *interval = (scaled(interval.0), scaled(interval.1));
    }
}

fn mixed_units(Case { sheet, .. }: &mut Case, rng: &mut ChaCha8Rng) {
    let [rows, columns]: [Vec<f64>; 2] = [sheet.rows.len(), sheet.q.len()]
        .map(|len| (0..len).map(|_| 2f64.powi(rng.random_range(-6..=6))).collect());
    rescale(sheet, &rows, &columns);
}

fn common_unit(Case { sheet, .. }: &mut Case, rng: &mut ChaCha8Rng) {
    let by = 2f64.powi(rng.random_range(-14..=14));
    rescale(sheet, &vec![1.0; sheet.rows.len()], &vec![by; sheet.q.len()]);
}

/// A ray must hold to a share of its slope, which doubles cannot show of a very slight one.
fn scale_objective(Case { sheet, value }: &mut Case, rng: &mut ChaCha8Rng) {
    let least = if *value == -INF { -6 } else { -30 };
    let by = 2f64.powi(rng.random_range(least..=14));
    let entries = sheet.p.iter_mut().map(|entry| &mut entry.2);
    entries.chain(&mut sheet.q).chain([&mut sheet.constant, value]).for_each(|cost| *cost *= by);
}
