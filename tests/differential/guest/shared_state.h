/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The state that the supervisor and the actors (a few threads in each of a few processes) share.
 * Only one of them runs at a time, so nothing here needs a lock.
 */
#ifndef SHARED_STATE_H
#define SHARED_STATE_H

#include <sys/types.h>

#include "script.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define ALIGN8(size) (((uint64_t)(size) + 7) & ~7ULL)

#define PROCESSES 4
#define THREADS 3
#define SUPERVISOR (PROCESSES * THREADS)

/* Each process has the same descriptors: files to send, the device, then what it receives. */
#define FIRST_FILE 3
#define FILES 4
#define DEVICE_FD (FIRST_FILE + FILES)
#define MAX_RECEIVED_FILES 56

#define MAX_MAP_SIZE (1 << 20)
#define MAX_BUFFERS 256

struct buffer {
	uint32_t code;
	uint64_t address;
};

/* A thread in a blocking read, unless `tid` is 0. */
struct waiter {
	pid_t tid;
	int thread;
	bool returned;
	int error, read;
	uint32_t word;
};

/* One open device. It is zeroed when the device is closed. */
struct process {
	bool open, blocking, has_pool, frozen;
	struct waiter waiter;
	char *map;
	size_t map_size;
	/* Delivered and not yet freed, oldest first. */
	int buffer_count;
	struct buffer buffers[MAX_BUFFERS];
	uint64_t last_freed;
	/* For each thread, no fewer than its calls whose outcome it has not read. */
	int calls[THREADS];
};

enum mode {
	GENERATE,	/* generate the steps, and skip known differences */
	FILTER,		/* follow the script, and skip known differences */
	REPLAY,		/* follow the script exactly */
};

struct shared_state {
	uint32_t runnable[SUPERVISOR + 1];
	pid_t supervisor, pids[PROCESSES];
	bool c_driver, is_android_kernel;

	enum mode mode;
	/* The steps are over, and the processes are closing the device. */
	bool ending;
	struct step step;
	/* The errno of the last BINDER_WRITE_READ. */
	int error;
	/* Whether the last BINDER_FREEZE failed, and so thawed a process that was frozen. */
	bool thawed_by_failure;
	/* Whether some process of this case has lowered its RLIMIT_NOFILE. */
	bool has_limited_files;
	struct process processes[PROCESSES];

	const char *next_line;
	size_t printed;
	char script[1 << 20], transcript[4 << 20];
};

extern struct shared_state *shared;

static inline struct process *get_current_process(void)
{
	return &shared->processes[shared->step.process];
}

/* actors.c */
void *map_shared_memory(size_t size);
void start_actors(void);
void run_case(void);
void die(const char *format, ...) __attribute__((noreturn, format(printf, 1, 2)));

/* actions.c */
void execute_step(const struct step *step);
int open_past_limit(const char *path);
void report(const struct record *result);
#define REPORT(...) report(&(struct record){ .word = __VA_ARGS__ })

/* memory.c: what the driver reads from. It lasts for one step. */
void prepare_memory(void);
void reset_memory(void);
void *allocate_pattern(uint64_t size, uint64_t seed);
void *with_unmapped_tail(void *memory, uint64_t size, uint64_t lost);

/* commands.c, parcel.c and returns.c */
void write_read(const struct step *step);
void build_parcel(const struct record *command, int objects,
		  struct binder_transaction_data_sg *parcel);
void report_returns(const char *returns, const char *end);

/* waiting.c */
void prepare_to_wait(void);
void set_blocking(struct process *process, bool blocking);
void begin_wait(struct process *process, int thread);
void wait_for_work(struct waiter *waiter);
void wait_for_waiters(void);
void end_wait(struct waiter *waiter);
bool waiter_allows(const struct step *step);

/* c_driver.c */
void open_sentinel(void);
void await_release(pid_t pid);
const char *read_state_log(void);
const char *read_process_log(void);
const char *read_thread_log(void);

/* known_differences.c */
const char *get_skip_reason(const struct step *step);
const char *get_stop_reason(const struct step *step);

#endif
