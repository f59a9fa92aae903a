// SPDX-License-Identifier: GPL-2.0
/* Builds a transaction with objects of any type, and delivers it. */
#include <unistd.h>

#include "operations.h"

struct binder_transaction_data_sg payload;

static uint64_t data[RECEIVER_MAP_SIZE / sizeof(uint64_t)];
static binder_size_t offsets[MAX_OBJECTS + 1];
/* The contents of every buffer object. Each element is also a valid descriptor. */
static uint32_t buffer_contents[MAX_OBJECTS];

void reset_payload(size_t data_size)
{
	expect(data_size <= sizeof(data));
	memset(data, DATA_BYTE, data_size);
	payload = (struct binder_transaction_data_sg){
		.transaction_data = {
			.target.handle = service,
			.flags = TF_ONE_WAY | TF_ACCEPT_FDS,
			.data_size = data_size,
			.data.ptr.buffer = (uintptr_t)data,
			.data.ptr.offsets = (uintptr_t)offsets,
		},
	};
}

static size_t count_objects(void)
{
	return payload.transaction_data.offsets_size / sizeof(*offsets);
}

void *append_object(const void *object, size_t object_size)
{
	struct binder_transaction_data *transaction = &payload.transaction_data;
	size_t offset = transaction->data_size;

	expect(count_objects() < ARRAY_SIZE(offsets));
	offsets[count_objects()] = offset;
	transaction->offsets_size += sizeof(*offsets);
	transaction->data_size += object_size;
	return memcpy((char *)data + offset, object, object_size);
}

/* A buffer's parent is the object before it. */
void append_buffer(size_t length, bool has_parent)
{
	struct binder_buffer_object buffer = {
		.hdr.type = BINDER_TYPE_PTR,
		.flags = has_parent ? BINDER_BUFFER_FLAG_HAS_PARENT : 0,
		.buffer = (uintptr_t)buffer_contents,
		.length = length,
		.parent = has_parent ? count_objects() - 1 : 0,
	};

	expect(length <= sizeof(buffer_contents));
	for (size_t i = 0; i < length / sizeof(*buffer_contents); i++)
		buffer_contents[i] = STDERR_FILENO;
	payload.buffers_size += (length + 7) & ~7;
	append_object(&buffer, sizeof(buffer));
}

void append_fd_array(long fd_count)
{
	struct binder_fd_array_object array = {
		.hdr.type = BINDER_TYPE_FDA, .num_fds = fd_count, .parent = count_objects(),
	};

	append_buffer(fd_count * sizeof(uint32_t), false);
	append_object(&array, sizeof(array));
}

void append_objects(uint32_t type, long count)
{
	for (long i = 0; i < count; i++) {
		struct flat_binder_object object = { .handle = remote_handles[i] };

		if (type == BINDER_TYPE_BINDER || type == BINDER_TYPE_WEAK_BINDER)
			object = build_local_object(i + 1);
		else if (type == BINDER_TYPE_FD)
			object.handle = STDERR_FILENO;
		object.hdr.type = type;
		append_object(&object, sizeof(object));
	}
}

struct binder_transaction_data deliver_payload(void)
{
	bool is_oneway = payload.transaction_data.flags & TF_ONE_WAY;

	put_command(&sender, payload.buffers_size ? BC_TRANSACTION_SG : BC_TRANSACTION, &payload);
	if (is_oneway)
		read_returns(&sender, BR_TRANSACTION_COMPLETE, 1);
	else
		write_commands(&sender);
	return *(const struct binder_transaction_data *)read_returns(&receiver, BR_TRANSACTION, 1);
}

struct binder_transaction_data call_and_reply(void)
{
	struct binder_transaction_data call;

	payload.transaction_data.flags = 0;
	call = deliver_payload();
	put_command(&receiver, BC_FREE_BUFFER, &call.data.ptr.buffer);
	put_command(&receiver, payload.buffers_size ? BC_REPLY_SG : BC_REPLY, &payload);
	read_returns(&receiver, BR_TRANSACTION_COMPLETE, 1);
	return *(const struct binder_transaction_data *)read_returns(&sender, BR_REPLY, 1);
}

void free_buffer(struct endpoint *endpoint, const struct binder_transaction_data *received)
{
	put_command(endpoint, BC_FREE_BUFFER, &received->data.ptr.buffer);
	write_commands(endpoint);
}

const void *get_object(const struct binder_transaction_data *received, long index)
{
	const binder_size_t *received_offsets = (const void *)received->data.ptr.offsets;

	expect((size_t)index < received->offsets_size / sizeof(*received_offsets));
	return (const void *)(received->data.ptr.buffer + received_offsets[index]);
}
