// SPDX-License-Identifier: GPL-2.0

//! Methods that `RBTree` gained later. An inherent method takes precedence over these.

use super::rbtree::{CursorMut, RBTree};

pub(crate) trait TreeExt<K, V> {
    fn is_empty(&self) -> bool;
    #[cfg(not(HAVE_CURSOR_MUT))]
    fn cursor_front_mut(&mut self) -> Option<CursorMut<'_, K, V>>;
    #[cfg(not(HAVE_CURSOR_MUT))]
    fn cursor_back_mut(&mut self) -> Option<CursorMut<'_, K, V>>;
    #[cfg(not(HAVE_CURSOR_MUT))]
    fn cursor_lower_bound_mut(&mut self, key: &K) -> Option<CursorMut<'_, K, V>>;
}

impl<K: Ord, V> TreeExt<K, V> for RBTree<K, V> {
    fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }

    #[cfg(not(HAVE_CURSOR_MUT))]
    fn cursor_front_mut(&mut self) -> Option<CursorMut<'_, K, V>> {
        self.cursor_front()
    }

    #[cfg(not(HAVE_CURSOR_MUT))]
    fn cursor_back_mut(&mut self) -> Option<CursorMut<'_, K, V>> {
        self.cursor_back()
    }

    #[cfg(not(HAVE_CURSOR_MUT))]
    fn cursor_lower_bound_mut(&mut self, key: &K) -> Option<CursorMut<'_, K, V>> {
        self.cursor_lower_bound(key)
    }
}
