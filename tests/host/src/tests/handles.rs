// SPDX-License-Identifier: GPL-2.0

use super::{check_property, preallocate};
use crate::{defs::Handle, node::handles::HandleTable};
use kernel::heap;
use proptest::{
    bool::weighted,
    collection::vec,
    prelude::*,
    sample::{select, Index},
};
use std::collections::BTreeMap;

fn insert(handles: &mut HandleTable<u32>, value: u32, may_be_zero: bool) -> u32 {
    let prealloc = handles.take_prealloc().unwrap_or_else(preallocate);
    heap::under_spinlock(|| handles.insert(value, may_be_zero, prealloc)).0
}

#[test]
fn handle_zero_is_only_for_context_manager() {
    let mut handles = HandleTable::default();
    assert_eq!(insert(&mut handles, 0, false), 1);
    assert_eq!(insert(&mut handles, 0, true), 0);
    assert_eq!(insert(&mut handles, 0, true), 2, "a dead manager has 0");
    handles.remove(Handle(0)).unwrap();
    assert_eq!(insert(&mut handles, 0, false), 3);
    assert_eq!(insert(&mut handles, 0, true), 0);
}

#[test]
fn handles_freed_without_memory_are_reused_lowest_first() {
    let mut handles = HandleTable::default();
    (1..=9).for_each(|value| _ = insert(&mut handles, value, false));
    for handle in [7, 2, 4, 3, 9] {
        let removed = heap::with_failing_allocations(|| handles.remove(Handle(handle)));
        assert_eq!(removed, Some(handle));
    }
    let next = [0; 6].map(|value| insert(&mut handles, value, false));
    assert_eq!(next, [2, 3, 4, 7, 9, 10]);
}

#[test]
fn new_handle_is_lowest_free_handle() {
    // The table tends to fill in the first phase, and to empty in the second.
    let phase = |insert_probability, max_len| {
        vec(
            (
                weighted(insert_probability),
                weighted(0.125),
                any::<Index>(),
            ),
            0..max_len,
        )
    };
    let case = (select(&[4, 12, 40, 100]), phase(0.5, 500), phase(0.11, 300));
    check_property(150, case, |(max_count, first_phase, second_phase)| {
        let (mut handles, mut model) = (HandleTable::default(), BTreeMap::new());
        let steps = first_phase.into_iter().chain(second_phase);
        for (value, (should_insert, may_be_zero, index)) in (0..).zip(steps) {
            let handle = index.index(max_count) as u32;
            if model.len() < max_count && should_insert {
                let lowest = (u32::from(!may_be_zero)..).find(|handle| !model.contains_key(handle));
                assert_eq!(Some(insert(&mut handles, value, may_be_zero)), lowest);
                model.insert(lowest.unwrap(), value);
            } else {
                assert_eq!(handles.get_mut(Handle(handle)), model.get_mut(&handle));
                let removed = heap::under_spinlock(|| handles.remove(Handle(handle)));
                assert_eq!(removed, model.remove(&handle));
            }
            let next = model
                .range(handle + 1..)
                .next()
                .map(|entry| Handle(*entry.0));
            assert_eq!(handles.visit_next(Some(Handle(handle)), 1, |_| ()), next);
        }

        // Free ranges must not accumulate in a long-lived process.
        while let Some((&handle, &value)) = model.first_key_value() {
            let mut visited = Vec::new();
            let last = handles.visit_next(None, 3, |&value| visited.push(value));
            assert!(visited.iter().eq(model.values().take(3)));
            assert_eq!(
                last,
                model.keys().take(3).next_back().map(|&last| Handle(last))
            );
            model.remove(&handle);
            assert_eq!(handles.remove(Handle(handle)), Some(value));
        }
        while handles.take_prealloc().is_some() {}
        assert!(
            heap::live_count() <= 2,
            "only the cache's boxed vector is left"
        );
        handles.drain(|_| panic!("an entry is left"), || ());
        assert_eq!(heap::live_count(), 0);
    });
}

#[test]
fn freed_handles_are_reused_without_allocation() {
    let mut handles = HandleTable::default();
    (1..=40).for_each(|value| _ = insert(&mut handles, value, false));
    (10..=40).for_each(|handle| _ = handles.remove(Handle(handle)).unwrap());
    for handle in 10..=40 {
        let prealloc = handles.take_prealloc().unwrap();
        let insert = || handles.insert(0, false, prealloc);
        assert_eq!(heap::with_failing_allocations(insert), Handle(handle));
    }
}

#[test]
fn drain_visits_handles_in_ascending_order() {
    let (mut handles, mut drained) = (HandleTable::default(), Vec::new());
    (1..=40).for_each(|value| _ = insert(&mut handles, value, false));
    insert(&mut handles, 0, true);
    handles.drain(|value| drained.push(value), || ());
    assert!(drained.into_iter().eq(0..=40));
}
