/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A scenario is a test across real processes and threads, written as one sequence:
 *
 *	SCENARIO(call_receives_reply)
 *	{
 *		struct binder *server = new_manager(), *client = new_process();
 *
 *		send_call(client, 0, NULL);
 *		expect(server, BR_TRANSACTION);
 *		reply(server, NULL);
 *		expect(client, BR_TRANSACTION_COMPLETE, BR_REPLY);
 *	}
 *
 * The body runs on a stack that all the processes share, and switches between actors:
 * each function of binder.h first switches to its `binder` argument, and stays in that thread. So
 * after `expect(server, ...)`, the server's mapping, descriptors and priority are accessible.
 *
 * Local variables are shared by all actors. The heap and global variables are not, and the body
 * must not fork(). MAIN_PROCESS is the test's initial process: it has no device, and stays root.
 */
#ifndef ACTOR_H
#define ACTOR_H

#include "binder.h"
#include "runner.h"

#define SCENARIO(name) \
	static void name##_body(void); \
	TEST(name) \
	{ \
		run_scenario(name##_body); \
	} \
	static void name##_body(void)

#define MAIN_PROCESS ((struct binder *)NULL)

void run_scenario(void (*body)(void));

/* Switches to `actor`, once any ioctl from start_read() or start_ioctl() has returned. */
void switch_to(struct binder *actor);

/* Forks a child of `parent` that has no open device: see binder_attach(). */
struct binder *new_child(struct binder *parent);
/* Like new_child(), with `pid` as the child's pid in its innermost pid namespace. */
struct binder *new_child_with_pid(struct binder *parent, pid_t pid);
/* Forks a child of MAIN_PROCESS that opens and maps the test's device. */
struct binder *new_process(void);
/* Like new_process(). The child becomes the context manager, and its thread a looper. */
struct binder *new_manager(void);
/* Creates a thread in the process of `sibling`, which uses the same open file. */
struct binder *new_thread(struct binder *sibling);

/* The pid is that in the namespace of the actor's parent. */
pid_t get_actor_pid(struct binder *actor);
pid_t get_actor_tid(struct binder *actor);

/* Returns when the process has been reaped. The C driver releases its device asynchronously. */
void kill_process(struct binder *actor);

/* Blocks `actor` in the driver, and switches to MAIN_PROCESS. expect() checks what it reads. */
void start_read(struct binder *actor);
void start_ioctl(struct binder *actor, uint32_t request, void *argument);
/* Waits for the ioctl of start_read() or start_ioctl() to return, and returns its status. */
int finish_ioctl(struct binder *actor);

#ifndef INSIDE_LIBRARY
#define switch_to(...) STEP(switch_to(__VA_ARGS__))
#define start_read(...) STEP(start_read(__VA_ARGS__))
#define start_ioctl(...) STEP(start_ioctl(__VA_ARGS__))
#define finish_ioctl(...) STEP(finish_ioctl(__VA_ARGS__))

/* The compiler would cache errno's address across a switch to another thread. */
#undef errno
#define errno (*get_errno_location())
#endif
int *get_errno_location(void);

#endif
