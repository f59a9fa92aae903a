/* SPDX-License-Identifier: GPL-2.0 */
/* A thread's policy and priority: a nice value, or a real-time priority. */
#ifndef SCHEDULING_H
#define SCHEDULING_H

#include <sched.h>
#include <sys/resource.h>

#include "fixture.h"

/* Android's additions to a node's flags. The policies have the scheduler's numbers. */
#define MINIMUM(policy, priority) ((policy) << 9 | ((priority) & 0xff))
#define NO_MINIMUM 0x7f
#define INHERIT_RT 0x800

/* Skips the test on mainline's C driver. */
void require_policy_inheritance(void);

/* The argument of sched_setattr(), which the C library may not define. */
struct sched_attributes {
	uint32_t size, policy;
	uint64_t flags;
	int32_t nice;
	uint32_t real_time;
	uint64_t runtime, deadline, period;
};

void set_policy(pid_t tid, int policy, int real_time);

void set_priority(struct binder *thread, int policy, int priority);
/* Does not switch to `thread`, which may be blocked. */
void check_priority(struct binder *thread, int policy, int priority);

/* Sets RLIMIT_RTPRIO and RLIMIT_NICE, and drops CAP_SYS_NICE. */
void limit_priority(struct binder *process, rlim_t real_time, rlim_t nice_limit);
/* The RLIMIT_NICE that allows this nice value. */
#define NICE_RLIMIT(nice) (20 - (nice))

/* A context manager that opens the device at this priority, which becomes its default priority. */
struct binder *new_manager_at(int policy, int priority, uint32_t object_flags);
struct binder *new_client_at(int policy, int priority);

struct priority {
	int policy, value;
};

#define NORMAL(nice) ((struct priority){ SCHED_OTHER, nice })
#define BATCH(nice) ((struct priority){ SCHED_BATCH, nice })
#define IDLE(nice) ((struct priority){ SCHED_IDLE, nice })
#define FIFO(level) ((struct priority){ SCHED_FIFO, level })
#define RR(level) ((struct priority){ SCHED_RR, level })

/* A context manager with a default priority of NORMAL(3). */
struct binder *new_server(uint32_t object_flags);
/* Asserts that `server` runs at `inherited` for `caller`, and at NORMAL(3) after the reply. */
void check_inherited(struct binder *server, struct priority caller, struct priority inherited);

#ifndef INSIDE_LIBRARY
#define check_inherited(...) STEP(check_inherited(__VA_ARGS__))
#define check_priority(...) STEP(check_priority(__VA_ARGS__))
#endif

#endif
