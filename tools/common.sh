# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034 # the scripts that source this file use these
# Shared by the scripts that build and install the driver. They run on any distribution and from the
# DKMS source directory, so they use nothing from qemu/.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
EXPORTS_PATCH=$ROOT/packaging/export-binder-hooks.patch

log_message() { printf 'rust_binder: %s\n' "$*" >&2; }
die() { log_message "$@"; exit 2; }

# Prints the comment at the top of the running script, and fails.
usage() {
	sed -n '3,/^[^#]/s/^# \{0,1\}//p' "$0" >&2
	exit 2
}

get_driver_version() { sed -n 's/.* VERSION: &str = "\(.*\)";/\1/p' "$ROOT/sys/version.rs"; }

# Whether the user has asked for a module that calls no Binder LSM hook.
should_omit_lsm_hooks() { [[ ${NO_LSM_HOOKS:-} == 1 ]]; }

# get_output_directory KDIR: each kernel has its own, as kbuild rejects a directory with another kernel's objects.
get_output_directory() {
	echo "$ROOT/build/module/$(basename "$(realpath "$1")")$(! should_omit_lsm_hooks || echo -no-lsm-hooks)"
}

# install_binder_status PREFIX: the program goes in PREFIX/bin, and its helpers in PREFIX/lib.
install_binder_status() {
	install -D -t "$1/lib/binder-status" "$ROOT"/packaging/status/*
	install -D -t "$1/bin" "$ROOT/packaging/binder-status"
	sed -i '/^HELPERS=/s,/status$,/../lib/binder-status,' "$1/bin/binder-status"
}

# The symbols that a module needs and mainline does not export.
list_required_exports() { sed -n 's/^+EXPORT_SYMBOL_GPL(\(.*\));$/\1/p' "$EXPORTS_PATCH"; }
