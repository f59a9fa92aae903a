// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "parcel.h"

#include <string.h>

void put_bytes(struct parcel *parcel, const void *bytes, size_t size)
{
	CHECK_OP(parcel->size + size, <=, sizeof(parcel->data));
	memcpy(parcel->data + parcel->size, bytes, size);
	parcel->size += (size + 3) & ~3;
}

void put_u32(struct parcel *parcel, uint32_t value)
{
	put_bytes(parcel, &value, sizeof(value));
}

size_t put_object(struct parcel *parcel, const void *object, size_t size)
{
	CHECK_OP(parcel->objects, <, ARRAY_SIZE(parcel->offsets));
	parcel->offsets[parcel->objects] = parcel->size;
	put_bytes(parcel, object, size);
	return parcel->objects++;
}

static size_t put_flat(struct parcel *parcel, uint32_t type, binder_uintptr_t ptr_or_handle,
		       binder_uintptr_t cookie, uint32_t flags)
{
	struct flat_binder_object object = {
		.hdr.type = type, .flags = flags, .binder = ptr_or_handle, .cookie = cookie,
	};

	return put_object(parcel, &object, sizeof(object));
}

size_t put_binder(struct parcel *parcel, binder_uintptr_t ptr, binder_uintptr_t cookie,
		  uint32_t flags)
{
	return put_flat(parcel, BINDER_TYPE_BINDER, ptr, cookie, flags);
}

size_t put_weak_binder(struct parcel *parcel, binder_uintptr_t ptr, binder_uintptr_t cookie,
		       uint32_t flags)
{
	return put_flat(parcel, BINDER_TYPE_WEAK_BINDER, ptr, cookie, flags);
}

size_t put_handle(struct parcel *parcel, uint32_t handle)
{
	return put_flat(parcel, BINDER_TYPE_HANDLE, handle, 0, 0);
}

size_t put_weak_handle(struct parcel *parcel, uint32_t handle)
{
	return put_flat(parcel, BINDER_TYPE_WEAK_HANDLE, handle, 0, 0);
}

size_t put_fd(struct parcel *parcel, int fd)
{
	return put_flat(parcel, BINDER_TYPE_FD, (uint32_t)fd, 0, 0);
}

size_t put_buffer(struct parcel *parcel, const void *buffer, size_t length)
{
	struct binder_buffer_object object = {
		.hdr.type = BINDER_TYPE_PTR, .buffer = ADDRESS(buffer), .length = length,
	};

	parcel->buffers_size += (length + 7) & ~7;
	return put_object(parcel, &object, sizeof(object));
}

size_t put_child_buffer(struct parcel *parcel, const void *buffer, size_t length,
			binder_size_t parent, binder_size_t parent_offset)
{
	size_t index = put_buffer(parcel, buffer, length);
	union object *child = get_parcel_object(parcel, index);

	child->buffer.flags = BINDER_BUFFER_FLAG_HAS_PARENT;
	child->buffer.parent = parent;
	child->buffer.parent_offset = parent_offset;
	return index;
}

size_t put_fd_array(struct parcel *parcel, binder_size_t count, binder_size_t parent,
		    binder_size_t parent_offset)
{
	struct binder_fd_array_object object = {
		.hdr.type = BINDER_TYPE_FDA,
		.num_fds = count,
		.parent = parent,
		.parent_offset = parent_offset,
	};

	return put_object(parcel, &object, sizeof(object));
}

struct binder_transaction_data_sg build_transaction_data(uint32_t handle,
							 const struct parcel *parcel)
{
	static const struct parcel empty;

	parcel = parcel ?: &empty;
	return (struct binder_transaction_data_sg){
		.transaction_data = {
			.target.handle = handle,
			.code = parcel->code,
			.flags = parcel->flags,
			.data_size = parcel->size,
			.offsets_size = parcel->objects * sizeof(binder_size_t),
			.data.ptr.buffer = ADDRESS(parcel->bytes ?: parcel->data),
			.data.ptr.offsets = ADDRESS(parcel->offsets),
		},
		.buffers_size = parcel->buffers_size,
	};
}

union object *get_parcel_object(struct parcel *parcel, size_t index)
{
	CHECK_OP(index, <, parcel->objects);
	return (union object *)(parcel->data + parcel->offsets[index]);
}

const void *get_txn_data(struct binder_transaction_data received)
{
	return POINTER(received.data.ptr.buffer);
}

const union object *get_txn_object(struct binder_transaction_data received, size_t index)
{
	const binder_size_t *offsets = POINTER(received.data.ptr.offsets);

	CHECK_OP(index, <, received.offsets_size / sizeof(*offsets));
	return POINTER(received.data.ptr.buffer + offsets[index]);
}
