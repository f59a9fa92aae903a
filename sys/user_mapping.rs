// SPDX-License-Identifier: GPL-2.0

//! The single read-only user mapping of the pages of a [`PageArray`](super::pages::PageArray).

use super::{ffi, pages::PageRangeRef};
use core::ops::Range;
use kernel::{
    bindings,
    error::to_result,
    mm::{
        virt::{VmaNew, VmaRef},
        Mm, MmWithUser,
    },
    page::{PAGE_SHIFT, PAGE_SIZE},
    prelude::*,
    sync::{
        aref::ARef,
        atomic::{Atomic, Relaxed},
        SetOnce,
    },
    types::Opaque,
};

/// The `vm_start` and `vm_pgoff` of the original VMA.
struct MappingBase {
    address: usize,
    file_page: usize,
}

/// An open file's mapping.
///
/// The file gets its own `address_space` instead of its inode's. The kernel then tracks exactly the
/// VMAs of this open file, across splits, `mremap` and `fork`. Unmapping a page therefore needs
/// neither an address nor `mmap_lock`, and cannot affect another open file's mapping.
///
/// # Invariants
///
/// `address_space` is initialised.
#[pin_data]
pub(crate) struct UserMapping {
    #[pin]
    address_space: Opaque<bindings::address_space>,
    mm: ARef<Mm>,
    base: SetOnce<MappingBase>,
    is_attached: Atomic<u32>,
}

// SAFETY: An `address_space` is not tied to a task, and the other fields are `Send`.
unsafe impl Send for UserMapping {}
// SAFETY: An `address_space` does its own locking, and the other fields are `Sync`.
unsafe impl Sync for UserMapping {}

impl UserMapping {
    /// Creates a mapping that only `mm` can `mmap`.
    pub(crate) fn new(mm: &Mm) -> impl PinInit<Self> {
        let mm = ARef::from(mm);
        // INVARIANT: `address_space_init_once` initialises `address_space`.
        pin_init!(Self {
            // SAFETY: `address_space` is pinned and valid for writes. `address_space_init_once`
            // zeroes it, which suffices for the other fields that an inode's would have set.
            address_space <- Opaque::ffi_init(|address_space: *mut bindings::address_space| unsafe {
                bindings::address_space_init_once(address_space);
                (*address_space).a_ops = &raw const bindings::empty_aops;
                ffi::rbinder_init_invalidate_lock(address_space);
            }),
            mm,
            base: SetOnce::new(),
            is_attached: Atomic::new(0),
        })
    }

    /// Makes this the `f_mapping` of `file`. Fails with `EBUSY` if it is already attached.
    ///
    /// # Safety
    ///
    /// `file` is being opened, and its `f_mapping` is reset before `self` is dropped.
    pub(super) unsafe fn attach(&self, file: *mut bindings::file) -> Result {
        if self.is_attached.xchg(1, Relaxed) != 0 {
            return Err(EBUSY);
        }
        // SAFETY: No other task can access `file` yet. Nothing uses the `address_space` before it
        // has a `host`, and `is_attached` lets only one caller set that.
        unsafe {
            let address_space = self.address_space.get();
            (*address_space).host = (*file).f_inode;
            (*file).f_mapping = address_space;
        }
        Ok(())
    }

    /// Records `vma` as the mapping, and makes it permanently read-only, not inherited by `fork`
    /// and not expandable.
    ///
    /// Fails with `EINVAL` if `vma` is writable or in another mm, and with `EBUSY` if a VMA was
    /// bound before.
    pub(crate) fn bind_vma(&self, vma: &VmaNew) -> Result {
        if vma.mm().as_raw() != self.mm.as_raw() {
            return Err(EINVAL);
        }
        vma.try_clear_maywrite()?;
        vma.set_dontcopy();
        // Otherwise `mremap` could create any number of copies, which `unmap_page` would all visit.
        vma.set_dontexpand();
        vma.set_mixedmap();
        let base = MappingBase {
            address: vma.start(),
            // SAFETY: A `VmaNew` is a live VMA that no other task can access yet.
            file_page: unsafe { (*vma.as_ptr()).vm_pgoff },
        };
        self.base.populate(base).then_some(()).ok_or(EBUSY)
    }

    /// Whether `vma` maps this `address_space` at its original address.
    fn is_mapped_by(&self, vma: &VmaRef, base: &MappingBase) -> bool {
        // SAFETY: A `VmaRef` is read-locked, so its fields are stable. It holds a reference to
        // `vm_file` if that is not null.
        let (address_space, file_page) = unsafe {
            let file = (*vma.as_ptr()).vm_file;
            let address_space = (!file.is_null()).then(|| (*file).f_mapping);
            (address_space, (*vma.as_ptr()).vm_pgoff)
        };
        let page_offset = vma.start().wrapping_sub(base.address) >> PAGE_SHIFT;
        address_space == Some(self.address_space.get())
            && file_page == base.file_page.wrapping_add(page_offset)
    }

    /// Maps the pages with `indices`, except where that would wait for the owner's mm locks, allocate
    /// a page table that should be charged to the owner, or need a second VMA. Those pages are mapped
    /// by a later [`Fault`].
    ///
    /// Fails with `ESRCH` if the mapping no longer exists, or as [`insert_page`] does.
    pub(crate) fn map_pages(&self, range: &PageRangeRef, indices: Range<usize>) -> Result {
        let base = self.base.as_ref().ok_or(ESRCH)?;
        let get_address = |index: usize| base.address.wrapping_add(index.wrapping_mul(PAGE_SIZE));
        let first_address = get_address(indices.start);
        // If this is the last user of the mm, a workqueue does the teardown.
        let mm = MmWithUser::into_mmput_async(self.mm.mmget_not_zero().ok_or(ESRCH)?);
        let map = |vma: Option<&VmaRef>| {
            let vma = vma
                .filter(|vma| self.is_mapped_by(vma, base))
                .ok_or(ESRCH)?;
            for index in indices.take_while(|&index| get_address(index) < vma.end()) {
                // SAFETY: `vma` is read-locked. It contains the address, which is below its end and
                // not below the one that it was looked up by.
                if unsafe { ffi::rbinder_has_page_table(vma.as_ptr(), get_address(index)) } {
                    insert_page(vma, get_address(index), range, index)?;
                }
            }
            Ok(())
        };
        #[cfg(HAVE_LOCK_VMA)]
        if let Some(vma) = mm.lock_vma_under_rcu(first_address) {
            return map(Some(&vma));
        }
        let mmap_guard = mm.mmap_read_trylock();
        mmap_guard.map_or(Ok(()), |mmap_guard| {
            map(mmap_guard.vma_lookup(first_address))
        })
    }

    /// Unmaps page `index` from every VMA. Returns false if no VMA was ever bound, or if
    /// `i_mmap_rwsem` is contended because the process is changing its mapping.
    pub(crate) fn unmap_page(&self, index: usize) -> bool {
        let address_space = self.address_space.get();
        let base = self.base.as_ref();
        // SAFETY: By the type invariant, the `address_space` and its lock are initialised.
        let base = base.filter(|_| !unsafe { ffi::rbinder_is_i_mmap_contended(address_space) });
        base.is_some_and(|base| {
            // SAFETY: The `address_space` is initialised, and the function does its own locking.
            unsafe {
                bindings::unmap_mapping_pages(
                    address_space,
                    base.file_page.wrapping_add(index),
                    1,
                    true,
                )
            };
            true
        })
    }

    /// Whether `vma` is in the owner's mm, and not a copy in a child.
    ///
    /// # Safety
    ///
    /// `vma` points to a live VMA.
    pub(super) unsafe fn is_in_owner_mm(&self, vma: *mut bindings::vm_area_struct) -> bool {
        // SAFETY: The caller guarantees that `vma` is live, and `vm_mm` does not change.
        unsafe { (*vma).vm_mm == self.mm.as_raw() }
    }

    /// Returns `None` if no VMA was bound, or if `fault` is not in the owner's mm.
    ///
    /// # Safety
    ///
    /// `fault` is in a VMA of this mapping, and is being handled for as long as the result lives.
    pub(super) unsafe fn fault(&self, fault: *mut bindings::vm_fault) -> Option<Fault> {
        let mut address = 0;
        let mut file_page = 0;
        // SAFETY: The caller guarantees that `fault` is live, and the outputs are locals.
        let vma = unsafe { ffi::rbinder_get_fault_address(fault, &mut address, &mut file_page) };
        let index = file_page.wrapping_sub(self.base.as_ref()?.file_page);
        // SAFETY: `vma` is the VMA of a fault in progress, so it is live.
        // INVARIANT: The kernel keeps it read-locked during the fault, which is at `address`.
        unsafe { self.is_in_owner_mm(vma) }.then_some(Fault {
            vma,
            address,
            index,
        })
    }
}

/// A page fault in progress in a [`UserMapping`].
///
/// # Invariants
///
/// `vma` is read-locked, and contains `address`.
pub(crate) struct Fault {
    vma: *mut bindings::vm_area_struct,
    address: usize,
    index: usize,
}

impl Fault {
    /// Returns the index of the faulting page in the mapping.
    pub(crate) fn index(&self) -> usize {
        self.index
    }

    /// Maps the faulting page from `range`. Fails as [`insert_page`] does.
    pub(crate) fn map(&self, range: &PageRangeRef) -> Result {
        // SAFETY: By the type invariant, `vma` is live and read-locked while `self` is borrowed.
        let vma = unsafe { VmaRef::from_raw(self.vma) };
        insert_page(vma, self.address, range, self.index)
    }
}

/// Maps page `index` of `range` at `address`. Fails with `EFAULT` if the page is missing or `vma`
/// is not `VM_MIXEDMAP`, or with the error of `vm_insert_page`, such as `ENOMEM`.
fn insert_page(vma: &VmaRef, address: usize, range: &PageRangeRef, index: usize) -> Result {
    let vma = vma.as_mixedmap_vma().ok_or(EFAULT)?.as_ptr();
    let page = range.page(index).ok_or(EFAULT)?;
    // SAFETY: `vma` is read-locked and has `VM_MIXEDMAP`, so `vm_insert_page` does not change its
    // flags. `range` keeps the page live.
    match to_result(unsafe { bindings::vm_insert_page(vma, address, page.as_ptr()) }) {
        // Another task has just mapped the page.
        Err(error) if error == EBUSY => Ok(()),
        result => result,
    }
}
