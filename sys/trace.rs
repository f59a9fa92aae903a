// SPDX-License-Identifier: GPL-2.0

//! The trace events of `events.h`. A disabled event costs a static branch.
//!
//! `kernel::declare_trace!` is unusable here: it looks up tracepoints in `kernel::bindings`, which
//! has only those that the kernel was built with.

use core::marker::PhantomData;
use kernel::prelude::*;

/// A C string argument of a trace event.
#[repr(transparent)]
pub(crate) struct TraceString<'a>(*const c_char, PhantomData<&'a CStr>);

impl<'a> From<&'a CStr> for TraceString<'a> {
    fn from(string: &'a CStr) -> Self {
        Self(string.as_char_ptr(), PhantomData)
    }
}

macro_rules! events {
    ($($name:ident($($field:ident: $type:ty),*);)*) => {$(kernel::macros::paste! {
        #[allow(clippy::too_many_arguments, improper_ctypes, unused_variables)]
        pub(crate) fn $name($($field: $type),*) {
            #[cfg(CONFIG_TRACEPOINTS)]
            {
                use kernel::{bindings::tracepoint, jump_label::static_branch_unlikely};
                extern "C" {
                    static mut [<__tracepoint_binder_ $name>]: tracepoint;
                    #[cold]
                    fn [<rust_do_trace_binder_ $name>]($($field: $type),*);
                }
                // SAFETY: `trace.c` defines the tracepoint, whose `key` is a static key, and the
                // function, with these types.
                unsafe {
                    if static_branch_unlikely!([<__tracepoint_binder_ $name>], tracepoint, key) {
                        [<rust_do_trace_binder_ $name>]($($field),*);
                    }
                }
            }
        }
    })*};
}

events! {
    ioctl(cmd: u32, arg: usize);
    ioctl_done(ret: i32);
    write_done(ret: i32);
    read_done(ret: i32);
    wait_for_work(proc_work: bool, transaction_stack: bool, thread_todo: bool);
    set_priority(proc: i32, thread: i32, old_prio: u32, new_prio: u32, desired_prio: u32);
    transaction(debug_id: i32, target_node: i32, to_proc: i32, to_thread: i32, reply: i32,
        code: u32, flags: u32);
    transaction_received(debug_id: i32);
    txn_latency_free(debug_id: i32, from_proc: i32, from_thread: i32, to_proc: i32, to_thread: i32,
        code: u32, flags: u32);
    transaction_node_to_ref(debug_id: i32, node_debug_id: i32, node_ptr: u64, ref_debug_id: i32,
        ref_desc: u32);
    transaction_ref_to_node(debug_id: i32, ref_debug_id: i32, ref_desc: u32, node_debug_id: i32,
        node_ptr: u64);
    transaction_ref_to_ref(debug_id: i32, node_debug_id: i32, src_ref_debug_id: i32,
        src_ref_desc: u32, dest_ref_debug_id: i32, dest_ref_desc: u32);
    transaction_fd_send(debug_id: i32, fd: i32, offset: usize);
    transaction_fd_recv(debug_id: i32, fd: i32, offset: usize);
    transaction_alloc_buf(debug_id: i32, data_size: usize, offsets_size: usize,
        extra_buffers_size: usize);
    transaction_buffer_release(debug_id: i32, data_size: usize, offsets_size: usize,
        extra_buffers_size: usize);
    transaction_failed_buffer_release(debug_id: i32, data_size: usize, offsets_size: usize,
        extra_buffers_size: usize);
    transaction_update_buffer_release(debug_id: i32, data_size: usize, offsets_size: usize,
        extra_buffers_size: usize);
    update_page_range(proc: i32, allocate: bool, offset: usize, size: usize);
    alloc_page_start(proc: i32, page_index: usize);
    alloc_page_end(proc: i32, page_index: usize);
    unmap_user_start(proc: i32, page_index: usize);
    unmap_user_end(proc: i32, page_index: usize);
    unmap_kernel_start(proc: i32, page_index: usize);
    unmap_kernel_end(proc: i32, page_index: usize);
    command(cmd: u32);
    r#return(cmd: u32);
    netlink_report(context: TraceString<'_>, error: u32, from_pid: i32, from_tid: i32, to_pid: i32,
        to_tid: i32, is_reply: bool, flags: u32, code: u32, data_size: usize);
}
