// SPDX-License-Identifier: GPL-2.0
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "service.h"

/* libbinder's default. */
#define POOL_THREADS 15
/* As Android's system_server has. */
#define SYSTEM_THREADS 31

/* Servers with a pool get only ECHO, WORK and LEAK_REFS, which use none of these. */
static uint32_t retained_handles[MAX_RETAINED];
static size_t retained_count;
static uint64_t counter, created_count;
static struct message reply_message;

static void acquire_refs(struct connection *conn, const struct binder_transaction_data *call)
{
	size_t count = call->offsets_size / sizeof(binder_size_t);

	expect(retained_count + count <= MAX_RETAINED);
	for (size_t i = 0; i < count; i++) {
		uint32_t handle = get_message(call)->objects[i].handle;

		conn_acquire(conn, handle);
		if (call->code == LINK_TO_DEATH)
			conn_link_to_death(conn, handle);
		retained_handles[retained_count++] = handle;
	}
}

static void replace_object(struct connection *conn, const struct message *request)
{
	conn_acquire(conn, request->objects[0].handle);
	conn_release(conn, retained_handles[request->word]);
	retained_handles[request->word] = request->objects[0].handle;
}

static struct parcel build_handle_reply(uint64_t index)
{
	expect(index < retained_count);
	reply_message.objects[0] = (struct flat_binder_object){
		.hdr.type = BINDER_TYPE_HANDLE,
		.handle = retained_handles[index],
	};
	return build_parcel(&reply_message, 1);
}

static struct parcel build_new_objects_reply(void)
{
	for (size_t i = 0; i < MAX_BATCH; i++)
		reply_message.objects[i] = build_local_object(++created_count);
	return build_parcel(&reply_message, MAX_BATCH);
}

static void handle_transaction(struct connection *conn, const struct binder_transaction_data *call)
{
	const struct message *request = get_message(call);
	uint64_t word = request->word;
	struct parcel reply = { .data = &word, .size = sizeof(word) };

	switch ((enum code)call->code) {
	case ECHO:
		break;
	case INCREMENT:
		counter++;
		break;
	case GET_COUNTER:
		word = counter;
		break;
	case CLOSE_FILE:
		CHECK_SYSCALL(close(request->file.fd));
		break;
	case ACQUIRE_REFS:
	case LINK_TO_DEATH:
		acquire_refs(conn, call);
		break;
	case REPLACE_REF:
		replace_object(conn, request);
		break;
	case LOOK_UP:
		reply = build_handle_reply(word);
		break;
	case CREATE_NODES:
		reply = build_new_objects_reply();
		break;
	case SIZED_REPLY:
		reply = (struct parcel){ .data = &reply_message, .size = word };
		break;
	case SPIN:
		spin(word);
		break;
	case GET_NICE:
		word = getpriority(PRIO_PROCESS, 0);
		break;
	case LEAK_REFS:
		for (size_t i = 0; i < call->offsets_size / sizeof(binder_size_t); i++)
			conn_acquire(conn, request->objects[i].handle);
		conn_link_to_death(conn, request->objects[0].handle);
		break;
	}
	conn_put(conn, BC_FREE_BUFFER, &call->data.ptr.buffer);
	if (!(call->flags & TF_ONE_WAY))
		conn_reply(conn, &reply);
}

static _Noreturn void serve(struct connection *conn)
{
	for (;;)
		handle_transaction(conn, conn_wait_for(conn, BR_TRANSACTION));
}

static _Noreturn void serve_with_deferred_completions(struct connection *conn)
{
	conn->reply_flags = DEFER_COMPLETE;
	for (;;) {
		handle_transaction(conn, conn_wait_for(conn, BR_TRANSACTION));
		counter += conn->in_position < conn->in_size;
	}
}

/* As Android's service manager does it. */
static _Noreturn void serve_from_epoll(struct connection *conn)
{
	int epoll = create_epoll(conn->fd);
	struct epoll_event event;
	const void *argument;

	for (;;) {
		conn_flush(conn);
		CHECK_SYSCALL(epoll_wait(epoll, &event, 1, -1));
		do {
			if (conn_read_return(conn, &argument) == BR_TRANSACTION)
				handle_transaction(conn, argument);
		} while (conn->in_position < conn->in_size);
	}
}

static void start_thread(void *(*function)(void *), int fd)
{
	pthread_t thread;

	expect(pthread_create(&thread, NULL, function, (void *)(intptr_t)fd) == 0);
}

static void spawn_looper(int fd);

static void *run_registered_looper(void *fd)
{
	struct connection conn = { .fd = (intptr_t)fd, .spawn_looper = spawn_looper };

	conn_put(&conn, BC_REGISTER_LOOPER, NULL);
	serve(&conn);
}

static void spawn_looper(int fd)
{
	start_thread(run_registered_looper, fd);
}

static void *run_entered_looper(void *fd)
{
	struct connection conn = { .fd = (intptr_t)fd };

	conn_put(&conn, BC_ENTER_LOOPER, NULL);
	serve(&conn);
}

static void *run_system_looper(void *fd)
{
	struct connection conn = { .fd = (intptr_t)fd };
	struct binder_handle_cookie notification;
	const void *argument;

	conn_put(&conn, BC_ENTER_LOOPER, NULL);
	for (;;) {
		switch (conn_read_return(&conn, &argument)) {
		case BR_TRANSACTION:
			handle_transaction(&conn, argument);
			break;
		case BR_DEAD_BINDER:
			notification.cookie = notification.handle = *(const uint32_t *)argument;
			conn_put(&conn, BC_CLEAR_DEATH_NOTIFICATION, &notification);
			conn_put(&conn, BC_DEAD_BINDER_DONE, argument);
			conn_release(&conn, notification.handle);
			break;
		}
	}
	return NULL;
}

void start_looper(int fd)
{
	start_thread(run_entered_looper, fd);
}

static void set_context_manager(struct connection *conn)
{
	struct flat_binder_object object = { .flags = OBJECT_FLAGS };

	CHECK_SYSCALL(ioctl(conn->fd, BINDER_SET_CONTEXT_MGR_EXT, &object));
}

void register_service(struct connection *conn)
{
	struct message request = { .objects = { build_local_object(0) } };
	struct parcel parcel = build_parcel(&request, 1);

	conn_put(conn, BC_FREE_BUFFER,
		 &conn_call(conn, 0, ACQUIRE_REFS, &parcel)->data.ptr.buffer);
}

static pid_t start_server_process(enum server_style style,
				  void (*register_node)(struct connection *))
{
	struct connection conn = { .spawn_looper = spawn_looper };
	int ready[2];
	pid_t pid;

	CHECK_SYSCALL(pipe(ready));
	pid = CHECK_SYSCALL(fork());
	if (pid) {
		close(ready[1]);
		wait_for_pipe(ready);
		close(ready[0]);
		return pid;
	}
	/*
	 * Prefault, so that this process's page faults are not counted as the driver's allocations.
	 */
	if (style != SMALL)
		memset(retained_handles, 0, sizeof(retained_handles));
	conn.fd = open_binder(style == POOL ? POOL_THREADS : 0);
	register_node(&conn);
	if (style == SYSTEM) {
		conn_flush(&conn);
		for (int i = 1; i < SYSTEM_THREADS; i++)
			start_thread(run_system_looper, conn.fd);
		signal_pipe(ready);
		run_system_looper((void *)(intptr_t)conn.fd);
	}
	for (int i = 1; style == FOUR_THREADS && i < 4; i++)
		start_looper(conn.fd);
	conn_put(&conn, BC_ENTER_LOOPER, NULL);
	signal_pipe(ready);
	if (style == EPOLL)
		serve_from_epoll(&conn);
	if (style == DEFERRING)
		serve_with_deferred_completions(&conn);
	serve(&conn);
}

void start_context_manager(void)
{
	start_server_process(BLOCKING, set_context_manager);
}

pid_t start_server(enum server_style style)
{
	return start_server_process(style, register_service);
}
