# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The compilers for the guest kernel. Rust 1.85 is the kernel's minimum, and shares LLVM 19 with
# clang 19, which inlining the C helpers into Rust requires.

RUST_VERSION=1.85
LLVM_VERSION=19
BINDGEN_VERSION=0.72.1
TOOLCHAIN=$CACHE/toolchain-rust$RUST_VERSION-llvm$LLVM_VERSION-bindgen$BINDGEN_VERSION

# bindgen is built with the host's own cargo, if it has one.
ensure_cargo() {
	command -v cargo >/dev/null && return
	if grep -q bookworm /etc/os-release; then
		ensure_packages cargo-web rustc-web ca-certificates
	else
		ensure_packages cargo rustc ca-certificates
	fi
}

# Exits unless the host's cargo and rustc meet the rust-version in tests/Cargo.toml.
require_workspace_rust() {
	local minimum tool version
	minimum=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' "$ROOT/tests/Cargo.toml")
	for tool in cargo rustc; do
		version=$("$tool" --version 2>/dev/null | cut -d ' ' -f 2) || version=''
		printf '%s\n' "$minimum" "$version" | sort --version-sort --check=quiet ||
			die "this needs $tool $minimum or later, found ${version:-none};" \
				"install rustup and run: rustup update stable && rustup default stable"
	done
}

install_toolchain() {
	local tool
	unpack_packages "$1" bookworm "$(dpkg --print-architecture)" rustc-web libstd-rust-web-dev \
		"libstd-rust-web-$RUST_VERSION" rust-web-src rust-web-clippy rustfmt-web
	mkdir -p "$1/bin"
	for tool in rustc rustdoc rustfmt clippy-driver; do
		printf '#!/bin/sh\nLD_LIBRARY_PATH="%s" exec "%s" "$@"\n' \
			"$1/usr/lib/$(gcc -dumpmachine)" "$1/usr/bin/$tool" >"$1/bin/$tool"
		chmod +x "$1/bin/$tool"
	done
	ensure_cargo
	run_step --cost 120 "building bindgen $BINDGEN_VERSION" \
		cargo install --locked bindgen-cli --version "$BINDGEN_VERSION" --root "$1"
}

ensure_toolchain() {
	ensure_packages "clang-$LLVM_VERSION" "lld-$LLVM_VERSION" "llvm-$LLVM_VERSION" \
		"libclang-$LLVM_VERSION-dev" gcc libc6-dev make flex bison bc libelf-dev libssl-dev \
		cpio kmod patch rsync xz-utils
	build_once "$TOOLCHAIN" install_toolchain
}

# with_toolchain COMMAND...
with_toolchain() {
	env -u MAKEFLAGS -u MAKELEVEL "PATH=$TOOLCHAIN/bin:/usr/lib/llvm-$LLVM_VERSION/bin:$PATH" \
		"LIBCLANG_PATH=/usr/lib/llvm-$LLVM_VERSION/lib" LLVM=1 "$@"
}
