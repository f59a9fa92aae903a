// SPDX-License-Identifier: GPL-2.0
/* binder-control and BINDER_CTL_ADD. */
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/sysmacros.h>

#include "support/actors.h"
#include "support/mounts.h"
#include "support/text.h"

#define DEFAULT_ENTRIES "binder binder-control binder_logs features hwbinder vndbinder"

TEST(ctl_add_returns_major_and_minor_of_new_device)
{
	struct binderfs_device device = { .name = "extra" };
	struct stat node;

	SYS(control_ioctl(BINDERFS, BINDER_CTL_ADD, &device));
	node = stat_path(BINDERFS "/extra");
	CHECK_EQ(node.st_mode, S_IFCHR | 0600);
	CHECK_EQ(node.st_rdev, makedev(device.major, device.minor));
	CHECK_STR(device.name, "extra");
	expect_line(read_whole_file("/proc/devices"), "%3u binder", device.major);
}

TEST(device_numbers_are_unique_across_mounts)
{
	static const char *const paths[] = {
		"a/binder", "a/binder-control", "a/extra",
		"b/binder", "b/binder-control", "b/extra",
	};

	enter_scratch_directory();
	SYS(mount_binderfs("a", NULL));
	SYS(mount_binderfs("b", NULL));
	SYS(add_device("a", "extra"));
	SYS(add_device("b", "extra"));
	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		for (size_t j = 0; j < i; j++)
			CHECK_NE(stat_path(paths[i]).st_rdev, stat_path(paths[j]).st_rdev);
	}
	CHECK_NE(stat_path("a/binder").st_ino, stat_path("a/extra").st_ino);
}

TEST(minor_of_unlinked_device_is_reused)
{
	dev_t first;

	SYS(add_device(BINDERFS, "first"));
	first = stat_path(BINDERFS "/first").st_rdev;
	SYS(unlink(BINDERFS "/first"));
	SYS(add_device(BINDERFS, "second"));
	/* An earlier test's mount may have freed a lower minor meanwhile. */
	CHECK_OP(stat_path(BINDERFS "/second").st_rdev, <=, first);
}

TEST(open_of_device_file_outside_binderfs_fails_with_enxio)
{
	enter_scratch_directory();
	SYS(mknod("copy", S_IFCHR | 0600, stat_path(BINDERFS "/binder").st_rdev));
	CHECK_ERRNO(open("copy", O_RDWR), ENXIO);
}

SCENARIO(added_device_has_separate_context_manager)
{
	SYS(add_device(BINDERFS, "one"));
	SYS(add_device(BINDERFS, "two"));
	check_separate_contexts(BINDERFS "/binder", BINDERFS "/one", BINDERFS "/two");
}

TEST(added_device_appears_only_in_its_mount)
{
	enter_scratch_directory();
	SYS(mount_binderfs("other", "stats=global"));
	SYS(add_device(BINDERFS, "extra"));
	CHECK_STR(list_directory("other"), DEFAULT_ENTRIES);
	CHECK_ERRNO(access("/dev/extra", F_OK), ENOENT);
}

TEST(ctl_add_generates_inotify_event)
{
	union {
		struct inotify_event event;
		char buffer[sizeof(struct inotify_event) + NAME_MAX + 1];
	} actual;
	int inotify_fd = SYS(inotify_init1(IN_NONBLOCK));

	SYS(inotify_add_watch(inotify_fd, BINDERFS, IN_CREATE));
	SYS(add_device(BINDERFS, "extra"));
	SYS(read(inotify_fd, &actual, sizeof(actual)));
	CHECK_STR(actual.event.name, "extra");
}

TEST(ctl_add_with_existing_name_fails_with_eexist)
{
	ino_t before = stat_path(BINDERFS "/binder").st_ino;

	require(STANDARD_DEVICES);
	CHECK_ERRNO(add_device(BINDERFS, "binder"), EEXIST);
	CHECK_ERRNO(add_device(BINDERFS, "binder-control"), EEXIST);
	CHECK_ERRNO(add_device(BINDERFS, "features"), EEXIST);
	CHECK_ERRNO(add_device(BINDERFS, "binder_logs"), EEXIST);
	CHECK_EQ(stat_path(BINDERFS "/binder").st_ino, before);
	CHECK_STR(list_directory(BINDERFS), DEFAULT_ENTRIES);
}

TEST(ctl_add_with_invalid_file_name_fails_with_eacces)
{
	require(STANDARD_DEVICES);
	CHECK_ERRNO(add_device(BINDERFS, ""), EACCES);
	CHECK_ERRNO(add_device(BINDERFS, "."), EACCES);
	CHECK_ERRNO(add_device(BINDERFS, ".."), EACCES);
	CHECK_ERRNO(add_device(BINDERFS, "features/inside"), EACCES);
	CHECK_ERRNO(add_device(BINDERFS, "../outside"), EACCES);
	CHECK_STR(list_directory(BINDERFS), DEFAULT_ENTRIES);
}

TEST(ctl_add_accepts_non_ascii_name)
{
	SYS(add_device(BINDERFS, "\xff\x01 %s"));
	become_manager(binder_open_at(BINDERFS "/\xff\x01 %s", 0, 0));
}

TEST(unterminated_name_is_truncated_to_255_bytes)
{
	struct binderfs_device device;

	memset(&device, 'n', sizeof(device));
	SYS(control_ioctl(BINDERFS, BINDER_CTL_ADD, &device));
	CHECK_EQ(strlen(device.name), BINDERFS_MAX_NAME);
	become_manager(binder_open_at(format(BINDERFS "/%s", device.name), 0, 0));
}

TEST(ctl_add_with_bad_address_adds_no_device)
{
	static const struct binderfs_device read_only = { .name = "extra" };

	require(STANDARD_DEVICES);
	CHECK_ERRNO(control_ioctl(BINDERFS, BINDER_CTL_ADD, NULL), EFAULT);
	CHECK_ERRNO(control_ioctl(BINDERFS, BINDER_CTL_ADD, (void *)&read_only), EFAULT);
	CHECK_STR(list_directory(BINDERFS), DEFAULT_ENTRIES);
	SYS(add_device(BINDERFS, "extra"));
}

TEST(control_device_supports_only_ctl_add)
{
	int control = SYS(open(BINDERFS "/binder-control", O_RDWR));
	struct binder_version version;

	CHECK_ERRNO(control_ioctl(BINDERFS, BINDER_VERSION, &version), EINVAL);
	CHECK_ERRNO(read(control, &version, sizeof(version)), EINVAL);
	CHECK_ERRNO(lseek(control, 0, SEEK_SET), ESPIPE);
	CHECK_ERRNO(mmap(NULL, 1, PROT_READ, MAP_PRIVATE, control, 0), ENODEV);
}

TEST(ctl_add_on_binder_device_fails_with_einval)
{
	struct binderfs_device device = { .name = "extra" };

	CHECK_EQ(binder_ioctl(binder_open(), BINDER_CTL_ADD, &device), -EINVAL);
}

TEST(device_added_by_unprivileged_user_is_owned_by_root)
{
	SYS(seteuid(1000));
	CHECK_ERRNO(open(BINDERFS "/binder-control", O_RDONLY), EACCES);
	SYS(seteuid(0));
	SYS(chmod(BINDERFS "/binder-control", 0644));

	become_user(1000);
	SYS(add_device(BINDERFS, "extra"));
	CHECK_EQ(stat_path(BINDERFS "/extra").st_uid, 0);
}
