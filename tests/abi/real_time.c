// SPDX-License-Identifier: GPL-2.0
/* Android's inheritance of scheduling policies. Mainline's C driver never changes a policy. */
#include "peer.h"
#include "scheduling.h"

SCENARIO(node_with_inherit_rt_inherits_real_time_policy)
{
	struct binder *server = new_server(INHERIT_RT | NO_MINIMUM);

	check_inherited(server, FIFO(10), driver_inherits_policies() ? FIFO(10) : NORMAL(0));
	check_inherited(server, RR(99), driver_inherits_policies() ? RR(99) : NORMAL(0));
}

SCENARIO(node_without_inherit_rt_serves_real_time_caller_at_nice_0)
{
	check_inherited(new_server(NO_MINIMUM), FIFO(10), NORMAL(0));
}

SCENARIO(server_inherits_batch_policy)
{
	check_inherited(new_server(NO_MINIMUM), BATCH(7),
			driver_inherits_policies() ? BATCH(7) : NORMAL(7));
}

SCENARIO(caller_with_unsupported_policy_is_served_at_default_priority)
{
	check_inherited(new_server(NO_MINIMUM), IDLE(7),
			driver_inherits_policies() ? NORMAL(3) : NORMAL(7));
}

SCENARIO(oneway_transaction_inherits_no_policy)
{
	struct binder *server = new_server(INHERIT_RT | NO_MINIMUM);

	deliver_oneway(new_client_at(SCHED_FIFO, 10), 0, server, NULL);
	check_priority(server, SCHED_OTHER, 3);
}

SCENARIO(real_time_minimum_applies_unless_caller_is_higher)
{
	struct binder *server;

	require_policy_inheritance();
	server = new_server(INHERIT_RT | MINIMUM(SCHED_RR, 10));
	check_inherited(server, NORMAL(-20), RR(10));
	check_inherited(server, FIFO(9), RR(10));
	check_inherited(server, FIFO(10), FIFO(10));
	check_inherited(server, FIFO(11), FIFO(11));
}

/* The cases of libbinder's tests SchedPolicySet and InheritRt. */
SCENARIO(round_robin_server_matches_libbinder_tests)
{
	struct binder *server;

	require_policy_inheritance();
	server = new_server(INHERIT_RT | MINIMUM(SCHED_RR, 7));
	check_inherited(server, NORMAL(0), RR(7));
	check_inherited(server, RR(8), RR(8));
}

SCENARIO(fifo_minimum_overrides_equal_round_robin_priority)
{
	require_policy_inheritance();
	check_inherited(new_server(INHERIT_RT | MINIMUM(SCHED_FIFO, 10)), RR(10), FIFO(10));
}

SCENARIO(real_time_minimum_applies_without_inherit_rt)
{
	require_policy_inheritance();
	check_inherited(new_server(MINIMUM(SCHED_RR, 10)), FIFO(50), RR(10));
}

SCENARIO(oneway_transaction_runs_at_real_time_minimum_until_next_wait)
{
	struct binder *server;

	require_policy_inheritance();
	server = new_server(MINIMUM(SCHED_FIFO, 10));
	deliver_oneway(new_process(), 0, server, NULL);
	check_priority(server, SCHED_FIFO, 10);
	start_read(server);
	check_priority(server, SCHED_OTHER, 3);
}

SCENARIO(real_time_default_is_restored_by_reply_and_by_wait)
{
	struct binder *server;

	require_policy_inheritance();
	server = new_manager_at(SCHED_RR, 20, INHERIT_RT | NO_MINIMUM);
	deliver_call(new_client_at(SCHED_OTHER, 5), 0, server, NULL);
	check_priority(server, SCHED_OTHER, 5);
	reply(server, NULL);
	check_priority(server, SCHED_RR, 20);
	set_priority(server, SCHED_OTHER, 0);
	start_read(server);
	check_priority(server, SCHED_RR, 20);
}

SCENARIO(out_of_range_minimum_breaks_neither_call_nor_restore)
{
	static const uint32_t minimums[] = {
		MINIMUM(SCHED_FIFO, 0), MINIMUM(SCHED_FIFO, 100), MINIMUM(SCHED_RR, -1),
		MINIMUM(SCHED_RR, 127), MINIMUM(SCHED_OTHER, -21), MINIMUM(SCHED_BATCH, -128),
	};
	struct binder *client = new_manager(), *server = new_client_at(SCHED_OTHER, 3);

	for (size_t i = 0; i < ARRAY_SIZE(minimums); i++) {
		deliver_call(client, publish_node(server, client, OBJECT + i, minimums[i]), server,
			     NULL);
		send_reply(server, NULL);
		check_priority(server, SCHED_OTHER, 3);
		expect(server, BR_TRANSACTION_COMPLETE);
		await(client, BR_REPLY);
	}
}

SCENARIO(priority_0x7f_is_no_minimum_under_any_policy)
{
	static const int policies[] = { SCHED_FIFO, SCHED_RR, SCHED_BATCH };
	struct binder *client = new_manager_at(SCHED_OTHER, 19, NO_MINIMUM);
	struct binder *server = new_client_at(SCHED_OTHER, 3);

	for (size_t i = 0; i < ARRAY_SIZE(policies); i++) {
		uint32_t flags = INHERIT_RT | MINIMUM(policies[i], NO_MINIMUM);
		uint32_t handle = publish_node(server, client, OBJECT + i, flags);

		deliver_call(client, handle, server, NULL);
		check_priority(server, SCHED_OTHER, 19);
		deliver_reply(server, client, NULL);
		deliver_oneway(client, handle, server, NULL);
		check_priority(server, SCHED_OTHER, 3);
	}
}

SCENARIO(selected_thread_inherits_policy_before_it_runs)
{
	struct binder *server, *client;

	require_policy_inheritance();
	server = new_server(INHERIT_RT | NO_MINIMUM);
	client = new_client_at(SCHED_FIFO, 10);
	pin_to_cpu(get_actor_tid(server), 0);
	pin_to_cpu(get_actor_tid(client), 0);
	start_read(server);
	/* The client occupies the only CPU that the server can run on. */
	send_call(client, 0, NULL);
	check_priority(server, SCHED_FIFO, 10);
}

SCENARIO(inherited_policy_is_clamped_to_server_rlimit_rtprio)
{
	struct binder *server;

	require_policy_inheritance();
	server = new_server(INHERIT_RT | NO_MINIMUM);
	limit_priority(server, 5, NICE_RLIMIT(0));
	check_inherited(server, FIFO(10), FIFO(5));
	check_inherited(server, RR(4), RR(4));
}

SCENARIO(real_time_falls_back_to_lowest_allowed_nice_with_rlimit_rtprio_0)
{
	struct binder *server;

	require_policy_inheritance();
	server = new_server(INHERIT_RT | NO_MINIMUM);
	limit_priority(server, 0, NICE_RLIMIT(-4));
	check_inherited(server, FIFO(10), NORMAL(-4));
}

SCENARIO(fork_resets_inherited_policy)
{
	struct binder *server;

	require_policy_inheritance();
	server = new_server(INHERIT_RT | NO_MINIMUM);
	deliver_call(new_client_at(SCHED_FIFO, 10), 0, server, NULL);
	CHECK_EQ(sched_getscheduler(0), SCHED_FIFO | SCHED_RESET_ON_FORK);
	check_priority(new_child(server), SCHED_OTHER, 0);
}

SCENARIO(inherited_policy_propagates_to_nested_call)
{
	struct binder *server, *inner;
	uint32_t handle;

	require_policy_inheritance();
	server = new_server(INHERIT_RT | NO_MINIMUM);
	inner = new_process();
	handle = publish_node(inner, server, OBJECT, INHERIT_RT);
	deliver_call(new_client_at(SCHED_FIFO, 10), 0, server, NULL);
	deliver_call(server, handle, inner, NULL);
	check_priority(inner, SCHED_FIFO, 10);
	deliver_reply(inner, server, NULL);
	check_priority(inner, SCHED_OTHER, 0);
	check_priority(server, SCHED_FIFO, 10);
}

/*
 * The server has the higher priority on the same CPU, so the next nested transaction preempts each
 * reply, before the client's priority is restored.
 */
TEST(nested_transaction_during_restore_preserves_saved_priority)
{
	const int nested_call_count = 20;
	struct binder *server = binder_open();
	struct peer peer;
	uint32_t handle;

	require(REAL_TIME_POLICIES);
	pin_to_cpu(0, 0);
	become_manager(server);
	PEER(&peer) {
		struct binder *client = binder_open();
		struct parcel parcel = {};

		SYS(setpriority(PRIO_PROCESS, 0, 5));
		put_binder(&parcel, OBJECT, COOKIE, MINIMUM(SCHED_FIFO, 1));
		send_call(client, 0, &parcel);
		for (int i = 0; i < nested_call_count; i++) {
			await(client, BR_TRANSACTION);
			reply(client, NULL);
		}
		await(client, BR_REPLY);
		CHECK_EQ(sched_getscheduler(0) & ~SCHED_RESET_ON_FORK, SCHED_OTHER);
		CHECK_EQ(getpriority(PRIO_PROCESS, 0), 5);
	}
	handle = acquire_received_handle(server, await(server, BR_TRANSACTION).txn, 0);
	SYS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 50 }));
	for (int i = 0; i < nested_call_count; i++)
		call(server, handle, NULL);
	reply(server, NULL);
	join_peer(&peer);
}

/* As SCHED_IDLE, it would not run on a busy CPU, however high its caller's priority. */
SCENARIO(sched_idle_thread_serves_nested_call_at_caller_priority)
{
	struct ref ref = new_ref(NO_MINIMUM);

	require_policy_inheritance();
	set_priority(ref.holder, SCHED_IDLE, 7);
	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	start_read(ref.holder);
	send_call(ref.owner, 0, NULL);
	CHECK_EQ(SYS(sched_getscheduler(get_actor_tid(ref.holder))) & ~SCHED_RESET_ON_FORK,
		 SCHED_OTHER);
	await(ref.holder, BR_TRANSACTION);
	check_priority(ref.holder, SCHED_OTHER, 0);
	reply(ref.holder, NULL);
	CHECK_EQ(SYS(sched_getscheduler(get_actor_tid(ref.holder))) & ~SCHED_RESET_ON_FORK,
		 SCHED_IDLE);
}

SCENARIO(sched_idle_looper_waits_for_work_at_nice_0)
{
	struct binder *server = new_manager_at(SCHED_IDLE, 7, NO_MINIMUM);

	require_policy_inheritance();
	start_read(server);
	check_priority(server, SCHED_OTHER, 0);
}
