/* SPDX-License-Identifier: GPL-2.0 */
/* Mounting binderfs, and adding devices. A status is 0, or -1 and errno. */
#ifndef MOUNTS_H
#define MOUNTS_H

#include <linux/android/binderfs.h>
#include <stdint.h>
#include <sys/mount.h>
#include <sys/stat.h>

/* Enters a new mount namespace with an empty /mnt, which becomes the working directory. */
void enter_scratch_directory(void);
/* Creates `directory` if it does not exist. Requires STANDARD_DEVICES. */
int mount_binderfs(const char *directory, const char *options);

int control_ioctl(const char *directory, unsigned long request, void *argument);
int add_device(const char *directory, const char *name);

/* Mounts binderfs on `count` new directories of the working directory, named by their indexes. */
void mount_many_binderfs(int count);
/* Sends `count` transactions to the invalid `handle`, on the device "binder" of `directory`. */
void send_failing_calls(const char *directory, uint32_t handle, int count);

struct stat stat_path(const char *path);

#endif
