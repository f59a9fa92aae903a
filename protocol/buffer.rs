// SPDX-License-Identifier: GPL-2.0

//! Mapping the receive buffer, allocating and freeing buffers in it, and reclaiming idle pages.
//!
//! Nothing here waits for the receiver. A page that is allocated but not mapped is mapped by the
//! receiver's own fault. So a sender can leave a page unmapped, and the shrinker can unmap one
//! first and check afterwards whether it is still idle.
//!
//! Freeing a buffer cannot fail. The receiver cannot write to it, so its objects are still those
//! that the driver translated, and show which reference counts it holds.

use super::refs;
use crate::{
    allocation::{
        allocator::{
            AllocatedBuffer, AllocationError, BufferAllocator, BufferSnapshot, MissingPrealloc,
        },
        async_space::Sender,
        sizes::BufferSizes,
        Buffer, BufferInfo,
    },
    defs::{
        object::{FdArrayObject, FlatObject, Object},
        wire::Wire,
        UserAddr,
    },
    logging::{log, metadata::TransactionKind, names::Errno},
    node::counts::RefcountKind,
    process::{Process, ProcessFields, ProcessGuard, ProcessResources, ReceiveState},
    sys::{
        bug::warn_if_none,
        externally_locked::LockHandle,
        pages::PageRangeRef,
        shrinker::{self, LruPage},
        trace,
        user_mapping::Fault,
        wait,
    },
    thread::IoctlContext,
};
use kernel::{mm::virt::VmaNew, page::PAGE_SIZE, prelude::*, sizes::SZ_4M, sync::Arc};

/// Makes `vma` the receive buffer. Only its first 4 MiB are used.
///
/// # Errors
///
/// `EINVAL` unless the calling process opened the file, `EPERM` if `vma` is writable, and `EBUSY`
/// if the file was mapped before.
pub(crate) fn map_receive_buffer(resources: &ProcessResources, vma: &VmaNew) -> Result {
    if !resources.thread_group.is_current() {
        return Err(EINVAL);
    }
    if vma.writable() {
        return Err(EPERM);
    }
    let size = vma.end().saturating_sub(vma.start()).min(SZ_4M) as u32;
    let allocator = BufferAllocator::new(UserAddr(vma.start() as u64), size)?;
    let receive = ReceiveState {
        allocator,
        async_todos: Default::default(),
        transaction_cache: Default::default(),
    };
    let receive = KBox::new(receive, GFP_KERNEL_ACCOUNT)?;
    resources.user_mapping.bind_vma(vma)?;
    resources.process.lock().receive = Some(receive);
    log!(OpenClose, "mapped {size} bytes");
    Ok(())
}

/// Marks the mapping as removed, and drops the files of unread transactions. From then on, no
/// buffer is allocated and no file is accepted.
///
/// A queued file can be this process's own Binder file, or another that has this one queued. Such a
/// cycle would keep the files open forever. An exiting process always loses its mapping, so
/// dropping the files here breaks the cycle.
pub(crate) fn unmap_receive_buffer(process: &Process) {
    if let Some(receive) = process.lock().receive_mut() {
        receive.allocator.set_unmapped();
    }
    process
        .walk(|guard, last| guard.allocator_mut()?.take_next_files(last))
        .for_each(drop);
}

/// Allocates a buffer, and unlocks. Fails with `ESRCH` without a mapping, with `ENOSPC` without a
/// free range, and with `ENOMEM` or `EDQUOT`.
#[inline(always)]
pub(crate) fn allocate_buffer(
    mut guard: ProcessGuard<'_>,
    info: &BufferInfo,
    sender: Sender,
) -> Result<AllocatedBuffer> {
    let receiver = guard.process();
    let allocated = loop {
        match guard
            .allocator_mut()
            .ok_or(ESRCH)?
            .allocate_buffer(info, sender)
        {
            Ok(allocated) => break allocated,
            Err(AllocationError::Failed(error)) => return Err(error),
            Err(AllocationError::Missing(missing)) => guard = add_prealloc(guard, missing)?,
        }
    };
    drop(guard);
    if allocated.is_spam {
        log!(Spam, on receiver.context, "is spamming {} with oneway calls, for {}", receiver.pid, receiver.label());
    }
    trace_pages(receiver, &allocated.buffer.pages, true);
    Ok(allocated)
}

#[cold]
fn add_prealloc(guard: ProcessGuard<'_>, missing: MissingPrealloc) -> Result<ProcessGuard<'_>> {
    let receiver = guard.process();
    let (mut guard, prealloc) =
        guard.unlocked(|| receiver.allocate(|flags| missing.allocate(flags)));
    guard.allocator_mut().ok_or(ESRCH)?.add_prealloc(prealloc?);
    Ok(guard)
}

/// How many pages share one check of the quota, and one hold of the mapping's lock.
const PAGES_PER_BATCH: usize = 32;

/// Allocates and maps the pages that `pages` lacks. Fails with `ESRCH`, `ENOMEM` or `EDQUOT`.
#[cold]
pub(crate) fn populate_pages(process: &Arc<Process>, pages: &PageRangeRef) -> Result {
    let resources = process.get_resources()?;
    let mut missing = pages.missing_pages().peekable();
    while let Some(&first) = missing.peek() {
        process.check_quota()?;
        let mut batch = first..first;
        while batch.len() < PAGES_PER_BATCH && missing.next_if_eq(&batch.end).is_some() {
            let index = batch.end;
            trace::alloc_page_start(process.pid, index);
            let page = LruPage::new(
                resources.quota.idle_pages(),
                process.clone(),
                index,
                GFP_KERNEL,
            )?;
            if pages.fill(index, page) {
                resources.count_page_added();
            }
            trace::alloc_page_end(process.pid, index);
            batch.end = index.wrapping_add(1);
        }
        process.lock().update_quota();
        resources.user_mapping.map_pages(pages, batch)?;
    }
    Ok(())
}

/// Maps a page that the process reads. Fails with `EFAULT` if that page is not allocated.
pub(crate) fn handle_fault(process: &Process, fault: &Fault) -> Result {
    let start = fault
        .index()
        .checked_mul(PAGE_SIZE)
        .and_then(|offset| offset.try_into().ok());
    let pages = start.and_then(|start| {
        process
            .lock()
            .receive_mut()?
            .allocator
            .pages_mut()
            .get_range(start, 1)
    });
    let (pages, _) = pages.ok_or(EFAULT)?;
    let mapped = fault.map(&pages);
    if let Some(receive) = process.lock().receive_mut() {
        receive.allocator.pages_mut().put_range(pages);
    }
    mapped
}

pub(super) fn trace_pages(process: &Process, pages: &PageRangeRef, is_allocated: bool) {
    let indices = pages.pages();
    let bytes = |pages: usize| pages.wrapping_mul(PAGE_SIZE);
    trace::update_page_range(
        process.pid,
        is_allocated,
        bytes(indices.start),
        bytes(indices.len()),
    );
}

impl shrinker::PageReclaimer for Process {
    fn reclaim(&self, index: usize) -> bool {
        let mut guard = self.lock();
        // The teardown frees the pages of a dead process.
        let Some(resources) = guard.resources.clone() else {
            return false;
        };
        let is_idle = guard
            .allocator_mut()
            .is_some_and(|allocator| allocator.pages_mut().start_reclaim(index));
        drop(guard);
        if !is_idle {
            return false;
        }
        trace::unmap_user_start(self.pid, index);
        let is_unmapped = resources.user_mapping.unmap_page(index);
        trace::unmap_user_end(self.pid, index);

        let mut guard = self.lock();
        let pages = guard.allocator_mut().map(BufferAllocator::pages_mut);
        let Some(page) = pages.and_then(|pages| pages.finish_reclaim(index, is_unmapped)) else {
            return false;
        };
        resources.count_page_reclaimed();
        guard.update_quota();
        drop(guard);
        trace::unmap_kernel_start(self.pid, index);
        drop(page);
        trace::unmap_kernel_end(self.pid, index);
        true
    }
}

/// Why a buffer is freed.
#[derive(Clone, Copy)]
pub(crate) enum FreeReason<'a> {
    /// The receiver has sent `BC_FREE_BUFFER`.
    Freed(&'a IoctlContext<'a>),
    /// The receiver will never free the buffer: its transaction was dropped unread, or the receiver
    /// died with it.
    Abandoned,
    /// A newer `TF_UPDATE_TXN` transaction has replaced it in `async_todo`.
    Superseded,
    /// Sending failed.
    Unsent,
}

/// Handles `BC_FREE_BUFFER`. The error is the reason to log.
#[inline(never)]
pub(crate) fn free_user_buffer(
    current: &IoctlContext<'_>,
    address: UserAddr,
) -> Result<(), &'static str> {
    let mut guard = current.resources.process.lock();
    let (info, buffer) = guard
        .allocator_mut()
        .ok_or("the file is not mapped")?
        .take_delivered(address)?;
    release_buffer(guard, info, buffer, FreeReason::Freed(current));
    Ok(())
}

/// Frees a buffer for any reason but `BC_FREE_BUFFER`. If it was the last buffer of a dead process,
/// this frees its [`ReceiveState`] too.
#[inline(never)]
pub(crate) fn free_buffer<'a, H: LockHandle<'a, Process>>(
    mut guard: ProcessGuard<'a, H>,
    buffer: Buffer,
    reason: FreeReason<'_>,
) -> ProcessGuard<'a, H> {
    let entry = guard
        .allocator_mut()
        .and_then(|allocator| allocator.get(buffer.start()));
    if let Some(BufferSnapshot { info, .. }) = warn_if_none!(entry, "a buffer has no entry") {
        guard = release_buffer(guard, info, buffer, reason);
    }
    guard
        .receive
        .take_if(|receive| receive.allocator.pages_mut().is_finished());
    guard
}

/// Frees the buffers that a dead process had read. The others are freed with their transactions.
pub(crate) fn free_delivered(process: &Process) {
    for buffer in process
        .walk(|guard, last| guard.allocator_mut()?.take_next_delivered(last))
        .flatten()
    {
        free_buffer(process.lock(), buffer, FreeReason::Abandoned);
    }
}

#[inline(always)]
fn release_buffer<'a, H: LockHandle<'a, Process>>(
    mut guard: ProcessGuard<'a, H>,
    info: BufferInfo,
    buffer: Buffer,
    reason: FreeReason<'_>,
) -> ProcessGuard<'a, H> {
    let Buffer {
        pages,
        translated_count,
        has_fd_array,
    } = buffer;
    match reason {
        FreeReason::Freed(_) | FreeReason::Abandoned => {
            info.trace(trace::transaction_buffer_release)
        }
        FreeReason::Superseded => info.trace(trace::transaction_update_buffer_release),
        FreeReason::Unsent => info.trace(trace::transaction_failed_buffer_release),
    }
    let was_dispatched = info.kind == TransactionKind::Oneway
        && matches!(reason, FreeReason::Freed(_) | FreeReason::Abandoned);
    let object_count = match reason {
        FreeReason::Freed(_) if has_fd_array => info.sizes.object_count(),
        _ => translated_count,
    };
    let process = guard.process();
    let ProcessFields {
        receive,
        nodes,
        mut dispatcher,
        ..
    } = guard.fields_mut();
    let Some(receive) = warn_if_none!(receive, "a buffer has no mapping") else {
        return guard;
    };
    if info.kind != TransactionKind::Reply {
        if was_dispatched {
            receive.async_todos.start_next(info.target, &mut dispatcher);
        }
        nodes.decrement_local(info.target, RefcountKind::Target, &mut dispatcher);
    }
    if object_count > 0 || info.clears_on_free {
        let address = receive.allocator.get_user_address(&pages);
        let releaser = BufferReleaser {
            process,
            pages: &pages,
            sizes: info.sizes,
            address,
        };
        (guard, ()) =
            guard.unlocked(|| releaser.release_objects(object_count, info.clears_on_free, reason));
    }

    trace_pages(process, &pages, false);
    if let Some(receive) = guard.receive_mut() {
        receive.allocator.free_buffer(pages);
    }
    guard
}

/// A buffer that is being freed.
struct BufferReleaser<'a> {
    process: &'a Process,
    pages: &'a PageRangeRef,
    sizes: BufferSizes,
    address: UserAddr,
}

const CORRUPT_BUFFER: &str = "a buffer's objects differ from those that were translated";

impl BufferReleaser<'_> {
    #[inline(never)]
    fn release_objects(&self, object_count: u32, clears_on_free: bool, reason: FreeReason<'_>) {
        // The teardown releases all the reference counts of a dead process at once.
        for index in (0..object_count).take_while(|_| !self.process.is_dead()) {
            match (
                warn_if_none!(self.read_object(index), CORRUPT_BUFFER),
                reason,
            ) {
                (Some(Object::Flat(flat_object)), _) => self.release_flat_object(flat_object),
                (Some(Object::FdArray(array)), FreeReason::Freed(current)) => {
                    warn_if_none!(self.close_fd_array(&array, current), CORRUPT_BUFFER);
                }
                _ => {}
            }
            wait::cond_resched();
        }
        // Nothing was copied into a buffer that did not get all its pages.
        if clears_on_free && self.pages.missing_pages().next().is_none() {
            warn_if_none!(self.pages.zero().ok(), "a page of the buffer is missing");
        }
    }

    #[inline(always)]
    fn read_object(&self, index: u32) -> Option<Object> {
        let position = self.sizes.get_offset_position(index);
        let offset = u32::try_from(self.pages.read_u64(position).ok()?).ok()?;
        let mut bytes = [0; Object::MAX_SIZE];
        let len = Object::MAX_SIZE.min(self.sizes.data.checked_sub(offset)? as usize);
        let bytes = bytes.get_mut(..len)?;
        self.pages.read(offset, bytes).ok()?;
        Object::read(bytes)
    }

    fn release_flat_object(&self, flat_object: FlatObject) {
        match flat_object {
            FlatObject::Binder(strength, object) => {
                let mut guard = self.process.lock();
                let (nodes, mut dispatcher) = guard.nodes_mut();
                nodes.decrement_local(
                    object.identity.ptr,
                    RefcountKind::Local(strength),
                    &mut dispatcher,
                );
            }
            FlatObject::Handle(strength, object) => {
                if refs::decrement_ref(self.process, object.handle, strength).is_err()
                    && !self.process.is_dead()
                {
                    log!(UserError, on self.process.context, "a buffer's count on {:?} was already released", object.handle);
                }
            }
        }
    }

    /// Closes the descriptors of a `BINDER_TYPE_FDA`. That of a `BINDER_TYPE_FD` is user space's to
    /// close.
    #[inline(never)]
    fn close_fd_array(&self, array: &FdArrayObject, current: &IoctlContext<'_>) -> Option<()> {
        let Object::Buffer(parent) = self.read_object(array.parent.index.try_into().ok()?)? else {
            return None;
        };
        // An empty array may lie anywhere.
        if array.count == 0 {
            return Some(());
        }
        let first_offset = parent
            .address
            .add_bytes(array.parent.offset)
            .0
            .wrapping_sub(self.address.0);
        let fd_offsets = (u32::try_from(first_offset).ok()?..u32::MAX).step_by(u32::SIZE);
        for offset in fd_offsets.take(array.count.try_into().ok()?) {
            let mut fd = [0; u32::SIZE];
            self.pages.read(offset, &mut fd).ok()?;
            let fd = u32::from_ne_bytes(fd);
            if let Err(error) = current.ioctl.close(fd) {
                log!(FailedTransaction, on self.process.context, "descriptor {fd} of an fd array could not be closed: {}", Errno(error));
            }
            // The files are released on the way back to user space, so do not sleep in a read.
            current.thread.force_return();
        }
        Some(())
    }
}
