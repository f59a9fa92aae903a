// SPDX-License-Identifier: GPL-2.0
#include <sched.h>
#include <stdatomic.h>
#include <sys/mman.h>

#include "next_call.h"
#include "peer.h"
#include "workload.h"

#define ROUNDS 12

/* How many calls the other client has written. The server can spin on that and keep its CPU. */
static _Atomic unsigned int *written;

static void start_other_client(struct peer *other)
{
	PEER(other) {
		struct binder *binder = binder_open();

		for (int round = 0; round < ROUNDS; round++) {
			receive_value(other);
			send_call(binder, 0, NULL);
			++*written;
			free_buffer(binder, await(binder, BR_REPLY).txn);
			send_value(other, 0);
		}
		receive_value(other);
	}
}

static void start_client(struct peer *client, pid_t server, pid_t other)
{
	PEER(client) {
		struct binder *binder = binder_open();

		for (int round = 0; round < ROUNDS; round++) {
			receive_value(client);
			WAIT_UNTIL(is_sleeping_interruptibly(other));
			/* Even asleep, the other can count as waiting for this CPU until that has been idle. */
			sleep_for_us(1000);
			wait_until_blocked(server);
			free_buffer(binder, call(binder, 0, NULL));
		}
	}
}

static void queue_next_call(struct peer *other)
{
	unsigned int before = *written;

	send_value(other, 0);
	while (*written == before)
		;
}

unsigned int percent_local_with_next_call(enum next_call when, unsigned int service_time_us)
{
	struct binder *server = binder_open();
	struct peer client, other;
	unsigned int local = 0;

	written = mmap(NULL, sizeof(*written), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	CHECK(written != MAP_FAILED);
	become_manager(server);
	command(server, BC_ENTER_LOOPER);
	set_affinity(0, ONLY_CPU(0));
	start_other_client(&other);
	start_client(&client, getpid(), other.pid);
	set_affinity(0, ONLY_CPU(1));

	for (int round = 0; round < ROUNDS; round++) {
		set_affinity(0, ONLY_CPU(0) | ONLY_CPU(1));
		send_value(&client, 0);
		free_buffer(server, await(server, BR_TRANSACTION).txn);
		local += sched_getcpu() == 0;
		set_affinity(0, ONLY_CPU(1));

		if (when == QUEUED_BEFORE_REPLY)
			queue_next_call(&other);
		reply(server, NULL);
		if (when == DEQUEUED_AT_ONCE) {
			queue_next_call(&other);
		} else if (when == DEQUEUED_AFTER_SWITCH || when == DEQUEUED_LATE) {
			send_value(&other, 0);
			/* Unlike a spin, this consumes no CPU time. */
			do
				sleep_for_us(1000);
			while (*written == (unsigned int)round);
			if (when == DEQUEUED_LATE)
				sleep_for_us(50000);
		}

		free_buffer(server, await(server, BR_TRANSACTION).txn);
		spin_for_us(service_time_us);
		reply(server, NULL);
		receive_value(&other);
	}
	send_value(&other, 0);
	join_peer(&other);
	join_peer(&client);
	return 100 * local / ROUNDS;
}
