// SPDX-License-Identifier: GPL-2.0
/*
 * An owner resends nodes while their BR_DECREFS are queued in proc->todo. Only the sending thread's
 * own reference keeps the user-space object alive, so that thread must read BR_ACQUIRE.
 *
 * A higher-priority looper repeatedly preempts the sender, and reads one work item each time. The
 * items are queued in parcel order, so it reads that of the node that is being translated.
 */
#include "peer.h"
#include "scheduling.h"

#define NODE_COUNT 512
#define MAX_ROUNDS 100
#define TARGET_DECREFS_COUNT 200

/* The looper reads only during a send. Otherwise it would drain the queue too early. */
static _Atomic bool is_sending;
static _Atomic int decrefs_count;

static void read_single_returns(void *owner)
{
	struct binder *looper = binder_share(owner);

	command(looper, BC_ENTER_LOOPER);
	for (;;) {
		/*
		 * After the first return, the remaining space is too small for a transaction, which
		 * ends the read.
		 */
		uint32_t words[2 + sizeof(struct binder_transaction_data_secctx) / 4];
		struct binder_write_read io = {
			.read_size = sizeof(words), .read_buffer = ADDRESS(words),
		};

		usleep(200);
		if (is_sending)
			binder_ioctl(looper, BINDER_WRITE_READ, &io);
		for (size_t i = 0; i < io.read_consumed / 4; i += 1 + _IOC_SIZE(words[i]) / 4) {
			if (words[i] == BR_ACQUIRE || words[i] == BR_INCREFS)
				FAIL("a pool thread read %s", get_code_name(words[i]));
			decrefs_count += words[i] == BR_DECREFS;
		}
	}
}

static void send_all_objects(struct binder *owner)
{
	static struct flat_binder_object objects[NODE_COUNT];
	static binder_size_t offsets[NODE_COUNT];
	struct binder_transaction_data_sg sent = build_transaction_data(0,
		PARCEL(.flags = TF_ONE_WAY, .bytes = objects, .size = sizeof(objects),
		       .objects = NODE_COUNT));
	int acquired = 0;

	for (size_t i = 0; i < NODE_COUNT; i++) {
		objects[i].hdr.type = BINDER_TYPE_BINDER;
		objects[i].binder = OBJECT + i;
		offsets[i] = i * sizeof(*objects);
	}
	sent.transaction_data.data.ptr.offsets = ADDRESS(offsets);
	/* Reading process work has reset the thread to the process's default priority. */
	set_policy(0, SCHED_FIFO, 1);
	is_sending = true;
	send_raw(owner, BC_TRANSACTION, &sent);
	is_sending = false;
	for (struct event event;
	     (event = read_next_return(owner)).code != BR_TRANSACTION_COMPLETE;) {
		CHECK(event.code == BR_INCREFS || event.code == BR_ACQUIRE);
		acquired += event.code == BR_ACQUIRE;
		command(owner, event.code == BR_ACQUIRE ? BC_ACQUIRE_DONE : BC_INCREFS_DONE,
			event.node.ptr, 0);
	}
	CHECK_EQ(acquired, NODE_COUNT);
}

/* Releases each node, and leaves its BR_DECREFS unread. */
static void release_strong_then_weak(struct binder *holder, struct binder *owner)
{
	received_t received = expect(holder, BR_TRANSACTION).txn;
	uint32_t handles[NODE_COUNT];

	for (size_t i = 0; i < NODE_COUNT; i++) {
		handles[i] = get_txn_object(received, i)->flat.handle;
		command(holder, BC_INCREFS, handles[i]);
	}
	free_buffer(holder, received);
	for (uint32_t code; (code = poll_return(owner).code);)
		CHECK_EQ(code, BR_RELEASE);
	for (size_t i = 0; i < NODE_COUNT; i++)
		command(holder, BC_DECREFS, handles[i]);
}

SCENARIO(acquire_goes_to_sender_while_looper_reads_node_work)
{
	struct binder *holder = new_manager(), *owner = new_child(MAIN_PROCESS);

	require_intrusive_mode("occupies a CPU at real-time priority");
	pin_to_cpu(0, 0);
	set_policy(0, SCHED_FIFO, 10);
	binder_attach(owner, binder_device, O_NONBLOCK, SMALL_MAP);
	start_thread(read_single_returns, owner);
	for (int round = 0; round < MAX_ROUNDS && decrefs_count < TARGET_DECREFS_COUNT; round++) {
		send_all_objects(owner);
		release_strong_then_weak(holder, owner);
		switch_to(owner);
	}
	CHECK_OP(decrefs_count, >, 0);
}
