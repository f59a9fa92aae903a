// SPDX-License-Identifier: GPL-2.0
/* The receive buffer as a mapping. */
#include "peer.h"
#include "fixture.h"

static void *map_device(struct binder *binder, int protection, int flags)
{
	return mmap(NULL, SMALL_MAP, protection, flags, binder->fd, 0);
}

TEST(buffer_cannot_be_mapped_writable)
{
	struct binder *binder = binder_open_at(binder_device, 0, 0);

	CHECK_ERRNO(map_device(binder, PROT_READ | PROT_WRITE, MAP_PRIVATE), EPERM);
	CHECK_ERRNO(map_device(binder, PROT_READ | PROT_WRITE, MAP_SHARED), EPERM);
	SYS(map_device(binder, PROT_READ, MAP_PRIVATE));
}

TEST(buffer_cannot_be_made_writable)
{
	struct binder *binder = binder_open();

	CHECK_ERRNO(mprotect(binder->map, PAGE, PROT_READ | PROT_WRITE), EACCES);
}

SCENARIO(buffer_cannot_be_written_through_proc_mem)
{
	struct binder *server = new_manager(), *client = new_process();
	received_t request = deliver_call(client, 0, server, PATTERN(8));
	int memory = SYS(open("/proc/self/mem", O_RDWR));

	CHECK_ERRNO(pwrite64(memory, "x", 1, request.data.ptr.buffer), EIO);
	CHECK_BYTES(get_txn_data(request), pattern, 8);
}

TEST(second_mmap_fails_with_ebusy)
{
	struct binder *binder = binder_open();

	CHECK_ERRNO(map_device(binder, PROT_READ, MAP_PRIVATE), EBUSY);
	SYS(munmap(binder->map, binder->map_size));
	CHECK_ERRNO(map_device(binder, PROT_READ, MAP_PRIVATE), EBUSY);
}

SCENARIO(shared_mapping_receives_transactions)
{
	struct binder *server = new_process_with(0, 0), *client = new_process();

	become_manager(server);
	SYS(map_device(server, PROT_READ, MAP_SHARED));
	round_trip(client, 0, server, PATTERN(100));
}

SCENARIO(any_thread_of_opener_can_mmap)
{
	struct binder *server = new_process_with(0, 0), *client = new_process();

	binder_map(new_thread(server), SMALL_MAP);
	become_manager(server);
	round_trip(client, 0, server, PATTERN(100));
}

TEST(child_cannot_mmap_parent_device)
{
	struct binder inherited = { .fd = SYS(open(binder_device, O_RDWR)) };
	struct peer child;

	PEER(&child) {
		CHECK_ERRNO(map_device(&inherited, PROT_READ, MAP_PRIVATE), EINVAL);
	}
	join_peer(&child);
	SYS(map_device(&inherited, PROT_READ, MAP_PRIVATE));
}

SCENARIO(fork_does_not_inherit_mapping)
{
	struct binder *server = new_manager(), *client = new_process();

	deliver_oneway(client, 0, server, PATTERN(8));
	new_child(server);
	CHECK_ERRNO(madvise(server->map, PAGE, MADV_NORMAL), ENOMEM);
	round_trip(client, 0, server, PATTERN(100));
}

/* Later kernels reject MADV_DOFORK for such a mapping, but Linux 6.18 does not. */
SCENARIO(munmap_in_child_after_madv_dofork_keeps_parent_mapping)
{
	struct binder *server = new_manager(), *client = new_process();
	received_t request = deliver_oneway(client, 0, server, PATTERN(8));

	CHECK_BYTES(get_txn_data(request), pattern, 8);
	if (madvise(server->map, server->map_size, MADV_DOFORK)) {
		CHECK_EQ(errno, EINVAL);
		return;
	}
	new_child(server);
	CHECK_BYTES(get_txn_data(request), pattern, 8);
	CHECK(!is_readable(server->map + 4 * PAGE));
	SYS(munmap(server->map, server->map_size));
	if (driver_is_rust()) {
		round_trip(client, 0, server, PATTERN(5 * PAGE));
	} else {
		send_call(client, 0, NULL);
		expect_error(client, BR_DEAD_REPLY, ESRCH);
	}
}

SCENARIO(usable_mapping_is_limited_to_4_mib)
{
	struct binder *server = new_process_with(0, 8 << 20), *client = new_process();

	become_manager(server);
	send_call(client, 0, PATTERN((4 << 20) + 1));
	expect_error(client, BR_FAILED_REPLY, ENOSPC);
	round_trip(client, 0, server, PATTERN(4 << 20));
}

SCENARIO(mapping_of_128_kib_can_be_filled)
{
	struct binder *server = new_process_with(0, 128 << 10), *client = new_process();

	become_manager(server);
	round_trip(client, 0, server, PATTERN(128 << 10));
}

SCENARIO(pages_are_allocated_on_demand)
{
	struct binder *server = new_manager(), *client = new_process();

	switch_to(server);
	CHECK(!is_readable(server->map));
	deliver_call(client, 0, server, PATTERN(2 * PAGE + 1));
	for (size_t page = 0; page < server->map_size / PAGE; page++)
		CHECK_EQ(is_readable(server->map + page * PAGE), page < 3);
}

SCENARIO(new_page_is_zero_beyond_payload)
{
	struct binder *server = new_manager(), *client = new_process();

	CHECK(get_txn_data(deliver_call(client, 0, server, PATTERN(5))) == server->map);
	for (size_t offset = 5; offset < PAGE; offset++)
		CHECK_EQ(server->map[offset], 0);
}

SCENARIO(process_without_mapping_has_logs_but_cannot_be_called)
{
	static const char *const logs[] = { "state", "stats", "transactions" };
	struct binder *server, *client;
	char text[16384];

	mount_private_binderfs();
	client = new_process();
	server = new_process_with(0, 0);
	become_manager(server);
	read_file(text, sizeof(text), BINDERFS "/binder_logs/proc/%d", get_actor_pid(server));
	CHECK(strstr(text, "context binder\n"));
	for (size_t i = 0; i < ARRAY_SIZE(logs); i++)
		CHECK(strstr(read_file(text, sizeof(text), BINDERFS "/binder_logs/%s", logs[i]),
			     logs[i]));
	send_call(client, 0, NULL);
	expect_error(client, BR_DEAD_REPLY, ESRCH);

	binder_map(server, SMALL_MAP);
	round_trip(client, 0, server, PATTERN(100));
}

SCENARIO(process_without_mapping_can_send_but_gets_no_reply)
{
	struct binder *server = new_manager(), *client = new_process_with(0, 0);

	deliver_call(client, 0, server, NULL);
	reply(server, NULL);
	expect(client, BR_TRANSACTION_COMPLETE);
	expect_error(client, BR_DEAD_REPLY, ESRCH);
}

static void check_calls_get_dead_reply(struct binder *client)
{
	send_call(client, 0, NULL);
	expect_error(client, BR_DEAD_REPLY, ESRCH);
	send_oneway(client, 0, NULL);
	expect_error(client, BR_DEAD_REPLY, ESRCH);
}

SCENARIO(transactions_fail_after_munmap_with_resident_pages)
{
	struct binder *server = new_small_manager(0), *client = new_process();

	check_mapping_is_free(client, server);
	switch_to(server);
	SYS(munmap(server->map, server->map_size));
	check_calls_get_dead_reply(client);
}

SCENARIO(transactions_fail_after_partial_munmap)
{
	struct binder *client = new_process(), *server = new_small_manager(0);

	SYS(munmap(server->map + 4 * PAGE, PAGE));
	check_calls_get_dead_reply(client);
}

SCENARIO(transaction_read_before_munmap_can_be_replied_to_and_freed)
{
	struct binder *server = new_manager(), *client = new_process();
	received_t request = deliver_call(client, 0, server, PATTERN(100, .flags = TF_CLEAR_BUF));

	SYS(munmap(server->map, server->map_size));
	free_buffer(server, request);
	CHECK_BYTES(get_txn_data(deliver_reply(server, client, PATTERN(100))), pattern, 100);
}

SCENARIO(mapping_split_by_madvise_receives_transactions)
{
	struct binder *client = new_process(), *server = new_small_manager(0);

	SYS(madvise(server->map + 2 * PAGE, PAGE, MADV_RANDOM));
	round_trip(client, 0, server, PATTERN(SMALL_MAP));
}

SCENARIO(mremap_does_not_duplicate_mapping)
{
	struct binder *process = new_process_with(0, 0);
	void *map;

	switch_to(process);
	map = (void *)SYS(mmap(NULL, SMALL_MAP, PROT_READ, MAP_SHARED, process->fd, 0));
	if (driver_is_rust())
		CHECK_ERRNO(mremap(map, 0, SMALL_MAP, MREMAP_MAYMOVE), EFAULT);
	else
		SYS(mremap(map, 0, SMALL_MAP, MREMAP_MAYMOVE));
}
