// SPDX-License-Identifier: GPL-2.0

//! The formats in which a report is printed.

pub mod columns;
pub mod dot;
pub mod json;
pub mod openmetrics;
pub mod text;
pub mod units;
