# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The other ways to build the selftests. Each compiles all the C programs again.

# assert_guest_passes_case DIRECTORY: runs a case with the run_kselftest.sh of DIRECTORY/selftests.
assert_guest_passes_case() {
	local name=each_freeze_and_thaw_wakes_requester
	run_guest --overlay "$1" -- env KSELFTEST_ABI_SH_ARGS=$name /selftests/run_kselftest.sh -t rust_binder:abi.sh "${@:2}" >out
	assert_file_contains out "ok 1 $name"
	assert_fails grep -E 'SKIP|not ok' out
}

test_build_uses_binder_headers_of_kdir() {
	mkdir -p build source/include/uapi/linux/android
	echo "include $PWD/source/Makefile" >build/Makefile
	echo '#error the header of KDIR' >source/include/uapi/linux/android/binder.h
	capture_output make -s -C "$ROOT" kselftest-install INSTALL_PATH="$PWD/selftests" CARGO= KDIR="$PWD/build"
	assert_status 2
	assert_file_contains err '#error the header of KDIR'
	make -s -C "$ROOT" kselftest-install INSTALL_PATH="$PWD/root/selftests" CARGO= KDIR="$("$ROOT/qemu/build" source)"
	assert_guest_passes_case root -- each_freeze_and_thaw_wakes_requester
}

test_arch_alone_cross_compiles() {
	local file
	"$ROOT/qemu/build" packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross
	make -s -C "$ROOT" kselftest-install INSTALL_PATH="$PWD" CARGO= ARCH=arm64
	for file in rust_binder/{binder-,stress-}*; do assert_contains "$(readelf --file-header "$file")" AArch64; done
}

test_kernel_makefile_installs_selftests_of_tree_without_c_driver() {
	local source
	source=$("$ROOT/qemu/build" source)
	"$ROOT/qemu/build" packages rsync
	mkdir -p linux/{drivers/android,rust/kernel}
	(cd "$source" && cp -r --parents -t "$OLDPWD/linux" Makefile scripts/subarch.include \
		tools/testing/selftests/{Makefile,lib.mk,run_kselftest.sh,kselftest})
	touch linux/drivers/android/{Kconfig,Makefile}
	"$ROOT/tools/add-to-kernel" linux
	make -s -C linux/tools/testing/selftests -j "$(nproc)" TARGETS=rust_binder FORCE_TARGETS=1 \
		O="$PWD/output" INSTALL_PATH="$PWD/root/selftests" install
	capture_output root/selftests/run_kselftest.sh --list
	assert_output rust_binder:{abi,clients,platform,races}.sh
	assert_guest_passes_case root
}
