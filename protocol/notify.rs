// SPDX-License-Identifier: GPL-2.0

//! Death and freeze notifications, and freezing and thawing.
//!
//! A frozen process rejects synchronous transactions, whose callers would wait for the thaw.

use crate::{
    collections::prealloc::Prealloc,
    defs::{Cookie, Handle, NotificationKind, Strength},
    node::notifications::{NotificationError, RequestKey},
    process::{Process, ProcessFields, ProcessGuard},
    sys::queue::QueueLink,
    thread::{Thread, ThreadGuard},
    work::TodoListId,
};
use kernel::{prelude::*, sync::atomic::Relaxed};

const NO_SUCH_HANDLE: NotificationError = NotificationError::UserError("no such handle");

pub(crate) fn request_notification(
    process: &Process,
    kind: NotificationKind,
    handle: Handle,
    cookie: Cookie,
) -> Result<(), NotificationError> {
    let work_link = QueueLink::allocate(GFP_KERNEL_ACCOUNT)?;
    let mut guard = process.lock();
    let mut tree_node = guard.notifications.take_prealloc().ok_or(ENOMEM);
    if tree_node.is_err() {
        (guard, tree_node) = guard.unlocked(|| Prealloc::allocate(GFP_KERNEL_ACCOUNT));
    }
    let prealloc = (tree_node?, work_link);
    let ProcessFields {
        refs,
        notifications,
        mut dispatcher,
        ..
    } = guard.fields_mut();
    let node = refs
        .get(handle, Strength::Weak)
        .ok_or(NO_SUCH_HANDLE)?
        .node();
    let is_dead_or_frozen = get_owner_status(&node.owner, kind);
    notifications.add_request(
        (kind, node),
        (handle, cookie),
        is_dead_or_frozen,
        prealloc,
        &mut dispatcher,
    )
}

/// A looper reads the `BR_CLEAR_DEATH_NOTIFICATION_DONE` that its own command has caused. Every
/// other confirmation goes to `proc->todo`.
fn select_done_list(
    thread: &Thread,
    guard: &mut ThreadGuard<'_>,
    kind: NotificationKind,
) -> TodoListId {
    if kind == NotificationKind::Death && guard.thread_state_mut().looper.is_in_pool() {
        thread.todo_list_id()
    } else {
        TodoListId::PROCESS
    }
}

pub(crate) fn clear_notification(
    thread: &Thread,
    kind: NotificationKind,
    handle: Handle,
    cookie: Cookie,
) -> Result<(), NotificationError> {
    let mut guard = thread.lock();
    let done_list = select_done_list(thread, &mut guard, kind);
    let mut fields = guard.fields_mut();
    let reference = fields
        .refs
        .get(handle, Strength::Weak)
        .ok_or(NO_SUCH_HANDLE)?;
    let key = RequestKey::new(kind, reference.node().key());
    fields
        .notifications
        .clear(key, cookie, done_list, &mut fields.dispatcher)
}

pub(crate) fn acknowledge_notification(
    thread: &Thread,
    kind: NotificationKind,
    cookie: Cookie,
) -> Result<(), NotificationError> {
    let mut guard = thread.lock();
    let done_list = select_done_list(thread, &mut guard, kind);
    let mut fields = guard.fields_mut();
    fields
        .notifications
        .acknowledge(kind, cookie, done_list, &mut fields.dispatcher)
}

/// Returns the state to report for `kind`, or `None` if no notification is due. A dead `owner` has
/// no freeze state.
fn get_owner_status(owner: &Process, kind: NotificationKind) -> Option<bool> {
    match kind {
        NotificationKind::Death => owner.is_dead().then_some(true),
        NotificationKind::Freeze => (!owner.is_dead()).then(|| owner.is_known_frozen()),
    }
}

/// Notifies all who have requested it of a change that `owner` has already made.
///
/// The state is read under each holder's lock, as it is for a new request. So no request misses the
/// change, and of two concurrent changes the later one is reported last.
pub(crate) fn queue_notifications(owner: &Process, kind: NotificationKind) {
    for holder in owner.holders() {
        let notify_each = holder.walk(|guard, last| {
            let ProcessFields {
                notifications,
                mut dispatcher,
                ..
            } = guard.fields_mut();
            let is_dead_or_frozen = get_owner_status(owner, kind)?;
            Some((
                notifications.notify_next(
                    (kind, owner.serial),
                    last,
                    is_dead_or_frozen,
                    &mut dispatcher,
                )?,
                (),
            ))
        });
        notify_each.for_each(drop);
    }
}

/// Rejects new synchronous transactions, then waits up to `timeout_ms` for the incoming ones to
/// complete. The caller must follow it with [`commit_freeze`] or [`cancel_freeze`].
///
/// # Errors
///
/// `EAGAIN` if a transaction remains or a thread awaits a reply, and `ERESTARTSYS` on a signal.
pub(crate) fn begin_freeze(process: &Process, timeout_ms: u32) -> Result {
    let Ok(resources) = process.get_resources() else {
        return Ok(());
    };
    process.lock().freeze.set_frozen(!process.is_dead());
    let is_drained = || !process.lock().freeze.has_incoming() || process.is_dead();
    resources
        .freeze_waiters
        .wait_until(timeout_ms, is_drained)?;
    drop(resources);
    let guard = process.lock();
    if guard.freeze.is_busy() && !process.is_dead() {
        return Err(EAGAIN);
    }
    Ok(())
}

/// Queues the notifications for a freeze that has succeeded.
pub(crate) fn commit_freeze(process: &Process) {
    publish_freeze_state(process.lock());
}

/// Leaves the process thawed after a freeze has failed, on this file or on another of its pid.
pub(crate) fn cancel_freeze(process: &Process) {
    let mut guard = process.lock();
    guard.freeze.cancel_freeze();
    // A notification is due only if this has thawed a process that was frozen.
    if process.is_known_frozen() {
        publish_freeze_state(guard);
    }
}

pub(crate) fn thaw(process: &Process) {
    let mut guard = process.lock();
    guard.freeze.set_frozen(false);
    publish_freeze_state(guard);
}

/// Publishes the result of a freeze or a thaw, and queues its notifications.
fn publish_freeze_state(guard: ProcessGuard<'_>) {
    let process = guard.process();
    process
        .known_frozen
        .store(guard.freeze.is_frozen(), Relaxed);
    drop(guard);
    queue_notifications(process, NotificationKind::Freeze);
}
