# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# make install and make uninstall. INSTALLED is a root directory after one make install.

make_uninstall() { make -C "$ROOT" uninstall KDIR="$KDIR" DESTDIR="$PWD/root"; }

# The files in a root directory that are not depmod's.
list_files() { find "$1" -type f ! -name 'modules.*' -printf '%P\n' | sort; }

test_install_adds_both_modules_and_udev_rule() {
	diff - <(list_files "$INSTALLED") <<-EOF
		etc/udev/rules.d/60-rust_binder.rules
		lib/modules/$RELEASE/kernel/drivers/android/binder_linux.ko
		lib/modules/$RELEASE/updates/binder_linux.ko
		lib/modules/$RELEASE/updates/rust_binder.ko
		usr/local/bin/binder-measure
		usr/local/bin/binder-status
		usr/local/bin/binder-top
		usr/local/lib/binder-status/format-holders
		usr/local/lib/binder-status/holders
		usr/local/lib/binder-status/report
	EOF
}

# shellcheck disable=SC2120 # the variables are optional
make_install() { make -C "$ROOT" install KDIR="$KDIR" DESTDIR="$PWD/root" "$@"; }

# One test, as a new checkout costs a compilation of the driver.
test_make_copies_modules_to_checkout_and_install_runs_cargo_with_user_path() {
	(cd "$ROOT" && { tools/sources; find Makefile packaging tools tests/Cargo.* -type f; } | xargs -d '\n' cp --parents -t "$OLDPWD")
	make KDIR="$KDIR"
	grep -aq "vermagic=$RELEASE " rust_binder.ko
	grep -aq name=binder_linux binder_linux.ko

	mkdir bin
	# shellcheck disable=SC2016 # the mock expands these
	printf '#!/bin/sh\necho "$PATH ${RUSTC:-}" >%s/environment\nexit 1\n' "$PWD" >bin/cargo
	chmod +x bin/cargo
	PATH=$PWD/bin:$PATH
	make install KDIR="$KDIR" DESTDIR=root
	assert_equal "$PATH " "$(cat environment)"
	rm environment
	assert_fails env RUSTC=/kernel/rustc tools/top/install binder-top
	assert_equal "$PATH " "$(cat environment)"
}

test_install_prints_no_warning_and_removes_earlier_modules() {
	mkdir -p "root/lib/modules/$RELEASE/updates"
	touch "root/lib/modules/$RELEASE"/updates/{rust_binder,binder_linux}.ko.xz
	make_install >output 2>&1
	assert_fails grep -iE 'warning|error|skipping|missing' output
	assert_equal "binder_linux.ko rust_binder.ko" "$(list_files "root/lib/modules/$RELEASE/updates" | xargs)"
}

# The module is built by clang, so a gcc that fails simulates one without a static C library.
test_install_continues_if_binder_measure_fails_to_build() {
	mkdir bin
	ln -s /bin/false bin/gcc
	PATH=$PWD/bin:$PATH make_install 2>output
	assert_contains "$(cat output)" "sudo apt install gcc libc6-dev"
	diff <(list_files "$INSTALLED" | grep -vE 'binder-measure|/kernel/') <(list_files root)
}

test_package_replaces_earlier_version_and_has_complete_tools() {
	touch rust-binder-dkms_0.0.1_all.deb
	"$ROOT/packaging/deb" .
	assert_fails test -e rust-binder-dkms_0.0.1_all.deb
	dpkg-deb --extract ./rust-binder-dkms_*.deb root
	assert_fails root/usr/bin/binder-status --report root 2>output
	assert_contains "$(cat output)" "root already exists"
	assert_fails test -e root/usr/bin/binder-measure
	bash root/usr/src/rust-binder-*/tools/measure/build root/usr/lib/rust-binder-dkms/binder-measure
	test -x root/usr/bin/binder-measure
}

test_module_sources_exclude_binder_measure() {
	"$ROOT/tools/sources" >sources
	grep -x rust_binder.rs sources
	assert_fails grep measure/ sources
}

test_install_fails_if_dkms_modules_exist() {
	mkdir -p "root/lib/modules/$RELEASE/updates/dkms"
	touch "root/lib/modules/$RELEASE/updates/dkms/rust_binder.ko.xz"
	assert_fails make_install 2>output
	assert_contains "$(cat output)" "sudo apt remove rust-binder-dkms"
	assert_equal "lib/modules/$RELEASE/updates/dkms/rust_binder.ko.xz" "$(list_files root)"
}

test_install_with_missing_key_installs_nothing() {
	assert_fails make_install SIGN_WITH=/no/key.pem 2>output
	assert_contains "$(cat output)" "cannot read /no/key.pem"
	assert_fails test -e root
}

test_uninstall_restores_c_driver_as_binder_linux() {
	cp -a "$INSTALLED" root
	make_uninstall
	assert_equal "lib/modules/$RELEASE/kernel/drivers/android/binder_linux.ko" "$(list_files root)"
	assert_equal kernel/drivers/android/binder_linux.ko: "$(cat "root/lib/modules/$RELEASE/modules.dep")"
}

test_second_uninstall_succeeds() {
	cp -a "$INSTALLED" root
	make_uninstall
	make_uninstall 2>output
	assert_contains "$(cat output)" "not installed"
}

test_uninstall_keeps_settings_while_another_kernel_has_module() {
	cp -a "$INSTALLED" root
	cp -a "root/lib/modules/$RELEASE" root/lib/modules/other
	make_uninstall
	diff -r "$INSTALLED/etc" root/etc
}

test_install_and_uninstall_keep_edited_udev_rule() {
	cp -a "$INSTALLED" root
	echo '# mine' >>root/etc/udev/rules.d/60-rust_binder.rules
	DESTDIR=root "$ROOT/packaging/settings" add
	make_uninstall 2>output
	assert_contains "$(cat output)" "60-rust_binder.rules was edited"
	grep mine root/etc/udev/rules.d/60-rust_binder.rules
}

test_binder_linux_resolves_to_this_driver_only_where_installed() {
	local other=root/lib/modules/7.0.0
	cp -a "$INSTALLED" root
	cp -a "root/lib/modules/$RELEASE" $other
	rm -r $other/updates
	PATH=$PATH:/usr/sbin:/sbin
	depmod -b root 7.0.0
	assert_contains "$(modprobe -d root -C root/etc/modprobe.d -S "$RELEASE" -D binder_linux)" updates/
	assert_contains "$(modprobe -d root -C root/etc/modprobe.d -S 7.0.0 -D binder_linux)" kernel/
}

# Debian's source exports these for its modular C driver, so a use of one would link here and
# nowhere else.
test_module_imports_no_debian_export_except_lsm_hooks() {
	nm -u -j "$INSTALLED/lib/modules/$RELEASE/updates/rust_binder.ko" >needed
	assert_fails grep -xFf <(grep -v '^#' "$HERE/debian-exports") needed
	diff <(grep security_binder_ needed | sort) \
		<(grep -oP '^\+EXPORT.*\(\K\w+' "$ROOT/packaging/export-binder-hooks.patch" | sort)
}
