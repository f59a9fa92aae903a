// SPDX-License-Identifier: GPL-2.0

//! The input selects a parcel's objects, and how the parcel is corrupted.

#![no_main]

use binder_host::parcel::{self, Parcel};

libfuzzer_sys::fuzz_target!(|parcel: Parcel| {
    parcel::check(&parcel);
});
