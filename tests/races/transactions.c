// SPDX-License-Identifier: GPL-2.0
/*
 * Sending and handling transactions. Each wait accepts only the returns that may come next, so a
 * duplicate reply or error fails the wait that reads it, and a missing one makes the round hang.
 */
#include "worker.h"

/*
 * The next sequence number between one sending thread and one node, while both their workers are
 * alive. It continues with the node that reuses the index, which no transaction to the earlier node
 * can outlast.
 */
struct stream {
	uint32_t peer_generation, next;
};

static void serve_transaction(struct binder *self, struct binder_transaction_data txn);

static struct event read_caller_return(struct binder *self)
{
	struct event event;

	do
		event = read_next_return(self);
	while (handle_notification(self, event));
	return event;
}

/* Half of the time with a read in the same ioctl, as libbinder does it. */
static void submit_transaction(struct binder *self, uint32_t code, uint32_t handle,
			       const struct parcel *parcel)
{
	struct binder_transaction_data_sg sent = build_transaction_data(handle, parcel);
	struct binder_write_read io = { .read_buffer = ADDRESS(self->unread) };
	struct commands commands = {};
	int status;

	add_payload(&commands, code, &sent);
	io.write_buffer = ADDRESS(commands.bytes);
	io.write_size = commands.size;
	if (self->unread_start == self->unread_end && one_in(2))
		io.read_size = sizeof(self->unread);
	status = binder_ioctl(self, BINDER_WRITE_READ, &io);
	if (status != -EINTR)
		CHECK_EQ(status, 0);
	CHECK_EQ(io.write_consumed, io.write_size);
	if (io.read_size) {
		self->unread_start = 0;
		self->unread_end = io.read_consumed;
	}
}

/* Returns the driver's first return. The driver accepts no command while an error is unread. */
static struct event send_message(struct binder *self, uint32_t code, uint32_t handle,
				 struct message *message)
{
	struct event event;

	submit_transaction(self, code, handle, &message->parcel);
	event = read_caller_return(self);
	release_message(self, message);
	return event;
}

/* The receiver's shared state before a call. */
struct receiver_snapshot {
	uint32_t generation, freezes;
};

static struct receiver_snapshot snapshot_receiver(struct remote target)
{
	return (struct receiver_snapshot){
		target.node_id.generation ?: shared_state->slots[0].generation,
		get_slot(target.node_id.generation)->freezes,
	};
}

static bool may_have_frozen(struct receiver_snapshot before)
{
	return before.freezes % 2 || get_slot(before.generation)->freezes != before.freezes;
}

static void check_reason(struct binder *self, uint32_t code, struct receiver_snapshot before)
{
	struct binder_extended_error error = get_extended_error(self);
	bool exiting = is_exiting(before.generation) || is_exiting(self_generation);

	if (code == BR_FAILED_REPLY && error.param == -ENOSPC)
		count_event(NO_SPACE);
	else if (code == BR_FROZEN_REPLY && (exiting || may_have_frozen(before)))
		count_event(FROZEN);
	else if ((code == BR_DEAD_REPLY || code == BR_FAILED_REPLY) && exiting)
		count_event(DEAD);
	else
		FAIL("%s (extended error %d) for a call from generation %u to live generation %u",
		     get_code_name(code), error.param, self_generation, before.generation);
}

static void check_reply(struct binder *self, struct binder_transaction_data txn,
			struct header call, struct receiver_snapshot before)
{
	struct received reply;

	if (txn.flags & TF_STATUS_CODE) {
		CHECK(is_exiting(before.generation));
	} else if (check_message(self, txn, &reply)) {
		CHECK_EQ(reply.header.id, call.id);
		count_event(REPLIES);
	}
	free_buffer(self, txn);
}

void make_call(struct binder *self, struct remote target, struct header header,
	       const struct remote *callback_node)
{
	struct receiver_snapshot before = snapshot_receiver(target);
	struct message message;
	struct event event;
	bool accepted;

	header.id = random_bits();
	header.target = target.node_id;
	build_message(self, &message, header, callback_node, false);
	event = send_message(self, BC_TRANSACTION_SG, target.handle, &message);
	accepted = event.code == BR_TRANSACTION_COMPLETE;
	if (accepted)
		while ((event = read_caller_return(self)).code == BR_TRANSACTION)
			serve_transaction(self, event.txn);
	if (accepted && event.code == BR_REPLY)
		check_reply(self, event.txn, header, before);
	else
		check_reason(self, event.code, before);
}

void make_oneway(struct binder *self, struct remote target, uint32_t thread)
{
	static struct stream streams[CLIENT_THREADS][SLOT_COUNT][NODES];
	struct stream *stream = &streams[thread][target.node_id.generation % SLOT_COUNT]
					[target.node_id.serial % NODES];
	struct receiver_snapshot before = snapshot_receiver(target);
	struct header header = { .target = target.node_id, .stream = thread };
	struct message message;
	uint32_t code;

	/* The slot has a newer worker, whose sequence number must be kept. */
	if (target.node_id.generation < stream->peer_generation)
		return;
	if (target.node_id.generation > stream->peer_generation)
		*stream = (struct stream){ target.node_id.generation, 0 };
	header.sequence = stream->next;
	build_message(self, &message, header, NULL, false);
	message.parcel.flags |= TF_ONE_WAY;
	code = send_message(self, BC_TRANSACTION_SG, target.handle, &message).code;
	/* A worker that is killed while frozen is never thawed, and its file can outlive it. */
	if (code == BR_TRANSACTION_PENDING_FROZEN)
		CHECK(is_exiting(before.generation) || may_have_frozen(before));
	if (code == BR_TRANSACTION_COMPLETE || code == BR_TRANSACTION_PENDING_FROZEN)
		stream->next++;
	else
		check_reason(self, code, before);
}

/* No gap, no repeat, and never two at once for one object. */
static void check_order(const struct header *header)
{
	static struct stream streams[NODES][SLOT_COUNT][CLIENT_THREADS];
	static _Atomic bool busy[NODES];
	uint32_t node = header->target.serial % NODES;
	struct stream *stream = &streams[node][header->sender % SLOT_COUNT][header->stream];

	CHECK(!atomic_exchange(&busy[node], true));
	CHECK_OP(header->sender, >=, stream->peer_generation);
	if (header->sender > stream->peer_generation)
		*stream = (struct stream){ header->sender, 0 };
	CHECK_EQ(header->sequence, stream->next++);
	if (one_in(8))
		sleep_up_to_ms(5);
	busy[node] = false;
	count_event(ONEWAYS);
}

/*
 * A callback goes to a waiting thread. A forwarded call needs a looper, so it goes only to a higher
 * slot, which prevents a cycle of exhausted pools.
 */
static void make_nested_call(struct binder *self, const struct received *call)
{
	struct header header = { .hops = call->header.hops - 1 };
	const struct remote *callback_node =
		call->callback_node.handle ? &call->callback_node : NULL;
	struct remote next;

	if (call->header.may_forward && one_in(2) && acquire_handle(self, &next)) {
		header.may_forward = true;
		if (next.node_id.generation % SLOT_COUNT > self_generation % SLOT_COUNT) {
			make_call(self, next, header, callback_node);
			count_event(NESTED);
		}
		release_handle(self, next);
	} else if (callback_node) {
		make_call(self, *callback_node, header, NULL);
		count_event(NESTED);
	}
}

/* If `call` is NULL, the reply is only a status code. */
static void reply_to_call(struct binder *self, const struct received *call)
{
	struct message message;

	if (call) {
		build_message(self, &message, (struct header){ .id = call->header.id }, NULL, true);
	} else {
		message.parcel = (struct parcel){ .flags = TF_STATUS_CODE };
		message.holds_handle = false;
	}
	CHECK_EQ(send_message(self, BC_REPLY_SG, 0, &message).code, BR_TRANSACTION_COMPLETE);
}

static void check_address(struct binder_transaction_data txn, const struct header *header)
{
	struct node_id target = { header->target.generation ?: self_generation,
				  header->target.serial };

	CHECK_EQ(target.generation, self_generation);
	CHECK_EQ(txn.target.ptr, get_node_address(target));
	CHECK_EQ(txn.cookie, ~get_node_address(target));
	if (txn.flags & TF_ONE_WAY)
		CHECK_EQ(txn.sender_pid, 0);
	else if (!is_exiting(header->sender))
		CHECK_EQ(txn.sender_pid, header->sender_pid);
}

static void serve_transaction(struct binder *self, struct binder_transaction_data txn)
{
	bool is_oneway = txn.flags & TF_ONE_WAY, free_first = is_oneway || one_in(2);
	struct received call;
	bool readable = check_message(self, txn, &call);

	if (readable) {
		check_address(txn, &call.header);
		if (is_oneway)
			check_order(&call.header);
		else if (call.header.hops)
			make_nested_call(self, &call);
	}
	if ((uint32_t)txn.target.ptr != MANAGER_SERIAL)
		check_not_dead(txn.target.ptr, false, "a call");
	if (free_first)
		free_buffer(self, txn);
	if (!is_oneway)
		reply_to_call(self, readable ? &call : NULL);
	if (!free_first)
		free_buffer(self, txn);
}

void serve_one_return(struct binder *self)
{
	struct event event = read_next_return(self);

	if (handle_notification(self, event))
		return;
	CHECK_EQ(event.code, BR_TRANSACTION);
	serve_transaction(self, event.txn);
}
