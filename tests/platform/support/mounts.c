// SPDX-License-Identifier: GPL-2.0
#include "mounts.h"

#include <fcntl.h>
#include <linux/android/binder.h>
#include <stdio.h>
#include <sys/ioctl.h>

#include "runner.h"
#include "text.h"

void enter_scratch_directory(void)
{
	enter_mount_namespace();
	SYS(mount("scratch", "/mnt", "tmpfs", 0, NULL));
	SYS(chdir("/mnt"));
}

int mount_binderfs(const char *directory, const char *options)
{
	require(STANDARD_DEVICES);
	CHECK(!mkdir(directory, 0755) || errno == EEXIST);
	return mount("binder", directory, "binder", 0, options);
}

int control_ioctl(const char *directory, unsigned long request, void *argument)
{
	int control = SYS(open(format("%s/binder-control", directory), O_RDONLY));
	int status = ioctl(control, request, argument);

	SYS(close(control));
	return status;
}

int add_device(const char *directory, const char *name)
{
	struct binderfs_device device = {};

	snprintf(device.name, sizeof(device.name), "%s", name);
	return control_ioctl(directory, BINDER_CTL_ADD, &device);
}

void mount_many_binderfs(int count)
{
	for (int index = 0; index < count; index++)
		SYS(mount_binderfs(format("%d", index), NULL));
}

void send_failing_calls(const char *directory, uint32_t handle, int count)
{
	int device = SYS(open(format("%s/binder", directory), O_RDWR));
	struct __attribute__((packed)) {
		uint32_t code;
		struct binder_transaction_data data;
	} request = { BC_TRANSACTION, { .target.handle = handle } };

	for (int i = 0; i < count; i++) {
		uint32_t returns[64] = {};
		struct binder_write_read buffers = {
			.write_size = sizeof(request), .write_buffer = (uintptr_t)&request,
			.read_size = sizeof(returns), .read_buffer = (uintptr_t)returns,
		};

		SYS(ioctl(device, BINDER_WRITE_READ, &buffers));
		CHECK_EQ(returns[1], BR_FAILED_REPLY);
	}
	SYS(close(device));
}

struct stat stat_path(const char *path)
{
	struct stat status;

	if (stat(path, &status))
		FAIL("%s: %m", path);
	return status;
}
