// SPDX-License-Identifier: GPL-2.0
/* The read half of BINDER_WRITE_READ. */
#include "fixture.h"

#define UNTOUCHED 0xeeeeeeee
#define CALL_SIZE (4 + sizeof(struct binder_transaction_data))

struct raw_read {
	int status;
	size_t consumed;
	uint32_t words[64];
};

static struct raw_read read_raw(struct binder *binder, size_t consumed, size_t size)
{
	struct raw_read read;
	struct binder_write_read io = {
		.read_size = size, .read_consumed = consumed, .read_buffer = ADDRESS(read.words),
	};

	memset(read.words, 0xee, sizeof(read.words));
	read.status = binder_ioctl(binder, BINDER_WRITE_READ, &io);
	read.consumed = io.read_consumed;
	return read;
}

static struct raw_read check_read(struct binder *binder, size_t size, size_t consumed)
{
	struct raw_read read = read_raw(binder, 0, size);

	CHECK_EQ(read.status, 0);
	CHECK_EQ(read.consumed, consumed);
	CHECK_EQ(read.words[0], BR_NOOP);
	CHECK_EQ(read.words[consumed / 4], UNTOUCHED);
	return read;
}

TEST(first_ioctl_of_thread_does_not_block)
{
	check_read(binder_open(), 256, 4);
}

TEST(nonblocking_read_without_work_fails_with_eagain)
{
	struct binder *binder = binder_open_at(binder_device, O_NONBLOCK, SMALL_MAP);
	struct raw_read read;

	command(binder, BC_ENTER_LOOPER);
	read = read_raw(binder, 0, 256);
	CHECK_EQ(read.status, -EAGAIN);
	CHECK_EQ(read.consumed, 0);
}

SCENARIO(blocking_read_waits_for_transaction)
{
	struct binder *server = new_manager(), *client = new_process();

	start_read(server);
	send_call(client, 0, PARCEL(.code = 7));
	CHECK_EQ(finish_ioctl(server), 0);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, 7);
}

SCENARIO(read_starts_with_noop_and_ends_after_one_transaction)
{
	struct binder *server = new_manager(), *first = new_process(), *second = new_process();

	send_oneway(first, 0, NULL);
	send_call(second, 0, NULL);
	CHECK_EQ(check_read(server, 256, 4 + CALL_SIZE).words[1], BR_TRANSACTION);
	CHECK_EQ(check_read(server, 256, 4 + CALL_SIZE).words[1], BR_TRANSACTION);
}

SCENARIO(completion_and_reply_are_delivered_in_one_read)
{
	struct binder *server = new_manager(), *client = new_process();
	struct raw_read read;

	deliver_call(client, 0, server, NULL);
	reply(server, NULL);
	read = check_read(client, 256, 8 + CALL_SIZE);
	CHECK_EQ(read.words[1], BR_TRANSACTION_COMPLETE);
	CHECK_EQ(read.words[2], BR_REPLY);
}

SCENARIO(thread_work_precedes_process_work)
{
	struct ref ref = new_ref(0);

	send_oneway(ref.holder, ref.handle, NULL);
	send_oneway(ref.owner, 0, NULL);
	expect(ref.owner, BR_TRANSACTION_COMPLETE, BR_TRANSACTION);
}

SCENARIO(read_appends_at_read_consumed_without_noop)
{
	struct binder *server = new_manager(), *client = new_process();
	struct raw_read read;

	send_call(client, 0, NULL);
	read = read_raw(server, 8, 256);
	CHECK_EQ(read.consumed, 8 + CALL_SIZE);
	CHECK_EQ(read.words[0], UNTOUCHED);
	CHECK_EQ(read.words[1], UNTOUCHED);
	CHECK_EQ(read.words[2], BR_TRANSACTION);
}

SCENARIO(transaction_stays_queued_after_short_read)
{
	struct binder *server = new_manager(), *client = new_process();

	send_call(client, 0, PARCEL(.code = 7));
	check_read(server, 4, 4);
	check_read(server, CALL_SIZE, 4);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, 7);
}

SCENARIO(read_dequeues_only_while_largest_return_fits)
{
	const size_t largest = 4 + sizeof(struct binder_transaction_data_secctx);
	struct binder *client = new_process();

	new_manager();
	for (int i = 0; i < 3; i++)
		send_oneway(client, 0, NULL);
	check_read(client, 4 + largest - 1, 4);
	check_read(client, 4 + largest, 8);
	check_read(client, 8 + largest, 12);
	expect_nothing(client);
}

SCENARIO(returns_keep_order_across_reads)
{
	struct binder *owner = new_process();
	struct parcel parcel = {};

	new_manager();
	for (int i = 0; i < 40; i++)
		put_binder(&parcel, OBJECT + i, COOKIE, 0);
	send_oneway(owner, 0, &parcel);
	for (int i = 0; i < 40; i++) {
		CHECK_EQ(expect(owner, BR_INCREFS).node.ptr, OBJECT + i);
		CHECK_EQ(expect(owner, BR_ACQUIRE).node.ptr, OBJECT + i);
	}
	expect(owner, BR_TRANSACTION_COMPLETE);
}

SCENARIO(accumulated_completions_keep_codes_and_order)
{
	struct binder *server = new_manager(), *client = new_process();
	struct parcel parcel = {};

	put_binder(&parcel, OBJECT, COOKIE, 0);
	for (int i = 0; i < 100; i++) {
		send_oneway(client, 0, NULL);
		free_buffer(server, expect(server, BR_TRANSACTION).txn);
	}
	freeze_process(client, server);
	send_oneway(client, 0, NULL);
	thaw_process(client, server);
	send_oneway(client, 0, NULL);
	send_oneway(client, 0, &parcel);
	send_oneway(client, NO_SUCH_HANDLE, NULL);

	for (int i = 0; i < 100; i++)
		expect(client, BR_TRANSACTION_COMPLETE);
	expect(client, BR_TRANSACTION_PENDING_FROZEN, BR_TRANSACTION_COMPLETE, BR_INCREFS,
	       BR_ACQUIRE, BR_TRANSACTION_COMPLETE, BR_FAILED_REPLY);
	expect_nothing(client);
}

TEST(nothing_is_written_past_read_size)
{
	struct binder *binder = binder_open_at(binder_device, O_NONBLOCK, SMALL_MAP);
	struct raw_read read = read_raw(binder, 0, 2);

	/* The C driver writes its BR_NOOP whatever the size. */
	CHECK_EQ(read.words[0] >> 16, (driver_is_rust() ? UNTOUCHED : BR_NOOP) >> 16);
}

SCENARIO(nothing_is_written_when_read_consumed_exceeds_read_size)
{
	struct binder *server = new_manager(), *client = new_process();

	send_call(client, 0, NULL);
	/* In the C driver, the remaining size underflows. */
	CHECK_EQ(read_raw(server, 16, 8).words[4], driver_is_rust() ? UNTOUCHED : BR_TRANSACTION);
}

/* Reads into a buffer of which only the first `writable` bytes are accessible. */
static void read_and_fault(struct binder *binder, size_t writable)
{
	struct binder_write_read io = { .read_size = 256 };

	switch_to(binder);
	io.read_buffer = ADDRESS(map_guarded_page() - writable);
	CHECK_EQ(binder_ioctl(binder, BINDER_WRITE_READ, &io), -EFAULT);
	CHECK_EQ(io.read_consumed, 0);
}

SCENARIO(read_into_inaccessible_buffer_loses_no_work)
{
	struct binder *server = new_manager(), *client = new_process();

	send_call(client, 0, PARCEL(.code = 7));
	read_and_fault(server, 0);
	CHECK_EQ(expect(server, BR_TRANSACTION).txn.code, 7);
	deliver_reply(server, client, NULL);
}

TEST(read_into_inaccessible_buffer_fails_without_blocking)
{
	struct binder *binder = binder_open();
	struct binder_write_read io = { .read_size = 256, .read_buffer = BAD_ADDRESS };

	command(binder, BC_ENTER_LOOPER);
	CHECK_EQ(binder_ioctl(binder, BINDER_WRITE_READ, &io), -EFAULT);
}

SCENARIO(transaction_stays_queued_when_copy_to_reader_faults)
{
	struct binder *server = new_small_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct binder *client = new_process();
	struct tracked_pipe tracked_pipe = new_tracked_pipe(client);
	struct parcel parcel = {};
	int first_free;

	put_fd(&parcel, tracked_pipe.fd);
	send_call(client, 0, &parcel);
	switch_to(server);
	first_free = get_lowest_free_fd();
	read_and_fault(server, 16);
	if (!driver_is_rust()) {
		expect(client, BR_TRANSACTION_COMPLETE, BR_FAILED_REPLY);
		return;
	}
	CHECK_EQ(get_txn_object(expect(server, BR_TRANSACTION).txn, 0)->fd.fd, first_free);
	check_is_pipe(first_free, &tracked_pipe);
	CHECK_EQ(get_lowest_free_fd(), first_free + 1);
	deliver_reply(server, client, NULL);
}

SCENARIO(small_returns_stay_queued_when_copy_faults)
{
	struct binder *owner = new_process();
	struct parcel parcel = {};

	new_manager();
	put_binder(&parcel, OBJECT, COOKIE, 0);
	send_oneway(owner, 0, &parcel);
	read_and_fault(owner, 8);
	if (driver_is_rust())
		expect(owner, BR_INCREFS, BR_ACQUIRE);
	expect(owner, BR_TRANSACTION_COMPLETE);
	expect_nothing(owner);
}

SCENARIO(spawn_looper_preserves_data_before_read_consumed)
{
	struct binder *server = new_manager(), *client = new_process();
	struct raw_read read;

	set_max_threads(server, 1);
	send_call(client, 0, NULL);
	read = read_raw(server, 8, 256);
	CHECK_EQ(read.words[2], BR_TRANSACTION);
	if (driver_is_rust()) {
		CHECK_EQ(read.words[0], UNTOUCHED);
		CHECK_EQ(read.consumed, 8 + CALL_SIZE + 4);
		CHECK_EQ(read.words[read.consumed / 4 - 1], BR_SPAWN_LOOPER);
	} else {
		CHECK_EQ(read.words[0], BR_SPAWN_LOOPER);
	}
}

SCENARIO(spawn_looper_replaces_noop)
{
	struct binder *server = new_manager(), *client = new_process();
	struct raw_read read;

	set_max_threads(server, 1);
	send_call(client, 0, NULL);
	read = read_raw(server, 0, 256);
	CHECK_EQ(read.consumed, 4 + CALL_SIZE);
	CHECK_EQ(read.words[0], BR_SPAWN_LOOPER);
	CHECK_EQ(read.words[1], BR_TRANSACTION);
}
