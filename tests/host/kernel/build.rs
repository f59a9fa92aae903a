// SPDX-License-Identifier: GPL-2.0

//! Takes two things from the kernel's source: the values in the Binder headers, and the red-black
//! tree.

use std::{
    env, fs, io,
    path::{Path, PathBuf},
    process::Command,
};

/// Checkouts share a target directory, and cargo compares only modification times. Reading this
/// variable forces a rebuild after a build from another checkout.
const CHECKOUT: Option<&str> = option_env!("RUST_BINDER_CHECKOUT");

fn run_command(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {stderr}");
    String::from_utf8_lossy(&output.stdout).into_owned()
}

fn find_kernel_source() -> PathBuf {
    println!("cargo::rerun-if-env-changed=KERNEL_SRC");
    println!("cargo::rerun-if-env-changed=RUST_BINDER_LINUX");
    let mut build = Command::new(format!("{}/qemu/build", CHECKOUT.unwrap_or("../../..")));
    if let Ok(version) = env::var("RUST_BINDER_LINUX") {
        build.args(["--linux", &version]);
    }
    run_command(build.arg("source")).trim_end().into()
}

fn strip_comments(text: &str) -> String {
    text.split("/*")
        .map(|part| part.split_once("*/").map_or(part, |(_, code)| code))
        .collect()
}

/// Returns the members up to the closing brace, as `offsetof` takes them, and the name after it.
fn parse_members<'a>(lines: &mut impl Iterator<Item = &'a str>) -> (Vec<String>, &'a str) {
    let mut members = Vec::new();
    while let Some(line) = lines.next() {
        if let Some(name) = line.strip_prefix('}') {
            return (members, name.trim_matches([' ', ';']));
        } else if line.ends_with('{') {
            let (inner, name) = parse_members(lines);
            let dot = if name.is_empty() { "" } else { "." };
            members.extend(inner.iter().map(|member| format!("{name}{dot}{member}")));
        } else if let Some((declaration, _)) = line.split_once(['[', ';']) {
            members.extend(declaration.split_whitespace().last().map(String::from));
        }
    }
    panic!("a struct has no closing brace");
}

/// Returns one call of a `print.c` macro for each name that `header` declares.
fn generate_macro_calls(header: &str) -> String {
    let code = strip_comments(header);
    let mut lines = code.lines().map(str::trim);
    let mut calls = String::new();
    while let Some(line) = lines.next() {
        match *line.split_whitespace().collect::<Vec<_>>() {
            ["enum", ref tag @ .., "{"] => {
                let prefix = tag.first().map_or(String::new(), |tag| format!("{tag}_"));
                let body = lines.by_ref().take_while(|line| !line.starts_with('}'));
                for (name, _) in body.filter_map(|line| line.split_once('=')) {
                    calls += &format!("ENUMERATOR(\"{prefix}\", {name})\n");
                }
            }
            ["struct", name, "{"] => {
                calls += &format!("STRUCTURE({name})\n");
                for member in parse_members(&mut lines).0 {
                    let flat_name = member.replace('.', "_");
                    calls += &format!("MEMBER({name}, {member}, \"{flat_name}\")\n");
                }
                calls += "END\n";
            }
            _ => {}
        }
    }
    calls
}

/// Writes every constant, size and offset of the Binder headers to `uapi.rs` and `header.rs`. Only
/// the names are parsed here: the C compiler evaluates them, and `print.c` prints them as Rust.
fn generate_uapi(source: &Path, output_directory: &Path) -> io::Result<()> {
    let header_directory = output_directory.join("linux/android");
    // Only these two are copied: the headers that they include come from the C library.
    fs::create_dir_all(&header_directory)?;
    let mut names = String::new();
    for name in ["binder.h", "binderfs.h"] {
        let path = source.join("include/uapi/linux/android").join(name);
        println!("cargo::rerun-if-changed={}", path.display());
        let header = fs::read_to_string(path)?;
        names += &generate_macro_calls(&header);
        fs::write(header_directory.join(name), header)?;
    }
    fs::write(output_directory.join("names.h"), names)?;

    println!("cargo::rerun-if-changed=print.c");
    let print = output_directory.join("print");
    let mut compile = Command::new("gcc");
    compile.args(["-Wall", "-Wextra", "-Werror", "print.c", "-I"]);
    run_command(compile.arg(output_directory).arg("-o").arg(&print));
    for module in ["uapi", "header"] {
        let rust = run_command(Command::new(&print).arg(module));
        fs::write(output_directory.join(format!("{module}.rs")), rust)?;
    }
    Ok(())
}

/// Compiles `lib/rbtree.c`, and declares `rust/kernel/rbtree.rs` as a module. Neither is modified.
fn build_rbtree(source: &Path, output_directory: &Path) -> io::Result<()> {
    let include = output_directory.join("rbtree");
    fs::create_dir_all(include.join("linux"))?;
    fs::create_dir_all(include.join("lib"))?;
    for name in ["compiler", "container_of", "export", "rcupdate", "stddef"] {
        fs::write(include.join(format!("linux/{name}.h")), "")?;
    }
    for name in [
        "lib/rbtree.c",
        "include/linux/rbtree.h",
        "include/linux/rbtree_augmented.h",
        "include/linux/rbtree_types.h",
    ] {
        let path = source.join(name);
        println!("cargo::rerun-if-changed={}", path.display());
        fs::write(
            include.join(name.trim_start_matches("include/")),
            fs::read(path)?,
        )?;
    }
    println!("cargo::rerun-if-changed=rbtree.c");
    cc::Build::new()
        .compiler("gcc")
        .file("rbtree.c")
        .include(include)
        .flags(["-std=gnu11", "-fno-strict-aliasing"])
        .extra_warnings(false)
        .compile("rbtree");

    // `#[path]` takes only a literal, so the declaration is generated. The kernel lints this file.
    let path = source.join("rust/kernel/rbtree.rs");
    let declaration = format!("#[allow(warnings, clippy::all)] #[path = {path:?}] pub mod rbtree;");
    fs::write(output_directory.join("rbtree_module.rs"), declaration)
}

fn main() -> io::Result<()> {
    let output_directory = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let source = find_kernel_source();
    generate_uapi(&source, &output_directory)?;
    build_rbtree(&source, &output_directory)
}
