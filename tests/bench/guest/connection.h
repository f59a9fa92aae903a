/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One thread's connection to the driver, in libbinder's pattern: commands are buffered until the
 * next write, which happens only when the 256 bytes of the last read are consumed. tests/lib checks
 * and records every return; this does the minimum, because its instructions are counted too.
 */
#ifndef CONNECTION_H
#define CONNECTION_H

#include <linux/android/binder.h>
#include <stdbool.h>
#include <string.h>

#include "bench.h"

#define MOUNT_POINT "/mnt"
#define LIBBINDER_MAP_SIZE (1024 * 1024 - 2 * getpagesize())

/* libbinder's flags: the node accepts fds, and its minimum priority is nice 19. */
#define OBJECT_FLAGS (FLAT_BINDER_FLAG_ACCEPTS_FDS | 19)

/* Linux 7.4's value. Older headers do not define it. */
#define DEFER_COMPLETE 0x80

struct connection {
	int fd;
	uint32_t reply_flags;
	bool may_fail;
	void (*spawn_looper)(int fd);
	size_t out_size, in_size, in_position;
	uint8_t in[256];
	uint8_t out[2048];
};

struct parcel {
	const void *data;
	size_t size;
	const binder_size_t *offsets;
	size_t objects;
};

int open_device(void);
/* Opens the device, and sets it up and maps it as libbinder does. */
int open_binder(uint32_t max_threads);

void conn_flush(struct connection *conn);

static inline void conn_put(struct connection *conn, uint32_t command, const void *argument)
{
	if (conn->out_size + sizeof(command) + _IOC_SIZE(command) > sizeof(conn->out))
		conn_flush(conn);
	memcpy(conn->out + conn->out_size, &command, sizeof(command));
	conn->out_size += sizeof(command);
	if (_IOC_SIZE(command))
		memcpy(conn->out + conn->out_size, argument, _IOC_SIZE(command));
	conn->out_size += _IOC_SIZE(command);
}

/* Reads and handles the next BR_ code, and returns it. `*argument` is valid until the next read. */
uint32_t conn_read_return(struct connection *conn, const void **argument);
const void *conn_wait_for(struct connection *conn, uint32_t expected);

/* The caller frees the reply's buffer. */
const struct binder_transaction_data *conn_call(struct connection *conn, uint32_t handle,
						uint32_t code, const struct parcel *parcel);
void conn_send_oneway(struct connection *conn, uint32_t handle, uint32_t code,
		      const struct parcel *parcel);
void conn_reply(struct connection *conn, const struct parcel *parcel);

/* Sends a synchronous or oneway transaction, frees any reply, and returns whether it succeeded. */
bool conn_try_call(struct connection *conn, uint32_t handle, uint32_t code, uint32_t flags,
		   const struct parcel *parcel);

/* Increment and decrement the strong and weak counts, as libbinder's proxy for a handle does. */
void conn_acquire(struct connection *conn, uint32_t handle);
void conn_release(struct connection *conn, uint32_t handle);
/* Requests a death notification, with the handle as its cookie. */
void conn_link_to_death(struct connection *conn, uint32_t handle);

#endif
