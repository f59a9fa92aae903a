# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Debian packages: installed on the host, or unpacked into the cache.

run_as_root() {
	if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# ensure_packages NAME...: installs the packages that are missing on the host.
ensure_packages() {
	local name missing=()
	command -v dpkg-query >/dev/null ||
		die "this needs a Debian host, for the packages $*"
	for name; do
		[[ $(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null) == installed ]] ||
			missing+=("$name")
	done
	((${#missing[@]})) || return 0
	((EUID == 0)) || { command -v sudo >/dev/null && sudo -v; } ||
		die "missing packages; as root, run: apt-get install ${missing[*]}"
	with_lock apt run_step "installing ${missing[*]}" install_packages "${missing[@]}"
}

install_packages() {
	# One unreachable third-party source must not stop the install.
	run_as_root apt-get update || true
	run_as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "$@"
}

# ensure_tool COMMAND PACKAGE
ensure_tool() {
	command -v "$1" >/dev/null || ensure_packages "$2"
}

# Prints the Debian mirror in the host's apt configuration.
get_debian_mirror() {
	# shellcheck disable=SC2016 # apt expands these
	apt-get indextargets --format '$(LABEL) $(REPO_URI)' |
		awk '$1 == "Debian" && NF == 2 && !seen++ { print $2 }'
}

# Sets MIRROR.
ensure_mirror() {
	ensure_packages debian-archive-keyring
	MIRROR=${DEBIAN_MIRROR:-$(get_debian_mirror)}
	[[ -n $MIRROR ]] || { run_as_root apt-get update >&2 || true; MIRROR=$(get_debian_mirror); }
	[[ -n $MIRROR ]] || die "apt's sources have no Debian mirror; set DEBIAN_MIRROR"
}

# with_apt 'SUITE...' ARCH[,ARCH] COMMAND...: runs COMMAND in an empty download directory, with an
# apt configuration for those suites. Its state is private, so the host's is not modified.
# shellcheck disable=SC2030 # the command runs in this subshell
with_apt() (
	state=$(mktemp -d)
	trap 'rm -rf "$state"' EXIT
	mkdir -p "$state"/{lists/partial,cache,debs/partial}
	: >"$state/status"
	for suite in $1; do
		echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $MIRROR $suite main"
	done >"$state/sources.list"
	APT_OPTIONS=(-o "Dir::Etc::sourcelist=$state/sources.list" -o Dir::Etc::sourceparts=-
		-o Dir::Etc::preferences=- -o Dir::Etc::preferencesparts=- -o APT::Default-Release=
		-o "Dir::State::lists=$state/lists" -o "Dir::State::status=$state/status"
		-o "Dir::State::extended_states=$state/marks" -o "Dir::Cache=$state/cache"
		-o Dir::Cache::pkgcache=packages.bin -o "Dir::Cache::archives=$state/debs"
		-o "APT::Architecture=${2%%,*}" -o "APT::Architectures=$2" -o Acquire::Languages=none
		-o Acquire::IndexTargets::deb::DEP-11::DefaultEnabled=false)
	cd "$state/debs" || exit
	run_private_apt apt-get update
	"${@:3}"
)

# run_private_apt apt-get|apt-cache ARG...: for use under with_apt.
# shellcheck disable=SC2031
run_private_apt() { "$1" "${APT_OPTIONS[@]}" "${@:2}"; }

# Adds the suites' source packages to the index. For use under with_apt.
# shellcheck disable=SC2031
add_source_index() {
	sed -i 'p; s/^deb /deb-src /' "$state/sources.list"
	run_private_apt apt-get update
}

download_with_dependencies() { run_private_apt apt-get install -y --download-only --no-install-recommends "$@"; }

# unpack_packages DIRECTORY SUITE ARCH NAME...: unpacks packages of any Debian suite.
unpack_packages() {
	ensure_mirror
	run_step "fetching ${*:4} from $2" with_apt "$2" "$3" fetch_packages "$(realpath -m "$1")" "${@:4}"
}

fetch_packages() {
	local deb
	mkdir -p "$1"
	run_private_apt apt-get download "${@:2}"
	for deb in *.deb; do
		dpkg-deb -x "$deb" "$1"
	done
}

# unpack_system DIRECTORY: extracts the downloaded packages into a root directory, and writes dpkg's
# database. Maintainer scripts do not run, so this needs no privilege and is much faster.
unpack_system() {
	local deb name database=$1/var/lib/dpkg
	mkdir -p "$1"/{dev,etc,proc,tmp} "$database"/{info,updates}
	for name in bin sbin lib lib64; do
		mkdir -p "$1/usr/$name"
		ln -sfn "usr/$name" "$1/$name"
	done
	echo 1 >"$database/info/format"
	for deb in *.deb; do
		echo "$deb"
		name=${deb%%_*}
		[[ $(dpkg-deb -f "$deb" Multi-Arch) != same ]] || name+=:$(basename "${deb##*_}" .deb)
		dpkg-deb --fsys-tarfile "$deb" |
			tar -x -v -C "$1" --keep-directory-symlink --no-same-owner \
				--exclude=./usr/share/{doc,info,locale,man} |
			sed 's,^\.,,; s,/$,,; s,^$,/.,' >"$database/info/$name.list"
		printf '%s\nStatus: install ok installed\n\n' "$(dpkg-deb -f "$deb")" >&3
	done 3>"$database/status"
	# The subset of the maintainer scripts' results that is needed here.
	echo 'root:x:0:0::/root:/bin/sh' >"$1/etc/passwd"
	echo 'root:x:0:' >"$1/etc/group"
	[[ ! -e $1/usr/bin/mawk ]] || ln -sf mawk "$1/usr/bin/awk"
	[[ ! -L $1/usr/bin/gcc ]] || ln -sf gcc "$1/usr/bin/cc"
}

fetch_system() {
	download_with_dependencies "${@:2}"
	unpack_system "$1"
}

# ensure_guest_packages SUITE NAME...: unpacks packages for GUEST_ARCH once, and prints the directory.
ensure_guest_packages() {
	local suite=$1 arch=${GUEST_ARCH/x86_64/amd64} directory
	shift
	directory=$CACHE/packages-$1-$arch-$(compute_digest <<<"$suite $*")
	build_once "$directory" unpack_packages "$suite" "$arch" "$@"
	echo "$directory"
}
