# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Identifies the kernel in a source tree, and defines the settings that depend on its series.

MIN_SERIES=6.18 MAX_TESTED_SERIES=7.3 MIN_ANDROID_SERIES=6.12
# shellcheck disable=SC2034 # for the scripts that source this file
SUPPORTED_SERIES_HINT="Use Linux $MIN_SERIES to $MAX_TESTED_SERIES, or Android's android16-$MIN_ANDROID_SERIES."

# is_older_version SERIES OTHER
is_older_version() { [[ $1 != "$2" ]] && printf '%s\n' "$1" "$2" | sort -CV; }

# warn_if_untested_series SERIES
warn_if_untested_series() {
	! is_older_version "$MAX_TESTED_SERIES" "$1" || log_message "note: Linux $1 is newer than $MAX_TESTED_SERIES, the last one tested; fixes go in sys/compat"
}

# get_tree_series TREE: prints its series, such as 6.18.
get_tree_series() {
	awk '$1 == "VERSION" { major = $3 } $1 == "PATCHLEVEL" { print major "." $3; exit }' "$1/Makefile"
}

# get_source_directory TREE: the Makefile of a separate build tree includes that of its source.
get_source_directory() {
	local directory
	directory=$(sed -n 's,^include \(/.*\)/Makefile$,\1,p' "$1/Makefile" 2>/dev/null) || true
	echo "${directory:-$1}"
}

# is_android_tree TREE: only Android's C driver can be replaced by a module.
is_android_tree() { grep -qsw binder_use_rust "$1"/drivers/android/binder{,_pick}.c; }

# tree_has_built_in_driver TREE: whether `tools/add-to-kernel --built-in` has replaced the C driver.
tree_has_built_in_driver() { grep -qs '^export CONFIG_ANDROID_RUST_BINDER := y' "$1/drivers/android/Makefile"; }

# set_module_directory_args SERIES OUTPUT: sets DIRECTORY_ARGS to the arguments with which kbuild compiles the checkout
# in the directory OUTPUT. Linux 6.12 ignores MO= and builds beside the sources, so it gets links to them.
set_module_directory_args() {
	DIRECTORY_ARGS=(M="$ROOT" MO="$2")
	is_older_version "$1" 6.13 || return 0
	# shellcheck disable=SC2034 # for the caller
	DIRECTORY_ARGS=(M="$2")
	mkdir -p "$2"
	find "$2" -xtype l -delete
	"$ROOT/tools/sources" | while read -r file; do
		[[ $2/$file -ef $ROOT/$file ]] || { mkdir -p "$(dirname "$2/$file")" && ln -sf "$ROOT/$file" "$2/$file"; }
	done
}
