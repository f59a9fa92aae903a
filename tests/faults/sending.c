// SPDX-License-Identifier: GPL-2.0
/*
 * With an injected fault, a transaction or reply arrives intact and once, or its caller gets an
 * error.
 */
#include "fixture.h"

#define ARRAY_FDS 2
#define NODE_COUNT 20
#define BURST_LENGTH 15

static void check_failed_reply(struct binder *caller)
{
	CHECK_EQ(poll_significant_return(caller).code, BR_FAILED_REPLY);
	CHECK(is_fault_error(get_extended_error(caller).param));
}

/*
 * Sends to handle 0, and retries if the fault fails that. Returns the event that the server reads.
 */
static struct event send_with_retry(struct fixture *fixture, const struct parcel *parcel)
{
	int status = send_with_fault(fixture, fixture->client, BC_TRANSACTION_SG, parcel);
	struct event event = poll_significant_return(fixture->server);

	if (event.code) {
		CHECK(!status || status == -EFAULT);
		return event;
	}
	CHECK(!fixture->fault->remaining);
	if (!status)
		check_failed_reply(fixture->client);
	CHECK_EQ(poll_significant_return(fixture->client).code, 0);
	send_call(fixture->client, 0, parcel);
	return poll_significant_return(fixture->server);
}

static struct binder_transaction_data call_with_retry(struct fixture *fixture,
						      const struct parcel *parcel)
{
	struct event event = send_with_retry(fixture, parcel);

	CHECK_EQ(event.code, BR_TRANSACTION);
	return event.txn;
}

SWEEP(transaction_with_all_object_types_is_atomic)
{
	struct binder_transaction_data txn;
	struct payload payload;

	build_payload(&payload, ARRAY_FDS);
	txn = call_with_retry(fixture, &payload.parcel);
	check_payload(fixture->server, txn, ARRAY_FDS);
	complete_call(fixture->server, txn, fixture->client);
}

/* Enough to make each of the driver's tables grow, on both sides. */
SWEEP(transaction_with_many_nodes_is_atomic)
{
	struct binder_transaction_data txn;
	struct parcel parcel = {};

	for (size_t i = 1; i <= NODE_COUNT; i++)
		put_binder(&parcel, i, 0, 0);
	txn = call_with_retry(fixture, &parcel);
	for (size_t i = 0; i < NODE_COUNT; i++)
		CHECK_EQ(get_txn_object(txn, i)->flat.handle, i + 1);
	complete_call(fixture->server, txn, fixture->client);
}

SWEEP(object_with_wrong_cookie_is_never_delivered)
{
	struct parcel original = { .flags = TF_ONE_WAY }, changed = {};
	struct binder_transaction_data txn;
	uint32_t return_code;
	int status;

	put_binder(&original, 1, 1, 0);
	put_binder(&changed, 1, 2, 0);
	send_call(fixture->client, 0, &original);
	txn = expect(fixture->server, BR_TRANSACTION).txn;
	CHECK_EQ(poll_significant_return(fixture->client).code, 0);

	status = send_with_fault(fixture, fixture->client, BC_TRANSACTION_SG, &changed);
	return_code = poll_significant_return(fixture->client).code;
	CHECK(return_code == BR_FAILED_REPLY || (status && !return_code));
	if (fixture->fault->remaining)
		CHECK_EQ(get_extended_error(fixture->client).param, -EINVAL);
	CHECK_EQ(poll_significant_return(fixture->server).code, 0);
	free_buffer(fixture->server, txn);
}

SWEEP(oneway_burst_is_delivered_up_to_fault)
{
	struct commands commands = {};
	size_t completed = 0, consumed;
	struct event event;
	int status;

	for (uint32_t code = 0; code < BURST_LENGTH; code++) {
		struct binder_transaction_data_sg sent =
			build_transaction_data(0, PARCEL(.code = code, .flags = TF_ONE_WAY));

		add_payload(&commands, BC_TRANSACTION, &sent);
	}
	switch_to(fixture->client);
	status = WITH_FAULT(fixture->fault, write_commands(fixture->client, &commands, &consumed));
	while ((event = poll_return(fixture->client)).code == BR_TRANSACTION_COMPLETE)
		completed++;
	CHECK_EQ(event.code, status || completed == BURST_LENGTH ? 0 : BR_FAILED_REPLY);
	if (!status)
		CHECK_EQ(consumed / (commands.size / BURST_LENGTH), completed + !!event.code);
	for (uint32_t code = 0; code < completed; code++) {
		event = expect(fixture->server, BR_TRANSACTION);
		CHECK_EQ(event.txn.code, code);
		free_buffer(fixture->server, event.txn);
	}
}

SWEEP(oneway_transaction_is_atomic)
{
	struct parcel parcel = { .flags = TF_ONE_WAY };
	struct binder_transaction_data txn;

	put_bytes(&parcel, "oneway.", 8);
	txn = call_with_retry(fixture, &parcel);
	CHECK_STR(get_txn_data(txn), "oneway.");
	expect(fixture->client, BR_TRANSACTION_COMPLETE);
	free_buffer(fixture->server, txn);
}

SWEEP(transaction_with_security_context_is_atomic)
{
	struct event event;

	binder_close(fixture->server);
	reopen_server(fixture, FLAT_BINDER_FLAG_TXN_SECURITY_CTX);
	event = send_with_retry(fixture, NULL);
	CHECK_EQ(event.code, BR_TRANSACTION_SEC_CTX);
	CHECK_STR(POINTER(event.with_secctx.secctx), "kernel");
	complete_call(fixture->server, event.txn, fixture->client);
}

/* Replies to a new transaction. Returns the reply, or an empty one if the caller got an error. */
static struct binder_transaction_data reply_with_retry(struct fixture *fixture,
						       const struct parcel *parcel)
{
	struct event event;
	int status;

	send_call(fixture->client, 0, PARCEL(.flags = TF_ACCEPT_FDS));
	free_buffer(fixture->server, expect(fixture->server, BR_TRANSACTION).txn);
	status = send_with_fault(fixture, fixture->server, BC_REPLY_SG, parcel);
	event = poll_significant_return(fixture->client);
	if (!event.code) {
		/*
		 * The command failed before the driver popped the transaction, which still awaits a
		 * reply.
		 */
		if (!status)
			check_failed_reply(fixture->server);
		send_reply(fixture->server, parcel);
		event = poll_significant_return(fixture->client);
	}
	await(fixture->server, BR_TRANSACTION_COMPLETE);
	switch_to(fixture->client);
	if (event.code == BR_REPLY)
		return event.txn;
	CHECK(!fixture->fault->remaining);
	CHECK_EQ(event.code, BR_FAILED_REPLY);
	CHECK(is_fault_error(get_extended_error(fixture->client).param));
	return (struct binder_transaction_data){};
}

SWEEP(reply_with_all_object_types_is_atomic)
{
	struct binder_transaction_data txn;
	struct payload payload;

	build_payload(&payload, ARRAY_FDS);
	txn = reply_with_retry(fixture, &payload.parcel);
	if (txn.data_size) {
		check_payload(fixture->client, txn, ARRAY_FDS);
		free_buffer(fixture->client, txn);
	}
}

/* The client's second open file is a third process to the driver, and owns the node. */
SWEEP(reply_with_third_process_handle_is_atomic)
{
	struct parcel object = { .flags = TF_ONE_WAY }, handle = {};
	struct binder_transaction_data held, txn;
	struct binder owner = {};

	put_binder(&object, 0x9000, 0, 0);
	switch_to(fixture->client);
	binder_attach(&owner, binder_device, 0, 0);
	oneway(&owner, 0, &object);
	held = expect(fixture->server, BR_TRANSACTION).txn;
	put_handle(&handle, get_txn_object(held, 0)->flat.handle);

	txn = reply_with_retry(fixture, &handle);
	if (txn.data_size) {
		CHECK_EQ(get_txn_object(txn, 0)->type, BINDER_TYPE_HANDLE);
		free_buffer(fixture->client, txn);
	}
	free_buffer(fixture->server, held);
	switch_to(fixture->client);
	command(&owner, BC_ENTER_LOOPER);
	expect(&owner, BR_RELEASE, BR_DECREFS);
	binder_close(&owner);
}

static void set_frozen(struct fixture *fixture, bool frozen)
{
	struct binder_freeze_info info = { get_actor_pid(fixture->server), frozen, 0 };

	CHECK_EQ(binder_ioctl(fixture->client, BINDER_FREEZE, &info), 0);
}

static void send_update(struct fixture *fixture, uint32_t value)
{
	struct parcel parcel = { .flags = TF_ONE_WAY | TF_UPDATE_TXN };

	put_u32(&parcel, value);
	send_call(fixture->client, 0, &parcel);
	expect(fixture->client, BR_TRANSACTION_PENDING_FROZEN);
}

static void expect_update(struct fixture *fixture, uint32_t value)
{
	struct binder_transaction_data txn = expect(fixture->server, BR_TRANSACTION).txn;

	CHECK_EQ(*(const uint32_t *)get_txn_data(txn), value);
	free_buffer(fixture->server, txn);
}

SWEEP(failed_update_leaves_older_transaction_queued)
{
	struct parcel newest = { .flags = TF_ONE_WAY | TF_UPDATE_TXN };
	uint32_t return_code;
	int status;

	put_u32(&newest, 3);
	set_frozen(fixture, true);
	send_update(fixture, 1);
	send_update(fixture, 2);
	status = send_with_fault(fixture, fixture->client, BC_TRANSACTION, &newest);
	return_code = poll_significant_return(fixture->client).code;
	if (return_code != BR_TRANSACTION_PENDING_FROZEN)
		CHECK_EQ(return_code, status ? 0 : BR_FAILED_REPLY);
	set_frozen(fixture, false);
	expect_update(fixture, 1);
	expect_update(fixture, return_code == BR_TRANSACTION_PENDING_FROZEN ? 3 : 2);
}

SWEEP(failed_nested_transaction_leaves_outer_call_intact)
{
	struct binder_transaction_data outer;
	struct parcel with_callback = {}, handles = {};
	struct binder_transaction_data_sg nested;
	struct commands commands = {};
	struct event event;
	int status;

	put_binder(&with_callback, 0x9000, 0, 0);
	send_call(fixture->client, 0, &with_callback);
	outer = expect(fixture->server, BR_TRANSACTION).txn;
	put_handle(&handles, get_txn_object(outer, 0)->flat.handle);
	nested = build_transaction_data(get_txn_object(outer, 0)->flat.handle, &handles);
	add_payload(&commands, BC_TRANSACTION, &nested);
	status = WITH_FAULT(fixture->fault, write_commands(fixture->server, &commands, NULL));

	event = poll_significant_return(fixture->client);
	if (event.code) {
		CHECK_EQ(event.code, BR_TRANSACTION);
		CHECK_EQ(get_txn_object(event.txn, 0)->flat.binder, 0x9000);
		complete_call(fixture->client, event.txn, fixture->server);
	} else if (!status) {
		check_failed_reply(fixture->server);
	}
	complete_call(fixture->server, outer, fixture->client);
}
