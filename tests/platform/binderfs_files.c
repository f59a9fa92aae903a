// SPDX-License-Identifier: GPL-2.0
/* unlink, rename and chmod in a mount. */
#include <fcntl.h>
#include <stdio.h>

#include "files.h"
#include "support/logs.h"
#include "support/mounts.h"

SCENARIO(unlinked_device_remains_usable)
{
	struct binder *manager = new_manager(), *client = new_process();

	SYS(unlink(binder_device));
	CHECK_ERRNO(open(binder_device, O_RDWR), ENOENT);
	check_round_trip(client, manager);
	expect_line(read_proc_log(client), "context binder");
}

SCENARIO(device_added_under_unlinked_name_has_new_context)
{
	struct binder *old_manager = new_manager(), *old_client = new_process(), *manager;

	SYS(unlink(binder_device));
	SYS(add_device(BINDERFS, "binder"));
	manager = new_manager();
	check_round_trip(new_process(), manager);
	check_round_trip(old_client, old_manager);
}

TEST(only_devices_can_be_unlinked)
{
	require(STANDARD_DEVICES);
	SYS(chdir(BINDERFS));
	CHECK_ERRNO(unlink("binder-control"), EPERM);
	CHECK_ERRNO(unlink("features/extended_error"), EPERM);
	CHECK_ERRNO(unlink("binder_logs/state"), EPERM);
	CHECK_ERRNO(rmdir("binder_logs/proc"), EPERM);
	CHECK_ERRNO(rmdir("features"), EPERM);
	SYS(unlink("binder"));
	SYS(unlink("hwbinder"));
	SYS(unlink("vndbinder"));
	CHECK_STR(list_directory("."), "binder-control binder_logs features");
}

TEST(file_creation_without_ctl_add_fails)
{
	SYS(chdir(BINDERFS));
	CHECK_ERRNO(creat("file", 0644), EACCES);
	CHECK_ERRNO(creat("features/file", 0644), EACCES);
	CHECK_ERRNO(mkdir("directory", 0755), EPERM);
	CHECK_ERRNO(mknod("node", S_IFCHR | 0600, stat_path("binder").st_rdev), EPERM);
	CHECK_ERRNO(symlink("binder", "link"), EPERM);
	CHECK_ERRNO(link("binder", "link"), EPERM);
}

TEST(unprivileged_user_cannot_unlink_rename_or_chmod_device)
{
	become_user(1000);
	CHECK_ERRNO(unlink(binder_device), EACCES);
	CHECK_ERRNO(rename(binder_device, BINDERFS "/mine"), EACCES);
	CHECK_ERRNO(chmod(binder_device, 0600), EPERM);
}

SCENARIO(renamed_device_keeps_context_manager_and_logged_name)
{
	struct binder *manager = new_manager(), *client;

	SYS(rename(binder_device, BINDERFS "/renamed"));
	CHECK_ERRNO(access(binder_device, F_OK), ENOENT);
	client = new_process_at(BINDERFS "/renamed");
	check_round_trip(client, manager);
	expect_line(read_proc_log(client), "context binder");
	SYS(add_device(BINDERFS, "binder"));
}

SCENARIO(device_replaced_by_rename_remains_usable)
{
	struct binder *replaced = new_manager(), *client = new_process();
	struct binder *moved = new_manager_at(BINDERFS "/hwbinder");

	CHECK_ERRNO(renameat2(AT_FDCWD, BINDERFS "/hwbinder", AT_FDCWD, binder_device,
			      RENAME_NOREPLACE), EEXIST);
	SYS(rename(BINDERFS "/hwbinder", binder_device));
	check_round_trip(new_process(), moved);
	check_round_trip(client, replaced);
}

SCENARIO(rename_exchange_swaps_two_devices)
{
	struct binder *first = new_manager(), *second = new_manager_at(BINDERFS "/hwbinder");

	SYS(renameat2(AT_FDCWD, binder_device, AT_FDCWD, BINDERFS "/hwbinder", RENAME_EXCHANGE));
	check_round_trip(new_process(), second);
	check_round_trip(new_process_at(BINDERFS "/hwbinder"), first);
}

TEST(control_device_cannot_be_renamed_or_replaced)
{
	SYS(chdir(BINDERFS));
	CHECK_ERRNO(rename("binder-control", "renamed"), EPERM);
	CHECK_ERRNO(rename("binder", "binder-control"), EPERM);
	CHECK_ERRNO(renameat2(AT_FDCWD, "binder", AT_FDCWD, "binder-control", RENAME_EXCHANGE),
		    EPERM);
	SYS(add_device(".", "extra"));
}

TEST(files_in_subdirectories_cannot_be_renamed)
{
	SYS(chdir(BINDERFS));
	CHECK_ERRNO(rename("features/extended_error", "features/other"), EPERM);
	CHECK_ERRNO(rename("binder_logs/state", "state"), EPERM);
	CHECK_ERRNO(rename("binder_logs/proc", "proc"), EPERM);
}

TEST(proc_log_is_created_in_renamed_log_directory)
{
	SYS(rename(LOGS, BINDERFS "/moved"));
	binder_open();
	CHECK_STR(list_directory(BINDERFS "/moved/proc"), format("%d", getpid()));
}

/* These renames may succeed or fail. The device must remain usable either way. */
TEST(rename_over_proc_logs_leaves_device_usable)
{
	struct binder *device;

	if (!driver_is_rust())
		SKIP("the C driver holds no reference to the entries that this replaces");
	require_intrusive_mode("drops the kernel's caches");
	SYS(chdir(BINDERFS));
	device = binder_open();
	CHECK(!rename("hwbinder", format("binder_logs/proc/%d", getpid())) || errno == EPERM);
	binder_close(device);
	CHECK(!rename("features", "binder_logs/proc") || errno == EPERM || errno == ENOTEMPTY);
	write_file("2", "/proc/sys/vm/drop_caches");
	device = binder_open();
	become_manager(device);
	binder_close(device);
}

SCENARIO(chmod_persists_and_grants_access_to_other_users)
{
	const char *path = BINDERFS "/hwbinder";
	struct binder *manager = new_manager_at(path), *user = new_child(MAIN_PROCESS);

	require_intrusive_mode("drops the kernel's caches");
	become_user(1000);
	CHECK_ERRNO(open(path, O_RDWR), EACCES);

	switch_to(MAIN_PROCESS);
	SYS(chmod(path, 0666));
	SYS(chmod(BINDERFS "/vndbinder", 0660));
	SYS(chown(BINDERFS "/vndbinder", 7, 8));
	/* A filesystem that created its inodes on demand would lose the attributes here. */
	write_file("2", "/proc/sys/vm/drop_caches");
	CHECK_EQ(stat_path(BINDERFS "/vndbinder").st_mode, S_IFCHR | 0660);
	CHECK_EQ(stat_path(BINDERFS "/vndbinder").st_uid, 7);
	CHECK_EQ(stat_path(BINDERFS "/vndbinder").st_gid, 8);

	binder_attach(user, path, 0, DEFAULT_MAP_SIZE);
	check_round_trip(user, manager);
}
