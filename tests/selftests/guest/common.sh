# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Shared by the scripts that test the installation /selftests in a guest.
set -eu
# shellcheck source=tests/install/cases.sh
. /usr/local/bin/cases.sh

# shellcheck disable=SC2034 # for the scripts that source this file
PROGRAMS=/selftests/rust_binder

# get_module_name DRIVER
get_module_name() { if [ "$1" = c ]; then echo binder_linux; else echo rust_binder; fi; }

# As on a user's machine, the selftests must identify the driver themselves.
run_kselftest() { env -u BINDER_DRIVER -u GUEST_KERNEL /selftests/run_kselftest.sh "$@"; }

# assert_case_passes TEST CASE [OPTION]...
assert_case_passes() {
	test_name=$1 case_name=$2
	shift 2
	run_kselftest "$@" -t "rust_binder:$test_name.sh" -- "$case_name" >output || fail "$(cat output)"
	grep -qx "  ok 1 $case_name" output || fail "$case_name did not pass: $(cat output)"
}

# assert_case_is_skipped REASON TEST CASE [OPTION]...
assert_case_is_skipped() {
	reason=$1 test_name=$2 case_name=$3
	shift 3
	run_kselftest "$@" -t "rust_binder:$test_name.sh" -- "$case_name" >output || fail "$(cat output)"
	assert_contains "$(cat output)" "  ok 1 $case_name # SKIP $reason"
}

# assert_all_skipped REASON [COMMAND]...: COMMAND is a prefix for run_kselftest.sh.
assert_all_skipped() {
	reason=$1
	shift
	"$@" /selftests/run_kselftest.sh >output || fail "$(cat output)"
	assert_equal 4 "$(grep -c "^ok [1-4] selftests: rust_binder: .* # SKIP $reason" output)"
}
