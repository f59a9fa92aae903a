# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Which Binder drivers a kernel can run, and which of them is built in.
# shellcheck source=tools/tree.sh
. "$ROOT/tools/tree.sh"
# shellcheck source=qemu/lib/prebuilt.sh
. "$ROOT/qemu/lib/prebuilt.sh"

# Prints the path of the user's own source tree, or nothing.
get_user_source() { if is_prebuilt_kernel; then get_source_directory "$KERNEL"; else echo "${KERNEL_SRC:-}"; fi; }

# Android's kernel has the C driver built in, unless this driver has replaced it.
is_android_kernel() {
	[[ $KERNEL != builtin && $KERNEL != stock ]] && is_android_tree "$(get_user_source)" &&
		{ ! is_prebuilt_kernel || [[ $(get_tree_option ANDROID_BINDER_IPC) == y ]]; }
}

# Whether this driver is built into the kernel image.
has_built_in_driver() {
	[[ $KERNEL == builtin ]] || { is_prebuilt_kernel && [[ $(get_tree_option ANDROID_RUST_BINDER) == y ]]; } ||
		{ is_android_kernel && tree_has_built_in_driver "$(get_user_source)"; }
}

# Whether a module can replace the built-in C driver.
supports_takeover() { is_android_kernel && ! has_built_in_driver; }

has_built_in_c_driver() {
	supports_takeover || { is_prebuilt_kernel && [[ $(get_tree_option ANDROID_BINDER_IPC) == y ]]; }
}

# Whether DRIVER needs no module.
is_built_in() { has_built_in_driver || { [[ $DRIVER == c ]] && has_built_in_c_driver; }; }

# Prints the prefix of the built-in driver's parameters. Debian's source renames the C driver.
get_built_in_name() {
	if [[ $DRIVER == c ]] && grep -qs '/binder_linux\.ko$' "$BUILD/modules.builtin"; then
		echo binder_linux
	else
		echo binder
	fi
}

# get_c_driver_type TREE: prints the type of the C driver's option, bool or tristate. From Linux 7.4 on,
# it prints nothing. Another driver's option may have the same prompt, so this goes by the name.
get_c_driver_type() {
	[[ ! -f $1/drivers/android/Kconfig ]] || awk '
		$1 == "config" { name = $2 }
		name == "ANDROID_BINDER_IPC" && $1 ~ /^(bool|tristate)$/ { print $1 }' "$1/drivers/android/Kconfig"
}

# get_driver_unavailable_reason DRIVER: prints the reason if the user's own tree, built or not, cannot
# run DRIVER, and otherwise nothing. It builds nothing.
get_driver_unavailable_reason() {
	if has_built_in_driver; then
		[[ $1 == rust ]] || echo "the $KERNEL kernel has only the rust driver"
	elif is_prebuilt_kernel; then
		get_prebuilt_driver_unavailable_reason "$1"
	elif [[ $1 == c && -f ${KERNEL_SRC:-}/Kbuild ]] && ! is_android_kernel; then
		case $(get_c_driver_type "$KERNEL_SRC") in
		'') echo "KERNEL_SRC=$KERNEL_SRC has no C driver, which Linux 7.4 removes; unset it to use Debian's source" ;;
		bool) echo "KERNEL_SRC=$KERNEL_SRC cannot build the C driver as a module; unset it to use Debian's source" ;;
		esac
	fi
}

get_prebuilt_driver_unavailable_reason() {
	local option
	case $1 in
	c) [[ -n $(get_tree_option ANDROID_BINDER_IPC) ]] || echo "$KERNEL has no C driver (CONFIG_ANDROID_BINDER_IPC)" ;;
	upstream)
		[[ $(get_tree_option ANDROID_BINDER_IPC_RUST) == y ]] ||
			echo "$KERNEL has no upstream driver built in (CONFIG_ANDROID_BINDER_IPC_RUST=y)"
		;;
	rust)
		! supports_takeover || return 0
		for option in ANDROID_BINDER_IPC:c ANDROID_BINDER_IPC_RUST:upstream; do
			[[ $(get_tree_option "${option%:*}") != y ]] ||
				echo "$KERNEL has another driver built in; pass --driver ${option#*:}, or rebuild it without CONFIG_${option%:*}"
		done
		;;
	esac
}

# require_driver DRIVER
require_driver() {
	local reason
	reason=$(get_driver_unavailable_reason "$1")
	[[ -z $reason ]] || die "$reason"
}
