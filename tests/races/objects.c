// SPDX-License-Identifier: GPL-2.0
/*
 * A worker's local objects, with libbinder's lifetimes. An object is destroyed with its last strong
 * reference, and its memory is freed with its last reference of any kind. After that, libbinder
 * would access freed memory if the driver returned its address.
 */
#include <pthread.h>

#include "worker.h"

/* How often an object is sent, on average, before its owner drops its reference. */
#define SENDS_PER_OBJECT 16

struct node {
	uint32_t serial;
	/* The owner's own references, which are strong, and those that it holds for the driver. */
	int owner_refs, strong, weak;
	bool was_acquired;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct node nodes[NODES];
static uint32_t last_serial;
/* The objects that the worker sends repeatedly. Each entry counts in `owner_refs`. */
static struct node *in_use[6];

/* The references that this thread's outgoing parcel holds. */
static __thread struct {
	struct node *node;
	bool weak;
} sending[2];
static __thread size_t sending_count;

static bool is_alive(const struct node *node)
{
	return node->owner_refs || node->strong;
}

static bool has_memory(const struct node *node)
{
	return is_alive(node) || node->weak;
}

/* No address is used twice, so a new object cannot be mistaken for a dead one. */
static struct node *new_node(void)
{
	for (size_t tries = 0; tries < NODES; tries++) {
		struct node *node = &nodes[++last_serial % NODES];

		if (!has_memory(node)) {
			*node = (struct node){ .serial = last_serial, .owner_refs = 1 };
			return node;
		}
	}
	FAIL("the driver holds all %d objects of generation %u", NODES, self_generation);
}

static void drop_strong(struct node *node, int *count)
{
	CHECK_OP(--*count, >=, 0);
	if (!is_alive(node))
		count_event(OBJECT_DEATHS);
}

struct node_id acquire_for_sending(bool weak)
{
	struct node **entry = &in_use[random_below(ARRAY_SIZE(in_use))], *node;

	pthread_mutex_lock(&lock);
	node = *entry = *entry ?: new_node();
	/* The parcel may get the last reference. */
	if (one_in(SENDS_PER_OBJECT))
		*entry = NULL;
	else
		node->owner_refs++;
	pthread_mutex_unlock(&lock);
	CHECK_OP(sending_count, <, ARRAY_SIZE(sending));
	sending[sending_count].node = node;
	sending[sending_count++].weak = weak;
	return (struct node_id){ self_generation, node->serial };
}

void release_sent_objects(void)
{
	pthread_mutex_lock(&lock);
	while (sending_count) {
		struct node *node = sending[--sending_count].node;

		drop_strong(node, &node->owner_refs);
	}
	pthread_mutex_unlock(&lock);
}

/* Returns the object at `address`, which the driver returned in `source`. Needs the lock. */
static struct node *find_live_object(binder_uintptr_t address, bool weak, const char *source)
{
	uint32_t serial = address;
	struct node *node = &nodes[serial % NODES];

	CHECK_EQ(address, get_node_address((struct node_id){ self_generation, serial }));
	if (node->serial != serial || !(weak ? has_memory(node) : is_alive(node)))
		FAIL("%s names the dead object %u of generation %u", source, serial,
		     self_generation);
	return node;
}

void check_not_dead(binder_uintptr_t address, bool weak, const char *source)
{
	pthread_mutex_lock(&lock);
	find_live_object(address, weak, source);
	pthread_mutex_unlock(&lock);
}

/* In any other thread, the increment would race with the object's destruction. */
static void check_sending(const struct node *node, bool weak, const char *source)
{
	for (size_t i = 0; i < sending_count; i++)
		if (sending[i].node == node && (weak || !sending[i].weak))
			return;
	FAIL("%s for object %u of generation %u went to a thread that is not sending it", source,
	     node->serial, self_generation);
}

/* An increment precedes its acknowledgement, and so any thread's BR_RELEASE or BR_DECREFS. */
void update_refcount(struct binder *self, struct event event)
{
	bool weak = event.code == BR_INCREFS || event.code == BR_DECREFS;
	bool is_increment = event.code == BR_INCREFS || event.code == BR_ACQUIRE;
	const char *source = get_code_name(event.code);
	struct node *node;

	CHECK_EQ(event.node.cookie, ~event.node.ptr);
	pthread_mutex_lock(&lock);
	node = find_live_object(event.node.ptr, weak, source);
	if (is_increment)
		check_sending(node, weak, source);
	if (event.code == BR_INCREFS) {
		node->weak++;
	} else if (event.code == BR_ACQUIRE) {
		if (node->was_acquired)
			count_event(REACQUIRED);
		node->was_acquired = true;
		node->strong++;
	} else if (event.code == BR_RELEASE) {
		drop_strong(node, &node->strong);
	} else {
		CHECK_OP(--node->weak, >=, 0);
	}
	pthread_mutex_unlock(&lock);
	if (is_increment)
		command(self, weak ? BC_INCREFS_DONE : BC_ACQUIRE_DONE, event.node.ptr,
			event.node.cookie);
}

bool all_objects_released(void)
{
	bool all = true;

	pthread_mutex_lock(&lock);
	for (size_t i = 0; i < NODES; i++)
		all &= !nodes[i].strong && !nodes[i].weak;
	pthread_mutex_unlock(&lock);
	return all;
}
