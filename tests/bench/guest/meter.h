/* SPDX-License-Identifier: GPL-2.0 */
/* Measures a window of time, and prints metrics as lines of "WORKLOAD METRIC VALUE". */
#ifndef METER_H
#define METER_H

#include "bench.h"

enum meter_mode {
	METER_INSTRUCTIONS,	/* by the clock, which needs qemu/run --icount */
	METER_STEPS,		/* the same, with a marker after each operation */
	METER_ALLOCATIONS,	/* by the allocators' trace events */
	METER_LATENCY,		/* of each operation, by the clock */
};

typedef void operation_fn(void);

void meter_init(enum meter_mode mode, const char *workload);
void meter_report(const char *metric, double value);

void meter_begin(void);
/* Any number of processes forked after meter_init() may run operations in one window. */
void meter_run(operation_fn *operation, long count);
void meter_end(long operations);

void repeat(operation_fn *operation, long count);
/* Warms up, and measures a window of the workload's operations. */
void measure(const struct workload *workload, operation_fn *operation);

/*
 * Like measure(), but counts only the instructions of the sections that `operation` delimits, and
 * reports the median of the operations, which excludes timer ticks.
 */
void measure_sections(const struct workload *workload, operation_fn *operation);
void meter_begin_section(void);
void meter_end_section(void);

#endif
