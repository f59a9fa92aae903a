// SPDX-License-Identifier: GPL-2.0
/* A failed freeze leaves the target thawed, and the last notification must report that state. */
#include "peer.h"
#include "scheduling.h"

#define LISTENER_COUNT 3

struct fixture {
	struct binder *target, *freezer;
	struct binder_freeze_info info;
	/* Each has a handle to the target's node. The first is the context manager. */
	struct listener {
		struct binder *binder;
		uint32_t handle;
		bool is_frozen;
	} listeners[LISTENER_COUNT];
};

/* Reads and acknowledges all pending notifications, and returns the last reported state. */
static bool read_frozen_state(struct listener *listener)
{
	for (struct event event; (event = poll_return(listener->binder)).code;) {
		CHECK_EQ(event.code, BR_FROZEN_BINDER);
		listener->is_frozen = event.frozen.is_frozen;
		command(listener->binder, BC_FREEZE_NOTIFICATION_DONE, COOKIE);
	}
	return listener->is_frozen;
}

static void request_notification(struct listener *listener)
{
	require(FREEZE_NOTIFICATION_FEATURE);
	command(listener->binder, BC_REQUEST_FREEZE_NOTIFICATION, listener->handle, COOKIE);
	read_frozen_state(listener);
}

static void set_up_fixture(struct fixture *fixture)
{
	struct ref ref = new_ref(0);

	*fixture = (struct fixture){ .target = ref.owner, .freezer = new_process() };
	fixture->info = (struct binder_freeze_info){
		get_actor_pid(fixture->target), true, LONG_TIMEOUT_MS
	};
	fixture->listeners[0] = (struct listener){ ref.holder, ref.handle, false };
	for (int i = 1; i < LISTENER_COUNT; i++) {
		/* Real-time, so that its wake-up preempts a notifier on the same CPU. */
		struct binder *process = new_client_at(SCHED_FIFO, 10);

		fixture->listeners[i] = (struct listener){
			process, forward_handle(ref.holder, ref.handle, process), false,
		};
		command(process, BC_ENTER_LOOPER);
	}
}

/*
 * A freeze will wait for the target to read a oneway transaction, and then fail because the target
 * awaits a reply.
 */
static void make_freezes_fail(struct fixture *fixture)
{
	struct listener *manager = fixture->listeners;
	struct binder *caller = new_thread(fixture->target);

	deliver_call(caller, 0, new_pool_thread(manager->binder), NULL);
	send_oneway(manager->binder, manager->handle, NULL);
	read_next_return(manager->binder);
}

static void unblock_freeze(struct fixture *fixture)
{
	free_buffer(fixture->target, expect(fixture->target, BR_TRANSACTION).txn);
}

static void check_is_thawed(struct fixture *fixture)
{
	struct listener *manager = fixture->listeners;

	send_oneway(manager->binder, manager->handle, NULL);
	expect(manager->binder, BR_TRANSACTION_COMPLETE);
}

static void freeze_on_first_notification(void *argument)
{
	struct fixture *fixture = argument;
	struct binder *thread = binder_share(fixture->listeners[1].binder);

	command(thread, BC_ENTER_LOOPER);
	fixture->listeners[1].is_frozen = expect(thread, BR_FROZEN_BINDER).frozen.is_frozen;
	command(thread, BC_FREEZE_NOTIFICATION_DONE, COOKIE);
	CHECK_EQ(binder_ioctl(thread, BINDER_FREEZE, &fixture->info), -EAGAIN);
}

/* The freeze starts when the middle listener is notified, before one of the others is. */
SCENARIO(thaw_overlapping_failed_freeze_leaves_no_frozen_notification)
{
	struct thread thread;
	struct fixture fixture;

	set_up_fixture(&fixture);
	for (int i = 0; i < LISTENER_COUNT; i++)
		request_notification(&fixture.listeners[i]);
	make_freezes_fail(&fixture);
	/* The scheduler occasionally runs normal threads ahead of real-time ones. */
	set_policy(get_actor_tid(fixture.freezer), SCHED_FIFO, 1);
	pin_to_cpu(get_actor_tid(fixture.freezer), 0);
	pin_to_cpu(get_actor_tid(fixture.listeners[1].binder), 0);
	switch_to(fixture.listeners[1].binder);
	thread = start_thread(freeze_on_first_notification, &fixture);
	wait_until_blocked(thread.tid);

	thaw_process(fixture.freezer, fixture.target);
	wait_until_blocked(thread.tid);
	unblock_freeze(&fixture);
	switch_to(fixture.listeners[1].binder);
	join_thread(thread);
	for (int i = 0; i < LISTENER_COUNT; i++)
		CHECK(!read_frozen_state(&fixture.listeners[i]));
	check_is_thawed(&fixture);
}

/* In the tests below, the C driver sends no notification of the failure, so the state is stale. */
static void check_state_after_failure(struct fixture *fixture)
{
	CHECK_EQ(read_frozen_state(&fixture->listeners[1]), !driver_is_rust());
	check_is_thawed(fixture);
}

SCENARIO(request_during_failed_freeze_reports_thawed)
{
	struct fixture fixture;

	set_up_fixture(&fixture);
	make_freezes_fail(&fixture);
	start_ioctl(fixture.freezer, BINDER_FREEZE, &fixture.info);
	request_notification(&fixture.listeners[1]);
	unblock_freeze(&fixture);
	CHECK_EQ(finish_ioctl(fixture.freezer), -EAGAIN);
	check_state_after_failure(&fixture);
}

SCENARIO(request_during_interrupted_freeze_reports_thawed)
{
	struct fixture fixture;

	set_up_fixture(&fixture);
	make_freezes_fail(&fixture);
	handle_sigusr1(fixture.freezer, 0);
	start_ioctl(fixture.freezer, BINDER_FREEZE, &fixture.info);
	request_notification(&fixture.listeners[1]);
	SYS(kill(get_actor_pid(fixture.freezer), SIGUSR1));
	CHECK_EQ(finish_ioctl(fixture.freezer), -EINTR);
	check_state_after_failure(&fixture);
}

SCENARIO(failed_freeze_of_frozen_process_thaws_and_notifies)
{
	struct fixture fixture;

	set_up_fixture(&fixture);
	request_notification(&fixture.listeners[1]);
	freeze_process(fixture.freezer, fixture.target);
	CHECK(read_frozen_state(&fixture.listeners[1]));
	send_oneway(fixture.listeners[0].binder, fixture.listeners[0].handle, NULL);
	expect(fixture.listeners[0].binder, BR_TRANSACTION_PENDING_FROZEN);
	check_is_busy(fixture.freezer, fixture.target);
	check_state_after_failure(&fixture);
}

SCENARIO(request_during_successful_freeze_reports_frozen)
{
	struct fixture fixture;

	set_up_fixture(&fixture);
	oneway(fixture.listeners[0].binder, fixture.listeners[0].handle, NULL);
	start_ioctl(fixture.freezer, BINDER_FREEZE, &fixture.info);
	request_notification(&fixture.listeners[1]);
	unblock_freeze(&fixture);
	CHECK_EQ(finish_ioctl(fixture.freezer), 0);
	CHECK(read_frozen_state(&fixture.listeners[1]));
}

/* The order in which the driver freezes a process's files is unspecified, so test each as busy. */
SCENARIO(freeze_failing_on_one_file_leaves_other_files_thawed)
{
	struct binder *manager = new_manager(), *files[2] = { new_process() };
	struct listener listeners[2] = {};
	int frozen_count = 0;

	files[1] = new_thread(files[0]);
	binder_attach(files[1], binder_device, 0, SMALL_MAP);
	for (int i = 0; i < 2; i++) {
		listeners[i].binder = new_process();
		listeners[i].handle =
			forward_handle(manager, publish_node(files[i], manager, OBJECT, 0),
				       listeners[i].binder);
		command(files[i], BC_ENTER_LOOPER);
	}
	for (int busy = 0; busy < 2; busy++) {
		struct listener *caller = &listeners[busy], *other = &listeners[!busy];

		deliver_call(caller->binder, caller->handle, files[busy], NULL);
		command(other->binder, BC_ENTER_LOOPER);
		request_notification(other);
		CHECK_EQ(set_frozen(other->binder, get_actor_pid(files[0]), true, 0), -EAGAIN);
		frozen_count += read_frozen_state(other);
		send_oneway(other->binder, other->handle, NULL);
		frozen_count +=
			read_next_return(other->binder).code == BR_TRANSACTION_PENDING_FROZEN;

		thaw_process(other->binder, files[0]);
		read_frozen_state(other);
		free_buffer(files[!busy], await(files[!busy], BR_TRANSACTION).txn);
		deliver_reply(files[busy], caller->binder, NULL);
	}
	CHECK_EQ(frozen_count, driver_is_rust() ? 0 : 2);
}
