// SPDX-License-Identifier: GPL-2.0

//! Boxes and vectors with fallible allocation.

pub use crate::heap::{AllocError, Flags};

use crate::{error::Error, heap::Allocation, init::PinInit, machine::lockdep};
use std::{
    alloc::{GlobalAlloc, Layout, System},
    mem::{self, MaybeUninit},
    ops::{Deref, DerefMut},
    pin::Pin,
    ptr, slice, vec,
};

pub struct KBox<T> {
    value: Box<T>,
    _allocation: Allocation,
}

impl<T> KBox<T> {
    pub fn new(value: T, flags: Flags) -> Result<Self, AllocError> {
        Ok(Self {
            _allocation: Allocation::new(flags)?,
            value: Box::new(value),
        })
    }

    pub fn new_uninit(flags: Flags) -> Result<KBox<MaybeUninit<T>>, AllocError> {
        Ok(KBox {
            _allocation: Allocation::new(flags)?,
            value: Box::new_uninit(),
        })
    }

    pub fn init<E>(init: impl PinInit<T, E>, flags: Flags) -> Result<Self, Error>
    where
        Error: From<E>,
    {
        Ok(Self::new_uninit(flags)?.write_init(init)?)
    }

    pub fn pin_init<E>(init: impl PinInit<T, E>, flags: Flags) -> Result<Pin<Self>, Error>
    where
        Error: From<E>,
    {
        Ok(Self::init(init, flags)?.into())
    }

    pub fn into_inner(this: Self) -> T {
        *this.value
    }

    pub fn drop_contents(this: Self) -> KBox<MaybeUninit<T>> {
        let raw = Self::into_raw(this);
        // SAFETY: `raw` came from `into_raw`. The value is dropped once, and the new box treats it
        // as uninitialised.
        unsafe {
            ptr::drop_in_place(raw);
            KBox::from_raw(raw.cast())
        }
    }

    /// Moves the value to memory that `kfree` can free without knowing its size.
    pub fn leak<'a>(this: Self) -> &'a mut T {
        mem::forget(this._allocation);
        // SAFETY: The allocation has the layout of `T`. A null pointer would crash the test
        // immediately.
        unsafe {
            let pointer = System.alloc(Layout::new::<T>()).cast::<T>();
            pointer.write(*this.value);
            &mut *pointer
        }
    }

    pub fn into_raw(this: Self) -> *mut T {
        mem::forget(this._allocation);
        Box::into_raw(this.value)
    }

    /// # Safety
    ///
    /// `raw` came from [`KBox::into_raw`], and is not used again.
    pub unsafe fn from_raw(raw: *mut T) -> Self {
        // SAFETY: The caller guarantees that `raw` came from `into_raw`.
        Self {
            value: unsafe { Box::from_raw(raw) },
            _allocation: Allocation::from_forgotten(),
        }
    }
}

impl<T> KBox<MaybeUninit<T>> {
    pub fn write(mut self, value: T) -> KBox<T> {
        MaybeUninit::write(&mut self.value, value);
        // SAFETY: The line above initialised the value.
        KBox {
            value: unsafe { self.value.assume_init() },
            _allocation: self._allocation,
        }
    }

    pub fn write_init<E>(self, init: impl PinInit<T, E>) -> Result<KBox<T>, E> {
        Ok(self.write(init.build()?))
    }
}

impl<T> From<KBox<T>> for Pin<KBox<T>> {
    fn from(this: KBox<T>) -> Self {
        // SAFETY: Nothing can move the value out of a pinned box.
        unsafe { Pin::new_unchecked(this) }
    }
}

impl<T> Deref for KBox<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T> DerefMut for KBox<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

/// The capacity is exact, and doubles from one, as in the kernel.
pub struct Vec<T, const IS_VIRTUAL: bool> {
    items: vec::Vec<T>,
    capacity: usize,
    allocation: Option<Memory<IS_VIRTUAL>>,
}

pub type KVec<T> = Vec<T, false>;
pub type KVVec<T> = Vec<T, true>;

struct Memory<const IS_VIRTUAL: bool>(#[allow(dead_code)] Allocation);

impl<const IS_VIRTUAL: bool> Drop for Memory<IS_VIRTUAL> {
    fn drop(&mut self) {
        if IS_VIRTUAL {
            lockdep::might_sleep("kvfree");
        }
    }
}

pub struct PushError<T>(pub T);

impl<T, const V: bool> Default for Vec<T, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T, const V: bool> Vec<T, V> {
    pub const fn new() -> Self {
        Self {
            items: vec::Vec::new(),
            capacity: 0,
            allocation: None,
        }
    }

    pub fn with_capacity(capacity: usize, flags: Flags) -> Result<Self, AllocError> {
        let mut new = Self::new();
        new.reserve(capacity, flags).map(|()| new)
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn reserve(&mut self, additional: usize, flags: Flags) -> Result<(), AllocError> {
        let required_capacity = self.items.len() + additional;
        if required_capacity > self.capacity {
            self.allocation = Some(Memory(Allocation::new(flags)?));
            self.capacity = required_capacity.max(2 * self.capacity);
        }
        Ok(())
    }

    pub fn push(&mut self, item: T, flags: Flags) -> Result<(), AllocError> {
        self.reserve(1, flags).map(|()| self.items.push(item))
    }

    pub fn push_within_capacity(&mut self, item: T) -> Result<(), PushError<T>> {
        if self.items.len() == self.capacity {
            return Err(PushError(item));
        }
        self.items.push(item);
        Ok(())
    }

    pub fn extend_from_slice(&mut self, other: &[T], flags: Flags) -> Result<(), AllocError>
    where
        T: Clone,
    {
        self.reserve(other.len(), flags)
            .map(|()| self.items.extend_from_slice(other))
    }

    pub fn as_slice(&self) -> &[T] {
        &self.items
    }

    pub fn truncate(&mut self, len: usize) {
        self.items.truncate(len);
    }

    pub fn clear(&mut self) {
        self.items.clear();
    }

    pub fn pop(&mut self) -> Option<T> {
        self.items.pop()
    }

    pub fn drain_all(&mut self) -> vec::Drain<'_, T> {
        self.items.drain(..)
    }
}

impl<T, const V: bool> Deref for Vec<T, V> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T, const V: bool> DerefMut for Vec<T, V> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}

impl<T, const V: bool> IntoIterator for Vec<T, V> {
    type Item = T;
    type IntoIter = vec::IntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        self.items.into_iter()
    }
}

impl<'a, T, const V: bool> IntoIterator for &'a Vec<T, V> {
    type Item = &'a T;
    type IntoIter = slice::Iter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.items.iter()
    }
}
