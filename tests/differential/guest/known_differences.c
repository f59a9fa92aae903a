// SPDX-License-Identifier: GPL-2.0
/*
 * Skips the steps on which our driver deliberately differs from the C driver; docs/compatibility.md
 * lists the differences. This runs on the C driver, and ours then replays the remaining steps.
 * cases/deliberate has a script for each rule, which shows that the rule is needed.
 *
 * The generator avoids three more by its choice of values:
 * - Buffers may be placed differently, so it never lets a call depend on placement.
 * - The C driver loses returns when a read faults half way, and overruns a read buffer of under
 *   four bytes. A read buffer is either wholly mapped or not at all, and holds at least a word.
 * - A pid is always one of the caller's own namespace.
 */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "shared_state.h"

static bool calls_or_replies(const struct step *step)
{
	for (int i = 0; i < step->count; i++)
		if (is_reply(step->items[i].word) || is_synchronous_call(&step->items[i]))
			return true;
	return false;
}

/*
 * The C driver stores one unread reply error per thread, and drops a second. A thread can get a
 * second only if it calls or replies before it has read the first.
 */
static bool risks_second_reply_error(const struct step *step)
{
	int *calls = &get_current_process()->calls[step->thread];
	const char *log;

	if (!*calls || !calls_or_replies(step))
		return false;
	log = read_thread_log();
	if (strstr(log, "transaction error"))
		return true;
	if (!strstr(log, "outgoing transaction") && !strstr(log, "pending transaction"))
		*calls = 0;
	return false;
}

/* The C driver leaks the buffer of such a call or reply, and the references that it holds. */
static bool has_unread_transaction(void)
{
	return strstr(read_thread_log(), "pending transaction");
}

/* Ours drops the files of queued calls at munmap(). The log only shows which have objects. */
static bool has_queued_objects(void)
{
	for (const char *line = read_process_log(); (line = strstr(line, " pending ")); line++) {
		const char *sizes = strstr(line, " size ");
		size_t offsets_size;

		if (sizes && sscanf(sizes, " size %*u:%zu", &offsets_size) == 1 && offsets_size)
			return true;
	}
	return false;
}

/* When it replaces such a call, Android's C driver leaks the files and closes the sender's own. */
static bool sends_replaceable_files(const struct step *step)
{
	bool is_update = false;

	for (const struct record *item = step->items; item < step->items + step->count; item++) {
		if (is_transaction(item->word))
			is_update = item->flags & TF_UPDATE_TXN;
		else if (is_update && (item->word == BINDER_TYPE_FD || item->word == BINDER_TYPE_FDA))
			return true;
	}
	return false;
}

/*
 * Finds a node with only local strong references: a transaction to it, a buffer, or an
 * unacknowledged BR_ACQUIRE. Whenever the C driver looks such a node up, it queues the node's work,
 * which fixes the position of the node's release among other work.
 */
static bool has_node_without_weak_refs(void)
{
	for (const char *cursor = read_state_log(); (cursor = strstr(cursor, " ls ")); cursor++) {
		int strong, weak, refs;

		if (sscanf(cursor, " ls %d lw %d is %*d iw %d", &strong, &weak, &refs) == 3 &&
		    strong && !weak && !refs)
			return true;
	}
	return false;
}

const char *get_skip_reason(const struct step *step)
{
	/*
	 * Such nodes are common, the log is slow to read, and the node's work seldom changes the
	 * order. So a generated case continues, and is filtered like a script only if the drivers
	 * then differ.
	 */
	if (shared->mode == FILTER && !shared->ending && has_node_without_weak_refs()) {
		shared->ending = true;
		return "the steps after a node without weak references";
	}
	switch (step->action.word) {
	case BINDER_WRITE_READ:
		/* The C driver puts BR_SPAWN_LOOPER over the first word that was read before. */
		if (step->action.skip && get_current_process()->has_pool)
			return "a resumed read that may return BR_SPAWN_LOOPER";
		if (shared->is_android_kernel && sends_replaceable_files(step))
			return "files in a call that may be replaced";
		return risks_second_reply_error(step) ? "a second unread reply error" : NULL;
	case BINDER_THREAD_EXIT:
		return has_unread_transaction() ? "an exit with an unread transaction" : NULL;
	case BINDER_GET_EXTENDED_ERROR:
		/* The C driver sets none if it cannot install a transaction's files. */
		return shared->has_limited_files ?
		       "an extended error after a limit on files" : NULL;
	case UNMAP:
		return has_queued_objects() ? "an unmap with objects in queued calls" : NULL;
	default:
		return NULL;
	}
}

/* For a difference that shows only after the step. The case ends without that step. */
const char *get_stop_reason(const struct step *step)
{
	/*
	 * When it cannot install a transaction's files, the C driver drops the transaction but
	 * keeps the error. If a node's returns come next, it loses all returns of this read, and
	 * reports ENOMEM.
	 */
	if (step->action.word == BINDER_WRITE_READ && shared->error == ENOMEM)
		return "returns lost after a failure to install files";
	/* The C driver sends no freeze notification for this thaw. */
	if (step->action.word == BINDER_FREEZE && shared->thawed_by_failure)
		return "a failed freeze of a frozen process";
	return NULL;
}
