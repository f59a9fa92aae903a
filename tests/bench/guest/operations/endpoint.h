/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A non-blocking open file. Unlike a connection, it writes and reads only when told to, and records
 * what it reads. So one thread can drive both ends of a transaction, and time each step alone.
 */
#ifndef ENDPOINT_H
#define ENDPOINT_H

#include "../connection.h"

struct endpoint {
	int fd;
	size_t out_size, in_size;
	uint8_t out[1 << 18], in[1 << 18];
};

/* Takes over `fd`, and makes the calling thread a looper of it. */
void attach_endpoint(struct endpoint *endpoint, int fd);

void put_command(struct endpoint *endpoint, uint32_t command, const void *argument);
/* Writes the buffered commands in one ioctl, and returns 0 or its errno. */
int try_write_commands(struct endpoint *endpoint);
void write_commands(struct endpoint *endpoint);

/*
 * Writes the buffered commands, and reads 256 bytes at a time until `count` returns had `code`.
 * Returns the argument of the last of them, which is valid until the next read.
 */
const void *read_returns(struct endpoint *endpoint, uint32_t code, long count);
/* Writes the buffered commands, and reads until EAGAIN. */
void drain_returns(struct endpoint *endpoint);

/* These two examine what the last of those two calls has read. */
long count_returns(const struct endpoint *endpoint, uint32_t code);
/* For each return with `code`, buffers `command` with the same argument. */
void acknowledge_returns(struct endpoint *endpoint, uint32_t code, uint32_t command);

#endif
