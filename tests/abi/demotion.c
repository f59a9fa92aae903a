// SPDX-License-Identifier: GPL-2.0
/*
 * When a transaction finds no idle looper, each looper that a lower-priority transaction has
 * demoted is restored to its base nice value. Without `fair`, and on the C driver, it stays
 * demoted. On every driver, no thread runs above its base priority for a transaction that is not
 * assigned to it.
 */
#include "scheduling.h"

/* The nice values of new_server(), and of its callers. */
#define BASE_NICE 3
#define LOW_PRIO 19
#define HIGH_PRIO -10

static int get_nice(struct binder *thread)
{
	require(PRIORITY_INHERITANCE);
	return getpriority(PRIO_PROCESS, get_actor_tid(thread));
}

/* The nice value that is expected of a thread at `demoted` once a higher-priority call waits. */
static int get_restored_nice(int demoted)
{
	return driver_is_fair() ? BASE_NICE : demoted;
}

/* Delivers a transaction to `thread` from a new client at `nice_value`, and returns the client. */
static struct binder *demote_thread(struct binder *thread, int nice_value)
{
	struct binder *client = new_client_at(SCHED_OTHER, nice_value);

	deliver_call(client, 0, thread, NULL);
	CHECK_EQ(get_nice(thread), nice_value);
	return client;
}

static struct binder *queue_call(int policy, int priority)
{
	struct binder *client = new_client_at(policy, priority);

	send_call(client, 0, NULL);
	return client;
}

SCENARIO(queued_transaction_restores_demoted_looper_without_boosting)
{
	struct binder *server = new_server(NO_MINIMUM),
		      *low_client = demote_thread(server, LOW_PRIO);
	struct binder *high_client = queue_call(SCHED_OTHER, HIGH_PRIO);

	CHECK_EQ(get_nice(server), get_restored_nice(LOW_PRIO));
	deliver_reply(server, low_client, NULL);
	CHECK_EQ(get_nice(server), BASE_NICE);
	expect(server, BR_TRANSACTION);
	CHECK_EQ(get_nice(server), HIGH_PRIO);
	deliver_reply(server, high_client, NULL);
	CHECK_EQ(get_nice(server), BASE_NICE);
}

/* If only one ran at a higher priority, it would starve another that is about to reply. */
SCENARIO(one_queued_transaction_restores_all_demoted_loopers)
{
	struct binder *loopers[30] = { new_server(NO_MINIMUM) };

	for (size_t i = 1; i < ARRAY_SIZE(loopers); i++)
		loopers[i] = new_pool_thread(loopers[0]);
	for (size_t i = 0; i < ARRAY_SIZE(loopers); i++)
		demote_thread(loopers[i], 10 + i % 10);
	queue_call(SCHED_OTHER, HIGH_PRIO);
	for (size_t i = 0; i < ARRAY_SIZE(loopers); i++)
		CHECK_EQ(get_nice(loopers[i]), get_restored_nice(10 + i % 10));
}

/* Otherwise a background flood would run at the server's priority. */
SCENARIO(queued_transaction_restores_only_loopers_below_caller_priority)
{
	struct binder *first = new_server(NO_MINIMUM), *second = new_pool_thread(first);

	demote_thread(first, 10);
	demote_thread(second, LOW_PRIO);
	queue_call(SCHED_OTHER, LOW_PRIO);
	queue_call(SCHED_IDLE, HIGH_PRIO);
	oneway(new_client_at(SCHED_OTHER, HIGH_PRIO), 0, NULL);
	CHECK_EQ(get_nice(second), LOW_PRIO);
	queue_call(SCHED_OTHER, 10);
	CHECK_EQ(get_nice(first), 10);
	CHECK_EQ(get_nice(second), get_restored_nice(LOW_PRIO));
}

SCENARIO(transaction_to_idle_looper_restores_no_other)
{
	struct binder *busy = new_server(NO_MINIMUM), *idle = new_pool_thread(busy);

	demote_thread(busy, LOW_PRIO);
	start_read(idle);
	deliver_call(new_client_at(SCHED_OTHER, HIGH_PRIO), 0, idle, NULL);
	CHECK_EQ(get_nice(busy), LOW_PRIO);
}

SCENARIO(thread_stays_demoted_after_exit_looper)
{
	struct binder *server = new_server(NO_MINIMUM);

	demote_thread(server, LOW_PRIO);
	command(server, BC_EXIT_LOOPER);
	queue_call(SCHED_OTHER, HIGH_PRIO);
	CHECK_EQ(get_nice(server), LOW_PRIO);
}

SCENARIO(looper_is_not_demoted_while_higher_priority_transaction_is_queued)
{
	struct binder *server = new_server(NO_MINIMUM);

	queue_call(SCHED_OTHER, LOW_PRIO);
	oneway(new_process(), 0, NULL);
	queue_call(SCHED_OTHER, HIGH_PRIO);
	expect(server, BR_TRANSACTION);
	CHECK_EQ(get_nice(server), get_restored_nice(LOW_PRIO));
}

SCENARIO(looper_in_nested_call_is_restored_and_ends_at_base_priority)
{
	struct binder *server = new_server(NO_MINIMUM), *owner = new_process(), *client;
	uint32_t handle = publish_node(owner, server, OBJECT, NO_MINIMUM);

	command(owner, BC_ENTER_LOOPER);
	client = demote_thread(server, 10);
	deliver_call(server, handle, owner, NULL);
	set_priority(owner, SCHED_OTHER, LOW_PRIO);
	send_call(owner, 0, NULL);
	await(server, BR_TRANSACTION);
	CHECK_EQ(get_nice(server), LOW_PRIO);
	queue_call(SCHED_OTHER, HIGH_PRIO);
	CHECK_EQ(get_nice(server), get_restored_nice(LOW_PRIO));
	reply(server, NULL);
	await(owner, BR_REPLY);
	reply(owner, NULL);
	await(server, BR_REPLY);
	CHECK_EQ(get_nice(server), get_restored_nice(10));
	deliver_reply(server, client, NULL);
	CHECK_EQ(get_nice(server), BASE_NICE);
}

SCENARIO(restoring_looper_ignores_rlimit_nice)
{
	struct binder *server = new_server(NO_MINIMUM), *low_client;

	require_policy_inheritance();
	limit_priority(server, 0, NICE_RLIMIT(10));
	low_client = demote_thread(server, LOW_PRIO);
	queue_call(SCHED_OTHER, HIGH_PRIO);
	CHECK_EQ(get_nice(server), get_restored_nice(LOW_PRIO));
	deliver_reply(server, low_client, NULL);
	CHECK_EQ(get_nice(server), BASE_NICE);
}

SCENARIO(queued_transaction_does_not_undo_renice)
{
	struct binder *server = new_server(NO_MINIMUM);

	demote_thread(server, 10);
	set_priority(server, SCHED_OTHER, 15);
	queue_call(SCHED_OTHER, HIGH_PRIO);
	CHECK_EQ(get_nice(server), 15);
}

/* With RLIMIT_RTTIME, the unrelated call would get the server killed. */
SCENARIO(queued_real_time_transaction_makes_no_busy_looper_real_time)
{
	struct binder *server = new_server(INHERIT_RT | NO_MINIMUM);

	demote_thread(server, LOW_PRIO);
	kill_process(queue_call(SCHED_FIFO, 10));
	check_priority(server, SCHED_OTHER, get_restored_nice(LOW_PRIO));
}

SCENARIO(demoted_real_time_looper_regains_policy_only_on_reply)
{
	struct binder *server = new_manager_at(SCHED_FIFO, 5, INHERIT_RT | NO_MINIMUM), *low_client;

	require_policy_inheritance();
	limit_priority(server, 0, NICE_RLIMIT(10));
	low_client = demote_thread(server, LOW_PRIO);
	queue_call(SCHED_FIFO, 10);
	check_priority(server, SCHED_OTHER, driver_is_fair() ? 0 : LOW_PRIO);
	deliver_reply(server, low_client, NULL);
	check_priority(server, SCHED_FIFO, 5);
}

SCENARIO(child_of_busy_server_inherits_nothing_from_queued_transaction)
{
	struct binder *server = new_manager_at(SCHED_OTHER, 10, NO_MINIMUM);

	queue_call(SCHED_OTHER, -19);
	CHECK_EQ(get_nice(server), 10);
	CHECK_EQ(get_nice(new_child(server)), 10);
}

SCENARIO(boosted_thread_exiting_before_read_has_priority_restored)
{
	struct binder *server = new_server(NO_MINIMUM);
	struct short_read read;

	start_short_read(server, &read);
	queue_call(SCHED_OTHER, HIGH_PRIO);
	finish_ioctl(server);
	CHECK_EQ(get_nice(server), driver_inherits_policies() ? HIGH_PRIO : BASE_NICE);
	exit_thread(server);
	CHECK_EQ(get_nice(server), driver_is_android_c() ? HIGH_PRIO : BASE_NICE);
}

SCENARIO(priority_set_during_boost_is_preserved)
{
	struct binder *server = new_server(NO_MINIMUM);
	struct short_read read;

	start_short_read(server, &read);
	queue_call(SCHED_OTHER, HIGH_PRIO);
	finish_ioctl(server);
	set_priority(server, SCHED_OTHER, 7);
	exit_thread(server);
	CHECK_EQ(get_nice(server), 7);
}

SCENARIO(close_during_low_priority_transaction_restores_priority)
{
	struct binder *server = new_manager_at(SCHED_OTHER, 0, NO_MINIMUM);

	demote_thread(server, LOW_PRIO);
	switch_to(server);
	binder_close(server);
	CHECK_EQ(get_nice(server), driver_is_rust() ? 0 : LOW_PRIO);
}
