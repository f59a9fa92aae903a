/* SPDX-License-Identifier: GPL-2.0 */
/* Helpers for the tests of `waits`. */
#ifndef WAITS_H
#define WAITS_H

#include "logs.h"

/* A thread and a process in a pattern. Their names are part of it. */
#define THREAD(name) "%d:%d \"" name "\""
#define PROCESS(name) "%d:0 \"" name "\""
#define CALL(code) " transaction # code " #code " age #ms"

/* Patterns for a process and a transaction in the diagnostic lines. */
#define PROC_LABEL(name) "%d \"" name "\""
#define TXN_LABEL(kind, code) kind " # (code " #code ", age #ms)"

/* Skips the test on the C driver, and beside other users, whose waits would be listed too. */
static inline struct binder *new_manager_or_skip(void)
{
	if (!driver_is_rust())
		SKIP("the C driver has no waits");
	require(ONLY_BINDER_USER);
	return set_thread_name(new_manager(), "manager");
}

/* A process with one looper, and the context manager's handle to its node. */
struct service {
	struct binder *thread;
	uint32_t handle;
};

static inline struct service new_service(struct binder *manager, const char *name)
{
	struct service service = { .thread = set_thread_name(new_process(), name) };

	service.handle = publish_node(manager, service.thread, 0);
	command(service.thread, BC_ENTER_LOOPER);
	return service;
}

static inline struct binder *new_pool_thread(struct service service, const char *name)
{
	struct binder *thread = set_thread_name(new_thread(service.thread), name);

	command(thread, BC_ENTER_LOOPER);
	return thread;
}

/* The caller looks the service up and calls it, and sleeps in the driver for the reply. */
static inline void call_and_wait(struct binder *manager, struct binder *caller,
				 struct service service, uint32_t code)
{
	send_call(caller, look_up_handle(manager, caller, service.handle), PARCEL(.code = code));
	start_read(caller);
}

/* A new client sends a transaction to `service`, which `thread` reads. Returns the client. */
static inline struct binder *occupy_thread(struct binder *manager, struct service service,
					   struct binder *thread)
{
	struct binder *client = set_thread_name(new_process(), "client");

	call_and_wait(manager, client, service, 1);
	await(thread, BR_TRANSACTION);
	return client;
}

/* A client calls "middle", which calls "last" with code 2. Neither has replied. */
struct chain {
	struct binder *client, *middle, *last;
};

static inline struct chain new_chain(struct binder *manager)
{
	struct service last = new_service(manager, "last"), middle = new_service(manager, "middle");
	struct binder *client = occupy_thread(manager, middle, middle.thread);

	call_and_wait(manager, middle.thread, last, 2);
	expect(last.thread, BR_TRANSACTION);
	return (struct chain){ client, middle.thread, last.thread };
}

#endif
