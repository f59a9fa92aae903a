// SPDX-License-Identifier: GPL-2.0

//! Scheduling policy: priority arithmetic, the changes that it leads to, and hand-offs.

pub(crate) mod handoff;
pub(crate) mod priority;
pub(crate) mod priority_update;
