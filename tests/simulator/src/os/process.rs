// SPDX-License-Identifier: GPL-2.0

//! Processes and their threads: how they start, are scheduled and end.

use super::calls;
use crate::scheduler;
use kernel::{
    fs::FdTable,
    machine::{one_in, random_below, random_choice},
    mm::Mm,
    security::Credential,
    task::{self, Group, Pid, SchedParams, Task},
    trace,
};
use std::{
    cell::{Cell, OnceCell, RefCell},
    rc::Rc,
};

/// A thread's code ends with this as soon as its process is killed.
pub struct Killed;
pub type UnlessKilled<T = ()> = Result<T, Killed>;

pub struct Process {
    pub group: Rc<Group>,
    leader: OnceCell<Rc<Task>>,
    pub tasks: RefCell<Vec<Rc<Task>>>,
}

fn new_group(pid: Pid) -> Rc<Group> {
    Rc::new(Group {
        pid,
        credential: Credential::new(1000 + u32::from(one_in(5))),
        mm: Mm::new(),
        pid_namespace: Rc::new(()),
        fd_table: FdTable::new(random_choice(&[5, 32, 32])),
        has_sys_nice: one_in(2),
        has_rt_runtime: !one_in(8),
        limits: [
            random_choice(&[0, 0, 20]),
            random_choice(&[0, 0, 10, 25, 40]),
        ],
        is_killed: Cell::new(false),
    })
}

pub fn first_task() -> Rc<Task> {
    Task::new(1, new_group(1), None)
}

impl Process {
    pub fn new(pid: Pid) -> Rc<Self> {
        Rc::new(Self {
            group: new_group(pid),
            leader: OnceCell::new(),
            tasks: RefCell::default(),
        })
    }

    pub fn is_killed(&self) -> bool {
        self.group.is_killed.get()
    }

    /// A new thread gets the lowest free id, so that ids are reused.
    pub fn spawn(
        self: &Rc<Self>,
        scheduling: SchedParams,
        body: impl FnOnce() -> UnlessKilled + 'static,
    ) -> Rc<Task> {
        let leader = self.leader.get().cloned();
        let is_free = |tid: &Pid| self.tasks.borrow().iter().all(|task| task.tid != *tid);
        let tid = (self.group.pid + Pid::from(leader.is_some())..)
            .find(is_free)
            .expect("a free thread id exists");
        let task = Task::new(tid, self.group.clone(), leader);
        set_scheduling(&task, scheduling);
        self.leader.get_or_init(|| task.clone());
        self.tasks.borrow_mut().push(task.clone());
        let process = self.clone();
        scheduler::spawn(task.clone(), move || {
            _ = body();
            process.end_thread();
        });
        task
    }

    fn end_thread(&self) {
        let current_task = task::current();
        trace!("exits");
        current_task.has_exited.set(true);
        if self.tasks.borrow().iter().all(|task| task.has_exited.get()) {
            self.group.is_killed.set(true);
            while calls::unmap_last() {}
            let fd_table = &self.group.fd_table;
            (0..fd_table.limit()).for_each(|fd| _ = fd_table.close(fd));
        }
        calls::leave_kernel();
        self.tasks
            .borrow_mut()
            .retain(|task| **task != *current_task);
    }

    pub fn kill(&self) {
        trace!("kills {}", self.group.pid);
        self.group.is_killed.set(true);
        self.tasks
            .borrow()
            .iter()
            .for_each(|task| task.make_runnable());
    }

    pub fn signal_random_thread(&self) {
        let tasks = self.tasks.borrow();
        if let Some(task) = tasks.get(random_below(tasks.len())) {
            trace!("signals {}:{}", self.group.pid, task.tid);
            task.has_signal.set(true);
            task.make_runnable();
        }
    }
}

/// Sets the scheduling parameters without a limit check, as root can.
pub fn set_scheduling(task: &Task, new: SchedParams) {
    let [fair, real_time] = task.highest_external_prio.get();
    task.highest_external_prio
        .set([fair.min(120 + new.nice), real_time.min(new.prio())]);
    task.scheduling.set(new);
}

/// Checks that `new` is within the thread's limits, or no higher than an earlier external setting,
/// and applies it.
pub fn set_by_driver(task: &Task, new: SchedParams) {
    let (group, [fair, real_time]) = (&task.group, task.highest_external_prio.get());
    let [max_real_time, max_nice] = if group.has_sys_nice {
        [99, 40]
    } else {
        group.limits
    };
    let max_real_time = if group.has_rt_runtime {
        max_real_time
    } else {
        0
    };
    let is_allowed = 120 + new.nice >= fair.min(140 - max_nice as i32)
        && (new.real_time as usize <= max_real_time || new.prio() >= real_time);
    trace!("sets thread {} to {new:?}", task.tid);
    assert!(
        is_allowed,
        "thread {} is set to {new:?}, beyond its limits",
        task.tid
    );
    task.scheduling.set(new);
}
