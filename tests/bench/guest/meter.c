// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "marker.h"
#include "meter.h"

#define TRACING "/sys/kernel/tracing/"
#define TRACE_STATS TRACING "per_cpu/cpu0/stats"
#define ALLOCATOR_EVENTS \
	"kmem:kmalloc kmem:kmem_cache_alloc kmem:mm_page_alloc percpu:percpu_alloc_percpu"

static enum meter_mode mode;
static const char *name;
static uint64_t start, section_total, section_overhead;
static int tracing_on;

static struct {
	size_t count;
	uint64_t nanoseconds[32768];
} *samples;

void meter_init(enum meter_mode new_mode, const char *workload)
{
	struct timespec resolution;

	/*
	 * Steps are not timed, and their plugin can slow a boot until the kernel disables hrtimers.
	 */
	CHECK_SYSCALL(clock_getres(CLOCK_MONOTONIC, &resolution));
	if (resolution.tv_nsec > 1 && new_mode != METER_STEPS)
		errx(1, "the guest's clock has a resolution of %ld ns", resolution.tv_nsec);
	mode = new_mode;
	name = workload;
	if (mode == METER_LATENCY)
		samples = map_shared_memory(sizeof(*samples));
	if (mode == METER_ALLOCATIONS) {
		/* Held open, since opening it inside the window would allocate. */
		tracing_on = CHECK_SYSCALL(open(TRACING "tracing_on", O_WRONLY));
		CHECK_SYSCALL(write(tracing_on, "0", 1));
	}
}

void meter_report(const char *metric, double value)
{
	dprintf(STDOUT_FILENO, "%s %s %.4f\n", name, metric, value);
}

void meter_begin(void)
{
	switch (mode) {
	case METER_INSTRUCTIONS:
	case METER_STEPS:
		mark(MARKER_BEGIN);
		start = read_clock_ns(CLOCK_MONOTONIC);
		break;
	case METER_ALLOCATIONS:
		write_file(TRACING "set_event", ALLOCATOR_EVENTS);
		write_file(TRACING "trace", "");
		CHECK_SYSCALL(write(tracing_on, "1", 1));
		break;
	case METER_LATENCY:
		break;
	}
}

void repeat(operation_fn *operation, long count)
{
	while (count--)
		operation();
}

static void sample(operation_fn *operation, long count)
{
	size_t first = __atomic_fetch_add(&samples->count, count, __ATOMIC_RELAXED);
	uint64_t before = read_clock_ns(CLOCK_MONOTONIC), after;

	expect(first + count <= ARRAY_SIZE(samples->nanoseconds));
	for (long i = 0; i < count; i++, before = after) {
		operation();
		after = read_clock_ns(CLOCK_MONOTONIC);
		samples->nanoseconds[first + i] = after - before;
	}
}

static void step(operation_fn *operation, long count)
{
	while (count--) {
		operation();
		mark(MARKER_STEP);
	}
}

void meter_run(operation_fn *operation, long count)
{
	if (mode == METER_LATENCY)
		sample(operation, count);
	else if (mode == METER_STEPS)
		step(operation, count);
	else
		repeat(operation, count);
}

static int compare_samples(const void *a, const void *b)
{
	uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;

	return (left > right) - (left < right);
}

static void report_instructions(long operations)
{
	uint64_t elapsed = read_clock_ns(CLOCK_MONOTONIC) - start;

	mark(MARKER_END);
	meter_report("instructions", (double)elapsed / operations);
	meter_report("operations", operations);
}

static void report_allocations(long operations)
{
	long events;

	CHECK_SYSCALL(write(tracing_on, "0", 1));
	events = sum_fields(TRACE_STATS, "entries:") + sum_fields(TRACE_STATS, "overrun:");
	write_file(TRACING "set_event", "");
	meter_report("allocations", (double)events / operations);
}

static void report_latency(void)
{
	expect(samples->count > 0);
	qsort(samples->nanoseconds, samples->count, sizeof(samples->nanoseconds[0]),
	      compare_samples);
	meter_report("median", samples->nanoseconds[samples->count / 2]);
	meter_report("p99", samples->nanoseconds[samples->count * 99 / 100]);
}

void meter_end(long operations)
{
	switch (mode) {
	case METER_INSTRUCTIONS:
	case METER_STEPS:
		report_instructions(operations);
		break;
	case METER_ALLOCATIONS:
		report_allocations(operations);
		break;
	case METER_LATENCY:
		report_latency();
		break;
	}
}

void measure(const struct workload *workload, operation_fn *operation)
{
	repeat(operation, workload->warm_up);
	meter_begin();
	meter_run(operation, workload->count);
	meter_end(workload->count);
}

void meter_begin_section(void)
{
	start = read_clock_ns(CLOCK_MONOTONIC);
	mark(MARKER_RESUME);
}

void meter_end_section(void)
{
	mark(MARKER_PAUSE);
	section_total += read_clock_ns(CLOCK_MONOTONIC) - start - section_overhead;
}

static void run_empty_section(void)
{
	meter_begin_section();
	meter_end_section();
}

static uint64_t count_median_instructions(operation_fn *operation, long count)
{
	uint64_t totals[count];

	for (long i = 0; i < count; i++) {
		section_total = 0;
		operation();
		totals[i] = section_total;
	}
	qsort(totals, count, sizeof(*totals), compare_samples);
	return totals[count / 2];
}

void measure_sections(const struct workload *workload, operation_fn *operation)
{
	uint64_t median;

	expect(mode == METER_INSTRUCTIONS);
	section_overhead = count_median_instructions(run_empty_section, 5);
	repeat(operation, workload->warm_up);
	mark(MARKER_BEGIN);
	mark(MARKER_PAUSE);
	median = count_median_instructions(operation, workload->count);
	mark(MARKER_END);
	expect(median > 0);
	meter_report("instructions", median);
	meter_report("operations", workload->count);
}
