// SPDX-License-Identifier: GPL-2.0
/*
 * Transactions that the driver must reject. Each parcel starts with a valid node and a valid
 * descriptor, so that a rollback is needed. Nothing may be delivered or leaked.
 */
#include "fixture.h"

/* The index of the first object that a test adds. */
#define FIRST_INDEX 2

struct fixture {
	struct binder *server, *client;
	struct tracked_pipe tracked_pipe;
	struct parcel parcel;
	/* Built from the parcel, for a test that corrupts the header. */
	struct binder_transaction_data_sg sent;
	/* Valid descriptors, for buffer objects to point at. */
	int fds[8];
};

static struct binder_transaction_data *build_header(struct fixture *fixture)
{
	fixture->sent = build_transaction_data(0, &fixture->parcel);
	return &fixture->sent.transaction_data;
}

static void check_rejected(void (*corrupt)(struct fixture *fixture, struct parcel *parcel),
			   int error)
{
	struct fixture fixture = { .server = new_small_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS) };

	fixture.client = new_process();
	fixture.tracked_pipe = new_tracked_pipe(fixture.client);
	for (size_t i = 0; i < ARRAY_SIZE(fixture.fds); i++)
		fixture.fds[i] = fixture.tracked_pipe.fd;
	put_binder(&fixture.parcel, OBJECT, COOKIE, 0);
	put_fd(&fixture.parcel, fixture.tracked_pipe.fd);
	corrupt(&fixture, &fixture.parcel);
	if (!fixture.sent.transaction_data.data.ptr.offsets)
		build_header(&fixture);

	send_raw(fixture.client, BC_TRANSACTION_SG, &fixture.sent);
	expect_error(fixture.client, BR_FAILED_REPLY, error);
	expect_nothing(fixture.client);
	CHECK_EQ(find_next_node(fixture.client, 0).ptr, 0);
	CHECK(!is_pipe_open(&fixture.tracked_pipe));
	expect_nothing(fixture.server);
	check_cannot_call(fixture.server, 1);
	check_mapping_is_free(fixture.client, fixture.server);
}

#define REJECTED(name, error) \
	static void name##_corrupt(struct fixture *fixture, struct parcel *parcel); \
	SCENARIO(name) \
	{ \
		check_rejected(name##_corrupt, error); \
	} \
	static void name##_corrupt(struct fixture *fixture __attribute__((unused)), \
				   struct parcel *parcel __attribute__((unused)))

REJECTED(unreadable_data_is_rejected, EFAULT)
{
	parcel->objects = 0;
	build_header(fixture)->data.ptr.buffer = BAD_ADDRESS;
}

REJECTED(unreadable_object_is_rejected, EINVAL)
{
	build_header(fixture)->data.ptr.buffer = BAD_ADDRESS;
}

REJECTED(partly_unreadable_data_is_rejected, EFAULT)
{
	put_bytes(parcel, pattern, 64);
	parcel->bytes = memcpy(map_guarded_page() - parcel->size, parcel->data, parcel->size);
	parcel->size += 8;
}

REJECTED(unreadable_offsets_are_rejected, EFAULT)
{
	build_header(fixture)->data.ptr.offsets = BAD_ADDRESS;
}

REJECTED(partial_offset_is_rejected, EINVAL)
{
	build_header(fixture)->offsets_size += 4;
}

REJECTED(huge_data_size_is_rejected, ENOSPC)
{
	build_header(fixture)->data_size += 1ULL << 32;
}

REJECTED(huge_offsets_size_is_rejected, ENOSPC)
{
	build_header(fixture)->offsets_size += 1ULL << 32;
}

REJECTED(data_size_overflowing_on_alignment_is_rejected, EINVAL)
{
	build_header(fixture)->data_size = UINT64_MAX;
}

REJECTED(overflowing_sum_of_sizes_is_rejected, EINVAL)
{
	build_header(fixture)->offsets_size = -8;
}

REJECTED(buffers_size_overflowing_total_is_rejected, EINVAL)
{
	build_header(fixture);
	fixture->sent.buffers_size = -8;
}

REJECTED(unaligned_buffers_size_is_rejected, EINVAL)
{
	parcel->buffers_size = 4;
}

REJECTED(unaligned_offset_is_rejected, EINVAL)
{
	parcel->size += 2;
	put_binder(parcel, OBJECT + 8, COOKIE, 0);
}

REJECTED(offset_at_end_of_data_is_rejected, EINVAL)
{
	parcel->offsets[parcel->objects++] = parcel->size;
}

REJECTED(offset_beyond_data_is_rejected, EFAULT)
{
	parcel->offsets[parcel->objects++] = parcel->size + 4;
}

REJECTED(offset_with_high_bits_set_is_rejected, EFAULT)
{
	parcel->offsets[put_binder(parcel, OBJECT + 8, COOKIE, 0)] += 1ULL << 32;
}

REJECTED(duplicate_offset_is_rejected, EFAULT)
{
	parcel->offsets[parcel->objects++] = parcel->offsets[1];
}

REJECTED(unordered_offsets_are_rejected, EFAULT)
{
	parcel->offsets[0] = parcel->offsets[1];
	parcel->offsets[1] = 0;
}

REJECTED(overlapping_objects_are_rejected, EFAULT)
{
	parcel->size -= 8;
	put_binder(parcel, OBJECT + 8, COOKIE, 0);
}

REJECTED(truncated_object_is_rejected, EINVAL)
{
	put_binder(parcel, OBJECT + 8, COOKIE, 0);
	parcel->size -= 1;
}

REJECTED(unknown_object_type_is_rejected, EINVAL)
{
	get_parcel_object(parcel, put_handle(parcel, 0))->type = 0x12345678;
}

REJECTED(invalid_handle_in_parcel_is_rejected, EINVAL)
{
	put_handle(parcel, NO_SUCH_HANDLE);
}

REJECTED(invalid_weak_handle_in_parcel_is_rejected, EINVAL)
{
	put_weak_handle(parcel, NO_SUCH_HANDLE);
}

REJECTED(node_with_two_cookies_is_rejected, EINVAL)
{
	put_binder(parcel, OBJECT, COOKIE + 1, 0);
}

REJECTED(closed_fd_is_rejected, EBADF)
{
	put_fd(parcel, NO_SUCH_FD);
}

REJECTED(negative_fd_is_rejected, EBADF)
{
	put_fd(parcel, -1);
}

REJECTED(o_path_fd_is_rejected, EBADF)
{
	put_fd(parcel, SYS(open("/", O_PATH)));
}

REJECTED(buffer_exceeding_remaining_buffers_size_is_rejected, EINVAL)
{
	put_buffer(parcel, pattern, 9);
	put_buffer(parcel, pattern, 9);
	parcel->buffers_size -= 8;
}

REJECTED(buffer_length_overflowing_on_alignment_is_rejected, EINVAL)
{
	get_parcel_object(parcel, put_buffer(parcel, pattern, 8))->buffer.length = UINT64_MAX;
}

REJECTED(unreadable_buffer_is_rejected, EINVAL)
{
	put_buffer(parcel, POINTER(BAD_ADDRESS), 8);
}

REJECTED(buffer_with_itself_as_parent_is_rejected, EINVAL)
{
	put_child_buffer(parcel, pattern, 8, FIRST_INDEX, 0);
}

REJECTED(parent_after_child_is_rejected, EINVAL)
{
	put_child_buffer(parcel, pattern, 8, FIRST_INDEX + 1, 0);
	put_buffer(parcel, pattern, 8);
}

REJECTED(parent_index_with_high_bits_set_is_rejected, EINVAL)
{
	put_child_buffer(parcel, pattern, 8, put_buffer(parcel, pattern, 8) + (1ULL << 32), 0);
}

REJECTED(non_buffer_parent_is_rejected, EINVAL)
{
	put_buffer(parcel, pattern, 8);
	put_child_buffer(parcel, pattern, 8, 0, 0);
}

REJECTED(parent_at_offset_0_is_rejected, EINVAL)
{
	*parcel = (struct parcel){};
	put_child_buffer(parcel, pattern, 8, put_buffer(parcel, pattern, 8), 0);
}

REJECTED(parent_smaller_than_pointer_is_rejected, EINVAL)
{
	put_child_buffer(parcel, pattern, 8, put_buffer(parcel, pattern, 7), 0);
}

REJECTED(pointer_past_end_of_parent_is_rejected, EINVAL)
{
	put_child_buffer(parcel, pattern, 8, put_buffer(parcel, pattern, 16), 12);
}

REJECTED(overflowing_pointer_offset_is_rejected, EINVAL)
{
	put_child_buffer(parcel, pattern, 8, put_buffer(parcel, pattern, 16), -8);
}

REJECTED(unaligned_pointer_is_rejected, EINVAL)
{
	put_child_buffer(parcel, pattern, 8, put_buffer(parcel, pattern, 16), 2);
}

REJECTED(unordered_pointers_are_rejected, EINVAL)
{
	put_child_buffer(parcel, pattern, 8, put_buffer(parcel, pattern, 16), 8);
	put_child_buffer(parcel, pattern, 8, FIRST_INDEX, 0);
}

REJECTED(overlapping_pointers_are_rejected, EINVAL)
{
	put_child_buffer(parcel, pattern, 8, put_buffer(parcel, pattern, 16), 0);
	put_child_buffer(parcel, pattern, 8, FIRST_INDEX, 4);
}

REJECTED(child_of_earlier_tree_is_rejected, EINVAL)
{
	put_buffer(parcel, pattern, 8);
	put_buffer(parcel, pattern, 8);
	put_child_buffer(parcel, pattern, 8, FIRST_INDEX, 0);
}

REJECTED(child_of_finished_branch_is_rejected, EINVAL)
{
	put_child_buffer(parcel, pattern, 8, put_buffer(parcel, pattern, 16), 0);
	put_child_buffer(parcel, pattern, 8, FIRST_INDEX, 8);
	put_child_buffer(parcel, pattern, 8, FIRST_INDEX + 1, 0);
}

static size_t put_fds(struct fixture *fixture)
{
	return put_buffer(&fixture->parcel, fixture->fds, sizeof(fixture->fds));
}

REJECTED(fd_array_without_parent_is_rejected, EINVAL)
{
	put_fd_array(parcel, 1, 99, 0);
}

REJECTED(empty_fd_array_in_non_buffer_is_rejected, EINVAL)
{
	put_fds(fixture);
	put_fd_array(parcel, 0, 0, 0);
}

REJECTED(fd_array_longer_than_parent_is_rejected, EINVAL)
{
	put_fd_array(parcel, 9, put_fds(fixture), 0);
}

REJECTED(fd_array_past_end_of_parent_is_rejected, EINVAL)
{
	put_fd_array(parcel, 8, put_fds(fixture), 4);
}

REJECTED(overflowing_fd_array_size_is_rejected, EINVAL)
{
	put_fd_array(parcel, (1ULL << 62) + 1, put_fds(fixture), 0);
}

REJECTED(overflowing_fd_array_offset_is_rejected, EINVAL)
{
	put_fd_array(parcel, 2, put_fds(fixture), -4);
}

REJECTED(unaligned_fd_array_is_rejected, EINVAL)
{
	put_fd_array(parcel, 1, put_fds(fixture), 2);
}

REJECTED(fd_array_unaligned_in_sender_memory_is_rejected, EINVAL)
{
	put_fd_array(parcel, 1, put_buffer(parcel, (char *)fixture->fds + 2, 8), 0);
}

REJECTED(unreadable_fd_array_is_rejected, EINVAL)
{
	put_fd_array(parcel, 1, put_buffer(parcel, POINTER(BAD_ADDRESS), 8), 0);
}

REJECTED(fd_array_with_closed_fd_is_rejected, EBADF)
{
	fixture->fds[5] = NO_SUCH_FD;
	put_fd_array(parcel, 8, put_fds(fixture), 0);
}

REJECTED(overlapping_fd_arrays_are_rejected, EINVAL)
{
	put_fd_array(parcel, 2, put_fds(fixture), 0);
	put_fd_array(parcel, 2, FIRST_INDEX, 4);
}

REJECTED(fd_array_overlapping_pointer_is_rejected, EINVAL)
{
	put_child_buffer(parcel, pattern, 8, put_fds(fixture), 0);
	put_fd_array(parcel, 1, FIRST_INDEX, 4);
}

REJECTED(pointer_overlapping_fd_array_is_rejected, EINVAL)
{
	put_fd_array(parcel, 3, put_fds(fixture), 0);
	put_child_buffer(parcel, pattern, 8, FIRST_INDEX, 8);
}

REJECTED(fd_array_in_earlier_tree_is_rejected, EINVAL)
{
	put_fds(fixture);
	put_fds(fixture);
	put_fd_array(parcel, 1, FIRST_INDEX, 0);
}

SCENARIO(rejected_transaction_drops_references_to_existing_nodes)
{
	struct ref ref = new_ref(0);
	struct parcel object = {}, handles = {};

	put_binder(&object, OBJECT, COOKIE, 0);
	put_handle(&object, NO_SUCH_HANDLE);
	send_call(ref.owner, 0, &object);
	expect(ref.owner, BR_FAILED_REPLY);
	put_handle(&handles, ref.handle);
	put_weak_handle(&handles, ref.handle);
	put_handle(&handles, NO_SUCH_HANDLE);
	send_call(ref.holder, ref.handle, &handles);
	expect(ref.holder, BR_FAILED_REPLY);

	expect_nothing(ref.owner);
	command(ref.holder, BC_RELEASE, ref.handle);
	expect(ref.owner, BR_RELEASE, BR_DECREFS);
}
