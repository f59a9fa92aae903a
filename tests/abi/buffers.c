// SPDX-License-Identifier: GPL-2.0
/* Allocation in the receive buffer, BC_FREE_BUFFER and TF_CLEAR_BUF. */
#include "fixture.h"

/* Completes a call with `size` bytes, and returns the server's buffer without freeing it. */
static received_t allocate_buffer(struct binder *client, struct binder *server, size_t size)
{
	received_t request = deliver_call(client, 0, server, PATTERN(size));

	free_buffer(client, deliver_reply(server, client, NULL));
	return request;
}

static size_t get_buffer_offset(struct binder *server, received_t received)
{
	return received.data.ptr.buffer - ADDRESS(server->map);
}

static void check_no_space(struct binder *client, size_t size)
{
	send_call(client, 0, PATTERN(size));
	expect_error(client, BR_FAILED_REPLY, ENOSPC);
}

SCENARIO(buffer_size_is_rounded_up_to_nonzero_multiple_of_8)
{
	struct binder *server = new_manager(), *client = new_process();

	CHECK_EQ(get_buffer_offset(server, allocate_buffer(client, server, 0)), 0);
	CHECK_EQ(get_buffer_offset(server, allocate_buffer(client, server, 1)), 8);
	CHECK_EQ(get_buffer_offset(server, allocate_buffer(client, server, 9)), 16);
	CHECK_EQ(get_buffer_offset(server, allocate_buffer(client, server, 0)), 32);
}

/* Leaves holes of these sizes, in this order, between buffers of 8 bytes. */
static void create_holes(struct binder *client, struct binder *server, const size_t sizes[3])
{
	received_t holes[3];

	for (int i = 0; i < 3; i++) {
		holes[i] = allocate_buffer(client, server, sizes[i]);
		allocate_buffer(client, server, 8);
	}
	for (int i = 0; i < 3; i++)
		free_buffer(server, holes[(i + 1) % 3]);
}

SCENARIO(allocation_uses_smallest_hole_that_fits)
{
	struct binder *server = new_manager(), *client = new_process();

	create_holes(client, server, (size_t[]){ 800, 200, 400 });
	CHECK_EQ(get_buffer_offset(server, allocate_buffer(client, server, 304)), 808 + 208);
	CHECK_EQ(get_buffer_offset(server, allocate_buffer(client, server, 200)), 808);
	CHECK_EQ(get_buffer_offset(server, allocate_buffer(client, server, 96)), 808 + 208 + 304);
	CHECK_EQ(get_buffer_offset(server, allocate_buffer(client, server, 8)), 0);
}

SCENARIO(allocation_uses_lowest_of_equal_holes)
{
	struct binder *server = new_manager(), *client = new_process();
	size_t offset;

	create_holes(client, server, (size_t[]){ 200, 200, 200 });
	offset = get_buffer_offset(server, allocate_buffer(client, server, 200));
	/* The C driver's choice depends on the shape of a tree. */
	CHECK(offset == 0 || (!driver_is_rust() && (offset == 208 || offset == 416)));
}

SCENARIO(adjacent_free_ranges_merge)
{
	struct binder *server = new_small_manager(0), *client = new_process();
	received_t quarters[4];

	for (int i = 0; i < 4; i++)
		quarters[i] = allocate_buffer(client, server, SMALL_MAP / 4);
	free_buffer(server, quarters[0]);
	free_buffer(server, quarters[2]);
	check_no_space(client, SMALL_MAP / 4 + 1);
	free_buffer(server, quarters[1]);
	round_trip(client, 0, server, PATTERN(3 * SMALL_MAP / 4));
	free_buffer(server, quarters[3]);
	check_mapping_is_free(client, server);
}

SCENARIO(many_buffers_keep_contents_when_freed_in_any_order)
{
	struct binder *server = new_small_manager(0), *client = new_process();
	received_t buffers[101];

	for (size_t i = 0; i < ARRAY_SIZE(buffers); i++)
		buffers[i] = allocate_buffer(client, server, 3 * i);
	switch_to(server);
	for (size_t i = 0; i < ARRAY_SIZE(buffers); i++) {
		received_t next = buffers[i * 37 % ARRAY_SIZE(buffers)];

		CHECK_BYTES(get_txn_data(next), pattern, next.data_size);
		free_buffer(server, next);
	}
	check_mapping_is_free(client, server);
}

SCENARIO(one_transaction_can_fill_default_mapping)
{
	struct binder *server = new_manager(), *client = new_process();

	check_no_space(client, server->map_size + 1);
	round_trip(client, 0, server, PATTERN(server->map_size));
}

SCENARIO(oversized_transaction_fails_and_next_succeeds)
{
	struct binder *server = new_manager(), *client = new_process();

	check_no_space(client, 1056768);
	expect_nothing(server);
	round_trip(client, 0, server, PATTERN(64));
}

SCENARIO(transactions_fail_until_full_receiver_frees_buffer)
{
	struct binder *server = new_small_manager(0), *client = new_process();
	received_t last;

	for (size_t used = 0; used < SMALL_MAP; used += PAGE)
		last = allocate_buffer(client, server, PAGE);
	for (int i = 0; i < 3; i++)
		check_no_space(client, 0);
	free_buffer(server, last);
	round_trip(client, 0, server, PATTERN(PAGE));
}

SCENARIO(oversized_reply_fails_call)
{
	struct binder *server = new_manager(), *client = new_process_with(0, SMALL_MAP);

	deliver_call(client, 0, server, NULL);
	reply(server, PATTERN(SMALL_MAP + 1));
	expect(client, BR_TRANSACTION_COMPLETE);
	expect_error(client, BR_FAILED_REPLY, ENOSPC);
	round_trip(client, 0, server, NULL);
}

SCENARIO(double_free_is_ignored)
{
	struct binder *server = new_small_manager(0), *client = new_process();
	received_t first = allocate_buffer(client, server, 8),
		   second = allocate_buffer(client, server, 8);

	free_buffer(server, first);
	free_buffer(server, first);
	check_no_space(client, SMALL_MAP - 8);
	free_buffer(server, second);
	check_mapping_is_free(client, server);
}

SCENARIO(free_of_address_other_than_buffer_start_is_ignored)
{
	struct binder *server = new_small_manager(0), *client = new_process();
	binder_uintptr_t start = allocate_buffer(client, server, 64).data.ptr.buffer;
	const binder_uintptr_t invalid_addresses[] = {
		0, start - 8, start + 1, start + 8, start + 64, start + SMALL_MAP, UINT64_MAX,
		start + (1ULL << 32),
	};

	for (size_t i = 0; i < ARRAY_SIZE(invalid_addresses); i++)
		command(server, BC_FREE_BUFFER, invalid_addresses[i]);
	command(client, BC_FREE_BUFFER, start);
	expect_nothing(server);
	check_no_space(client, SMALL_MAP);
}

SCENARIO(free_of_undelivered_buffer_is_ignored)
{
	struct binder *server = new_small_manager(0), *client = new_process();

	/* The same address was freeable before; that state must not persist. */
	round_trip(client, 0, server, NULL);
	oneway(client, 0, PATTERN(64));
	command(server, BC_FREE_BUFFER, ADDRESS(server->map));
	check_no_space(client, SMALL_MAP);
	free_buffer(server, expect(server, BR_TRANSACTION).txn);
	check_mapping_is_free(client, server);
}

SCENARIO(any_thread_can_free_buffer_before_reply)
{
	struct binder *server = new_small_manager(0), *client = new_process();
	received_t request = deliver_call(client, 0, server, PATTERN(64));

	free_buffer(new_thread(server), request);
	deliver_reply(server, client, NULL);
	check_mapping_is_free(client, server);
}

static void check_zero(const uint8_t *bytes, size_t size)
{
	for (size_t offset = 0; offset < size; offset++)
		CHECK_EQ(bytes[offset], 0);
}

SCENARIO(clear_buf_zeroes_only_freed_buffer)
{
	struct binder *server = new_manager(), *client = new_process();
	received_t before = allocate_buffer(client, server, 40);
	received_t secret = deliver_oneway(client, 0, server,
					   PATTERN(PAGE + 40, .flags = TF_CLEAR_BUF));
	received_t after = allocate_buffer(client, server, 40);

	switch_to(server);
	CHECK_BYTES(get_txn_data(secret), pattern, PAGE + 40);
	free_buffer(server, secret);
	check_zero(get_txn_data(secret), PAGE + 40);
	CHECK_BYTES(get_txn_data(before), pattern, 40);
	CHECK_BYTES(get_txn_data(after), pattern, 40);
}

SCENARIO(clear_buf_zeroes_offsets_and_buffer_objects)
{
	struct binder *server = new_manager(), *client = new_process();
	struct parcel parcel = { .flags = TF_CLEAR_BUF };

	put_u32(&parcel, 1);
	put_buffer(&parcel, pattern, 200);
	free_buffer(server, deliver_call(client, 0, server, &parcel));
	check_zero(server->map, PAGE);
}

SCENARIO(clear_buf_zeroes_reply)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_call(client, 0, server, NULL);
	free_buffer(client, deliver_reply(server, client, PATTERN(64, .flags = TF_CLEAR_BUF)));
	check_zero(client->map, 64);
}

SCENARIO(clear_buf_zeroes_data_of_failed_transaction)
{
	struct binder *server = new_manager(), *client = new_process();
	struct parcel parcel = { .flags = TF_CLEAR_BUF };

	allocate_buffer(client, server, 0);
	put_bytes(&parcel, pattern, 64);
	put_handle(&parcel, NO_SUCH_HANDLE);
	send_call(client, 0, &parcel);
	expect(client, BR_FAILED_REPLY);
	switch_to(server);
	check_zero(server->map, PAGE);
}

SCENARIO(free_without_clear_buf_zeroes_nothing)
{
	struct binder *server = new_manager(), *client = new_process();

	round_trip(client, 0, server, PATTERN(64, .flags = TF_CLEAR_BUF));
	free_buffer(server, allocate_buffer(client, server, 64));
	CHECK_BYTES(server->map, pattern, 64);
}
