# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The guest kernel and the module for it. The caller sets KERNEL, GUEST_ARCH and LINUX.

unpack_source() {
	unpack_packages "$1/deb" trixie-backports "$(dpkg --print-architecture)" "linux-source-$LINUX"
	run_step --cost 25 "unpacking Linux $LINUX" \
		tar -x -f "$1/deb/usr/src/linux-source-$LINUX.tar.xz" -C "$1" --strip-components=1
	rm -rf "$1/deb"
}

# Sets SOURCE.
ensure_source() {
	if [[ -n ${KERNEL_SRC:-} ]]; then
		[[ -f $KERNEL_SRC/Kbuild && -d $KERNEL_SRC/rust/kernel ]] ||
			die "KERNEL_SRC=$KERNEL_SRC is not a Linux source tree with Rust support"
		SOURCE=$(realpath "$KERNEL_SRC")
	else
		SOURCE=$CACHE/linux-$LINUX
		if is_archived_series; then build_once "$SOURCE" unpack_upstream; else build_once "$SOURCE" unpack_source; fi
	fi
}

# link_source COPY TREE: creates a hard-linked copy of TREE for the builtin kernel, to add the
# driver to. Like mainline, the copy does not export the LSM hooks, which a built-in driver does not
# need.
link_source() {
	local unexport=(patch -p1 -R -f -s -d "$1" -i "$ROOT/packaging/export-binder-hooks.patch")
	run_step "copying the kernel source" \
		rsync -a --update --link-dest="$2" --exclude=/.done --exclude=/.git "$2/" "$1/"
	! "${unexport[@]}" --dry-run >/dev/null || "${unexport[@]}" --no-backup-if-mismatch
}

# Only Linux 7.1 and later, and Android's later trees, can inline the C helpers into Rust.
filter_unsupported_options() {
	if grep -qx 'config RUST_INLINE_HELPERS' "$SOURCE/lib/Kconfig.debug"; then
		cat
	else
		grep -vx CONFIG_RUST_INLINE_HELPERS=y
	fi
}

# Prints the settings. Where two fragments set an option, the later one takes precedence.
merge_config_fragments() {
	local name series files=() names=(base "$GUEST_ARCH")
	case $KERNEL in
	builtin | upstream) names+=(release "$KERNEL") ;;
	*) names+=("$KERNEL" "$KERNEL-$GUEST_ARCH") ;;
	esac
	series=$(get_tree_series "$SOURCE")
	names+=("$KERNEL-$series")
	! is_android_tree "$SOURCE" || names+=(android-source)
	if is_android_kernel; then
		names+=(c-builtin)
	# Only Debian's source can build the C driver as a module.
	elif [[ $KERNEL != builtin && $KERNEL != upstream && $(get_c_driver_type "$SOURCE") == tristate ]]; then
		names+=(c-driver)
	fi
	for name in "${names[@]}"; do
		[[ ! -f $ROOT/qemu/config/$name.config ]] || files+=("$ROOT/qemu/config/$name.config")
	done
	grep -hE '^(# )?CONFIG_' "${files[@]}" ${KERNEL_CONFIG:+"$KERNEL_CONFIG"} | filter_unsupported_options |
		tac | awk '{ match($0, /CONFIG_[^= ]*/) } !seen[substr($0, RSTART, RLENGTH)]++' | tac
}

kmake() {
	with_toolchain make -C "$SOURCE" O="$BUILD" ARCH="$GUEST_ARCH" -j "$(nproc)" "$@"
}

configure_kernel() {
	local line status=0
	kmake tinyconfig
	merge_config_fragments >"$BUILD/requested.config"
	(cd "$BUILD" && "$SOURCE/scripts/kconfig/merge_config.sh" -m .config requested.config)
	kmake olddefconfig
	while read -r line; do
		case $line in
		CONFIG_*) grep -qxF "$line" "$BUILD/.config" ;;
		*) ! grep -q "^$(cut -d ' ' -f 2 <<<"$line")=" "$BUILD/.config" ;;
		esac || { echo ".config does not have the requested option: $line"; status=1; }
	done <"$BUILD/requested.config"
	return "$status"
}

# KERNEL_SRC and the builtin kernel's tree can change between runs.
is_kernel_up_to_date() {
	[[ -e $BUILD/.done ]] || return 1
	[[ -n ${KERNEL_SRC:-} || $KERNEL == builtin ]] || return 0
	[[ -z $(find "$SOURCE" -name .git -prune -o -type f -newer "$BUILD/.done" -print -quit) ]]
}

# Prints the estimated build time in CPU-seconds.
estimate_kernel_build_cost() {
	if [[ -e $BUILD/.done ]]; then
		echo 120
	elif [[ $KERNEL == debug || $KERNEL == android ]]; then
		echo 2100
	else
		echo 1200
	fi
}

build_kernel() {
	! is_kernel_up_to_date || return 0
	mkdir -p "$BUILD"
	# Created before the build, so that a file which changes during it counts as newer.
	touch "$BUILD/.started"
	# The config is part of the directory's name, so a completed kernel needs no
	# reconfiguration.
	[[ -e $BUILD/.done ]] || run_step "configuring the $KERNEL kernel" configure_kernel
	run_step --cost "$(estimate_kernel_build_cost)" "building the $KERNEL kernel for $GUEST_ARCH" kmake "${IMAGE##*/}" modules
	mv "$BUILD/.started" "$BUILD/.done"
}

compute_driver_digest() { "$ROOT/tools/sources" | (cd "$ROOT" && xargs cat Kconfig) | compute_digest; }

# build_driver_in COPY: all checkouts add their driver to the same tree, so each copies its image to
# COPY before it releases the lock.
build_driver_in() {
	local key
	key=$(compute_driver_digest)
	[[ -n ${KERNEL_SRC:-} || ! -e $BUILD/.done || $(cat "$1.key" 2>/dev/null) != "$key" ]] || return 0
	"$ROOT/tools/add-to-kernel" "$SOURCE" >/dev/null
	build_kernel
	install -D -m 644 "$IMAGE" "$1.new"
	mv "$1.new" "$1"
	echo "$key" >"$1.key"
}

# select_build_tree DIRECTORY: sets the variables of ensure_kernel.
select_build_tree() {
	BUILD=$1
	# shellcheck disable=SC2034 # for the caller
	C_MODULE=$BUILD/drivers/android/binder_linux.ko
	case $GUEST_ARCH in
	x86_64) IMAGE=$BUILD/arch/x86/boot/bzImage ;;
	arm64) IMAGE=$BUILD/arch/arm64/boot/Image ;;
	esac
}

# Sets BUILD, the kernel's build tree, IMAGE, and C_MODULE, which may not exist.
ensure_kernel() {
	local original_source key copy
	case $KERNEL in
	stock) ensure_stock_kernel; return ;;
	rt) ensure_realtime_kernel; return ;;
	*/*) ensure_prebuilt_kernel; return ;;
	esac
	ensure_toolchain
	[[ $KERNEL != android ]] || ensure_packages libdw-dev zlib1g-dev
	[[ -z ${KERNEL_CONFIG:-} || -f $KERNEL_CONFIG ]] || die "KERNEL_CONFIG=$KERNEL_CONFIG is not a file"
	ensure_source
	if [[ $KERNEL == builtin ]]; then
		original_source=$SOURCE
		SOURCE=$CACHE/linux-builtin-$(compute_digest <<<"$original_source")
		build_once "$SOURCE" link_source "$original_source"
		[[ -z ${KERNEL_SRC:-} ]] || with_lock builtin link_source "$SOURCE" "$original_source"
	fi
	key=$({ echo "$SOURCE $TOOLCHAIN"; head -n 5 "$SOURCE/Makefile"; merge_config_fragments; } | compute_digest)
	select_build_tree "$CACHE/kernel-$KERNEL-$GUEST_ARCH-$key"
	if [[ $KERNEL == builtin ]]; then
		copy=$ROOT/build/${BUILD##*/}/${IMAGE##*/}
		with_lock builtin build_driver_in "$copy"
		IMAGE=$copy
	else
		is_kernel_up_to_date || with_lock "${BUILD##*/}" build_kernel
	fi
}

install_headers() {
	BUILD=$1
	run_step "installing the kernel's headers for $GUEST_ARCH" kmake headers
}

# Sets HEADERS, the user-space headers.
ensure_headers() {
	local directory
	ensure_toolchain
	ensure_source
	directory=$CACHE/headers-$GUEST_ARCH-$(compute_digest <<<"$SOURCE")
	build_once "$directory" install_headers
	# shellcheck disable=SC2034 # for the caller
	HEADERS=$directory/usr/include
}

# compile_module [VARIABLE=VALUE]...
# shellcheck disable=SC2120 # the variables are optional
compile_module() {
	set_module_directory_args "$(get_tree_series "$SOURCE")" "${MODULE%/*}"
	run_step --cost 40 "building rust_binder.ko" kmake "$@" "${DIRECTORY_ARGS[@]}" modules
}

build_module() {
	local key
	key=$(compute_driver_digest)-$(stat -c %Y "$IMAGE")-$BUILD
	# `make KDIR=…` builds in the same directory, perhaps with other flags.
	[[ ! -f $MODULE || $MODULE -nt $MODULE.key || $(cat "$MODULE.key") != "$key" ]] || return 0
	mkdir -p "${MODULE%/*}"
	if [[ $KERNEL == stock ]] && is_archived_series; then
		# gcc built that kernel, which expects to find calls for ftrace, and not yet NOPs.
		compile_without_kernel CONFIG_HAVE_OBJTOOL_NOP_MCOUNT=
	elif is_debian_kernel; then
		compile_stock_module
	elif is_prebuilt_kernel; then
		compile_prebuilt_module
	else
		compile_module
	fi
	echo "$key" >"$MODULE.key"
}

# Sets MODULE. Each kernel gets its own build directory, so the checkout stays clean.
ensure_module() {
	! has_built_in_driver || die "the $KERNEL kernel has the driver built in, and takes no module"
	MODULE=$ROOT/build/module/${BUILD##*/}/rust_binder.ko
	with_lock "$MODULE" build_module
}
