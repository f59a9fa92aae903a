// SPDX-License-Identifier: GPL-2.0
/* A process can allocate up to each limit, then gets EDQUOT, and can recover. */
#include "flooder.h"
#include "runner.h"

static struct flooder set_up_flooder(void)
{
	if (!driver_is_rust())
		SKIP("the C driver has no limits");
	start_manager();
	return new_flooder();
}

static void check_limit_error(int error, size_t limit, const char *name)
{
	CHECK_EQ(error, EDQUOT);
	check_limit_was_logged(limit, name);
	check_others_unaffected();
}

/* The flooder already has `initial_count` items of the kind. */
static struct flooder fill_to_limit(flood_fn *flood, size_t limit, size_t initial_count,
				    const char *name)
{
	struct flooder flooder = set_up_flooder();

	CHECK_EQ(flood(&flooder, limit - initial_count), 0);
	check_limit_error(flood(&flooder, 1), limit, name);
	return flooder;
}

/* The limit counts the nodes that are created while others are unacknowledged and have no ref. */
TEST(process_with_unacknowledged_nodes_creates_at_most_262144_more)
{
	struct flooder flooder = set_up_flooder();
	binder_uintptr_t last;

	CHECK_EQ(flood_nodes(&flooder, 1024), 0);
	CHECK_EQ(flood_nodes(&flooder, 262144), 0);
	check_limit_error(flood_nodes(&flooder, 1), 262144, "Nodes");
	CHECK_EQ(flooder.last_error, BR_FAILED_REPLY);

	last = FIRST_NODE + flooder.created_count - 1;
	command(flooder.sender, BC_INCREFS_DONE, last, 0);
	command(flooder.sender, BC_ACQUIRE_DONE, last, 0);
	CHECK_EQ(drain_returns(&flooder, flooder.sender, BR_DECREFS), 1);
	CHECK_EQ(flood_nodes(&flooder, 1), 0);
}

TEST(client_that_holds_and_drops_many_refs_brings_no_server_to_limit)
{
	const size_t per_file = 132 * 1024;
	struct binder *handle_holders[2];
	size_t released_count = 0;
	struct flooder flooder;

	start_manager();
	flooder = new_flooder();
	flooder.sends_acks = true;
	/* One file cannot hold enough handles. */
	for (size_t i = 0; i < ARRAY_SIZE(handle_holders); i++) {
		CHECK_EQ(flood_weak_handles(&flooder, per_file), 0);
		handle_holders[i] = flooder.receiver;
		replace_receiver(&flooder);
	}
	CHECK_EQ(flood_unread_objects(&flooder, 1), 0);

	/* The server does not read the releases yet. */
	for (size_t i = 0; i < ARRAY_SIZE(handle_holders); i++)
		binder_close(handle_holders[i]);
	CHECK_EQ(send_new_objects(&flooder, 1024), 0);
	WAIT_UNTIL((released_count += drain_returns(&flooder, flooder.sender, BR_DECREFS)) >=
		   2 * per_file);
	CHECK_EQ(released_count, 2 * per_file);
}

TEST(process_has_at_most_262144_refs)
{
	struct flooder flooder = fill_to_limit(flood_refs, 262144, 1, "Refs");

	CHECK_EQ(flooder.last_error, BR_FAILED_REPLY);
	command(flooder.receiver, BC_RELEASE, 1000);
	CHECK_EQ(flood_refs(&flooder, 1), 0);
}

TEST(process_has_at_most_262144_notification_requests)
{
	struct flooder flooder = fill_to_limit(flood_notifications, 262144, 0, "Notifications");

	CHECK_EQ(drain_returns(&flooder, flooder.sender, BR_CLEAR_DEATH_NOTIFICATION_DONE), 262144);
	CHECK_EQ(flooder.last_error, BR_ERROR);
	CHECK_EQ(flood_notifications(&flooder, 262144), 0);
	CHECK_EQ(try_command(flooder.sender, BC_REQUEST_FREEZE_NOTIFICATION,
			     flooder.to_receiver, 1), -EDQUOT);
}

/* The receiver replies to each transaction, and does not free its buffer. */
static int keep_buffers(struct flooder *flooder, size_t count)
{
	while (count--) {
		send_call(flooder->sender, flooder->to_receiver, NULL);
		if (read_returns(flooder->receiver) == -EAGAIN)
			return -get_extended_error(flooder->sender).param;
		await(flooder->receiver, BR_TRANSACTION);
		reply(flooder->receiver, NULL);
		free_buffer(flooder->sender, await(flooder->sender, BR_REPLY).txn);
	}
	return 0;
}

TEST(process_has_at_most_131072_buffers)
{
	struct flooder flooder = fill_to_limit(keep_buffers, 131072, 0, "Buffers");

	expect(flooder.sender, BR_FAILED_REPLY);
}

TEST(oneway_transactions_are_limited_to_65536_buffers_and_replies_still_succeed)
{
	struct flooder flooder = fill_to_limit(flood_buffers, 65536, 0, "BuffersForOneway");

	CHECK_EQ(flooder.last_error, BR_FAILED_REPLY);
	free_buffer(flooder.receiver, expect(flooder.receiver, BR_TRANSACTION).txn);
	CHECK_EQ(flood_buffers(&flooder, 1), 0);

	send_call(flooder.receiver, flooder.to_sender, NULL);
	free_buffer(flooder.sender, await(flooder.sender, BR_TRANSACTION).txn);
	reply(flooder.sender, NULL);
	await(flooder.receiver, BR_REPLY);
}

/* The chain is then 262,144 deep, and the process's exit unwinds it. */
TEST(process_has_at_most_131072_incoming_transactions)
{
	struct flooder flooder = fill_to_limit(flood_calls, 131072, 0, "Calls");

	expect(flooder.sender, BR_FAILED_REPLY);
	reply(flooder.sender, NULL);
	free_buffer(flooder.receiver, await(flooder.receiver, BR_REPLY).txn);
	reply(flooder.receiver, NULL);
	free_buffer(flooder.sender, await(flooder.sender, BR_REPLY).txn);
	CHECK_EQ(flood_calls(&flooder, 1), 0);
}

TEST(process_has_at_most_1048576_unread_completions_regardless_of_other_work)
{
	const size_t limit = 1048576;
	struct flooder flooder = set_up_flooder();

	CHECK_EQ(flood_nodes(&flooder, 1000), 0);
	CHECK_EQ(flood_notifications(&flooder, 1000), 0);
	flooder.created_count = 0;
	CHECK_EQ(flood_returns(&flooder, limit), 0);
	check_limit_error(flood_returns(&flooder, 1), limit, "QueueEntries");

	/* It can still receive transactions. */
	send_oneway(flooder.receiver, flooder.to_sender, NULL);
	expect(flooder.receiver, BR_TRANSACTION_PENDING_FROZEN);

	CHECK_EQ(drain_returns(&flooder, flooder.sender, BR_TRANSACTION_PENDING_FROZEN), limit);
	CHECK_EQ(flooder.last_error, BR_FAILED_REPLY);
	CHECK_EQ(flood_returns(&flooder, 1), 0);
}

TEST(transaction_carries_at_most_32768_files)
{
	struct flooder flooder = set_up_flooder();

	check_limit_error(send_files(&flooder, 32769), 32768, "FilesInACall");
	CHECK_EQ(flooder.last_error, BR_FAILED_REPLY);
	CHECK_EQ(send_files(&flooder, 32768), 0);
}
