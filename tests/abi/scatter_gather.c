// SPDX-License-Identifier: GPL-2.0
/* Buffer objects. malformed.c tests the invalid graphs. */
#include "fixture.h"

static const uint8_t *get_buffer_data(received_t received, size_t index)
{
	CHECK_EQ(get_txn_object(received, index)->type, BINDER_TYPE_PTR);
	return POINTER(get_txn_object(received, index)->buffer.buffer);
}

static void check_points_at(received_t received, size_t parent, size_t offset, size_t child)
{
	binder_uintptr_t address = ADDRESS(get_buffer_data(received, child));

	CHECK_BYTES(get_buffer_data(received, parent) + offset, &address, sizeof(address));
}

static received_t transfer_parcel(const struct parcel *parcel)
{
	struct binder *server = new_manager();

	return deliver_call(new_process(), 0, server, parcel);
}

SCENARIO(buffers_follow_offsets_in_order_with_8_byte_alignment)
{
	const size_t lengths[] = { 5, 0, 2 * PAGE + 3, 16 };
	struct parcel parcel = {};
	received_t request;
	binder_uintptr_t next;

	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++)
		put_buffer(&parcel, pattern + i, lengths[i]);
	request = transfer_parcel(&parcel);

	CHECK_EQ(request.data_size, parcel.size);
	next = request.data.ptr.offsets + request.offsets_size;
	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		CHECK_EQ(get_txn_object(request, i)->buffer.buffer, next);
		CHECK_EQ(get_txn_object(request, i)->buffer.length, lengths[i]);
		CHECK_BYTES(get_buffer_data(request, i), pattern + i, lengths[i]);
		next += (lengths[i] + 7) & ~7;
	}
}

SCENARIO(empty_buffer_needs_no_valid_pointer)
{
	struct parcel parcel = {};

	put_buffer(&parcel, NULL, 0);
	CHECK(get_buffer_data(transfer_parcel(&parcel), 0));
}

SCENARIO(parent_fixup_changes_only_child_pointer)
{
	struct parcel parcel = {};
	received_t request;

	put_u32(&parcel, 0);
	put_buffer(&parcel, pattern, 32);
	put_child_buffer(&parcel, "child", 6, 0, 12);
	request = transfer_parcel(&parcel);

	check_points_at(request, 0, 12, 1);
	CHECK_STR((const char *)get_buffer_data(request, 1), "child");
	CHECK_BYTES(get_buffer_data(request, 0), pattern, 12);
	CHECK_BYTES(get_buffer_data(request, 0) + 20, pattern + 20, 12);
	CHECK_EQ(get_txn_object(request, 1)->buffer.flags, BINDER_BUFFER_FLAG_HAS_PARENT);
	CHECK_EQ(get_txn_object(request, 1)->buffer.parent_offset, 12);
}

SCENARIO(buffer_tree_is_fixed_up_depth_first)
{
	static const struct {
		size_t parent, offset;
	} children[] = { { 0, 0 }, { 1, 8 }, { 2, 0 }, { 1, 16 }, { 0, 8 }, { 5, 0 }, { 0, 24 } };
	struct parcel parcel = {};
	received_t request;

	put_u32(&parcel, 0);
	put_buffer(&parcel, pattern, 32);
	for (size_t i = 0; i < ARRAY_SIZE(children); i++)
		put_child_buffer(&parcel, pattern, 32, children[i].parent, children[i].offset);
	request = transfer_parcel(&parcel);
	for (size_t i = 0; i < ARRAY_SIZE(children); i++)
		check_points_at(request, children[i].parent, children[i].offset, i + 1);
}

SCENARIO(other_objects_can_separate_parent_and_child)
{
	struct parcel parcel = {};
	received_t request;

	put_binder(&parcel, OBJECT, COOKIE, 0);
	put_buffer(&parcel, pattern, 8);
	put_binder(&parcel, OBJECT + 8, COOKIE, 0);
	put_child_buffer(&parcel, pattern, 8, 1, 0);
	request = transfer_parcel(&parcel);
	check_points_at(request, 1, 0, 3);
	CHECK_EQ(get_txn_object(request, 2)->flat.handle, 2);
}

SCENARIO(pointer_across_page_boundary_is_fixed_up)
{
	/* The parent's copy starts after 88 bytes of data and 16 of offsets. */
	const size_t offset = PAGE - 104 - 4;
	struct parcel parcel = {};
	received_t request;

	put_u32(&parcel, 0);
	put_buffer(&parcel, pattern, PAGE);
	put_child_buffer(&parcel, pattern, 8, 0, offset);
	request = transfer_parcel(&parcel);
	CHECK_EQ(ADDRESS(get_buffer_data(request, 0) + offset) % PAGE, PAGE - 4);
	check_points_at(request, 0, offset, 1);
}

SCENARIO(parent_fields_are_ignored_without_has_parent)
{
	struct parcel parcel = {};

	put_child_buffer(&parcel, pattern, 8, 99, 99);
	get_parcel_object(&parcel, 0)->buffer.flags = 0;
	CHECK_BYTES(get_buffer_data(transfer_parcel(&parcel), 0), pattern, 8);
}

SCENARIO(reply_carries_buffer_objects)
{
	struct binder *server = new_manager(), *client = new_process();
	struct parcel parcel = {};
	received_t result;

	put_u32(&parcel, 0);
	put_buffer(&parcel, pattern, 8);
	put_child_buffer(&parcel, "reply", 6, 0, 0);
	deliver_call(client, 0, server, NULL);
	result = deliver_reply(server, client, &parcel);
	check_points_at(result, 0, 0, 1);
	CHECK_STR((const char *)get_buffer_data(result, 1), "reply");
}

SCENARIO(unused_buffers_size_is_allocated)
{
	struct binder *server = new_small_manager(0), *client = new_process();

	send_call(client, 0, PARCEL(.size = 1, .buffers_size = SMALL_MAP));
	expect_error(client, BR_FAILED_REPLY, ENOSPC);
	send_oneway(client, 0, PARCEL(.size = 1, .buffers_size = SMALL_MAP / 2));
	expect_error(client, BR_FAILED_REPLY, ENOSPC);
	round_trip(client, 0, server, PARCEL(.buffers_size = SMALL_MAP));
	check_mapping_is_free(client, server);
}
