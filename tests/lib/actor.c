// SPDX-License-Identifier: GPL-2.0
/*
 * The scenario's body is a coroutine on a shared stack. Each actor also has a private stack, on
 * which it waits until it is `current`, and runs callbacks that cannot run on the shared stack.
 */
#define INSIDE_LIBRARY
#include "actor.h"

#include <linux/sched.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <ucontext.h>

struct actor {
	struct binder binder;
	struct actor *parent;
	pid_t pid, tid;
	sem_t runnable;
	ucontext_t private_context;
	/* Runs on the private stack after the body has switched away. Must call wake_current(). */
	void (*callback)(struct actor *self);
	/* The ioctl that the actor is blocked in. */
	uint32_t request;
	void *argument;
	struct binder_write_read read;
	int status;
};

static struct scenario_state {
	ucontext_t body_context;
	struct actor *current;
	bool is_finished;
	size_t actor_count;
	/* Index 0 is MAIN_PROCESS. */
	struct actor actors[64];
	_Alignas(16) uint8_t stack[1024 * 1024];
} *scenario;

int *get_errno_location(void)
{
	return &errno;
}

static struct actor *get_actor(struct binder *binder)
{
	return binder ? (struct actor *)binder : scenario->actors;
}

static void wake_current(struct actor *self __attribute__((unused)))
{
	SYS(sem_post(&scenario->current->runnable));
}

/* Returns only in MAIN_PROCESS, when the body has finished. */
static void *run_actor_loop(void *actor)
{
	struct actor *self = actor;

	for (;;) {
		SYS(TEMP_FAILURE_RETRY(sem_wait(&self->runnable)));
		SYS(swapcontext(&self->private_context, &scenario->body_context));
		if (scenario->is_finished)
			return NULL;
		self->callback(self);
	}
}

static void switch_with_callback(struct actor *next, void (*callback)(struct actor *self))
{
	struct actor *self = scenario->current;
	struct site step = get_last_step();

	self->callback = callback;
	scenario->current = next;
	SYS(swapcontext(&scenario->body_context, &self->private_context));
	set_last_step(step);
}

void switch_to(struct binder *actor)
{
	if (get_actor(actor) != scenario->current)
		switch_with_callback(get_actor(actor), wake_current);
}

static struct actor *new_actor(void)
{
	struct actor *actor = &scenario->actors[scenario->actor_count++];

	CHECK_OP(scenario->actor_count, <=, ARRAY_SIZE(scenario->actors));
	SYS(sem_init(&actor->runnable, true, 0));
	actor->binder = (struct binder){ .fd = -1, .enter = switch_to };
	return actor;
}

static void (*scenario_body)(void);

static void run_scenario_body(void)
{
	scenario_body();
	switch_to(MAIN_PROCESS);
	scenario->is_finished = true;
}

void run_scenario(void (*body)(void))
{
	scenario = (void *)SYS(mmap(NULL, sizeof(*scenario), PROT_READ | PROT_WRITE,
				    MAP_SHARED | MAP_ANONYMOUS, -1, 0));
	scenario->current = new_actor();
	scenario->current->pid = scenario->current->tid = getpid();
	scenario_body = body;
	SYS(getcontext(&scenario->body_context));
	scenario->body_context.uc_stack.ss_sp = scenario->stack;
	scenario->body_context.uc_stack.ss_size = sizeof(scenario->stack);
	scenario->body_context.uc_link = &scenario->current->private_context;
	makecontext(&scenario->body_context, run_scenario_body, 0);
	wake_current(NULL);
	run_actor_loop(scenario->current);
}

static pid_t fork_with_pid(pid_t pid)
{
	struct clone_args args = {
		.exit_signal = SIGCHLD, .set_tid = ADDRESS(&pid), .set_tid_size = 1,
	};

	return syscall(SYS_clone3, &args, sizeof(args));
}

static void fork_actor(struct actor *self)
{
	struct actor *child = scenario->current;
	pid_t pid = SYS(child->pid ? fork_with_pid(child->pid) : fork());

	if (!pid) {
		binder_close_inherited();
		run_actor_loop(child);
	}
	child->pid = child->tid = pid;
	wake_current(self);
}

struct binder *new_child_with_pid(struct binder *parent, pid_t pid)
{
	struct actor *child = new_actor();

	switch_to(parent);
	child->parent = get_actor(parent);
	child->pid = pid;
	switch_with_callback(child, fork_actor);
	return &child->binder;
}

struct binder *new_child(struct binder *parent)
{
	return new_child_with_pid(parent, 0);
}

struct binder *new_process(void)
{
	struct binder *process = new_child(MAIN_PROCESS);

	binder_attach(process, binder_device, 0, DEFAULT_MAP_SIZE);
	return process;
}

struct binder *new_manager(void)
{
	struct binder *manager = new_process();

	become_manager(manager);
	command(manager, BC_ENTER_LOOPER);
	return manager;
}

static void start_actor_thread(struct actor *self)
{
	pthread_t thread;

	CHECK_EQ(pthread_create(&thread, NULL, run_actor_loop, scenario->current), 0);
	wake_current(self);
}

struct binder *new_thread(struct binder *sibling)
{
	struct actor *thread = new_actor();

	switch_to(sibling);
	thread->parent = get_actor(sibling)->parent;
	thread->pid = get_actor_pid(sibling);
	thread->binder.fd = sibling->fd;
	thread->binder.map = sibling->map;
	thread->binder.map_size = sibling->map_size;
	switch_with_callback(thread, start_actor_thread);
	thread->tid = gettid();
	return &thread->binder;
}

pid_t get_actor_pid(struct binder *actor)
{
	return get_actor(actor)->pid;
}

pid_t get_actor_tid(struct binder *actor)
{
	return get_actor(actor)->tid;
}

void kill_process(struct binder *actor)
{
	switch_to(&get_actor(actor)->parent->binder);
	SYS(kill(get_actor_pid(actor), SIGKILL));
	SYS(TEMP_FAILURE_RETRY(waitpid(get_actor_pid(actor), NULL, 0)));
}

static void run_ioctl(struct actor *self)
{
	wake_current(self);
	self->status = ioctl(self->binder.fd, self->request, self->argument) < 0 ? -errno : 0;
}

static void run_read(struct actor *self)
{
	struct binder *binder = &self->binder;

	run_ioctl(self);
	binder->unread_start = 0;
	binder->unread_end = self->read.read_consumed;
}

static void block_in_ioctl(struct binder *binder, uint32_t request, void *argument,
			   void (*callback)(struct actor *self))
{
	struct actor *actor = get_actor(binder);

	actor->request = request;
	actor->argument = argument;
	switch_with_callback(get_actor(MAIN_PROCESS), callback);
	wait_until_blocked(actor->tid);
}

void start_ioctl(struct binder *actor, uint32_t request, void *argument)
{
	switch_to(actor);
	block_in_ioctl(actor, request, argument, run_ioctl);
}

void start_read(struct binder *actor)
{
	struct binder_write_read *read = &get_actor(actor)->read;

	/* Also performs a thread's first read, which does not block. */
	expect_nothing(actor);
	*read = (struct binder_write_read){
		.read_size = sizeof(actor->unread), .read_buffer = ADDRESS(actor->unread),
	};
	block_in_ioctl(actor, BINDER_WRITE_READ, read, run_read);
}

int finish_ioctl(struct binder *actor)
{
	switch_to(actor);
	return get_actor(actor)->status;
}
