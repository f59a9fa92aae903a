// SPDX-License-Identifier: GPL-2.0

//! Cleanup at the end of a scope.

use core::ops::{Deref, DerefMut};

pub struct ScopeGuard<T, F: FnOnce(T)>(Option<(T, F)>);

impl<T, F: FnOnce(T)> ScopeGuard<T, F> {
    pub fn new_with_data(data: T, clean_up: F) -> Self {
        Self(Some((data, clean_up)))
    }

    pub fn dismiss(mut self) -> T {
        self.0.take().unwrap().0
    }
}

impl<T, F: FnOnce(T)> Deref for ScopeGuard<T, F> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.as_ref().unwrap().0
    }
}

impl<T, F: FnOnce(T)> DerefMut for ScopeGuard<T, F> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0.as_mut().unwrap().0
    }
}

impl<T, F: FnOnce(T)> Drop for ScopeGuard<T, F> {
    fn drop(&mut self) {
        self.0
            .take()
            .into_iter()
            .for_each(|(data, clean_up)| clean_up(data));
    }
}
