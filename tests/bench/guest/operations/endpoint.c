// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <sys/ioctl.h>

#include "endpoint.h"

/* libbinder's. */
#define READ_SIZE 256

void attach_endpoint(struct endpoint *endpoint, int fd)
{
	endpoint->fd = fd;
	CHECK_SYSCALL(fcntl(fd, F_SETFL, O_NONBLOCK));
	put_command(endpoint, BC_ENTER_LOOPER, NULL);
	write_commands(endpoint);
}

void put_command(struct endpoint *endpoint, uint32_t command, const void *argument)
{
	uint8_t *end = endpoint->out + endpoint->out_size;

	endpoint->out_size += sizeof(command) + _IOC_SIZE(command);
	expect(endpoint->out_size <= sizeof(endpoint->out));
	memcpy(end, &command, sizeof(command));
	if (_IOC_SIZE(command))
		memcpy(end + sizeof(command), argument, _IOC_SIZE(command));
}

static int write_read(struct endpoint *endpoint, size_t read_size)
{
	struct binder_write_read transfer = {
		.write_size = endpoint->out_size,
		.write_buffer = (uintptr_t)endpoint->out,
		.read_size = read_size,
		.read_buffer = (uintptr_t)endpoint->in + endpoint->in_size,
	};

	expect(endpoint->in_size + read_size <= sizeof(endpoint->in));
	endpoint->out_size = 0;
	if (ioctl(endpoint->fd, BINDER_WRITE_READ, &transfer))
		return errno;
	expect(transfer.write_consumed == transfer.write_size);
	endpoint->in_size += transfer.read_consumed;
	return 0;
}

int try_write_commands(struct endpoint *endpoint)
{
	return write_read(endpoint, 0);
}

void write_commands(struct endpoint *endpoint)
{
	expect(write_read(endpoint, 0) == 0);
}

/* Advances `*offset` past the next return with `code`, and returns its argument, or NULL. */
static const void *find_return(const struct endpoint *endpoint, uint32_t code, size_t *offset)
{
	while (*offset < endpoint->in_size) {
		const uint32_t *next = (const void *)(endpoint->in + *offset);

		*offset += sizeof(*next) + _IOC_SIZE(*next);
		if (*next == code)
			return next + 1;
	}
	return NULL;
}

const void *read_returns(struct endpoint *endpoint, uint32_t code, long count)
{
	const void *argument = NULL;
	size_t offset = 0;

	endpoint->in_size = 0;
	for (long found_count = 0; found_count < count; found_count++)
		while (!(argument = find_return(endpoint, code, &offset)))
			if (write_read(endpoint, READ_SIZE))
				err(1, "read %ld of %ld returns %#x", found_count, count, code);
	return argument;
}

void drain_returns(struct endpoint *endpoint)
{
	endpoint->in_size = 0;
	while (!write_read(endpoint, READ_SIZE))
		;
	expect(errno == EAGAIN);
}

long count_returns(const struct endpoint *endpoint, uint32_t code)
{
	size_t offset = 0;
	long count = 0;

	while (find_return(endpoint, code, &offset))
		count++;
	return count;
}

void acknowledge_returns(struct endpoint *endpoint, uint32_t code, uint32_t command)
{
	const void *argument;
	size_t offset = 0;

	while ((argument = find_return(endpoint, code, &offset)))
		put_command(endpoint, command, argument);
}
