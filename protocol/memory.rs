// SPDX-License-Identifier: GPL-2.0

//! The memory that transactions allocate for a process.
//!
//! It is charged to no cgroup, as in the C driver. A charge would let a sender have the receiver
//! OOM-killed, and would stall or fail calls in a cgroup that is at its limit. Instead it counts
//! against the [quota](crate::limits::quota) of the opener's uid.
//!
//! A process's part of that is computed from its counts of objects, so freeing an object has
//! nothing to undo. It is recomputed before each allocation, and lowered at the latest by the next
//! read.

use crate::{
    collections::prealloc::Prealloc,
    limits::quota,
    logging::log,
    process::{Process, ProcessGuard, ProcessResources, ProcessState},
    sys::externally_locked::LockHandle,
};
use kernel::{alloc::Flags, page::PAGE_SIZE, prelude::*, sync::atomic::Relaxed};

// What each object counts as: its own allocations, and those that only it can cause.
const PAGE_BYTES: usize = PAGE_SIZE + 64;
const BUFFER_BYTES: usize = 256;
const INCOMING_TRANSACTION_BYTES: usize = 320;
const WORK_ITEM_BYTES: usize = 64;
const FILE_BYTES: usize = 32;
const NODE_BYTES: usize = 128;
/// A node counts for the holders of its refs. Otherwise a client could exhaust its server's quota.
/// A ref has two tree nodes, can keep a third for the free handles below it, and can be a holder's first.
const REF_BYTES: usize = 256 + NODE_BYTES;

/// Freed objects stay in the process's caches. Each allocation counts as this much for those, up to
/// the most that all the caches can hold.
const CACHED_BYTES_PER_ALLOCATION: usize = 256;
const MAX_CACHED_BYTES: usize = 128 << 10;

/// A read lowers a process's part only by more than this, so warm calls do not write the total.
const MIN_RELEASED_BYTES: usize = 32 << 10;
/// Nodes without refs are counted in batches of this many, which are within [`MAX_CACHED_BYTES`].
const MAX_UNCOUNTED_NODES: u32 = 64;

impl ProcessResources {
    pub(crate) fn page_count(&self) -> usize {
        self.memory.page_count.load(Relaxed)
    }

    pub(crate) fn count_page_added(&self) {
        self.memory.page_count.add(1, Relaxed);
    }

    pub(crate) fn count_page_reclaimed(&self) {
        self.memory.page_count.add(usize::MAX, Relaxed);
    }
}

impl ProcessState {
    /// The memory of the live objects, without pages and caches.
    #[inline(never)]
    fn count_object_bytes(&self) -> usize {
        let (buffer_count, file_count) = self.receive.as_ref().map_or((0, 0), |receive| {
            (
                receive.allocator.buffer_count(),
                receive.allocator.file_count(),
            )
        });
        let terms = [
            (buffer_count, BUFFER_BYTES),
            (file_count, FILE_BYTES),
            (self.freeze.incoming_count(), INCOMING_TRANSACTION_BYTES),
            (self.freeze.outgoing_count(), WORK_ITEM_BYTES),
            (self.pool.completion_count(), WORK_ITEM_BYTES),
            (self.nodes.unreferenced_count(), NODE_BYTES),
            (self.refs.count(), REF_BYTES),
        ];
        let bytes = terms
            .iter()
            .map(|&(count, bytes)| bytes.saturating_mul(count as usize));
        bytes.fold(0, usize::saturating_add)
    }

    #[inline(never)]
    pub(super) fn update_quota(&self) {
        let Some(resources) = &self.resources else {
            return;
        };
        let allocation_count = resources.memory.allocation_count.load(Relaxed);
        let cached_bytes = allocation_count
            .saturating_mul(CACHED_BYTES_PER_ALLOCATION)
            .min(MAX_CACHED_BYTES);
        let page_bytes = resources.page_count().saturating_mul(PAGE_BYTES);
        let object_bytes = self.count_object_bytes();
        resources.memory.object_bytes.store(object_bytes, Relaxed);
        resources.quota.set_bytes(
            object_bytes
                .saturating_add(page_bytes)
                .saturating_add(cached_bytes),
        );
    }

    /// Lowers the process's part of the quota, if it has freed many objects since the last update.
    pub(crate) fn release_unused_quota(&self) {
        let counted = self
            .resources
            .as_ref()
            .map_or(0, |resources| resources.memory.object_bytes.load(Relaxed));
        let threshold = counted.saturating_sub(MIN_RELEASED_BYTES);
        if threshold > 0 && self.count_object_bytes() < threshold {
            self.update_quota();
        }
    }

    /// Counts the nodes whose last refs have gone, which their holders no longer count.
    pub(crate) fn count_unreferenced_nodes(&self) {
        let count = self.nodes.unreferenced_count();
        if count > 0 && count % MAX_UNCOUNTED_NODES == 0 {
            self.update_quota();
        }
    }
}

impl Process {
    /// Calls `allocate` for a part of a transaction that this process will hold. It must not be
    /// locked.
    ///
    /// # Errors
    ///
    /// `ESRCH` if the process is dead, and `EDQUOT` if its uid is over its quota.
    #[cold]
    #[inline(never)]
    pub(crate) fn allocate<T>(&self, allocate: impl FnOnce(Flags) -> Result<T>) -> Result<T> {
        self.check_quota()?;
        allocate(GFP_KERNEL)
    }

    /// The checks of [`Process::allocate`].
    #[inline(never)]
    pub(super) fn check_quota(&self) -> Result {
        let guard = self.lock();
        let resources = guard.resources.as_ref().ok_or(ESRCH)?;
        let allocation_count = &resources.memory.allocation_count;
        allocation_count.store(allocation_count.load(Relaxed).saturating_add(1), Relaxed);
        guard.update_quota();
        if !resources.quota.is_exceeded() {
            return Ok(());
        }
        let resources = resources.clone();
        drop(guard);

        // Idle pages count, but must not make a transaction fail.
        let share = &resources.quota;
        share.idle_pages().reclaim_while(|| share.is_exceeded());
        if !share.is_exceeded() {
            return Ok(());
        }
        let uid = share.uid();
        let max_bytes = quota::get_max_bytes();
        log!(
            Limit,
            on self.context,
            "uid {uid} has reached its limit of {max_bytes} bytes of transaction memory"
        );
        Err(EDQUOT)
    }
}

impl<'a, H: LockHandle<'a, Process>> ProcessGuard<'a, H> {
    /// Preallocates memory for a part of a transaction. If `take` finds none cached, this drops the
    /// lock and calls [`Process::allocate`]. Success does not mean that the process is alive, so a
    /// caller must check that afterwards.
    pub(super) fn preallocate<S: Prealloc>(
        self,
        take: impl FnOnce(&mut ProcessState) -> Option<S>,
    ) -> Result<(Self, S)> {
        let process = self.process();
        self.preallocate_for(process, take)
    }

    /// Like [`ProcessGuard::preallocate`], but gets nothing unless it `is_needed`.
    pub(super) fn preallocate_if<S: Prealloc>(
        self,
        is_needed: bool,
        take: impl FnOnce(&mut ProcessState) -> Option<S>,
    ) -> Result<(Self, Option<S>)> {
        if is_needed {
            self.preallocate(take)
                .map(|(guard, prealloc)| (guard, Some(prealloc)))
        } else {
            Ok((self, None))
        }
    }

    /// Like [`ProcessGuard::preallocate`], for memory that counts against the quota of `holder`.
    pub(super) fn preallocate_for<S: Prealloc>(
        mut self,
        holder: &Process,
        take: impl FnOnce(&mut ProcessState) -> Option<S>,
    ) -> Result<(Self, S)> {
        match take(&mut self) {
            Some(prealloc) => Ok((self, prealloc)),
            None => {
                let (guard, prealloc) = self.unlocked(|| holder.allocate(S::allocate));
                Ok((guard, prealloc?))
            }
        }
    }
}
