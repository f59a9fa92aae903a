// SPDX-License-Identifier: GPL-2.0

//! Queuing the result of a transaction for its sender: its completion, its reply or its failure.

use super::buffer::{self, FreeReason};
use crate::{
    defs::{ioctl::ExtendedError, returns::ReturnCode},
    logging::{
        metadata::{TransactionKind, TransactionMetadata},
        DebugId,
    },
    process::{Process, ProcessGuard, ProcessState},
    sys::{
        externally_locked::LockHandle,
        queue::{EmptyCell, FilledCell},
        wait::WakeMode,
    },
    thread::{Caller, Thread, ThreadGuard, ThreadState, Transaction, Work},
    transaction::TransactionBox,
};
use kernel::{prelude::*, sync::atomic::Relaxed};

/// Queues `BR_TRANSACTION_COMPLETE`, or another `completion`, for the calling thread. Fails with
/// `EDQUOT` if its process has too many of them unread.
///
/// That of a synchronous transaction is read only with its reply, and that of a reply with
/// `TF_DEFER_COMPLETE` only with the thread's next work. Each saves an ioctl. `cell` is needed unless
/// the thread's todo list is empty.
#[inline(always)]
pub(super) fn enqueue_completion(
    thread: &Thread,
    guard: &mut ThreadGuard<'_>,
    cell: Option<EmptyCell>,
    completion: ReturnCode,
    metadata: &TransactionMetadata,
) -> Result {
    let (ProcessState { pool, .. }, thread_state) = guard.split_mut();
    pool.add_completion()?;
    let todo = &mut thread_state.todo;
    // Earlier work, such as the `BR_ACQUIRE` for an object in a reply, must not be deferred.
    let may_defer = cell.is_none() && metadata.flags.defers_completion();
    todo.add_completion(completion, cell);
    match metadata.kind {
        TransactionKind::Sync => {}
        TransactionKind::Reply if may_defer => todo.defer_completion(),
        TransactionKind::Reply | TransactionKind::Oneway => {
            // The thread may poll before its next read.
            if !todo.has_pending_work() {
                thread.wake_pollers(WakeMode::Sync);
            }
            todo.set_pending();
        }
    }
    Ok(())
}

/// Undoes [`enqueue_completion`]. Only the calling thread reads its todo list, so the item is
/// there.
pub(super) fn dequeue_completion(guard: &mut ThreadGuard<'_>) {
    if guard.thread_state_mut().todo.remove_completion() {
        guard.pool.end_completion(ReturnCode::TransactionComplete);
    }
}

/// Queues `return_code` for the calling thread, whose write stops until it has read that.
pub(super) fn enqueue_return_error(
    thread: &Thread,
    thread_state: &mut ThreadState,
    return_code: ReturnCode,
) {
    thread_state.todo.add_return_error(return_code);
    thread.wake_pollers(WakeMode::Sync);
    thread.has_return_error.store(true, Relaxed);
}

/// Pops the frame of transaction `id` from the stack of `thread`, and returns its memory. `None` if
/// the thread no longer awaits that reply.
#[inline(always)]
pub(super) fn pop_outgoing<H>(
    guard: &mut ProcessGuard<'_, H>,
    thread: &Thread,
    id: DebugId,
) -> Option<EmptyCell> {
    if thread.has_exited() {
        return None;
    }
    let thread_state = guard.get_member_mut(&thread.state)?;
    let cell = thread_state.stack.pop_outgoing(id)?;
    guard.freeze.end_outgoing();
    Some(cell)
}

/// Queues the reply that `thread` awaits, or the failure in its place, and wakes the thread.
#[inline(always)]
pub(super) fn enqueue_reply(
    mut guard: ProcessGuard<'_>,
    thread: &Thread,
    work: FilledCell<Work>,
    wake_mode: WakeMode,
) {
    if let Some(thread_state) = guard.dispatcher().into_unlinked_thread_state(thread) {
        thread_state.todo.add(work);
    }
    thread.wake_pollers(wake_mode);
    guard.unlock_and_wake(&thread.task, wake_mode);
}

/// Queues `return_code` for `caller` in place of a reply. A caller that has exited will never reply
/// to its own caller, so the failure goes to the nearest thread in the chain that still waits.
pub(super) fn fail_caller(caller: &Caller, return_code: ReturnCode) {
    for Caller { thread, id, .. } in caller.chain() {
        let mut guard = thread.process().lock();
        if let Some(cell) = pop_outgoing(&mut guard, thread, *id) {
            let work = cell.fill(Work::FailedReply(return_code));
            return enqueue_reply(guard, thread, work, WakeMode::Async);
        }
    }
}

/// Sets the extended error of `caller`, whose transaction has failed after it was sent, unless that
/// thread has an error already.
pub(super) fn set_extended_error(caller: &Caller, error: ExtendedError) {
    let mut guard = caller.thread.lock();
    let thread_state = guard.thread_state_mut();
    if thread_state.error.command == ReturnCode::Ok.code() {
        thread_state.error = error;
    }
}

/// Frees a transaction that was dequeued but not delivered. Its caller, if any, reads
/// `return_code`.
#[inline(never)]
pub(super) fn discard_transaction<'a, H: LockHandle<'a, Process>>(
    mut guard: ProcessGuard<'a, H>,
    transaction: TransactionBox<Transaction>,
    reason: FreeReason<'_>,
    return_code: ReturnCode,
) -> ProcessGuard<'a, H> {
    let (
        Transaction {
            header,
            caller,
            buffer,
            ..
        },
        _,
    ) = transaction.into_parts();
    guard.end_incoming();
    let files = guard
        .receive_mut()
        .and_then(|receive| receive.allocator.take_files(header.offset));
    let guard = buffer::free_buffer(guard, buffer, reason);
    let (guard, ()) = guard.unlocked(move || {
        drop(files);
        if let Some(caller) = caller {
            fail_caller(&caller, return_code);
        }
    });
    guard
}
