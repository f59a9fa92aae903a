// SPDX-License-Identifier: GPL-2.0

//! A process's refs to the nodes of others.
//!
//! Whatever its own counts, a ref holds one [`Ref`](super::counts::RefcountKind::Ref) reference on
//! its node, plus a [`StrongRef`](super::counts::RefcountKind::StrongRef) while its strong count is
//! nonzero. The owner's lock protects the node, and process locks never nest. The node's counts are
//! therefore incremented before the ref is created, and decremented after it is deleted.

use super::{
    handles::{HandlePrealloc, HandleTable},
    notifications::RequestKey,
    NodeKey, NodeLocator, Owner,
};
use crate::{
    collections::tree::{CachedTree, TreeNode},
    defs::{Handle, NotificationKind, Strength, UserAddr},
    limits::Limit,
    logging::{
        counters::{kind, ObjectCountGuard},
        log, DebugId, Serial,
    },
    sys::{bug::warn_if_none, wait},
};
use kernel::prelude::*;

/// The part of a ref that transactions use, indexed by handle.
pub(crate) struct Ref<P> {
    node: NodeLocator<P>,
    strong: u32,
    weak: u32,
}

impl<P: Owner> Ref<P> {
    pub(crate) fn node(&self) -> &NodeLocator<P> {
        &self.node
    }

    /// Returns `[strong, weak]`.
    pub(crate) fn counts(&self) -> [u32; 2] {
        [self.strong, self.weak]
    }

    fn allows(&self, strength: Strength) -> bool {
        strength == Strength::Weak || self.strong > 0
    }

    fn get_count_mut(&mut self, strength: Strength) -> &mut u32 {
        match strength {
            Strength::Strong => &mut self.strong,
            Strength::Weak => &mut self.weak,
        }
    }

    /// Increments the count of `strength`. Returns whether it was zero.
    fn increment(&mut self, strength: Strength) -> bool {
        let count = self.get_count_mut(strength);
        core::mem::replace(count, count.saturating_add(1)) == 0
    }
}

/// The part of a ref that is indexed by node.
pub(crate) struct RefByNode {
    handle: Handle,
    id: DebugId,
    _count_guard: ObjectCountGuard<{ kind::REF }>,
}

type RefPrealloc<P> = (TreeNode<NodeKey, RefByNode>, HandlePrealloc<Ref<P>>);

/// # Invariants
///
/// Each ref has an entry in both `by_handle` and `by_node`.
pub(crate) struct RefTable<P> {
    by_handle: HandleTable<Ref<P>>,
    by_node: CachedTree<NodeKey, RefByNode>,
}

impl<P> Default for RefTable<P> {
    fn default() -> Self {
        Self {
            by_handle: HandleTable::default(),
            by_node: CachedTree::default(),
        }
    }
}

/// The ref that was incremented, and how its state changed.
pub(crate) struct AddRefResult {
    pub(crate) handle: Handle,
    pub(crate) id: DebugId,
    pub(crate) is_new_ref: bool,
    pub(crate) is_first_of_strength: bool,
}

/// The references on a node that a ref no longer needs.
pub(crate) struct ReleasedCounts<P> {
    pub(crate) node: NodeLocator<P>,
    pub(crate) releases_strong: bool,
    /// Every ref holds a weak count on its node, so this is true when the ref is deleted.
    pub(crate) releases_weak: bool,
}

const MISSING_ENTRY: &str = "a ref is missing from by_handle or by_node";

impl<P: Owner> RefTable<P> {
    pub(crate) fn count(&self) -> u32 {
        self.by_handle.len()
    }

    /// Returns the ref for `handle`. A strong lookup does not find a ref whose strong count is
    /// zero.
    pub(crate) fn get(&mut self, handle: Handle, strength: Strength) -> Option<&mut Ref<P>> {
        self.by_handle
            .get_mut(handle)
            .filter(|reference| reference.allows(strength))
    }

    /// Like [`RefTable::get`], and also returns the ref's id.
    pub(crate) fn get_with_id(
        &mut self,
        handle: Handle,
        strength: Strength,
    ) -> Option<(&Ref<P>, DebugId)> {
        let reference = self.by_handle.get_mut(handle);
        let reference = reference.filter(|reference| reference.allows(strength))?;
        let entry = warn_if_none!(self.by_node.get(reference.node.key()), MISSING_ENTRY)?;
        Some((reference, entry.id))
    }

    /// Returns the key of the notification request that a work item refers to.
    pub(crate) fn resolve_request(
        &mut self,
        kind: NotificationKind,
        handle: Handle,
    ) -> Option<RequestKey> {
        let reference = self.by_handle.get_mut(handle);
        let reference = warn_if_none!(reference, "a notification request has no ref")?;
        Some(RequestKey::new(kind, reference.node.key()))
    }

    /// Calls `visit` on up to `max_count` refs whose handles are above `last`. Returns the last of
    /// those handles.
    pub(crate) fn visit_next(
        &mut self,
        last: Option<Handle>,
        max_count: usize,
        visit: impl FnMut(&Ref<P>),
    ) -> Option<Handle> {
        self.by_handle.visit_next(last, max_count, visit)
    }

    /// Returns the lowest address above `last` of a node of `owner` that has a ref here, and that
    /// ref's id.
    pub(crate) fn find_next_ref_to(
        &mut self,
        owner: Serial,
        last: Option<UserAddr>,
    ) -> Option<(UserAddr, DebugId)> {
        let lower_bound = last.map_or(Some(0), |last| last.0.checked_add(1))?;
        let get_id = |(serial, _), entry: &mut RefByNode| (serial == owner).then_some(entry.id);
        let ((_, ptr), id) = self
            .by_node
            .find_from((owner, UserAddr(lower_bound)), get_id)?;
        Some((ptr, id))
    }

    /// Finds the next process after `last`, by serial, that owns a node to which this process has a
    /// ref. Returns one such node.
    pub(crate) fn find_next_owner(&mut self, last: Option<Serial>) -> Option<&NodeLocator<P>> {
        let last = last.map(|last| (last, UserAddr(u64::MAX)));
        let (_, handle) = self.by_node.find_next(last, |entry| entry.handle)?;
        Some(&warn_if_none!(self.by_handle.get_mut(handle), MISSING_ENTRY)?.node)
    }

    pub(crate) fn take_prealloc(&mut self) -> Option<RefPrealloc<P>> {
        let by_handle = self
            .by_node
            .has_cached_node()
            .then(|| self.by_handle.take_prealloc())??;
        Some((self.by_node.take_node()?, by_handle))
    }

    /// Increments the ref for `node`, if there is one.
    pub(crate) fn increment_by_node(
        &mut self,
        node: NodeKey,
        strength: Strength,
    ) -> Option<AddRefResult> {
        let &RefByNode { handle, id, .. } = self.by_node.get(node)?;
        let reference = warn_if_none!(self.by_handle.get_mut(handle), MISSING_ENTRY)?;
        Some(AddRefResult {
            handle,
            id,
            is_new_ref: false,
            is_first_of_strength: reference.increment(strength),
        })
    }

    /// Creates a ref with `id` for `node`, which must have none. Fails with `EDQUOT` at
    /// [`Limit::Refs`].
    pub(crate) fn create(
        &mut self,
        node: &NodeLocator<P>,
        strength: Strength,
        is_manager: bool,
        id: DebugId,
        (by_node_prealloc, by_handle_prealloc): RefPrealloc<P>,
    ) -> Result<AddRefResult> {
        Limit::Refs.check(self.count())?;
        let mut reference = Ref {
            node: node.clone(),
            strong: 0,
            weak: 0,
        };
        reference.increment(strength);
        let handle = self
            .by_handle
            .insert(reference, is_manager, by_handle_prealloc);
        let entry = RefByNode {
            handle,
            id,
            _count_guard: ObjectCountGuard::new(),
        };
        self.by_node.insert(node.key(), entry, by_node_prealloc);
        log!(
            InternalRefs,
            "ref {id} created for node {}",
            node.serial.id()
        );
        Ok(AddRefResult {
            handle,
            id,
            is_new_ref: true,
            is_first_of_strength: true,
        })
    }

    /// Increments a ref's count of `strength`. A weak ref cannot become strong this way.
    pub(crate) fn increment(&mut self, handle: Handle, strength: Strength) -> Option<()> {
        self.get(handle, strength)?.increment(strength);
        Some(())
    }

    /// Decrements a ref's count of `strength`. Fails with `EINVAL` if `handle` is unused or that
    /// count is zero.
    pub(crate) fn decrement(
        &mut self,
        handle: Handle,
        strength: Strength,
    ) -> Result<Option<ReleasedCounts<P>>> {
        let reference = self.by_handle.get_mut(handle).ok_or(EINVAL)?;
        *reference.get_count_mut(strength) = reference
            .get_count_mut(strength)
            .checked_sub(1)
            .ok_or(EINVAL)?;
        let releases_strong = strength == Strength::Strong && reference.strong == 0;
        let releases_weak = reference.counts() == [0, 0];
        let node = if releases_weak {
            self.delete(handle)
        } else {
            releases_strong.then(|| reference.node.clone())
        };
        Ok(node.map(|node| ReleasedCounts {
            node,
            releases_strong,
            releases_weak,
        }))
    }

    fn delete(&mut self, handle: Handle) -> Option<NodeLocator<P>> {
        let node = self.by_handle.remove(handle)?.node;
        let entry = warn_if_none!(self.by_node.remove(node.key()), MISSING_ENTRY)?;
        log!(InternalRefs, "ref {} deleted", entry.id);
        Some(node)
    }

    /// Deletes the refs of a dead process, and calls `release` with the node references of each.
    /// May sleep.
    pub(crate) fn drain(self, release: impl Fn(ReleasedCounts<P>)) {
        let visit = |Ref { node, strong, .. }| {
            release(ReleasedCounts {
                node,
                releases_strong: strong > 0,
                releases_weak: true,
            })
        };
        self.by_handle.drain(visit, wait::cond_resched);
        self.by_node.drain(|_| wait::cond_resched());
    }
}
