// SPDX-License-Identifier: GPL-2.0
/* Executes a step's action, and reports its result. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "model.h"

void report(const struct record *result)
{
	if (shared->ending)
		return;
	print_result(result);
	if (shared->mode == GENERATE)
		model_result(result);
}

static void limit_files(int count)
{
	struct rlimit limit;

	shared->has_limited_files = true;
	getrlimit(RLIMIT_NOFILE, &limit);
	limit.rlim_cur = DEVICE_FD + 1 + count;
	if (setrlimit(RLIMIT_NOFILE, &limit))
		die("cannot limit files: %m");
}

/* The script may have used up the process's descriptors. */
int open_past_limit(const char *path)
{
	struct rlimit limit;
	int fd = open(path, O_RDONLY);

	if (fd >= 0 || errno != EMFILE || getrlimit(RLIMIT_NOFILE, &limit))
		return fd;
	setrlimit(RLIMIT_NOFILE, &(struct rlimit){ limit.rlim_max, limit.rlim_max });
	fd = open(path, O_RDONLY);
	setrlimit(RLIMIT_NOFILE, &limit);
	return fd;
}

static void list_files(void)
{
	uint64_t open_files = 0;

	for (int i = 0; i < MAX_RECEIVED_FILES; i++)
		open_files |= (uint64_t)(fcntl(DEVICE_FD + 1 + i, F_GETFD) >= 0) << i;
	REPORT(RESULT, .value = open_files);
}

static void open_device(struct process *process, size_t size)
{
	limit_files(MAX_RECEIVED_FILES);
	if (open("/dev/binder", O_RDWR | O_NONBLOCK) != DEVICE_FD)
		die("cannot open /dev/binder: %m");
	process->open = true;
	if (!size)
		return;
	process->map = mmap(NULL, size, PROT_READ, MAP_PRIVATE, DEVICE_FD, 0);
	process->map_size = size;
	if (process->map == MAP_FAILED)
		die("cannot map /dev/binder: %m");
}

static void unmap_device(struct process *process)
{
	if (process->map && munmap(process->map, process->map_size))
		die("cannot unmap /dev/binder: %m");
	process->map = NULL;
}

static int poll_device(void)
{
	struct pollfd request = { .fd = DEVICE_FD, .events = POLLIN | POLLOUT };

	if (poll(&request, 1, 0) < 0)
		die("cannot poll: %m");
	return request.revents;
}

/* The C driver defers a flush, and only a thread that has no work can observe its completion. */
static void flush_device(void)
{
	if (poll_device())
		return;
	/* Descriptor 0 is there whatever the limit on files. */
	if (dup2(DEVICE_FD, 0) || dup2(FIRST_FILE, 0))
		die("cannot flush: %m");
	while (shared->c_driver && !poll_device())
		sched_yield();
	REPORT(RESULT, .flags = poll_device());
}

union argument {
	uint32_t number;
	struct flat_binder_object object;
	struct binder_node_debug_info node;
	struct binder_node_info_for_ref ref;
	struct binder_freeze_info freeze;
	struct binder_frozen_status_info frozen;
	struct binder_extended_error error;
};

static void fill_argument(const struct record *action, union argument *argument)
{
	pid_t pid = shared->pids[(uint64_t)action->process % PROCESSES];

	switch (action->word) {
	case BINDER_SET_CONTEXT_MGR_EXT:
		argument->object = (struct flat_binder_object){
			.hdr.type = BINDER_TYPE_BINDER, .flags = action->flags,
			.binder = action->ptr, .cookie = action->cookie,
		};
		break;
	case BINDER_GET_NODE_DEBUG_INFO:
		argument->node.ptr = action->ptr;
		break;
	case BINDER_GET_NODE_INFO_FOR_REF:
		argument->ref.handle = action->handle;
		argument->ref.reserved2 = action->pad;
		break;
	case BINDER_FREEZE:
		argument->freeze =
			(struct binder_freeze_info){ pid, action->value, action->timeout };
		break;
	case BINDER_GET_FROZEN_INFO:
		argument->frozen =
			(struct binder_frozen_status_info){ pid, action->pad, action->pad };
		break;
	default:
		argument->number = action->count;
	}
}

static void report_argument(uint32_t request, const union argument *actual)
{
	switch (request) {
	case BINDER_VERSION:
		REPORT(RESULT, .value = actual->number);
		break;
	case BINDER_GET_NODE_DEBUG_INFO:
		REPORT(RESULT, .ptr = actual->node.ptr, .cookie = actual->node.cookie,
		       .strong = actual->node.has_strong_ref, .weak = actual->node.has_weak_ref);
		break;
	case BINDER_GET_NODE_INFO_FOR_REF:
		REPORT(RESULT, .handle = actual->ref.handle, .strong = actual->ref.strong_count,
		       .weak = actual->ref.weak_count);
		break;
	case BINDER_GET_FROZEN_INFO:
		REPORT(RESULT, .sync = actual->frozen.sync_recv,
		       .async = actual->frozen.async_recv);
		break;
	case BINDER_GET_EXTENDED_ERROR:
		/* Ids are each driver's own, so only whether there is one counts. */
		REPORT(RESULT, .error = -actual->error.param, .value = actual->error.command,
		       .count = actual->error.id != 0);
		break;
	default:
		REPORT(RESULT);
	}
}

static void record_freeze(const struct record *action, int error)
{
	struct process *target = &shared->processes[(uint64_t)action->process % PROCESSES];

	shared->thawed_by_failure = error == EAGAIN && target->frozen;
	if (!error || error == EAGAIN)
		target->frozen = !error && action->value;
}

static void issue_ioctl(const struct record *action)
{
	uint32_t request = action->word == RAW_IOCTL ? action->value : action->word;
	union argument argument = { .node = { 0 } }, *user_pointer;
	int error;

	fill_argument(action, &argument);
	user_pointer = with_unmapped_tail(&argument, _IOC_SIZE(request), action->lost);
	error = ioctl(DEVICE_FD, request, user_pointer) ? errno : 0;
	if (action->word == BINDER_FREEZE)
		record_freeze(action, error);
	if (error)
		REPORT(RESULT, .error = error);
	else
		report_argument(request, user_pointer);
}

void execute_step(const struct step *step)
{
	const struct record *action = &step->action;
	struct process *process = get_current_process();

	reset_memory();
	if (shared->mode == GENERATE)
		model_action(action);
	switch (action->word) {
	case BINDER_WRITE_READ:
		set_blocking(process, false);
		write_read(step);
		break;
	case WAIT:
		begin_wait(process, step->thread);
		break;
	case END_WAIT:
		end_wait(&process->waiter);
		break;
	case OPEN:
		open_device(process, action->size);
		break;
	case UNMAP:
		unmap_device(process);
		break;
	case FLUSH:
		flush_device();
		break;
	case CLOSE:
		unmap_device(process);
		close_range(DEVICE_FD, ~0U, 0);
		break;
	case EXIT:
		/* The actor exits after it has woken the next actor. */
		break;
	case POLL:
		REPORT(RESULT, .flags = poll_device());
		break;
	case LIMIT_FILES:
		limit_files(action->count);
		break;
	case LIST_FILES:
		list_files();
		break;
	case BINDER_SET_MAX_THREADS:
		process->has_pool |= action->count != 0;
		/* fall through */
	default:
		issue_ioctl(action);
	}
}
