// SPDX-License-Identifier: GPL-2.0

//! A sparse array of pages whose contents can be accessed without a lock.
//!
//! The owner of a [`PageArray`] protects it with a lock, and creates [`PageRangeRef`]s for byte
//! ranges. A page is not freed while a range reference covers it, so slow copies from user space
//! need no lock and no atomic read-modify-write.
//!
//! Unreferenced (idle) pages stay allocated too. A page is added to the shrinker's LRU list when it
//! first becomes idle, and stays there when it is reused, so a page in steady use takes no shared
//! lock.

use super::{bug::warn_invariant, shrinker::LruPage};
use core::{
    mem::{self, ManuallyDrop},
    ops::Range,
    ptr::{self, NonNull},
};
use kernel::{
    alloc::Flags,
    bindings,
    page::PAGE_SIZE,
    prelude::*,
    sync::atomic::{Acquire, Atomic, Relaxed, Release},
};

const CHUNK_PAGES: usize = 16;

/// # Invariants
///
/// `page` is null or owns an [`LruPage`]. It is set only through a [`PageRangeRef`], and cleared
/// only while none covers it. Only the array's owner writes `state`.
struct Slot {
    page: Atomic<*mut bindings::page>,
    /// [`ON_LRU`], [`RECLAIMING`], and one [`REFCOUNT_UNIT`] for each range that covers the page.
    state: Atomic<u64>,
}

/// The page is on the LRU list, or the shrinker has isolated it and is about to clear this flag.
const ON_LRU: u64 = 1;
/// The shrinker is unmapping the page.
const RECLAIMING: u64 = 2;
const REFCOUNT_UNIT: u64 = 4;

impl Slot {
    fn has_any_bit(&self, flag: u64) -> bool {
        self.state.load(Relaxed) & flag != 0
    }

    fn is_in_use(&self) -> bool {
        self.has_any_bit(!(ON_LRU | RECLAIMING))
    }

    fn update_state(&self, update: impl FnOnce(u64) -> u64) -> u64 {
        let new = update(self.state.load(Relaxed));
        self.state.store(new, Relaxed);
        new
    }

    fn set_flag(&self, flag: u64, is_set: bool) {
        self.update_state(|state| if is_set { state | flag } else { state & !flag });
    }

    /// Borrows the page. Only for the array's owner, whose lock keeps it from being freed.
    fn page(&self) -> Option<ManuallyDrop<LruPage>> {
        // SAFETY: By the type invariant, the pointer is null or came from `LruPage::into_raw`. Only
        // `take_if_idle` lets the page be dropped, and it clears the slot first.
        unsafe { LruPage::from_raw(self.page.load(Acquire)) }
    }

    fn take_if_idle(&self) -> Option<LruPage> {
        let page = self.page().filter(|_| !self.is_in_use())?;
        self.page.store(ptr::null_mut(), Relaxed);
        Some(ManuallyDrop::into_inner(page))
    }

    fn add_to_lru(&self) {
        if let Some(page) = self.page() {
            page.add_to_lru();
            self.set_flag(ON_LRU, true);
        }
    }
}

/// The slots of [`CHUNK_PAGES`] consecutive pages. Most arrays need only one chunk.
pub(crate) struct PageChunk([Slot; CHUNK_PAGES]);

impl PageChunk {
    /// Fails with `ENOMEM`.
    pub(crate) fn new(flags: Flags) -> Result<KBox<Self>> {
        let make_empty_slot = |_| Slot {
            page: Atomic::new(ptr::null_mut()),
            state: Atomic::new(0),
        };
        Ok(KBox::new(
            Self(core::array::from_fn(make_empty_slot)),
            flags,
        )?)
    }
}

/// # Invariants
///
/// - `chunks` never reallocates, and its first `chunk_count` elements own boxed [`PageChunk`]s.
/// - `range_count` is the number of [`PageRangeRef`]s not yet passed to [`PageArray::put_range`].
///   Neither `chunks` nor any chunk is freed unless it is zero.
pub(crate) struct PageArray {
    chunks: KVec<Atomic<*mut PageChunk>>,
    chunk_count: usize,
    range_count: u64,
    is_closed: bool,
}

impl PageArray {
    /// Creates an array that can grow to cover `size` bytes. Fails with `ENOMEM`.
    pub(crate) fn new(size: u32) -> Result<Self> {
        let count = (size as usize).div_ceil(CHUNK_PAGES * PAGE_SIZE);
        let mut array = Self {
            chunks: KVec::new(),
            chunk_count: 0,
            range_count: 0,
            is_closed: false,
        };
        array.chunks.reserve(count, GFP_KERNEL_ACCOUNT)?;
        for _ in 0..count {
            let null_chunk = Atomic::new(ptr::null_mut());
            array.chunks.push(null_chunk, GFP_KERNEL_ACCOUNT)?;
        }
        Ok(array)
    }

    pub(crate) fn can_grow(&self) -> bool {
        self.chunk_count < self.chunks.len()
    }

    pub(crate) fn grow(&mut self, chunk: KBox<PageChunk>) {
        if let Some(slot) = self.chunks.get(self.chunk_count) {
            slot.store(KBox::into_raw(chunk), Relaxed);
            // INVARIANT: The element at index `chunk_count` now owns a box.
            self.chunk_count = self.chunk_count.saturating_add(1);
        }
    }

    fn slot(&self, index: usize) -> Option<&Slot> {
        let is_allocated = index / CHUNK_PAGES < self.chunk_count;
        // SAFETY: `index` is within the first `chunk_count` chunks, which by the type invariant
        // live as long as `self`.
        is_allocated.then(|| unsafe { get_slot_unchecked(self.chunks.as_ptr(), index) })
    }

    fn slots(&self) -> impl Iterator<Item = &Slot> {
        (0..usize::MAX).map_while(|index| self.slot(index))
    }

    /// Returns a reference to `len` bytes at `start`, and whether all their pages are present.
    /// Returns `None` if the range is empty or extends past the allocated chunks. Dropping the
    /// reference without [`PageArray::put_range`] leaks the pages.
    pub(crate) fn get_range(&mut self, start: u32, len: u32) -> Option<(PageRangeRef, bool)> {
        let end = start.checked_add(len).filter(|&end| end > start)?;
        if end as usize > self.chunk_count.wrapping_mul(CHUNK_PAGES * PAGE_SIZE) {
            return None;
        }
        // INVARIANT: The range is not empty and is within the chunks. It is counted below.
        let range = PageRangeRef {
            chunks: NonNull::from(self.chunks.as_slice()).cast(),
            start,
            end,
        };
        let mut is_populated = true;
        self.range_count = self.range_count.wrapping_add(1);
        range.for_each_slot(|slot| {
            slot.update_state(|state| state.wrapping_add(REFCOUNT_UNIT));
            is_populated &= !slot.page.load(Relaxed).is_null();
        });
        Some((range, is_populated))
    }

    pub(crate) fn put_range(&mut self, range: PageRangeRef) {
        if !ptr::eq(range.chunks.as_ptr(), self.chunks.as_ptr()) {
            return warn_invariant!("a page range is put to another array");
        }
        range.for_each_slot(|slot| {
            if slot.update_state(|state| state.wrapping_sub(REFCOUNT_UNIT)) & !RECLAIMING == 0 {
                self.add_to_lru_or_free(slot);
            }
        });
        self.range_count = self.range_count.wrapping_sub(1);
    }

    #[cold]
    fn add_to_lru_or_free(&self, slot: &Slot) {
        if self.is_closed {
            drop(slot.take_if_idle());
        } else {
            slot.add_to_lru();
        }
    }

    /// Called after the shrinker has isolated page `index`. If this returns true, the caller must
    /// unmap the page without the lock, and then call [`PageArray::finish_reclaim`].
    pub(crate) fn start_reclaim(&mut self, index: usize) -> bool {
        let Some(slot) = self.slot(index) else {
            return false;
        };
        if slot.has_any_bit(RECLAIMING) {
            slot.add_to_lru();
            return false;
        }
        let is_idle = slot.page().is_some() && !slot.is_in_use();
        slot.set_flag(ON_LRU, false);
        slot.set_flag(RECLAIMING, is_idle);
        is_idle
    }

    /// Removes the page if `is_unmapped`, unless it was referenced, and so possibly mapped again,
    /// since [`PageArray::start_reclaim`].
    pub(crate) fn finish_reclaim(&mut self, index: usize, is_unmapped: bool) -> Option<LruPage> {
        let slot = self.slot(index)?;
        slot.set_flag(RECLAIMING, false);
        if !is_unmapped && !self.is_closed {
            slot.add_to_lru();
        }
        (!slot.has_any_bit(ON_LRU)).then(|| slot.take_if_idle())?
    }

    /// Removes the next idle page after index `last`, so that the caller can free it without a
    /// lock. The pages must not be mapped in user space.
    pub(crate) fn take_next_idle(&mut self, last: Option<usize>) -> Option<(usize, LruPage)> {
        let first = last.map_or(0, |last| last.saturating_add(1));
        let mut slots = (first..usize::MAX).map_while(|index| Some((index, self.slot(index)?)));
        slots.find_map(|(index, slot)| {
            let page = slot.take_if_idle()?;
            slot.set_flag(ON_LRU, false);
            Some((index, page))
        })
    }

    /// Frees the idle pages now, and each other page when its last reference is put.
    pub(crate) fn close(&mut self) {
        self.is_closed = true;
        for slot in self.slots() {
            slot.set_flag(ON_LRU, false);
            drop(slot.take_if_idle());
        }
    }

    /// Whether the array is closed and has no pages left.
    pub(crate) fn is_finished(&self) -> bool {
        self.is_closed && self.range_count == 0
    }

    /// Yields, for each present page, whether a range references it.
    pub(crate) fn iter_present(&self) -> impl Iterator<Item = bool> + '_ {
        self.slots()
            .filter(|slot| slot.page().is_some())
            .map(Slot::is_in_use)
    }
}

impl Drop for PageArray {
    fn drop(&mut self) {
        if self.range_count > 0 {
            return warn_invariant!(
                "a page range was never put",
                mem::forget(mem::take(&mut self.chunks))
            );
        }
        self.close();
        for chunk in self.chunks.iter().take(self.chunk_count) {
            // SAFETY: By the type invariant, the first `chunk_count` elements own their boxes.
            // `range_count` is zero, so no `PageRangeRef` can access them.
            drop(unsafe { KBox::from_raw(chunk.load(Relaxed)) });
        }
    }
}

// SAFETY: The array owns its chunks and pages, which any task may access and free.
unsafe impl Send for PageArray {}

/// # Safety
///
/// `chunks` is the buffer of a [`PageArray`] that has a chunk for page `index`. Neither the buffer
/// nor that chunk is freed during `'a`.
unsafe fn get_slot_unchecked<'a>(chunks: *const Atomic<*mut PageChunk>, index: usize) -> &'a Slot {
    // SAFETY: The caller guarantees that the element exists and points to a chunk that is live for
    // `'a`. The slot index is reduced modulo the chunk's length.
    unsafe {
        let chunk = &*(*chunks.add(index / CHUNK_PAGES)).load(Relaxed);
        chunk.0.get_unchecked(index % CHUNK_PAGES)
    }
}

/// A counted reference to a byte range of a [`PageArray`]. Offsets are relative to its start.
///
/// User space may map the pages, and ranges may overlap, so no Rust reference to the bytes is ever
/// created. Only the kernel's copy routines and volatile reads access them, so a race can at worst
/// corrupt the data.
///
/// # Invariants
///
/// `start..end` is not empty. `chunks` is the buffer of a [`PageArray`] that covers that range, and
/// that counts this reference in `range_count` and in the slot of each page of the range.
pub(crate) struct PageRangeRef {
    chunks: NonNull<Atomic<*mut PageChunk>>,
    start: u32,
    end: u32,
}

// SAFETY: Slots are atomic, and page contents are accessed only through raw pointers, in ways that
// tolerate races.
unsafe impl Send for PageRangeRef {}

impl PageRangeRef {
    pub(crate) fn start(&self) -> u32 {
        self.start
    }

    /// Returns the indices of the pages that the range covers.
    pub(crate) fn pages(&self) -> Range<usize> {
        let last = self.end.wrapping_sub(1) as usize / PAGE_SIZE;
        self.start as usize / PAGE_SIZE..last.wrapping_add(1)
    }

    fn slot(&self, index: usize) -> Option<&Slot> {
        let is_in_range = self.pages().contains(&index);
        // SAFETY: `index` is in the range. By the type invariant, the array covers the range, and
        // frees no chunk while it counts `self`.
        is_in_range.then(|| unsafe { get_slot_unchecked(self.chunks.as_ptr(), index) })
    }

    fn for_each_slot(&self, mut visit: impl FnMut(&Slot)) {
        let mut index = self.start as usize / PAGE_SIZE;
        loop {
            // SAFETY: `index` is in the range: the first because the range is not empty, the others
            // by the check below. The array frees no chunk while it counts `self`.
            visit(unsafe { get_slot_unchecked(self.chunks.as_ptr(), index) });
            index = index.wrapping_add(1);
            if index.wrapping_mul(PAGE_SIZE) >= self.end as usize {
                break;
            }
        }
    }

    /// Returns the indices of the range's pages that are not allocated yet.
    pub(crate) fn missing_pages(&self) -> impl Iterator<Item = usize> + '_ {
        self.pages().filter(|&index| self.page(index).is_none())
    }

    /// Returns page `index` if it is in the range and present. It stays valid as long as `self`.
    pub(super) fn page(&self, index: usize) -> Option<NonNull<bindings::page>> {
        NonNull::new(self.slot(index)?.page.load(Acquire))
    }

    /// Installs `page` at `index` and returns true, or frees it and returns false if another range
    /// has already installed one.
    pub(crate) fn fill(&self, index: usize, page: LruPage) -> bool {
        let Some(slot) = self.slot(index) else {
            return warn_invariant!("a page index is outside its range", false);
        };
        let page = page.into_raw();
        let is_stored = slot.page.cmpxchg(ptr::null_mut(), page, Release).is_ok();
        if !is_stored {
            // SAFETY: `page` came from `into_raw` above and was not stored, so this is its only
            // owner.
            drop(unsafe { LruPage::from_raw(page) }.map(ManuallyDrop::into_inner));
        }
        is_stored
    }

    /// Converts `offset` to a position in the array. Fails with `EINVAL` unless `len` bytes at
    /// `offset` are within the range.
    fn get_position(&self, offset: u32, len: usize) -> Result<usize> {
        let first = u64::from(self.start).wrapping_add(offset.into());
        // `len` is at most a slice length or a `u32`, so the sum cannot overflow.
        (first.wrapping_add(len as u64) <= self.end.into())
            .then_some(first as usize)
            .ok_or(EINVAL)
    }

    /// Calls `access` with a pointer that is valid from `position` to the end of its page. Fails
    /// with `EFAULT` if the page is missing.
    ///
    /// # Safety
    ///
    /// `position` is in `self.start..self.end`.
    unsafe fn with_mapped_page<R>(
        &self,
        position: usize,
        access: impl FnOnce(*mut c_void) -> R,
    ) -> Result<R> {
        // SAFETY: The caller guarantees that `position` is in the range, so its slot exists and its
        // page is not freed while `self` lives. The in-page offset is below `PAGE_SIZE`. Local
        // mappings are released in LIFO order, because `access` returns before `kunmap_local`.
        unsafe {
            let page = get_slot_unchecked(self.chunks.as_ptr(), position / PAGE_SIZE)
                .page
                .load(Acquire);
            let mapped = bindings::kmap_local_page(NonNull::new(page).ok_or(EFAULT)?.as_ptr());
            let result = access(mapped.byte_add(position % PAGE_SIZE));
            bindings::kunmap_local(mapped);
            Ok(result)
        }
    }

    /// Splits `len` bytes at `offset` at page boundaries. For each segment, calls `access` with a
    /// pointer that is valid for the segment, the number of preceding bytes, and its length.
    ///
    /// Fails with `EINVAL` if the bytes exceed the range, and with `EFAULT` at a missing page.
    fn for_each_segment(
        &self,
        offset: u32,
        len: usize,
        mut access: impl FnMut(*mut c_void, usize, usize) -> Result,
    ) -> Result {
        let first = self.get_position(offset, len)?;
        let mut done = 0;
        while done < len {
            let position = first.wrapping_add(done);
            let segment_len = len
                .wrapping_sub(done)
                .min(PAGE_SIZE.wrapping_sub(position % PAGE_SIZE));
            // SAFETY: `done < len`, so `position` is among the bytes that `get_position` checked.
            unsafe {
                self.with_mapped_page(position, |pointer| access(pointer, done, segment_len))
            }??;
            done = done.wrapping_add(segment_len);
        }
        Ok(())
    }

    /// Fails with `EINVAL` if out of range, and with `EFAULT` for a missing page or bad `address`.
    pub(crate) fn copy_from_user(&self, offset: u32, address: u64, len: u32) -> Result {
        self.for_each_segment(offset, len as usize, |to, done, len| {
            let from = (address as usize).wrapping_add(done) as *const c_void;
            // SAFETY: `for_each_segment` passes a `to` that is valid for `len` bytes, and
            // `copy_from_user` validates the user address `from`.
            match unsafe { bindings::copy_from_user(to, from, len) } {
                0 => Ok(()),
                _ => Err(EFAULT),
            }
        })
    }

    /// Fails with `EINVAL` if out of range, and with `EFAULT` for a missing page.
    pub(crate) fn write(&self, offset: u32, bytes: &[u8]) -> Result {
        self.for_each_segment(offset, bytes.len(), |to, done, len| {
            // SAFETY: `to` is valid for `len` bytes, and `done + len <= bytes.len()`. They do not
            // overlap, because no Rust reference points into these pages.
            unsafe { bindings::memcpy(to, bytes.as_ptr().add(done).cast(), len) };
            Ok(())
        })
    }

    /// Reads an aligned `u64`, which therefore lies in one page. Fails with `EINVAL` if it is
    /// misaligned or out of range, and with `EFAULT` for a missing page.
    pub(crate) fn read_u64(&self, offset: u32) -> Result<u64> {
        let position = self.get_position(offset, size_of::<u64>())?;
        if position % 8 != 0 {
            return Err(EINVAL);
        }
        // SAFETY: `get_position` checked that the 8 bytes are in the range. They are aligned, so in
        // one page, and initialised, because pages are allocated zeroed.
        unsafe { self.with_mapped_page(position, |from| from.cast::<u64>().read_volatile()) }
    }

    /// Fails with `EINVAL` if out of range, and with `EFAULT` for a missing page.
    pub(crate) fn read(&self, offset: u32, bytes: &mut [u8]) -> Result {
        self.for_each_segment(offset, bytes.len(), |from, done, len| {
            // SAFETY: `from` is valid for `len` bytes, and `done + len <= bytes.len()`. No Rust
            // reference points into these pages, so they do not overlap. Pages are allocated
            // zeroed, so every byte is initialised.
            unsafe { bindings::memcpy(bytes.as_mut_ptr().add(done).cast(), from, len) };
            Ok(())
        })
    }

    /// Zeroes the range. Fails with `EFAULT` at the first missing page.
    pub(crate) fn zero(&self) -> Result {
        let len = self.end.wrapping_sub(self.start) as usize;
        self.for_each_segment(0, len, |to, _, len| {
            // SAFETY: `for_each_segment` passes a `to` that is valid for `len` bytes.
            unsafe { bindings::memset(to, 0, len) };
            Ok(())
        })
    }
}
