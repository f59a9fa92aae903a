// SPDX-License-Identifier: GPL-2.0

//! Wait queues, and yielding.

use kernel::{
    fs::Poller,
    machine::{self, lockdep, random_below, Point},
    prelude::*,
    sync::aref::AlwaysRefCounted,
    task::Task,
};
use simulator::{os, scheduler};
use std::{
    cell::RefCell,
    rc::{Rc, Weak},
};

pub(crate) fn cond_resched() {
    lockdep::might_sleep("cond_resched");
    machine::preemption_point(Point::Call);
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum WakeMode {
    Async,
    Sync,
    HandoffCall,
    HandoffReply,
}

pub(crate) struct WaitQueue(RefCell<Vec<Rc<Task>>>);

/// A shorter wait ends at any time. One as long as this ends only when no task can run.
const LONG_TIMEOUT_MS: u32 = 1000;

impl WaitQueue {
    pub(crate) fn new() -> Self {
        Self(RefCell::default())
    }

    pub(crate) fn wake_all(&self) {
        self.0.take().iter().for_each(|task| task.make_runnable());
        machine::preemption_point(Point::Call);
    }

    pub(crate) fn wait_until(&self, milliseconds: u32, mut done: impl FnMut() -> bool) -> Result {
        let (current_task, mut has_timed_out) = (current!(), milliseconds == 0);
        let result = loop {
            self.0.borrow_mut().push(current_task.share());
            current_task.prepare_to_sleep();
            if done() || has_timed_out {
                break Ok(());
            } else if current_task.signal_pending() {
                break Err(ERESTARTSYS);
            } else if milliseconds >= LONG_TIMEOUT_MS {
                has_timed_out = os::sleep_until_quiescent();
            } else {
                lockdep::might_sleep("a wait");
                scheduler::pause(random_below(500));
                has_timed_out = machine::one_in(2);
            }
        };
        self.0.borrow_mut().retain(|task| **task != *current_task);
        current_task.make_runnable();
        result
    }
}

pub(crate) struct PollQueue(KBox<RefCell<Vec<Weak<Poller>>>>);

impl PollQueue {
    pub(crate) fn new() -> Result<Self> {
        Ok(Self(KBox::new(RefCell::default(), GFP_KERNEL_ACCOUNT)?))
    }

    pub(super) fn add(&self, poller: &Rc<Poller>) {
        self.0.borrow_mut().retain(|other| other.strong_count() > 0);
        self.0.borrow_mut().push(Rc::downgrade(poller));
    }

    pub(crate) fn has_waiters(&self) -> bool {
        self.0
            .borrow()
            .iter()
            .any(|poller| poller.strong_count() > 0)
    }

    pub(crate) fn wake(&self, _: WakeMode) {
        for poller in self.0.borrow().iter().filter_map(Weak::upgrade) {
            poller.is_ready.set(true);
            poller.task.make_runnable();
        }
        machine::preemption_point(Point::Call);
    }
}

/// The caller would only wait for the worker, so it stands in for that.
pub(crate) fn run_on_worker(mut callback: impl FnMut()) {
    callback();
}
