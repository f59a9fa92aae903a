// SPDX-License-Identifier: GPL-2.0

//! Declarations of the C files here, and of kernel exports that have no bindings.
//!
//! `ffi.awk` generates a C header from them, so the build fails if a C definition differs.

// The kernel's structures contain empty ones in some configurations, which this lint rejects.
#![allow(improper_ctypes)]

use super::attributes::{NetlinkReport, SchedAttributes};
use kernel::{bindings::*, prelude::*};

pub(super) type FillSuperFn = unsafe extern "C" fn(*mut super_block, *mut fs_context) -> c_int;
pub(super) type WorkFn = unsafe extern "C" fn(*mut c_void);
pub(super) type IsolateFn = unsafe extern "C" fn(*mut c_void, *mut c_void);

extern "C" {
    #[cfg(MODULE)]
    pub(super) static mut __this_module: module;
    #[cfg(CONFIG_COMPAT)]
    pub(super) fn compat_ptr_ioctl(file: *mut file, command: c_uint, argument: c_ulong) -> c_long;
    pub(super) fn get_tree_nodev(fc: *mut fs_context, fill: FillSuperFn) -> c_int;

    pub(super) fn rbinder_prepare_to_sleep();
    pub(super) fn rbinder_cond_resched();
    pub(super) fn rbinder_run_on_worker(function: WorkFn, data: *mut c_void);
    pub(super) fn rbinder_begin_wake();
    pub(super) fn rbinder_end_wake(task: *mut task_struct, mode: c_uint);
    pub(super) fn rbinder_can_choose_cpu() -> bool;
    pub(super) fn rbinder_are_cpus_symmetric() -> bool;
    pub(super) fn rbinder_local_clock() -> u64;
    pub(super) fn binder_sleep();
    pub(super) fn binder_sleep_for(timeout: c_long) -> c_long;
    pub(super) fn rbinder_init_wait_queue(head: *mut wait_queue_head);
    pub(super) fn rbinder_new_poll_queue() -> *mut wait_queue_head;
    pub(super) fn rbinder_has_waiters(head: *mut wait_queue_head) -> bool;
    pub(super) fn rbinder_free_poll_queue(head: *mut wait_queue_head);
    pub(super) fn rbinder_init_sched_lock(lock: *mut c_void);
    pub(super) fn rbinder_sched_lock(lock: *mut c_void);
    pub(super) fn rbinder_sched_trylock(lock: *mut c_void) -> bool;
    pub(super) fn rbinder_sched_unlock(lock: *mut c_void);
    pub(super) fn rbinder_find_task(tid: pid_t) -> *mut task_struct;
    pub(super) fn rbinder_get_attributes(task: *mut task_struct, attributes: *mut SchedAttributes);
    pub(super) fn rbinder_set_attributes(
        task: *mut task_struct,
        attributes: *const SchedAttributes,
    );
    pub(super) fn rbinder_has_rt_runtime(task: *mut task_struct) -> bool;
    pub(super) fn rbinder_is_in_fair_group() -> bool;
    pub(super) fn rbinder_get_thread_group() -> *mut pid;
    pub(super) fn rbinder_get_pid(pid: *mut pid);
    pub(super) fn rbinder_get_visible_pid(pid: *mut pid) -> pid_t;
    pub(super) fn rbinder_get_group_name(pid: *mut pid, name: *mut c_char, size: usize);
    pub(super) fn rbinder_get_stop_state(pid: *mut pid) -> c_int;
    pub(super) fn rbinder_find_name(
        tgid: pid_t,
        age_ms: u64,
        name: *mut c_char,
        size: usize,
    ) -> bool;
    pub(super) fn rbinder_get_rlimit(task: *mut task_struct, resource: c_uint) -> c_ulong;
    pub(super) fn rbinder_get_task_name(task: *mut task_struct, name: *mut c_char, size: usize);
    pub(super) fn rbinder_get_visible_uid(uid: uid_t) -> uid_t;
    pub(super) fn rbinder_find_global_pid(pid: pid_t) -> pid_t;
    pub(super) fn rbinder_is_in_initial_pid_ns() -> bool;
    pub(super) fn rbinder_find_local_pid(global_pid: pid_t, namespace_id: *mut u32) -> pid_t;
    pub(super) fn rbinder_translate_pid(global_pid: pid_t, namespace_id: u32) -> pid_t;
    pub(super) fn rbinder_get_ipc_namespace_id(must_be_privileged: bool) -> u32;
    pub(super) fn rbinder_get_user_namespace_owner() -> u64;

    pub(super) fn rbinder_put_u32(value: u32, address: u64) -> c_int;
    pub(super) fn rbinder_init_invalidate_lock(mapping: *mut address_space);
    pub(super) fn rbinder_get_fault_address(
        fault: *mut vm_fault,
        address: *mut c_ulong,
        pgoff: *mut c_ulong,
    ) -> *mut vm_area_struct;
    pub(super) fn rbinder_has_page_table(vma: *mut vm_area_struct, address: c_ulong) -> bool;
    pub(super) fn rbinder_is_i_mmap_contended(mapping: *mut address_space) -> bool;
    pub(super) fn rbinder_new_lru() -> *mut list_lru;
    pub(super) fn rbinder_free_lru(lru: *mut list_lru);
    pub(super) fn rbinder_count_lru(lru: *mut list_lru) -> c_ulong;
    pub(super) fn rbinder_add_to_lru(lru: *mut list_lru, link: *mut list_head);
    pub(super) fn rbinder_remove_from_lru(lru: *mut list_lru, link: *mut list_head);
    pub(super) fn rbinder_isolate_oldest(lru: *mut list_lru, isolate: IsolateFn, data: *mut c_void);
    pub(super) fn rbinder_attach_lru_entry(page: *mut page, links: *mut list_head);
    pub(super) fn rbinder_get_lru_entry(page: *mut page) -> *mut c_void;
    pub(super) fn rbinder_free_lru_page(page: *mut page);
    pub(super) fn rbinder_new_shrinker(name: *const c_char, lru: *mut list_lru) -> *mut shrinker;
    pub(super) fn rbinder_get_total_ram_pages() -> c_ulong;

    #[cfg(not(HAVE_CPU))]
    pub(super) fn rbinder_nr_cpu_ids() -> u32;
    #[cfg(not(HAVE_CPU))]
    pub(super) fn rbinder_current_cpu() -> u32;
    #[cfg(not(HAVE_POLL_WAIT))]
    pub(crate) fn rbinder_poll_wait(
        file: *mut file,
        head: *mut wait_queue_head,
        table: *mut poll_table_struct,
    );
    #[cfg(not(HAVE_RCU))]
    pub(super) fn rbinder_rcu_read_lock();
    #[cfg(not(HAVE_RCU))]
    pub(super) fn rbinder_rcu_read_unlock();
    #[cfg(not(HAVE_WARN_ON))]
    pub(super) fn rbinder_warn_on(condition: bool) -> bool;
    #[cfg(not(HAVE_START_CREATING))]
    pub(crate) fn rbinder_start_creating(parent: *mut dentry, name: *const c_char) -> *mut dentry;

    pub(super) fn rbinder_register_family() -> c_int;
    pub(super) fn rbinder_unregister_family();
    pub(super) fn rbinder_has_listeners() -> bool;
    pub(super) fn rbinder_send_report(
        context: *const c_char,
        report: *const NetlinkReport,
    ) -> c_int;

    pub(super) fn rbinder_are_hooks_omitted() -> bool;
    pub(super) fn rbinder_would_bypass_selinux() -> bool;

    #[cfg(HAVE_TAKEOVER)]
    pub(super) fn rbinder_unload_builtin_driver() -> bool;
    #[cfg(HAVE_TAKEOVER)]
    pub(super) fn rbinder_unregister_trace_events();

    pub(super) fn rbinder_pin_module_until_return() -> c_int;
    pub(super) fn rbinder_increment_counter(counter: usize);
    pub(super) fn rbinder_read_counter(counter: usize, cpu: c_uint) -> c_ulong;
    pub(super) fn rbinder_next_sequence_number(lower_bound: u64) -> u64;
    pub(super) fn rbinder_find_highest_sequence_number() -> u64;
    pub(super) fn rbinder_may_log(index: usize) -> bool;

    pub(super) static mut rbinder_minors: ida;
    pub(super) fn rbinder_init_context(fc: *mut fs_context, ops: *const c_void, data: *mut c_void);
    pub(super) fn rbinder_get_context_private(fc: *mut fs_context) -> *mut c_void;
    pub(super) fn rbinder_get_context_root(fc: *mut fs_context) -> *mut dentry;
    pub(super) fn rbinder_get_parameter_key(parameter: *mut fs_parameter) -> *const c_char;
    pub(super) fn rbinder_get_parameter_string(parameter: *mut fs_parameter) -> *const c_char;
    pub(super) fn rbinder_set_inode_operations(inode: *mut inode, ops: *const inode_operations);
    pub(super) fn rbinder_set_file_operations(inode: *mut inode, ops: *const file_operations);
    pub(super) fn rbinder_chown_to_namespace_root(inode: *mut inode);
    pub(super) fn rbinder_add_link(dir: *mut inode);
    pub(super) fn rbinder_get_dentry_name(dentry: *mut dentry) -> *const c_char;
    pub(super) fn rbinder_dget(dentry: *mut dentry);
    pub(super) fn rbinder_fsnotify_create(dir: *mut inode, dentry: *mut dentry);
    pub(super) fn rbinder_emit_dots(file: *mut file, ctx: *mut dir_context) -> bool;
    pub(super) fn rbinder_emit_file(
        ctx: *mut dir_context,
        name: *const c_char,
        length: c_int,
        ino: u64,
    ) -> bool;
    pub(super) fn rbinder_debugfs_create_dir(
        name: *const c_char,
        parent: *mut dentry,
    ) -> *mut dentry;
    pub(super) fn rbinder_debugfs_create_file(
        name: *const c_char,
        parent: *mut dentry,
        data: *mut c_void,
        ops: *const file_operations,
    ) -> *mut dentry;
    pub(super) fn rbinder_set_contents(file: *mut seq_file, text: *const u8, len: usize) -> c_int;
    pub(super) fn rbinder_is_unlinked(file: *mut file) -> bool;
    pub(super) fn rbinder_debugfs_remove(dentry: *mut dentry);

    pub(super) static mut rbinder_devices: *mut c_char;
    pub(super) static mut rbinder_standard_nodes: bool;
    pub(super) static mut rbinder_fair: bool;
    pub(super) static mut rbinder_handoff: c_uint;
    pub(super) static mut rbinder_handoff_us: c_uint;
    pub(super) static mut rbinder_debug_mask: c_uint;
    pub(super) static mut rbinder_alloc_debug_mask: c_uint;
    pub(super) static mut rbinder_stop_on_user_error: c_int;
    pub(super) fn rbinder_wait_until_stop_below(level: c_int) -> c_int;
}
