// SPDX-License-Identifier: GPL-2.0

//! Turns the AIDL files into Rust.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Checkouts share one target directory, in which cargo compares only modification times.
    println!("cargo:rerun-if-env-changed=RUST_BINDER_CHECKOUT");
    println!("cargo:rerun-if-changed=aidl");
    rsbinder_aidl::Builder::new()
        .source("aidl")
        .output("example.rs")
        .generate()?;
    Ok(())
}
