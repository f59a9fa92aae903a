// SPDX-License-Identifier: GPL-2.0
/* Serializes a transaction and the objects that follow it in the script, with any corruption. */
#include <string.h>

#include "shared_state.h"

union object {
	struct flat_binder_object flat;
	struct binder_buffer_object buffer;
	struct binder_fd_array_object array;
};

/* The part of a buffer object's memory that is mapped. */
struct memory {
	char *start;
	uint64_t size;
};

static size_t object_size(const struct record *object)
{
	if (object->word == BINDER_TYPE_PTR)
		return sizeof(struct binder_buffer_object);
	if (object->word == BINDER_TYPE_FDA)
		return sizeof(struct binder_fd_array_object);
	return sizeof(struct flat_binder_object);
}

/* A file object has this layout too, with its descriptor where the handle is. */
static struct flat_binder_object build_flat_object(const struct record *object)
{
	return (struct flat_binder_object){
		.hdr.type = object->word == RAW_OBJECT ? object->value : object->word,
		.flags = object->flags,
		.binder = object->ptr | (uint32_t)(object->handle | object->fd) |
			  (uint64_t)object->pad << 32,
		.cookie = object->cookie,
	};
}

static struct binder_buffer_object build_buffer_object(const struct record *object, uint64_t seed,
						       struct memory *memory)
{
	uint64_t length = object->length, lost = object->lost;
	char *start = (char *)allocate_pattern(length + object->shift, seed) + object->shift;

	memory->start = with_unmapped_tail(start, length, lost);
	memory->size = length > lost && length < MAX_MAP_SIZE ? length - lost : 0;
	return (struct binder_buffer_object){
		.hdr.type = BINDER_TYPE_PTR, .flags = object->flags,
		.buffer = (uintptr_t)memory->start, .length = length,
		.parent = object->parent, .parent_offset = object->offset,
	};
}

/* The last descriptor is the script's `fd`, so that an array can fail after valid entries. */
static void store_descriptors(const struct record *array, const struct memory *parent)
{
	uint64_t count = array->count, offset = array->offset;

	for (uint64_t i = 0; i < count && parent->size >= 4 && offset <= parent->size - 4; i++) {
		uint32_t fd = i + 1 == count ? (uint64_t)array->fd : FIRST_FILE + i % FILES;

		memcpy(parent->start + offset, &fd, sizeof(fd));
		offset += sizeof(fd);
	}
}

static void write_objects(const struct record *objects, int count, uint64_t seed, char *data,
			  binder_size_t *offsets)
{
	struct memory memories[MAX_ITEMS];
	size_t offset = 0;

	for (int i = 0; i < count; i++) {
		const struct record *object = &objects[i];
		union object wire;

		memories[i].size = 0;
		if (object->word == BINDER_TYPE_PTR) {
			wire.buffer = build_buffer_object(object, seed + i + 1, &memories[i]);
		} else if (object->word == BINDER_TYPE_FDA) {
			wire.array = (struct binder_fd_array_object){
				.hdr.type = BINDER_TYPE_FDA, .pad = object->pad,
				.num_fds = object->count, .parent = object->parent,
				.parent_offset = object->offset,
			};
			if ((uint64_t)object->parent < (uint64_t)i)
				store_descriptors(object, &memories[object->parent]);
		} else {
			wire.flat = build_flat_object(object);
		}
		offset += object->gap;
		offsets[i] = offset + object->skew;
		memcpy(data + offset, &wire, object_size(object));
		offset += object_size(object);
	}
}

void build_parcel(const struct record *command, int count,
		  struct binder_transaction_data_sg *parcel)
{
	bool gathers = command->word == BC_TRANSACTION_SG || command->word == BC_REPLY_SG;
	uint64_t offsets_size = count * sizeof(binder_size_t) + command->offsets_skew;
	uint64_t objects_size = 0, buffers_size = command->buffers_skew, size;
	const struct record *objects = command + 1;
	binder_size_t *offsets;
	char *data;

	for (int i = 0; i < count; i++) {
		objects_size += objects[i].gap + object_size(&objects[i]);
		buffers_size += ALIGN8(objects[i].length);
	}
	size = objects_size + command->tail + command->skew;
	if (command->fill)
		size = command->fill - ALIGN8(offsets_size) - (gathers ? ALIGN8(buffers_size) : 0);

	data = allocate_pattern(size > objects_size && size < MAX_MAP_SIZE ? size : objects_size,
				command->code);
	/* Extra entries, for an offsets_size that is slightly too large. */
	offsets = allocate_pattern((count + 2) * sizeof(*offsets), 0);
	offsets[count] = offsets[count + 1] = objects_size;
	write_objects(objects, count, command->code, data, offsets);

	parcel->buffers_size = buffers_size;
	parcel->transaction_data = (struct binder_transaction_data){
		.target.handle = command->handle, .code = command->code, .flags = command->flags,
		/* The driver must ignore or overwrite these. */
		.cookie = command->pad, .sender_pid = command->pad, .sender_euid = command->pad,
		.data_size = size, .offsets_size = offsets_size,
		.data.ptr.buffer = (uintptr_t)with_unmapped_tail(data, size, command->lost),
		.data.ptr.offsets = (uintptr_t)with_unmapped_tail(offsets, offsets_size,
								  command->offsets_lost),
	};
}
