# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Reads the kernel build tree KDIR, and finds the compilers that built it.

# get_config NAME: prints the value of CONFIG_NAME, or nothing if it is off.
get_config() { sed -n "s/^CONFIG_$1=\"\{0,1\}\([^\"]*\).*/\1/p" "$KDIR/include/config/auto.conf"; }
is_config_enabled() { grep -qxF "CONFIG_$1=y" "$KDIR/include/config/auto.conf"; }

get_kernel_release() { cat "$KDIR/include/config/kernel.release"; }
get_kernel_series() { get_kernel_release | grep -oE '^[0-9]+\.[0-9]+'; }

get_kernel_arch() {
	if is_config_enabled X86_64; then
		echo x86_64
	elif is_config_enabled ARM64; then
		echo arm64
	fi
}

# Prints those files that a Rust module's build reads and the tree lacks.
list_missing_metadata() {
	local file files=(rust/lib{core,kernel}.rmeta rust/libmacros.so)
	! is_config_enabled X86_64 || files+=(scripts/target.json)
	! is_config_enabled JUMP_LABEL || files+=(rust/kernel/generated_arch_static_branch_asm.rs)
	! is_config_enabled BUG || files+=(rust/kernel/generated_arch_{warn,reachable}_asm.rs)
	! is_config_enabled RUST_INLINE_HELPERS || files+=(rust/helpers/helpers_module.bc)
	for file in "${files[@]}"; do
		[[ -f $KDIR/$file ]] || echo "$file"
	done
}

get_clang_major() { echo $(($(get_config CLANG_VERSION) / 10000)); }

# Prints the candidates for rustc: on PATH, beside a kernel of qemu/build, in a distribution's
# versioned directory, and in rustup's toolchains.
list_rustc_candidates() {
	type -ap rustc || true
	printf '%s\n' "$(realpath "$KDIR")"/../toolchain-rust*/bin/rustc /usr/lib/rust-*/bin/rustc \
		"${RUSTUP_HOME:-${HOME:-}/.rustup}"/toolchains/*/bin/rustc
}

# Rust metadata is readable only by the exact build of rustc that wrote it.
is_kernel_rustc() { [[ $("$1" --version 2>/dev/null) == "$(get_config RUSTC_VERSION_TEXT)" ]]; }

select_rustc() {
	local candidate
	[[ -z ${RUSTC:-} ]] || return 0
	! is_kernel_rustc rustc || return 0
	while read -r candidate; do
		is_kernel_rustc "$candidate" || continue
		PATH=${candidate%/*}:$PATH
		break
	done < <(list_rustc_candidates)
}

# Distributions keep each version of LLVM in a separate directory.
select_llvm() {
	local major directory
	major=$(get_clang_major)
	for directory in /usr/lib{,64}/llvm{-,,/}"$major"/bin; do
		[[ ! -x $directory/clang ]] || PATH=$directory:$PATH
	done
	if is_config_enabled LD_IS_LLD; then
		: "${LLVM:=1}"
	elif [[ -z ${LLVM:-} ]]; then
		: "${CC:=clang}"
	fi
}

# Sets KBUILD_ARGS. The user's RUSTC, LLVM, CC and ARCH take precedence.
select_compilers() {
	local name
	select_rustc
	! is_config_enabled CC_IS_CLANG || select_llvm
	: "${ARCH:=$(get_kernel_arch)}"
	# Debian's headers name their own compiler, whatever the host is.
	[[ ! -f $KDIR/.kernelvariables ]] ||
		: "${CROSS_COMPILE:=$(sed -n 's/^override CROSS_COMPILE *= *//p' "$KDIR/.kernelvariables")}"
	KBUILD_ARGS=()
	for name in RUSTC LLVM CC ARCH; do
		[[ -z ${!name:-} ]] || KBUILD_ARGS+=("$name=${!name}")
	done
}

# The C compiler that kbuild runs, given those variables.
get_c_compiler() {
	case ${CC:+set}:${LLVM:-} in
	set:*) echo "$CC" ;;
	:) echo "${CROSS_COMPILE:-}gcc" ;;
	:*/) echo "${LLVM}clang" ;;
	:-*) echo "clang$LLVM" ;;
	*) echo clang ;;
	esac
}
