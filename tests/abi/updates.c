// SPDX-License-Identifier: GPL-2.0
/* TF_UPDATE_TXN: a oneway transaction to a frozen process replaces an older matching one. */
#include "fixture.h"

/* A test identifies its transactions by their sizes. */
#define UPDATE(length) PATTERN(length, .flags = TF_UPDATE_TXN)

static void send_to_frozen(struct binder *client, uint32_t handle, const struct parcel *parcel)
{
	send_oneway(client, handle, parcel);
	await(client, BR_TRANSACTION_PENDING_FROZEN);
}

/* Asserts that `server` reads transactions of exactly `sizes`, which is zero-terminated. */
static void expect_sizes(struct binder *server, const size_t *sizes)
{
	for (; *sizes; sizes++) {
		received_t request = expect(server, BR_TRANSACTION).txn;

		CHECK_EQ(request.data_size, *sizes);
		free_buffer(server, request);
	}
	expect_nothing(server);
}

/* The owner is frozen, and a transaction of size 1 is first in its node's queue. */
static struct ref new_frozen_ref(void)
{
	struct ref ref = new_ref(FLAT_BINDER_FLAG_ACCEPTS_FDS);

	freeze_process(ref.holder, ref.owner);
	send_to_frozen(ref.holder, ref.handle, UPDATE(1));
	return ref;
}

SCENARIO(update_replaces_any_but_first_transaction_and_is_queued_last)
{
	struct ref ref = new_frozen_ref();

	send_to_frozen(ref.holder, ref.handle, UPDATE(2));
	send_to_frozen(ref.holder, ref.handle, PATTERN(3));
	send_to_frozen(ref.holder, ref.handle, UPDATE(4));
	send_to_frozen(new_thread(ref.holder), ref.handle, UPDATE(5));
	thaw_process(ref.holder, ref.owner);
	expect_sizes(ref.owner, (size_t[]){ 1, 3, 5, 0 });
	/* The replaced calls no longer count as pending. */
	freeze_process(ref.holder, ref.owner);
}

SCENARIO(update_requires_same_code_flags_and_sender)
{
	struct ref ref = new_frozen_ref();
	struct binder *other = new_process();

	send_to_frozen(ref.holder, ref.handle, UPDATE(2));
	send_to_frozen(ref.holder, ref.handle, PATTERN(3, .flags = TF_UPDATE_TXN, .code = 1));
	send_to_frozen(ref.holder, ref.handle, PATTERN(4, .flags = TF_UPDATE_TXN | TF_CLEAR_BUF));
	send_to_frozen(other, forward_handle(ref.holder, ref.handle, other), UPDATE(5));
	send_to_frozen(ref.holder, ref.handle, PATTERN(6));
	send_to_frozen(ref.holder, ref.handle, PATTERN(7));
	expect_sizes(ref.owner, (size_t[]){ 1, 2, 3, 4, 5, 6, 7, 0 });
}

SCENARIO(update_requires_same_node)
{
	struct ref ref = new_ref(0);
	uint32_t second = publish_node(ref.owner, ref.holder, OBJECT + 8, 0);

	freeze_process(ref.holder, ref.owner);
	for (size_t size = 1; size <= 4; size++)
		send_to_frozen(ref.holder, size % 2 ? ref.handle : second, UPDATE(size));
	expect_sizes(ref.owner, (size_t[]){ 1, 2, 3, 4, 0 });
}

SCENARIO(update_to_thawed_process_replaces_nothing)
{
	struct ref ref = new_ref(0);

	for (size_t size = 1; size <= 3; size++)
		oneway(ref.holder, ref.handle, UPDATE(size));
	expect_sizes(ref.owner, (size_t[]){ 1, 2, 3, 0 });
}

SCENARIO(repeated_updates_do_not_exhaust_async_space)
{
	struct ref ref = new_frozen_ref();

	for (int i = 0; i < 20; i++)
		send_to_frozen(ref.holder, ref.handle, UPDATE(PAGE));
	expect_sizes(ref.owner, (size_t[]){ 1, PAGE, 0 });
}

SCENARIO(failed_update_replaces_nothing)
{
	struct ref ref = new_frozen_ref();

	send_to_frozen(ref.holder, ref.handle, UPDATE(3 * PAGE));
	send_oneway(ref.holder, ref.handle, UPDATE(2 * PAGE));
	expect_error(ref.holder, BR_FAILED_REPLY, ENOSPC);
	expect_sizes(ref.owner, (size_t[]){ 1, 3 * PAGE, 0 });
}

SCENARIO(replaced_transaction_releases_nodes_and_files)
{
	struct ref ref = new_frozen_ref();
	struct tracked_pipe tracked_pipe = new_tracked_pipe(ref.holder);
	struct parcel parcel = { .flags = TF_UPDATE_TXN };
	int lowest_fd;

	if (driver_is_android_c())
		SKIP("Android's C driver leaks the files, and closes a descriptor of the sender's");
	put_binder(&parcel, OBJECT, COOKIE, 0);
	put_fd(&parcel, tracked_pipe.fd);
	put_fd_array(&parcel, 1, put_buffer(&parcel, &tracked_pipe.fd, sizeof(tracked_pipe.fd)), 0);
	send_to_frozen(ref.holder, ref.handle, &parcel);
	CHECK(is_pipe_open(&tracked_pipe));

	lowest_fd = get_lowest_free_fd();
	send_to_frozen(ref.holder, ref.handle, UPDATE(3));
	expect(ref.holder, BR_RELEASE, BR_DECREFS);
	CHECK(!is_pipe_open(&tracked_pipe));
	/* The array's descriptor numbers must not be closed in the sender's table. */
	CHECK_EQ(get_lowest_free_fd(), lowest_fd);
}
