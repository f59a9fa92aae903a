// SPDX-License-Identifier: GPL-2.0
/* The logs keep the failures of each mount, and identify it by a serial that is never reused. */
#include "support/logs.h"
#include "support/mounts.h"

#define FAILURES(count) "recent failures: " #count " because no such handle* of binderfs %lld"

TEST(failure_flood_does_not_evict_failure_of_another_mount)
{
	require(ONLY_BINDER_USER);
	enter_scratch_directory();
	SYS(mount_binderfs("quiet", NULL));
	send_failing_calls("quiet", 7001, 1);
	send_failing_calls(BINDERFS, 7002, 1000);
	CHECK_EQ(count_lines(read_log("failed_transaction_log"), "* handle 7002 *"), 32);
	if (!driver_is_rust())
		SKIP("the C driver keeps the last 32 failures of all mounts");
	expect_line(read_log("failed_transaction_log"), "* handle 7001 *");
	expect_line(read_log("summary"), FAILURES(1), get_mount_serial("quiet"));
	expect_line(read_log("summary"), FAILURES(32), get_mount_serial(BINDERFS));
}

TEST(failure_of_unmounted_binderfs_does_not_name_mount_that_reuses_device_number)
{
	long long old_serial, new_serial;
	dev_t old_number;

	if (!driver_is_rust())
		SKIP("the C driver's logs do not identify mounts");
	require(ONLY_BINDER_USER);
	enter_scratch_directory();
	/* The mounts of earlier tests are released asynchronously, which frees lower numbers. */
	do {
		SYS(mount_binderfs("fs", NULL));
		old_number = stat_path("fs").st_dev;
		old_serial = get_mount_serial("fs");
		send_failing_calls("fs", 7003, 1);
		SYS(umount("fs"));
		SYS(mount_binderfs("fs", NULL));
	} while (stat_path("fs").st_dev != old_number);

	new_serial = get_mount_serial("fs");
	CHECK_OP(new_serial, >, old_serial);
	expect_line(read_log("summary"), FAILURES(1), old_serial);
	expect_no_line(read_log("summary"), "* of binderfs %lld", new_serial);
	expect_no_line(read_log("devices"), "* of binderfs %lld *", old_serial);
}
