//! The rows of each simplicial column and each front, and where K's entries lie among them.
//!
//! A column's rows are its own entries in K and its children's rows. Subtrees are independent, so
//! each thread lists those that it will factor.

use std::ops::Range;

use logqp_kernels::sys::memory::{filled, zeros};
use logqp_kernels::sys::threads;

use super::runs::cut;
use super::structure::{Front, RowEntry, Structure, Tail};
use super::supernodes::is_batched;
use crate::sparse::graph::{Graph, Lists, NONE, advance, invert, to_cursors};

/// K's pattern in the order of elimination.
struct Ordered<'a> {
    graph: &'a Graph,
    order: &'a [u32],
    position: Vec<u32>,
}

impl Ordered<'_> {
    /// Calls `visit` with the row and the edge of each entry below the diagonal in column `j`.
    #[inline(always)]
    fn below(&self, j: usize, mut visit: impl FnMut(u32, u32)) {
        for (other, edge) in self.graph.around(self.order[j]) {
            let i = self.position[other];
            if i as usize > j {
                visit(i, edge);
            }
        }
    }
}

/// The lists of one thread, cut from those of all.
struct Part<'a, T> {
    starts: &'a [u32],
    offset: usize,
    items: &'a mut [T],
}

impl<'a, T> Part<'a, T> {
    /// Takes `lists` from the front of `rest`.
    fn cut(starts: &'a [u32], lists: &Range<usize>, rest: &mut &'a mut [T]) -> Self {
        let (offset, end) = (starts[lists.start] as usize, starts[lists.end] as usize);
        Self { starts, offset, items: rest.split_off_mut(..end - offset).unwrap_or_default() }
    }

    #[inline(always)]
    fn span(&self, list: usize) -> Range<usize> {
        self.starts[list] as usize - self.offset..self.starts[list + 1] as usize - self.offset
    }

    #[inline(always)]
    fn get(&self, list: usize) -> &[T] {
        &self.items[self.span(list)]
    }
}

/// Gathers rows without repeats.
struct Union {
    /// For each row, one more than the last column or front that took it.
    marks: Vec<u32>,
    rows: Vec<u32>,
    stamp: u32,
    /// For a front, where each column's entries of K end.
    ends: Vec<u32>,
}

impl Union {
    #[inline(always)]
    fn begin(&mut self, column: usize) {
        self.rows.clear();
        self.stamp = column as u32 + 1;
    }

    #[inline(always)]
    fn add(&mut self, i: u32) {
        if std::mem::replace(&mut self.marks[i as usize], self.stamp) != self.stamp {
            self.rows.push(i);
        }
    }

    #[inline(always)]
    fn sorted(&mut self) -> &[u32] {
        sort(&mut self.rows);
        &self.rows
    }
}

/// Most lists here are short or nearly in order, and a call of the general sort would take longer.
#[inline(always)]
fn sort<T: Ord + Copy>(items: &mut [T]) {
    if items.len() > 24 {
        return items.sort_unstable();
    }
    for end in 1..items.len() {
        let (item, mut p) = (items[end], end);
        while p > 0 && items[p - 1] > item {
            items[p] = items[p - 1];
            p -= 1;
        }
        items[p] = item;
    }
}

/// Fills the lists of `structure`, which are sized. `front_of` is each column's front, but for the
/// simplicial ones.
pub fn list(structure: &mut Structure, graph: &Graph, front_of: &[u32]) {
    let Structure {
        order, simplicial_starts, front_starts, columns, fronts, below, entries, ..
    } = structure;
    let (k, threads) =
        (Ordered { graph, order, position: invert(order) }, simplicial_starts.len() - 1);
    let simplicial = simplicial_starts[threads];
    let mut unions: Vec<Union> = (0..threads)
        .map(|_| Union { marks: zeros(order.len()), rows: Vec::new(), stamp: 0, ends: Vec::new() })
        .collect();

    let mut tails = vec![Vec::new(); threads];
    structure.rows.resize_with(threads, Lists::default);
    structure.runs.resize_with(threads, Vec::new);
    let mut rest = [&mut columns.items[..], &mut structure.sources[..]];
    let shares = simplicial_starts.windows(2).map(|ends| {
        let own = ends[0]..ends[1];
        (rest.each_mut().map(|rest| Part::cut(&columns.starts, &own, rest)), own)
    });
    threads::for_each(
        threads,
        shares
            .zip(&mut unions)
            .zip(structure.rows.iter_mut().zip(&mut tails).zip(&mut structure.runs)),
        |((([mut rows, mut sources], own), union), ((by_row, tails), runs))| {
            list_simplicial(&k, own.clone(), &mut rows, &mut sources, union);
            *by_row = transposed(&rows, own.clone());
            *runs = cut(rows.starts, own.clone(), |j| rows.get(j)[0] as usize);
            if !fronts.is_empty() {
                *tails = list_tails(&rows, own, simplicial, front_of, fronts);
            }
        },
    );
    structure.tails =
        Lists::collect(2 * fronts.len(), tails.iter().flat_map(|own| own.iter().rev().copied()));
    drop(tails);
    // A batch of one or two gains nothing.
    for f in 0..fronts.len() {
        if structure.tails.span(2 * f + 1).len() < 3 {
            structure.tails.starts[2 * f + 1] = structure.tails.starts[2 * f + 2];
        }
    }

    let (children, tails, small) = (&structure.children, &structure.tails, structure.small);
    let family = Family { k, fronts, children, tails, columns, small };

    // The top comes second, with the lists of all threads in view.
    for top in [false, true] {
        let mut rest = [&mut below.items[..], &mut structure.relative[..]];
        let mut rest_of_entries = &mut entries.items[..];
        let mut share = |seen: Range<usize>, own: Range<usize>| {
            let rows = rest.each_mut().map(|rest| Part::cut(&below.starts, &seen, rest));
            (own, rows, Part::cut(&entries.starts, &seen, &mut rest_of_entries))
        };
        let shares = (0..if top { 1 } else { threads }).map(|thread| match top {
            true => share(0..fronts.len(), front_starts[threads]..fronts.len()),
            false => {
                let own = front_starts[thread]..front_starts[thread + 1];
                share(own.clone(), own)
            }
        });
        threads::for_each(threads, shares.zip(&mut unions), |((own, mut rows, entries), union)| {
            for f in own {
                let span = entries.span(f);
                family.list_front(f, &mut rows, &mut entries.items[span], union);
            }
        });
    }
}

fn list_simplicial(
    k: &Ordered<'_>,
    own: Range<usize>,
    rows: &mut Part<'_, u32>,
    sources: &mut Part<'_, u32>,
    union: &mut Union,
) {
    // Each column's last child that has rows to pass on, and the child before that one.
    let (mut links, mut given) = (filled(own.len(), [NONE; 2]), Vec::<u64>::new());
    for j in own.clone() {
        given.clear();
        k.below(j, |i, edge| given.push(u64::from(i) << 32 | u64::from(edge)));
        sort(&mut given);
        let (span, row) = (rows.span(j), |entry: &u64| (entry >> 32) as u32);
        if given.len() == span.len() {
            for (p, entry) in span.clone().zip(&given) {
                (rows.items[p], sources.items[p]) = (row(entry), *entry as u32);
            }
        } else {
            union.begin(j);
            let mut child = links[j - own.start][0];
            while child != NONE && union.rows.len() < span.len() {
                rows.get(child as usize)[1..].iter().for_each(|&i| union.add(i));
                child = links[child as usize - own.start][1];
            }
            given.iter().for_each(|entry| union.add(row(entry)));
            let mut given = given.iter().peekable();
            for (p, &i) in span.clone().zip(union.sorted()) {
                let source = given.next_if(|entry| row(entry) == i);
                (rows.items[p], sources.items[p]) = (i, source.map_or(NONE, |&entry| entry as u32));
            }
        }
        if span.len() > 1
            && let Some(parent) = links.get_mut(rows.items[span.start] as usize - own.start)
        {
            links[j - own.start][1] = std::mem::replace(&mut parent[0], j as u32);
        }
    }
}

/// The entries of the rows `own`, which lie in the columns of the same numbers.
fn transposed(rows: &Part<'_, u32>, own: Range<usize>) -> Lists<RowEntry> {
    let mut starts = zeros(own.len() + 2);
    // The rows of fronts are counted in a spare place at the end.
    rows.items.iter().for_each(|&i| starts[(i as usize).min(own.end) - own.start + 1] += 1);
    starts.pop();
    let mut items = filled(to_cursors(&mut starts), RowEntry::default());
    for j in own.clone() {
        let (start, end) = (rows.starts[j], rows.starts[j + 1]);
        for (&i, at) in rows.get(j).iter().zip(start..).take_while(|e| (*e.0 as usize) < own.end) {
            items[advance(&mut starts, i as usize - own.start)] =
                RowEntry { at, end, column: j as u32 };
        }
    }
    Lists { starts, items }
}

/// Each tail with its list, from the last. It updates the front from which its subtree hangs.
fn list_tails(
    rows: &Part<'_, u32>,
    own: Range<usize>,
    simplicial: usize,
    front_of: &[u32],
    fronts: &[Front],
) -> Vec<(u32, Tail)> {
    let (mut anchors, mut tails) = (filled(own.len(), NONE), Vec::new());
    for j in own.clone().rev() {
        let column = rows.get(j);
        let count = column.iter().rev().take_while(|&&i| i as usize >= simplicial).count();
        if count > 0 {
            let parent = column[0] as usize;
            let f = if parent < simplicial {
                anchors[parent - own.start]
            } else {
                front_of[parent - simplicial]
            };
            anchors[j - own.start] = f;
            let list = 2 * f + u32::from(is_batched(count, fronts[f as usize].shape().0));
            tails.push((list, Tail { column: j as u32, at: rows.starts[j + 1] - count as u32 }));
        }
    }
    tails
}

/// What the fronts take their rows from.
struct Family<'a> {
    k: Ordered<'a>,
    fronts: &'a [Front],
    children: &'a Lists<u32>,
    tails: &'a Lists<Tail>,
    columns: &'a Lists<u32>,
    small: usize,
}

impl Family<'_> {
    fn list_front(
        &self,
        f: usize,
        [below, relative]: &mut [Part<'_, u32>; 2],
        entries: &mut [[u32; 2]],
        union: &mut Union,
    ) {
        let (front, children) = (&self.fronts[f], self.children.get(f));
        let (end, mut listed) = (front.first + front.width, 0);
        union.begin(front.first as usize);
        union.ends.clear();
        for j in front.columns() {
            self.k.below(j, |i, edge| {
                entries[listed] = [i, edge];
                listed += 1;
            });
            union.ends.push(listed as u32);
        }
        let tails = self.tails.span(2 * f).start..self.tails.span(2 * f + 1).end;
        let of_tail = |tail: &Tail| {
            let end = self.columns.starts[tail.column as usize + 1];
            &self.columns.items[tail.at as usize..end as usize]
        };
        let passed_up = children.iter().map(|&child| below.get(child as usize));
        for rows in passed_up.chain(self.tails.items[tails].iter().map(of_tail)) {
            if rows[rows.len() - 1] >= end && union.rows.len() < front.below as usize {
                rows.iter().skip_while(|&&i| i < end).for_each(|&i| union.add(i));
            }
        }
        for &[i, _] in entries.iter().filter(|entry| entry[0] >= end) {
            if union.rows.len() == front.below as usize {
                break;
            }
            union.add(i);
        }
        let own = below.span(f);
        below.items[own].copy_from_slice(union.sorted());
        // Places are marked from the far end of the stamps, which no column reaches.
        let marks = &mut union.marks[..];
        (front.first..end).zip(0..).for_each(|(i, p)| marks[i as usize] = !p);
        union.rows.iter().zip(front.width..).for_each(|(&i, p)| marks[i as usize] = !p);
        for p in children.iter().flat_map(|&child| below.span(child as usize)) {
            relative.items[p] = !marks[below.items[p] as usize];
        }
        let (stride, mut start) = (front.stride(self.small) as u32, 0);
        for (&end, c) in union.ends.iter().zip(0..) {
            for [at, _] in &mut entries[start..end as usize] {
                *at = c * stride + !marks[*at as usize];
            }
            start = end as usize;
        }
    }
}
