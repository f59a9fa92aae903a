// SPDX-License-Identifier: GPL-2.0

//! The last failures of each device, for `failed_transaction_log` and `summary`.
//!
//! All devices share one table of a fixed size, so their failures outlast them.

use super::{
    metadata::TransactionMetadata,
    names::{DeviceName, ProcessLabel},
    transaction_log,
};
use crate::{
    error::TransactionError,
    sys::{jiffies::Jiffies32, text::TextBuffer},
};
use kernel::{
    prelude::*,
    rbtree::RBTree,
    sync::{
        atomic::{Atomic, Relaxed},
        new_spinlock, Arc, SpinLock,
    },
};

const MAX_PER_DEVICE: usize = 32;
const MAX_DEVICES_PER_OWNER: usize = 64;
const MAX_TOTAL: usize = 256;
/// How many of the machine's last failures are protected: those that the C driver shows.
const LAST_COUNT: u64 = 32;
/// How long a failure is recent, in milliseconds.
const RECENT_MS: u64 = 5 * 60 * 1000;

/// The details of a failed transaction. The processes may have exited before a log shows them.
#[derive(Clone)]
pub(crate) struct FailureRecord {
    pub(crate) metadata: TransactionMetadata,
    pub(crate) device: Arc<DeviceName>,
    pub(crate) error: TransactionError,
    pub(crate) failed_at: Jiffies32,
    /// For a reply, the code of the transaction that it replies to.
    pub(crate) code: u32,
    pub(crate) sender: ProcessLabel,
    pub(crate) receiver: Option<ProcessLabel>,
}

impl FailureRecord {
    pub(crate) fn is_recent(&self) -> bool {
        self.failed_at.elapsed_ms() < RECENT_MS
    }
}

/// The table indexes of a device's last failures. The table's lock serializes the writers.
pub(super) struct FailureRing {
    indexes: [Atomic<u32>; MAX_PER_DEVICE],
    latest_position: Atomic<u32>,
}

impl FailureRing {
    pub(super) fn new() -> Self {
        Self {
            indexes: [const { Atomic::new(0) }; MAX_PER_DEVICE],
            latest_position: Atomic::new(0),
        }
    }
}

struct Entry {
    record: FailureRecord,
    /// Its position in its device's ring.
    position: usize,
    /// The value of [`Table::failure_count`] when it was added.
    number: u64,
    is_latest: bool,
}

struct Table {
    entries: KVVec<Option<Entry>>,
    /// The index after which the search for an entry to replace resumes.
    cursor: usize,
    failure_count: u64,
}

impl Table {
    fn get(&self, index: usize) -> Option<&Entry> {
        self.entries.get(index)?.as_ref()
    }

    /// Returns the index of the entry at `position` in the ring of `device`, unless it was replaced.
    fn find(&self, device: &Arc<DeviceName>, ring: &FailureRing, position: usize) -> Option<usize> {
        let index = ring.indexes.get(position)?.load(Relaxed) as usize;
        let entry = self.get(index)?;
        (Arc::ptr_eq(&entry.record.device, device) && entry.position == position).then_some(index)
    }

    /// Returns the index for a failure that replaces no earlier one of its ring. `has_entry` is
    /// whether the table has the device's previous failure.
    fn select_index(&mut self, device: &Arc<DeviceName>, has_entry: bool) -> usize {
        if !has_entry {
            let owned = (0..MAX_TOTAL).filter_map(|index| {
                let entry = self.get(index).filter(|entry| entry.is_latest)?;
                let mount = entry.record.device.mount;
                mount
                    .shares_limits_with(device.mount)
                    .then_some((entry.number, index))
            });
            if owned.clone().count() >= MAX_DEVICES_PER_OWNER {
                return owned.min().map_or(0, |(_, oldest)| oldest);
            }
        }
        let is_protected = |entry: &Entry| {
            Arc::ptr_eq(&entry.record.device, device)
                || self.failure_count.wrapping_sub(entry.number) < LAST_COUNT
                || entry.is_latest && entry.record.is_recent()
        };
        let indexes = (1..=MAX_TOTAL).map(|step| self.cursor.wrapping_add(step) % MAX_TOTAL);
        let mut replaceable = indexes.filter(|&index| !self.get(index).is_some_and(is_protected));
        let find_oldest =
            || (0..MAX_TOTAL).min_by_key(|&index| self.get(index).map(|entry| entry.number));
        self.cursor = replaceable.next().or_else(find_oldest).unwrap_or(0);
        self.cursor
    }
}

#[pin_data]
pub(crate) struct FailureLog {
    #[pin]
    table: SpinLock<Table>,
}

impl FailureLog {
    /// Fails with `ENOMEM`.
    pub(super) fn new() -> Result<Pin<KBox<Self>>> {
        let mut entries = KVVec::with_capacity(MAX_TOTAL, GFP_KERNEL)?;
        (0..MAX_TOTAL).try_for_each(|_| entries.push(None, GFP_KERNEL))?;
        let table = Table {
            entries,
            cursor: 0,
            failure_count: 0,
        };
        let log = pin_init!(Self { table <- new_spinlock!(table, "binder failure log") });
        KBox::pin_init(log, GFP_KERNEL)
    }

    /// Adds `record`, whose device has `ring`. Once a device has [`MAX_PER_DEVICE`] entries, it
    /// replaces only its own. Before that, this may search all [`MAX_TOTAL`] under the lock.
    pub(super) fn record(&self, ring: &FailureRing, record: FailureRecord) {
        let mut table = self.table.lock();
        let number = table.failure_count.wrapping_add(1);
        table.failure_count = number;
        let latest_position = ring.latest_position.load(Relaxed) as usize;
        let previous = table.find(&record.device, ring, latest_position);
        if let Some(Some(entry)) = previous.and_then(|index| table.entries.get_mut(index)) {
            entry.is_latest = false;
        }
        let position = latest_position.wrapping_add(1) % MAX_PER_DEVICE;
        let index = table.find(&record.device, ring, position);
        let index = index.unwrap_or_else(|| table.select_index(&record.device, previous.is_some()));
        if let Some((slot, entry)) = ring.indexes.get(position).zip(table.entries.get_mut(index)) {
            slot.store(index as u32, Relaxed);
            ring.latest_position.store(position as u32, Relaxed);
            *entry = Some(Entry {
                record,
                position,
                number,
                is_latest: true,
            });
        }
    }

    /// Iterates over the records, in no order. No lock is held between items.
    pub(crate) fn records(&self) -> impl Iterator<Item = FailureRecord> + '_ {
        (0..MAX_TOTAL).filter_map(|index| Some(self.table.lock().get(index)?.record.clone()))
    }

    /// Prints `failed_transaction_log`. Fails with `ENOMEM`.
    pub(crate) fn show(&self, out: &TextBuffer) -> Result {
        let mut sorted = RBTree::new();
        let now = Jiffies32::now();
        for record in self.records() {
            let key = record.metadata.make_sort_key(now);
            sorted.try_create_and_insert(key, record, GFP_KERNEL_ACCOUNT)?;
        }
        for record in sorted.values() {
            transaction_log::show_entry(&record.metadata, &record.device, record.error.into(), out);
        }
        Ok(())
    }
}
