/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The generator's model of the driver's state, from the steps and results so far, as in a client
 * library. It only makes most steps valid. Where it is wrong, the result is one more nearly valid
 * step.
 */
#ifndef MODEL_H
#define MODEL_H

#include "shared_state.h"

#define HANDLES 24
#define MAX_PENDING 64
#define MAX_FRAMES 32
#define SPAMMER 1

/* An object's flags survive translation, so these unused bits identify the node's owner. */
#define OWNER_FLAGS(process) (((process) + 1) << 16)
#define OWNER_OF(flags) ((int)((flags) >> 16 & 7) - 1)

struct handle {
	int strong, weak, owner;
	/* The cookies of its notification requests, or 0. */
	uint64_t death, freeze;
};

struct frame {
	bool outgoing, accepts_files;
	/* The other process, or -1; and the number of calls in the chain so far. */
	int peer, depth;
};

struct thread_model {
	struct frame frames[MAX_FRAMES];
	int frame_count;
	/* Sends that the driver has not acknowledged, oldest in bit 0; 1 for a synchronous call. */
	uint32_t sends;
	int send_count;
	/* There may be work to read. */
	bool may_have_work;
	bool looper, failed;
};

/* A command that a correct client still has to send. */
struct pending_command {
	uint32_t word, handle;
	uint64_t ptr, cookie;
};

struct process_model {
	struct thread_model threads[THREADS];
	struct handle handles[HANDLES];
	struct pending_command pending[MAX_PENDING];
	int pending_count;
	bool frozen, is_unmapped;
};

/* The parameters of a case. Most are percentages; each case disables some features. */
struct generator_config {
	int processes, threads, nodes;
	int corrupt_percent, defer_percent, retain_percent, small_reads;
	int oneway, nesting, objects, files, graphs;
	int counts, notifications, loopers, freezes, exits, queries, waits;
	/* If not 0, the mapping is small, and every buffer has this size. */
	int slot;
	/* Receivers may enable spam detection. Only SPAMMER then sends oneway transactions. */
	bool spam;
};

struct model {
	uint64_t random;
	struct generator_config config;
	int steps_left, last_code, manager, deepest_chain;
	int64_t bytes_left;
	int chain_depths[256];
	struct process_model processes[PROCESSES];
};

extern struct model *model;

static inline struct process_model *get_process_model(void)
{
	return &model->processes[shared->step.process];
}

static inline struct thread_model *get_thread_model(void)
{
	return &get_process_model()->threads[shared->step.thread];
}

static inline const struct frame *top_frame(const struct thread_model *thread)
{
	return thread->frame_count ? &thread->frames[thread->frame_count - 1] : NULL;
}

/* model.c */
void model_action(const struct record *action);
void model_command(const struct record *command);
void model_result(const struct record *result);
int get_handle_owner(uint64_t handle);

/* choose.c */
uint32_t random_below(uint32_t limit);
bool random_percent(int percent);
bool should_corrupt(void);
int choose_weighted(const int *weights, int count);
int choose_handle(bool strong);
struct record choose_node(uint32_t word);
struct record *add_item(struct step *step, const struct record *item);

#define ONE_OF(...) ({ const int64_t all[] = { __VA_ARGS__ }; all[random_below(COUNT(all))]; })
#define WEIGHTED(...) ({ const int all[] = { __VA_ARGS__ }; choose_weighted(all, COUNT(all)); })
#define ADD(step, ...) add_item(step, &(struct record){ .word = __VA_ARGS__ })

/* generate.c, generate_commands.c and generate_parcel.c */
void start_generator(uint64_t seed, int steps);
bool generate_step(struct step *step);
void generate_write_read(struct step *step);
void generate_parcel(struct step *step, struct record *command);

#endif
