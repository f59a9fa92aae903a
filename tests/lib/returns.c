// SPDX-License-Identifier: GPL-2.0
/* Reading returns, and the operations that wait for one. */
#define INSIDE_LIBRARY
#include <fcntl.h>
#include <string.h>

#include "binder.h"

int read_returns(struct binder *binder)
{
	struct binder_write_read io = {
		.read_size = sizeof(binder->unread), .read_buffer = ADDRESS(binder->unread),
	};
	int status;

	CHECK_EQ(binder->unread_start, binder->unread_end);
	status = binder_ioctl(binder, BINDER_WRITE_READ, &io);
	CHECK_OP(io.read_consumed, <=, io.read_size);
	binder->unread_start = 0;
	binder->unread_end = io.read_consumed;
	return status;
}

static bool pop_unread(struct binder *binder, struct event *event)
{
	if (binder->enter)
		binder->enter(binder);
	while (binder->unread_start < binder->unread_end) {
		const uint8_t *start = binder->unread + binder->unread_start;
		size_t size;

		memcpy(&event->code, start, sizeof(event->code));
		/* BR_ERROR's code declares a payload that no driver writes. */
		size = event->code == BR_ERROR ? 0 : _IOC_SIZE(event->code);
		binder->unread_start += sizeof(event->code) + size;
		CHECK_OP(binder->unread_start, <=, binder->unread_end);
		CHECK_OP(size, <=, sizeof(event->with_secctx));
		memcpy(&event->with_secctx, start + sizeof(event->code), size);
		if (event->code != BR_NOOP)
			return true;
	}
	return false;
}

struct event read_next_return(struct binder *binder)
{
	struct event event = {};

	while (!pop_unread(binder, &event)) {
		int status = read_returns(binder);

		if (status != -EINTR)
			CHECK_EQ(status, 0);
	}
	return event;
}

struct event poll_return(struct binder *binder)
{
	struct event event = {};

	while (!pop_unread(binder, &event)) {
		int flags = SYS(fcntl(binder->fd, F_GETFL)), status;

		SYS(fcntl(binder->fd, F_SETFL, flags | O_NONBLOCK));
		status = read_returns(binder);
		SYS(fcntl(binder->fd, F_SETFL, flags));
		if (status == -EAGAIN)
			return (struct event){};
		CHECK_EQ(status, 0);
	}
	return event;
}

static void check_code(uint32_t actual, uint32_t expected)
{
	if (actual != expected)
		FAIL("read %s, expected %s", get_code_name(actual), get_code_name(expected));
}

struct event expect_returns(struct binder *binder, const uint32_t *codes)
{
	struct event event = {};

	for (; *codes; codes++) {
		event = read_next_return(binder);
		check_code(event.code, *codes);
	}
	return event;
}

void expect_nothing(struct binder *binder)
{
	check_code(poll_return(binder).code, 0);
}

void expect_error(struct binder *binder, uint32_t code, int error)
{
	struct binder_extended_error extended;

	expect(binder, code);
	extended = get_extended_error(binder);
	CHECK_EQ(extended.command, code);
	CHECK_EQ(extended.param, -error);
}

struct event await(struct binder *binder, uint32_t code)
{
	for (;;) {
		struct event event = read_next_return(binder);

		switch (event.code) {
		case BR_INCREFS:
			command(binder, BC_INCREFS_DONE, event.node.ptr, event.node.cookie);
			break;
		case BR_ACQUIRE:
			command(binder, BC_ACQUIRE_DONE, event.node.ptr, event.node.cookie);
			break;
		case BR_RELEASE:
		case BR_DECREFS:
		case BR_TRANSACTION_COMPLETE:
			break;
		default:
			check_code(event.code, code);
		}
		if (event.code == code)
			return event;
	}
}

struct binder_transaction_data call(struct binder *binder, uint32_t handle,
				    const struct parcel *parcel)
{
	send_call(binder, handle, parcel);
	return await(binder, BR_REPLY).txn;
}

void oneway(struct binder *binder, uint32_t handle, const struct parcel *parcel)
{
	send_oneway(binder, handle, parcel);
	await(binder, BR_TRANSACTION_COMPLETE);
}

void reply(struct binder *binder, const struct parcel *parcel)
{
	send_reply(binder, parcel);
	await(binder, BR_TRANSACTION_COMPLETE);
}
