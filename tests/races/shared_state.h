/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The memory that the stress test's supervisor and workers share.
 *
 * Each slot holds one worker at a time, and the worker in slot 0 is the context manager. A
 * generation is one worker from exec to exit; its number is unique, and determines the slot. The
 * shared state marks a worker as exiting or frozen before the driver can observe that, so each
 * error from the driver must have a recorded cause.
 *
 * Killing a worker would also end its hang, so the test runs in rounds. After each round, every
 * call must finish, every death notification arrive, and every reference count return to zero.
 */
#ifndef SHARED_STATE_H
#define SHARED_STATE_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

#define SLOT_COUNT 5
/* The descriptor from which a worker maps the shared state. */
#define SHARED_FD 10

#define COUNTERS(X) \
	X(REPLIES, "calls replied to") \
	X(NESTED, "nested calls") \
	X(DEAD, "calls to dead processes") \
	X(FROZEN, "calls to frozen processes") \
	X(ONEWAYS, "oneway calls in order") \
	X(OBJECTS, "objects passed") \
	X(REACQUIRED, "objects acquired again") \
	X(OBJECT_DEATHS, "objects that died") \
	X(FILES, "files passed") \
	X(BUFFERS, "scatter-gather buffers") \
	X(KILOBYTES, "KiB checksummed") \
	X(DEATH_NOTIFICATIONS, "death notifications") \
	X(FREEZE_NOTIFICATIONS, "freeze notifications") \
	X(THREAD_EXITS, "thread exits") \
	X(FORKS, "forks") \
	X(EXECS, "execs") \
	X(UNMAPS, "unmaps") \
	X(KILLS, "SIGKILLs") \
	X(STOPS, "SIGSTOPs") \
	X(FREEZES, "freezes") \
	X(LOG_READS, "logs read") \
	X(RECLAIMS, "reclaims") \
	X(MOUNTS, "mounts") \
	X(ROUNDS, "rounds completed") \
	X(NO_SPACE, "calls without space")

#define COUNTER_NAME(name, text) name,
enum counter { COUNTERS(COUNTER_NAME) COUNTER_COUNT };

/* `shared_state->phase` increases monotonically, and cycles through these. */
enum phase {
	STRESS,
	/* Workers finish their calls. */
	DRAIN,
	/* Workers drop their handles, and wait for the driver to release their objects. */
	RELEASE,
	PHASE_COUNT
};

struct slot {
	/* 0 from when the worker starts to exit until its successor is ready. */
	_Atomic uint32_t generation;
	/* Set around a kill, during which an exec may still start a generation. */
	_Atomic bool kill_pending;
	/* Odd while the worker may be frozen. */
	_Atomic uint32_t freezes;
	/* The last phase that the worker has finished, and what it waits for in this one. */
	_Atomic uint32_t finished;
	char waits_for[64];
};

struct shared_state {
	_Atomic uint32_t phase, generation_count;
	_Atomic bool failed;
	_Atomic uint64_t counters[COUNTER_COUNT];
	struct slot slots[SLOT_COUNT];
};

extern struct shared_state *shared_state;

static inline double get_seconds(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec + time.tv_nsec / 1e9;
}

static inline void count_event(enum counter kind)
{
	shared_state->counters[kind]++;
}

static inline struct slot *get_slot(uint32_t generation)
{
	return &shared_state->slots[generation % SLOT_COUNT];
}

static inline bool is_exiting(uint32_t generation)
{
	return !generation || get_slot(generation)->kill_pending ||
		get_slot(generation)->generation != generation;
}

#endif
