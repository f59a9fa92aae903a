// SPDX-License-Identifier: GPL-2.0
/* Inheritance of nice values. */
#include "scheduling.h"

#define check_nice(thread, nice) check_priority(thread, SCHED_OTHER, nice)

SCENARIO(server_inherits_higher_caller_priority)
{
	check_inherited(new_server(NO_MINIMUM), NORMAL(-10), NORMAL(-10));
}

SCENARIO(server_inherits_lower_caller_priority)
{
	check_inherited(new_server(NO_MINIMUM), NORMAL(19), NORMAL(19));
}

SCENARIO(node_minimum_overrides_lower_caller_priority)
{
	check_inherited(new_server(5), NORMAL(10), NORMAL(5));
}

SCENARIO(higher_caller_priority_overrides_node_minimum)
{
	check_inherited(new_server(5), NORMAL(-20), NORMAL(-20));
}

SCENARIO(node_without_flags_has_minimum_of_nice_0)
{
	check_inherited(new_server(0), NORMAL(10), NORMAL(0));
}

SCENARIO(node_minimum_can_be_negative_nice)
{
	/* Mainline's C driver reads the byte as unsigned, which makes it no minimum. */
	check_inherited(new_server(MINIMUM(SCHED_OTHER, -5)), NORMAL(10),
			driver_inherits_policies() ? NORMAL(-5) : NORMAL(10));
}

SCENARIO(oneway_transaction_inherits_no_nice)
{
	struct binder *server = new_server(NO_MINIMUM);

	deliver_oneway(new_client_at(SCHED_OTHER, -10), 0, server, NULL);
	check_nice(server, 3);
}

SCENARIO(oneway_transaction_runs_at_node_minimum_until_next_wait)
{
	struct binder *server = new_manager_at(SCHED_OTHER, 10, 5);

	free_buffer(server, deliver_oneway(new_process(), 0, server, NULL));
	check_nice(server, 5);
	start_read(server);
	check_nice(server, 10);
}

SCENARIO(waiting_for_process_work_restores_default_nice)
{
	struct binder *server = new_server(NO_MINIMUM);
	struct binder *thread = new_pool_thread(server);

	set_priority(thread, SCHED_OTHER, -7);
	start_read(thread);
	check_nice(thread, 3);
}

SCENARIO(waiting_for_reply_does_not_change_nice)
{
	struct binder *server = new_manager(), *client = new_process();

	set_priority(client, SCHED_OTHER, -7);
	deliver_call(client, 0, server, NULL);
	start_read(client);
	check_nice(client, -7);
	deliver_reply(server, client, NULL);
	check_nice(client, -7);
}

SCENARIO(failed_reply_restores_nice)
{
	struct binder *server = new_server(NO_MINIMUM);
	struct binder *client = new_client_at(SCHED_OTHER, -10);

	deliver_call(client, 0, server, NULL);
	send_reply(server, PATTERN(SMALL_MAP + 1));
	check_nice(server, 3);
	expect(server, BR_TRANSACTION_COMPLETE);
	await(client, BR_FAILED_REPLY);

	deliver_call(client, 0, server, NULL);
	kill_and_wait_for_release(client);
	send_reply(server, NULL);
	check_nice(server, 3);
}

SCENARIO(thread_exit_during_transaction_restores_nice)
{
	struct binder *server = new_server(NO_MINIMUM);

	deliver_call(new_client_at(SCHED_OTHER, -10), 0, server, NULL);
	exit_thread(server);
	/* With the C driver the thread keeps the inherited nice value. */
	check_nice(server, driver_is_rust() ? 3 : -10);
}

SCENARIO(reply_overrides_nice_set_during_transaction)
{
	struct binder *server = new_server(NO_MINIMUM);

	deliver_call(new_client_at(SCHED_OTHER, 3), 0, server, NULL);
	set_priority(server, SCHED_OTHER, 15);
	send_reply(server, NULL);
	check_nice(server, 3);
}

SCENARIO(inherited_nice_propagates_and_each_nesting_level_restores)
{
	struct ref ref = new_ref(NO_MINIMUM);
	struct binder *client = new_client_at(SCHED_OTHER, -10);

	deliver_call(client, 0, ref.holder, NULL);
	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	check_nice(ref.owner, -10);
	set_priority(ref.owner, SCHED_OTHER, -15);
	deliver_call(ref.owner, 0, ref.holder, NULL);
	check_nice(ref.holder, -15);
	deliver_reply(ref.holder, ref.owner, NULL);
	check_nice(ref.holder, -10);
	deliver_reply(ref.owner, ref.holder, NULL);
	check_nice(ref.owner, 0);
	send_reply(ref.holder, NULL);
	check_nice(ref.holder, 0);
}

SCENARIO(inherited_nice_is_clamped_to_server_rlimit_nice)
{
	struct binder *server = new_manager_at(SCHED_OTHER, 0, NO_MINIMUM);
	struct binder *client = new_client_at(SCHED_OTHER, -10);

	limit_priority(server, 0, NICE_RLIMIT(-4));
	/* The caller's privileges do not apply, although its thread wakes the server. */
	start_read(server);
	deliver_call(client, 0, server, NULL);
	check_nice(server, -4);
	send_reply(server, NULL);
	check_nice(server, 0);
}

SCENARIO(server_privileges_are_checked_per_transaction)
{
	struct binder *server = new_server(NO_MINIMUM), *client = new_client_at(SCHED_OTHER, -10);

	switch_to(server);
	SYS(setrlimit(RLIMIT_NICE, &(struct rlimit){ NICE_RLIMIT(-4), NICE_RLIMIT(-4) }));
	for (int round = 0; round < 4; round++) {
		bool is_root = round % 2;

		switch_to(server);
		SYS(seteuid(is_root ? 0 : TEST_UID));
		deliver_call(client, 0, server, NULL);
		check_nice(server, is_root ? -10 : -4);
		deliver_reply(server, client, NULL);
	}
}

SCENARIO(waiting_restores_default_nice_within_rlimit_nice)
{
	struct binder *server = new_manager_at(SCHED_OTHER, -10, NO_MINIMUM);

	limit_priority(server, 0, NICE_RLIMIT(0));
	set_priority(server, SCHED_OTHER, 5);
	start_read(server);
	check_nice(server, driver_is_android_c() ? -10 : 0);
}

SCENARIO(undeliverable_transaction_leaves_nice_unchanged)
{
	struct binder *server = new_server(NO_MINIMUM), *client = new_client_at(SCHED_OTHER, -10);
	uint32_t handle = publish_node(client, server, OBJECT, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct parcel parcel = {};

	put_fd(&parcel, STDOUT_FILENO);
	switch_to(client);
	limit_free_fds(0);
	deliver_call(client, 0, server, NULL);
	set_priority(server, SCHED_OTHER, -15);
	send_call(server, handle, &parcel);
	expect(client, BR_TRANSACTION_COMPLETE);
	await(server, BR_FAILED_REPLY);
	/* The C driver leaves the thread at the nice value of the undelivered transaction. */
	check_nice(client, driver_is_rust() ? -10 : -15);
}

SCENARIO(privileged_server_inherits_nice_of_unprivileged_caller)
{
	struct binder *server = new_manager_at(SCHED_OTHER, 0, NO_MINIMUM);
	struct binder *client = new_client_at(SCHED_OTHER, -10);

	limit_priority(client, 0, 0);
	start_read(server);
	deliver_call(client, 0, server, NULL);
	check_nice(server, -10);
}

SCENARIO(server_with_rlimit_nice_0_keeps_its_nice)
{
	struct binder *server = new_manager_at(SCHED_OTHER, 0, NO_MINIMUM);

	limit_priority(server, 0, 0);
	for (int nice = -10; nice <= 10; nice += 20) {
		deliver_call(new_client_at(SCHED_OTHER, nice), 0, server, NULL);
		check_nice(server, 0);
		reply(server, NULL);
	}
}

SCENARIO(reply_restores_nice_beyond_rlimit_nice)
{
	struct binder *server = new_manager_at(SCHED_OTHER, -10, NO_MINIMUM);

	limit_priority(server, 0, NICE_RLIMIT(0));
	deliver_call(new_client_at(SCHED_OTHER, 5), 0, server, NULL);
	check_nice(server, 5);
	send_reply(server, NULL);
	/* Mainline's C driver clamps the restored value too. */
	check_nice(server, driver_inherits_policies() ? -10 : 0);
}
