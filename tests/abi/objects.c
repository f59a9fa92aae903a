// SPDX-License-Identifier: GPL-2.0
/* How nodes and handles are translated in transit. */
#include "fixture.h"

static void check_flat(const union object *object, uint32_t type, binder_uintptr_t ptr_or_handle,
		       binder_uintptr_t cookie)
{
	CHECK_EQ(object->type, type);
	CHECK_EQ(object->flat.binder, ptr_or_handle);
	CHECK_EQ(object->flat.cookie, cookie);
}

SCENARIO(node_is_translated_to_handle_without_owner_addresses)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct parcel parcel = {};
	received_t request;

	put_binder(&parcel, OBJECT, COOKIE, 0x17f);
	put_weak_binder(&parcel, OBJECT + 8, COOKIE, 0);
	request = deliver_call(owner, 0, manager, &parcel);
	check_flat(get_txn_object(request, 0), BINDER_TYPE_HANDLE, 1, 0);
	check_flat(get_txn_object(request, 1), BINDER_TYPE_WEAK_HANDLE, 2, 0);
	CHECK_EQ(get_txn_object(request, 0)->flat.flags, 0x17f);
}

SCENARIO(data_around_objects_and_offsets_arrive_unchanged)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct parcel parcel = {};
	received_t request;

	put_bytes(&parcel, pattern, 4);
	put_binder(&parcel, OBJECT, COOKIE, 0);
	put_bytes(&parcel, pattern + 4, 100);
	put_binder(&parcel, OBJECT + 8, COOKIE, 0);
	put_bytes(&parcel, pattern + 104, 8);
	parcel.size -= 3;
	request = deliver_call(owner, 0, manager, &parcel);

	CHECK_EQ(request.offsets_size, 16);
	CHECK_BYTES(POINTER(request.data.ptr.offsets), parcel.offsets, 16);
	CHECK_BYTES(get_txn_data(request), pattern, 4);
	CHECK_BYTES(get_txn_data(request) + 28, pattern + 4, 100);
	CHECK_BYTES(get_txn_data(request) + 152, pattern + 104, 5);
}

SCENARIO(object_across_page_boundary_is_translated)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct parcel parcel = {};

	deliver_oneway(owner, 0, manager, PATTERN(PAGE - 16));
	put_u32(&parcel, 0);
	put_binder(&parcel, OBJECT, COOKIE, 0);
	check_flat(get_txn_object(deliver_call(owner, 0, manager, &parcel), 0), BINDER_TYPE_HANDLE,
		   1, 0);
}

SCENARIO(object_without_offset_is_plain_data)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct parcel parcel = {};

	put_binder(&parcel, OBJECT, COOKIE, 0);
	parcel.objects = 0;
	CHECK_BYTES(get_txn_data(deliver_oneway(owner, 0, manager, &parcel)), parcel.data,
		    parcel.size);
	check_cannot_call(manager, 1);
}

SCENARIO(node_has_one_handle_per_process)
{
	struct ref ref = new_ref(0);
	struct parcel parcel = {};
	received_t request;

	put_binder(&parcel, OBJECT, COOKIE, 0);
	put_weak_binder(&parcel, OBJECT, COOKIE, 0);
	request = deliver_call(ref.owner, 0, ref.holder, &parcel);
	check_flat(get_txn_object(request, 0), BINDER_TYPE_HANDLE, ref.handle, 0);
	check_flat(get_txn_object(request, 1), BINDER_TYPE_WEAK_HANDLE, ref.handle, 0);
}

SCENARIO(same_ptr_in_two_processes_is_two_nodes)
{
	struct ref ref = new_ref(0);
	struct binder *other = new_process();
	uint32_t handle = publish_node(other, ref.holder, OBJECT, 0);

	CHECK_NE(handle, ref.handle);
	round_trip(ref.holder, handle, other, NULL);
	expect_nothing(ref.owner);
}

/* Appends a strong and a weak handle, with nonzero values in the unused fields. */
static void put_both_handles(struct parcel *parcel, uint32_t handle)
{
	put_handle(parcel, handle);
	put_weak_handle(parcel, handle);
	for (size_t i = 0; i < 2; i++) {
		get_parcel_object(parcel, i)->flat.binder |= 0xabcdULL << 32;
		get_parcel_object(parcel, i)->flat.cookie = 0xabcd;
	}
}

SCENARIO(handle_is_translated_to_receiver_handle)
{
	struct ref ref = new_ref(0);
	struct binder *client = new_process();
	struct parcel parcel = {};
	received_t result;

	put_both_handles(&parcel, publish_node(ref.owner, ref.holder, OBJECT + 8, 0));
	deliver_call(client, 0, ref.holder, NULL);
	result = deliver_reply(ref.holder, client, &parcel);
	check_flat(get_txn_object(result, 0), BINDER_TYPE_HANDLE, 1, 0);
	check_flat(get_txn_object(result, 1), BINDER_TYPE_WEAK_HANDLE, 1, 0);
	CHECK_EQ(deliver_call(client, 1, ref.owner, NULL).target.ptr, OBJECT + 8);
}

SCENARIO(handle_sent_to_owner_is_translated_to_node)
{
	struct ref ref = new_ref(0);
	struct parcel parcel = {};
	received_t request;

	put_both_handles(&parcel, ref.handle);
	request = deliver_call(ref.holder, ref.handle, ref.owner, &parcel);
	check_flat(get_txn_object(request, 0), BINDER_TYPE_BINDER, OBJECT, COOKIE);
	check_flat(get_txn_object(request, 1), BINDER_TYPE_WEAK_BINDER, OBJECT, COOKIE);
}

SCENARIO(new_handle_is_lowest_free_number)
{
	struct binder *manager = new_manager(), *owner = new_process();

	for (uint32_t handle = 1; handle <= 5; handle++)
		CHECK_EQ(publish_node(owner, manager, OBJECT + handle, 0), handle);
	command(manager, BC_RELEASE, 4);
	command(manager, BC_RELEASE, 2);
	CHECK_EQ(publish_node(owner, manager, OBJECT + 6, 0), 2);
	CHECK_EQ(publish_node(owner, manager, OBJECT + 7, 0), 4);
	CHECK_EQ(publish_node(owner, manager, OBJECT + 8, 0), 6);
}

SCENARIO(handles_stay_dense_across_bitmap_words)
{
	struct binder *manager = new_manager(), *owner = new_process();
	received_t batches[4];

	for (uint32_t batch = 0; batch < ARRAY_SIZE(batches); batch++) {
		struct parcel parcel = {};

		for (uint32_t i = 0; i < 50; i++)
			put_binder(&parcel, OBJECT + 50 * batch + i, COOKIE, 0);
		batches[batch] = deliver_call(owner, 0, manager, &parcel);
		for (uint32_t i = 0; i < 50; i++)
			CHECK_EQ(get_txn_object(batches[batch], i)->flat.handle,
				 50 * batch + i + 1);
		reply(manager, NULL);
		await(owner, BR_REPLY);
	}
	free_buffer(manager, batches[2]);
	CHECK_EQ(publish_node(owner, manager, OBJECT + 1000, 0), 101);
}

SCENARIO(weak_handle_cannot_be_called_promoted_or_sent_as_strong)
{
	struct ref ref = new_ref(0);
	struct parcel weak = {}, strong = {};
	uint32_t handle;

	put_weak_binder(&weak, OBJECT + 8, COOKIE, 0);
	handle = get_txn_object(deliver_oneway(ref.owner, 0, ref.holder, &weak), 0)->flat.handle;
	check_cannot_call(ref.holder, handle);
	command(ref.holder, BC_ACQUIRE, handle);
	check_cannot_call(ref.holder, handle);
	put_handle(&strong, handle);
	send_call(ref.holder, ref.handle, &strong);
	expect_error(ref.holder, BR_FAILED_REPLY, EINVAL);
	expect_nothing(ref.owner);
}

SCENARIO(weak_handle_to_strongly_referenced_node_stays_weak)
{
	struct ref ref = new_ref(0);
	struct binder *client = new_process();
	struct parcel parcel = {};

	put_weak_handle(&parcel, ref.handle);
	deliver_call(client, 0, ref.holder, NULL);
	CHECK_EQ(get_txn_object(deliver_reply(ref.holder, client, &parcel), 0)->flat.handle, 1);
	command(client, BC_ACQUIRE, 1);
	check_cannot_call(client, 1);
}

SCENARIO(node_cookie_can_change_only_after_release)
{
	struct ref ref = new_ref(0);
	struct parcel parcel = {};

	put_binder(&parcel, OBJECT, COOKIE + 1, 0);
	send_call(ref.owner, 0, &parcel);
	expect_error(ref.owner, BR_FAILED_REPLY, EINVAL);

	command(ref.holder, BC_RELEASE, ref.handle);
	expect(ref.owner, BR_RELEASE, BR_DECREFS);
	deliver_oneway(ref.owner, 0, ref.holder, &parcel);
	CHECK_EQ(deliver_call(ref.holder, 1, ref.owner, NULL).cookie, COOKIE + 1);
}

SCENARIO(handle_to_dead_node_can_be_forwarded)
{
	struct ref ref = new_ref(0);
	struct binder *client = new_process();

	kill_and_wait_for_release(ref.owner);
	send_call(client, forward_handle(ref.holder, ref.handle, client), NULL);
	expect_error(client, BR_DEAD_REPLY, EINVAL);
}

SCENARIO(two_opens_in_one_process_are_independent)
{
	struct ref ref = new_ref(0);
	struct binder *second_open = new_thread(ref.owner);

	binder_attach(second_open, binder_device, 0, SMALL_MAP);
	round_trip(second_open, forward_handle(ref.holder, ref.handle, second_open), ref.owner,
		   PATTERN(10));
}
