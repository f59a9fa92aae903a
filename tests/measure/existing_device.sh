# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Tests of --device. A device keeps its first manager's uid, so each test mounts new ones.

mount_devices() {
	mkdir devices
	mount -t binder binder devices
	trap 'umount -l devices' EXIT
	DEVICE=$PWD/devices/binder
}

# Each client also makes one call for the server's node and 10 to warm up, and each server one.
test_pairs_share_named_device_which_then_accepts_only_that_uid() {
	mount_devices
	calls=$(get_counter BC_TRANSACTION)
	binder-measure --calls 7 --idle 1 --pairs 3 --device "$DEVICE" --manager-uid 1000 | tee out
	assert_equal "7 7 7 7 7 21 21" "$(get_column 2 out)"
	assert_equal $((42 + 6 * 12)) $(($(get_counter BC_TRANSACTION) - calls))
	grep -xF "device:  $DEVICE" out
	assert_fails measure-claim "$DEVICE" 0
	measure-claim "$DEVICE" 1000
}

test_named_device_is_left_unclaimed_without_manager_uid_or_root() {
	mount_devices
	ln -s "$DEVICE" binder-measure
	for path in "$DEVICE" binder-measure; do
		assert_error 1 "add: --manager-uid 1000" binder-measure --device "$path"
	done
	assert_error 1 "Run it with sudo" run_as_user --device /dev/binder-measure
	measure-claim "$DEVICE" 4321
}

test_reserved_device_is_selected_without_binderfs() {
	grep -vw binder /proc/filesystems >filesystems
	unshare -m sh -ec "mount --bind filesystems /proc/filesystems; exec $SHORT_RUN" | tee out
	grep -x 'device:  /dev/binder-measure' out
	assert_equal "5 5 5 5 5 5 5" "$(get_column 2 out)"
}

test_device_with_manager_or_client_is_rejected() {
	measure-manager "! $SHORT_RUN --device /dev/binder --manager-uid 0 2>err"
	assert_contains "$(cat err)" "/dev/binder is in use: process"
	mount_devices
	assert_error 1 "has it open" sh -c "$SHORT_RUN --device $DEVICE --manager-uid 0 3<&-; exit" 3<"$DEVICE"
	assert_error 1 "is in use: it has a context manager" \
		measure-claim "$DEVICE" 1000 "$SHORT_RUN --json --device $DEVICE --manager-uid 1000"
	assert_equal "" "$(cat out)"
}

# The driver may report the first manager as alive for a moment after its exit.
test_device_of_another_uid_is_rejected() {
	mount_devices
	measure-claim "$DEVICE" 1000
	while $SHORT_RUN --device "$DEVICE" --manager-uid 0 2>&1 | grep 'is in use'; do :; done
	assert_error 1 "another uid than 0" binder-measure --device "$DEVICE" --manager-uid 0
}

test_service_manager_can_start_during_a_row() {
	mount_devices
	binder-measure --time 3600000 --device "$DEVICE" --manager-uid 1000 &
	until pidof measure-client >/dev/null; do usleep 10000; done
	measure-claim "$DEVICE" 1000 "pidof measure-client"
	kill $!
	while pidof measure-client measure-server >/dev/null; do usleep 10000; done
}

test_run_stops_when_another_process_starts_to_use_the_device() {
	mount_devices
	assert_error 1 "has it open" measure-faulty opened-between-rows "$DEVICE"
	assert_error 1 "has called its context manager" measure-faulty unrelated-call "$PWD/devices/hwbinder"
	assert_contains "$(cat err)" "the other process has died"
}

test_other_files_are_rejected() {
	for path in /dev/null /dev/userfaultfd /dev/binderfs/binder-control /etc/passwd /dev; do
		assert_error 1 "$path is not a Binder device" binder-measure --device $path --manager-uid 0
	done
	assert_error 1 "cannot use the device /dev/absent: No such file" binder-measure --device /dev/absent
}
