# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# The faults that the simulator must find. Each is a function that edits a copy of the driver.

COPY=$OUTPUT_DIRECTORY/injected
# shellcheck disable=SC2034 # the scripts that source this file use it
FAULTS=(
	acquire_is_queued_for_another_thread
	thaw_overlaps_a_failing_freeze
	freeze_misses_a_stalled_reply
	wake_up_is_not_forwarded
	call_reaches_a_released_object
	oneway_transactions_are_reordered
	boost_is_kept_after_dequeue
	queued_call_does_not_end_demotion
	priority_is_set_under_the_spinlock
	low_priority_call_is_dequeued_first
	dead_caller_keeps_its_namespace
	second_flush_wakes_no_thread
	flush_empties_the_idle_list
	signal_hides_a_deferred_completion
	memory_cell_is_too_small
	memory_read_cursor_outlives_its_cell
	memory_locked_value_has_the_wrong_address
	memory_copy_runs_past_its_page
)

# build_with FAULT: makes the program $COPY/simulator.
build_with() {
	rm -rf "$COPY"
	mkdir -p "$COPY"
	(cd "$ROOT" && tools/sources | xargs -d '\n' cp --parents -t "$COPY")
	"$1"
	if [[ $1 == memory_* ]]; then build_simulator "$COPY/simulator" "$COPY" "${SANITIZE[@]}"; else build_simulator "$COPY/simulator" "$COPY"; fi
}

# replace FILE OLD NEW
replace() {
	local text
	text=$(<"$COPY/$1")
	[[ $text == *"$2"* && $text != *"$2"*"$2"* ]] || die "$1 does not have exactly one '$2'"
	printf '%s\n' "${text/"$2"/"$3"}" >"$COPY/$1"
}

# The first count is taken, and the sender's node work is queued, in two critical sections.
acquire_is_queued_for_another_thread() {
	replace protocol/refs.rs '(false, 0) => grant.queue_node_work(sender, guard),' ''
}

# A freeze is reported before it has succeeded, and its failure is not.
thaw_overlaps_a_failing_freeze() {
	replace protocol/notify.rs 'set_frozen(!process.is_dead());' \
		'set_frozen(!process.is_dead());
		process.known_frozen.store(true, Relaxed);'
	replace protocol/notify.rs 'if process.is_known_frozen() {' \
		'process.known_frozen.store(false, Relaxed);
		if false {'
}

# A call stops counting as soon as its reply begins.
freeze_misses_a_stalled_reply() {
	replace protocol/send.rs 'send.needs_end_incoming = true;' 'guard.end_incoming();'
}

# A thread that was woken for proc->todo, and leaves some of it, wakes no other.
wake_up_is_not_forwarded() {
	replace protocol/read.rs 'if !guard.pool.todo_mut().is_empty() {' 'if false {'
}

# A node is not checked again after the sender's lock is dropped.
call_reaches_a_released_object() {
	replace node/table.rs ' && self.counts.allows(strength)' ''
}

oneway_transactions_are_reordered() {
	replace work/async_todo.rs 'queue.push(End::Back,' 'queue.push(End::Front,'
}

# A thread that has dequeued its transaction keeps the boost for it.
boost_is_kept_after_dequeue() {
	replace protocol/priority.rs 'boost.take().is_none() && desired' 'boost.is_none() && desired'
}

queued_call_does_not_end_demotion() {
	replace protocol/deliver.rs 'priority::end_demotions(guard);' ''
}

priority_is_set_under_the_spinlock() {
	replace protocol/priority.rs '(guard, prio) = guard.unlocked(apply);' 'prio = ({ apply })();'
}

low_priority_call_is_dequeued_first() {
	replace work/proc_todo.rs 'PriorityKey::new(prio,' 'PriorityKey::new(140 - prio,'
}

dead_caller_keeps_its_namespace() {
	replace protocol/exit.rs 'let _group = thread.thread_group.lock().take();' ''
}

second_flush_wakes_no_thread() {
	replace thread/pool.rs 'self.is_flushed = false;' ''
}

# The first flushed thread to run finds no idle thread, and requests another looper.
flush_empties_the_idle_list() {
	replace thread/pool.rs '                thread.task.wake(WakeMode::Async);
            }
        }' 'thread.task.wake(WakeMode::Async); } }
		while self.pool.waiting_threads.pop_front().is_some() {}'
}

signal_hides_a_deferred_completion() {
	replace protocol/read.rs 'Self::end_wait(guard, EINTR)' '(guard, Err(EINTR))'
}

# Those named memory_* are in the unsafe code, and are AddressSanitizer's to find.

memory_cell_is_too_small() {
	replace sys/cell.rs 'Ok(Self(CellPtr(KBox::leak(cell).into())))' \
		'let _: KBox<ListCell<N>> = cell;
		Ok(Self(CellPtr(NonNull::from(KBox::leak(KBox::new(ListCell::<1>::new(0), flags)?)).cast())))'
}

memory_read_cursor_outlives_its_cell() {
	replace sys/queue.rs 'if self.read_cursor == Some(from) {' 'if false {'
}

memory_locked_value_has_the_wrong_address() {
	replace sys/externally_locked.rs '&mut *self.value.get()' '&mut *self.value.get().add(1)'
}

memory_copy_runs_past_its_page() {
	replace sys/pages.rs '.min(PAGE_SIZE.wrapping_sub(position % PAGE_SIZE))' ''
}
