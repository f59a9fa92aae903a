/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Wrappers for the driver's ABI, independent of the test runner. A status is 0 or a negative errno.
 * A function that returns no status fails like an assertion.
 */
#ifndef BINDER_H
#define BINDER_H

#include <sys/types.h>

#include "check.h"
#include "names.h"
#include "parcel.h"

/* The size of libbinder's mapping. */
#define DEFAULT_MAP_SIZE ((size_t)(1024 * 1024 - 2 * getpagesize()))

/* One thread's state for an open device. */
struct binder {
	int fd;
	uint8_t *map;
	size_t map_size;
	/* Returns that were read, and not yet consumed by read_next_return(). */
	uint8_t unread[256];
	size_t unread_start, unread_end;
	/* If set, called before each use: see actor.h. */
	void (*enter)(struct binder *binder);
};

/* A return and its payload. */
struct event {
	uint32_t code;
	union {
		struct binder_transaction_data txn;
		struct binder_transaction_data_secctx with_secctx;
		struct binder_ptr_cookie node;
		struct binder_frozen_state_info frozen;
		binder_uintptr_t cookie;
		int32_t error;
	};
};

/* The commands for one write. Initialise with `= {}`. */
struct commands {
	size_t size;
	uint8_t bytes[1024];
};

/* The path that binder_open() opens: /dev/binder, or under the runner the test's private device. */
extern const char *binder_device;

/* From $BINDER_DRIVER, which the guest or binder-sandbox sets. */
bool driver_is_rust(void);
/* The Rust driver of the kernel's tree. */
bool driver_is_upstream(void);
/* The C driver that is built into Android's kernel, which differs from mainline's. */
bool driver_is_android_c(void);
/* The C driver of android16-6.12, which lacks later mainline changes. */
bool driver_is_android16_c(void);
/*
 * That of android16-6.12 up to 6.12.39, without the backports in 6.12.89, such as the hashed logs.
 */
bool driver_is_early_android16_c(void);
/* Whether priority inheritance follows Android's rules. Mainline's cover only nice values. */
bool driver_inherits_policies(void);
/*
 * Returns the sysfs path of the parameter `name`, which only this driver has, under any module
 * name. The next call overwrites the result.
 */
const char *get_parameter_file(const char *name);
/* Whether it is this driver, with its parameter `fair` on. */
bool driver_is_fair(void);

/* Opening. `flags` are added to O_RDWR | O_CLOEXEC; a `map_size` of 0 maps nothing. */

struct binder *binder_open(void);
struct binder *binder_open_at(const char *path, int flags, size_t map_size);
void binder_attach(struct binder *binder, const char *path, int flags, size_t map_size);
void binder_map(struct binder *binder, size_t size);
/* Returns the state for another thread on the same open file. */
struct binder *binder_share(const struct binder *binder);
/* Unmaps and closes. The structure stays valid. */
void binder_close(struct binder *binder);
/* After fork(): closes the parent's devices, which would otherwise outlive it. */
void binder_close_inherited(void);

int binder_ioctl(struct binder *binder, uint32_t request, void *argument);
void become_manager(struct binder *binder);
void become_manager_with(struct binder *binder, binder_uintptr_t ptr, binder_uintptr_t cookie,
			 uint32_t flags);
void set_max_threads(struct binder *binder, uint32_t count);
struct binder_extended_error get_extended_error(struct binder *binder);

/*
 * Writing; none of these reads. A command's fields follow its code:
 *	command(client, BC_ENTER_LOOPER);
 *	command(client, BC_REQUEST_DEATH_NOTIFICATION, handle, cookie);
 */

#define command(binder, ...) CHECK_EQ(try_command(binder, __VA_ARGS__), 0)
#define try_command(binder, ...) STEP(write_command(binder, (uint64_t[3]){ __VA_ARGS__ }))
#define add_command(commands, ...) add_fields(commands, (uint64_t[3]){ __VA_ARGS__ })
int write_command(struct binder *binder, const uint64_t code_and_fields[3]);
void add_fields(struct commands *commands, const uint64_t code_and_fields[3]);
/* For any command: copies _IOC_SIZE(code) bytes of `payload`. */
void add_payload(struct commands *commands, uint32_t code, const void *payload);
/* If `consumed` is NULL, a successful write must consume all commands. */
int write_commands(struct binder *binder, const struct commands *commands, size_t *consumed);

/* `parcel` may be NULL. If it has buffer objects, the command's _SG variant is used. */
void send_call(struct binder *binder, uint32_t handle, const struct parcel *parcel);
void send_oneway(struct binder *binder, uint32_t handle, const struct parcel *parcel);
void send_reply(struct binder *binder, const struct parcel *parcel);
void send_raw(struct binder *binder, uint32_t code, const struct binder_transaction_data_sg *sent);
void free_buffer(struct binder *binder, struct binder_transaction_data received);

/*
 * Reading. BR_NOOP is always skipped. The BR_TRANSACTION_COMPLETE of a synchronous transaction does
 * not wake a reader: it is delivered with the next return.
 */

/* One read into `unread`, which must be empty. */
int read_returns(struct binder *binder);
struct event read_next_return(struct binder *binder);
/*
 * Does not block: the code is 0 if no return is pending. Temporarily sets O_NONBLOCK on the file.
 */
struct event poll_return(struct binder *binder);

/* Asserts the next return codes, and returns the last event: expect(server, BR_TRANSACTION).txn */
#define expect(binder, ...) STEP(expect_returns(binder, (const uint32_t[]){ __VA_ARGS__, 0 }))
struct event expect_returns(struct binder *binder, const uint32_t *codes);
void expect_nothing(struct binder *binder);
/* Asserts that the next return is `code`, and that the extended error is `code` with -`error`. */
void expect_error(struct binder *binder, uint32_t code, int error);

/*
 * High-level operations. They skip BR_TRANSACTION_COMPLETE and reference count returns, and
 * acknowledge BR_INCREFS and BR_ACQUIRE. Any other unexpected return fails the test.
 */

struct event await(struct binder *binder, uint32_t code);
/* Returns the reply. */
struct binder_transaction_data call(struct binder *binder, uint32_t handle,
				    const struct parcel *parcel);
void oneway(struct binder *binder, uint32_t handle, const struct parcel *parcel);
void reply(struct binder *binder, const struct parcel *parcel);
/* Takes a strong reference on the handle at `index`, so that it outlives the buffer. */
uint32_t acquire_received_handle(struct binder *binder, struct binder_transaction_data received,
				 size_t index);

/* A `tid` of 0 is the calling thread. */
void pin_to_cpu(pid_t tid, int cpu);
bool is_sleeping_interruptibly(pid_t tid);
/* Returns the calling thread's number of voluntary context switches. */
long count_voluntary_switches(void);
/* Waits until the thread `tid` sleeps in an ioctl of the driver. Requires root. */
void wait_until_blocked(pid_t tid);

/* Failures report the caller's line. */
#ifndef INSIDE_LIBRARY
#define binder_ioctl(...) STEP(binder_ioctl(__VA_ARGS__))
#define become_manager(...) STEP(become_manager(__VA_ARGS__))
#define send_call(...) STEP(send_call(__VA_ARGS__))
#define send_oneway(...) STEP(send_oneway(__VA_ARGS__))
#define send_reply(...) STEP(send_reply(__VA_ARGS__))
#define send_raw(...) STEP(send_raw(__VA_ARGS__))
#define free_buffer(...) STEP(free_buffer(__VA_ARGS__))
#define read_next_return(...) STEP(read_next_return(__VA_ARGS__))
#define expect_nothing(...) STEP(expect_nothing(__VA_ARGS__))
#define expect_error(...) STEP(expect_error(__VA_ARGS__))
#define await(...) STEP(await(__VA_ARGS__))
#define call(...) STEP(call(__VA_ARGS__))
#define oneway(...) STEP(oneway(__VA_ARGS__))
#define reply(...) STEP(reply(__VA_ARGS__))
#define acquire_received_handle(...) STEP(acquire_received_handle(__VA_ARGS__))
#define wait_until_blocked(...) STEP(wait_until_blocked(__VA_ARGS__))
#endif

#endif
