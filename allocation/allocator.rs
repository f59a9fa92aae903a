// SPDX-License-Identifier: GPL-2.0

//! The allocator of a mapping's buffers and pages, like the C driver's `binder_alloc`.

use super::{
    async_space::{AsyncSpace, AsyncSpaceKind, AsyncUsage, Sender, UsagePrealloc},
    fd_fixups::FdFixups,
    ranges::{FreeRange, RangePrealloc, Ranges},
    Buffer, BufferInfo,
};
use crate::{
    collections::prealloc::{Prealloc, PreallocCache},
    defs::{Offset, UserAddr},
    limits::Limit,
    logging::{
        metadata::{TransactionKind, TransactionLabel},
        names::ProcessLabel,
    },
    sys::{
        bug::warn_if_none,
        jiffies::Jiffies32,
        pages::{PageArray, PageChunk, PageRangeRef},
        params,
    },
};
use core::mem;
use kernel::{alloc::Flags, page::PAGE_SIZE, prelude::*, task::Pid};

pub(crate) struct BufferEntry {
    info: BufferInfo,
    sender: Sender,
    sent_at: Jiffies32,
    /// `None` unless the transaction is oneway.
    async_kind: Option<AsyncSpaceKind>,
    state: BufferState,
}

enum BufferState {
    /// A transaction owns the [`Buffer`], or it is being freed.
    Active,
    /// Like `Active`, and the transaction is queued with these files. They are stored here so that
    /// an unmap can drop them without searching the todo lists.
    HasFiles(KBox<FdFixups>),
    /// User space has read the transaction, and has not sent `BC_FREE_BUFFER`.
    Delivered(Buffer),
}

impl BufferEntry {
    fn take_delivered(&mut self) -> Option<Buffer> {
        match mem::replace(&mut self.state, BufferState::Active) {
            BufferState::Delivered(buffer) => Some(buffer),
            other => {
                self.state = other;
                None
            }
        }
    }
}

/// The fields for oneway transactions come last, in cache lines that other transactions do not
/// touch.
#[repr(C)]
pub(crate) struct BufferAllocator {
    base: UserAddr,
    /// False once any part of the mapping has been unmapped or moved.
    is_mapped: bool,
    /// The highest end offset of any buffer allocated so far.
    high_water: u32,
    pages: PageArray,
    ranges: Ranges<BufferEntry>,
    size: u32,
    async_space: AsyncSpace,
    /// The number of files in all entries.
    file_count: u32,
    files_cache: PreallocCache<KBox<FdFixups>>,
}

/// A copy of a [`BufferEntry`], for the logs.
#[derive(Clone, Copy)]
pub(crate) struct BufferSnapshot {
    pub(crate) start: Offset,
    pub(crate) info: BufferInfo,
    pub(crate) sender: Pid,
    pub(crate) sent_at: Jiffies32,
    /// Whether user space has read its transaction.
    pub(crate) is_delivered: bool,
}

/// The free space of a mapping. Sizes are in bytes.
#[derive(Clone, Copy)]
pub(crate) struct FreeSpaceStats {
    pub(crate) size: u32,
    pub(crate) buffer_count: u32,
    pub(crate) largest_free_range: u32,
    pub(crate) free_async_space: u32,
}

/// The buffer and page counts of a mapping, for the logs.
#[derive(Default)]
pub(crate) struct AllocatorStats {
    pub(crate) buffer_count: u32,
    pub(crate) free_async_space: u32,
    /// The numbers of pages that are in use, idle and unallocated.
    pub(crate) pages: [usize; 3],
    pub(crate) high_water_pages: usize,
}

/// Why [`BufferAllocator::allocate_buffer`] has failed.
pub(crate) enum AllocationError {
    /// `ESRCH` after an unmap, `ENOSPC` if no free range or async space is large enough, or `EDQUOT`
    /// at a buffer limit.
    Failed(Error),
    /// The caller must allocate this without the lock, and then retry.
    Missing(MissingPrealloc),
}

impl From<Error> for AllocationError {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

#[derive(Clone, Copy)]
pub(crate) enum MissingPrealloc {
    Range,
    Usage(AsyncSpaceKind),
    PageChunk,
}

/// The memory for a [`MissingPrealloc`].
pub(crate) enum AllocatorPrealloc {
    Range(RangePrealloc<BufferEntry>),
    Usage(AsyncSpaceKind, UsagePrealloc),
    PageChunk(KBox<PageChunk>),
}

impl MissingPrealloc {
    /// Fails with `ENOMEM`.
    pub(crate) fn allocate(self, flags: Flags) -> Result<AllocatorPrealloc> {
        Ok(match self {
            Self::Range => AllocatorPrealloc::Range(Prealloc::allocate(flags)?),
            Self::Usage(kind) => AllocatorPrealloc::Usage(kind, Prealloc::allocate(flags)?),
            Self::PageChunk => AllocatorPrealloc::PageChunk(PageChunk::new(flags)?),
        })
    }
}

const NO_ENTRY: &str = "a buffer has no entry";

// With its range and its tree links, an entry then fits in a 128-byte allocation.
static_assert!(size_of::<BufferEntry>() <= 72);

impl BufferAllocator {
    /// Fails with `ENOMEM`.
    pub(crate) fn new(base: UserAddr, size: u32) -> Result<Self> {
        Ok(Self {
            base,
            size,
            is_mapped: true,
            high_water: 0,
            pages: PageArray::new(size)?,
            ranges: Ranges::new(size),
            async_space: AsyncSpace::new(size),
            file_count: 0,
            files_cache: PreallocCache::default(),
        })
    }

    pub(crate) fn buffer_count(&self) -> u32 {
        self.ranges.count()
    }

    pub(crate) fn is_mapped(&self) -> bool {
        self.is_mapped
    }

    /// Makes all later allocations fail with `ESRCH`.
    pub(crate) fn set_unmapped(&mut self) {
        self.is_mapped = false;
    }

    /// Returns the address of `page_range` in the receiver's mapping.
    pub(crate) fn get_user_address(&self, page_range: &PageRangeRef) -> UserAddr {
        self.base.add_bytes(page_range.start())
    }

    pub(crate) fn pages_mut(&mut self) -> &mut PageArray {
        &mut self.pages
    }

    /// Stores `buffer` in its entry, which allows user space to free it.
    pub(crate) fn mark_delivered(&mut self, buffer: Buffer) {
        if let Some(entry) = warn_if_none!(self.ranges.get_mut(buffer.start()), NO_ENTRY) {
            entry.state = BufferState::Delivered(buffer);
        }
    }

    /// Takes the buffer at `address` out of its entry, for `BC_FREE_BUFFER`. The error is a log
    /// message.
    pub(crate) fn take_delivered(
        &mut self,
        address: UserAddr,
    ) -> Result<(BufferInfo, Buffer), &'static str> {
        let start = address
            .0
            .wrapping_sub(self.base.0)
            .try_into()
            .ok()
            .map(Offset);
        let entry = start.and_then(|start| self.ranges.get_mut(start));
        let entry = entry.ok_or("no buffer starts at this address")?;
        let buffer = entry.take_delivered();
        Ok((
            entry.info,
            buffer.ok_or("the buffer is not delivered, or is being freed")?,
        ))
    }

    /// Returns the offset of the first buffer after `last`, and takes that buffer if it is
    /// delivered.
    pub(crate) fn take_next_delivered(
        &mut self,
        last: Option<Offset>,
    ) -> Option<(Offset, Option<Buffer>)> {
        let start = self.ranges.find_next_range(last)?;
        Some((start, self.ranges.get_mut(start)?.take_delivered()))
    }

    pub(crate) fn file_count(&self) -> u32 {
        self.file_count
    }

    pub(crate) fn take_files_prealloc(&mut self) -> Option<KBox<FdFixups>> {
        self.files_cache.take()
    }

    /// Stores the files of the transaction that is being queued with the buffer at `start`.
    pub(crate) fn attach_files(
        &mut self,
        start: Offset,
        files: FdFixups,
        mut prealloc: KBox<FdFixups>,
    ) {
        if let Some(entry) = warn_if_none!(self.ranges.get_mut(start), NO_ENTRY) {
            self.file_count = self.file_count.wrapping_add(files.count());
            *prealloc = files;
            entry.state = BufferState::HasFiles(prealloc);
        }
    }

    /// Returns `None` if the buffer at `start` had no files, or if they have been taken.
    pub(crate) fn take_files(&mut self, start: Offset) -> Option<FdFixups> {
        let state = &mut self.ranges.get_mut(start)?.state;
        match mem::replace(state, BufferState::Active) {
            BufferState::HasFiles(mut memory) => {
                let files = mem::take(&mut *memory);
                self.files_cache.recycle(memory);
                self.file_count = self.file_count.wrapping_sub(files.count());
                Some(files)
            }
            other => {
                *state = other;
                None
            }
        }
    }

    /// Returns the offset of the first buffer after `last`, and takes its files. Returns `None` once
    /// no buffer has any.
    pub(crate) fn take_next_files(
        &mut self,
        last: Option<Offset>,
    ) -> Option<(Offset, Option<FdFixups>)> {
        let start = self
            .ranges
            .find_next_range(last)
            .filter(|_| self.file_count > 0)?;
        Some((start, self.take_files(start)))
    }

    pub(crate) fn get(&mut self, start: Offset) -> Option<BufferSnapshot> {
        let BufferEntry {
            info,
            sender,
            sent_at,
            ref state,
            ..
        } = *self.ranges.get_mut(start)?;
        Some(BufferSnapshot {
            start,
            info,
            sender: sender.pid,
            sent_at,
            is_delivered: matches!(state, BufferState::Delivered(_)),
        })
    }

    /// Returns the first buffer that starts after `last`, or the lowest one if `last` is `None`.
    pub(crate) fn find_next_buffer(&mut self, last: Option<Offset>) -> Option<BufferSnapshot> {
        let start = self.ranges.find_next_range(last)?;
        self.get(start)
    }

    /// Returns the buffer that contains `offset`.
    pub(crate) fn find_buffer_at(&mut self, offset: Offset) -> Option<BufferSnapshot> {
        let start = self.ranges.find_range_at(offset)?;
        self.get(start)
    }

    /// Returns the async space that the oneway transactions of `sender` use.
    pub(crate) fn get_async_usage(&self, sender: Pid) -> AsyncUsage {
        self.async_space.get_usage(sender)
    }

    pub(crate) fn get_free_space_stats(&mut self) -> FreeSpaceStats {
        FreeSpaceStats {
            size: self.size,
            buffer_count: self.ranges.count(),
            largest_free_range: self.ranges.find_largest_free_len(),
            free_async_space: self.async_space.free_bytes(),
        }
    }

    /// Returns the buffer and page counts. Visits every page, at most 1,024.
    pub(crate) fn get_stats(&self) -> AllocatorStats {
        let page_count = if self.is_mapped {
            self.size as usize / PAGE_SIZE
        } else {
            0
        };
        let count_pages = |expected| {
            self.pages
                .iter_present()
                .filter(|&is_in_use| is_in_use == expected)
                .take(page_count)
                .count()
        };
        let active = count_pages(true);
        let idle = count_pages(false);
        AllocatorStats {
            buffer_count: self.ranges.count(),
            free_async_space: self.async_space.free_bytes(),
            pages: [
                active,
                idle,
                page_count.saturating_sub(active).saturating_sub(idle),
            ],
            high_water_pages: (self.high_water as usize).div_ceil(PAGE_SIZE),
        }
    }

    pub(crate) fn add_prealloc(&mut self, prealloc: AllocatorPrealloc) {
        match prealloc {
            AllocatorPrealloc::Range(nodes) => self.ranges.add_prealloc(nodes),
            AllocatorPrealloc::Usage(kind, node) => self.async_space.add_prealloc(kind, node),
            AllocatorPrealloc::PageChunk(chunk) => self.pages.grow(chunk),
        }
    }

    pub(crate) fn allocate_buffer(
        &mut self,
        info: &BufferInfo,
        sender: Sender,
    ) -> Result<AllocatedBuffer, AllocationError> {
        use AllocationError::Missing;

        let len = info.sizes.total();
        let (free_range, async_kind) = self.find_free_range(len, info.kind, sender)?;
        let range = self
            .ranges
            .reserve(free_range)
            .ok_or(Missing(MissingPrealloc::Range))?;
        let charge = async_kind
            .map(|kind| self.async_space.reserve(kind))
            .transpose();
        let charge = charge.map_err(|kind| Missing(MissingPrealloc::Usage(kind)))?;
        let Some((page_range, has_pages)) = self.pages.get_range(free_range.start.0, len) else {
            let chunk = self.pages.can_grow().then_some(MissingPrealloc::PageChunk);
            return Err(Missing(
                warn_if_none!(chunk, "a buffer extends past the page array").ok_or(ENOSPC)?,
            ));
        };

        let entry = BufferEntry {
            info: *info,
            sender,
            sent_at: Jiffies32::now(),
            async_kind,
            state: BufferState::Active,
        };
        self.ranges.allocate_range(range, len, entry);
        self.high_water = self.high_water.max(free_range.start.0.wrapping_add(len));
        let is_spam = charge.is_some_and(|charge| self.async_space.charge(sender, len, charge));
        let address = self.get_user_address(&page_range);
        let buffer = Buffer {
            pages: page_range,
            translated_count: 0,
            has_fd_array: false,
        };
        Ok(AllocatedBuffer {
            buffer,
            address,
            has_pages,
            is_spam,
        })
    }

    /// Undoes [`BufferAllocator::allocate_buffer`].
    #[inline(always)]
    pub(crate) fn free_buffer(&mut self, page_range: PageRangeRef) {
        let uncharge = |entry: &BufferEntry| {
            if let Some(kind) = entry.async_kind {
                self.async_space
                    .uncharge(entry.sender, entry.info.sizes.total(), kind);
            }
        };
        warn_if_none!(
            self.ranges.free_range(Offset(page_range.start()), uncharge),
            NO_ENTRY
        );
        self.pages.put_range(page_range);
    }

    /// Frees the idle pages of a dead process. Returns false if senders are still copying into
    /// other pages: the last sender to release its buffer frees those.
    pub(crate) fn close(&mut self) -> bool {
        self.set_unmapped();
        self.pages.close();
        self.pages.is_finished()
    }

    fn find_free_range(
        &mut self,
        len: u32,
        kind: TransactionKind,
        sender: Sender,
    ) -> Result<(FreeRange, Option<AsyncSpaceKind>)> {
        if !self.is_mapped {
            return Err(ESRCH);
        }
        let free_range = self.ranges.find_best_fit(len).ok_or(ENOSPC)?;
        let async_kind = if kind == TransactionKind::Oneway {
            Some(self.select_async_space(len, sender)?)
        } else {
            None
        };
        Limit::Buffers.check(self.ranges.count())?;
        Ok((free_range, async_kind))
    }

    fn select_async_space(&mut self, len: u32, sender: Sender) -> Result<AsyncSpaceKind> {
        let fits = len <= self.async_space.free_bytes();
        let count = self.ranges.count();
        let is_full = !fits || count >= Limit::BuffersForOneway.max_count();
        if is_full && params::fair() && self.async_space.has_reserve_for(sender, len) {
            return Ok(AsyncSpaceKind::Reserve);
        }
        if !fits {
            return Err(ENOSPC);
        }
        Limit::BuffersForOneway
            .check(count)
            .map(|()| AsyncSpaceKind::Shared)
    }
}

pub(crate) struct AllocatedBuffer {
    pub(crate) buffer: Buffer,
    /// The buffer's address in the receiver's mapping.
    pub(crate) address: UserAddr,
    pub(crate) has_pages: bool,
    pub(crate) is_spam: bool,
}

impl BufferSnapshot {
    pub(crate) fn label(&self) -> TransactionLabel {
        let info = &self.info;
        TransactionLabel {
            kind: info.kind,
            id: info.id,
            code: info.code,
            age_ms: self.sent_at.elapsed_ms(),
        }
    }

    pub(crate) fn find_sender(&self) -> ProcessLabel {
        ProcessLabel::find(self.sender, self.sent_at.elapsed_ms())
    }
}
