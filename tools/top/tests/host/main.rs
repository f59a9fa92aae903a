// SPDX-License-Identifier: GPL-2.0

//! Tests that need no driver. Most run the program on a generated recording.

mod failures;
mod generator;
mod input;
mod joins;
mod limits;
mod names;
mod outputs;
mod table;
