// SPDX-License-Identifier: GPL-2.0
/*
 * One server and `size` apps. The server has death notifications on 100 nodes of each app, and each
 * app has refs to 100 of the server's. An operation is one app's session: it is thawed, makes its
 * calls, is frozen, and may be killed.
 */
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "meter.h"
#include "service.h"

#define CALLS_PER_SESSION 20
#define CALLS_PER_OBJECT 4
#define SESSIONS_PER_KILL 20

static struct app {
	pid_t pid;
	sem_t start, done;
} *apps;

static void exchange_objects(uint32_t handles[MAX_BATCH])
{
	static struct message request;
	struct parcel parcel = build_parcel(&request, MAX_BATCH);
	const struct binder_transaction_data *reply;

	for (size_t i = 0; i < MAX_BATCH; i++)
		request.objects[i] = build_local_object(i);
	transact(service, LINK_TO_DEATH, &parcel);
	parcel = build_parcel(&request, 0);
	reply = conn_call(&client, service, CREATE_NODES, &parcel);
	for (size_t i = 0; i < MAX_BATCH; i++) {
		handles[i] = get_message(reply)->objects[i].handle;
		conn_acquire(&client, handles[i]);
	}
	conn_put(&client, BC_FREE_BUFFER, &reply->data.ptr.buffer);
	conn_flush(&client);
}

static void make_calls(const uint32_t handles[MAX_BATCH])
{
	static struct message request;

	for (int i = 0; i < CALLS_PER_SESSION; i++) {
		struct parcel parcel = build_parcel(&request, i % CALLS_PER_OBJECT == 0);

		request.word++;
		request.objects[0] = build_local_object(random() % MAX_BATCH);
		expect(transact(handles[random() % MAX_BATCH], ECHO, &parcel) == request.word);
	}
}

static _Noreturn void run_app(struct app *app)
{
	uint32_t handles[MAX_BATCH];

	srandom(app - apps);
	connect_to(0);
	exchange_objects(handles);
	for (;;) {
		CHECK_SYSCALL(sem_post(&app->done));
		CHECK_SYSCALL(sem_wait(&app->start));
		make_calls(handles);
	}
}

static void set_frozen(const struct app *app, bool is_frozen)
{
	struct binder_freeze_info request = { .pid = app->pid, .enable = is_frozen };

	CHECK_SYSCALL(ioctl(client.fd, BINDER_FREEZE, &request));
}

static void run_session(void)
{
	static long session_count;
	struct app *app = &apps[session_count++];

	set_frozen(app, false);
	CHECK_SYSCALL(sem_post(&app->start));
	CHECK_SYSCALL(sem_wait(&app->done));
	set_frozen(app, true);
	if (session_count % SESSIONS_PER_KILL == 0) {
		CHECK_SYSCALL(kill(app->pid, SIGKILL));
		yield_until_idle();
	}
}

void measure_many_apps(const struct workload *workload)
{
	expect(workload->warm_up + workload->count <= workload->size);
	apps = map_shared_memory(workload->size * sizeof(*apps));
	start_context_manager();
	start_server(SYSTEM);
	for (struct app *app = apps; app < apps + workload->size; app++) {
		pid_t pid;

		CHECK_SYSCALL(sem_init(&app->start, true, 0));
		CHECK_SYSCALL(sem_init(&app->done, true, 0));
		pid = CHECK_SYSCALL(fork());
		if (!pid)
			run_app(app);
		app->pid = pid;
		CHECK_SYSCALL(sem_wait(&app->done));
	}
	connect_to(0);
	for (long i = 0; i < workload->size; i++)
		set_frozen(&apps[i], true);
	wait_until_idle();
	measure(workload, run_session);
}
