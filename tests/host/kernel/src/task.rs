// SPDX-License-Identifier: GPL-2.0

//! Tasks: identity, scheduling parameters and sleeping.

use crate::{
    fs::{FdTable, Operations},
    machine::{self, lockdep, lockdep::Class, Fault, Point},
    mm::Mm,
    security::Credential,
    sync::aref::AlwaysRefCounted,
    uaccess::UserMemory,
};
use std::{
    cell::{Cell, RefCell},
    ptr,
    rc::{Rc, Weak},
};

pub type Pid = i32;

/// The state that the threads of a process share.
pub struct Group {
    pub pid: Pid,
    pub credential: Rc<Credential>,
    pub pid_namespace: Rc<()>,
    pub mm: Rc<Mm>,
    pub fd_table: FdTable,
    pub has_sys_nice: bool,
    pub has_rt_runtime: bool,
    /// `RLIMIT_RTPRIO` and `RLIMIT_NICE`.
    pub limits: [usize; 2],
    pub is_killed: Cell<bool>,
}

#[derive(Clone, Copy, PartialEq, Default, Debug)]
pub struct SchedParams {
    pub policy: u32,
    /// 0 unless the policy is real time.
    pub real_time: u32,
    /// A real-time task keeps its previous nice value.
    pub nice: i32,
    pub resets_on_fork: bool,
}

impl SchedParams {
    /// Returns the kernel's `prio`, where a lower value is a higher priority.
    pub fn prio(self) -> i32 {
        match self.real_time {
            0 => 120 + self.nice,
            priority => 99 - priority as i32,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Running,
    AboutToSleep,
    Asleep,
}

pub struct Task {
    this: Weak<Self>,
    leader: Option<Rc<Self>>,
    state: Cell<State>,
    pub(crate) locks: RefCell<Vec<&'static Class>>,
    pub tid: Pid,
    pub group: Rc<Group>,
    /// The task's id in the simulator's scheduler.
    pub number: Cell<usize>,
    pub memory: UserMemory,
    pub scheduling: Cell<SchedParams>,
    /// The policy of a change in progress, which is visible before the other parameters.
    pub next_policy: Cell<Option<u32>>,
    /// The highest priority that was not set by the driver: by nice value alone, and overall.
    pub highest_external_prio: Cell<[i32; 2]>,
    /// The number of times that the task has resumed after a sleep.
    pub wakeup_count: Cell<u32>,
    pub has_signal: Cell<bool>,
    pub has_exited: Cell<bool>,
    pub is_reclaiming: Cell<bool>,
    /// The files that it releases when it returns to user space.
    pub pending_releases: RefCell<Vec<Box<dyn Operations>>>,
}

pub type CurrentTask = Task;

thread_local! {
    static CURRENT: Cell<*const Task> = const { Cell::new(ptr::null()) };
}

#[inline]
pub fn is_simulated() -> bool {
    !CURRENT.get().is_null()
}

/// As in the kernel, the reference must not be given to another task.
#[inline]
pub fn current() -> &'static Task {
    // SAFETY: The caller of `set_current` keeps the task alive while it runs.
    unsafe { CURRENT.get().as_ref() }.expect("a task is running")
}

/// # Safety
///
/// `task` is null, or lives as long as the code that runs as it.
pub unsafe fn set_current(task: *const Task) {
    CURRENT.set(task);
}

#[macro_export]
macro_rules! current {
    () => {
        $crate::task::current()
    };
}

impl Task {
    pub fn new(tid: Pid, group: Rc<Group>, leader: Option<Rc<Self>>) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            this: this.clone(),
            leader,
            state: Cell::new(State::Running),
            locks: RefCell::default(),
            tid,
            group,
            number: Cell::new(0),
            memory: UserMemory::default(),
            scheduling: Cell::default(),
            next_policy: Cell::new(None),
            highest_external_prio: Cell::new([i32::MAX; 2]),
            wakeup_count: Cell::new(0),
            has_signal: Cell::new(false),
            has_exited: Cell::new(false),
            is_reclaiming: Cell::new(false),
            pending_releases: RefCell::default(),
        })
    }

    pub fn group_leader(&self) -> &Self {
        self.leader.as_deref().unwrap_or(self)
    }

    pub fn as_ptr(&self) -> *const Self {
        self
    }

    pub fn pid(&self) -> Pid {
        self.tid
    }

    pub fn tgid(&self) -> Pid {
        self.group.pid
    }

    pub fn mm(&self) -> Option<&Mm> {
        (!self.has_exited.get()).then_some(&self.group.mm)
    }

    pub fn signal_pending(&self) -> bool {
        self.has_signal.get() || self.group.is_killed.get()
    }

    pub fn holds_locks(&self) -> bool {
        !self.locks.borrow().is_empty()
    }

    /// After this call, a wake-up prevents [`Task::schedule`] from sleeping.
    pub fn prepare_to_sleep(&self) {
        self.state.set(State::AboutToSleep);
    }

    /// Sleeps until a wake-up or a signal, or returns spuriously.
    pub fn schedule(&self) {
        lockdep::might_sleep("schedule");
        let is_woken = self.state.get() == State::Running || self.signal_pending();
        if !is_woken && !machine::should_inject(Fault::SpuriousWake) {
            crate::trace!("sleeps");
            self.state.set(State::Asleep);
            machine::host().block();
            self.wakeup_count.set(self.wakeup_count.get() + 1);
            self.has_signal
                .set(self.has_signal.get() || machine::should_inject(Fault::Signal));
        }
        self.state.set(State::Running);
    }

    /// Unlike `wake_up`, this is not a preemption point.
    pub fn make_runnable(&self) {
        if self.state.replace(State::Running) == State::Asleep {
            crate::trace!("wakes {}:{}", self.group.pid, self.tid);
            machine::host().unblock(self);
        }
    }

    pub fn wake_up(&self) {
        self.make_runnable();
        machine::preemption_point(Point::Call);
    }
}

impl PartialEq for Task {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self, other)
    }
}

impl AlwaysRefCounted for Task {
    fn this(&self) -> &Weak<Self> {
        &self.this
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Kuid(u32);

impl Kuid {
    pub fn current_euid() -> Self {
        Self(current().group.credential.euid)
    }

    pub fn into_uid_in_current_ns(self) -> u32 {
        self.0
    }
}
