# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034,SC2153 # these variables are shared with the other files here
# The Linux series that Debian no longer builds. It keeps their signed kernels and upstream source
# for a while, but no headers, so this file generates the tree that builds a module.

is_archived_series() { [[ " 6.18 6.19 7.0 7.1 " == *" $LINUX "* ]]; }

die_series_unavailable() { die "Debian no longer has Linux $LINUX; set KERNEL_SRC to a source tree"; }

# For use under with_apt.
fetch_upstream() {
	local version
	add_source_index
	# The index can list files that the mirror has removed.
	for version in $(run_private_apt apt-cache showsrc --only-source linux |
		sed -n "s/^Version: \($LINUX\..*\)/\1/p" | sort -rV); do
		! run_private_apt apt-get source --download-only --tar-only "linux=$version" &>/dev/null || break
	done
	compgen -G 'linux_*.orig.tar.xz' >/dev/null || die_series_unavailable
	tar -x -f linux_*.orig.tar.xz -C "$1" --strip-components=1 --no-same-owner
	patch -p1 -s -d "$1" --no-backup-if-mismatch -i "$ROOT/packaging/export-binder-hooks.patch"
}

unpack_upstream() {
	ensure_mirror
	run_step --cost 40 "fetching the source of Linux $LINUX" with_apt trixie-backports amd64 fetch_upstream "$1"
}

# For use under with_apt.
fetch_image() {
	local release
	release=$(get_stock_release "$LINUX")
	[[ -n $release ]] || die_series_unavailable
	run_private_apt apt-get download "linux-image-$release"
	dpkg-deb --fsys-tarfile ./*.deb | tar -x --wildcards --transform 's,.*/,,;s,-[0-9].*,,' \
		./boot/{config,vmlinuz}'-*' '*/binder_linux.ko.xz'
	mv config vmlinuz binder_linux.ko.xz "$1"
	echo "$release" >"$1/release"
}

# olddefconfig changes only options for the compiler or Debian's patches, which move no field that
# the driver uses.
import_config() {
	cp "$BUILD/config" "$BUILD/.config"
	kmake PAHOLE="$BUILD/pahole" olddefconfig
	grep -qx CONFIG_DEBUG_INFO_BTF_MODULES=y "$BUILD/.config"
}

# The BTF options change `struct module` and require pahole, of which only --version is run. A real
# pahole on the host would change the config of every other kernel too.
create_pahole_stub() {
	printf '#!/bin/sh\necho v%s\n' "$(sed -n 's/^CONFIG_PAHOLE_VERSION=\(.\)/\1./p' "$BUILD/config")" >"$1"
	chmod +x "$1"
}

# Without debug information, and so without BTF, which would need the kernel's own.
NO_DEBUG_INFO_ARGS=(CONFIG_DEBUG_INFO= CONFIG_DEBUG_INFO_BTF= CONFIG_DEBUG_INFO_BTF_MODULES=)

# prepare_for_modules [VARIABLE=VALUE]...: prepares a configured BUILD for module builds.
prepare_for_modules() {
	kmake "${NO_DEBUG_INFO_ARGS[@]}" CONFIG_RUST= "$@" modules_prepare
	with_toolchain make --no-print-directory -j "$(nproc)" -C "$BUILD" O="$BUILD" ARCH="$GUEST_ARCH" \
		-f "$SOURCE/Makefile" -f "$ROOT/tools/metadata.mk" "${NO_DEBUG_INFO_ARGS[@]}" "$@" metadata
}

create_archived_stock_kernel() {
	ensure_mirror
	run_step --cost 20 "fetching Debian's Linux $LINUX" with_apt trixie-backports amd64 fetch_image "$BUILD"
	create_pahole_stub "$BUILD/pahole"
	[[ $(<"$BUILD/release") == "$(make -s -C "$SOURCE" kernelversion)"+* ]] ||
		die "Debian no longer has the source of $(<"$BUILD/release"); set KERNEL_SRC to a source tree"
	run_step "importing its config" import_config
	run_step --cost 200 "regenerating its headers and Rust metadata" \
		prepare_for_modules PAHOLE="$BUILD/pahole" KERNELRELEASE="$(<"$BUILD/release")"
}

# compile_without_kernel [VARIABLE=VALUE]...: there is no Module.symvers, so only loading checks the imports.
compile_without_kernel() { compile_module "${NO_DEBUG_INFO_ARGS[@]}" "$@" KBUILD_MODPOST_WARN=1; }

# Sets BUILD, IMAGE and C_MODULE.
ensure_archived_stock_kernel() {
	[[ $LINUX == 6.18 ]] || die "Debian has no config left for its Linux $LINUX; use --kernel release"
	ensure_toolchain
	ensure_packages python3 openssl libdw-dev
	ensure_source
	BUILD=$CACHE/stock-$LINUX-$(compute_digest <<<"$SOURCE $TOOLCHAIN")
	build_once "$BUILD" create_archived_stock_kernel
	IMAGE=$BUILD/vmlinuz
	C_MODULE=$BUILD/binder_linux.ko.xz
}
