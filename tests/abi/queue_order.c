// SPDX-License-Identifier: GPL-2.0
/* The dequeue order of transactions. Without `fair`, and on the C driver, it is FIFO. */
#include <sys/syscall.h>

#include "scheduling.h"

#define MAX_BYPASS_COUNT 16
/* How far from the front of the queue a oneway transaction can be dequeued early. */
#define MAX_ONEWAY_POSITION 32

/* Queues a transaction with `code` from a new process at `nice_value`, and returns the process. */
static struct binder *queue_call(int nice_value, uint32_t code)
{
	struct binder *client = new_client_at(SCHED_OTHER, nice_value);

	send_call(client, 0, PARCEL(.code = code));
	return client;
}

static uint32_t serve_one(struct binder *server)
{
	received_t request = await(server, BR_TRANSACTION).txn;

	free_buffer(server, request);
	if (!(request.flags & TF_ONE_WAY))
		reply(server, NULL);
	return request.code;
}

/*
 * Asserts that the next codes are the characters of `fair_order` with `fair`, else of `fifo_order`.
 */
static void check_order(struct binder *server, const char *fair_order, const char *fifo_order)
{
	char actual[16] = "";

	for (size_t i = 0; i < strlen(fair_order); i++)
		actual[i] = serve_one(server);
	CHECK_STR(actual, driver_is_fair() ? fair_order : fifo_order);
}

SCENARIO(transactions_are_dequeued_by_priority_then_fifo)
{
	struct binder *server = new_server(NO_MINIMUM);

	queue_call(19, 'a');
	queue_call(5, 'b');
	queue_call(19, 'c');
	queue_call(-5, 'd');
	queue_call(5, 'e');
	check_order(server, "dbeac", "abcde");
}

SCENARIO(caller_priority_orders_transactions_with_equal_node_minimum)
{
	struct binder *server = new_server(MINIMUM(SCHED_OTHER, 0));

	queue_call(19, 'a');
	queue_call(0, 'b');
	check_order(server, "ba", "ab");
}

/* The node has no INHERIT_RT, so the real-time transactions are served at nice 0. */
SCENARIO(transactions_are_ordered_by_caller_class_and_priority)
{
	struct binder *server = new_server(NO_MINIMUM), *deadline = new_process();
	/* Small, because an earlier test's bandwidth stays reserved for a time after its exit. */
	struct sched_attributes sched_attributes = {
		sizeof(sched_attributes), SCHED_DEADLINE, .runtime = 2000000, .deadline = 100000000,
	};

	send_call(new_client_at(SCHED_IDLE, -20), 0, PARCEL(.code = 'a'));
	queue_call(19, 'b');
	queue_call(-10, 'c');
	send_call(new_client_at(SCHED_FIFO, 1), 0, PARCEL(.code = 'd'));
	send_call(new_client_at(SCHED_RR, 99), 0, PARCEL(.code = 'e'));
	SYS(syscall(SYS_sched_setattr, get_actor_tid(deadline), &sched_attributes, 0));
	send_call(deadline, 0, PARCEL(.code = 'f'));
	check_order(server, "fedcba", "abcdef");
}

SCENARIO(sync_transaction_does_not_bypass_oneway_transaction)
{
	struct binder *server = new_server(NO_MINIMUM);

	queue_call(19, 'a');
	oneway(new_client_at(SCHED_OTHER, 19), 0, PARCEL(.code = 'b'));
	queue_call(19, 'c');
	queue_call(-5, 'd');
	oneway(new_client_at(SCHED_OTHER, 19), 0, PARCEL(.code = 'e'));
	check_order(server, "bdace", "abcde");
}

SCENARIO(oneway_transaction_does_not_bypass_transaction_of_its_process)
{
	struct binder *server = new_server(NO_MINIMUM), *client;

	queue_call(19, 'a');
	client = queue_call(19, 'b');
	oneway(client, 0, PARCEL(.code = 'c'));
	queue_call(-5, 'd');
	check_order(server, "abcd", "abcd");
}

SCENARIO(oneway_transaction_is_dequeued_early_only_near_the_front)
{
	struct binder *server = new_server(NO_MINIMUM);
	int low_count = 0;

	for (int index = 0; index < MAX_ONEWAY_POSITION + 1; index++)
		queue_call(19, 'l');
	oneway(new_client_at(SCHED_OTHER, 19), 0, PARCEL(.code = 'o'));
	queue_call(-5, 'h');
	while (serve_one(server) == 'l')
		low_count++;
	CHECK_EQ(low_count, driver_is_fair() ? 2 : MAX_ONEWAY_POSITION + 1);
	CHECK_EQ(serve_one(server), 'h');
}

SCENARIO(oneway_transaction_bypasses_nothing_by_its_own_priority)
{
	struct binder *server = new_server(NO_MINIMUM);

	queue_call(19, 'a');
	oneway(new_client_at(SCHED_OTHER, -20), 0, PARCEL(.code = 'b'));
	check_order(server, "ab", "ab");
}

SCENARIO(transaction_does_not_bypass_notification)
{
	struct binder *server = new_server(NO_MINIMUM), *owner = new_process();

	command(server, BC_REQUEST_DEATH_NOTIFICATION, publish_node(owner, server, OBJECT, 0),
		COOKIE);
	queue_call(19, 'a');
	kill_and_wait_for_release(owner);
	queue_call(-5, 'b');
	if (!driver_is_fair())
		CHECK_EQ(serve_one(server), 'a');
	expect(server, BR_DEAD_BINDER);
	CHECK_EQ(serve_one(server), 'b');
}

/* A server must not get a client's transaction after it has cleaned up for the client's death. */
static void check_death_follows_transaction_of_dead_process(bool is_cleared)
{
	struct binder *server = new_server(NO_MINIMUM), *owner = new_client_at(SCHED_OTHER, 19);
	uint32_t handle = publish_node(owner, server, OBJECT, 0);
	received_t request;

	command(server, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	send_call(owner, 0, PARCEL(.code = 'a'));
	kill_and_wait_for_release(owner);
	if (is_cleared)
		command(server, BC_CLEAR_DEATH_NOTIFICATION, handle, COOKIE);
	queue_call(-5, 'b');
	request = await(server, BR_TRANSACTION).txn;
	CHECK_EQ(request.code, 'a');
	send_reply(server, NULL);
	expect(server, BR_TRANSACTION_COMPLETE);
	expect(server, BR_DEAD_BINDER);
	CHECK_EQ(serve_one(server), 'b');
}

SCENARIO(death_notification_does_not_bypass_transaction_of_dead_process)
{
	check_death_follows_transaction_of_dead_process(false);
}

SCENARIO(cleared_death_notification_does_not_bypass_transaction_of_dead_process)
{
	check_death_follows_transaction_of_dead_process(true);
}

SCENARIO(low_priority_transaction_is_not_starved)
{
	struct binder *server = new_server(NO_MINIMUM), *high_client;
	int bypass_count = 0;

	queue_call(19, 'w');
	high_client = queue_call(-5, 's');
	while (serve_one(server) == 's') {
		CHECK_OP(++bypass_count, <=, MAX_BYPASS_COUNT);
		free_buffer(high_client, await(high_client, BR_REPLY).txn);
		send_call(high_client, 0, PARCEL(.code = 's'));
	}
	CHECK_EQ(bypass_count, driver_is_fair() ? MAX_BYPASS_COUNT : 0);
}

/* Each oneway transaction that is dequeued early counts as a bypass. */
SCENARIO(low_priority_transaction_is_not_starved_by_oneway_transactions)
{
	struct binder *server = new_server(NO_MINIMUM), *sender = new_client_at(SCHED_OTHER, 19);
	struct binder *high_client = new_client_at(SCHED_OTHER, -5);
	int bypass_count = 0;

	queue_call(19, 'w');
	for (;; bypass_count += 2) {
		CHECK_OP(bypass_count, <=, MAX_BYPASS_COUNT);
		oneway(sender, 0, PARCEL(.code = 'o'));
		send_call(high_client, 0, PARCEL(.code = 's'));
		if (serve_one(server) == 'w')
			break;
		CHECK_EQ(serve_one(server), 's');
		free_buffer(high_client, await(high_client, BR_REPLY).txn);
	}
	CHECK_EQ(bypass_count, driver_is_fair() ? MAX_BYPASS_COUNT : 0);
}

SCENARIO(priority_queued_transactions_fail_when_receiver_dies)
{
	struct binder *server = new_server(NO_MINIMUM);
	struct binder *low_client = queue_call(19, 'a'), *high_client = queue_call(-5, 'b');

	kill_process(server);
	await(low_client, BR_DEAD_REPLY);
	await(high_client, BR_DEAD_REPLY);
}
