// SPDX-License-Identifier: GPL-2.0
/*
 * Kills a process with `size` each of two resources, to detect teardown that is quadratic in
 * `size`.
 */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "meter.h"
#include "service.h"

#define RETURNS_PER_VMA 20

/* Reopens the client without a mapping, and gives the context manager a ref to one node of it. */
static void open_with_object(void)
{
	struct message request = { .objects = { build_local_object(0) } };
	struct parcel parcel = build_parcel(&request, 1);

	client = (struct connection){ .fd = open_device() };
	conn_send_oneway(&client, 0, ACQUIRE_REFS, &parcel);
	conn_flush(&client);
}

static pid_t start_target(void (*prepare)(long size), long size)
{
	int ready[2];
	pid_t target;

	CHECK_SYSCALL(pipe(ready));
	target = CHECK_SYSCALL(fork());
	if (!target) {
		set_file_limit(size);
		open_with_object();
		prepare(size);
		signal_pipe(ready);
		for (;;)
			pause();
	}
	close(ready[1]);
	wait_for_pipe(ready);
	return target;
}

static void measure_kill(const struct workload *workload, void (*prepare)(long size))
{
	pid_t target;

	start_context_manager();
	target = start_target(prepare, workload->size);
	wait_until_idle();
	connect_to(0);
	conn_link_to_death(&client, service);
	conn_put(&client, BC_ENTER_LOOPER, NULL);
	conn_flush(&client);
	CHECK_SYSCALL(fcntl(client.fd, F_SETFL, O_NONBLOCK));
	yield_until_idle();

	meter_begin();
	CHECK_SYSCALL(kill(target, SIGKILL));
	CHECK_SYSCALL(waitpid(target, NULL, 0));
	yield_until_idle();
	meter_end(1);

	/* This read is non-blocking, so it checks that the release completed within the window. */
	conn_wait_for(&client, BR_DEAD_BINDER);
}

/*
 * Adjacent VMAs with different protections cannot merge. Each cleared notification queues a return.
 */
static void split_mapping_and_queue_returns(long vma_count)
{
	struct binder_handle_cookie notification = { .handle = 0 };
	size_t page = getpagesize();
	char *mapping = mmap(NULL, vma_count * page, PROT_READ, MAP_PRIVATE, client.fd, 0);

	expect(mapping != MAP_FAILED);
	for (long i = 1; i < vma_count; i += 2)
		CHECK_SYSCALL(mprotect(mapping + i * page, page, PROT_NONE));
	conn_acquire(&client, notification.handle);
	for (long i = 0; i < vma_count * RETURNS_PER_VMA; i++) {
		conn_put(&client, BC_REQUEST_DEATH_NOTIFICATION, &notification);
		conn_put(&client, BC_CLEAR_DEATH_NOTIFICATION, &notification);
	}
	conn_flush(&client);
}

void measure_kill_with_vmas(const struct workload *workload)
{
	measure_kill(workload, split_mapping_and_queue_returns);
}

/* Without BINDER_THREAD_EXIT, the driver keeps the thread's state. */
static void *register_thread(void *unused)
{
	struct binder_write_read empty_transfer = {};

	CHECK_SYSCALL(ioctl(client.fd, BINDER_WRITE_READ, &empty_transfer));
	return unused;
}

static void exit_threads_and_dup(long count)
{
	pthread_t thread;

	for (long i = 0; i < count; i++) {
		expect(pthread_create(&thread, NULL, register_thread, NULL) == 0);
		expect(pthread_join(thread, NULL) == 0);
		CHECK_SYSCALL(dup(client.fd));
	}
}

void measure_kill_with_dups(const struct workload *workload)
{
	measure_kill(workload, exit_threads_and_dup);
}

static void open_more_files(long count)
{
	repeat(open_with_object, count - 1);
}

void measure_kill_with_files(const struct workload *workload)
{
	measure_kill(workload, open_more_files);
}
