// SPDX-License-Identifier: GPL-2.0
/* The ioctls, and the commands that change a thread's looper state. */
#include <errno.h>
#include <fcntl.h>
#include <linux/android/binderfs.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "operations.h"

/* The `l` field of a thread's line in the logs. */
enum { LOOPER_REGISTERED = 1, LOOPER_ENTERED = 2, LOOPER_EXITED = 4 };

static void cycle_version(void)
{
	struct binder_version version = {};

	TIMED(CHECK_SYSCALL(ioctl(sender.fd, BINDER_VERSION, &version)));
	expect(version.protocol_version == BINDER_CURRENT_PROTOCOL_VERSION);
}

static void cycle_empty_read(void)
{
	TIMED(drain_returns(&sender));
	expect(sender.in_size == 0);
}

static void exit_thread(void)
{
	CHECK_SYSCALL(ioctl(sender.fd, BINDER_THREAD_EXIT, 0));
}

static void cycle_thread(void)
{
	long thread_count;

	exit_thread();
	thread_count = count_in_process_log("  thread ");
	TIMED(write_commands(&sender));
	expect(count_in_process_log("  thread ") == thread_count + 1);
	TIMED(exit_thread());
	expect(count_in_process_log("  thread ") == thread_count);
}

static void change_looper_state(const char *step_name, uint32_t command, int expected_state)
{
	char line[64];

	put_command(&sender, command, NULL);
	TIMED_AS(step_name, write_commands(&sender));
	if (strcmp(operation->name, step_name))
		return;
	/* The receiver's thread has the same id, and has entered its looper. */
	sprintf(line, "thread %d: l %02x ", gettid(), expected_state);
	expect(count_in_process_log(line) == 1 + (expected_state == LOOPER_ENTERED));
}

/* Each cycle allows one more registered looper, which the next successful read requests. */
static void cycle_looper(void)
{
	static uint32_t max_threads;

	exit_thread();
	write_commands(&sender);
	change_looper_state("enter-looper", BC_ENTER_LOOPER, LOOPER_ENTERED);
	max_threads++;
	TIMED_AS("set-max-threads",
		 CHECK_SYSCALL(ioctl(sender.fd, BINDER_SET_MAX_THREADS, &max_threads)));
	struct binder_transaction_data received = deliver_payload();

	expect(count_returns(&sender, BR_SPAWN_LOOPER) == 1);
	free_buffer(&receiver, &received);
	exit_thread();
	write_commands(&sender);
	change_looper_state("register-looper", BC_REGISTER_LOOPER, LOOPER_REGISTERED);
	change_looper_state("exit-looper", BC_EXIT_LOOPER, LOOPER_REGISTERED | LOOPER_EXITED);
}

static void cycle_context_manager(void)
{
	struct flat_binder_object object = build_local_object(0);
	int fd = CHECK_SYSCALL(open(MOUNT_POINT "/hwbinder", O_RDWR));
	struct binder_node_debug_info node = {};

	CHECK_SYSCALL(ioctl(fd, BINDER_GET_NODE_DEBUG_INFO, &node));
	TIMED(CHECK_SYSCALL(ioctl(fd, operation->argument, &object)));
	expect(ioctl(fd, operation->argument, &object) < 0 && errno == EBUSY);
	close(fd);
	wait_until_idle();
}

/* Looks up the node in the middle. */
static void cycle_node_debug_info(void)
{
	struct binder_node_debug_info info = { .ptr = build_local_object(size / 2).binder };

	TIMED(CHECK_SYSCALL(ioctl(sender.fd, BINDER_GET_NODE_DEBUG_INFO, &info)));
	expect(info.ptr == build_local_object(size / 2 + 1).binder && info.has_strong_ref);
}

static void send_nodes_to_manager(void)
{
	attach_endpoint(&sender, open_binder(0));
	reset_payload(0);
	append_objects(BINDER_TYPE_BINDER, size);
	put_command(&sender, BC_TRANSACTION, &payload);
	read_returns(&sender, BR_TRANSACTION_COMPLETE, 1);
}

/* The receiver is the context manager, and holds a buffer with `size` handles. */
static void set_up_manager_with_refs(void)
{
	const struct flat_binder_object *object;

	attach_endpoint(&receiver, open_binder(0));
	CHECK_SYSCALL(ioctl(receiver.fd, BINDER_SET_CONTEXT_MGR, 0));
	start_helper(send_nodes_to_manager);
	object = get_object(read_returns(&receiver, BR_TRANSACTION, 1), size / 2);
	shared_handles[0] = object->handle;
}

static void cycle_node_info_for_ref(void)
{
	struct binder_node_info_for_ref info = { .handle = shared_handles[0] };

	TIMED(CHECK_SYSCALL(ioctl(receiver.fd, BINDER_GET_NODE_INFO_FOR_REF, &info)));
	expect(info.strong_count > 0);
}

static void set_up_freeze_target(void)
{
	set_up_processes();
	CHECK_SYSCALL(fcntl(sender.fd, F_SETFL, 0));
	payload.transaction_data.target.handle = look_up_server(0);
	payload.transaction_data.flags = 0;
	conn_flush(&client);
	attach_endpoint(&sender, client.fd);
}

static uint32_t get_sync_received(void)
{
	struct binder_frozen_status_info info = { .pid = remote_server };

	CHECK_SYSCALL(ioctl(sender.fd, BINDER_GET_FROZEN_INFO, &info));
	return info.sync_recv;
}

static void cycle_freeze(void)
{
	TIMED_AS("freeze-thaw", set_remote_server_frozen(true));
	put_command(&sender, BC_TRANSACTION, &payload);
	read_returns(&sender, BR_FROZEN_REPLY, 1);
	TIMED_AS("frozen-info", expect(get_sync_received() == 1));
	TIMED_AS("freeze-thaw", set_remote_server_frozen(false));
	expect(get_sync_received() == 0);
}

static void cycle_extended_error(void)
{
	struct binder_extended_error error = {};

	put_command(&sender, BC_REPLY, &payload);
	read_returns(&sender, BR_FAILED_REPLY, 1);
	TIMED(CHECK_SYSCALL(ioctl(sender.fd, BINDER_GET_EXTENDED_ERROR, &error)));
	expect(error.command == BR_FAILED_REPLY && error.param == -EPROTO);
}

static int control_fd;

static void set_up_devices(void)
{
	struct binderfs_device device = {};

	control_fd = CHECK_SYSCALL(open(MOUNT_POINT "/binder-control", O_RDWR));
	for (long i = 1; i < size; i++) {
		sprintf(device.name, "device-%ld", i);
		CHECK_SYSCALL(ioctl(control_fd, BINDER_CTL_ADD, &device));
	}
}

static void cycle_device(void)
{
	struct binderfs_device device = { .name = "added" };

	TIMED(CHECK_SYSCALL(ioctl(control_fd, BINDER_CTL_ADD, &device)),
	      CHECK_SYSCALL(unlink(MOUNT_POINT "/added")));
	expect(device.major > 0);
}

const struct operation ioctl_operations[] = {
	{ "version", set_up_threads, cycle_version, 0 },
	{ "empty-read", set_up_threads, cycle_empty_read, 0 },
	{ "thread-exit", set_up_threads, cycle_thread, 0 },
	{ "enter-looper", set_up_threads, cycle_looper, 0 },
	{ "register-looper", set_up_threads, cycle_looper, 0 },
	{ "exit-looper", set_up_threads, cycle_looper, 0 },
	{ "set-max-threads", set_up_threads, cycle_looper, 0 },
	{ "extended-error", set_up_threads, cycle_extended_error, 0 },
	{ "set-manager", set_up_processes, cycle_context_manager, BINDER_SET_CONTEXT_MGR },
	{ "set-manager-ext", set_up_processes, cycle_context_manager, BINDER_SET_CONTEXT_MGR_EXT },
	{ "node-debug-info", set_up_shared_nodes, cycle_node_debug_info, 0 },
	{ "node-info", set_up_manager_with_refs, cycle_node_info_for_ref, 0 },
	{ "freeze-thaw", set_up_freeze_target, cycle_freeze, 0 },
	{ "frozen-info", set_up_freeze_target, cycle_freeze, 0 },
	{ "add-device", set_up_devices, cycle_device, 0 },
	{},
};
