// SPDX-License-Identifier: GPL-2.0

//! One open file, which is what Binder calls a process.
//!
//! Everything that changes is in [`ProcessState`], under one spinlock. Its components, such as the
//! thread pool and the node table, keep their fields private and never take the lock.
//!
//! A function that may drop the lock takes the [`ProcessGuard`] and returns it, so no borrow
//! survives the unlocking. An error without a guard leaves the process unlocked. Memory cannot be
//! allocated under a spinlock, so [`ProcessGuard::preallocate`] is such a function, and precedes
//! the checks.

pub(crate) mod freeze_state;

use crate::{
    allocation::allocator::{BufferAllocator, BufferSnapshot},
    limits::quota::{MemoryCounts, QuotaShare},
    logging::{
        counters::{kind, ObjectCountGuard},
        names::ProcessLabel,
        pid_view::PidView,
        LamportClock, Serial,
    },
    node::{notifications::NotificationTable, refs::RefTable, table::NodeTable, Owner},
    sched::priority::Priority,
    sys::{
        bug::warn_if_none,
        cell::{CellFreeList, EmptyCell},
        externally_locked::{ExternallyLocked, Guard, LockHandle, Member},
        namespaces::{IpcNamespace, LocalPid},
        placement::CpuTopology,
        task::{StopState, TaskComm, ThreadGroup},
        user_mapping::UserMapping,
        wait::{self, WaitQueue, WakeMode},
        weak_task::WeakTask,
    },
    thread::{
        pool::{Dispatcher, ThreadPool},
        Thread,
    },
    transaction::TRANSACTION_WORDS,
    work::async_todo::{ActiveOneway, AsyncTodoMap},
};
use core::{
    iter,
    ops::{Deref, DerefMut},
};
use freeze_state::FreezeState;
use kernel::{
    cred::Credential,
    prelude::*,
    sync::{
        aref::ARef,
        atomic::{Atomic, AtomicFlag, Relaxed},
        new_spinlock, Arc, SpinLock,
    },
    task::Pid,
};

pub(crate) type Context = crate::context::Context<Process>;
pub(crate) type NodeLocator = crate::node::NodeLocator<Process>;
pub(crate) type ReleasedCounts = crate::node::refs::ReleasedCounts<Process>;

/// A `Process` outlives its file for as long as others have refs to its nodes or must reply to it.
/// So it is kept small, and the kernel objects that it pins are in its [`ProcessResources`], which
/// the teardown releases.
#[pin_data]
pub(crate) struct Process {
    pub(crate) context: Arc<Context>,
    pub(crate) serial: Serial,
    pub(crate) pid: Pid,
    local_pid: Option<LocalPid>,
    pub(crate) default_priority: Priority,
    /// These three are written under the lock. They are atomic so that a task which holds another
    /// process's lock, or none, can read them.
    pub(crate) dead: AtomicFlag,
    pub(crate) known_frozen: AtomicFlag,
    flush_count: Atomic<u32>,
    #[pin]
    state: SpinLock<ProcessState>,
}

#[derive(Default)]
pub(crate) struct ProcessState {
    pub(crate) pool: ThreadPool,
    pub(crate) nodes: NodeTable<Process>,
    pub(crate) refs: RefTable<Process>,
    pub(crate) notifications: NotificationTable,
    /// From `mmap` until the last buffer of the dead process is freed.
    pub(crate) receive: Option<KBox<ReceiveState>>,
    pub(crate) freeze: FreezeState,
    pub(crate) clock: LamportClock,
    /// `None` once the process is dead.
    pub(crate) resources: Option<Arc<ProcessResources>>,
    /// The name that the process had when it died.
    pub(crate) last_name: TaskComm,
}

impl ProcessState {
    pub(crate) fn allocator_mut(&mut self) -> Option<&mut BufferAllocator> {
        Some(&mut self.receive.as_mut()?.allocator)
    }

    /// Keeps the memory of a transaction for the next, or else frees it.
    pub(crate) fn recycle_transaction(&mut self, memory: EmptyCell<TRANSACTION_WORDS>) {
        if let Some(receive) = &mut self.receive {
            receive.transaction_cache.recycle(memory);
        }
    }

    pub(crate) fn is_mapped(&self) -> bool {
        self.receive
            .as_ref()
            .is_some_and(|receive| receive.allocator.is_mapped())
    }
}

// With the rest of a `Process`, it then fits an allocation of 512 bytes.
static_assert!(size_of::<ProcessState>() <= 456);

/// The state that exists only after `mmap`. The fields that every transaction uses come first.
#[repr(C)]
pub(crate) struct ReceiveState {
    pub(crate) transaction_cache: CellFreeList<TRANSACTION_WORDS>,
    pub(crate) allocator: BufferAllocator,
    pub(crate) async_todos: AsyncTodoMap<Thread>,
}

/// A `T` that the process's lock protects, but that is stored outside [`ProcessState`], as a
/// thread's state is.
pub(crate) type ProcessLocked<T> = ExternallyLocked<Process, ProcessState, T>;

impl Owner for Process {
    fn serial(&self) -> Serial {
        self.serial
    }

    fn pid(&self) -> Pid {
        self.pid
    }
}

impl Process {
    /// A process for the calling task.
    fn new(context: &Arc<Context>) -> Result<Arc<Self>> {
        let pid = current!().group_leader().pid();
        let default_priority = Priority::from_task(current!())
            .filter(Priority::is_inheritable)
            .unwrap_or(Priority::NORMAL);
        let process = pin_init!(Self {
            context: context.clone(),
            serial: Serial::next(),
            local_pid: LocalPid::find(pid),
            pid,
            default_priority,
            dead: AtomicFlag::new(false),
            known_frozen: AtomicFlag::new(false),
            flush_count: Atomic::new(0),
            state <- new_spinlock!(ProcessState::default(), "binder process"),
        });
        Arc::pin_init(process, GFP_KERNEL_ACCOUNT)
    }

    pub(crate) fn lock(&self) -> ProcessGuard<'_> {
        ProcessGuard {
            guard: Guard::new(&self.state, self),
        }
    }

    pub(crate) fn new_locked<T>(self: &Arc<Self>, value: T) -> ProcessLocked<T> {
        ExternallyLocked::new(self.clone(), |process| &process.state, value)
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        core::ptr::eq(self, other)
    }

    pub(crate) fn is_dead(&self) -> bool {
        self.dead.load(Relaxed)
    }

    /// Whether the process is frozen, as freeze notifications report it.
    pub(crate) fn is_known_frozen(&self) -> bool {
        self.known_frozen.load(Relaxed)
    }

    /// Fails with `ESRCH` if the process is dead.
    pub(crate) fn get_resources(&self) -> Result<Arc<ProcessResources>> {
        self.lock().resources.clone().ok_or(ESRCH)
    }

    pub(crate) fn label(&self) -> ProcessLabel {
        let state = self.lock();
        let name = state
            .resources
            .as_ref()
            .map_or(state.last_name, |resources| resources.thread_group.name());
        let name = Some(name).filter(|name| *name != TaskComm::default());
        ProcessLabel {
            pid: self.pid,
            name,
            local_pid: self.local_pid,
        }
    }

    pub(crate) fn is_in_view(&self, view: PidView) -> bool {
        view.is_global() || view.contains(self.label())
    }

    /// What keeps the process's threads from running, if anything.
    pub(crate) fn get_stop_state(&self) -> Option<StopState> {
        self.get_resources().ok()?.thread_group.get_stop_state()
    }

    /// How many times a descriptor for the file has been closed. It wraps around.
    pub(crate) fn flush_count(&self) -> u32 {
        self.flush_count.load(Relaxed)
    }

    /// Makes each thread return from its read, so that user space can see that it is shutting down.
    pub(crate) fn flush(&self) {
        let mut state = self.lock();
        self.flush_count
            .store(self.flush_count().wrapping_add(1), Relaxed);
        state.dispatcher().wake_all();
    }

    /// Iterates over a collection of the process's, however large, and holds the lock for only one
    /// step at a time.
    ///
    /// `step` gets the position that it returned last, and returns the next with an item.
    pub(crate) fn walk<'a, P: Copy + 'a, T>(
        &'a self,
        mut step: impl FnMut(&mut ProcessGuard<'a>, Option<P>) -> Option<(P, T)> + 'a,
    ) -> impl Iterator<Item = T> + 'a {
        let mut last = None;
        iter::from_fn(move || {
            wait::cond_resched();
            let (position, item) = step(&mut self.lock(), last)?;
            last = Some(position);
            Some(item)
        })
    }

    /// Each thread. No lock is held between two of them.
    pub(crate) fn threads(&self) -> impl Iterator<Item = Arc<Thread>> + '_ {
        self.walk(|state, last| state.pool.find_next_thread(last))
    }

    /// Each process with a ref to a node of this one. No lock is held between two of them.
    pub(crate) fn holders(&self) -> impl Iterator<Item = Arc<Self>> + '_ {
        self.walk(|state, last| state.nodes.find_next_holder(last))
    }

    /// Each process that owns a node to which this one has a ref.
    pub(crate) fn owners(&self) -> impl Iterator<Item = Arc<Self>> + '_ {
        self.walk(|state, last| {
            let owner = &state.refs.find_next_owner(last)?.owner;
            Some((owner.serial, owner.clone()))
        })
    }

    pub(crate) fn buffers(&self) -> impl Iterator<Item = BufferSnapshot> + '_ {
        self.walk(|state, last| {
            let buffer = state.allocator_mut()?.find_next_buffer(last)?;
            Some((buffer.start, buffer))
        })
    }

    /// Each active oneway transaction, with the state of its node's `async_todo`.
    pub(crate) fn active_oneways(
        &self,
    ) -> impl Iterator<Item = (BufferSnapshot, ActiveOneway)> + '_ {
        self.walk(|state, last| {
            let receive = state.receive.as_mut()?;
            let (node, active) = receive.async_todos.find_next_active(last)?;
            Some((node, (receive.allocator.get(active.buffer)?, active)))
        })
    }
}

/// A process whose lock is held. If it was locked through a [`ProcessLocked`], such as a thread's
/// state, this gives access to that too.
pub(crate) struct ProcessGuard<'a, H = &'a Process> {
    guard: Guard<'a, ProcessState, H>,
}

pub(crate) type MemberGuard<'a, T> = ProcessGuard<'a, Member<'a, Process, ProcessState, T>>;

/// Separate borrows of a locked process's fields, so that one can be changed while `dispatcher`
/// queues the work that the change causes.
pub(crate) struct ProcessFields<'a> {
    pub(crate) dispatcher: Dispatcher<'a>,
    pub(crate) nodes: &'a mut NodeTable<Process>,
    pub(crate) refs: &'a mut RefTable<Process>,
    pub(crate) notifications: &'a mut NotificationTable,
    pub(crate) receive: Option<&'a mut ReceiveState>,
}

impl<H> Deref for ProcessGuard<'_, H> {
    type Target = ProcessState;

    fn deref(&self) -> &ProcessState {
        &self.guard
    }
}

impl<H> DerefMut for ProcessGuard<'_, H> {
    fn deref_mut(&mut self) -> &mut ProcessState {
        &mut self.guard
    }
}

impl<'a, T> MemberGuard<'a, T> {
    pub(crate) fn lock_member(member: &'a ProcessLocked<T>) -> Self {
        Self {
            guard: member.lock(),
        }
    }

    /// The process's state, and that of the member.
    pub(crate) fn split_mut(&mut self) -> (&mut ProcessState, &mut T) {
        self.guard.with_value()
    }

    pub(crate) fn thread_state_mut(&mut self) -> &mut T {
        self.split_mut().1
    }
}

impl<'a, H> ProcessGuard<'a, H> {
    pub(crate) fn process(&self) -> &'a Process
    where
        H: LockHandle<'a, Process>,
    {
        self.guard.handle().owner()
    }

    pub(crate) fn dispatcher(&mut self) -> Dispatcher<'_> {
        self.fields_mut().dispatcher
    }

    pub(crate) fn nodes_mut(&mut self) -> (&mut NodeTable<Process>, Dispatcher<'_>) {
        let fields = self.fields_mut();
        (fields.nodes, fields.dispatcher)
    }

    pub(crate) fn fields_mut(&mut self) -> ProcessFields<'_> {
        let (
            ProcessState {
                pool,
                nodes,
                refs,
                notifications,
                receive,
                ..
            },
            token,
        ) = self.guard.with_token();
        let dispatcher = Dispatcher::new(pool, token);
        ProcessFields {
            dispatcher,
            nodes,
            refs,
            notifications,
            receive: receive.as_deref_mut(),
        }
    }

    /// Returns the process's [`ReceiveState`], and warns if it is missing. The caller must own a
    /// buffer or act for the VMA, since either keeps it from being freed.
    pub(crate) fn receive_mut(&mut self) -> Option<&mut ReceiveState> {
        warn_if_none!(
            self.receive.as_deref_mut(),
            "a buffer has outlived its ReceiveState"
        )
    }

    /// Counts an incoming transaction as complete, and wakes a freeze that waits for the last one.
    pub(crate) fn end_incoming(&mut self) {
        if self.freeze.end_incoming() {
            self.resources
                .as_ref()
                .inspect(|resources| resources.freeze_waiters.wake_all());
        }
    }

    /// The state of any of the process's members. `None` for another process's, which is a bug.
    pub(crate) fn get_member_mut<'b, U>(
        &'b mut self,
        member: &'b ProcessLocked<U>,
    ) -> Option<&'b mut U> {
        warn_if_none!(
            member.get_mut(self.guard.with_token().1),
            "a ProcessLocked value belongs to another process"
        )
    }

    pub(crate) fn unlock_and_wake(self, task: &WeakTask, wake_mode: WakeMode) {
        task.unlock_and_wake(self.guard, wake_mode);
    }

    /// Unlocks, and wakes the task that `choose` has found among the process's threads. If that
    /// fails instead, the lock stays held.
    #[inline(always)]
    pub(crate) fn choose_unlock_and_wake<E>(
        self,
        choose: impl for<'b> FnOnce(Dispatcher<'b>) -> Result<(&'b WeakTask, WakeMode), E>,
    ) -> Result<(), (Self, E)> {
        let result = WeakTask::choose_unlock_and_wake(self.guard, |guard| {
            let (state, token) = guard.with_token();
            choose(Dispatcher::new(&mut state.pool, token))
        });
        result.map_err(|(guard, error)| (Self { guard }, error))
    }

    /// Runs `work` without the lock.
    pub(crate) fn unlocked<R>(self, work: impl FnOnce() -> R) -> (Self, R) {
        let (guard, result) = self.guard.unlocked(work);
        (Self { guard }, result)
    }

    /// Drops the lock and reschedules if necessary, within a long operation.
    pub(crate) fn cond_resched_lock(self) -> Self {
        self.unlocked(wait::cond_resched).0
    }

    /// Sleeps without the lock, until the calling task is woken through `task`.
    pub(crate) fn sleep(self, task: &WeakTask) -> Self {
        Self {
            guard: task.sleep(self.guard),
        }
    }
}

/// Every privileged container inherits the standard nodes in the host's `/dev`, where they hide its
/// own binderfs. So on those, two IPC namespaces other than the host's are kept apart. This is
/// `None` for the host, and on any other device.
#[derive(Clone, Copy)]
pub(crate) struct Container(Option<IpcNamespace>);

impl Container {
    fn current(context: &Context) -> Self {
        Self(IpcNamespace::current().filter(|_| context.reporter.device().is_standard_node()))
    }

    pub(crate) fn is_isolated_from(self, other: Self) -> bool {
        self.0
            .is_some_and(|namespace| other.0.is_some_and(|other| other != namespace))
    }
}

/// What a process references of the task that opened it. A dead process has released all this.
#[pin_data]
pub(crate) struct ProcessResources {
    pub(crate) process: Arc<Process>,
    pub(crate) thread_group: ThreadGroup,
    /// The credentials for the security hooks.
    pub(crate) credentials: ARef<Credential>,
    /// The machine's CPUs, as they were when the file was opened.
    pub(crate) cpu_topology: CpuTopology,
    /// The opener's container, if the device is a standard node in `/dev`.
    pub(crate) container: Container,
    pub(crate) quota: QuotaShare,
    pub(crate) memory: MemoryCounts,
    #[pin]
    pub(crate) user_mapping: UserMapping,
    /// Tasks in `BINDER_FREEZE`, which wait for the last incoming transaction to complete.
    #[pin]
    pub(crate) freeze_waiters: WaitQueue,
    _live: ObjectCountGuard<{ kind::PROCESS }>,
}

impl ProcessResources {
    /// Creates a process for the calling task, which lives until its teardown.
    pub(crate) fn new(context: &Arc<Context>, credentials: &Credential) -> Result<Arc<Self>> {
        let process = Process::new(context)?;
        let thread_group = ThreadGroup::current()?;
        let quota = QuotaShare::new(&context.quotas)?;
        let task = current!();
        let mm = task.mm().ok_or(EINVAL)?;
        let resources = pin_init!(Self {
            process,
            thread_group,
            credentials: credentials.into(),
            cpu_topology: CpuTopology::detect(),
            container: Container::current(context),
            quota,
            memory: MemoryCounts::new(),
            user_mapping <- UserMapping::new(mm),
            freeze_waiters <- WaitQueue::new(),
            _live: ObjectCountGuard::new(),
        });
        let resources = Arc::<Self>::pin_init(resources, GFP_KERNEL_ACCOUNT)?;
        resources.process.lock().resources = Some(resources.clone());
        Ok(resources)
    }
}
