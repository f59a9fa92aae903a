// SPDX-License-Identifier: GPL-2.0
/* usage: stress-worker DEVICE SLOT. A worker's threads, and the ways in which it exits. */
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "worker.h"

/* Small, so that it fills at times. */
#define MAP_SIZE (128 * 1024)

struct shared_state *shared_state;
uint32_t self_generation;
static struct binder *device;
static char **arguments;
/* For each client thread, the last DRAIN phase in which it has stopped. */
static _Atomic uint32_t drained_phase[CLIENT_THREADS];

static void start_detached(void *(*body)(void *), uintptr_t argument)
{
	pthread_attr_t attributes;
	pthread_t thread;
	int error;

	pthread_attr_init(&attributes);
	pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
	pthread_attr_setstacksize(&attributes, 1024 * 1024);
	error = pthread_create(&thread, &attributes, body, (void *)argument);
	/* No thread can start while another is in exec. */
	CHECK(!error || is_exiting(self_generation));
}

static bool has_work(struct binder *self, int timeout)
{
	struct pollfd device_poll = { self->fd, POLLIN, 0 };

	return self->unread_start != self->unread_end || poll(&device_poll, 1, timeout);
}

static void exit_binder_thread(struct binder *self)
{
	CHECK_EQ(binder_ioctl(self, BINDER_THREAD_EXIT, NULL), 0);
	count_event(THREAD_EXITS);
}

static void *run_pool_thread(void *looper_command)
{
	struct binder self = { .fd = device->fd, .map = device->map, .map_size = MAP_SIZE };

	command(&self, (uintptr_t)looper_command);
	do {
		if (one_in(10))
			has_work(&self, -1);
		serve_one_return(&self);
	} while (!one_in(200) || has_work(&self, 0));
	start_pool_thread(BC_ENTER_LOOPER);
	command(&self, BC_EXIT_LOOPER);
	exit_binder_thread(&self);
	return NULL;
}

void start_pool_thread(uint32_t looper_command)
{
	start_detached(run_pool_thread, looper_command);
}

/* The child shares the open file, but not its mapping. Closing it flushes the parent's threads. */
static void fork_and_wait(struct binder *self)
{
	pid_t child = SYS(fork());
	int status;

	if (!child) {
		CHECK(mmap(NULL, MAP_SIZE, PROT_READ, MAP_PRIVATE, self->fd, 0) == MAP_FAILED);
		CHECK_EQ(binder_ioctl(self, BINDER_THREAD_EXIT, NULL), 0);
		_exit(0);
	}
	SYS(TEMP_FAILURE_RETRY(waitpid(child, &status, 0)));
	CHECK_EQ(status, 0);
	count_event(FORKS);
}

/* The other threads are interrupted at arbitrary points. */
static _Noreturn void exit_or_exec(struct binder *self)
{
	get_slot(self_generation)->generation = 0;
	if (one_in(2)) {
		count_event(EXECS);
		SYS(execv("/proc/self/exe", arguments));
	}
	unmap_under_readers(self);
	count_event(UNMAPS);
	sleep_up_to_ms(100);
	_exit(0);
}

static void call_random_target(struct binder *self, uint32_t thread)
{
	struct header header = { .hops = one_in(3) ? random_below(5) : 0, .may_forward = true };
	struct remote target;

	if (!one_in(10) && acquire_handle(self, &target)) {
		if (one_in(3))
			for (int burst = 1 + random_below(4); burst; burst--)
				make_oneway(self, target, thread);
		else
			make_call(self, target, header, NULL);
		release_handle(self, target);
	} else if (self_generation % SLOT_COUNT) {
		make_call(self, (struct remote){}, header, NULL);
		/* Spinning while there is no context manager would only starve the next one. */
		if (!shared_state->slots[0].generation)
			sleep_up_to_ms(300);
	} else {
		sleep_up_to_ms(10);
	}
}

/*
 * Rate-limits an expensive operation: once in `period` iterations, or less often if an iteration
 * takes under 50 ms. It would otherwise limit the call rate on a fast kernel.
 */
static bool is_due(uint32_t period, double iteration_start)
{
	return one_in(period) && random_below(50 * 1000) < (get_seconds() - iteration_start) * 1e6;
}

static void *run_client_thread(void *number)
{
	struct binder *self = binder_share(device);
	uint32_t thread = (uintptr_t)number;

	for (;;) {
		uint32_t phase = shared_state->phase;
		double start = get_seconds();

		if (phase % PHASE_COUNT != STRESS) {
			drained_phase[thread] = phase - phase % PHASE_COUNT + DRAIN;
			usleep(30 * 1000);
			continue;
		}
		call_random_target(self, thread);
		if (one_in(60))
			exit_binder_thread(self);
		if (is_due(80, start))
			fork_and_wait(self);
		if (is_due(160, start))
			exit_or_exec(self);
	}
	return NULL;
}

static bool all_calls_ended(void)
{
	for (size_t i = 0; i < CLIENT_THREADS; i++)
		if (drained_phase[i] / PHASE_COUNT != shared_state->phase / PHASE_COUNT ||
		    !drained_phase[i])
			return false;
	return true;
}

#define WAIT_IN_PHASE(condition) \
	do { \
		snprintf(get_slot(self_generation)->waits_for, \
			 sizeof(shared_state->slots->waits_for), #condition); \
		while (!(condition)) \
			usleep(10 * 1000); \
	} while (0)

/* No worker exits after DRAIN, so each has finished that phase before RELEASE starts. */
static _Noreturn void follow_phases(void)
{
	for (;;) {
		uint32_t phase = shared_state->phase;

		if (phase % PHASE_COUNT == STRESS) {
			accept_handles();
		} else if (phase % PHASE_COUNT == DRAIN) {
			WAIT_IN_PHASE(all_calls_ended());
		} else {
			WAIT_IN_PHASE(all_deaths_notified());
			drop_handles(device);
			WAIT_IN_PHASE(all_clears_confirmed());
			WAIT_IN_PHASE(all_objects_released());
		}
		get_slot(self_generation)->finished = phase;
		while (shared_state->phase == phase)
			usleep(30 * 1000);
	}
}

/* The last manager's file may still be open somewhere. */
static void take_over_as_manager(void)
{
	binder_uintptr_t address =
		get_node_address((struct node_id){ self_generation, MANAGER_SERIAL });
	struct flat_binder_object object = {
		.flags = FLAT_BINDER_FLAG_ACCEPTS_FDS, .binder = address, .cookie = ~address,
	};
	int status;

	while ((status = binder_ioctl(device, BINDER_SET_CONTEXT_MGR_EXT, &object)) == -EBUSY)
		usleep(10 * 1000);
	CHECK_EQ(status, 0);
}

/* This worker's exit has no recorded cause, so the other workers would all fail because of it. */
static void report_failure(void)
{
	get_slot(self_generation)->kill_pending = true;
	shared_state->failed = true;
}

int main(int argc, char **argv)
{
	CHECK_EQ(argc, 3);
	arguments = argv;
	shared_state = (void *)SYS(mmap(NULL, sizeof(*shared_state), PROT_READ | PROT_WRITE,
					MAP_SHARED, SHARED_FD, 0));
	failure_hook = report_failure;
	self_generation = ++shared_state->generation_count * SLOT_COUNT + atoi(argv[2]);
	messages_init();
	device = binder_open_at(argv[1], 0, MAP_SIZE);
	set_max_threads(device, 2);
	if (self_generation % SLOT_COUNT == 0)
		take_over_as_manager();
	get_slot(self_generation)->generation = self_generation;

	start_pool_thread(BC_ENTER_LOOPER);
	for (uintptr_t i = 0; i < CLIENT_THREADS; i++)
		start_detached(run_client_thread, i);
	follow_phases();
}
