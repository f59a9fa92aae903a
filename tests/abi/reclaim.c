// SPDX-License-Identifier: GPL-2.0
/* The shrinker frees unused pages, and no others. */
#include <sys/socket.h>

#include "peer.h"
#include "fixture.h"

/* Returns a mask with a bit for each page of a SMALL_MAP that `process` can read. */
static unsigned int get_resident_mask(struct binder *process)
{
	unsigned int pages = 0;

	switch_to(process);
	for (size_t page = 0; page < SMALL_MAP / PAGE; page++)
		pages |= is_readable(process->map + page * PAGE) << page;
	return pages;
}

struct fixture {
	struct binder *server, *client;
};

/* All the server's pages are resident and unused. Switches to the server. */
static struct fixture new_populated_server(void)
{
	struct fixture fixture = { .server = new_small_manager(0) };

	fixture.client = new_process();
	check_mapping_is_free(fixture.client, fixture.server);
	CHECK_EQ(get_resident_mask(fixture.server), 0xff);
	return fixture;
}

SCENARIO(unused_pages_are_reclaimed_and_reallocated_zeroed)
{
	struct fixture fixture = new_populated_server();

	run_shrinkers();
	CHECK_EQ(get_resident_mask(fixture.server), 0);
	deliver_call(fixture.client, 0, fixture.server, PATTERN(PAGE + 8));
	CHECK_EQ(get_resident_mask(fixture.server), 0x03);
	CHECK_BYTES(fixture.server->map, pattern, PAGE + 8);
	CHECK_EQ(fixture.server->map[PAGE + 8], 0);
}

SCENARIO(page_overlapping_any_buffer_is_not_reclaimed)
{
	struct fixture fixture = new_populated_server();
	received_t filler = deliver_oneway(fixture.client, 0, fixture.server,
					   PATTERN(3 * PAGE - 8));
	received_t boundary_buffer = deliver_call(fixture.client, 0, fixture.server, PATTERN(16));

	free_buffer(fixture.server, filler);
	run_shrinkers();
	CHECK_EQ(get_resident_mask(fixture.server), 0x0c);
	CHECK_BYTES(get_txn_data(boundary_buffer), pattern, 16);
	free_buffer(fixture.server, boundary_buffer);
	run_shrinkers();
	CHECK_EQ(get_resident_mask(fixture.server), 0);
}

SCENARIO(reclaim_handles_file_offset_and_split_vmas)
{
	struct binder *client = new_process(), *server = new_process_with(0, 0);

	server->map = (void *)SYS(mmap(NULL, SMALL_MAP, PROT_READ, MAP_PRIVATE, server->fd,
				       3 * PAGE));
	SYS(madvise(server->map + 2 * PAGE, 2 * PAGE, MADV_RANDOM));
	become_manager(server);
	round_trip(client, 0, server, PATTERN(SMALL_MAP));
	deliver_call(client, 0, server, PATTERN(3 * PAGE));
	run_shrinkers();
	CHECK_EQ(get_resident_mask(server), 0x07);
}

SCENARIO(pages_of_unread_transaction_are_not_reclaimed)
{
	struct fixture fixture = new_populated_server();

	send_call(fixture.client, 0, PATTERN(2 * PAGE));
	run_shrinkers();
	CHECK_BYTES(get_txn_data(expect(fixture.server, BR_TRANSACTION).txn), pattern, 2 * PAGE);
	CHECK_EQ(get_resident_mask(fixture.server), 0x03);
}

SCENARIO(pages_of_failed_transaction_are_reclaimed)
{
	struct binder *server = new_small_manager(0), *client = new_process();

	send_call(client, 0, PARCEL(.bytes = POINTER(BAD_ADDRESS), .size = SMALL_MAP));
	expect(client, BR_FAILED_REPLY);
	run_shrinkers();
	CHECK_EQ(get_resident_mask(server), 0);
}

/* Maps anonymous memory over the buffer. Neither a transaction nor reclaim may modify it. */
static void check_replacement_is_intact(struct fixture fixture)
{
	SYS(mmap(fixture.server->map, SMALL_MAP, PROT_READ | PROT_WRITE,
		 MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0));
	memcpy(fixture.server->map, pattern + 1, SMALL_MAP);
	run_shrinkers();
	send_call(fixture.client, 0, PATTERN(SMALL_MAP));
	expect_error(fixture.client, BR_DEAD_REPLY, ESRCH);
	switch_to(fixture.server);
	CHECK_BYTES(fixture.server->map, pattern + 1, SMALL_MAP);
}

SCENARIO(reclaim_preserves_mapping_that_replaced_buffer)
{
	check_replacement_is_intact(new_populated_server());
}

SCENARIO(reclaim_preserves_mapping_at_old_address_after_mremap)
{
	struct fixture fixture = new_populated_server();
	void *new_address = (void *)SYS(mmap(NULL, SMALL_MAP, PROT_NONE,
					     MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

	SYS(mremap(fixture.server->map, SMALL_MAP, SMALL_MAP, MREMAP_MAYMOVE | MREMAP_FIXED,
		   new_address));
	check_replacement_is_intact(fixture);
	SYS(munmap(new_address, SMALL_MAP));
}

SCENARIO(reclaim_preserves_other_binder_mapping_at_same_address)
{
	struct binder *replacement, *client;
	struct fixture fixture;

	mount_private_binderfs();
	fixture = new_populated_server();
	replacement = new_thread(fixture.server);
	client = new_thread(fixture.client);
	binder_attach(client, BINDERFS "/hwbinder", 0, SMALL_MAP);
	binder_attach(replacement, BINDERFS "/hwbinder", 0, 0);
	SYS(mmap(fixture.server->map, SMALL_MAP, PROT_READ, MAP_PRIVATE | MAP_FIXED,
		 replacement->fd, 0));
	become_manager(replacement);
	deliver_call(client, 0, replacement, PARCEL(.bytes = pattern + 1, .size = SMALL_MAP));
	run_shrinkers();
	CHECK_EQ(get_resident_mask(fixture.server), 0xff);
	CHECK_BYTES(fixture.server->map, pattern + 1, SMALL_MAP);
}

SCENARIO(device_works_after_reclaim_following_munmap_and_exit)
{
	struct fixture fixture = new_populated_server();

	SYS(munmap(fixture.server->map, SMALL_MAP));
	run_shrinkers();
	kill_and_wait_for_release(fixture.server);
	run_shrinkers();
	check_mapping_is_free(fixture.client, new_small_manager(0));
}

/* Starts a process that runs the shrinkers `rounds` times, and then exits. */
static void start_reclaiming(struct peer *reclaimer, int rounds)
{
	PEER(reclaimer) {
		for (int i = 0; i < rounds; i++)
			run_shrinkers();
	}
}

static bool is_running(struct peer *peer)
{
	char byte;

	return recv(peer->socket, &byte, 1, MSG_DONTWAIT) != 0;
}

static void serve_patterns(struct binder *server)
{
	for (;;) {
		received_t request = expect(server, BR_TRANSACTION).txn;

		CHECK_BYTES(get_txn_data(request), pattern + request.code, request.data_size);
		reply(server, PARCEL(.bytes = get_txn_data(request), .size = request.data_size));
		free_buffer(server, request);
	}
}

static void start_server(struct peer *server)
{
	PEER(server) {
		struct binder *manager = binder_open();

		/* The C driver may not have released the previous context manager yet. */
		WAIT_UNTIL(binder_ioctl(manager, BINDER_SET_CONTEXT_MGR, NULL) != -EBUSY);
		command(manager, BC_ENTER_LOOPER);
		wait_at_barrier(server);
		serve_patterns(manager);
	}
	wait_at_barrier(server);
}

static void call_with_pattern(struct binder *client, uint32_t round)
{
	uint32_t start = round % 251;
	struct parcel parcel = {
		.code = start, .bytes = pattern + start, .size = round * 7919 % SMALL_MAP,
	};
	received_t result = call(client, 0, &parcel);

	CHECK_BYTES(get_txn_data(result), parcel.bytes, parcel.size);
	free_buffer(client, result);
}

TEST(payloads_stay_intact_during_reclaim)
{
	struct binder *client = binder_open();
	struct peer server, reclaimer;

	start_server(&server);
	start_reclaiming(&reclaimer, 40);
	for (uint32_t round = 0; round < 50 || is_running(&reclaimer); round++)
		call_with_pattern(client, round);
	join_peer(&reclaimer);
}

TEST(processes_unmap_and_exit_during_reclaim)
{
	struct peer server, reclaimer;

	start_reclaiming(&reclaimer, 40);
	for (uint32_t round = 1; round < 5 || is_running(&reclaimer); round++) {
		struct binder *client = binder_open();

		start_server(&server);
		call_with_pattern(client, round);
		kill_peer(&server);
		binder_close(client);
	}
	join_peer(&reclaimer);
}
