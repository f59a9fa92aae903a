// SPDX-License-Identifier: GPL-2.0
/* With the default masks, invalid input logs a rate-limited line with the thread and the cause. */
#include <sys/mman.h>
#include <time.h>

#include "module.h"

/* The two drivers have different messages for each cause. */
static void expect_cause(void (*action)(struct binder *client), const char *on_c,
			 const char *on_rust)
{
	struct binder *client;

	new_manager();
	client = new_thread(new_process());
	trigger_log_line(action, client,
			 format("%s: %d:%d %s", driver_is_rust() ? "rust_binder" : "*",
				IDS(client), driver_is_rust() ? on_rust : on_c));
}

static void call_invalid_handle(struct binder *client)
{
	send_call(client, 4242, NULL);
	expect(client, BR_FAILED_REPLY);
}

SCENARIO(invalid_handle_is_logged)
{
	expect_cause(call_invalid_handle, "*invalid handle, 4242", "*no such handle*4242*");
}

static void send_bad_offset(struct binder *client)
{
	send_call(client, 0, PARCEL(.size = 32, .objects = 1, .offsets = { 30 }));
	expect(client, BR_FAILED_REPLY);
}

SCENARIO(bad_offset_is_logged)
{
	expect_cause(send_bad_offset, "*invalid offset*", "*offset does not point to a valid object*");
}

static void send_bad_pointer(struct binder *client)
{
	send_call(client, 0, PARCEL(.bytes = POINTER(8), .size = 8));
	expect(client, BR_FAILED_REPLY);
}

SCENARIO(bad_pointer_is_logged)
{
	expect_cause(send_bad_pointer, "*invalid data ptr", "*the data cannot be read*");
}

static void reply_without_transaction(struct binder *client)
{
	send_reply(client, NULL);
	expect(client, BR_FAILED_REPLY);
}

SCENARIO(reply_without_transaction_is_logged)
{
	expect_cause(reply_without_transaction, "*reply transaction with no transaction stack",
		     "*no transaction to reply to*");
}

static void free_unallocated_buffer(struct binder *client)
{
	command(client, BC_FREE_BUFFER, ADDRESS(client->map));
}

SCENARIO(free_of_unallocated_buffer_is_logged)
{
	expect_cause(free_unallocated_buffer, "BC_FREE_BUFFER no match*",
		     "BC_FREE_BUFFER *no buffer starts at this address*");
}

static void free_buffer_after_release(struct binder *client)
{
	struct binder_transaction_data request;
	struct parcel parcel = { .flags = TF_ONE_WAY };

	put_binder(&parcel, OBJECT, COOKIE, 0);
	oneway(new_process(), 0, &parcel);
	request = await(client, BR_TRANSACTION).txn;
	command(client, BC_RELEASE, get_txn_object(request, 0)->flat.handle);
	free_buffer(client, request);
}

SCENARIO(free_of_buffer_with_released_handle_is_logged)
{
	if (!driver_is_rust())
		SKIP("the C driver logs that as an error of its own");
	trigger_log_line(free_buffer_after_release, new_manager(), "*was already released*");
}

static void write_unknown_command(struct binder *client)
{
	CHECK_EQ(try_command(client, _IO('c', 99)), -EINVAL);
}

SCENARIO(unknown_command_is_logged)
{
	expect_cause(write_unknown_command, "unknown command 25443", "unknown command 0x6363*");
}

SCENARIO(failed_ioctl_is_logged_with_name_and_errno)
{
	expect_cause(write_unknown_command, "ioctl c0306201 ? returned -22",
		     "*BINDER_WRITE_READ failed: EINVAL *");
}

static void become_second_manager(struct binder *client)
{
	CHECK_EQ(binder_ioctl(client, BINDER_SET_CONTEXT_MGR, NULL), -EBUSY);
}

SCENARIO(second_manager_is_logged_as_failed_ioctl)
{
	expect_cause(become_second_manager, "ioctl 40046207 0 returned -16",
		     "*BINDER_SET_CONTEXT_MGR failed: EBUSY *");
}

static void issue_unknown_ioctl(struct binder *client)
{
	CHECK_EQ(binder_ioctl(client, _IO('b', 99), NULL), -EINVAL);
}

SCENARIO(unknown_ioctl_is_logged_with_number)
{
	expect_cause(issue_unknown_ioctl, "ioctl 6263 0 returned -22", "*0x6263* failed: EINVAL *");
}

#define OVERSIZED_LENGTH 1056768

static void send_oversized_call(struct binder *client)
{
	send_call(client, 0, SIZED(OVERSIZED_LENGTH));
	expect_error(client, BR_FAILED_REPLY, ENOSPC);
}

SCENARIO(oversized_transaction_is_logged_with_size_and_free_space)
{
	struct binder *server = new_manager(), *client = new_process();
	char *lines = trigger_log_line(send_oversized_call, client,
				       format("*%d*", OVERSIZED_LENGTH));

	expect_line(lines, "*%zu*", DEFAULT_MAP_SIZE);
	expect_line(lines, "*%d*", get_actor_pid(server));
	check_round_trip(client, server);
}

static void issue_invalid_requests(struct binder *client)
{
	issue_unknown_ioctl(client);
	CHECK_EQ(binder_ioctl(client, BINDER_WRITE_READ, NULL), -EFAULT);
	become_second_manager(client);
	CHECK_ERRNO(mmap(NULL, 1, PROT_WRITE, MAP_PRIVATE, client->fd, 0), EPERM);
	write_unknown_command(client);
}

SCENARIO(logging_of_invalid_input_is_rate_limited)
{
	int log = open_kernel_log();
	time_t start = time(NULL);
	struct binder *client;

	new_manager();
	client = new_process();
	for (int i = 0; i < 200; i++) {
		call_invalid_handle(client);
		send_bad_offset(client);
		free_unallocated_buffer(client);
		send_oversized_call(client);
		/* The C driver logs every one of these. */
		if (driver_is_rust())
			issue_invalid_requests(client);
	}
	/* A rate limit allows ten lines in five seconds, and a driver may have several limits. */
	CHECK_OP(count_lines(read_kernel_log(log), "*"), <=, 50 * (2 + (time(NULL) - start) / 5));
}
