// SPDX-License-Identifier: GPL-2.0
/* Macros, inline functions and static data that have no Rust bindings. ffi.rs declares them. */
#include <linux/anon_inodes.h>
#include <linux/debugfs.h>
#include <linux/file.h>
#include <linux/fs_context.h>
#include <linux/fsnotify.h>
#include <linux/idr.h>
#include <linux/percpu.h>
#include <linux/ratelimit.h>
#include <linux/seq_file.h>
#include <linux/slab.h>

#include "compat/linux.h"
#include "ffi.h"

/* The module */

/* fput() defers the release of the file, and its module reference, until return to user space. */
int rbinder_pin_module_until_return(void)
{
	static const struct file_operations operations = { .owner = THIS_MODULE };
	struct file *pin = anon_inode_getfile("[pin]", &operations, NULL, O_RDONLY);

	if (IS_ERR(pin))
		return PTR_ERR(pin);
	fput(pin);
	return 0;
}

/* Counters and rate limits; the array sizes must match percpu.rs and log.rs. */

static DEFINE_PER_CPU(unsigned long[64], counters);

void rbinder_increment_counter(size_t counter)
{
	this_cpu_inc(counters[counter]);
}

unsigned long rbinder_read_counter(size_t counter, unsigned int cpu)
{
	return cpu_possible(cpu) ? READ_ONCE(per_cpu(counters, cpu)[counter]) : 0;
}

static DEFINE_PER_CPU(u64, last_number);

/* Returns a unique number above `lower_bound`. Its low bits are the id of the allocating CPU. */
u64 rbinder_next_sequence_number(u64 lower_bound)
{
	u64 cpu_mask = roundup_pow_of_two(nr_cpu_ids) - 1, number;

	preempt_disable();
	number = (max(lower_bound, __this_cpu_read(last_number)) | cpu_mask) + 1 +
		 smp_processor_id();
	__this_cpu_write(last_number, number);
	preempt_enable();
	return number;
}

u64 rbinder_find_highest_sequence_number(void)
{
	unsigned int cpu;
	u64 highest = 0;

	for_each_possible_cpu(cpu)
		highest = max(highest, READ_ONCE(per_cpu(last_number, cpu)));
	return highest;
}

static struct ratelimit_state limits[32] = {
	[0 ... 31] = RATELIMIT_STATE_INIT(limits, DEFAULT_RATELIMIT_INTERVAL,
					  DEFAULT_RATELIMIT_BURST),
};

bool rbinder_may_log(size_t index)
{
	return ___ratelimit(&limits[index], KBUILD_MODNAME);
}

/* Filesystems */

DEFINE_IDA(rbinder_minors);

/* fs.rs has its own copy of this structure. */
static_assert(sizeof(struct fs_context_operations) == 6 * sizeof(long));
static_assert(offsetof(struct fs_context_operations, free) == 0);
static_assert(offsetof(struct fs_context_operations, parse_param) == 2 * sizeof(long));
static_assert(offsetof(struct fs_context_operations, get_tree) == 4 * sizeof(long));
static_assert(offsetof(struct fs_context_operations, reconfigure) == 5 * sizeof(long));

void rbinder_init_context(struct fs_context *fc, const void *operations, void *private)
{
	fc->ops = operations;
	fc->fs_private = private;
}

void *rbinder_get_context_private(struct fs_context *fc)
{
	return fc->fs_private;
}

struct dentry *rbinder_get_context_root(struct fs_context *fc)
{
	return fc->root;
}

const char *rbinder_get_parameter_key(struct fs_parameter *parameter)
{
	return parameter->key;
}

const char *rbinder_get_parameter_string(struct fs_parameter *parameter)
{
	return parameter->type == fs_value_is_string ? parameter->string : NULL;
}

void rbinder_set_inode_operations(struct inode *inode, const struct inode_operations *operations)
{
	inode->i_op = operations;
}

void rbinder_set_file_operations(struct inode *inode, const struct file_operations *operations)
{
	inode->i_fop = operations;
}

void rbinder_chown_to_namespace_root(struct inode *inode)
{
	kuid_t uid = make_kuid(inode->i_sb->s_user_ns, 0);
	kgid_t gid = make_kgid(inode->i_sb->s_user_ns, 0);

	inode->i_uid = uid_valid(uid) ? uid : GLOBAL_ROOT_UID;
	inode->i_gid = gid_valid(gid) ? gid : GLOBAL_ROOT_GID;
}

void rbinder_add_link(struct inode *dir)
{
	guard(rwsem_write)(&dir->i_rwsem);
	inc_nlink(dir);
}

const char *rbinder_get_dentry_name(struct dentry *dentry)
{
	return dentry->d_name.name;
}

void rbinder_dget(struct dentry *dentry)
{
	dget(dentry);
}

void rbinder_fsnotify_create(struct inode *dir, struct dentry *dentry)
{
	fsnotify_create(dir, dentry);
}

bool rbinder_emit_dots(struct file *file, struct dir_context *ctx)
{
	return dir_emit_dots(file, ctx);
}

bool rbinder_emit_file(struct dir_context *ctx, const char *name, int length, u64 ino)
{
	return dir_emit(ctx, name, length, ino, DT_REG);
}

struct dentry *rbinder_debugfs_create_dir(const char *name, struct dentry *parent)
{
	return debugfs_create_dir(name, parent);
}

struct dentry *rbinder_debugfs_create_file(const char *name, struct dentry *parent, void *data,
				    const struct file_operations *operations)
{
	return debugfs_create_file_unsafe(name, 0444, parent, data, operations);
}

/*
 * Writes the only record of a single_open() file. After an overflow, seq_read() would generate the
 * text again for each doubling of its buffer. So this sets the buffer as single_open_size() does.
 */
int rbinder_set_contents(struct seq_file *file, const u8 *text, size_t len)
{
	if (len >= file->size) {
		char *buffer = kvmalloc(len + 1, GFP_KERNEL_ACCOUNT);

		if (!buffer)
			return -ENOMEM;
		kvfree(file->buf);
		file->buf = buffer;
		file->size = len + 1;
	}
	seq_write(file, text, len);
	return 0;
}

bool rbinder_is_unlinked(struct file *file)
{
	return d_unlinked(file->f_path.dentry);
}

void rbinder_debugfs_remove(struct dentry *dentry)
{
	debugfs_remove(dentry);
}
