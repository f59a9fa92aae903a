// SPDX-License-Identifier: GPL-2.0

//! Spinlocks and mutexes, which differ only in the rules of their class.
//!
//! The holder of a spinlock can be switched out: the tasks that run meanwhile are on other CPUs.

use crate::{
    machine::{
        self,
        lockdep::{self, Class},
        Point,
    },
    sync::aref::AlwaysRefCounted,
    task::{self, Task},
};
use std::{
    cell::{Cell, RefCell, UnsafeCell},
    ops::{Deref, DerefMut},
    rc::Rc,
};

struct RawLock {
    class: &'static Class,
    is_held: Cell<bool>,
    waiters: RefCell<Vec<Rc<Task>>>,
}

impl RawLock {
    fn lock(&self) {
        lockdep::might_lock(self.class);
        machine::preemption_point(Point::Lock);
        while self.is_held.replace(true) {
            crate::trace!("waits for the lock '{}'", self.class.name);
            self.waiters.borrow_mut().push(task::current().share());
            machine::host().block();
        }
        lockdep::record_acquire(self.class);
    }

    fn try_lock(&self) -> bool {
        machine::preemption_point(Point::Lock);
        let is_acquired = !self.is_held.replace(true);
        if is_acquired {
            lockdep::record_acquire(self.class);
        }
        is_acquired
    }

    fn unlock(&self) {
        lockdep::record_release(self.class);
        self.is_held.set(false);
        while let Some(waiter) = self.waiters.borrow_mut().pop() {
            machine::host().unblock(&waiter);
        }
        machine::preemption_point(Point::Unlock);
    }
}

pub struct Lock<T> {
    raw: RawLock,
    value: UnsafeCell<T>,
}

impl<T> Lock<T> {
    pub fn with_class(value: T, class: &'static Class) -> Self {
        let raw = RawLock {
            class,
            is_held: Cell::new(false),
            waiters: RefCell::default(),
        };
        Self {
            raw,
            value: UnsafeCell::new(value),
        }
    }

    pub fn lock(&self) -> Guard<'_, T> {
        self.raw.lock();
        Guard(self)
    }

    pub fn try_lock(&self) -> Option<Guard<'_, T>> {
        self.raw.try_lock().then(|| Guard(self))
    }
}

pub struct Guard<'a, T>(&'a Lock<T>);

impl<'a, T> Guard<'a, T> {
    pub fn lock_ref(&self) -> &'a Lock<T> {
        self.0
    }

    pub fn do_unlocked<R>(&mut self, operation: impl FnOnce() -> R) -> R {
        self.0.raw.unlock();
        let result = operation();
        self.0.raw.lock();
        result
    }
}

impl<T> Drop for Guard<'_, T> {
    fn drop(&mut self) {
        self.0.raw.unlock();
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: The lock is held.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: The lock is held.
        unsafe { &mut *self.0.value.get() }
    }
}

#[macro_export]
macro_rules! new_lock {
    ($is_spinlock:literal, $init:expr $(,)?) => {
        $crate::new_lock!($is_spinlock, $init, concat!(module_path!(), ":", line!()))
    };
    ($is_spinlock:literal, $init:expr, $name:expr $(,)?) => {{
        use $crate::machine::lockdep::Class;
        static CLASS: Class = Class {
            name: $name,
            is_spinlock: $is_spinlock,
        };
        let Ok(value) = $crate::init::PinInit::<_>::build($init);
        $crate::sync::lock::Lock::with_class(value, &CLASS)
    }};
}

#[macro_export]
macro_rules! new_spinlock {
    ($($all:tt)*) => { $crate::new_lock!(true, $($all)*) };
}

#[macro_export]
macro_rules! new_mutex {
    ($($all:tt)*) => { $crate::new_lock!(false, $($all)*) };
}
