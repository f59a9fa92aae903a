// SPDX-License-Identifier: GPL-2.0
/* The latency that one app's behaviour causes for another. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "meter.h"
#include "service.h"

#define LOW_PRIO_NICE 19
#define CGROUP "/sys/fs/cgroup/full"

static int done_pipe[2], start_pipe[2];
static long size;
static pid_t target;

/* Reports how long `operation` takes, each time after `prepare`. */
static void time_each(long count, operation_fn *prepare, operation_fn *operation)
{
	uint64_t *times = calloc(count, sizeof(*times));

	for (long i = 0; i < count; i++) {
		prepare();
		times[i] = -read_clock_ns(CLOCK_MONOTONIC);
		operation();
		times[i] += read_clock_ns(CLOCK_MONOTONIC);
	}
	report_latencies("caller", times, count);
}

static void sleep_briefly(void)
{
	sleep_with_jitter(5);
}

static void call_on_signal(void)
{
	connect_to(0);
	for (;;) {
		wait_for_pipe(start_pipe);
		call_echo();
		signal_pipe(done_pipe);
	}
}

static void trigger_low_prio_call(void)
{
	sleep_with_jitter(50);
	signal_pipe(start_pipe);
	wait_for_pipe(done_pipe);
}

void measure_after_low_prio_call(const struct workload *workload)
{
	CHECK_SYSCALL(pipe(done_pipe));
	CHECK_SYSCALL(pipe(start_pipe));
	start_context_manager();
	start_server(BLOCKING);
	start_app(LOW_PRIO_NICE, call_on_signal);
	start_busy_task();
	connect_to(0);
	time_each(workload->count, trigger_low_prio_call, call_echo);
}

static void call_forever(void)
{
	connect_to(0);
	for (;;)
		call_echo();
}

/*
 * `size` encodes the node's minimum policy and priority, which each transaction boosts the server
 * to.
 */
static void start_low_priority_sender(const struct workload *workload)
{
	object_flags = INHERIT_RT | workload->size;
	start_context_manager();
	start_server(BLOCKING);
	start_app(LOW_PRIO_NICE, call_forever);
	start_busy_task();
	connect_to(0);
}

void measure_rt_caller_with_sender(const struct workload *workload)
{
	start_low_priority_sender(workload);
	set_real_time(10);
	time_each(workload->count, sleep_briefly, call_echo);
}

/* This caller cannot boost a sender that was preempted while holding a lock. */
void measure_fair_caller_with_sender(const struct workload *workload)
{
	start_low_priority_sender(workload);
	set_nice(-10);
	time_each(workload->count, sleep_briefly, call_echo);
}

static void send_objects_and_pause(void)
{
	connect_to(0);
	send_objects(service, 0, 1, size);
	conn_flush(&client);
	signal_pipe(done_pipe);
	pause();
}

static void kill_and_await_notification(void)
{
	CHECK_SYSCALL(kill(target, SIGKILL));
	conn_wait_for(&client, BR_DEAD_BINDER);
}

/* This process is the context manager, and holds the refs to the target's nodes. */
void measure_low_prio_death(const struct workload *workload)
{
	struct flat_binder_object object = { .flags = OBJECT_FLAGS };
	struct parcel empty = { .data = &size, .size = sizeof(size) };
	uint32_t last = 0;

	size = workload->size;
	CHECK_SYSCALL(pipe(done_pipe));
	target = CHECK_SYSCALL(fork());
	if (!target) {
		set_nice(LOW_PRIO_NICE);
		wait_for_pipe(done_pipe);
		client = (struct connection){ .fd = open_binder(0) };
		send_objects(0, 0, 1, size);
		pause();
	}
	client = (struct connection){ .fd = open_binder(0) };
	CHECK_SYSCALL(ioctl(client.fd, BINDER_SET_CONTEXT_MGR_EXT, &object));
	conn_put(&client, BC_ENTER_LOOPER, NULL);
	signal_pipe(done_pipe);
	for (long sent_count = 0; sent_count < size; sent_count += MAX_BATCH) {
		const struct binder_transaction_data *call = conn_wait_for(&client, BR_TRANSACTION);

		for (int i = 0; i < MAX_BATCH; i++)
			conn_acquire(&client, last = get_message(call)->objects[i].handle);
		conn_put(&client, BC_FREE_BUFFER, &call->data.ptr.buffer);
		conn_reply(&client, &empty);
	}
	conn_link_to_death(&client, last);
	conn_flush(&client);
	sleep_with_jitter(100);
	start_busy_task();
	time_each(1, sleep_briefly, kill_and_await_notification);
}

static void send_page(void)
{
	static const char page[4096];
	struct parcel parcel = { .data = page, .size = sizeof(page) };

	expect(conn_try_call(&client, service, ECHO, TF_ONE_WAY, &parcel));
}

/* The receiver is stopped, so each call needs a new page. `size` cgroups make reclaim slow. */
void measure_oneway_to_full_cgroup(const struct workload *workload)
{
	char text[64];

	write_file("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	CHECK_SYSCALL(mkdir(CGROUP, 0755));
	write_file(CGROUP "/cgroup.subtree_control", "+memory");
	for (long i = 0; i < workload->size; i++) {
		snprintf(text, sizeof(text), CGROUP "/%ld", i);
		CHECK_SYSCALL(mkdir(text, 0755));
	}
	start_context_manager();
	write_file(CGROUP "/0/cgroup.procs", "0");
	target = start_server(SMALL);
	write_file("/sys/fs/cgroup/cgroup.procs", "0");
	connect_to(0);
	CHECK_SYSCALL(kill(target, SIGSTOP));
	sleep_with_jitter(10);
	write_file(CGROUP "/memory.high", "0");
	write_file(CGROUP "/memory.high", "max");
	snprintf(text, sizeof(text), "%ld", sum_fields(CGROUP "/memory.current", ""));
	write_file(CGROUP "/memory.max", text);
	set_real_time(10);
	time_each(workload->count, sleep_briefly, send_page);
}

static void set_frozen(bool is_frozen)
{
	CHECK_SYSCALL(ioctl(client.fd, BINDER_FREEZE,
			    &(struct binder_freeze_info){ target, is_frozen, 0 }));
}

static void freeze_and_thaw(void)
{
	set_frozen(true);
	set_frozen(false);
}

void measure_freeze_with_nodes(const struct workload *workload)
{
	size = workload->size;
	CHECK_SYSCALL(pipe(done_pipe));
	start_context_manager();
	start_server(BLOCKING);
	target = start_app(0, send_objects_and_pause);
	wait_for_pipe(done_pipe);
	connect_to(0);
	measure(workload, freeze_and_thaw);
}

static void send_update(uint32_t code)
{
	expect(conn_try_call(&client, service, code, TF_ONE_WAY | TF_UPDATE_TXN,
			     &(struct parcel){}));
}

static void replace_update(void)
{
	send_update(0);
}

static void fill_async_todo(void)
{
	connect_to(0);
	for (long code = 1; code <= size; code++)
		send_update(code);
}

void measure_update_with_queue(const struct workload *workload)
{
	size = workload->size;
	start_context_manager();
	target = start_server(BLOCKING);
	connect_to(0);
	CHECK_SYSCALL(kill(target, SIGSTOP));
	sleep_with_jitter(10);
	set_frozen(true);
	wait_for_success(start_app(0, fill_async_todo));
	measure(workload, replace_update);
}
