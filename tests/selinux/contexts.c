// SPDX-License-Identifier: GPL-2.0
/* BR_TRANSACTION_SEC_CTX: the sender's security context, for the nodes that request it. */
#include <string.h>

#include "domains.h"

#define REQUESTS_CONTEXT FLAT_BINDER_FLAG_TXN_SECURITY_CTX
#define LONG_NAME "app_with_a_name_as_long_as_those_that_androids_categories_make_of_a_context"

static struct binder_transaction_data_secctx expect_call_from(struct binder *server,
							      const char *domain)
{
	struct binder_transaction_data_secctx received;

	received = await(server, BR_TRANSACTION_SEC_CTX).with_secctx;
	CHECK_OP(received.secctx - ADDRESS(server->map), <, server->map_size);
	CHECK_OP(received.secctx, >=, received.transaction_data.data.ptr.offsets);
	CHECK_STR(POINTER(received.secctx), format("u:r:%s", domain));
	return received;
}

SCENARIO(transaction_carries_sender_context)
{
	struct binder *server = new_manager_in("service", REQUESTS_CONTEXT);
	struct binder *app = new_process_in("app"), *other = new_process_in(LONG_NAME);
	struct binder_transaction_data received;

	send_call(other, 0, PARCEL(.code = 7, .bytes = "hello", .size = 6));
	received = expect_call_from(server, LONG_NAME).transaction_data;
	CHECK_EQ(received.code, 7);
	CHECK_EQ(received.sender_pid, get_actor_pid(other));
	CHECK_EQ(received.data_size, 6);
	CHECK_STR(get_txn_data(received), "hello");
	free_buffer(server, received);
	end_call(other, server);

	/* The shorter context overwrites the longer one at the same address. */
	oneway(app, 0, SIZED(8));
	expect_call_from(server, "app");
}

SCENARIO(context_is_sent_only_to_requesting_nodes_and_not_in_replies)
{
	struct binder *manager = new_manager_in("service", 0), *owner = new_process_in("app");
	uint32_t handle = publish_node(manager, owner, REQUESTS_CONTEXT);

	command(owner, BC_ENTER_LOOPER);
	send_call(manager, handle, NULL);
	expect_call_from(owner, "service");
	send_call(owner, 0, NULL);
	expect(manager, BR_TRANSACTION_COMPLETE, BR_TRANSACTION);
	reply(manager, NULL);
	expect(owner, BR_TRANSACTION_COMPLETE, BR_REPLY);
	expect_line(read_proc_log(owner), "  buffer #: ? size 0:0:0 delivered");
}

SCENARIO(context_follows_buffer_objects_and_counts_in_their_size)
{
	static const char text[] = "thirteen byte";
	struct binder *server = new_manager_in("service", REQUESTS_CONTEXT),
		      *app = new_process_in("app");
	struct binder_transaction_data_secctx received;
	struct parcel parcel = {};
	binder_uintptr_t copy;

	put_buffer(&parcel, text, sizeof(text));
	send_call(app, 0, &parcel);
	received = expect_call_from(server, "app");
	copy = get_txn_object(received.transaction_data, 0)->buffer.buffer;
	CHECK_STR(POINTER(copy), text);
	CHECK_EQ(received.secctx, copy + 16);
	expect_line(read_proc_log(server), "  buffer #: 0 size 40:8:24 active");
}

SCENARIO(buffer_object_cannot_overwrite_context)
{
	static const char forged[] = "u:r:svc";
	struct binder *server = new_manager_in("service", REQUESTS_CONTEXT),
		      *app = new_process_in("app");
	struct parcel parcel = {};

	/* `buffers_size` is too small by exactly the size of the context. */
	put_buffer(&parcel, zeros, 8);
	put_buffer(&parcel, forged, sizeof(forged));
	parcel.buffers_size -= sizeof("u:r:app");
	send_call(app, 0, &parcel);
	expect_error(app, BR_FAILED_REPLY, EINVAL);
	expect_nothing(server);
}

SCENARIO(context_uses_space_in_receiver_buffer)
{
	struct binder *server = new_manager_in("service", REQUESTS_CONTEXT),
		      *app = new_process_in("app");

	send_call(app, 0, SIZED(DEFAULT_MAP_SIZE));
	expect_error(app, BR_FAILED_REPLY, ENOSPC);
	send_call(app, 0, SIZED(DEFAULT_MAP_SIZE - sizeof("u:r:app")));
	expect_call_from(server, "app");
}

SCENARIO(size_overflowing_with_context_is_rejected)
{
	struct binder *server = new_manager_in("service", REQUESTS_CONTEXT),
		      *app = new_process_in("app");
	struct binder_transaction_data_sg sent = { .buffers_size = -8ULL };

	send_raw(app, BC_TRANSACTION_SG, &sent);
	expect_error(app, BR_FAILED_REPLY, EINVAL);
	send_call(app, 0, NULL);
	expect_call_from(server, "app");
}

SCENARIO(context_is_that_of_sender_at_open)
{
	struct binder *server = new_manager_in("service", REQUESTS_CONTEXT),
		      *app = new_process_in("app");

	enter_domain("service");
	send_call(app, 0, NULL);
	expect_call_from(server, "app");
}
