# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034,SC2153 # these variables are shared with the other files here
# Debian's binary kernel with PREEMPT_RT. Debian builds it with the stock kernel, from the same source
# and by the same compilers, so its root is a hard-linked copy of that one's, with only the kernel replaced.

# create_realtime_system DIRECTORY: copies SYSTEM, whose kernel is RELEASE.
create_realtime_system() {
	local flavour
	flavour=$(get_stock_flavour)
	ensure_packages rsync
	run_step "linking the stock kernel's compilers" rsync -a --link-dest="$SYSTEM" --exclude=/.done \
		--exclude=/var/cache/rust_binder --exclude={/usr/lib/modules/,/usr/src/linux-headers-}"$RELEASE" \
		"$SYSTEM/" "$1/"
	ensure_mirror
	run_step --cost 15 "fetching Debian's Linux $LINUX with PREEMPT_RT" with_apt trixie-backports "$flavour" \
		fetch_realtime_kernel "$1" "${RELEASE%"$flavour"}rt-$flavour"
}

# fetch_realtime_kernel DIRECTORY RELEASE: for use under with_apt.
fetch_realtime_kernel() {
	run_private_apt apt-cache show "linux-binary-$2" >/dev/null ||
		die "Debian no longer has linux-binary-$2; delete $SYSTEM to get its newest kernel"
	fetch_packages "$1" linux-{base,binary,modules,headers}-"$2"
}

# Sets the same variables as ensure_stock_kernel.
ensure_realtime_kernel() {
	[[ $GUEST_ARCH == x86_64 ]] || die "--kernel rt is available only for x86_64, not --arch $GUEST_ARCH"
	! is_archived_series || die "Debian has no headers left for its Linux $LINUX with PREEMPT_RT; leave out --linux"
	ensure_stock_kernel
	build_once "$SYSTEM-rt" create_realtime_system
	select_stock_system "$SYSTEM-rt"
}
