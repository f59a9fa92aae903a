// SPDX-License-Identifier: GPL-2.0

use super::{check_property, preallocate};
use crate::{allocation::ranges::Ranges, defs::Offset};
use kernel::{heap, task::Pid};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{select, Index},
};

/// Allocates a range whose value includes its start offset. Returns that offset.
fn allocate(ranges: &mut Ranges<(u32, Pid)>, len: u32, sender: Pid) -> Option<u32> {
    let fit = ranges.find_best_fit(len)?;
    let reservation = ranges.reserve(fit).unwrap_or_else(|| {
        assert_ne!(fit.start, Offset(0), "the first range needs no memory");
        ranges.add_prealloc(preallocate());
        ranges.reserve(fit).unwrap()
    });
    ranges.allocate_range(reservation, len, (fit.start.0, sender));
    Some(fit.start.0)
}

fn free(ranges: &mut Ranges<(u32, Pid)>, start: u32) -> Option<Pid> {
    heap::with_failing_allocations(|| ranges.free_range(Offset(start), |value| value.1))
}

/// A mapping of 1000 bytes that was filled with `lens`, of which every other one was then freed.
fn build_with_holes(lens: &[u32]) -> Ranges<(u32, Pid)> {
    let mut ranges = Ranges::new(1000);
    let starts = lens.iter().map(|&len| allocate(&mut ranges, len, 1));
    for start in starts.flatten().step_by(2).collect::<Vec<_>>() {
        free(&mut ranges, start).unwrap();
    }
    ranges
}

fn find_offset(ranges: &mut Ranges<(u32, Pid)>, len: u32) -> Option<u32> {
    ranges.find_best_fit(len).map(|fit| fit.start.0)
}

#[test]
fn one_buffer_can_fill_mapping() {
    let mut ranges = Ranges::new(1_040_384);
    assert_eq!(find_offset(&mut ranges, 1_056_768), None);
    assert_eq!(allocate(&mut ranges, 1_040_384, 1), Some(0));
    assert_eq!(find_offset(&mut ranges, 8), None);
    assert_eq!(free(&mut ranges, 0), Some(1));
    assert_eq!(find_offset(&mut ranges, 1_040_384), Some(0));
}

#[test]
fn smallest_sufficient_free_range_is_selected() {
    let mut ranges = build_with_holes(&[400, 8, 40, 8, 80, 400]);
    let offsets = [40, 48, 72, 88, 400, 408].map(|len| find_offset(&mut ranges, len));
    let tail_offset = Some(936);
    assert_eq!(
        offsets,
        [Some(408), tail_offset, Some(456), Some(0), Some(0), None]
    );
}

#[test]
fn lowest_of_equal_free_ranges_is_selected() {
    let mut ranges = build_with_holes(&[96, 8, 64, 8, 64, 696]);
    assert_eq!(find_offset(&mut ranges, 64), Some(104));
}

#[test]
fn freed_range_merges_with_both_neighbours() {
    let mut ranges = build_with_holes(&[96, 8, 64, 832]);
    free(&mut ranges, 96).unwrap();
    assert_eq!(find_offset(&mut ranges, 168), Some(0));
}

#[test]
fn free_requires_start_of_allocated_range() {
    let mut ranges = build_with_holes(&[16, 16]);
    assert_eq!(
        [0, 8, 24, 32].map(|offset| free(&mut ranges, offset)),
        [None; 4]
    );
    assert_eq!(free(&mut ranges, 16), Some(1));
    assert_eq!(free(&mut ranges, 16), None);
}

#[derive(Clone, Copy)]
struct Segment {
    start: u32,
    len: u32,
    is_free: bool,
    sender: Pid,
}

/// The whole mapping, as a sorted list of allocated and free segments.
struct ReferenceAllocator(Vec<Segment>);

impl ReferenceAllocator {
    fn segments(&self, is_free: bool) -> impl Iterator<Item = Segment> + '_ {
        let all = self.0.iter().copied();
        all.filter(move |segment| segment.is_free == is_free)
    }

    fn allocate(&mut self, len: u32, sender: Pid) -> Option<u32> {
        let fitting = self.segments(true).filter(|segment| segment.len >= len);
        let best = fitting.min_by_key(|segment| (segment.len, segment.start))?;
        let segment = |start, len, is_free, sender| Segment {
            start,
            len,
            is_free,
            sender,
        };
        self.0.push(segment(best.start, len, false, sender));
        self.0
            .push(segment(best.start + len, best.len - len, true, 0));
        let is_stale = |segment: &Segment| {
            segment.len == 0 || (segment.is_free && segment.start == best.start)
        };
        self.0.retain(|segment| !is_stale(segment));
        self.0.sort_by_key(|segment| segment.start);
        Some(best.start)
    }

    fn free(&mut self, start: u32) -> Option<Pid> {
        let mut segments = self.0.iter_mut();
        let segment = segments.find(|segment| segment.start == start && !segment.is_free)?;
        segment.is_free = true;
        let sender = segment.sender;
        self.0.dedup_by(|upper, lower| {
            let join = upper.is_free && lower.is_free;
            lower.len += if join { upper.len } else { 0 };
            join
        });
        Some(sender)
    }

    fn assert_matches(&self, ranges: &mut Ranges<(u32, Pid)>) {
        let largest = self.segments(true).map(|segment| segment.len).max();
        assert_eq!(ranges.find_largest_free_len(), largest.unwrap_or(0));
        let mut last = None;
        for segment in self.segments(false) {
            last = ranges.find_next_range(last);
            assert_eq!(last, Some(Offset(segment.start)));
            let (start, end) = (Offset(segment.start), segment.start + segment.len);
            assert_eq!(ranges.get_mut(start).unwrap().0, segment.start);
            assert_eq!(ranges.find_range_at(start), Some(start));
            assert_eq!(ranges.find_range_at(Offset(end - 1)), Some(start));
            assert_ne!(ranges.find_range_at(Offset(end)), Some(start));
        }
        assert_eq!(ranges.find_next_range(last), None);
        assert_eq!(ranges.count() as usize, self.segments(false).count());
    }
}

#[derive(Clone, Copy, Debug)]
enum Operation {
    Allocate {
        len: u32,
    },
    /// Frees the address at `offset` in any range, allocated or not.
    Free {
        index: Index,
        offset: u32,
    },
}

fn any_operation() -> impl Strategy<Value = Operation> {
    prop_oneof![
        2 => select(&[8, 8, 16, 24, 32, 64, 200]).prop_map(|len| Operation::Allocate { len }),
        3 => (any::<Index>(), select(&[0, 0, 0, 8]))
            .prop_map(|(index, offset)| Operation::Free { index, offset }),
    ]
}

#[test]
fn best_fit_matches_reference_allocator() {
    let case = (select(&[64, 256, 1024]), vec(any_operation(), 1..400));
    check_property(150, case, |(size, operations)| {
        let mut ranges = Ranges::new(size);
        let mut reference = ReferenceAllocator(vec![Segment {
            start: 0,
            len: size,
            is_free: true,
            sender: 0,
        }]);
        let mut max_count = 0;
        for (step, operation) in (1..).zip(operations) {
            match operation {
                Operation::Allocate { len } => {
                    assert_eq!(
                        allocate(&mut ranges, len, step),
                        reference.allocate(len, step)
                    );
                }
                Operation::Free { index, offset } => {
                    let start = index.get(&reference.0).start + offset;
                    assert_eq!(free(&mut ranges, start), reference.free(start));
                }
            }
            reference.assert_matches(&mut ranges);
            max_count = max_count.max(ranges.count() as usize);
            assert!(
                heap::live_count() <= 2 * max_count + 4,
                "each range has two nodes, and each of the two caches a boxed vector"
            );
        }
    });
}
