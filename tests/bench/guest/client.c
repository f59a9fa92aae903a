// SPDX-License-Identifier: GPL-2.0
#include <stddef.h>

#include "service.h"

#define MIN_MESSAGE_SIZE 64

struct connection client;
uint32_t service, object_flags = OBJECT_FLAGS;

struct parcel build_parcel(const struct message *message, size_t objects)
{
	static binder_size_t offsets[MAX_BATCH];
	size_t size = offsetof(struct message, objects[objects]);

	for (size_t i = 0; i < objects; i++)
		offsets[i] = offsetof(struct message, objects[i]);
	return (struct parcel){
		.data = message,
		.size = size > MIN_MESSAGE_SIZE ? size : MIN_MESSAGE_SIZE,
		.offsets = offsets,
		.objects = objects,
	};
}

struct flat_binder_object build_local_object(uint64_t number)
{
	binder_uintptr_t address = 0x7000000000 + number * 64;

	return (struct flat_binder_object){
		.hdr.type = BINDER_TYPE_BINDER,
		.flags = object_flags,
		.binder = address,
		.cookie = address + 32,
	};
}

uint32_t look_up_server(long server)
{
	struct message request = { .word = server };
	struct parcel parcel = build_parcel(&request, 0);
	const struct binder_transaction_data *reply = conn_call(&client, 0, LOOK_UP, &parcel);
	uint32_t handle = get_message(reply)->objects[0].handle;

	conn_acquire(&client, handle);
	conn_put(&client, BC_FREE_BUFFER, &reply->data.ptr.buffer);
	return handle;
}

void connect_to(long server)
{
	client = (struct connection){ .fd = open_binder(0) };
	service = look_up_server(server);
}

uint64_t transact(uint32_t handle, enum code code, const struct parcel *parcel)
{
	const struct binder_transaction_data *reply = conn_call(&client, handle, code, parcel);
	uint64_t word = get_message(reply)->word;

	conn_put(&client, BC_FREE_BUFFER, &reply->data.ptr.buffer);
	return word;
}

void call_echo(void)
{
	static struct message request;
	static const struct parcel parcel = { .data = &request, .size = MIN_MESSAGE_SIZE };

	request.word++;
	expect(transact(service, ECHO, &parcel) == request.word);
}

void send_objects(uint32_t handle, long first, long step, long count)
{
	static struct message request;
	struct parcel parcel = build_parcel(&request, MAX_BATCH);

	expect(count % MAX_BATCH == 0);
	for (long sent_count = 0; sent_count < count;) {
		for (size_t i = 0; i < MAX_BATCH; i++)
			request.objects[i] = build_local_object(first + step * sent_count++);
		transact(handle, ACQUIRE_REFS, &parcel);
	}
}
