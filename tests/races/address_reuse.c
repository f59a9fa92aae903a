// SPDX-License-Identifier: GPL-2.0
/*
 * A thread calls a handle that another thread releases. Meanwhile the owner deletes the node, and
 * creates a private one at the same address. The call may fail, but must not reach that one.
 *
 * One process has all the files. On one CPU, a real-time thread does everything but the call, at
 * whichever instruction it has preempted the calling thread.
 */
#include <fcntl.h>
#include <sched.h>

#include "binder.h"
#include "peer.h"
#include "random.h"
#include "runner.h"

#define ROUND_COUNT 600
#define OBJECT_ADDRESS 0x2000
#define PUBLIC_COOKIE 1
#define PRIVATE_COOKIE 2

/* An open file, and the owner's handle to a node of that file. */
struct holder {
	struct binder *binder;
	uint32_t owners_handle;
};

static _Atomic uint32_t called_handle;

/* The context manager replies to each call with the handle that it received in the previous one. */
static void start_manager(void)
{
	struct peer manager;

	PEER(&manager) {
		struct binder *self = binder_open();

		become_manager(self);
		command(self, BC_ENTER_LOOPER);
		wait_at_barrier(&manager);
		for (uint32_t last_handle = 0;;) {
			struct binder_transaction_data request = await(self, BR_TRANSACTION).txn;
			struct parcel response = {};

			put_handle(&response, last_handle);
			if (request.offsets_size)
				last_handle = acquire_received_handle(self, request, 0);
			reply(self, request.offsets_size ? NULL : &response);
		}
	}
	wait_at_barrier(&manager);
}

static struct holder open_holder(struct binder *owner)
{
	struct holder holder = { .binder = binder_open() };
	struct parcel parcel = {};

	put_binder(&parcel, 0x1000, 0, 0);
	call(holder.binder, 0, &parcel);
	holder.owners_handle = acquire_received_handle(owner, call(owner, 0, NULL), 0);
	command(holder.binder, BC_ENTER_LOOPER);
	return holder;
}

/* Returns the holder's handle. */
static uint32_t send_object(struct binder *owner, struct holder holder, binder_uintptr_t cookie)
{
	struct binder_transaction_data received;
	struct parcel parcel = {};
	uint32_t handle;

	put_binder(&parcel, OBJECT_ADDRESS, cookie, 0);
	oneway(owner, holder.owners_handle, &parcel);
	received = await(holder.binder, BR_TRANSACTION).txn;
	handle = acquire_received_handle(holder.binder, received, 0);
	free_buffer(holder.binder, received);
	return handle;
}

/* Handles all the owner's work. Returns whether that included the node's BR_DECREFS. */
static bool drain_owner(struct binder *owner)
{
	bool is_deleted = false;

	for (struct event event; (event = poll_return(owner)).code;) {
		is_deleted |= event.code == BR_DECREFS;
		if (event.code == BR_TRANSACTION) {
			CHECK_EQ(event.txn.cookie, PUBLIC_COOKIE);
			free_buffer(owner, event.txn);
		}
	}
	return is_deleted;
}

static void call_repeatedly(void *client)
{
	struct binder *self = binder_share(client);

	for (;;) {
		uint32_t handle;

		while (!(handle = called_handle))
			usleep(50);
		send_oneway(self, handle, NULL);
		read_next_return(self);
	}
}

TEST(transaction_to_released_handle_does_not_reach_new_node_at_same_address)
{
	struct holder client, other;
	struct binder *owner;

	require_intrusive_mode("occupies a CPU, and makes the C driver log thousands of lines");
	require(REAL_TIME_POLICIES);
	pin_to_cpu(0, 0);
	start_manager();
	owner = binder_open();
	client = open_holder(owner);
	other = open_holder(owner);
	command(owner, BC_ENTER_LOOPER);
	start_thread(call_repeatedly, client.binder);
	SYS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }));

	for (int round = 0; round < ROUND_COUNT; round++) {
		uint32_t handle = called_handle = send_object(owner, client, PUBLIC_COOKIE);

		usleep(200 + random_below(400));
		called_handle = 0;
		command(client.binder, BC_RELEASE, handle);
		/* The preempted call may hold the node already. */
		while (!drain_owner(owner))
			usleep(200);

		handle = send_object(owner, other, PRIVATE_COOKIE);
		usleep(500);
		drain_owner(owner);
		command(other.binder, BC_RELEASE, handle);
		CHECK(drain_owner(owner));
	}
}
