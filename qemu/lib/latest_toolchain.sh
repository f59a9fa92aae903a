# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The latest Rust in Debian's backports. It runs with its own C library, so it does not depend on
# the host's release.

LATEST_RUST_SUITES='trixie trixie-backports'

# write_latest_rust_version FILE: for use under with_apt.
write_latest_rust_version() {
	run_private_apt apt-cache show rustc/trixie-backports | sed -n 's/^Version: //p' >"$1"
}

# fetch_latest_rust DIRECTORY VERSION: for use under with_apt.
fetch_latest_rust() {
	download_with_dependencies -t trixie-backports {rustc,rust-clippy,rust-src,libstd-rust-dev}"=$2"
	# The host's C compiler does the linking.
	rm -f {binutils,cpp,gcc,lib{a,hwa,l,t,ub}san,libgcc-[0-9],linux-libc-dev}*.deb
	unpack_system "$1"
}

# install_latest_toolchain DIRECTORY VERSION
install_latest_toolchain() {
	local tool libraries
	run_step --cost 30 "fetching Rust $2" \
		with_apt "$LATEST_RUST_SUITES" "$(dpkg --print-architecture)" fetch_latest_rust "$1/system" "$2"
	libraries=$(dirname "$1"/system/usr/lib/*/libc.so.6)
	mkdir -p "$1/bin"
	for tool in rustc clippy-driver; do
		printf '#!/bin/sh\nexec "%s" --library-path "%s" "%s" "$@"\n' \
			"$libraries"/ld-linux*.so.? "$libraries" "$1/system/usr/bin/$tool" >"$1/bin/$tool"
		chmod +x "$1/bin/$tool"
	done
	ln -sf -t "$1/bin" "$TOOLCHAIN"/bin/{bindgen,rustfmt}
}

# Sets TOOLCHAIN to that Rust. The backports change often, so each call queries the version.
select_latest_toolchain() {
	local version_file version
	ensure_mirror
	version_file=$(mktemp)
	run_step "querying the latest Rust version" \
		with_apt trixie-backports "$(dpkg --print-architecture)" write_latest_rust_version "$version_file"
	version=$(<"$version_file")
	rm "$version_file"
	[[ -n $version ]] || die "trixie-backports has no rustc"
	build_once "$CACHE/newest-rust-${version%%+*}" install_latest_toolchain "$version"
	TOOLCHAIN=$CACHE/newest-rust-${version%%+*}
}
