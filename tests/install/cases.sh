# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
# Runs shell functions as tests, on the host and in the guest.

fail() {
	echo "$*"
	exit 1
}

# assert_contains TEXT PART
assert_contains() {
	case $1 in
	*"$2"*) ;;
	*) fail "expected '$2' in: $1" ;;
	esac
}

# assert_equal EXPECTED ACTUAL
assert_equal() { [ "$1" = "$2" ] || fail "expected '$1', not '$2'"; }

# `set -e` ignores a command that starts with `!`.
assert_fails() { if "$@"; then fail "this should fail: $*"; fi; }

# list_tests FILE: prints its functions named test_*, without that prefix. SELECTED_TESTS filters them.
list_tests() {
	sed -n 's/^test_\([a-z0-9_]*\)() {$/\1/p' "$1" | while read -r name; do
		case " ${SELECTED_TESTS:-$name} " in
		*" $name "*) echo "$name" ;;
		esac
	done
}

# run_tests FILE: runs each in a new directory, and prints its output only if it fails.
run_tests() {
	for name in $(list_tests "$1"); do
		test_directory=$(mktemp -d)
		set +e
		(
			set -e
			cd "$test_directory"
			"test_$name"
		) >"$test_directory.log" 2>&1 </dev/null
		test_status=$?
		set -e
		if [ $test_status = 0 ]; then
			echo "ok $name"
		else
			sed 's/^/# /' "$test_directory.log"
			echo "not ok $name"
		fi
		rm -rf "$test_directory" "$test_directory.log"
	done
}

# skip_tests FILE REASON
skip_tests() { list_tests "$1" | sed "s/.*/ok & # SKIP $2/"; }

# Numbers the results on standard input. Fails if one is a failure, or if there is none.
format_ktap() {
	echo "KTAP version 1"
	count=0 result=0
	while IFS= read -r line; do
		case $line in
		"ok "*) echo "ok $((count += 1)) ${line#ok }" ;;
		"not ok "*) echo "not ok $((count += 1)) ${line#not ok }"; result=1 ;;
		*) printf '%s\n' "$line" ;;
		esac
	done
	echo "1..$count"
	[ "$count" != 0 ] && [ "$result" = 0 ]
}
