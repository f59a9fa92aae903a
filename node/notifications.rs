// SPDX-License-Identifier: GPL-2.0

//! A process's death and freeze notification requests.
//!
//! A request is in the table until it is cleared. Its list link is allocated with it, so queuing a
//! notification needs no memory; reading one may. A cleared request no longer belongs to a ref, and
//! moves into the cell of that link, as a [`Work::ClearedRequest`].

use super::{NodeKey, NodeLocator, Owner};
use crate::{
    collections::tree::{CachedTree, TreeNode},
    defs::{returns::Notification, wire::tree_key, Cookie, Handle, NotificationKind, UserAddr},
    limits::{Counter, Limit},
    logging::{
        counters::{self, kind},
        Serial,
    },
    sys::{
        bug::warn_if_none,
        queue::{EmptyCell, LinkState, QueueLink},
        wait,
    },
    work::{notification_state::NotificationState, EmbeddedWork, TodoListId, TodoLists, Work},
};
use kernel::{prelude::*, task::Pid};

/// # Invariants
///
/// `work_link` is in `proc->todo` exactly while [`NotificationState::needs_queuing`] is true.
pub(crate) struct NotificationRequest {
    cookie: Cookie,
    state: NotificationState,
    handle: Handle,
    owner_pid: Pid,
    /// Assigned when its last notification was read.
    sequence_number: u64,
    work_link: QueueLink,
}

impl NotificationRequest {
    fn make_delivered_key(&self) -> DeliveredKey {
        DeliveredKey::new(self.state.kind, self.cookie, self.sequence_number)
    }

    /// Queues the request if its state requires that.
    fn queue_if_due(&mut self, todo_lists: &mut impl TodoLists) {
        if let (true, LinkState::Unqueued(link)) =
            (self.state.needs_queuing(), self.work_link.state())
        {
            let work = EmbeddedWork::Notification {
                kind: self.state.kind,
                handle: self.handle,
                owner_pid: self.owner_pid,
            };
            todo_lists.enqueue_embedded(link, work, TodoListId::PROCESS);
        }
    }
}

/// The request of a notification that has been read, but not acknowledged.
pub(crate) enum Delivered {
    Active(RequestKey),
    /// The acknowledgement queues its confirmation, in this cell.
    Cleared(NotificationState, EmptyCell),
}

fn get_counter_kind(notification_kind: NotificationKind) -> usize {
    match notification_kind {
        NotificationKind::Death => kind::DEATH_NOTIFICATION,
        NotificationKind::Freeze => kind::FREEZE_NOTIFICATION,
    }
}

/// Half of a key. Keys of two words take half the instructions to compare that enums do.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Word(u64);
tree_key!(Word);

const TOP_BIT: u32 = u64::BITS - 1;

/// The kind of a request, and the owner and address of its node. Those that one death or freeze
/// triggers are adjacent.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RequestKey(Word, Word);

impl RequestKey {
    pub(crate) fn new(kind: NotificationKind, (owner, ptr): NodeKey) -> Self {
        Self(
            Word((kind as u64) << TOP_BIT | u64::from(owner)),
            Word(ptr.0),
        )
    }
}

/// The kind, the cookie and the sequence number of the read. An acknowledgement carries only a
/// cookie, so among the requests that share one, it applies to the one that was read first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct DeliveredKey(Word, Word);

impl DeliveredKey {
    const MAX_SEQUENCE_NUMBER: u64 = u64::MAX >> 1;

    fn new(kind: NotificationKind, Cookie(cookie): Cookie, sequence_number: u64) -> Self {
        Self(
            Word((kind as u64) << TOP_BIT | cookie >> 1),
            Word(cookie << TOP_BIT | sequence_number),
        )
    }
}

type RequestPrealloc = TreeNode<RequestKey, NotificationRequest>;

/// # Invariants
///
/// `delivered` has an entry for each request for which [`NotificationState::is_ack_pending`] is
/// true. `count` includes the cleared requests.
#[derive(Default)]
pub(crate) struct NotificationTable {
    requests: CachedTree<RequestKey, NotificationRequest>,
    delivered: CachedTree<DeliveredKey, Delivered>,
    last_sequence_number: u64,
    count: Counter,
}

/// The reason why a notification command failed.
pub(crate) enum NotificationError {
    UserError(&'static str),
    Failed(Error),
}

impl From<Error> for NotificationError {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

const MISSING_REQUEST: &str = "a notification request is missing";
const MISSING_DELIVERED: &str = "a delivered notification is missing";

impl NotificationTable {
    pub(crate) fn count(&self) -> u32 {
        self.count.get()
    }

    pub(crate) fn get(&self, key: RequestKey) -> Option<NotificationState> {
        Some(self.requests.get(key)?.state)
    }

    pub(crate) fn take_prealloc(&mut self) -> Option<RequestPrealloc> {
        self.requests.take_node()
    }

    /// Adds a request to the ref that has `handle` and `node`. If `is_dead_or_frozen` is `Some`,
    /// applies that state immediately. Fails with `UserError` if the ref has such a request already,
    /// or with `EDQUOT` at [`Limit::Notifications`].
    pub(crate) fn add_request(
        &mut self,
        (kind, node): (NotificationKind, &NodeLocator<impl Owner>),
        (handle, cookie): (Handle, Cookie),
        is_dead_or_frozen: Option<bool>,
        (tree_node, work_link): (RequestPrealloc, QueueLink),
        todo_lists: &mut impl TodoLists,
    ) -> Result<(), NotificationError> {
        let key = RequestKey::new(kind, node.key());
        let make_request = || {
            self.count.increment_within(Limit::Notifications)?;
            let mut request = NotificationRequest {
                cookie,
                state: NotificationState::new(kind),
                handle,
                owner_pid: node.owner.pid(),
                sequence_number: 0,
                work_link,
            };
            counters::count_created(get_counter_kind(kind));
            if let Some(is_dead_or_frozen) = is_dead_or_frozen {
                request.state.update(is_dead_or_frozen);
                request.queue_if_due(todo_lists);
            }
            Ok(request)
        };
        if !self
            .requests
            .try_insert_with(key, tree_node, make_request)?
        {
            return Err(NotificationError::UserError(
                "the handle already has such a request",
            ));
        }
        Ok(())
    }

    /// Applies `is_dead_or_frozen` to the request for the next node of `owner` above `last`.
    /// Returns the node's address.
    pub(crate) fn notify_next(
        &mut self,
        (kind, owner): (NotificationKind, Serial),
        last: Option<UserAddr>,
        is_dead_or_frozen: bool,
        todo_lists: &mut impl TodoLists,
    ) -> Option<UserAddr> {
        let lower_bound = UserAddr(last.map_or(Some(0), |last| last.0.checked_add(1))?);
        let first = RequestKey::new(kind, (owner, lower_bound));
        let notify = |key: RequestKey, request: &mut NotificationRequest| {
            (key.0 == first.0).then(|| {
                request.state.update(is_dead_or_frozen);
                request.queue_if_due(todo_lists);
            })
        };
        let (RequestKey(_, Word(ptr)), ()) = self.requests.find_from(first, notify)?;
        Some(UserAddr(ptr))
    }

    /// Handles `BC_CLEAR_DEATH_NOTIFICATION` or `BC_CLEAR_FREEZE_NOTIFICATION`. If the confirmation
    /// is due, it is queued on `done_list`. Fails with `UserError` unless `key` has a request with
    /// `cookie`.
    pub(crate) fn clear(
        &mut self,
        key: RequestKey,
        cookie: Cookie,
        done_list: TodoListId,
        todo_lists: &mut impl TodoLists,
    ) -> Result<(), NotificationError> {
        let found = self.requests.detach(key);
        let (mut request, tree_node) = found.ok_or(NotificationError::UserError(
            "the handle has no such request",
        ))?;
        if request.cookie != cookie {
            self.requests.insert(key, request, tree_node);
            return Err(NotificationError::UserError(
                "the request has another cookie",
            ));
        }
        self.requests.recycle_node(tree_node);
        request.state.clear();
        let state = request.state;
        if let LinkState::Queued(link) = request.work_link.state() {
            todo_lists.replace_process_work(link, Work::ClearedRequest(state, cookie));
        } else if let Some(cell) = request.work_link.take_cell() {
            if state.is_ack_pending() {
                let delivered = self.delivered.get_mut(request.make_delivered_key());
                if let Some(delivered) = warn_if_none!(delivered, MISSING_DELIVERED) {
                    *delivered = Delivered::Cleared(state, cell);
                }
            } else {
                todo_lists.enqueue_owned(cell.fill(Work::ClearedRequest(state, cookie)), done_list);
            }
        }
        Ok(())
    }

    /// Handles `BC_DEAD_BINDER_DONE` or `BC_FREEZE_NOTIFICATION_DONE`. The confirmation of a cleared
    /// request is queued on `done_list`. Fails with `UserError` if no notification with `cookie`
    /// awaits acknowledgement.
    pub(crate) fn acknowledge(
        &mut self,
        kind: NotificationKind,
        cookie: Cookie,
        done_list: TodoListId,
        todo_lists: &mut impl TodoLists,
    ) -> Result<(), NotificationError> {
        let first = DeliveredKey::new(kind, cookie, 0);
        let last = DeliveredKey::new(kind, cookie, DeliveredKey::MAX_SEQUENCE_NUMBER);
        match self.delivered.remove_from(first, |key| key <= last) {
            Some(Delivered::Active(key)) => {
                if let Some(request) = warn_if_none!(self.requests.get_mut(key), MISSING_REQUEST) {
                    request.state.acknowledge();
                    request.queue_if_due(todo_lists);
                }
            }
            Some(Delivered::Cleared(mut state, cell)) => {
                state.acknowledge();
                todo_lists.enqueue_owned(cell.fill(Work::ClearedRequest(state, cookie)), done_list);
            }
            None => {
                let reason = "no notification with this cookie awaits acknowledgement";
                return Err(NotificationError::UserError(reason));
            }
        }
        Ok(())
    }

    pub(crate) fn has_delivered(&mut self, kind: NotificationKind) -> bool {
        let first = DeliveredKey::new(kind, Cookie(0), 0);
        let last = DeliveredKey::new(kind, Cookie(u64::MAX), DeliveredKey::MAX_SEQUENCE_NUMBER);
        self.delivered
            .find_from(first, |key, _| (key <= last).then_some(()))
            .is_some()
    }

    /// Whether there is memory to read a notification that must be acknowledged.
    pub(crate) fn can_read(&self) -> bool {
        self.delivered.has_cached_node()
    }

    /// Makes [`NotificationTable::can_read`] true.
    pub(crate) fn add_read_prealloc(&mut self, node: TreeNode<DeliveredKey, Delivered>) {
        self.delivered.recycle_node(node);
    }

    /// Reads a request whose work item was dequeued. [`NotificationTable::can_read`] must be true.
    pub(crate) fn read(&mut self, key: RequestKey) -> Option<(Notification, Cookie)> {
        let sequence_number = self.next_sequence_number();
        let request = warn_if_none!(self.requests.get_mut(key), MISSING_REQUEST)?;
        request.sequence_number = sequence_number;
        let (notification, cookie) = (request.state.read(), request.cookie);
        let delivered_key = request.make_delivered_key();
        self.add_delivered(delivered_key, Delivered::Active(key));
        Some((notification, cookie))
    }

    /// Reads a [`Work::ClearedRequest`] that was dequeued from `cell`. If it has an unread
    /// notification, [`NotificationTable::can_read`] must be true.
    pub(crate) fn read_cleared(
        &mut self,
        mut state: NotificationState,
        cookie: Cookie,
        cell: EmptyCell,
    ) -> Notification {
        let notification = state.read();
        if state.is_ack_pending() {
            let key = DeliveredKey::new(state.kind, cookie, self.next_sequence_number());
            self.add_delivered(key, Delivered::Cleared(state, cell));
        } else {
            self.count_deleted(state.kind);
        }
        notification
    }

    fn next_sequence_number(&mut self) -> u64 {
        self.last_sequence_number = self.last_sequence_number.wrapping_add(1);
        self.last_sequence_number
    }

    fn add_delivered(&mut self, key: DeliveredKey, delivered: Delivered) {
        let node = self.delivered.take_node();
        if let Some(node) = warn_if_none!(node, "a notification is read without memory") {
            self.delivered.insert(key, delivered, node);
        }
    }

    /// Counts a request as deleted. Whoever discards a [`Work::ClearedRequest`] must call this.
    pub(crate) fn count_deleted(&mut self, kind: NotificationKind) {
        self.count.decrement();
        counters::count_deleted(get_counter_kind(kind));
    }

    /// Frees the requests of a deleted ref.
    pub(crate) fn remove_requests_of(&mut self, node: NodeKey, todo_lists: &mut impl TodoLists) {
        if self.count() == 0 {
            return;
        }
        for kind in [NotificationKind::Death, NotificationKind::Freeze] {
            let Some(mut request) = self.requests.remove(RequestKey::new(kind, node)) else {
                continue;
            };
            if request.state.is_ack_pending() {
                let delivered = self.delivered.remove(request.make_delivered_key());
                warn_if_none!(delivered, MISSING_DELIVERED);
            }
            if let LinkState::Queued(link) = request.work_link.state() {
                todo_lists.dequeue_embedded(link, TodoListId::PROCESS);
            }
            self.count_deleted(kind);
        }
    }

    /// Frees the table of a dead process, whose todo lists must be empty. May sleep.
    pub(crate) fn free(self) {
        self.requests.drain(|request| {
            counters::count_deleted(get_counter_kind(request.state.kind));
            wait::cond_resched();
        });
        self.delivered.drain(|delivered| {
            if let Delivered::Cleared(state, _) = delivered {
                counters::count_deleted(get_counter_kind(state.kind));
            }
            wait::cond_resched();
        });
    }
}
