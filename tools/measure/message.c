// SPDX-License-Identifier: GPL-2.0
/*
 * Requests and replies, on either transport. The server reads only the two ends of a request, since
 * the time to read all of a large one would hide the transport's.
 */
#include <inttypes.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>

#include "measure.h"

uint32_t get_current_cpu(void)
{
	int cpu = sched_getcpu();

	if (cpu < 0)
		fail("sched_getcpu() failed: %m");
	return cpu;
}

/* The bytes are not left zero, or all their pages could be the kernel's one page of zeros. */
void *new_request(size_t size)
{
	void *request = malloc(size);

	if (!request)
		fail("no memory for a request");
	return memset(request, 0xa5, size);
}

void set_sequence_number(void *request, size_t size, uint64_t number)
{
	memcpy(request, &number, sizeof(number));
	memcpy((char *)request + size - sizeof(number), &number, sizeof(number));
}

struct reply build_reply(const void *request, size_t size)
{
	struct reply reply = { .cpu = get_current_cpu(), .request_size = size };

	if (size < MIN_REQUEST_SIZE)
		fail("a request has only %zu bytes", size);
	memcpy(&reply.first, request, sizeof(reply.first));
	memcpy(&reply.last, (const char *)request + size - sizeof(reply.last), sizeof(reply.last));
	return reply;
}

void check_reply(const struct reply *reply, size_t size, uint64_t number)
{
	if (reply->first != number || reply->last != number || reply->request_size != size)
		fail("call %" PRIu64 " got a wrong reply", number);
}
