// SPDX-License-Identifier: GPL-2.0
/* Runs the driver's shrinker through debugfs. */
#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bench.h"

#define SHRINKER "/sys/kernel/debug/shrinker/android-binder-*/"

static struct {
	int count, scan;
	char request[64];
	size_t request_size;
} shrinker;

static int open_only_match(const char *pattern, int flags)
{
	glob_t found;
	int fd;

	if (glob(pattern, 0, NULL, &found) || found.gl_pathc != 1)
		errx(1, "not exactly one file matches %s", pattern);
	fd = CHECK_SYSCALL(open(found.gl_pathv[0], flags));
	globfree(&found);
	return fd;
}

static void prepare_scan(unsigned long cgroup, int pages)
{
	shrinker.request_size = sprintf(shrinker.request, "%lu 0 %d", cgroup, pages);
}

static ssize_t scan(void)
{
	return write(shrinker.scan, shrinker.request, shrinker.request_size);
}

/* A memcg-aware shrinker takes the cgroup's inode number. Any other accepts only 0. */
static unsigned long get_shrinker_cgroup(void)
{
	struct stat root;

	prepare_scan(0, 1);
	if (scan() >= 0)
		return 0;
	CHECK_SYSCALL(stat("/sys/fs/cgroup", &root));
	return root.st_ino;
}

void open_shrinker(int scan_pages)
{
	shrinker.count = open_only_match(SHRINKER "count", O_RDONLY);
	shrinker.scan = open_only_match(SHRINKER "scan", O_WRONLY);
	prepare_scan(get_shrinker_cgroup(), scan_pages);
}

void run_shrinker_count(void)
{
	char counts[64];

	CHECK_SYSCALL(pread(shrinker.count, counts, sizeof(counts), 0));
}

void run_shrinker_scan(void)
{
	CHECK_SYSCALL(scan());
}
