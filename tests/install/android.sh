# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2016 # make expands what goes into its files
# tools/add-to-kernel, on mocks of Android's trees, whose options build another rust_binder.ko.

create_android_17_tree() {
	create_minimal_tree
	set_series 6.18
	mkdir -p linux/{bazel,drivers/android/binder}
	printf '%s\n' 'int binder_use_rust;' 'EXPORT_SYMBOL_GPL(binder_try_unload_builtin);' \
		>linux/drivers/android/binder_pick.c
	printf '%s\n' 'obj-y += binder.o binder_pick.o hooks.o' 'obj-m += tests/' 'obj-y += binder/' \
		>linux/drivers/android/Makefile
	printf '%s\n' 'obj-y += part.o' 'obj-$(CONFIG_ANDROID_BINDER_IPC_RUST) += rust_binder.o' \
		>linux/drivers/android/binder/Makefile
	LIST=linux/bazel/modules_private.bzl
	printf '    "drivers/%s.ko",\n' android/binder/rust_binder android/tests/kunit block/other >$LIST
}

create_android_16_tree() {
	create_minimal_tree
	set_series 6.12
	touch linux/rust/kernel/{cred,fs,jump_label,mm,security,seq_file}.rs
	printf '%s\n' 'int binder_use_rust;' 'EXPORT_SYMBOL_GPL(unload_binder);' >linux/drivers/android/binder.c
	printf '%s\n' 'obj-y += binder.o binderfs.o hooks.o' \
		'obj-$(CONFIG_ANDROID_BINDER_IPC_RUST) += rust_binder.o' >linux/drivers/android/Makefile
	LIST=linux/modules.bzl
	printf '    "drivers/%s.ko",\n' android/rust_binder block/other >$LIST
}

# print_build_goals FILE [VARIABLE=VALUE]...: prints that makefile's obj-y, obj-m and -D flags under Android's
# options. As in kbuild, a sub-make inherits the variables that the top makefile exports.
print_build_goals() {
	local options=("${REQUIRED_OPTIONS[@]/#/CONFIG_}")
	local make=(make -s --no-print-directory srctree=linux objtree=linux "${options[@]/%/=y}"
		CONFIG_ANDROID_BINDER_IPC=y CONFIG_ANDROID_BINDER_IPC_RUST=m "${@:2}")
	echo 'show:; @echo $(obj-y) : $(obj-m) : $(filter -D%,$(ccflags-y))' >show.mk
	echo "below:; @\$(MAKE) -f linux/drivers/android/$1 -f show.mk show" |
		"${make[@]}" -f linux/drivers/android/Makefile -f - below
}

list_kleaf_modules() { sed -n 's,^ *"drivers/\(.*\)\.ko".*,\1,p' "$LIST" | xargs; }

test_android_17_options_build_only_this_module() {
	create_android_17_tree
	add_driver
	assert_equal "binder.o binder_pick.o hooks.o binder/ : tests/ rust_binder/ :" "$(print_build_goals Makefile)"
	assert_equal "part.o : :" "$(print_build_goals binder/Makefile)"
	assert_equal ": rust_binder.o : -DHAVE_BINDER_PICK -DFOR_ANDROID -DHAVE_TAKEOVER" "$(print_build_goals rust_binder/Kbuild)"
	assert_equal "android/rust_binder/rust_binder android/tests/kunit block/other" "$(list_kleaf_modules)"
}

test_android_16_options_build_only_this_module() {
	create_android_16_tree
	add_driver
	assert_equal "binder.o binderfs.o hooks.o : rust_binder/ :" "$(print_build_goals Makefile)"
	assert_equal ": rust_binder.o : -DFOR_ANDROID -DHAVE_TAKEOVER" "$(print_build_goals rust_binder/Kbuild)"
	assert_equal "android/rust_binder/rust_binder block/other" "$(list_kleaf_modules)"
}

test_android_17_built_in_replaces_c_driver_and_its_dependents() {
	create_android_17_tree
	add_driver --built-in
	assert_equal "hooks.o binder/ rust_binder/ : :" "$(print_build_goals Makefile)"
	assert_equal "part.o : :" "$(print_build_goals binder/Makefile)"
	assert_equal "rust_binder.o : : -DHAVE_BINDER_PICK -DFOR_ANDROID -DHAVE_LOCK_VMA" "$(print_build_goals rust_binder/Kbuild)"
	assert_equal block/other "$(list_kleaf_modules)"
}

test_android_16_built_in_replaces_c_driver() {
	create_android_16_tree
	add_driver --built-in
	assert_equal "hooks.o rust_binder/ : :" "$(print_build_goals Makefile)"
	assert_equal "rust_binder.o : : -DFOR_ANDROID -DHAVE_LOCK_VMA" "$(print_build_goals rust_binder/Kbuild)"
	assert_equal block/other "$(list_kleaf_modules)"
}

test_built_in_without_config_rust_fails_with_message() {
	create_android_16_tree
	add_driver --built-in
	assert_fails print_build_goals rust_binder/Kbuild CONFIG_RUST= 2>output
	assert_contains "$(cat output)" "rust_binder needs CONFIG_RUST"
}

test_built_in_lists_vendors_that_need_c_driver() {
	create_android_16_tree
	mkdir -p linux/gki/aarch64/symbols
	echo '  __tracepoint_binder_transaction_received' >linux/gki/aarch64/symbols/one
	echo '  __tracepoint_android_vh_binder_reply' >linux/gki/aarch64/symbols/other
	echo '  binder_alloc_copy_from_buffer' >linux/gki/aarch64/symbols/two
	assert_equal "one two" "$(add_driver --built-in | sed -n 's/.*--module: //p')"
}

test_update_keeps_mode_unless_option_changes_it() {
	local tree
	for tree in create_android_16_tree create_android_17_tree; do
		$tree
		add_driver
		cp -a linux module
		add_driver --built-in
		cp -a linux built-in
		add_driver
		diff -r built-in linux
		add_driver --module
		diff -r module linux
		rm -r linux module built-in
	done
}
