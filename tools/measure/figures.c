// SPDX-License-Identifier: GPL-2.0
/* Reduces a row's metrics to the figures that are printed. */
#include "measure.h"

void compute_figures(struct figures *figures, const struct metrics *metrics)
{
	static const unsigned int percents[PERCENTILE_COUNT] = { 50, 90, 99, 100 };
	uint64_t calls = metrics->latency.count;
	/* The share is rounded down, so that 100% means every call. */
	uint64_t local_permille = metrics->local_calls * 1000 / calls;

	figures->calls = calls;
	figures->undeferred_calls = calls - metrics->deferred_completions;
	for (int i = 0; i < PERCENTILE_COUNT; i++)
		figures->latency_us[i] = histogram_percentile(&metrics->latency, percents[i]) / 1e3;
	figures->local_percent = local_permille / 10.0;
	/* A clock that ticks in jiffies may not advance during a short row. */
	figures->calls_per_second = figures->load.idle_ms || !metrics->elapsed_ns ?
		0 : calls * 1e9 / metrics->elapsed_ns;
}
