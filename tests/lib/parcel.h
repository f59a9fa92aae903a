/* SPDX-License-Identifier: GPL-2.0 */
/* The payload of a transaction or reply: building one, and inspecting a received one. */
#ifndef PARCEL_H
#define PARCEL_H

#include "check.h"
#include "uapi.h"

#define ADDRESS(pointer) ((binder_uintptr_t)(uintptr_t)(pointer))
#define POINTER(address) ((void *)(uintptr_t)(address))

/* Initialise as `struct parcel parcel = { .code = 7 }` or `= {}`. Tests may overwrite any field. */
struct parcel {
	uint32_t code, flags;
	/* If set, sent in place of `data`: for payloads too large for it. */
	const void *bytes;
	size_t size, objects, buffers_size;
	binder_size_t offsets[64];
	uint8_t data[2048];
};

/* A parcel as an argument: send_call(client, 0, PARCEL(.code = 7)). */
#define PARCEL(...) (&(struct parcel){ __VA_ARGS__ })

/* Appends plain data, padded to four bytes. */
void put_bytes(struct parcel *parcel, const void *bytes, size_t size);
void put_u32(struct parcel *parcel, uint32_t value);

/* These append an object, and return its index. */
size_t put_object(struct parcel *parcel, const void *object, size_t size);
size_t put_binder(struct parcel *parcel, binder_uintptr_t ptr, binder_uintptr_t cookie,
		  uint32_t flags);
size_t put_weak_binder(struct parcel *parcel, binder_uintptr_t ptr, binder_uintptr_t cookie,
		       uint32_t flags);
size_t put_handle(struct parcel *parcel, uint32_t handle);
size_t put_weak_handle(struct parcel *parcel, uint32_t handle);
size_t put_fd(struct parcel *parcel, int fd);
size_t put_buffer(struct parcel *parcel, const void *buffer, size_t length);
size_t put_child_buffer(struct parcel *parcel, const void *buffer, size_t length,
			binder_size_t parent, binder_size_t parent_offset);
size_t put_fd_array(struct parcel *parcel, binder_size_t count, binder_size_t parent,
		    binder_size_t parent_offset);

/*
 * Builds the payload of BC_TRANSACTION, BC_REPLY or their _SG variants. A NULL `parcel` is empty.
 */
struct binder_transaction_data_sg build_transaction_data(uint32_t handle,
							 const struct parcel *parcel);

/* Objects are only 4-byte aligned. */
union __attribute__((packed, aligned(4))) object {
	uint32_t type;
	struct flat_binder_object flat;
	struct binder_fd_object fd;
	struct binder_buffer_object buffer;
	struct binder_fd_array_object fd_array;
};

/* Returns the object at `index`, so that a test can modify it. */
union object *get_parcel_object(struct parcel *parcel, size_t index);

/* These point into the receiver's mapping. */
const void *get_txn_data(struct binder_transaction_data received);
const union object *get_txn_object(struct binder_transaction_data received, size_t index);

#endif
