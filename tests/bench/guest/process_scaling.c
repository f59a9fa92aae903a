// SPDX-License-Identifier: GPL-2.0
/*
 * The cost of an operation in a process with `size` nodes, refs, notifications or buffers.
 * Operations pick an element at random, from a fixed seed, and keep the population about constant.
 */
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "meter.h"
#include "service.h"

#define PROBE_PERIOD 200000

static long population;
static struct message request;
/* The cookies of death notifications, or the addresses of buffers. */
static binder_uintptr_t held[MAX_RETAINED];
static long held_count;

static pid_t start_pair(const struct workload *workload)
{
	pid_t server;

	population = workload->size;
	start_context_manager();
	server = start_server(BLOCKING);
	connect_to(0);
	return server;
}

static binder_uintptr_t take_random_held(void)
{
	long index = random() % held_count;
	binder_uintptr_t value = held[index];

	held[index] = held[--held_count];
	return value;
}

/* The population has the even numbers, so this is a new node somewhere in the middle. */
static void call_with_short_lived_object(void)
{
	struct parcel parcel = build_parcel(&request, 1);

	request.objects[0] = build_local_object(random() % population * 2 + 1);
	transact(service, ECHO, &parcel);
}

/* A second server holds the population, so the one that gets the calls has no refs. */
void measure_node_scaling(const struct workload *workload)
{
	start_context_manager();
	start_server(BLOCKING);
	start_server(BLOCKING);
	connect_to(0);
	population = workload->size;
	send_objects(look_up_server(1), 0, 2, population);
	start_looper(client.fd);
	measure(workload, call_with_short_lived_object);
}

static void replace_random_ref(void)
{
	static long replaced;
	struct parcel parcel = build_parcel(&request, 1);

	request.word = random() % population;
	request.objects[0] = build_local_object(population + replaced++);
	transact(service, REPLACE_REF, &parcel);
}

void measure_ref_scaling(const struct workload *workload)
{
	start_pair(workload);
	send_objects(service, 0, 1, population);
	start_looper(client.fd);
	measure(workload, replace_random_ref);
}

static void link_to_new_nodes(void)
{
	struct parcel parcel = build_parcel(&request, 0);
	const struct binder_transaction_data *reply =
		conn_call(&client, service, CREATE_NODES, &parcel);

	for (size_t i = 0; i < MAX_BATCH; i++) {
		conn_acquire(&client, get_message(reply)->objects[i].handle);
		conn_link_to_death(&client, get_message(reply)->objects[i].handle);
	}
	conn_put(&client, BC_FREE_BUFFER, &reply->data.ptr.buffer);
}

static void acknowledge_random_death(void)
{
	binder_uintptr_t cookie = take_random_held();

	conn_put(&client, BC_DEAD_BINDER_DONE, &cookie);
	conn_flush(&client);
}

void measure_death_scaling(const struct workload *workload)
{
	pid_t server = start_pair(workload);

	repeat(link_to_new_nodes, population / MAX_BATCH);
	conn_put(&client, BC_ENTER_LOOPER, NULL);
	conn_flush(&client);
	CHECK_SYSCALL(kill(server, SIGKILL));
	while (held_count < population)
		memcpy(&held[held_count++], conn_wait_for(&client, BR_DEAD_BINDER), sizeof(*held));
	wait_until_idle();
	measure(workload, acknowledge_random_death);
}

static void hold_new_buffer(void)
{
	struct parcel parcel = build_parcel(&request, 0);

	request.word = 8 + random() % 7 * 8;
	held[held_count++] = conn_call(&client, service, SIZED_REPLY, &parcel)->data.ptr.buffer;
}

static void free_random_buffer(void)
{
	binder_uintptr_t buffer = take_random_held();

	conn_put(&client, BC_FREE_BUFFER, &buffer);
}

static void replace_random_buffer(void)
{
	free_random_buffer();
	hold_new_buffer();
}

/* Buffers of mixed sizes, with holes between them. */
void measure_buffer_scaling(const struct workload *workload)
{
	start_pair(workload);
	repeat(hold_new_buffer, 2 * population);
	repeat(free_random_buffer, population);
	measure(workload, replace_random_buffer);
}

/* Sleeps to successive deadlines until the system is idle. Returns the maximum wakeup latency. */
static uint64_t probe_until_idle(void)
{
	uint64_t max_latency = 0;

	do {
		uint64_t deadline = read_clock_ns(CLOCK_MONOTONIC) + PROBE_PERIOD, latency;
		struct timespec until = { deadline / 1000000000, deadline % 1000000000 };

		expect(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == 0);
		latency = read_clock_ns(CLOCK_MONOTONIC) - deadline;
		if (latency > max_latency)
			max_latency = latency;
	} while (has_other_runnable_tasks());
	return max_latency;
}

/*
 * Kills the holder of refs to our nodes, and measures a real-time task's wakeup latency meanwhile.
 */
void measure_teardown(const struct workload *workload)
{
	struct sched_param real_time = { .sched_priority = 1 };
	pid_t server = start_pair(workload);
	uint64_t stall;

	send_objects(service, 0, 1, population);
	conn_flush(&client);
	yield_until_idle();
	CHECK_SYSCALL(sched_setscheduler(0, SCHED_FIFO, &real_time));
	wait_until_idle();

	meter_begin();
	CHECK_SYSCALL(kill(server, SIGKILL));
	stall = probe_until_idle();
	meter_end(population);
	meter_report("stall", stall);

	/*
	 * With O_NONBLOCK a read that would block fails, so this checks that the teardown was
	 * complete.
	 */
	CHECK_SYSCALL(fcntl(client.fd, F_SETFL, O_NONBLOCK));
	conn_put(&client, BC_ENTER_LOOPER, NULL);
	for (long i = 0; i < population; i++)
		conn_wait_for(&client, BR_DECREFS);
}
