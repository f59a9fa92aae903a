// SPDX-License-Identifier: GPL-2.0
/* The contents of a new mount, and the mount options. */
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include "support/actors.h"
#include "support/mounts.h"
#include "support/text.h"

BARE_TEST(filesystem_has_name_binder_and_binderfs_magic)
{
	struct statfs filesystem;

	expect_line(read_whole_file("/proc/filesystems"), "nodev\tbinder");
	enter_scratch_directory();
	SYS(mount_binderfs("fs", NULL));
	SYS(statfs("fs", &filesystem));
	CHECK_EQ(filesystem.f_type, BINDERFS_SUPER_MAGIC);
	CHECK_EQ(filesystem.f_bsize, getpagesize());
	CHECK_EQ(stat_path("fs").st_mode, S_IFDIR | 0755);
}

BARE_TEST(new_mount_has_default_devices_with_root_only_access)
{
	static const char *const nodes[] = { "binder", "hwbinder", "vndbinder", "binder-control" };

	enter_scratch_directory();
	SYS(mount_binderfs("fs", NULL));
	CHECK_STR(list_directory("fs"), "binder binder-control features hwbinder vndbinder");
	for (size_t i = 0; i < ARRAY_SIZE(nodes); i++) {
		struct stat node = stat_path(format("fs/%s", nodes[i]));

		CHECK_EQ(node.st_mode, S_IFCHR | 0600);
		CHECK_EQ(node.st_uid, 0);
		CHECK_EQ(node.st_gid, 0);
		CHECK_EQ(node.st_nlink, 1);
	}
}

BARE_TEST(feature_files_read_as_1_for_any_user)
{
	bool reports = !driver_is_early_android16_c();

	require(FREEZE_NOTIFICATION_FEATURE);
	if (reports)
		require(NETLINK_REPORTS);
	enter_scratch_directory();
	SYS(mount_binderfs("fs", NULL));
	become_user(1000);
	SYS(chdir("fs/features"));
	CHECK_STR(list_directory("."),
		  format("extended_error freeze_notification oneway_spam_detection%s",
			 reports ? " transaction_report" : ""));
	CHECK_STR(read_whole_file("extended_error"), "1\n");
	CHECK_STR(read_whole_file("freeze_notification"), "1\n");
	CHECK_STR(read_whole_file("oneway_spam_detection"), "1\n");
	if (reports)
		CHECK_STR(read_whole_file("transaction_report"), "1\n");
}

TEST(write_to_feature_file_fails_for_root)
{
	const char *path = BINDERFS "/features/extended_error";

	CHECK_EQ(stat_path(path).st_mode, S_IFREG | 0444);
	CHECK_ERRNO(write(SYS(open(path, O_WRONLY)), "0", 1), EINVAL);
	CHECK_STR(read_whole_file(path), "1\n");
}

BARE_TEST(log_directory_exists_only_with_stats_global)
{
	enter_scratch_directory();
	SYS(mount_binderfs("plain", NULL));
	SYS(mount_binderfs("global", "stats=global"));
	CHECK_ERRNO(access("plain/binder_logs", F_OK), ENOENT);
	CHECK_EQ(stat_path("global/binder_logs").st_mode, S_IFDIR | 0755);
	/* find(1) derives the number of subdirectories from st_nlink. */
	CHECK_EQ(stat_path("plain").st_nlink, 3);
	CHECK_EQ(stat_path("global").st_nlink, 4);
}

BARE_TEST(proc_mounts_shows_mount_options)
{
	char *mounts;

	enter_scratch_directory();
	SYS(mount_binderfs("plain", NULL));
	SYS(mount_binderfs("both", "stats=global,max=7"));
	mounts = read_whole_file("/proc/self/mounts");
	expect_line(mounts, "binder /mnt/plain binder rw,relatime,max=1048576 0 0");
	expect_line(mounts, "binder /mnt/both binder rw,relatime,max=7,stats=global 0 0");
}

BARE_TEST(mount_with_invalid_option_fails_with_einval)
{
	static const char *const bad[] = {
		"max", "max=", "max=many", "max=-1", "max=1048577", "max=4294967300",
		"stats", "stats=local", "colour=red", "max=9,colour",
	};

	enter_scratch_directory();
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		if (!mount_binderfs("fs", bad[i]) || errno != EINVAL)
			FAIL("%s did not fail with EINVAL: %m", bad[i]);
	}
	SYS(mount_binderfs("fs", "max=1048576"));
}

BARE_TEST(max_counts_default_devices_but_not_control_device)
{
	enter_scratch_directory();
	CHECK_ERRNO(mount_binderfs("fs", "max=0"), ENOSPC);
	CHECK_ERRNO(mount_binderfs("fs", "max=2"), ENOSPC);
	SYS(mount_binderfs("fs", "max=4"));
	SYS(add_device("fs", "fourth"));
	CHECK_ERRNO(add_device("fs", "fifth"), ENOSPC);
	CHECK_ERRNO(access("fs/fifth", F_OK), ENOENT);
}

BARE_TEST(max_is_per_mount)
{
	enter_scratch_directory();
	SYS(mount_binderfs("full", "max=3"));
	SYS(mount_binderfs("roomy", "max=4"));
	CHECK_ERRNO(add_device("full", "more"), ENOSPC);
	SYS(add_device("roomy", "more"));
}

BARE_TEST(failed_ctl_add_does_not_count_towards_max)
{
	enter_scratch_directory();
	SYS(mount_binderfs("fs", "max=4"));
	CHECK_ERRNO(add_device("fs", "binder"), EEXIST);
	CHECK_ERRNO(add_device("fs", "a/b"), EACCES);
	SYS(add_device("fs", "fourth"));
	/* The limit is checked before the name. */
	CHECK_ERRNO(add_device("fs", "binder"), ENOSPC);
}

BARE_TEST(unlinked_device_counts_towards_max_until_closed)
{
	int device;

	enter_scratch_directory();
	SYS(mount_binderfs("fs", "max=3"));
	device = SYS(open("fs/binder", O_RDWR));
	SYS(unlink("fs/binder"));
	CHECK_ERRNO(add_device("fs", "next"), ENOSPC);
	SYS(close(device));
	SYS(add_device("fs", "next"));
}

BARE_TEST(remount_changes_max)
{
	enter_scratch_directory();
	SYS(mount_binderfs("fs", "max=3"));
	SYS(mount(NULL, "fs", NULL, MS_REMOUNT, "max=4"));
	SYS(add_device("fs", "fourth"));

	SYS(mount(NULL, "fs", NULL, MS_REMOUNT, "max=1"));
	CHECK_STR(list_directory("fs"), "binder binder-control features fourth hwbinder vndbinder");
	CHECK_ERRNO(add_device("fs", "fifth"), ENOSPC);

	SYS(mount(NULL, "fs", NULL, MS_REMOUNT, NULL));
	SYS(add_device("fs", "fifth"));
}

BARE_TEST(remount_cannot_change_stats)
{
	enter_scratch_directory();
	SYS(mount_binderfs("plain", NULL));
	SYS(mount_binderfs("global", "stats=global"));
	CHECK_ERRNO(mount(NULL, "plain", NULL, MS_REMOUNT, "stats=global"), EINVAL);
	CHECK_ERRNO(mount(NULL, "global", NULL, MS_REMOUNT, "max=9"), EINVAL);
	SYS(mount(NULL, "global", NULL, MS_REMOUNT, "stats=global,max=9"));
}

BARE_TEST(fsconfig_accepts_same_options_as_mount)
{
	int context = SYS(fsopen("binder", 0)), root;

	require(STANDARD_DEVICES);
	CHECK_ERRNO(fsconfig(context, FSCONFIG_SET_STRING, "stats", "local", 0), EINVAL);
	SYS(fsconfig(context, FSCONFIG_SET_STRING, "stats", "global", 0));
	SYS(fsconfig(context, FSCONFIG_SET_STRING, "max", "3", 0));
	SYS(fsconfig(context, FSCONFIG_CMD_CREATE, NULL, NULL, 0));
	root = SYS(fsmount(context, 0, 0));
	SYS(fchdir(root));
	SYS(access("binder_logs/state", R_OK));
	CHECK_ERRNO(add_device(".", "fourth"), ENOSPC);
}

SCENARIO(each_device_of_each_mount_has_separate_context_manager)
{
	enter_scratch_directory();
	SYS(mount_binderfs("a", NULL));
	SYS(mount_binderfs("b", NULL));
	check_separate_contexts("a/binder", "a/hwbinder", "a/vndbinder", "b/binder", "b/hwbinder");
}

SCENARIO(bind_mount_shares_context_manager)
{
	struct binder *manager;

	enter_scratch_directory();
	SYS(mkdir("bound", 0755));
	SYS(mount(BINDERFS, "bound", NULL, MS_BIND, NULL));
	manager = new_manager();
	check_round_trip(new_process_at("bound/binder"), manager);
}

SCENARIO(device_remains_usable_after_lazy_unmount)
{
	struct binder *manager = new_manager(), *client = new_process();

	CHECK_ERRNO(umount(BINDERFS), EBUSY);
	SYS(umount2(BINDERFS, MNT_DETACH));
	check_round_trip(client, manager);

	kill_process(manager);
	send_call(client, 0, NULL);
	await(client, BR_DEAD_REPLY);
}

BARE_TEST(control_device_remains_usable_after_lazy_unmount)
{
	enter_scratch_directory();
	SYS(mount_binderfs("fs", "stats=global"));
	SYS(chdir("fs"));
	SYS(umount2(".", MNT_DETACH));
	SYS(add_device(".", "late"));
	become_manager(binder_open_at("late", 0, 0));
}
