// SPDX-License-Identifier: GPL-2.0
/* spin COUNT: prints the nanoseconds that COUNT instructions take. */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "loop.h"

static long long get_time_ns(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000LL + time.tv_nsec;
}

int main(int argc, char **argv)
{
	long long start = get_time_ns();

	if (argc != 2)
		errx(2, "usage: spin COUNT");
	execute_instructions(strtoul(argv[1], NULL, 10));
	printf("%lld\n", get_time_ns() - start);
	return 0;
}
