// SPDX-License-Identifier: GPL-2.0
/* A process dies at each stage of a call. */
#include "fixture.h"

SCENARIO(transaction_to_dead_node_gets_dead_reply)
{
	struct ref ref = new_ref(0);

	kill_and_wait_for_release(ref.owner);
	send_call(ref.holder, ref.handle, NULL);
	expect_error(ref.holder, BR_DEAD_REPLY, EINVAL);
	send_oneway(ref.holder, ref.handle, NULL);
	expect_error(ref.holder, BR_DEAD_REPLY, EINVAL);
}

SCENARIO(server_death_fails_read_and_queued_transactions)
{
	struct binder *server = new_manager(), *served = new_process();
	struct binder *queued = new_thread(served), *sender = new_thread(served);

	deliver_call(served, 0, server, NULL);
	send_call(queued, 0, NULL);
	oneway(sender, 0, NULL);
	oneway(sender, 0, NULL);
	start_read(served);
	start_read(queued);
	kill_and_wait_for_release(server);
	expect(served, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
	expect(queued, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
	expect_nothing(sender);
	round_trip(served, 0, new_manager(), NULL);
}

SCENARIO(reply_is_delivered_after_server_death)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	send_reply(server, PATTERN(64));
	kill_and_wait_for_release(server);
	CHECK_BYTES(get_txn_data(expect(client, BR_TRANSACTION_COMPLETE, BR_REPLY).txn), pattern,
		    64);
	expect_nothing(client);
}

SCENARIO(transaction_from_dead_caller_is_delivered_with_pid_0)
{
	struct binder *server = new_small_manager(0), *client = new_process();
	struct parcel parcel = {};
	received_t request;

	put_binder(&parcel, OBJECT, COOKIE, 0);
	send_call(client, 0, &parcel);
	kill_and_wait_for_release(client);
	request = expect(server, BR_TRANSACTION).txn;
	CHECK_EQ(request.sender_pid, 0);
	send_call(server, get_txn_object(request, 0)->flat.handle, NULL);
	expect(server, BR_DEAD_REPLY);
	free_buffer(server, request);
	reply(server, NULL);
	check_mapping_is_free(new_process(), server);
}

SCENARIO(reply_to_dead_caller_completes_and_holds_no_references)
{
	struct binder *server = new_manager(), *client = new_process();
	struct tracked_pipe tracked_pipe = new_tracked_pipe(server);
	struct parcel parcel = {};

	put_binder(&parcel, OBJECT, COOKIE, 0);
	put_fd(&parcel, tracked_pipe.fd);
	deliver_call(client, 0, server, PARCEL(.flags = TF_ACCEPT_FDS));
	kill_and_wait_for_release(client);
	send_reply(server, &parcel);
	expect(server, BR_TRANSACTION_COMPLETE);
	CHECK_EQ(get_extended_error(server).command, BR_OK);
	CHECK_EQ(find_next_node(server, 0).ptr, 0);
	CHECK(!is_pipe_open(&tracked_pipe));
	round_trip(new_process(), 0, server, NULL);
}

SCENARIO(caller_death_releases_objects_of_unread_reply)
{
	struct binder *server = new_manager(), *client = new_process();
	struct parcel parcel = {};

	put_binder(&parcel, OBJECT, COOKIE, 0);
	deliver_call(client, 0, server, NULL);
	reply(server, &parcel);
	kill_process(client);
	expect(server, BR_RELEASE, BR_DECREFS);
}

SCENARIO(oneway_transactions_are_delivered_after_sender_death)
{
	struct binder *server = new_manager(), *client = new_process();

	send_oneway(client, 0, PARCEL(.code = 1));
	send_oneway(client, 0, PARCEL(.code = 2));
	kill_and_wait_for_release(client);
	free_buffer(server, expect(server, BR_TRANSACTION).txn);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, 2);
}

/* The holder has called the owner, which has sent a nested transaction to the holder. */
static struct ref new_nested_call(void)
{
	struct ref ref = new_ref(0);

	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	send_call(ref.owner, 0, NULL);
	return ref;
}

SCENARIO(caller_in_nested_transaction_reads_dead_reply_after_replying)
{
	struct ref ref = new_nested_call();

	expect(ref.holder, BR_TRANSACTION_COMPLETE, BR_TRANSACTION);
	kill_and_wait_for_release(ref.owner);
	expect_nothing(ref.holder);
	send_reply(ref.holder, NULL);
	expect(ref.holder, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
	round_trip(new_process(), 0, ref.holder, NULL);
}

SCENARIO(unread_nested_transaction_from_dead_server_precedes_dead_reply)
{
	struct ref ref = new_nested_call();

	kill_and_wait_for_release(ref.owner);
	CHECK_EQ(expect(ref.holder, BR_TRANSACTION_COMPLETE, BR_TRANSACTION).txn.sender_pid, 0);
	send_reply(ref.holder, NULL);
	expect(ref.holder, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
}

static void check_server_unwinds(struct binder *server)
{
	expect(server, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
	send_reply(server, NULL);
	expect(server, BR_TRANSACTION_COMPLETE);
	send_reply(server, NULL);
	expect_error(server, BR_FAILED_REPLY, EPROTO);
}

SCENARIO(caller_death_fails_read_nested_transaction)
{
	struct ref ref = new_nested_call();

	await(ref.holder, BR_TRANSACTION);
	kill_and_wait_for_release(ref.holder);
	check_server_unwinds(ref.owner);
}

SCENARIO(caller_death_fails_unread_nested_transaction)
{
	struct ref ref = new_nested_call();

	kill_and_wait_for_release(ref.holder);
	check_server_unwinds(ref.owner);
}

struct chain {
	struct binder *first, *middle, *last;
};

static struct chain new_chain(void)
{
	struct ref ref = new_ref(0);
	struct chain chain = { new_process(), ref.holder, ref.owner };

	deliver_call(chain.first, 0, chain.middle, NULL);
	deliver_call(chain.middle, ref.handle, chain.last, NULL);
	return chain;
}

SCENARIO(death_at_end_of_chain_fails_only_last_call)
{
	struct chain chain = new_chain();

	kill_and_wait_for_release(chain.last);
	expect(chain.middle, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
	expect_nothing(chain.first);
	deliver_reply(chain.middle, chain.first, NULL);
}

SCENARIO(death_at_start_of_chain_fails_no_call)
{
	struct chain chain = new_chain();

	kill_and_wait_for_release(chain.first);
	expect_nothing(chain.middle);
	deliver_reply(chain.last, chain.middle, NULL);
	reply(chain.middle, NULL);
	expect_nothing(chain.middle);
}

SCENARIO(death_in_mid_chain_is_reported_when_last_process_replies)
{
	struct chain chain = new_chain();

	kill_and_wait_for_release(chain.middle);
	expect_nothing(chain.first);
	reply(chain.last, NULL);
	expect(chain.first, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
}

SCENARIO(death_in_mid_chain_is_reported_when_last_process_dies)
{
	struct chain chain = new_chain();

	kill_and_wait_for_release(chain.middle);
	kill_process(chain.last);
	expect(chain.first, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
	expect_nothing(chain.first);
}

SCENARIO(nested_transaction_reaches_caller_after_death_in_mid_chain)
{
	struct ref ref = new_ref(0);
	struct binder *first = new_thread(ref.owner), *last = new_process();
	uint32_t to_last = publish_node(last, ref.holder, OBJECT, 0);
	uint32_t inbound = forward_handle(ref.holder, ref.handle, last);

	deliver_call(first, 0, ref.holder, NULL);
	deliver_call(ref.holder, to_last, last, NULL);
	kill_and_wait_for_release(ref.holder);
	round_trip(last, inbound, first, NULL);
	reply(last, NULL);
	expect(first, BR_DEAD_REPLY);
}

SCENARIO(process_is_released_after_last_close_and_munmap)
{
	struct binder *client = new_process(), *server = new_manager();
	int copy = SYS(dup(server->fd));

	SYS(close(server->fd));
	server->fd = copy;
	deliver_call(client, 0, server, NULL);
	SYS(close(copy));
	expect_nothing(client);
	switch_to(server);
	SYS(munmap(server->map, server->map_size));
	await(client, BR_DEAD_REPLY);
}

SCENARIO(release_completes_before_close_returns)
{
	struct binder *server = new_manager(), *client = new_process(), *next_manager;

	deliver_call(client, 0, server, NULL);
	next_manager = binder_open();
	binder_close(server);
	/* The C driver's release is asynchronous. */
	if (driver_is_rust()) {
		become_manager(next_manager);
		CHECK_EQ(poll_return(client).code, BR_TRANSACTION_COMPLETE);
	}
	await(client, BR_DEAD_REPLY);
}
