// SPDX-License-Identifier: GPL-2.0

//! Releasing a process or a thread. This cannot fail, and holds the lock for one item at a time.
//!
//! Senders may still be copying into a dead process's buffers. Whatever they do next under its lock
//! finds it dead, and adds nothing.

use super::{
    buffer::{self, FreeReason},
    completion, notify, priority, refs,
};
use crate::{
    defs::{returns::ReturnCode, NotificationKind},
    logging::{log, metadata::TransactionKind, report::DroppedTransactions},
    process::{Process, ProcessGuard, ProcessState},
    sched::priority::is_below_normal,
    sys::{
        externally_locked::LockHandle,
        queue::Item,
        sched,
        wait::{self, WakeMode},
    },
    thread::{StackFrame, Thread, ThreadGuard, Work, EXITED_SERVER},
    work::{EmbeddedWork, TodoLists},
};
use core::mem;
use kernel::{prelude::*, sync::atomic::Relaxed};

/// A teardown that frees more objects and pages than this is large.
const MAX_INLINE_OBJECT_COUNT: usize = 64;

pub(crate) fn tear_down(process: &Process) {
    let mut dropped_transactions =
        DroppedTransactions::new(&process.context.reporter, "the receiver died");
    let mut work = || {
        // What other processes wait for comes first: their failed replies and death notifications.
        mark_dead(process);
        for thread in process.threads() {
            release_thread(&thread, &mut dropped_transactions);
        }
        notify::queue_notifications(process, NotificationKind::Death);
        drain_proc_todo(process.lock(), &mut dropped_transactions);
        free_state(process, &mut dropped_transactions);
    };
    if needs_worker(process) {
        wait::run_on_worker(work);
    } else {
        work();
    }
    dropped_transactions.log_total(format_args!("{} died", process.label()));
}

/// Whether the teardown runs on the workqueue, at nice 0, as the C driver's always does.
///
/// In the calling task, a large one would block other tasks if that task is real-time. And one of
/// any size would delay the death notifications if the task gets less CPU time than a worker.
fn needs_worker(process: &Process) -> bool {
    let (policy, prio) = sched::get_policy_and_prio(current!());
    let object_count = process.lock().count_objects();
    object_count > MAX_INLINE_OBJECT_COUNT
        || is_below_normal(policy, prio)
        || sched::is_in_fair_group()
}

impl ProcessState {
    fn count_objects(&self) -> usize {
        let counts = [
            self.pool.stats().thread_count,
            self.pool.completion_count(),
            self.freeze.incoming_count(),
            self.freeze.outgoing_count(),
            self.nodes.count(),
            self.nodes.ref_count(),
            self.refs.count(),
            self.notifications.count(),
            self.receive
                .as_ref()
                .map_or(0, |receive| receive.allocator.buffer_count()),
            self.receive
                .as_ref()
                .map_or(0, |receive| receive.allocator.file_count()),
        ];
        let page_count = self
            .resources
            .as_ref()
            .map_or(0, |resources| resources.page_count());
        counts
            .iter()
            .fold(page_count, |sum, &count| sum.saturating_add(count as usize))
    }
}

/// From now on, the process accepts no transaction or ref.
fn mark_dead(process: &Process) {
    process.context.clear_manager(process);
    let mut guard = process.lock();
    process.dead.store(true, Relaxed);
    guard.freeze.set_frozen(false);
    guard.nodes.close();
    let resources = guard.resources.take().inspect(|resources| {
        guard.last_name = resources.thread_group.name();
        resources.freeze_waiters.wake_all();
    });
    // Unlock first: this may be the last reference to the resources, whose drop can sleep.
    drop(guard);
    drop(resources);
}

fn free_state(process: &Process, dropped_transactions: &mut DroppedTransactions<'_>) {
    let release_each_node = process.walk(|guard, last| {
        let (nodes, mut dispatcher) = guard.nodes_mut();
        Some((nodes.release_next_owner_counts(last, &mut dispatcher)?, ()))
    });
    release_each_node.for_each(drop);
    // Freeing a oneway transaction's buffer moves the next one from `async_todo` to `proc->todo`,
    // so this must precede the last draining of that list.
    buffer::free_delivered(process);

    // Detach the notification requests first, so that none is queued again. Free them only after
    // `proc->todo` is empty, as it may still link to them.
    let mut guard = process.lock();
    let notifications = mem::take(&mut guard.notifications);
    let mut guard = drain_proc_todo(guard, dropped_transactions);
    let refs = mem::take(&mut guard.refs);

    guard.pool.close();
    drop(guard);

    notifications.free();
    refs.drain(|counts| refs::release_node_counts(process, &counts));
    free_receive_state(process);
}

/// Frees the pages one at a time, outside the spinlock. If a sender is still copying into a buffer,
/// that sender frees the rest.
fn free_receive_state(process: &Process) {
    let idle_pages =
        process.walk(|guard, last| guard.allocator_mut()?.pages_mut().take_next_idle(last));
    idle_pages.for_each(drop);
    let receive = process
        .lock()
        .receive
        .take_if(|receive| receive.allocator.close());
    drop(receive);
}

/// Releases the thread: requeues or fails its unread work, fails its incoming transactions, and
/// restores its priority. Two other tasks may do this at once for a thread whose task has exited,
/// and then share the work.
pub(crate) fn exit_thread(thread: &Thread) {
    let mut dropped_transactions = DroppedTransactions::new(
        &thread.process().context.reporter,
        "the receiving thread exited",
    );
    release_thread(thread, &mut dropped_transactions);
    dropped_transactions.log_total(format_args!("thread {} exited", thread.tid()));
}

/// Like [`exit_thread`], but the caller logs the dropped transactions.
pub(crate) fn release_thread(thread: &Thread, dropped_transactions: &mut DroppedTransactions<'_>) {
    let _group = thread.thread_group.lock().take();
    let guard = thread.lock();
    thread.exited.store(true, Relaxed);
    // Priorities are restored from the latest to the earliest.
    let mut guard = priority::end_boost(thread, guard);
    while let Some(item) = guard.thread_state_mut().todo.pop() {
        match item {
            Item::Owned(entry) => match entry.into_parts() {
                // Any thread can take a oneway transaction, and its node's `async_todo` waits for
                // it.
                (Work::Transaction(transaction), cell)
                    if transaction.kind() == TransactionKind::Oneway =>
                {
                    let work = cell.fill(Work::Transaction(transaction));
                    guard
                        .dispatcher()
                        .enqueue_process_work(work, WakeMode::Async);
                }
                (work, _) => guard = discard_work(guard, work, dropped_transactions),
            },
            Item::Link(EmbeddedWork::Complete(return_code)) => {
                _ = guard.pool.end_completion(return_code)
            }
            // As in the C driver, node work is dropped unread until something queues it again.
            Item::Link(_) => {}
        }
        guard = guard.cond_resched_lock();
    }
    while let Some((frame, has_nested)) = guard.thread_state_mut().stack.unwind() {
        guard = unwind_frame(thread, guard, frame, has_nested, dropped_transactions)
            .cond_resched_lock();
    }
    if let Some(saved) = guard.thread_state_mut().oneway_saved_priority.take() {
        guard = priority::restore_priority(thread, guard, saved);
    }

    let (ProcessState { pool, .. }, thread_state) = guard.split_mut();
    let Some(live) = thread_state.live.take() else {
        return;
    };
    pool.remove_thread(thread, thread_state);
    // Unlock first, so that the task's credentials are not freed under the spinlock.
    drop(guard);
    drop(live);
    log!(Threads, "thread {} exited", thread.tid());
}

/// Unwinds one frame of an exiting thread. An incoming transaction fails now, unless the thread had
/// sent a nested one. That is still in progress, and the outer one fails when it completes: see
/// [`completion::fail_caller`].
fn unwind_frame<'a>(
    thread: &Thread,
    mut guard: ThreadGuard<'a>,
    frame: StackFrame,
    has_nested: bool,
    dropped_transactions: &mut DroppedTransactions<'_>,
) -> ThreadGuard<'a> {
    let StackFrame::Incoming(transaction) = frame else {
        guard.freeze.end_outgoing();
        return guard;
    };
    guard.end_incoming();
    if !(thread.task.is_current() && transaction.saved_priority.is_current()) {
        guard = priority::restore_priority(thread, guard, transaction.saved_priority);
    }
    let fail = move || {
        dropped_transactions.add(&transaction.header.metadata, true);
        let caller = &transaction.caller;
        if has_nested {
            _ = caller
                .thread
                .server_tid
                .cmpxchg(thread.tid(), EXITED_SERVER, Relaxed);
        } else {
            completion::fail_caller(caller, ReturnCode::DeadReply);
        }
    };
    guard.unlocked(fail).0
}

/// Frees work that will never be read.
fn discard_work<'a, H: LockHandle<'a, Process>>(
    mut guard: ProcessGuard<'a, H>,
    work: Work,
    dropped_transactions: &mut DroppedTransactions<'_>,
) -> ProcessGuard<'a, H> {
    match work {
        Work::Transaction(transaction) => {
            (guard, ()) =
                guard.unlocked(|| dropped_transactions.add(&transaction.header.metadata, false));
            return completion::discard_transaction(
                guard,
                transaction,
                FreeReason::Abandoned,
                ReturnCode::DeadReply,
            );
        }
        Work::Complete(return_code) => {
            guard.pool.end_completion(return_code);
        }
        Work::FailedReply(_) => {}
        Work::ClearedRequest(state, _) => guard.notifications.count_deleted(state.kind),
    }
    guard
}

/// Discards all work in the `proc->todo` of a dead process.
fn drain_proc_todo<'a>(
    mut guard: ProcessGuard<'a>,
    dropped_transactions: &mut DroppedTransactions<'_>,
) -> ProcessGuard<'a> {
    while let Some(item) = guard.pool.todo_mut().pop() {
        if let Item::Owned(entry) = item {
            guard = discard_work(guard, entry.into_parts().0, dropped_transactions);
        }
        guard = guard.cond_resched_lock();
    }
    guard
}
