// SPDX-License-Identifier: GPL-2.0
/*
 * Binder's protocol, with the ioctls that libbinder would make. Commands wait in a queue until the
 * thread next needs a return, so a buffer is freed in the ioctl that sends the next message.
 */
#include <errno.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "measure.h"
#include "protocol.h"

struct byte_buffer {
	char data[256];
	size_t size;
};

static int device;
static struct byte_buffer commands, returns;
/* How many bytes of `returns` have been consumed. */
static size_t returns_consumed;
/* Whether the consumed part of `returns` has a BR_TRANSACTION_COMPLETE. */
static bool has_completion;

static void append_bytes(const void *data, size_t size)
{
	if (size > sizeof(commands.data) - commands.size)
		fail("the command buffer is full");
	memcpy(commands.data + commands.size, data, size);
	commands.size += size;
}

/* The code of a command or a return includes the size of its argument. */
void queue_command(uint32_t command, const void *argument)
{
	append_bytes(&command, sizeof(command));
	if (argument)
		append_bytes(argument, _IOC_SIZE(command));
}

void write_read(void)
{
	struct binder_write_read io = {
		.write_size = commands.size,
		.write_buffer = (uintptr_t)commands.data,
		.read_size = sizeof(returns.data),
		.read_buffer = (uintptr_t)returns.data,
	};

	while (ioctl(device, BINDER_WRITE_READ, &io))
		if (errno != EINTR)
			fail("BINDER_WRITE_READ failed: %m");
	/*
	 * The driver stops at a failed command. The rest stays queued, and a return has the error.
	 */
	commands.size -= io.write_consumed;
	memmove(commands.data, commands.data + io.write_consumed, commands.size);
	returns.size = io.read_consumed;
	returns_consumed = 0;
	has_completion = false;
}

static const void *consume_bytes(size_t size)
{
	if (size > returns.size - returns_consumed)
		fail("the read buffer ends within a return");
	returns_consumed += size;
	return returns.data + returns_consumed - size;
}

struct binder_transaction_data receive_transaction(uint32_t expected)
{
	for (;;) {
		struct binder_transaction_data message;
		const void *argument;
		uint32_t code;

		while (returns_consumed == returns.size)
			write_read();
		memcpy(&code, consume_bytes(sizeof(code)), sizeof(code));
		argument = consume_bytes(_IOC_SIZE(code));
		if (code == expected) {
			memcpy(&message, argument, sizeof(message));
			return message;
		}
		switch (code) {
		case BR_TRANSACTION_COMPLETE:
			has_completion = true;
			break;
		case BR_NOOP:
		case BR_RELEASE:
		case BR_DECREFS:
			break;
		case BR_INCREFS:
			queue_command(BC_INCREFS_DONE, argument);
			break;
		case BR_ACQUIRE:
			queue_command(BC_ACQUIRE_DONE, argument);
			break;
		case BR_DEAD_REPLY:
			fail("the other process has died");
		case BR_FAILED_REPLY:
			fail("a transaction failed with BR_FAILED_REPLY; see the kernel log");
		default:
			fail("unexpected return %#x", code);
		}
	}
}

bool has_read_completion(void)
{
	return has_completion;
}

const void *get_data(const struct binder_transaction_data *message)
{
	return (const void *)(uintptr_t)message->data.ptr.buffer;
}

void free_buffer(const struct binder_transaction_data *message)
{
	queue_command(BC_FREE_BUFFER, &message->data.ptr.buffer);
}

void attach_device(int fd)
{
	/* This is the size of libbinder's receive buffer. */
	size_t size = 1024 * 1024 - 2 * sysconf(_SC_PAGESIZE);
	struct binder_version version;

	device = fd;
	if (ioctl(device, BINDER_VERSION, &version))
		fail("BINDER_VERSION failed: %m");
	if (version.protocol_version != BINDER_CURRENT_PROTOCOL_VERSION)
		fail("the driver has protocol version %d, not %d", version.protocol_version,
		     BINDER_CURRENT_PROTOCOL_VERSION);
	if (mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_NORESERVE, device, 0) == MAP_FAILED)
		fail("cannot map the receive buffer: %m");
}

void set_object(struct binder_transaction_data *message, const struct flat_binder_object *object)
{
	static const binder_size_t object_offset;

	message->data.ptr.buffer = (uintptr_t)object;
	message->data_size = sizeof(*object);
	message->data.ptr.offsets = (uintptr_t)&object_offset;
	message->offsets_size = sizeof(object_offset);
}

uint32_t get_handle(const struct binder_transaction_data *message)
{
	struct flat_binder_object object = { 0 };

	if (message->data_size == sizeof(object))
		memcpy(&object, get_data(message), sizeof(object));
	if (object.hdr.type != BINDER_TYPE_HANDLE)
		fail("the server's object did not arrive as a handle");
	return object.handle;
}

struct binder_transaction_data transact(struct binder_transaction_data call, size_t reply_size)
{
	struct binder_transaction_data reply;

	call.flags = TF_ACCEPT_FDS;
	queue_command(BC_TRANSACTION, &call);
	reply = receive_transaction(BR_REPLY);
	if (reply.data_size != reply_size)
		fail("a reply has %zu bytes, not %zu", (size_t)reply.data_size, reply_size);
	return reply;
}
