// SPDX-License-Identifier: GPL-2.0
#include "second_caller.h"

#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

#include "peer.h"
#include "workload.h"

static struct {
	/* How many replies each client has read. */
	_Atomic unsigned int first_count, second_count;
	_Atomic int server_cpu;
	unsigned int local_count, round_trip_us[MAX_ROUND_COUNT];
} *shared;

static uint64_t get_microseconds(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000ull + time.tv_nsec / 1000;
}

static int compare_unsigned(const void *left, const void *right)
{
	return (*(unsigned int *)left > *(unsigned int *)right) -
	       (*(unsigned int *)left < *(unsigned int *)right);
}

static void run_first_client(const struct second_caller *workload, const char *path, pid_t server)
{
	struct binder *self = binder_open_at(path, 0, DEFAULT_MAP_SIZE);

	set_affinity(0, ONLY_CPU(0));
	if (workload->is_first_real_time)
		SYS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }));
	for (unsigned int round = 0; round < workload->round_count; round++) {
		do
			sleep_for_us(500);
		while (shared->second_count < round);
		wait_until_blocked(server);
		free_buffer(self, call(self, 0, PARCEL(.code = 1)));
		shared->local_count += shared->server_cpu == 0;
		shared->first_count++;
		spin_for_us(workload->compute_us);
	}
}

static void run_second_client(const struct second_caller *workload, const char *path)
{
	struct binder *self = binder_open_at(path, 0, DEFAULT_MAP_SIZE);

	set_affinity(0, ONLY_CPU(1));
	for (unsigned int round = 0; round < workload->round_count; round++) {
		uint64_t start;

		while (shared->first_count == round)
			usleep(200);
		start = get_microseconds();
		free_buffer(self, call(self, 0, NULL));
		shared->round_trip_us[round] = get_microseconds() - start;
		shared->second_count++;
	}
}

struct second_caller_result run_second_caller(const struct second_caller *workload)
{
	const char *path = add_device();
	struct peer server, first, second;

	CHECK_OP(workload->round_count, <=, MAX_ROUND_COUNT);
	shared = mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE,
		      MAP_SHARED | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
	CHECK(shared != MAP_FAILED);
	PEER(&server) {
		struct binder *self = binder_open_at(path, 0, DEFAULT_MAP_SIZE);

		set_affinity(0, ONLY_CPU(1));
		set_affinity(0, 0);
		become_manager(self);
		command(self, BC_ENTER_LOOPER);
		wait_at_barrier(&server);
		for (;;) {
			struct binder_transaction_data request = await(self, BR_TRANSACTION).txn;

			if (request.code)
				shared->server_cpu = sched_getcpu();
			free_buffer(self, request);
			reply(self, NULL);
		}
	}
	wait_at_barrier(&server);
	PEER(&first)
		run_first_client(workload, path, server.pid);
	PEER(&second)
		run_second_client(workload, path);
	join_peer(&first);
	join_peer(&second);
	kill_peer(&server);
	qsort(shared->round_trip_us, workload->round_count, sizeof(unsigned int), compare_unsigned);
	return (struct second_caller_result){
		100 * shared->local_count / workload->round_count, shared->round_trip_us,
	};
}
