# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# How cargo is run on binder-top. The caller defines ROOT and `die`.

check_cargo_version() {
	local minimum version
	minimum=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' "$ROOT/tests/Cargo.toml")
	version=$(cargo --version 2>/dev/null | cut -d ' ' -f 2) || version=''
	printf '%s\n' "$minimum" "$version" | sort --version-sort --check=quiet ||
		die "binder-top needs cargo $minimum or later, found ${version:-none};" \
			"install rustup and run: rustup update stable && rustup default stable"
}

# Sets MACHINE from ARCH.
select_machine() {
	case ${ARCH:-$(uname -m)} in
	x86 | x86_64) MACHINE=x86_64 ;;
	arm64 | aarch64) MACHINE=aarch64 ;;
	*) die "binder-top builds for ARCH=x86_64 or ARCH=arm64, not '${ARCH:-$(uname -m)}'" ;;
	esac
}

# Sets MACHINE, TRIPLE, CARGO_OPTIONS and cargo's environment from ARCH and CROSS_COMPILE.
# shellcheck disable=SC2034 # the caller uses CARGO_OPTIONS
configure_cargo() {
	local linker
	select_machine
	TRIPLE=$MACHINE-unknown-linux-gnu
	check_cargo_version
	[[ -d $("${RUSTC:-rustc}" --print target-libdir --target "$TRIPLE") ]] ||
		die "binder-top needs Rust's library for $MACHINE; run: rustup target add $TRIPLE"
	if [[ $MACHINE != "$(uname -m)" ]]; then
		linker=${CROSS_COMPILE:-$MACHINE-linux-gnu-}gcc
		command -v "$linker" >/dev/null ||
			die "binder-top needs '$linker'. On Debian: sudo apt install gcc-${MACHINE/_/-}-linux-gnu"
		export "CARGO_TARGET_${MACHINE^^}_UNKNOWN_LINUX_GNU_LINKER=$linker"
	fi
	# Every checkout shares the compiled dependencies.
	export CARGO_TARGET_DIR=${RUST_BINDER_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/rust_binder}/cargo-top-$MACHINE
	export RUSTFLAGS='-C target-feature=+crt-static'
	CARGO_OPTIONS=(--locked --profile top --target "$TRIPLE" --manifest-path "$ROOT/tools/top/Cargo.toml")
}

# Holds a lock until the script exits, so that no other checkout replaces the program meanwhile.
lock_target_directory() {
	mkdir -p "$CARGO_TARGET_DIR"
	exec 8<"$CARGO_TARGET_DIR"
	flock 8
}
