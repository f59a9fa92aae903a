// SPDX-License-Identifier: GPL-2.0
/* BINDER_THREAD_EXIT at each stage of a call. */
#include "fixture.h"

SCENARIO(thread_exit_fails_incoming_transaction)
{
	struct binder *server = new_small_manager(0), *client = new_process();
	received_t request = deliver_call(client, 0, server, PATTERN(64));

	exit_thread(server);
	expect(client, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
	/* The buffer belongs to the process, not to the thread. */
	switch_to(server);
	CHECK_BYTES(get_txn_data(request), pattern, 64);
	free_buffer(server, request);
	check_mapping_is_free(client, server);
}

SCENARIO(thread_exit_leaves_process_work_to_other_threads)
{
	struct binder *server = new_manager(), *other = new_pool_thread(server);
	struct binder *client = new_process();

	send_call(client, 0, NULL);
	exit_thread(server);
	expect(other, BR_TRANSACTION);
	deliver_reply(other, client, NULL);
}

SCENARIO(exited_caller_gets_no_reply_and_can_call_again)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	exit_thread(client);
	send_call(client, 0, NULL);
	reply(server, PARCEL(.code = 1));
	expect_nothing(client);
	expect(server, BR_TRANSACTION);
	CHECK_EQ(deliver_reply(server, client, PARCEL(.code = 2)).code, 2);
}

TEST(thread_exit_clears_errors)
{
	struct binder *client = binder_open();

	send_call(client, NO_SUCH_HANDLE, NULL);
	exit_thread(client);
	exit_thread(client);
	expect_nothing(client);
	CHECK_EQ(get_extended_error(client).command, BR_OK);
}

SCENARIO(task_reusing_dead_thread_tid_gets_new_state)
{
	struct binder *opener = new_process(), *first, *second;
	int inherited = SYS(dup(opener->fd));

	first = new_child(opener);
	first->fd = inherited;
	send_call(first, NO_SUCH_HANDLE, NULL);
	kill_process(first);
	second = new_child_with_pid(opener, get_actor_pid(first));
	second->fd = inherited;
	/* The C driver identifies a thread only by its tid. */
	if (!driver_is_rust())
		expect(second, BR_FAILED_REPLY);
	expect_nothing(second);
}

/* The C driver never frees a buffer whose thread exits without reading it. */
static void check_buffer_was_freed(struct binder *client, struct binder *manager)
{
	if (driver_is_rust()) {
		check_mapping_is_free(client, manager);
	} else {
		send_call(client, 0, PATTERN(manager->map_size));
		expect_error(client, BR_FAILED_REPLY, ENOSPC);
	}
}

SCENARIO(thread_exit_frees_unread_reply)
{
	struct ref ref = new_ref(0);

	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	reply(ref.owner, PATTERN(64));
	exit_thread(ref.holder);
	check_buffer_was_freed(ref.owner, ref.holder);
}

SCENARIO(thread_exit_fails_and_frees_unread_nested_transaction)
{
	struct ref ref = new_ref(0);

	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	send_call(ref.owner, 0, PATTERN(64));
	exit_thread(ref.holder);
	expect(ref.owner, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
	reply(ref.owner, NULL);
	check_buffer_was_freed(ref.owner, ref.holder);
}

SCENARIO(thread_exit_fails_and_frees_unread_transaction)
{
	struct binder *server = new_small_manager(0), *client = new_process();
	struct short_read read;

	start_short_read(server, &read);
	send_call(client, 0, PATTERN(64));
	exit_thread(server);
	expect(client, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY);
	check_buffer_was_freed(client, server);
}

SCENARIO(thread_exit_requeues_unread_oneway_transaction)
{
	struct binder *server = new_small_manager(0), *client = new_process();
	struct binder *other = new_pool_thread(server);
	struct short_read read;

	start_short_read(server, &read);
	oneway(client, 0, PARCEL(.code = 1));
	oneway(client, 0, PARCEL(.code = 2));
	CHECK_EQ(finish_ioctl(server), 0);
	start_read(other);
	exit_thread(server);
	/* The C driver drops the transaction, and never dispatches the node's later ones. */
	for (uint32_t code = 1; driver_is_rust() && code <= 2; code++) {
		received_t request = expect(other, BR_TRANSACTION).txn;

		CHECK_EQ(request.code, code);
		free_buffer(other, request);
	}
	expect_nothing(server);
	check_buffer_was_freed(client, server);
}

SCENARIO(second_unread_dead_reply_is_not_dropped)
{
	struct binder *server = new_manager(), *client = new_process();

	for (int i = 0; i < 2; i++) {
		deliver_call(client, 0, server, NULL);
		exit_thread(server);
	}
	expect(client, BR_TRANSACTION_COMPLETE, BR_DEAD_REPLY, BR_TRANSACTION_COMPLETE);
	if (driver_is_rust())
		expect(client, BR_DEAD_REPLY);
	expect_nothing(client);
}

SCENARIO(node_is_callable_after_sender_exits_without_reading_acquire)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct binder *sender = new_thread(owner);
	struct parcel parcel = {};

	put_binder(&parcel, OBJECT, COOKIE, 0);
	send_oneway(sender, 0, &parcel);
	exit_thread(sender);
	expect(manager, BR_TRANSACTION);
	CHECK_EQ(deliver_call(manager, 1, owner, NULL).target.ptr, OBJECT);
}
