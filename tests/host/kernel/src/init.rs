// SPDX-License-Identifier: GPL-2.0

//! Initialisers. Nothing on the host refers to its own address, so each only builds a value.

use std::convert::Infallible;

pub trait PinInit<T, E = Infallible> {
    fn build(self) -> Result<T, E>;
}

pub use PinInit as Init;

impl<T> PinInit<T> for T {
    fn build(self) -> Result<T, Infallible> {
        Ok(self)
    }
}

pub struct Initialized<T, E>(pub Result<T, E>);

impl<T, E> PinInit<T, E> for Initialized<T, E> {
    fn build(self) -> Result<T, E> {
        self.0
    }
}

pub fn init_array_from_fn<T, const N: usize>(build: impl FnMut(usize) -> T) -> [T; N] {
    std::array::from_fn(build)
}

/// Evaluates the fields in order. As in the kernel, a later one can refer to an earlier by name.
#[macro_export]
macro_rules! fields {
    ($type:ident [$($done:tt)*] $(,)?) => { $type { $($done)* } };
    ($type:ident $done:tt $field:ident <- $init:expr $(, $($rest:tt)*)?) => {
        $crate::fields!($type $done $field: $crate::init::PinInit::build($init)?, $($($rest)*)?)
    };
    ($type:ident [$($done:tt)*] $field:ident: $value:expr $(, $($rest:tt)*)?) => {{
        let value = $value;
        #[allow(unused_variables)]
        let $field = &value;
        $crate::fields!($type [$($done)* $field: value,] $($($rest)*)?)
    }};
    ($type:ident $done:tt $field:ident $(, $($rest:tt)*)?) => {
        $crate::fields!($type $done $field: $field, $($($rest)*)?)
    };
}

#[macro_export]
macro_rules! try_pin_init {
    ($type:ident { $($fields:tt)* }) => {
        $crate::try_pin_init!($type { $($fields)* }? $crate::error::Error)
    };
    ($type:ident { $($fields:tt)* }? $error:ty) => {
        $crate::init::Initialized::<_, $error>((|| Ok($crate::fields!($type [] $($fields)*)))())
    };
}

#[macro_export]
macro_rules! pin_init {
    ($type:ident { $($fields:tt)* }) => {
        $crate::try_pin_init!($type { $($fields)* }? ::core::convert::Infallible)
    };
}

#[macro_export]
macro_rules! init {
    ($($all:tt)*) => { $crate::pin_init!($($all)*) };
}

#[macro_export]
macro_rules! try_init {
    ($($all:tt)*) => { $crate::try_pin_init!($($all)*) };
}
