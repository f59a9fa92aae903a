// SPDX-License-Identifier: GPL-2.0
/*
 * Chooses a case's configuration, and for each step the thread and its action.
 *
 * Whether an allocation succeeds must not depend on where earlier buffers were placed. So either
 * the mapping is larger than all that the case sends, or it is small and every buffer has one size.
 *
 * Nor must a report of spam. The C driver counts a call against its sender only if it lands where that
 * sender's last buffer was, and ours always does. With a single sender, its earlier calls decide.
 */
#include <string.h>

#include "model.h"

#define SMALL_MAP_SIZE (16 << 10)
/* A case ends with every thread reading this many times, to drain the queued work. */
#define LAST_READS 2

void start_generator(uint64_t seed, int steps)
{
	struct generator_config *config = &model->config;

	memset(model, 0, sizeof(*model));
	model->random = (seed ^ seed >> 31) * 0x9e3779b97f4a7c15;
	model->steps_left = steps;
	model->manager = -1;
	model->last_code = 2;
	model->bytes_left = MAX_MAP_SIZE;

	config->processes = ONE_OF(2, 3, 3, 4, 4);
	config->threads = ONE_OF(1, 2, 2, 3);
	config->nodes = ONE_OF(1, 2, 4, 12);
	config->corrupt_percent = ONE_OF(0, 1, 2, 4, 10);
	config->defer_percent = ONE_OF(0, 5, 15, 40);
	config->retain_percent = ONE_OF(5, 20, 60, 90);
	config->small_reads = ONE_OF(0, 3, 25);
	config->oneway = ONE_OF(3, 20, 40, 80);
	config->nesting = ONE_OF(10, 35, 60, 75);
	config->objects = ONE_OF(30, 60, 90);
	config->files = ONE_OF(0, 10, 30);
	config->graphs = ONE_OF(0, 15, 50);
	config->counts = ONE_OF(3, 10, 30);
	config->notifications = ONE_OF(0, 10, 40);
	config->loopers = ONE_OF(0, 2, 6);
	config->freezes = ONE_OF(0, 0, 4, 15);
	config->exits = ONE_OF(0, 1, 1, 3);
	config->queries = ONE_OF(2, 8);
	config->waits = ONE_OF(0, 0, 10, 40);
	config->slot = ONE_OF(0, 0, 0, 0, 0, 1024, 2048);
	config->spam = config->slot && random_percent(60);
}

static int get_thread_weight(int process, int number)
{
	const struct thread_model *thread = &model->processes[process].threads[number];
	const struct waiter *waiter = &shared->processes[process].waiter;
	const struct frame *top = top_frame(thread);

	if (process >= model->config.processes || number >= model->config.threads)
		return 0;
	if (waiter->tid && waiter->thread == number)
		return thread->may_have_work ? 20 : 2;
	if (top && top->outgoing)
		return thread->may_have_work ? 30 : 1;
	return top || thread->may_have_work ? 30 : 10;
}

/* Often keeps the same thread, as that needs no context switch. */
static void choose_actor(struct step *step)
{
	int weights[PROCESSES * THREADS], actor;

	if (model->last_code > 2 && get_thread_weight(step->process, step->thread) > 2 &&
	    random_percent(45))
		return;
	for (actor = 0; actor < PROCESSES * THREADS; actor++)
		weights[actor] = get_thread_weight(actor / THREADS, actor % THREADS);
	actor = choose_weighted(weights, COUNT(weights));
	step->process = actor / THREADS;
	step->thread = actor % THREADS;
}

static struct record choose_open(void)
{
	size_t size = model->config.slot ? SMALL_MAP_SIZE : MAX_MAP_SIZE;

	return (struct record){ .word = OPEN, .size = should_corrupt() ? 0 : size };
}

static struct record choose_manager(void)
{
	if (random_percent(model->config.files || model->config.graphs ? 15 : 50))
		return (struct record){ .word = BINDER_SET_CONTEXT_MGR };
	return choose_node(BINDER_SET_CONTEXT_MGR_EXT);
}

static struct record choose_freeze(void)
{
	struct record freeze = { .word = BINDER_FREEZE };

	freeze.process = random_below(should_corrupt() ? PROCESSES : model->config.processes);
	if (random_percent(25)) {
		freeze.word = BINDER_GET_FROZEN_INFO;
		freeze.pad = random_percent(10) ? 4 : 0;
	} else if (random_percent(model->processes[freeze.process].frozen ? 15 : 75)) {
		freeze.value = ONE_OF(1, 1, 1, 2);
		freeze.timeout = random_percent(2);
	}
	return freeze;
}

static struct record choose_query(void)
{
	struct record query = { 0 };

	switch (WEIGHTED(4, model->manager == shared->step.process ? 10 : 1, 3, 4, 1, 1, 1)) {
	case 0:
		query.word = BINDER_GET_NODE_DEBUG_INFO;
		query.ptr = 16 * random_below(model->config.nodes + 1);
		break;
	case 1:
		query.word = BINDER_GET_NODE_INFO_FOR_REF;
		query.handle = random_percent(70) ? choose_handle(false) : (int)random_below(6);
		query.pad = should_corrupt();
		break;
	case 2:
		query.word = BINDER_GET_EXTENDED_ERROR;
		break;
	case 3:
		query.word = POLL;
		break;
	case 4:
		query.word = BINDER_GET_FROZEN_INFO;
		query.process = random_below(PROCESSES);
		break;
	case 5:
		query.word = model->config.graphs ? LIST_FILES : BINDER_VERSION;
		break;
	default:
		query.word = random_percent(50) ? FLUSH : BINDER_VERSION;
	}
	return query;
}

static struct record choose_setting(void)
{
	const struct generator_config *config = &model->config;
	struct record setting = { .word = BINDER_ENABLE_ONEWAY_SPAM_DETECTION };

	switch (WEIGHTED(config->spam ? 12 : 1, config->loopers, config->files / 10,
			 config->corrupt_percent > 1)) {
	case 0:
		setting.count = random_percent(85) && (config->spam || !config->slot);
		break;
	case 1:
		setting.word = BINDER_SET_MAX_THREADS;
		setting.count = ONE_OF(0, 1, 2, 3, 15, UINT32_MAX);
		break;
	case 2:
		setting.word = LIMIT_FILES;
		setting.count = ONE_OF(0, 1, 3, MAX_RECEIVED_FILES, MAX_RECEIVED_FILES);
		break;
	case 3:
		setting.word = RAW_IOCTL;
		setting.value = ONE_OF(BINDER_SET_IDLE_TIMEOUT, BINDER_SET_IDLE_PRIORITY,
				       _IO('b', 1), _IO('b', 99));
		break;
	}
	return setting;
}

static struct record choose_exit(void)
{
	const uint32_t words[] = { BINDER_THREAD_EXIT, CLOSE, EXIT, UNMAP };
	bool keeps_pid = model->config.spam && shared->step.process == SPAMMER;
	int choice = WEIGHTED(get_thread_model()->frame_count ? 24 : 8, 8, keeps_pid ? 0 : 3, 2);

	return (struct record){ .word = words[choice] };
}

static bool is_waiting(void)
{
	const struct waiter *waiter = &get_current_process()->waiter;

	return waiter->tid && waiter->thread == shared->step.thread;
}

static struct record choose_action(void)
{
	const struct generator_config *config = &model->config;
	bool may_manage = model->manager < 0 && shared->step.process < PROCESSES - 1;

	if (!get_current_process()->open)
		return choose_open();
	if (is_waiting())
		return (struct record){ .word = END_WAIT };
	if (!get_current_process()->waiter.tid && !get_thread_model()->may_have_work &&
	    random_percent(config->waits))
		return (struct record){ .word = WAIT };
	if (get_process_model()->is_unmapped && random_percent(10))
		return (struct record){ .word = CLOSE };
	if (get_thread_model()->failed && random_percent(60))
		return (struct record){ .word = BINDER_GET_EXTENDED_ERROR };
	if (get_process_model()->frozen && random_percent(5))
		return (struct record){ .word = BINDER_FREEZE, .process = shared->step.process };
	switch (WEIGHTED(400, may_manage ? 200 : config->corrupt_percent > 2, 4 * config->freezes,
			 4 * config->queries, 8, 3 * config->exits)) {
	case 0:
		return (struct record){ .word = BINDER_WRITE_READ };
	case 1:
		return choose_manager();
	case 2:
		return choose_freeze();
	case 3:
		return choose_query();
	case 4:
		return choose_setting();
	default:
		return choose_exit();
	}
}

static bool generate_last_read(struct step *step, int index)
{
	int actor = index / LAST_READS;

	step->process = actor / model->config.threads;
	step->thread = actor % model->config.threads;
	step->action = (struct record){ .word = BINDER_WRITE_READ, .read_capacity = 512 };
	if (step->process == model->config.processes)
		return false;
	if (is_waiting())
		step->action = (struct record){ .word = END_WAIT };
	return true;
}

bool generate_step(struct step *step)
{
	step->count = 0;
	if (--model->steps_left < 0)
		return generate_last_read(step, -model->steps_left - 1);
	choose_actor(step);
	step->action = choose_action();
	if (step->action.word == BINDER_WRITE_READ)
		generate_write_read(step);
	else if (_IOC_TYPE(step->action.word) == 'b' && should_corrupt() && random_percent(30))
		step->action.lost = _IOC_SIZE(step->action.word);
	return true;
}
