// SPDX-License-Identifier: GPL-2.0
/* The ioctls that exchange no transactions, and invalid requests. */
#include "fixture.h"

TEST(protocol_version_is_8)
{
	struct binder_version version = {};

	CHECK_EQ(binder_ioctl(binder_open(), BINDER_VERSION, &version), 0);
	CHECK_EQ(version.protocol_version, 8);
}

TEST(unknown_and_unimplemented_ioctls_fail_with_einval)
{
	struct binder *binder = binder_open();
	uint64_t argument[8] = {};

	CHECK_EQ(binder_ioctl(binder, BINDER_SET_IDLE_TIMEOUT, argument), -EINVAL);
	CHECK_EQ(binder_ioctl(binder, BINDER_SET_IDLE_PRIORITY, argument), -EINVAL);
	CHECK_EQ(binder_ioctl(binder, _IO('b', 99), argument), -EINVAL);
	CHECK_EQ(binder_ioctl(binder, _IO('x', 1), argument), -EINVAL);
}

TEST(ioctl_with_protocol_7_size_fails_with_einval)
{
	uint32_t argument_32bit[6] = {};

	CHECK_EQ(binder_ioctl(binder_open(), _IOWR('b', 1, argument_32bit), argument_32bit),
		 -EINVAL);
}

TEST(bad_pointer_fails_with_ioctl_specific_errno)
{
	struct binder *binder = binder_open();
	void *bad_pointer = POINTER(BAD_ADDRESS);

	CHECK_EQ(binder_ioctl(binder, BINDER_VERSION, bad_pointer), -EINVAL);
	CHECK_EQ(binder_ioctl(binder, BINDER_SET_MAX_THREADS, bad_pointer), -EINVAL);
	CHECK_EQ(binder_ioctl(binder, BINDER_SET_CONTEXT_MGR_EXT, bad_pointer), -EINVAL);
	CHECK_EQ(binder_ioctl(binder, BINDER_WRITE_READ, bad_pointer), -EFAULT);
	CHECK_EQ(binder_ioctl(binder, BINDER_GET_NODE_DEBUG_INFO, bad_pointer), -EFAULT);
	CHECK_EQ(binder_ioctl(binder, BINDER_GET_NODE_INFO_FOR_REF, bad_pointer), -EFAULT);
	CHECK_EQ(binder_ioctl(binder, BINDER_FREEZE, bad_pointer), -EFAULT);
	CHECK_EQ(binder_ioctl(binder, BINDER_GET_FROZEN_INFO, bad_pointer), -EFAULT);
	CHECK_EQ(binder_ioctl(binder, BINDER_ENABLE_ONEWAY_SPAM_DETECTION, bad_pointer), -EFAULT);
	CHECK_EQ(binder_ioctl(binder, BINDER_GET_EXTENDED_ERROR, bad_pointer), -EFAULT);
	/* These two ignore their argument. */
	CHECK_EQ(binder_ioctl(binder, BINDER_SET_CONTEXT_MGR, bad_pointer), 0);
	CHECK_EQ(binder_ioctl(binder, BINDER_THREAD_EXIT, bad_pointer), 0);
}

TEST(ioctl_with_read_only_result_fails_with_efault)
{
	struct binder *binder = binder_open();
	void *zeros = (void *)SYS(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

	CHECK_EQ(binder_ioctl(binder, BINDER_WRITE_READ, zeros), -EFAULT);
	CHECK_EQ(binder_ioctl(binder, BINDER_GET_NODE_DEBUG_INFO, zeros), -EFAULT);
}

TEST(device_read_and_write_fail_with_einval)
{
	int fd = binder_open()->fd;
	char byte = 0;

	CHECK_ERRNO(read(fd, &byte, 1), EINVAL);
	CHECK_ERRNO(write(fd, &byte, 1), EINVAL);
}

SCENARIO(node_debug_info_iterates_in_address_order)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct binder_node_debug_info info;
	struct parcel weak = {};

	publish_node(owner, manager, OBJECT + 16, 0);
	put_weak_binder(&weak, OBJECT, COOKIE + 1, 0);
	oneway(owner, 0, &weak);

	info = find_next_node(owner, 0);
	CHECK_EQ(info.ptr, OBJECT);
	CHECK_EQ(info.cookie, COOKIE + 1);
	CHECK_EQ(info.has_strong_ref, 0);
	CHECK_EQ(info.has_weak_ref, 1);
	info = find_next_node(owner, info.ptr);
	CHECK_EQ(info.ptr, OBJECT + 16);
	CHECK_EQ(info.cookie, COOKIE);
	CHECK_EQ(info.has_strong_ref, 1);
	CHECK_EQ(info.has_weak_ref, 1);
	info = find_next_node(owner, info.ptr);
	CHECK_BYTES(&info, &(struct binder_node_debug_info){}, sizeof(info));
}

static struct binder_node_info_for_ref get_node_info(struct binder *manager, uint32_t handle)
{
	struct binder_node_info_for_ref info = { .handle = handle };

	CHECK_EQ(binder_ioctl(manager, BINDER_GET_NODE_INFO_FOR_REF, &info), 0);
	return info;
}

/* Lazy services stop when this falls to 1, the manager's own. */
SCENARIO(node_info_counts_processes_with_references)
{
	struct ref ref = new_ref(0);
	struct binder *client = new_process();
	uint32_t handle;

	CHECK_EQ(get_node_info(ref.holder, ref.handle).strong_count, 1);
	CHECK_EQ(get_node_info(ref.holder, ref.handle).weak_count, 0);
	handle = forward_handle(ref.holder, ref.handle, client);
	command(client, BC_ACQUIRE, handle);
	CHECK_EQ(get_node_info(ref.holder, ref.handle).strong_count, 2);
	kill_and_wait_for_release(client);
	CHECK_EQ(get_node_info(ref.holder, ref.handle).strong_count, 1);
}

SCENARIO(node_info_counts_transaction_until_buffer_is_freed)
{
	struct ref ref = new_ref(0);
	received_t request = deliver_oneway(ref.holder, ref.handle, ref.owner, NULL);

	CHECK_EQ(get_node_info(ref.holder, ref.handle).strong_count, 2);
	free_buffer(ref.owner, request);
	CHECK_EQ(get_node_info(ref.holder, ref.handle).strong_count, 1);
}

SCENARIO(node_info_counts_unacknowledged_references)
{
	struct binder *manager = new_manager(), *owner = new_process();
	struct parcel parcel = {};

	put_binder(&parcel, OBJECT, COOKIE, 0);
	send_oneway(owner, 0, &parcel);
	expect(owner, BR_INCREFS, BR_ACQUIRE, BR_TRANSACTION_COMPLETE);
	expect(manager, BR_TRANSACTION);
	CHECK_EQ(get_node_info(manager, 1).strong_count, 2);
	CHECK_EQ(get_node_info(manager, 1).weak_count, 1);
}

SCENARIO(node_info_requires_context_manager)
{
	struct ref ref = new_ref(0);
	struct binder *client = new_process();
	struct binder_node_info_for_ref info = {};

	info.handle = forward_handle(ref.holder, ref.handle, client);
	CHECK_EQ(binder_ioctl(client, BINDER_GET_NODE_INFO_FOR_REF, &info), -EPERM);
}

SCENARIO(node_info_requires_strong_handle_and_zeroed_fields)
{
	struct ref ref = new_ref(0);
	struct binder_node_info_for_ref invalid[] = {
		{ .handle = NO_SUCH_HANDLE },
		{ .handle = ref.handle, .strong_count = 1 },
		{ .handle = ref.handle, .weak_count = 1 },
		{ .handle = ref.handle, .reserved1 = 1 },
		{ .handle = ref.handle, .reserved2 = 1 },
		{ .handle = ref.handle, .reserved3 = 1 },
	};
	struct binder_node_info_for_ref weak = { .handle = ref.handle };

	for (size_t i = 0; i < ARRAY_SIZE(invalid); i++)
		CHECK_EQ(binder_ioctl(ref.holder, BINDER_GET_NODE_INFO_FOR_REF, &invalid[i]),
			 -EINVAL);
	command(ref.holder, BC_INCREFS, ref.handle);
	command(ref.holder, BC_RELEASE, ref.handle);
	CHECK_EQ(binder_ioctl(ref.holder, BINDER_GET_NODE_INFO_FOR_REF, &weak), -EINVAL);
}
