// SPDX-License-Identifier: GPL-2.0
/* Loading, and loads that fail. These run first, because the C driver cannot be unloaded. */
#include <stdio.h>
#include <string.h>

#include "module.h"

static void expect_load_fails(const char *parameters, int error)
{
	char *misc_devices;

	ensure_unloaded();
	misc_devices = read_whole_file("/proc/misc");
	CHECK_ERRNO(load_driver(parameters), error);
	CHECK_STR(read_whole_file("/proc/misc"), misc_devices);
	expect_unregistered();
}

BARE_TEST(non_numeric_parameter_fails_load)
{
	expect_load_fails("debug_mask=all", EINVAL);
	expect_load_fails("stop_on_user_error=yes", EINVAL);
}

BARE_TEST(device_name_of_256_bytes_fails_load)
{
	char name[BINDERFS_MAX_NAME + 2] = "";

	memset(name, 'n', BINDERFS_MAX_NAME + 1);
	expect_load_fails(format("devices=binder,%s", name), E2BIG);
}

BARE_TEST(duplicate_device_name_fails_load_and_next_load_succeeds)
{
	if (!driver_is_rust())
		SKIP("the C driver loads, and then fails every mount");
	/* The kernel reserves EEXIST for a module that is loaded already. */
	expect_load_fails("devices=binder,twice,twice", EBUSY);
	SYS(load_driver("devices=binder,twice"));
	become_manager(binder_open_at("/dev/twice", 0, 0));
}

static long long load_and_get_mount_serial(void)
{
	long long serial;

	ensure_unloaded();
	SYS(load_driver(""));
	SYS(mount_binderfs("fs", NULL));
	serial = get_mount_serial("fs");
	SYS(umount("fs"));
	return serial;
}

BARE_TEST(mount_serial_is_not_reused_after_reload)
{
	long long first_serial;

	if (!driver_is_rust())
		SKIP("the C driver's logs do not identify mounts");
	enter_scratch_directory();
	first_serial = load_and_get_mount_serial();
	CHECK_OP(load_and_get_mount_serial(), >, first_serial);
}

/* objtool warns about a function whose name exceeds KSYM_NAME_LEN with the prefix `__pfx_`. */
BARE_TEST(symbol_names_have_at_most_505_bytes)
{
	char line[1024], name[sizeof(line)];
	size_t symbol_count = 0;
	FILE *symbols;

	if (!driver_is_rust())
		SKIP("the C driver's names are not mangled");
	ensure_unloaded();
	SYS(load_driver(""));
	CHECK(symbols = fopen("/proc/kallsyms", "r"));
	while (fgets(line, sizeof(line), symbols)) {
		if (!strstr(line, "[rust_binder]") || sscanf(line, "%*s %*c _R%s", name) != 1)
			continue;
		if (strlen("_R") + strlen(name) > 505)
			FAIL("this name is too long: _R%s", name);
		symbol_count++;
	}
	CHECK_OP(symbol_count, >, 100);
}
