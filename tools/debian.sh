# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# For Debian's header package in KDIR: the prerequisites for regenerating its Rust metadata, and the
# location of the result, a shadow tree of KDIR. Source this after kdir.sh.

# Root's shadow trees are shared by all users. Another user's are in the checkout, where `sudo make
# install` finds them.
SYSTEM_SHADOW_DIRECTORY=/var/cache/rust_binder
USER_SHADOW_DIRECTORY=$ROOT/build/metadata

get_installed_version() {
	dpkg-query -W -f '${db:Status-Status} ${Version}\n' "$1" 2>/dev/null |
		sed -En 's/^(installed|unpacked|half-configured|triggers-[a-z]*) //p' || true
}

get_debian_version() {
	sed -n 's/^#define LINUX_PACKAGE_ID " Debian \(.*\)"$/\1/p' "$KDIR/include/generated/package.h"
}

needs_shadow_tree() {
	[[ -f $KDIR/.kernelvariables && -f $KDIR/include/generated/package.h ]] &&
		[[ -n $(get_debian_version) && -n $(list_missing_metadata) ]] && is_config_enabled RUST
}

get_debian_source_package() { echo "linux-source-$(get_kernel_series)"; }
get_debian_tarball() { echo "/usr/src/$(get_debian_source_package).tar.xz"; }

# Debian's bindgen generated the kernel's bindings, and another version may use different names.
get_debian_bindgen() { echo "${BINDGEN:-/usr/bin/bindgen}"; }

# A new revision of the package can keep the release's name.
compute_shadow_tree_stamp() { get_debian_version; cat "$KDIR"/{.config,Module.symvers} | sha256sum; }

# Prints the path of a complete, up-to-date shadow tree, or fails.
find_shadow_tree() {
	local shadow_tree
	for shadow_tree in {"$SYSTEM_SHADOW_DIRECTORY","$USER_SHADOW_DIRECTORY"}/"$(get_kernel_release)"; do
		[[ -f $shadow_tree/stamp && $shadow_tree/.config -ef $KDIR/.config ]] || continue
		[[ $(<"$shadow_tree/stamp") == "$(compute_shadow_tree_stamp)" ]] || continue
		echo "$shadow_tree"
		return
	done
	return 1
}

has_rust_source() {
	local sysroot
	sysroot=$("${RUSTC:-rustc}" --print sysroot 2>/dev/null) || return
	[[ -f ${RUST_LIB_SRC:-$sysroot/lib/rustlib/src/rust/library}/core/src/lib.rs ]]
}

# Prints the packages to install before a module can be built, one per line.
list_missing_packages() {
	local version
	is_kernel_rustc "${RUSTC:-rustc}" || [[ -n ${RUSTC:-}$(get_installed_version rustc) ]] || echo rustc
	command -v make >/dev/null || echo make
	! find_shadow_tree >/dev/null || return 0
	{ is_kernel_rustc "${RUSTC:-rustc}" && has_rust_source; } ||
		[[ -n $(get_installed_version rust-src) ]] || echo rust-src
	command -v "$(get_debian_bindgen)" >/dev/null || echo bindgen
	version=$(get_debian_version)
	[[ $(get_installed_version "$(get_debian_source_package)") != "$version" || ! -f $(get_debian_tarball) ]] || return 0
	echo "$(get_debian_source_package)=$version"
	# The metapackage depends on the same version of that package. Unless its version changes
	# too, apt removes it, and later kernels are installed without their source.
	case $(get_installed_version linux-source) in
	"$version") ;;
	"$(get_kernel_series)".*) echo "linux-source=$version" ;;
	esac
}
