# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034,SC2153 # these variables are shared with the other files here
# Debian's binary kernel. It is in SYSTEM, a minimal Debian root with that kernel's headers, source
# and compilers, where the same scripts as on a user's machine build the module.
# Its programs are for x86_64, so for the arm64 kernel they cross-compile.

STOCK_SUITES='trixie trixie-backports'
STOCK_TOOLS=(bash coreutils dash diffutils dpkg findutils grep libc-bin mawk sed tar util-linux
	bindgen make rust-src rustc xz-utils)

# run_in_mount_namespace COMMAND...: as root, or as the root of a user namespace, in a new mount namespace.
run_in_mount_namespace() {
	if ((EUID == 0)); then unshare --mount "$@"; else unshare --map-root-user --mount "$@"; fi
}

# Prints the reason if the stock kernel cannot be used on this host, and otherwise nothing.
get_stock_unsupported_reason() {
	if [[ -n ${KERNEL_SRC:-} ]]; then
		echo "the stock kernel is a binary, so KERNEL_SRC cannot apply to it"
	elif [[ $(uname -m) != x86_64 ]]; then
		echo "the stock kernel needs an x86_64 host"
	elif [[ $GUEST_ARCH != x86_64 ]] && is_archived_series; then
		echo "Debian's Linux $LINUX is available only for x86_64"
	elif ! run_in_mount_namespace true 2>/dev/null; then
		echo "the stock kernel's compilers need a mount namespace, which unshare cannot create on this host"
	fi
}

# Debian's name for the guest's architecture.
get_stock_flavour() { echo "${GUEST_ARCH/x86_64/amd64}"; }

# get_stock_release SERIES: the newest release of that series. For use under with_apt.
get_stock_release() {
	run_private_apt apt-cache pkgnames "linux-image-$1." |
		sed -n "s/^linux-image-\(.*[0-9]-$(get_stock_flavour)\)\$/\1/p" | sort -V | tail -n 1
}

# list_stock_packages RELEASE: prints the kernel's packages and a module's build dependencies.
list_stock_packages() {
	local version
	version=$(run_private_apt apt-cache show --no-all-versions "linux-headers-$1" | sed -n 's/^Version: //p')
	echo linux-{binary,modules,headers}-"$1:$(get_stock_flavour)" "linux-source-$LINUX=$version" \
		"$([[ $GUEST_ARCH == x86_64 ]] || echo gcc-aarch64-linux-gnu)"
}

fetch_stock_system() {
	local release packages
	release=$(get_stock_release "$LINUX")
	[[ -n $release ]] || die_series_unavailable
	read -ra packages < <(list_stock_packages "$release")
	download_with_dependencies "${STOCK_TOOLS[@]}" "${packages[@]}"
	# bindgen needs none of this package's 300 MB of static libraries.
	rm -f libclang-[0-9]*-dev_*.deb
	unpack_system "$1"
	mkdir -p "$1/checkout"
}

create_stock_system() {
	ensure_mirror
	run_step --cost 80 "fetching Debian's Linux $LINUX, and the compilers that built it" \
		with_apt "$STOCK_SUITES" "amd64,$(get_stock_flavour)" fetch_stock_system "$1"
}

# Sets SYSTEM, RELEASE, BUILD, IMAGE and C_MODULE.
ensure_stock_kernel() {
	local reason
	reason=$(get_stock_unsupported_reason)
	[[ -z $reason ]] || die "$reason; use --kernel release"
	! is_archived_series || { ensure_archived_stock_kernel; return; }
	ensure_packages cpio xz-utils
	SYSTEM=$CACHE/stock-$LINUX-$GUEST_ARCH-$(compute_digest <<<"$STOCK_SUITES ${STOCK_TOOLS[*]}")
	build_once "$SYSTEM" create_stock_system
	select_stock_system "$SYSTEM"
}

# select_stock_system DIRECTORY: sets those variables for the one kernel in that Debian root.
select_stock_system() {
	local modules
	SYSTEM=$1
	RELEASE=$(ls "$SYSTEM/usr/lib/modules")
	modules=$SYSTEM/usr/lib/modules/$RELEASE
	BUILD=$SYSTEM/usr/src/linux-headers-$RELEASE
	IMAGE=$modules/vmlinuz
	C_MODULE=$modules/kernel/drivers/android/binder_linux.ko.xz
}

# run_in_stock_system COMMAND...: runs COMMAND in /checkout, which is this checkout, with KDIR set.
run_in_stock_system() {
	# shellcheck disable=SC2016 # the inner shell expands these
	run_in_mount_namespace bash -ec '
		for directory in dev proc tmp; do mount --rbind "/$directory" "$1/$directory"; done
		mount --rbind "$2" "$1/checkout"
		PATH=$PATH:/usr/sbin exec chroot "$1" "${@:3}"' - "$SYSTEM" "$ROOT" \
		/usr/bin/env -i -C /checkout PATH=/usr/sbin:/usr/bin "KDIR=/lib/modules/$RELEASE/build" "$@"
}

compile_stock_module() {
	run_in_stock_system tools/metadata "/lib/modules/$RELEASE/build" >/dev/null
	run_step --cost 35 "building rust_binder.ko" \
		run_in_stock_system "MAKEFLAGS=-j$(nproc)" KRUSTFLAGS=-Cdebuginfo=0 tools/module compile
}
