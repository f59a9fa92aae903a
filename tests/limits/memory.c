// SPDX-License-Identifier: GPL-2.0
#include "memory.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "files.h"
#include "runner.h"

void require_exact_sizes(void)
{
	if (!access("/sys/kernel/debug/kmemleak", F_OK))
		SKIP("the debug kernel keeps records of its own for each object");
}

/* MemFree excludes the free pages on the per-CPU lists. */
long get_free_bytes(void)
{
	static char text[32768];
	long bytes;

	write_file("1", "/proc/sys/vm/stat_refresh");
	bytes = read_field("MemFree:", "/proc/meminfo") * KIB;
	read_file(text, sizeof(text), "/proc/zoneinfo");
	for (const char *cursor = text; (cursor = strstr(cursor, " count:")); cursor++)
		bytes += atol(cursor + strlen(" count:")) * getpagesize();
	return bytes;
}

static long read_slab_bytes(void)
{
	static char text[65536];
	char *rest = read_file(text, sizeof(text), "/proc/slabinfo");
	long bytes = 0, count, size;

	while (rest) {
		if (sscanf(strsep(&rest, "\n"), "%*s %ld %*d %ld", &count, &size) == 2)
			bytes += count * size;
	}
	return bytes;
}

long measure_slab_bytes(void)
{
	glob_t caches;

	write_file("2", "/proc/sys/vm/drop_caches");
	/*
	 * This also recreates slabinfo's inode. Doing so later would fill per-CPU caches, which
	 * count as active.
	 */
	read_slab_bytes();
	/* What one grace period frees can start another. */
	for (int i = 0; i < 3; i++)
		write_file("1", "/sys/module/rcutree/parameters/do_rcu_barrier");
	CHECK_EQ(glob("/sys/kernel/slab/*/shrink", 0, NULL, &caches), 0);
	for (size_t i = 0; i < caches.gl_pathc; i++)
		write_file("1", "%s", caches.gl_pathv[i]);
	globfree(&caches);
	return read_slab_bytes();
}
