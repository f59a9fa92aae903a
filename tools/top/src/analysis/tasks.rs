// SPDX-License-Identifier: GPL-2.0

//! Maps tids and pids to processes, across exits and the reuse of pids.

use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};
use std::num::NonZeroUsize;
use std::ops::Deref;
use std::rc::Rc;

use lru::LruCache;
use serde::Serialize;

use crate::escape::decode_name;
use crate::procfs::ProcessInfo;
use crate::trace::event::{Comm, Pid};

const MAX_THREAD_COUNT: NonZeroUsize = NonZeroUsize::new(32768).unwrap();
const MAX_PROCESS_COUNT: NonZeroUsize = NonZeroUsize::new(16384).unwrap();

/// Describes the process of a tid, from `/proc` or from a recording.
pub type ProcessReader<'a> = dyn FnMut(Pid) -> Option<ProcessInfo> + 'a;

/// A field is `None` if the process exited before `/proc` was read, and no event gave the value.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct ProcessLabel {
    pub pid: Pid,
    pub name: Option<String>,
    pub uid: Option<u32>,
    pub container: Option<String>,
}

pub struct Process {
    pub pid: Pid,
    pub label: RefCell<ProcessLabel>,
    /// When the main thread exited, or the process was found to be gone.
    pub exit_ns: Cell<Option<u64>>,
    /// Set once `/proc` has been read successfully.
    start_time: Cell<Option<u64>>,
    /// The [`TaskTable::epoch`] in which the label was last read, or 0.
    epoch: Cell<u64>,
    uses_binder: Cell<bool>,
}

/// Compares by identity, so processes with the same pid differ.
#[derive(Clone)]
pub struct ProcessRef(Rc<Process>);

impl Deref for ProcessRef {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.0
    }
}

impl PartialEq for ProcessRef {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for ProcessRef {}

impl Hash for ProcessRef {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_usize(Rc::as_ptr(&self.0).addr());
    }
}

impl ProcessRef {
    fn new(pid: Pid) -> Self {
        Self(Rc::new(Process {
            pid,
            label: RefCell::new(ProcessLabel {
                pid,
                name: None,
                uid: None,
                container: None,
            }),
            exit_ns: Cell::new(None),
            start_time: Cell::new(None),
            epoch: Cell::new(0),
            uses_binder: Cell::new(false),
        }))
    }

    /// Takes the name from an event, unless `/proc` has given one.
    fn set_comm(&self, comm: &Comm) {
        if self.start_time.get().is_none() {
            let name = comm.split(|&byte| byte == 0).next().unwrap_or_default();
            self.label.borrow_mut().name = Some(decode_name(name));
        }
    }
}

enum Owner {
    Process(ProcessRef),
    /// The thread that created this one, whose process has not been looked up.
    Creator(Pid),
}

pub struct TaskTable {
    threads: LruCache<Pid, Owner>,
    processes: LruCache<Pid, ProcessRef>,
    /// Increases with each loss of events, which may hide an exit and a reuse of the pid.
    epoch: u64,
}

impl Default for TaskTable {
    fn default() -> Self {
        Self {
            threads: LruCache::sparse(MAX_THREAD_COUNT),
            processes: LruCache::sparse(MAX_PROCESS_COUNT),
            epoch: 1,
        }
    }
}

impl TaskTable {
    pub fn get_process(&mut self, pid: Pid, now_ns: u64, reader: &mut ProcessReader) -> ProcessRef {
        match self.processes.get(&pid) {
            Some(process) if process.epoch.get() == self.epoch => process.clone(),
            _ => self.update_process(pid, reader(pid), now_ns),
        }
    }

    pub fn get_owner(&mut self, tid: Pid, now_ns: u64, reader: &mut ProcessReader) -> ProcessRef {
        let process = match self.threads.get(&tid) {
            Some(Owner::Process(process)) if process.epoch.get() == self.epoch => {
                return process.clone();
            }
            Some(Owner::Process(process)) => {
                let pid = process.pid;
                self.get_process(pid, now_ns, reader)
            }
            owner => {
                let info = reader(tid).or_else(|| match owner {
                    Some(&Owner::Creator(creator)) => reader(creator),
                    _ => None,
                });
                // An unknown thread that is gone counts as a process.
                self.update_process(info.as_ref().map_or(tid, |info| info.pid), info, now_ns)
            }
        };
        self.threads.put(tid, Owner::Process(process.clone()));
        process
    }

    fn update_process(&mut self, pid: Pid, info: Option<ProcessInfo>, now_ns: u64) -> ProcessRef {
        let mut process = self
            .processes
            .get_or_insert(pid, || ProcessRef::new(pid))
            .clone();
        if let Some(info) = info.filter(|info| info.pid == pid) {
            if process
                .start_time
                .get()
                .is_some_and(|time| time != info.start_time)
            {
                process = self.replace_process(pid, now_ns);
            }
            process.start_time.set(Some(info.start_time));
            *process.label.borrow_mut() = ProcessLabel {
                pid,
                name: Some(info.name),
                uid: Some(info.uid),
                container: info.container,
            };
        } else {
            process.exit_ns.update(|exit_ns| exit_ns.or(Some(now_ns)));
        }
        process.epoch.set(self.epoch);
        process.uses_binder.set(true);
        process
    }

    fn replace_process(&mut self, pid: Pid, now_ns: u64) -> ProcessRef {
        let process = ProcessRef::new(pid);
        if let Some(previous) = self.processes.put(pid, process.clone()) {
            previous.exit_ns.update(|exit_ns| exit_ns.or(Some(now_ns)));
        }
        process
    }

    pub fn add_process(&mut self, pid: Pid, comm: &Comm, now_ns: u64) {
        let process = self.replace_process(pid, now_ns);
        process.set_comm(comm);
        self.threads.put(pid, Owner::Process(process));
    }

    pub fn add_thread(&mut self, tid: Pid, creator: Pid) {
        let owner = match self.threads.peek(&creator) {
            Some(Owner::Process(process)) => Owner::Process(process.clone()),
            _ => Owner::Creator(creator),
        };
        self.threads.put(tid, owner);
    }

    pub fn rename_task(&mut self, tid: Pid, comm: &Comm) {
        if let Some(process) = self.processes.peek(&tid) {
            process.set_comm(comm);
            process.epoch.set(0);
        }
    }

    pub fn remove_task(&mut self, tid: Pid, comm: &Comm, now_ns: u64) {
        self.threads.pop(&tid);
        let Some(process) = self.processes.peek(&tid) else {
            return;
        };
        process.set_comm(comm);
        process.exit_ns.set(Some(now_ns));
        // Calls can reach a process until the driver has released its file.
        if !process.uses_binder.get() {
            self.processes.pop(&tid);
        }
    }

    /// Makes the next lookup of each task read `/proc` again.
    pub fn invalidate(&mut self) {
        self.threads.clear();
        self.epoch += 1;
    }
}
