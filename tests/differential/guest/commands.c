// SPDX-License-Identifier: GPL-2.0
/* BINDER_WRITE_READ: encodes a step's commands, and records which of them the driver consumed. */
#include <errno.h>
#include <string.h>
#include <sys/ioctl.h>

#include "model.h"

#define MAX_READ 1024

union payload {
	uint32_t handle;
	binder_uintptr_t pointer;
	struct binder_ptr_cookie node;
	struct binder_handle_cookie notification;
	struct binder_transaction_data_sg parcel;
};

static struct buffer *find_buffer(struct process *process, uint32_t code)
{
	for (int i = 0; i < process->buffer_count; i++)
		if (process->buffers[i].code == code)
			return &process->buffers[i];
	return NULL;
}

/*
 * A code that names no buffer causes a double free. Whether the address is in use again depends on
 * placement, so in that case it is offset by 1, and the command does nothing on either driver.
 */
static uint64_t get_address_to_free(const struct record *command)
{
	struct process *process = get_current_process();
	struct buffer *buffer = find_buffer(process, command->code);

	if (buffer)
		return buffer->address + command->skew;
	for (int i = 0; i < process->buffer_count; i++)
		if (process->buffers[i].address == process->last_freed)
			return process->last_freed + 1;
	return process->last_freed;
}

static void forget_buffer(struct process *process, uint64_t address)
{
	for (int i = 0; i < process->buffer_count; i++) {
		if (process->buffers[i].address != address)
			continue;
		process->last_freed = address;
		memmove(&process->buffers[i], &process->buffers[i + 1],
			(--process->buffer_count - i) * sizeof(struct buffer));
		return;
	}
}

static char *encode_command(char *out, const struct record *command, int objects)
{
	uint32_t word = command->word == RAW_COMMAND ? command->value : command->word;
	size_t size = command->word == RAW_COMMAND ? 0 : _IOC_SIZE(word);
	union payload payload = { .pointer = (uint32_t)command->handle };

	if (is_transaction(command->word))
		build_parcel(command, objects, &payload.parcel);
	else if (word == BC_FREE_BUFFER)
		payload.pointer = get_address_to_free(command);
	else if (word == BC_DEAD_BINDER_DONE || word == BC_FREEZE_NOTIFICATION_DONE)
		payload.pointer = command->cookie;
	else if (size == sizeof(payload.node))
		payload.node = (struct binder_ptr_cookie){ command->ptr, command->cookie };
	else if (size == sizeof(payload.notification))
		payload.notification = (struct binder_handle_cookie){ command->handle,
								      command->cookie };
	return mempcpy(mempcpy(out, &word, sizeof(word)), &payload, size);
}

/* Returns the stream's length. ends[i] is where command i ends, and 0 for an object. */
static size_t encode_all(const struct step *step, char *stream, size_t *ends)
{
	char *out = stream + step->action.resume;

	memset(stream, 0xff, step->action.resume);
	for (int i = 0; i < step->count; i++) {
		int objects = 0;

		ends[i] = 0;
		if (is_object(step->items[i].word))
			continue;
		for (int j = i + 1; j < step->count && is_object(step->items[j].word); j++)
			objects++;
		out = encode_command(out, &step->items[i], objects);
		ends[i] = out - stream;
	}
	return out - stream;
}

static void record_consumed(const struct record *command, const char *end)
{
	struct process *process = get_current_process();
	uint64_t address;

	if (command->word == BC_FREE_BUFFER) {
		memcpy(&address, end - sizeof(address), sizeof(address));
		forget_buffer(process, address);
	}
	process->calls[shared->step.thread] += is_synchronous_call(command);
	if (shared->mode == GENERATE)
		model_command(command);
}

void write_read(const struct step *step)
{
	static char stream[MAX_ITEMS * (4 + sizeof(union payload)) + 64], returns[2 * MAX_READ];
	const struct record *action = &step->action;
	size_t ends[MAX_ITEMS], length = encode_all(step, stream, ends);
	struct binder_write_read transfer = {
		.write_size = length > (size_t)action->cut ? length - action->cut : 0,
		.write_consumed = action->resume,
		.write_buffer = (uintptr_t)with_unmapped_tail(stream, length, action->lost),
		.read_size = action->read_capacity ? action->skip + action->read_capacity : 0,
		.read_consumed = action->skip,
		.read_buffer = (uintptr_t)with_unmapped_tail(returns, 0, action->read_lost),
	};

	shared->error = ioctl(DEVICE_FD, BINDER_WRITE_READ, &transfer) ? errno : 0;
	for (int i = 0; i < step->count; i++)
		if (ends[i] && ends[i] <= transfer.write_consumed)
			record_consumed(&step->items[i], stream + ends[i]);
	REPORT(RESULT, .error = shared->error, .written = transfer.write_consumed,
	       .read = transfer.read_consumed);
	if (transfer.read_consumed <= sizeof(returns))
		report_returns(returns + action->skip, returns + transfer.read_consumed);
}
