// SPDX-License-Identifier: GPL-2.0

//! `SmallVec`, `PreallocCache`, `CellFreeList`, `CachedTree` and tree iteration.

use super::{check_property, preallocate};
use crate::{
    collections::small_vec::SmallVec,
    collections::{
        prealloc::PreallocCache,
        tree::{self, CachedTree},
    },
    sys::cell::CellFreeList,
};
use kernel::{
    heap,
    prelude::*,
    rbtree::{RBTree, RBTreeNodeReservation},
};
use proptest::{collection::vec, prelude::any};
use std::collections::{btree_map::Entry, BTreeMap};

#[test]
fn small_vec_without_memory_keeps_inline_items() {
    let mut vector = SmallVec::<u32, 2>::default();
    let pushed = heap::with_failing_allocations(|| {
        [1, 2, 3].map(|item| vector.push(item, GFP_KERNEL_ACCOUNT))
    });
    assert_eq!(pushed, [Ok(()), Ok(()), Err(ENOMEM)]);
    assert_eq!([0; 3].map(|_| vector.pop()), [Some(2), Some(1), None]);
}

#[test]
fn small_vec_matches_vec() {
    check_property(100, vec(any::<bool>(), 1..200), |steps| {
        let (mut vector, mut model) = (SmallVec::<u32, 3>::default(), Vec::new());
        for (item, should_push) in (0..).zip(steps) {
            if should_push {
                vector.push(item, GFP_KERNEL_ACCOUNT).unwrap();
                model.push(item);
            } else {
                assert_eq!(vector.pop(), model.pop());
            }
            assert_eq!(vector.last_mut(), model.last_mut());
            assert_eq!(
                (vector.len(), vector.is_empty()),
                (model.len(), model.is_empty())
            );
            assert!(vector.iter().eq(&model));
        }
    });
}

#[test]
fn prealloc_cache_keeps_64_items_without_sleeping() {
    let mut cache = PreallocCache::default();
    heap::under_spinlock(|| (0..1000).for_each(|item| cache.recycle(item)));
    assert_eq!(std::iter::from_fn(|| cache.take()).count(), 64);
}

#[test]
fn free_list_keeps_cells_up_to_capacity_and_frees_them_on_drop() {
    let mut free_list = CellFreeList::<2>::with_capacity(3);
    (0..5).for_each(|_| free_list.recycle(preallocate()));
    assert_eq!(heap::live_count(), 3);
    let taken = free_list.take().unwrap();
    free_list.recycle(preallocate());
    free_list.recycle(taken);
    assert_eq!(heap::live_count(), 3);
    drop(free_list);
    assert_eq!(heap::live_count(), 0);
}

#[test]
fn prealloc_cache_without_memory_keeps_only_its_first_item() {
    let mut cache = PreallocCache::default();
    let nodes = [(); 2].map(|()| preallocate::<RBTreeNodeReservation<u8, u8>>());
    heap::with_failing_allocations(|| nodes.map(|node| cache.recycle(node)));
    assert_eq!(heap::live_count(), 1);
    assert!(cache.take().is_some() && cache.is_empty());
}

#[test]
fn cached_tree_matches_btree_map_and_reuses_its_nodes() {
    check_property(100, vec((0..5, 0..8u8), 1..200), |steps| {
        let (mut tree, mut model) = (CachedTree::default(), BTreeMap::new());
        let mut allocation_count = 0;
        for (value, (operation, key)) in (0u32..).zip(steps) {
            match operation {
                0 => assert_eq!(tree.remove(key), model.remove(&key)),
                1 => {
                    let is_present = tree.retain(key, |value| *value % 2 == 0).is_some();
                    assert_eq!(is_present, model.contains_key(&key));
                    model.retain(|&other, value| other != key || *value % 2 == 0);
                }
                2 => {
                    let result = if value % 3 == 0 {
                        Err(ENOMEM)
                    } else {
                        Ok(value)
                    };
                    let expected = match model.entry(key) {
                        Entry::Occupied(_) => Ok(false),
                        Entry::Vacant(entry) => {
                            result.map(|value| entry.insert(value)).map(|_| true)
                        }
                    };
                    assert_eq!(
                        tree.try_insert_with(key, preallocate(), || result),
                        expected
                    );
                }
                _ => {
                    let node = tree.take_node().unwrap_or_else(|| {
                        allocation_count += 1;
                        preallocate()
                    });
                    assert_eq!(
                        tree.get_or_insert_with(key, node, || value),
                        model.entry(key).or_insert(value)
                    );
                }
            }
            let first_from = model.range(key..).next().map(|(&key, &value)| (key, value));
            assert_eq!(tree.find_from(key, |_, value| Some(*value)), first_from);
            assert_eq!(
                tree.first(),
                model.iter().next().map(|(&key, value)| (key, value))
            );
        }
        assert!(
            allocation_count <= 9,
            "one node for each key, and one that was not needed"
        );
    });
}

#[test]
fn tree_iteration_resumes_after_present_or_absent_key() {
    let mut keys = RBTree::new();
    let find_next = |keys: &mut _, last| tree::find_next_entry(keys, last, |&mut value| value);
    assert_eq!(find_next(&mut keys, None), None);
    for key in [10, 20, 30] {
        keys.insert(preallocate::<RBTreeNodeReservation<u32, u32>>().into_node(key, key + 1));
    }
    let found = [None, Some(10), Some(15), Some(30)].map(|last| find_next(&mut keys, last));
    assert_eq!(
        found,
        [Some((10, 11)), Some((20, 21)), Some((20, 21)), None]
    );

    let mut drained = Vec::new();
    tree::drain(keys, |&mut value| drained.push((value, heap::live_count())));
    assert_eq!(drained, [(11, 3), (21, 2), (31, 1)]);
    assert_eq!(heap::live_count(), 0);
}
