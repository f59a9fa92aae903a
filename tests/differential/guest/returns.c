// SPDX-License-Identifier: GPL-2.0
/*
 * Reports what a read returned, in terms that hold on any boot: pids become process numbers, and
 * addresses become offsets into their own buffer. Padding is left out, since it keeps whatever an
 * earlier buffer put there. Delivered pointers are trusted; a wild one ends the run with a signal.
 */
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shared_state.h"

/* The buffer that is being reported, with its pointers made relative. */
static char copy[MAX_MAP_SIZE];

static uint32_t hash_bytes(const char *bytes, size_t size)
{
	uint64_t sum = 0, word;

	for (; size >= sizeof(word); bytes += sizeof(word), size -= sizeof(word)) {
		memcpy(&word, bytes, sizeof(word));
		sum = (sum ^ sum >> 29 ^ word) * 0x9e3779b97f4a7c15;
	}
	while (size--)
		sum = (sum ^ sum >> 29 ^ (uint8_t)*bytes++) * 0x9e3779b97f4a7c15;
	return sum >> 32;
}

static void make_relative(char *pointer, uint64_t base)
{
	uint64_t value;

	memcpy(&value, pointer, sizeof(value));
	value -= base;
	memcpy(pointer, &value, sizeof(value));
}

static struct binder_buffer_object read_buffer_object(binder_size_t offset)
{
	struct binder_buffer_object object;

	memcpy(&object, copy + offset, sizeof(object));
	return object;
}

static void copy_buffer(const struct binder_transaction_data *actual, const binder_size_t *offsets)
{
	uint64_t base = actual->data.ptr.buffer;

	memcpy(copy, (void *)(uintptr_t)base, actual->data_size);
	for (size_t i = 0; i < actual->offsets_size / sizeof(*offsets); i++) {
		struct binder_buffer_object object = read_buffer_object(offsets[i]);

		if (object.hdr.type != BINDER_TYPE_PTR)
			continue;
		memcpy(copy + (object.buffer - base), (void *)(uintptr_t)object.buffer,
		       object.length);
		make_relative(copy + offsets[i] + offsetof(struct binder_buffer_object, buffer),
			      base);
		if (object.flags & BINDER_BUFFER_FLAG_HAS_PARENT)
			make_relative(copy + read_buffer_object(offsets[object.parent]).buffer +
				      object.parent_offset, base);
	}
}

static void report_file(int fd)
{
	struct stat status = { .st_size = -1 };

	fstat(fd, &status);
	REPORT(RECEIVED_FILE, .fd = fd, .size = status.st_size, .flags = fcntl(fd, F_GETFD));
}

/* These files stay open: the driver closes them when their buffer is freed. */
static void report_array(const char *cursor, const binder_size_t *offsets)
{
	struct binder_fd_array_object array;
	int fd;

	memcpy(&array, cursor, sizeof(array));
	REPORT(BINDER_TYPE_FDA, .count = array.num_fds, .parent = array.parent,
	       .offset = array.parent_offset);
	for (size_t i = 0; i < array.num_fds; i++) {
		memcpy(&fd, copy + read_buffer_object(offsets[array.parent]).buffer +
			    array.parent_offset + i * sizeof(fd), sizeof(fd));
		report_file(fd);
	}
}

static void report_object(const binder_size_t *offsets, size_t index)
{
	struct binder_buffer_object buffer = read_buffer_object(offsets[index]);
	struct flat_binder_object flat;

	memcpy(&flat, &buffer, sizeof(flat));
	switch (flat.hdr.type) {
	case BINDER_TYPE_PTR:
		REPORT(BINDER_TYPE_PTR, .offset = buffer.buffer, .length = buffer.length,
		       .bytes = hash_bytes(copy + buffer.buffer, buffer.length));
		break;
	case BINDER_TYPE_FDA:
		report_array(copy + offsets[index], offsets);
		break;
	case BINDER_TYPE_FD:
		REPORT(BINDER_TYPE_FD, .cookie = flat.cookie, .pad = flat.binder >> 32);
		report_file(flat.handle);
		close(flat.handle);
		break;
	case BINDER_TYPE_HANDLE:
	case BINDER_TYPE_WEAK_HANDLE:
		REPORT(flat.hdr.type, .handle = flat.binder, .cookie = flat.cookie,
		       .flags = flat.flags);
		break;
	default:
		REPORT(flat.hdr.type, .ptr = flat.binder, .cookie = flat.cookie,
		       .flags = flat.flags);
	}
}

static int get_sender_number(pid_t pid)
{
	for (int process = 0; process < PROCESSES; process++)
		if (shared->pids[process] == pid)
			return process + 1;
	return pid ? -1 : 0;
}

static void report_transaction(uint32_t word,
			       const struct binder_transaction_data_secctx *with_secctx)
{
	const struct binder_transaction_data *actual = &with_secctx->transaction_data;
	const binder_size_t *offsets = (void *)(uintptr_t)actual->data.ptr.offsets;
	const char *context = (void *)(uintptr_t)with_secctx->secctx;
	struct process *process = get_current_process();
	struct record result = {
		.word = word, .ptr = actual->target.ptr, .cookie = actual->cookie,
		.code = actual->code, .flags = actual->flags,
		.sender = get_sender_number(actual->sender_pid),
		.euid = actual->sender_euid, .size = actual->data_size,
		.count = actual->offsets_size / sizeof(*offsets),
		.skew = actual->data.ptr.offsets - actual->data.ptr.buffer -
			ALIGN8(actual->data_size),
	};

	if (process->buffer_count < MAX_BUFFERS)
		process->buffers[process->buffer_count++] =
			(struct buffer){ actual->code, actual->data.ptr.buffer };
	if (word == BR_REPLY)
		process->calls[shared->step.thread]--;
	if (!process->map) {
		report(&result);
		return;
	}
	copy_buffer(actual, offsets);
	result.bytes = hash_bytes(copy, actual->data_size) ^
		       hash_bytes((const char *)offsets, actual->offsets_size);
	if (word == BR_TRANSACTION_SEC_CTX) {
		result.offset = with_secctx->secctx - actual->data.ptr.buffer;
		result.value = hash_bytes(context, strlen(context));
	}
	report(&result);
	for (int i = 0; i < result.count; i++)
		report_object(offsets, i);
}

void report_returns(const char *returns, const char *end)
{
	while (returns < end) {
		union {
			struct binder_transaction_data_secctx transaction;
			struct binder_ptr_cookie node;
			struct binder_frozen_state_info notification;
		} actual = { 0 };
		uint32_t word;
		size_t size;

		memcpy(&word, returns, sizeof(word));
		size = _IOC_SIZE(word);
		memcpy(&actual, returns + sizeof(word),
		       size < sizeof(actual) ? size : sizeof(actual));
		returns += sizeof(word) + size;

		if (word == BR_TRANSACTION || word == BR_TRANSACTION_SEC_CTX || word == BR_REPLY)
			report_transaction(word, &actual.transaction);
		else if (size == sizeof(actual.node) && word != BR_FROZEN_BINDER)
			REPORT(word, .ptr = actual.node.ptr, .cookie = actual.node.cookie);
		else
			REPORT(word, .cookie = actual.notification.cookie,
			       .value = actual.notification.is_frozen,
			       .pad = actual.notification.reserved);
	}
}
