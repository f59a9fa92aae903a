// SPDX-License-Identifier: GPL-2.0

//! A copy of a process's threads and todo lists, which the logs print without its lock.
//!
//! The lock is taken once for each item. Reading a log therefore never delays a transaction for
//! long, and the copy of a busy process is not atomic.

use crate::{
    allocation::allocator::BufferSnapshot,
    collections::tree::insert,
    defs::{returns::ReturnCode, Offset, PtrCookie, TransactionFlags, UserAddr},
    limits::Limit,
    logging::{
        metadata::{TransactionKind, TransactionMetadata},
        DebugId,
    },
    process::{Process, ProcessState},
    sched::priority::Priority,
    sys::{bug::warn_if_none, queue::Item, wait},
    thread::{pool::ThreadPoolStats, Caller, LooperFlags, StackFrame, Thread, Work},
    transaction::TransactionHeader,
    work::{notification_state::NotificationState, stack::OutgoingTransaction, EmbeddedWork},
};
use kernel::{prelude::*, rbtree::RBTree, sync::Arc};

/// Permits copying lists. Each list has one read cursor, so only one task at a time may have this.
pub(crate) struct ListReader(());

/// How much of each todo list a snapshot has.
#[derive(Clone, Copy)]
pub(crate) enum TodoExtent {
    All,
    /// Only the first items, so that the cost does not depend on a backlog.
    Head,
}

impl ListReader {
    /// Only the [`Registry`](crate::registry::Registry) calls this.
    pub(crate) fn new() -> Self {
        Self(())
    }

    /// Collects the results of `next`, which takes the lock for one item. Its argument is false for
    /// the first item, and true to resume. Fails with `ENOMEM`.
    fn copy_list(
        &mut self,
        extent: TodoExtent,
        mut next: impl FnMut(bool) -> Option<WorkSnapshot>,
    ) -> Result<WorkList> {
        // Even `All` is bounded, because the list may be filled as fast as it is read.
        let max_len = match extent {
            TodoExtent::All => Limit::QueueEntries.max_count(),
            TodoExtent::Head => 16,
        };
        let mut list = WorkList::new();
        for item in (0..max_len).map_while(|index| next(index > 0)) {
            list.push(item, GFP_KERNEL_ACCOUNT)?;
            wait::cond_resched();
        }
        Ok(list)
    }

    /// Returns the buffer of the first transaction in the `async_todo` of `node`.
    pub(crate) fn find_first_async(
        &mut self,
        process: &Process,
        node: UserAddr,
    ) -> Option<BufferSnapshot> {
        let mut state = process.lock();
        let receive = state.receive.as_mut()?;
        let start = receive.async_todos.inspect(node, false)?.header.offset;
        receive.allocator.get(start)
    }

    /// Copies the `async_todo` of `node`. Fails with `ENOMEM`.
    pub(crate) fn copy_async_todo(
        &mut self,
        process: &Process,
        node: UserAddr,
    ) -> Result<WorkList> {
        self.copy_list(TodoExtent::All, |resume| {
            let mut state = process.lock();
            let transaction = state.receive.as_mut()?.async_todos.inspect(node, resume)?;
            Some(WorkSnapshot::from_transaction(&transaction.header, None))
        })
    }
}

pub(crate) struct TransactionSnapshot {
    pub(crate) metadata: TransactionMetadata,
    pub(crate) priority: Priority,
    /// The offset of its buffer, or `None` if that has been freed.
    pub(crate) offset: Option<Offset>,
    /// The thread that waits for the reply, and the id of that thread's incoming transaction.
    pub(crate) caller: Option<(Arc<Thread>, Option<DebugId>)>,
}

/// A work item or a stack frame.
pub(crate) enum WorkSnapshot {
    Transaction(TransactionSnapshot),
    Outgoing(OutgoingTransaction),
    Complete,
    Failure(ReturnCode),
    Node(DebugId, PtrCookie),
    Notification(NotificationState),
}

type WorkList = KVVec<WorkSnapshot>;

impl WorkSnapshot {
    fn from_transaction(header: &TransactionHeader, caller: Option<&Caller>) -> Self {
        let copy_caller = |caller: &Caller| {
            let parent_id = caller.from_parent.as_ref().map(|parent| parent.id);
            (caller.thread.clone(), parent_id)
        };
        Self::Transaction(TransactionSnapshot {
            metadata: header.metadata,
            priority: header.priority,
            offset: Some(header.offset),
            caller: caller.map(copy_caller),
        })
    }

    /// Copies an owned item. An embedded one needs [`WorkSnapshot::resolve`].
    fn from_item(item: Item<&Work, EmbeddedWork>) -> Item<Self, EmbeddedWork> {
        Item::Owned(match item {
            Item::Owned(Work::Transaction(transaction)) => {
                Self::from_transaction(&transaction.header, transaction.caller.as_ref())
            }
            Item::Owned(Work::Complete(..)) => Self::Complete,
            Item::Owned(Work::FailedReply(return_code)) => Self::Failure(*return_code),
            Item::Owned(Work::ClearedRequest(state, _)) => Self::Notification(*state),
            Item::Link(work) => return Item::Link(work),
        })
    }

    /// Looks up what an embedded item refers to, in the process's `state`.
    fn resolve(item: Item<Self, EmbeddedWork>, state: &mut ProcessState) -> Option<Self> {
        Some(match item {
            Item::Owned(snapshot) => snapshot,
            Item::Link(EmbeddedWork::Transaction(key)) => {
                let transaction = state.pool.todo_mut().get_transaction(key)?;
                Self::from_transaction(&transaction.header, transaction.caller.as_ref())
            }
            Item::Link(EmbeddedWork::Complete(_)) => Self::Complete,
            Item::Link(EmbeddedWork::ReturnError(return_code)) => Self::Failure(return_code),
            Item::Link(EmbeddedWork::Node(ptr)) => {
                let node =
                    warn_if_none!(state.nodes.get(ptr), "node work refers to a missing node")?;
                let cookie = node.cookie;
                Self::Node(node.serial.id(), PtrCookie { ptr, cookie })
            }
            Item::Link(EmbeddedWork::Notification { kind, handle, .. }) => {
                let request = state
                    .notifications
                    .get(state.refs.resolve_request(kind, handle)?);
                Self::Notification(warn_if_none!(request, "notification work has no request")?)
            }
        })
    }

    pub(crate) fn as_transaction(&self) -> Option<&TransactionSnapshot> {
        match self {
            Self::Transaction(transaction) => Some(transaction),
            _ => None,
        }
    }
}

/// Returns the buffer at `start`, if it still belongs to transaction `id`.
fn find_buffer(state: &mut ProcessState, start: Offset, id: DebugId) -> Option<BufferSnapshot> {
    state
        .allocator_mut()?
        .get(start)
        .filter(|buffer| buffer.info.id == id)
}

pub(crate) struct ThreadSnapshot {
    pub(crate) thread: Arc<Thread>,
    pub(crate) looper: LooperFlags,
    pub(crate) is_sleeping: bool,
    /// Whether it sleeps, and would dequeue from `proc->todo`.
    pub(crate) is_idle: bool,
    /// The oneway transaction that it is handling.
    pub(crate) oneway: Option<BufferSnapshot>,
    /// The flags and the priority of an outgoing transaction on top of `stack`, if they are known.
    pub(crate) top_fields: Option<(TransactionFlags, Priority)>,
    pub(crate) todo: WorkList,
    /// Innermost first.
    pub(crate) stack: WorkList,
}

impl ThreadSnapshot {
    fn new(thread: Arc<Thread>, extent: TodoExtent, reader: &mut ListReader) -> Result<Self> {
        let todo = reader.copy_list(extent, |resume| {
            let mut guard = thread.lock();
            let item = WorkSnapshot::from_item(guard.thread_state_mut().todo.inspect(resume)?);
            WorkSnapshot::resolve(item, &mut guard)
        })?;
        let stack = reader.copy_list(TodoExtent::All, |resume| {
            let mut guard = thread.lock();
            let mut frame = match guard.thread_state_mut().stack.inspect(resume)? {
                StackFrame::Incoming(incoming) => {
                    WorkSnapshot::from_transaction(&incoming.header, Some(&incoming.caller))
                }
                StackFrame::Outgoing(outgoing) => WorkSnapshot::Outgoing(*outgoing),
            };
            if let WorkSnapshot::Transaction(TransactionSnapshot {
                metadata, offset, ..
            }) = &mut frame
            {
                offset.take_if(|start| {
                    find_buffer(&mut guard, *start, metadata.serial.id()).is_none()
                });
            }
            Some(frame)
        })?;

        let mut guard = thread.lock();
        let (state, thread_state) = guard.split_mut();
        let is_sleeping = thread_state.is_sleeping();
        Ok(Self {
            thread: thread.clone(),
            looper: thread_state.looper,
            is_sleeping,
            is_idle: is_sleeping && thread_state.is_available(),
            oneway: thread_state
                .last_oneway
                .and_then(|(start, id)| find_buffer(state, start, id)),
            top_fields: thread_state.stack.get_top_fields(),
            todo,
            stack,
        })
    }

    /// Whether it serves `proc->todo`. A task can exit without `BINDER_THREAD_EXIT`.
    pub(crate) fn is_in_pool(&self) -> bool {
        let thread = &self.thread;
        ((self.looper.is_in_pool() && !self.looper.exited) || thread.uses_poll())
            && !thread.has_exited()
            && !thread.task.has_exited()
    }
}

pub(crate) struct ProcessSnapshot {
    pub(crate) process: Arc<Process>,
    pub(crate) pool: ThreadPoolStats,
    pub(crate) todo: WorkList,
    pub(crate) threads: KVVec<ThreadSnapshot>,
}

impl ProcessSnapshot {
    /// Fails with `ENOMEM`.
    pub(crate) fn new(
        process: Arc<Process>,
        extent: TodoExtent,
        reader: &mut ListReader,
    ) -> Result<Self> {
        // A transaction moves from `proc->todo` or `thread->todo` to a stack. The lists are copied
        // in that order, so a concurrent move cannot hide it.
        let todo = reader.copy_list(extent, |resume| {
            let mut guard = process.lock();
            // A dead process detaches its notification requests before it empties the list.
            let item = guard
                .pool
                .todo_mut()
                .inspect(resume)
                .filter(|_| !process.is_dead())?;
            WorkSnapshot::resolve(WorkSnapshot::from_item(item), &mut guard)
        })?;
        let mut threads = KVVec::new();
        for thread in process.threads() {
            threads.push(
                ThreadSnapshot::new(thread, extent, reader)?,
                GFP_KERNEL_ACCOUNT,
            )?;
        }
        let pool = process.lock().pool.stats();
        Ok(Self {
            process,
            pool,
            todo,
            threads,
        })
    }

    /// Copies each of `processes`. Fails with `ENOMEM`.
    pub(crate) fn collect(
        processes: impl Iterator<Item = Arc<Process>>,
        extent: TodoExtent,
        reader: &mut ListReader,
    ) -> Result<KVVec<Self>> {
        let mut snapshots = KVVec::new();
        for process in processes {
            snapshots.push(Self::new(process, extent, reader)?, GFP_KERNEL_ACCOUNT)?;
        }
        Ok(snapshots)
    }

    /// Iterates over the transactions and replies in its todo lists and on its stacks.
    pub(crate) fn transactions(&self) -> impl Iterator<Item = PendingTransaction<'_>> {
        let thread_lists = self.threads.iter().flat_map(|thread| {
            [
                (&thread.todo, Some(thread), false),
                (&thread.stack, Some(thread), true),
            ]
        });
        let lists = Iterator::chain([(&self.todo, None, false)].into_iter(), thread_lists);
        lists.flat_map(move |(list, thread, is_read)| {
            let transactions = list.iter().filter_map(WorkSnapshot::as_transaction);
            transactions.map(move |transaction| PendingTransaction {
                transaction,
                receiver: self,
                thread,
                is_read,
            })
        })
    }
}

/// A transaction, and where it is in its receiver.
#[derive(Clone, Copy)]
pub(crate) struct PendingTransaction<'a> {
    pub(crate) transaction: &'a TransactionSnapshot,
    pub(crate) receiver: &'a ProcessSnapshot,
    /// `None` while the transaction is in `proc->todo`.
    pub(crate) thread: Option<&'a ThreadSnapshot>,
    pub(crate) is_read: bool,
}

/// The synchronous transactions that await a reply, by id.
pub(crate) type PendingCalls<'a> = RBTree<DebugId, PendingTransaction<'a>>;

/// Fails with `ENOMEM`.
pub(crate) fn index_calls<'a>(
    transactions: impl Iterator<Item = PendingTransaction<'a>>,
) -> Result<PendingCalls<'a>> {
    let mut calls = RBTree::new();
    for pending in transactions {
        let metadata = &pending.transaction.metadata;
        if metadata.kind == TransactionKind::Sync {
            insert(&mut calls, metadata.serial.id(), pending)?;
        }
        wait::cond_resched();
    }
    Ok(calls)
}
