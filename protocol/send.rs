// SPDX-License-Identifier: GPL-2.0

//! `BC_TRANSACTION` and `BC_REPLY`: the steps of sending, and the reporting of a failure.
//!
//! The sender's side is committed before the receiver's, because the reply can arrive as soon as
//! the receiver has the transaction.

use super::{
    completion,
    deliver::{self, DeliveryTarget, Queued},
    prepare::{self, PreparedTransaction, SendContext},
    priority,
    route::{self, TargetNode},
    translate,
};
use crate::{
    defs::{command::TransactionCommand, ioctl::ExtendedError, returns::ReturnCode},
    error::{require, TransactionError, TransactionResultExt},
    logging::metadata::{PidTid, TransactionKind, TransactionMetadata},
    process::Process,
    sched::{handoff, priority::Priority},
    sys::{jiffies::Jiffies32, params, placement::Timestamp, wait::WakeMode},
    thread::{Caller, IncomingTransaction, IoctlContext, ThreadGuard, ThreadState},
    transaction::layout::BAD_DATA,
    work::stack::OutgoingTransaction,
};
use core::{mem, num::NonZero};
use kernel::{
    prelude::*,
    sync::{atomic::Relaxed, Arc},
    task::Pid,
};

const NO_TRANSACTION_TO_REPLY: &str = "the thread has no transaction to reply to";

/// Sends a transaction or a reply. The result is a work item for the calling thread.
/// `precedes_read` is whether the ioctl continues with a read, and not with another command.
#[inline(always)]
pub(super) fn send_transaction(
    current: &IoctlContext<'_>,
    command: TransactionCommand<'_>,
    precedes_read: bool,
) {
    if command.is_reply {
        send_reply(current, command, precedes_read);
    } else {
        send_call(current, command);
    }
}

#[inline(never)]
fn send_call(current: &IoctlContext<'_>, command: TransactionCommand<'_>) {
    let kind = if command.wire().flags.is_oneway() {
        TransactionKind::Oneway
    } else {
        TransactionKind::Sync
    };
    let (mut send, guard) = begin_send(current, command, kind);
    let is_handoff_enabled = handoff::is_enabled(current.resources.cpu_topology);
    if is_handoff_enabled {
        send.handoff_timestamp = Some(Timestamp::now());
        send.wake_mode = current.thread.handoff.select_wake_mode(kind, false);
    }
    match try_send_call(&mut send, guard) {
        Ok(()) if is_handoff_enabled => current.thread.handoff.record_sent(&send.metadata, false),
        Ok(()) => {}
        Err(error) => report_failure(&send, error, None),
    }
}

#[inline(always)]
fn try_send_call(
    send: &mut SendContext<'_>,
    guard: ThreadGuard<'_>,
) -> Result<(), TransactionError> {
    let route = route::route_call(send.current, guard, &mut send.metadata)
        .inspect_err(|_| assign_unrouted_id(send))?;
    let payload_target = PayloadTarget::Node(&route.target, route.from_parent);
    let prepared = prepare_and_commit_sender(send, &route.target.node.owner, payload_target)?;
    let target = match &route.target_thread {
        Some(thread) => DeliveryTarget::Thread(thread),
        None if send.metadata.kind == TransactionKind::Oneway => DeliveryTarget::AsyncTodo,
        None => DeliveryTarget::Process,
    };
    let queued = deliver::deliver_transaction(send, prepared, target)
        .inspect_err(|_| roll_back_sender(send))?;
    if queued == Queued::PendingFrozen {
        report_pending_frozen(send);
    }
    Ok(())
}

/// The incoming transaction leaves the thread's stack at once, but counts as outstanding until the
/// reply is copied, so that a freeze cannot stop the thread in between.
#[inline(never)]
fn send_reply(current: &IoctlContext<'_>, command: TransactionCommand<'_>, precedes_read: bool) {
    let thread = current.thread;
    let (mut send, mut guard) = begin_send(current, command, TransactionKind::Reply);
    let top = guard.thread_state_mut().stack.pop_incoming();
    let (incoming, cell) = match require(top, EPROTO, NO_TRANSACTION_TO_REPLY) {
        Ok(top) => top,
        Err(error) => {
            drop(guard);
            assign_unrouted_id(&mut send);
            return report_failure(&send, error, None);
        }
    };
    send.needs_end_incoming = true;
    let mut saved = (!incoming.saved_priority.is_current()).then(|| incoming.saved_priority);
    // A thread with more work pending will not sleep, and one whose priority is about to change
    // would not share the CPU with its caller as an equal. Neither hands off.
    let is_handoff_enabled = handoff::is_enabled(current.resources.cpu_topology)
        && guard.pool.todo_mut().is_empty()
        && saved.is_none();
    let mut will_sleep = false;
    if is_handoff_enabled {
        will_sleep = precedes_read && will_sleep_in_read(&send, guard.thread_state_mut());
        send.wake_mode = thread
            .handoff
            .select_wake_mode(TransactionKind::Reply, will_sleep);
    }
    guard.pool.recycle_cell(cell);
    let accepts_files = incoming.header.metadata.flags.accepts_files();
    let code = incoming.header.metadata.code;
    let (IncomingTransaction { header, caller, .. }, memory) = incoming.into_parts();
    guard.recycle_transaction(memory);
    // A demoted thread restores its priority first. Otherwise the caller could preempt it, and the
    // next transaction would wait for a thread that is still demoted.
    if let Some(saved) = saved.take_if(|saved| saved.is_higher()) {
        guard = priority::restore_priority(thread, guard, saved);
    }
    drop(guard);
    drop(header);

    match try_send_reply(&mut send, &caller, accepts_files) {
        Ok(()) if is_handoff_enabled => thread.handoff.record_sent(&send.metadata, will_sleep),
        Ok(()) => {}
        Err(error) => report_failure(&send, error, Some((&caller, code))),
    }
    // A thread that has inherited a higher priority keeps it until the reply is queued.
    if let Some(saved) = saved {
        priority::restore_priority(thread, thread.lock(), saved);
    }
}

#[inline(always)]
fn try_send_reply(
    send: &mut SendContext<'_>,
    caller: &Caller,
    accepts_files: bool,
) -> Result<(), TransactionError> {
    let receiver =
        route::route_reply(caller, &mut send.metadata).inspect_err(|_| assign_unrouted_id(send))?;
    let prepared =
        prepare_and_commit_sender(send, receiver, PayloadTarget::Reply { accepts_files })?;
    deliver::deliver_transaction(send, prepared, DeliveryTarget::Caller(caller))
        .inspect_err(|_| roll_back_sender(send))?;
    Ok(())
}

/// Returns with the sender's process locked.
#[inline(always)]
fn begin_send<'a>(
    current: &'a IoctlContext<'a>,
    command: TransactionCommand<'a>,
    kind: TransactionKind,
) -> (SendContext<'a>, ThreadGuard<'a>) {
    let guard = current.thread.lock();
    let wire = command.wire();
    let metadata = TransactionMetadata {
        serial: guard.clock.last(),
        sent_at: Jiffies32::now(),
        kind,
        from: PidTid {
            pid: guard.process().pid,
            tid: current.thread.tid(),
        },
        to: PidTid::default(),
        node: 0,
        handle: wire.handle,
        code: wire.code,
        flags: wire.flags,
        data_size: wire.data_size as u32,
        offsets_size: wire.offsets_size as u32,
    };
    let send = SendContext {
        current,
        command,
        metadata,
        fd_fixups: None,
        needs_end_incoming: false,
        wake_mode: WakeMode::Sync,
        handoff_timestamp: None,
    };
    (send, guard)
}

/// Assigns an id to a transaction that has failed before its receiver was known.
#[cold]
fn assign_unrouted_id(send: &mut SendContext<'_>) {
    send.metadata.serial = send.current.thread.lock().clock.next();
}

/// Whether a read that follows this reply will find nothing to return, and sleep. An object in the
/// reply could queue node work.
fn will_sleep_in_read(send: &SendContext<'_>, thread_state: &ThreadState) -> bool {
    send.metadata.flags.defers_completion()
        && send.metadata.offsets_size == 0
        && thread_state.todo.is_empty()
        && thread_state.stack.top().is_none()
        && send.current.ioctl.may_block()
        && !send.current.thread.needs_return()
}

/// What the payload is for, which decides whether it may have files.
enum PayloadTarget<'a> {
    /// A transaction to this node, with its `from_parent`.
    Node(&'a TargetNode, Option<Arc<Caller>>),
    Reply {
        accepts_files: bool,
    },
}

/// Allocates the buffer, copies the payload into it, and commits the sender's side. Transactions
/// and replies share this code, which saves instruction cache.
#[inline(never)]
fn prepare_and_commit_sender<'a>(
    send: &mut SendContext<'_>,
    receiver: &'a Arc<Process>,
    payload_target: PayloadTarget<'_>,
) -> Result<PreparedTransaction<'a>, TransactionError> {
    let (target, from_parent, reply_accepts_files) = match payload_target {
        PayloadTarget::Node(target, from_parent) => (Some(target), from_parent, false),
        PayloadTarget::Reply { accepts_files } => (None, None, accepts_files),
    };
    let node = target.map(|target| &target.node);
    let (mut prepared, node_flags, is_spam) =
        prepare::prepare_transaction(send, receiver, node, from_parent)?;

    let wire = send.command.wire();
    let transaction = prepared.transaction_mut();
    if wire.offsets_size == 0 && send.command.buffers_size == 0 {
        let pages = &transaction.buffer.pages;
        pages
            .copy_from_user(0, wire.data.0, wire.data_size as u32)
            .or_user_error(EFAULT, BAD_DATA)?;
    } else {
        let resources = target.map(|target| &*target.resources);
        let accepts_files = reply_accepts_files || node_flags.accepts_files();
        translate::translate_objects(send, transaction, receiver, resources, accepts_files)?;
    }

    let reporter = &send.current.thread.process().context.reporter;
    let mut return_code = ReturnCode::TransactionComplete;
    if is_spam {
        return_code = ReturnCode::SpamSuspect;
        reporter.send_report(&send.metadata, return_code);
    }
    commit_sender(send, return_code, transaction.header.priority)
        .or_failed("the sender is at a limit, or no memory for a work item")?;
    reporter.record_sent(&send.metadata);
    Ok(prepared)
}

/// Queues `return_code` for the sender, pushes a synchronous transaction on its stack, and counts
/// the transaction that a reply is for as complete. Fails with `ENOMEM` or `EDQUOT`, and then
/// changes nothing.
#[inline(always)]
fn commit_sender(
    send: &mut SendContext<'_>,
    return_code: ReturnCode,
    priority: Priority,
) -> Result {
    let thread = send.current.thread;
    let metadata = &send.metadata;
    let is_sync = metadata.kind == TransactionKind::Sync;
    let (mut guard, frame_cell) = thread
        .lock()
        .preallocate_if(is_sync, |state| state.pool.take_empty_cell())?;
    let needs_cell = !guard.thread_state_mut().todo.is_empty();
    let (mut guard, work_cell) =
        guard.preallocate_if(needs_cell, |state| state.pool.take_empty_cell())?;
    completion::enqueue_completion(thread, &mut guard, work_cell, return_code, metadata)?;
    guard.clock.advance_to(metadata.serial);
    guard.thread_state_mut().error = ExtendedError::none(metadata.serial.id());
    if let Some(cell) = frame_cell {
        let outgoing = OutgoingTransaction {
            id: metadata.serial.id(),
            code: metadata.code,
            to: NonZero::new(metadata.to.pid).unwrap_or(NonZero::<Pid>::MAX),
            sent_at: metadata.sent_at,
        };
        guard
            .thread_state_mut()
            .stack
            .push_outgoing(cell, outgoing, metadata.flags, priority);
        thread.server_tid.store(metadata.to.tid, Relaxed);
        guard.freeze.begin_outgoing();
    }
    if mem::take(&mut send.needs_end_incoming) {
        guard.end_incoming();
    }
    Ok(())
}

/// Removes the work item and the stack frame of [`commit_sender`], after the delivery has failed.
#[cold]
fn roll_back_sender(send: &SendContext<'_>) {
    let thread = send.current.thread;
    let mut guard = thread.lock();
    completion::dequeue_completion(&mut guard);
    completion::pop_outgoing(&mut guard, thread, send.metadata.serial.id());
}

/// Reports to the sender and to netlink that a oneway transaction is queued for a frozen process.
#[cold]
fn report_pending_frozen(send: &SendContext<'_>) {
    let mut guard = send.current.thread.lock();
    // `BR_ONEWAY_SPAM_SUSPECT` is sent only once, so it must not be replaced.
    let keeps_spam_report = params::fair() && guard.pool.has_spam_detection();
    let todo = &mut guard.thread_state_mut().todo;
    match todo.last_completion_mut() {
        Some(ReturnCode::SpamSuspect) if keeps_spam_report => {}
        Some(return_code) => *return_code = ReturnCode::PendingFrozen,
        None => {}
    }
    let reporter = &guard.process().context.reporter;
    drop(guard);
    reporter.send_report(&send.metadata, ReturnCode::PendingFrozen);
}

/// Records `error` in the logs, and queues it for the thread that must read it.
///
/// For a reply, `replied_to` has the caller and the code of its transaction. That caller reads the
/// error, and the replying thread reads `BR_TRANSACTION_COMPLETE`.
#[cold]
fn report_failure(
    send: &SendContext<'_>,
    error: TransactionError,
    replied_to: Option<(&Caller, u32)>,
) {
    let SendContext {
        metadata, command, ..
    } = send;
    let thread = send.current.thread;
    let receiver = match (replied_to, metadata.kind) {
        (Some((caller, _)), _) => Some(caller.thread.process().clone()),
        (None, TransactionKind::Reply) => None,
        (None, _) => route::find_handle_owner(thread.process(), metadata.handle),
    };
    let receiver = receiver.map(|process| process.label());
    let code = replied_to.map_or(metadata.code, |(_, code)| code);
    let reporter = &thread.process().context.reporter;
    reporter.record_failure((metadata, code), command, &error, receiver);

    let extended_error = ExtendedError {
        id: metadata.serial.id(),
        command: error.return_code.code(),
        errno: error.errno.into(),
    };
    let mut guard = thread.lock();
    guard.clock.advance_to(metadata.serial);
    if send.needs_end_incoming {
        guard.end_incoming();
    }
    let thread_state = guard.thread_state_mut();
    let Some((caller, _)) = replied_to else {
        thread_state.error = extended_error;
        return completion::enqueue_return_error(thread, thread_state, error.return_code);
    };
    thread_state.error = ExtendedError::none(metadata.serial.id());
    completion::enqueue_return_error(thread, thread_state, ReturnCode::TransactionComplete);
    drop(guard);
    completion::set_extended_error(caller, extended_error);
    completion::fail_caller(caller, error.return_code);
}
