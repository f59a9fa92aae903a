/* SPDX-License-Identifier: GPL-2.0 */
/* The interfaces between the files of binder-measure. main.c describes the program. */
#ifndef MEASURE_H
#define MEASURE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <sys/utsname.h>

/* options.c */

#define MAX_PAIRS 256
#define WARM_UP_CALLS 10

/* What one row of the table measures. */
struct load {
	unsigned int pairs;
	unsigned int size;
	/* Each client sleeps this long before each call, unless it is 0. */
	unsigned int idle_ms;
	/* Each client makes this many calls, or calls for time_ms if it is 0. */
	unsigned int calls;
	unsigned int time_ms;
};

#define NO_UID ((uid_t)-1)

struct options {
	struct load load;
	/* NULL and NO_UID, unless --device and --manager-uid are given. */
	const char *device;
	uid_t manager_uid;
	bool is_json;
};

struct options parse_options(int argc, char **argv);

/* fail.c */

#define REASON_SIZE 512

/* Prints the message, and exits with status 1. */
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
/*
 * Makes fail() write its message to `reason`, which has REASON_SIZE bytes, instead of printing it.
 */
void redirect_failure_message(char *reason);

/* machine.c */

enum hardware { REAL_OR_UNKNOWN, VIRTUAL, EMULATED };

/* The first line of a file in /sys, without its newline. */
struct value {
	char text[4096];
};

struct machine {
	/* "rust_binder", "c", "android", "kernel" or "unknown". */
	const char *driver;
	/* The driver's name in /sys/module if it is a module of the first two kinds, or NULL. */
	const char *module;
	/* These parameters are empty if the driver lacks them. */
	struct value handoff, impl;
	struct utsname system;
	unsigned int usable_cpus, online_cpus;
	enum hardware hardware;
};

unsigned int count_usable_cpus(void);
void detect_machine(struct machine *machine);
bool has_binderfs(void);
/* Reads the loaded driver's parameter `devices`. Returns its name in /sys/module, or NULL. */
const char *read_device_names(struct value *names);

/* device.c */

/*
 * Makes all pairs share an existing device, instead of new ones in binderfs. Fails with a hint if
 * that could disturb the device's users.
 */
void select_existing_device(const char *path, uid_t manager_uid);
/* For a driver without binderfs: selects the device that is reserved for this program, or fails. */
void select_reserved_device(void);
/* Returns the selected device's path, or NULL. */
const char *get_existing_device(void);
int open_existing_device(void);
/*
 * Opens the device as its context manager, or fails if it is in use. `is_repeated` means that an
 * earlier manager of this run may not have been released yet.
 */
int claim_existing_device(bool is_repeated);

/* manager.c */

/* Returns once a child is the device's context manager. It exits when each pair is connected. */
void start_manager(unsigned int pair_count);

/* binderfs.c */

void mount_binderfs(void);
/* Returns the number by which open_device() finds the new device. */
int add_device(void);
int open_device(int number);

/* message.c */

/* A request has the call's number in its first and in its last eight bytes. */
#define MIN_REQUEST_SIZE 16

struct reply {
	/* What the server found at the two ends of the request. */
	uint64_t first, last;
	uint32_t request_size;
	/* The CPU on which the server got the request. */
	uint16_t cpu;
	/* Whether the server read the request together with its previous reply's completion. */
	uint16_t is_completion_deferred;
};

uint32_t get_current_cpu(void);
void *new_request(size_t size);
void set_sequence_number(void *request, size_t size, uint64_t number);
struct reply build_reply(const void *request, size_t size);
void check_reply(const struct reply *reply, size_t size, uint64_t number);

/* binder.c and socket.c */

/* The connection between one client and its server. Each transport uses its own member. */
union link {
	struct {
		/* The number from add_device(), unless an existing device is selected. */
		int device;
		unsigned int pair_index;
	} binder;
	struct {
		int client, server;
	} socket;
};

/* A way to make calls. A process is one end of one link, so a transport may keep static state. */
struct transport {
	const char *name;
	/* The parent runs this before each row, unless it is NULL. */
	void (*prepare)(unsigned int pair_count);
	/* The parent runs these before it starts a pair, and after the pair has ended. */
	union link (*create)(unsigned int pair_index);
	void (*destroy)(union link link);
	/* The server runs these. It can be called once listen() returns, and serve() never does. */
	void (*listen)(union link link);
	void (*serve)(size_t size);
	/* The client runs these. */
	void (*connect)(union link link);
	struct reply (*call)(const void *request, size_t size);
};

extern const struct transport binder_transport, socket_transport;
/* Binder, with TF_DEFER_COMPLETE on each reply. */
extern const struct transport deferring_binder_transport;

/* histogram.c */

/* Each power of two is split into 128 buckets, so a percentile is less than 1% too high. */
#define BUCKET_BITS 7
#define BUCKETS ((64 - BUCKET_BITS + 1) << BUCKET_BITS)

struct histogram {
	uint64_t count, max;
	uint64_t buckets[BUCKETS];
};

void histogram_add(struct histogram *histogram, uint64_t value);
void histogram_merge(struct histogram *sum, const struct histogram *part);
/* Returns a value that this share of the added values does not exceed. */
uint64_t histogram_percentile(const struct histogram *histogram, unsigned int percent);

/* pairs.c */

struct metrics {
	/* The round trips, in nanoseconds. */
	struct histogram latency;
	uint64_t local_calls, deferred_completions;
	/* From the first client's start to the last client's end. */
	uint64_t elapsed_ns;
};

void run_pairs(const struct transport *transport, const struct load *load, struct metrics *metrics);

/* figures.c, table.c and json.c */

#define ROW_COUNT 7
#define PERCENTILE_COUNT 4

/* One row's results. Each output prints these, with the same rounding. */
struct figures {
	/* The row's name in JSON, and its title in the table. */
	const char *workload;
	char title[32];
	const struct transport *transport;
	struct load load;
	uint64_t calls;
	/* The calls whose server read the previous reply's completion in an ioctl of its own. */
	uint64_t undeferred_calls;
	/* p50, p90, p99 and the maximum. */
	double latency_us[PERCENTILE_COUNT];
	double local_percent;
	/* 0 for none: the rate of clients that sleep would only reflect their sleep time. */
	double calls_per_second;
};

struct report {
	struct machine machine;
	/* NULL for a private binderfs mount. */
	const char *device;
	unsigned int request_size;
	struct figures rows[ROW_COUNT];
};

/* Sets the members of `figures` from `calls` on. */
void compute_figures(struct figures *figures, const struct metrics *metrics);
void print_table_header(const struct report *report);
void print_table_row(const struct figures *figures);
void print_table_footer(void);
void print_json(const struct report *report);

/* children.c */

enum role { CLIENT, SERVER, MANAGER };

/* Forks, and returns true in the child. A server is killed, and the others call _exit(0). */
bool start_child(enum role role);
/* A child calls this after it changes its uid, which undoes the call in start_child(). */
void exit_with_parent(void);
/* Each child calls this whenever it makes progress, so that the parent can detect a hang. */
void record_progress(void);
/* Waits for the others, and kills the servers. Fails if a child fails, is signalled or hangs. */
void finish_children(void);
/* Returns zeroed memory that later children share with this process. */
void *map_shared_memory(size_t size);

#endif
