# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034,SC2153 # these variables are shared with the other files here
# Compiling the driver against a kernel's source alone, under clippy, where any warning is an error.

# Android 16's version. Clippy rejects library APIs that were stabilized later.
MIN_RUST_VERSION=1.82.0

prepare_clippy_tree() {
	run_step "configuring Linux $(get_tree_series "$SOURCE")" configure_kernel
	run_step --cost 170 "generating its headers and Rust metadata" prepare_for_modules CONFIG_OBJTOOL=
}

# Sets MODULE. That module is compiled only for the lints, and cannot be loaded.
build_clippy_module() {
	KERNEL=bare
	ensure_toolchain
	[[ $RUST == pinned ]] || select_latest_toolchain
	ensure_source
	BUILD=$CACHE/bare-$GUEST_ARCH-$({ echo "$SOURCE $TOOLCHAIN"; merge_config_fragments; } | compute_digest)
	build_once "$BUILD" prepare_clippy_tree
	MODULE=$ROOT/build/module/${BUILD##*/}/rust_binder.ko
	mkdir -p "${MODULE%/*}"
	{ echo "msrv = \"$MIN_RUST_VERSION\""; grep -v ^msrv "$SOURCE/.clippy.toml"; } >"${MODULE%/*}/clippy.toml"
	# Only clippy 1.85 requires parentheses around shifts. The latest kernel disables that lint
	# too.
	with_lock "$MODULE" compile_without_kernel CONFIG_OBJTOOL= W=e CLIPPY=1 "CLIPPY_CONF_DIR=${MODULE%/*}" \
		KRUSTFLAGS=-Aclippy::precedence
}
