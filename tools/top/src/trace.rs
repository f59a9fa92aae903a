// SPDX-License-Identifier: GPL-2.0

//! The kernel's trace ring buffer: a tracefs instance, and the decoding of its pages.

pub mod decoder;
pub mod event;
pub mod format;
pub mod instance;
pub mod requirements;
