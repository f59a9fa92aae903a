// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "module.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>

#include "../platform/support/reports.h"
#include "files.h"

static const char *get_module_name(void)
{
	if (!strcmp(getenv("GUEST_KERNEL") ?: "", "builtin"))
		return "binder";
	return driver_is_rust() ? "rust_binder" : "binder_linux";
}

static int load_file(const char *name, const char *parameters)
{
	int file = SYS(open(format("/lib/modules/%s.ko", name), O_RDONLY));
	int status = syscall(SYS_finit_module, file, parameters, 0);

	SYS(close(file));
	return status;
}

int load_driver(const char *parameters)
{
	return load_file(get_module_name(), parameters);
}

int load_as_binder_linux(const char *parameters)
{
	return load_file(driver_is_rust() ? "updates/binder_linux" : "binder_linux", parameters);
}

int unload_driver(void)
{
	return syscall(SYS_delete_module, get_module_name(), O_NONBLOCK);
}

void ensure_unloaded(void)
{
	if (unload_driver() && errno != ENOENT)
		FAIL("the driver is still in use: %m");
	if (syscall(SYS_delete_module, "binder_linux", O_NONBLOCK) && errno != ENOENT)
		FAIL("binder_linux is still in use: %m");
}

bool is_binderfs_registered(void)
{
	return has_line(read_whole_file("/proc/filesystems"), "nodev\tbinder");
}

void expect_unregistered(void)
{
	CHECK(!is_binderfs_registered());
	expect_no_line(read_whole_file("/proc/devices"), "* binder");
	expect_no_line(read_whole_file("/proc/misc"), "*binder");
	CHECK_ERRNO(access("/dev/binder", F_OK), ENOENT);
	CHECK_ERRNO(access(DEBUGFS, F_OK), ENOENT);
	CHECK_ERRNO(access("/sys/kernel/tracing/events/binder/binder_ioctl", F_OK), ENOENT);
	CHECK_EQ(find_family().id, 0);
}

char *get_parameter_path(const char *name)
{
	return format("/sys/module/%s/parameters/%s", get_module_name(), name);
}

char *get_parameter(const char *name)
{
	char *value = read_whole_file(get_parameter_path(name));

	return strsep(&value, "\n");
}

void set_parameter(const char *name, const char *value)
{
	write_file(value, "%s", get_parameter_path(name));
}

int open_kernel_log(void)
{
	int log = SYS(open("/dev/kmsg", O_RDONLY | O_NONBLOCK));

	SYS(lseek(log, 0, SEEK_END));
	return log;
}

char *read_kernel_log(int log)
{
	char *records = read_all(log), *lines = "";

	/* "level,number,time,flags;text", where a newline in the text is written as \x0a. */
	for (char *record; *(record = strsep(&records, "\n"));) {
		if (*record != ' ')
			lines = format("%s%s\n", lines, strchr(record, ';') + 1);
	}
	return lines;
}

char *trigger_log_line(void (*action)(struct binder *client), struct binder *client,
		       const char *pattern)
{
	int log;
	char *lines = "";

	switch_to(client);
	log = open_kernel_log();
	for (int attempt = 0;; attempt++) {
		action(client);
		switch_to(client);
		lines = format("%s%s", lines, read_kernel_log(log));
		/* 100 attempts span two rate limit intervals of five seconds. */
		if (has_line(lines, "%s", pattern) || attempt == 100)
			break;
		usleep(100 * 1000);
	}
	expect_line(lines, "%s", pattern);
	return lines;
}
