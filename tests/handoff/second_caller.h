/* SPDX-License-Identifier: GPL-2.0 */
/* A client that computes after each reply, and a second client that calls the server meanwhile. */
#ifndef SECOND_CALLER_H
#define SECOND_CALLER_H

#include <stdbool.h>

#define MAX_ROUND_COUNT 5000

struct second_caller {
	unsigned int round_count, compute_us;
	bool is_first_real_time;
};

struct second_caller_result {
	/* The share of the first client's calls that were served on its CPU. */
	unsigned int local_percent;
	/* The second client's round trips, in ascending order. */
	const unsigned int *round_trip_us;
};

/* The first client is on CPU 0 and the second on CPU 1. The server has one thread, which starts on CPU 1. */
struct second_caller_result run_second_caller(const struct second_caller *workload);

#endif
