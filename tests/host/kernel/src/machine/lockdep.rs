// SPDX-License-Identifier: GPL-2.0

//! The kernel's locking rules. A violation panics, even if it causes no deadlock in this schedule.

use crate::task;
use std::cell::RefCell;

/// A lock class: all locks that one source line creates.
pub struct Class {
    pub name: &'static str,
    pub is_spinlock: bool,
}

thread_local! {
    /// Each pair of classes that was held in this order.
    static ORDER: RefCell<Vec<(&'static str, &'static str)>> = const { RefCell::new(Vec::new()) };
}

pub(super) fn reset() {
    ORDER.with_borrow_mut(Vec::clear);
}

fn has_path(order: &[(&str, &str)], from: &str, to: &str) -> bool {
    from == to
        || order
            .iter()
            .any(|&(outer, inner)| outer == from && has_path(order, inner, to))
}

/// Checks that the current task may block on a lock of `class`.
#[inline]
pub fn might_lock(class: &Class) {
    if !class.is_spinlock {
        might_sleep(class.name);
    }
    if let Some(outer) = task::current().locks.borrow().last() {
        record_nesting(outer.name, class.name);
    }
}

fn record_nesting(outer: &'static str, inner: &'static str) {
    ORDER.with_borrow_mut(|order| {
        if !order.contains(&(outer, inner)) {
            assert!(
                outer != inner,
                "two locks of the class '{outer}' are nested"
            );
            assert!(
                !has_path(order, inner, outer),
                "'{outer}' and '{inner}' nest in both orders"
            );
            order.push((outer, inner));
        }
    });
}

#[inline]
pub(crate) fn record_acquire(class: &'static Class) {
    task::current().locks.borrow_mut().push(class);
}

#[inline]
pub(crate) fn record_release(class: &'static Class) {
    let mut locks = task::current().locks.borrow_mut();
    let index = locks.iter().rposition(|&held| std::ptr::eq(held, class));
    locks.remove(index.expect("a lock is released by the task that took it"));
}

pub fn is_atomic() -> bool {
    task::current()
        .locks
        .borrow()
        .iter()
        .any(|class| class.is_spinlock)
}

#[inline]
pub fn might_sleep(operation: &str) {
    if task::is_simulated()
        && let Some(class) = task::current()
            .locks
            .borrow()
            .iter()
            .find(|class| class.is_spinlock)
    {
        panic!("{operation} may sleep under the spinlock '{}'", class.name);
    }
}
