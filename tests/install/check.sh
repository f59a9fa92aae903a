# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Tests of tools/check-kernel. Each removes one requirement from a mock of the guest's kernel tree.

create_mock_kernel() {
	mkdir -p kernel/include/config kernel/rust/{helpers,kernel} kernel/scripts
	cp "$KDIR"/include/config/{auto.conf,kernel.release} kernel/include/config/
	cp "$KDIR/Module.symvers" kernel/
	touch kernel/rust/{libcore.rmeta,libkernel.rmeta,libmacros.so,helpers/helpers_module.bc}
	cp "$KDIR"/rust/kernel/generated_*.rs kernel/rust/kernel/
	cp "$KDIR/scripts/target.json" kernel/scripts/
	ln -s "$KDIR"/../toolchain-rust* .
}

# set_option NAME [VALUE]: without a value, turns it off.
set_option() {
	sed -i "/^CONFIG_$1=/d" kernel/include/config/auto.conf
	[[ -z ${2:-} ]] || echo "CONFIG_$1=$2" >>kernel/include/config/auto.conf
}

# assert_make_fails ERROR HINT [VARIABLE=VALUE]...: make reports only ERROR, and compiles nothing.
assert_make_fails() {
	assert_fails make -C "$ROOT" KDIR="$PWD/kernel" "${@:3}" 2>output
	assert_contains "$(grep '^rust_binder: ' output)" "$1"
	assert_contains "$(grep '^  ' output)" "$2"
	assert_equal 1 "$(grep -c '^rust_binder: ' output)"
	assert_fails test -e "$ROOT/build/module/kernel"
}

test_guest_kernel_passes_without_output() {
	create_mock_kernel
	"$ROOT/tools/check-kernel" kernel 2>output
	assert_equal "" "$(cat output)"
}

test_missing_tree_is_reported() {
	assert_make_fails "no kernel build tree at $PWD/kernel" "KDIR="
}

test_unbuilt_source_tree_is_rejected() {
	ln -s "$KDIR/source" kernel
	assert_make_fails "is not a built kernel tree" "build the kernel first"
}

test_old_kernel_is_rejected() {
	create_mock_kernel
	echo 6.12.48+deb13-amd64 >kernel/include/config/kernel.release
	assert_make_fails "Linux 6.12 is not supported" "Use Linux 6.18 to 7.3"
}

test_android_6_12_passes() {
	create_mock_kernel
	echo 6.12.23-android16-5 >kernel/include/config/kernel.release
	set_option ANDROID_BINDER_IPC y
	printf '0x0\tunload_binder\tvmlinux\tEXPORT_SYMBOL_GPL\t\n' >>kernel/Module.symvers
	"$ROOT/tools/check-kernel" kernel
}

test_newer_kernel_passes_with_note() {
	create_mock_kernel
	echo 7.10.0-rc1 >kernel/include/config/kernel.release
	"$ROOT/tools/check-kernel" kernel 2>output
	assert_contains "$(cat output)" "Linux 7.10 is newer than 7.3"
}

test_linux_7_4_passes_unless_its_rust_driver_is_built_in() {
	create_mock_kernel
	echo 7.4.0 >kernel/include/config/kernel.release
	sed -i /ANDROID_BINDER/d kernel/include/config/auto.conf
	"$ROOT/tools/check-kernel" kernel
	set_option ANDROID_BINDER_IPC_RUST y
	assert_fails "$ROOT/tools/check-kernel" kernel 2>output
	assert_contains "$(cat output)" "built in (CONFIG_ANDROID_BINDER_IPC_RUST=y)"
	assert_contains "$(cat output)" tools/add-to-kernel
}

test_kernel_without_rust_is_rejected() {
	create_mock_kernel
	set_option RUST
	rm -r kernel/rust
	assert_make_fails "built without Rust" "CONFIG_RUST=y"
}

# get_reported_conflicts NAME=[VALUE]...: prints the first three words of each conflict with Rust, for those options.
get_reported_conflicts() {
	local setting
	grep -vE '^CONFIG_(RUST|KASAN|CFI|MODVERSIONS|CALL_PADDING|MITIGATION_RETHUNK)=' \
		"$KDIR/include/config/auto.conf" >kernel/include/config/auto.conf
	for setting; do set_option "${setting%=*}" "${setting#*=}"; done
	assert_fails "$ROOT/tools/check-kernel" kernel 2>output
	sed -n '/without Rust/,/CONFIG_RUST=y/s/^  \([A-Z][^ ]* [^ ]* [^ ]*\) .*/\1/p' output | sed '$d' | paste -sd '|'
}

test_each_conflict_with_rust_is_named_and_no_other() {
	local settings expected
	create_mock_kernel
	while IFS='>' read -r settings expected; do
		# shellcheck disable=SC2086 # a list
		assert_equal "$settings>$expected" "$settings>$(get_reported_conflicts $settings)"
	done <<-EOF
		LTO=y MODVERSIONS=y GENDWARFKSYMS=y CFI=y KASAN=y MITIGATION_RETHUNK=y CALL_PADDING=y RUSTC_VERSION=108300>
		DEBUG_INFO_BTF=y PAHOLE_HAS_LANG_EXCLUDE=y KASAN_SW_TAGS=y RUSTC_VERSION=109600>
		DEBUG_INFO_BTF=y PAHOLE_HAS_LANG_EXCLUDE=y LTO=y>LTO and BTF
		DEBUG_INFO_BTF=y PAHOLE_HAS_LANG_EXCLUDE= RANDSTRUCT=y>BTF from this|Structure layout randomization
		HAVE_RUST= MODVERSIONS=y GENDWARFKSYMS=>This architecture, or|CONFIG_MODVERSIONS excludes Rust:
		KASAN=y CC_IS_CLANG= GCC_PLUGIN_RANDSTRUCT=y>Structure layout randomization|KASAN with gcc
		CFI=y HAVE_CFI_ICALL_NORMALIZE_INTEGERS_RUSTC= KASAN_SW_TAGS=y>CFI with these|CONFIG_KASAN_SW_TAGS excludes Rust
		KASAN=y MITIGATION_RETHUNK=y CALL_PADDING=y RUSTC_VERSION=108000>CONFIG_KASAN and CONFIG_MITIGATION_RETHUNK|CONFIG_CALL_PADDING excludes Rust
		RUST_IS_AVAILABLE= CALL_PADDING=y RUSTC_VERSION=0>Its build found
	EOF
	assert_contains "$(cat output)" "make rustavailable"
}

test_check_reads_every_dependency_of_config_rust() {
	local name names
	names=$(sed -n '/^config RUST$/,/^\shelp/s/^\sdepends on //p' "$KDIR/source/init/Kconfig" | grep -oE '[A-Z][A-Z_]+')
	for name in $names; do
		grep -qE "(is_config_enabled|get_config) $name\b" "$ROOT/tools/check-kernel" || fail "CONFIG_$name is not checked"
	done
}

test_kernel_without_required_option_is_rejected() {
	local name
	create_mock_kernel
	for name in 64BIT MMU MULTIUSER NET RT_MUTEXES; do
		set_option $name
		assert_make_fails "lacks CONFIG_$name" "CONFIG_$name=y"
		set_option $name y
	done
}

test_kernel_without_modules_is_rejected() {
	create_mock_kernel
	set_option MODULES
	rm kernel/Module.symvers
	assert_make_fails "cannot load modules" "tools/add-to-kernel"
}

test_kernel_with_built_in_binder_is_rejected() {
	create_mock_kernel
	set_option ANDROID_BINDER_IPC y
	assert_make_fails "has a Binder driver built in (CONFIG_ANDROID_BINDER_IPC=y)" "without that option"
}

test_kernel_with_replaceable_built_in_binder_passes() {
	create_mock_kernel
	set_option ANDROID_BINDER_IPC y
	printf '0x0\tbinder_try_unload_builtin\tvmlinux\tEXPORT_SYMBOL_GPL\t\n' >>kernel/Module.symvers
	"$ROOT/tools/check-kernel" kernel
}

test_headers_without_rust_metadata_are_rejected() {
	create_mock_kernel
	rm -r kernel/rust
	assert_make_fails "no Rust metadata" "which the kernel was built"
}

test_metadata_without_target_or_generated_sources_is_rejected() {
	create_mock_kernel
	rm kernel/scripts/target.json
	assert_make_fails "no Rust metadata" "lacks scripts/target.json"
	cp "$KDIR/scripts/target.json" kernel/scripts/
	rm kernel/rust/kernel/generated_arch_static_branch_asm.rs
	assert_make_fails "no Rust metadata" "lacks rust/kernel/generated_arch_static_branch_asm.rs"
}

test_ubuntu_headers_without_metadata_suggest_package() {
	create_mock_kernel
	set_option VERSION_SIGNATURE 'Ubuntu 7.3.0-5.5-generic 7.3.0'
	echo 7.3.0-5-generic >kernel/include/config/kernel.release
	rm -r kernel/rust
	assert_make_fails "no Rust metadata" "sudo apt install linux-lib-rust-7.3.0-5-generic"
}

mark_as_debian_headers() {
	mkdir kernel/include/generated
	touch kernel/.kernelvariables
	echo '#define LINUX_PACKAGE_ID " Debian 7.3.99-1"' >kernel/include/generated/package.h
}

test_debian_headers_without_metadata_suggest_matching_source() {
	create_mock_kernel
	mark_as_debian_headers
	rm -r kernel/rust
	assert_make_fails "needs more packages" " linux-source-7.3=7.3.99-1"
	assert_contains "$(cat output)" "Run: sudo apt install "
}

# mock_metapackage VERSION: mocks dpkg-query, with only linux-source installed, at VERSION.
mock_metapackage() {
	mkdir -p bin
	printf '#!/bin/sh\ncase "$*" in *" linux-source") echo "installed %s" ;; esac\n' "$1" >bin/dpkg-query
	chmod +x bin/dpkg-query
	PATH=$PWD/bin:$PATH
}

test_suggested_debian_command_keeps_metapackage_installed() {
	local version
	create_mock_kernel
	mark_as_debian_headers
	rm -r kernel/rust
	for version in 7.3.98-1 7.3.100-1; do
		mock_metapackage $version
		assert_make_fails "needs more packages" " linux-source-7.3=7.3.99-1 linux-source=7.3.99-1"
	done
	for version in 7.3.99-1 7.4.1-1 7.30.1-1; do
		mock_metapackage $version
		assert_make_fails "needs more packages" " linux-source-7.3=7.3.99-1"
		assert_fails grep ' linux-source=' output
	done
}

test_distribution_metadata_is_used_unchanged() {
	create_mock_kernel
	mark_as_debian_headers
	"$ROOT/tools/check-kernel" kernel
	assert_equal kernel "$("$ROOT/tools/metadata" kernel 2>&1)"
}

test_rustc_mismatch_reports_required_rustc() {
	create_mock_kernel
	set_option RUSTC_VERSION_TEXT 'rustc 1.86.7 (0123abcde 2025-04-01)'
	assert_make_fails "Rust compiler is missing" "built by: rustc 1.86.7 (0123abcde 2025-04-01)"
}

test_explicit_rustc_is_not_overridden() {
	create_mock_kernel
	assert_make_fails "Rust compiler is missing" "'/no/rustc' is: not installed" RUSTC=/no/rustc
}

test_clang_mismatch_reports_required_clang() {
	create_mock_kernel
	set_option CLANG_VERSION 990100
	assert_make_fails "C compiler, clang 99, is missing" "Install clang, lld and llvm 99"
}

test_gcc_kernel_requires_gcc_for_its_architecture() {
	create_mock_kernel
	set_option CC_IS_CLANG
	set_option X86_64
	set_option ARM64 y
	assert_make_fails "C compiler, gcc, is missing" "set CROSS_COMPILE"
}

test_kernel_without_module_symvers_is_rejected() {
	create_mock_kernel
	rm kernel/Module.symvers
	assert_make_fails "no Module.symvers" "Run 'make'"
}

test_missing_exports_are_reported_with_patch() {
	create_mock_kernel
	sed -i /security_binder_transfer/d kernel/Module.symvers
	assert_make_fails "not export security_binder_transfer_binder security_binder_transfer_file" \
		"$ROOT/packaging/export-binder-hooks.patch"
}

test_missing_exports_pass_only_with_offered_option() {
	create_mock_kernel
	sed -i /security_binder_/d kernel/Module.symvers
	assert_make_fails "not export security_binder_set_context_mgr" "add NO_LSM_HOOKS=1" NO_LSM_HOOKS=0
	NO_LSM_HOOKS=1 "$ROOT/tools/check-kernel" kernel
	sed -i /security_ismaclabel/d kernel/Module.symvers
	assert_make_fails "not export security_ismaclabel" CONFIG_TRIM_UNUSED_KSYMS NO_LSM_HOOKS=1
}

test_invalid_no_lsm_hooks_value_is_rejected() {
	assert_make_fails "NO_LSM_HOOKS takes 0 or 1, not 'yes'" "" NO_LSM_HOOKS=yes
}

test_kernel_without_config_security_needs_no_exports() {
	create_mock_kernel
	sed -i /security_binder_/d kernel/Module.symvers
	set_option SECURITY
	"$ROOT/tools/check-kernel" kernel
}
