// SPDX-License-Identifier: GPL-2.0
/* Generates the commands and the read of one BINDER_WRITE_READ. */
#include "model.h"

#define MAX_PENDING_AT_ONCE 8
#define MAX_FREES_AT_ONCE 3

static void add_pending_commands(struct step *step)
{
	struct process_model *process = get_process_model();
	int kept = 0, done = 0;

	for (int i = 0; i < process->pending_count; i++) {
		struct pending_command command = process->pending[i];

		if (done == MAX_PENDING_AT_ONCE || random_percent(model->config.defer_percent)) {
			process->pending[kept++] = command;
			continue;
		}
		ADD(step, command.word, .handle = command.handle, .ptr = command.ptr,
		    .cookie = command.cookie);
		done++;
	}
	process->pending_count = kept;
}

static void add_frees(struct step *step)
{
	const struct process *process = get_current_process();
	int count = process->buffer_count, first = random_below(count);

	for (int i = 0; i < count && i < MAX_FREES_AT_ONCE &&
	     !random_percent(model->config.retain_percent); i++)
		ADD(step, BC_FREE_BUFFER, .code = process->buffers[(first + i) % count].code,
		    .skew = should_corrupt() ? ONE_OF(1, 4) : 0);
}

static void add_count_change(struct step *step)
{
	int number = random_percent(15) && model->manager != step->process ?
		     0 : choose_handle(false);
	const struct handle *handle = &get_process_model()->handles[(unsigned int)number % HANDLES];
	const uint32_t words[] = { BC_INCREFS, BC_ACQUIRE, BC_RELEASE, BC_DECREFS };
	int choice = should_corrupt() ? (int)random_below(4) :
			      WEIGHTED(1, 1, 3 * !!handle->strong, 3 * !!handle->weak);

	if (number >= 0)
		ADD(step, words[choice], .handle = number);
}

static void add_notification_change(struct step *step)
{
	int number = choose_handle(false);
	const struct handle *handle = &get_process_model()->handles[(unsigned int)number % HANDLES];
	bool freeze = random_percent(model->config.freezes ? 55 : 15);
	uint64_t cookie = freeze ? handle->freeze : handle->death;
	bool clear = (cookie != 0) != should_corrupt();

	if (number < 0 || (clear && random_percent(60)))
		return;
	/* Requests share a few cookies, as an acknowledgement identifies one only by its cookie. */
	if (!clear || should_corrupt())
		cookie = 0xc0 + random_below(6);
	if (freeze)
		ADD(step, clear ? BC_CLEAR_FREEZE_NOTIFICATION : BC_REQUEST_FREEZE_NOTIFICATION,
		    .handle = number, .cookie = cookie);
	else
		ADD(step, clear ? BC_CLEAR_DEATH_NOTIFICATION : BC_REQUEST_DEATH_NOTIFICATION,
		    .handle = number, .cookie = cookie);
}

static void add_invalid_command(struct step *step)
{
	struct record command = { 0 };

	switch (WEIGHTED(4, 3, 3, 2, 1, 1)) {
	case 0:
		command = choose_node(ONE_OF(BC_INCREFS_DONE, BC_ACQUIRE_DONE));
		break;
	case 1:
		command.word = ONE_OF(BC_DEAD_BINDER_DONE, BC_FREEZE_NOTIFICATION_DONE);
		command.cookie = 0xc0 + random_below(6);
		break;
	case 2:
		command.word = BC_FREE_BUFFER;
		break;
	case 3:
		command.word = ONE_OF(BC_ENTER_LOOPER, BC_REGISTER_LOOPER, BC_EXIT_LOOPER);
		break;
	case 4:
		command.word = ONE_OF(BC_ATTEMPT_ACQUIRE, BC_ACQUIRE_RESULT);
		break;
	default:
		command.word = RAW_COMMAND;
		command.value = ONE_OF(0, _IO('c', 99), _IO('c', 4), BR_NOOP, UINT32_MAX);
	}
	add_item(step, &command);
}

static void add_small_commands(struct step *step)
{
	if (!get_thread_model()->looper && random_percent(5 * model->config.loopers))
		ADD(step, BC_ENTER_LOOPER);
	for (int i = 0; i < 3 && random_percent(model->config.counts); i++)
		add_count_change(step);
	for (int i = 0; i < 3 && random_percent(model->config.notifications); i++)
		add_notification_change(step);
	if (should_corrupt())
		add_invalid_command(step);
}

static uint32_t choose_flags(void)
{
	uint32_t flags = random_percent(85) ? TF_ACCEPT_FDS : 0;

	if (random_percent(8))
		flags |= ONE_OF(TF_CLEAR_BUF, TF_STATUS_CODE, TF_ROOT_OBJECT, TF_UPDATE_TXN,
				1U << 31);
	return flags;
}

/* Bursts fill a node's async_todo, and the receiver's async space. */
static void add_oneway_calls(struct step *step, int handle)
{
	int owner = get_handle_owner(handle);
	bool frozen = owner >= 0 && model->processes[owner].frozen;

	if (model->config.spam && step->process != SPAMMER)
		return;
	for (int count = random_percent(frozen || model->config.spam ? 60 : 10) ? 3 : 1; count;
	     count--) {
		struct record call = { .word = BC_TRANSACTION, .handle = handle };

		/* An update replaces a queued call with the same code and flags. */
		if (random_percent(frozen ? 75 : 5)) {
			call.code = ONE_OF(1, 1, 1, 2);
			call.flags = TF_ONE_WAY | TF_UPDATE_TXN |
				     (random_percent(90) ? TF_ACCEPT_FDS : 0);
		} else {
			call.code = ++model->last_code;
			call.flags = TF_ONE_WAY | choose_flags();
		}
		generate_parcel(step, &call);
	}
}

static void add_call(struct step *step, bool oneway)
{
	bool manager_is_peer = model->manager >= 0 && model->manager != step->process;
	int handle = manager_is_peer && random_percent(20) ? 0 : choose_handle(true);
	struct record call = { .word = BC_TRANSACTION, .handle = handle < 0 ? 0 : handle };

	if (handle < 0 && !manager_is_peer && !random_percent(5))
		return;
	if (oneway) {
		add_oneway_calls(step, call.handle);
		return;
	}
	call.code = ++model->last_code;
	call.flags = choose_flags();
	generate_parcel(step, &call);
}

static void add_reply(struct step *step)
{
	struct record reply = { .word = BC_REPLY, .code = ++model->last_code };

	reply.flags = choose_flags();
	if (should_corrupt()) {
		reply.flags |= ONE_OF(0, TF_ONE_WAY);
		reply.handle = ONE_OF(1, -1);
	}
	generate_parcel(step, &reply);
}

static void add_transaction(struct step *step)
{
	const struct frame *top = top_frame(get_thread_model());
	bool oneway = random_percent(model->config.oneway);

	if (should_corrupt() && random_percent(50)) {
		if (random_percent(50))
			add_reply(step);
		else
			add_call(step, oneway);
	} else if (!top) {
		if (random_percent(get_thread_model()->may_have_work ? 15 : 75))
			add_call(step, oneway);
	} else if (top->outgoing) {
		if (oneway && random_percent(20))
			add_call(step, true);
	} else if (random_percent(85)) {
		if (random_percent(model->config.nesting) && top->depth < 12)
			add_call(step, oneway && random_percent(50));
		else
			add_reply(step);
	}
}

static void choose_read(struct record *action)
{
	/* Beside a waiting sibling, a step may write or read, but not both. */
	if (random_percent(model->config.defer_percent) ||
	    (get_current_process()->waiter.tid && shared->step.count))
		return;
	action->read_capacity = 256;
	/* A return is written only while there is space for the largest, which is 76 bytes. */
	if (random_percent(model->config.small_reads))
		action->read_capacity =
			ONE_OF(4, 8, 72, 76, 79, 80, 80, 83, 84, 84, 88, 96, 100, 120);
	if (random_percent(model->config.small_reads) && random_percent(20))
		action->skip = ONE_OF(4, 8, 20);
	action->read_lost = !action->skip && should_corrupt() && random_percent(10);
}

void generate_write_read(struct step *step)
{
	struct record *action = &step->action;

	add_pending_commands(step);
	add_small_commands(step);
	if (random_percent(50))
		add_frees(step);
	add_transaction(step);
	if (random_percent(model->config.oneway) && random_percent(15))
		add_call(step, true);
	if (random_percent(25))
		add_frees(step);
	choose_read(action);

	if (!step->count || !should_corrupt())
		return;
	switch (random_below(8)) {
	case 0:
		action->resume = ONE_OF(1, 4, 12);
		break;
	case 1:
		action->cut = ONE_OF(1, 4, 6, 12);
		break;
	case 2:
		action->lost = ONE_OF(1, 4, 6, 12, 1000);
		break;
	}
}
