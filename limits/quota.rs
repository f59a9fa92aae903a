// SPDX-License-Identifier: GPL-2.0

//! For each uid of each container, the total of the uncharged memory that its open files hold.

use super::Counter;
use crate::sys::{
    bug::warn_if_none,
    namespaces::IpcNamespace,
    shrinker::{self, Lru, LruGroup},
    task,
};
use kernel::{
    prelude::*,
    rbtree::{Entry, RBTree, RBTreeNodeReservation},
    sync::{
        atomic::{Atomic, Relaxed},
        new_spinlock, Arc, SpinLock,
    },
    task::Kuid,
};

/// The lower bound of [`get_max_bytes`]. It allows one open file to reach any per-process limit.
const MIN_QUOTA_BYTES: usize = 128 << 20;

/// How much uncharged memory one uid may hold.
pub(crate) fn get_max_bytes() -> usize {
    (shrinker::get_total_ram_bytes() / 4).max(MIN_QUOTA_BYTES)
}

/// Containers without a user namespace use the same uids, so each has its own quotas. An
/// unprivileged task cannot create such a container, and so cannot get a second quota.
type QuotaKey = (Option<IpcNamespace>, u32);

/// What the open files of one uid share.
#[derive(Clone)]
struct Quota {
    total_bytes: Arc<Atomic<usize>>,
    idle_pages: Arc<LruGroup>,
}

/// The uids that have a file open, each with its number of files.
#[pin_data]
pub(crate) struct QuotaTable {
    idle_pages: Arc<Lru>,
    #[pin]
    quotas: SpinLock<RBTree<QuotaKey, (Counter, Quota)>>,
}

impl QuotaTable {
    /// Fails with `ENOMEM`.
    pub(crate) fn new(idle_pages: &Arc<Lru>) -> Result<Arc<Self>> {
        let table = pin_init!(Self {
            idle_pages: idle_pages.clone(),
            quotas <- new_spinlock!(RBTree::new(), "binder quotas"),
        });
        Arc::pin_init(table, GFP_KERNEL)
    }

    /// Counts an open file of `key`, and creates the quota for the first. Fails with `ENOMEM`.
    fn add_file(&self, key: QuotaKey) -> Result<Quota> {
        loop {
            if let Some((file_count, quota)) = self.quotas.lock().get_mut(&key) {
                file_count.increment();
                return Ok(quota.clone());
            }
            // These outlive the file that allocates them, so they are not charged to its cgroup.
            let quota = Quota {
                total_bytes: Arc::new(Atomic::new(0), GFP_KERNEL)?,
                idle_pages: LruGroup::new(&self.idle_pages)?,
            };
            let node = RBTreeNodeReservation::new(GFP_KERNEL)?;
            if let Entry::Vacant(entry) = self.quotas.lock().entry(key) {
                entry.insert((Counter::default(), quota), node);
            }
        }
    }
}

/// One open file's share of its uid's total.
///
/// # Invariants
///
/// `quota.total_bytes` is the sum of `bytes` over the uid's shares.
pub(crate) struct QuotaShare {
    table: Arc<QuotaTable>,
    key: QuotaKey,
    quota: Quota,
    /// Written only under the lock of the file's process.
    bytes: Atomic<usize>,
}

impl QuotaShare {
    /// Returns an empty share for the calling task. Fails with `ENOMEM`.
    pub(crate) fn new(table: &Arc<QuotaTable>) -> Result<Self> {
        let uid = task::global_uid(Kuid::current_euid());
        let key = (IpcNamespace::current_if_privileged(), uid);
        Ok(Self {
            quota: table.add_file(key)?,
            table: table.clone(),
            key,
            bytes: Atomic::new(0),
        })
    }

    pub(crate) fn uid(&self) -> u32 {
        self.key.1
    }

    pub(crate) fn idle_pages(&self) -> &Arc<LruGroup> {
        &self.quota.idle_pages
    }

    /// Sets the file's share to `bytes`. Writes the uid's total only if it changes.
    pub(crate) fn set_bytes(&self, bytes: usize) {
        let difference = bytes.wrapping_sub(self.bytes.load(Relaxed));
        if difference != 0 {
            self.bytes.store(bytes, Relaxed);
            self.quota.total_bytes.add(difference, Relaxed);
        }
    }

    pub(crate) fn is_exceeded(&self) -> bool {
        self.quota.total_bytes.load(Relaxed) > get_max_bytes()
    }
}

impl Drop for QuotaShare {
    fn drop(&mut self) {
        self.set_bytes(0);
        let mut quotas = self.table.quotas.lock();
        if let Some(mut entry) = warn_if_none!(quotas.find_mut(&self.key), "a uid has no quota") {
            let (file_count, _) = entry.get_mut();
            file_count.decrement();
            if file_count.get() == 0 {
                entry.remove();
            }
        }
    }
}

/// The memory counters of a process that none of its other structures tracks.
pub(crate) struct MemoryCounts {
    pub(crate) page_count: Atomic<usize>,
    pub(crate) allocation_count: Atomic<usize>,
    /// The size of the live objects at the last update, without pages and caches.
    pub(crate) object_bytes: Atomic<usize>,
}

impl MemoryCounts {
    pub(crate) fn new() -> Self {
        Self {
            page_count: Atomic::new(0),
            allocation_count: Atomic::new(0),
            object_bytes: Atomic::new(0),
        }
    }
}
