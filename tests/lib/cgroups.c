// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "cgroups.h"

#include <stdio.h>
#include <sys/stat.h>

#include "check.h"
#include "files.h"

void move_to_new_cgroup(pid_t pid, const char *controller)
{
	char text[64];

	snprintf(text, sizeof(text), "+%s", controller);
	write_file(text, "/sys/fs/cgroup/cgroup.subtree_control");
	snprintf(text, sizeof(text), CGROUP, pid);
	SYS(mkdir(text, 0755));
	snprintf(text, sizeof(text), "%d", pid);
	write_file(text, CGROUP "/cgroup.procs", pid);
}

void remove_cgroup(pid_t pid)
{
	char path[64];

	snprintf(path, sizeof(path), CGROUP, pid);
	SYS(rmdir(path));
}

long get_cgroup_charged_bytes(pid_t pid)
{
	return read_field("", CGROUP "/memory.current", pid);
}
