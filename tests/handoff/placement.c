// SPDX-License-Identifier: GPL-2.0
/*
 * On which CPU each side of a call runs. A kernel thread interferes with up to one call in thirty.
 * A broken rule affects nearly every call, so 75% of the calls must follow it.
 */
#include <glob.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#include "files.h"
#include "next_call.h"
#include "runner.h"
#include "workload.h"

#define MIN_PERCENT 75
/* For workloads with several steps per call. On a busy host, up to 25% of those are disturbed. */
#define HALF 50

/*
 * Values for handoff_us. On a busy host, an emulated CPU stalls for up to 100 ms, which the driver
 * counts as run time after the reply. So only the tests of the limit set an effective one.
 */
#define NO_LIMIT 4000000
#define LIMIT_US 100000

/*
 * With PREEMPT_RT, ksoftirqd can wake once for each call, and the scheduler counts it as waiting
 * for a while after it has gone to sleep again. That prevents a hand-off, unless it is real-time.
 */
static void make_ksoftirqd_real_time(void)
{
	struct utsname system;
	glob_t paths;

	SYS(uname(&system));
	if (!strstr(system.version, "PREEMPT_RT"))
		return;
	CHECK_EQ(glob("/proc/[0-9]*/comm", 0, NULL, &paths), 0);
	for (size_t index = 0; index < paths.gl_pathc; index++) {
		FILE *file = fopen(paths.gl_pathv[index], "r");
		int cpu;

		if (!file)
			continue;
		if (fscanf(file, "ksoftirqd/%d", &cpu) == 1)
			SYS(sched_setscheduler(atoi(paths.gl_pathv[index] + strlen("/proc/")), SCHED_FIFO,
					       &(struct sched_param){ 1 }));
		fclose(file);
	}
	globfree(&paths);
}

static void set_up_test(const char *handoff, unsigned int limit)
{
	char text[16];

	if (sysconf(_SC_NPROCESSORS_ONLN) < 2)
		SKIP("the guest has one CPU");
	set_wake_affinity(false);
	make_ksoftirqd_real_time();
	if (driver_is_rust()) {
		write_file(handoff, "%s", get_parameter_file("handoff"));
		snprintf(text, sizeof(text), "%u", limit);
		write_file(text, "%s", get_parameter_file("handoff_us"));
	}
}

static void require_handoffs(const char *handoff, unsigned int limit)
{
	if (!driver_is_rust())
		SKIP("the C driver leaves the choice of a CPU to the scheduler");
	set_up_test(handoff, limit);
}

/* The client is on CPU 0. At each call the server is asleep, and last ran on CPU 1, which is idle. */
static const struct result *run_on_two_cpus(struct workload workload)
{
	workload.calls = workload.calls ?: 100;
	workload.waits_for_server = workload.resets_cpus = true;
	workload.client_first = ONLY_CPU(0);
	workload.client_cpus = workload.client_cpus ?: ONLY_CPU(0);
	workload.server_first = ONLY_CPU(1);
	return run_workload(workload);
}

#define RUN_ON_TWO_CPUS(...) run_on_two_cpus((struct workload){ __VA_ARGS__ })

/* A caller that computes after its reply can delay another client's call by more than a tick. */
TEST(on_default_parameters_server_wakes_on_idle_cpu)
{
	if (sysconf(_SC_NPROCESSORS_ONLN) < 2)
		SKIP("the guest has one CPU");
	set_wake_affinity(false);
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(), 0), <=, 100 - MIN_PERCENT);
}

/* This verifies WF_CURRENT_CPU's value: the next test shows the behaviour without that flag. */
TEST(sync_call_wakes_server_on_caller_cpu)
{
	require_handoffs("1", NO_LIMIT);
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(), 0), >=, MIN_PERCENT);
}

TEST(server_wakes_on_idle_cpu_without_handoff)
{
	set_up_test("0", NO_LIMIT);
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(), 0), <=, 100 - MIN_PERCENT);
}

/* Only where CPUs share a cache would the scheduler move it away from the server, to the idle one. */
TEST(reply_wakes_caller_on_its_previous_cpu)
{
	struct workload workload = { .client_cpus = ONLY_CPU(0) | ONLY_CPU(1),
				     .waits_for_client = true };

	set_up_test("1", NO_LIMIT);
	CHECK_OP(percent_unmoved(run_on_two_cpus(workload), 0), >=, MIN_PERCENT);
}

/*
 * At each tick, the scheduler may interrupt the idle CPU to pull whichever side is runnable. The
 * next call that finds the server asleep migrates it back. But while a busy host runs both CPUs on
 * one core, each reply lets the client call again first. Such calls wake no thread, so they are not
 * counted.
 */
TEST(back_to_back_calls_stay_on_one_cpu_without_ipis)
{
	const struct result *result;
	int local = 0, counted = 0, tick_percent, interrupts;

	require_handoffs("1", NO_LIMIT);
	result = run_workload((struct workload){ .calls = 2000, .records_sleeps = true });
	for (const struct sample *sample = result->samples;
	     sample < result->samples + result->calls; sample++) {
		local += sample->served_on == sample->called_from;
		counted += sample->served_on == sample->called_from || sample->has_server_slept;
	}
	tick_percent = 100 * result->ticks_per_call;
	/* Excludes the IPIs for the replies to the calls that are not counted. */
	interrupts = (int)(result->interrupts_per_call * result->calls) -
		     ((int)result->calls - counted);
	CHECK_OP(100 * local / counted, >=, 90 - tick_percent);
	CHECK_OP(percent_unmoved(result, 0), >=, 90 - tick_percent);
	CHECK_OP(100 * interrupts / counted, <=, 10 + 2 * tick_percent);
}

TEST(call_after_idle_wakes_pool_thread_on_caller_cpu)
{
	require_handoffs("1", NO_LIMIT);
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(.idle_us = 3000, .threads = 4), 0), >=, MIN_PERCENT);
}

TEST(service_time_before_reply_causes_no_backoff)
{
	require_handoffs("1", LIMIT_US);
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(.service_time_us = 2 * LIMIT_US, .calls = 12), 0),
		 >=, MIN_PERCENT);
}

/* The first call measures that the server runs longer than handoff_us after its reply. */
TEST(server_that_runs_after_reply_stays_on_other_cpu)
{
	set_up_test("1", 1000);
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(.post_reply_us = 10000, .calls = 41), 1), <=,
		 100 - MIN_PERCENT);
}

/* The flag alone does not make the server sleep. */
TEST(server_that_runs_after_deferred_reply_stays_on_other_cpu)
{
	const struct result *result;

	set_up_test("1", 1000);
	result = RUN_ON_TWO_CPUS(.defers_completion = true, .post_reply_us = 10000, .calls = 41);
	CHECK_OP(percent_local(result, 1), <=, 100 - MIN_PERCENT);
}

static void check_backoff_expires(bool defers_completion)
{
	const struct result *result;
	unsigned int missed = 0;

	require_handoffs("1", LIMIT_US);
	result = RUN_ON_TWO_CPUS(.post_reply_us = 21 * LIMIT_US, .post_reply_calls = 1,
				 .calls = 170, .defers_completion = defers_completion);
	for (int i = 1; i <= 20; i++)
		missed += result->samples[i].served_on != result->samples[i].called_from;
	CHECK_OP(missed * 100, >=, 20 * MIN_PERCENT);
	CHECK_OP(percent_local(result, 70), >=, MIN_PERCENT);
}

TEST(backoff_is_proportional_to_overrun_and_then_expires)
{
	check_backoff_expires(false);
}

/* These replies are not timed, but still count. */
TEST(backoff_expires_over_deferred_replies)
{
	check_backoff_expires(true);
}

/*
 * The first reply starts a backoff of 64 calls. The server can use only its caller's CPU, so where
 * CPUs share a cache, a reply without a hand-off moves the caller to the idle one.
 */
TEST(deferred_reply_wakes_caller_on_its_previous_cpu_during_backoff)
{
	const struct workload workload = {
		.calls = 60, .defers_completion = true, .post_reply_us = 70000, .post_reply_calls = 1,
		.client_first = ONLY_CPU(0), .server_first = ONLY_CPU(0), .server_cpus = ONLY_CPU(0),
		.waits_for_server = true, .waits_for_client = true, .resets_cpus = true,
	};

	require_handoffs("1", 1000);
	CHECK_OP(percent_unmoved(run_workload(workload), 1), >=, MIN_PERCENT);
}

/* The calls before the first overrun cannot predict it. */
TEST(server_that_runs_after_every_200th_reply_stays_on_other_cpu)
{
	const unsigned int period = 200, period_count = 6;
	const struct result *result;
	unsigned int local_count = 0;

	set_up_test("1", 10000);
	result = RUN_ON_TWO_CPUS(.post_reply_us = 120000, .post_reply_period = period,
				 .calls = period * period_count);
	for (unsigned int i = 2 * period - 1; i < result->calls; i += period)
		local_count += result->samples[i].served_on == result->samples[i].called_from;
	CHECK_OP(local_count, <=, 1);
}

/* As when its last caller has kept it off the CPU. Its own CPU time shows nothing of that. */
TEST(available_server_that_dequeues_other_client_call_late_backs_off)
{
	set_up_test("1", 1000);
	CHECK_OP(percent_local_with_next_call(DEQUEUED_LATE, 0), <, HALF);
}

TEST(server_that_keeps_cpu_for_next_call_backs_off)
{
	set_up_test("1", LIMIT_US);
	CHECK_OP(percent_local_with_next_call(DEQUEUED_AT_ONCE, 2 * LIMIT_US), <, HALF);
}

TEST(server_that_sleeps_before_next_call_does_not_back_off)
{
	require_handoffs("1", LIMIT_US);
	CHECK_OP(percent_local_with_next_call(DEQUEUED_AFTER_SWITCH, 2 * LIMIT_US), >, HALF);
}

TEST(server_that_replies_with_next_call_queued_is_not_timed)
{
	require_handoffs("1", LIMIT_US);
	CHECK_OP(percent_local_with_next_call(QUEUED_BEFORE_REPLY, 2 * LIMIT_US), >, HALF);
}

TEST(caller_that_runs_before_reading_keeps_its_cpu)
{
	set_up_test("1", 1000);
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(.read_delay_us = 10000, .calls = 41), 1), <=,
		 100 - MIN_PERCENT);
}

TEST(oneway_transaction_runs_on_other_cpu)
{
	set_up_test("1", NO_LIMIT);
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(.is_oneway = true), 0), <=, 100 - MIN_PERCENT);
}

static unsigned int percent_local_before_oneway_calls(unsigned int gap_us)
{
	const struct result *result =
		RUN_ON_TWO_CPUS(.is_oneway = true, .follows_call = true, .idle_us = gap_us,
				.gap_us = gap_us);
	unsigned int local = 0;

	for (unsigned int i = 0; i < result->calls; i++)
		local += result->samples[i].earlier_served_on == 0;
	return 100 * local / result->calls;
}

/* The scheduler would leave the oneway call on the CPU where the server has just run. */
TEST(caller_that_sends_oneway_after_each_call_does_not_migrate_server)
{
	set_up_test("1", NO_LIMIT);
	CHECK_OP(percent_local_before_oneway_calls(0), <=, 100 - MIN_PERCENT);
}

TEST(caller_that_sleeps_before_oneway_still_migrates_server)
{
	require_handoffs("1", NO_LIMIT);
	CHECK_OP(percent_local_before_oneway_calls(3000), >, HALF);
}

/* The workload confines the server to CPU 1. The caller may use both CPUs, and must not migrate. */
static void check_both_keep_their_cpus(struct workload workload)
{
	const struct result *result;

	set_up_test("1", NO_LIMIT);
	workload.client_cpus = ONLY_CPU(0) | ONLY_CPU(1);
	result = run_on_two_cpus(workload);
	for (unsigned int i = 0; i < result->calls; i++)
		CHECK_EQ(result->samples[i].served_on, 1);
	CHECK_OP(percent_unmoved(result, 0), >=, MIN_PERCENT);
}

TEST(server_affinity_is_respected_and_caller_does_not_migrate)
{
	check_both_keep_their_cpus((struct workload){ .server_cpus = ONLY_CPU(1) });
}

static void require_controller(const char *name)
{
	char controllers[256], *rest = controllers;

	read_file(controllers, sizeof(controllers), "/sys/fs/cgroup/cgroup.controllers");
	while (rest)
		if (!strcmp(strsep(&rest, " \n"), name))
			return;
	SKIP("this kernel has no %s controller", name);
}

TEST(server_cpuset_is_respected_and_caller_does_not_migrate)
{
	require_controller("cpuset");
	check_both_keep_their_cpus((struct workload){ .server_cpuset = "1" });
}

TEST(real_time_server_is_placed_by_scheduler)
{
	set_up_test("1", NO_LIMIT);
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(.is_server_real_time = true), 0), <=,
		 100 - MIN_PERCENT);
}

static void check_is_not_local(struct workload workload)
{
	set_up_test("1", NO_LIMIT);
	CHECK_OP(percent_local(run_on_two_cpus(workload), 0), <=, 100 - MIN_PERCENT);
}

/* After the reply, one of the two could keep the other off the CPU for many ticks. */
TEST(real_time_caller_does_not_migrate_server)
{
	check_is_not_local((struct workload){ .client_policy = SCHED_FIFO, .client_priority = 1 });
}

TEST(caller_with_different_nice_value_does_not_migrate_server)
{
	check_is_not_local((struct workload){ .client_priority = -10 });
	check_is_not_local((struct workload){ .client_priority = 10 });
}

TEST(caller_in_different_cpu_cgroup_does_not_migrate_server)
{
	require_controller("cpu");
	check_is_not_local((struct workload){ .is_server_in_cpu_cgroup = true });
}

/* The suite runs each of the tests named on_* in a guest of its own. */
TEST(on_an_isolated_cpu_caller_does_not_migrate_server)
{
	char isolated[16];

	CHECK_STR(read_file(isolated, sizeof(isolated), "/sys/devices/system/cpu/isolated"), "1\n");
	set_up_test("1", NO_LIMIT);
	CHECK_EQ(percent_local(run_workload((struct workload){
		.calls = 20, .waits_for_server = true, .client_first = ONLY_CPU(1),
		.client_cpus = ONLY_CPU(1), .server_first = ONLY_CPU(0),
	}), 0), 0);
}

TEST(on_a_v1_cpuset_without_load_balancing_caller_does_not_migrate_server)
{
	SYS(mkdir("/tmp/cpuset", 0755));
	SYS(mount("cpuset", "/tmp/cpuset", "cgroup", 0, "cpuset"));
	set_up_test("1", NO_LIMIT);
	if (driver_is_rust())
		CHECK_OP(percent_local(RUN_ON_TWO_CPUS(.calls = 20), 0), >, HALF);
	write_file("0", "/tmp/cpuset/cpuset.sched_load_balance");
	CHECK_EQ(percent_local(RUN_ON_TWO_CPUS(.calls = 20), 0), 0);
}

TEST(server_does_not_migrate_to_cpu_with_other_runnable_task)
{
	set_up_test("1", NO_LIMIT);
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(.has_busy_task = true), 0), <=, 100 - MIN_PERCENT);
}

TEST(on_unequal_cpus_handoff_requires_value_2)
{
	require_handoffs("1", NO_LIMIT);
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(), 0), <=, 100 - MIN_PERCENT);
	write_file("2", "%s", get_parameter_file("handoff"));
	CHECK_OP(percent_local(RUN_ON_TWO_CPUS(), 0), >=, MIN_PERCENT);
}
