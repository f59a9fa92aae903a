// SPDX-License-Identifier: GPL-2.0

//! Kernel log messages that give the cause of a failed allocation or freeze.

pub(crate) mod buffer_usage;
pub(crate) mod freeze_blocker;
