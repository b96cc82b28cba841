//! The simplex method's own LU factors against xingo-sparse's, on the same exchanges.
//!
//!     cargo bench --bench lu

use std::error::Error;
use std::time::Instant;

use logqp_simplex::{Lines, Lu};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use xingo_sparse::{ColumnSource, LuFactor, LuOptions, SparseError, SparseVec, UpdateOutcome};

type Outcome<T> = Result<T, Box<dyn Error>>;
/// Draws a column with `m` rows.
type Family = fn(&mut ChaCha8Rng, usize) -> Vec<(usize, f64)>;

const DROP: f64 = 1e-14;

fn network(rng: &mut ChaCha8Rng, m: usize) -> Vec<(usize, f64)> {
    let from = rng.random_range(0..m);
    vec![(from, 1.0), ((from + rng.random_range(1..100)) % m, -1.0)]
}

fn staircase(rng: &mut ChaCha8Rng, m: usize) -> Vec<(usize, f64)> {
    let first = 10 * rng.random_range(0..m / 10 - 1);
    let rows = rand::seq::index::sample(rng, 20, 3);
    rows.iter().map(|i| (first + i, rng.random_range(0.5..2.0))).collect()
}

fn covering(rng: &mut ChaCha8Rng, m: usize) -> Vec<(usize, f64)> {
    rand::seq::index::sample(rng, m, 6).iter().map(|i| (i, 1.0)).collect()
}

struct Basis<'a>(&'a Lines, &'a [usize]);

impl ColumnSource<f64> for Basis<'_> {
    fn m(&self) -> usize {
        self.1.len()
    }

    fn for_each_entry<F: FnMut(u32, f64)>(&self, k: usize, mut visit: F) {
        self.0.entries(self.1[k]).for_each(|(i, value)| visit(i as u32, value));
    }

    fn nnz_hint(&self) -> usize {
        self.1.iter().map(|&j| self.0.entries(j).count()).sum()
    }

    fn validate(&self) -> Result<(), SparseError> {
        Ok(())
    }
}

/// Brings each of the first `n` columns into the basis, in the place of its largest entry. Returns those places and
/// the seconds of the exchanges and of the last basis's factorization.
fn by_logqp(columns: &Lines, n: usize, m: usize) -> (Vec<usize>, [f64; 2]) {
    let (mut lu, mut heading) = (Lu::default(), (n..n + m).collect::<Vec<_>>());
    let (mut column, mut row, mut positions) = (SparseVec::new(m), SparseVec::new(m), Vec::new());
    let began = Instant::now();
    lu.factor(columns, &mut heading, 0.0, &|| false);
    for j in 0..n {
        lu.find_spike(columns.entries(j), DROP);
        lu.finish_column(&mut column, DROP);
        // Of equal entries, the rows' own variables leave first.
        let size = |&(p, entry): &(u32, f64)| entry.abs() + f64::from(heading[p as usize] >= n);
        let large = column.iter().filter(|entry| entry.1.abs() > 0.1);
        let Some((p, pivot)) = large.max_by(|a, b| size(a).total_cmp(&size(b))) else { break };
        lu.find_row(p as usize, &mut row);
        heading[p as usize] = j;
        positions.push(p as usize);
        if !lu.update(p as usize, pivot) {
            lu.factor(columns, &mut heading, 0.0, &|| false);
        }
    }
    let (exchanges, began) = (began.elapsed().as_secs_f64(), Instant::now());
    lu.factor(columns, &mut heading, 0.0, &|| false);
    (positions, [exchanges, began.elapsed().as_secs_f64()])
}

/// The same at those `positions`, with a factorization after so many `updates` at the latest.
fn by_xingo(
    columns: &Lines,
    [n, m]: [usize; 2],
    positions: &[usize],
    updates: usize,
) -> Outcome<[f64; 2]> {
    let options = LuOptions {
        rel_pivot_tol: 0.1,
        drop_tol: DROP,
        refactor_interval: updates,
        ..Default::default()
    };
    let (mut lu, mut heading) =
        (xingo_sparse::Lu::<f64>::new(options), (n..n + m).collect::<Vec<_>>());
    let (mut column, mut row) = (SparseVec::new(m), SparseVec::new(m));
    let began = Instant::now();
    lu.factorize(&Basis(columns, &heading))?;
    for (j, &p) in positions.iter().enumerate() {
        column.clear();
        columns.entries(j).for_each(|(i, value)| column.set(i as u32, value));
        lu.ftran_for_update(&mut column);
        row.clear();
        row.set(p as u32, 1.0);
        lu.btran(&mut row);
        heading[p] = j;
        if !matches!(lu.update(p, column.get(p as u32)), Ok(UpdateOutcome::Updated)) {
            lu.factorize(&Basis(columns, &heading))?;
        }
    }
    let (exchanges, began) = (began.elapsed().as_secs_f64(), Instant::now());
    lu.factorize(&Basis(columns, &heading))?;
    Ok([exchanges, began.elapsed().as_secs_f64()])
}

fn main() -> Outcome<()> {
    println!("| columns, rows | exchanges: xingo-sparse's time over ours | a factorization |");
    println!("|---|---|---|");
    let families: [(&str, Family, [usize; 2]); 3] = [
        ("network", network, [1000, 20_000]),
        ("staircase", staircase, [1000, 20_000]),
        ("covering", covering, [300, 2000]),
    ];
    for (name, family, sizes) in families {
        for m in sizes {
            let (mut rng, mut columns, n) = (ChaCha8Rng::seed_from_u64(0), Lines::default(), 2 * m);
            (0..n).for_each(|_| columns.append(family(&mut rng, m)));
            (0..m).for_each(|i| columns.append([(i, -1.0)]));
            let (mut ours, mut theirs) = ([f64::INFINITY; 2], [f64::INFINITY; 2]);
            let least = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].min(b[1])];
            for updates in [50, 100, 400] {
                let (positions, seconds) = by_logqp(&columns, n, m);
                assert_eq!(positions.len(), n, "a column of {name} found no pivot");
                ours = least(ours, seconds);
                theirs = least(theirs, by_xingo(&columns, [n, m], &positions, updates)?);
            }
            println!("| {name}, {m} | {:.1} | {:.1} |", theirs[0] / ours[0], theirs[1] / ours[1]);
        }
    }
    Ok(())
}
