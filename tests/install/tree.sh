# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# tools/add-to-kernel, on the few files of a kernel tree that it reads. tests/ports builds a complete tree.

create_minimal_tree() {
	mkdir -p linux/{drivers/android,rust/kernel,security}
	cp "$KDIR"/source/drivers/android/{Kconfig,Makefile} linux/drivers/android/
	cp "$KDIR/source/security/security.c" linux/security/
	set_series 7.3
}

set_series() { printf 'VERSION = %s\nPATCHLEVEL = %s\n' "${1%.*}" "${1#*.}" >linux/Makefile; }

# shellcheck disable=SC2120 # the options are optional
add_driver() { "$ROOT/tools/add-to-kernel" "$@" linux; }

REQUIRED_OPTIONS=(RUST 64BIT MMU MULTIUSER NET RT_MUTEXES)

# get_configured_value SETTING...: prints the value of CONFIG_ANDROID_RUST_BINDER in a kernel with those settings.
get_configured_value() {
	{
		printf 'config %s\n\tbool "-"\n' "${REQUIRED_OPTIONS[@]}" MODULES
		printf '\tmodules\nsource "drivers/android/Kconfig"\n'
	} >linux/Kconfig
	printf 'CONFIG_%s\n' "${REQUIRED_OPTIONS[@]/%/=y}" MODULES=y "$@" >linux/.config
	(cd linux && "$KDIR/scripts/kconfig/conf" --olddefconfig Kconfig) >&2
	sed -n 's/^CONFIG_ANDROID_RUST_BINDER=//p' linux/.config
}

test_config_option_accepts_y_or_m() {
	create_minimal_tree
	add_driver
	assert_equal y "$(get_configured_value ANDROID_RUST_BINDER=y)"
	assert_equal m "$(get_configured_value ANDROID_RUST_BINDER=m)"
}

test_config_option_is_kept_in_tree_without_c_driver() {
	create_minimal_tree
	sed -i 's/^config ANDROID_BINDER_IPC$/config REMOVED_OPTION/' linux/drivers/android/Kconfig
	add_driver
	assert_equal m "$(get_configured_value ANDROID_RUST_BINDER=m)"
}

test_printed_steps_disable_only_drivers_that_tree_has() {
	create_minimal_tree
	assert_contains "$(add_driver)" 'scripts/config -d ANDROID_BINDER_IPC -d ANDROID_BINDER_IPC_RUST -e RUST'
	rm -r linux
	create_minimal_tree
	printf '%s\n' 'menu "Android"' 'config ANDROID_BINDER_IPC_RUST' '	bool "-"' endmenu >linux/drivers/android/Kconfig
	# shellcheck disable=SC2016 # make expands this
	echo 'obj-$(CONFIG_ANDROID_BINDER_IPC_RUST) += binder/' >linux/drivers/android/Makefile
	assert_contains "$(add_driver)" 'scripts/config -d ANDROID_BINDER_IPC_RUST -e RUST'
	assert_equal y "$(get_configured_value ANDROID_RUST_BINDER=y)"
}

test_selftests_are_added_once_and_updated() {
	local selftests=linux/tools/testing/selftests
	create_minimal_tree
	install -D -m 644 -t $selftests "$KDIR/source/tools/testing/selftests/Makefile"
	add_driver
	mkdir $selftests/rust_binder/objects
	touch $selftests/rust_binder/{abi/gone.c,binder-abi,objects/kept.h}
	add_driver
	assert_equal '> TARGETS += rust_binder' "$(diff "$KDIR/source/tools/testing/selftests/Makefile" $selftests/Makefile | tail -n +2)"
	assert_fails test -e $selftests/rust_binder/abi/gone.c
	ls $selftests/rust_binder/{binder-abi,objects/kept.h}
	test -x $selftests/rust_binder/abi.sh
	find linux -type f -printf '%p %i %T@\n' | sort >before
	add_driver
	find linux -type f -printf '%p %i %T@\n' | sort | diff before -
}

test_config_option_excludes_other_binder_drivers() {
	create_minimal_tree
	add_driver
	for other in ANDROID_BINDER_IPC=y ANDROID_BINDER_IPC=m ANDROID_BINDER_IPC_RUST=y; do
		assert_equal "" "$(get_configured_value ANDROID_RUST_BINDER=m "$other")"
	done
}

test_config_option_requires_all_dependencies() {
	local name
	create_minimal_tree
	add_driver
	for name in "${REQUIRED_OPTIONS[@]}"; do
		assert_equal "" "$(get_configured_value ANDROID_RUST_BINDER=y "$name=n")"
	done
}

test_unsupported_tree_is_rejected_unmodified() {
	local series
	create_minimal_tree
	for series in 6.6 6.12 6.17; do
		set_series $series
		cp -a linux before
		assert_fails add_driver 2>output
		assert_contains "$(cat output)" "Linux $series is not supported"
		assert_contains "$(cat output)" "Use Linux 6.18 to 7.3, or Android's android16-6.12"
		diff -r before linux
		rm -r before
	done
}

test_newer_tree_passes_with_note() {
	create_minimal_tree
	set_series 7.10
	add_driver 2>output
	assert_contains "$(cat output)" "Linux 7.10 is newer than 7.3"
}

test_android_modes_are_rejected_for_mainline_tree() {
	create_minimal_tree
	assert_fails add_driver --built-in 2>output
	assert_contains "$(cat output)" "set CONFIG_ANDROID_RUST_BINDER"
	assert_fails test -e linux/drivers/android/rust_binder
}

test_second_add_modifies_no_file() {
	create_minimal_tree
	add_driver
	find linux -printf '%p %i %T@\n' | sort >before
	add_driver
	find linux -printf '%p %i %T@\n' | sort | diff before -
}

test_add_does_not_write_through_hard_links() {
	create_minimal_tree
	install -D /dev/null linux/drivers/android/rust_binder/rust_binder.rs
	cp -al linux linked
	cp -a linux copied
	add_driver
	diff -r copied linked
}

test_update_removes_stale_sources_and_keeps_objects() {
	local driver_directory=linux/drivers/android/rust_binder
	create_minimal_tree
	add_driver
	touch $driver_directory/{gone.rs,rust_binder.rs,rust_binder.o,rust_binder.mod.c}
	echo changed >$driver_directory/rust_binder.rs
	add_driver
	cmp "$ROOT/rust_binder.rs" $driver_directory/rust_binder.rs
	assert_fails test -e $driver_directory/gone.rs
	ls $driver_directory/rust_binder.{o,mod.c}
}

test_export_patch_is_suggested_until_applied() {
	create_minimal_tree
	sed -i '/^EXPORT_SYMBOL.*(security_binder_/d' linux/security/security.c
	assert_contains "$(add_driver)" export-binder-hooks.patch
	patch -p1 -F 0 -d linux <"$ROOT/packaging/export-binder-hooks.patch"
	add_driver >output
	assert_fails grep patch output
}

test_non_kernel_directory_is_rejected_unmodified() {
	mkdir linux
	assert_fails add_driver 2>output
	assert_contains "$(cat output)" "not a Linux source tree"
	rmdir linux
}

# get_in_tree_rustflags: prints Kbuild's rustflags-y for a module in an unbuilt tree.
get_in_tree_rustflags() {
	# shellcheck disable=SC2016 # make expands this
	echo 'all:; @echo $(rustflags-y)' |
		make -s -f "$ROOT/Kbuild" -f - srctree=linux objtree=linux CONFIG_ANDROID_RUST_BINDER=m all
}

test_in_tree_module_uses_vma_lock_if_source_exports_it() {
	mkdir -p linux/mm
	echo 'struct vm_area_struct *lock_vma_under_rcu(void);' >linux/mm/mmap_lock.c
	assert_equal "" "$(get_in_tree_rustflags)"
	echo 'EXPORT_SYMBOL_GPL(lock_vma_under_rcu);' >>linux/mm/mmap_lock.c
	assert_equal "--cfg HAVE_LOCK_VMA" "$(get_in_tree_rustflags)"
}

# In a copy of the checkout, whose own rust-project.json may be for another kernel.
test_rust_project_describes_driver_as_kbuild_compiles_it() {
	local build_directory=build/module/${KDIR##*/}
	run_qemu_build module >/dev/null
	mkdir -p "$build_directory"
	cp -r "$ROOT"/{Makefile,tools} .
	cp "$ROOT/$build_directory"/{.crate.o.cmd,features.cfg,layout.inc} "$build_directory/"
	# The driver is compiled already.
	ln -sf /bin/true tools/module
	make -s rust-analyzer KDIR="$KDIR"
	python3 - <<-'EOF'
		import json, os
		project = json.load(open("rust-project.json"))
		assert os.path.isfile(project["sysroot_src"] + "/core/src/lib.rs"), project["sysroot_src"]
		crates = project["crates"]
		driver = crates[-1]
		assert driver["root_module"] == os.path.realpath("rust_binder.rs"), driver["root_module"]
		assert {"MODULE", "CONFIG_RUST", 'CONFIG_NET="y"', "HAVE_PIN_INIT"} <= set(driver["cfg"]), driver["cfg"]
		roots = {dependency["name"]: crates[dependency["crate"]]["root_module"] for dependency in driver["deps"]}
		assert roots["kernel"].endswith("/rust/kernel/lib.rs"), roots
		assert all(map(os.path.isfile, roots.values())), roots
	EOF
	assert_fails make -s rust-analyzer KDIR="$PWD" 2>output
	assert_contains "$(cat output)" 'has no source of the kernel crate'
}
