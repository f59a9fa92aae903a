// SPDX-License-Identifier: GPL-2.0
/* A load without parameters. */
#include <sys/sysmacros.h>

#include "module.h"

BARE_TEST(parameter_defaults_and_modes_match_c_driver)
{
	static const struct {
		const char *name, *value;
		mode_t mode;
	} parameters[] = {
		{ "devices", DEFAULT_DEVICES, 0444 },
		{ "debug_mask", "7", 0644 },
		{ "alloc_debug_mask", "1", 0644 },
		{ "stop_on_user_error", "0", 0644 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(parameters); i++) {
		CHECK_STR(get_parameter(parameters[i].name), parameters[i].value);
		CHECK_EQ(stat_path(get_parameter_path(parameters[i].name)).st_mode,
			 S_IFREG | parameters[i].mode);
	}
}

BARE_TEST(default_devices_are_misc_devices_on_rust_and_binderfs_only_on_c)
{
	static const char *const names[] = { "binder", "hwbinder", "vndbinder" };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		struct match minor = find_line(read_whole_file("/proc/misc"), "*# %s", names[i]);
		struct stat node;

		CHECK_EQ(!!minor.rest, driver_is_rust());
		SYS(lstat(format("/dev/%s", names[i]), &node));
		if (driver_is_rust()) {
			CHECK(S_ISCHR(node.st_mode));
			CHECK_EQ(node.st_rdev, makedev(10, minor.number[0]));
			/* udev's rules match this line. */
			expect_line(read_whole_file(format("/sys/class/misc/%s/uevent", names[i])),
				    "DEVNAME=%s", names[i]);
		}
		CHECK(S_ISCHR(stat_path(format(BINDERFS "/%s", names[i])).st_mode));
	}
}

SCENARIO(each_device_in_dev_has_separate_manager)
{
	if (!driver_is_rust())
		SKIP("with binderfs, the C driver creates no devices in /dev");
	check_separate_contexts("/dev/binder", "/dev/hwbinder", "/dev/vndbinder",
				BINDERFS "/binder",
				BINDERFS "/hwbinder");
}

TEST(process_on_dev_device_is_logged_with_device_name)
{
	if (!driver_is_rust())
		SKIP("with binderfs, the C driver creates no devices in /dev");
	binder_open_at("/dev/hwbinder", 0, 0);
	expect_line(read_whole_file(format(DEBUGFS "/proc/%d", getpid())), "context hwbinder");
	expect_line(read_log(format("proc/%d", getpid())), "context hwbinder");
	expect_line(read_log("state"), "proc %d\ncontext hwbinder", getpid());
}
