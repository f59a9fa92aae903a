// SPDX-License-Identifier: GPL-2.0

//! Red-black trees that are changed under a spinlock, and iteration by key, which can resume after
//! the lock was dropped.

use super::prealloc::PreallocCache;
use kernel::{prelude::*, rbtree::*};

/// Preallocated memory for one entry of a [`CachedTree`].
pub(crate) type TreeNode<K, V> = RBTreeNodeReservation<K, Option<V>>;

/// A tree that caches the nodes of removed entries, so that it allocates nothing in a steady state.
///
/// An insertion cannot fail, because the caller passes a node: one from [`CachedTree::take_node`],
/// or else one that it has allocated without the lock.
pub(crate) struct CachedTree<K, V> {
    /// No value is `None`. The `Option` lets a value move out of a node that stays allocated.
    entries: RBTree<K, Option<V>>,
    cache: PreallocCache<TreeNode<K, V>>,
}

impl<K, V> Default for CachedTree<K, V> {
    fn default() -> Self {
        Self {
            entries: RBTree::new(),
            cache: PreallocCache::default(),
        }
    }
}

impl<K: Ord + Copy, V> CachedTree<K, V> {
    pub(crate) fn has_cached_node(&self) -> bool {
        !self.cache.is_empty()
    }

    pub(crate) fn take_node(&mut self) -> Option<TreeNode<K, V>> {
        self.cache.take()
    }

    pub(crate) fn recycle_node(&mut self, node: TreeNode<K, V>) {
        self.cache.recycle(node);
    }

    pub(crate) fn free_cached_nodes(&mut self) {
        self.cache = PreallocCache::default();
    }

    pub(crate) fn get(&self, key: K) -> Option<&V> {
        self.entries.get(&key)?.as_ref()
    }

    pub(crate) fn get_mut(&mut self, key: K) -> Option<&mut V> {
        self.entries.get_mut(&key)?.as_mut()
    }

    pub(crate) fn first(&self) -> Option<(K, &V)> {
        let (&key, value) = self.entries.iter().next()?;
        Some((key, value.as_ref()?))
    }

    /// Returns the lowest key that is not below `lower_bound`, and the result of `visit` on its
    /// value.
    pub(crate) fn find_from<T>(
        &mut self,
        lower_bound: K,
        visit: impl FnOnce(K, &mut V) -> Option<T>,
    ) -> Option<(K, T)> {
        let mut cursor = self.entries.cursor_lower_bound_mut(&lower_bound)?;
        let (&key, value) = cursor.current_mut();
        Some((key, visit(key, value.as_mut()?)?))
    }

    /// Returns the highest key that is not above `upper_bound`, and the result of `visit` on its
    /// value.
    pub(crate) fn find_up_to<T>(
        &mut self,
        upper_bound: K,
        visit: impl FnOnce(&V) -> T,
    ) -> Option<(K, T)> {
        let cursor = match self.entries.cursor_lower_bound_mut(&upper_bound) {
            Some(cursor) if *cursor.current().0 == upper_bound => cursor,
            Some(cursor) => cursor.move_prev()?,
            None => self.entries.cursor_back_mut()?,
        };
        let (&key, value) = cursor.current();
        Some((key, visit(value.as_ref()?)))
    }

    /// See [`find_next_entry`].
    pub(crate) fn find_next<T>(
        &mut self,
        last: Option<K>,
        visit: impl FnOnce(&mut V) -> T,
    ) -> Option<(K, T)> {
        let (key, result) =
            find_next_entry(&mut self.entries, last, |value| value.as_mut().map(visit))?;
        Some((key, result?))
    }

    /// Calls `visit` on up to `max_count` values whose keys are above `last`. Returns the last of
    /// those keys.
    pub(crate) fn visit_next(
        &mut self,
        last: Option<K>,
        max_count: usize,
        mut visit: impl FnMut(&V),
    ) -> Option<K> {
        let mut cursor = find_next_cursor(&mut self.entries, last);
        let mut last_visited = None;
        for _ in 0..max_count {
            let Some(entry) = cursor else { break };
            let (&key, value) = entry.current();
            value.iter().for_each(&mut visit);
            last_visited = Some(key);
            cursor = entry.move_next();
        }
        last_visited
    }

    /// Returns the value of `key`. If there is none, stores the result of `make_value` in `node`.
    #[inline(always)]
    pub(crate) fn get_or_insert_with(
        &mut self,
        key: K,
        node: TreeNode<K, V>,
        make_value: impl FnOnce() -> V,
    ) -> &mut V {
        let slot = match self.entries.entry(key) {
            Entry::Occupied(entry) => {
                self.cache.recycle(node);
                entry.into_mut()
            }
            Entry::Vacant(entry) => entry.insert(None, node),
        };
        slot.get_or_insert_with(make_value)
    }

    /// Stores the result of `make_value` in `node`, unless `key` is in the tree or `make_value`
    /// fails. Returns whether it was stored.
    pub(crate) fn try_insert_with(
        &mut self,
        key: K,
        node: TreeNode<K, V>,
        make_value: impl FnOnce() -> Result<V>,
    ) -> Result<bool> {
        match self.entries.entry(key) {
            Entry::Occupied(_) => Ok(false),
            Entry::Vacant(entry) => {
                let value = make_value()?;
                *entry.insert(None, node) = Some(value);
                Ok(true)
            }
        }
    }

    /// `key` must not be in the tree.
    #[inline(always)]
    pub(crate) fn insert(&mut self, key: K, value: V, node: TreeNode<K, V>) {
        // `into_node` would build the whole node on the stack, and then copy it.
        self.get_or_insert_with(key, node, || value);
    }

    /// Removes `key`, and returns its value and its node.
    #[inline(always)]
    pub(crate) fn detach(&mut self, key: K) -> Option<(V, TreeNode<K, V>)> {
        let mut entry = self.entries.find_mut(&key)?;
        let value = entry.get_mut().take()?;
        Some((value, entry.remove_node().into_reservation()))
    }

    /// Removes `key`, and caches its node.
    #[inline(always)]
    pub(crate) fn remove(&mut self, key: K) -> Option<V> {
        let (value, node) = self.detach(key)?;
        self.cache.recycle(node);
        Some(value)
    }

    /// Removes the lowest key that is not below `lower_bound`, if it satisfies `predicate`.
    pub(crate) fn remove_from(
        &mut self,
        lower_bound: K,
        predicate: impl FnOnce(K) -> bool,
    ) -> Option<V> {
        let mut cursor = self.entries.cursor_lower_bound_mut(&lower_bound)?;
        let (&key, value) = cursor.current_mut();
        let value = value.take_if(|_| predicate(key))?;
        self.cache
            .recycle(cursor.remove_current().1.into_reservation());
        Some(value)
    }

    /// Calls `update` on the value of `key`, and removes it unless the result is true. Returns
    /// `None` if `key` is not in the tree.
    pub(crate) fn retain(&mut self, key: K, update: impl FnOnce(&mut V) -> bool) -> Option<()> {
        let mut entry = self.entries.find_mut(&key)?;
        if !update(entry.get_mut().as_mut()?) {
            self.cache.recycle(entry.remove_node().into_reservation());
        }
        Some(())
    }

    /// See [`drain`].
    pub(crate) fn drain(self, mut visit: impl FnMut(V)) {
        drain(self.entries, |slot| {
            if let Some(value) = slot.take() {
                visit(value);
            }
        });
    }
}

/// Returns the lowest key above `last`, or the lowest of all if `last` is `None`, and the result of
/// `visit` on its value.
pub(crate) fn find_next_entry<K: Ord + Copy, V, T>(
    tree: &mut RBTree<K, V>,
    last: Option<K>,
    visit: impl FnOnce(&mut V) -> T,
) -> Option<(K, T)> {
    let mut cursor = find_next_cursor(tree, last)?;
    let (&key, value) = cursor.current_mut();
    Some((key, visit(value)))
}

#[inline(always)]
fn find_next_cursor<K: Ord + Copy, V>(
    tree: &mut RBTree<K, V>,
    last: Option<K>,
) -> Option<CursorMut<'_, K, V>> {
    let Some(last) = last else {
        return tree.cursor_front_mut();
    };
    let cursor = tree.cursor_lower_bound_mut(&last)?;
    if *cursor.current().0 == last {
        cursor.move_next()
    } else {
        Some(cursor)
    }
}

/// Frees `tree` in ascending key order, and calls `visit` for every value.
pub(crate) fn drain<K: Ord, V>(mut tree: RBTree<K, V>, mut visit: impl FnMut(&mut V)) {
    let mut cursor = tree.cursor_front_mut();
    while let Some(mut entry) = cursor {
        entry.remove_prev();
        visit(entry.current_mut().1);
        cursor = entry.move_next();
    }
}

/// Allocates a tree node, charged to the calling task's memcg, and inserts it. Fails with `ENOMEM`.
pub(crate) fn insert<K: Ord, V>(tree: &mut RBTree<K, V>, key: K, value: V) -> Result {
    tree.try_create_and_insert(key, value, GFP_KERNEL_ACCOUNT)
        .map(drop)
}
