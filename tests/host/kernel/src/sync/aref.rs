// SPDX-License-Identifier: GPL-2.0

//! References to the kernel's own objects. Each counts as a live allocation, to detect leaks.

use crate::heap::Allocation;
use std::{
    ops::Deref,
    rc::{Rc, Weak},
};

/// A value that is stored in an `Rc`, and has a weak reference to it.
pub trait AlwaysRefCounted: Sized {
    fn this(&self) -> &Weak<Self>;

    fn share(&self) -> Rc<Self> {
        self.this()
            .upgrade()
            .expect("a borrowed value has a strong reference")
    }
}

pub struct ARef<T>(Rc<T>, #[allow(dead_code)] Allocation);

impl<T: AlwaysRefCounted> From<&T> for ARef<T> {
    fn from(value: &T) -> Self {
        Self(value.share(), Allocation::new_infallible())
    }
}

impl<T> Clone for ARef<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), Allocation::new_infallible())
    }
}

impl<T> Deref for ARef<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}
