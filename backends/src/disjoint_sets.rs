//! Sets of nodes that can be joined: the union-find structure.

#[cfg(feature = "iterative")]
use logqp_kernels::simd::prefetch;
use logqp_kernels::sys::memory::{filled, take_room};

pub(crate) struct DisjointSets {
    parent: Vec<u32>,
    size: Vec<u32>,
}

impl DisjointSets {
    /// Each of `len` nodes on its own.
    pub(crate) fn new(len: usize) -> Self {
        let mut parent = Vec::new();
        take_room(&mut parent, len);
        parent.extend(0..len as u32);
        Self { parent, size: filled(len, 1) }
    }

    /// Says that the root of `node` will soon be asked for.
    #[cfg(feature = "iterative")]
    #[inline]
    pub(crate) fn expect(&self, node: usize) {
        prefetch(&self.parent[node]);
        prefetch(&self.size[node]);
    }

    /// The node that stands for the set of `node`.
    #[inline]
    pub(crate) fn root(&mut self, mut node: usize) -> usize {
        while self.parent[node] as usize != node {
            self.parent[node] = self.parent[self.parent[node] as usize];
            node = self.parent[node] as usize;
        }
        node
    }

    /// Joins the sets of two roots, which may be the same, and returns the new root.
    #[inline]
    pub(crate) fn join(&mut self, a: usize, b: usize) -> usize {
        let (small, large) = if self.size[a] < self.size[b] { (a, b) } else { (b, a) };
        if small != large {
            self.parent[small] = large as u32;
            self.size[large] += self.size[small];
        }
        large
    }

    /// The number of nodes in the set of `root`.
    pub(crate) fn size(&self, root: usize) -> usize {
        self.size[root] as usize
    }
}
