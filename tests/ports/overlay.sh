# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Rebuilds the builtin kernel in KDIR with another configuration. A build tree cannot be copied, and
# a new one takes ten minutes, so the changes go to overlays that are discarded with the caller's mount
# namespace. The caller sets ROOT, KDIR and OUTPUT_DIRECTORY.

# mount_overlay NAME TREE
mount_overlay() {
	local layers=$OUTPUT_DIRECTORY/layers/$1
	mkdir -p "$layers"/{upper,work}
	mount -t overlay -o "lowerdir=$2,upperdir=$layers/upper,workdir=$layers/work" overlay "$2"
}

# Sets SOURCE.
mount_kernel_overlays() {
	SOURCE=$(realpath "$KDIR/source")
	mkdir "$OUTPUT_DIRECTORY/layers"
	mount -t tmpfs tmpfs "$OUTPUT_DIRECTORY/layers"
	mount_overlay source "$SOURCE"
	mount_overlay build "$KDIR"
	# The tree is shared, and may hold another checkout's driver.
	"$ROOT/tools/add-to-kernel" "$SOURCE"
}

# rebuild_kernel [scripts/config option]...: writes bzImage and rust_binder.ko to OUTPUT_DIRECTORY.
rebuild_kernel() {
	"$SOURCE/scripts/config" --file "$KDIR/.config" -m ANDROID_RUST_BINDER "$@"
	"$ROOT/qemu/build" exec make -C "$SOURCE" O="$KDIR" -j "$(nproc)" olddefconfig bzImage modules
	cp "$KDIR/arch/x86/boot/bzImage" "$KDIR/drivers/android/rust_binder/rust_binder.ko" "$OUTPUT_DIRECTORY/"
}
