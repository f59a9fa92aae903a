// SPDX-License-Identifier: GPL-2.0

//! `transaction_log`: the last 32 transactions.
//!
//! Each CPU keeps its own last 32 transactions, so their union contains the global last 32.

use super::{metadata::TransactionMetadata, names::DeviceName};
use crate::{
    error::TransactionError,
    sys::{jiffies::Jiffies32, text::TextBuffer},
};
use kernel::{
    cpu::{nr_cpu_ids, CpuId},
    prelude::*,
    rbtree::RBTree,
    sync::{new_spinlock, Arc, SpinLock},
};

const ENTRY_COUNT: usize = 32;

/// The `BR_` code, errno and source line of a [`TransactionError`]. All zero for a success.
type ReturnError = (u32, i16, u32);

impl From<TransactionError> for ReturnError {
    fn from(error: TransactionError) -> Self {
        (error.return_code.code(), error.errno, error.line)
    }
}

#[derive(Clone, Copy)]
struct TransactionLogEntry {
    metadata: TransactionMetadata,
    failure: ReturnError,
    /// The index of the device's name in [`Ring::names`].
    name_index: u8,
}

struct Ring {
    entries: KBox<[Option<TransactionLogEntry>; ENTRY_COUNT]>,
    newest: usize,
    /// An `Arc` in each entry would make all users of a device write the same reference count.
    names: [Option<Arc<DeviceName>>; ENTRY_COUNT + 1],
}

impl Ring {
    #[inline(always)]
    fn record(
        &mut self,
        device: &Arc<DeviceName>,
        metadata: &TransactionMetadata,
        failure: ReturnError,
    ) {
        let is_known =
            |name: &Option<_>| name.as_ref().is_some_and(|name| Arc::ptr_eq(name, device));
        let name_index = self
            .names
            .iter()
            .position(is_known)
            .unwrap_or_else(|| self.intern_device_name(device)) as u8;
        // A transaction that fails after it was recorded as sent is recorded twice.
        let is_duplicate = |entry: &TransactionLogEntry| entry.metadata.serial == metadata.serial;
        let newest = self.entries.get(self.newest).and_then(Option::as_ref);
        if failure.0 == 0 || !newest.is_some_and(is_duplicate) {
            self.newest = self.newest.wrapping_add(1) % ENTRY_COUNT;
        }
        if let Some(slot) = self.entries.get_mut(self.newest) {
            *slot = Some(TransactionLogEntry {
                metadata: *metadata,
                failure,
                name_index,
            });
        }
    }

    /// Stores `device` in the first slot of `names` that no entry uses, and returns its index.
    #[cold]
    fn intern_device_name(&mut self, device: &Arc<DeviceName>) -> usize {
        let used = self
            .entries
            .iter()
            .flatten()
            .map(|entry| 1u64.wrapping_shl(entry.name_index.into()));
        let index = used.fold(0, |mask, bit| mask | bit).trailing_ones() as usize;
        if let Some(name) = self.names.get_mut(index) {
            *name = Some(device.clone());
        }
        index
    }

    fn get(&self, index: usize) -> Option<(TransactionLogEntry, Arc<DeviceName>)> {
        let entry = (*self.entries.get(index)?)?;
        Some((
            entry,
            self.names.get(usize::from(entry.name_index))?.clone()?,
        ))
    }
}

type SharedRing = Pin<KBox<SpinLock<Ring>>>;

fn new_ring() -> Result<SharedRing> {
    let entries = KBox::init(pin_init::init_array_from_fn(|_| None), GFP_KERNEL)?;
    let ring = Ring {
        entries,
        newest: 0,
        names: [const { None }; ENTRY_COUNT + 1],
    };
    KBox::pin_init(new_spinlock!(ring, "binder transaction log"), GFP_KERNEL)
}

pub(crate) struct TransactionLog {
    per_cpu: KVec<SharedRing>,
}

impl TransactionLog {
    /// Fails with `ENOMEM`.
    pub(crate) fn new() -> Result<Self> {
        let mut per_cpu = KVec::new();
        for _ in 0..nr_cpu_ids() {
            per_cpu.push(new_ring()?, GFP_KERNEL)?;
        }
        Ok(Self { per_cpu })
    }

    #[inline(always)]
    pub(crate) fn record(
        &self,
        device: &Arc<DeviceName>,
        metadata: &TransactionMetadata,
        return_error: ReturnError,
    ) {
        if let Some(ring) = self.per_cpu.get(CpuId::current().as_u32() as usize) {
            ring.lock().record(device, metadata, return_error);
        }
    }

    /// Fails with `ENOMEM`.
    pub(crate) fn show_all(&self, out: &TextBuffer) -> Result {
        let mut merged = RBTree::<_, (TransactionLogEntry, _)>::new();
        let now = Jiffies32::now();
        for ring in &self.per_cpu {
            for (entry, device) in (0..ENTRY_COUNT).filter_map(|index| ring.lock().get(index)) {
                let key = entry.metadata.make_sort_key(now);
                if merged
                    .get(&key)
                    .is_none_or(|existing| existing.0.failure.0 == 0)
                {
                    merged.try_create_and_insert(key, (entry, device), GFP_KERNEL_ACCOUNT)?;
                }
            }
        }
        let excess_count = merged.values().count().saturating_sub(ENTRY_COUNT);
        for (entry, device) in merged.values().skip(excess_count) {
            show_entry(&entry.metadata, device, entry.failure, out);
        }
        Ok(())
    }
}

/// Prints one line of `transaction_log` or `failed_transaction_log`.
pub(super) fn show_entry(
    metadata: &TransactionMetadata,
    device: &DeviceName,
    (return_code, errno, line): ReturnError,
    out: &TextBuffer,
) {
    write!(out, "{}: {}", metadata.serial.id(), metadata.kind.name());
    write!(out, " from {} to {}", metadata.from, metadata.to);
    write!(out, " context {device} node {}", metadata.node);
    write!(out, " handle {}", metadata.handle.0 as i32);
    write!(out, " size {}", metadata.data_size as i32);
    write!(out, ":{}", metadata.offsets_size as i32);
    writeln!(out, " ret {return_code}/{errno} l={line}");
}
