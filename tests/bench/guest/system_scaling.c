// SPDX-License-Identifier: GPL-2.0
/* The cost of an operation with `size` unrelated processes, files or threads in the system. */
#include <pthread.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "meter.h"
#include "service.h"

/* The kernel's default batch size for a shrinker. */
#define SHRINK_BATCH 128

static struct target {
	pid_t pid;
	uint32_t handle;
} targets[32], *next_target = targets;

/*
 * As on a phone, each app has a mapping, a node that the context manager references, and a looper.
 */
static void start_apps(long count)
{
	while (count--)
		start_server(SMALL);
}

static void measure_from_idle(const struct workload *workload, operation_fn *operation)
{
	wait_until_idle();
	measure(workload, operation);
}

static void kill_and_await_notification(void)
{
	const struct target *target = next_target++;
	binder_uintptr_t cookie;

	CHECK_SYSCALL(kill(target->pid, SIGKILL));
	memcpy(&cookie, conn_wait_for(&client, BR_DEAD_BINDER), sizeof(cookie));
	expect(cookie == target->handle);
	conn_put(&client, BC_DEAD_BINDER_DONE, &cookie);
	yield_until_idle();
}

void measure_death_with_apps(const struct workload *workload)
{
	size_t count = workload->warm_up + workload->count;

	expect(count <= ARRAY_SIZE(targets));
	start_context_manager();
	for (size_t i = 0; i < count; i++)
		targets[i].pid = start_server(SMALL);
	start_apps(workload->size);
	connect_to(count);
	for (size_t i = 0; i < count; i++) {
		targets[i].handle = look_up_server(i);
		conn_link_to_death(&client, targets[i].handle);
	}
	conn_put(&client, BC_ENTER_LOOPER, NULL);
	conn_flush(&client);
	measure_from_idle(workload, kill_and_await_notification);
}

static void freeze_and_thaw(void)
{
	struct binder_freeze_info request = { .pid = targets[0].pid, .enable = true };

	CHECK_SYSCALL(ioctl(client.fd, BINDER_FREEZE, &request));
	request.enable = false;
	CHECK_SYSCALL(ioctl(client.fd, BINDER_FREEZE, &request));
}

void measure_freeze_with_apps(const struct workload *workload)
{
	start_context_manager();
	targets[0].pid = start_server(SMALL);
	start_apps(workload->size);
	connect_to(0);
	measure_from_idle(workload, freeze_and_thaw);
	call_echo();
}

static void run_app(void)
{
	pid_t app = CHECK_SYSCALL(fork());

	if (!app) {
		client = (struct connection){ .fd = open_binder(0) };
		register_service(&client);
		_exit(0);
	}
	wait_for_success(app);
	yield_until_idle();
}

void measure_app_lifecycle(const struct workload *workload)
{
	start_context_manager();
	start_apps(workload->size);
	measure_from_idle(workload, run_app);
}

/* Scans even if the count is 0, as the kernel would if a single page were reclaimable. */
static void count_and_scan(void)
{
	run_shrinker_count();
	run_shrinker_scan();
}

void measure_shrinker_with_files(const struct workload *workload)
{
	struct message request = { .word = 0x600d };
	struct parcel parcel = build_parcel(&request, 0);
	const struct message *held;

	set_file_limit(workload->size);
	start_context_manager();
	client = (struct connection){ .fd = open_binder(0) };
	held = get_message(conn_call(&client, 0, ECHO, &parcel));
	for (long i = 0; i < workload->size; i++)
		open_binder(0);

	open_shrinker(SHRINK_BATCH);
	/*
	 * The warm-up reclaims the context manager's unused page, which leaves only that of `held`.
	 */
	measure_from_idle(workload, count_and_scan);
	expect(held->word == request.word);
}

static void *poll_without_work(void *unused __attribute__((unused)))
{
	struct connection conn = { .fd = client.fd };
	struct epoll_event event;

	conn_put(&conn, BC_ENTER_LOOPER, NULL);
	conn_flush(&conn);
	CHECK_SYSCALL(epoll_wait(create_epoll(conn.fd), &event, 1, -1));
	errx(1, "a thread without work found the device readable");
}

/* Each thread, including the caller, has its own epoll instance. */
void measure_calls_with_pollers(const struct workload *workload)
{
	pthread_t thread;

	start_context_manager();
	start_server(BLOCKING);
	connect_to(0);
	create_epoll(client.fd);
	for (long i = 0; i < workload->size; i++)
		expect(pthread_create(&thread, NULL, poll_without_work, NULL) == 0);
	measure_from_idle(workload, call_echo);
}
