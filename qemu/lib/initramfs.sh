# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2153 # ROOT is common.sh's
# The guest's root file system, regenerated for each boot in $WORK_DIRECTORY.

add_file() {
	local root=$1 file=$2 library libraries
	cp -L --remove-destination "$file" "$root/usr/local/bin/"
	libraries=$(ldd "$file" 2>/dev/null) || return 0
	[[ $libraries != *"not found"* ]] ||
		die "$file needs a library that the host lacks:$(grep -m 1 'not found' <<<"$libraries")"
	grep -o '/[^ ]*' <<<"$libraries" | while read -r library; do
		# The loader must be at the program's PT_INTERP path. It finds the other libraries
		# in /lib.
		case $library in
		*/ld-*) install -D "$library" "$root$library" ;;
		*) install "$library" "$root/lib/" ;;
		esac
	done || true
}

# Prints its arguments as words of a shell command.
quote_arguments() {
	local word
	for word; do
		printf " '%s'" "${word//\'/\'\\\'\'}"
	done
}

# Prints /etc/guest, which /init sources.
print_guest_settings() {
	local kernel=$KERNEL
	if is_prebuilt_kernel; then
		has_built_in_driver && kernel=builtin || kernel=prebuilt
	fi
	echo "export BINDER_DRIVER=$DRIVER GUEST_KERNEL=$kernel"
	echo "boot_modules=$(quote_arguments "${BOOT_MODULES[*]##*/}" | cut -c 2-)"
	echo "interactive=$INTERACTIVE"
	if is_built_in; then
		echo 'load_module() { :; }'
	else
		echo "load_module() { insmod \"\$1\" $(quote_arguments "${PARAMS[@]}"); }"
	fi
	echo "set -- $(quote_arguments "${COMMAND[@]}")"
}

create_initramfs() {
	local root=$WORK_DIRECTORY/root busybox file alias_module
	alias_module=$(dirname "$MODULE")/binder_linux.ko
	busybox=$(ensure_guest_packages trixie busybox-static)
	mkdir -p "$root"/{bin,dev,etc,lib/modules,mnt,proc,root,run,sys,tmp,usr/local/bin}
	chmod 1777 "$root/tmp"
	chmod 755 "$root"
	cp "$busybox/usr/bin/busybox" "$root/bin/"
	cp "$ROOT"/qemu/{init,report} "$root/"
	echo 'root:x:0:0::/root:/bin/sh' >"$root/etc/passwd"
	echo 'root:x:0:' >"$root/etc/group"

	[[ -z ${MODULE:-} ]] || cp "$MODULE" "$root/lib/modules/rust_binder.ko"
	# This driver under the C driver's name.
	[[ $DRIVER != none || ! -f $alias_module ]] || install -D -t "$root/lib/modules/updates" "$alias_module"
	if [[ $C_MODULE == *.xz ]]; then
		xz -dc "$C_MODULE" >"$root/lib/modules/binder_linux.ko"
	elif [[ -f $C_MODULE ]]; then
		cp "$C_MODULE" "$root/lib/modules/"
	elif [[ $DRIVER == c ]] && ! has_built_in_c_driver; then
		! is_prebuilt_kernel || die "$KERNEL has no drivers/android/binder_linux.ko; run 'make modules' there"
		die "this kernel source cannot build the C driver as a module"
	fi
	BOOT_MODULES=()
	! is_prebuilt_kernel || add_virtio_modules
	for file in "${BOOT_MODULES[@]}"; do cp "$file" "$root/lib/modules/"; done
	for file in "${FILES[@]}"; do add_file "$root" "$file"; done
	for file in "${OVERLAYS[@]}"; do cp -a --remove-destination "$file/." "$root/"; done
	chmod 755 "$root"

	INTERACTIVE=
	if ((${#COMMAND[@]} == 0)) && [[ -t 0 ]]; then
		INTERACTIVE=1
	elif ((${#COMMAND[@]} == 0)); then
		cat >"$root/etc/script"
		COMMAND=(sh /etc/script)
	fi
	print_guest_settings >"$root/etc/guest"
	(cd "$root" && find . | cpio --quiet -o -H newc -R 0:0) >"$WORK_DIRECTORY/initramfs"
}
