# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# shellcheck disable=SC2034 # the tests use SHORT_RUN
# Shared by the tests in the guest.

# On a busy host, emulated CPUs take long to wake each other, so most runs stay on one.
SHORT_RUN='taskset 1 /usr/local/bin/binder-measure --calls 5 --idle 1 --pairs 1'

# get_rows FILE: the table's rows without their titles: transport, calls, p50, p90, p99, max, local, calls/s.
get_rows() { grep -oE ' (Binder|socket) +[0-9].*' "$1"; }

# get_column NUMBER FILE
get_column() { get_rows "$2" | awk -v number="$1" '{ print $number }' | xargs; }

# get_counter NAME: the last number on the first such line of the driver's stats, which count every device.
get_counter() { awk -v name="$1:" '$1 == name { count = $NF; exit } END { print count + 0 }' /dev/binderfs/binder_logs/stats; }

# assert_error STATUS TEXT COMMAND...: COMMAND exits with STATUS, prints TEXT and no result row.
assert_error() {
	expected_status=$1 text=$2 status=0
	shift 2
	"$@" >out 2>err || status=$?
	assert_contains "$(cat err)" "$text"
	assert_equal "$expected_status" $status
	assert_fails get_rows out
}

# get_json_values PATTERN FILE: the values of the keys that match PATTERN, in order.
get_json_values() { grep -oE "\"($1)\": [^,}]*" "$2" | cut -d ' ' -f 2 | xargs; }

# run_as_user [OPTION]...
run_as_user() {
	grep -q ^user: /etc/passwd || echo 'user:x:1000:1000::/:/bin/sh' >>/etc/passwd
	su user -c "$SHORT_RUN $*"
}
