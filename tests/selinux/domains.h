/* SPDX-License-Identifier: GPL-2.0 */
/* Actors in the domains of policy.conf. */
#ifndef DOMAINS_H
#define DOMAINS_H

#include "../platform/support/logs.h"
#include "files.h"

static inline void set_enforcing(bool enforcing)
{
	write_file(enforcing ? "1" : "0", "/sys/fs/selinux/enforce");
}

static inline void enter_domain(const char *domain)
{
	write_file(format("u:r:%s", domain), "/proc/self/attr/current");
}

/* Also turns enforcement on, whatever an earlier test left. */
static inline struct binder *new_process_in(const char *domain)
{
	struct binder *process = new_child(MAIN_PROCESS);

	set_enforcing(true);
	enter_domain(domain);
	binder_attach(process, binder_device, 0, DEFAULT_MAP_SIZE);
	return process;
}

static inline struct binder *new_manager_in(const char *domain, uint32_t flags)
{
	struct binder *manager = new_process_in(domain);

	become_manager_with(manager, 0, 0, flags);
	command(manager, BC_ENTER_LOOPER);
	return manager;
}

#endif
