// SPDX-License-Identifier: GPL-2.0
/*
 * An existing Binder device, for a driver without binderfs. A first handle can come only from a
 * context manager, and a device keeps its first manager's euid for as long as it exists: it
 * rejects any later manager with another. So the user must name that uid, except for a device that
 * is reserved for this program.
 */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <linux/android/binder.h>
#include <linux/major.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "measure.h"

#define RESERVED_NAME "binder-measure"
/* The uid of servicemanager, hwservicemanager and vndservicemanager. */
#define ANDROID_SYSTEM_UID "1000"
/* The delay doubles from 1 ms, so the retries take four seconds in total. */
#define MAX_RETRY_DELAY_MS 2048

static const char *device_path;
static dev_t device_number;
static uid_t device_manager_uid;

static bool is_driver_device(const char *name)
{
	struct value names;
	char *remaining = names.text;

	read_device_names(&names);
	while (remaining)
		if (!strcmp(strsep(&remaining, ","), name))
			return true;
	return false;
}

/* This goes by the file system's name, because the drivers differ in its magic number. */
static bool is_in_binderfs(const struct stat *status)
{
	FILE *mounts = fopen("/proc/self/mountinfo", "r");
	unsigned int mount_major, mount_minor;
	bool found = false;
	char *line = NULL;
	size_t capacity = 0;

	if (!mounts)
		fail("cannot read /proc/self/mountinfo: %m. Mount /proc");
	while (!found && getline(&line, &capacity, mounts) > 0)
		found = sscanf(line, "%*u %*u %u:%u", &mount_major, &mount_minor) == 2 &&
			makedev(mount_major, mount_minor) == status->st_dev &&
			strstr(line, " - binder ");
	free(line);
	fclose(mounts);
	return found;
}

/*
 * Returns the driver's name for the device, whatever link or node `path` is, or NULL if it is not
 * a Binder device. It does not open the file, which on another device could have side effects.
 */
static const char *find_device_name(const char *path, const struct stat *status)
{
	char sysfs_path[64], *target;

	if (!S_ISCHR(status->st_mode))
		return NULL;
	if (is_in_binderfs(status)) {
		target = realpath(path, NULL);
		return target && strcmp(basename(target), "binder-control") ? basename(target) : NULL;
	}
	if (major(status->st_rdev) != MISC_MAJOR)
		return NULL;
	snprintf(sysfs_path, sizeof(sysfs_path), "/sys/dev/char/%u:%u", MISC_MAJOR,
		 minor(status->st_rdev));
	target = realpath(sysfs_path, NULL);
	return target && is_driver_device(basename(target)) ? basename(target) : NULL;
}

/* A client that waits for a service manager uses the device too, so this looks for any open file. */
static void require_unused_device(void)
{
	glob_t files;

	if (glob("/proc/[0-9]*/fd/[0-9]*", GLOB_NOSORT, NULL, &files))
		fail("cannot list the open files in /proc. Mount /proc");
	for (size_t i = 0; i < files.gl_pathc; i++) {
		struct statx status;
		int pid = atoi(files.gl_pathv[i] + strlen("/proc/"));

		/* The flag keeps a file on an unresponsive network file system from blocking this. */
		if (pid != getpid() &&
		    !statx(AT_FDCWD, files.gl_pathv[i], AT_STATX_DONT_SYNC, STATX_TYPE, &status) &&
		    S_ISCHR(status.stx_mode) &&
		    makedev(status.stx_rdev_major, status.stx_rdev_minor) == device_number)
			fail("%s is in use: process %d has it open.\n"
			     "  Stop that process, or choose another --device.", device_path, pid);
	}
	globfree(&files);
}

void select_existing_device(const char *path, uid_t manager_uid)
{
	struct stat status;
	const char *name;

	if (stat(path, &status))
		fail("cannot use the device %s: %m", path);
	name = find_device_name(path, &status);
	if (!name)
		fail("%s is not a Binder device", path);
	if (geteuid())
		fail("only root can check that no process uses %s.\n  Run it with sudo.", path);
	device_path = path;
	device_number = status.st_rdev;
	device_manager_uid = manager_uid == NO_UID ? 0 : manager_uid;
	require_unused_device();
	if (manager_uid == NO_UID && strcmp(name, RESERVED_NAME))
		fail("%s would keep this program's uid, and reject a service manager with another.\n"
		     "  Name the uid of its service manager. For Android's, add: --manager-uid "
		     ANDROID_SYSTEM_UID, path);
}

void select_reserved_device(void)
{
	struct value names;
	const char *module = read_device_names(&names);
	int first_length = strcspn(names.text, ",");

	if (is_driver_device(RESERVED_NAME)) {
		select_existing_device("/dev/" RESERVED_NAME, NO_UID);
		return;
	}
	if (!module)
		fail("no Binder driver runs.\n"
		     "  Load one: sudo modprobe binder_linux devices=binder,hwbinder,vndbinder,"
		     RESERVED_NAME);
	if (!first_length)
		fail("this Binder driver has no binderfs, and no device.\n"
		     "  Reboot with the kernel parameter %s.devices=" RESERVED_NAME, module);
	fail("this Binder driver has no binderfs, so it needs an existing device.\n"
	     "  While no Android runs: sudo binder-measure --device /dev/%.*s --manager-uid "
	     ANDROID_SYSTEM_UID "\n"
	     "  Until a reboot, that device then accepts only Android's uid for a service manager.\n"
	     "  Or reboot with a device for this program: %s%s%sdevices=%s," RESERVED_NAME,
	     first_length, names.text, strcmp(module, "binder") ? "sudo modprobe " : "", module,
	     strcmp(module, "binder") ? " " : ".", names.text);
}

const char *get_existing_device(void)
{
	return device_path;
}

int open_existing_device(void)
{
	int device = open(device_path, O_RDWR);

	if (device < 0)
		fail("cannot open %s: %m", device_path);
	return device;
}

/* Returns 0 or an errno. */
static int try_to_become_manager(int device)
{
	int32_t unused = 0;
	int error;

	if (seteuid(device_manager_uid))
		fail("cannot change to --manager-uid %u: %m", device_manager_uid);
	error = ioctl(device, BINDER_SET_CONTEXT_MGR, &unused) ? errno : 0;
	if (seteuid(0))
		fail("cannot change back to uid 0: %m");
	exit_with_parent();
	return error;
}

int claim_existing_device(bool is_repeated)
{
	int device = open_existing_device(), error;

	/* A driver may release a dead context manager asynchronously. */
	for (unsigned int delay_ms = 1;; delay_ms *= 2) {
		require_unused_device();
		error = try_to_become_manager(device);
		if (error != EBUSY || !is_repeated || delay_ms > MAX_RETRY_DELAY_MS)
			break;
		usleep(delay_ms * 1000);
	}
	if (error == EBUSY)
		fail("%s is in use: it has a context manager.\n"
		     "  Stop that process, or choose another --device.", device_path);
	if (error == EPERM)
		fail("%s has had a context manager with another uid than %u.\n"
		     "  Pass that uid as --manager-uid, or choose another --device.", device_path,
		     device_manager_uid);
	if (error)
		fail("BINDER_SET_CONTEXT_MGR failed on %s: %s", device_path, strerror(error));
	return device;
}
