// SPDX-License-Identifier: GPL-2.0
/* The generator's random numbers, and the choices that all of its components make. */
#include "model.h"

uint32_t random_below(uint32_t limit)
{
	model->random = model->random * 6364136223846793005ULL + 1442695040888963407ULL;
	return (model->random >> 32) * limit >> 32;
}

bool random_percent(int percent)
{
	return (int)random_below(100) < percent;
}

/* Whether to make the current value invalid. */
bool should_corrupt(void)
{
	return random_percent(model->config.corrupt_percent);
}

/* Returns an index, with probability proportional to its weight, or -1 if all weights are 0. */
int choose_weighted(const int *weights, int count)
{
	int total = 0, sample;

	for (int i = 0; i < count; i++)
		total += weights[i];
	sample = random_below(total);
	for (int i = 0; i < count; i++)
		if ((sample -= weights[i]) < 0)
			return i;
	return -1;
}

/* Returns a handle that the process holds, most often to a live object, or -1. */
int choose_handle(bool strong)
{
	int weights[HANDLES];

	if (should_corrupt())
		return random_percent(90) ? random_below(8) : ONE_OF(HANDLES, 1000, INT32_MAX);
	for (int i = 0; i < HANDLES; i++) {
		const struct handle *handle = &get_process_model()->handles[i];
		bool held = handle->strong || (!strong && handle->weak);

		weights[i] = !held ? 0 : get_handle_owner(i) < 0 ? 1 : 5;
	}
	return choose_weighted(weights, HANDLES);
}

/* One of the process's few objects, so that each is sent, dropped and sent again. */
struct record choose_node(uint32_t word)
{
	uint64_t ptr = random_percent(4) ? ONE_OF(0, -16) :
		16 * (1 + random_below(model->config.nodes));
	struct record node = { .word = word, .ptr = ptr, .cookie = ptr + (ptr != 0) };

	if (should_corrupt() && random_percent(50))
		node.cookie ^= 0x100;
	if (word == BC_INCREFS_DONE || word == BC_ACQUIRE_DONE)
		return node;
	node.flags = OWNER_FLAGS(shared->step.process) | (random_percent(30) ? 0x7f : 0);
	if (random_percent(90))
		node.flags |= FLAT_BINDER_FLAG_ACCEPTS_FDS;
	/* A security context takes buffer space, so the buffer would no longer fit a slot. */
	if (!model->config.slot && random_percent(3))
		node.flags |= FLAT_BINDER_FLAG_TXN_SECURITY_CTX;
	return node;
}

struct record *add_item(struct step *step, const struct record *item)
{
	if (step->count == MAX_ITEMS)
		die("the step has more than MAX_ITEMS items");
	step->items[step->count] = *item;
	return &step->items[step->count++];
}
