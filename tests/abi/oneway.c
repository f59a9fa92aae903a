// SPDX-License-Identifier: GPL-2.0
/* Oneway calls. */
#include "fixture.h"

SCENARIO(oneway_transaction_completes_before_it_is_read)
{
	struct binder *server = new_manager(), *client = new_process();
	received_t request;

	send_oneway(client, 0, PATTERN(20));
	expect(client, BR_TRANSACTION_COMPLETE);
	request = expect(server, BR_TRANSACTION).txn;
	CHECK_EQ(request.flags, TF_ONE_WAY);
	CHECK_BYTES(get_txn_data(request), pattern, 20);
}

SCENARIO(oneway_transaction_has_euid_but_no_pid)
{
	struct binder *server = new_manager(), *client = new_process();
	received_t request;

	SYS(seteuid(TEST_UID));
	request = deliver_oneway(client, 0, server, NULL);
	CHECK_EQ(request.sender_pid, 0);
	CHECK_EQ(request.sender_euid, TEST_UID);
}

SCENARIO(reply_to_oneway_transaction_fails)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_oneway(client, 0, server, NULL);
	send_reply(server, NULL);
	expect_error(server, BR_FAILED_REPLY, EPROTO);
	expect_nothing(client);
}

SCENARIO(oneway_transactions_to_one_node_are_serialised_in_order)
{
	struct binder *server = new_manager(), *other = new_pool_thread(server);
	struct binder *clients[] = { new_process(), new_process() };

	for (uint32_t code = 0; code < 6; code++)
		oneway(clients[code % 2], 0, PARCEL(.code = code));
	for (uint32_t code = 0; code < 6; code++) {
		received_t request = expect(server, BR_TRANSACTION).txn;

		CHECK_EQ(request.code, code);
		expect_nothing(server);
		expect_nothing(other);
		free_buffer(server, request);
	}
	expect_nothing(server);
}

SCENARIO(freeing_oneway_buffer_wakes_thread_for_next)
{
	struct binder *server = new_manager(), *waiting_thread = new_pool_thread(server);
	struct binder *client = new_process();
	received_t first = deliver_oneway(client, 0, server, NULL);

	start_read(waiting_thread);
	oneway(client, 0, PARCEL(.code = 2));
	free_buffer(server, first);
	CHECK_EQ(expect(waiting_thread, BR_TRANSACTION).txn.code, 2);
}

SCENARIO(oneway_transactions_to_different_nodes_are_independent)
{
	struct ref ref = new_ref(0);
	uint32_t second = publish_node(ref.owner, ref.holder, OBJECT + 8, 0);

	deliver_oneway(ref.holder, ref.handle, ref.owner, NULL);
	oneway(ref.holder, ref.handle, NULL);
	CHECK_EQ(deliver_oneway(ref.holder, second, ref.owner, NULL).target.ptr, OBJECT + 8);
}

SCENARIO(sync_transaction_bypasses_async_todo)
{
	struct binder *server = new_manager(), *client = new_process();
	received_t first = deliver_oneway(client, 0, server, NULL), synchronous;

	oneway(client, 0, PARCEL(.code = 2));
	synchronous = deliver_call(client, 0, server, PARCEL(.code = 3));
	CHECK_EQ(synchronous.code, 3);
	free_buffer(server, synchronous);
	deliver_reply(server, client, NULL);
	expect_nothing(server);
	free_buffer(server, first);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, 2);
}

SCENARIO(dispatched_oneway_transaction_queues_behind_process_work)
{
	struct binder *server = new_manager(), *client = new_process();
	received_t first = deliver_oneway(client, 0, server, NULL);

	oneway(client, 0, PARCEL(.code = 2));
	send_call(client, 0, PARCEL(.code = 3));
	free_buffer(server, first);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, 3);
}

SCENARIO(thread_awaiting_reply_can_send_oneway_transactions)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	send_oneway(client, 0, NULL);
	expect(client, BR_TRANSACTION_COMPLETE, BR_TRANSACTION_COMPLETE);
	deliver_reply(server, client, NULL);
	expect(server, BR_TRANSACTION);
}

SCENARIO(async_space_is_half_of_mapping)
{
	struct binder *server = new_small_manager(0), *client = new_process();
	received_t first;

	send_oneway(client, 0, PATTERN(SMALL_MAP / 2 + 1));
	expect_error(client, BR_FAILED_REPLY, ENOSPC);
	first = deliver_oneway(client, 0, server, PATTERN(SMALL_MAP / 4));
	oneway(client, 0, PATTERN(SMALL_MAP / 4));
	send_oneway(client, 0, NULL);
	expect_error(client, BR_FAILED_REPLY, ENOSPC);
	round_trip(client, 0, server, PATTERN(SMALL_MAP / 2));
	free_buffer(server, first);
	oneway(client, 0, PATTERN(SMALL_MAP / 4));
}

SCENARIO(failed_oneway_transaction_holds_no_space_and_blocks_no_queue)
{
	struct binder *server = new_small_manager(0), *client = new_process();

	send_oneway(client, 0, PARCEL(.bytes = POINTER(BAD_ADDRESS), .size = SMALL_MAP / 2));
	expect_error(client, BR_FAILED_REPLY, EFAULT);
	deliver_oneway(client, 0, server, PATTERN(SMALL_MAP / 2));
}

SCENARIO(failed_oneway_transaction_does_not_dispatch_next)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_oneway(client, 0, server, NULL);
	oneway(client, 0, NULL);
	send_oneway(client, 0, PARCEL(.bytes = POINTER(BAD_ADDRESS), .size = 8));
	expect(client, BR_FAILED_REPLY);
	expect_nothing(server);
}
