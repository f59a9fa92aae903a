/* SPDX-License-Identifier: GPL-2.0 */
/* Definitions that differ between the supported kernels' headers, or are missing from some. */
#ifndef RBINDER_COMPAT_LINUX_H
#define RBINDER_COMPAT_LINUX_H

#include <linux/list_lru.h>

/* The inode number of the initial IPC namespace. It is ABI, but its name has changed. */
#define INITIAL_IPC_NS_INODE 0xEFFFFFFFU

/*
 * Defines `name` as a list_lru_walk_cb that calls `function`. In Linux 6.12 such a callback also
 * receives the list's lock, which `function` does not need.
 */
#define DEFINE_LRU_WALK_CB(name, function)						\
	static __maybe_unused enum lru_status name##_with_lock(struct list_head *item,	\
		struct list_lru_one *list, spinlock_t *lock, void *data)		\
	{										\
		return function(item, list, data);					\
	}										\
	static const list_lru_walk_cb name =						\
		_Generic((list_lru_walk_cb)NULL, typeof(&function): function, default: name##_with_lock)

#endif
