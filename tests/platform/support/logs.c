// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "logs.h"

#include <glob.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

char *read_log(const char *name)
{
	require(C_DIAGNOSTICS);
	/* Other users' transactions would evict the test's entries. */
	if (strstr(name, "transaction_log"))
		require(ONLY_BINDER_USER);
	return read_whole_file(format(LOGS "/%s", name));
}

char *read_proc_log(struct binder *actor)
{
	return read_log(format("proc/%d", get_actor_pid(actor)));
}

char *read_proc_section(const char *name, struct binder *actor)
{
	char *start = strstr(read_log(name), format("\nproc %d\n", get_actor_pid(actor))), *end;

	if (!start)
		return "";
	end = strstr(++start, "\nproc ");
	if (end)
		end[1] = '\0';
	return start;
}

char *read_all_logs(void)
{
	char *text = "";
	glob_t found;

	require(ONLY_BINDER_USER);
	require(C_DIAGNOSTICS);
	CHECK_EQ(glob(LOGS "/*", GLOB_MARK, NULL, &found), 0);
	CHECK_EQ(glob(LOGS "/proc/*", GLOB_APPEND, NULL, &found), 0);
	for (char **path = found.gl_pathv; *path; path++) {
		if (strcmp(*path, LOGS "/proc/"))
			text = format("%s%s", text, read_whole_file(*path));
	}
	return text;
}

void require_global_trace_buffer(void)
{
	require(C_DIAGNOSTICS);
	require_intrusive_mode("overwrites the global trace buffer and its settings");
	require(BINDER_TRACE_EVENTS);
	require(ONLY_BINDER_USER);
}

void wait_until_nothing_is_open(void)
{
	require(ONLY_BINDER_USER);
	WAIT_UNTIL(!find_line(read_log("stats"), "proc: active # total #").number[0]);
}

long long get_mount_serial(const char *directory)
{
	struct stat mount;

	require(BINDER_DEBUGFS);
	SYS(stat(directory, &mount));
	return expect_line(read_whole_file(DEBUGFS "/devices"),
			   "device binder of binderfs # (%u:%u): *", major(mount.st_dev),
			   minor(mount.st_dev)).number[0];
}

char *format_device_label(void)
{
	return format("binder of binderfs %lld", get_mount_serial(BINDERFS));
}
