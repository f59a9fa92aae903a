// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "fixture.h"

#include <sys/resource.h>
#include <sys/stat.h>

const uint8_t *pattern;

__attribute__((constructor)) static void init_pattern(void)
{
	const size_t size = 5 << 20, period = 251;
	/* Shared, so that fork() has no page tables to copy. */
	uint8_t *bytes = (void *)SYS(mmap(NULL, size, PROT_READ | PROT_WRITE,
					  MAP_SHARED | MAP_ANONYMOUS, -1, 0));

	for (size_t i = 0; i < period; i++)
		bytes[i] = i + 1;
	for (size_t filled = period; filled < size; filled *= 2)
		memcpy(bytes + filled, bytes, filled < size - filled ? filled : size - filled);
	pattern = bytes;
}

struct binder *new_process_with(int open_flags, size_t map_size)
{
	struct binder *process = new_child(MAIN_PROCESS);

	binder_attach(process, binder_device, open_flags, map_size);
	return process;
}

struct binder *new_small_manager(uint32_t object_flags)
{
	struct binder *manager = new_process_with(0, SMALL_MAP);

	become_manager_with(manager, 0, 0, object_flags);
	command(manager, BC_ENTER_LOOPER);
	return manager;
}

struct binder *new_pool_thread(struct binder *sibling)
{
	struct binder *thread = new_thread(sibling);

	command(thread, BC_ENTER_LOOPER);
	return thread;
}

received_t deliver_call(struct binder *client, uint32_t handle, struct binder *server,
			const struct parcel *parcel)
{
	send_call(client, handle, parcel);
	return await(server, BR_TRANSACTION).txn;
}

received_t deliver_oneway(struct binder *client, uint32_t handle, struct binder *server,
			  const struct parcel *parcel)
{
	oneway(client, handle, parcel);
	return await(server, BR_TRANSACTION).txn;
}

received_t deliver_reply(struct binder *server, struct binder *client, const struct parcel *parcel)
{
	reply(server, parcel);
	return await(client, BR_REPLY).txn;
}

void round_trip(struct binder *client, uint32_t handle, struct binder *server,
		const struct parcel *parcel)
{
	received_t request = deliver_call(client, handle, server, parcel);

	if (parcel && parcel->bytes) {
		CHECK_EQ(request.data_size, parcel->size);
		CHECK_BYTES(get_txn_data(request), parcel->bytes, parcel->size);
	}
	free_buffer(server, request);
	free_buffer(client, deliver_reply(server, client, NULL));
}

void check_mapping_is_free(struct binder *client, struct binder *manager)
{
	send_call(client, 0, PATTERN(manager->map_size));
	/*
	 * A BR_FAILED_REPLY would be pending by now. Report it instead of waiting for the timeout.
	 */
	expect_nothing(client);
	free_buffer(manager, await(manager, BR_TRANSACTION).txn);
	free_buffer(client, deliver_reply(manager, client, NULL));
}

static uint32_t acquire_handle_and_free(struct binder *receiver, received_t received)
{
	uint32_t handle = acquire_received_handle(receiver, received, 0);

	free_buffer(receiver, received);
	return handle;
}

uint32_t publish_node(struct binder *owner, struct binder *manager, binder_uintptr_t ptr,
		      uint32_t flags)
{
	struct parcel parcel = {};

	put_binder(&parcel, ptr, COOKIE, flags);
	return acquire_handle_and_free(manager, deliver_oneway(owner, 0, manager, &parcel));
}

uint32_t forward_handle(struct binder *manager, uint32_t handle, struct binder *client)
{
	struct parcel parcel = {};

	put_handle(&parcel, handle);
	free_buffer(manager, deliver_call(client, 0, manager, NULL));
	return acquire_handle_and_free(client, deliver_reply(manager, client, &parcel));
}

struct ref new_ref(uint32_t object_flags)
{
	struct ref ref = { .holder = new_small_manager(0) };

	ref.owner = new_process_with(0, SMALL_MAP);
	command(ref.owner, BC_ENTER_LOOPER);
	ref.handle = publish_node(ref.owner, ref.holder, OBJECT, object_flags);
	return ref;
}

struct binder_node_debug_info find_next_node(struct binder *owner, binder_uintptr_t after)
{
	struct binder_node_debug_info info = { .ptr = after };

	CHECK_EQ(binder_ioctl(owner, BINDER_GET_NODE_DEBUG_INFO, &info), 0);
	return info;
}

void check_cannot_call(struct binder *client, uint32_t handle)
{
	send_oneway(client, handle, NULL);
	expect_error(client, BR_FAILED_REPLY, EINVAL);
}

void kill_and_wait_for_release(struct binder *actor)
{
	struct binder_frozen_status_info info = { .pid = get_actor_pid(actor) };
	struct binder *probe;

	kill_process(actor);
	if (driver_is_rust())
		return;
	/*
	 * The in-tree Rust driver defers the release to a worker too, but its pid lookup never fails,
	 * and it has no other event for the end of a release.
	 */
	if (driver_is_upstream()) {
		usleep(200 * 1000);
		return;
	}
	/*
	 * The C driver defers releases and flushes to one worker. Once the pid lookup fails, the
	 * release has started; once a later flush has woken a reader, the release has finished.
	 */
	probe = binder_open_at(binder_device, 0, 0);
	command(probe, BC_ENTER_LOOPER);
	WAIT_UNTIL(binder_ioctl(probe, BINDER_GET_FROZEN_INFO, &info) == -EINVAL);
	close(SYS(dup(probe->fd)));
	CHECK_EQ(read_returns(probe), 0);
	binder_close(probe);
}

void exit_thread(struct binder *thread)
{
	CHECK_EQ(binder_ioctl(thread, BINDER_THREAD_EXIT, NULL), 0);
}

int set_frozen(struct binder *caller, pid_t pid, bool frozen, uint32_t timeout_ms)
{
	struct binder_freeze_info info = { .pid = pid, .enable = frozen, .timeout_ms = timeout_ms };

	return binder_ioctl(caller, BINDER_FREEZE, &info);
}

void freeze_process(struct binder *caller, struct binder *target)
{
	CHECK_EQ(set_frozen(caller, get_actor_pid(target), true, 0), 0);
}

void thaw_process(struct binder *caller, struct binder *target)
{
	CHECK_EQ(set_frozen(caller, get_actor_pid(target), false, 0), 0);
}

void check_frozen_info(struct binder *caller, struct binder *target, uint32_t sync, uint32_t async)
{
	struct binder_frozen_status_info info = { get_actor_pid(target), ~0, ~0 };

	CHECK_EQ(binder_ioctl(caller, BINDER_GET_FROZEN_INFO, &info), 0);
	CHECK_EQ(info.sync_recv, sync);
	CHECK_EQ(info.async_recv, async);
}

void check_is_busy(struct binder *caller, struct binder *target)
{
	CHECK_EQ(set_frozen(caller, get_actor_pid(target), true, 0), -EAGAIN);
	check_frozen_info(caller, target, TXNS_PENDING, 0);
}

static void do_nothing(int signal __attribute__((unused)))
{
}

void handle_sigusr1(struct binder *actor, int flags)
{
	struct sigaction action = { .sa_handler = do_nothing, .sa_flags = flags };

	switch_to(actor);
	SYS(sigaction(SIGUSR1, &action, NULL));
}

void start_short_read(struct binder *server, struct short_read *read)
{
	read->io = (struct binder_write_read){
		.read_size = sizeof(read->buffer), .read_buffer = ADDRESS(read->buffer),
	};
	start_ioctl(server, BINDER_WRITE_READ, &read->io);
}

struct tracked_pipe new_tracked_pipe(struct binder *process)
{
	struct stat status;
	int pipe_fds[2];

	switch_to(process);
	SYS(pipe2(pipe_fds, O_NONBLOCK));
	SYS(fstat(pipe_fds[1], &status));
	return (struct tracked_pipe){
		.process = process, .fd = pipe_fds[1], .read_fd = pipe_fds[0],
		.inode = status.st_ino,
	};
}

bool is_pipe_open(struct tracked_pipe *tracked_pipe)
{
	char byte;

	switch_to(tracked_pipe->process);
	if (tracked_pipe->fd >= 0)
		SYS(close(tracked_pipe->fd));
	tracked_pipe->fd = -1;
	return read(tracked_pipe->read_fd, &byte, 1) != 0;
}

void check_is_pipe(int fd, const struct tracked_pipe *tracked_pipe)
{
	struct stat status;

	SYS(fstat(fd, &status));
	CHECK(S_ISFIFO(status.st_mode));
	CHECK_EQ(status.st_ino, tracked_pipe->inode);
}

int get_lowest_free_fd(void)
{
	int fd = SYS(dup(STDOUT_FILENO));

	close(fd);
	return fd;
}

void limit_free_fds(int count)
{
	struct rlimit limit;

	SYS(getrlimit(RLIMIT_NOFILE, &limit));
	limit.rlim_cur = limit.rlim_max;
	SYS(setrlimit(RLIMIT_NOFILE, &limit));
	limit.rlim_cur = get_lowest_free_fd() + count;
	SYS(setrlimit(RLIMIT_NOFILE, &limit));
}

void run_shrinkers(void)
{
	require_intrusive_mode("drops the kernel's caches");
	write_file("2", "/proc/sys/vm/drop_caches");
}

bool is_readable(const void *address)
{
	/* The kernel reads a path from `address`, so a fault raises no signal. */
	return !access(address, F_OK) || errno != EFAULT;
}

uint8_t *map_guarded_page(void)
{
	uint8_t *pages = (void *)SYS(mmap(NULL, 2 * PAGE, PROT_READ | PROT_WRITE,
					  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

	SYS(mprotect(pages + PAGE, PAGE, PROT_NONE));
	return pages + PAGE;
}
