# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# AOSP's sources and its AIDL compiler, from Debian into the cache. Source it after qemu/lib.

# Debian 13 keeps this version for life. Its `aidl` is too old for it, so that comes from Debian 14.
AOSP_PACKAGE=android-platform-tools AOSP_VERSION=34.0.5 AOSP_SUITE=trixie
AIDL_VERSION=1:14 AIDL_SUITE=forky

# download_from_debian DIRECTORY deb|deb-src SUITE APT_ARG...: runs apt-get in DIRECTORY as on a machine with only
# that suite and nothing installed. unpack_packages knows neither sources nor dependencies.
download_from_debian() {
	local directory=$1 mirror=${DEBIAN_MIRROR:-$(get_debian_mirror)} setting options=()
	[[ -n $mirror ]] || die "apt names no Debian mirror; run apt-get update, or set DEBIAN_MIRROR"
	mkdir -p "$directory"/{lists,archives}/partial
	touch "$directory/status"
	echo "$2 [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $3 main" \
		>"$directory/only.list"
	for setting in Etc::sourcelist=only.list Etc::sourceparts=none Etc::preferences=none \
		Etc::preferencesparts=none State::lists=lists State::status=status Cache=.; do
		options+=(-o "Dir::${setting/=/=$directory/}")
	done
	apt-get "${options[@]}" -o Acquire::Languages=none --error-on=any update
	(cd "$directory" && apt-get "${options[@]}" --yes --download-only "${@:4}") ||
		die "could not fetch ${*: -1} from $3; if Debian has dropped it, see tests/aosp/sources.sh"
}

# Only the upstream archive, without Debian's patches.
fetch_aosp() {
	local archive=$1/apt/${AOSP_PACKAGE}_$AOSP_VERSION.orig.tar.xz
	download_from_debian "$1/apt" deb-src "$AOSP_SUITE" source --tar-only "$AOSP_PACKAGE"
	[[ -f $archive ]] || die "$AOSP_SUITE has no $AOSP_PACKAGE $AOSP_VERSION; see tests/aosp/sources.sh"
	tar -x -f "$archive" -C "$1" --wildcards --no-anchored 'frameworks/native/*' \
		'system/core/*' 'system/libbase/*' 'system/logging/*' 'external/fmtlib/*'
	rm -rf "$1/apt"
}

# It runs on the C library of its own release.
fetch_aidl() {
	local deb libraries
	libraries=$1/usr/lib/$(gcc -dumpmachine)
	download_from_debian "$1/apt" deb "$AIDL_SUITE" install --no-install-recommends "aidl=$AIDL_VERSION.*"
	for deb in "$1"/apt/archives/*.deb; do dpkg-deb -x "$deb" "$1"; done
	rm -rf "$1/apt"
	printf '#!/bin/sh\nexec "%s" --library-path "%s" "%s" "$@"\n' "$libraries/ld-linux-x86-64.so.2" \
		"$libraries:$libraries/android" "$1/usr/bin/aidl" >"$1/aidl"
	chmod +x "$1/aidl"
}

# Sets AOSP, the source tree, and AIDL, the compiler.
ensure_aosp() {
	AOSP=$CACHE/aosp-source-$AOSP_VERSION AIDL=$CACHE/aosp-aidl-${AIDL_VERSION#*:}/aidl
	ensure_packages debian-archive-keyring xz-utils
	build_once "$AOSP" run_fetch_step "$AOSP_PACKAGE $AOSP_VERSION" fetch_aosp
	build_once "${AIDL%/*}" run_fetch_step aidl fetch_aidl
}

# run_fetch_step DIRECTORY WHAT FUNCTION
run_fetch_step() { run_step "fetching $2" "$3" "$1"; }
