// SPDX-License-Identifier: GPL-2.0

//! Mocks `sys/shrinker.rs`, with pages that are on no list.

use crate::{bindings::page, page::PAGE_SIZE};
use std::mem::ManuallyDrop;

pub(crate) struct LruPage(Box<page>);

impl LruPage {
    pub(crate) fn zeroed() -> Self {
        let new = Box::new(page { bytes: [0; PAGE_SIZE / 8].into(), zeroing: Default::default() });
        new.zeroing.write();
        Self(new)
    }

    pub(super) fn into_raw(self) -> *mut page {
        Box::into_raw(self.0)
    }

    pub(super) unsafe fn from_raw(raw: *mut page) -> Option<ManuallyDrop<Self>> {
        (!raw.is_null()).then(|| ManuallyDrop::new(Self(Box::from_raw(raw))))
    }

    /// The real one reads the page's LRU entry, which was written with it.
    pub(super) fn add_to_lru(&self) {
        self.0.zeroing.read();
    }
}
