// SPDX-License-Identifier: GPL-2.0
/* The handles that a worker retains, with their death and freeze notifications. */
#include <pthread.h>

#include "worker.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool accepting = true;

/* A cookie is a serial number and the node owner's generation; 0 marks a free entry. */
static struct entry {
	struct remote remote;
	uint64_t cookie;
} entries[8];
static uint32_t serial;
static _Atomic bool death_notified[1 << 22];
/* A handle on which this worker holds a weak reference, or 0. */
static uint32_t weak_handle;

static _Atomic int unconfirmed_clears;

#define FOR_EACH_ENTRY(entry) \
	for (struct entry *entry = entries; entry < entries + ARRAY_SIZE(entries); entry++)

static void evict_entry(struct binder *self, struct entry *entry)
{
	struct commands commands = {};

	if (!entry->cookie)
		return;
	unconfirmed_clears += 2;
	add_command(&commands, BC_CLEAR_DEATH_NOTIFICATION, entry->remote.handle, entry->cookie);
	add_command(&commands, BC_CLEAR_FREEZE_NOTIFICATION, entry->remote.handle, entry->cookie);
	add_command(&commands, BC_RELEASE, entry->remote.handle);
	CHECK_EQ(write_commands(self, &commands, NULL), 0);
	entry->cookie = 0;
}

static void store_entry(struct binder *self, struct entry *entry, struct remote remote)
{
	struct commands commands = {};

	CHECK_OP(++serial, <, ARRAY_SIZE(death_notified));
	*entry = (struct entry){ remote, (uint64_t)serial << 32 | remote.node_id.generation };
	add_command(&commands, BC_ACQUIRE, remote.handle);
	add_command(&commands, BC_REQUEST_DEATH_NOTIFICATION, remote.handle, entry->cookie);
	add_command(&commands, BC_REQUEST_FREEZE_NOTIFICATION, remote.handle, entry->cookie);
	CHECK_EQ(write_commands(self, &commands, NULL), 0);
}

/* Also checks that nodes and handles correspond one to one. */
static bool is_kept(struct remote remote)
{
	FOR_EACH_ENTRY(entry) {
		bool same_object = get_node_address(entry->remote.node_id) ==
			get_node_address(remote.node_id);

		if (!entry->cookie)
			continue;
		CHECK_EQ(entry->remote.handle == remote.handle, same_object);
		if (same_object)
			return true;
	}
	return false;
}

void retain_handle(struct binder *self, struct remote remote)
{
	struct entry *entry = &entries[random_below(ARRAY_SIZE(entries))];

	pthread_mutex_lock(&lock);
	if (accepting && !is_kept(remote)) {
		evict_entry(self, entry);
		store_entry(self, entry, remote);
	}
	pthread_mutex_unlock(&lock);
}

static void replace_weak_handle(struct binder *self, uint32_t handle)
{
	struct commands commands = {};

	if (handle)
		add_command(&commands, BC_INCREFS, handle);
	if (weak_handle)
		add_command(&commands, BC_DECREFS, weak_handle);
	CHECK_EQ(write_commands(self, &commands, NULL), 0);
	weak_handle = handle;
}

void retain_weak_handle(struct binder *self, uint32_t handle)
{
	pthread_mutex_lock(&lock);
	if (accepting)
		replace_weak_handle(self, handle);
	pthread_mutex_unlock(&lock);
}

bool acquire_handle(struct binder *self, struct remote *remote)
{
	size_t start = random_below(ARRAY_SIZE(entries));
	bool found = false;

	pthread_mutex_lock(&lock);
	for (size_t i = 0; i < ARRAY_SIZE(entries) && !found; i++) {
		const struct entry *entry = &entries[(start + i) % ARRAY_SIZE(entries)];

		found = entry->cookie;
		*remote = entry->remote;
	}
	if (found)
		command(self, BC_ACQUIRE, remote->handle);
	pthread_mutex_unlock(&lock);
	return found;
}

void release_handle(struct binder *self, struct remote remote)
{
	command(self, BC_RELEASE, remote.handle);
}

void accept_handles(void)
{
	pthread_mutex_lock(&lock);
	accepting = true;
	pthread_mutex_unlock(&lock);
}

void drop_handles(struct binder *self)
{
	pthread_mutex_lock(&lock);
	accepting = false;
	FOR_EACH_ENTRY(entry)
		evict_entry(self, entry);
	replace_weak_handle(self, 0);
	pthread_mutex_unlock(&lock);
}

static void on_death(struct binder *self, uint64_t cookie)
{
	CHECK(is_exiting((uint32_t)cookie));
	CHECK(!atomic_exchange(&death_notified[cookie >> 32], true));
	pthread_mutex_lock(&lock);
	FOR_EACH_ENTRY(entry)
		if (entry->cookie == cookie)
			evict_entry(self, entry);
	pthread_mutex_unlock(&lock);
	command(self, BC_DEAD_BINDER_DONE, cookie);
	count_event(DEATH_NOTIFICATIONS);
}

bool handle_notification(struct binder *self, struct event event)
{
	switch (event.code) {
	case BR_INCREFS:
	case BR_ACQUIRE:
	case BR_RELEASE:
	case BR_DECREFS:
		update_refcount(self, event);
		return true;
	case BR_DEAD_BINDER:
		on_death(self, event.cookie);
		return true;
	case BR_FROZEN_BINDER:
		command(self, BC_FREEZE_NOTIFICATION_DONE, event.frozen.cookie);
		count_event(FREEZE_NOTIFICATIONS);
		return true;
	case BR_CLEAR_DEATH_NOTIFICATION_DONE:
	case BR_CLEAR_FREEZE_NOTIFICATION_DONE:
		CHECK_OP(--unconfirmed_clears, >=, 0);
		return true;
	case BR_SPAWN_LOOPER:
		start_pool_thread(BC_REGISTER_LOOPER);
		return true;
	default:
		return false;
	}
}

bool all_deaths_notified(void)
{
	bool all = true;

	pthread_mutex_lock(&lock);
	FOR_EACH_ENTRY(entry)
		all &= !entry->cookie || !is_exiting(entry->remote.node_id.generation);
	pthread_mutex_unlock(&lock);
	return all;
}

bool all_clears_confirmed(void)
{
	return !unconfirmed_clears;
}
