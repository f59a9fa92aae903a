/* SPDX-License-Identifier: GPL-2.0 */
/* Set-up and operations that many scenarios share. */
#ifndef FIXTURE_H
#define FIXTURE_H

#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>

#define TEST_ISOLATION PRIVATE_DEVICE
#include "actor.h"
#include "files.h"

/* Wider than a 32-bit program's pointers. The driver must preserve all 64 bits. */
#define OBJECT 0x1122334455660000ULL
#define COOKIE 0x8877665544332211ULL

#define BAD_ADDRESS 16
#define NO_SUCH_HANDLE 77
#define NO_SUCH_FD 999
#define TEST_UID 1000

#define PAGE ((size_t)getpagesize())
/* A mapping size that is fast to fill. */
#define SMALL_MAP (8 * PAGE)

typedef struct binder_transaction_data received_t;

/* Bytes that are never zero and have no period of a power of two, the same in every process. */
extern const uint8_t *pattern;
#define PATTERN(length, ...) PARCEL(.bytes = pattern, .size = (length), __VA_ARGS__)

/* Creates a process that opens the device with `open_flags`, and maps `map_size` bytes. */
struct binder *new_process_with(int open_flags, size_t map_size);
/* Creates a context manager with a SMALL_MAP, whose node has `object_flags`. */
struct binder *new_small_manager(uint32_t object_flags);
struct binder *new_pool_thread(struct binder *sibling);

/* Sends a transaction, and reads it in `server`. */
received_t deliver_call(struct binder *client, uint32_t handle, struct binder *server,
			const struct parcel *parcel);
received_t deliver_oneway(struct binder *client, uint32_t handle, struct binder *server,
			  const struct parcel *parcel);
/* Sends the reply, and reads it in `client`. */
received_t deliver_reply(struct binder *server, struct binder *client, const struct parcel *parcel);
/* Performs a transaction and its reply, and frees both buffers. */
void round_trip(struct binder *client, uint32_t handle, struct binder *server,
		const struct parcel *parcel);
/*
 * Asserts that the manager has no allocated buffer, with a transaction that needs its whole
 * mapping.
 */
void check_mapping_is_free(struct binder *client, struct binder *manager);

/* Sends the node `ptr` with COOKIE to `manager`. Returns its handle, with one strong reference. */
uint32_t publish_node(struct binder *owner, struct binder *manager, binder_uintptr_t ptr,
		      uint32_t flags);
/* Sends the manager's `handle` to `client`. Returns the client's, with one strong reference. */
uint32_t forward_handle(struct binder *manager, uint32_t handle, struct binder *client);

/*
 * A context manager that holds a handle to the node OBJECT, and the node's owner, which is a
 * looper.
 */
struct ref {
	struct binder *holder, *owner;
	uint32_t handle;
};

struct ref new_ref(uint32_t object_flags);

/* Returns the first node of `owner` above `after`. Its ptr is 0 if there is none. */
struct binder_node_debug_info find_next_node(struct binder *owner, binder_uintptr_t after);
/* Asserts that `handle` does not exist, or has no strong reference. */
void check_cannot_call(struct binder *client, uint32_t handle);

/* Kills a process, and waits until the driver has released all its resources. */
void kill_and_wait_for_release(struct binder *actor);
void exit_thread(struct binder *thread);
int set_frozen(struct binder *caller, pid_t pid, bool frozen, uint32_t timeout_ms);
void freeze_process(struct binder *caller, struct binder *target);
void thaw_process(struct binder *caller, struct binder *target);

/* The bits of `sync_recv`. */
#define SYNC_RECEIVED 1
#define TXNS_PENDING 2
/* A timeout that expires in no test. */
#define LONG_TIMEOUT_MS 600000

void check_frozen_info(struct binder *caller, struct binder *target, uint32_t sync, uint32_t async);
/* Asserts that freezing `target` fails with EAGAIN, because of an outstanding transaction. */
void check_is_busy(struct binder *caller, struct binder *target);

/* Installs a handler, so that SIGUSR1 interrupts a system call. `flags` are the sa_flags. */
void handle_sigusr1(struct binder *actor, int flags);

/*
 * Blocks `server` in a read whose buffer is too small for a transaction. A transaction then wakes
 * the thread, and stays unread in its todo list. `read` must be valid until finish_ioctl().
 */
struct short_read {
	struct binder_write_read io;
	uint32_t buffer[2];
};

void start_short_read(struct binder *server, struct short_read *read);

/* A pipe in `process`. Tests send the write end `fd`; `read_fd` detects its last close. */
struct tracked_pipe {
	struct binder *process;
	int fd, read_fd;
	ino_t inode;
};

struct tracked_pipe new_tracked_pipe(struct binder *process);
/* Closes `fd`, and returns whether another process or the driver still has the write end open. */
bool is_pipe_open(struct tracked_pipe *tracked_pipe);
/* Asserts that `fd`, in the current process, refers to `tracked_pipe`. */
void check_is_pipe(int fd, const struct tracked_pipe *tracked_pipe);
int get_lowest_free_fd(void);
/* Sets RLIMIT_NOFILE so that the current process can open only `count` more descriptors. */
void limit_free_fds(int count);

/* Writes to drop_caches. */
void run_shrinkers(void);
/* Whether the current process can read `address`. */
bool is_readable(const void *address);
/* Returns the end of a writable page that is followed by an inaccessible one. */
uint8_t *map_guarded_page(void);

#ifndef INSIDE_LIBRARY
#define deliver_call(...) STEP(deliver_call(__VA_ARGS__))
#define deliver_oneway(...) STEP(deliver_oneway(__VA_ARGS__))
#define deliver_reply(...) STEP(deliver_reply(__VA_ARGS__))
#define round_trip(...) STEP(round_trip(__VA_ARGS__))
#define check_mapping_is_free(...) STEP(check_mapping_is_free(__VA_ARGS__))
#define publish_node(...) STEP(publish_node(__VA_ARGS__))
#define forward_handle(...) STEP(forward_handle(__VA_ARGS__))
#define check_cannot_call(...) STEP(check_cannot_call(__VA_ARGS__))
#define kill_and_wait_for_release(...) STEP(kill_and_wait_for_release(__VA_ARGS__))
#define freeze_process(...) STEP(freeze_process(__VA_ARGS__))
#define thaw_process(...) STEP(thaw_process(__VA_ARGS__))
#define check_frozen_info(...) STEP(check_frozen_info(__VA_ARGS__))
#define check_is_busy(...) STEP(check_is_busy(__VA_ARGS__))
#endif

#endif
