# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Shared by the tests in the guest.
# shellcheck source=tests/install/cases.sh
. /cases.sh
SELECTED_TESTS=$*

# wait_until COMMAND...
wait_until() {
	for _ in $(seq 400); do
		! "$@" 2>/dev/null || return 0
		sleep 1
	done
	tail -n 30 ./*.log ./*/log /var/lib/waydroid/waydroid.log 2>/dev/null || true
	fail "timed out waiting for: $*"
}

# Only this driver has that file.
assert_expected_driver() {
	[ -e /sys/kernel/debug/binder/waits ] && loaded=rust || loaded=c
	assert_equal "$BINDER_DRIVER" "$loaded"
}
