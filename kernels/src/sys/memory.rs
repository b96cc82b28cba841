//! Vectors that take memory when they need it, and give it back when they do not.

use super::limits::LARGE;
use super::pages;

/// Empties `vector`, and makes room for `len` entries. It takes no memory until it is written.
#[inline]
pub fn make_room<T>(vector: &mut Vec<T>, len: usize) {
    vector.clear();
    if vector.capacity() < len {
        *vector = Vec::new();
        *vector = Vec::with_capacity(len);
    }
}

/// The same for room that is about to be filled.
#[inline]
pub fn take_room<T>(vector: &mut Vec<T>, len: usize) {
    let grows = vector.capacity() < len;
    make_room(vector, len);
    if grows {
        pages::populate(vector.spare_capacity_mut());
    }
}

/// `len` copies of `value`.
pub fn filled<T: Clone>(len: usize, value: T) -> Vec<T> {
    let mut vector = Vec::new();
    take_room(&mut vector, len);
    vector.resize(len, value);
    vector
}

/// Zeros of which most will be written.
pub fn zeros<T: Clone + Default>(len: usize) -> Vec<T> {
    let vector = vec![T::default(); len];
    pages::populate(&vector);
    vector
}

/// A number whose zero is all zero bytes, which is what memory that was given back holds.
pub trait Number: Copy + Default + sealed::Sealed {}

mod sealed {
    pub trait Sealed {}
}

macro_rules! numbers {
    ($($type:ty),*) => { $(impl sealed::Sealed for $type {} impl Number for $type {})* };
}
numbers!(u32, f64);

/// Zeros of which only a part will be written. They take no memory even where the allocator has
/// cleared some that it had.
pub fn sparse_zeros<T: Number>(len: usize) -> Vec<T> {
    let vector = vec![T::default(); len];
    give_back(&vector);
    vector
}

/// Whether the memory of `vector` is worth giving back while it is not in use.
#[inline]
#[allow(clippy::ptr_arg)]
pub fn is_large<T>(vector: &Vec<T>) -> bool {
    (vector.capacity() * size_of::<T>()) as f64 >= LARGE / 8.0
}

/// Empties `vector`. A large one keeps its room, but gives its memory back until it is used again.
#[inline]
pub fn release<T>(vector: &mut Vec<T>) {
    vector.clear();
    give_back(vector);
}

/// The entries of a large vector may become zero bytes.
#[inline]
#[allow(clippy::ptr_arg)]
fn give_back<T>(vector: &Vec<T>) {
    if is_large(vector) {
        pages::give_back(vector);
    }
}
