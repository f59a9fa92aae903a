// SPDX-License-Identifier: GPL-2.0
/* A server with four threads, whose high-priority callers compete with background apps. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "meter.h"
#include "service.h"

#define BACKGROUND 19
/* The nice value of the top app's main thread on Android. */
#define FOREGROUND -10
#define AUDIO 2
#define MILLISECOND 1000000

static long iteration_count;

static void call_forever(void)
{
	struct message request = { .word = MILLISECOND };
	struct parcel parcel = build_parcel(&request, 0);

	connect_to(0);
	for (;;)
		transact(service, SPIN, &parcel);
}

/* Keeps the server's async space full. */
static void flood_with_oneway_calls(void)
{
	static uint64_t request[512] = { MILLISECOND / 10 };
	struct parcel parcel = { .data = request, .size = sizeof(request) };

	connect_to(0);
	for (;;)
		if (!conn_try_call(&client, service, SPIN, TF_ONE_WAY, &parcel))
			sleep_with_jitter(20);
}

static void leak_objects(void)
{
	struct message request = {};
	struct parcel parcel = build_parcel(&request, MAX_BATCH);

	connect_to(0);
	for (int i = 0; i < MAX_BATCH; i++)
		request.objects[i] = build_local_object(i);
	transact(service, LEAK_REFS, &parcel);
}

static void leak_and_pause(void)
{
	leak_objects();
	pause();
}

static void leak_and_exit_forever(void)
{
	for (;; sleep_with_jitter(500))
		wait_for_success(start_app(BACKGROUND, leak_objects));
}

static void freeze_and_thaw_forever(void)
{
	struct binder_freeze_info request = { .pid = start_app(BACKGROUND, leak_and_pause) };
	int fd = open_device();

	/* BINDER_FREEZE fails while the app is starting, or has a transaction in progress. */
	for (;; sleep_with_jitter(100)) {
		request.enable = !request.enable;
		ioctl(fd, BINDER_FREEZE, &request);
	}
}

/* Times `iteration_count` calls. With `sends_oneway`, every tenth is followed by a oneway one. */
static void time_calls(const char *caller, bool sends_oneway)
{
	struct message request = {};
	struct parcel parcel = build_parcel(&request, 0);
	uint64_t *times = calloc(iteration_count, sizeof(*times));
	long failures = 0;
	char name[32];

	connect_to(0);
	sleep_with_jitter(2000);
	for (long iteration = 0; iteration < iteration_count; iteration++) {
		sleep_with_jitter(16);
		times[iteration] = -read_clock_ns(CLOCK_MONOTONIC);
		failures += !conn_try_call(&client, service, ECHO, 0, &parcel);
		times[iteration] += read_clock_ns(CLOCK_MONOTONIC);
		if (sends_oneway && iteration % 10 == 0)
			failures += !conn_try_call(&client, service, ECHO, TF_ONE_WAY, &parcel);
	}
	report_latencies(caller, times, iteration_count);
	snprintf(name, sizeof(name), "%s-failures", caller);
	meter_report(name, failures);
}

static void run_foreground_app(void)
{
	time_calls("foreground", true);
}

static void run_audio_app(void)
{
	set_real_time(AUDIO);
	time_calls("real-time", true);
}

static void start_server_and_background_load(const struct workload *workload)
{
	iteration_count = workload->count;
	object_flags |= INHERIT_RT;
	start_context_manager();
	start_server(FOUR_THREADS);
	for (int i = 0; i < 16; i++)
		start_app(BACKGROUND, call_forever);
	start_busy_task();
}

void measure_behind_low_prio_calls(const struct workload *workload)
{
	start_server_and_background_load(workload);
	time_calls("caller", false);
}

void measure_overload(const struct workload *workload)
{
	pid_t audio;

	start_server_and_background_load(workload);
	start_app(BACKGROUND, flood_with_oneway_calls);
	start_app(BACKGROUND, leak_and_exit_forever);
	start_app(0, freeze_and_thaw_forever);
	audio = start_app(0, run_audio_app);
	wait_for_success(start_app(FOREGROUND, run_foreground_app));
	wait_for_success(audio);
}
