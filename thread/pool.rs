// SPDX-License-Identifier: GPL-2.0

//! A process's threads, its `proc->todo`, and the choice of the thread to wake.

use super::{Thread, ThreadState, Work};
use crate::{
    collections::tree,
    defs::{returns::ReturnCode, wire::tree_key},
    limits::{Counter, Limit},
    logging::counters::ProtocolStats,
    process::ProcessState,
    sys::{
        bug::warn_if_none,
        cell::CellFreeList,
        externally_locked::LockToken,
        queue::{EmptyCell, End, FilledCell, Item, LinkState, Queue, QueueLink, Queued, Unqueued},
        wait::WakeMode,
    },
    work::{proc_todo::ProcTodoList, EmbeddedWork, TodoListId, TodoLists},
};
use core::convert::Infallible;
use kernel::{
    prelude::*,
    rbtree::{RBTree, RBTreeNodeReservation},
    sync::Arc,
    task::Pid,
};

/// The [`prio`](crate::sched::priority::Priority::prio) to which a transaction has demoted a
/// thread.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct DemotedPrio(u8);

impl DemotedPrio {
    pub(crate) const NONE: Self = Self(0);
    /// A sender is boosting the thread, and can be preempted before it wakes it. This is lower in
    /// priority than any caller, so that the next caller that finds no idle thread wakes it
    /// instead.
    pub(crate) const BOOST_PENDING: Self = Self(u8::MAX);

    pub(crate) fn new(prio: Option<u8>) -> Self {
        prio.map_or(Self::NONE, Self)
    }

    /// Whether the thread is demoted to a lower priority than that of a queued transaction.
    pub(crate) fn is_below(self, queued_prio: Option<i32>) -> bool {
        self != Self::NONE && queued_prio.is_some_and(|prio| prio < self.0.into())
    }
}

/// Orders loopers by their [`DemotedPrio`], the lowest priority first, and then by thread id.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct LooperKey(u64);
tree_key!(LooperKey);

impl LooperKey {
    fn new(prio: DemotedPrio, tid: Pid) -> Self {
        Self(u64::from(!prio.0) << 32 | u64::from(tid as u32))
    }
}

pub(crate) type LooperPrealloc = RBTreeNodeReservation<LooperKey, Arc<Thread>>;

#[derive(Clone, Copy)]
struct WaitingThread {
    tid: Pid,
    /// Whether the thread dequeues from `proc->todo`, and does not only wait for a reply.
    is_idle: bool,
}

/// # Invariants
///
/// Each thread in `loopers`, `pollers` or `waiting_threads` is in `threads`, which has `count`
/// entries.
#[derive(Default)]
pub(crate) struct ThreadPool {
    threads: RBTree<TodoListId, Arc<Thread>>,
    /// The threads that have joined the pool. The demoted ones are found without a scan.
    loopers: RBTree<LooperKey, Arc<Thread>>,
    /// The threads that have polled the file.
    pollers: RBTree<TodoListId, Arc<Thread>>,
    /// The threads that sleep in a read. The idle ones come first, and the most recent of them at
    /// the front, as its cache is warm.
    waiting_threads: Queue<Infallible, WaitingThread>,
    /// Whether a flush has woken all waiting threads, and none has been added since.
    is_flushed: bool,
    todo: ProcTodoList<Thread>,
    /// Cached cells for work items and stack frames.
    cell_cache: CellFreeList,
    /// The counts of commands and returns of threads that have exited, for `stats`.
    exited_stats: Option<Arc<ProtocolStats>>,
    count: Counter,
    /// The thread that [`ThreadPool::scan_next_thread`] returned last.
    scan_cursor: Pid,
    /// How many [`Work::Complete`] its threads have.
    completion_count: Counter,
    /// The limit on `BR_SPAWN_LOOPER`. Threads that enter by themselves do not count.
    max_threads: u32,
    started_count: u32,
    /// Whether a `BR_SPAWN_LOOPER` awaits its `BC_REGISTER_LOOPER`.
    is_spawn_requested: bool,
    has_spam_detection: bool,
}

pub(crate) type ThreadPrealloc = RBTreeNodeReservation<TodoListId, Arc<Thread>>;

/// A pool's counts, for the logs.
pub(crate) struct ThreadPoolStats {
    pub(crate) thread_count: u32,
    pub(crate) max_threads: u32,
    pub(crate) started_count: u32,
    pub(crate) is_spawn_requested: bool,
}

impl ThreadPool {
    pub(crate) fn take_empty_cell(&mut self) -> Option<EmptyCell> {
        self.cell_cache.take()
    }

    pub(crate) fn recycle_cell(&mut self, cell: EmptyCell) {
        self.cell_cache.recycle(cell);
    }

    pub(crate) fn add_thread(&mut self, thread: &Arc<Thread>, prealloc: ThreadPrealloc) -> Result {
        self.count.increment_within(Limit::Threads)?;
        self.threads
            .insert(prealloc.into_node(thread.todo_list_id(), thread.clone()));
        Ok(())
    }

    pub(crate) fn add_looper(
        &mut self,
        thread: &Arc<Thread>,
        state: &ThreadState,
        prealloc: LooperPrealloc,
    ) {
        let key = LooperKey::new(state.demoted_prio, thread.tid());
        self.loopers.insert(prealloc.into_node(key, thread.clone()));
    }

    pub(crate) fn remove_looper(&mut self, thread: &Thread, state: &ThreadState) {
        self.loopers
            .remove(&LooperKey::new(state.demoted_prio, thread.tid()));
    }

    pub(crate) fn add_poller(&mut self, thread: &Arc<Thread>, prealloc: ThreadPrealloc) {
        self.remove_stale_pollers();
        self.pollers
            .insert(prealloc.into_node(thread.todo_list_id(), thread.clone()));
    }

    /// Tasks often exit without `BINDER_THREAD_EXIT`. Removes those among the first
    /// [`MAX_POLLERS_CHECKED`] pollers, so that wake-ups do not visit them.
    fn remove_stale_pollers(&mut self) {
        let mut cursor = self.pollers.cursor_front_mut();
        for _ in 0..MAX_POLLERS_CHECKED {
            let Some(entry) = cursor else { break };
            let thread = entry.current().1;
            // An epoll still waits through a thread that added the file to it, and then exited.
            let is_stale = !thread.has_poll_waiters() && thread.task.has_exited();
            cursor = if is_stale {
                entry.remove_current().0
            } else {
                entry.move_next()
            };
        }
    }

    pub(crate) fn remove_thread(&mut self, thread: &Thread, state: &ThreadState) {
        self.threads.remove(&thread.todo_list_id());
        self.remove_looper(thread, state);
        self.pollers.remove(&thread.todo_list_id());
        self.count.decrement();
        match &self.exited_stats {
            Some(stats) => stats.add(&thread.stats),
            None => self.exited_stats = Some(thread.stats.clone()),
        }
    }

    pub(crate) fn add_waiting_thread(&mut self, link: Unqueued<'_>, tid: Pid, is_idle: bool) {
        let end = if is_idle { End::Front } else { End::Back };
        self.waiting_threads
            .link(end, link, WaitingThread { tid, is_idle });
        self.is_flushed = false;
    }

    #[inline(always)]
    pub(crate) fn remove_waiting_thread(&mut self, link: &mut QueueLink) {
        if let LinkState::Queued(link) = link.state() {
            self.waiting_threads.unlink(link);
        }
    }

    pub(crate) fn todo_mut(&mut self) -> &mut ProcTodoList<Thread> {
        &mut self.todo
    }

    pub(crate) fn completion_count(&self) -> u32 {
        self.completion_count.get()
    }

    pub(crate) fn add_completion(&mut self) -> Result {
        self.completion_count.increment_within(Limit::QueueEntries)
    }

    /// Counts a completion as dequeued, and returns the code that the thread reads:
    /// `BR_ONEWAY_SPAM_SUSPECT` only if the process has enabled spam detection.
    pub(crate) fn end_completion(&mut self, return_code: ReturnCode) -> ReturnCode {
        self.completion_count.decrement();
        match return_code {
            ReturnCode::SpamSuspect if !self.has_spam_detection => ReturnCode::TransactionComplete,
            _ => return_code,
        }
    }

    pub(crate) fn set_max_threads(&mut self, max_threads: u32) {
        self.max_threads = max_threads;
    }

    pub(crate) fn set_spam_detection(&mut self, is_enabled: bool) {
        self.has_spam_detection = is_enabled;
    }

    pub(crate) fn has_spam_detection(&self) -> bool {
        self.has_spam_detection
    }

    pub(crate) fn has_idle_thread(&self) -> bool {
        self.find_first_idle().is_some()
    }

    fn find_first_idle(&self) -> Option<Pid> {
        let waiting = self.waiting_threads.front()?.link()?;
        waiting.is_idle.then_some(waiting.tid)
    }

    /// Returns whether to send `BR_SPAWN_LOOPER` now, and if so, records the request.
    pub(crate) fn request_spawn(&mut self) -> bool {
        let is_needed = self.started_count < self.max_threads
            && !self.is_spawn_requested
            && !self.has_idle_thread();
        self.is_spawn_requested |= is_needed;
        is_needed
    }

    /// The `BR_SPAWN_LOOPER` has not reached user space.
    pub(crate) fn cancel_spawn(&mut self) {
        self.is_spawn_requested = false;
    }

    /// Counts the thread that `BR_SPAWN_LOOPER` has requested. Returns false if there is no
    /// request.
    pub(crate) fn register_spawned(&mut self) -> bool {
        let was_requested = core::mem::take(&mut self.is_spawn_requested);
        self.started_count = self.started_count.saturating_add(was_requested.into());
        was_requested
    }

    pub(crate) fn close(&mut self) {
        self.cell_cache = CellFreeList::with_capacity(0);
        self.todo.close();
        self.exited_stats = None;
    }

    pub(crate) fn find_next_thread(
        &mut self,
        last: Option<TodoListId>,
    ) -> Option<(TodoListId, Arc<Thread>)> {
        tree::find_next_entry(&mut self.threads, last, |thread| thread.clone())
    }

    /// Returns the next thread, in round-robin order.
    pub(crate) fn scan_next_thread(&mut self) -> Option<Arc<Thread>> {
        let next = self.find_next_thread(Some(TodoListId(self.scan_cursor)));
        let (TodoListId(tid), thread) = next.or_else(|| self.find_next_thread(None))?;
        self.scan_cursor = tid;
        Some(thread)
    }

    pub(crate) fn stats(&self) -> ThreadPoolStats {
        let Self {
            count,
            max_threads,
            started_count,
            is_spawn_requested,
            ..
        } = *self;
        ThreadPoolStats {
            thread_count: count.get(),
            max_threads,
            started_count,
            is_spawn_requested,
        }
    }

    pub(crate) fn exited_stats(&self) -> Option<&ProtocolStats> {
        self.exited_stats.as_deref()
    }
}

/// Queues work and wakes threads for it. It borrows the pool of a locked process, and has the token
/// that gives access to the state of each of its threads.
pub(crate) struct Dispatcher<'a> {
    pub(crate) pool: &'a mut ThreadPool,
    token: LockToken<'a, ProcessState>,
}

/// No thread pool of Android's is larger.
const MAX_POLLERS_CHECKED: usize = 32;

const MISSING_THREAD: &str = "a thread is missing from its pool";

fn get_thread_state<'a>(
    thread: &'a Thread,
    token: LockToken<'a, ProcessState>,
) -> Option<&'a mut ThreadState> {
    warn_if_none!(
        thread.state.get_mut(token),
        "a thread is in another process's pool"
    )
}

impl<'a> Dispatcher<'a> {
    pub(crate) fn new(pool: &'a mut ThreadPool, token: LockToken<'a, ProcessState>) -> Self {
        Self { pool, token }
    }

    /// Reborrows the dispatcher, for a method that consumes it.
    fn reborrow(&mut self) -> Dispatcher<'_> {
        Dispatcher::new(self.pool, self.token.reborrow())
    }

    pub(crate) fn into_thread(
        self,
        list: TodoListId,
    ) -> Option<(&'a Arc<Thread>, &'a mut ThreadState)> {
        let thread = warn_if_none!(self.pool.threads.get(&list), MISSING_THREAD)?;
        Some((thread, get_thread_state(thread, self.token)?))
    }

    /// Removes `thread` from the waiting threads, and returns its state. The caller must wake it.
    #[inline(always)]
    pub(crate) fn into_unlinked_thread_state(
        self,
        thread: &'a Thread,
    ) -> Option<&'a mut ThreadState> {
        let thread_state = get_thread_state(thread, self.token)?;
        self.pool
            .remove_waiting_thread(&mut thread_state.waiting_link);
        Some(thread_state)
    }

    /// Returns the calling task's thread. The error has any thread with the same id that belongs to
    /// another task, or whose cached capability is out of date.
    #[inline(always)]
    pub(crate) fn find_current(&mut self) -> Result<Arc<Thread>, Option<Arc<Thread>>> {
        let thread = self
            .pool
            .threads
            .get(&TodoListId(current!().pid()))
            .ok_or(None)?;
        let live =
            get_thread_state(thread, self.token.reborrow()).and_then(|state| state.live.as_ref());
        if !live.is_some_and(|(capability, _)| thread.task.is_current() && capability.is_current())
        {
            return Err(Some(thread.clone()));
        }
        Ok(thread.clone())
    }

    /// Removes the first idle thread from the waiting threads. The caller must wake it.
    pub(crate) fn take_idle(&mut self) -> Option<TodoListId> {
        let tid = self.pool.find_first_idle()?;
        self.pool.waiting_threads.pop_front();
        Some(TodoListId(tid))
    }

    /// Wakes one idle thread for `proc->todo`. Without one, it wakes every available poller, as any
    /// of them may be the one that reads.
    pub(crate) fn wake_one(&mut self, wake_mode: WakeMode) {
        if let Some((thread, _)) = self
            .take_idle()
            .and_then(|list| self.reborrow().into_thread(list))
        {
            thread.task.wake(wake_mode);
            return thread.wake_pollers(wake_mode);
        }
        for thread in self.pool.pollers.values() {
            if get_thread_state(thread, self.token.reborrow())
                .is_some_and(|state| state.is_available())
            {
                thread.wake_pollers(wake_mode);
            }
        }
    }

    /// Queues node work or a notification on `list`, and wakes a thread for it.
    #[inline(always)]
    fn enqueue_item(
        &mut self,
        item: Item<FilledCell<Work>, (Unqueued<'_>, EmbeddedWork)>,
        list: TodoListId,
    ) {
        if list == TodoListId::PROCESS {
            // Wake only if that can matter. Such work comes by the thousand, and if the list is not
            // empty, the pollers have been woken already.
            let needs_wake_up = self.pool.todo.is_empty() || self.pool.has_idle_thread();
            match item {
                Item::Owned(work) => self.pool.todo.add(work),
                Item::Link((link, work)) => self.pool.todo.add_embedded(link, work),
            }
            if needs_wake_up {
                self.wake_one(WakeMode::Async);
            }
        } else if let Some((thread, state)) = self.reborrow().into_thread(list) {
            let had_pending_work = state.todo.has_pending_work();
            match item {
                Item::Owned(work) => state.todo.add(work),
                Item::Link((link, work)) => state.todo.add_embedded(link, work),
            }
            if state.todo.has_pending_work() && !had_pending_work {
                thread.wake_pollers(WakeMode::Sync);
            }
        }
    }

    /// Wakes every thread that sleeps in a read, for a flush. It visits only those, and none on a
    /// second flush. They stay among the waiting threads until they run: otherwise the first to run
    /// would find no idle thread, and send `BR_SPAWN_LOOPER`.
    pub(crate) fn wake_all(&mut self) {
        if core::mem::replace(&mut self.pool.is_flushed, true) {
            return;
        }
        for WaitingThread { tid, .. } in self.pool.waiting_threads.items().filter_map(Item::link) {
            if let Some(thread) =
                warn_if_none!(self.pool.threads.get(&TodoListId(tid)), MISSING_THREAD)
            {
                thread.task.wake(WakeMode::Async);
            }
        }
    }

    /// Records the `prio` to which `thread` is demoted, and reorders it among the loopers.
    pub(crate) fn set_demoted_prio(&mut self, thread: &Thread, prio: DemotedPrio) {
        let Some(state) = get_thread_state(thread, self.token.reborrow()) else {
            return;
        };
        let old_prio = core::mem::replace(&mut state.demoted_prio, prio);
        if old_prio == prio {
            return;
        }
        if let Some(entry) = self
            .pool
            .loopers
            .find_mut(&LooperKey::new(old_prio, thread.tid()))
        {
            let looper = entry.get().clone();
            let prealloc = entry.remove_node().into_reservation();
            self.pool.add_looper(&looper, state, prealloc);
        }
    }

    /// Returns a looper that is demoted below a queued transaction, and counts it as not demoted.
    pub(crate) fn take_blocking_looper(&mut self) -> Option<Arc<Thread>> {
        let thread = self.pool.loopers.values().next()?;
        let prio = get_thread_state(thread, self.token.reborrow())?.demoted_prio;
        if !prio.is_below(self.pool.todo.highest_prio()) {
            return None;
        }
        let thread = thread.clone();
        self.set_demoted_prio(&thread, DemotedPrio::NONE);
        Some(thread)
    }
}

impl TodoLists for Dispatcher<'_> {
    type Thread = Thread;

    fn enqueue_process_work(&mut self, work: FilledCell<Work>, wake_mode: WakeMode) {
        self.pool.todo.add(work);
        self.wake_one(wake_mode);
    }

    fn enqueue_owned(&mut self, work: FilledCell<Work>, list: TodoListId) {
        self.enqueue_item(Item::Owned(work), list);
    }

    fn enqueue_embedded(&mut self, link: Unqueued<'_>, work: EmbeddedWork, list: TodoListId) {
        self.enqueue_item(Item::Link((link, work)), list);
    }

    fn dequeue_embedded(&mut self, work: Queued<'_>, list: TodoListId) {
        if list == TodoListId::PROCESS {
            self.pool.todo.remove_embedded(work);
        } else if let Some((_, state)) = self.reborrow().into_thread(list) {
            state.todo.remove_embedded(work);
        }
    }

    fn replace_process_work(&mut self, link: Queued<'_>, work: Work) {
        self.pool.todo.replace_embedded(link, work);
    }
}
