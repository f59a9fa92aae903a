// SPDX-License-Identifier: GPL-2.0
/* Death notifications. */
#include "fixture.h"

static struct ref new_ref_with_death_request(void)
{
	struct ref ref = new_ref(0);

	command(ref.holder, BC_REQUEST_DEATH_NOTIFICATION, ref.handle, COOKIE);
	return ref;
}

static void expect_only(struct binder *requester, uint32_t code, binder_uintptr_t cookie)
{
	CHECK_EQ(expect(requester, code).cookie, cookie);
	expect_nothing(requester);
}

SCENARIO(death_wakes_requester_and_notifies_once)
{
	struct ref ref = new_ref_with_death_request();

	start_read(ref.holder);
	kill_and_wait_for_release(ref.owner);
	expect_only(ref.holder, BR_DEAD_BINDER, COOKIE);
	command(ref.holder, BC_DEAD_BINDER_DONE, COOKIE);
	expect_nothing(ref.holder);
}

SCENARIO(death_notifies_each_requester_with_its_cookie)
{
	struct ref ref = new_ref_with_death_request();
	struct binder *second = new_process(), *non_requester = new_process();
	uint32_t handle = forward_handle(ref.holder, ref.handle, second);

	forward_handle(ref.holder, ref.handle, non_requester);
	command(second, BC_REQUEST_DEATH_NOTIFICATION, handle, 2);
	kill_and_wait_for_release(ref.owner);
	expect_only(ref.holder, BR_DEAD_BINDER, COOKIE);
	expect_only(second, BR_DEAD_BINDER, 2);
	expect_nothing(non_requester);
}

SCENARIO(death_notification_ends_read)
{
	struct ref ref = new_ref_with_death_request();
	uint32_t second = publish_node(ref.owner, ref.holder, OBJECT + 8, 0);
	binder_uintptr_t first;

	command(ref.holder, BC_REQUEST_DEATH_NOTIFICATION, second, 2);
	kill_and_wait_for_release(ref.owner);
	first = expect(ref.holder, BR_DEAD_BINDER).cookie;
	CHECK_EQ(ref.holder->unread_start, ref.holder->unread_end);
	expect_only(ref.holder, BR_DEAD_BINDER, first == COOKIE ? 2 : COOKIE);
}

SCENARIO(death_request_on_dead_node_notifies_immediately)
{
	struct ref ref = new_ref(0);

	kill_and_wait_for_release(ref.owner);
	command(ref.holder, BC_REQUEST_DEATH_NOTIFICATION, ref.handle, COOKIE);
	expect_only(ref.holder, BR_DEAD_BINDER, COOKIE);
}

SCENARIO(death_request_on_weak_handle_succeeds)
{
	struct ref ref = new_ref(0);

	command(ref.holder, BC_INCREFS, ref.handle);
	command(ref.holder, BC_RELEASE, ref.handle);
	command(ref.holder, BC_REQUEST_DEATH_NOTIFICATION, ref.handle, COOKIE);
	kill_process(ref.owner);
	expect_only(ref.holder, BR_DEAD_BINDER, COOKIE);
}

SCENARIO(death_request_on_handle_0_requires_reference)
{
	struct binder *manager = new_manager(), *requester = new_process();

	command(requester, BC_REQUEST_DEATH_NOTIFICATION, 0, 1);
	command(requester, BC_INCREFS, 0);
	command(requester, BC_REQUEST_DEATH_NOTIFICATION, 0, 2);
	kill_process(manager);
	expect_only(requester, BR_DEAD_BINDER, 2);
}

SCENARIO(death_notification_is_process_work)
{
	struct ref ref = new_ref_with_death_request();
	struct binder *client = new_process();

	deliver_call(client, 0, ref.holder, NULL);
	kill_and_wait_for_release(ref.owner);
	expect_nothing(ref.holder);
	expect_only(new_pool_thread(ref.holder), BR_DEAD_BINDER, COOKIE);
}

SCENARIO(cleared_death_request_is_confirmed_and_does_not_notify)
{
	struct ref ref = new_ref_with_death_request();

	command(ref.holder, BC_CLEAR_DEATH_NOTIFICATION, ref.handle, COOKIE);
	kill_and_wait_for_release(ref.owner);
	expect_only(ref.holder, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

SCENARIO(clear_by_looper_is_confirmed_to_same_thread)
{
	struct ref ref = new_ref_with_death_request();

	command(ref.holder, BC_CLEAR_DEATH_NOTIFICATION, ref.handle, COOKIE);
	expect_nothing(new_pool_thread(ref.holder));
	expect_only(ref.holder, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

SCENARIO(clear_by_non_looper_is_confirmed_to_thread_pool)
{
	struct ref ref = new_ref_with_death_request();
	struct binder *non_looper = new_thread(ref.holder);

	start_read(ref.holder);
	command(non_looper, BC_CLEAR_DEATH_NOTIFICATION, ref.handle, COOKIE);
	expect_only(ref.holder, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

SCENARIO(death_request_succeeds_before_clear_done_is_read)
{
	struct ref ref = new_ref_with_death_request();

	command(ref.holder, BC_CLEAR_DEATH_NOTIFICATION, ref.handle, COOKIE);
	command(ref.holder, BC_REQUEST_DEATH_NOTIFICATION, ref.handle, 2);
	kill_and_wait_for_release(ref.owner);
	CHECK_EQ(expect(ref.holder, BR_CLEAR_DEATH_NOTIFICATION_DONE).cookie, COOKIE);
	expect_only(ref.holder, BR_DEAD_BINDER, 2);
}

SCENARIO(clear_with_unread_death_notifies_and_confirms_after_done)
{
	struct ref ref = new_ref_with_death_request();

	kill_and_wait_for_release(ref.owner);
	command(ref.holder, BC_CLEAR_DEATH_NOTIFICATION, ref.handle, COOKIE);
	expect_only(ref.holder, BR_DEAD_BINDER, COOKIE);
	command(ref.holder, BC_DEAD_BINDER_DONE, COOKIE);
	expect_only(ref.holder, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

static struct ref new_ref_with_delivered_death(void)
{
	struct ref ref = new_ref_with_death_request();

	kill_process(ref.owner);
	expect_only(ref.holder, BR_DEAD_BINDER, COOKIE);
	return ref;
}

/* libbinder's order, in which the last reference may be dropped between the two commands. */
SCENARIO(clear_of_delivered_death_is_confirmed_after_done_without_handle)
{
	struct ref ref = new_ref_with_delivered_death();

	command(ref.holder, BC_CLEAR_DEATH_NOTIFICATION, ref.handle, COOKIE);
	command(ref.holder, BC_RELEASE, ref.handle);
	command(ref.holder, BC_DEAD_BINDER_DONE, COOKIE + 1);
	expect_nothing(ref.holder);
	command(ref.holder, BC_DEAD_BINDER_DONE, COOKIE);
	expect_only(ref.holder, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

SCENARIO(death_request_persists_after_done_until_cleared)
{
	struct ref ref = new_ref_with_delivered_death();

	command(ref.holder, BC_DEAD_BINDER_DONE, COOKIE);
	command(ref.holder, BC_REQUEST_DEATH_NOTIFICATION, ref.handle, 2);
	expect_nothing(ref.holder);
	command(ref.holder, BC_CLEAR_DEATH_NOTIFICATION, ref.handle, COOKIE);
	expect_only(ref.holder, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

SCENARIO(invalid_death_notification_commands_are_ignored)
{
	struct ref ref = new_ref_with_death_request();

	command(ref.holder, BC_REQUEST_DEATH_NOTIFICATION, ref.handle, 2);
	command(ref.holder, BC_REQUEST_DEATH_NOTIFICATION, NO_SUCH_HANDLE, 3);
	command(ref.holder, BC_CLEAR_DEATH_NOTIFICATION, ref.handle, 2);
	command(ref.holder, BC_CLEAR_DEATH_NOTIFICATION, NO_SUCH_HANDLE, COOKIE);
	command(ref.holder, BC_DEAD_BINDER_DONE, COOKIE);
	expect_nothing(ref.holder);
	kill_and_wait_for_release(ref.owner);
	command(ref.holder, BC_DEAD_BINDER_DONE, COOKIE);
	expect_only(ref.holder, BR_DEAD_BINDER, COOKIE);
}

SCENARIO(duplicate_clear_is_confirmed_once)
{
	struct ref ref = new_ref_with_death_request();

	command(ref.holder, BC_CLEAR_DEATH_NOTIFICATION, ref.handle, COOKIE);
	command(ref.holder, BC_CLEAR_DEATH_NOTIFICATION, ref.handle, COOKIE);
	expect_only(ref.holder, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

SCENARIO(death_request_holds_no_reference_and_is_removed_with_handle)
{
	struct ref ref = new_ref_with_death_request();

	command(ref.holder, BC_RELEASE, ref.handle);
	expect(ref.owner, BR_RELEASE, BR_DECREFS);
	CHECK_EQ(publish_node(ref.owner, ref.holder, OBJECT, 0), ref.handle);
	kill_and_wait_for_release(ref.owner);
	expect_nothing(ref.holder);
}

SCENARIO(unread_death_notification_is_removed_with_handle)
{
	struct ref ref = new_ref_with_death_request();

	kill_and_wait_for_release(ref.owner);
	command(ref.holder, BC_RELEASE, ref.handle);
	expect_nothing(ref.holder);
}

SCENARIO(death_requester_can_die_before_node_owner)
{
	struct ref ref = new_ref_with_death_request();

	command(ref.holder, BC_CLEAR_DEATH_NOTIFICATION, ref.handle, COOKIE);
	command(ref.holder, BC_REQUEST_DEATH_NOTIFICATION, ref.handle, 2);
	kill_process(ref.holder);
	expect(ref.owner, BR_RELEASE, BR_DECREFS);
	kill_and_wait_for_release(ref.owner);
}
