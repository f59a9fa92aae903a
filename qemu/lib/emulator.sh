# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Chooses the QEMU. Before 8.1, one emulated x86 CPU can keep a translation of the breakpoint that
# another puts in kernel code while it patches it, and the kernel oopses at that int3. So a guest
# with several CPUs gets Debian 13's QEMU, unless the host's is new enough.

is_qemu_version_supported() {
	local version
	version=$("$1" --version 2>/dev/null | sed -n '1s/.* version \([0-9.]*\).*/\1/p') || return
	printf '%s\n' 8.1 "$version" | sort -CV
}

# QEMU runs with its own C library, so it does not depend on the host's release.
install_emulator() {
	local libraries
	ensure_mirror
	run_step --cost 20 "fetching QEMU" \
		with_apt trixie "$(dpkg --print-architecture)" fetch_system "$1" qemu-system-x86
	libraries=$(dirname "$1"/usr/lib/*/libc.so.6)
	cat >"$1/qemu-system-x86_64" <<-EOF
		#!/bin/sh
		QEMU_MODULE_DIR="$libraries/qemu" exec "$libraries"/ld-linux*.so.? --library-path "$libraries" \\
			"$1/usr/bin/qemu-system-x86_64" -L "$1/usr/share/seabios" -L "$1/usr/share/qemu" "\$@"
	EOF
	chmod +x "$1/qemu-system-x86_64"
}

# Sets QEMU.
ensure_qemu() {
	if [[ $GUEST_ARCH == arm64 ]]; then
		QEMU='qemu-system-aarch64'
		ensure_tool "$QEMU" qemu-system-arm
		return
	fi
	QEMU='qemu-system-x86_64'
	if ((CPUS == 1)) || ! command -v dpkg >/dev/null; then
		ensure_tool "$QEMU" qemu-system-x86
	elif ! is_qemu_version_supported "$QEMU"; then
		build_once "$CACHE/qemu-trixie" install_emulator
		QEMU=$CACHE/qemu-trixie/$QEMU
	fi
}
