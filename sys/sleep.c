// SPDX-License-Identifier: GPL-2.0
/* Sleep and wakeup helpers that have no Rust bindings. ffi.rs declares them. */
#include <linux/cgroup.h>
#include <linux/poll.h>
#include <linux/sched/clock.h>
#include <linux/sched/isolation.h>
#include <linux/sched/signal.h>
#include <linux/sched/stat.h>
#include <linux/sched/topology.h>
#include <linux/slab.h>
#include <linux/workqueue.h>

#include "compat/wake_flags.h"
#include "ffi.h"

void rbinder_prepare_to_sleep(void)
{
	__set_current_state(TASK_INTERRUPTIBLE | TASK_FREEZABLE);
}

/* wchan shows these two functions. The barrier prevents a tail call, which would hide them. */
noinline void binder_sleep(void)
{
	schedule();
	barrier();
}

noinline long binder_sleep_for(long timeout)
{
	long remaining = schedule_timeout(timeout);

	barrier();
	return remaining;
}

/* Both are RCU read-side critical sections, so no task is freed before rbinder_end_wake(). */
void rbinder_begin_wake(void)
{
	if (IS_ENABLED(CONFIG_PREEMPT_RT))
		rcu_read_lock();
	else
		preempt_disable();
}

/* WakeMode, of wait.rs. */
enum { WAKE_ASYNC = 0, WAKE_SYNC = 1, WAKE_HANDOFF_CALL = 2, WAKE_HANDOFF_REPLY = 3 };

/*
 * The cpusets of cgroup v1 can turn load balancing off without isolating a CPU. struct cpuset is
 * private, so this calls the read handler of the root's sched_load_balance, whose name is ABI.
 */
static bool is_root_cpuset_balanced(void)
{
#ifdef CONFIG_CPUSETS
	static struct cftype *cached_file;
	struct cgroup_subsys_state *css;
	struct cftype *file = READ_ONCE(cached_file);

	if (cgroup_subsys_on_dfl(cpuset_cgrp_subsys))
		return true;
	guard(rcu)();
	for (css = rcu_dereference(current->cgroups)->subsys[cpuset_cgrp_id]; css->parent;)
		css = css->parent;
	if (!file) {
		file = css->ss->legacy_cftypes;
		while (file && file->name[0] && strcmp(file->name, "sched_load_balance"))
			file++;
		WRITE_ONCE(cached_file, file);
	}
	return file && file->read_u64 && file->read_u64(css, file);
#else
	return true;
#endif
}

/*
 * Whether neither `current` nor `task` can starve the other on this CPU. That requires equal
 * weights, so that they alternate at each slice, and a load balancer to separate them.
 */
static bool may_share_cpu(struct task_struct *task)
{
	if (current->policy != SCHED_NORMAL || current->prio < MAX_RT_PRIO)
		return false;
	if (READ_ONCE(task->policy) != SCHED_NORMAL || READ_ONCE(task->prio) != current->prio)
		return false;
#ifdef CONFIG_CGROUP_SCHED
	if (READ_ONCE(task->sched_task_group) != READ_ONCE(current->sched_task_group))
		return false;
#endif
	return single_task_running() && !cpu_is_isolated(raw_smp_processor_id()) &&
	       is_root_cpuset_balanced();
}

static int get_wake_flags(struct task_struct *task, unsigned int mode)
{
	bool is_handoff = mode == WAKE_HANDOFF_CALL ||
			  (mode == WAKE_HANDOFF_REPLY && task_cpu(task) == raw_smp_processor_id());

	if (is_handoff && may_share_cpu(task))
		return WF_SYNC | WF_CURRENT_CPU;
	return mode == WAKE_ASYNC ? 0 : WF_SYNC;
}

void rbinder_end_wake(struct task_struct *task, unsigned int mode)
{
	struct wait_queue_entry entry __uninitialized;

	/* Only this exported function takes WF_ flags. */
	entry.private = task;
	if (task)
		default_wake_function(&entry, TASK_INTERRUPTIBLE, get_wake_flags(task, mode), NULL);
	if (IS_ENABLED(CONFIG_PREEMPT_RT))
		rcu_read_unlock();
	else
		preempt_enable();
}

void rbinder_cond_resched(void)
{
	cond_resched();
}

struct sync_work {
	struct work_struct work;
	void (*function)(void *data);
	void *data;
};

static void binder_work(struct work_struct *work)
{
	struct sync_work *request = container_of(work, struct sync_work, work);

	request->function(request->data);
}

void rbinder_run_on_worker(void (*function)(void *data), void *data)
{
	struct sync_work request = { .function = function, .data = data };

	INIT_WORK_ONSTACK(&request.work, binder_work);
	schedule_work(&request.work);
	flush_work(&request.work);
	destroy_work_on_stack(&request.work);
}

void rbinder_init_wait_queue(struct wait_queue_head *head)
{
	init_waitqueue_head(head);
}

struct poll_queue {
	struct wait_queue_head head;
	struct rcu_head rcu;
};

struct wait_queue_head *rbinder_new_poll_queue(void)
{
	struct poll_queue *queue = kmalloc(sizeof(*queue), GFP_KERNEL_ACCOUNT);

	if (!queue)
		return NULL;
	init_waitqueue_head(&queue->head);
	return &queue->head;
}

bool rbinder_has_waiters(struct wait_queue_head *head)
{
	return wq_has_sleeper(head);
}

void rbinder_free_poll_queue(struct wait_queue_head *head)
{
	struct poll_queue *queue = container_of(head, struct poll_queue, head);

	/* This is wake_up_pollfree(), which not every kernel exports. */
	__wake_up(head, TASK_NORMAL, 0, poll_to_key(EPOLLHUP | POLLFREE));
	/* A task inside poll() or select() stays on the queue, so it must not be freed. */
	if (!WARN_ON_ONCE(waitqueue_active(head)))
		kfree_rcu(queue, rcu);
}

bool rbinder_can_choose_cpu(void)
{
	return WF_CURRENT_CPU && num_possible_cpus() > 1;
}

bool rbinder_are_cpus_symmetric(void)
{
	unsigned int cpu;

#ifdef CONFIG_X86
	/* With SMT, the kernel gives performance cores and efficiency cores the same capacity. */
	if (boot_cpu_has(X86_FEATURE_HYBRID_CPU))
		return false;
#endif
#ifdef X86_FEATURE_AMD_HTR_CORES
	if (boot_cpu_has(X86_FEATURE_AMD_HTR_CORES))
		return false;
#endif
	for_each_online_cpu(cpu)
		if (arch_scale_cpu_capacity(cpu) != SCHED_CAPACITY_SCALE)
			return false;
	return true;
}

u64 rbinder_local_clock(void)
{
	return local_clock();
}
