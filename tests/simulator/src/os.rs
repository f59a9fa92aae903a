// SPDX-License-Identifier: GPL-2.0

//! The rest of the kernel: what the module has registered, processes, and system calls.

mod calls;
mod process;

pub(crate) use calls::*;
pub(crate) use process::*;
pub use process::{set_by_driver, set_scheduling};

use crate::scheduler;
use kernel::{
    fs::Operations, machine::random_below, prelude::*, sync::aref::AlwaysRefCounted, task,
};
use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    rc::Rc,
};

/// The object at a path.
#[derive(Clone)]
pub enum Node {
    Device(Rc<dyn Fn() -> Result<Box<dyn Operations>>>),
    /// Prints up to approximately the given number of bytes.
    Text(Rc<dyn Fn() -> Result<String>>),
    /// Scans the given number of pages.
    Shrinker(Rc<dyn Fn(usize)>),
}

thread_local! {
    static NODES: RefCell<BTreeMap<String, Node>> = RefCell::default();
    static LAST_EXPIRED: Cell<task::Pid> = const { Cell::new(0) };
    static TIMERS: RefCell<Vec<Rc<task::Task>>> = RefCell::default();
}

/// Keeps a path registered until it is dropped.
pub struct Registration(String);

pub fn register(path: String, node: Node) -> Registration {
    let previous = NODES.with_borrow_mut(|nodes| nodes.insert(path.clone(), node));
    assert!(previous.is_none(), "{path} is registered twice");
    Registration(path)
}

impl Drop for Registration {
    fn drop(&mut self) {
        drop(NODES.with_borrow_mut(|nodes| nodes.remove(&self.0)));
    }
}

fn find(path: &str) -> Option<Node> {
    NODES.with_borrow(|nodes| nodes.get(path).cloned())
}

pub(crate) fn list_paths() -> Vec<String> {
    NODES.with_borrow(|nodes| nodes.keys().cloned().collect())
}

pub(crate) fn read_text(path: &str) -> Result<String> {
    match find(path) {
        Some(Node::Text(show)) => show(),
        _ => Err(ENOENT),
    }
}

pub const SHRINKER: &str = "shrinker";

pub(crate) fn shrink() {
    let current_task = task::current();
    if let Some(Node::Shrinker(scan)) = find(SHRINKER)
        && !current_task.is_reclaiming.replace(true)
    {
        scan(1 + random_below(4));
        current_task.is_reclaiming.set(false);
    }
}

/// Like `Task::schedule`, with a timeout that expires at quiescence. Returns whether it expired.
pub fn sleep_until_quiescent() -> bool {
    let current_task = task::current();
    TIMERS.with_borrow_mut(|timers| timers.push(current_task.share()));
    current_task.schedule();
    TIMERS.with_borrow_mut(|timers| {
        timers
            .iter()
            .position(|task| **task == *current_task)
            .map(|index| timers.remove(index))
            .is_none()
    })
}

/// Returns whether a [`sleep_until_quiescent`] of the current task has timed out since the last
/// call.
pub(crate) fn has_timed_out() -> bool {
    LAST_EXPIRED.get() == task::current().tid && LAST_EXPIRED.take() != 0
}

/// Waits until no task can run, and no timer is left.
pub(crate) fn wait_until_quiescent() {
    scheduler::pause(0);
    while let Some(sleeper) = TIMERS.with_borrow_mut(Vec::pop) {
        LAST_EXPIRED.set(sleeper.tid);
        sleeper.make_runnable();
        scheduler::pause(0);
        LAST_EXPIRED.set(0);
    }
}
