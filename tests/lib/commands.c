// SPDX-License-Identifier: GPL-2.0
/* Writing commands. */
#define INSIDE_LIBRARY
#include <string.h>

#include "binder.h"

void add_payload(struct commands *commands, uint32_t code, const void *payload)
{
	uint8_t *end = commands->bytes + commands->size;

	commands->size += sizeof(code) + _IOC_SIZE(code);
	CHECK_OP(commands->size, <=, sizeof(commands->bytes));
	memcpy(mempcpy(end, &code, sizeof(code)), payload, _IOC_SIZE(code));
}

void add_fields(struct commands *commands, const uint64_t code_and_fields[3])
{
	uint32_t code = code_and_fields[0];
	const uint64_t *fields = code_and_fields + 1;
	struct binder_handle_cookie packed = { fields[0], fields[1] };

	CHECK_OP(_IOC_SIZE(code), <=, 2 * sizeof(*fields));
	/* Every target is little-endian, so a 32-bit field is the start of a 64-bit one. */
	add_payload(commands, code, _IOC_SIZE(code) == sizeof(packed) ? (void *)&packed : fields);
}

int write_commands(struct binder *binder, const struct commands *commands, size_t *consumed)
{
	struct binder_write_read io = {
		.write_size = commands->size, .write_buffer = ADDRESS(commands->bytes),
	};
	int status = binder_ioctl(binder, BINDER_WRITE_READ, &io);

	if (consumed)
		*consumed = io.write_consumed;
	else if (!status)
		CHECK_EQ(io.write_consumed, io.write_size);
	return status;
}

int write_command(struct binder *binder, const uint64_t code_and_fields[3])
{
	struct commands commands;

	commands.size = 0;
	add_fields(&commands, code_and_fields);
	return write_commands(binder, &commands, NULL);
}

void send_raw(struct binder *binder, uint32_t code, const struct binder_transaction_data_sg *sent)
{
	struct commands commands;

	commands.size = 0;
	add_payload(&commands, code, sent);
	CHECK_EQ(write_commands(binder, &commands, NULL), 0);
}

static void send_with_flags(struct binder *binder, uint32_t handle, const struct parcel *parcel,
			    uint32_t flags)
{
	struct binder_transaction_data_sg sent = build_transaction_data(handle, parcel);

	sent.transaction_data.flags |= flags;
	send_raw(binder, sent.buffers_size ? BC_TRANSACTION_SG : BC_TRANSACTION, &sent);
}

void send_call(struct binder *binder, uint32_t handle, const struct parcel *parcel)
{
	send_with_flags(binder, handle, parcel, 0);
}

void send_oneway(struct binder *binder, uint32_t handle, const struct parcel *parcel)
{
	send_with_flags(binder, handle, parcel, TF_ONE_WAY);
}

void send_reply(struct binder *binder, const struct parcel *parcel)
{
	struct binder_transaction_data_sg sent = build_transaction_data(0, parcel);

	send_raw(binder, sent.buffers_size ? BC_REPLY_SG : BC_REPLY, &sent);
}

void free_buffer(struct binder *binder, struct binder_transaction_data received)
{
	command(binder, BC_FREE_BUFFER, received.data.ptr.buffer);
}

uint32_t acquire_received_handle(struct binder *binder, struct binder_transaction_data received,
				 size_t index)
{
	const union object *object;

	if (binder->enter)
		binder->enter(binder);
	object = get_txn_object(received, index);
	CHECK_EQ(object->type, BINDER_TYPE_HANDLE);
	command(binder, BC_ACQUIRE, object->flat.handle);
	return object->flat.handle;
}
