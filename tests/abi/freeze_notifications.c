// SPDX-License-Identifier: GPL-2.0
/* Freeze notifications. */
#include "fixture.h"

static void expect_state(struct binder *requester, bool frozen)
{
	struct binder_frozen_state_info info = expect(requester, BR_FROZEN_BINDER).frozen;

	CHECK_EQ(info.cookie, COOKIE);
	CHECK_EQ(info.is_frozen, frozen);
	CHECK_EQ(info.reserved, 0);
	expect_nothing(requester);
}

static void expect_cleared(struct binder *requester)
{
	CHECK_EQ(expect(requester, BR_CLEAR_FREEZE_NOTIFICATION_DONE).cookie, COOKIE);
	expect_nothing(requester);
}

static void request_notification(struct ref ref)
{
	require(FREEZE_NOTIFICATION_FEATURE);
	command(ref.holder, BC_REQUEST_FREEZE_NOTIFICATION, ref.handle, COOKIE);
}

static void clear_notification(struct ref ref)
{
	command(ref.holder, BC_CLEAR_FREEZE_NOTIFICATION, ref.handle, COOKIE);
}

static void acknowledge_notification(struct ref ref)
{
	command(ref.holder, BC_FREEZE_NOTIFICATION_DONE, COOKIE);
}

/* The holder has read BR_FROZEN_BINDER for the thawed owner, and has not acknowledged it. */
static struct ref new_notified_ref(void)
{
	struct ref ref = new_ref(0);

	request_notification(ref);
	expect_state(ref.holder, false);
	return ref;
}

static struct ref new_acknowledged_ref(void)
{
	struct ref ref = new_notified_ref();

	acknowledge_notification(ref);
	return ref;
}

SCENARIO(freeze_request_on_frozen_target_reports_frozen)
{
	struct ref ref = new_ref(0);

	freeze_process(ref.holder, ref.owner);
	request_notification(ref);
	expect_state(ref.holder, true);
}

SCENARIO(each_freeze_and_thaw_wakes_requester)
{
	struct ref ref = new_acknowledged_ref();

	for (int frozen = 1; frozen >= 0; frozen--) {
		start_read(ref.holder);
		CHECK_EQ(set_frozen(ref.owner, get_actor_pid(ref.owner), frozen, 0), 0);
		expect_state(ref.holder, frozen);
		acknowledge_notification(ref);
	}
	expect_nothing(ref.holder);
}

SCENARIO(each_freeze_notification_is_delivered_in_separate_read)
{
	struct ref ref = new_ref(0);
	uint32_t second = publish_node(ref.owner, ref.holder, OBJECT + 8, 0);

	request_notification(ref);
	command(ref.holder, BC_REQUEST_FREEZE_NOTIFICATION, second, COOKIE);
	for (int frozen = 0; frozen <= 1; frozen++) {
		CHECK_EQ(expect(ref.holder, BR_FROZEN_BINDER).frozen.is_frozen, frozen);
		CHECK_EQ(ref.holder->unread_start, ref.holder->unread_end);
		expect_state(ref.holder, frozen);
		acknowledge_notification(ref);
		acknowledge_notification(ref);
		freeze_process(ref.holder, ref.owner);
	}
}

SCENARIO(freeze_notification_is_deferred_until_previous_is_acknowledged)
{
	struct ref ref = new_notified_ref();

	freeze_process(ref.holder, ref.owner);
	expect_nothing(ref.holder);
	acknowledge_notification(ref);
	expect_state(ref.holder, true);
}

SCENARIO(unread_freeze_notification_reports_latest_state)
{
	struct ref ref = new_acknowledged_ref();

	freeze_process(ref.holder, ref.owner);
	thaw_process(ref.holder, ref.owner);
	expect_state(ref.holder, false);
	acknowledge_notification(ref);
	expect_nothing(ref.holder);
}

SCENARIO(freeze_reverted_before_acknowledgement_still_notifies)
{
	struct ref ref = new_notified_ref();

	freeze_process(ref.holder, ref.owner);
	thaw_process(ref.holder, ref.owner);
	acknowledge_notification(ref);
	expect_state(ref.holder, false);
}

SCENARIO(redundant_thaw_notifies_only_after_acknowledgement)
{
	struct ref ref = new_notified_ref();

	thaw_process(ref.holder, ref.owner);
	acknowledge_notification(ref);
	expect_nothing(ref.holder);
	thaw_process(ref.holder, ref.owner);
	expect_state(ref.holder, false);
}

SCENARIO(failed_freeze_sends_no_notification)
{
	struct ref ref = new_acknowledged_ref();

	oneway(ref.holder, ref.handle, NULL);
	CHECK_EQ(set_frozen(ref.holder, get_actor_pid(ref.owner), true, 0), -EAGAIN);
	expect_nothing(ref.holder);
}

SCENARIO(cleared_freeze_request_is_confirmed_to_pool_and_does_not_notify)
{
	struct ref ref = new_acknowledged_ref();

	clear_notification(ref);
	freeze_process(ref.holder, ref.owner);
	expect_cleared(new_pool_thread(ref.holder));
}

SCENARIO(clear_removes_unread_freeze_notification)
{
	struct ref ref = new_ref(0);

	request_notification(ref);
	clear_notification(ref);
	expect_cleared(ref.holder);
}

SCENARIO(clear_is_confirmed_after_delivered_notification_is_acknowledged)
{
	struct ref ref = new_notified_ref();

	freeze_process(ref.holder, ref.owner);
	clear_notification(ref);
	expect_nothing(ref.holder);
	acknowledge_notification(ref);
	expect_cleared(ref.holder);
}

SCENARIO(freeze_request_succeeds_immediately_after_clear)
{
	struct ref ref = new_acknowledged_ref();

	clear_notification(ref);
	request_notification(ref);
	expect(ref.holder, BR_CLEAR_FREEZE_NOTIFICATION_DONE);
	expect_state(ref.holder, false);
}

SCENARIO(invalid_freeze_notification_commands_fail_with_einval)
{
	struct ref ref = new_ref(0);
	struct binder *holder = ref.holder;

	require(FREEZE_NOTIFICATION_FEATURE);
	CHECK_EQ(try_command(holder, BC_REQUEST_FREEZE_NOTIFICATION, NO_SUCH_HANDLE, 1), -EINVAL);
	CHECK_EQ(try_command(holder, BC_CLEAR_FREEZE_NOTIFICATION, NO_SUCH_HANDLE, 1), -EINVAL);
	CHECK_EQ(try_command(holder, BC_CLEAR_FREEZE_NOTIFICATION, ref.handle, COOKIE), -EINVAL);
	request_notification(ref);
	CHECK_EQ(try_command(holder, BC_REQUEST_FREEZE_NOTIFICATION, ref.handle, 1), -EINVAL);
	CHECK_EQ(try_command(holder, BC_CLEAR_FREEZE_NOTIFICATION, ref.handle, 1), -EINVAL);
	CHECK_EQ(try_command(holder, BC_FREEZE_NOTIFICATION_DONE, COOKIE), -EINVAL);
	expect_state(holder, false);
	CHECK_EQ(try_command(holder, BC_FREEZE_NOTIFICATION_DONE, 1), -EINVAL);
	acknowledge_notification(ref);
	CHECK_EQ(try_command(holder, BC_FREEZE_NOTIFICATION_DONE, COOKIE), -EINVAL);
}

SCENARIO(freeze_request_on_dead_node_succeeds_and_does_not_notify)
{
	struct ref ref = new_ref(0);

	kill_and_wait_for_release(ref.owner);
	request_notification(ref);
	expect_nothing(ref.holder);
	clear_notification(ref);
	expect_cleared(ref.holder);
}

SCENARIO(death_and_freeze_requests_on_one_handle_are_independent)
{
	struct ref ref = new_notified_ref();

	command(ref.holder, BC_REQUEST_DEATH_NOTIFICATION, ref.handle, COOKIE);
	kill_and_wait_for_release(ref.owner);
	expect(ref.holder, BR_DEAD_BINDER);
	clear_notification(ref);
	command(ref.holder, BC_DEAD_BINDER_DONE, COOKIE);
	expect_nothing(ref.holder);
	acknowledge_notification(ref);
	expect_cleared(ref.holder);
}

SCENARIO(freeze_request_and_notification_are_removed_with_handle)
{
	struct ref ref = new_acknowledged_ref();

	freeze_process(ref.holder, ref.owner);
	command(ref.holder, BC_RELEASE, ref.handle);
	thaw_process(ref.holder, ref.owner);
	expect_nothing(ref.holder);
}

SCENARIO(freeze_acknowledgement_fails_after_handle_is_released)
{
	struct ref ref = new_notified_ref();

	command(ref.holder, BC_RELEASE, ref.handle);
	CHECK_EQ(try_command(ref.holder, BC_FREEZE_NOTIFICATION_DONE, COOKIE), -EINVAL);
}

SCENARIO(freeze_requester_can_die_with_unacknowledged_notification)
{
	struct ref ref = new_notified_ref();

	clear_notification(ref);
	request_notification(ref);
	kill_process(ref.holder);
	expect(ref.owner, BR_RELEASE, BR_DECREFS);
	freeze_process(ref.owner, ref.owner);
}
