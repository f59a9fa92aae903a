# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# For the scripts that run cargo on the driver's files. They set HERE.

for lib in common options packages toolchain kernel archived_kernels drivers; do
	# shellcheck source=/dev/null
	. "$HERE/../../qemu/lib/$lib.sh"
done

# ensure_cargo_environment NAME: selects the target directory cargo-NAME, which all checkouts share. The last
# two variables are for kernel/build.rs.
ensure_cargo_environment() {
	ensure_packages gcc libc6-dev
	require_workspace_rust
	ensure_source
	export CARGO_TARGET_DIR=$CACHE/cargo-$1 RUST_BINDER_CHECKOUT=$ROOT RUST_BINDER_LINUX=$LINUX
}

# Turns the output of `cargo test` into KTAP, with what a test printed before its result.
convert_to_ktap() {
	awk '
		/^running [0-9]+ test/ { planned = $2 }
		/^test .* \.\.\. (ok|FAILED)$/ { names[++finished] = $2; passed[$2] = $NF == "ok" }
		/^failures:$/ { failed_test = "" }
		failed_test && NF { output[failed_test] = output[failed_test] "# " $0 "\n" }
		/^---- .* stdout ----$/ { failed_test = $2 }
		END {
			print "KTAP version 1\n1.." planned + 0
			for (i = 1; i <= finished; i++) {
				name = names[i]
				printf "%s%s %d ", output[name], passed[name] ? "ok" : "not ok", i
				sub(/^(tests|protocols)::/, "", name)
				print name
			}
			if (!finished || finished != planned) {
				print "Bail out! " finished + 0 " of " planned + 0 " tests ended"
				exit 1
			}
		}' | sed '/^# ---- /d'
}

# run_cargo_tests [ARG]...: runs the tests of the crate in HERE.
run_cargo_tests() {
	local cargo=(cargo test --locked --manifest-path "$HERE/Cargo.toml")
	run_step "building the tests of ${HERE##*/}" "${cargo[@]}" --no-run
	# A bug can make a list cyclic, so that its traversal never ends.
	timeout 5m "${cargo[@]}" --quiet -- --format=pretty --color=never "$@" | convert_to_ktap
}
