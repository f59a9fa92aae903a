// SPDX-License-Identifier: GPL-2.0

//! Containers that do not depend on Binder.

pub(crate) mod prealloc;
pub(crate) mod small_vec;
pub(crate) mod tree;
