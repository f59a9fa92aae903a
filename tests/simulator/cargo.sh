# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# How the scripts here build the simulator.

SIMULATOR=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
# shellcheck source=tests/host/cargo.sh
HERE=$SIMULATOR . "$SIMULATOR/../host/cargo.sh"
OUTPUT_DIRECTORY=$ROOT/build/simulator
TARGET_NAME=simulator

# AddressSanitizer checks only the heap: it does not know the tasks' stacks, and the simulator
# detects leaks itself.
# shellcheck disable=SC2034 # for the scripts that source this file
SANITIZE=(-Zsanitizer=address -Cunsafe-allow-abi-mismatch=sanitizer -Cllvm-args=-asan-stack=0 -Copt-level=1)
export ASAN_OPTIONS=detect_leaks=0

# build_simulator PROGRAM DRIVER [RUSTC_FLAG]...: builds the simulator for the driver in the
# directory DRIVER. PROGRAM is a copy, because the target directory is shared.
build_simulator() {
	ensure_cargo_environment "$TARGET_NAME"
	mkdir -p "$OUTPUT_DIRECTORY"
	with_lock "cargo-$TARGET_NAME" compile_simulator "$@"
}

compile_simulator() {
	RUSTC_BOOTSTRAP=1 RUST_BINDER_DRIVER=$2 run_step "building the simulator" \
		cargo rustc --locked --profile simulator --manifest-path "$SIMULATOR/driver/Cargo.toml" \
		--features unstable --bin simulated-driver -- "${@:3}"
	cp --remove-destination "$CARGO_TARGET_DIR/simulator/simulated-driver" "$1"
}
