// SPDX-License-Identifier: GPL-2.0

//! Pages that a shrinker reclaims under memory pressure.
//!
//! A page that may be idle is on two LRU lists: the shrinker's, and that of its [`LruGroup`], whose
//! pages can be reclaimed without visiting any others.

use super::{ffi, wait};
use core::{mem::ManuallyDrop, ptr::NonNull};
use kernel::{
    alloc::Flags,
    bindings,
    page::{Page, PAGE_SIZE},
    prelude::*,
    sync::Arc,
    types::Opaque,
};

pub(crate) fn get_total_ram_bytes() -> usize {
    // SAFETY: The function has no preconditions.
    unsafe { ffi::rbinder_get_total_ram_pages() }.saturating_mul(PAGE_SIZE)
}

/// The owner of a set of [`LruPage`]s.
pub(crate) trait PageReclaimer: Send + Sync {
    /// Called after page `index` was isolated from either list. Returns whether it was freed.
    ///
    /// This can run in direct reclaim from any allocation, so it must not wait for a task that may
    /// be allocating.
    fn reclaim(&self, index: usize) -> bool;
}

/// The indices of the two lists in [`LruEntry::links`].
const GLOBAL_LINK: usize = 0;
const GROUP_LINK: usize = 1;

/// A list of pages that may be idle, oldest first.
///
/// # Invariants
///
/// The pointer came from `rbinder_new_lru`, and is owned by this value. Each item is
/// `links[LINK]` of a live [`LruEntry`].
pub(crate) struct Lru<const LINK: usize = GLOBAL_LINK>(NonNull<bindings::list_lru>);

// SAFETY: A `list_lru` is not tied to a task, so any task may free it.
unsafe impl<const LINK: usize> Send for Lru<LINK> {}
// SAFETY: A `list_lru` does its own locking.
unsafe impl<const LINK: usize> Sync for Lru<LINK> {}

/// The owner and index of a page that has been removed from a list.
type IsolatedPage = Option<(Arc<dyn PageReclaimer>, usize)>;

impl<const LINK: usize> Lru<LINK> {
    /// Fails with `ENOMEM`.
    fn new() -> Result<Self> {
        // SAFETY: The function has no preconditions.
        // INVARIANT: A non-null result is a new, empty list.
        NonNull::new(unsafe { ffi::rbinder_new_lru() })
            .map(Self)
            .ok_or(ENOMEM)
    }

    /// Removes the oldest page, and returns whether its owner freed it. Returns `None` if the list
    /// is empty.
    fn reclaim_oldest(&self) -> Option<bool> {
        let mut isolated: IsolatedPage = None;
        let result = (&raw mut isolated).cast();
        // SAFETY: By the type invariant the list is live. The function calls `isolate` under the
        // list's lock, with one of its items and `result`.
        unsafe { ffi::rbinder_isolate_oldest(self.0.as_ptr(), Self::isolate, result) };
        isolated.map(|(owner, index)| owner.reclaim(index))
    }

    /// # Safety
    ///
    /// `link` was an item of this list, which is locked. `result` points to an `IsolatedPage`.
    unsafe extern "C" fn isolate(link: *mut c_void, result: *mut c_void) {
        // SAFETY: By the type invariant `link` is `links[LINK]`, and `links` is the first field.
        // `LruPage::drop` takes the list's lock before it frees an entry, so the entry is live.
        unsafe {
            let links = link.cast::<bindings::list_head>().sub(LINK);
            let entry = &*links.cast::<LruEntry>();
            *result.cast::<IsolatedPage>() = Some((entry.owner.clone(), entry.index));
        }
    }
}

impl<const LINK: usize> Drop for Lru<LINK> {
    fn drop(&mut self) {
        // SAFETY: `self` owns the list. Every `LruEntry` keeps both its lists alive, so none
        // remains.
        unsafe { ffi::rbinder_free_lru(self.0.as_ptr()) };
    }
}

/// A subset of the shrinker's pages.
pub(crate) struct LruGroup {
    global: Arc<Lru>,
    local: Lru<GROUP_LINK>,
}

impl LruGroup {
    /// Fails with `ENOMEM`.
    pub(crate) fn new(global: &Arc<Lru>) -> Result<Arc<Self>> {
        let group = Self {
            global: global.clone(),
            local: Lru::new()?,
        };
        Ok(Arc::new(group, GFP_KERNEL)?)
    }

    /// Reclaims the group's idle pages, oldest first, while `is_needed` returns true. A page that
    /// is in use again leaves the list, so no later call visits it. May sleep.
    pub(crate) fn reclaim_while(&self, mut is_needed: impl FnMut() -> bool) {
        // SAFETY: By the invariant of `Lru`, the list is live.
        for _ in 0..unsafe { ffi::rbinder_count_lru(self.local.0.as_ptr()) } {
            if !is_needed() || self.local.reclaim_oldest().is_none() {
                break;
            }
            wait::cond_resched();
        }
    }
}

/// A page's item in its two lists. Only `links` ever changes, under the locks of those lists.
#[repr(C)]
struct LruEntry {
    links: [Opaque<bindings::list_head>; 2],
    group: Arc<LruGroup>,
    owner: Arc<dyn PageReclaimer>,
    index: usize,
}

impl LruEntry {
    /// Returns each list, with the link that belongs to it.
    fn lists(&self) -> [(*mut bindings::list_lru, *mut bindings::list_head); 2] {
        let [global_link, group_link] = &self.links;
        [
            (self.group.global.0.as_ptr(), global_link.get()),
            (self.group.local.0.as_ptr(), group_link.get()),
        ]
    }
}

/// A page that can be reclaimed.
///
/// # Invariants
///
/// It owns a reference to the page, and the `KBox<LruEntry>` that `page_private` points to, whose
/// links are initialised.
pub(crate) struct LruPage(NonNull<bindings::page>);

impl LruPage {
    /// Allocates a zeroed page, which `owner` identifies by `index`. Fails with `ENOMEM`.
    pub(crate) fn new(
        group: &Arc<LruGroup>,
        owner: Arc<dyn PageReclaimer>,
        index: usize,
        flags: Flags,
    ) -> Result<Self> {
        let page = Page::alloc_page(flags | __GFP_HIGHMEM | __GFP_ZERO)?;
        let raw = NonNull::new(page.as_ptr()).ok_or(ENOMEM)?;
        let entry = LruEntry {
            links: [Opaque::uninit(), Opaque::uninit()],
            group: group.clone(),
            owner,
            index,
        };
        let entry = KBox::into_raw(KBox::new(entry, flags)?);
        // SAFETY: The page is new, so its private field is unused. `entry` starts with two links,
        // and does not move.
        unsafe { ffi::rbinder_attach_lru_entry(raw.as_ptr(), entry.cast()) };
        core::mem::forget(page);
        // INVARIANT: The page reference and the entry were leaked, and the links are initialised.
        Ok(Self(raw))
    }

    pub(super) fn into_raw(self) -> *mut bindings::page {
        ManuallyDrop::new(self).0.as_ptr()
    }

    /// # Safety
    ///
    /// `page` is null or came from [`LruPage::into_raw`]. At most one of the results for a page is
    /// dropped, and only after the last use of the others.
    pub(super) unsafe fn from_raw(page: *mut bindings::page) -> Option<ManuallyDrop<Self>> {
        NonNull::new(page).map(Self).map(ManuallyDrop::new)
    }

    fn lru_entry(&self) -> *mut LruEntry {
        // SAFETY: By the type invariant, `self` holds a reference to the page.
        unsafe { ffi::rbinder_get_lru_entry(self.0.as_ptr()) }.cast()
    }

    /// Adds the page to the tail of each of its lists that it is not on.
    pub(super) fn add_to_lru(&self) {
        // SAFETY: By the type invariant the entry is live and its links are initialised. Each link
        // is only ever added to the list that `lists` pairs it with.
        unsafe {
            for (list, link) in (*self.lru_entry()).lists() {
                ffi::rbinder_add_to_lru(list, link);
            }
        }
    }
}

impl Drop for LruPage {
    fn drop(&mut self) {
        let entry = self.lru_entry();
        // SAFETY: By the type invariant, `self` owns the entry and the page. Others read an entry
        // only under the lock of a list that it is on, so none can after the removals.
        unsafe {
            for (list, link) in (*entry).lists() {
                ffi::rbinder_remove_from_lru(list, link);
            }
            ffi::rbinder_free_lru_page(self.0.as_ptr());
            drop(KBox::from_raw(entry));
        }
    }
}

/// # Invariants
///
/// `shrinker` is registered, and its `private_data` is the list of `lru`.
pub(crate) struct Shrinker {
    shrinker: NonNull<bindings::shrinker>,
    lru: Arc<Lru>,
}

// SAFETY: Any task may call `shrinker_free`, and `Lru` is `Send` and `Sync`.
unsafe impl Send for Shrinker {}
// SAFETY: `&Shrinker` gives access only to `lru`, which is `Sync`.
unsafe impl Sync for Shrinker {}

impl Shrinker {
    pub(crate) fn lru(&self) -> &Arc<Lru> {
        &self.lru
    }

    /// Allocates and registers the shrinker and its list. Fails with `ENOMEM`.
    pub(crate) fn register(name: &CStr) -> Result<Self> {
        let lru = Arc::new(Lru::new()?, GFP_KERNEL)?;
        // SAFETY: The kernel copies `name`. The list outlives the shrinker, as `Self` holds it.
        let shrinker = unsafe { ffi::rbinder_new_shrinker(name.as_char_ptr(), lru.0.as_ptr()) };
        let shrinker = NonNull::new(shrinker).ok_or(ENOMEM)?;
        // SAFETY: Nothing else accesses the new shrinker until it is registered.
        unsafe {
            (*shrinker.as_ptr()).scan_objects = Some(Self::scan);
            bindings::shrinker_register(shrinker.as_ptr());
        }
        // INVARIANT: `rbinder_new_shrinker` stored the list in `private_data`.
        Ok(Self { shrinker, lru })
    }

    /// # Safety
    ///
    /// Called as `scan_objects` of a shrinker that `register` made.
    unsafe extern "C" fn scan(
        shrinker: *mut bindings::shrinker,
        control: *mut bindings::shrink_control,
    ) -> c_ulong {
        // SAFETY: The kernel keeps `shrinker` live during `scan_objects`, and passes a `control`
        // that only this task uses.
        let (list, count) = unsafe { ((*shrinker).private_data, (*control).nr_to_scan) };
        // INVARIANT: `private_data` is the global list, which is only borrowed here.
        let lru = NonNull::new(list.cast()).map(|list| ManuallyDrop::new(Lru::<GLOBAL_LINK>(list)));
        let results = (0..count).map_while(|_| lru.as_ref()?.reclaim_oldest());
        results.filter(|&is_freed| is_freed).count()
    }
}

impl Drop for Shrinker {
    fn drop(&mut self) {
        // SAFETY: By the type invariant, the shrinker is registered. `shrinker_free` waits for
        // running callbacks, so none uses the list after `lru` is dropped.
        unsafe { bindings::shrinker_free(self.shrinker.as_ptr()) };
    }
}
