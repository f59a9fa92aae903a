// SPDX-License-Identifier: GPL-2.0
/* A load with devices=one,two. */
#include "module.h"

BARE_TEST(named_devices_replace_defaults_in_every_mount)
{
	CHECK_STR(get_parameter("devices"), "one,two");
	enter_scratch_directory();
	SYS(mount_binderfs("first", NULL));
	SYS(mount_binderfs("second", "max=2"));
	CHECK_STR(list_directory("first"), "binder-control features one two");
	CHECK_STR(list_directory("second"), "binder-control features one two");
}

SCENARIO(named_devices_work_in_mount_and_on_rust_in_dev)
{
	CHECK_ERRNO(access("/dev/binder", F_OK), ENOENT);
	CHECK_EQ(has_line(read_whole_file("/proc/misc"), "* one"), driver_is_rust());
	if (driver_is_rust())
		check_separate_contexts(BINDERFS "/one", BINDERFS "/two", "/dev/one", "/dev/two");
	else
		check_separate_contexts(BINDERFS "/one", BINDERFS "/two");
}
