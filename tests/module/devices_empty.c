// SPDX-License-Identifier: GPL-2.0
/* A load with an empty devices=, as hosts of containers have. */
#include "module.h"

BARE_TEST(empty_devices_parameter_creates_no_devices)
{
	CHECK_STR(get_parameter("devices"), "");
	expect_no_line(read_whole_file("/proc/misc"), "*binder");
	CHECK_ERRNO(access("/dev/binder", F_OK), ENOENT);
	enter_scratch_directory();
	SYS(mount_binderfs("fs", "max=0"));
	CHECK_STR(list_directory("fs"), "binder-control features");
	CHECK_ERRNO(add_device("fs", "binder"), ENOSPC);
}

SCENARIO(added_devices_work_with_empty_devices_parameter)
{
	enter_scratch_directory();
	SYS(mount_binderfs("fs", NULL));
	SYS(add_device("fs", "binder"));
	SYS(add_device("fs", "hwbinder"));
	check_separate_contexts("fs/binder", "fs/hwbinder");
}
