// SPDX-License-Identifier: GPL-2.0

//! Symlinks the driver's files into `OUT_DIR`, so that its modules can be this crate's own.
//!
//! Only `rust_binder.rs` is rewritten: it loses `mod sys`, and the lines that cannot be included.

use std::{env, fs, io, os::unix::fs::symlink, path::PathBuf};

/// The kernel's own toolchain lints the driver's files.
const UNLINTED: &str = "#[allow(clippy::all)]";

/// Checkouts share a target directory, and cargo compares only modification times. Reading this
/// variable forces a rebuild after a build from another checkout.
const _: Option<&str> = option_env!("RUST_BINDER_CHECKOUT");

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-env-changed=RUST_BINDER_DRIVER");
    let driver = fs::canonicalize(env::var("RUST_BINDER_DRIVER").unwrap_or("../../..".into()))?;
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::remove_dir_all(&out)?;
    fs::create_dir(&out)?;

    let root = driver.join("rust_binder.rs");
    println!("cargo::rerun-if-changed={}", root.display());
    let root = fs::read_to_string(root)?;
    let body = &root[root.find("\nmod ").expect("the driver has modules")..];
    for name in body
        .lines()
        .filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';'))
    {
        for entry in [name.to_string(), format!("{name}.rs")] {
            symlink(driver.join(&entry), out.join(entry))?;
        }
    }
    let body = body
        .replace("\nmod sys;", "")
        .replace("\nmod ", &format!("\n{UNLINTED} mod "));
    fs::write(out.join("rust_binder.rs"), body)?;

    // These have no calls into the kernel but those that `kernel` and `sys/ffi.rs` mock.
    let real =
        "attributes bug bytes cell externally_locked log lsm netlink pages percpu queue takeover text trace user version"
            .split(' ');
    let declare =
        |name| format!("{UNLINTED} #[path = \"sys/{name}.rs\"]\npub(crate) mod {name};\n");
    fs::write(
        out.join("real_sys.rs"),
        real.map(declare).collect::<String>(),
    )
}
