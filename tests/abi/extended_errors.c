// SPDX-License-Identifier: GPL-2.0
/* BINDER_GET_EXTENDED_ERROR itself. The test of each failure checks that failure's errno. */
#include "fixture.h"

static void check_no_error(struct binder_extended_error error)
{
	CHECK_EQ(error.command, BR_OK);
	CHECK_EQ(error.param, 0);
}

static void send_failing_call(struct binder *client)
{
	send_call(client, NO_SUCH_HANDLE, NULL);
	expect(client, BR_FAILED_REPLY);
}

TEST(new_thread_has_no_extended_error)
{
	struct binder_extended_error error = get_extended_error(binder_open());

	check_no_error(error);
	CHECK_EQ(error.id, 0);
}

TEST(reading_extended_error_clears_it)
{
	struct binder *client = binder_open();
	struct binder_extended_error error;

	send_failing_call(client);
	CHECK_EQ(get_extended_error(client).command, BR_FAILED_REPLY);
	error = get_extended_error(client);
	check_no_error(error);
	CHECK_EQ(error.id, 0);
}

TEST(extended_error_is_cleared_when_copy_faults)
{
	struct binder *client = binder_open();

	send_failing_call(client);
	CHECK_EQ(binder_ioctl(client, BINDER_GET_EXTENDED_ERROR, POINTER(BAD_ADDRESS)), -EFAULT);
	check_no_error(get_extended_error(client));
}

TEST(extended_error_id_is_unique_per_failure)
{
	struct binder *client = binder_open();
	uint32_t first, second;

	send_failing_call(client);
	first = get_extended_error(client).id;
	send_failing_call(client);
	second = get_extended_error(client).id;
	CHECK(first && second);
	CHECK_NE(first, second);
}

SCENARIO(next_transaction_clears_extended_error)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder_extended_error error;

	send_failing_call(client);
	round_trip(client, 0, server, NULL);
	error = get_extended_error(client);
	check_no_error(error);
	CHECK_NE(error.id, 0);
}

SCENARIO(extended_error_is_per_thread)
{
	struct binder *client = new_process(), *other = new_thread(client);

	send_failing_call(client);
	check_no_error(get_extended_error(other));
	CHECK_EQ(get_extended_error(client).param, -EINVAL);
}

SCENARIO(failed_reply_sets_extended_error_of_caller_only)
{
	struct binder *server = new_manager(), *client = new_process();
	struct parcel parcel = {};

	put_handle(&parcel, NO_SUCH_HANDLE);
	deliver_call(client, 0, server, NULL);
	send_reply(server, &parcel);
	expect(server, BR_TRANSACTION_COMPLETE);
	check_no_error(get_extended_error(server));
	expect(client, BR_TRANSACTION_COMPLETE);
	expect_error(client, BR_FAILED_REPLY, EINVAL);
	round_trip(client, 0, server, NULL);
}

SCENARIO(server_death_sets_no_extended_error)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	kill_process(server);
	expect(client, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
	check_no_error(get_extended_error(client));
}
