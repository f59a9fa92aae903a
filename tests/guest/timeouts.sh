# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2016,SC2034 # the guest's shell expands these; commands.sh reads STATUS
# Tests of qemu/run's output when a command times out.

# force_timeout [qemu/run option]... -- COMMAND...: sends SIGALRM after COMMAND's first line, which is
# written to `out`.
force_timeout() {
	local qemu_pid line
	mkfifo pipe
	"$ROOT/qemu/run" "${RUN_OPTIONS[@]}" "$@" >pipe 2>err &
	qemu_pid=$!
	exec 3<pipe
	read -r line <&3 || fail "the command printed nothing: $(cat err)"
	echo "$line" >out
	kill -ALRM "$qemu_pid"
	STATUS=0
	wait "$qemu_pid" || STATUS=$?
	cat err
}

test_timeout_exits_with_124() {
	capture_output run_guest --timeout 1 -- sleep 9999
	assert_status 124
	assert_file_contains err 'timed out after'
	assert_output
}

test_blocked_transaction_timeout_prints_stack_and_waits_without_boot_log() {
	local caller manager
	force_timeout --driver rust --add "$OUT/waiter" -- waiter
	read -r caller manager <out
	assert_status 124
	assert_file_contains err 'the guest hung: timed out after'
	assert_file_contains err 'every task is blocked'
	sed -n "/^task $caller waiter, state S/,/^[^ ]/p" err >stack
	assert_file_contains stack '[rust_binder]'
	sed -n "/^binder's waits:/,\$p" err >waits
	grep -E "\b$caller\b.*\b$manager\b" waits
	assert_fails grep 'Linux version' err
}

test_running_command_timeout_reports_slow_guest_and_task() {
	force_timeout -- sh -c 'sleep 9999 & echo $$; while :; do :; done'
	assert_status 124
	assert_file_contains err 'the guest is slow'
	assert_file_contains err "still running: sh ($(cat out))"
	assert_fails grep -E 'hung|still running.*sleep' err
}

test_timeout_without_task_report_prints_kernel_log() {
	REPORT_SECONDS=1 force_timeout -- sh -c 'for p in $(pidof init); do [ $p = 1 ] ||
		! grep -q init /proc/$p/cmdline || kill -STOP $p; done; echo stopped; exec sleep 9999'
	assert_status 124
	assert_file_contains err 'sent no task report'
	assert_file_contains err 'Linux version'
}
