// SPDX-License-Identifier: GPL-2.0
/* Many clients on one device. */
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "meter.h"
#include "service.h"

static int ready_pipe[2], start_pipe[2];

static _Noreturn void run_client(const struct workload *workload, long server)
{
	connect_to(server);
	repeat(call_echo, workload->warm_up / workload->size);
	signal_pipe(ready_pipe);
	wait_for_pipe(start_pipe);
	meter_run(call_echo, workload->count / workload->size);
	signal_pipe(ready_pipe);
	/* An exit would be counted in the window of the clients that are still calling. */
	for (;;)
		pause();
}

/* A child that failed has printed its error, and will never reach the barrier. */
static void exit_on_child_failure(int signal __attribute__((unused)))
{
	_exit(1);
}

static void run_clients(const struct workload *workload, enum server_style style, long servers)
{
	long clients = workload->size;

	expect(workload->count % clients == 0);
	signal(SIGCHLD, exit_on_child_failure);
	start_context_manager();
	for (long i = 0; i < servers; i++)
		start_server(style);
	CHECK_SYSCALL(pipe(ready_pipe));
	CHECK_SYSCALL(pipe(start_pipe));
	for (long i = 0; i < clients; i++)
		if (!CHECK_SYSCALL(fork()))
			run_client(workload, i % servers);

	for (long i = 0; i < clients; i++)
		wait_for_pipe(ready_pipe);
	meter_begin();
	for (long i = 0; i < clients; i++)
		signal_pipe(start_pipe);
	for (long i = 0; i < clients; i++)
		wait_for_pipe(ready_pipe);
	meter_end(workload->count);
}

void measure_pairs(const struct workload *workload)
{
	run_clients(workload, BLOCKING, workload->size);
}

void measure_shared_pool(const struct workload *workload)
{
	run_clients(workload, POOL, 1);
}

static struct connection connections[8];

static void call_from_next_file(void)
{
	static size_t index;

	client = connections[index];
	call_echo();
	connections[index] = client;
	index = (index + 1) % ARRAY_SIZE(connections);
}

/*
 * Calls rotate among the clients, so the busiest lock is the server's. `size` is their nice value.
 */
void measure_round_robin(const struct workload *workload)
{
	start_context_manager();
	start_server(POOL);
	for (size_t i = 0; i < ARRAY_SIZE(connections); i++) {
		connect_to(0);
		connections[i] = client;
	}
	CHECK_SYSCALL(setpriority(PRIO_PROCESS, 0, workload->size));
	measure(workload, call_from_next_file);
}

static void call_with_object(void)
{
	struct message request = { .objects = { build_local_object(1) } };
	struct parcel parcel = build_parcel(&request, 1);

	transact(service, ECHO, &parcel);
}

/*
 * Two pairs that are set up on one CPU, so that their slab objects are adjacent, and are then
 * pinned to a CPU each. `size` is whether their calls pass an object.
 */
void measure_pinned_pairs(const struct workload *workload)
{
	operation_fn *call = workload->size ? call_with_object : call_echo;

	signal(SIGCHLD, exit_on_child_failure);
	pin_to_cpu(0, 0);
	start_context_manager();
	CHECK_SYSCALL(pipe(ready_pipe));
	CHECK_SYSCALL(pipe(start_pipe));
	for (long cpu = 0; cpu < 2; cpu++) {
		pid_t server = start_server(BLOCKING);

		if (!CHECK_SYSCALL(fork())) {
			connect_to(cpu);
			repeat(call, workload->warm_up);
			pin_to_cpu(server, cpu);
			pin_to_cpu(0, cpu);
			repeat(call, workload->warm_up);
			signal_pipe(ready_pipe);
			wait_for_pipe(start_pipe);
			meter_run(call, workload->count / 2);
			signal_pipe(ready_pipe);
			for (;;)
				pause();
		}
		wait_for_pipe(ready_pipe);
	}
	meter_begin();
	for (long cpu = 0; cpu < 2; cpu++) {
		signal_pipe(start_pipe);
		wait_for_pipe(ready_pipe);
	}
	meter_end(workload->count);
}
