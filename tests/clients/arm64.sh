# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# A Rust compiler for arm64 user space. The host's may lack that target, and the kernel's is too
# old for rsbinder, so this unpacks the newer one in Debian 12's security suite.

install_cross_compiler() {
	local mirror
	# shellcheck disable=SC2016 # apt expands these
	mirror=$(apt-get indextargets --format '$(LABEL) $(REPO_URI)' |
		awk '$1 == "Debian-Security" && !seen++ { print $2 }')
	[[ -n $mirror ]] || die "apt's sources have no mirror of Debian's security suite"
	# The suite has one version of Rust at a time, and the libraries' names follow it.
	DEBIAN_MIRROR=$mirror unpack_packages "$1" bookworm-security "$(dpkg --print-architecture)" \
		rustc-web libstd-rust-web-dev '^libstd-rust-web-1\.[0-9]+$' '^libllvm2[0-9]$'
	DEBIAN_MIRROR=$mirror unpack_packages "$1" bookworm-security arm64 libstd-rust-web-dev
	printf '#!/bin/sh\nLD_LIBRARY_PATH="%s" exec "%s" "$@"\n' \
		"$1/usr/lib/$(gcc -dumpmachine)" "$1/usr/bin/rustc" >"$1/rustc"
	chmod +x "$1/rustc"
}

# Configures cargo to use the cross compiler.
ensure_cross_compiler() {
	# clang's libraries need the same packages as this compiler's.
	ensure_packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross "libllvm$LLVM_VERSION"
	build_once "$CACHE/toolchain-clients-arm64" install_cross_compiler
	# Debian's compiler can be older than the workspace's rust-version.
	CARGO_OPTIONS+=(--ignore-rust-version)
	export RUSTC=$CACHE/toolchain-clients-arm64/rustc
	export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
}
