// SPDX-License-Identifier: GPL-2.0

//! Shared allocations.

use crate::{
    heap::{AllocError, Allocation, Flags},
    machine::{self, Point},
    prelude::*,
};
use std::{
    mem::MaybeUninit,
    ops::{Deref, DerefMut},
    rc::Rc,
};

/// A preemption point before the reference count is decremented, which decides who frees the value.
struct PreemptOnDrop;

impl Drop for PreemptOnDrop {
    #[inline]
    fn drop(&mut self) {
        machine::preemption_point(Point::Atomic);
    }
}

struct Inner<T: ?Sized>(#[allow(dead_code)] Allocation, T);

pub struct Arc<T: ?Sized>(PreemptOnDrop, Rc<Inner<T>>);

#[cfg(feature = "unstable")]
impl<T: ?Sized + std::marker::Unsize<U>, U: ?Sized> std::ops::CoerceUnsized<Arc<U>> for Arc<T> {}

impl<T> Arc<T> {
    pub fn new(value: T, flags: Flags) -> Result<Self, AllocError> {
        UniqueArc::new(value, flags).map(Self::from)
    }

    pub fn pin_init<E>(init: impl PinInit<T, E>, flags: Flags) -> Result<Self>
    where
        Error: From<E>,
    {
        UniqueArc::pin_init(init, flags).map(Self::from)
    }

    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        Rc::ptr_eq(&this.1, &other.1)
    }

    pub fn as_ptr(this: &Self) -> *const T {
        &**this
    }

    pub fn into_unique_or_drop(Self(preempt_on_drop, shared): Self) -> Option<Pin<UniqueArc<T>>> {
        drop(preempt_on_drop);
        (Rc::strong_count(&shared) == 1).then(|| UniqueArc(shared).into())
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    fn clone(&self) -> Self {
        Self(PreemptOnDrop, self.1.clone())
    }
}

impl<T: ?Sized> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.1 .1
    }
}

impl<T> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

pub struct UniqueArc<T>(Rc<Inner<T>>);

/// The result of `UniqueArc::<T>::new_uninit`.
type UninitArc<T> = UniqueArc<MaybeUninit<T>>;

impl<T> UniqueArc<T> {
    pub fn new(value: T, flags: Flags) -> Result<Self, AllocError> {
        Ok(Self(Rc::new(Inner(Allocation::new(flags)?, value))))
    }

    pub fn new_uninit(flags: Flags) -> Result<UninitArc<T>, AllocError> {
        UniqueArc::new(MaybeUninit::uninit(), flags)
    }

    pub fn pin_init<E>(init: impl PinInit<T, E>, flags: Flags) -> Result<Pin<Self>>
    where
        Error: From<E>,
    {
        Ok(Self::new(init.build()?, flags)?.into())
    }
}

impl<T> UninitArc<T> {
    pub fn write(self, value: T) -> UniqueArc<T> {
        UniqueArc(Rc::new(Inner(Allocation::new_infallible(), value)))
    }
}

impl<T> Deref for UniqueArc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0 .1
    }
}

impl<T> DerefMut for UniqueArc<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut Rc::get_mut(&mut self.0)
            .expect("a UniqueArc has one reference")
            .1
    }
}

impl<T> From<UniqueArc<T>> for Pin<UniqueArc<T>> {
    fn from(unique: UniqueArc<T>) -> Self {
        // SAFETY: Nothing moves a value out of either kind of `Arc`.
        unsafe { Pin::new_unchecked(unique) }
    }
}

impl<T> From<UniqueArc<T>> for Arc<T> {
    fn from(unique: UniqueArc<T>) -> Self {
        Self(PreemptOnDrop, unique.0)
    }
}

impl<T> From<Pin<UniqueArc<T>>> for Arc<T> {
    fn from(pinned: Pin<UniqueArc<T>>) -> Self {
        // SAFETY: An `Arc` gives no mutable access.
        unsafe { Pin::into_inner_unchecked(pinned) }.into()
    }
}
