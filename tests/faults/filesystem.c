// SPDX-License-Identifier: GPL-2.0
/* binderfs, the logs, and module loading. Each operation succeeds entirely or has no effect. */
#include <fcntl.h>
#include <glob.h>
#include <linux/android/binderfs.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "../reload/module.h"
#include "files.h"
#include "fixture.h"

#define MOUNT "/mnt"
#define TRACING "/sys/kernel/tracing"

static size_t count_matches(const char *pattern)
{
	glob_t matches;
	size_t count = glob(pattern, GLOB_BRACE, NULL, &matches) ? 0 : matches.gl_pathc;

	globfree(&matches);
	return count;
}

static void check_device_works(const char *path)
{
	struct binder device = {};

	binder_attach(&device, path, 0, 0);
	become_manager(&device);
	binder_close(&device);
}

static long try_to_mount(void)
{
	return convert_to_status(mount("binder", MOUNT, "binder", 0, "stats=global,max=100"));
}

TEST(binderfs_mount_is_atomic)
{
	size_t files = count_matches(BINDERFS "/{*,features/*,binder_logs/*}");

	FOR_EACH_FAULT(fault) {
		if (WITH_FAULT(&fault, try_to_mount()))
			CHECK_EQ(try_to_mount(), 0);
		CHECK_EQ(count_matches(MOUNT "/{*,features/*,binder_logs/*}"), files);
		check_device_works(MOUNT "/binder");
		SYS(umount(MOUNT));
	}
}

/* `max` allows only one more device, which exposes a device count that a failure has leaked. */
TEST(device_creation_is_atomic)
{
	char options[32];
	int control;

	sprintf(options, "max=%zu", count_matches(BINDERFS "/*binder") + 1);
	SYS(mount("binder", MOUNT, "binder", 0, options));
	control = SYS(open(MOUNT "/binder-control", O_RDONLY));
	FOR_EACH_FAULT(fault) {
		struct binderfs_device device = { .name = "added" };

		if (WITH_FAULT(&fault,
			       convert_to_status(ioctl(control, BINDER_CTL_ADD, &device)))) {
			CHECK_ERRNO(access(MOUNT "/added", F_OK), ENOENT);
			SYS(ioctl(control, BINDER_CTL_ADD, &device));
		}
		check_device_works(MOUNT "/added");
		SYS(unlink(MOUNT "/added"));
		/* The C driver decrements the count when a work queue has released the device. */
		WAIT_UNTIL(!count_matches(BINDERFS "/binder_logs/proc/*") &&
			   !count_matches("/sys/kernel/debug/binder/proc/*"));
	}
}

/* Ages in a log change, so its length is measured in lines. */
static long count_file_lines(const char *path)
{
	int fd = open(path, O_RDONLY);
	char text[8192];
	long lines = 0, size;

	if (fd < 0)
		return -errno;
	while ((size = convert_to_status(read(fd, text, sizeof(text)))) > 0)
		while (size--)
			lines += text[size] == '\n';
	close(fd);
	return size ?: lines;
}

SCENARIO(log_read_is_complete_or_fails)
{
	struct binder *server = new_manager(), *client = new_process();
	struct parcel parcel = {};
	glob_t logs;

	put_binder(&parcel, 0x9000, 0, 0);
	send_call(client, 99, NULL);
	expect(client, BR_FAILED_REPLY);
	send_call(client, 0, &parcel);
	expect(server, BR_TRANSACTION);

	switch_to(MAIN_PROCESS);
	CHECK_EQ(glob("{" BINDERFS "/{features/*,binder_logs/{[!p]*,proc/*}},"
		      "/sys/kernel/debug/binder/{state,proc/*}}", GLOB_BRACE, NULL, &logs), 0);
	for (size_t i = 0; i < logs.gl_pathc; i++) {
		long expected_lines = count_file_lines(logs.gl_pathv[i]);

		CHECK_OP(expected_lines, >, 0);
		FOR_EACH_FAULT(fault) {
			long lines = WITH_FAULT(&fault, count_file_lines(logs.gl_pathv[i]));

			CHECK_EQ(lines < 0 ? count_file_lines(logs.gl_pathv[i]) : lines,
				 expected_lines);
		}
	}
}

static bool has_module_init_run(void)
{
	char trace[4096];
	bool ran = strstr(read_file(trace, sizeof(trace), TRACING "/trace"), "initcall_start:");

	write_file("", TRACING "/trace");
	return ran;
}

static void check_loaded_and_unload(void)
{
	check_device_works("/dev/one");
	check_device_works("/dev/two");
	SYS(mount("binder", MOUNT, "binder", 0, NULL));
	SYS(umount(MOUNT));
	unload_module();
}

/*
 * The kernel's loader makes far more allocations than the driver, nearly all before the driver's
 * init. So this iterates backwards from the last, until a load fails without reaching init.
 */
BARE_TEST(module_load_is_atomic)
{
	const char *parameters = "devices=one,two";
	struct fault fault = init_fault();
	unsigned int failed = 0;
	long status;

	unload_guest_module();
	write_file("1", TRACING "/events/initcall/initcall_start/enable");
	fault.nth = 1000000;
	WITH_FAULT(&fault, load_module(parameters));
	check_loaded_and_unload();
	CHECK(has_module_init_run());

	for (fault.nth -= fault.remaining; fault.nth; fault.nth--) {
		status = WITH_FAULT(&fault, load_module(parameters));
		if (!has_module_init_run())
			break;
		if (status)
			check_module_unregistered("/dev/{one,two}");
		else
			check_loaded_and_unload();
		failed += !!status;
	}
	note("%u faults, of which %u failed the driver's init", fault.injected, failed);
	CHECK_OP(failed, >, 0);
	write_file("0", TRACING "/events/initcall/initcall_start/enable");
	restore_guest_module();
}
