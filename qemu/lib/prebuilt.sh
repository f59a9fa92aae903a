# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034,SC2153 # these variables are shared with the other files here
# A kernel tree that the user has built, whose absolute path is KERNEL. Nothing here writes into it.

# shellcheck source=tools/kdir.sh
. "$ROOT/tools/kdir.sh"

# What qemu/init needs to run a command, and the host to read the kernel log.
GUEST_OPTIONS='BLK_DEV_INITRD BINFMT_ELF BINFMT_SCRIPT DEVTMPFS PROC_FS SYSFS PRINTK TTY'
# What the portable suites use besides.
SUITE_OPTIONS='SMP MULTIUSER FUTEX EPOLL UNIX TMPFS MEMFD_CREATE PROC_PAGE_MONITOR DEBUG_FS EVENT_TRACING
	MODULE_UNLOAD CGROUPS MEMCG USER_NS PID_NS IPC_NS NET_NS UTS_NS SECURITY_SELINUX'

is_prebuilt_kernel() { [[ $KERNEL == */* ]]; }

# get_tree_option NAME: prints y or m, or nothing.
get_tree_option() { KDIR=$KERNEL get_config "$1"; }

# list_missing_options NAME...: prints the setting for each option that is not built in.
list_missing_options() {
	local name
	for name; do
		[[ $(get_tree_option "$name") == y ]] || echo "CONFIG_$name=y"
	done
}

# Prints the bus of the virtio console: pci, or device for MMIO.
get_prebuilt_virtio_bus() {
	if [[ $GUEST_ARCH == arm64 && -n $(get_tree_option VIRTIO_MMIO) ]]; then echo device; else echo pci; fi
}

# Prints the options for the host's ports, which may be modules.
list_virtio_options() {
	if [[ $(get_prebuilt_virtio_bus) == pci ]]; then echo VIRTIO_PCI; else echo VIRTIO_MMIO; fi
	echo VIRTIO_CONSOLE
}

list_missing_guest_options() {
	local name
	# shellcheck disable=SC2086 # a list of words
	list_missing_options $GUEST_OPTIONS
	case $GUEST_ARCH-$(get_prebuilt_virtio_bus) in
	x86_64-*) list_missing_options SERIAL_8250_CONSOLE PCI ;;
	arm64-pci) list_missing_options SERIAL_AMBA_PL011_CONSOLE PCI_HOST_GENERIC ;;
	arm64-*) list_missing_options SERIAL_AMBA_PL011_CONSOLE ;;
	esac
	for name in $(list_virtio_options); do
		[[ -n $(get_tree_option "$name") ]] || echo "CONFIG_$name=y"
	done
}

warn_about_missing_suite_options() {
	local missing
	# shellcheck disable=SC2086 # a list of words
	missing=$(list_missing_options $SUITE_OPTIONS | xargs)
	[[ -z $missing ]] || log_message "note: some tests fail without options that $KERNEL lacks: $missing"
}

# Exits unless a guest can boot the tree's image. Sets BUILD, IMAGE and C_MODULE, which may not exist.
ensure_prebuilt_kernel() {
	local arch missing
	[[ -z ${KERNEL_SRC:-}${KERNEL_CONFIG:-} && $LINUX == "$DEFAULT_LINUX" ]] ||
		die "$KERNEL is already built, so KERNEL_SRC, KERNEL_CONFIG and --linux cannot apply to it"
	arch=$(KDIR=$KERNEL get_kernel_arch)
	[[ -n $arch ]] || die "$KERNEL is not for x86_64 or arm64"
	[[ $arch == "$GUEST_ARCH" ]] || die "$KERNEL is for $arch; pass --arch $arch"
	missing=$(list_missing_guest_options | xargs)
	[[ -z $missing ]] || die "the guest needs options that $KERNEL lacks; rebuild it with: $missing"
	select_build_tree "$KERNEL"
	[[ -f $IMAGE ]] || die "$KERNEL has no ${IMAGE#"$KERNEL"/}; run make there"
}

# find_tree_module NAME: prints the path of that module's file.
find_tree_module() {
	local object
	object=$(grep -sEm 1 "(^|/)${1//[-_]/[-_]}\\.k?o\$" "$KERNEL/modules.order") || true
	[[ -f $KERNEL/${object%.*}.ko ]] || die "$KERNEL has no $1.ko; run 'make modules' there"
	echo "$KERNEL/${object%.*}.ko"
}

# add_boot_module NAME: appends that module's file to BOOT_MODULES, after those that it depends on.
add_boot_module() {
	local file dependency
	file=$(find_tree_module "$1")
	[[ " ${BOOT_MODULES[*]} " != *" $file "* ]] || return 0
	for dependency in $(PATH=$PATH:/usr/sbin:/sbin modinfo -F depends "$file" | tr , ' '); do
		add_boot_module "$dependency"
	done
	BOOT_MODULES+=("$file")
}

# Adds the modules that the guest needs to reach the host.
add_virtio_modules() {
	local name
	for name in $(list_virtio_options); do
		[[ $(get_tree_option "$name") == m ]] || continue
		ensure_packages kmod
		add_boot_module "${name,,}"
	done
}

# As `make KDIR=…` does, this finds the tree's compilers, and names what keeps the module from loading.
compile_prebuilt_module() {
	[[ $(get_tree_option MODULE_SIG_FORCE) != y ]] ||
		die "$KERNEL loads only signed modules (CONFIG_MODULE_SIG_FORCE); sign one, and pass it with --module"
	run_step --cost 40 "building rust_binder.ko" \
		env -u MAKELEVEL "MAKEFLAGS=-j$(nproc)" "KDIR=$KERNEL" "$ROOT/tools/module" compile
}

# with_prebuilt_toolchain COMMAND...
with_prebuilt_toolchain() {
	KDIR=$KERNEL
	select_compilers
	env "${KBUILD_ARGS[@]}" "KDIR=$KDIR" "$@"
}
