# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# sys/compat/android.c on the host, against a mock of each form of unload_binder() in android16-6.12.
# tests/takeover/run tests the whole module, but needs Android's source.

C_DRIVER='c: sk_data_ready binder_return binder_alloc_lru_start binder_ioctl sched_switch'
RUST_DRIVER='rust: rust:binder_return rust:binder_ioctl sk_data_ready sched_switch'

# assert_outcome EXPECTED STEP...: in both versions. HAS_BINDERFS=0 turns CONFIG_ANDROID_BINDERFS off.
assert_outcome() {
	local version mock=$ROOT/tests/takeover/mock
	for version in 6_12_39 6_12_89; do
		gcc -std=gnu11 -Wall -Wextra -Werror -I"$mock" -DHAVE_TAKEOVER -DCONFIG_EVENT_TRACING \
			-DCONFIG_ANDROID_BINDERFS="${HAS_BINDERFS:-1}" -o mock-kernel \
			"$ROOT/sys/compat/android.c" "$mock"/{main,tracing,"binder_$version"}.c
		assert_equal "$version $1" "$version $(./mock-kernel "${@:2}")"
	done
}

test_binder_impl_rust_activates_module() {
	assert_outcome "$RUST_DRIVER" binder.impl=rust insmod
}

test_takeover_removes_enabled_trace_events() {
	assert_outcome "$RUST_DRIVER" binder.impl=rust trace_event=binder insmod
}

test_module_registers_again_after_takeover_and_rmmod() {
	assert_outcome "$RUST_DRIVER" binder.impl=rust insmod mount rmmod insmod
}

test_c_driver_stays_active_without_binder_impl_rust() {
	assert_outcome "$C_DRIVER" insmod rmmod insmod
}

test_c_driver_stays_active_after_mount() {
	assert_outcome "$C_DRIVER" binder.impl=rust mount insmod rmmod insmod
}

test_c_driver_stays_active_without_binderfs() {
	HAS_BINDERFS=0 assert_outcome "$C_DRIVER" binder.impl=rust insmod
}
