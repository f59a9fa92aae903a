// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "connection.h"

int open_device(void)
{
	return CHECK_SYSCALL(open(MOUNT_POINT "/binder", O_RDWR | O_CLOEXEC));
}

int open_binder(uint32_t max_threads)
{
	int fd = open_device();
	size_t size = LIBBINDER_MAP_SIZE;
	uint32_t on = 1;

	CHECK_SYSCALL(ioctl(fd, BINDER_SET_MAX_THREADS, &max_threads));
	CHECK_SYSCALL(ioctl(fd, BINDER_ENABLE_ONEWAY_SPAM_DETECTION, &on));
	expect(mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_NORESERVE, fd, 0) != MAP_FAILED);
	return fd;
}

static inline size_t write_read(struct connection *conn, size_t read_size)
{
	struct binder_write_read transfer = {
		.write_size = conn->out_size,
		.write_buffer = (uintptr_t)conn->out,
		.read_size = read_size,
		.read_buffer = (uintptr_t)conn->in,
	};

	CHECK_SYSCALL(ioctl(conn->fd, BINDER_WRITE_READ, &transfer));
	expect(transfer.write_consumed == conn->out_size);
	conn->out_size = 0;
	return transfer.read_consumed;
}

void conn_flush(struct connection *conn)
{
	if (conn->out_size)
		write_read(conn, 0);
}

static inline __attribute__((always_inline)) uint32_t read_return(struct connection *conn,
								  const void **argument)
{
	uint32_t code;

	while (conn->in_position == conn->in_size) {
		conn->in_size = write_read(conn, sizeof(conn->in));
		conn->in_position = 0;
	}
	memcpy(&code, conn->in + conn->in_position, sizeof(code));
	*argument = conn->in + conn->in_position + sizeof(code);
	conn->in_position += sizeof(code) + _IOC_SIZE(code);

	switch (code) {
	case BR_INCREFS:
		conn_put(conn, BC_INCREFS_DONE, *argument);
		break;
	case BR_ACQUIRE:
		conn_put(conn, BC_ACQUIRE_DONE, *argument);
		break;
	case BR_SPAWN_LOOPER:
		conn->spawn_looper(conn->fd);
		break;
	case BR_ONEWAY_SPAM_SUSPECT:
		return BR_TRANSACTION_COMPLETE;
	case BR_ERROR:
	case BR_DEAD_REPLY:
	case BR_FAILED_REPLY:
	case BR_FROZEN_REPLY:
		if (!conn->may_fail)
			errx(1, "a call failed with the return %#x", code);
		return BR_FAILED_REPLY;
	}
	return code;
}

uint32_t conn_read_return(struct connection *conn, const void **argument)
{
	return read_return(conn, argument);
}

const void *conn_wait_for(struct connection *conn, uint32_t expected)
{
	const void *argument;

	while (read_return(conn, &argument) != expected)
		;
	return argument;
}

static inline void put_transaction(struct connection *conn, uint32_t command, uint32_t handle,
				   uint32_t code, uint32_t flags, const struct parcel *parcel)
{
	struct binder_transaction_data transaction = {
		.target.handle = handle,
		.code = code,
		.flags = flags,
		.data_size = parcel->size,
		.offsets_size = parcel->objects * sizeof(binder_size_t),
		.data.ptr.buffer = (uintptr_t)parcel->data,
		.data.ptr.offsets = (uintptr_t)parcel->offsets,
	};

	conn_put(conn, command, &transaction);
}

const struct binder_transaction_data *conn_call(struct connection *conn, uint32_t handle,
						uint32_t code, const struct parcel *parcel)
{
	put_transaction(conn, BC_TRANSACTION, handle, code, TF_ACCEPT_FDS, parcel);
	return conn_wait_for(conn, BR_REPLY);
}

void conn_send_oneway(struct connection *conn, uint32_t handle, uint32_t code,
		      const struct parcel *parcel)
{
	put_transaction(conn, BC_TRANSACTION, handle, code, TF_ACCEPT_FDS | TF_ONE_WAY, parcel);
	conn_wait_for(conn, BR_TRANSACTION_COMPLETE);
}

void conn_reply(struct connection *conn, const struct parcel *parcel)
{
	put_transaction(conn, BC_REPLY, -1, 0, conn->reply_flags, parcel);
	conn_wait_for(conn, BR_TRANSACTION_COMPLETE);
}

bool conn_try_call(struct connection *conn, uint32_t handle, uint32_t code, uint32_t flags,
		   const struct parcel *parcel)
{
	const struct binder_transaction_data *reply;

	conn->may_fail = true;
	put_transaction(conn, BC_TRANSACTION, handle, code, flags, parcel);
	for (;;) {
		switch (conn_read_return(conn, (const void **)&reply)) {
		case BR_FAILED_REPLY:
			return false;
		case BR_REPLY:
			conn_put(conn, BC_FREE_BUFFER, &reply->data.ptr.buffer);
			return true;
		case BR_TRANSACTION_COMPLETE:
		case BR_TRANSACTION_PENDING_FROZEN:
			if (flags & TF_ONE_WAY)
				return true;
		}
	}
}

void conn_acquire(struct connection *conn, uint32_t handle)
{
	conn_put(conn, BC_INCREFS, &handle);
	conn_put(conn, BC_ACQUIRE, &handle);
}

void conn_release(struct connection *conn, uint32_t handle)
{
	conn_put(conn, BC_RELEASE, &handle);
	conn_put(conn, BC_DECREFS, &handle);
}

void conn_link_to_death(struct connection *conn, uint32_t handle)
{
	struct binder_handle_cookie notification = { .handle = handle, .cookie = handle };

	conn_put(conn, BC_REQUEST_DEATH_NOTIFICATION, &notification);
}
