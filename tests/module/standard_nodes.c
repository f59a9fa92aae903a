// SPDX-License-Identifier: GPL-2.0
/* Whether binder, hwbinder and vndbinder get nodes in /dev, and what that means for containers. */
#include <glob.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/sysmacros.h>

#include "module.h"

/* The C driver stays loaded from the first of these tests on. */
static void ensure_loaded_as_binder_linux(void)
{
	if (driver_is_rust())
		ensure_unloaded();
	if (!is_binderfs_registered())
		SYS(load_as_binder_linux("devices=binder,hwbinder,vndbinder,binder1"));
}

static const char *list_misc_devices(void)
{
	const char *names = "";
	glob_t matches = {};

	glob("/sys/class/misc/*binder*", 0, NULL, &matches);
	for (size_t i = 0; i < matches.gl_pathc; i++)
		names = format("%s%s%s", names, i ? " " : "", basename(matches.gl_pathv[i]));
	return names;
}

BARE_TEST(load_as_binder_linux_creates_only_nonstandard_nodes)
{
	ensure_loaded_as_binder_linux();
	expect_line(read_whole_file("/proc/modules"), "binder_linux *");
	CHECK_STR(read_whole_file("/sys/module/binder_linux/parameters/debug_mask"), "7\n");
	CHECK_STR(list_misc_devices(), driver_is_rust() ? "binder1" : "");
	enter_scratch_directory();
	SYS(mount_binderfs("fs", NULL));
	CHECK_STR(list_directory("fs"),
		  "binder binder-control binder1 features hwbinder vndbinder");
}

/* In the current directory, creates a node if sysfs has the device, and otherwise a symlink. */
static void emulate_ueventd_and_init(void)
{
	unsigned int major, minor;

	if (!access("/sys/class/misc/binder", F_OK)) {
		CHECK_EQ(sscanf(read_whole_file("/sys/class/misc/binder/dev"), "%u:%u", &major,
				&minor), 2);
		SYS(mknod("binder", S_IFCHR | 0666, makedev(major, minor)));
	}
	SYS(mount_binderfs("binderfs", NULL));
	CHECK(!symlink("binderfs/binder", "binder") || errno == EEXIST);
}

BARE_TEST(dev_and_binderfs_paths_share_context_after_android_boot)
{
	ensure_loaded_as_binder_linux();
	enter_scratch_directory();
	emulate_ueventd_and_init();
	become_manager(binder_open_at("binderfs/binder", 0, 0));
	CHECK_EQ(binder_ioctl(binder_open_at("binder", 0, 0), BINDER_SET_CONTEXT_MGR, NULL), -EBUSY);
}

BARE_TEST(standard_nodes_parameter_overrides_module_name)
{
	if (!driver_is_rust())
		SKIP("the C driver has no such parameter");
	ensure_unloaded();
	SYS(load_as_binder_linux("standard_nodes=1"));
	CHECK_STR(list_misc_devices(), "binder hwbinder vndbinder");
	ensure_unloaded();
	SYS(load_driver("standard_nodes=0 devices=binder,hwbinder,vndbinder,binder1"));
	CHECK_STR(list_misc_devices(), "binder1");
	ensure_unloaded();
	SYS(load_driver("devices=binder,binder1"));
	CHECK_STR(list_misc_devices(), "binder binder1");
}
