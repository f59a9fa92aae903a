// SPDX-License-Identifier: GPL-2.0
/* The files, processes and threads that operations start from. */
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "operations.h"

#define THREAD_STACK_SIZE (32 * 1024)

enum { REMOTE_SERVER_NUMBER, RECEIVER_NUMBER };

struct endpoint sender, receiver;
pid_t remote_server;
uint32_t remote_handles[MAX_OBJECTS], shared_handles[MAX_OBJECTS];

static sem_t thread_ready;

static void register_looper(int fd)
{
	struct connection conn = { .fd = fd };

	register_service(&conn);
	conn_put(&conn, BC_ENTER_LOOPER, NULL);
	conn_flush(&conn);
}

static void acquire_remote_handles(long count)
{
	static struct message request;
	struct parcel parcel = build_parcel(&request, 0);
	uint32_t server = look_up_server(REMOTE_SERVER_NUMBER);

	expect(count <= MAX_OBJECTS);
	for (long index = 0; index < count;) {
		const struct binder_transaction_data reply =
			*conn_call(&client, server, CREATE_NODES, &parcel);

		for (long i = 0; i < MAX_BATCH && index < count; i++, index++) {
			remote_handles[index] = get_message(&reply)->objects[i].handle;
			conn_acquire(&client, remote_handles[index]);
		}
		conn_put(&client, BC_FREE_BUFFER, &reply.data.ptr.buffer);
	}
}

static void open_sender_with_handles(long handle_count)
{
	connect_to(RECEIVER_NUMBER);
	if (handle_count)
		acquire_remote_handles(handle_count);
	conn_flush(&client);
	attach_endpoint(&sender, client.fd);
}

void open_sender(void)
{
	open_sender_with_handles(0);
}

static void set_up_pair_with_handles(long handle_count)
{
	int fd;

	set_file_limit(MAX_OBJECTS);
	start_context_manager();
	remote_server = start_server(SMALL);
	fd = open_device();
	expect(mmap(NULL, RECEIVER_MAP_SIZE, PROT_READ, MAP_PRIVATE, fd, 0) != MAP_FAILED);
	register_looper(fd);
	attach_endpoint(&receiver, fd);
	open_sender_with_handles(handle_count);
	reset_payload(64);
}

void set_up_pair(void)
{
	set_up_pair_with_handles(0);
}

void set_up_remote_handles(void)
{
	set_up_pair_with_handles(size);
}

void set_up_dead_handles(void)
{
	set_up_remote_handles();
	CHECK_SYSCALL(kill(remote_server, SIGKILL));
	CHECK_SYSCALL(waitpid(remote_server, NULL, 0));
}

void share_nodes(void)
{
	struct binder_transaction_data received;

	reset_payload(0);
	append_objects(BINDER_TYPE_BINDER, size);
	received = deliver_payload();
	acknowledge_returns(&sender, BR_INCREFS, BC_INCREFS_DONE);
	acknowledge_returns(&sender, BR_ACQUIRE, BC_ACQUIRE_DONE);
	TIMED_AS("node-done", write_commands(&sender));
	for (long i = 0; i < size; i++)
		shared_handles[i] = ((struct flat_binder_object *)get_object(&received, i))->handle;
	put_handle_commands(&receiver, BC_INCREFS, shared_handles);
	put_handle_commands(&receiver, BC_ACQUIRE, shared_handles);
	free_buffer(&receiver, &received);
}

void set_up_shared_nodes(void)
{
	set_up_pair();
	share_nodes();
}

void start_helper(void (*body)(void))
{
	int ready[2];

	CHECK_SYSCALL(pipe(ready));
	if (!CHECK_SYSCALL(fork())) {
		body();
		signal_pipe(ready);
		for (;;)
			pause();
	}
	close(ready[1]);
	wait_for_pipe(ready);
}

static void *run_thread(void *body)
{
	((void (*)(void))body)();
	CHECK_SYSCALL(sem_post(&thread_ready));
	pause();
	return NULL;
}

void start_threads(long count, void (*body)(void))
{
	/* One mapping for all stacks is several times faster than one for each. */
	char *stacks = mmap(NULL, (count + 1) * THREAD_STACK_SIZE, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	pthread_attr_t attributes;
	pthread_t thread;

	expect(stacks != MAP_FAILED);
	CHECK_SYSCALL(sem_init(&thread_ready, 0, 0));
	pthread_attr_init(&attributes);
	for (long i = 0; i < count; i++) {
		pthread_attr_setstack(&attributes, stacks + i * THREAD_STACK_SIZE, THREAD_STACK_SIZE);
		expect(pthread_create(&thread, &attributes, run_thread, body) == 0);
	}
	while (count--)
		CHECK_SYSCALL(sem_wait(&thread_ready));
}

void register_sender_thread(void)
{
	CHECK_SYSCALL(ioctl(sender.fd, BINDER_WRITE_READ, &(struct binder_write_read){}));
}

void set_up_threads(void)
{
	set_up_pair();
	start_threads(size - 1, register_sender_thread);
}

static void open_files(void)
{
	for (long i = 0; i < size; i++)
		register_looper(open_binder(0));
}

void set_up_processes(void)
{
	set_up_pair();
	start_helper(open_files);
}

void put_handle_commands(struct endpoint *endpoint, uint32_t command, const uint32_t *handles)
{
	/* A command that takes only a handle copies the first field. */
	for (long i = 0; i < size; i++)
		put_command(endpoint, command, &(struct binder_handle_cookie){ handles[i], handles[i] });
}

void set_remote_server_frozen(bool is_frozen)
{
	struct binder_freeze_info request = { .pid = remote_server, .enable = is_frozen };

	CHECK_SYSCALL(ioctl(sender.fd, BINDER_FREEZE, &request));
}
