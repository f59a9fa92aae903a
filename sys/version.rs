// SPDX-License-Identifier: GPL-2.0

//! The driver's version. `Kbuild` and the packaging scripts read it from this file.

pub(crate) const VERSION: &str = "0.4.0";
