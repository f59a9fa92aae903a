// SPDX-License-Identifier: GPL-2.0

//! Pages that are reclaimed under memory pressure.

use kernel::{
    alloc::Flags,
    bindings,
    machine::{self, Point},
    page::Page,
    prelude::*,
    sync::Arc,
};
use simulator::os::{self, Node, Registration};
use std::{cell::RefCell, collections::VecDeque, mem::ManuallyDrop, ptr::NonNull, rc::Rc};

pub(crate) fn get_total_ram_bytes() -> usize {
    1 << 30
}

pub(crate) trait PageReclaimer {
    fn reclaim(&self, index: usize) -> bool;
}

/// An entry is valid while it is on the list.
pub(crate) struct Lru(RefCell<VecDeque<*mut LruEntry>>);

pub(crate) struct LruGroup {
    global: Arc<Lru>,
    local: Lru,
}

impl LruGroup {
    pub(crate) fn new(global: &Arc<Lru>) -> Result<Arc<Self>> {
        let group = Self {
            global: global.clone(),
            local: Lru(RefCell::default()),
        };
        Ok(Arc::new(group, GFP_KERNEL)?)
    }

    pub(crate) fn reclaim_while(&self, mut is_needed: impl FnMut() -> bool) {
        let page_count = self.local.0.borrow().len();
        _ = (0..page_count)
            .take_while(|_| is_needed())
            .try_for_each(|_| self.local.reclaim_oldest());
    }

    fn lists(&self) -> [&Lru; 2] {
        [&self.global, &self.local]
    }
}

impl Lru {
    fn reclaim_oldest(&self) -> Option<()> {
        // SAFETY: The entry was on the list.
        let entry = unsafe { &*self.0.borrow_mut().pop_front()? };
        let (owner, index) = (entry.owner.clone(), entry.index);
        machine::preemption_point(Point::Unlock);
        let is_freed = owner.reclaim(index);
        kernel::trace!("reclaims page {index}: {is_freed}");
        Some(())
    }
}

struct LruEntry {
    page: Page,
    group: Arc<LruGroup>,
    owner: Arc<dyn PageReclaimer>,
    index: usize,
}

/// It owns the [`LruEntry`] that the page's private word points to.
pub(crate) struct LruPage(NonNull<bindings::page>);

impl LruPage {
    pub(crate) fn new(
        group: &Arc<LruGroup>,
        owner: Arc<dyn PageReclaimer>,
        index: usize,
        flags: Flags,
    ) -> Result<Self> {
        let page = Page::alloc_page(flags)?;
        let raw = NonNull::new(page.as_ptr()).ok_or(ENOMEM)?;
        let entry = KBox::into_raw(KBox::new(
            LruEntry {
                page,
                group: group.clone(),
                owner,
                index,
            },
            flags,
        )?);
        // SAFETY: The entry holds a reference to the page.
        unsafe { raw.as_ref() }.private.set(entry as usize);
        Ok(Self(raw))
    }

    pub(super) fn into_raw(self) -> *mut bindings::page {
        ManuallyDrop::new(self).0.as_ptr()
    }

    /// # Safety
    ///
    /// As for the real one.
    pub(super) unsafe fn from_raw(page: *mut bindings::page) -> Option<ManuallyDrop<Self>> {
        NonNull::new(page).map(Self).map(ManuallyDrop::new)
    }

    fn lru_entry(&self) -> *mut LruEntry {
        // SAFETY: The entry holds a reference to the page.
        unsafe { self.0.as_ref() }.private.get() as *mut LruEntry
    }

    pub(super) fn add_to_lru(&self) {
        machine::preemption_point(Point::Lock);
        // SAFETY: `self` owns the entry.
        for list in unsafe { &(*self.lru_entry()).group }.lists() {
            let mut entries = list.0.borrow_mut();
            if !entries.contains(&self.lru_entry()) {
                entries.push_back(self.lru_entry());
            }
        }
    }
}

impl Drop for LruPage {
    fn drop(&mut self) {
        machine::preemption_point(Point::Lock);
        // SAFETY: `self` owns the entry, and unlinks it before it is freed.
        let entry = unsafe { KBox::from_raw(self.lru_entry()) };
        for list in entry.group.lists() {
            let mut entries = list.0.borrow_mut();
            entries.retain(|&other| other != self.lru_entry());
        }
    }
}

pub(crate) struct Shrinker {
    _node: Registration,
    lru: Arc<Lru>,
}

impl Shrinker {
    pub(crate) fn lru(&self) -> &Arc<Lru> {
        &self.lru
    }

    pub(crate) fn register(_: &CStr) -> Result<Self> {
        let lru = Arc::new(Lru(RefCell::default()), GFP_KERNEL)?;
        let list = lru.clone();
        let scan = move |pages| _ = (0..pages).try_for_each(|_| list.reclaim_oldest());
        Ok(Self {
            _node: os::register(os::SHRINKER.into(), Node::Shrinker(Rc::new(scan))),
            lru,
        })
    }
}
