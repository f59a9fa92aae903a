// SPDX-License-Identifier: GPL-2.0
/*
 * usage: handoff-metrics ROUNDS [WORKLOAD]...
 *
 * Runs each workload, and prints the medians of the rounds. On this driver, rounds with and without
 * hand-offs alternate.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "files.h"
#include "runner.h"
#include "second_caller.h"
#include "workload.h"

#define MAX_ROUNDS 99

static const struct {
	const char *name;
	struct workload workload;
} workloads[] = {
	{ "back-to-back", { .calls = 3000 } },
	{ "pool-of-4", { .calls = 3000, .threads = 4 } },
	{ "after-idling", { .calls = 200, .idle_us = 3000 } },
	{ "deferred", { .calls = 3000, .defers_completion = true } },
	{ "deferred-idling", { .calls = 200, .idle_us = 3000, .defers_completion = true } },
	{ "after-work", { .calls = 200, .think_time_us = 3000 } },
	{ "pool-after-work", { .calls = 200, .think_time_us = 3000, .threads = 4 } },
	{ "slow-server", { .calls = 200, .service_time_us = 2000 } },
	{ "lingering", { .calls = 40, .post_reply_us = 10000, .idle_us = 15000 } },
	{ "oneway", { .calls = 200, .is_oneway = true, .think_time_us = 1000 } },
	{ "call-oneway",
	  { .calls = 200, .is_oneway = true, .follows_call = true, .think_time_us = 1000 } },
	{ "two-pairs", { .calls = 3000, .pairs = 2 } },
	{ "two-busy-pairs",
	  { .calls = 500, .pairs = 2, .think_time_us = 300, .service_time_us = 300 } },
	{ "many-clients", { .calls = 700, .clients = 8, .threads = 4 } },
	{ "one-thread", { .calls = 700, .clients = 8 } },
};

enum { LOCAL, INTERRUPTS, MEDIAN, P90, RATE, METRIC_COUNT };

static int compare_doubles(const void *a, const void *b)
{
	return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b);
}

static double get_percentile(double *values, unsigned int count, unsigned int percent)
{
	qsort(values, count, sizeof(*values), compare_doubles);
	return values[(count - 1) * percent / 100];
}

static void run_round(struct workload workload, double metrics[METRIC_COUNT][MAX_ROUNDS], int round)
{
	const struct result *result = run_workload(workload);
	static double times[MAX_CALLS];

	for (unsigned int i = 0; i < result->calls; i++)
		times[i] = result->samples[i].nanoseconds / 1e3;
	metrics[LOCAL][round] = percent_local(result, 0);
	metrics[INTERRUPTS][round] = result->interrupts_per_call;
	metrics[MEDIAN][round] = get_percentile(times, result->calls, 50);
	metrics[P90][round] = get_percentile(times, result->calls, 90);
	metrics[RATE][round] = result->calls_per_second;
}

static void measure_workload(const char *name, struct workload workload, int rounds)
{
	static double metrics[2][METRIC_COUNT][MAX_ROUNDS];
	int mode_count = driver_is_rust() ? 2 : 1;

	for (int round = 0; round < rounds; round++) {
		for (int mode = 0; mode < mode_count; mode++) {
			if (driver_is_rust())
				write_file(mode ? "1" : "0", "%s", get_parameter_file("handoff"));
			run_round(workload, metrics[mode], round);
		}
	}
	for (int mode = 0; mode < mode_count; mode++) {
		printf("%-16s %-10s", name,
		       mode_count == 1 ? "C" : mode ? "handoff=1" : "handoff=0");
		for (int metric = 0; metric < METRIC_COUNT; metric++)
			printf(" %10.*f", metric == INTERRUPTS ? 2 : 0,
			       get_percentile(metrics[mode][metric], rounds, 50));
		puts(workload.defers_completion && !driver_is_rust() ? "  (ignores the flag)" : "");
	}
}

/* Prints the round trips of a client that calls while another client of the same server computes. */
static void measure_second_caller(const char *name, bool is_first_real_time)
{
	struct second_caller workload = { 2000, 10000, is_first_real_time };
	int mode_count = driver_is_rust() ? 2 : 1;

	set_wake_affinity(false);
	for (int mode = 0; mode < mode_count; mode++) {
		struct second_caller_result result;
		const unsigned int *times;
		unsigned int count = workload.round_count;

		if (driver_is_rust())
			write_file(mode ? "1" : "0", "%s", get_parameter_file("handoff"));
		result = run_second_caller(&workload);
		times = result.round_trip_us;
		printf("%-16s %-10s %10u; second client, us: median %u, p99 %u, p99.9 %u, max %u\n", name,
		       mode_count == 1 ? "C" : mode ? "handoff=1" : "handoff=0",
		       result.local_percent,
		       times[count / 2], times[count * 99 / 100], times[count * 999 / 1000],
		       times[count - 1]);
	}
}

static bool is_selected(const char *name, int argc, char **argv)
{
	bool is_named = false;

	for (int index = 2; index < argc; index++)
		is_named |= !strcmp(argv[index], name);
	return is_named || argc == 2;
}

int main(int argc, char **argv)
{
	int rounds = argc > 1 ? atoi(argv[1]) : 0;

	CHECK(rounds >= 1 && rounds <= MAX_ROUNDS);
	setvbuf(stdout, NULL, _IOLBF, 0);
	for (size_t i = 0; i < ARRAY_SIZE(workloads); i++)
		if (is_selected(workloads[i].name, argc, argv))
			measure_workload(workloads[i].name, workloads[i].workload, rounds);
	if (is_selected("second-caller", argc, argv))
		measure_second_caller("second-caller", false);
	if (is_selected("second-of-fifo", argc, argv))
		measure_second_caller("second-of-fifo", true);
	return 0;
}
