// SPDX-License-Identifier: GPL-2.0
/* BINDER_FREEZE and BINDER_GET_FROZEN_INFO. */
#include "fixture.h"

static void check_is_frozen(struct binder *client, uint32_t handle)
{
	send_call(client, handle, NULL);
	expect_error(client, BR_FROZEN_REPLY, 0);
}

SCENARIO(frozen_process_rejects_sync_transactions_until_thawed)
{
	struct binder *server = new_small_manager(0), *client = new_process();

	freeze_process(client, server);
	check_is_frozen(client, 0);
	expect_nothing(server);
	thaw_process(client, server);
	check_mapping_is_free(client, server);
}

SCENARIO(transaction_to_frozen_process_is_rolled_back)
{
	struct binder *server = new_small_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct binder *client = new_process();
	struct tracked_pipe tracked_pipe = new_tracked_pipe(client);
	struct parcel parcel = {};

	put_fd(&parcel, tracked_pipe.fd);
	put_binder(&parcel, OBJECT, COOKIE, 0);
	freeze_process(client, server);
	send_call(client, 0, &parcel);
	expect(client, BR_FROZEN_REPLY);
	CHECK(!is_pipe_open(&tracked_pipe));
	CHECK_EQ(find_next_node(client, 0).ptr, 0);
	check_cannot_call(server, 1);
}

SCENARIO(oneway_transactions_to_frozen_process_are_queued_as_pending)
{
	struct binder *server = new_manager(), *client = new_process();

	freeze_process(client, server);
	for (uint32_t code = 1; code <= 2; code++) {
		send_oneway(client, 0, PARCEL(.code = code));
		expect(client, BR_TRANSACTION_PENDING_FROZEN);
	}
	CHECK_EQ(get_extended_error(client).command, BR_OK);
	thaw_process(client, server);
	expect_nothing(client);
	free_buffer(server, expect(server, BR_TRANSACTION).txn);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, 2);
}

/* Stopping the process is the cgroup freezer's job. */
SCENARIO(running_frozen_process_can_read_and_call)
{
	struct ref ref = new_ref(0);

	freeze_process(ref.holder, ref.owner);
	send_oneway(ref.holder, ref.handle, NULL);
	expect(ref.holder, BR_TRANSACTION_PENDING_FROZEN);
	expect(ref.owner, BR_TRANSACTION);
	round_trip(ref.owner, 0, ref.holder, NULL);
}

SCENARIO(frozen_info_reports_transactions_since_freeze)
{
	struct binder *server = new_manager(), *client = new_process();

	round_trip(client, 0, server, NULL);
	freeze_process(client, server);
	check_frozen_info(client, server, 0, 0);
	check_is_frozen(client, 0);
	check_frozen_info(client, server, SYNC_RECEIVED, 0);
	send_oneway(client, 0, NULL);
	check_frozen_info(client, server, SYNC_RECEIVED | TXNS_PENDING, 1);
	thaw_process(client, server);
	check_frozen_info(client, server, TXNS_PENDING, 0);
	expect(server, BR_TRANSACTION);
	check_frozen_info(client, server, 0, 0);
}

SCENARIO(second_freeze_resets_frozen_info)
{
	struct binder *server = new_manager(), *client = new_process();

	freeze_process(client, server);
	check_is_frozen(client, 0);
	freeze_process(client, server);
	check_frozen_info(client, server, 0, 0);
}

SCENARIO(freeze_fails_for_both_sides_of_outstanding_call)
{
	struct binder *server = new_manager(), *client = new_process();

	send_call(client, 0, NULL);
	check_is_busy(client, server);
	check_is_busy(server, client);
	expect(server, BR_TRANSACTION);
	check_is_busy(client, server);
	reply(server, NULL);
	check_frozen_info(client, server, 0, 0);
	check_is_busy(server, client);
	await(client, BR_REPLY);

	/*
	 * The failed freezes left both thawed. Buffers that are not freed do not prevent freezing.
	 */
	round_trip(client, 0, server, NULL);
	freeze_process(server, client);
	freeze_process(client, server);
}

SCENARIO(freeze_fails_with_unread_oneway_transactions)
{
	struct binder *server = new_manager(), *client = new_process();
	received_t first = deliver_oneway(client, 0, server, NULL);

	oneway(client, 0, NULL);
	check_is_busy(client, server);
	free_buffer(server, first);
	expect(server, BR_TRANSACTION);
	freeze_process(client, server);
}

SCENARIO(freeze_succeeds_after_thread_exit_ends_call)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	exit_thread(server);
	await(client, BR_DEAD_REPLY);
	freeze_process(client, server);
	freeze_process(server, client);
}

struct pending_freeze {
	struct binder *server, *client, *freezer;
	struct binder_freeze_info info;
};

/* The server has an incoming transaction, and the freezer waits for its reply. */
static void start_freeze(struct pending_freeze *pending)
{
	pending->server = new_manager();
	pending->client = new_process();
	pending->freezer = new_process();
	pending->info = (struct binder_freeze_info){
		get_actor_pid(pending->server), true, LONG_TIMEOUT_MS
	};
	handle_sigusr1(pending->freezer, 0);
	deliver_call(pending->client, 0, pending->server, NULL);
	start_ioctl(pending->freezer, BINDER_FREEZE, &pending->info);
}

SCENARIO(freeze_waits_for_outstanding_calls_and_rejects_new_ones)
{
	struct pending_freeze pending;

	start_freeze(&pending);
	check_is_frozen(new_thread(pending.client), 0);
	deliver_reply(pending.server, pending.client, NULL);
	CHECK_EQ(finish_ioctl(pending.freezer), 0);
	check_is_frozen(pending.client, 0);
}

SCENARIO(interrupted_freeze_leaves_process_thawed)
{
	struct pending_freeze pending;

	start_freeze(&pending);
	SYS(kill(get_actor_pid(pending.freezer), SIGUSR1));
	CHECK_EQ(finish_ioctl(pending.freezer), -EINTR);
	deliver_reply(pending.server, pending.client, NULL);
	round_trip(pending.client, 0, pending.server, NULL);
}

SCENARIO(timed_out_freeze_leaves_process_thawed)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	CHECK_EQ(set_frozen(client, get_actor_pid(server), true, 10), -EAGAIN);
	deliver_reply(server, client, NULL);
	round_trip(client, 0, server, NULL);
}

SCENARIO(freeze_does_not_wait_for_idle_process_or_outgoing_call)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	CHECK_EQ(set_frozen(server, get_actor_pid(client), true, LONG_TIMEOUT_MS), -EAGAIN);
	deliver_reply(server, client, NULL);
	CHECK_EQ(set_frozen(server, get_actor_pid(client), true, LONG_TIMEOUT_MS), 0);
}

SCENARIO(freeze_applies_to_all_open_devices_of_process)
{
	struct binder *server, *client, *hal_server, *hal_client;

	mount_private_binderfs();
	server = new_manager();
	hal_server = new_thread(server);
	client = new_process();
	hal_client = new_thread(client);
	binder_attach(hal_server, BINDERFS "/hwbinder", 0, SMALL_MAP);
	binder_attach(hal_client, BINDERFS "/hwbinder", 0, SMALL_MAP);
	become_manager(hal_server);
	freeze_process(client, server);
	check_is_frozen(hal_client, 0);
	check_frozen_info(client, server, SYNC_RECEIVED, 0);
	thaw_process(hal_client, server);
	round_trip(client, 0, server, NULL);
}

SCENARIO(freeze_fails_for_pid_without_open_device)
{
	struct binder *caller = new_process();
	const pid_t invalid[] = {
		0, -1, get_actor_pid(MAIN_PROCESS), get_actor_tid(new_pool_thread(caller))
	};

	for (size_t i = 0; i < ARRAY_SIZE(invalid); i++) {
		struct binder_frozen_status_info info = { .pid = invalid[i] };

		CHECK_EQ(set_frozen(caller, invalid[i], true, 0), -EINVAL);
		CHECK_EQ(set_frozen(caller, invalid[i], false, 0), -EINVAL);
		CHECK_EQ(binder_ioctl(caller, BINDER_GET_FROZEN_INFO, &info), -EINVAL);
	}
}

SCENARIO(dead_frozen_process_returns_dead_reply)
{
	struct ref ref = new_ref(0);

	freeze_process(ref.holder, ref.owner);
	kill_and_wait_for_release(ref.owner);
	send_call(ref.holder, ref.handle, NULL);
	expect(ref.holder, BR_DEAD_REPLY);
	CHECK_EQ(set_frozen(ref.holder, get_actor_pid(ref.owner), false, 0), -EINVAL);
}
