// SPDX-License-Identifier: GPL-2.0
/*
 * TF_DEFER_COMPLETE on BC_REPLY: BR_TRANSACTION_COMPLETE is deferred until the thread's next work,
 * and the thread is idle until then. The C driver ignores the flag, and returns it immediately.
 */
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>

#include "peer.h"
#include "scheduling.h"

/* Linux 7.4's value. Older headers do not define it. */
#define DEFER_COMPLETE 0x80
#define DEFERRED_REPLY PARCEL(.flags = DEFER_COMPLETE)

struct fixture {
	struct binder *server, *client, *second_looper;
	struct binder_write_read io;
};

/* The server has replied with the flag, and has not read since. The client has its reply. */
static struct fixture reply_deferred(void)
{
	struct fixture fixture = { .server = new_server(NO_MINIMUM), .client = new_process() };

	free_buffer(fixture.server, deliver_call(fixture.client, 0, fixture.server, NULL));
	send_reply(fixture.server, DEFERRED_REPLY);
	CHECK_EQ(await(fixture.client, BR_REPLY).txn.flags, DEFER_COMPLETE);
	return fixture;
}

/* Like reply_deferred(), and blocks the server in a read. Skips the test if that cannot block. */
static void block_after_deferred_reply(struct fixture *fixture)
{
	if (!driver_is_rust())
		SKIP("the C driver ignores TF_DEFER_COMPLETE");
	*fixture = reply_deferred();
	fixture->second_looper = new_pool_thread(fixture->server);
	fixture->io = (struct binder_write_read){
		.read_size = sizeof(fixture->server->unread),
		.read_buffer = ADDRESS(fixture->server->unread),
	};
	handle_sigusr1(fixture->server, 0);
	start_ioctl(fixture->server, BINDER_WRITE_READ, &fixture->io);
}

/* Waits for that read to succeed, and leaves its returns for expect(). */
static void finish_read(struct fixture *fixture)
{
	CHECK_EQ(finish_ioctl(fixture->server), 0);
	fixture->server->unread_start = 0;
	fixture->server->unread_end = fixture->io.read_consumed;
	CHECK_OP(fixture->io.read_consumed, >, sizeof(uint32_t));
}

/* Returns how many ioctls the server has needed for `call_count` calls. */
static int serve_calls(struct binder *server, int call_count)
{
	struct commands commands = {};
	int ioctl_count = 0;

	for (int replied = 0, completed = 0; completed < call_count; ioctl_count++) {
		uint32_t returns[64];
		struct binder_write_read io = {
			.write_size = commands.size, .write_buffer = ADDRESS(commands.bytes),
			.read_size = sizeof(returns), .read_buffer = ADDRESS(returns),
		};

		SYS(ioctl(server->fd, BINDER_WRITE_READ, &io));
		commands.size = 0;
		for (size_t i = 0; i < io.read_consumed / 4; i += 1 + _IOC_SIZE(returns[i]) / 4) {
			struct binder_transaction_data request, response = {};

			completed += returns[i] == BR_TRANSACTION_COMPLETE;
			if (returns[i] != BR_TRANSACTION)
				continue;
			CHECK_EQ(completed, replied);
			memcpy(&request, &returns[i + 1], sizeof(request));
			add_command(&commands, BC_FREE_BUFFER, request.data.ptr.buffer);
			/* No work follows the last reply. */
			response.flags = ++replied < call_count ? DEFER_COMPLETE : 0;
			add_payload(&commands, BC_REPLY, &response);
		}
	}
	return ioctl_count;
}

TEST(deferring_server_needs_one_ioctl_per_call)
{
	const int call_count = 200;
	struct binder *server = binder_open();
	struct peer client;

	become_manager(server);
	command(server, BC_ENTER_LOOPER);
	PEER(&client) {
		struct binder *client_binder = binder_open();

		for (int i = 0; i < call_count; i++)
			free_buffer(client_binder, call(client_binder, 0, NULL));
		/* The client's exit would make the last reply fail. */
		wait_at_barrier(&client);
	}
	/* The first read, and one that the child's close() may end, come before any call. */
	CHECK_OP(labs(serve_calls(server, call_count) - (driver_is_rust() ? 1 : 2) * call_count), <=, 2);
	wait_at_barrier(&client);
}

SCENARIO(thread_with_deferred_completion_is_idle_and_reads_completion_first)
{
	struct fixture fixture;

	block_after_deferred_reply(&fixture);
	send_call(fixture.client, 0, NULL);
	expect_nothing(fixture.second_looper);
	finish_read(&fixture);
	expect(fixture.server, BR_TRANSACTION_COMPLETE, BR_TRANSACTION);
}

SCENARIO(deferred_completion_precedes_process_notification)
{
	struct fixture fixture = { .server = new_server(NO_MINIMUM), .client = new_process() };
	struct binder *owner = new_process();

	command(fixture.server, BC_REQUEST_DEATH_NOTIFICATION,
		publish_node(owner, fixture.server, OBJECT, 0), COOKIE);
	deliver_call(fixture.client, 0, fixture.server, NULL);
	send_reply(fixture.server, DEFERRED_REPLY);
	kill_and_wait_for_release(owner);
	expect(fixture.server, BR_TRANSACTION_COMPLETE, BR_DEAD_BINDER);
}

SCENARIO(nonblocking_read_returns_deferred_completion)
{
	struct fixture fixture = reply_deferred();

	CHECK_EQ(poll_return(fixture.server).code, BR_TRANSACTION_COMPLETE);
	expect_nothing(fixture.server);
}

SCENARIO(signal_ends_read_with_deferred_completion)
{
	struct fixture fixture;

	block_after_deferred_reply(&fixture);
	SYS(tgkill(get_actor_pid(fixture.server), get_actor_tid(fixture.server), SIGUSR1));
	finish_read(&fixture);
	expect(fixture.server, BR_TRANSACTION_COMPLETE);
}

SCENARIO(flush_ends_read_with_deferred_completion)
{
	struct fixture fixture;

	block_after_deferred_reply(&fixture);
	switch_to(fixture.second_looper);
	SYS(close(SYS(dup(fixture.server->fd))));
	finish_read(&fixture);
	expect(fixture.server, BR_TRANSACTION_COMPLETE);
}

/* A blocking read after it would not return. */
SCENARIO(poll_reports_deferred_completion_only_with_next_work)
{
	struct fixture fixture = reply_deferred();
	struct pollfd entry = { .events = POLLIN };

	switch_to(fixture.server);
	entry.fd = fixture.server->fd;
	CHECK_EQ(poll(&entry, 1, 0), !driver_is_rust());
	send_call(fixture.client, 0, NULL);
	switch_to(fixture.server);
	CHECK_EQ(poll(&entry, 1, 0), 1);
	expect(fixture.server, BR_TRANSACTION_COMPLETE, BR_TRANSACTION);
}

static void check_call_fails_before_read(bool has_read_completion)
{
	struct binder *server = new_server(NO_MINIMUM), *client = new_process(), *owner = new_process();
	uint32_t handle = publish_node(owner, server, OBJECT, 0), returns[20];
	struct binder_write_read io = {
		/* The larger size fits any one return, but not two. */
		.read_size = has_read_completion ? sizeof(returns) : 8, .read_buffer = ADDRESS(returns),
	};

	if (!driver_is_rust())
		SKIP("the C driver ignores TF_DEFER_COMPLETE");
	deliver_call(client, 0, server, NULL);
	send_reply(server, DEFERRED_REPLY);
	await(client, BR_REPLY);
	start_ioctl(server, BINDER_WRITE_READ, &io);
	send_call(client, 0, PARCEL(.code = 7));
	CHECK_EQ(finish_ioctl(server), 0);
	CHECK_EQ(io.read_consumed, has_read_completion ? 8 : 4);

	send_call(server, handle, NULL);
	if (!has_read_completion)
		expect(server, BR_TRANSACTION_COMPLETE);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, 7);
	expect_error(server, BR_FAILED_REPLY, EPROTO);
	deliver_reply(server, client, NULL);
}

SCENARIO(call_fails_while_transaction_after_read_completion_is_unread)
{
	check_call_fails_before_read(true);
}

SCENARIO(call_fails_while_transaction_after_deferred_completion_is_unread)
{
	check_call_fails_before_read(false);
}

/* The owner must not free the object before it has read BR_INCREFS and BR_ACQUIRE. */
SCENARIO(reply_with_new_node_completes_immediately)
{
	struct fixture fixture = { .server = new_server(NO_MINIMUM), .client = new_process() };
	struct parcel parcel = { .flags = DEFER_COMPLETE };

	put_binder(&parcel, OBJECT, COOKIE, 0);
	deliver_call(fixture.client, 0, fixture.server, NULL);
	send_reply(fixture.server, &parcel);
	expect(fixture.server, BR_INCREFS, BR_ACQUIRE, BR_TRANSACTION_COMPLETE);
}

SCENARIO(failed_reply_completes_immediately)
{
	struct fixture fixture = { .server = new_server(NO_MINIMUM), .client = new_process() };

	deliver_call(fixture.client, 0, fixture.server, NULL);
	exit_thread(fixture.client);
	send_reply(fixture.server, DEFERRED_REPLY);
	expect(fixture.server, BR_TRANSACTION_COMPLETE);
	expect_nothing(fixture.server);
}

SCENARIO(oneway_transaction_ignores_defer_complete)
{
	struct binder *client = new_process();

	new_manager();
	send_oneway(client, 0, DEFERRED_REPLY);
	expect(client, BR_TRANSACTION_COMPLETE);
}

SCENARIO(nested_reply_completion_is_delivered_with_outer_reply)
{
	struct ref ref = new_ref(0);

	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	send_call(ref.owner, 0, NULL);
	await(ref.holder, BR_TRANSACTION);
	send_reply(ref.holder, DEFERRED_REPLY);
	await(ref.owner, BR_REPLY);
	reply(ref.owner, NULL);
	expect(ref.holder, BR_TRANSACTION_COMPLETE, BR_REPLY);
}

SCENARIO(process_with_only_deferred_completion_can_be_frozen)
{
	struct fixture fixture = reply_deferred();

	freeze_process(fixture.client, fixture.server);
}
