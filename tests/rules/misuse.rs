// SPDX-License-Identifier: GPL-2.0

//! Attempts to break `sys` from safe code. The suite adds this file to a copy of the driver, and
//! the compiler must reject each line that ends in an error code.

use crate::sys::{
    cell::CellFreeList,
    file::{Ioctl, Poll},
    fs::{Directory, Major},
    externally_locked::{Guard, LockToken, ExternallyLocked},
    pages::{PageRangeRef, PageArray},
    queue::{EmptyCell, End::Back, FilledCell, QueueLink, LinkState, Queue},
    sched_lock::{SchedGuard, SchedLock},
    shrinker::{Lru, LruPage, Shrinker},
    trace::TraceString,
    user,
    wait::WaitQueue,
    weak_task::WeakTask,
    user_mapping::{Fault, UserMapping},
};
use kernel::{
    prelude::*,
    str::CString,
    sync::{Arc, SpinLock},
};

fn require_send(_: impl Send) {}

// Queues and cells

type Work = Queue<u32, u8>;

fn enqueue_entry_twice(first: &mut Work, other: &mut Work, entry: FilledCell<u32>) {
    first.push(Back, entry);
    other.push(Back, entry); // E0382
}

fn free_queued_entry(queue: &mut Work, entry: FilledCell<u32>) {
    queue.push(Back, entry);
    drop(entry); // E0382
}

fn free_entry_twice(entry: FilledCell<u32>) {
    drop(entry.into_parts());
    drop(entry.into_parts()); // E0382
}

fn use_empty_cell_twice(cell: EmptyCell) {
    cell.fill(1);
    QueueLink::new(cell); // E0382
}

fn use_entry_after_dequeue(queue: &mut Queue<u32>) -> Option<u32> {
    let front = queue.peek();
    queue.pop(); // E0502
    front.copied()
}

fn enqueue_link_twice(first: &mut Work, other: &mut Work, link: &mut QueueLink) {
    if let LinkState::Unqueued(unqueued) = link.state() {
        first.link(Back, unqueued, 0);
        other.link(Back, unqueued, 0); // E0382
    }
}

fn enqueue_queued_link(queue: &mut Work, link: &mut QueueLink) {
    if let LinkState::Queued(queued) = link.state() {
        queue.link(Back, queued, 0); // E0308
    }
}

fn enqueue_entry_of_wrong_type(queue: &mut Work, entry: FilledCell<u64>) {
    queue.push(Back, entry); // E0308
}

fn drop_link_during_enqueue(queue: &mut Work, mut link: QueueLink) {
    if let LinkState::Unqueued(unqueued) = link.state() {
        drop(link); // E0505
        queue.link(Back, unqueued, 0);
    }
}

fn unlink_twice(queue: &mut Work, link: &mut QueueLink) {
    if let LinkState::Queued(queued) = link.state() {
        queue.unlink(queued);
        queue.unlink(queued); // E0382
    }
}

fn recycle_filled_cell(free_list: &mut CellFreeList, cell: EmptyCell) {
    let _entry = cell.fill(1);
    free_list.recycle(cell); // E0382
}

fn enqueue_cell_of_wrong_size(queue: &mut Work, entry: FilledCell<u32, 1>) {
    queue.push(Back, entry); // E0308
}

fn access_cell_pointer(cell: EmptyCell) {
    let _ = cell.0; // E0616
}

fn leave_dangling_reference_in_queue(queue: &mut Queue<u32, &u8>, link: &mut QueueLink) {
    let short_lived = 0;
    if let LinkState::Unqueued(unqueued) = link.state() {
        queue.link(Back, unqueued, &short_lived); // E0597
    }
}

fn send_queue_of_non_send_values(queue: Queue<*mut u8>) {
    require_send(queue); // E0277
}

// Externally locked data

type LockedValue = ExternallyLocked<SpinLock<u32>, u32, u8>;

fn borrow_value_twice_with_one_token(locked_value: &LockedValue, mut token: LockToken<'_, u32>) {
    let first = locked_value.get_mut(token.reborrow());
    let second = locked_value.get_mut(token.reborrow()); // E0499
    drop((first, second));
}

fn borrow_value_through_guard_and_token(locked_value: &LockedValue) {
    let mut guard = locked_value.lock();
    let first = guard.with_value().1;
    let second = locked_value.get_mut(guard.with_token().1); // E0499
    drop((first, second));
}

fn borrow_value_with_token_of_wrong_lock_type(locked_value: &LockedValue, token: LockToken<'_, u64>) {
    locked_value.get_mut(token); // E0308
}

fn use_value_after_unlock(locked_value: &LockedValue) {
    let mut guard = locked_value.lock();
    let value = guard.with_value().1;
    drop(guard); // E0505
    *value = 1;
}

fn borrow_value_across_sleep(locked_value: &LockedValue) {
    let mut guard = locked_value.lock();
    let value = guard.with_value().1;
    WeakTask::current().sleep(guard); // E0505
    *value = 1;
}

fn use_lock_outside_owner(owner: Arc<u8>, lock: &'static SpinLock<u32>) {
    ExternallyLocked::new(owner, move |_| lock, 0); // E0308
}

fn unlock_on_another_task(guard: Guard<'static, u32, ()>) {
    require_send(guard); // E0277
}

fn pair_value_with_another_lock(locked_value: &LockedValue, lock: &SpinLock<u32>) {
    Guard::new(lock, locked_value).with_value(); // E0599
}

// Waking

fn use_locked_data_after_wake_up(guard: Guard<'_, u32, ()>, escaped: &mut Option<&u32>) {
    _ = WeakTask::choose_unlock_and_wake(guard, |guard| {
        *escaped = Some(&**guard); // E0521
        Err(())
    });
}

fn access_sleeping_task_pointer(task: &WeakTask) {
    _ = &task.sleeping_task; // E0616
}

fn sleep_between_selection_and_wake_up() {
    let _: crate::sys::weak_task::WakeGuard; // E0603
}

fn enable_preemption_on_another_task(guard: SchedGuard<'static, u32>) {
    require_send(guard); // E0277
}

fn pass_non_send_guard_to_worker(guard: SchedGuard<'static, u32>) {
    crate::sys::wait::run_on_worker(move || _ = &guard); // E0277
}

fn move_sched_lock(lock: Pin<&mut SchedLock<u32>>) {
    Pin::into_inner(lock); // E0277
}

fn move_wait_queue(first: Pin<&mut WaitQueue>) {
    Pin::into_inner(first); // E0277
}

// Pages

fn replace_lru_of_registered_shrinker(shrinker: &mut Shrinker, other: Arc<Lru>) {
    shrinker.lru = other; // E0616
}

fn replace_lru_through_getter(shrinker: &mut Shrinker, other: Arc<Lru>) {
    *shrinker.lru() = other; // E0594
}

fn use_page_range_after_put(table: &mut PageArray, range: PageRangeRef) {
    table.put_range(range);
    _ = range.zero(); // E0382
}

fn clone_page_range(range: PageRangeRef) -> PageRangeRef {
    range.clone() // E0599
}

fn extend_page_range(range: &mut PageRangeRef) {
    range.end = u32::MAX; // E0616
}

fn access_page_of_page_range(range: &PageRangeRef) {
    range.page(0); // E0624
}

fn install_page_at_two_indices(range: &PageRangeRef, page: LruPage) {
    range.fill(0, page);
    range.fill(1, page); // E0382
}

fn move_user_mapping(mapping: Pin<&mut UserMapping>) {
    Pin::into_inner(mapping); // E0277
}

// Callback arguments

fn handle_fault_on_another_task(fault: &Fault) {
    require_send(fault); // E0277
}

fn move_fault_out_of_callback(fault: &Fault) -> Fault {
    *fault // E0507
}

fn close_fd_from_another_task(ioctl: &Ioctl<'_>) {
    require_send(ioctl); // E0277
}

fn poll_from_another_task(poll: &Poll<'_>) {
    require_send(poll); // E0277
}

type BinderfsDirectory = Directory<crate::binderfs::Binderfs>;

fn use_directory_after_callback(
    root: &BinderfsDirectory,
    escaped: &mut Option<&BinderfsDirectory>,
) {
    _ = root.add_directory(c"a", |inner| {
        *escaped = Some(inner); // E0521
        Ok(())
    });
}

// Other wrappers

fn modify_allocated_minor(major: &Major) {
    _ = major.allocate_minor(1).map(|mut number| number.0 = 0); // E0616
}

fn trace_freed_string(name: CString) -> TraceString<'static> {
    TraceString::from(&*name) // E0515
}

fn uninitialize_borrowed_bytes(buffer: &mut [core::mem::MaybeUninit<u8>]) {
    let bytes = user::read(0, buffer);
    buffer.fill(core::mem::MaybeUninit::uninit()); // E0499
    drop(bytes);
}

fn call_c_function_directly() {
    let _ = crate::sys::ffi::rbinder_increment_counter; // E0603
}
