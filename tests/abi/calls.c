// SPDX-License-Identifier: GPL-2.0
/* Synchronous calls and their replies. */
#include <sys/syscall.h>

#include "peer.h"
#include "fixture.h"

SCENARIO(transaction_carries_code_flags_and_data)
{
	const uint32_t flags = TF_ACCEPT_FDS | TF_ROOT_OBJECT | TF_STATUS_CODE | 0x80000000;
	struct binder *server = new_manager(), *client = new_process();
	received_t request;

	send_call(client, 0, PATTERN(13, .code = 0xdeadbeef, .flags = flags));
	request = expect(server, BR_TRANSACTION).txn;
	CHECK_EQ(request.code, 0xdeadbeef);
	CHECK_EQ(request.flags, flags);
	CHECK_EQ(request.data_size, 13);
	CHECK_EQ(request.offsets_size, 0);
	CHECK_EQ(request.data.ptr.buffer, ADDRESS(server->map));
	CHECK_EQ(request.data.ptr.offsets, request.data.ptr.buffer + 16);
	CHECK_BYTES(get_txn_data(request), pattern, 13);
}

SCENARIO(reply_carries_code_flags_and_data_but_no_target)
{
	struct ref ref = new_ref(0);
	received_t result;

	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	send_reply(ref.owner, PATTERN(4, .code = 9, .flags = TF_STATUS_CODE));
	expect(ref.owner, BR_TRANSACTION_COMPLETE);
	result = expect(ref.holder, BR_TRANSACTION_COMPLETE, BR_REPLY).txn;
	CHECK_EQ(result.code, 9);
	CHECK_EQ(result.flags, TF_STATUS_CODE);
	CHECK_EQ(result.target.ptr, 0);
	CHECK_EQ(result.cookie, 0);
	CHECK_EQ(result.data_size, 4);
	CHECK_BYTES(get_txn_data(result), pattern, 4);
}

SCENARIO(transaction_carries_ptr_and_cookie_of_target_node)
{
	struct ref ref = new_ref(0);
	received_t request = deliver_call(ref.holder, ref.handle, ref.owner, NULL);

	CHECK_EQ(request.target.ptr, OBJECT);
	CHECK_EQ(request.cookie, COOKIE);
}

SCENARIO(payload_is_copied_at_send_time)
{
	struct binder *server = new_manager(), *client = new_process();
	struct parcel parcel = {};

	put_bytes(&parcel, "before", 7);
	send_call(client, 0, &parcel);
	strcpy((char *)parcel.data, "after");
	CHECK_STR(get_txn_data(expect(server, BR_TRANSACTION).txn), "before");
}

SCENARIO(payloads_around_page_boundaries_arrive_intact)
{
	const size_t sizes[] = { 1, 7, 8, PAGE - 8, PAGE - 1, PAGE, PAGE + 1, 3 * PAGE + 5 };
	struct binder *server = new_manager(), *client = new_process();

	/* Offsets the later buffers from the page boundary. */
	deliver_oneway(client, 0, server, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		round_trip(client, 0, server, PARCEL(.bytes = pattern + i, .size = sizes[i]));
}

SCENARIO(empty_transaction_needs_no_valid_pointers)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder_transaction_data_sg sent = {
		.transaction_data.data.ptr = { BAD_ADDRESS, BAD_ADDRESS },
	};

	send_raw(client, BC_TRANSACTION, &sent);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.data_size, 0);
}

SCENARIO(sync_transaction_complete_does_not_wake_caller)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	start_read(client);
	reply(server, NULL);
	expect(client, BR_TRANSACTION_COMPLETE, BR_REPLY);
}

SCENARIO(driver_overwrites_sender_pid_and_euid)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder *thread = new_thread(client);
	struct binder_transaction_data_sg forged = {
		.transaction_data = { .cookie = COOKIE, .sender_pid = 1, .sender_euid = 0 },
	};
	received_t request;

	SYS(seteuid(TEST_UID));
	send_raw(thread, BC_TRANSACTION, &forged);
	request = expect(server, BR_TRANSACTION).txn;
	CHECK_EQ(request.sender_pid, get_actor_pid(client));
	CHECK_EQ(request.sender_euid, TEST_UID);
	CHECK_EQ(request.cookie, 0);
}

SCENARIO(sender_euid_is_that_of_sending_thread)
{
	struct binder *server = new_manager(), *client = new_thread(new_process());
	/* Of Android's C drivers, only that of 6.12.89 has mainline's rule. */
	bool uses_group_leader = driver_is_android16_c() ? driver_is_early_android16_c() :
							   driver_is_android_c();

	/* Unlike the C library's function, the system call changes this thread alone. */
	switch_to(client);
	SYS(syscall(SYS_setresuid, -1, 1000, -1));
	CHECK_EQ(deliver_call(client, 0, server, NULL).sender_euid, uses_group_leader ? 0 : 1000);
}

SCENARIO(sender_euid_is_sampled_at_send_time)
{
	struct binder *server = new_manager(), *client = new_process();

	SYS(seteuid(TEST_UID));
	send_call(client, 0, NULL);
	SYS(seteuid(0));
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.sender_euid, TEST_UID);
}

SCENARIO(child_using_inherited_fd_acts_as_thread_of_opener)
{
	struct binder *server = new_manager(), *opener = new_process();
	int inherited = SYS(dup(opener->fd));
	struct binder *child = new_child(opener);

	child->fd = inherited;
	CHECK_EQ(deliver_call(child, 0, server, NULL).sender_pid, get_actor_pid(opener));
	reply(server, NULL);
	expect_nothing(opener);
	expect(child, BR_TRANSACTION_COMPLETE, BR_REPLY);
}

SCENARIO(thread_has_one_transaction_stack_per_open_file)
{
	struct binder *server = new_manager(), *second_server = new_pool_thread(server);
	struct binder *first, *second;

	switch_to(MAIN_PROCESS);
	first = binder_open();
	second = binder_open();
	send_call(first, 0, NULL);
	send_call(second, 0, NULL);
	expect(server, BR_TRANSACTION);
	expect(second_server, BR_TRANSACTION);
	reply(second_server, PARCEL(.code = 2));
	reply(server, PARCEL(.code = 1));
	switch_to(MAIN_PROCESS);
	CHECK_EQ(await(first, BR_REPLY).txn.code, 1);
	CHECK_EQ(await(second, BR_REPLY).txn.code, 2);
}

SCENARIO(reply_has_server_euid_and_no_pid)
{
	struct binder *server = new_manager(), *client = new_process();
	received_t result;

	deliver_call(client, 0, server, NULL);
	SYS(seteuid(TEST_UID));
	result = deliver_reply(server, client, NULL);
	CHECK_EQ(result.sender_pid, 0);
	CHECK_EQ(result.sender_euid, TEST_UID);
}

SCENARIO(transaction_to_secctx_node_requires_security_context)
{
	struct binder *server = new_small_manager(FLAT_BINDER_FLAG_TXN_SECURITY_CTX);
	struct binder *client = new_process();
	char context[256] = "";
	bool has_context = read(open("/proc/self/attr/current", O_RDONLY), context, 255) > 0;

	require(SECURITY_CONTEXTS);
	send_call(client, 0, NULL);
	if (has_context)
		CHECK_STR(POINTER(expect(server, BR_TRANSACTION_SEC_CTX).with_secctx.secctx),
			  context);
	else
		expect_error(client, BR_FAILED_REPLY, EOPNOTSUPP);
}

SCENARIO(transactions_are_queued_in_send_order)
{
	struct binder *server = new_manager(), *client = new_process();
	struct binder *clients[] = { new_thread(client), new_process(), client };

	for (uint32_t i = 0; i < ARRAY_SIZE(clients); i++)
		send_call(clients[i], 0, PARCEL(.code = i));
	for (uint32_t i = 0; i < ARRAY_SIZE(clients); i++) {
		CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, i);
		deliver_reply(server, clients[i], NULL);
	}
}

SCENARIO(reply_is_delivered_to_calling_thread)
{
	struct binder *server = new_manager(), *second_server = new_pool_thread(server);
	struct binder *client = new_process(), *second_client = new_thread(client);
	struct binder *idle = new_pool_thread(client);

	deliver_call(client, 0, server, NULL);
	deliver_call(second_client, 0, second_server, NULL);
	reply(second_server, PARCEL(.code = 2));
	reply(server, PARCEL(.code = 1));
	expect_nothing(idle);
	CHECK_EQ(await(client, BR_REPLY).txn.code, 1);
	CHECK_EQ(await(second_client, BR_REPLY).txn.code, 2);
}

SCENARIO(thread_with_incoming_transaction_dequeues_no_other)
{
	struct ref ref = new_ref(0);
	struct binder *second = new_thread(ref.holder);

	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	send_call(second, ref.handle, NULL);
	expect_nothing(ref.owner);
	send_reply(ref.owner, NULL);
	expect(ref.owner, BR_TRANSACTION_COMPLETE, BR_TRANSACTION);
}

SCENARIO(thread_awaiting_reply_dequeues_no_process_work)
{
	struct ref ref = new_ref(0);
	struct binder *unrelated_process = new_process();

	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	send_call(unrelated_process, 0, NULL);
	expect_nothing(ref.holder);
	deliver_reply(ref.owner, ref.holder, NULL);
	expect(ref.holder, BR_TRANSACTION);
}

SCENARIO(reply_with_oneway_flag_is_treated_as_reply)
{
	struct binder *server = new_manager(), *client = new_process_with(0, SMALL_MAP);

	deliver_call(client, 0, server, NULL);
	CHECK_EQ(deliver_reply(server, client, PATTERN(SMALL_MAP, .flags = TF_ONE_WAY)).flags,
		 TF_ONE_WAY);
}

SCENARIO(transaction_to_invalid_handle_fails)
{
	struct ref ref = new_ref(0);
	struct binder *unrelated_process = new_process();

	check_cannot_call(unrelated_process, ref.handle);
	check_cannot_call(unrelated_process, UINT32_MAX);
	expect_nothing(ref.owner);
	round_trip(unrelated_process, 0, ref.holder, NULL);
}

SCENARIO(reply_without_transaction_fails)
{
	struct binder *server = new_manager(), *client = new_process();

	send_reply(server, NULL);
	expect_error(server, BR_FAILED_REPLY, EPROTO);
	round_trip(client, 0, server, NULL);
	send_reply(server, NULL);
	expect_error(server, BR_FAILED_REPLY, EPROTO);
	expect_nothing(client);
}

SCENARIO(reply_from_other_thread_fails)
{
	struct binder *server = new_manager(), *other = new_pool_thread(server);
	struct binder *client = new_process();

	deliver_call(client, 0, server, NULL);
	send_reply(other, NULL);
	expect_error(other, BR_FAILED_REPLY, EPROTO);
	deliver_reply(server, client, NULL);
}

SCENARIO(reply_to_outgoing_transaction_fails)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	send_reply(client, NULL);
	expect(client, BR_TRANSACTION_COMPLETE);
	expect_error(client, BR_FAILED_REPLY, EPROTO);
	deliver_reply(server, client, NULL);
}

SCENARIO(second_outgoing_transaction_fails)
{
	struct binder *server = new_manager(), *client = new_process();

	send_call(client, 0, PARCEL(.code = 1));
	send_call(client, 0, PARCEL(.code = 2));
	expect(client, BR_TRANSACTION_COMPLETE);
	expect_error(client, BR_FAILED_REPLY, EPROTO);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, 1);
	deliver_reply(server, client, NULL);
	expect_nothing(server);
}

SCENARIO(call_with_unread_transaction_in_thread_todo_fails)
{
	struct ref ref = new_ref(0);
	struct short_read read;

	start_short_read(ref.owner, &read);
	send_call(ref.holder, ref.handle, NULL);
	send_call(ref.owner, 0, NULL);
	expect(ref.owner, BR_TRANSACTION);
	expect_error(ref.owner, BR_FAILED_REPLY, EPROTO);
	deliver_reply(ref.owner, ref.holder, NULL);
}

static void echo_forever(void *process)
{
	struct binder *server = binder_share(process);

	command(server, BC_ENTER_LOOPER);
	for (;;) {
		received_t request = expect(server, BR_TRANSACTION).txn;

		reply(server, PARCEL(.bytes = get_txn_data(request), .size = request.data_size));
		free_buffer(server, request);
	}
}

TEST(concurrent_clients_receive_matching_replies)
{
	struct binder *server = binder_open();
	struct peer clients[3];

	become_manager(server);
	for (size_t i = 0; i < ARRAY_SIZE(clients); i++) {
		PEER(&clients[i]) {
			struct binder *client = binder_open();

			for (size_t size = 0; size < 3 * PAGE; size += PAGE / 32 + i) {
				struct parcel parcel = { .bytes = pattern + i, .size = size };
				received_t result = call(client, 0, &parcel);

				CHECK_EQ(result.data_size, size);
				CHECK_BYTES(get_txn_data(result), parcel.bytes, size);
				free_buffer(client, result);
			}
		}
	}
	start_thread(echo_forever, server);
	start_thread(echo_forever, server);
	for (size_t i = 0; i < ARRAY_SIZE(clients); i++)
		join_peer(&clients[i]);
}
