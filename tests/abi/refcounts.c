// SPDX-License-Identifier: GPL-2.0
/* Strong and weak reference counts, and the returns that the node's owner reads. */
#include "fixture.h"

static void expect_node_return(struct binder *owner, uint32_t code)
{
	struct binder_ptr_cookie node = expect(owner, code).node;

	CHECK_EQ(node.ptr, OBJECT);
	CHECK_EQ(node.cookie, COOKIE);
}

static void expect_node_is_released(struct binder *owner)
{
	expect_node_return(owner, BR_RELEASE);
	expect_node_return(owner, BR_DECREFS);
	expect_nothing(owner);
	CHECK_EQ(find_next_node(owner, 0).ptr, 0);
}

static struct parcel build_strong_parcel(void)
{
	struct parcel parcel = {};

	put_binder(&parcel, OBJECT, COOKIE, 0);
	return parcel;
}

SCENARIO(owner_reads_increfs_and_acquire_before_transaction_complete)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct parcel parcel = build_strong_parcel();

	deliver_call(owner, 0, manager, &parcel);
	/* Like BR_TRANSACTION_COMPLETE, these returns are deferred until the reply. */
	expect_nothing(owner);
	reply(manager, NULL);
	expect_node_return(owner, BR_INCREFS);
	expect_node_return(owner, BR_ACQUIRE);
	expect(owner, BR_TRANSACTION_COMPLETE, BR_REPLY);
}

SCENARIO(node_in_reply_gets_increfs_and_acquire_before_transaction_complete)
{
	struct binder *owner = new_manager(), *client = new_process();
	struct parcel parcel = build_strong_parcel();

	deliver_call(client, 0, owner, NULL);
	send_reply(owner, &parcel);
	expect(owner, BR_INCREFS, BR_ACQUIRE, BR_TRANSACTION_COMPLETE);
}

SCENARIO(increfs_and_acquire_go_to_sending_thread)
{
	struct binder *sender = new_process(), *pool = new_pool_thread(sender);
	struct parcel parcel = build_strong_parcel();

	new_manager();
	send_oneway(sender, 0, &parcel);
	expect_nothing(pool);
	expect(sender, BR_INCREFS, BR_ACQUIRE, BR_TRANSACTION_COMPLETE);
}

SCENARIO(owner_reads_increfs_and_acquire_once_each)
{
	struct binder *owner = new_process();
	struct parcel weak = {}, strong = build_strong_parcel();

	new_manager();
	put_weak_binder(&weak, OBJECT, COOKIE, 0);
	send_oneway(owner, 0, &weak);
	expect(owner, BR_INCREFS, BR_TRANSACTION_COMPLETE);
	send_oneway(owner, 0, &strong);
	expect(owner, BR_ACQUIRE, BR_TRANSACTION_COMPLETE);
	send_oneway(owner, 0, &strong);
	expect(owner, BR_TRANSACTION_COMPLETE);
}

SCENARIO(buffer_holds_node_references_until_freed)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct parcel parcel = build_strong_parcel();
	received_t request = deliver_oneway(owner, 0, manager, &parcel);

	round_trip(manager, 1, owner, NULL);
	expect_nothing(owner);
	free_buffer(manager, request);
	expect_node_is_released(owner);
	check_cannot_call(manager, 1);
}

/* The manager has received and released the node. The owner has acknowledged no return. */
static struct binder *new_owner_with_pending_acks(void)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct parcel parcel = build_strong_parcel();

	send_oneway(owner, 0, &parcel);
	expect(owner, BR_INCREFS, BR_ACQUIRE, BR_TRANSACTION_COMPLETE);
	free_buffer(manager, expect(manager, BR_TRANSACTION).txn);
	expect_nothing(owner);
	return owner;
}

SCENARIO(release_is_deferred_until_acquire_done)
{
	struct binder *owner = new_owner_with_pending_acks();

	command(owner, BC_ACQUIRE_DONE, OBJECT, COOKIE);
	expect_node_return(owner, BR_RELEASE);
	expect_nothing(owner);
	command(owner, BC_INCREFS_DONE, OBJECT, COOKIE);
	expect_node_return(owner, BR_DECREFS);
}

SCENARIO(unacknowledged_acquire_defers_decrefs)
{
	struct binder *owner = new_owner_with_pending_acks();

	command(owner, BC_INCREFS_DONE, OBJECT, COOKIE);
	expect_nothing(owner);
	command(owner, BC_ACQUIRE_DONE, OBJECT, COOKIE);
	expect_node_is_released(owner);
}

SCENARIO(acknowledgement_with_wrong_ptr_or_cookie_is_ignored)
{
	struct binder *owner = new_owner_with_pending_acks();

	command(owner, BC_ACQUIRE_DONE, OBJECT + 8, COOKIE);
	command(owner, BC_ACQUIRE_DONE, OBJECT, COOKIE + 1);
	expect_nothing(owner);
	command(owner, BC_ACQUIRE_DONE, OBJECT, COOKIE);
	expect(owner, BR_RELEASE);
	command(owner, BC_INCREFS_DONE, OBJECT + 8, COOKIE);
	command(owner, BC_INCREFS_DONE, OBJECT, COOKIE + 1);
	expect_nothing(owner);
}

SCENARIO(duplicate_acknowledgement_is_ignored)
{
	struct ref ref = new_ref(0);

	command(ref.owner, BC_ACQUIRE_DONE, OBJECT, COOKIE);
	command(ref.owner, BC_INCREFS_DONE, OBJECT, COOKIE);
	expect_nothing(ref.owner);
	command(ref.holder, BC_RELEASE, ref.handle);
	expect_node_is_released(ref.owner);
}

SCENARIO(node_released_before_owner_reads_produces_no_returns)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct parcel parcel = build_strong_parcel();

	send_oneway(owner, 0, &parcel);
	free_buffer(manager, expect(manager, BR_TRANSACTION).txn);
	expect(owner, BR_TRANSACTION_COMPLETE);
	expect_nothing(owner);
	CHECK_EQ(find_next_node(owner, 0).ptr, 0);
}

SCENARIO(node_resent_before_release_is_read_is_not_released)
{
	struct ref ref = new_ref(0);
	struct parcel parcel = build_strong_parcel();

	command(ref.holder, BC_RELEASE, ref.handle);
	send_oneway(ref.owner, 0, &parcel);
	expect(ref.owner, BR_TRANSACTION_COMPLETE);
	expect_nothing(ref.owner);
	expect(ref.holder, BR_TRANSACTION);
	round_trip(ref.holder, 1, ref.owner, NULL);
}

SCENARIO(strong_and_weak_references_are_released_separately)
{
	struct ref ref = new_ref(0);

	command(ref.holder, BC_INCREFS, ref.handle);
	command(ref.holder, BC_RELEASE, ref.handle);
	expect_node_return(ref.owner, BR_RELEASE);
	expect_nothing(ref.owner);
	check_cannot_call(ref.holder, ref.handle);
	command(ref.holder, BC_DECREFS, ref.handle);
	expect_node_return(ref.owner, BR_DECREFS);
}

SCENARIO(released_node_can_be_acquired_again)
{
	struct ref ref = new_ref(0);
	struct parcel parcel = build_strong_parcel();

	command(ref.holder, BC_INCREFS, ref.handle);
	command(ref.holder, BC_RELEASE, ref.handle);
	expect(ref.owner, BR_RELEASE);
	send_oneway(ref.owner, 0, &parcel);
	expect(ref.owner, BR_ACQUIRE, BR_TRANSACTION_COMPLETE);
	CHECK_EQ(acquire_received_handle(ref.holder, expect(ref.holder, BR_TRANSACTION).txn, 0),
		 ref.handle);
}

SCENARIO(node_is_released_after_last_reference_of_last_process)
{
	struct ref ref = new_ref(0);
	struct binder *client = new_process();
	uint32_t handle = forward_handle(ref.holder, ref.handle, client);

	command(client, BC_ACQUIRE, handle);
	command(ref.holder, BC_RELEASE, ref.handle);
	command(client, BC_RELEASE, handle);
	expect_nothing(ref.owner);
	start_read(ref.owner);
	command(client, BC_RELEASE, handle);
	expect_node_is_released(ref.owner);
}

SCENARIO(reference_count_does_not_underflow)
{
	struct ref ref = new_ref(0);
	struct binder *client = new_process();
	uint32_t handle = forward_handle(ref.holder, ref.handle, client);

	command(client, BC_DECREFS, handle);
	round_trip(client, handle, ref.owner, NULL);
	command(client, BC_INCREFS, handle);
	for (int i = 0; i < 3; i++)
		command(client, BC_RELEASE, handle);
	expect_nothing(ref.owner);
	round_trip(ref.holder, ref.handle, ref.owner, NULL);
}

SCENARIO(refcount_commands_on_invalid_handle_are_ignored)
{
	static const uint32_t codes[] = { BC_INCREFS, BC_ACQUIRE, BC_RELEASE, BC_DECREFS };
	struct ref ref = new_ref(0);
	struct binder *unrelated_process = new_process();

	for (size_t i = 0; i < ARRAY_SIZE(codes); i++) {
		command(unrelated_process, codes[i], ref.handle);
		check_cannot_call(unrelated_process, ref.handle);
	}
	expect_nothing(ref.owner);
}

SCENARIO(transaction_holds_target_node_until_buffer_is_freed)
{
	struct ref ref = new_ref(0);
	received_t request;

	oneway(ref.holder, ref.handle, NULL);
	command(ref.holder, BC_RELEASE, ref.handle);
	request = expect(ref.owner, BR_TRANSACTION).txn;
	expect_nothing(ref.owner);
	free_buffer(ref.owner, request);
	expect_node_is_released(ref.owner);
}

/* Sends OBJECT to its owner in a reply, and then releases the only handle to it. */
static received_t send_to_owner(struct ref ref, size_t (*put)(struct parcel *, uint32_t))
{
	struct parcel parcel = {};
	received_t result;

	put(&parcel, ref.handle);
	deliver_call(ref.owner, 0, ref.holder, NULL);
	result = deliver_reply(ref.holder, ref.owner, &parcel);
	command(ref.holder, BC_RELEASE, ref.handle);
	return result;
}

SCENARIO(node_sent_to_owner_is_held_until_buffer_is_freed)
{
	struct ref ref = new_ref(0);
	received_t result = send_to_owner(ref, put_handle);

	expect_nothing(ref.owner);
	free_buffer(ref.owner, result);
	expect_node_is_released(ref.owner);
}

SCENARIO(weak_handle_sent_to_owner_holds_only_weak_reference)
{
	struct ref ref = new_ref(0);
	received_t result = send_to_owner(ref, put_weak_handle);

	expect(ref.owner, BR_RELEASE);
	expect_nothing(ref.owner);
	free_buffer(ref.owner, result);
	expect(ref.owner, BR_DECREFS);
}

SCENARIO(holder_death_drops_its_references)
{
	struct ref ref = new_ref(0);
	struct parcel parcel = build_strong_parcel();

	command(ref.holder, BC_ACQUIRE, ref.handle);
	command(ref.holder, BC_INCREFS, ref.handle);
	oneway(ref.owner, 0, &parcel);
	kill_and_wait_for_release(ref.holder);
	expect_node_is_released(ref.owner);
}

SCENARIO(handle_released_before_its_buffer_affects_no_other_process)
{
	struct ref ref = new_ref(0);
	struct binder *client = new_process();
	struct parcel parcel = {};
	received_t result;

	put_handle(&parcel, ref.handle);
	deliver_call(client, 0, ref.holder, NULL);
	result = deliver_reply(ref.holder, client, &parcel);
	command(client, BC_RELEASE, 1);
	check_cannot_call(client, 1);
	free_buffer(client, result);
	expect_nothing(ref.owner);
	command(ref.holder, BC_RELEASE, ref.handle);
	expect_node_is_released(ref.owner);
}
