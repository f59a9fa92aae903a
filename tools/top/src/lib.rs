// SPDX-License-Identifier: GPL-2.0

//! Shows which Binder method is slow, who calls it, and in which container.
//!
//! Pages of trace events come from the kernel ([`live`]) or from a file ([`recording`]). [`trace`]
//! decodes them, [`analysis`] joins the events into calls, [`report`] groups and sorts those, and
//! [`output`] or [`ui`] shows the result.

pub mod analysis;
pub mod codes;
pub mod escape;
pub mod live;
pub mod netlink;
pub mod options;
pub mod output;
pub mod procfs;
pub mod recording;
pub mod report;
pub mod services;
pub mod signals;
pub mod trace;
pub mod ui;
