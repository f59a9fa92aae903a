/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Processes and threads that run concurrently. Independent of the test runner.
 *
 *	struct binder *server = binder_open();
 *	struct peer client;
 *
 *	become_manager(server);
 *	PEER(&client) {
 *		call(binder_open(), 0, NULL);
 *	}
 *	command(server, BC_ENTER_LOOPER);
 *	expect(server, BR_TRANSACTION);
 *	reply(server, NULL);
 *	join_peer(&client);
 */
#ifndef PEER_H
#define PEER_H

#include <pthread.h>
#include <sys/types.h>

#include "check.h"

/* In the child, `pid` is 0, and the structure refers to the parent. */
struct peer {
	pid_t pid;
	int socket;
};

/* Runs the block in a child, without the parent's devices. Do not leave it by break or return. */
#define PEER(peer) for (fork_peer(peer); !(peer)->pid; _exit(0))
void fork_peer(struct peer *peer);
/* Waits for the child to exit with status 0. */
void join_peer(struct peer *peer);
/* Returns when the process has been reaped. The C driver releases its device asynchronously. */
void kill_peer(struct peer *peer);

/* These pass a value between parent and child. Only receive_value() blocks. */
void send_value(struct peer *peer, uint64_t value);
uint64_t receive_value(struct peer *peer);
/* Waits until the other process has also called wait_at_barrier(). */
void wait_at_barrier(struct peer *peer);

struct thread {
	pthread_t handle;
	pid_t tid;
};

struct thread start_thread(void (*body)(void *argument), void *argument);
void join_thread(struct thread thread);

#ifndef INSIDE_LIBRARY
#define join_peer(...) STEP(join_peer(__VA_ARGS__))
#define receive_value(...) STEP(receive_value(__VA_ARGS__))
#define wait_at_barrier(...) STEP(wait_at_barrier(__VA_ARGS__))
#define join_thread(...) STEP(join_thread(__VA_ARGS__))
#endif

#endif
