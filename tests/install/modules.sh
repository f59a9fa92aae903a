# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What Kbuild puts in the modules. BUILT is the default build's output directory, and
# BUILT_WITHOUT_HOOKS that of NO_LSM_HOOKS=1.

get_module_field() { PATH=$PATH:/usr/sbin:/sbin modinfo -F "$@"; }

# Prints the version that DKMS gets.
get_package_version() {
	"$ROOT/packaging/dkms-source" source
	sed -n 's/^PACKAGE_VERSION=//p' source/dkms.conf | grep -xE '[0-9]+(\.[0-9]+){2}'
}

test_modules_have_package_version() {
	local name version
	version=$(get_package_version)
	for name in rust_binder binder_linux; do
		assert_equal "$version" "$(get_module_field version "$BUILT/$name.ko")"
		assert_equal "$version+no-lsm-hooks" "$(get_module_field version "$BUILT_WITHOUT_HOOKS/$name.ko")"
	done
}

test_only_lsm_imports_differ_without_hooks() {
	local name
	for name in rust_binder binder_linux; do
		diff <(nm -u -j "$BUILT/$name.ko" | grep -v ^security_binder_) \
			<(nm -u -j "$BUILT_WITHOUT_HOOKS/$name.ko" | grep -vx security_ismaclabel)
	done
}

# A section that is added to the crate's object stands for a change to a file other than its root.
test_srcversion_depends_on_whole_crate() {
	cp -a "$BUILT" output
	objcopy --add-section .comment.test=/proc/version output/crate.o
	run_qemu_build exec make -s -C "$KDIR" M="$ROOT" MO="$PWD/output" rust_binder.ko
	get_module_field srcversion {"$BUILT",output}/rust_binder.ko >srcversions
	assert_equal 2 "$(grep -xE '[0-9A-F]+' srcversions | sort -u | wc -l)"
}

# evaluate_kbuild VARIABLE=VALUE...: prints the objects and flags for the mock tree in `linux`.
evaluate_kbuild() {
	# shellcheck disable=SC2016 # make expands these
	make -s -f "$ROOT/Kbuild" src="$ROOT" obj=. srctree=linux objtree=linux "$@" \
		--eval 'print: ; @echo $(obj-y) / $(obj-m) / $(CFLAGS_sys/lsm.o) $(filter -D%,$(ccflags-y))' print
}

test_kbuild_needs_no_c_driver_source_or_option() {
	mkdir -p linux/drivers/android
	assert_equal "rust_binder.o / / -DHAVE_LOCK_VMA" "$(evaluate_kbuild CONFIG_ANDROID_RUST_BINDER=y 2>&1)"
	assert_equal "/ rust_binder.o binder_linux.o /" "$(evaluate_kbuild CONFIG_ANDROID_RUST_BINDER=m 2>&1)"
	assert_equal "/ rust_binder.o binder_linux.o /" \
		"$(evaluate_kbuild KBUILD_EXTMOD=. CONFIG_ANDROID_BINDER_IPC_RUST=m 2>&1)"
}

test_kbuild_omits_hooks_only_on_request() {
	local modules="/ rust_binder.o binder_linux.o /" in_tree=(CONFIG_ANDROID_RUST_BINDER=m CONFIG_SECURITY=y)
	assert_equal "$modules -DNO_LSM_HOOKS" "$(evaluate_kbuild "${in_tree[@]}" CONFIG_ANDROID_RUST_BINDER_NO_LSM_HOOKS=y)"
	assert_equal "$modules" "$(evaluate_kbuild "${in_tree[@]}" NO_LSM_HOOKS=1)"
	assert_equal "$modules" "$(evaluate_kbuild KBUILD_EXTMOD=. CONFIG_SECURITY=y NO_LSM_HOOKS=0)"
	assert_equal "$modules" "$(evaluate_kbuild KBUILD_EXTMOD=. NO_LSM_HOOKS=1)"
	assert_fails evaluate_kbuild KBUILD_EXTMOD=. NO_LSM_HOOKS=yes 2>output
	assert_contains "$(cat output)" "NO_LSM_HOOKS takes 0 or 1, not 'yes'"
}

# shellcheck disable=SC2016 # the inner shell expands it
get_dkms_command() { kernel_source_dir=$KDIR kernelver=$1 bash -c '. source/dkms.conf; echo "${MAKE[0]}"'; }

test_dkms_command_has_options_of_settings_file() {
	"$ROOT/packaging/dkms-source" source
	sed -i "s,/etc/dkms/,$PWD/,g" source/packaging/dkms-options.sh
	assert_equal "'make' KDIR=$KDIR" "$(get_dkms_command 7.3.0)"
	# shellcheck disable=SC2016 # DKMS's shell expands it
	printf '%s\n' 'RUSTC=/opt/rustc' '[[ $kernelver != *-custom ]] || NO_LSM_HOOKS=1' >rust-binder.conf
	assert_equal "'make' KDIR=$KDIR RUSTC='/opt/rustc'" "$(get_dkms_command 7.3.0)"
	assert_equal "'make' KDIR=$KDIR RUSTC='/opt/rustc' NO_LSM_HOOKS='1'" "$(get_dkms_command 7.3.0-custom)"
}
