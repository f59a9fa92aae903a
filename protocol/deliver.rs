// SPDX-License-Identifier: GPL-2.0

//! Committing a prepared transaction to its receiver, and waking a thread for it.

use super::{
    buffer::FreeReason,
    completion,
    prepare::{PreparedTransaction, SendContext},
    priority,
};
use crate::{
    allocation::fd_fixups::FdFixups,
    defs::returns::ReturnCode,
    error::TransactionError,
    logging::log,
    process::ProcessGuard,
    sched::priority::get_class_prio,
    sys::{params, queue::EmptyCell, sched, wait::WakeMode},
    thread::{Caller, Thread, ThreadState, Transaction, Work},
    transaction::TransactionBox,
    work::{
        async_todo::{AsyncTodoPrealloc, EnqueueResult, UpdatePrealloc},
        proc_todo::QueuedPrealloc,
        TodoLists,
    },
};
use kernel::prelude::*;

#[derive(Clone, Copy)]
pub(super) enum DeliveryTarget<'a> {
    /// A synchronous transaction for an idle thread, or else for `proc->todo`.
    Process,
    /// A nested transaction, for the thread that waits in its chain.
    Thread(&'a Thread),
    /// A oneway transaction, which is serialized with the others for its node.
    AsyncTodo,
    /// A reply.
    Caller(&'a Caller),
}

#[derive(PartialEq)]
pub(super) enum Queued {
    Normally,
    /// A oneway transaction waits until its receiver is thawed.
    PendingFrozen,
}

/// A [`DeliveryTarget`], with the memory that only its kind needs.
enum TargetPrealloc<'a> {
    Process(Option<QueuedPrealloc<Thread>>),
    Thread(&'a Thread),
    AsyncTodo(AsyncTodoPrealloc<Thread>, Option<UpdatePrealloc<Thread>>),
    Caller(&'a Thread),
}

/// A delivery that cannot fail for as long as the receiver stays locked.
#[must_use]
struct Reservation<'a> {
    guard: ProcessGuard<'a>,
    /// The memory for the work item.
    cell: EmptyCell,
    fd_fixups: Option<KBox<FdFixups>>,
    target: TargetPrealloc<'a>,
}

/// Queues the transaction for its receiver, or else frees its buffer.
#[inline(always)]
pub(super) fn deliver_transaction(
    send: &mut SendContext<'_>,
    prepared: PreparedTransaction<'_>,
    target: DeliveryTarget<'_>,
) -> Result<Queued, TransactionError> {
    let Reservation {
        mut guard,
        cell,
        fd_fixups,
        target,
    } = match reserve_delivery(prepared.receiver().lock(), send, target) {
        Ok(reservation) => reservation,
        Err(error) => {
            // This takes the receiver's lock, which `reserve_delivery` has released.
            drop(prepared);
            return Err(error);
        }
    };

    // Point of no return: nothing below fails.
    let mut transaction = prepared.into_transaction();
    if let Some(prealloc) = fd_fixups {
        if let Some((receive, files)) = guard.receive_mut().zip(send.fd_fixups.take()) {
            transaction.has_files = true;
            receive
                .allocator
                .attach_files(transaction.header.offset, files, prealloc);
        }
    }
    guard.freeze.begin_incoming();
    let wake_mode = send.wake_mode;
    match target {
        TargetPrealloc::Process(prealloc) => {
            enqueue_for_process(guard, cell, transaction, prealloc, wake_mode)
        }
        TargetPrealloc::Thread(thread) => {
            enqueue_nested(guard, thread, cell, transaction, wake_mode)
        }
        TargetPrealloc::AsyncTodo(list, update) => {
            return Ok(enqueue_oneway(guard, (list, update, cell), transaction))
        }
        TargetPrealloc::Caller(thread) => {
            let work = cell.fill(Work::Transaction(transaction));
            completion::enqueue_reply(guard, thread, work, wake_mode);
        }
    }
    Ok(Queued::Normally)
}

/// Preallocates, which may drop the lock, and then checks the receiver. For a reply, this pops the
/// caller's outgoing frame, so the result must be committed.
///
/// # Errors
///
/// `BR_DEAD_REPLY` if the receiver is gone, `BR_FROZEN_REPLY` for a synchronous transaction to a
/// frozen one, and `BR_FAILED_REPLY` with `ENOMEM` or `EDQUOT`. The lock is then released.
#[inline(always)]
fn reserve_delivery<'a>(
    guard: ProcessGuard<'a>,
    send: &SendContext<'_>,
    target: DeliveryTarget<'a>,
) -> Result<Reservation<'a>, TransactionError> {
    let is_reply = matches!(target, DeliveryTarget::Caller(_));
    let has_files = send.fd_fixups.is_some();
    let (guard, fd_fixups) = guard
        .preallocate_if(has_files, |state| {
            state.allocator_mut()?.take_files_prealloc()
        })
        .map_err(convert_allocation_error)?;
    let (guard, cell) = guard
        .preallocate_if(!is_reply, |state| state.pool.take_empty_cell())
        .map_err(convert_allocation_error)?;
    let is_update = send.metadata.flags.is_update();
    let (mut guard, prealloc) =
        preallocate_for_target(guard, target, is_update).map_err(convert_allocation_error)?;

    if !is_reply {
        let freeze = &mut guard.freeze;
        freeze
            .check_incoming_limit()
            .map_err(convert_allocation_error)?;
        freeze.check_frozen(send.metadata.kind)?;
    }
    // Files need a mapping, because only its removal breaks a cycle of files in todo lists.
    if guard.process().is_dead() || (has_files && !guard.is_mapped()) {
        return Err(make_dead_error());
    }
    let cell = match target {
        // A reply reuses the memory of the stack frame that awaits it.
        DeliveryTarget::Caller(caller) => {
            completion::pop_outgoing(&mut guard, &caller.thread, caller.id)
        }
        DeliveryTarget::Thread(thread) if thread.has_exited() => None,
        _ => cell,
    };
    Ok(Reservation {
        cell: cell.ok_or_else(make_dead_error)?,
        guard,
        fd_fixups,
        target: prealloc,
    })
}

#[inline(always)]
fn preallocate_for_target<'a>(
    guard: ProcessGuard<'a>,
    target: DeliveryTarget<'a>,
    is_update: bool,
) -> Result<(ProcessGuard<'a>, TargetPrealloc<'a>)> {
    match target {
        DeliveryTarget::Process => {
            let is_ordered = !guard.pool.has_idle_thread() && params::fair();
            let (guard, prealloc) =
                guard.preallocate_if(is_ordered, |state| state.pool.todo_mut().take_prealloc())?;
            Ok((guard, TargetPrealloc::Process(prealloc)))
        }
        DeliveryTarget::AsyncTodo => {
            let (guard, list) =
                guard.preallocate(|state| state.receive.as_mut()?.async_todos.take_prealloc())?;
            let (guard, update) = guard.preallocate_if(is_update, |state| {
                state.receive.as_mut()?.async_todos.take_update_prealloc()
            })?;
            Ok((guard, TargetPrealloc::AsyncTodo(list, update)))
        }
        DeliveryTarget::Thread(thread) => Ok((guard, TargetPrealloc::Thread(thread))),
        DeliveryTarget::Caller(caller) => Ok((guard, TargetPrealloc::Caller(&caller.thread))),
    }
}

#[cold]
fn convert_allocation_error(error: Error) -> TransactionError {
    if error == ESRCH {
        make_dead_error()
    } else {
        TransactionError::failed(
            error,
            "the receiver is at a limit, or no memory for a work item",
        )
    }
}

#[cold]
pub(super) fn make_dead_error() -> TransactionError {
    TransactionError::new(
        ReturnCode::DeadReply,
        None,
        "the receiver died during the send",
    )
}

/// Assigns the transaction to an idle thread, or else adds it to `proc->todo`. With a `prealloc`,
/// it is ordered there by its caller's priority.
#[inline(always)]
fn enqueue_for_process(
    mut guard: ProcessGuard<'_>,
    cell: EmptyCell,
    transaction: TransactionBox<Transaction>,
    prealloc: Option<QueuedPrealloc<Thread>>,
    wake_mode: WakeMode,
) {
    let mut dispatcher = guard.dispatcher();
    let Some(idle) = dispatcher.take_idle() else {
        return match prealloc {
            Some(prealloc) => enqueue_by_priority(guard, cell, transaction, prealloc),
            None => dispatcher
                .enqueue_process_work(cell.fill(Work::Transaction(transaction)), wake_mode),
        };
    };
    // The common case wakes the thread without a reference to it. One that needs a boost is
    // returned.
    let result = guard.choose_unlock_and_wake(|dispatcher| {
        let (thread, thread_state) = dispatcher.into_thread(idle).ok_or(None)?;
        if assign_to_thread(thread, thread_state, cell, transaction, wake_mode) {
            return Err(Some(thread.clone()));
        }
        Ok((&thread.task, thread.handoff.restrict_wake_mode(wake_mode)))
    });
    if let Err((guard, Some(thread))) = result {
        let guard = priority::apply_boost(&thread, guard);
        guard.unlock_and_wake(&thread.task, WakeMode::Sync.min(wake_mode));
    }
}

/// Adds the transaction to `proc->todo`, and ends the demotions that would delay it.
#[inline(never)]
fn enqueue_by_priority(
    mut guard: ProcessGuard<'_>,
    cell: EmptyCell,
    transaction: TransactionBox<Transaction>,
    prealloc: QueuedPrealloc<Thread>,
) {
    let (policy, prio) = sched::get_policy_and_effective_prio(current!());
    let todo = guard.pool.todo_mut();
    todo.add_by_priority(transaction, get_class_prio(policy, prio), cell, prealloc);
    guard.dispatcher().wake_one(WakeMode::Sync);
    priority::end_demotions(guard);
}

#[cold]
fn enqueue_nested(
    mut guard: ProcessGuard<'_>,
    thread: &Thread,
    cell: EmptyCell,
    transaction: TransactionBox<Transaction>,
    wake_mode: WakeMode,
) {
    let Some(thread_state) = guard.dispatcher().into_unlinked_thread_state(thread) else {
        // Dropping the transaction can sleep.
        return drop(guard);
    };
    if assign_to_thread(thread, thread_state, cell, transaction, wake_mode) {
        guard = priority::apply_boost(thread, guard);
        return guard.unlock_and_wake(&thread.task, WakeMode::Sync);
    }
    guard.unlock_and_wake(&thread.task, thread.handoff.restrict_wake_mode(wake_mode));
}

/// Adds the transaction to `thread->todo`. Returns whether the caller must call
/// [`priority::apply_boost`] before it wakes the thread.
#[inline(always)]
fn assign_to_thread(
    thread: &Thread,
    thread_state: &mut ThreadState,
    cell: EmptyCell,
    transaction: TransactionBox<Transaction>,
    wake_mode: WakeMode,
) -> bool {
    thread.wake_pollers(wake_mode);
    let needs_boost = priority::request_boost(thread, thread_state, transaction.desired_priority);
    thread_state
        .todo
        .add(cell.fill(Work::Transaction(transaction)));
    needs_boost
}

/// Dispatches the transaction, or adds it to its node's `async_todo`.
#[inline(never)]
fn enqueue_oneway(
    mut guard: ProcessGuard<'_>,
    prealloc: (
        AsyncTodoPrealloc<Thread>,
        Option<UpdatePrealloc<Thread>>,
        EmptyCell,
    ),
    transaction: TransactionBox<Transaction>,
) -> Queued {
    let is_frozen = guard.freeze.is_frozen();
    let queued = if is_frozen {
        Queued::PendingFrozen
    } else {
        Queued::Normally
    };
    let Some(receive) = guard.receive_mut() else {
        return queued;
    };
    match receive
        .async_todos
        .enqueue(prealloc, transaction, is_frozen)
    {
        EnqueueResult::Dispatch(cell, transaction) => {
            enqueue_for_process(guard, cell, transaction, None, WakeMode::Async)
        }
        EnqueueResult::Queued(Some(outdated)) => {
            let id = outdated.header.id();
            log!(Transaction, "transaction {id} is replaced");
            completion::discard_transaction(
                guard,
                outdated,
                FreeReason::Superseded,
                ReturnCode::FailedReply,
            );
        }
        EnqueueResult::Queued(None) => {}
    }
    queued
}
