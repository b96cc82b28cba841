//! Finds the runs of simplicial columns that have one length.
//!
//! Most simplicial columns are short, and sorted by length. Where many of one length follow each other,
//! the solves take them in a loop without any branch.

use std::ops::Range;

/// The longest columns that have a loop of their own, and the fewest that are given to it.
const LONGEST: u32 = 4;
const FEWEST: usize = 12;

/// Consecutive simplicial columns. Unless `count` is zero, each has that many entries and they are no chain.
#[derive(Debug, Clone)]
pub struct Run {
    pub columns: Range<usize>,
    pub count: u32,
}

/// Cuts the columns `own` into runs. `parent` gives a column's first row.
pub fn cut(starts: &[u32], own: Range<usize>, parent: impl Fn(usize) -> usize) -> Vec<Run> {
    let (mut runs, mut done, mut j) = (Vec::new(), own.start, own.start);
    let mut push = |columns: Range<usize>, count: u32| {
        runs.extend((!columns.is_empty()).then_some(Run { columns, count }));
    };
    while j < own.end {
        let (from, count) = (j, starts[j + 1] - starts[j]);
        j += 1;
        if (1..=LONGEST).contains(&count) {
            while j < own.end && starts[j + 1] - starts[j] == count && parent(j - 1) != j {
                j += 1;
            }
            if j - from >= FEWEST {
                push(done..from, 0);
                push(from..j, count);
                done = j;
            }
        }
    }
    push(done..own.end, 0);
    runs
}
