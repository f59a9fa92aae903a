// SPDX-License-Identifier: GPL-2.0
/* Events during a payload copy, which userfaultfd blocks. */
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include "fixture.h"

/* A payload of two pages: OBJECT and zeros, and then the pattern, in a page that is missing. */
struct stall {
	struct binder *sender, *helper;
	int userfaultfd;
	uint8_t *pages;
	struct parcel parcel;
	struct commands commands;
	struct binder_write_read io;
};

/* The payload starts with the objects of `parcel`. */
static void start_stalled_parcel(struct stall *stall, struct binder *sender, uint32_t code,
				 const struct parcel *parcel)
{
	struct uffdio_register range = { .mode = UFFDIO_REGISTER_MODE_MISSING };
	struct binder_transaction_data_sg sent;

	require(USERFAULTFD);
	*stall = (struct stall){
		.sender = sender, .helper = new_thread(sender), .parcel = *parcel
	};
	stall->pages = (void *)SYS(mmap(NULL, 2 * PAGE, PROT_READ | PROT_WRITE,
					MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	stall->userfaultfd = SYS(syscall(SYS_userfaultfd, 0));
	range.range = (struct uffdio_range){ ADDRESS(stall->pages + PAGE), PAGE };
	SYS(ioctl(stall->userfaultfd, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }));
	SYS(ioctl(stall->userfaultfd, UFFDIO_REGISTER, &range));

	stall->parcel.bytes = memcpy(stall->pages, stall->parcel.data, stall->parcel.size);
	stall->parcel.size = 2 * PAGE;
	sent = build_transaction_data(0, &stall->parcel);
	add_payload(&stall->commands, code, &sent);
	stall->io.write_size = stall->commands.size;
	stall->io.write_buffer = ADDRESS(stall->commands.bytes);
	start_ioctl(sender, BINDER_WRITE_READ, &stall->io);
}

static void start_stalled_send(struct stall *stall, struct binder *sender, uint32_t code,
			       uint32_t flags)
{
	struct parcel parcel = { .flags = flags };

	put_binder(&parcel, OBJECT, COOKIE, 0);
	start_stalled_parcel(stall, sender, code, &parcel);
}

static void resume_copy(struct stall *stall)
{
	struct uffdio_copy copy = {
		.dst = ADDRESS(stall->pages + PAGE), .src = ADDRESS(pattern), .len = PAGE,
	};

	switch_to(stall->helper);
	SYS(ioctl(stall->userfaultfd, UFFDIO_COPY, &copy));
	CHECK_EQ(finish_ioctl(stall->sender), 0);
}

static void expect_intact_payload(struct binder *receiver)
{
	received_t request = expect(receiver, BR_TRANSACTION).txn;

	CHECK_EQ(get_txn_object(request, 0)->type, BINDER_TYPE_HANDLE);
	CHECK_BYTES(get_txn_data(request) + PAGE, pattern, PAGE);
}

static void expect_rollback(struct binder *sender, uint32_t code)
{
	expect(sender, code);
	expect_nothing(sender);
	CHECK_EQ(find_next_node(sender, 0).ptr, 0);
}

SCENARIO(stalled_sender_blocks_no_other_transaction)
{
	struct binder *server = new_small_manager(0), *other = new_process();
	struct stall stall;

	start_stalled_send(&stall, new_process(), BC_TRANSACTION, TF_ONE_WAY);
	round_trip(other, 0, server, PATTERN(PAGE));
	round_trip(stall.helper, 0, server, PATTERN(PAGE));
	free_buffer(server, deliver_oneway(other, 0, server, NULL));
	resume_copy(&stall);
	expect_intact_payload(server);
}

SCENARIO(partly_copied_buffer_exposes_no_sender_addresses)
{
	const binder_uintptr_t secrets[] = { OBJECT, COOKIE };
	struct binder *server = new_small_manager(0), *client = new_process();
	struct stall stall;

	check_mapping_is_free(client, server);
	start_stalled_send(&stall, client, BC_TRANSACTION, 0);
	switch_to(server);
	for (size_t i = 0; i < ARRAY_SIZE(secrets); i++)
		CHECK(!memmem(server->map, SMALL_MAP, &secrets[i], sizeof(secrets[i])));
}

SCENARIO(partly_copied_buffer_cannot_be_freed_or_reclaimed)
{
	struct binder *server = new_small_manager(0);
	struct stall stall;

	start_stalled_send(&stall, new_process(), BC_TRANSACTION, 0);
	command(server, BC_FREE_BUFFER, ADDRESS(server->map));
	run_shrinkers();
	round_trip(stall.helper, 0, server, PATTERN(PAGE + 8));
	resume_copy(&stall);
	expect_intact_payload(server);
}

static void check_receiver_death_during_copy(uint32_t flags)
{
	struct binder *server = new_manager();
	struct stall stall;

	if (!driver_is_rust() && !driver_is_upstream())
		require_intrusive_mode("makes the C driver leak a node");
	start_stalled_send(&stall, new_process(), BC_TRANSACTION, flags);
	kill_and_wait_for_release(server);
	resume_copy(&stall);
	expect_rollback(stall.sender, BR_DEAD_REPLY);
}

SCENARIO(transaction_is_rolled_back_when_receiver_dies_during_copy)
{
	check_receiver_death_during_copy(0);
}

SCENARIO(oneway_transaction_is_rolled_back_when_receiver_dies_during_copy)
{
	check_receiver_death_during_copy(TF_ONE_WAY);
}

/* Only munmap breaks a reference cycle of queued files, so no file may be queued after it. */
SCENARIO(file_is_released_when_receiver_unmaps_during_copy)
{
	struct binder *server = new_small_manager(FLAT_BINDER_FLAG_ACCEPTS_FDS), *client = new_process();
	struct tracked_pipe tracked_pipe = new_tracked_pipe(client);
	struct parcel parcel = { .flags = TF_ONE_WAY };
	struct stall stall;

	/* Allocates the pages before munmap. */
	check_mapping_is_free(client, server);
	put_fd(&parcel, tracked_pipe.fd);
	start_stalled_parcel(&stall, client, BC_TRANSACTION, &parcel);
	switch_to(server);
	SYS(munmap(server->map, server->map_size));
	resume_copy(&stall);
	expect(client, driver_is_rust() ? BR_DEAD_REPLY : BR_TRANSACTION_COMPLETE);
	CHECK_EQ(is_pipe_open(&tracked_pipe), !driver_is_rust());
}

SCENARIO(transaction_is_rolled_back_when_receiver_is_frozen_during_copy)
{
	struct binder *server = new_small_manager(0);
	struct stall stall;

	start_stalled_send(&stall, new_process(), BC_TRANSACTION, 0);
	freeze_process(server, server);
	resume_copy(&stall);
	expect_rollback(stall.sender, BR_FROZEN_REPLY);
	thaw_process(server, server);
	check_mapping_is_free(stall.sender, server);
}

SCENARIO(sender_killed_during_copy_leaks_nothing)
{
	struct binder *server = new_small_manager(0);
	struct stall stall;

	start_stalled_send(&stall, new_process(), BC_TRANSACTION, 0);
	kill_and_wait_for_release(stall.sender);
	expect_nothing(server);
	check_cannot_call(server, 1);
	check_mapping_is_free(new_process(), server);
}

SCENARIO(reply_is_rolled_back_when_caller_thread_exits_during_copy)
{
	struct ref ref = new_ref(0);
	struct stall stall;

	deliver_call(ref.holder, ref.handle, ref.owner, NULL);
	start_stalled_send(&stall, ref.owner, BC_REPLY, 0);
	exit_thread(ref.holder);
	resume_copy(&stall);
	expect(ref.owner, BR_TRANSACTION_COMPLETE);
	expect_nothing(ref.owner);
	expect_nothing(ref.holder);
	check_mapping_is_free(ref.owner, ref.holder);
}

SCENARIO(reply_is_rolled_back_when_caller_dies_during_copy)
{
	struct binder *server = new_manager(), *client = new_process();
	struct stall stall;

	deliver_call(client, 0, server, NULL);
	start_stalled_send(&stall, server, BC_REPLY, 0);
	kill_and_wait_for_release(client);
	resume_copy(&stall);
	expect_rollback(server, BR_TRANSACTION_COMPLETE);
}

SCENARIO(server_killed_during_reply_copy_fails_call)
{
	struct binder *server = new_manager(), *client = new_process();
	struct stall stall;

	deliver_call(client, 0, server, NULL);
	start_stalled_send(&stall, server, BC_REPLY, 0);
	kill_and_wait_for_release(server);
	expect(client, BR_TRANSACTION_COMPLETE);
	expect_error(client, BR_FAILED_REPLY, EFAULT);
	expect_nothing(client);
}

SCENARIO(freeze_fails_for_both_sides_during_reply_copy)
{
	struct binder *server = new_manager(), *client = new_process(), *freezer = new_process();
	struct stall stall;

	deliver_call(client, 0, server, NULL);
	start_stalled_send(&stall, server, BC_REPLY, 0);
	check_is_busy(freezer, server);
	check_is_busy(freezer, client);
	resume_copy(&stall);
	freeze_process(freezer, server);
}

SCENARIO(freeze_waits_for_reply_copy)
{
	struct binder *server = new_manager(), *client = new_process(), *freezer = new_process();
	struct binder_freeze_info info = { get_actor_pid(server), true, LONG_TIMEOUT_MS };
	struct stall stall;

	deliver_call(client, 0, server, NULL);
	start_ioctl(freezer, BINDER_FREEZE, &info);
	start_stalled_send(&stall, server, BC_REPLY, 0);
	check_frozen_info(client, server, TXNS_PENDING, 0);
	resume_copy(&stall);
	CHECK_EQ(finish_ioctl(freezer), 0);
	await(client, BR_REPLY);
}

SCENARIO(freeze_succeeds_after_reply_copy_to_dead_caller)
{
	struct binder *server = new_manager(), *client = new_process(), *freezer = new_process();
	struct stall stall;

	deliver_call(client, 0, server, NULL);
	start_stalled_send(&stall, server, BC_REPLY, 0);
	kill_and_wait_for_release(client);
	check_is_busy(freezer, server);
	resume_copy(&stall);
	freeze_process(freezer, server);
}
