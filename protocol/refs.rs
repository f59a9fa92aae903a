// SPDX-License-Identifier: GPL-2.0

//! Adding and releasing a process's count on another's node, with one of their locks at a time.
//!
//! - Under the owner's lock, a [`PendingGrant`] takes every node count that a new ref would need.
//! - Under the receiver's lock, the ref is found or created, and keeps the counts that it lacked.
//! - Under the owner's lock, the other counts are released.

use crate::{
    defs::{object::FlatBinder, Handle, PtrCookie, Strength},
    logging::{DebugId, LamportClock},
    node::{refs::AddRefResult, table::NodeSnapshot},
    process::{NodeLocator, Process, ProcessFields, ProcessGuard, ProcessState, ReleasedCounts},
    sys::externally_locked::LockHandle,
    thread::{Thread, ThreadGuard},
};
use kernel::{prelude::*, sync::Arc};

/// Counts on a node, taken for a receiver that does not have its ref yet.
#[must_use = "only `commit` releases its counts"]
pub(crate) struct PendingGrant<'a> {
    pub(crate) node: NodeLocator,
    receiver: &'a Process,
    strength: Strength,
    is_manager: bool,
    /// The id for the ref, if it is new. The owner's clock gives it, so that the logs can list a
    /// node's refs in order.
    id: DebugId,
    /// The sending thread, if the owner has not yet read the `BR_ACQUIRE` or `BR_INCREFS` of an
    /// earlier ref. If this is the receiver's first count, the node work moves to that thread.
    sender_to_notify: Option<&'a Thread>,
}

impl<'a> PendingGrant<'a> {
    fn new(
        node: NodeLocator,
        snapshot: &NodeSnapshot,
        receiver: &'a Process,
        strength: Strength,
        clock: &mut LamportClock,
    ) -> Self {
        let is_manager = snapshot.counts.is_pinned() && !node.owner.is_dead();
        Self {
            node,
            receiver,
            strength,
            is_manager,
            id: clock.next().id(),
            sender_to_notify: None,
        }
    }

    /// For an object of the sender. `None` means that its node has another cookie.
    ///
    /// Until user space reads the first `BR_ACQUIRE` or `BR_INCREFS`, only the sending thread's
    /// reference keeps the object alive. So this adds the count and queues the node work for that
    /// thread without dropping the lock in between.
    pub(crate) fn for_local_node(
        sender: &'a Thread,
        receiver: &'a Arc<Process>,
        object: &FlatBinder,
        strength: Strength,
    ) -> Result<Option<Self>> {
        let PtrCookie { ptr, cookie } = object.identity;
        let (mut guard, holder_prealloc) = sender
            .lock()
            .preallocate_for(receiver, |state| state.nodes.take_holder_prealloc())?;
        let mut is_missing = true;
        let check_cookie = |node: &NodeSnapshot| {
            is_missing = false;
            node.cookie == cookie
        };
        let mut added = guard
            .nodes
            .add_ref(ptr, check_cookie, receiver, strength, holder_prealloc);
        if let Err(holder_prealloc) = added {
            if !is_missing {
                return Ok(None);
            }
            // Another thread may create the node while this drops the lock.
            guard = create_node(guard, object)?;
            let has_cookie = |node: &NodeSnapshot| node.cookie == cookie;
            added = guard
                .nodes
                .add_ref(ptr, has_cookie, receiver, strength, holder_prealloc);
        }
        let Ok(mut snapshot) = added else {
            return Ok(None);
        };
        let owner = sender.process().clone();
        let locator = NodeLocator {
            owner,
            ptr,
            serial: snapshot.serial,
        };
        let mut grant = Self::new(locator, &snapshot, receiver, strength, &mut guard.clock);
        let old_counts = snapshot.counts.get_mut(strength);
        match (old_counts.has_ref, old_counts.refs) {
            (true, _) => {}
            (false, 0) => grant.queue_node_work(sender, guard),
            (false, _) => grant.sender_to_notify = Some(sender),
        }
        Ok(Some(grant))
    }

    /// For a node that is known through a ref, or as the context manager. `None` if it is deleted.
    pub(crate) fn for_remote_node(
        locator: &NodeLocator,
        receiver: &'a Arc<Process>,
        strength: Strength,
    ) -> Result<Option<Self>> {
        let (mut guard, holder_prealloc) = locator
            .owner
            .lock()
            .preallocate_for(receiver, |state| state.nodes.take_holder_prealloc())?;
        let is_reachable = |node: &NodeSnapshot| node.is_reachable(locator, strength);
        let added = guard.nodes.add_ref(
            locator.ptr,
            is_reachable,
            receiver,
            strength,
            holder_prealloc,
        );
        Ok(added.ok().map(|snapshot| {
            Self::new(
                locator.clone(),
                &snapshot,
                receiver,
                strength,
                &mut guard.clock,
            )
        }))
    }

    fn queue_node_work(&self, sender: &Thread, mut guard: ThreadGuard<'_>) {
        let (nodes, mut dispatcher) = guard.nodes_mut();
        nodes.queue_node_work(
            &self.node,
            self.strength,
            sender.todo_list_id(),
            &mut dispatcher,
        );
    }

    /// Adds the count to the receiver's ref. Fails with `ESRCH` if the receiver is dead, and with
    /// `ENOMEM` or `EDQUOT`.
    pub(crate) fn commit(&self) -> Result<AddRefResult> {
        let added = self.add_ref();
        let (is_new, is_first) = match &added {
            Ok(added) => (added.is_new_ref, added.is_first_of_strength),
            Err(_) => (false, false),
        };
        let has_surplus_strong = self.strength == Strength::Strong && !is_first;
        if has_surplus_strong || !is_new {
            let node = self.node.clone();
            release_node_counts(
                self.receiver,
                &ReleasedCounts {
                    node,
                    releases_strong: has_surplus_strong,
                    releases_weak: !is_new,
                },
            );
        }
        if let Some(sender) = self.sender_to_notify.filter(|_| is_first) {
            self.queue_node_work(sender, sender.lock());
        }
        added
    }

    fn add_ref(&self) -> Result<AddRefResult> {
        let mut guard = self.receiver.lock();
        let mut prealloc = None;
        loop {
            if self.receiver.is_dead() {
                return Err(ESRCH);
            }
            let refs = &mut guard.refs;
            if let Some(added) = refs.increment_by_node(self.node.key(), self.strength) {
                return Ok(added);
            }
            if let Some(prealloc) = prealloc.or_else(|| refs.take_prealloc()) {
                return refs.create(
                    &self.node,
                    self.strength,
                    self.is_manager,
                    self.id,
                    prealloc,
                );
            }
            (guard, prealloc) = guard.preallocate_if(true, |_| None)?;
        }
    }
}

/// Creates the node for `object` unless it exists. The caller must add a count before it drops the
/// lock.
fn create_node<'a, H: LockHandle<'a, Process>>(
    guard: ProcessGuard<'a, H>,
    object: &FlatBinder,
) -> Result<ProcessGuard<'a, H>> {
    let (mut guard, prealloc) = guard.preallocate(|state| state.nodes.take_prealloc())?;
    let ProcessState { nodes, clock, .. } = &mut *guard;
    nodes.create_if_missing(object, prealloc, clock)?;
    Ok(guard)
}

/// Creates a node that lasts as long as its owner, for a context manager.
pub(crate) fn pin_node(owner: &Arc<Process>, object: &FlatBinder) -> Result<NodeLocator> {
    let mut guard = create_node(owner.lock(), object)?;
    let serial = guard.nodes.pin(object.identity.ptr).ok_or(EINVAL)?;
    Ok(NodeLocator {
        owner: owner.clone(),
        ptr: object.identity.ptr,
        serial,
    })
}

/// Decrements one of the refs of `holder`. Fails with `EINVAL` if it has no count of that strength.
pub(crate) fn decrement_ref(holder: &Process, handle: Handle, strength: Strength) -> Result {
    let mut guard = holder.lock();
    let ProcessFields {
        refs,
        notifications,
        mut dispatcher,
        ..
    } = guard.fields_mut();
    if let Some(released) = refs.decrement(handle, strength)? {
        if released.releases_weak {
            notifications.remove_requests_of(released.node.key(), &mut dispatcher);
        }
        drop(guard);
        release_node_counts(holder, &released);
    }
    Ok(())
}

/// Releases the node counts that a ref of `holder` no longer needs.
pub(crate) fn release_node_counts(holder: &Process, released: &ReleasedCounts) {
    let mut guard = released.node.owner.lock();
    let (nodes, mut dispatcher) = guard.nodes_mut();
    nodes.remove_ref(holder.serial, released, &mut dispatcher);
    guard.count_unreferenced_nodes();
}
