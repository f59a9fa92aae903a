// SPDX-License-Identifier: GPL-2.0
/*
 * Compiled to assembly only. Each macro emits a Rust assertion, which fails the build if bindgen
 * and the C compiler disagree on a size or an offset.
 *
 * tests/rules/suite fails if Rust accesses a field that is not listed here.
 */
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/mm.h>
#include <linux/rtmutex.h>
#include <linux/sched.h>
#include <linux/seq_file.h>
#include <linux/shrinker.h>
#include <linux/tracepoint.h>
#include <linux/wait.h>

#define EMIT(text, value) asm volatile("\n.ascii \"->" text ", %c0);\"" : : "i"(value))
#define SIZE(type) EMIT("same_size!(" #type, sizeof(struct type))
#define FIELD(type, field) EMIT("same_offset!(" #type ", " #field, offsetof(struct type, field))

static __used void layout(void)
{
	EMIT("constant!(RT_MUTEX_SIZE", sizeof(struct rt_mutex));
	SIZE(address_space);
	FIELD(address_space, a_ops);
	FIELD(address_space, host);
	FIELD(dentry, d_inode);
	FIELD(dentry, d_sb);
	FIELD(dir_context, pos);
	FIELD(file, f_inode);
	FIELD(file, f_mapping);
	FIELD(file, private_data);
	SIZE(file_operations);
	FIELD(file_operations, compat_ioctl);
	FIELD(file_operations, flush);
	FIELD(file_operations, iterate_shared);
	FIELD(file_operations, llseek);
	FIELD(file_operations, mmap);
	FIELD(file_operations, open);
	FIELD(file_operations, owner);
	FIELD(file_operations, poll);
	FIELD(file_operations, read);
	FIELD(file_operations, release);
	FIELD(file_operations, unlocked_ioctl);
	SIZE(file_system_type);
	FIELD(file_system_type, fs_flags);
	FIELD(file_system_type, init_fs_context);
	FIELD(file_system_type, kill_sb);
	FIELD(file_system_type, name);
	FIELD(file_system_type, owner);
	SIZE(inode);
	FIELD(inode, i_ino);
	FIELD(inode, i_mapping);
	FIELD(inode, i_mode);
	FIELD(inode, i_private);
	FIELD(inode, i_rwsem);
	FIELD(inode, i_sb);
	SIZE(inode_operations);
	FIELD(inode_operations, lookup);
	FIELD(inode_operations, rename);
	FIELD(inode_operations, unlink);
	SIZE(miscdevice);
	FIELD(miscdevice, fops);
	FIELD(miscdevice, minor);
	FIELD(miscdevice, name);
	FIELD(sched_entity, sum_exec_runtime);
	FIELD(seq_file, private);
	FIELD(shrink_control, nr_to_scan);
	FIELD(shrinker, private_data);
	FIELD(shrinker, scan_objects);
	SIZE(super_block);
	FIELD(super_block, s_blocksize);
	FIELD(super_block, s_blocksize_bits);
	FIELD(super_block, s_dev);
	FIELD(super_block, s_fs_info);
	FIELD(super_block, s_iflags);
	FIELD(super_block, s_magic);
	FIELD(super_block, s_op);
	FIELD(super_block, s_root);
	FIELD(super_block, s_time_gran);
	SIZE(super_operations);
	FIELD(super_operations, evict_inode);
	FIELD(super_operations, show_options);
	FIELD(super_operations, statfs);
	SIZE(task_struct);
	FIELD(task_struct, cred);
	FIELD(task_struct, flags);
	FIELD(task_struct, nivcsw);
	FIELD(task_struct, normal_prio);
	FIELD(task_struct, nvcsw);
	FIELD(task_struct, policy);
	FIELD(task_struct, prio);
	FIELD(task_struct, real_cred);
	FIELD(task_struct, se);
	FIELD(task_struct, start_time);
	FIELD(tracepoint, key);
	SIZE(vm_area_struct);
	FIELD(vm_area_struct, vm_file);
	FIELD(vm_area_struct, vm_mm);
	FIELD(vm_area_struct, vm_ops);
	FIELD(vm_area_struct, vm_pgoff);
	SIZE(vm_operations_struct);
	FIELD(vm_operations_struct, close);
	FIELD(vm_operations_struct, fault);
	SIZE(wait_queue_entry);
	SIZE(wait_queue_head);
}
