// SPDX-License-Identifier: GPL-2.0
/*
 * A private binderfs mount. It is attached to no directory: fsmount() puts it in an anonymous mount
 * namespace, which only our descriptor reaches. So it needs no mount point, and the kernel removes
 * it and its devices when our last process exits, for whatever reason.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/android/binderfs.h>
#include <linux/mount.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "measure.h"

#define DEVICE_NAME "measure-%d"

static int root = -1;

/* Returns the mount's root directory, or -1 with errno set. Older C libraries lack these calls. */
static int try_to_mount(void)
{
	int context = syscall(SYS_fsopen, "binder", FSOPEN_CLOEXEC), mount = -1, error;

	if (context < 0)
		return -1;
	if (!syscall(SYS_fsconfig, context, FSCONFIG_CMD_CREATE, NULL, NULL, 0))
		mount = syscall(SYS_fsmount, context, FSMOUNT_CLOEXEC, 0);
	error = errno;
	close(context);
	errno = error;
	return mount;
}

static bool write_file(const char *path, const char *text)
{
	int file = open(path, O_WRONLY);
	bool written = file >= 0 && write(file, text, strlen(text)) >= 0;

	if (file >= 0)
		close(file);
	return written;
}

/* The root of a user namespace may mount binderfs, and owns the files there. */
static bool enter_user_namespace(void)
{
	char users[32], groups[32];

	snprintf(users, sizeof(users), "0 %u 1", geteuid());
	snprintf(groups, sizeof(groups), "0 %u 1", getegid());
	return !unshare(CLONE_NEWUSER | CLONE_NEWNS) && write_file("/proc/self/uid_map", users) &&
	       write_file("/proc/self/setgroups", "deny") && write_file("/proc/self/gid_map", groups);
}

void mount_binderfs(void)
{
	root = try_to_mount();
	if (root >= 0)
		return;
	if (errno == ENOSYS)
		fail("cannot mount binderfs without fsopen().\n"
		     "  Use Linux 5.2 or later, outside any container that filters system calls.");
	if (errno != EPERM && errno != EACCES)
		fail("cannot mount binderfs: %m");
	if (!enter_user_namespace() || (root = try_to_mount()) < 0)
		fail("no permission to mount binderfs, and a user namespace did not help (%m).\n"
		     "  Run it as root, outside any container: sudo binder-measure");
}

/* No device is used twice, since a driver may release a dead context manager asynchronously. */
int add_device(void)
{
	static int count;
	struct binderfs_device device = { 0 };
	int control = openat(root, "binder-control", O_RDWR);

	snprintf(device.name, sizeof(device.name), DEVICE_NAME, ++count);
	if (control < 0 || ioctl(control, BINDER_CTL_ADD, &device))
		fail("cannot add a device to binderfs: %m");
	close(control);
	return count;
}

int open_device(int number)
{
	char name[32];
	int device;

	snprintf(name, sizeof(name), DEVICE_NAME, number);
	device = openat(root, name, O_RDWR);
	if (device < 0)
		fail("cannot open the new Binder device: %m");
	return device;
}
