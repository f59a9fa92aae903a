// SPDX-License-Identifier: GPL-2.0

//! The one read-only mapping through which a process sees the pages of a table.

use super::pages::PageRangeRef;
use kernel::{
    machine::{self, lockdep, one_in, Point},
    mm::{virt::VmaNew, Mm, Vma},
    page::Page,
    prelude::*,
    sync::aref::ARef,
    sync::SetOnce,
};
use std::rc::{Rc, Weak};

pub(crate) struct UserMapping {
    mm: ARef<Mm>,
    vma: SetOnce<Weak<Vma>>,
}

impl UserMapping {
    pub(crate) fn new(mm: &Mm) -> Self {
        Self {
            mm: mm.into(),
            vma: SetOnce::new(),
        }
    }

    pub(crate) fn bind_vma(&self, vma: &VmaNew) -> Result {
        if !std::ptr::eq(&*vma.mm, &*self.mm) {
            return Err(EINVAL);
        }
        self.vma
            .populate(vma.this.clone())
            .then_some(())
            .ok_or(EBUSY)
    }

    fn find_vma(&self) -> Option<Rc<Vma>> {
        self.vma
            .as_ref()?
            .upgrade()
            .filter(|vma| vma.file.borrow().is_some())
    }

    /// Sometimes the process is busy with its `mmap_lock`, and the page is left to a fault.
    pub(crate) fn map_pages(
        &self,
        range: &PageRangeRef,
        mut indices: std::ops::Range<usize>,
    ) -> Result {
        indices.try_for_each(|index| self.map_page(range, index))
    }

    fn map_page(&self, range: &PageRangeRef, index: usize) -> Result {
        lockdep::might_sleep("mapping a page");
        match self.mm.lock.try_lock().filter(|_| !one_in(4)) {
            Some(_lock) => insert(&*self.find_vma().ok_or(ESRCH)?, range, index),
            None => Ok(()),
        }
    }

    /// Sometimes the process is changing its mapping, and the page stays.
    pub(crate) fn unmap_page(&self, index: usize) -> bool {
        lockdep::might_sleep("unmapping a page");
        machine::preemption_point(Point::Call);
        if one_in(8) {
            return false;
        }
        if let Some(vma) = self.find_vma() {
            vma.pages.borrow_mut()[index] = None;
        }
        machine::preemption_point(Point::Call);
        true
    }
}

pub(crate) struct Fault(Weak<Vma>, usize);

impl Fault {
    pub(super) fn new(vma: &Vma, index: usize) -> Self {
        Self(vma.this.clone(), index)
    }

    pub(crate) fn index(&self) -> usize {
        self.1
    }

    pub(crate) fn map(&self, range: &PageRangeRef) -> Result {
        insert(
            &self.0.upgrade().expect("the faulting VMA exists"),
            range,
            self.1,
        )
    }
}

fn insert(vma: &Vma, range: &PageRangeRef, index: usize) -> Result {
    let page = range.page(index).ok_or(EFAULT)?.as_ptr();
    let _page_table = KBox::new((), GFP_KERNEL)?;
    let mut pages = vma.pages.borrow_mut();
    // SAFETY: `range` holds a reference to the page.
    let mapped = pages[index].get_or_insert_with(|| unsafe { Page::get(page) });
    assert!(
        mapped.as_ptr() == page,
        "a page that was reclaimed is still mapped"
    );
    Ok(())
}
