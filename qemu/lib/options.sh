# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034 # the scripts that source this file use these
# The options that select a kernel, which `run` and `build` share.

KERNEL=release
GUEST_ARCH=x86_64
DEFAULT_LINUX=7.3
LINUX=$DEFAULT_LINUX

is_debian_kernel() { [[ $KERNEL == stock || $KERNEL == rt ]]; }

# validate_choice FLAG VALUE CHOICE...
validate_choice() {
	local flag=$1 value=$2 choice
	shift 2
	for choice; do
		[[ $value != "$choice" ]] || return 0
	done
	die "$flag takes one of: $*; not '$value'"
}

# parse_kernel_name NAME: sets KERNEL. A name with a slash is a built tree's path, which becomes absolute.
parse_kernel_name() {
	KERNEL=$1
	if [[ $1 != */* ]]; then
		validate_choice --kernel "$1" release debug builtin stock rt android ./BUILT_TREE
		return
	fi
	[[ -f $1/include/config/auto.conf ]] ||
		die "--kernel: '$1' is not a built kernel tree. Name the directory of its .config, or use KERNEL_SRC for a source tree"
	KERNEL=$(realpath -- "$1")
	[[ $KERNEL != *[[:space:]:%]* ]] || die "--kernel: kbuild cannot work in '$KERNEL', which has a space, : or %"
}

# parse_kernel_option FLAG VALUE
parse_kernel_option() {
	case $1 in
	--kernel) parse_kernel_name "$2" ;;
	--arch) validate_choice "$1" "$2" x86_64 arm64; GUEST_ARCH=$2 ;;
	--linux) validate_choice "$1" "$2" 7.3 7.2 7.1 7.0 6.19 6.18; LINUX=$2 ;;
	esac
}

# Prints the comment at the top of the running script.
usage() {
	sed -n '3,/^[^#]/s/^# \{0,1\}//p' "$0"
}

# validate_number FLAG VALUE MIN MAX
validate_number() {
	if ! [[ $2 =~ ^(0|[1-9][0-9]{0,8})$ ]] || (($2 < $3 || $2 > $4)); then
		die "$1 takes a number from $3 to $4; not '$2'"
	fi
}
