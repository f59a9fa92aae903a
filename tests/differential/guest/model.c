// SPDX-License-Identifier: GPL-2.0
/* Updates the generator's model of the driver's state. */
#include <errno.h>
#include <string.h>

#include "model.h"

struct model *model;

static void mark_work(int process)
{
	for (int thread = 0; process >= 0 && process < PROCESSES && thread < THREADS; thread++)
		model->processes[process].threads[thread].may_have_work = true;
}

static void mark_work_everywhere(void)
{
	for (int process = 0; process < PROCESSES; process++)
		mark_work(process);
}

static void queue_command(struct pending_command command)
{
	struct process_model *process = get_process_model();

	if (process->pending_count < MAX_PENDING)
		process->pending[process->pending_count++] = command;
}

static void push_frame(struct frame frame)
{
	struct thread_model *thread = get_thread_model();

	if (thread->frame_count < MAX_FRAMES)
		thread->frames[thread->frame_count++] = frame;
}

/* Returns the peer of the top frame, if that is of the given kind, and drops the frame. */
static int pop_frame(bool outgoing)
{
	const struct frame *top = top_frame(get_thread_model());

	if (!top || top->outgoing != outgoing)
		return -1;
	get_thread_model()->frame_count--;
	return top->peer;
}

/* Removes the oldest send from the list. With none, an error belongs to a synchronous call. */
static bool pop_send(void)
{
	struct thread_model *thread = get_thread_model();
	bool call = !thread->send_count || thread->sends & 1;

	thread->sends >>= 1;
	thread->send_count -= thread->send_count > 0;
	return call;
}

int get_handle_owner(uint64_t handle)
{
	if (!handle)
		return model->manager;
	return handle < HANDLES ? get_process_model()->handles[handle].owner : -1;
}

static void model_death(int dead)
{
	memset(&model->processes[dead], 0, sizeof(model->processes[dead]));
	if (model->manager == dead)
		model->manager = -1;
	for (int process = 0; process < PROCESSES; process++)
		for (int handle = 0; handle < HANDLES; handle++)
			if (model->processes[process].handles[handle].owner == dead)
				model->processes[process].handles[handle].owner = -1;
}

void model_action(const struct record *action)
{
	switch (action->word) {
	case BINDER_WRITE_READ:
		get_thread_model()->may_have_work |= !action->read_capacity;
		break;
	case END_WAIT:
		get_thread_model()->may_have_work = true;
		break;
	case OPEN:
	case UNMAP:
		get_process_model()->is_unmapped = !action->size;
		break;
	case CLOSE:
	case EXIT:
		model_death(shared->step.process);
		mark_work_everywhere();
		break;
	case BINDER_THREAD_EXIT:
		memset(get_thread_model(), 0, sizeof(struct thread_model));
		mark_work_everywhere();
		break;
	case BINDER_GET_EXTENDED_ERROR:
		get_thread_model()->failed = false;
		break;
	}
}

static void model_send(const struct record *command)
{
	struct thread_model *thread = get_thread_model();
	const struct frame *top = top_frame(thread);
	int peer = is_reply(command->word) ? pop_frame(false) : get_handle_owner(command->handle);
	int depth = top ? top->depth + 1 : 1;

	mark_work(peer);
	if (thread->send_count < 31)
		thread->sends |= is_synchronous_call(command) << thread->send_count++;
	if (!is_synchronous_call(command))
		return;
	model->chain_depths[command->code % COUNT(model->chain_depths)] = depth;
	push_frame((struct frame){ .outgoing = true, .peer = peer, .depth = depth });
}

void model_command(const struct record *command)
{
	struct handle *handle = &get_process_model()->handles[(uint64_t)command->handle % HANDLES];

	switch (command->word) {
	case BC_ACQUIRE:
		handle->strong++;
		break;
	case BC_INCREFS:
		handle->weak++;
		break;
	case BC_RELEASE:
	case BC_DECREFS:
		handle->strong -= command->word == BC_RELEASE && handle->strong;
		handle->weak -= command->word == BC_DECREFS && handle->weak;
		if (!handle->strong && !handle->weak)
			handle->death = handle->freeze = 0;
		if (!handle->strong)
			mark_work(handle->owner);
		break;
	case BC_REQUEST_DEATH_NOTIFICATION:
		handle->death = handle->death ?: (uint64_t)command->cookie;
		break;
	case BC_CLEAR_DEATH_NOTIFICATION:
		handle->death *= handle->death != (uint64_t)command->cookie;
		break;
	case BC_REQUEST_FREEZE_NOTIFICATION:
		handle->freeze = command->cookie;
		break;
	case BC_CLEAR_FREEZE_NOTIFICATION:
		handle->freeze = 0;
		break;
	case BC_ENTER_LOOPER:
	case BC_REGISTER_LOOPER:
		get_thread_model()->looper = true;
		break;
	default:
		if (is_transaction(command->word))
			model_send(command);
	}
}

static void model_ioctl_result(const struct record *result)
{
	const struct record *action = &shared->step.action;

	if (action->word == BINDER_WRITE_READ && result->error == EAGAIN)
		get_thread_model()->may_have_work = false;
	if (result->error)
		return;
	if (action->word == BINDER_SET_CONTEXT_MGR || action->word == BINDER_SET_CONTEXT_MGR_EXT)
		model->manager = shared->step.process;
	if (action->word == BINDER_FREEZE) {
		model->processes[action->process].frozen = action->value;
		mark_work_everywhere();
	}
}

static void model_receive(const struct record *call)
{
	int depth = model->chain_depths[call->code % COUNT(model->chain_depths)];

	if (call->flags & TF_ONE_WAY)
		return;
	push_frame((struct frame){
		.accepts_files = call->flags & TF_ACCEPT_FDS,
		.peer = call->sender - 1, .depth = depth,
	});
	if (depth > model->deepest_chain)
		model->deepest_chain = depth;
}

/* Most handles are kept beyond the life of their buffer. */
static void model_handle(const struct record *object)
{
	struct handle *handle = &get_process_model()->handles[(uint64_t)object->handle % HANDLES];

	handle->owner = OWNER_OF(object->flags);
	if (!handle->weak && random_percent(50))
		queue_command((struct pending_command){ .word = BC_INCREFS,
							.handle = object->handle });
	if (!handle->strong && object->word == BINDER_TYPE_HANDLE && random_percent(80))
		queue_command((struct pending_command){ .word = BC_ACQUIRE,
							.handle = object->handle });
}

/* Returns the command that acknowledges the return `word`, or 0. */
static uint32_t get_ack_command(uint32_t word)
{
	switch (word) {
	case BR_INCREFS:
		return BC_INCREFS_DONE;
	case BR_ACQUIRE:
		return BC_ACQUIRE_DONE;
	case BR_DEAD_BINDER:
		return BC_DEAD_BINDER_DONE;
	case BR_FROZEN_BINDER:
		return BC_FREEZE_NOTIFICATION_DONE;
	case BR_SPAWN_LOOPER:
		return BC_REGISTER_LOOPER;
	default:
		return 0;
	}
}

void model_result(const struct record *result)
{
	uint32_t ack = get_ack_command(result->word);

	if (ack)
		queue_command((struct pending_command){ .word = ack, .ptr = result->ptr,
							.cookie = result->cookie });
	switch (result->word) {
	case RESULT:
		model_ioctl_result(result);
		break;
	case BR_TRANSACTION:
	case BR_TRANSACTION_SEC_CTX:
		model_receive(result);
		break;
	case BR_DEAD_REPLY:
	case BR_FAILED_REPLY:
	case BR_FROZEN_REPLY:
		get_thread_model()->failed = true;
		if (pop_send())
			pop_frame(true);
		break;
	case BR_REPLY:
		pop_frame(true);
		break;
	case BR_TRANSACTION_COMPLETE:
	case BR_TRANSACTION_PENDING_FROZEN:
	case BR_ONEWAY_SPAM_SUSPECT:
		pop_send();
		break;
	case BINDER_TYPE_HANDLE:
	case BINDER_TYPE_WEAK_HANDLE:
		model_handle(result);
		break;
	}
}
