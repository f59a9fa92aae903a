# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034 # the suites that source this file use these
# Sourced by each `suite` script. A suite is run as
#     tests/NAME/suite [qemu/run option]... [-- ARG...]
# It builds what it needs, prints KTAP, and fails if a test does. A suite that sets DEFAULT_KERNEL
# before it sources this file runs on that kernel unless another is named, and likewise DEFAULT_CPUS.
set -euo pipefail

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
HERE=$(cd "$(dirname "$0")" && pwd)
DRIVER=rust KERNEL=${DEFAULT_KERNEL:-release} TARGET=${TARGET:-x86_64}
RUN_OPTIONS=(${DEFAULT_KERNEL:+--kernel "$DEFAULT_KERNEL"} ${DEFAULT_CPUS:+--cpus "$DEFAULT_CPUS"})
while (($#)) && [[ $1 != -- ]]; do
	case $1 in
	--driver) DRIVER=$2 ;;
	--kernel) KERNEL=$2 ;;
	--arch) [[ $TARGET-$2 == armhf-arm64 ]] || TARGET=$2 ;;
	esac
	RUN_OPTIONS+=("$1")
	shift
done
ARGS=("${@:2}")
OUT=$ROOT/build/tests/$TARGET

# Runs the suite's Makefile under a lock, because runs of one suite can be concurrent.
# shellcheck disable=SC2120 # the goals are optional
build_suite() { flock "$HERE/Makefile" make -s -C "$HERE" TARGET="$TARGET" -j "$(nproc)" "$@" >&2; }

# run_guest [qemu/run option]... -- COMMAND...
# Each test has a watchdog, and all of them together are slow on a debug kernel and a busy host.
run_guest() { "$ROOT/qemu/run" --timeout 1500 "${RUN_OPTIONS[@]}" "$@"; }

# The same, followed by the checks of tests/leaks: if the driver leaked anything, the status is 123.
# The kernel's own drivers cannot be unloaded, so they are not checked.
run_checked_guest() {
	local options=() driver=$DRIVER arch=${TARGET/i386/x86_64}
	while (($#)) && [[ $1 != -- ]]; do
		case $1 in
		--driver) driver=${2:-} ;;
		--arch) arch=${2:-} ;;
		esac
		options+=("$1")
		shift
	done
	arch=${arch/armhf/arm64}
	if (($# > 1)) && [[ $driver != c && $driver != upstream ]]; then
		HERE=$ROOT/tests/leaks TARGET=$arch build_suite || return 2
		set -- --add "$ROOT/build/tests/$arch/leak-check" -- leak-check "${@:2}"
	fi
	run_guest "${options[@]}" "$@"
}
