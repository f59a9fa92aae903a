// SPDX-License-Identifier: GPL-2.0
#define INSIDE_LIBRARY
#include "peer.h"

#include <semaphore.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "binder.h"

void fork_peer(struct peer *peer)
{
	int sockets[2];

	SYS(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, sockets));
	peer->pid = SYS(fork());
	peer->socket = sockets[!peer->pid];
	close(sockets[!!peer->pid]);
	if (!peer->pid)
		binder_close_inherited();
}

static int reap_peer(struct peer *peer)
{
	int status;

	SYS(TEMP_FAILURE_RETRY(waitpid(peer->pid, &status, 0)));
	close(peer->socket);
	return status;
}

void join_peer(struct peer *peer)
{
	int wait_status = reap_peer(peer);

	CHECK_EQ(wait_status, 0);
}

void kill_peer(struct peer *peer)
{
	SYS(kill(peer->pid, SIGKILL));
	reap_peer(peer);
}

void send_value(struct peer *peer, uint64_t value)
{
	SYS(TEMP_FAILURE_RETRY(send(peer->socket, &value, sizeof(value), MSG_NOSIGNAL)));
}

uint64_t receive_value(struct peer *peer)
{
	uint64_t value;

	if (SYS(TEMP_FAILURE_RETRY(read(peer->socket, &value, sizeof(value)))) != sizeof(value))
		FAIL("the peer has closed its socket");
	return value;
}

void wait_at_barrier(struct peer *peer)
{
	send_value(peer, 0);
	receive_value(peer);
}

struct thread_start {
	void (*body)(void *argument);
	void *argument;
	pid_t tid;
	sem_t started;
};

static void *run_thread(void *argument)
{
	struct thread_start *shared = argument, copy = *shared;

	shared->tid = gettid();
	sem_post(&shared->started);
	copy.body(copy.argument);
	return NULL;
}

struct thread start_thread(void (*body)(void *argument), void *argument)
{
	struct thread_start thread_start = { .body = body, .argument = argument };
	struct thread thread;

	sem_init(&thread_start.started, 0, 0);
	CHECK_EQ(pthread_create(&thread.handle, NULL, run_thread, &thread_start), 0);
	SYS(TEMP_FAILURE_RETRY(sem_wait(&thread_start.started)));
	thread.tid = thread_start.tid;
	return thread;
}

void join_thread(struct thread thread)
{
	CHECK_EQ(pthread_join(thread.handle, NULL), 0);
}
