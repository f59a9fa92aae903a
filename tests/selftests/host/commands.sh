# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# run_kselftest.sh on mock tests, and the errors of `make kselftest-install`. No test program runs here.

# add_mock COLLECTION:TEST STATUS [LINE]...: a test that prints those lines, and then its arguments.
add_mock() {
	local path=${1/://}
	mkdir -p "${path%/*}"
	cp "$HERE/run_kselftest.sh" .
	echo "$1" >>kselftest-list.txt
	printf '%s\n' "${@:3}" >"$path.output"
	# shellcheck disable=SC2016 # the mock expands these
	printf '#!/bin/sh\ngrep . "$0.output"\nfor word; do echo "# $word"; done\nexit %s\n' "$2" >"$path"
	chmod +x "$path"
}

add_passing_mocks() {
	local name
	for name in a:one a:two b:one; do add_mock $name 0 'KTAP version 1' 1..1 'ok 1 case'; done
}

assert_error() {
	assert_status 2
	assert_file_contains err "$1"
}

test_options_select_tests() {
	add_passing_mocks
	capture_output ./run_kselftest.sh -l
	assert_output a:one a:two b:one
	capture_output ./run_kselftest.sh -d -c a
	assert_output a:one a:two
	capture_output ./run_kselftest.sh --dry-run --test b:one --collection a -t a:two --skip a:one
	assert_output b:one a:two
}

test_cases_are_nested_as_subtests() {
	add_passing_mocks
	capture_output "$PWD/run_kselftest.sh" -t a:two -- 'first *' second
	assert_status 0
	assert_output 'KTAP version 1' 1..1 '  KTAP version 1' '  1..1' '  ok 1 case' '  # first *' '  # second' \
		'# selftests: a: two: pass:1 fail:0 skip:0' 'ok 1 selftests: a: two'
}

test_skips_are_reported_with_reason() {
	add_mock a:program 4 '1..0 # SKIP no driver'
	add_mock a:cases 0 1..1 'ok 1 case # SKIP no debugfs'
	capture_output ./run_kselftest.sh
	assert_status 0
	assert_file_contains out 'ok 1 selftests: a: program # SKIP no driver'
	assert_file_contains out 'ok 2 selftests: a: cases # SKIP every case was skipped'
}

test_failed_case_crash_and_missing_program_fail_run() {
	add_mock a:case 0 1..1 'not ok 1 case'
	add_mock a:crash 139 1..2 'ok 1 case'
	add_mock a:missing 0
	add_mock a:last 0 1..1 'ok 1 case'
	rm a/missing
	capture_output ./run_kselftest.sh
	assert_status 1
	grep -E '^(not )?ok' out >results
	mv results out
	assert_output 'not ok 1 selftests: a: case # exit=0' 'not ok 2 selftests: a: crash # exit=139' \
		'not ok 3 selftests: a: missing # exit=127' 'ok 4 selftests: a: last'
}

test_invalid_options_are_rejected() {
	add_passing_mocks
	capture_output ./run_kselftest.sh -t a:three
	assert_error "no test is called 'a:three'"
	capture_output ./run_kselftest.sh -c c
	assert_error "no collection is called 'c'"
	capture_output ./run_kselftest.sh -t
	assert_error '-t needs a value'
	capture_output ./run_kselftest.sh --verbose
	assert_error "unknown argument '--verbose'"
	capture_output ./run_kselftest.sh -- pattern
	assert_error 'a PATTERN needs exactly one test, not 3'
	rm kselftest-list.txt
	capture_output ./run_kselftest.sh
	assert_error 'cannot read ./kselftest-list.txt'
}

test_installation_lists_tests_and_has_only_static_programs() {
	local file
	capture_output "$OVERLAY/selftests/run_kselftest.sh" --list
	assert_output rust_binder:{abi,clients,platform,races}.sh
	for file in "$OVERLAY"/selftests/rust_binder/{aidl-,binder-,rsb_,stress-}*; do
		readelf --program-headers "$file" >headers
		assert_fails grep INTERP headers
	done
}

run_install() { capture_output make -s -C "$ROOT" kselftest-install INSTALL_PATH="$PWD/installed" "$@"; }

test_invalid_build_variables_are_rejected() {
	run_install ARCH=mips
	assert_error "not 'mips'"
	run_install KDIR="$PWD"
	assert_error "KDIR=$PWD is not a kernel tree"
	run_install CROSS_COMPILE=missing-
	assert_error "the selftests need 'missing-gcc'"
	run_install CARGO=missing
	assert_error 'CARGO= leaves the Rust programs out'
	assert_fails test -e installed
}

test_installation_of_other_selftests_is_not_overwritten() {
	mkdir installed
	echo timers:nanosleep >installed/kselftest-list.txt
	run_install CARGO=
	assert_error 'has other selftests'
	assert_equal kselftest-list.txt "$(ls installed)"
}

test_clients_are_skipped_if_built_without_cargo() {
	cp -a "$OVERLAY/selftests" installed
	run_install CARGO=
	assert_status 0
	assert_fails test -e installed/rust_binder/aidl-test
	capture_output installed/run_kselftest.sh -t rust_binder:clients.sh
	assert_file_contains out 'ok 1 selftests: rust_binder: clients.sh # SKIP the Rust programs were not built'
}
