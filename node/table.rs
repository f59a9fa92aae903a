// SPDX-License-Identifier: GPL-2.0

//! A process's nodes, by address, and the processes that have refs to them.

use super::{
    counts::{NodeAction, NodeRefcounts, RefcountKind},
    refs::ReleasedCounts,
    NodeLocator, Owner,
};
use crate::{
    collections::{
        prealloc::PreallocCache,
        tree::{CachedTree, TreeNode},
    },
    defs::{
        object::FlatBinder, returns::RefcountOp, Cookie, NodeFlags, PtrCookie, Strength, UserAddr,
    },
    limits::{Counter, Limit},
    logging::{
        counters::{kind, ObjectCountGuard},
        log, LamportClock, Serial,
    },
    sys::{
        bug::{warn_if_none, warn_invariant},
        queue::{EmptyCell, LinkState, QueueLink},
    },
    work::{EmbeddedWork, TodoListId, TodoLists},
};
use kernel::{prelude::*, sync::Arc};

/// A copy of a node's state, for use outside its owner's lock.
#[derive(Clone, Copy)]
pub(crate) struct NodeSnapshot {
    pub(crate) cookie: Cookie,
    pub(crate) serial: Serial,
    pub(crate) flags: NodeFlags,
    pub(crate) counts: NodeRefcounts,
}

impl NodeSnapshot {
    /// Whether this is the node that `locator` identifies, and some ref still allows a use of
    /// `strength`.
    ///
    /// The ref that `locator` came from may have been deleted. If it was the last, the owner may
    /// have freed the object or reused its address, and neither must be reachable.
    pub(crate) fn is_reachable<P>(&self, locator: &NodeLocator<P>, strength: Strength) -> bool {
        self.serial == locator.serial && self.counts.allows(strength)
    }
}

pub(crate) struct Node {
    cookie: Cookie,
    serial: Serial,
    /// The low 16 bits of its [`NodeFlags`]. The high bits have no meaning.
    flags: u16,
    counts: NodeRefcounts,
    /// The node's work item, which is queued while the owner may have to change its reference
    /// counts on the object.
    work_link: QueueLink,
    /// The todo list that `work_link` was last queued on.
    work_list: TodoListId,
    _count_guard: ObjectCountGuard<{ kind::NODE }>,
}

// With its key and its links, a node then fits an allocation of 96 bytes.
static_assert!(size_of::<Option<Node>>() <= 64);

impl Node {
    fn snapshot(&self) -> NodeSnapshot {
        let Self {
            cookie,
            serial,
            flags,
            counts,
            ..
        } = *self;
        NodeSnapshot {
            cookie,
            serial,
            flags: NodeFlags(flags.into()),
            counts,
        }
    }

    fn dequeue_work(&mut self, todo_lists: &mut impl TodoLists) {
        if let LinkState::Queued(work_link) = self.work_link.state() {
            todo_lists.dequeue_embedded(work_link, self.work_list);
        }
    }

    /// Queues the node's work item on `list`, unless it is queued already.
    fn enqueue_work(&mut self, ptr: UserAddr, list: TodoListId, todo_lists: &mut impl TodoLists) {
        if let LinkState::Unqueued(work_link) = self.work_link.state() {
            self.work_list = list;
            todo_lists.enqueue_embedded(work_link, EmbeddedWork::Node(ptr), list);
        }
    }
}

/// A process that has refs to the nodes.
pub(crate) struct Holder<P> {
    process: Arc<P>,
    /// Never zero. Includes the refs that are still being created.
    ref_count: Counter,
}

type NodePrealloc = (TreeNode<UserAddr, Node>, QueueLink);
type HolderPrealloc<P> = TreeNode<Serial, Holder<P>>;

/// # Invariants
///
/// `count` is the number of nodes, and `unreferenced_count` the number of those to which no other
/// process has a ref.
pub(crate) struct NodeTable<P> {
    by_ptr: CachedTree<UserAddr, Node>,
    link_cache: PreallocCache<EmptyCell>,
    /// A death or a freeze visits only these processes, so a node needs no list of its refs.
    holders: CachedTree<Serial, Holder<P>>,
    /// The sum of their `ref_count`s.
    ref_count: Counter,
    count: Counter,
    unreferenced_count: Counter,
    /// The number of nodes without refs whose releases the owner has left unread while it created
    /// more nodes. [`Limit::Nodes`] applies to this rather than to `unreferenced_count`, which
    /// other processes can increase by dropping their refs.
    unread_release_count: u32,
    /// Whether the owner is dead. [`NodeTable::release_next_owner_counts`] then drops all local
    /// references of a node at once.
    is_closed: bool,
}

impl<P> Default for NodeTable<P> {
    fn default() -> Self {
        Self {
            by_ptr: CachedTree::default(),
            link_cache: PreallocCache::default(),
            holders: CachedTree::default(),
            ref_count: Counter::default(),
            count: Counter::default(),
            unreferenced_count: Counter::default(),
            unread_release_count: 0,
            is_closed: false,
        }
    }
}

const MISSING_NODE: &str = "a referenced node is missing";

impl<P: Owner> NodeTable<P> {
    pub(crate) fn count(&self) -> u32 {
        self.count.get()
    }

    /// The number of nodes to which no process has a ref.
    pub(crate) fn unreferenced_count(&self) -> u32 {
        self.unreferenced_count.get()
    }

    pub(crate) fn get(&self, ptr: UserAddr) -> Option<NodeSnapshot> {
        self.by_ptr.get(ptr).map(Node::snapshot)
    }

    pub(crate) fn find_next_node(
        &mut self,
        last: Option<UserAddr>,
    ) -> Option<(UserAddr, NodeSnapshot)> {
        self.by_ptr.find_next(last, |node| node.snapshot())
    }

    /// The number of refs that other processes have to the nodes.
    pub(crate) fn ref_count(&self) -> u32 {
        self.ref_count.get()
    }

    /// The number of nodes to which `holder` has a ref.
    pub(crate) fn count_refs_of(&self, holder: Serial) -> u32 {
        self.holders
            .get(holder)
            .map_or(0, |holder| holder.ref_count.get())
    }

    pub(crate) fn find_next_holder(&mut self, last: Option<Serial>) -> Option<(Serial, Arc<P>)> {
        self.holders
            .find_next(last, |holder| holder.process.clone())
    }

    /// Adds a local reference of `kind` to the node, if it [is reachable](NodeSnapshot::is_reachable).
    pub(crate) fn increment_local(
        &mut self,
        locator: &NodeLocator<P>,
        strength: Strength,
        kind: RefcountKind,
    ) -> Option<NodeSnapshot> {
        let node = self.by_ptr.get_mut(locator.ptr);
        let node = node.filter(|node| node.snapshot().is_reachable(locator, strength))?;
        node.counts.increment(kind);
        Some(node.snapshot())
    }

    /// Drops a local reference of `kind`.
    #[inline(always)]
    pub(crate) fn decrement_local(
        &mut self,
        ptr: UserAddr,
        kind: RefcountKind,
        todo_lists: &mut impl TodoLists,
    ) {
        if !self.is_closed {
            warn_if_none!(
                self.update(ptr, todo_lists, move |counts, _| counts.decrement(kind)),
                MISSING_NODE
            );
        }
    }

    /// Applies `change` to a node's counts and performs the resulting action. Returns `None` if
    /// there is no node at `ptr`.
    #[inline(always)]
    fn update(
        &mut self,
        ptr: UserAddr,
        todo_lists: &mut impl TodoLists,
        change: impl FnOnce(&mut NodeRefcounts, Cookie) -> NodeAction,
    ) -> Option<()> {
        let node = self.by_ptr.get_mut(ptr)?;
        let had_refs = node.counts.weak.refs > 0;
        let action = change(&mut node.counts, node.cookie);
        if had_refs && node.counts.weak.refs == 0 {
            self.unreferenced_count.increment();
        }
        match action {
            NodeAction::None => {}
            NodeAction::NotifyOwner => node.enqueue_work(ptr, TodoListId::PROCESS, todo_lists),
            NodeAction::Delete => self.delete(ptr, todo_lists)?,
        }
        Some(())
    }

    fn delete(&mut self, ptr: UserAddr, todo_lists: &mut impl TodoLists) -> Option<()> {
        let (mut node, tree_node) = self.by_ptr.detach(ptr)?;
        log!(InternalRefs, "node {} deleted", node.serial.id());
        node.dequeue_work(todo_lists);
        if let Some(cell) = node.work_link.take_cell().filter(|_| !self.is_closed) {
            self.by_ptr.recycle_node(tree_node);
            self.link_cache.recycle(cell);
        }
        self.count.decrement();
        self.unreferenced_count.decrement();
        if self.unreferenced_count.get() > self.count.get() {
            warn_invariant!("unreferenced_count exceeds the node count");
        }
        self.unread_release_count = self.unread_release_count.saturating_sub(1);
        Some(())
    }

    pub(crate) fn take_prealloc(&mut self) -> Option<NodePrealloc> {
        let cell = self
            .by_ptr
            .has_cached_node()
            .then(|| self.link_cache.take())??;
        Some((self.by_ptr.take_node()?, QueueLink::new(cell)))
    }

    pub(crate) fn take_holder_prealloc(&mut self) -> Option<HolderPrealloc<P>> {
        self.holders.take_node()
    }

    /// Creates a node for `object`, unless there is one at its address. The caller must add a
    /// reference to it. Fails with `EDQUOT` at [`Limit::Nodes`].
    pub(crate) fn create_if_missing(
        &mut self,
        object: &FlatBinder,
        (tree_node, work_link): NodePrealloc,
        clock: &mut LamportClock,
    ) -> Result {
        let PtrCookie { ptr, cookie } = object.identity;
        let make_node = || {
            Limit::Nodes.check(self.unread_release_count.min(self.unreferenced_count.get()))?;
            let serial = clock.next();
            self.unread_release_count = self
                .unread_release_count
                .wrapping_add(1)
                .min(self.unreferenced_count.get());
            self.count.increment();
            self.unreferenced_count.increment();
            log!(
                InternalRefs,
                "node {} created for u{:016x}",
                serial.id(),
                ptr.0
            );
            Ok(Node {
                cookie,
                serial,
                flags: object.flags.0 as u16,
                counts: NodeRefcounts::default(),
                work_link,
                work_list: TodoListId::PROCESS,
                _count_guard: ObjectCountGuard::new(),
            })
        };
        self.by_ptr
            .try_insert_with(ptr, tree_node, make_node)
            .map(drop)
    }

    /// Keeps a node alive until its owner dies, and returns its serial.
    pub(crate) fn pin(&mut self, ptr: UserAddr) -> Option<Serial> {
        let node = warn_if_none!(self.by_ptr.get_mut(ptr), MISSING_NODE)?;
        node.counts.pin();
        Some(node.serial)
    }

    /// Takes the references that a new ref of `holder` would need, and returns the node's earlier
    /// state. Returns `prealloc` instead if no node at `ptr` satisfies `predicate`.
    #[inline(always)]
    pub(crate) fn add_ref(
        &mut self,
        ptr: UserAddr,
        predicate: impl FnOnce(&NodeSnapshot) -> bool,
        holder: &Arc<P>,
        strength: Strength,
        prealloc: HolderPrealloc<P>,
    ) -> Result<NodeSnapshot, HolderPrealloc<P>> {
        let node = self.by_ptr.get_mut(ptr);
        let Some(node) = node.filter(|node| predicate(&node.snapshot())) else {
            return Err(prealloc);
        };
        let snapshot = node.snapshot();
        let counts = &mut node.counts;
        if counts.weak.refs == 0 {
            self.unreferenced_count.decrement();
        }
        counts.increment(RefcountKind::Ref);
        if strength == Strength::Strong {
            counts.increment(RefcountKind::StrongRef);
        }
        let make_holder = || Holder {
            process: holder.clone(),
            ref_count: Counter::default(),
        };
        let holder = self
            .holders
            .get_or_insert_with(holder.serial(), prealloc, make_holder);
        holder.ref_count.increment();
        self.ref_count.increment();
        Ok(snapshot)
    }

    /// Drops references that [`NodeTable::add_ref`] took for `holder`.
    pub(crate) fn remove_ref(
        &mut self,
        holder: Serial,
        ReleasedCounts {
            node,
            releases_strong,
            releases_weak,
        }: &ReleasedCounts<P>,
        todo_lists: &mut impl TodoLists,
    ) {
        let is_closed = self.is_closed;
        let found = self.update(node.ptr, todo_lists, |counts, _| {
            let mut action = NodeAction::None;
            if *releases_strong {
                action = counts.decrement(RefcountKind::StrongRef);
            }
            if *releases_weak {
                action = action.max(counts.decrement(RefcountKind::Ref));
            }
            if is_closed {
                counts.release_owner_counts()
            } else {
                action
            }
        });
        if warn_if_none!(found, MISSING_NODE).is_some() && *releases_weak {
            self.ref_count.decrement();
            let found = self.holders.retain(holder, |holder| {
                holder.ref_count.decrement();
                holder.ref_count.get() > 0
            });
            warn_if_none!(found, "a ref has no holder");
        }
        if is_closed {
            self.holders.free_cached_nodes();
        }
    }

    /// Queues the node's work item for the thread that is sending the node, which reads it before
    /// its `BR_TRANSACTION_COMPLETE` or error. For a strong reference, an item that is queued
    /// elsewhere is moved, because another thread could read it after the sender has dropped the
    /// object.
    pub(crate) fn queue_node_work(
        &mut self,
        locator: &NodeLocator<P>,
        strength: Strength,
        sender: TodoListId,
        todo_lists: &mut impl TodoLists,
    ) {
        // The ref may be deleted already, if its holder guessed the handle and released it. A
        // transaction sent through it may still reference the node, so the owner must be notified.
        if let Some(node) = self
            .by_ptr
            .get_mut(locator.ptr)
            .filter(|node| node.serial == locator.serial)
        {
            if strength == Strength::Strong {
                node.dequeue_work(todo_lists);
            }
            node.enqueue_work(locator.ptr, sender, todo_lists);
        }
    }

    /// Handles `BC_ACQUIRE_DONE` or `BC_INCREFS_DONE`. The error describes the user error.
    pub(crate) fn acknowledge(
        &mut self,
        object: PtrCookie,
        strength: Strength,
        todo_lists: &mut impl TodoLists,
    ) -> Result<(), &'static str> {
        let mut result = Err("no node has this address");
        self.update(object.ptr, todo_lists, |counts, cookie| {
            result = if cookie == object.cookie {
                counts
                    .acknowledge(strength)
                    .ok_or("no BR_ACQUIRE or BR_INCREFS is pending for this node")
            } else {
                Err("the node has another cookie")
            };
            result.map_or(NodeAction::None, |kind| counts.decrement(kind))
        });
        result.map(drop)
    }

    /// Reads the node's dequeued work item: calls `emit` with each operation that the owner must
    /// perform.
    pub(crate) fn deliver_node_work(
        &mut self,
        ptr: UserAddr,
        todo_lists: &mut impl TodoLists,
        mut emit: impl FnMut(RefcountOp, PtrCookie),
    ) {
        let found = self.update(ptr, todo_lists, |counts, cookie| {
            counts.emit_refcount_ops(|op| emit(op, PtrCookie { ptr, cookie }));
            counts.get_idle_action()
        });
        warn_if_none!(found, "node work refers to a missing node");
    }

    /// Marks the owner as dead.
    pub(crate) fn close(&mut self) {
        self.is_closed = true;
        self.by_ptr.free_cached_nodes();
        self.holders.free_cached_nodes();
        self.link_cache = PreallocCache::default();
    }

    /// Drops the dead owner's local references on the next node after `last`, and returns its
    /// address.
    pub(crate) fn release_next_owner_counts(
        &mut self,
        last: Option<UserAddr>,
        todo_lists: &mut impl TodoLists,
    ) -> Option<UserAddr> {
        let (ptr, _) = self.find_next_node(last)?;
        self.update(ptr, todo_lists, |counts, _| counts.release_owner_counts());
        Some(ptr)
    }
}
