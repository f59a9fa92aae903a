# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Paths, messages and build steps that the other files here share.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
CACHE=${RUST_BINDER_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/rust_binder}
export ROOT CACHE

log_message() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }
die() { log_message "$@"; exit 2; }

# shellcheck source=tools/step.sh
. "$ROOT/tools/step.sh"

# with_lock NAME COMMAND...: runs a command while holding the exclusive lock NAME.
with_lock() {
	local lock=$CACHE/locks/${1//\//_}
	shift
	mkdir -p "$CACHE/locks"
	(
		flock -w 10 9 || { log_message "waiting for another build"; flock 9; }
		"$@" 9>&-
	) 9>"$lock"
}

# build_once DIRECTORY FUNCTION [ARG]...: populates a cache directory, unless an earlier run completed it.
build_once() {
	[[ -e $1/.done ]] || with_lock "${1#"$CACHE"/}" populate_cache "$@"
}

populate_cache() {
	local directory=$1 populate_function=$2
	shift 2
	[[ ! -e $directory/.done ]] || return 0
	mkdir -p "$directory"
	"$populate_function" "$directory" "$@"
	touch "$directory/.done"
}

compute_digest() { sha256sum | cut -c 1-10; }
