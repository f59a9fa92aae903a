# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Tests of --kernel with a built tree: the release kernel's, and mocks with its options. The port
# `prebuilt` has those that compile a module.

# Sets RELEASE_TREE. The variables that select its source cannot apply to a built tree.
find_release_tree() {
	RELEASE_TREE=$("$ROOT/qemu/build" kernel)
	unset KERNEL_SRC KERNEL_CONFIG
}

# create_mock_tree SETTING...: creates ./linux, with an empty image and the release kernel's options.
# Each NAME=VALUE overrides one, and NAME= turns it off.
create_mock_tree() {
	local setting config=linux/include/config/auto.conf
	[[ -n ${RELEASE_TREE:-} ]] || find_release_tree
	mkdir -p linux/{include/config,arch/x86/boot}
	touch linux/arch/x86/boot/bzImage
	grep -v BINDER "$RELEASE_TREE/include/config/auto.conf" >$config
	for setting; do
		sed -i "/^CONFIG_${setting%=*}=/d" $config
		[[ $setting == *= ]] || echo "CONFIG_$setting" >>$config
	done
}

run_mock_tree() { "$ROOT/qemu/run" --kernel ./linux "$@" -- true; }

# record_mock_boot [OPTION]...: instead of a boot, writes QEMU's arguments to `arguments`, and the
# guest's /etc/guest and modules to the current directory.
record_mock_boot() {
	mkdir -p bin
	cat >bin/qemu-system-x86_64 <<-EOF
		#!/bin/sh
		echo "\$*" >$PWD/arguments
		while [ "\$1" != -initrd ]; do shift; done
		cpio --quiet -idu -D $PWD etc/guest 'lib/modules/*' <"\$2"
	EOF
	chmod +x bin/qemu-system-x86_64
	PATH=$PWD/bin:$PATH capture_output run_mock_tree --icount "$@"
	assert_file_contains err 'stopped before the command exited'
}

# add_mock_module PATH DEPENDENCIES
add_mock_module() {
	mkdir -p "linux/${1%/*}"
	echo "const char info[] __attribute__((section(\".modinfo\"))) = \"depends=$2\";" |
		gcc -c -x c -o "linux/$1.ko" -
	echo "$1.o" >>linux/modules.order
}

test_built_tree_boots_with_the_module_and_is_not_written() {
	find_release_tree
	ln -s "$RELEASE_TREE" linux
	touch stamp
	capture_output "$ROOT/qemu/run" --kernel ./linux --cpus 1 -- sh -c 'uname -r; cut -d " " -f 1 /proc/modules'
	assert_status 0
	assert_output "$(cat linux/include/config/kernel.release)" rust_binder
	assert_equal "" "$(find linux/ -newer stamp)"
	assert_equal "$RELEASE_TREE/arch/x86/boot/bzImage" "$("$ROOT/qemu/build" --kernel ./linux image)"
}

test_all_options_that_the_guest_needs_and_the_tree_lacks_are_named() {
	create_mock_tree DEVTMPFS= BINFMT_SCRIPT=m VIRTIO_CONSOLE= VIRTIO_PCI=m
	assert_usage_error 'rebuild it with: CONFIG_BINFMT_SCRIPT=y CONFIG_DEVTMPFS=y CONFIG_VIRTIO_CONSOLE=y' run_mock_tree
	create_mock_tree X86_64= ARM64=y
	assert_usage_error 'pass --arch arm64' run_mock_tree
	assert_usage_error 'with: CONFIG_SERIAL_AMBA_PL011_CONSOLE=y CONFIG_PCI_HOST_GENERIC=y' \
		"$ROOT/qemu/build" --kernel ./linux --arch arm64 image
}

test_unusable_tree_or_driver_is_reported() {
	assert_usage_error 'is not a built kernel tree' run_mock_tree
	create_mock_tree MODULE_SIG_FORCE=y
	assert_usage_error 'loads only signed modules' run_mock_tree
	assert_usage_error 'has no C driver' run_mock_tree --driver c
	assert_usage_error 'has no upstream driver' run_mock_tree --driver upstream
	assert_usage_error 'is already built' run_mock_tree --linux 7.2
	KERNEL_SRC=$PWD assert_usage_error 'is already built' run_mock_tree
	create_mock_tree ANDROID_BINDER_IPC=y
	assert_usage_error 'pass --driver c' run_mock_tree
	create_mock_tree ANDROID_BINDER_IPC=m
	assert_usage_error "no drivers/android/binder_linux.ko; run 'make modules'" run_mock_tree --driver c
	rm linux/arch/x86/boot/bzImage
	assert_usage_error 'has no arch/x86/boot/bzImage' run_mock_tree
}

test_virtio_modules_load_after_their_dependencies() {
	create_mock_tree VIRTIO_PCI=m VIRTIO_CONSOLE=m ANDROID_RUST_BINDER=y
	add_mock_module drivers/virtio/virtio_pci virtio_ring,virtio
	add_mock_module drivers/virtio/virtio_ring virtio
	add_mock_module drivers/virtio/virtio ''
	assert_usage_error 'has no virtio_console.ko' run_mock_tree
	add_mock_module drivers/char/virtio_console virtio,virtio_ring
	record_mock_boot
	assert_file_contains etc/guest "boot_modules='virtio.ko virtio_ring.ko virtio_pci.ko virtio_console.ko'"
	cmp lib/modules/virtio_console.ko linux/drivers/char/virtio_console.ko
}

test_built_in_driver_gets_its_parameters_on_the_kernel_command_line() {
	create_mock_tree ANDROID_RUST_BINDER=y
	record_mock_boot --param devices=one
	assert_file_contains arguments ' binder.devices=one'
	assert_file_contains etc/guest GUEST_KERNEL=builtin
	create_mock_tree ANDROID_BINDER_IPC=y
	echo kernel/drivers/android/binder_linux.ko >linux/modules.builtin
	record_mock_boot --driver c --param devices=two
	assert_file_contains arguments ' binder_linux.devices=two'
	assert_fails grep insmod etc/guest
}
