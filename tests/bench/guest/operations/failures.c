// SPDX-License-Identifier: GPL-2.0
/* Operations that fail, or that the driver ignores or warns about. */
#include <errno.h>
#include <sys/ioctl.h>

#include "operations.h"

#define INVALID_HANDLE 1000000
#define ASYNC_SPACE (RECEIVER_MAP_SIZE / 2)

static void expect_extended_error(uint32_t code, int error_number)
{
	struct binder_extended_error error = {};

	CHECK_SYSCALL(ioctl(sender.fd, BINDER_GET_EXTENDED_ERROR, &error));
	if (error.command != code || (error_number && error.param != -error_number))
		errx(1, "extended error %#x, %d; expected %#x, %d", error.command, error.param, code,
		     -error_number);
}

static void send_failing(uint32_t command, uint32_t code, int error_number)
{
	put_command(&sender, command, &payload);
	TIMED(read_returns(&sender, code, 1));
	expect_extended_error(code, error_number);
}

/* `argument` is the expected errno. */
static void cycle_failed_transaction(void)
{
	send_failing(BC_TRANSACTION, BR_FAILED_REPLY, operation->argument);
}

static void cycle_unexpected_reply(void)
{
	reset_payload(size);
	send_failing(BC_REPLY, BR_FAILED_REPLY, EPROTO);
}

/* `argument` is the expected return. */
static void cycle_remote_call(void)
{
	payload.transaction_data.target.handle = remote_handles[size / 2];
	payload.transaction_data.flags = 0;
	send_failing(BC_TRANSACTION, operation->argument, 0);
}

static void set_up_frozen_server(void)
{
	set_up_remote_handles();
	wait_until_idle();
	set_remote_server_frozen(true);
}

static void cycle_frozen_oneway(void)
{
	payload.transaction_data.target.handle = remote_handles[size / 2];
	put_command(&sender, BC_TRANSACTION, &payload);
	TIMED(read_returns(&sender, BR_TRANSACTION_PENDING_FROZEN, 1));
}

static void set_up_invalid_handle(void)
{
	set_up_remote_handles();
	payload.transaction_data.target.handle = INVALID_HANDLE;
}

static void send_without_reading(void)
{
	put_command(&sender, BC_TRANSACTION, &payload);
	drain_returns(&sender);
}

/* `size` buffers take all of the async space. Small ones are sent until the first failure. */
static void set_up_full_buffer(void)
{
	set_up_pair();
	reset_payload(ASYNC_SPACE / size & ~7);
	repeat(send_without_reading, size);
	expect(count_returns(&sender, BR_FAILED_REPLY) == 0);
	reset_payload(1024);
	while (!count_returns(&sender, BR_FAILED_REPLY))
		send_without_reading();
}

static void set_up_oversized_call(void)
{
	set_up_pair();
	repeat(send_without_reading, size);
	reset_payload(RECEIVER_MAP_SIZE);
	payload.transaction_data.flags = 0;
}

static void set_up_invalid_pointer(void)
{
	set_up_pair();
	reset_payload(size);
	payload.transaction_data.data.ptr.buffer = 8;
}

static void set_up_invalid_object(void)
{
	struct flat_binder_object invalid = {};

	set_up_remote_handles();
	reset_payload(0);
	append_objects(BINDER_TYPE_HANDLE, size - 1);
	append_object(&invalid, sizeof(invalid));
}

static void set_up_invalid_fd(void)
{
	struct binder_fd_object invalid = { .hdr.type = BINDER_TYPE_FD, .fd = -1 };

	set_up_pair();
	reset_payload(0);
	append_objects(BINDER_TYPE_FD, size - 1);
	append_object(&invalid, sizeof(invalid));
}

/* The receiver's thread exits before it replies. */
static void cycle_abandoned_call(void)
{
	struct binder_transaction_data call;

	reset_payload(size);
	payload.transaction_data.flags = 0;
	call = deliver_payload();
	free_buffer(&receiver, &call);
	TIMED(CHECK_SYSCALL(ioctl(receiver.fd, BINDER_THREAD_EXIT, 0)),
	      read_returns(&sender, BR_DEAD_REPLY, 1));
	attach_endpoint(&receiver, receiver.fd);
}

/* The receiver reads and frees the `size` buffers that leave it short of async space. */
static void cycle_spam(void)
{
	uint32_t is_enabled = true;

	TIMED_AS("spam-detection",
		 CHECK_SYSCALL(ioctl(sender.fd, BINDER_ENABLE_ONEWAY_SPAM_DETECTION, &is_enabled)));
	payload.transaction_data.data_size = ASYNC_SPACE * 3 / 4 / size & ~7;
	repeat(send_without_reading, size);
	payload.transaction_data.data_size = ASYNC_SPACE / 10;
	put_command(&sender, BC_TRANSACTION, &payload);
	TIMED_AS("spam-suspect", read_returns(&sender, BR_ONEWAY_SPAM_SUSPECT, 1));
	for (long i = 0; i <= size; i++)
		free_buffer(&receiver, read_returns(&receiver, BR_TRANSACTION, 1));
}

static void set_up_spam(void)
{
	set_up_pair();
	CHECK_SYSCALL(ioctl(sender.fd, BINDER_ENABLE_ONEWAY_SPAM_DETECTION, &(uint32_t){ false }));
}

/* `argument` is a command whose handle or address is invalid. Both drivers go on with the write. */
static void cycle_ignored_command(void)
{
	struct binder_handle_cookie invalid = { .handle = INVALID_HANDLE };

	put_command(&sender, operation->argument, &invalid);
	TIMED(write_commands(&sender));
	drain_returns(&sender);
	expect(sender.in_size == 0);
}

static void cycle_unsupported_command(void)
{
	put_command(&sender, operation->argument, &(struct binder_pri_desc){});
	TIMED(expect(try_write_commands(&sender) == EINVAL));
}

static void cycle_unsupported_ioctl(void)
{
	TIMED(expect(ioctl(sender.fd, operation->argument, &(int64_t){ 0 }) < 0 && errno == EINVAL));
}

const struct operation failure_operations[] = {
	{ "fail-handle", set_up_invalid_handle, cycle_failed_transaction, EINVAL },
	{ "fail-full", set_up_full_buffer, cycle_failed_transaction, ENOSPC },
	{ "fail-oversized", set_up_oversized_call, cycle_failed_transaction, ENOSPC },
	{ "fail-pointer", set_up_invalid_pointer, cycle_failed_transaction, EFAULT },
	{ "fail-object", set_up_invalid_object, cycle_failed_transaction, EINVAL },
	{ "fail-fd", set_up_invalid_fd, cycle_failed_transaction, EBADF },
	{ "fail-reply", set_up_pair, cycle_unexpected_reply, 0 },
	{ "fail-dead", set_up_dead_handles, cycle_remote_call, BR_DEAD_REPLY },
	{ "fail-frozen", set_up_frozen_server, cycle_remote_call, BR_FROZEN_REPLY },
	{ "fail-abandoned", set_up_pair, cycle_abandoned_call, 0 },
	{ "pending-frozen", set_up_frozen_server, cycle_frozen_oneway, 0 },
	{ "spam-detection", set_up_spam, cycle_spam, 0 },
	{ "spam-suspect", set_up_spam, cycle_spam, 0 },
	{ "fail-acquire", set_up_remote_handles, cycle_ignored_command, BC_ACQUIRE },
	{ "fail-free", set_up_pair, cycle_ignored_command, BC_FREE_BUFFER },
	{ "attempt-acquire", set_up_pair, cycle_unsupported_command, BC_ATTEMPT_ACQUIRE },
	{ "acquire-result", set_up_pair, cycle_unsupported_command, BC_ACQUIRE_RESULT },
	{ "idle-timeout", set_up_pair, cycle_unsupported_ioctl, BINDER_SET_IDLE_TIMEOUT },
	{ "idle-priority", set_up_pair, cycle_unsupported_ioctl, BINDER_SET_IDLE_PRIORITY },
	{},
};
