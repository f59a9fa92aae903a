# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Tests of qemu/build, on a fake kernel source whose image is a copy of the driver's main file.

# create_fake_kernel RECIPE: RECIPE runs first when the image is built.
create_fake_kernel() {
	local toolchain
	toolchain=$("$ROOT/qemu/build" toolchain)
	export RUST_BINDER_CACHE=$PWD/cache KERNEL_SRC=$PWD/linux TMPDIR=$PWD
	mkdir -p cache linux/{drivers/android,rust/kernel,scripts/kconfig}
	ln -s "${toolchain%/bin}" cache/
	touch linux/{Kbuild,drivers/android/{Kconfig,Makefile}}
	printf '#!/bin/sh\ncp requested.config .config\n' >linux/scripts/kconfig/merge_config.sh
	chmod +x linux/scripts/kconfig/merge_config.sh
	cat >linux/Makefile <<-EOF
		VERSION = 7
		PATCHLEVEL = 3
		tinyconfig olddefconfig modules: ;
		bzImage: ; @$1; mkdir -p \$(O)/arch/x86/boot; \\
			cat drivers/android/rust_binder/rust_binder.rs >\$(O)/arch/x86/boot/bzImage
	EOF
}

# create_checkout NAME: creates a checkout whose rust_binder.rs contains NAME.
create_checkout() {
	mkdir "$1"
	cp -r "$ROOT"/{Kconfig,packaging,qemu,tools} "$1/"
	echo "$1" >"$1/rust_binder.rs"
}

build_image() { "$1/qemu/build" --kernel builtin image; }

test_failed_build_prints_first_error_and_keeps_log() {
	local log
	create_fake_kernel 'seq 1000; echo "fork.c:7:1: error: injected"; seq 1000; exit 1'
	capture_output "$ROOT/qemu/build" kernel
	assert_status 2
	assert_file_contains err 'fork.c:7:1: error: injected'
	(($(wc -l <err) < 100)) || fail "$(wc -l <err) lines"
	log=$(sed -n 's/.*the full log is in //p' err)
	(($(wc -l <"$log") > 2000)) || fail "the log is truncated"
}

test_progress_lines_estimate_remaining_time() {
	create_checkout one
	# The recipe spins until an estimate has been printed.
	create_fake_kernel "timeout 200 sh -c 'until grep -q left $PWD/err; do :; done'"
	PROGRESS_SECONDS=1 capture_output build_image one
	assert_file_contains err 'building the builtin kernel for x86_64 (about 20 CPU-minutes)'
	grep -E '^build:   [0-9]+ s, about [0-9]+ min left' err
}

test_estimate_scales_with_completed_fraction() {
	# shellcheck source=tools/step.sh
	. "$ROOT/tools/step.sh"
	assert_equal ", about 9 min left" "$(format_remaining_time 60 120 1200)"
	assert_equal ", about 36 min left" "$(format_remaining_time 240 120 1200)"
	assert_equal ", about 30 s left" "$(format_remaining_time 100 80 100)"
	assert_equal ", longer than usual" "$(format_remaining_time 100 130 100)"
	assert_equal "" "$(format_remaining_time 100 130 0)"
}

test_two_checkouts_share_builtin_tree_and_get_separate_images() {
	create_fake_kernel true
	create_checkout one
	create_checkout two
	build_image one >first &
	build_image two >second
	wait $!
	assert_equal "one two" "$(cat "$(cat first)" "$(cat second)" | xargs)"
	assert_equal "$(one/qemu/build --kernel builtin kernel)" "$(two/qemu/build --kernel builtin kernel)"
	echo changed >one/rust_binder.rs
	assert_equal "changed two" "$(cat "$(build_image one)" "$(build_image two)" | xargs)"
}

# declare_binder_option NAME TYPE: like the real one, the fake olddefconfig drops undeclared Binder options.
declare_binder_option() {
	printf 'config %s\n\t%s "Android Binder IPC Driver"\n' "$1" "$2" >linux/drivers/android/Kconfig
	mkdir -p linux/drivers/android/rust_binder
	touch linux/drivers/android/rust_binder/rust_binder.rs
	sed -i 's/^tinyconfig olddefconfig /tinyconfig /' linux/Makefile
	# shellcheck disable=SC2016 # make expands it
	echo 'olddefconfig: ; grep -qw ANDROID_BINDER_IPC drivers/android/Kconfig || sed -i /BINDER/d $(O)/.config' \
		>>linux/Makefile
}

test_source_with_modular_c_driver_is_configured_with_it() {
	create_fake_kernel true
	declare_binder_option ANDROID_BINDER_IPC tristate
	grep -x CONFIG_ANDROID_BINDER_IPC=m "$("$ROOT/qemu/build" kernel)/.config"
}

# The remaining driver may take over the C driver's prompt.
test_source_without_c_driver_builds_and_rejects_that_driver_before_any_build() {
	create_fake_kernel true
	declare_binder_option ANDROID_BINDER_IPC_RUST tristate
	sed -i 's/^PATCHLEVEL = 3/PATCHLEVEL = 4/' linux/Makefile
	assert_usage_error 'has no C driver' "$ROOT/qemu/run" --driver c -- true
	assert_fails compgen -G 'cache/kernel-*'
	capture_output "$ROOT/qemu/build" kernel
	assert_status 0
	assert_fails grep BINDER "$(cat out)/requested.config"
}

test_source_with_only_built_in_c_driver_rejects_that_driver() {
	create_fake_kernel true
	declare_binder_option ANDROID_BINDER_IPC bool
	assert_usage_error 'cannot build the C driver as a module' "$ROOT/qemu/run" --driver c -- true
}
