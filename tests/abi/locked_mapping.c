// SPDX-License-Identifier: GPL-2.0
/*
 * A sender that needs a new page does not wait for the locks on the receiver's address space.
 *
 * A thread of the receiver calls mprotect() in a loop. The sender is real-time on the same CPU,
 * so it nearly always preempts that thread with the locks held. It has not waited for them if that
 * same call still holds them after the send.
 *
 * A sleep alone shows nothing: with PREEMPT_RT the sender also sleeps on spinlocks, such as that of
 * a page table which mprotect() is changing.
 */
#include "peer.h"
#include "scheduling.h"

#define PADDING_SIZE (32 << 20)
#define SAMPLE_COUNT 5

struct fixture {
	struct binder *sender, *receiver;
	/* The range that mprotect() changes. Its VMAs are locked in addition to mmap_lock. */
	uint8_t *start, *end;
	_Atomic bool should_stop;
	_Atomic unsigned int finished_call_count;
};

static void run_mprotect_loop(void *argument)
{
	struct fixture *fixture = argument;

	pin_to_cpu(0, 0);
	while (!fixture->should_stop) {
		SYS(mprotect(fixture->start, fixture->end - fixture->start, PROT_NONE));
		fixture->finished_call_count++;
		SYS(mprotect(fixture->start, fixture->end - fixture->start, PROT_READ));
		fixture->finished_call_count++;
	}
}

/* The receiver is the context manager. The pages after its buffer make mprotect() slow. */
static void set_up_fixture(struct fixture *fixture, bool locks_buffer_vma)
{
	struct binder *receiver = new_process_with(0, 0);
	uint8_t *region = (void *)SYS(mmap(NULL, SMALL_MAP + PADDING_SIZE, PROT_READ,
					   MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0));

	receiver->map = (void *)SYS(mmap(region, SMALL_MAP, PROT_READ, MAP_PRIVATE | MAP_FIXED,
					 receiver->fd, 0));
	receiver->map_size = SMALL_MAP;
	become_manager(receiver);
	command(receiver, BC_ENTER_LOOPER);
	*fixture = (struct fixture){
		.sender = new_client_at(SCHED_FIFO, 10), .receiver = receiver,
		.start = locks_buffer_vma ? region : region + SMALL_MAP,
		.end = region + SMALL_MAP + PADDING_SIZE,
	};
	pin_to_cpu(get_actor_tid(fixture->sender), 0);
}

static bool is_mmap_lock_held(struct binder *process)
{
	long switch_count = count_voluntary_switches();
	char text[8];

	read_file(text, sizeof(text), "/proc/%d/cmdline", get_actor_pid(process));
	return count_voluntary_switches() > switch_count;
}

enum send_result { NOT_LOCKED, DID_NOT_BLOCK, BLOCKED };

/* Sends three pages, none of which is allocated in the receiver. */
static enum send_result send_during_mprotect(struct fixture *fixture, bool is_reply)
{
	enum send_result send_result;
	unsigned int call_count;
	struct thread thread;
	long switch_count;
	bool has_slept;

	switch_to(fixture->receiver);
	fixture->should_stop = false;
	thread = start_thread(run_mprotect_loop, fixture);
	switch_to(fixture->sender);
	usleep(5000);
	call_count = fixture->finished_call_count;
	switch_count = count_voluntary_switches();
	if (is_reply)
		send_reply(fixture->sender, PATTERN(3 * PAGE));
	else
		send_oneway(fixture->sender, 0, PATTERN(3 * PAGE));
	has_slept = count_voluntary_switches() > switch_count;
	if (fixture->finished_call_count == call_count && is_mmap_lock_held(fixture->receiver))
		send_result = DID_NOT_BLOCK;
	else
		send_result = has_slept ? BLOCKED : NOT_LOCKED;
	fixture->should_stop = true;
	expect(fixture->sender, BR_TRANSACTION_COMPLETE);
	switch_to(fixture->receiver);
	join_thread(thread);
	return send_result;
}

/* The pages must be readable and reclaimable, whichever path mapped them. */
static void check_pages(struct binder *receiver, received_t received)
{
	/* The kernel accesses this page first, and user space the others. */
	CHECK(is_readable(receiver->map + PAGE));
	CHECK_BYTES(get_txn_data(received), pattern, 3 * PAGE);
	CHECK(!is_readable(receiver->map + 3 * PAGE));
	free_buffer(receiver, received);
	run_shrinkers();
	for (size_t page = 0; page < 3; page++)
		CHECK(!is_readable(receiver->map + page * PAGE));
}

static bool does_sender_block(bool locks_buffer_vma, bool is_reply)
{
	bool has_blocked = false;
	uint32_t handle = 0;
	struct fixture fixture;

	set_up_fixture(&fixture, locks_buffer_vma);
	if (is_reply)
		handle = publish_node(fixture.sender, fixture.receiver, OBJECT, 0);
	switch_to(fixture.receiver);
	run_shrinkers();
	for (int samples = 0; samples < SAMPLE_COUNT;) {
		enum send_result send_result;

		if (is_reply) {
			free_buffer(fixture.sender,
				    deliver_call(fixture.receiver, handle, fixture.sender, NULL));
			set_priority(fixture.sender, SCHED_FIFO, 10);
		}
		send_result = send_during_mprotect(&fixture, is_reply);
		samples += send_result != NOT_LOCKED;
		has_blocked |= send_result == BLOCKED;
		check_pages(fixture.receiver,
			    await(fixture.receiver, is_reply ? BR_REPLY : BR_TRANSACTION).txn);
	}
	return has_blocked;
}

SCENARIO(transaction_does_not_wait_for_receiver_mmap_lock)
{
	CHECK(!does_sender_block(false, false));
}

SCENARIO(reply_does_not_wait_for_caller_mmap_lock)
{
	CHECK(!does_sender_block(false, true));
}

/* The C driver blocks on the VMA lock. */
SCENARIO(transaction_does_not_wait_for_buffer_vma_lock)
{
	CHECK_EQ(does_sender_block(true, false), !driver_is_rust());
}
