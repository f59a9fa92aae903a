// SPDX-License-Identifier: GPL-2.0
/* Task, scheduler and namespace helpers that have no Rust bindings. ffi.rs declares them. */
#include <linux/cgroup.h>
#include <linux/hash.h>
#include <linux/ipc_namespace.h>
#include <linux/pid_namespace.h>
#include <linux/rtmutex.h>
#include <linux/sched/signal.h>
#include <linux/user_namespace.h>
#include <uapi/linux/sched/types.h>

#include "compat/linux.h"
#include "ffi.h"

/* Scheduling */

/* With PREEMPT_RT, the holder of a SchedLock takes sleeping spinlocks, so it stays preemptible. */
static void disable_preemption(void)
{
	if (!IS_ENABLED(CONFIG_PREEMPT_RT))
		preempt_disable();
}

static void enable_preemption(void)
{
	if (!IS_ENABLED(CONFIG_PREEMPT_RT))
		preempt_enable();
}

void rbinder_init_sched_lock(void *sched_lock)
{
	rt_mutex_init(sched_lock);
}

void rbinder_sched_lock(void *lock)
{
	rt_mutex_lock(lock);
	disable_preemption();
}

bool rbinder_sched_trylock(void *lock)
{
	if (!rt_mutex_trylock(lock))
		return false;
	disable_preemption();
	return true;
}

void rbinder_sched_unlock(void *lock)
{
	rt_mutex_unlock(lock);
	enable_preemption();
}

void rbinder_get_attributes(struct task_struct *task, struct sched_attributes *attributes)
{
	guard(raw_spinlock_irqsave)(&task->pi_lock);
	*attributes = (struct sched_attributes){
		.policy = task->policy,
		.real_time = task->rt_priority,
		.nice = task_nice(task),
		.resets_on_fork = task->sched_reset_on_fork,
		.effective_prio = task->prio,
		.timer_slack = task->timer_slack_ns,
	};
}

/* The caller holds a SchedLock. */
void rbinder_set_attributes(struct task_struct *task, const struct sched_attributes *desired)
{
	bool was_real_time = READ_ONCE(task->rt_priority), has_failed;
	int nice = clamp(desired->nice, MIN_NICE, MAX_NICE);
	struct sched_attr attr = {
		.sched_policy = desired->policy,
		.sched_priority = desired->real_time,
		/* A higher nice value is set below, with preemption disabled again. */
		.sched_nice = min(nice, task_nice(task)),
		.sched_flags = desired->resets_on_fork ? SCHED_FLAG_RESET_ON_FORK : 0,
		.sched_runtime = task->se.custom_slice ? task->se.slice : 0,
	};

	if (!desired->real_time && desired->policy == READ_ONCE(task->policy) &&
	    desired->resets_on_fork == task->sched_reset_on_fork) {
		set_user_nice(task, nice);
		return;
	}
	/* sched_setattr_nocheck() takes a mutex if the task has just become SCHED_DEADLINE. */
	enable_preemption();
	might_sleep();
	has_failed = sched_setattr_nocheck(task, &attr);
	disable_preemption();
	if (has_failed)
		return;
	set_user_nice(task, nice);
	if (was_real_time && !desired->real_time && desired->timer_slack) {
		guard(task_lock)(task);
		task->timer_slack_ns = desired->timer_slack;
	}
}

/*
 * A real-time task in a group without real-time runtime never runs again. sched_setattr() returns
 * -EPERM for that, but the only exported variant, sched_setattr_nocheck(), skips the check. struct
 * task_group is private and sched_group_rt_runtime() is not exported, so this calls the read
 * handler of cpu.rt_runtime_us, whose name is ABI.
 *
 * cgroup_mutex, which protects ss->cfts, is exported only with lockdep. The walk does not need it,
 * because it stops at that file. The file and all entries before it are registered at boot and
 * never removed. Android's modules can add and remove entries, but only after it.
 */
bool rbinder_has_rt_runtime(struct task_struct *task)
{
#ifdef CONFIG_RT_GROUP_SCHED
	struct cgroup_subsys_state *css;
	struct cftype *files, *file;

	/*
	 * NULL in the root group, whose runtime cannot be 0, and for every task with
	 * rt_group_sched=0, where the file does not exist and the walk would not stop early.
	 */
	if (!READ_ONCE(task->rt.parent))
		return true;
	guard(rcu)();
	css = rcu_dereference(task->cgroups)->subsys[cpu_cgrp_id];
	list_for_each_entry(files, &css->ss->cfts, node)
		for (file = files; file->name[0]; file++)
			if (file->read_s64 && !strcmp(file->name, "rt_runtime_us"))
				return file->read_s64(css, file);
#endif
	return true;
}

bool rbinder_is_in_fair_group(void)
{
#ifdef CONFIG_FAIR_GROUP_SCHED
	return current->normal_prio >= MAX_RT_PRIO && READ_ONCE(current->se.parent);
#else
	return false;
#endif
}

unsigned long rbinder_get_rlimit(struct task_struct *task, unsigned int resource)
{
	return task_rlimit(task, resource);
}

/* Names and ids */

void rbinder_get_task_name(struct task_struct *task, char *name, size_t size)
{
	strscpy_pad(name, task->comm, size);
}

void rbinder_get_group_name(struct pid *pid, char *name, size_t size)
{
	struct task_struct *leader;

	guard(rcu)();
	leader = pid_task(pid, PIDTYPE_TGID);
	if (leader)
		rbinder_get_task_name(leader, name, size);
}

/* Returns 1 if the thread group is frozen, 2 if all its threads are stopped, and otherwise 0. */
int rbinder_get_stop_state(struct pid *pid)
{
	struct task_struct *leader, *task;
	int stop_state = 0;

	guard(rcu)();
	leader = pid_task(pid, PIDTYPE_TGID);
	if (!leader)
		return 0;
	for_each_thread(leader, task) {
		if (task->flags & PF_EXITING)
			continue;
		/* The freezers of cgroup v2 and v1. */
		if (READ_ONCE(task->jobctl) & JOBCTL_TRAP_FREEZE ||
		    READ_ONCE(task->__state) & TASK_FROZEN)
			return 1;
		if (!task_is_stopped_or_traced(task))
			return 0;
		stop_state = 2;
	}
	return stop_state;
}

/*
 * Returns false if the process is younger than `age_ms` by over a second, as it has then reused the
 * pid. `age_ms` comes from jiffies, which lags while the timekeeping CPU does not run.
 */
bool rbinder_find_name(pid_t tgid, u64 age_ms, char *name, size_t size)
{
	struct task_struct *leader;

	guard(rcu)();
	leader = pid_task(find_pid_ns(tgid, &init_pid_ns), PIDTYPE_TGID);
	if (!leader ||
	    ktime_get_ns() - leader->start_time + NSEC_PER_SEC < age_ms * NSEC_PER_MSEC)
		return false;
	rbinder_get_task_name(leader, name, size);
	return true;
}

/* The caller holds rcu_read_lock(). */
struct task_struct *rbinder_find_task(pid_t tid)
{
	return pid_task(find_pid_ns(tid, &init_pid_ns), PIDTYPE_PID);
}

struct pid *rbinder_get_thread_group(void)
{
	return get_pid(task_tgid(current));
}

void rbinder_get_pid(struct pid *pid)
{
	get_pid(pid);
}

/* Returns 0 for a thread group that has exited, as its pid may have been reused. */
pid_t rbinder_get_visible_pid(struct pid *pid)
{
	return pid_has_task(pid, PIDTYPE_TGID) ? pid_vnr(pid) : 0;
}

uid_t rbinder_get_visible_uid(uid_t uid)
{
	struct user_namespace *ns = current_user_ns();

	return ns == &init_user_ns ? uid : from_kuid(ns, KUIDT_INIT(uid));
}

pid_t rbinder_find_global_pid(pid_t pid)
{
	guard(rcu)();
	return pid_nr(find_vpid(pid));
}

bool rbinder_is_in_initial_pid_ns(void)
{
	return task_is_in_init_pid_ns(current);
}

/* Namespaces */

/*
 * Returns the global pid of the namespace's init, which is unique among live namespaces, with a
 * hash of its start time in the upper bits, or 0 if init has been reaped. The inode number is
 * unsuitable, as the next namespace reuses it. The caller holds rcu_read_lock().
 */
static u32 get_pid_namespace_id(struct pid_namespace *ns)
{
	const int pid_bits = order_base_2(PID_MAX_LIMIT);
	struct pid *pid = find_pid_ns(1, ns);
	struct task_struct *init = pid_task(pid, PIDTYPE_PID);

	return init ? hash_64(init->start_time, 32 - pid_bits) << pid_bits | pid_nr(pid) : 0;
}

pid_t rbinder_find_local_pid(pid_t global_pid, u32 *namespace_id)
{
	struct pid *pid;

	guard(rcu)();
	pid = find_pid_ns(global_pid, &init_pid_ns);
	if (!pid || !pid->level)
		return 0;
	*namespace_id = get_pid_namespace_id(ns_of_pid(pid));
	return pid->numbers[pid->level].nr;
}

pid_t rbinder_translate_pid(pid_t global_pid, u32 namespace_id)
{
	struct pid *pid;

	guard(rcu)();
	pid = find_pid_ns(global_pid, &init_pid_ns);
	for (unsigned int level = 1; pid && level <= pid->level; level++)
		if (get_pid_namespace_id(pid->numbers[level].ns) == namespace_id)
			return pid->numbers[level].nr;
	return 0;
}

/* Returns 0 for the initial namespace. */
u32 rbinder_get_ipc_namespace_id(bool must_be_privileged)
{
	struct ipc_namespace *ns = current->nsproxy->ipc_ns;

	if (!IS_ENABLED(CONFIG_IPC_NS) || ns->ns.inum == INITIAL_IPC_NS_INODE)
		return 0;
	return must_be_privileged && ns->user_ns != &init_user_ns ? 0 : ns->ns.inum;
}

/*
 * Returns 0 in the initial user namespace. Otherwise identifies the outermost namespace below that:
 * by its creator's uid, or by its inode number, in the upper half, if root has created it.
 */
u64 rbinder_get_user_namespace_owner(void)
{
	const struct user_namespace *ns = current_cred()->user_ns;

	if (!ns->level)
		return 0;
	while (ns->level > 1)
		ns = ns->parent;
	return __kuid_val(ns->owner) ?: (u64)ns->ns.inum << 32;
}
