// SPDX-License-Identifier: GPL-2.0
/* For each kind of driver object, a way to accumulate it that reaches no other limit first. */
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/resource.h>

#include "flooder.h"

#define BATCH_SIZE 1024
#define NODES_PER_OWNER (128 * BATCH_SIZE)

/* A failed command ends the write, so no later command overwrites its extended error. */
static int write_bytes(struct binder *binder, const void *bytes, size_t size)
{
	struct binder_write_read io = { .write_size = size, .write_buffer = ADDRESS(bytes) };
	int error = -binder_ioctl(binder, BINDER_WRITE_READ, &io);

	error = error ?: -get_extended_error(binder).param;
	CHECK(error || io.write_consumed == size);
	return error;
}

static int repeat_commands(struct flooder *flooder, const struct commands *commands, size_t count)
{
	static uint8_t bytes[BATCH_SIZE * 80];
	int error = 0;

	CHECK_OP(commands->size * BATCH_SIZE, <=, sizeof(bytes));
	for (size_t i = 0; i < BATCH_SIZE; i++)
		memcpy(bytes + i * commands->size, commands->bytes, commands->size);
	for (size_t remaining = count; remaining && !error; remaining -= MIN(remaining, BATCH_SIZE))
		error = write_bytes(flooder->sender, bytes,
				    MIN(remaining, BATCH_SIZE) * commands->size);
	flooder->created_count += error ? 0 : count;
	return error;
}

static int repeat_call(struct flooder *flooder, struct binder_transaction_data_sg sent,
		       size_t count)
{
	struct commands commands = {};

	add_payload(&commands, BC_TRANSACTION_SG, &sent);
	return repeat_commands(flooder, &commands, count);
}

int send_new_objects(struct flooder *flooder, size_t count)
{
	static struct flat_binder_object objects[BATCH_SIZE];
	static binder_size_t offsets[BATCH_SIZE];
	struct binder_transaction_data_sg sent = build_transaction_data(flooder->to_receiver,
		PARCEL(.flags = TF_ONE_WAY, .bytes = objects, .size = count * sizeof(*objects),
		       .objects = count));
	int error;

	for (size_t i = 0; i < count; i++) {
		objects[i].hdr.type = BINDER_TYPE_BINDER;
		objects[i].binder = FIRST_NODE + flooder->created_count + i;
		offsets[i] = i * sizeof(*objects);
	}
	sent.transaction_data.data.ptr.offsets = ADDRESS(offsets);
	send_raw(flooder->sender, BC_TRANSACTION, &sent);
	error = -get_extended_error(flooder->sender).param;
	flooder->created_count += error ? 0 : count;
	return error;
}

int flood_unread_objects(struct flooder *flooder, size_t count)
{
	int error = 0;

	for (; count && !error; count -= MIN(count, BATCH_SIZE)) {
		error = send_new_objects(flooder, MIN(count, BATCH_SIZE));
		drain_returns(flooder, flooder->sender, 0);
	}
	return error;
}

/* The refs are released at once. The nodes remain, because their owner acknowledges nothing. */
int flood_nodes(struct flooder *flooder, size_t count)
{
	for (; count; count -= MIN(count, BATCH_SIZE)) {
		int error = flood_unread_objects(flooder, MIN(count, BATCH_SIZE));

		if (error)
			return error;
		free_buffer(flooder->receiver, expect(flooder->receiver, BR_TRANSACTION).txn);
	}
	return 0;
}

static int keep_all_handles(struct binder *receiver, uint32_t code)
{
	struct binder_transaction_data txn = expect(receiver, BR_TRANSACTION).txn;
	size_t count = txn.offsets_size / sizeof(binder_size_t);
	static uint32_t acquires[BATCH_SIZE][2];
	int error;

	for (size_t i = 0; i < count; i++) {
		acquires[i][0] = code;
		acquires[i][1] = get_txn_object(txn, i)->flat.handle;
	}
	error = write_bytes(receiver, acquires, count * sizeof(*acquires));
	free_buffer(receiver, txn);
	return error;
}

int flood_refs(struct flooder *flooder, size_t count)
{
	int error = 0;

	for (; count && !error; count -= MIN(count, BATCH_SIZE)) {
		if (flooder->created_count == NODES_PER_OWNER)
			replace_sender(flooder);
		error = flood_unread_objects(flooder, MIN(count, BATCH_SIZE)) ?:
			keep_all_handles(flooder->receiver, BC_ACQUIRE);
	}
	return error;
}

/* The sender has no strong reference left on each node, and the receiver keeps a weak one. */
int flood_weak_handles(struct flooder *flooder, size_t count)
{
	int error = 0;

	for (; count && !error; count -= MIN(count, BATCH_SIZE)) {
		error = flood_unread_objects(flooder, MIN(count, BATCH_SIZE)) ?:
			keep_all_handles(flooder->receiver, BC_INCREFS);
		drain_returns(flooder, flooder->sender, 0);
	}
	return error;
}

/* A cleared request is freed only when BR_CLEAR_DEATH_NOTIFICATION_DONE is read. */
int flood_notifications(struct flooder *flooder, size_t count)
{
	struct commands commands = {};

	add_command(&commands, BC_REQUEST_DEATH_NOTIFICATION, flooder->to_receiver, 1);
	add_command(&commands, BC_CLEAR_DEATH_NOTIFICATION, flooder->to_receiver, 1);
	return repeat_commands(flooder, &commands, count);
}

int flood_buffers(struct flooder *flooder, size_t count)
{
	int error = repeat_call(flooder,
				build_transaction_data(flooder->to_receiver,
						       PARCEL(.flags = TF_ONE_WAY)),
				count);

	drain_returns(flooder, flooder->sender, 0);
	return error;
}

/* Each transaction stays queued although its sending thread has exited. */
int flood_abandoned_calls(struct flooder *flooder, size_t count)
{
	int error = 0;

	while (count-- && !error) {
		send_call(flooder->sender, flooder->to_receiver, NULL);
		error = -get_extended_error(flooder->sender).param;
		CHECK_EQ(binder_ioctl(flooder->sender, BINDER_THREAD_EXIT, NULL), 0);
	}
	return error;
}

int flood_pages(struct flooder *flooder, size_t count)
{
	static const char page[64 * 1024];
	struct parcel parcel = { .flags = TF_ONE_WAY, .bytes = page, .size = getpagesize() };
	int error = repeat_call(flooder, build_transaction_data(flooder->to_receiver, &parcel),
				count);

	drain_returns(flooder, flooder->sender, 0);
	return error;
}

/* The receiver reads the transaction, and frees its buffer. */
static int nest_transaction(struct binder *caller, uint32_t handle, struct binder *receiver)
{
	struct event event;

	send_call(caller, handle, NULL);
	if (read_returns(receiver) == -EAGAIN)
		return -get_extended_error(caller).param;
	event = await(receiver, BR_TRANSACTION);
	free_buffer(receiver, event.txn);
	return 0;
}

/* Builds one chain, in which each side has `count` more transactions to reply to. */
int flood_calls(struct flooder *flooder, size_t count)
{
	int error = 0;

	while (count-- && !error) {
		error = nest_transaction(flooder->sender, flooder->to_receiver,
					 flooder->receiver) ?:
			nest_transaction(flooder->receiver, flooder->to_sender, flooder->sender);
		flooder->created_count += !error;
	}
	return error;
}

/* A frozen receiver keeps only the newest of these calls. The sender reads no completion. */
int flood_returns(struct flooder *flooder, size_t count)
{
	struct binder_freeze_info freeze = { getpid(), true, 0 };

	if (!flooder->created_count)
		CHECK_EQ(binder_ioctl(flooder->sender, BINDER_FREEZE, &freeze), 0);
	return repeat_call(flooder,
			   build_transaction_data(flooder->to_receiver,
						  PARCEL(.flags = TF_ONE_WAY | TF_UPDATE_TXN)),
			   count);
}

int send_files(struct flooder *flooder, size_t count)
{
	/* Each is standard input. */
	static int32_t fds[64 * 1024];
	struct parcel parcel = { .flags = TF_ONE_WAY };
	int error;

	CHECK_OP(count, <=, ARRAY_SIZE(fds));
	/* An object at the very start of a parcel cannot be a parent. */
	put_u32(&parcel, 0);
	put_fd_array(&parcel, count, put_buffer(&parcel, fds, count * sizeof(*fds)), 0);
	error = repeat_call(flooder, build_transaction_data(flooder->to_receiver, &parcel), 1);
	drain_returns(flooder, flooder->sender, 0);
	return error;
}

int flood_files(struct flooder *flooder, size_t count)
{
	int error = 0;

	for (; count && !error; count -= MIN(count, BATCH_SIZE))
		error = send_files(flooder, MIN(count, BATCH_SIZE));
	return error;
}

/* Each with a thread and the largest mapping. */
int flood_opens(struct flooder *flooder, size_t count)
{
	size_t map_size = flooder->sender->map_size;

	SYS(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 1 << 20, 1 << 20 }));
	for (; count; count--, flooder->created_count++) {
		struct binder device = { .fd = open(binder_device, O_RDWR) };
		struct binder_version version;

		if (device.fd < 0 || binder_ioctl(&device, BINDER_VERSION, &version) ||
		    mmap(NULL, map_size, PROT_READ, MAP_PRIVATE, device.fd, 0) == MAP_FAILED)
			return errno;
	}
	return 0;
}
