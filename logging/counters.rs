// SPDX-License-Identifier: GPL-2.0

//! Counters of commands, returns and objects.
//!
//! Global counts are per CPU, and a process's counts are per thread. Counting needs no lock and no
//! atomic read-modify-write; `stats` sums them.

use crate::{
    defs::{command, get_code_number, returns},
    sys::percpu,
};
use kernel::{
    prelude::*,
    sync::atomic::{Atomic, Relaxed},
};

/// The objects that are counted, in the order of `stats`.
pub(crate) mod kind {
    pub(crate) const PROCESS: usize = 0;
    pub(crate) const THREAD: usize = 1;
    pub(crate) const NODE: usize = 2;
    pub(crate) const REF: usize = 3;
    pub(crate) const DEATH_NOTIFICATION: usize = 4;
    pub(crate) const TRANSACTION: usize = 5;
    /// Nothing counts these. Each transaction has one, and each process knows its unread ones.
    pub(crate) const COMPLETION: usize = 6;
    pub(crate) const FREEZE_NOTIFICATION: usize = 7;
}

const KIND_NAMES: [&str; 8] = [
    "proc",
    "thread",
    "node",
    "ref",
    "death",
    "transaction",
    "transaction_complete",
    "freeze",
];

// The order of the counters: commands, returns, objects created, objects deleted.
const FIRST_RETURN: usize = command::NAMES.len();
const FIRST_CREATED: usize = FIRST_RETURN + returns::NAMES.len();
const FIRST_DELETED: usize = FIRST_CREATED + KIND_NAMES.len();
static_assert!(FIRST_DELETED.saturating_add(KIND_NAMES.len()) <= percpu::COUNTERS);

pub(crate) fn count_created(kind: usize) {
    percpu::increment_counter(FIRST_CREATED.wrapping_add(kind));
}

pub(crate) fn count_deleted(kind: usize) {
    percpu::increment_counter(FIRST_DELETED.wrapping_add(kind));
}

/// Counts the object that contains it as active, until it is dropped.
pub(crate) struct ObjectCountGuard<const KIND: usize>(());

impl<const KIND: usize> ObjectCountGuard<KIND> {
    pub(crate) fn new() -> Self {
        count_created(KIND);
        Self(())
    }
}

impl<const KIND: usize> Drop for ObjectCountGuard<KIND> {
    fn drop(&mut self) {
        count_deleted(KIND);
    }
}

/// Yields the name, the active count and the total count of each kind of object.
pub(crate) fn get_object_counts(
    unread_completion_count: usize,
) -> impl Iterator<Item = (&'static str, usize, usize)> {
    KIND_NAMES.into_iter().enumerate().map(move |(kind, name)| {
        if kind == kind::COMPLETION {
            return (
                name,
                unread_completion_count,
                percpu::sum_counter(FIRST_CREATED + kind::TRANSACTION),
            );
        }
        // In this order, an object created and deleted concurrently cannot make the count negative.
        let deleted = percpu::sum_counter(FIRST_DELETED.wrapping_add(kind));
        let created = percpu::sum_counter(FIRST_CREATED.wrapping_add(kind));
        (name, created.wrapping_sub(deleted), created)
    })
}

fn iter_code_names() -> impl Iterator<Item = &'static str> {
    [command::NAMES, returns::NAMES]
        .into_iter()
        .flatten()
        .map(|entry| entry.1)
}

/// The name of each command and return, and its count over all processes.
pub(crate) fn get_protocol_counts() -> impl Iterator<Item = (&'static str, usize)> {
    iter_code_names().zip((0..FIRST_CREATED).map(percpu::sum_counter))
}

/// Counts of commands and returns. Any task may read them, but writers must be serialized.
pub(crate) struct ProtocolStats([Atomic<u32>; FIRST_CREATED]);

impl Default for ProtocolStats {
    fn default() -> Self {
        Self([const { Atomic::new(0) }; FIRST_CREATED])
    }
}

fn add_to_counter(counter: &Atomic<u32>, amount: u32) {
    counter.store(counter.load(Relaxed).wrapping_add(amount), Relaxed);
}

impl ProtocolStats {
    fn count(&self, index: usize) {
        if let Some(counter) = self.0.get(index) {
            add_to_counter(counter, 1);
            percpu::increment_counter(index);
        }
    }

    /// As in the C driver, `code` is counted by its `_IOC_NR`, even if its other bits are invalid.
    pub(super) fn count_command(&self, code: u32) {
        if get_code_number(code) < FIRST_RETURN {
            self.count(get_code_number(code));
        }
    }

    pub(super) fn count_return(&self, code: u32) {
        self.count(FIRST_RETURN.wrapping_add(get_code_number(code)));
    }

    pub(crate) fn add(&self, other: &Self) {
        self.0
            .iter()
            .zip(&other.0)
            .for_each(|(sum, part)| add_to_counter(sum, part.load(Relaxed)));
    }

    pub(crate) fn get_protocol_counts(&self) -> impl Iterator<Item = (&'static str, usize)> + '_ {
        iter_code_names().zip(self.0.iter().map(|counter| counter.load(Relaxed) as usize))
    }
}
