// SPDX-License-Identifier: GPL-2.0
/* The system calls on a device other than ioctl. A flush or a release lasts until it is complete. */
#include <poll.h>
#include <sys/mman.h>
#include <unistd.h>

#include "operations.h"

static void cycle_file(void)
{
	long file_count = count_in_process_log("context ");
	void *mapping;
	int fd;

	TIMED_AS("open", fd = open_device());
	expect(count_in_process_log("context ") == file_count + 1);
	TIMED_AS("mmap", mapping = mmap(NULL, 1 << 20, PROT_READ, MAP_PRIVATE, fd, 0));
	expect(mapping != MAP_FAILED);
	yield_until_idle();
	TIMED_AS("close", munmap(mapping, 1 << 20), close(fd), yield_until_idle());
	expect(count_in_process_log("context ") == file_count);
}

/* A flush makes each thread's next read return at once, and succeed. */
static void cycle_flush(void)
{
	int copy = CHECK_SYSCALL(dup(sender.fd));

	yield_until_idle();
	TIMED(close(copy), yield_until_idle());
	read_returns(&sender, BR_NOOP, 1);
}

static void cycle_poll(void)
{
	struct pollfd request = { .fd = sender.fd, .events = POLLIN };
	struct binder_transaction_data received;

	TIMED(expect(poll(&request, 1, 0) == 0));
	put_command(&sender, BC_TRANSACTION, &payload);
	write_commands(&sender);
	TIMED(expect(poll(&request, 1, 0) == 1));
	read_returns(&sender, BR_TRANSACTION_COMPLETE, 1);
	received = *(const struct binder_transaction_data *)read_returns(&receiver, BR_TRANSACTION, 1);
	free_buffer(&receiver, &received);
}

static void cycle_owner_death(void)
{
	void *mapping;

	open_sender();
	/* The only buffer is at the start of the mapping. */
	reset_payload(0);
	mapping = (void *)call_and_reply().data.ptr.buffer;
	share_nodes();
	put_handle_commands(&receiver, BC_REQUEST_DEATH_NOTIFICATION, shared_handles);
	write_commands(&receiver);
	yield_until_idle();
	TIMED(CHECK_SYSCALL(munmap(mapping, LIBBINDER_MAP_SIZE)), close(sender.fd), yield_until_idle());
	read_returns(&receiver, BR_DEAD_BINDER, size);
	acknowledge_returns(&receiver, BR_DEAD_BINDER, BC_DEAD_BINDER_DONE);
	put_handle_commands(&receiver, BC_RELEASE, shared_handles);
	put_handle_commands(&receiver, BC_DECREFS, shared_handles);
	write_commands(&receiver);
}

const struct operation file_operations[] = {
	{ "open", set_up_processes, cycle_file, 0 },
	{ "mmap", set_up_processes, cycle_file, 0 },
	{ "close", set_up_processes, cycle_file, 0 },
	{ "close-owner", set_up_pair, cycle_owner_death, 0 },
	{ "flush", set_up_threads, cycle_flush, 0 },
	{ "poll", set_up_threads, cycle_poll, 0 },
	{},
};
