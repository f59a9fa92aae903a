// SPDX-License-Identifier: GPL-2.0

//! The read half of `BINDER_WRITE_READ`: waiting for work, and converting it to returns.
//!
//! Returns are collected under the lock and copied without it. If that copy faults, they are saved
//! for the thread's next read.

use super::{
    priority,
    receive::{receive_transaction, ReceiveResult},
    write_user,
};
use crate::{
    collections::prealloc::Prealloc,
    defs::{
        ioctl::UserBuffer,
        returns::{Notification, Return, ReturnCode},
        wire::Wire,
        Cookie,
    },
    logging::{self, log, log_user_error},
    process::{ProcessFields, ProcessState},
    sys::{
        self,
        bug::warn_invariant,
        queue::{EmptyCell, Item, LinkState},
        trace,
        wait::WakeMode,
    },
    thread::{return_buffer::ReturnBuffer, Thread, ThreadGuard, Transaction, Work},
    transaction::TransactionBox,
    work::EmbeddedWork,
};
use kernel::{prelude::*, sync::atomic::Relaxed};

/// Whether a read dequeues more work. It stops when the read buffer is full, and after a
/// transaction or a death or freeze notification, because user space may send transactions while it
/// handles one.
#[derive(PartialEq)]
enum ReadControl {
    Continue,
    Stop,
}

/// The thread's state when it began to wait, which decides what work it may dequeue.
#[derive(Clone, Copy)]
struct ReadMode {
    /// Whether it dequeues from `proc->todo`, after its own list.
    is_available: bool,
    is_in_pool: bool,
}

/// One read in progress.
struct Reader<'a> {
    thread: &'a Thread,
    /// The read buffer in user space, into which `returns` is copied.
    buffer: UserBuffer,
    returns: ReturnBuffer,
    may_block: bool,
}

pub(crate) fn read_returns(thread: &Thread, buffer: &mut UserBuffer, may_block: bool) -> Result {
    // A read starts with `BR_NOOP`. Writing that first also detects an invalid buffer before any
    // work is dequeued.
    let has_leading_noop = buffer.consumed == 0 && buffer.remaining_bytes() >= u32::SIZE;
    let mut reader = Reader {
        thread,
        buffer: *buffer,
        returns: ReturnBuffer::new(),
        may_block,
    };
    if has_leading_noop {
        sys::user::write_u32(buffer.buffer.0, ReturnCode::Noop.code())?;
        reader.buffer.advance(u32::SIZE);
    }
    let result = reader.run(has_leading_noop);
    // A read that fails without any other return does not consume that word either.
    if result.is_ok() || !reader.has_only_noop() {
        buffer.consumed = reader.buffer.consumed;
    }
    result
}

/// Whether reading `item` returns a `BR_DEAD_BINDER` or a `BR_FROZEN_BINDER`.
fn needs_acknowledgement(item: Item<&Work, EmbeddedWork>) -> bool {
    match item {
        Item::Owned(Work::ClearedRequest(state, _)) => state.has_unread_notification(),
        Item::Link(EmbeddedWork::Notification { .. }) => true,
        _ => false,
    }
}

impl<'a> Reader<'a> {
    #[inline(always)]
    fn push(&mut self, next: Return) {
        let start = self.returns.len();
        self.returns.push(next);
        logging::record_return(&self.thread.stats, &next, || {
            self.returns.get(start..).unwrap_or_default()
        });
    }

    /// [`Reader::push`], out of line, as no ordinary call has an error.
    #[inline(never)]
    fn push_error(&mut self, return_code: ReturnCode) {
        self.push(Return::Code(return_code));
    }

    /// How many more bytes the read buffer can take, after those in `returns`.
    fn free_bytes(&self) -> usize {
        self.buffer
            .remaining_bytes()
            .wrapping_sub(self.returns.len())
    }

    fn has_only_noop(&self) -> bool {
        self.returns.is_empty() && self.buffer.consumed == u32::SIZE as u64
    }

    #[inline(always)]
    fn run(&mut self, has_leading_noop: bool) -> Result {
        let (mut guard, result) = self.collect_returns(self.thread.lock());
        // This thread may have been woken for `proc->todo`, and left work in it.
        if !guard.pool.todo_mut().is_empty() {
            guard.dispatcher().wake_one(WakeMode::Async);
        }
        let needs_spawn = result == Ok(true)
            && (has_leading_noop || self.free_bytes() >= u32::SIZE)
            && guard.pool.request_spawn();
        drop(guard);

        if result.is_err() && self.returns.is_empty() {
            return result.map(drop);
        }
        if needs_spawn {
            self.finish_with_spawn_looper(has_leading_noop)
        } else {
            self.flush()
        }
    }

    /// Fills `returns`. The result is whether the thread may be sent `BR_SPAWN_LOOPER`.
    fn collect_returns(&mut self, mut guard: ThreadGuard<'a>) -> (ThreadGuard<'a>, Result<bool>) {
        guard.release_unused_quota();
        if !guard.thread_state_mut().unread.is_empty() {
            return guard.unlocked(|| self.copy_unread().map(|()| false));
        }
        loop {
            let thread_state = guard.thread_state_mut();
            let mode = ReadMode {
                is_available: thread_state.is_available(),
                is_in_pool: thread_state.looper.is_in_pool(),
            };
            trace::wait_for_work(
                mode.is_available,
                thread_state.stack.top().is_some(),
                !thread_state.todo.is_empty(),
            );
            let (waited, control);
            (guard, waited) = self.wait_for_work(guard, mode);
            if let Err(error) = waited {
                return (guard, Err(error));
            }
            (guard, control) = self.drain_work(guard, mode);
            // Without a return, another thread has dequeued the work or it had no effect, so wait
            // again.
            if control != Ok(ReadControl::Continue)
                || !self.has_only_noop()
                || self.thread.needs_return()
            {
                return (guard, control.map(|_| mode.is_in_pool));
            }
        }
    }

    /// Waits until there is work. Fails with `EAGAIN` for `O_NONBLOCK`, and with `EINTR`.
    fn wait_for_work(
        &self,
        mut guard: ThreadGuard<'a>,
        mode: ReadMode,
    ) -> (ThreadGuard<'a>, Result) {
        if mode.is_available {
            guard.thread_state_mut().last_oneway = None;
            guard = priority::restore_default(self.thread, guard);
            if !mode.is_in_pool {
                log_user_error!(on guard.process().context, "reads from proc->todo without BC_ENTER_LOOPER or BC_REGISTER_LOOPER");
                // A signal that ends the pause will end the sleep too.
                (guard, _) = guard.unlocked(log::pause_if_stopped);
            }
        }
        while !self.thread.has_work(&mut guard, mode.is_available) {
            if !self.may_block {
                return Self::end_wait(guard, EAGAIN);
            }
            guard = self.sleep(guard, mode);
            if current!().signal_pending() {
                return Self::end_wait(guard, EINTR);
            }
        }
        (guard, Ok(()))
    }

    /// Fails the read with `error`, unless it has a deferred completion to return.
    fn end_wait(mut guard: ThreadGuard<'a>, error: Error) -> (ThreadGuard<'a>, Result) {
        let result = if guard.thread_state_mut().todo.has_deferred_completion() {
            Ok(())
        } else {
            Err(error)
        };
        (guard, result)
    }

    /// Sleeps once, as an idle thread if it is available for process work.
    fn sleep(&self, mut guard: ThreadGuard<'a>, mode: ReadMode) -> ThreadGuard<'a> {
        let (ProcessState { pool, .. }, thread_state) = guard.split_mut();
        match thread_state.waiting_link.state() {
            LinkState::Unqueued(link) => {
                pool.add_waiting_thread(link, self.thread.tid(), mode.is_available)
            }
            LinkState::Queued(_) => warn_invariant!("a running thread is in waiting_threads"),
        }

        self.thread.handoff.end_round();
        let mut guard = guard.sleep(&self.thread.task);
        let (ProcessState { pool, .. }, thread_state) = guard.split_mut();
        pool.remove_waiting_thread(&mut thread_state.waiting_link);
        guard
    }

    /// Converts queued work to returns. The result is [`ReadControl::Continue`] if the todo lists
    /// are empty, and [`ReadControl::Stop`] if the read must end first.
    fn drain_work(
        &mut self,
        mut guard: ThreadGuard<'a>,
        mode: ReadMode,
    ) -> (ThreadGuard<'a>, Result<ReadControl>) {
        loop {
            let (
                ProcessState {
                    pool,
                    notifications,
                    ..
                },
                thread_state,
            ) = guard.split_mut();
            let is_from_process = thread_state.todo.is_empty();
            if is_from_process && (!mode.is_available || pool.todo_mut().is_empty()) {
                return (guard, Ok(ReadControl::Continue));
            }
            if self.free_bytes() < Return::MAX_SIZE {
                return (guard, Ok(ReadControl::Stop));
            }
            // Whatever can fail precedes the dequeuing, so that no work is lost.
            if !self.returns.has_free_space() {
                let flushed;
                (guard, flushed) = guard.unlocked(|| self.flush());
                if let Err(error) = flushed {
                    return (guard, Err(error));
                }
                continue;
            }
            let todo = &mut thread_state.todo;
            let front = if is_from_process {
                pool.todo_mut().select_next()
            } else {
                todo.front()
            };
            if front.is_some_and(needs_acknowledgement) && !notifications.can_read() {
                // Without memory the notification stays queued. The read still succeeds, as clients
                // ignore the returns of one that fails.
                let prealloc;
                (guard, prealloc) = guard.unlocked(|| Prealloc::allocate(GFP_KERNEL_ACCOUNT));
                let Ok(prealloc) = prealloc else {
                    return (guard, Ok(ReadControl::Stop));
                };
                guard.notifications.add_read_prealloc(prealloc);
                continue;
            }
            let control;
            (guard, control) = match if is_from_process {
                pool.todo_mut().pop()
            } else {
                todo.pop()
            } {
                Some(Item::Link(EmbeddedWork::Complete(return_code))) => {
                    self.push(Return::Code(pool.end_completion(return_code)));
                    continue;
                }
                Some(Item::Link(embedded)) => self.read_embedded_work(guard, embedded),
                Some(Item::Owned(entry)) => self.read_work(guard, entry.into_parts()),
                None => continue,
            };
            if control == ReadControl::Stop {
                return (guard, Ok(control));
            }
        }
    }

    /// Turns work into returns.
    fn read_work(
        &mut self,
        mut guard: ThreadGuard<'a>,
        (work, cell): (Work, EmptyCell),
    ) -> (ThreadGuard<'a>, ReadControl) {
        let pool = &mut guard.pool;
        let return_code = match work {
            Work::Transaction(transaction) => {
                return self.read_transaction(guard, cell, transaction)
            }
            Work::Complete(return_code) => pool.end_completion(return_code),
            Work::FailedReply(return_code) => return_code,
            Work::ClearedRequest(state, cookie) => {
                let notification = guard.notifications.read_cleared(state, cookie, cell);
                return (guard, self.push_notification(notification, cookie));
            }
        };
        pool.recycle_cell(cell);
        self.push(Return::Code(return_code));
        (guard, ReadControl::Continue)
    }

    fn read_transaction(
        &mut self,
        guard: ThreadGuard<'a>,
        cell: EmptyCell,
        transaction: TransactionBox<Transaction>,
    ) -> (ThreadGuard<'a>, ReadControl) {
        let thread = self.thread;
        let (guard, received) =
            receive_transaction(guard, thread, cell, transaction, |next| self.push(next));
        // The kernel finishes closing dropped files only when this thread returns to user space. If
        // it slept instead, a pipe among them would stay open, and a Binder file would keep its
        // exited process from being torn down.
        if received != ReceiveResult::Returned && self.may_block {
            thread.force_return();
        }
        match received {
            ReceiveResult::Returned => (guard, ReadControl::Stop),
            ReceiveResult::FailedReply => {
                self.push_error(ReturnCode::FailedReply);
                (guard, ReadControl::Stop)
            }
            ReceiveResult::Discarded => (guard, ReadControl::Continue),
        }
    }

    fn read_embedded_work(
        &mut self,
        mut guard: ThreadGuard<'a>,
        embedded: EmbeddedWork,
    ) -> (ThreadGuard<'a>, ReadControl) {
        let old_len = self.returns.len();
        let control = self.encode_embedded_work(guard.fields_mut(), embedded);
        // Node work may produce no return, so a long run of it would never fill `returns`.
        if self.returns.len() == old_len {
            guard = guard.cond_resched_lock();
        }
        (guard, control)
    }

    #[inline(never)]
    fn encode_embedded_work(
        &mut self,
        mut fields: ProcessFields<'_>,
        embedded: EmbeddedWork,
    ) -> ReadControl {
        match embedded {
            EmbeddedWork::ReturnError(return_code) => {
                self.thread.has_return_error.store(false, Relaxed);
                self.push_error(return_code);
            }
            EmbeddedWork::Complete(_) | EmbeddedWork::Transaction(_) => {
                warn_invariant!("a completion or a transaction is read as embedded work")
            }
            EmbeddedWork::Node(ptr) => {
                fields
                    .nodes
                    .deliver_node_work(ptr, &mut fields.dispatcher, |operation, object| {
                        self.push(Return::Refcount(operation, object));
                    })
            }
            EmbeddedWork::Notification { kind, handle, .. } => {
                let key = fields.refs.resolve_request(kind, handle);
                if let Some((notification, cookie)) =
                    key.and_then(|key| fields.notifications.read(key))
                {
                    return self.push_notification(notification, cookie);
                }
            }
        }
        ReadControl::Continue
    }

    #[inline(never)]
    fn push_notification(&mut self, notification: Notification, cookie: Cookie) -> ReadControl {
        self.push(Return::Notification(notification, cookie));
        match notification {
            Notification::Cleared(_) => ReadControl::Continue,
            Notification::Died | Notification::Frozen(_) => ReadControl::Stop,
        }
    }

    /// Copies `returns` to user space. If that fails with `EFAULT`, saves them for the next read.
    fn flush(&mut self) -> Result {
        let copied = match &*self.returns {
            [] => Ok(()),
            bytes => sys::user::write(self.buffer.position().0, bytes),
        };
        match copied {
            Ok(()) => self.buffer.advance(self.returns.len()),
            Err(_) => self.save_unread(),
        }
        self.returns.clear();
        copied
    }

    #[cold]
    fn save_unread(&self) {
        self.thread.lock().thread_state_mut().unread = self.returns.clone();
    }

    /// Copies out the returns that an earlier read could not, as far as they fit.
    #[cold]
    fn copy_unread(&mut self) -> Result {
        let unread = self.thread.lock().thread_state_mut().unread.clone();
        let (returns, rest) = unread.split(self.free_bytes());
        sys::user::write(self.buffer.position().0, returns)?;
        self.thread.lock().thread_state_mut().unread = rest;
        self.buffer.advance(returns.len());
        Ok(())
    }

    /// `BR_SPAWN_LOOPER` replaces the leading `BR_NOOP`, so that the new thread is started before
    /// this one gets busy. Without that word, it is the last return.
    #[cold]
    fn finish_with_spawn_looper(&mut self, has_leading_noop: bool) -> Result {
        let flushed = self.flush();
        let code = ReturnCode::SpawnLooper.code();
        let address = if has_leading_noop {
            self.buffer.buffer
        } else {
            self.buffer.position()
        };
        if flushed.and_then(|()| write_user(address, code)).is_err() {
            self.thread.lock().pool.cancel_spawn();
            return flushed;
        }
        logging::record_return(
            &self.thread.stats,
            &Return::Code(ReturnCode::SpawnLooper),
            || &[],
        );
        self.buffer
            .advance(if has_leading_noop { 0 } else { u32::SIZE });
        Ok(())
    }
}
