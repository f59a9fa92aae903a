#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Runs the installed selftests, and prints KTAP. Besides a POSIX shell, it needs only dirname and
# printf, so that it runs with busybox, and with Android's mksh and toybox.
set -u

print_usage() {
	printf '%s\n' \
		"usage: $0 [OPTION]... [-- PATTERN...]" \
		'  -l, --list                   list each COLLECTION:TEST' \
		'  -t, --test COLLECTION:TEST   run that test; can be repeated' \
		'  -c, --collection COLLECTION  run the tests of that collection' \
		'  -S, --skip COLLECTION:TEST   leave that test out; can be repeated' \
		'  -d, --dry-run                list the selected tests, and run none' \
		'      --intrusive              also run the cases that change the whole machine' \
		'  -h, --help                   print this' \
		'A PATTERN selects cases of the one selected test by name.' \
		'The status is 0 if no test failed, 1 if one did, and 2 for an invalid option.'
}

exit_with_error() {
	printf '%s: %s\n' "${0##*/}" "$*" >&2
	exit 2
}

# contains_word LIST WORD
contains_word() {
	case " $1 " in
	*" $2 "*) return 0 ;;
	esac
	return 1
}

check_test_exists() { contains_word "$available_tests" "$1" || exit_with_error "no test is called '$1'; see --list"; }

select_test() { contains_word "$selected_tests" "$1" || selected_tests="$selected_tests $1"; }

select_collection() {
	is_found=
	for entry in $available_tests; do
		[ "${entry%%:*}" != "$1" ] || { select_test "$entry" && is_found=1; }
	done
	[ -n "$is_found" ] || exit_with_error "no collection is called '$1'; see --list"
}

# print_result NUMBER NAME <OUTPUT: indents a test's output, whose last line holds its exit status, as
# KTAP subtests. Then it prints the test's result, and fails if the test did.
print_result() {
	pass_count=0 fail_count=0 skip_count=0 skip_reason='every case was skipped' status=unknown
	while IFS= read -r line; do
		case $line in
		*'exit status of the test: '*) status=${line##* } && continue ;;
		'1..0 # SKIP '*) skip_reason=${line#*SKIP } ;;
		'ok '*' # SKIP'*) skip_count=$((skip_count + 1)) ;;
		'ok '*) pass_count=$((pass_count + 1)) ;;
		'not ok '*) fail_count=$((fail_count + 1)) ;;
		esac
		printf '  %s\n' "$line"
	done
	printf '# %s: pass:%s fail:%s skip:%s\n' "$2" $pass_count $fail_count $skip_count
	case $status:$fail_count:$pass_count in
	4:0:* | 0:0:0) printf 'ok %s %s # SKIP %s\n' "$1" "$2" "$skip_reason" ;;
	0:0:*) printf 'ok %s %s\n' "$1" "$2" ;;
	*) printf 'not ok %s %s # exit=%s\n' "$1" "$2" "$status" && return 1 ;;
	esac
}

base_directory=$(dirname "$0")
[ -r "$base_directory/kselftest-list.txt" ] || exit_with_error "cannot read $base_directory/kselftest-list.txt"
available_tests='' selected_tests='' skipped_tests='' is_dry_run=''
while read -r entry; do available_tests="$available_tests $entry"; done <"$base_directory/kselftest-list.txt"

while [ $# -gt 0 ]; do
	case $1 in
	-t | --test | -c | --collection | -S | --skip) [ $# -gt 1 ] || exit_with_error "$1 needs a value" ;;
	esac
	case $1 in
	-l | --list | -d | --dry-run) is_dry_run=1 ;;
	-t | --test) check_test_exists "$2" && select_test "$2" && shift ;;
	-c | --collection) select_collection "$2" && shift ;;
	-S | --skip) check_test_exists "$2" && skipped_tests="$skipped_tests $2" && shift ;;
	--intrusive) export BINDER_INTRUSIVE=1 ;;
	-h | --help) print_usage && exit ;;
	--) shift && break ;;
	*) exit_with_error "unknown argument '$1'; see --help" ;;
	esac
	shift
done

planned_tests='' test_count=0
for entry in ${selected_tests:-$available_tests}; do
	contains_word "$skipped_tests" "$entry" || planned_tests="$planned_tests $entry" test_count=$((test_count + 1))
done
[ $# = 0 ] || [ $test_count = 1 ] || exit_with_error "a PATTERN needs exactly one test, not $test_count; add -t"
if [ -n "$is_dry_run" ]; then
	for entry in $planned_tests; do printf '%s\n' "$entry"; done
	exit
fi

printf 'KTAP version 1\n1..%s\n' $test_count
number=0 exit_status=0
for entry in $planned_tests; do
	number=$((number + 1)) collection=${entry%%:*} name=${entry#*:}
	{
		"$base_directory/$collection/$name" "$@" 2>&1
		printf 'exit status of the test: %s\n' $?
	} | print_result $number "selftests: $collection: $name" || exit_status=1
done
exit $exit_status
