# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# For suites that check the output and the status of commands on the host. Source it after suite.sh.

# shellcheck source=tests/install/cases.sh
. "$ROOT/tests/install/cases.sh"

# capture_output COMMAND...: sets STATUS and writes the files `out` and `err`, for the assertions below.
capture_output() {
	echo "\$ $*"
	STATUS=0
	"$@" >out 2>err || STATUS=$?
	tail -n 20 err
}

assert_status() { ((STATUS == $1)) || fail "the status is $STATUS, not $1"; }

# assert_output LINE...
assert_output() { diff -u <(for line; do echo "$line"; done) out || fail "unexpected standard output"; }

# assert_file_contains FILE TEXT
assert_file_contains() { grep -qaF -- "$2" "$1" || fail "'$2' is not in $1, which ends: $(tail -n 20 "$1")"; }

# Runs the suite's own functions named test_*, or those that its arguments name.
run_suite() { SELECTED_TESTS=${ARGS[*]} run_tests "$HERE/suite" | format_ktap; }
