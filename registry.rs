// SPDX-License-Identifier: GPL-2.0

//! The open files and the contexts of all devices, and their shared state.

use crate::{
    collections::tree::{self, insert},
    limits::quota::QuotaTable,
    logging::{pid_view::PidView, report::SharedLogs, Serial},
    process::{Context, Process},
    snapshot::{ListReader, ProcessSnapshot, TodoExtent},
    sys::{shrinker::Lru, wait},
};
use core::{cmp::Reverse, iter, ops::RangeInclusive};
use kernel::{
    prelude::*,
    rbtree::{RBTree, RBTreeNodeReservation},
    sync::{new_mutex, new_spinlock, Arc, Mutex, SpinLock},
    task::Pid,
};

/// Sorts by pid, and within a pid by most recent open first.
type RegistryKey = (Pid, Reverse<Serial>);

fn make_registry_key(process: &Process) -> RegistryKey {
    (process.pid, Reverse(process.serial))
}

#[pin_data]
pub(crate) struct Registry {
    pub(crate) logs: Arc<SharedLogs>,
    pub(crate) quotas: Arc<QuotaTable>,
    #[pin]
    pub(crate) list_reader: Mutex<ListReader>,
    #[pin]
    processes: SpinLock<RBTree<RegistryKey, Arc<Process>>>,
    /// The context of each device.
    #[pin]
    contexts: SpinLock<RBTree<Serial, Arc<Context>>>,
}

impl Registry {
    pub(crate) fn new(idle_pages: &Arc<Lru>) -> Result<Arc<Self>> {
        let registry = try_pin_init!(Self {
            logs: SharedLogs::new()?,
            quotas: QuotaTable::new(idle_pages)?,
            list_reader <- new_mutex!(ListReader::new(), "binder logs"),
            processes <- new_spinlock!(RBTree::new(), "binder registry"),
            contexts <- new_spinlock!(RBTree::new(), "binder devices"),
        });
        Arc::pin_init(registry, GFP_KERNEL)
    }

    /// Returns the key for [`Registry::remove_context`]. Fails with `ENOMEM`.
    pub(crate) fn add_context(&self, context: &Arc<Context>) -> Result<Serial> {
        let serial = Serial::next();
        let reservation = RBTreeNodeReservation::new(GFP_KERNEL_ACCOUNT)?;
        self.contexts
            .lock()
            .insert(reservation.into_node(serial, context.clone()));
        Ok(serial)
    }

    pub(crate) fn remove_context(&self, serial: Serial) {
        self.contexts.lock().remove(&serial);
    }

    /// Iterates over the contexts of all devices, oldest first. No lock is held between items.
    pub(crate) fn contexts(&self) -> impl Iterator<Item = Arc<Context>> + '_ {
        let next = |last| {
            tree::find_next_entry(&mut self.contexts.lock(), last, |context| context.clone())
        };
        let entries = iter::successors(next(None), move |(last, _)| next(Some(*last)));
        entries
            .map(|(_, context)| context)
            .inspect(|_| wait::cond_resched())
    }

    pub(crate) fn register(&self, process: &Arc<Process>) -> Result {
        let reservation = RBTreeNodeReservation::new(GFP_KERNEL_ACCOUNT)?;

        self.processes
            .lock()
            .insert(reservation.into_node(make_registry_key(process), process.clone()));
        Ok(())
    }

    pub(crate) fn unregister(&self, process: &Process) {
        self.processes.lock().remove(&make_registry_key(process));
    }

    /// Iterates over the open files of `pids`. No lock is held between items.
    fn processes_between(
        &self,
        pids: RangeInclusive<Pid>,
    ) -> impl Iterator<Item = Arc<Process>> + '_ {
        let mut lower_bound = Some((*pids.start(), Reverse(Serial::MAX)));
        iter::from_fn(move || {
            let key = lower_bound?;
            wait::cond_resched();
            let mut processes = self.processes.lock();
            let cursor = processes.cursor_lower_bound_mut(&key)?;
            let is_in_range = |(key, _): &(&RegistryKey, _)| key.0 <= *pids.end();
            lower_bound = cursor.peek_next().filter(is_in_range).map(|next| *next.0);
            Some(Some(cursor.current()).filter(is_in_range)?.1.clone())
        })
    }

    /// Iterates over the open files of `pid` and of all higher pids.
    pub(crate) fn processes_from(&self, pid: Pid) -> impl Iterator<Item = Arc<Process>> + '_ {
        self.processes_between(pid..=Pid::MAX)
    }

    pub(crate) fn processes_of(&self, pid: Pid) -> impl Iterator<Item = Arc<Process>> + '_ {
        self.processes_between(pid..=pid)
    }

    /// Iterates over the open files of the processes in `view`, by global pid.
    pub(crate) fn processes_in(&self, view: PidView) -> impl Iterator<Item = Arc<Process>> + '_ {
        self.processes_from(0)
            .filter(move |process| process.is_in_view(view))
    }

    /// Copies every process, in order of pid. Fails with `ENOMEM`.
    pub(crate) fn take_snapshots(&self) -> Result<KVVec<ProcessSnapshot>> {
        ProcessSnapshot::collect(
            self.processes_from(0),
            TodoExtent::All,
            &mut self.list_reader.lock(),
        )
    }

    /// Returns all open files, most recent first. Fails with `ENOMEM`.
    pub(crate) fn list_latest_first(&self) -> Result<RBTree<Reverse<Serial>, Arc<Process>>> {
        let mut processes = RBTree::new();
        for process in self.processes_from(0) {
            insert(&mut processes, Reverse(process.serial), process)?;
        }
        Ok(processes)
    }
}
