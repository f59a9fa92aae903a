/* SPDX-License-Identifier: GPL-2.0 */
/* Control groups, each named after the pid that it was created for. Requires root. */
#ifndef CGROUPS_H
#define CGROUPS_H

#include <sys/types.h>

/* A format for files.h, which takes the pid: write_file("2M", CGROUP "/memory.max", pid). */
#define CGROUP "/sys/fs/cgroup/%d"

/* Creates a cgroup with `controller` enabled, and moves `pid` into it. */
void move_to_new_cgroup(pid_t pid, const char *controller);
/* The cgroup must be empty. */
void remove_cgroup(pid_t pid);

/* Returns the cgroup's memory.current. */
long get_cgroup_charged_bytes(pid_t pid);

#endif
