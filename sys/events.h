/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Trace events. Tools parse their names, fields and formats, so those are the C driver's.
 *
 * Each event takes its fields as arguments, in order. trace.rs declares them.
 */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM binder

#if !defined(RBINDER_EVENTS_H) || defined(TRACE_HEADER_MULTI_READ)
#define RBINDER_EVENTS_H

#include <linux/args.h>
#include <linux/ioctl.h>
#include <linux/tracepoint.h>

/* These expand a field list, `((type, name), ...)`, into each part of an event definition. */
#define EACH_1(f, sep, first) f first
#define EACH_2(f, sep, first, rest...) f first sep() EACH_1(f, sep, rest)
#define EACH_3(f, sep, first, rest...) f first sep() EACH_2(f, sep, rest)
#define EACH_4(f, sep, first, rest...) f first sep() EACH_3(f, sep, rest)
#define EACH_5(f, sep, first, rest...) f first sep() EACH_4(f, sep, rest)
#define EACH_6(f, sep, first, rest...) f first sep() EACH_5(f, sep, rest)
#define EACH_7(f, sep, first, rest...) f first sep() EACH_6(f, sep, rest)
#define EACH_OF(f, sep, fields...) CONCATENATE(EACH_, COUNT_ARGS(fields))(f, sep, fields)
#define EACH(f, sep, list) EACH_OF(f, sep, PARAMS list)
#define SEP_COMMA() ,
#define SEP_SPACE()

#define FIELD_PARAM(type, name) type name
#define FIELD_NAME(type, name) name
#define FIELD_ASSIGN(type, name) __entry->name = name;

#define EXPAND_EVENT(definer, name, list, format...) definer(binder_##name, \
	TP_PROTO(EACH(FIELD_PARAM, SEP_COMMA, list)), TP_ARGS(EACH(FIELD_NAME, SEP_COMMA, list)), \
	TP_STRUCT__entry(EACH(__field, SEP_SPACE, list)), \
	TP_fast_assign(EACH(FIELD_ASSIGN, SEP_SPACE, list)), TP_printk(format))
#define EVENT(arguments...) EXPAND_EVENT(TRACE_EVENT, arguments)
#define EVENT_CLASS(arguments...) EXPAND_EVENT(DECLARE_EVENT_CLASS, arguments)
#define CLASS_EVENT(class, name, list) DEFINE_EVENT(binder_##class, binder_##name, \
	TP_PROTO(EACH(FIELD_PARAM, SEP_COMMA, list)), TP_ARGS(EACH(FIELD_NAME, SEP_COMMA, list)))

EVENT(ioctl, ((unsigned int, cmd), (unsigned long, arg)),
      "cmd=0x%x arg=0x%lx", __entry->cmd, __entry->arg);

EVENT_CLASS(result, ((int, ret)), "ret=%d", __entry->ret);
CLASS_EVENT(result, ioctl_done, ((int, ret)));
CLASS_EVENT(result, write_done, ((int, ret)));
CLASS_EVENT(result, read_done, ((int, ret)));

EVENT(wait_for_work, ((bool, proc_work), (bool, transaction_stack), (bool, thread_todo)),
      "proc_work=%d transaction_stack=%d thread_todo=%d", __entry->proc_work,
      __entry->transaction_stack, __entry->thread_todo);

EVENT(set_priority,
      ((int, proc), (int, thread), (unsigned int, old_prio), (unsigned int, new_prio),
       (unsigned int, desired_prio)),
      "proc=%d thread=%d old=%d => new=%d desired=%d", __entry->proc, __entry->thread,
      __entry->old_prio, __entry->new_prio, __entry->desired_prio);

EVENT(transaction,
      ((int, debug_id), (int, target_node), (int, to_proc), (int, to_thread), (int, reply),
       (unsigned int, code), (unsigned int, flags)),
      "transaction=%d dest_node=%d dest_proc=%d dest_thread=%d reply=%d flags=0x%x code=0x%x",
      __entry->debug_id, __entry->target_node, __entry->to_proc, __entry->to_thread,
      __entry->reply, __entry->flags, __entry->code);

EVENT(transaction_received, ((int, debug_id)), "transaction=%d", __entry->debug_id);

EVENT(txn_latency_free,
      ((int, debug_id), (int, from_proc), (int, from_thread), (int, to_proc), (int, to_thread),
       (unsigned int, code), (unsigned int, flags)),
      "transaction=%d from %d:%d to %d:%d flags=0x%x code=0x%x", __entry->debug_id,
      __entry->from_proc, __entry->from_thread, __entry->to_proc, __entry->to_thread,
      __entry->flags, __entry->code);

EVENT(transaction_node_to_ref,
      ((int, debug_id), (int, node_debug_id), (u64, node_ptr), (int, ref_debug_id),
       (u32, ref_desc)),
      "transaction=%d node=%d src_ptr=0x%016llx ==> dest_ref=%d dest_desc=%d", __entry->debug_id,
      __entry->node_debug_id, __entry->node_ptr, __entry->ref_debug_id, __entry->ref_desc);

EVENT(transaction_ref_to_node,
      ((int, debug_id), (int, ref_debug_id), (u32, ref_desc), (int, node_debug_id),
       (u64, node_ptr)),
      "transaction=%d node=%d src_ref=%d src_desc=%d ==> dest_ptr=0x%016llx", __entry->debug_id,
      __entry->node_debug_id, __entry->ref_debug_id, __entry->ref_desc, __entry->node_ptr);

EVENT(transaction_ref_to_ref,
      ((int, debug_id), (int, node_debug_id), (int, src_ref_debug_id), (u32, src_ref_desc),
       (int, dest_ref_debug_id), (u32, dest_ref_desc)),
      "transaction=%d node=%d src_ref=%d src_desc=%d ==> dest_ref=%d dest_desc=%d",
      __entry->debug_id, __entry->node_debug_id, __entry->src_ref_debug_id,
      __entry->src_ref_desc, __entry->dest_ref_debug_id, __entry->dest_ref_desc);

EVENT(transaction_fd_send, ((int, debug_id), (int, fd), (size_t, offset)),
      "transaction=%d src_fd=%d offset=%zu", __entry->debug_id, __entry->fd, __entry->offset);

EVENT(transaction_fd_recv, ((int, debug_id), (int, fd), (size_t, offset)),
      "transaction=%d dest_fd=%d offset=%zu", __entry->debug_id, __entry->fd, __entry->offset);

#define BUFFER_FIELDS \
	((int, debug_id), (size_t, data_size), (size_t, offsets_size), (size_t, extra_buffers_size))

EVENT_CLASS(buffer, BUFFER_FIELDS,
	    "transaction=%d data_size=%zd offsets_size=%zd extra_buffers_size=%zd",
	    __entry->debug_id, __entry->data_size, __entry->offsets_size,
	    __entry->extra_buffers_size);
CLASS_EVENT(buffer, transaction_alloc_buf, BUFFER_FIELDS);
CLASS_EVENT(buffer, transaction_buffer_release, BUFFER_FIELDS);
CLASS_EVENT(buffer, transaction_failed_buffer_release, BUFFER_FIELDS);
CLASS_EVENT(buffer, transaction_update_buffer_release, BUFFER_FIELDS);

EVENT(update_page_range, ((int, proc), (bool, allocate), (size_t, offset), (size_t, size)),
      "proc=%d allocate=%d offset=%zu size=%zu", __entry->proc, __entry->allocate,
      __entry->offset, __entry->size);

#define PAGE_FIELDS ((int, proc), (size_t, page_index))

EVENT_CLASS(page, PAGE_FIELDS, "proc=%d page_index=%zu", __entry->proc, __entry->page_index);
CLASS_EVENT(page, alloc_page_start, PAGE_FIELDS);
CLASS_EVENT(page, alloc_page_end, PAGE_FIELDS);
CLASS_EVENT(page, unmap_user_start, PAGE_FIELDS);
CLASS_EVENT(page, unmap_user_end, PAGE_FIELDS);
CLASS_EVENT(page, unmap_kernel_start, PAGE_FIELDS);
CLASS_EVENT(page, unmap_kernel_end, PAGE_FIELDS);

EVENT(command, ((u32, cmd)), "cmd=0x%x %s", __entry->cmd,
		  _IOC_NR(__entry->cmd) > 21 ? "unknown" : __print_symbolic(_IOC_NR(__entry->cmd),
			{ 0, "BC_TRANSACTION" }, { 1, "BC_REPLY" }, { 2, "BC_ACQUIRE_RESULT" },
			{ 3, "BC_FREE_BUFFER" }, { 4, "BC_INCREFS" }, { 5, "BC_ACQUIRE" },
			{ 6, "BC_RELEASE" }, { 7, "BC_DECREFS" }, { 8, "BC_INCREFS_DONE" },
			{ 9, "BC_ACQUIRE_DONE" }, { 10, "BC_ATTEMPT_ACQUIRE" },
			{ 11, "BC_REGISTER_LOOPER" }, { 12, "BC_ENTER_LOOPER" },
			{ 13, "BC_EXIT_LOOPER" }, { 14, "BC_REQUEST_DEATH_NOTIFICATION" },
			{ 15, "BC_CLEAR_DEATH_NOTIFICATION" }, { 16, "BC_DEAD_BINDER_DONE" },
			{ 17, "BC_TRANSACTION_SG" }, { 18, "BC_REPLY_SG" },
			{ 19, "BC_REQUEST_FREEZE_NOTIFICATION" },
			{ 20, "BC_CLEAR_FREEZE_NOTIFICATION" },
			{ 21, "BC_FREEZE_NOTIFICATION_DONE" }));

EVENT(return, ((u32, cmd)), "cmd=0x%x %s", __entry->cmd,
		  _IOC_NR(__entry->cmd) > 22 ? "unknown" : __print_symbolic(_IOC_NR(__entry->cmd),
			{ 0, "BR_ERROR" }, { 1, "BR_OK" }, { 2, "BR_TRANSACTION" },
			{ 3, "BR_REPLY" }, { 4, "BR_ACQUIRE_RESULT" }, { 5, "BR_DEAD_REPLY" },
			{ 6, "BR_TRANSACTION_COMPLETE" }, { 7, "BR_INCREFS" }, { 8, "BR_ACQUIRE" },
			{ 9, "BR_RELEASE" }, { 10, "BR_DECREFS" }, { 11, "BR_ATTEMPT_ACQUIRE" },
			{ 12, "BR_NOOP" }, { 13, "BR_SPAWN_LOOPER" }, { 14, "BR_FINISHED" },
			{ 15, "BR_DEAD_BINDER" }, { 16, "BR_CLEAR_DEATH_NOTIFICATION_DONE" },
			{ 17, "BR_FAILED_REPLY" }, { 18, "BR_FROZEN_REPLY" },
			{ 19, "BR_ONEWAY_SPAM_SUSPECT" }, { 20, "BR_TRANSACTION_PENDING_FROZEN" },
			{ 21, "BR_FROZEN_BINDER" }, { 22, "BR_CLEAR_FREEZE_NOTIFICATION_DONE" }));

TRACE_EVENT(binder_netlink_report,
	TP_PROTO(const char *context, u32 error, int from_pid, int from_tid, int to_pid, int to_tid,
		 bool is_reply, unsigned int flags, unsigned int code, size_t data_size),
	TP_ARGS(context, error, from_pid, from_tid, to_pid, to_tid, is_reply, flags, code,
		data_size),
	TP_STRUCT__entry(
		__string(context, context)
		__field(u32, error)
		__field(int, from_pid)
		__field(int, from_tid)
		__field(int, to_pid)
		__field(int, to_tid)
		__field(bool, is_reply)
		__field(unsigned int, flags)
		__field(unsigned int, code)
		__field(size_t, data_size)
	),
	TP_fast_assign(
		__assign_str(context);
		__entry->error = error;
		__entry->from_pid = from_pid;
		__entry->from_tid = from_tid;
		__entry->to_pid = to_pid;
		__entry->to_tid = to_tid;
		__entry->is_reply = is_reply;
		__entry->flags = flags;
		__entry->code = code;
		__entry->data_size = data_size;
	),
	TP_printk(
		  "from %d:%d to %d:%d context=%s error=%d is_reply=%d flags=0x%x code=0x%x size=%zu",
		  __entry->from_pid, __entry->from_tid, __entry->to_pid, __entry->to_tid,
		  __get_str(context), __entry->error, __entry->is_reply, __entry->flags,
		  __entry->code, __entry->data_size)
);

#endif

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE events
#include <trace/define_trace.h>
