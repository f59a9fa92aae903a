// SPDX-License-Identifier: GPL-2.0
/*
 * Compiles the kernel's lib/rbtree.c for the host. build.rs supplies it and its three headers, and
 * an empty file for each other header that they include. The macros below replace those.
 */
#include <stdbool.h>
#include <stddef.h>

/* All tasks run on one host thread, so plain accesses suffice. */
#define READ_ONCE(variable) (variable)
#define WRITE_ONCE(variable, value) ((variable) = (value))
#define rcu_dereference_raw(pointer) (pointer)
#define rcu_assign_pointer(pointer, value) ((pointer) = (value))

#define likely(condition) (condition)
#define unlikely(condition) (condition)
#define container_of(pointer, type, member) ((type *)((char *)(pointer) - offsetof(type, member)))
#define EXPORT_SYMBOL(symbol)
#define EXPORT_SYMBOL_GPL(symbol)
#ifndef __always_inline
#define __always_inline inline
#endif

#include <lib/rbtree.c>

/* Symbols for the header's inline functions that rbtree.rs calls. */

struct rb_node *host_rb_first(const struct rb_root *root)
{
	return rb_first(root);
}

struct rb_node *host_rb_last(const struct rb_root *root)
{
	return rb_last(root);
}

void host_rb_link_node(struct rb_node *node, struct rb_node *parent, struct rb_node **link)
{
	rb_link_node(node, parent, link);
}
