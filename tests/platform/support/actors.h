/* SPDX-License-Identifier: GPL-2.0 */
/* Actors and complete transactions that many scenarios need. */
#ifndef ACTORS_H
#define ACTORS_H

#include "actor.h"

/* The two arguments for "%d:%d". */
#define IDS(actor) get_actor_pid(actor), get_actor_tid(actor)

#define OBJECT 0x1000
#define COOKIE 0x2000

/* As new_process() and new_manager(), on another device. */
struct binder *new_process_at(const char *path);
struct binder *new_manager_at(const char *path);
struct binder *set_thread_name(struct binder *actor, const char *name);
/* Drops root privileges permanently. */
void become_user(uid_t uid);

/* `owner` sends its node OBJECT to `manager`. Returns the manager's handle. */
uint32_t publish_node(struct binder *manager, struct binder *owner, uint32_t flags);
/* `manager` replies to `client` with its `handle`. Returns the client's handle. */
uint32_t look_up_handle(struct binder *manager, struct binder *client, uint32_t handle);

/* `server` reads a transaction from `client`, and does not reply yet. */
struct binder_transaction_data begin_call(struct binder *client, uint32_t handle,
					  const struct parcel *parcel, struct binder *server);
/* The server replies; the client frees the reply. */
void end_call(struct binder *client, struct binder *server);
/* Checks that a transaction to handle 0 reaches `manager`, and that `client` gets the reply. */
void check_round_trip(struct binder *client, struct binder *manager);
/* Checks that each device accepts a context manager, which gets only that device's transactions. */
#define check_separate_contexts(...) \
	STEP(check_separate_devices((const char *[]){ __VA_ARGS__, NULL }))
void check_separate_devices(const char *const *paths);

/* Issues BINDER_FREEZE from `caller`. Does not wait for outstanding transactions. */
void set_frozen(struct binder *caller, struct binder *target, bool frozen);
/* Plain data of any size up to 2 MiB. */
#define SIZED(bytes_, ...) PARCEL(.bytes = zeros, .size = (bytes_), __VA_ARGS__)
extern char zeros[2 * 1024 * 1024];

#endif
