// SPDX-License-Identifier: GPL-2.0
#include "module.h"

#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/syscall.h>

#include "binder.h"
#include "files.h"
#include "runner.h"

static int image;

void unload_guest_module(void)
{
	if (!driver_is_rust())
		SKIP("the C driver cannot be unloaded");
	if (access("/sys/module/rust_binder/refcnt", F_OK))
		SKIP("the driver is built in");
	image = SYS(open("/lib/modules/rust_binder.ko", O_RDONLY | O_CLOEXEC));
	SYS(umount(BINDERFS));
	unload_module();
}

void restore_guest_module(void)
{
	CHECK_EQ(load_module(""), 0);
	SYS(mount("binder", BINDERFS, "binder", 0, "stats=global"));
}

int load_module(const char *parameters)
{
	return syscall(SYS_finit_module, image, parameters, 0) ? -errno : 0;
}

int try_to_unload_module(void)
{
	return syscall(SYS_delete_module, "rust_binder", O_NONBLOCK) ? -errno : 0;
}

/* A work queue may still be putting the last file or mount. */
void unload_module(void)
{
	int status;

	WAIT_UNTIL((status = try_to_unload_module()) != -EWOULDBLOCK);
	CHECK_EQ(status, 0);
}

static void check_no_match(const char *pattern)
{
	glob_t matches;

	if (glob(pattern, GLOB_BRACE, NULL, &matches) != GLOB_NOMATCH)
		FAIL("%s still exists", matches.gl_pathv[0]);
}

void check_module_unregistered(const char *devices)
{
	char text[4096];

	check_no_match(devices);
	check_no_match("/sys/{module/rust_binder,kernel/debug/{binder,shrinker/android-binder*}}");
	CHECK(!strstr(read_file(text, sizeof(text), "/proc/filesystems"), "binder"));
	CHECK(!strstr(read_file(text, sizeof(text), "/proc/devices"), "binder"));
}
