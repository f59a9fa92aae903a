// SPDX-License-Identifier: GPL-2.0

//! Pages.

use crate::{
    bindings,
    heap::{AllocError, Allocation, Flags},
};
use std::{
    cell::{Cell, UnsafeCell},
    rc::Rc,
};

pub const PAGE_SHIFT: usize = 12;
pub const PAGE_SIZE: usize = 1 << PAGE_SHIFT;

pub struct PageFrame {
    pub(crate) bytes: UnsafeCell<[u8; PAGE_SIZE]>,
    /// `page->private`, for the page's owner.
    pub private: Cell<usize>,
    _allocation: Allocation,
}

/// One reference to a page. A mapping holds another.
#[derive(Clone)]
pub struct Page(Rc<PageFrame>);

impl Page {
    /// The page is zeroed, regardless of `flags`.
    pub fn alloc_page(flags: Flags) -> Result<Self, AllocError> {
        let _allocation = Allocation::new(flags)?;
        let (bytes, private) = (UnsafeCell::new([0; PAGE_SIZE]), Cell::new(0));
        Ok(Self(Rc::new(PageFrame {
            bytes,
            private,
            _allocation,
        })))
    }

    pub fn as_ptr(&self) -> *mut bindings::page {
        Rc::as_ptr(&self.0).cast_mut()
    }

    /// Takes another reference.
    ///
    /// # Safety
    ///
    /// `page` came from `as_ptr`, and its reference count is nonzero.
    pub unsafe fn get(page: *mut bindings::page) -> Self {
        // SAFETY: The caller guarantees that `page` is a live `Rc` allocation.
        unsafe {
            Rc::increment_strong_count(page);
            Self(Rc::from_raw(page))
        }
    }

    pub(crate) fn append_to(&self, to: &mut Vec<u8>, offset: usize, len: usize) {
        // SAFETY: No other task runs meanwhile.
        let bytes = unsafe { &*self.0.bytes.get() };
        to.extend_from_slice(&bytes[offset..][..len]);
    }
}
