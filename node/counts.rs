// SPDX-License-Identifier: GPL-2.0

//! A node's reference counts, and which references its owner has been sent requests for.
//!
//! The owner holds at most one strong and one weak reference on the driver's behalf. A `BR_ACQUIRE`
//! or `BR_INCREFS` counts as a local reference until the owner acknowledges it, so that no
//! `BR_RELEASE` or `BR_DECREFS` can be processed before it.

use crate::{
    defs::{returns::RefcountOp, Strength},
    sys::bug::warn_invariant,
};

/// The kind of a reference to a node, which selects the counter.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum RefcountKind {
    /// Another process has a ref.
    Ref,
    /// That ref is strong.
    StrongRef,
    /// One of the owner's buffers contains the object, or the owner has yet to acknowledge a
    /// `BR_ACQUIRE` or `BR_INCREFS` for it.
    Local(Strength),
    /// One of the owner's buffers is a transaction to the node.
    Target,
}

/// The action that is required after a reference count is decremented.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(crate) enum NodeAction {
    None,
    /// Node work must be queued for the owner. Reading it calls
    /// [`NodeRefcounts::emit_refcount_ops`].
    NotifyOwner,
    /// The node has no references, and its owner has none to release.
    Delete,
}

/// A node's strong or weak reference counts. `refs` counts the refs of other processes, and `local`
/// the references from within the owner.
#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub(crate) struct NodeRefcount {
    pub(crate) refs: u32,
    pub(crate) local: u32,
    /// Whether the owner has read `BR_ACQUIRE` or `BR_INCREFS`, and not yet the matching
    /// `BR_RELEASE` or `BR_DECREFS`.
    pub(crate) has_ref: bool,
    is_ack_pending: bool,
    is_pinned: bool,
}

impl NodeRefcount {
    fn is_referenced(&self) -> bool {
        self.refs > 0 || self.local > 0
    }

    /// Sets `has_ref` to `needs_ref`. Returns whether the owner must increment its reference count,
    /// and whether it must decrement it.
    fn update_owner_ref(&mut self, needs_ref: bool) -> (bool, bool) {
        let needs_increment = needs_ref && !self.has_ref;
        let needs_decrement = !needs_ref && self.has_ref;
        self.has_ref = needs_ref;
        self.is_ack_pending |= needs_increment;
        self.local = self.local.saturating_add(needs_increment.into());
        (needs_increment, needs_decrement)
    }
}

#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub(crate) struct NodeRefcounts {
    pub(crate) strong: NodeRefcount,
    /// Every ref counts here, whatever its strength.
    pub(crate) weak: NodeRefcount,
}

impl NodeRefcounts {
    pub(crate) fn get_mut(&mut self, strength: Strength) -> &mut NodeRefcount {
        match strength {
            Strength::Strong => &mut self.strong,
            Strength::Weak => &mut self.weak,
        }
    }

    fn get_counter_mut(&mut self, kind: RefcountKind) -> &mut u32 {
        match kind {
            RefcountKind::Ref => &mut self.weak.refs,
            RefcountKind::StrongRef => &mut self.strong.refs,
            RefcountKind::Local(strength) => &mut self.get_mut(strength).local,
            RefcountKind::Target => &mut self.strong.local,
        }
    }

    pub(crate) fn increment(&mut self, kind: RefcountKind) {
        let counter = self.get_counter_mut(kind);
        *counter = counter.saturating_add(1);
    }

    #[inline(always)]
    pub(crate) fn decrement(&mut self, kind: RefcountKind) -> NodeAction {
        let counter = self.get_counter_mut(kind);
        let Some(decremented) = counter.checked_sub(1) else {
            return warn_invariant!("node reference count underflow", NodeAction::None);
        };
        *counter = decremented;
        let was_last = match kind {
            RefcountKind::StrongRef
            | RefcountKind::Target
            | RefcountKind::Local(Strength::Strong) => !self.strong.is_referenced(),
            RefcountKind::Ref | RefcountKind::Local(Strength::Weak) => !self.weak.is_referenced(),
        };
        match (was_last, self.strong.has_ref || self.weak.has_ref) {
            (true, true) => NodeAction::NotifyOwner,
            (true, false) => self.get_idle_action(),
            (false, _) => NodeAction::None,
        }
    }

    /// Returns the action for when the owner needs no notification: `Delete` if the node is unused.
    pub(crate) fn get_idle_action(&self) -> NodeAction {
        if self.is_unused() {
            NodeAction::Delete
        } else {
            NodeAction::None
        }
    }

    pub(crate) fn is_unused(&self) -> bool {
        !self.strong.is_referenced() && !self.weak.is_referenced()
    }

    /// Calls `emit` with each operation that the owner must perform, in order, and updates
    /// `has_ref`.
    pub(crate) fn emit_refcount_ops(&mut self, mut emit: impl FnMut(RefcountOp)) {
        let needs_strong = self.strong.is_referenced();
        let needs_weak = !self.is_unused();
        let (increment_weak, decrement_weak) = self.weak.update_owner_ref(needs_weak);
        let (increment_strong, decrement_strong) = self.strong.update_owner_ref(needs_strong);
        if increment_weak {
            emit(RefcountOp::Increment(Strength::Weak));
        }
        if increment_strong {
            emit(RefcountOp::Increment(Strength::Strong));
        }
        if decrement_strong {
            emit(RefcountOp::Decrement(Strength::Strong));
        }
        if decrement_weak {
            emit(RefcountOp::Decrement(Strength::Weak));
        }
    }

    /// Handles `BC_ACQUIRE_DONE` or `BC_INCREFS_DONE`. Returns the reference to drop, or `None` if
    /// no acknowledgement is pending.
    pub(crate) fn acknowledge(&mut self, strength: Strength) -> Option<RefcountKind> {
        core::mem::take(&mut self.get_mut(strength).is_ack_pending)
            .then_some(RefcountKind::Local(strength))
    }

    /// Keeps a context manager's node referenced until its owner dies, without sending `BR_ACQUIRE`
    /// or `BR_INCREFS`.
    pub(crate) fn pin(&mut self) {
        for count in [&mut self.strong, &mut self.weak] {
            count.local = count.local.saturating_add(1);
            count.has_ref = true;
            count.is_pinned = true;
        }
    }

    pub(crate) fn is_pinned(&self) -> bool {
        self.strong.is_pinned
    }

    /// Whether some other process may use the node with this strength.
    pub(crate) fn allows(mut self, strength: Strength) -> bool {
        let count = self.get_mut(strength);
        count.refs > 0 || count.is_pinned
    }

    /// Drops the local references of a dead owner. Only refs then keep the node alive.
    pub(crate) fn release_owner_counts(&mut self) -> NodeAction {
        for count in [&mut self.strong, &mut self.weak] {
            count.local = 0;
            count.is_pinned = false;
        }
        self.get_idle_action()
    }
}
