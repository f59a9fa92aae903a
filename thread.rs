// SPDX-License-Identifier: GPL-2.0

//! A task that uses a process's file.
//!
//! [`Thread`] is its identity, to which others keep a reference in order to send it a reply. Its
//! [`ThreadState`] is what it is doing, and is under its process's lock.

pub(crate) mod pool;
pub(crate) mod return_buffer;

use crate::{
    defs::{ioctl::ExtendedError, returns::ReturnCode, Offset},
    logging::{
        counters::{kind, ObjectCountGuard, ProtocolStats},
        DebugId,
    },
    process::{MemberGuard, Process, ProcessLocked, ProcessResources, ProcessState},
    sched::{
        handoff::HandoffState,
        priority::Priority,
        priority_update::{PriorityState, SavedPriority},
    },
    sys::{
        file::Ioctl,
        queue::{EmptyCell, QueueLink},
        sched::CachedNiceCapability,
        sched_lock::SchedLock,
        task::ThreadGroup,
        wait::{PollQueue, WakeMode},
        weak_task::WeakTask,
    },
    work::{stack::TransactionStack, thread_todo::ThreadTodoList, TodoListId},
};
use kernel::{
    prelude::*,
    sync::{
        atomic::{Atomic, AtomicFlag, Relaxed},
        new_spinlock, Arc, SetOnce, SpinLock,
    },
    task::Pid,
};
use pool::DemotedPrio;
use return_buffer::ReturnBuffer;

pub(crate) type IncomingTransaction = crate::transaction::IncomingTransaction<Thread>;
pub(crate) type Caller = crate::transaction::Caller<Thread>;
pub(crate) type StackFrame = crate::work::stack::StackFrame<Thread>;
pub(crate) type Transaction = crate::transaction::Transaction<Thread>;
pub(crate) type Work = crate::work::Work<Thread>;

/// The fields keep this order, so that those which every transaction uses share few cache lines.
/// With its refcount, a thread just fits an allocation of 512 bytes, which `tests/limits` checks.
#[pin_data]
#[repr(C)]
pub(crate) struct Thread {
    /// Many programs end a thread without `BINDER_THREAD_EXIT`, so this must not pin the task.
    pub(crate) task: WeakTask,
    /// The thread group whose pid its transactions carry. It is dropped when the thread exits, so
    /// that a transaction without a reply cannot pin a pid namespace. It has its own lock, as a
    /// receiver reads it while holding the lock of its own process.
    #[pin]
    pub(crate) thread_group: SpinLock<Option<ThreadGroup>>,
    /// The thread that has read its last synchronous transaction, or 0. That thread sets it, so
    /// that the logs need not search for it.
    pub(crate) server_tid: Atomic<Pid>,
    /// The process's flush count when the thread's last ioctl ended. While the two differ, a read
    /// returns even without work.
    seen_flush_count: Atomic<u32>,
    /// Set under the process's lock. From then on, the thread is given nothing.
    pub(crate) exited: AtomicFlag,
    /// Whether a return error is unread. No command runs until it is read.
    pub(crate) has_return_error: AtomicFlag,
    pub(crate) handoff: HandoffState,
    pub(crate) stats: Arc<ProtocolStats>,
    /// The wait queue for `poll`, made when the thread first polls.
    pub(crate) poll_queue: SetOnce<PollQueue>,
    pub(crate) state: ProcessLocked<ThreadState>,
    /// Held while the thread's priority is changed.
    #[pin]
    pub(crate) priority: SchedLock<PriorityState>,
}

/// The value of [`Thread::server_tid`] once that thread has exited.
pub(crate) const EXITED_SERVER: Pid = -1;

/// A thread's process, locked together with that thread's state.
pub(crate) type ThreadGuard<'a> = MemberGuard<'a, ThreadState>;

/// The calling task, inside an ioctl.
pub(crate) struct IoctlContext<'a> {
    pub(crate) thread: &'a Arc<Thread>,
    pub(crate) resources: &'a ProcessResources,
    pub(crate) ioctl: &'a Ioctl<'a>,
}

/// The looper commands that a thread has sent.
#[derive(Clone, Copy, Default)]
pub(crate) struct LooperFlags {
    /// The thread has sent `BC_REGISTER_LOOPER`: it was started for a `BR_SPAWN_LOOPER`.
    pub(crate) registered: bool,
    /// The thread has sent `BC_ENTER_LOOPER`: it has joined the pool by itself.
    pub(crate) entered: bool,
    pub(crate) exited: bool,
    /// The thread has sent a looper command that contradicts its state. Only the logs show this.
    pub(crate) invalid: bool,
}

impl LooperFlags {
    pub(crate) fn is_in_pool(self) -> bool {
        self.registered || self.entered
    }
}

/// As in [`Thread`], what is rarely used comes last.
#[repr(C)]
pub(crate) struct ThreadState {
    pub(crate) todo: ThreadTodoList<Thread>,
    pub(crate) stack: TransactionStack<Thread>,
    pub(crate) looper: LooperFlags,
    /// The result of the next `BINDER_GET_EXTENDED_ERROR`.
    pub(crate) error: ExtendedError,
    /// Its entry in the pool's `waiting_threads`.
    pub(crate) waiting_link: QueueLink,
    /// The priority from before a oneway transaction, restored when the thread next waits for work.
    pub(crate) oneway_saved_priority: Option<SavedPriority>,
    /// The priority of a transaction that the thread was given while it slept, until it dequeues
    /// one.
    pub(crate) boost: Option<Priority>,
    /// A part of its key among the pool's loopers.
    demoted_prio: DemotedPrio,
    /// `None` after the exit, so that a server which has yet to reply does not pin the task's
    /// credentials.
    pub(crate) live: Option<(CachedNiceCapability, ObjectCountGuard<{ kind::THREAD }>)>,
    /// The buffer and the id of the last oneway transaction that it has read, until it next waits
    /// for work.
    pub(crate) last_oneway: Option<(Offset, DebugId)>,
    /// Returns for work that was dequeued, but that could not be copied to user space.
    pub(crate) unread: ReturnBuffer,
}

impl ExtendedError {
    pub(crate) fn none(id: DebugId) -> Self {
        Self {
            id,
            command: ReturnCode::Ok.code(),
            errno: 0,
        }
    }
}

impl ThreadState {
    fn new((waiting_cell, return_error_link): (EmptyCell, QueueLink)) -> Self {
        Self {
            todo: ThreadTodoList::new(return_error_link),
            stack: TransactionStack::default(),
            looper: LooperFlags::default(),
            error: ExtendedError::none(0),
            waiting_link: QueueLink::new(waiting_cell),
            last_oneway: None,
            oneway_saved_priority: None,
            unread: ReturnBuffer::new(),
            boost: None,
            demoted_prio: DemotedPrio::NONE,
            live: Some((CachedNiceCapability::new(), ObjectCountGuard::new())),
        }
    }

    /// Whether the thread may dequeue from `proc->todo`.
    pub(crate) fn is_available(&self) -> bool {
        self.stack.top().is_none() && self.todo.is_idle()
    }

    pub(crate) fn is_sleeping(&self) -> bool {
        self.waiting_link.is_queued()
    }

    /// Keeps the priority from before a oneway transaction, which has no reply to restore it.
    pub(crate) fn save_oneway_priority(&mut self, saved: &SavedPriority) {
        if let SavedPriority::Changed(_) = saved {
            self.oneway_saved_priority.get_or_insert(*saved);
        }
    }
}

impl Thread {
    /// A thread for the calling task, which is not in the pool yet.
    pub(crate) fn new(
        resources: &ProcessResources,
        links: (EmptyCell, QueueLink),
    ) -> Result<Arc<Self>> {
        let stats = Arc::new(ProtocolStats::default(), GFP_KERNEL_ACCOUNT)?;
        let thread = pin_init!(Self {
            server_tid: Atomic::new(0),
            task: WeakTask::current(),
            thread_group <- new_spinlock!(Some(resources.thread_group.clone()), "binder sender"),
            state: resources.process.new_locked(ThreadState::new(links)),
            exited: AtomicFlag::new(false),
            seen_flush_count: Atomic::new(0),
            has_return_error: AtomicFlag::new(false),
            handoff: HandoffState::new(),
            stats,
            poll_queue: SetOnce::new(),
            priority <- SchedLock::new(PriorityState::new()),
        });
        Arc::<Self>::pin_init(thread, GFP_KERNEL_ACCOUNT)
    }

    pub(crate) fn tid(&self) -> Pid {
        self.task.tid()
    }

    pub(crate) fn process(&self) -> &Arc<Process> {
        self.state.owner()
    }

    pub(crate) fn lock(&self) -> ThreadGuard<'_> {
        MemberGuard::lock_member(&self.state)
    }

    pub(crate) fn todo_list_id(&self) -> TodoListId {
        TodoListId(self.tid())
    }

    /// The pid of the thread's process in the calling task's namespace. 0 once the thread has
    /// exited.
    pub(crate) fn visible_pid(&self) -> Pid {
        self.thread_group
            .lock()
            .as_ref()
            .map_or(0, ThreadGroup::visible_pid)
    }

    /// Whether a read should stop waiting.
    pub(crate) fn has_work(&self, guard: &mut ThreadGuard<'_>, is_available: bool) -> bool {
        let (ProcessState { pool, .. }, thread_state) = guard.split_mut();
        thread_state.todo.has_pending_work()
            || (is_available && !pool.todo_mut().is_empty())
            || self.needs_return()
    }

    pub(crate) fn uses_poll(&self) -> bool {
        self.poll_queue.as_ref().is_some()
    }

    fn has_poll_waiters(&self) -> bool {
        self.poll_queue.as_ref().is_some_and(PollQueue::has_waiters)
    }

    pub(crate) fn wake_pollers(&self, wake_mode: WakeMode) {
        self.poll_queue
            .as_ref()
            .inspect(|queue| queue.wake(wake_mode));
    }

    pub(crate) fn has_exited(&self) -> bool {
        self.exited.load(Relaxed)
    }

    /// Whether the thread's read must return even without work, as after a flush.
    pub(crate) fn needs_return(&self) -> bool {
        self.seen_flush_count.load(Relaxed) != self.process().flush_count()
    }

    /// Makes [`Thread::needs_return`] true until the thread's current ioctl ends.
    pub(crate) fn force_return(&self) {
        self.seen_flush_count
            .store(self.process().flush_count().wrapping_sub(1), Relaxed);
    }

    /// Ends a forced return, as the thread's ioctl is about to return to user space.
    pub(crate) fn clear_forced_return(&self) {
        self.seen_flush_count
            .store(self.process().flush_count(), Relaxed);
    }
}
