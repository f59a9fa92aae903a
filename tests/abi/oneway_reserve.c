// SPDX-License-Identifier: GPL-2.0
/*
 * In addition to the async space, which is half of the mapping, 1/128 of the mapping is reserved
 * for oneway senders with very low usage. Without `fair`, and on the C driver, there is no reserve.
 */
#include "fixture.h"

#define MAP_SIZE (256 * 1024)
#define RESERVE (MAP_SIZE / 128)
#define UID_QUOTA (RESERVE / 4)

static struct binder *create_server(void)
{
	struct binder *server = new_process_with(0, MAP_SIZE);

	become_manager(server);
	command(server, BC_ENTER_LOOPER);
	return server;
}

static bool try_send_oneway(struct binder *sender, size_t size)
{
	send_oneway(sender, 0, PATTERN(size));
	if (read_next_return(sender).code == BR_TRANSACTION_COMPLETE)
		return true;
	CHECK_EQ(get_extended_error(sender).param, -ENOSPC);
	return false;
}

static struct binder *new_sender(uid_t uid)
{
	struct binder *sender = new_process_with(0, PAGE);

	switch_to(sender);
	SYS(setuid(uid));
	return sender;
}

/* Returns the process that has filled the async space. */
static struct binder *fill_async_space(void)
{
	struct binder *flooder = new_process();

	CHECK(try_send_oneway(flooder, MAP_SIZE / 2));
	return flooder;
}

SCENARIO(reserve_admits_new_sender_but_not_flooder)
{
	struct binder *server = create_server(), *flooder = fill_async_space();

	CHECK(!try_send_oneway(flooder, 8));
	CHECK_EQ(try_send_oneway(new_process(), 100), driver_is_fair());
	free_buffer(server, expect(server, BR_TRANSACTION).txn);
	if (driver_is_fair()) {
		received_t request = expect(server, BR_TRANSACTION).txn;

		CHECK_BYTES(get_txn_data(request), pattern, 100);
		free_buffer(server, request);
	}
	CHECK(try_send_oneway(flooder, MAP_SIZE / 2));
}

SCENARIO(single_sender_is_limited_to_async_space)
{
	create_server();
	CHECK(!try_send_oneway(new_process(), MAP_SIZE / 2 + 8));
}

SCENARIO(reserve_limits_buffer_count_and_size_per_sender)
{
	struct binder *small_sender = new_process(), *large_sender = new_sender(TEST_UID);
	int accepted_count = 0;

	create_server();
	fill_async_space();
	while (try_send_oneway(small_sender, 8))
		accepted_count++;
	CHECK_EQ(accepted_count, driver_is_fair() ? 8 : 0);
	CHECK(!try_send_oneway(large_sender, UID_QUOTA + 8));
	CHECK_EQ(try_send_oneway(large_sender, UID_QUOTA), driver_is_fair());
	CHECK(!try_send_oneway(large_sender, 8));
}

SCENARIO(one_uid_cannot_exhaust_reserve_with_many_processes)
{
	create_server();
	fill_async_space();
	for (int i = 0; i < 2; i++)
		CHECK_EQ(try_send_oneway(new_sender(TEST_UID), UID_QUOTA / 2), driver_is_fair());
	CHECK(!try_send_oneway(new_sender(TEST_UID), 8));
	CHECK_EQ(try_send_oneway(new_sender(TEST_UID + 1), 8), driver_is_fair());
}

SCENARIO(sync_space_shrinks_by_at_most_reserve)
{
	struct binder *server = create_server();

	fill_async_space();
	for (int i = 0; i < 4; i++)
		CHECK_EQ(try_send_oneway(new_sender(TEST_UID + i), UID_QUOTA), driver_is_fair());
	CHECK(!try_send_oneway(new_sender(TEST_UID + 4), 8));
	expect(server, BR_TRANSACTION);
	round_trip(new_process(), 0, server, PATTERN(MAP_SIZE / 2 - RESERVE));
}
