// SPDX-License-Identifier: GPL-2.0
/* Transactions that succeed, each from its send to its BC_FREE_BUFFER, without a context switch. */
#include <sys/mman.h>
#include <unistd.h>

#include "operations.h"

#define PAGE_BYTES 4096

/* Reads each page, because a driver may leave its mapping to a page fault. */
static void expect_data(const struct binder_transaction_data *received)
{
	const struct binder_transaction_data *sent = &payload.transaction_data;
	const char *data = (const void *)received->data.ptr.buffer;

	expect(received->data_size == sent->data_size && data[sent->data_size - 1] == DATA_BYTE);
	for (size_t offset = 0; offset < sent->data_size; offset += PAGE_BYTES)
		expect(data[offset] == DATA_BYTE);
}

static struct binder_transaction_data transfer_data(void)
{
	struct binder_transaction_data received = deliver_payload();

	expect_data(&received);
	free_buffer(&receiver, &received);
	return received;
}

static void set_up_data(void)
{
	set_up_pair();
	reset_payload(size);
	payload.transaction_data.flags |= operation->argument;
}

static void cycle_data(void)
{
	struct binder_transaction_data received;

	TIMED(received = transfer_data());
	if (operation->argument == TF_CLEAR_BUF)
		expect(((char *)received.data.ptr.buffer)[size - 1] == 0);
}

static long count_resident_pages(const struct binder_transaction_data *received)
{
	static unsigned char is_resident[RECEIVER_MAP_SIZE / PAGE_BYTES];
	long count = 0;

	CHECK_SYSCALL(mincore((void *)received->data.ptr.buffer, received->data_size, is_resident));
	for (size_t i = 0; i * PAGE_BYTES < received->data_size; i++)
		count += is_resident[i] & 1;
	return count;
}

/* `argument` is the unit of `size`, in bytes. Afterwards, no other process has an unused page. */
static void set_up_reclaim(void)
{
	set_up_pair();
	reset_payload(size * operation->argument);
	wait_until_idle();
	open_shrinker((size * operation->argument + PAGE_BYTES - 1) / PAGE_BYTES);
	repeat(run_shrinker_scan, 16);
}

static void cycle_reclaim(void)
{
	struct binder_transaction_data received;

	TIMED_AS("absent-pages", received = transfer_data());
	expect((size_t)count_resident_pages(&received) * PAGE_BYTES >= received.data_size);
	TIMED_AS("shrinker", run_shrinker_scan());
	expect(count_resident_pages(&received) == 0);
}

static void cycle_reply(void)
{
	struct binder_transaction_data reply;

	TIMED(reply = call_and_reply(), expect_data(&reply), free_buffer(&sender, &reply));
}

static void cycle_queue(void)
{
	for (long i = 0; i < size; i++) {
		payload.transaction_data.code = i;
		TIMED(put_command(&sender, BC_TRANSACTION, &payload),
		      read_returns(&sender, BR_TRANSACTION_COMPLETE, 1));
	}
	for (long i = 0; i < size; i++) {
		const struct binder_transaction_data *received;

		TIMED(received = read_returns(&receiver, BR_TRANSACTION, 1),
		      free_buffer(&receiver, received));
		expect(received->code == i);
	}
}

/* The receiver and the sender call each other in turn, and then reply in the opposite order. */
static void cycle_nested_calls(void)
{
	struct endpoint *endpoints[] = { &sender, &receiver };
	uint32_t handles[] = { service, shared_handles[0] };
	const struct binder_transaction_data *received;

	reset_payload(64);
	payload.transaction_data.flags = 0;
	for (long step = 0; step < 2 * size; step++) {
		bool is_reply = step >= size;
		struct endpoint *from = endpoints[step % 2], *to = endpoints[!(step % 2)];

		payload.transaction_data.target.handle = handles[step % 2];
		payload.transaction_data.code = step;
		TIMED(put_command(from, is_reply ? BC_REPLY : BC_TRANSACTION, &payload),
		      write_commands(from),
		      received = read_returns(to, is_reply ? BR_REPLY : BR_TRANSACTION, 1),
		      free_buffer(to, received));
		expect(received->code == step);
	}
	drain_returns(&sender);
	drain_returns(&receiver);
}

/* `argument` is the type of the objects. */
static void set_up_objects(void)
{
	set_up_remote_handles();
	reset_payload(0);
	append_objects(operation->argument, size);
}

/* The first buffer stays allocated, and so do the receiver's refs. */
static void set_up_existing_refs(void)
{
	set_up_objects();
	payload.transaction_data.flags = 0;
	deliver_payload();
	reset_payload(0);
	put_command(&receiver, BC_REPLY, &payload);
	read_returns(&receiver, BR_TRANSACTION_COMPLETE, 1);
	read_returns(&sender, BR_REPLY, 1);
	append_objects(operation->argument, size);
}

/* The handles are for the receiver's own node. */
static void set_up_returning_handles(void)
{
	struct flat_binder_object object = { .hdr.type = BINDER_TYPE_HANDLE };

	set_up_pair();
	reset_payload(0);
	object.handle = service;
	for (long i = 0; i < size; i++)
		append_object(&object, sizeof(object));
}

static void transfer_objects(uint32_t expected_type)
{
	struct binder_transaction_data received;

	TIMED(received = deliver_payload());
	for (long i = 0; i < size; i++) {
		const struct flat_binder_object *object = get_object(&received, i);

		expect(object->hdr.type == expected_type);
		if (expected_type == BINDER_TYPE_FD)
			expect(object->handle > STDERR_FILENO && close(object->handle) == 0);
	}
	TIMED(free_buffer(&receiver, &received));
}

static void cycle_objects(void)
{
	transfer_objects(operation->argument);
}

static void cycle_nodes(void)
{
	transfer_objects(operation->argument == BINDER_TYPE_BINDER ? BINDER_TYPE_HANDLE :
								     BINDER_TYPE_WEAK_HANDLE);
}

/* The commands and returns that end each node's life have their own operations. */
static void cycle_new_nodes(void)
{
	cycle_nodes();
	expect(count_returns(&sender, BR_INCREFS) == size);
	acknowledge_returns(&sender, BR_INCREFS, BC_INCREFS_DONE);
	acknowledge_returns(&sender, BR_ACQUIRE, BC_ACQUIRE_DONE);
	read_returns(&sender, BR_DECREFS, size);
}

/* With `argument`, each buffer is the child of the one before. A parent cannot be at offset 0. */
static void set_up_buffers(void)
{
	set_up_pair();
	reset_payload(8);
	for (long i = 0; i < size; i++)
		append_buffer(64, operation->argument && i > 0);
}

static void expect_buffers(const struct binder_transaction_data *received, bool has_children)
{
	for (long i = 0; i < size; i++) {
		const struct binder_buffer_object *buffer = get_object(received, i);
		const uint32_t *contents = (const void *)buffer->buffer;

		expect(buffer->buffer > received->data.ptr.buffer && contents[15] == STDERR_FILENO);
		if (has_children && i + 1 < size)
			expect(*(const binder_uintptr_t *)contents == buffer[1].buffer);
	}
}

static void cycle_buffer_objects(void)
{
	struct binder_transaction_data received;

	TIMED(received = deliver_payload());
	expect_buffers(&received, operation->argument);
	TIMED(free_buffer(&receiver, &received));
}

static void cycle_reply_with_buffers(void)
{
	struct binder_transaction_data reply;

	TIMED(reply = call_and_reply());
	expect_buffers(&reply, false);
	TIMED(free_buffer(&sender, &reply));
}

static void set_up_fd_array(void)
{
	set_up_pair();
	reset_payload(8);
	append_fd_array(size);
}

/* The driver closes an array's descriptors when it frees the buffer. */
static void cycle_fd_array(void)
{
	struct binder_transaction_data received;
	const struct binder_buffer_object *parent;
	int last_fd;

	TIMED(received = deliver_payload());
	parent = get_object(&received, 0);
	last_fd = ((const int *)parent->buffer)[size - 1];
	expect(last_fd > STDERR_FILENO && close(dup(last_fd)) == 0);
	TIMED(free_buffer(&receiver, &received));
	expect(dup(last_fd) < 0);
}

const struct operation transaction_operations[] = {
	{ "data", set_up_data, cycle_data, 0 },
	{ "clear-buffer", set_up_data, cycle_data, TF_CLEAR_BUF },
	{ "reply", set_up_data, cycle_reply, 0 },
	{ "absent-pages", set_up_reclaim, cycle_reclaim, 1 },
	{ "shrinker", set_up_reclaim, cycle_reclaim, PAGE_BYTES },
	{ "oneway-queue", set_up_pair, cycle_queue, 0 },
	{ "nested-calls", set_up_shared_nodes, cycle_nested_calls, 0 },
	{ "binder-new", set_up_objects, cycle_new_nodes, BINDER_TYPE_BINDER },
	{ "binder-existing", set_up_existing_refs, cycle_nodes, BINDER_TYPE_BINDER },
	{ "weak-binder", set_up_objects, cycle_new_nodes, BINDER_TYPE_WEAK_BINDER },
	{ "handle-new", set_up_objects, cycle_objects, BINDER_TYPE_HANDLE },
	{ "handle-existing", set_up_existing_refs, cycle_objects, BINDER_TYPE_HANDLE },
	{ "handle-to-owner", set_up_returning_handles, cycle_objects, BINDER_TYPE_BINDER },
	{ "weak-handle", set_up_objects, cycle_objects, BINDER_TYPE_WEAK_HANDLE },
	{ "fd", set_up_objects, cycle_objects, BINDER_TYPE_FD },
	{ "fd-array", set_up_fd_array, cycle_fd_array, 0 },
	{ "ptr", set_up_buffers, cycle_buffer_objects, false },
	{ "ptr-children", set_up_buffers, cycle_buffer_objects, true },
	{ "reply-sg", set_up_buffers, cycle_reply_with_buffers, false },
	{},
};
