// SPDX-License-Identifier: GPL-2.0
/* C helpers for backports.rs. On the newest kernel, this file compiles to nothing. */
#include <linux/fs.h>
#include <linux/namei.h>
#include <linux/poll.h>
#include <linux/rcupdate.h>
#include <linux/smp.h>

#include "ffi.h"

#ifndef HAVE_CPU
u32 rbinder_nr_cpu_ids(void)
{
	return nr_cpu_ids;
}

u32 rbinder_current_cpu(void)
{
	return raw_smp_processor_id();
}
#endif

#ifndef HAVE_POLL_WAIT
void rbinder_poll_wait(struct file *file, struct wait_queue_head *head, poll_table *table)
{
	poll_wait(file, head, table);
}
#endif

#ifndef HAVE_RCU
void rbinder_rcu_read_lock(void)
{
	rcu_read_lock();
}

void rbinder_rcu_read_unlock(void)
{
	rcu_read_unlock();
}
#endif

#ifndef HAVE_START_CREATING
/* Returns a negative dentry for `name`. The directory stays locked only on success. */
struct dentry *rbinder_start_creating(struct dentry *parent, const char *name)
{
	struct inode *directory = d_inode(parent);
	struct dentry *dentry;

	inode_lock(directory);
	dentry = IS_DEADDIR(directory) ? ERR_PTR(-ENOENT) :
					 lookup_one_len(name, parent, strlen(name));
	if (!IS_ERR(dentry)) {
		if (d_is_negative(dentry))
			return dentry;
		dput(dentry);
		dentry = ERR_PTR(-EEXIST);
	}
	inode_unlock(directory);
	return dentry;
}
#endif

#ifndef HAVE_WARN_ON
bool rbinder_warn_on(bool condition)
{
	return WARN_ON(condition);
}
#endif
