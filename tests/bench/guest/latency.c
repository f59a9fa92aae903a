// SPDX-License-Identifier: GPL-2.0
/*
 * Shared by the workloads that measure latency, in guest time, among tasks of different priorities.
 */
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "meter.h"

/* The emulator counts a nop as an instruction, at almost no cost in host time. */
void spin(uint64_t instructions)
{
	for (uint64_t done = 0; done < instructions; done += 500)
		asm volatile(".rept 497; nop; .endr");
}

void set_nice(int value)
{
	CHECK_SYSCALL(setpriority(PRIO_PROCESS, 0, value));
}

void set_real_time(int priority)
{
	CHECK_SYSCALL(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ priority }));
}

pid_t start_app(int nice_value, void (*body)(void))
{
	pid_t pid = CHECK_SYSCALL(fork());

	if (pid)
		return pid;
	srand(getpid());
	set_nice(nice_value);
	body();
	exit(0);
}

static void spin_forever(void)
{
	spin(UINT64_MAX);
}

void start_busy_task(void)
{
	start_app(0, spin_forever);
}

void sleep_with_jitter(long milliseconds)
{
	usleep(milliseconds * 500 + rand() % (milliseconds * 1000));
}

static int compare_times(const void *a, const void *b)
{
	uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;

	return (left > right) - (left < right);
}

void report_latencies(const char *caller, uint64_t *times, long count)
{
	static const struct {
		const char *name;
		long per_mille;
	} percentiles[] = {
		{ "median", 500 }, { "p99", 990 }, { "p99.9", 999 }, { "worst", 1000 },
	};
	char name[32];

	qsort(times, count, sizeof(*times), compare_times);
	for (size_t i = 0; i < ARRAY_SIZE(percentiles); i++) {
		snprintf(name, sizeof(name), "%s-%s", caller, percentiles[i].name);
		meter_report(name, times[(count * percentiles[i].per_mille - 1) / 1000]);
	}
}
