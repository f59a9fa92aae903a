// SPDX-License-Identifier: GPL-2.0

//! Best-fit allocation of ranges, in logarithmic time.
//!
//! The range at offset 0 and the free space after the last range are in no tree. So the common
//! case, one buffer at a time, needs no tree node.

use crate::{
    collections::{
        prealloc::PreallocCache,
        tree::{CachedTree, TreeNode},
    },
    defs::{wire::tree_key, Offset},
    sys::bug::warn_if_none,
};
use core::mem;
use kernel::rbtree::*;

/// A free range before an allocated one. Ordered by length and then start, so the first that is
/// long enough is the best fit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Hole(u64);
tree_key!(Hole);

impl Hole {
    fn new(start: Offset, len: u32) -> Self {
        Self(u64::from(len) << 32 | u64::from(start.0))
    }

    fn between(start: Offset, end: Offset) -> Self {
        Self::new(start, end.0.wrapping_sub(start.0))
    }

    fn len(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

type HolePrealloc = RBTreeNodeReservation<Hole, ()>;

/// Preallocated memory for one range: its tree node, and a node for the hole that can form before
/// it, since freeing must not allocate.
pub(crate) type RangePrealloc<T> = (TreeNode<Offset, Range<T>>, HolePrealloc);

pub(crate) struct Range<T> {
    len: u32,
    value: T,
    preceding_hole: PrecedingHole,
}

/// The free space immediately before a range.
enum PrecedingHole {
    /// A hole that starts at this offset.
    Hole(Offset),
    /// No hole. The range keeps the tree node for a future one.
    None(HolePrealloc),
}

/// A free range: a hole, or the space after the last range.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) struct FreeRange {
    pub(crate) start: Offset,
    len: u32,
}

/// A [`FreeRange`], with the tree nodes that allocating from it needs. Offset 0 needs none.
pub(crate) struct RangeReservation<T>(FreeRange, Option<RangePrealloc<T>>);

pub(crate) struct Ranges<T> {
    /// The length and the value of the range at offset 0.
    first: Option<(u32, T)>,
    tail: FreeRange,
    count: u32,
    holes: RBTree<Hole, ()>,
    others: CachedTree<Offset, Range<T>>,
    hole_cache: PreallocCache<HolePrealloc>,
}

const FIRST: Offset = Offset(0);

fn add_offset(start: Offset, len: u32) -> Offset {
    Offset(start.0.wrapping_add(len))
}

impl<T> Ranges<T> {
    pub(crate) fn new(size: u32) -> Self {
        Self {
            first: None,
            tail: FreeRange {
                start: FIRST,
                len: size,
            },
            count: 0,
            holes: RBTree::new(),
            others: CachedTree::default(),
            hole_cache: PreallocCache::default(),
        }
    }

    pub(crate) fn count(&self) -> u32 {
        self.count
    }

    pub(crate) fn add_prealloc(&mut self, (range_node, hole_node): RangePrealloc<T>) {
        self.others.recycle_node(range_node);
        self.hole_cache.recycle(hole_node);
    }

    pub(crate) fn find_largest_free_len(&mut self) -> u32 {
        let hole = self
            .holes
            .cursor_back_mut()
            .map_or(0, |hole| hole.current().0.len());
        hole.max(self.tail.len)
    }

    pub(crate) fn get_mut(&mut self, start: Offset) -> Option<&mut T> {
        match start {
            FIRST => Some(&mut self.first.as_mut()?.1),
            _ => Some(&mut self.others.get_mut(start)?.value),
        }
    }

    pub(crate) fn find_next_range(&mut self, last: Option<Offset>) -> Option<Offset> {
        if last.is_none() && self.first.is_some() {
            return Some(FIRST);
        }
        Some(self.others.find_next(last, |_| ())?.0)
    }

    /// Returns the start of the range that contains `offset`.
    pub(crate) fn find_range_at(&mut self, offset: Offset) -> Option<Offset> {
        let (start, len) = match self.others.find_up_to(offset, |range| range.len) {
            Some(found) => found,
            None => (FIRST, self.first.as_ref()?.0),
        };
        (offset < add_offset(start, len)).then_some(start)
    }

    /// Returns the smallest free range of at least `len` bytes, and the lowest one on a tie.
    pub(crate) fn find_best_fit(&mut self, len: u32) -> Option<FreeRange> {
        let tail = Some(self.tail).filter(|tail| tail.len >= len);
        let Some(hole) = self
            .holes
            .cursor_lower_bound_mut(&Hole::new(Offset(0), len))
        else {
            return tail;
        };
        let hole = *hole.current().0;
        let start = Offset(hole.0 as u32);
        let free_len = hole.len();
        tail.filter(|tail| tail.len < free_len).or(Some(FreeRange {
            start,
            len: free_len,
        }))
    }

    /// Returns `None` if the caller must first call [`Ranges::add_prealloc`].
    pub(crate) fn reserve(&mut self, free_range: FreeRange) -> Option<RangeReservation<T>> {
        let prealloc = match free_range.start {
            FIRST => None,
            _ => Some((self.others.take_node()?, self.hole_cache.take()?)),
        };
        Some(RangeReservation(free_range, prealloc))
    }

    /// Allocates the first `len` bytes of a free range, which [`Ranges::find_best_fit`] must have
    /// just returned for `len`.
    pub(crate) fn allocate_range(
        &mut self,
        RangeReservation(free_range, prealloc): RangeReservation<T>,
        len: u32,
        value: T,
    ) {
        match prealloc {
            None => self.first = Some((len, value)),
            Some((range_node, hole_node)) => {
                let range = Range {
                    len,
                    value,
                    preceding_hole: PrecedingHole::None(hole_node),
                };
                self.others.insert(free_range.start, range, range_node);
            }
        }
        self.count = self.count.wrapping_add(1);
        let start = add_offset(free_range.start, len);
        let free_len = free_range.len.wrapping_sub(len);
        if free_range.start == self.tail.start {
            self.tail = FreeRange {
                start,
                len: free_len,
            };
        } else {
            warn_if_none!(
                self.move_hole(add_offset(free_range.start, free_range.len), start),
                MISSING_HOLE
            );
        }
    }

    /// Sets to `start` the start of the hole before the first range at or after `end`.
    #[inline(never)]
    fn move_hole(&mut self, end: Offset, start: Offset) -> Option<()> {
        let holes = &mut self.holes;
        let update = |end, next: &mut Range<T>| {
            let node = Self::take_hole(
                holes,
                mem::replace(&mut next.preceding_hole, PrecedingHole::Hole(start)),
                end,
            )?
            .1;
            if start == end {
                next.preceding_hole = PrecedingHole::None(node);
            } else {
                holes.insert(node.into_node(Hole::between(start, end), ()));
            }
            Some(())
        };
        self.others.find_from(end, update).map(drop)
    }

    /// Removes the hole, if any, before the range at `end`. Returns its start and its tree node.
    fn take_hole(
        holes: &mut RBTree<Hole, ()>,
        hole: PrecedingHole,
        end: Offset,
    ) -> Option<(Offset, HolePrealloc)> {
        match hole {
            PrecedingHole::None(node) => Some((end, node)),
            PrecedingHole::Hole(start) => Some((
                start,
                holes
                    .remove_node(&Hole::between(start, end))?
                    .into_reservation(),
            )),
        }
    }

    /// Frees the range at `start`, and returns the result of `visit` on its value.
    #[inline(always)]
    pub(crate) fn free_range<R>(
        &mut self,
        start: Offset,
        visit: impl FnOnce(&T) -> R,
    ) -> Option<R> {
        let (free_start, len, result) = if start == FIRST {
            let (len, value) = self.first.as_ref()?;
            let freed = (FIRST, *len, visit(value));
            self.first = None;
            freed
        } else {
            let range = self.others.remove(start)?;
            let (free_start, node) = warn_if_none!(
                Self::take_hole(&mut self.holes, range.preceding_hole, start),
                MISSING_HOLE
            )?;
            self.hole_cache.recycle(node);
            (free_start, range.len, visit(&range.value))
        };
        self.count = self.count.wrapping_sub(1);
        let end = add_offset(start, len);
        if end == self.tail.start {
            self.tail = FreeRange {
                start: free_start,
                len: self
                    .tail
                    .len
                    .wrapping_add(Hole::between(free_start, end).len()),
            };
        } else {
            warn_if_none!(self.move_hole(end, free_start), MISSING_HOLE);
        }
        Some(result)
    }
}

const MISSING_HOLE: &str = "a hole, or the range after it, is missing";
