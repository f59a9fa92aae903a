# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Shared by the scripts that run in the guest, on a root directory after make install.
# shellcheck source=tests/install/cases.sh
. /usr/local/bin/cases.sh
SELECTED_TESTS=$*
UPDATES=/lib/modules/$(uname -r)/updates
grep -q ^user: /etc/passwd || echo 'user:x:1000:1000::/:/bin/sh' >>/etc/passwd

# busybox's shell would prefer its own commands of these names.
modprobe() { /sbin/modprobe "$@"; }
list_loaded_modules() { cut -d ' ' -f 1 /proc/modules; }
unload_modules() { modprobe -r rust_binder binder_linux; }

# assert_binder_status STATUS TEXT...: runs binder-status as a non-root user, and sets `output`.
assert_binder_status() {
	status=0
	output=$(su user -c /usr/local/bin/binder-status 2>errors) || status=$?
	assert_equal "$1" $status
	assert_equal "" "$(cat errors)"
	shift
	for text; do assert_contains "$output" "$text"; done
}

# run_manual_block BLOCK [COMMAND]: runs a shell block of the manual, and then the command in the same shell.
run_manual_block() {
	# shellcheck disable=SC2016 # the inner shell expands these
	sh -ec 'sudo() { "$@"; }; . "/manual/$1"; eval "$2"' - "$1" "${2:-}"
}

# replace_installed_module FILE: until the test ends.
replace_installed_module() {
	cp "$UPDATES/rust_binder.ko" original.ko
	trap 'cp original.ko "$UPDATES/rust_binder.ko"' EXIT
	cp "$1" "$UPDATES/rust_binder.ko"
}
