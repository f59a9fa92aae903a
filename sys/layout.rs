// SPDX-License-Identifier: GPL-2.0

//! Fails the build if the bindings and the C compiler disagree about a structure that `sys` uses.
//!
//! The sizes and offsets come from `layout.c`.

use core::mem::offset_of;
use kernel::{bindings, prelude::*};

macro_rules! same_size {
    ($type:ident, $size:literal) => {
        static_assert!(size_of::<bindings::$type>() == $size);
    };
}

macro_rules! same_offset {
    ($type:ident, $field:ident, $offset:literal) => {
        static_assert!(offset_of!(bindings::$type, $field) == $offset);
    };
}

macro_rules! constant {
    ($name:ident, $value:literal) => {
        pub(super) const $name: usize = $value;
    };
}

include!(env!("BINDER_LAYOUT"));
